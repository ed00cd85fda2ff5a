"""The tables and the figure of a clinical study's binary endpoints. Differences are in percentage points."""

from be_lib.common.criteria import SUCCESS_RATE_LIMITS
from be_lib.report.blocks import Column, Figure, Table, numbers, texts
from be_lib.report.clinical.efficacy import analysis_name, comparison_tables, difference_cell
from be_lib.report.formatting import fixed, interval, p_value, percent
from be_lib.report.plotting import GUIDE, canvas, draw_interval, finished
from be_lib.stats.proportions import TwoProportions
from be_lib.studies.clinical.comparisons import FittedComparison
from be_lib.studies.clinical.result import ClinicalResult


def _fits(result: ClinicalResult, *, of_equivalence: bool) -> list[tuple[FittedComparison, TwoProportions]]:
    chosen = [fit for fit in result.fits if fit.is_equivalence == of_equivalence]
    return [(fit, fit.model) for fit in chosen if isinstance(fit.model, TwoProportions)]


def _arm_columns(arm: str, control: str) -> list[Column]:
    return numbers("n/N", "Rate (%)", group=arm) + numbers("n/N", "Rate (%)", group=control)


def _arm_cells(model: TwoProportions) -> list[str]:
    cells = []
    for successes, n, rate in zip(model.successes, model.n, model.means, strict=True):
        cells += [f"{successes}/{n}", percent(rate, 1)]
    return cells


def equivalence(result: ClinicalResult) -> list[Table]:
    rows = {
        fit: [analysis_name(result, fit), *_arm_cells(model), percent(model.difference), interval(*model.interval())]
        for fit, model in _fits(result, of_equivalence=True)
    }
    columns = [
        Column("Endpoint"),
        *_arm_columns("Test", "Reference"),
        *numbers("Difference"),
        Column("90% CI", "center"),
    ]
    return comparison_tables("equivalence-of-rates", "Equivalence of rates, PP population", columns, rows)


def superiority(result: ClinicalResult) -> list[Table]:
    rows = {}
    for fit, model in _fits(result, of_equivalence=False):
        difference = difference_cell(*(100 * value for value in (model.difference, *model.difference_interval)))
        names = [analysis_name(result, fit), fit.planned.arm.label]
        rows[fit] = [*names, *_arm_cells(model), difference, p_value(model.p_value)]
    columns = [
        *texts("Endpoint", "Arm"),
        *_arm_columns("Active", "Placebo"),
        Column("Difference (95% CI)", "center"),
        *numbers("p"),
    ]
    return comparison_tables(
        "superiority-of-rates", "Superiority to placebo in binary endpoints, mITT population", columns, rows
    )


def difference_plot(result: ClinicalResult) -> list[Figure]:
    fits = _fits(result, of_equivalence=True)
    if not fits:
        return []
    with canvas(min(0.65 + 0.23 * len(fits), 8)) as figure:
        axes = figure.subplots()
        axes.axvspan(100 * SUCCESS_RATE_LIMITS[0], 100 * SUCCESS_RATE_LIMITS[1], color="#e9edf2")
        for y, (fit, model) in enumerate(fits):
            lower, upper = model.interval()
            draw_interval(axes, y, 100 * model.difference, (100 * lower, 100 * upper), filled=fit.is_primary)
        axes.axvline(0, **GUIDE)
        label = "Test − reference (percentage points), with 90% confidence interval"
        axes.set(ylim=(len(fits) - 0.5, -0.5), xlabel=label)
        axes.set_yticks(range(len(fits)), [fit.label for fit, _ in fits])
        return [finished(figure, "differences-of-rates", "Differences of rates")]


def workings(result: ClinicalResult) -> list[Table]:
    """Return the figures from which each interval for equivalence can be recomputed."""
    rows = []
    for fit, model in _fits(result, of_equivalence=True):
        figures = (*model.means, model.se, model.continuity_correction, *model.interval())
        rows.append([analysis_name(result, fit), *(fixed(figure, 6) for figure in figures)])
    columns = [Column("Endpoint"), *numbers("Test", "Reference", group="Rate"), *numbers("SE", "Correction")]
    columns += numbers("Lower", "Upper", group="90% CI")
    return [Table("rate-intervals", "Intervals for the differences of rates", columns, rows)] if rows else []

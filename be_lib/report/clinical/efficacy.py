"""The tables and figures of a clinical study's comparisons of means. `rates` has those of binary endpoints."""

import textwrap
from collections.abc import Mapping, Sequence

import numpy as np

from be_lib.common.criteria import BE_LIMITS
from be_lib.report.blocks import Column, Figure, Row, Table, numbers, texts
from be_lib.report.formatting import fixed, interval, p_value, percent
from be_lib.report.outcome_tables import anova_table
from be_lib.report.people import Records
from be_lib.report.plotting import GUIDE, Interval, canvas, finished, forest, points
from be_lib.report.verdicts import verdict_word
from be_lib.stats.ancova import Ancova
from be_lib.studies.clinical.comparisons import FittedComparison
from be_lib.studies.clinical.definitions import Arm, missing_data_methods
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.core.outcome import pass_or_fail

_MAX_CHARACTERS_ALONG_AXIS = 90


def ancova_fits(result: ClinicalResult) -> list[tuple[FittedComparison, Ancova]]:
    return [(fit, fit.model) for fit in result.fits if isinstance(fit.model, Ancova)]


def analysis_name(result: ClinicalResult, fit: FittedComparison) -> str:
    """Return the endpoint with its handling of missing data, if the study has two of those."""
    chosen_method, other_method = missing_data_methods(result.config.analysis.missing_data)
    variant = fit.variant or (chosen_method if any(other.variant == other_method for other in result.fits) else None)
    return f"{fit.endpoint.result_label}, {variant.label}" if variant else fit.endpoint.result_label


def comparison_tables(
    id: str, title: str, columns: Sequence[Column], rows: Mapping[FittedComparison, Row]
) -> list[Table]:
    """Return the table of these comparisons, each with its verdict and the primary ones in bold, if there are any."""
    cells = [[*row, verdict_word(pass_or_fail(fit.passed))] for fit, row in rows.items()]
    strong_rows = [number for number, fit in enumerate(rows) if fit.is_primary]
    table = Table(id, title, [*columns, Column("Outcome", "verdict")], cells, style="summary", strong_rows=strong_rows)
    return [table] if rows else []


def _arm_columns(arm: str, control: str) -> list[Column]:
    return numbers("N", "Mean", "LS mean", group=arm) + numbers("N", "Mean", "LS mean", group=control)


def _arm_cells(model: Ancova) -> list[str]:
    cells = []
    for n, mean, ls_mean in zip(model.n, model.unadjusted_means, model.means, strict=True):
        cells += [str(n), fixed(mean, 3), fixed(ls_mean, 3)]
    return cells


def difference_cell(difference: float, lower: float, upper: float) -> str:
    return f"{fixed(difference, 2)} ({fixed(lower, 2)} to {fixed(upper, 2)})"


def equivalence(result: ClinicalResult) -> list[Table]:
    rows = {}
    for fit, model in ancova_fits(result):
        if fit.is_equivalence:
            fieller = model.ratio_interval
            limits = "Unbounded" if fieller.lower is None else interval(fieller.lower, fieller.upper)
            rows[fit] = [analysis_name(result, fit), *_arm_cells(model), percent(fieller.ratio), limits]
    columns = [
        Column("Endpoint"),
        *_arm_columns("Test", "Reference"),
        *numbers("Ratio (%)"),
        Column("90% CI (%)", "center"),
    ]
    return comparison_tables("equivalence", "Equivalence, PP population", columns, rows)


def superiority(result: ClinicalResult) -> list[Table]:
    rows = {}
    for fit, model in ancova_fits(result):
        if not fit.is_equivalence:
            names = [analysis_name(result, fit), fit.planned.arm.label]
            difference = difference_cell(model.difference, *model.difference_interval)
            rows[fit] = [*names, *_arm_cells(model), difference, p_value(model.p_value)]
    columns = [
        *texts("Endpoint", "Arm"),
        *_arm_columns("Active", "Placebo"),
        Column("Difference (95% CI)", "center"),
        *numbers("p"),
    ]
    return comparison_tables("superiority", "Superiority to placebo, mITT population", columns, rows)


def model_table(fit: FittedComparison, model: Ancova) -> Table:
    analysis = "Analysis of covariance" if fit.endpoint.has_baseline else "Analysis of variance"
    return anova_table(f"model-{fit.endpoint.id}-{fit.planned.id}", f"{analysis}: {fit.label}", model.anova)


def ratio_plot(result: ClinicalResult) -> tuple[list[Figure], list[str]]:
    """Return the forest plot of the ratios, if any fits on a log axis, and the labels of those that do not."""
    lines = []
    undrawn = []
    for fit, model in ancova_fits(result):
        if not fit.is_equivalence:
            continue
        fieller = model.ratio_interval
        if fieller.ratio and fieller.upper and fieller.lower and fieller.lower > 0:
            line = Interval(
                fit.label, fieller.ratio, fieller.lower, fieller.upper, BE_LIMITS, emphasized=fit.is_primary
            )
            lines.append(line)
        else:
            undrawn.append(fit.label)
    figures = [forest(lines, "ratios", "Ratios of least-squares means")] if lines else []
    return figures, undrawn


def means_plot(id: str, title: str, summaries: Records, group_key: str, axis_label: str, *, scale: float = 1) -> Figure:
    """Draw each arm's mean with its standard error, in each group, such as a site. A `scale` of 100 is for rates."""
    groups = list(dict.fromkeys(summary[group_key] or "All" for summary in summaries))
    arms = [arm for arm in Arm if any(summary["arm"] == arm.word for summary in summaries)]
    with canvas(2.6) as figure:
        axes = figure.subplots()
        for offset, arm in zip(0.2 * (np.arange(len(arms)) - (len(arms) - 1) / 2), arms, strict=True):
            of_arm = [summary for summary in summaries if summary["arm"] == arm.word]
            means = scale * np.array([summary["mean"] for summary in of_arm], dtype=float)
            errors = scale * np.array([summary["se"] for summary in of_arm], dtype=float)
            places = np.arange(len(groups)) + offset
            axes.errorbar(places, means, errors, label=arm.label, elinewidth=0.7, **points(arm))
        axes.axhline(0, **GUIDE)
        is_crowded = sum(len(name) + 2 for name in groups) > _MAX_CHARACTERS_ALONG_AXIS
        labels = [textwrap.fill(name, 24) for name in groups]
        axes.set_xticks(range(len(groups)), labels, rotation=90 if is_crowded else 0)
        axes.set(ylabel=axis_label, xlim=(-0.6, len(groups) - 0.4))
        figure.legend(loc="outside upper right", ncols=3)
        return finished(figure, id, title)

"""The tables and figures of a clinical study's comparisons, overall and by site."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from be_lib.common.criteria import BE_LIMITS
from be_lib.report.blocks import Column, Exhibit, Figure, Table, numbers, texts
from be_lib.report.formatting import fixed, interval, p_value, percent
from be_lib.report.outcome_tables import anova_table
from be_lib.report.plotting import GUIDE, Interval, canvas, draw_interval, finished, forest, points
from be_lib.report.verdicts import verdict_word
from be_lib.studies.clinical.comparisons import FittedComparison, SiteComparison, compare_by_site
from be_lib.studies.clinical.definitions import Arm, Endpoint, missing_data_methods
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.summaries import SummaryByArm, site_summaries
from be_lib.studies.core.outcome import pass_or_fail

_MAX_CHARACTERS_ALONG_AXIS = 90


def _analysis_name(result: ClinicalResult, fit: FittedComparison) -> str:
    chosen_method, _ = missing_data_methods(result.config.analysis.missing_data)
    return f"{fit.endpoint.label}, {(fit.variant or chosen_method).label}"


def _arm_columns(arm: str, control: str) -> list[Column]:
    return numbers("N", "Mean", "LS mean", group=arm) + numbers("N", "Mean", "LS mean", group=control)


def _arm_cells(fit: FittedComparison) -> list[str]:
    cells = []
    for n, mean, ls_mean in zip(fit.model.n, fit.model.unadjusted_means, fit.model.means, strict=True):
        cells += [str(n), fixed(mean, 3), fixed(ls_mean, 3)]
    return cells


def _difference_cell(difference: float | None, lower: float | None, upper: float | None) -> str:
    return f"{fixed(difference, 2)} ({fixed(lower, 2)} to {fixed(upper, 2)})"


def _primary_rows(fits: Sequence[FittedComparison]) -> list[int]:
    return [row for row, fit in enumerate(fits) if fit.is_primary]


def equivalence(result: ClinicalResult) -> Table:
    fits = [fit for fit in result.fits if fit.is_equivalence]
    rows = []
    for fit in fits:
        fieller = fit.model.ratio_interval
        limits = "Unbounded" if fieller.lower is None else interval(fieller.lower, fieller.upper)
        verdict = verdict_word(pass_or_fail(fit.passed))
        rows.append([_analysis_name(result, fit), *_arm_cells(fit), percent(fieller.ratio), limits, verdict])
    columns = [
        Column("Endpoint"),
        *_arm_columns("Test", "Reference"),
        *numbers("Ratio (%)"),
        Column("90% CI (%)", "center"),
        Column("Outcome", "verdict"),
    ]
    title = "Equivalence, PP population"
    return Table("equivalence", title, columns, rows, style="summary", strong_rows=_primary_rows(fits))


def superiority(result: ClinicalResult) -> Table:
    fits = [fit for fit in result.fits if not fit.is_equivalence]
    rows = []
    for fit in fits:
        names = [_analysis_name(result, fit), fit.planned.arm.label]
        difference = _difference_cell(fit.model.difference, *fit.model.difference_interval)
        verdict = verdict_word(pass_or_fail(fit.passed))
        rows.append([*names, *_arm_cells(fit), difference, p_value(fit.model.p_value), verdict])
    columns = [
        *texts("Endpoint", "Arm"),
        *_arm_columns("Active", "Placebo"),
        Column("Difference (95% CI)", "center"),
        *numbers("p"),
        Column("Outcome", "verdict"),
    ]
    title = "Superiority to placebo, mITT population"
    return Table("superiority", title, columns, rows, style="summary", strong_rows=_primary_rows(fits))


def model_table(fit: FittedComparison) -> Table:
    id = f"model-{fit.endpoint.id}-{fit.planned.id}"
    return anova_table(id, f"Analysis of covariance: {fit.label}", fit.model.anova)


def ratio_plot(result: ClinicalResult) -> tuple[list[Figure], list[str]]:
    """Return the forest plot of the ratios, if any fits on a log axis, and the labels of those that do not."""
    lines = []
    undrawn = []
    for fit in result.fits:
        if not fit.is_equivalence:
            continue
        fieller = fit.model.ratio_interval
        if fieller.ratio and fieller.upper and fieller.lower and fieller.lower > 0:
            line = Interval(
                fit.label, fieller.ratio, fieller.lower, fieller.upper, BE_LIMITS, emphasized=fit.is_primary
            )
            lines.append(line)
        else:
            undrawn.append(fit.label)
    figures = [forest(lines, "ratios", "Ratios of mean change")] if lines else []
    return figures, undrawn


def mean_change_plot(id: str, title: str, groups: Mapping[str, SummaryByArm]) -> Figure:
    """Draw each arm's mean with its standard error, in each of the named groups."""
    with canvas(2.6) as figure:
        axes = figure.subplots()
        for offset, arm in zip((-0.2, 0, 0.2), Arm, strict=True):
            summaries = [by_arm[arm.word] for by_arm in groups.values()]
            means = np.array([summary.mean for summary in summaries], dtype=float)
            errors = np.array([summary.se for summary in summaries], dtype=float)
            places = np.arange(len(groups)) + offset
            axes.errorbar(places, means, errors, label=arm.label, elinewidth=0.7, **points(arm))
        axes.axhline(0, **GUIDE)
        is_crowded = sum(len(name) + 2 for name in groups) > _MAX_CHARACTERS_ALONG_AXIS
        labels = [textwrap.fill(name, 24) for name in groups]
        axes.set_xticks(range(len(groups)), labels, rotation=90 if is_crowded else 0)
        axes.set(ylabel="Mean change from baseline", xlim=(-0.6, len(groups) - 0.4))
        figure.legend(loc="outside upper right", ncols=3)
        return finished(figure, id, title)


def change_by_site(result: ClinicalResult, endpoint: Endpoint) -> Figure:
    groups = {site or "All": summaries for site, summaries in site_summaries(result, endpoint).items()}
    return mean_change_plot("change-by-site", f"Change in {endpoint.label} by site", groups)


def _site_table(endpoint: Endpoint, sites: Sequence[SiteComparison]) -> Table:
    rows = []
    for site in sites:
        test = [str(site.n_test), fixed(site.test_mean, 3)]
        reference = [str(site.n_reference), fixed(site.reference_mean, 3)]
        difference = "Too few subjects"
        if site.difference is not None:
            difference = _difference_cell(site.difference, site.lower, site.upper)
        rows.append([site.site, *test, *reference, difference])
    columns = [
        Column(""),
        *numbers("N", "LS mean", group="Test"),
        *numbers("N", "LS mean", group="Reference"),
        Column("Difference (95% CI)", "center"),
    ]
    title = f"Change in {endpoint.label} at each site, PP population"
    return Table("sites", title, columns, rows, style="summary", strong_rows=[len(rows) - 1])


def _site_plot(endpoint: Endpoint, sites: Sequence[SiteComparison]) -> Figure:
    drawn = [site for site in sites if site.difference is not None]
    with canvas(min(0.7 + 0.23 * len(drawn), 8)) as figure:
        axes = figure.subplots()
        for y, site in enumerate(drawn):
            lower, difference, upper = np.array([site.lower, site.difference, site.upper], dtype=float)
            draw_interval(axes, y, difference, (lower, upper), filled=site is drawn[-1])
        axes.axvline(0, **GUIDE)
        axes.set(ylim=(len(drawn) - 0.5, -0.5), xlabel="Test − reference, with 95% confidence interval")
        axes.set_yticks(range(len(drawn)), [site.site[:40] for site in drawn])
        return finished(figure, "site-differences", f"Difference in the change in {endpoint.label}, by site")


def site_exhibits(result: ClinicalResult, overall: FittedComparison) -> Iterator[Exhibit]:
    """Yield a table and a plot of test minus reference at each site, ending with the `overall` comparison."""
    sites = [replace(site, site=f"Site {site.site}") for site in compare_by_site(result.subjects, overall.endpoint)]
    if sites:
        sites.append(SiteComparison.from_model("All sites", overall.model))
        yield _site_table(overall.endpoint, sites)
        yield _site_plot(overall.endpoint, sites)

"""The table and the figure of test minus reference at each site."""

from collections.abc import Iterator, Sequence

import numpy as np

from be_lib.report.blocks import Column, Exhibit, Figure, Table, numbers
from be_lib.report.clinical.efficacy import difference_cell
from be_lib.report.formatting import fixed, p_statement, percent
from be_lib.report.plotting import GUIDE, canvas, draw_interval, finished
from be_lib.studies.clinical.comparisons import FittedComparison, SiteComparison
from be_lib.studies.clinical.definitions import Endpoint
from be_lib.studies.clinical.result import ClinicalResult


def _difference_and_limits(site: SiteComparison, endpoint: Endpoint) -> list[float]:
    """A difference of rates is printed in percentage points."""
    values = np.array([site.difference, site.lower, site.upper], dtype=float)
    return list(100 * values if endpoint.is_binary else values)


def _table(endpoint: Endpoint, sites: Sequence[SiteComparison]) -> Table:
    def mean(value: float | None) -> str:
        return percent(value, 1) if endpoint.is_binary else fixed(value, 3)

    rows = []
    for site in sites:
        difference = "Too few subjects"
        if site.difference is not None:
            difference = difference_cell(*_difference_and_limits(site, endpoint))
        arms = [str(site.n_test), mean(site.test_mean), str(site.n_reference), mean(site.reference_mean)]
        rows.append([site.site, *arms, difference])
    statistic = "Rate (%)" if endpoint.is_binary else "LS mean"
    columns = [
        Column(""),
        *numbers("N", statistic, group="Test"),
        *numbers("N", statistic, group="Reference"),
        Column("Difference (95% CI)", "center"),
    ]
    title = f"{endpoint.value_label} at each site, PP population"
    return Table("sites", title, columns, rows, style="summary", strong_rows=[len(rows) - 1])


def _plot(endpoint: Endpoint, sites: Sequence[SiteComparison]) -> Figure:
    drawn = [site for site in sites if site.difference is not None]
    unit = " (percentage points)" if endpoint.is_binary else ""
    with canvas(min(0.7 + 0.23 * len(drawn), 8)) as figure:
        axes = figure.subplots()
        for y, site in enumerate(drawn):
            difference, lower, upper = _difference_and_limits(site, endpoint)
            draw_interval(axes, y, difference, (lower, upper), filled=site is drawn[-1])
        axes.axvline(0, **GUIDE)
        axes.set(ylim=(len(drawn) - 0.5, -0.5), xlabel=f"Test − reference{unit}, with 95% confidence interval")
        axes.set_yticks(range(len(drawn)), [site.site[:40] for site in drawn])
        return finished(figure, "site-differences", f"{endpoint.value_label}: test minus reference, by site")


def exhibits(result: ClinicalResult, overall: FittedComparison) -> Iterator[Exhibit]:
    """Yield a table and a plot of test minus reference at each site, ending with the `overall` comparison."""
    sites = []
    for row in result.derived_rows("site_comparisons", endpoint=overall.endpoint.id):
        figures = {name: value for name, value in row.items() if name not in ("endpoint", "site")}
        sites.append(SiteComparison(f"Site {row['site']}", **figures))
    if sites:
        sites.append(SiteComparison.from_model("All sites", overall.model))
        yield _table(overall.endpoint, sites)
        yield _plot(overall.endpoint, sites)


def interaction(result: ClinicalResult, endpoint: Endpoint) -> str | None:
    """Return the p-value of treatment × site in words, if it could be tested."""
    p_value = result.derived_rows("treatment_by_site", endpoint=endpoint.id)[0]["p_value"]
    return None if p_value is None else p_statement(p_value)

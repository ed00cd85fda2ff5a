"""The figures of an in vitro report."""

import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from be_lib.inputs.tables.table import rows_by, rows_by_each
from be_lib.report.blocks import Figure
from be_lib.report.in_vitro.tables import exhibit_id, mass_unit
from be_lib.report.plotting import BLUE, GUIDE, INK, MARKS, ORANGE, canvas, finished, log_axis, points, ratio_ticks
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.core.outcome import Comparison
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.in_vitro.result import InVitroResult, MeasureResult, TestResult
from be_lib.studies.in_vitro.sites import site_title

_MAX_BATCHES_WITH_UPRIGHT_LABELS = 10
_MARGINS = {"left": 0.09, "right": 0.995, "bottom": 0.25, "top": 0.97}
_TICKS_OF_A_NARROW_AXIS = (60, 70, 90, 111, 140)


def containers(study: InVitroResult, measure: MeasureResult) -> Figure:
    """Plot each container's values, batch by batch, with its life stages joined and a bar at the batch's mean."""
    values = measure.values.dropna(subset="value")
    batches = dict(rows_by_each(values, ["product", "batch"]))
    label_width = max(80 // len(batches), 6)
    labels = [f"{textwrap.fill(batch, label_width)}\n{PRODUCT_NAMES[product]}" for product, batch in batches]
    has_many_batches = len(batches) > _MAX_BATCHES_WITH_UPRIGHT_LABELS
    is_crowded = has_many_batches or max(label.count("\n") for label in labels) > 1
    x = pd.Series(0.0, values.index)
    for centre, rows in enumerate(batches.values()):
        order, names = pd.factorize(rows["container"])
        x[rows.index] = centre + 0.7 * ((order + 0.5) / len(names) - 0.5)
    with canvas(3.6 if is_crowded else 2.0, automatic_layout=is_crowded) as figure:
        axes = figure.subplots(gridspec_kw=None if is_crowded else dict(_MARGINS))
        ranges = values.groupby(x)["value"].agg(["min", "max"])
        if len(ranges) < len(values):
            joins = np.column_stack([ranges["min"], ranges["max"], np.full(len(ranges), np.nan)])
            axes.plot(np.repeat(ranges.index, 3), joins.ravel(), color="#b4bac2", linewidth=0.6)
        for product, rows in rows_by(values, "product"):
            axes.plot(x[rows.index], rows["value"], **points(product))
        centres = np.arange(len(batches))
        means = [row["geometric_mean"] or 0 for row in study.derived_rows("batch_geometric_means", measure=measure.id)]
        axes.hlines(means, centres - 0.4, centres + 0.4, color=INK, linewidth=1, zorder=3)
        if has_many_batches:
            axes.set_xticks(centres, [f"{batch[:24]} ({product})" for product, batch in batches], rotation=90)
        else:
            axes.set_xticks(centres, labels)
        axes.locator_params("y", nbins=5)
        axes.set_ylabel(textwrap.fill(with_unit(measure.definition.label, measure.unit), 28))
        return finished(figure, exhibit_id(measure, "containers"), f"{measure.label}: containers by batch")


def _mark_of(comparison: Comparison) -> dict[str, Any]:
    if comparison.verdict == "fail":
        return {"marker": "X", "color": ORANGE, "markersize": 7}
    return {"marker": "o", "color": BLUE, "markersize": 4.5}


def _plot_bounds(axes: Axes, comparisons: Sequence[Comparison]) -> None:
    for y, comparison in enumerate(comparisons):
        bound = comparison.values.get("upper_bound")
        if bound is not None:
            mark = _mark_of(comparison)
            axes.plot([comparison.values["estimate"] or 0, bound], [y, y], color=mark["color"], marker="|")
            axes.plot(bound, y, **mark)
    axes.axvline(0, **GUIDE)
    axes.locator_params("x", nbins=5)
    axes.set_xlabel("PBE estimate and 95% upper bound")


def overview(comparisons: Sequence[Comparison], ratio_name: str) -> Figure:
    """Plot each comparison's ratio, with any limits and interval; and beside it any PBE estimate and bound."""
    has_bounds = any("upper_bound" in comparison.values for comparison in comparisons)
    labels = [textwrap.fill(comparison.label, 60) for comparison in comparisons]
    percents = [100 * (comparison.values["ratio"] or 1) for comparison in comparisons]
    row_height = 0.07 + 0.14 * max(label.count("\n") + 1 for label in labels)
    with canvas(min(0.7 + row_height * len(comparisons), 8)) as figure:
        panels = figure.subplots(1, 2 if has_bounds else 1, sharey=True, squeeze=False)[0]
        ratios = panels[0]
        ends: list[float] = []  # of the limits and the intervals
        for y, comparison in enumerate(comparisons):
            values = comparison.values
            mark = _mark_of(comparison)
            if (low := values.get("limit_lower")) and (high := values.get("limit_upper")):
                ratios.barh(y, 100 * (high - low), 0.8, 100 * low, color="#dde3ea")
                ends += [100 * low, 100 * high]
            ratios.plot(percents[y], y, **mark)
            if (lower := values.get("lower")) and (upper := values.get("upper")):
                ratios.plot([100 * lower, 100 * upper], [y, y], color=mark["color"], marker="|")
                ends += [100 * lower, 100 * upper]
        left = min(88, *percents, *ends) * 0.95
        right = max(113, *percents, *ends) * 1.05
        ticks = [tick for tick in ratio_ticks(left, right) if right / left < 1.8 or tick not in _TICKS_OF_A_NARROW_AXIS]
        log_axis(ratios, "x", ticks)
        ratios.axvline(100, **GUIDE)
        ratios.set(xlim=(left, right), ylim=(len(comparisons) - 0.4, -0.6), xlabel=f"{ratio_name}, T/R (%)")
        ratios.set_yticks(range(len(comparisons)), labels)
        if has_bounds:
            _plot_bounds(panels[1], comparisons)
        return finished(figure, "overview", "Overview of all comparisons")


def deposition_profile(study: InVitroResult, test: TestResult) -> Figure:
    """Plot each product's mean mass at each site of the impactor, with its standard deviation."""
    sites = study.derived_rows("deposition_summary", test=test.id)
    names = list(dict.fromkeys(row["site"] for row in sites))
    x = np.arange(len(names))
    with canvas(3.0) as figure:
        axes = figure.subplots()
        for offset, (product, name) in zip((-0.08, 0.08), PRODUCT_NAMES.items(), strict=True):
            means = [row["mean"] for row in sites if row["product"] == product]
            sds = [row["sd"] for row in sites if row["product"] == product]
            axes.errorbar(x + offset, means, sds, label=name, capsize=2, elinewidth=0.7, **MARKS[product])
        axes.set_xticks(x, [textwrap.fill(site_title(site), 11) for site in names], rotation=90)
        axes.set(ylabel=f"Mass ({mass_unit(test)})")
        if test.kind.deposits_little:
            log_axis(axes)
        else:
            axes.set_ylim(0, None)
        axes.legend()
        return finished(figure, exhibit_id(test, "deposition-plot"), f"{test.title}: deposition by site")

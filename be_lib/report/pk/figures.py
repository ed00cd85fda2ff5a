"""The figures of each subject's values and ratios, and of the models' residuals."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy.special import ndtri

from be_lib.report.blocks import Figure
from be_lib.report.plotting import BLUE, GUIDE, canvas, finished, log_axis, points, ratio_ticks
from be_lib.stats.average import AverageFit
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.pk import summaries
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.design import replicate_data
from be_lib.studies.pk.parameters import label_of
from be_lib.studies.pk.profiles import values_of
from be_lib.studies.pk.result import ProfileSet


def subject_ratios(items: Sequence[Assessment], limits: tuple[float, float], height: float) -> Figure:
    with canvas(height) as figure:
        panels = figure.subplots(1, len(items), sharey=True, squeeze=False)[0]
        shown = [70.0, 143.0]
        for axes, item in zip(panels, items, strict=True):
            by_subject = summaries.subject_ratios(item).values()
            ratios = sorted(100 * values.ratio for values in by_subject if values.ratio)
            shown += ratios
            axes.axhspan(*(100 * limit for limit in limits), color="#e9edf2")
            axes.axhline(100, **GUIDE)
            axes.plot(np.arange(1, len(ratios) + 1), ratios, "o", color=BLUE, markersize=2.5)
            axes.locator_params("x", integer=True, nbins=5)
            axes.set(title=label_of(item.parameter), xlabel="Subjects, by ratio")
        log_axis(panels[0], "y", [tick for tick in ratio_ticks(min(shown), max(shown)) if tick not in (90, 111)])
        panels[0].set_ylabel("Test/reference (%)")
        return finished(figure, "subject-ratios", "Individual test/reference ratios")


def group_values(result: ProfileSet, items: Sequence[Assessment], height: float) -> Figure:
    with canvas(height) as figure:
        for axes, item in zip(figure.subplots(1, len(items), squeeze=False)[0], items, strict=True):
            for x, product in enumerate(PRODUCT_NAMES):
                values = values_of(item.used, item.parameter, product)
                axes.plot(x + np.linspace(-0.25, 0.25, len(values)), values, **points(product))
            axes.set_xticks([0, 1], list(PRODUCT_NAMES.values()))
            axes.set_title(with_unit(label_of(item.parameter), result.unit(item.parameter)))
        return finished(figure, "subject-values", "Individual values by treatment")


def replicate_agreement(items: Sequence[Assessment]) -> Figure:
    """Plot each subject's second administration of a product against the first."""
    with canvas(2.5) as figure:
        panels = figure.subplots(1, len(items), squeeze=False)[0]
        for axes, item in zip(panels, items, strict=True):
            data = replicate_data(item.used, item.parameter)
            for product, name in PRODUCT_NAMES.items():
                observed = [row[~np.isnan(row)] for row in data.only(product).logs]
                pairs = np.array([logs[:2] for logs in observed if len(logs) > 1])
                if len(pairs):
                    axes.plot(*pairs.T, label=name, **points(product))
            span = [np.nanmin(data.logs), np.nanmax(data.logs)]
            axes.plot(span, span, **GUIDE)
            axes.set(title=f"ln {label_of(item.parameter)}", xlabel="First administration")
        panels[0].set_ylabel("Second administration")
        if panels[0].get_legend_handles_labels()[0]:
            figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2)
        return finished(figure, "replicate-agreement", "Repeat administrations of the same product")


def residuals(fits: Mapping[str, AverageFit]) -> Figure:
    """Plot each model's residuals against its fitted values, and against normal quantiles."""
    with canvas(3.7) as figure:
        top, bottom = figure.subplots(2, len(fits), sharey=True, squeeze=False)
        for against_fit, against_normal, (label, fit) in zip(top, bottom, fits.items(), strict=True):
            count = len(fit.residuals)
            normal = ndtri((np.arange(count) + 0.625) / (count + 0.25))
            against_fit.axhline(0, **GUIDE)
            against_fit.plot(fit.fitted, fit.residuals, "o", color=BLUE, markersize=2.5)
            against_fit.set(title=label, xlabel="Fitted log value")
            against_normal.plot(normal[[0, -1]], fit.residuals.mean() + fit.residuals.std() * normal[[0, -1]], **GUIDE)
            against_normal.plot(normal, np.sort(fit.residuals), "o", color=BLUE, markersize=2.5)
            against_normal.set_xlabel("Normal quantile")
        top[0].set_ylabel("Residual")
        bottom[0].set_ylabel("Residual")
        return finished(figure, "residuals", "Residuals")

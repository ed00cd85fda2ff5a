"""The figures of every subject's concentrations against time, linear and semi-log.

A page is one set of axes in which each panel is a rectangle, and all lines of a kind are one artist. Real axes for
each panel would cost several times the rest of the report.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import MaxNLocator

from be_lib.report.blocks import Figure
from be_lib.report.plotting import GREY, WIDTH, canvas, finished, marks_of
from be_lib.stats.distributions import Floats
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.pk.profiles import Profile, by_subject
from be_lib.studies.pk.result import ProfileSet

_SUBJECTS_PER_PAGE = 4
# In points. A pitch is the distance from one panel to the next; the last three are the margins.
_PITCH_X = 226
_PITCH_Y = 140
_PANEL_WIDTH = 190
_PANEL_HEIGHT = 106
_LEFT = 50
_TOP = 32
_BOTTOM = 18
_THIN = {"linewidth": 0.8, "markersize": 3.2, "markeredgewidth": 0.6}


def _styles(products: Mapping[str, str]) -> dict[str, dict[str, Any]]:
    """Return the style of each kind of line, in the order in which they are drawn."""
    marks = marks_of(products)
    return {
        "frame": {"color": GREY, "linewidth": 0.5},
        **{f"fit {kind}": {"color": marks[kind]["color"], "linewidth": 4.5, "alpha": 0.3} for kind in products},
        **{f"first {kind}": marks[kind] | _THIN | {"label": name} for kind, name in products.items()},
        **{
            f"repeat {kind}": marks[kind] | _THIN | {"label": f"{name}, repeat", "marker": marker, "linestyle": ":"}
            for (kind, name), marker in zip(products.items(), cycle("sx"), strict=False)
        },
    }


@dataclass(frozen=True)
class _Scale:
    """Converts data values to positions from 0 to 1 along one side of a panel."""

    ticks: Sequence[float]
    low: float
    high: float
    logarithmic: bool = False

    def __call__(self, values: Sequence[float] | Floats) -> Floats:
        data = np.asarray(values, dtype=float)
        if self.logarithmic:
            return np.asarray(np.log(np.where(data > 0, data, np.nan) / self.low) / np.log(self.high / self.low))
        return np.asarray((data - self.low) / (self.high - self.low))


def _linear_scale(top: float) -> _Scale:
    ticks = MaxNLocator(4, steps=[1, 2, 3, 4, 5, 6, 10]).tick_values(0, top or 1)
    return _Scale([float(tick) for tick in ticks if tick <= 1.04 * (top or 1)], 0, 1.05 * (top or 1))


def _log_scale(values: Floats) -> _Scale:
    positive = values[values > 0] if values.any() else np.ones(1)
    low = math.floor(math.log10(positive.min()))
    high = max(10.0 ** (low + 1), 1.3 * positive.max())
    powers = range(low, math.floor(math.log10(high)) + 1)
    return _Scale([10.0**power for power in powers[:: math.ceil(len(powers) / 4)]], 10.0**low, high, logarithmic=True)


class _TickNumbers(Artist):
    """All of a page's numbers as one artist. As separate texts they take half of its time."""

    def __init__(self) -> None:
        super().__init__()
        self._font = FontProperties()
        self._labels: list[tuple[float, float, str]] = []

    def add(self, number: float, x: float, y: float, *, fraction_left_of_x: float) -> None:
        text = f"{number:g}"
        # A digit is half as wide as it is high, and a point half of that.
        width = self._font.get_size_in_points() * (len(text) - text.count(".") / 2) / 2
        self._labels.append((x - fraction_left_of_x * width, y, text))

    def draw(self, renderer: RendererBase) -> None:
        pen = renderer.new_gc()
        height = renderer.get_canvas_width_height()[1]
        places = self.get_transform().transform([label[:2] for label in self._labels])
        for (x, y), (_, _, text) in zip(places, self._labels, strict=True):
            renderer.draw_text(pen, x, height - y if renderer.flipy() else y, text, self._font, angle=0)


class _Page:
    def __init__(self, axes: Axes) -> None:
        self.axes = axes
        self.lines: dict[str, list[Floats]] = defaultdict(list)
        self.numbers = _TickNumbers()
        axes.add_artist(self.numbers)

    def line(self, kind: str, x: Sequence[float] | Floats, y: Sequence[float] | Floats) -> None:
        self.lines[kind].append(np.vstack([np.column_stack([x, y]), [np.nan, np.nan]]))

    def panel(self, left: float, base: float, scales: tuple[_Scale, _Scale], profiles: Sequence[Profile]) -> None:
        across, up = scales
        self.line("frame", [left, left, left + _PANEL_WIDTH], [base + _PANEL_HEIGHT, base, base])
        for tick, x in zip(across.ticks, left + _PANEL_WIDTH * across(across.ticks), strict=True):
            self.line("frame", [x, x], [base, base - 2])
            self.numbers.add(tick, x, base - 11, fraction_left_of_x=0.5)
        for tick, y in zip(up.ticks, base + _PANEL_HEIGHT * up(up.ticks), strict=True):
            self.line("frame", [left, left - 2], [y, y])
            self.numbers.add(tick, left - 3.5, y - 3, fraction_left_of_x=1)
        for profile in profiles:
            if samples := profile.samples:
                is_repeat = profile.treatment in list(profile.plan.values())[: profile.period - 1]
                kind = f"{'repeat' if is_repeat else 'first'} {profile.treatment}"
                self.line(kind, left + _PANEL_WIDTH * across(samples.times), base + _PANEL_HEIGHT * up(samples.values))
            if up.logarithmic and profile.nca and (fit := profile.nca.terminal):
                ends = np.array([fit.start, fit.end])
                fitted = up(np.exp(fit.intercept - fit.lambda_z * ends))
                self.line(f"fit {profile.treatment}", left + _PANEL_WIDTH * across(ends), base + _PANEL_HEIGHT * fitted)

    def draw(self, products: Mapping[str, str]) -> None:
        for kind, style in _styles(products).items():
            if self.lines[kind]:
                # Clipping would take most of the time that the page needs to become a picture for Word.
                self.axes.plot(*np.vstack(self.lines[kind]).T, **style, clip_on=False)


def _panel_title(periods: Sequence[Profile]) -> str:
    title = f"Subject {periods[0].subject[:24]} ({periods[0].sequence})"
    excluded = [str(profile.period) for profile in periods if not profile.included]
    if len(excluded) == len(periods):
        return f"{title}, excluded"
    return f"{title}, period {', '.join(excluded)} excluded" if excluded else title


def individual_curves(result: ProfileSet) -> Iterator[Figure]:
    subjects = list(by_subject(result.profiles).items())
    times = _linear_scale(max(p.samples.times.max(initial=0) for p in result.profiles if p.samples))
    for start in range(0, len(subjects), _SUBJECTS_PER_PAGE):
        shown = subjects[start : start + _SUBJECTS_PER_PAGE]
        height = _TOP + _BOTTOM + _PITCH_Y * len(shown) - 8
        with canvas(height / 72, automatic_layout=False) as figure:
            axes = figure.add_axes((0, 0, 1, 1), xlim=(0, 72 * WIDTH), ylim=(0, height))
            axes.set_axis_off()
            page = _Page(axes)
            for row, (_, profiles) in enumerate(shown):
                base = height - _TOP - _PANEL_HEIGHT - row * _PITCH_Y
                values = np.concatenate([p.samples.values for p in profiles if p.samples])
                axes.text(_LEFT, base + _PANEL_HEIGHT + 4, _panel_title(profiles), fontweight="bold")
                page.panel(_LEFT, base, (times, _linear_scale(values.max(initial=0))), profiles)
                page.panel(_LEFT + _PITCH_X, base, (times, _log_scale(values)), profiles)
            page.draw(result.products)
            axes.text(36 * WIDTH + _LEFT / 2, 4, with_unit("Time", result.unit("time")), ha="center")
            axes.text(2, height / 2, with_unit("Concentration", result.unit("concentration")), rotation=90, va="center")
            axes.legend(loc="upper right", ncols=4, borderaxespad=0, markerscale=1.3)
            names = f"subjects {shown[0][0]} to {shown[-1][0]}" if len(shown) > 1 else f"subject {shown[0][0]}"
            what = "Concentrations, baseline-corrected" if result.subtracts_baseline else "Concentrations"
            yield finished(figure, f"curves-{start // _SUBJECTS_PER_PAGE + 1}", f"{what}: {names}")

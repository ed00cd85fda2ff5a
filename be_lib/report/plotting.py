"""The look of every figure: the same bytes each time, text that stays text, and legible in greyscale."""

import io
import re
import warnings
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import cycle
from typing import Any, Literal

import matplotlib
import matplotlib.style
from matplotlib import figure as figures
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.ticker import FixedLocator, FuncFormatter, NullLocator

from be_lib.report import figure_spool
from be_lib.report.blocks import FULL_WIDTH, Figure, data_uri

WIDTH = FULL_WIDTH / 72
_LEFT_MARGIN = 0.02
"""The report's font is a little wider than the one that figures are laid out in, and long labels grow to the left."""
INK, BLUE, ORANGE, GREY = "#1c2330", "#17477a", "#c2611a", "#767d87"
MARKS: dict[str, dict[str, Any]] = {
    "T": {"color": BLUE, "marker": "o", "linestyle": "-"},
    "R": {"color": ORANGE, "marker": "^", "markerfacecolor": "white", "linestyle": "--"},
    "P": {"color": GREY, "marker": "s", "markerfacecolor": "white", "linestyle": ":"},
}
_FURTHER_MARKS: list[dict[str, Any]] = [
    {"color": "#2c7a5b", "marker": "D", "linestyle": "-."},
    {"color": INK, "marker": "x", "linestyle": "--"},
    {"color": "#7a3f8f", "marker": "v", "markerfacecolor": "white", "linestyle": "-"},
]
GUIDE: dict[str, Any] = {"color": GREY, "linewidth": 0.7, "linestyle": "--", "zorder": 1}
_STYLE: dict[str, Any] = {
    "svg.fonttype": "none",
    "svg.hashsalt": "be-report",
    "text.parse_math": False,
    # Laid out with Times-like metrics; the renderers set the text in the report's font.
    "font.family": "STIXGeneral",
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.titley": 1.0,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.linewidth": 0.6,
    "axes.formatter.useoffset": False,
    "axes.unicode_minus": False,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.8,
    "lines.markeredgewidth": 0.8,
    "legend.frameon": False,
}
NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))
_LONG_NUMBER = re.compile(r"(?<=\d\.\d\d)\d+")
_CLIP_ID = re.compile(r'(?:(?<=url\(#)|(?<=<clipPath id="))p[0-9a-f]{10}')
_GEOMETRY = re.compile(r' (?:d|x|y)="[^"]*"')


@contextmanager
def _report_style() -> Iterator[None]:
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def with_stable_ids(svg: str) -> str:
    """Name a picture's clipping areas by its content and their order.

    matplotlib names them by their unrounded corners, whose last bits its automatic layout leaves to chance.
    """
    content = zlib.crc32(_CLIP_ID.sub("", svg).encode())
    places = {id: place for place, id in enumerate(dict.fromkeys(_CLIP_ID.findall(svg)))}
    return _CLIP_ID.sub(lambda id: f"p{content:08x}-{places[id[0]]}", svg)


def _as_svg(figure: figures.Figure) -> str:
    buffer = io.StringIO()
    figure.savefig(buffer, format="svg", metadata=NO_METADATA)
    svg = buffer.getvalue().replace("'STIXGeneral'", "'Libertinus Serif', 'Times New Roman', serif")
    # A hundredth of a point is finer than print, and halves the file.
    rounded = _GEOMETRY.sub(lambda match: _LONG_NUMBER.sub("", match[0]), svg[svg.index("<svg") :])
    return with_stable_ids(rounded)


class Canvas(figures.Figure):
    """One of the report's figures. It shows in a notebook without pyplot."""

    def _repr_svg_(self) -> str:
        with _report_style():
            return _as_svg(self)


@contextmanager
def canvas(height: float, *, automatic_layout: bool = True) -> Iterator[Canvas]:
    """Yield a figure as wide as the text, which none of the user's matplotlib settings reach."""
    with _report_style():
        layout = ConstrainedLayoutEngine(rect=(_LEFT_MARGIN, 0, 1 - _LEFT_MARGIN, 1)) if automatic_layout else None
        yield Canvas(figsize=(WIDTH, height), layout=layout)


def finished(figure: Canvas, id: str, title: str) -> Figure:
    """Return a drawn canvas as one of the report's figures. Call this within `canvas`, whose style it needs."""
    # Left to itself, saving would draw the figure once only to lay it out.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    svg = _as_svg(figure).encode()
    figure_spool.offer(svg)
    return Figure(title, data_uri("image/svg+xml", svg), FULL_WIDTH, id=id, drawing=figure)


def marks_of(treatments: Collection[str]) -> dict[str, dict[str, Any]]:
    """Return a colour, marker and line for each treatment. Test and reference always have the same."""
    if set(treatments) <= {"T", "R"}:
        return {name: MARKS[name] for name in treatments}
    return dict(zip(treatments, cycle([*MARKS.values(), *_FURTHER_MARKS]), strict=False))


def points(treatment: str) -> dict[str, Any]:
    return MARKS[treatment] | {"linestyle": "none"}


def log_axis(axes: Axes, which: Literal["x", "y"] = "y", ticks: Sequence[float] = ()) -> None:
    """Set a log scale that is labelled in plain numbers."""
    axes.set(**{f"{which}scale": "log"})
    axis = axes.yaxis if which == "y" else axes.xaxis
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_locator(NullLocator())
    if ticks:
        axis.set_major_locator(FixedLocator(list(ticks)))


def ratio_ticks(low: float, high: float) -> list[float]:
    """Return round percentages for a log axis of ratios."""
    wide = [1, 2, 5, 10, 25, 50, 100, 200, 400, 1000, 2500, 10000]
    ticks = [50, 60, 70, 80, 90, 100, 111, 125, 140, 160, 200] if high / low < 3.5 else wide
    return [tick for tick in ticks if low <= tick <= high]


def draw_interval(axes: Axes, y: int, estimate: float, limits: tuple[float, float], *, filled: bool) -> None:
    axes.plot(limits, [y, y], color=BLUE, marker="|")
    axes.plot(estimate, y, "o", color=BLUE, markersize=5, markerfacecolor=BLUE if filled else "white")


@dataclass(frozen=True)
class Interval:
    """One line of a forest plot, as ratios."""

    label: str
    ratio: float
    lower: float
    upper: float
    limits: tuple[float, float]
    emphasized: bool = True


def forest(rows: Sequence[Interval], id: str, title: str, confidence: str = "90%") -> Figure:
    """Draw each ratio with its interval, over a band that shows its limits."""
    with canvas(min(0.65 + 0.23 * len(rows), 8)) as figure:
        axes = figure.subplots()
        # The axis stops where an interval of one degree of freedom would squash the rest.
        low = max(min(min(row.lower, row.limits[0]) for row in rows) * 96, 5)
        high = min(max(max(row.upper, row.limits[1]) for row in rows) * 104, 2000)
        bands = [(100 * row.limits[0], 100 * (row.limits[1] - row.limits[0])) for row in rows]
        axes.barh(range(len(rows)), [width for _, width in bands], 1, [left for left, _ in bands], color="#e9edf2")
        for y, row in enumerate(rows):
            draw_interval(axes, y, 100 * row.ratio, (100 * row.lower, 100 * row.upper), filled=row.emphasized)
        axes.axvline(100, **GUIDE)
        log_axis(axes, "x", ratio_ticks(low, high))
        label = f"Test/reference (%), with {confidence} confidence interval"
        axes.set(xlim=(low, high), ylim=(len(rows) - 0.5, -0.5), xlabel=label)
        axes.set_yticks(range(len(rows)), [row.label for row in rows])
        return finished(figure, id, title)

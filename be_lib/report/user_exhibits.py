"""A user's DataFrame or matplotlib figure as one of the report's tables or figures."""

import io
import math
import sys
from typing import Any

import matplotlib
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Drawing

from be_lib.common.errors import BeReportError
from be_lib.common.text import printable
from be_lib.report.blocks import Column, Exhibit, Figure, Table, data_uri
from be_lib.report.formatting import MISSING, decimals_as_given, fixed
from be_lib.report.plotting import NO_METADATA, WIDTH, Canvas, with_stable_ids

_MAX_HEIGHT_IN_POINTS = 560
_MAX_RELATIVE_ROUNDING = 0.005


def _number(value: float, decimals: int) -> str:
    """Print a number with its column's decimals, unless they would lose a small value."""
    text = fixed(value, decimals)
    is_close = math.isfinite(value) and math.isclose(float(text), value, rel_tol=_MAX_RELATIVE_ROUNDING)
    return text if is_close else f"{value:.4g}"


def _column(name: Any, values: pd.Series) -> tuple[Column, list[str]]:
    levels = name if isinstance(name, tuple) else (name,)
    *groups, title = [printable(str(level)) for level in levels if str(level)] or [""]
    if pd.api.types.is_float_dtype(values):
        decimals = decimals_as_given(values.dropna())
        cells = [MISSING if pd.isna(value) else _number(value, decimals) for value in values]
    else:
        cells = [printable(str(value)) for value in values.astype(object).mask(values.isna(), MISSING)]
    is_number = pd.to_numeric(pd.Series(cells).replace({MISSING: "0", "": "0"}), errors="coerce").notna().all()
    return Column(title, "number" if is_number else "left", " ".join(groups)), cells


def _table(frame: pd.DataFrame, id: str, caption: str, note: str) -> Table:
    """Turn a DataFrame into a table. Its index becomes columns, unless it only numbers the rows from 0."""
    if frame.index.names != [None] or list(frame.index) != list(range(len(frame))):
        # A level with no name gets a blank one, which differs from the others in length.
        names = [name or "".ljust(place) for place, name in enumerate(frame.index.names, 1)]
        frame = frame.rename_axis(names).reset_index(allow_duplicates=True)
    if not frame.shape[1]:
        raise BeReportError(f"The table {caption!r} has no columns.")
    columns, cells = zip(*(_column(name, values) for name, values in frame.items()), strict=True)
    return Table(id, caption, columns, list(zip(*cells, strict=True)), notes=[note] if note else [])


def _figure(drawing: Drawing, id: str, caption: str, note: str) -> Figure:
    if isinstance(drawing, Canvas):
        svg = drawing._repr_svg_()
    else:
        # As outlines, since the report does not have the notebook's fonts.
        with matplotlib.rc_context({"svg.fonttype": "path", "svg.hashsalt": "be-report"}):
            buffer = io.StringIO()
            drawing.savefig(buffer, format="svg", metadata=NO_METADATA, bbox_inches="tight")
        svg = with_stable_ids(buffer.getvalue())
    # Left open, pyplot would show it a second time at the end of the cell.
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close(drawing)
    width, height = 72 * drawing.get_size_inches()
    shown_width = float(min(width, 72 * WIDTH, _MAX_HEIGHT_IN_POINTS * width / height))
    return Figure(caption, data_uri("image/svg+xml", svg.encode()), shown_width, note, id)


def user_exhibit(content: object, id: str, caption: str, note: str) -> Exhibit:
    content = content.get_figure(root=True) if isinstance(content, Axes) else content
    if isinstance(content, Drawing):
        return _figure(content, id, printable(caption), printable(note))
    if isinstance(content, pd.DataFrame | pd.Series):
        return _table(pd.DataFrame(content), id, printable(caption), printable(note))
    raise BeReportError(f"An exhibit is a DataFrame or a matplotlib figure, not a {type(content).__name__}.")

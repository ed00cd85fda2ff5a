"""A DataFrame as the file that a revision stores: JSON in which numbers stay exact and text stays text."""

from __future__ import annotations

import datetime
import json
import math
import numbers
from typing import TYPE_CHECKING, Any

from be_lib.common.file_kinds import FRAME_START
from be_lib.common.limits import UnreadableError, check_size

if TYPE_CHECKING:
    import pandas as pd

_EXACT_INTEGERS = 10**15


def _duration(value: datetime.timedelta) -> str:
    minutes, seconds = divmod(abs(value).total_seconds(), 60)
    return f"{'-' if value.total_seconds() < 0 else ''}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:09.6f}"


def _cell(value: Any) -> str | float:
    """Return a value that is not missing as a number, or else as the text that a file would have."""
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or type(value).__name__ == "bool":
        return str(bool(value))
    if isinstance(value, datetime.timedelta):
        return _duration(value)
    if isinstance(value, datetime.date | datetime.time):
        return value.isoformat().removesuffix("T00:00:00")
    if isinstance(value, numbers.Integral):
        return int(value) if abs(int(value)) < _EXACT_INTEGERS else str(value)
    if isinstance(value, numbers.Real) and math.isfinite(value) and "/" not in str(value):
        return float(str(value))  # by its digits, so that a 32-bit 0.1 is 0.1
    return str(value)


def _as_read(frame: pd.DataFrame) -> pd.DataFrame:
    """Write BLQ back into a table from `outcome.data`, which has 0 and a flag for it."""
    if not {"blq", "concentration"} <= set(frame.columns) or frame["blq"].dtype.name not in ("bool", "boolean"):
        return frame
    is_below = frame["blq"].fillna(False).astype(bool)
    if (both := is_below & ~(frame["concentration"].eq(0) | frame["concentration"].isna()).fillna(True)).any():
        cause = f"row {both.idxmax()} has `blq` true and a concentration that is not 0; change the two together"
        raise UnreadableError(cause)
    return frame.assign(concentration=frame["concentration"].astype(object).mask(is_below, "BLQ")).drop(columns="blq")


def has_row_numbers(frame: pd.DataFrame) -> bool:
    """Whether errors can name a row by its label. If not, they count rows from 0."""
    index = frame.index
    return index.names == [None] and index.dtype.kind in "iu" and index.is_unique and bool((index >= 0).all())


def frame_file(frame: pd.DataFrame) -> bytes:
    check_size(*frame.shape)
    if frame.columns.nlevels > 1:
        raise UnreadableError("its columns have several levels; give each column one name")
    labels = [int(label) for label in frame.index] if has_row_numbers(frame) else list(range(len(frame)))
    named = [name for name in frame.index.names if name is not None and name not in frame.columns]
    frame = _as_read(frame.reset_index(named) if named else frame)
    columns = (frame.iloc[:, place] for place in range(frame.shape[1]))
    cells = [
        ["" if is_missing else _cell(value) for value, is_missing in zip(column.array, column.isna(), strict=True)]
        for column in columns
    ]
    rows = ",\n".join(json.dumps(row) for row in zip(labels, *cells, strict=True))
    return (
        FRAME_START
        + f', "columns": {json.dumps([_cell(name) for name in frame.columns])}, "rows": [\n{rows}\n]}}\n'.encode()
    )

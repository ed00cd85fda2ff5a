"""A file's cells, before any of them means anything."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from be_lib.text import tidy

Cell = str | float | datetime.date | datetime.time | datetime.timedelta
# What stands for a workbook's broken cells, so that they cannot pass for empty ones.
ERROR, UNCALCULATED = "#ERROR", "#UNCALCULATED FORMULA"
BROKEN = {
    ERROR: "this cell holds an Excel error; correct it in the workbook",
    UNCALCULATED: "this formula was never calculated; open the workbook in Excel and save it",
}


@dataclass(frozen=True)
class Grid:
    """`numbers` are the rows' numbers as the user's editor shows them."""

    rows: Sequence[Sequence[Cell]]
    numbers: Sequence[int]
    origin: Literal["text", "workbook", "sas"]
    delimiter: str | None = None
    sheet: str | None = None
    has_merged_rows: bool = False


def cell_text(cell: Cell) -> str:
    """A cell as its spreadsheet shows it: subject 1, stored as 1.0, is "1"."""
    if isinstance(cell, str):
        text = tidy(cell)
        # ="007" is how exports stop Excel from dropping the zeros.
        return text[2:-1] if text.startswith('="') and text.endswith('"') and text.count('"') == 2 else text
    if isinstance(cell, float | int):
        return f"{cell:.15g}"
    if isinstance(cell, datetime.datetime):
        return cell.isoformat().removesuffix("T00:00:00")
    return str(cell)


def is_blank(row: Sequence[Cell]) -> bool:
    if row and isinstance(row[0], str) and row[0].isalnum():  # most rows of a long table end here
        return False
    return not any(cell != "" and cell_text(cell) for cell in row)

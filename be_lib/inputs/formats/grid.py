"""A file's cells, before any of them means anything."""

import datetime
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Literal

from be_lib.common.limits import UnreadableError
from be_lib.common.remedies import Remedy
from be_lib.common.text import tidy


@dataclass(frozen=True)
class Shown:
    """A number whose format adds to its meaning, as when a cell holds 0.5 and shows "<0.5", "BLQ" or "50%".

    `number` is what stands between `before` and `after`, unrounded; None if the format shows words alone.
    """

    stored: float
    before: str
    number: float | None = None
    after: str = ""

    def __str__(self) -> str:
        digits = "" if self.number is None else f"{self.number:.15g}"
        return tidy(self.before + digits + self.after) or NOTHING_SHOWN


@dataclass(frozen=True)
class SpecialMissing:
    """One of SAS's .A to .Z and ._, by which a lab may mean anything, "below quantification" included."""

    letter: str

    def __str__(self) -> str:
        return f".{self.letter}"


Cell = str | float | datetime.date | datetime.time | datetime.timedelta | Shown | SpecialMissing
NOTHING_SHOWN = "(nothing)"
# What stands for a workbook's broken cells, so that they cannot pass for empty ones.
ERROR, UNCALCULATED, UNKNOWN_FORMAT = "#ERROR", "#UNCALCULATED FORMULA", "#CONDITIONAL FORMAT"
BROKEN = {
    ERROR: "this cell holds an Excel error; correct it in the workbook",
    UNCALCULATED: (
        "this formula was never calculated; open the workbook, recalculate it (Ctrl+Alt+F9 in Excel, Ctrl+Shift+F9 "
        "in LibreOffice) and save it, or paste the formulas as values"
    ),
    UNKNOWN_FORMAT: (
        "a conditional format may show something other than this cell's number; remove it, and type what is meant"
    ),
}


@dataclass(frozen=True)
class Hidden:
    """What a workbook keeps out of sight in one sheet. Rows count from 1, as in Excel, and columns from 0.

    `struck_out` has the row and column of each cell that is in sight, but struck through.
    """

    rows: frozenset[int] = frozenset()
    columns: frozenset[int] = frozenset()
    sheet: bool = False
    struck_out: frozenset[tuple[int, int]] = frozenset()


@dataclass(frozen=True)
class Grid:
    """`numbers` are the rows' numbers as the user's editor shows them."""

    rows: Sequence[Sequence[Cell]]
    numbers: Sequence[int]
    origin: Literal["text", "workbook", "sas", "frame"]
    delimiter: str | None = None
    sheet: str | None = None
    has_merged_rows: bool = False
    hidden: Hidden = Hidden()

    @property
    def is_only_a_table(self) -> bool:
        """A SAS dataset or a DataFrame has its names first, and nothing above or below its rows."""
        return self.origin in ("sas", "frame")

    def numbered_rows(self) -> Iterator[tuple[int, Sequence[Cell]]]:
        return zip(self.numbers, self.rows, strict=True)


@dataclass
class Sheet:
    """A table as found in a grid. `columns` holds the cells under `headers`, and `rows` their row numbers.

    `bad_rows` were left out, `working` are rows below the table, and `doubtful` those there that may be data.
    Reshaping adds columns, made from those that it has `consumed`; `origins` has, for each that it adds,
    the header of every cell. Where each row holds one value of a record, `parts` has its column.
    """

    grid: Grid
    header_row: int
    headers: list[str]
    columns: list[Sequence[Cell]] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    bad_rows: list[UnreadableError] = field(default_factory=list)
    column_faults: list[UnreadableError] = field(default_factory=list)
    working: list[int] = field(default_factory=list)
    doubtful: list[int] = field(default_factory=list)
    consumed: set[int] = field(default_factory=set)
    origins: dict[int, Sequence[str]] = field(default_factory=dict)
    parts: list[int] = field(default_factory=list)
    struck_rows: list[int] = field(default_factory=list)
    hidden_columns: list[str] = field(default_factory=list)
    hidden_sheets: list[str] = field(default_factory=list)

    @property
    def empty_columns(self) -> list[int]:
        """In a table with no rows, such as a study's list of no dropouts, no column counts as empty."""
        return [index for index, cells in enumerate(self.columns) if self.rows and is_blank(cells)]

    @property
    def open_headers(self) -> list[str]:
        """With those of the consumed columns blank."""
        return ["" if index in self.consumed else header for index, header in enumerate(self.headers)]

    def texts(self, index: int) -> list[str]:
        """Return the text of each cell of a column. A long column has few distinct cells, so each is tidied once."""
        distinct = {cell: cell_text(cell) for cell in set(self.columns[index])}
        return [distinct[cell] for cell in self.columns[index]]

    def error(self, cause: str, column: str | None = None, remedies: Sequence[Remedy] = ()) -> UnreadableError:
        """Return an error in the header. A SAS dataset's names are in no row, so its error names none."""
        return UnreadableError(cause, self.header_row or None, column, remedies)


def sheet_label(file: str, sheet: str | None) -> str:
    """Return what messages call a file, or one sheet of it."""
    return f"{file} [{sheet}]" if sheet else file


def cell_text(cell: Cell) -> str:
    """Return a cell as its spreadsheet shows it: subject 1, stored as 1.0, is "1"."""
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
    first = row[0] if row else ""
    # Most rows of a long table end here.
    if type(first) is float or (isinstance(first, str) and first.isalnum()):
        return False
    return not any(cell != "" and cell_text(cell) for cell in row)


def is_a_spacer(row: Sequence[Cell]) -> bool:
    """Whether a row is empty, or holds only the dot that some programs write for an empty line."""
    return is_blank(row) or (len(row) - row.count("") == 1 and "." in row)

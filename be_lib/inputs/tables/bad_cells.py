"""Why a cell cannot be read, and the one remedy that settles all such cells of its column."""

from collections.abc import Mapping, Sequence

from be_lib.common.remedies import Choice, Remedy
from be_lib.common.text import natural_key
from be_lib.inputs.formats.grid import Cell, cell_text
from be_lib.inputs.tables.specs import ColumnSpec

_MOST_CODES = 12


class BadCellError(Exception):
    """A cell has no valid reading. `kind` is shared by causes that are worded differently for each cell."""

    def __init__(self, cause: str, *remedies: Remedy, kind: str | None = None) -> None:
        super().__init__(cause)
        self.cause, self.remedies, self.kind = cause, remedies, kind


class UnknownCodeError(BadCellError):
    """`codes` can give the cell its meaning, which is one of `options` if those are known."""

    def __init__(self, cause: str, options: Sequence[str] = ()) -> None:
        super().__init__(cause)
        self.options = tuple(options)


class FootnoteError(BadCellError):
    def __init__(self, number: str) -> None:
        super().__init__("this number has a footnote's mark, which may say that it is not to be used")
        self.number = number


def with_one_remedy_for_footnotes(errors: Mapping[Cell, BadCellError], column: ColumnSpec) -> dict[Cell, BadCellError]:
    marked = {cell: error for cell, error in errors.items() if isinstance(error, FootnoteError)}
    codes = {column.name: {cell_text(cell): error.number for cell, error in marked.items()}}
    remedy = Remedy({"codes": codes}, "if the marked numbers are to be used as they are")
    return {**errors, **{cell: BadCellError(error.cause, remedy) for cell, error in marked.items()}}


def with_one_remedy_for_codes(errors: Mapping[Cell, BadCellError], column: ColumnSpec) -> dict[Cell, BadCellError]:
    """Return the errors with one remedy for all of a column's unknown codes, if they are few enough to be codes."""
    unknown = {cell: error for cell, error in errors.items() if isinstance(error, UnknownCodeError)}
    codes = {
        cell_text(cell): Choice(f"the meaning of {column.name} {cell_text(cell)}", error.options)
        for cell, error in sorted(unknown.items(), key=lambda pair: natural_key(cell_text(pair[0])))
    }
    remedies = [Remedy({"codes": {column.name: codes}})] if len(codes) <= _MOST_CODES else []
    kind = f"unknown {column.name}"
    return {**errors, **{cell: BadCellError(error.cause, *remedies, kind=kind) for cell, error in unknown.items()}}


def fill_down_remedy(column: str) -> Remedy:
    return Remedy({"layout": {column: "fill down"}}, "if an empty cell means the same as the one above it")


def with_advice_on_empty_cells(
    errors: dict[Cell, BadCellError], cells: Sequence[Cell], rows: Sequence[int], column: ColumnSpec
) -> dict[Cell, BadCellError]:
    """Offer to fill a key's column down, where only the first row of each group has its value."""
    empty = {cell for cell in errors if not cell_text(cell)}
    filled_rows = {row for row, cell in zip(rows, cells, strict=True) if cell not in empty} if empty else set()
    if not filled_rows or cells[0] in empty or column.is_measurement or len(filled_rows) > len(set(rows)) / 2:
        return errors
    return errors | dict.fromkeys(empty, BadCellError("a value is required here", fill_down_remedy(column.name)))

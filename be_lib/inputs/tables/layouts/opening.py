"""Opening a file of any format, and choosing the sheet that holds a table."""

from be_lib.common import file_kinds
from be_lib.common.errors import suggestion
from be_lib.common.limits import UnreadableError
from be_lib.common.remedies import Choice, Remedy
from be_lib.common.text import decode
from be_lib.config.common import Source
from be_lib.inputs.formats import sas, workbooks
from be_lib.inputs.formats.delimited import read_delimited
from be_lib.inputs.formats.grid import Grid, cell_text, is_blank
from be_lib.inputs.formats.stored_frames import read_frame
from be_lib.inputs.tables.layouts.find_heading import find_header
from be_lib.inputs.tables.specs import TableSpec

_READABLE = "Save the table as xlsx or CSV; xls, SAS transport and sas7bdat are read too"


def _choose_sheet(book: workbooks.Workbook, spec: TableSpec, source: Source) -> tuple[Grid, list[str]]:
    if source.sheet and not book.grids:
        raise UnreadableError(f"no sheet {source.sheet!r}{suggestion(source.sheet, book.names)}")
    filled = [grid for grid in book.grids if not all(map(is_blank, grid.rows))]
    fitting = [grid for grid in filled if find_header(grid, spec, source)[1][0] >= 2] or filled
    fitting = [grid for grid in fitting if not grid.hidden.sheet] or fitting
    if len(fitting) > 1:
        names = tuple(str(grid.sheet) for grid in fitting)
        cause = (
            f"several sheets could hold this table ({', '.join(names)}); name one, "
            f"or list a source for each sheet that should be read"
        )
        sheet = list(names) if source.keys_placed("sheet") else Choice("the sheet", names)
        raise UnreadableError(cause, remedies=[Remedy({"sheet": sheet})])
    if not fitting:
        raise UnreadableError("the sheet is empty")
    notes = ["This is the one sheet with the table's columns; the others were not used."] if len(filled) > 1 else []
    return fitting[0], notes


def _holds_data(grid: Grid) -> bool:
    """Whether a sheet holds more than notes or a list for a drop-down menu."""
    records = (row for row in grid.rows if sum(cell != "" for cell in row) > 1)
    return any(any(isinstance(cell, float) or cell_text(cell)[:1].isdigit() for cell in row) for row in records)


def refuse_other_kinds(data: bytes) -> str | None:
    """Refuse a file that cannot hold a table. Return its kind, or None if it may be text."""
    kind = file_kinds.kind_of(data)
    if kind not in (None, file_kinds.WORKBOOK, file_kinds.SAS_DATASET, file_kinds.FRAME):
        raise UnreadableError(f"this is {kind}. {_READABLE}")
    return kind


def open_workbook(data: bytes, sheet: str | None) -> workbooks.Workbook:
    return (workbooks.read_xlsx if data.startswith(file_kinds.ZIP_START) else workbooks.read_xls)(data, sheet)


def open_grid(data: bytes, spec: TableSpec, source: Source) -> tuple[Grid, list[str], list[str]]:
    """Return the grid, notes on how it was read, and the file's hidden sheets that hold data."""
    kind = refuse_other_kinds(data)
    if kind == file_kinds.WORKBOOK:
        book = open_workbook(data, source.sheet)
        return *_choose_sheet(book, spec, source), [str(grid.sheet) for grid in book.hidden if _holds_data(grid)]
    if source.sheet:
        raise UnreadableError("the config names a sheet, but this is not a workbook")
    if kind == file_kinds.FRAME:
        return read_frame(data), [], []
    if kind:
        grid, note = sas.read_sas(data, source.encoding)
        return grid, [note] if note else [], []
    text, note = decode(data, source.encoding)
    grid = read_delimited(text, source.delimiter, lambda candidate: find_header(candidate, spec, source)[1])
    separator = f"Cells are separated by {grid.delimiter!r}.".replace("'\\t'", "tabs")
    notes = [note] if note else []
    if grid.delimiter != ",":
        notes.append(separator)
    return grid, notes, []

"""Finding a table in a file of any format: its sheet, its header, and the rows that belong to it."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

from be_lib.config.common import Source
from be_lib.errors import suggestion
from be_lib.inputs import sas, workbooks
from be_lib.inputs.delimited import read_delimited
from be_lib.inputs.grid import BROKEN, Cell, Grid, cell_text, is_blank
from be_lib.inputs.headers import find_header, named, with_units_row
from be_lib.inputs.specs import TableSpec
from be_lib.limits import UnreadableError
from be_lib.text import decode

_Rows = list[tuple[int, Sequence[Cell]]]


@dataclass
class Sheet:
    """`columns` holds the cells under `headers`, and `rows` their row numbers. `bad_rows` were left out."""

    grid: Grid
    header_row: int
    headers: list[str]
    columns: list[Sequence[Cell]] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    bad_rows: list[UnreadableError] = field(default_factory=list)


def _choose_sheet(names: list[str], grids: list[Grid], spec: TableSpec, source: Source) -> tuple[Grid, list[str]]:
    if source.sheet and not grids:
        raise UnreadableError(f"no sheet {source.sheet!r}{suggestion(source.sheet, names)}")
    filled = [grid for grid in grids if not all(map(is_blank, grid.rows))]
    fitting = [grid for grid in filled if find_header(grid, spec, source)[1][0] >= 2] or filled
    if len(fitting) > 1:
        sheets = ", ".join(str(grid.sheet) for grid in fitting)
        cause = f"several sheets could be meant ({sheets}); name one, or list a source for each that belongs"
        raise UnreadableError(cause, setting="sheet: <its name>")
    if not fitting:
        raise UnreadableError("the sheet is empty")
    notes = ["This is the one sheet with the table's columns; the others were not used."] if len(filled) > 1 else []
    return fitting[0], notes


def _open(data: bytes, spec: TableSpec, source: Source) -> tuple[Grid, list[str]]:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        read = workbooks.read_xlsx if data.startswith(b"PK") else workbooks.read_xls
        return _choose_sheet(*read(data, source.sheet), spec, source)
    if source.sheet:
        raise UnreadableError("the config names a sheet, but this is not a workbook")
    if data.startswith(b"**COMPRESSED**"):
        raise UnreadableError("this is a SAS CPORT file; export it with the XPORT engine")
    if data.startswith((sas.XPORT_START, sas.SAS7BDAT_START)):
        grid, note = sas.read_sas(data, source.encoding)
        return grid, [note] if note else []
    text, note = decode(data, source.encoding)
    grid = read_delimited(text, source.delimiter, lambda candidate: find_header(candidate, spec, source)[1])
    separator = f"Cells are separated by {grid.delimiter!r}.".replace("'\\t'", "tabs")
    notes = [note] if note else []
    if grid.delimiter != ",":
        notes.append(separator)
    return grid, notes


def _matching(sheet: Sheet, body: _Rows, source: Source) -> _Rows:
    for name, values in source.where.items():
        if len(found := named(sheet.headers, name)) != 1:
            raise UnreadableError(f"`where` needs one column named {name!r}; the file has {len(found)}")
        total, at, wanted = len(body), found[0], {value.casefold() for value in values}
        for number, row in body:
            if at < len(row) and (cause := BROKEN.get(cell_text(row[at]))):
                raise UnreadableError(cause, number, sheet.headers[at])
        if blank := [number for number, row in body if is_blank(row[at : at + 1])]:
            sheet.cautions.append(f"{len(blank)} rows, from row {blank[0]}, have no {name}, so `where` left them out.")
        body = [(number, row) for number, row in body if at < len(row) and cell_text(row[at]).casefold() in wanted]
        sheet.notes.append(f"{len(body)} of {total} rows have {name} {' or '.join(values)}; only they were used.")
    return body


def _without_overlong(sheet: Sheet, body: _Rows) -> _Rows:
    """A row with a cell beyond the header has had a value split, and every cell after that is misplaced."""
    width = max(index for index, header in enumerate(sheet.headers) if header) + 1
    overlong = {number for number, row in body if len(row) > width and not is_blank(row[width:])}
    cause = "this row has more cells than the header; does a value hold an unquoted delimiter?"
    sheet.bad_rows += [UnreadableError(cause, number) for number in sorted(overlong)]
    if short := [number for number, row in body if len(row) < width]:
        sheet.notes.append(f"{len(short)} rows, from row {short[0]}, end early; their last cells count as empty.")
    return [(number, row) for number, row in body if number not in overlong]


def read_sheet(data: bytes, spec: TableSpec, source: Source) -> Sheet:
    grid, notes = _open(data, spec, source)
    start, _ = find_header(grid, spec, source)
    if start < 0:
        raise UnreadableError("no header row was found", source.header_row)
    sheet = Sheet(grid, grid.numbers[start], [cell_text(cell) for cell in grid.rows[start]], notes=notes)
    if grid.has_merged_rows:
        notes.append("A cell merged over several rows was read as the value of each.")
    if not all(map(is_blank, grid.rows[:start])):
        notes.append(f"The header is row {sheet.header_row}; the rows above it were not used.")
    if skipped := set(source.skip_rows):
        notes.append(f"Rows {', '.join(map(str, source.skip_rows))} were skipped, as the config says.")
    below = zip(grid.numbers[start + 1 :], grid.rows[start + 1 :], strict=True)
    body = [(number, row) for number, row in below if number not in skipped and not is_blank(row)]
    if body and (with_units := with_units_row(sheet.headers, body[0][1])):
        notes.append(f"Row {body[0][0]} was read as units.")
        sheet.headers, body = with_units, body[1:]
    if repeats := [number for number, row in body if row == grid.rows[start]]:
        notes.append(f"Rows {', '.join(map(str, repeats))} repeat the header, and were skipped.")
        body = [(number, row) for number, row in body if row != grid.rows[start]]
    body = _matching(sheet, body, source)
    if not body and not spec.is_listing:
        raise UnreadableError("there are no data rows", sheet.header_row)
    if grid.origin == "text":
        body = _without_overlong(sheet, body)
    sheet.rows, sheet.columns = (
        [number for number, _ in body],
        list(zip_longest(*(row for _, row in body), fillvalue="")),
    )
    sheet.columns += [("",) * len(body)] * (len(sheet.headers) - len(sheet.columns))
    sheet.headers += [""] * (len(sheet.columns) - len(sheet.headers))
    return sheet

"""Excel workbooks. An error cell is kept as its text, so that it cannot pass for a missing value."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

from be_lib.inputs.broken_cells import broken_cells
from be_lib.inputs.grid import Cell, Grid, is_blank
from be_lib.limits import MAX_ROWS, MAX_UNPACKED_BYTES, UnreadableError, check_size

_CELL_WITH_CONTENT = re.compile(rb'<(?:\w+:)?c\s[^>]*?\br=["\']([A-Z]+)(\d+)["\'][^>]*(?<!/)>')


@contextmanager
def _damage_reported() -> Iterator[None]:
    try:
        yield
    except UnreadableError:
        raise
    # The parsers raise many types, and a panic in calamine's Rust is not an Exception.
    except BaseException as error:
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise UnreadableError(f"not a readable workbook; is it damaged or protected? ({error})") from None


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {item.get("Id"): item.get("Target", "") for item in relations}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
        parts[sheet.attrib["name"]] = target[1:] if target.startswith("/") else f"xl/{target}"
    return parts


def _check_extent(xml: bytes) -> int:
    """The reader allocates the whole rectangle, so one far-away cell would exhaust memory."""
    check_size(1, 1, sum(xml.count(start) for start in (b"<c ", b"<c>", b":c ", b":c>")))
    # Halved, because formatting alone can give a sheet all of Excel's 1,048,576 rows.
    check_size(sum(xml.count(start) for start in (b"<row", b":row ", b":row>")) // 2, 1)
    letters, last_row = {b"A"}, 0
    for match in _CELL_WITH_CONTENT.finditer(xml):
        letters.add(match[1])
        last_row = max(last_row, int(match[2]))
        if len(letters) > 20_000 or last_row > MAX_ROWS:
            break
    columns = max(map(_column_number, letters))
    check_size(last_row, columns)
    return last_row * columns


def _grid(name: str, rows: list[list[Cell]], merged: Iterable[tuple[int, int, int]]) -> Grid:
    """`merged` gives the column, first row and last row of each cell that spans rows, such as a subject's number."""
    spans = [(x, first, last) for x, first, last in merged if first < last < len(rows) and x < len(rows[first])]
    for x, first, last in spans:
        for row in rows[first + 1 : last + 1]:
            # A row that holds nothing else, as under a tall header, stays empty.
            if not is_blank(row):
                row += [""] * (x + 1 - len(row))
                row[x] = rows[first][x]
    return Grid(rows, range(1, len(rows) + 1), "workbook", sheet=name, has_merged_rows=bool(spans))


def read_xlsx(data: bytes, wanted: str | None) -> tuple[list[str], list[Grid]]:
    """All sheet names, and the grid of the wanted sheet or of every one."""
    from python_calamine import CalamineWorkbook

    with _damage_reported(), zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(item.file_size for item in archive.infolist()) > MAX_UNPACKED_BYTES:
            raise UnreadableError(f"the workbook unpacks to over the limit of {MAX_UNPACKED_BYTES // 2**20} MiB")
        # This also holds each part to the size that it declares, which calamine would not.
        if damaged := archive.testzip():
            raise UnreadableError(f"the workbook is damaged, in its part {damaged}")
        parts, grids, cells = _sheet_parts(archive), [], 0
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        for name, part in parts.items():
            if (wanted and name.casefold() != wanted.casefold()) or "chartsheet" in part:
                continue
            xml = archive.read(part)
            cells += _check_extent(xml)
            check_size(1, 1, cells)
            sheet = workbook.get_sheet_by_name(name)
            # As text, because Python takes True for 1.
            rows: list[list[Cell]] = [
                [str(c) if isinstance(c, bool) else c for c in row] for row in sheet.to_python(skip_empty_area=False)
            ]
            for row, column, text in broken_cells(archive, name, xml):
                rows += [[] for _ in range(row - len(rows))]
                rows[row - 1] += [""] * (column - len(rows[row - 1]))
                rows[row - 1][column - 1] = text
            merged = [(x, first, last) for (first, x), (last, right) in sheet.merged_cell_ranges or () if x == right]
            grids.append(_grid(name, rows, merged))
        return list(parts), grids


def read_xls(data: bytes, wanted: str | None) -> tuple[list[str], list[Grid]]:
    # Not calamine, which gives an error cell as an empty one and leaves no way to tell in this format.
    import xlrd

    def value(cell: xlrd.sheet.Cell) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return "#ERROR"
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        stored: Cell = cell.value
        return xlrd.xldate_as_datetime(stored, book.datemode) if cell.ctype == xlrd.XL_CELL_DATE else stored

    with _damage_reported():
        book = xlrd.open_workbook(
            file_contents=data, on_demand=True, formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )
        grids, cells = [], 0
        for name in book.sheet_names():
            if not wanted or name.casefold() == wanted.casefold():
                sheet = book.sheet_by_name(name)
                cells += sheet.nrows * sheet.ncols
                check_size(1, 1, cells)
                rows = [list(map(value, row)) for row in sheet.get_rows()]
                merged = [(x, first, end - 1) for first, end, x, right in sheet.merged_cells if right == x + 1]
                grids.append(_grid(name, rows, merged))
        return book.sheet_names(), grids

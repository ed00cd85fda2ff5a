"""Excel workbooks. An error cell is kept as its text, so that it cannot pass for a missing value."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from xml.etree import ElementTree

from be_lib.inputs.grid import ERROR, Cell, Grid, is_blank
from be_lib.inputs.sheet_xml import survey
from be_lib.limits import MAX_UNPACKED_BYTES, UnreadableError, check_size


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


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    relations = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {item.get("Id"): item.get("Target", "") for item in relations}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        target = targets[next(value for key, value in sheet.items() if key.endswith("}id"))]
        parts[sheet.attrib["name"]] = target[1:] if target.startswith("/") else f"xl/{target}"
    return parts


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
            size, broken = survey(archive.read(part))
            cells += size
            check_size(1, 1, cells)
            sheet = workbook.get_sheet_by_name(name)
            # As text, because Python takes True for 1.
            rows: list[list[Cell]] = [
                [str(c) if isinstance(c, bool) else c for c in row] for row in sheet.to_python(skip_empty_area=False)
            ]
            for cell in broken:
                rows += [[] for _ in range(cell.row - len(rows))]
                row = rows[cell.row - 1]
                row += [""] * (cell.column - len(row))
                row[cell.column - 1] = cell.text
            merged = [(x, first, last) for (first, x), (last, right) in sheet.merged_cell_ranges or () if x == right]
            grids.append(_grid(name, rows, merged))
        return [name for name, part in parts.items() if "chartsheet" not in part], grids


def read_xls(data: bytes, wanted: str | None) -> tuple[list[str], list[Grid]]:
    # Not calamine, which gives an error cell as an empty one and leaves no way to tell in this format.
    import xlrd

    def value(cell: xlrd.sheet.Cell) -> Cell:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return ERROR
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

"""The cells of an xlsx sheet that look empty and are not: errors, and formulas that were never calculated."""

import io
import zipfile
from collections.abc import Iterator
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from openpyxl.cell import Cell, MergedCell

# openpyxl is many times slower than calamine, so it reads only a sheet whose XML has one of these.
_SIGNS_OF_ERROR = (b't="e"', b"t='e'")
_SIGNS_OF_FORMULA = (b"<f>", b"<f ", b"<f/", b":f>", b":f ", b":f/")
# Excel's "Strict Open XML" differs in its namespaces, which openpyxl does not know.
_STRICT_TO_USUAL = {
    b"purl.oclc.org/ooxml/spreadsheetml/main": b"schemas.openxmlformats.org/spreadsheetml/2006/main",
    b"purl.oclc.org/ooxml/officeDocument/": b"schemas.openxmlformats.org/officeDocument/2006/",
}


def _plain_copy(archive: zipfile.ZipFile) -> io.BytesIO:
    """The workbook without its styles, since openpyxl refuses some that instruments write and Excel accepts."""
    copy = io.BytesIO()
    with zipfile.ZipFile(copy, "w") as plain:
        for name in sorted(set(archive.namelist()) - {"xl/styles.xml"}):
            part = archive.read(name)
            for strict, usual in _STRICT_TO_USUAL.items():
                part = part.replace(strict, usual)
            plain.writestr(name, part)
    return copy


def _cells(workbook: io.BytesIO, sheet_name: str, *, formulas: bool) -> Iterator[tuple[int, int, "Cell | MergedCell"]]:
    import openpyxl

    sheet = openpyxl.load_workbook(workbook, read_only=True, data_only=not formulas, keep_links=False)[sheet_name]
    # Some programs state a size that is too small.
    sheet.reset_dimensions()
    for row, cells in enumerate(sheet.iter_rows(), 1):
        for column, cell in enumerate(cells, 1):
            yield row, column, cell


def broken_cells(archive: zipfile.ZipFile, sheet_name: str, xml: bytes) -> Iterator[tuple[int, int, str]]:
    """The row and column of each, counted from 1, and the text that stands for it."""
    has_formulas = any(sign in xml for sign in _SIGNS_OF_FORMULA)
    if not has_formulas and not any(sign in xml for sign in _SIGNS_OF_ERROR):
        return
    workbook = _plain_copy(archive)
    calculated = set()
    for row, column, cell in _cells(workbook, sheet_name, formulas=False):
        if cell.data_type == "e":
            yield row, column, "#ERROR"
        # A formula whose result is "" has no value, and the type "str".
        if cell.value is not None or cell.data_type == "str":
            calculated.add((row, column))
    if has_formulas:
        for row, column, cell in _cells(workbook, sheet_name, formulas=True):
            if cell.data_type == "f" and (row, column) not in calculated:
                yield row, column, "#UNCALCULATED FORMULA"

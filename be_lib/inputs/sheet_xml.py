"""What calamine does not tell of an xlsx sheet: its size beforehand, and the cells that only look empty."""

import io
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from xml.etree.ElementTree import Element, iterparse

from be_lib.inputs.grid import ERROR, UNCALCULATED
from be_lib.limits import check_size

_EXCEL_COLUMNS = 16_384


@dataclass(frozen=True)
class BrokenCell:
    """Rows and columns count from 1."""

    row: int
    column: int
    text: str


@cache
def _column_number(letters: str) -> int:
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number


def _rows(xml: bytes) -> Iterator[tuple[int, Element]]:
    number = cells = 0
    for _, element in iterparse(io.BytesIO(xml)):
        name = element.tag.rpartition("}")[2]
        if name == "row":
            number, cells = int(element.get("r", number + 1)), 0
            yield number, element
            element.clear()
        elif name == "c" and (cells := cells + 1) > _EXCEL_COLUMNS:
            check_size(1, cells)


def _fault(cell: Element) -> str | None:
    if cell.get("t") == "e":
        return ERROR
    parts = {part.tag.rpartition("}")[2]: part for part in cell}
    if "f" not in parts or "is" in parts:
        return None
    # A formula of type "str" may have come to "".
    has_result = "v" in parts and (parts["v"].text or cell.get("t") == "str")
    return None if has_result else UNCALCULATED


def survey(xml: bytes) -> tuple[int, list[BrokenCell]]:
    """The number of cells in the sheet's rectangle, and its broken cells. Refuses a sheet that is over the limits.

    calamine allocates the whole rectangle, so one far-away cell would exhaust memory.
    """
    check_size(1, 1, sum(xml.count(start) for start in (b"<c ", b"<c>", b":c ", b":c>")))
    # Halved, because formatting alone can give a sheet all of Excel's 1,048,576 rows.
    check_size(sum(xml.count(start) for start in (b"<row", b":row ", b":row>")) // 2, 1)
    last_row, last_column, broken = 0, 1, []
    for row, cells in _rows(xml):
        column = 0
        for cell in cells:
            # A cell without an address follows the one before it.
            if address := cell.get("r"):
                letters = address.rstrip("0123456789")
                row, column = int(address[len(letters) :]), _column_number(letters)
            else:
                column += 1
            if len(cell):
                last_row, last_column = max(last_row, row), max(last_column, column)
                if fault := _fault(cell):
                    broken.append(BrokenCell(row, column, fault))
        check_size(last_row, last_column)
    return last_row * last_column, broken

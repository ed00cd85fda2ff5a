"""What calamine does not tell of an xlsx sheet: its size beforehand, broken cells, formats, and what is hidden."""

import io
import re
from collections.abc import Collection
from dataclasses import dataclass, field
from xml.etree.ElementTree import Element, iterparse

from be_lib.common.limits import check_size
from be_lib.config.layout import column_index
from be_lib.inputs.formats.formulas import Formula, Formulas

_EXCEL_COLUMNS = 16_384
_ADDRESS = re.compile(r"\$?([A-Za-z]{1,3})\$?([0-9]+)")
_FILLED_COLUMN = re.compile(rb'<c r="([A-Z]{1,3})[^>/]*>')
_ROW_NUMBER = re.compile(rb'<row r="([0-9]+)')


def is_true(flag: str | None) -> bool:
    return flag in ("1", "true")


def corners(area: str) -> list[tuple[int, int]]:
    """Return the row and column of each address in a range such as B2:D9."""
    return [(int(row), column_index(letters) + 1) for letters, row in _ADDRESS.findall(area)]


@dataclass
class Survey:
    """Rows and columns count from 1. `styled` has the row, column and style of each cell in a style asked about."""

    last_row: int = 0
    last_column: int = 1
    errors: list[tuple[int, int]] = field(default_factory=list)
    formulas: Formulas = field(default_factory=Formulas)
    styled: list[tuple[int, int, int]] = field(default_factory=list)
    hidden_rows: set[int] = field(default_factory=set)
    hidden_columns: set[int] = field(default_factory=set)
    conditional_formats: list[Element] = field(default_factory=list)

    def reach(self, row: int, column: int) -> None:
        """Record a filled cell, and refuse a sheet that it makes too large.

        calamine allocates the whole rectangle, so one far-away cell would exhaust memory.
        """
        if row > self.last_row or column > self.last_column:
            self.last_row, self.last_column = max(self.last_row, row), max(self.last_column, column)
            check_size(self.last_row, self.last_column)


def _without_ordinary_rows(xml: bytes, styles: Collection[int], found: Survey) -> bytes:
    """Return the sheet's XML without its ordinary rows, since parsing every cell would double the time.

    So rows that are written exactly as usual, and have nothing to report, are only measured. Any other is parsed.
    """
    asked_about = "|".join(map(str, styles)) or "none"
    style = f'(?: s="(?!(?:{asked_about})")[0-9]+")?'
    value = '<v>[^<]*</v>|<is><t>[^<]*</t></is>|<f(?: t="shared"[^<>]*)?(?:/>|>[^<]*</f>)<v>[^<1-9]*[1-9][^<]*</v>'
    start = f'<c r="[A-Z]{{1,3}}\\1"{style}(?: t="(?:s|n|str|inlineStr)")?'
    filled, empty = f"{start}>(?:{value})</c>", f"{start} ?/>"
    settings = '(?: (?!hidden="[1t]|ht="0)[A-Za-z0-9:]+="[^"<>]*")*'
    row = f'<row r="([0-9]{{1,7}})"{settings}>(?:{empty}){{0,2000}}{filled}(?:{filled}|{empty}){{0,2000}}</row>'

    def measure(run: re.Match[bytes]) -> bytes:
        columns = [column_index(letters.decode()) + 1 for letters in set(_FILLED_COLUMN.findall(run[0]))]
        found.reach(max(map(int, _ROW_NUMBER.findall(run[0]))), max(columns))
        found.formulas.has_results |= b"<f" in run[0]
        return b'<row r="%b"/>' % run[1]

    return xml if 0 in styles else re.sub(f"(?:{row}){{1,100}}".encode(), measure, xml)


def _note_formula(cell: Element, row: int, column: int, found: Formulas) -> None:
    parts = {part.tag.rpartition("}")[2]: part for part in cell}
    if "f" not in parts:
        return
    area = corners(parts["f"].get("ref", "")) if parts["f"].get("t") == "array" else []
    formula = Formula(row, column, parts["f"].text or "", area[-1] if area else None)
    stored = next(("".join(parts[name].itertext()).strip() for name in ("is", "v") if name in parts), None)
    if stored is None or (stored == "" and cell.get("t") not in ("str", "inlineStr")):
        found.nothing.append(formula)
    elif stored == "":
        found.empty_text.append(formula)
    elif cell.get("t") != "s" and not stored.strip("-0."):
        found.zero.append(formula)
    else:
        found.has_results = True


def _note_row(cells: Element, row: int, styles: Collection[int], found: Survey) -> None:
    if is_true(cells.get("hidden")) or float(cells.get("ht", 15)) < 1:
        found.hidden_rows.add(row)
    column = 0
    for cell in cells:
        # A cell without an address follows the one before it.
        row, column = next(iter(corners(cell.get("r", ""))), (row, column + 1))
        if not len(cell):
            continue
        found.reach(row, column)
        if cell.get("t") == "e":
            found.errors.append((row, column))
        else:
            _note_formula(cell, row, column, found.formulas)
        if (style := int(cell.get("s") or 0)) in styles:
            found.styled.append((row, column, style))


def survey(xml: bytes, styles: Collection[int]) -> Survey:
    """Find what calamine does not tell of a sheet, and refuse one that is over the limits of size."""
    check_size(1, 1, sum(xml.count(start) for start in (b"<c ", b"<c>", b":c ", b":c>")))
    # Halved, because formatting alone can give a sheet all of Excel's 1,048,576 rows.
    check_size(sum(xml.count(start) for start in (b"<row", b":row ", b":row>")) // 2, 1)
    found, row, cells = Survey(), 0, 0
    for _, element in iterparse(io.BytesIO(_without_ordinary_rows(xml, styles, found))):
        name = element.tag.rpartition("}")[2]
        if name == "row":
            row, cells = int(element.get("r", row + 1)), 0
            _note_row(element, row, styles, found)
            element.clear()
        elif name == "c" and (cells := cells + 1) > _EXCEL_COLUMNS:
            check_size(1, cells)
        elif name == "col" and (is_true(element.get("hidden")) or float(element.get("width", 9)) < 0.2):
            first, last = (min(int(element.get(end, 0)), _EXCEL_COLUMNS) for end in ("min", "max"))
            found.hidden_columns.update(range(first, last + 1))
        elif name == "sheetCalcPr":
            found.formulas.awaits_calculation = is_true(element.get("fullCalcOnLoad"))
        elif name == "conditionalFormatting":
            found.conditional_formats.append(element)
    return found

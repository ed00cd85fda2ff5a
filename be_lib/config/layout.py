"""The source option `layout`, which says where a key stands if it has no plain column of its own."""

import re
from dataclasses import dataclass
from typing import Literal, cast

MEASURE, VALUE, OTHER = "measure", "value", "other"
"""What a layout may name beside a table's columns: a measure's name, its value, and a label that is not needed."""
Where = Literal["header", "row", "title", "sheet", "file", "column", "fill down", "row number", "product"]
LAST_PART = -1
_PLACE = re.compile(
    r"(?P<whole>fill down|row number|product)"
    r"|(?:(?P<name>header|title|sheet|file)s?|row (?P<row>[0-9]{1,7})|column (?P<column>.+?))"
    r"(?: part (?P<part>[1-9][0-9]?)| (?P<last>last) part)?",
    re.IGNORECASE,
)
_COLUMN_LETTERS = re.compile("[A-Za-z]{1,3}")


@dataclass(frozen=True)
class Place:
    """`row` is a row's number and `column` a header. `part` counts from 1, where a label has several parts."""

    where: Where
    row: int | None = None
    column: str | None = None
    part: int | None = None

    def __str__(self) -> str:
        part = "" if self.part is None else " last part" if self.part == LAST_PART else f" part {self.part}"
        return " ".join(str(word) for word in (self.where, self.row, self.column) if word) + part

    @property
    def is_across(self) -> bool:
        return self.where in ("header", "row")


def place_in(text: str) -> Place:
    """Read a place as the config writes it, such as "header", "row 2" or "sheet part 1"."""
    match = _PLACE.fullmatch(text)
    if match is None:
        raise ValueError(
            "write one of: header, row N, title, sheet, file, column HEADER, fill down, row number, product. "
            "To take one part of a label, add `part N` or `last part`"
        )
    where = match["whole"] or match["name"] or ("row" if match["row"] else "column")
    part = LAST_PART if match["last"] else int(match["part"]) if match["part"] else None
    return Place(cast(Where, where.lower()), int(match["row"]) if match["row"] else None, match["column"], part)


def column_letters(index: int) -> str:
    """Return a column's letters in a spreadsheet. Columns count from 0."""
    before, last = divmod(index, 26)
    return (column_letters(before - 1) if before else "") + chr(ord("A") + last)


def column_index(letters: str) -> int:
    if not _COLUMN_LETTERS.fullmatch(letters):
        raise ValueError("give the column's letters, as a spreadsheet shows them, such as H or AB")
    number = 0
    for letter in letters.upper():
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1

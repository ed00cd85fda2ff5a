"""Where a table ends, when notes or working stand below it."""

from collections.abc import Sequence
from dataclasses import dataclass

from be_lib.inputs.cells import stands_for_a_number
from be_lib.inputs.grid import Cell, cell_text
from be_lib.inputs.numbers import read_number

Rows = list[tuple[int, Sequence[Cell]]]
_SAMPLE = 20
_MOST_UNLIKE = 0.25


def _kind(cell: Cell) -> str:
    text = cell_text(cell)
    if not text:
        return "empty"
    is_number = not isinstance(cell, str) or any(read_number(text, mark) is not None for mark in ".,")
    return "number" if is_number or stands_for_a_number(text) else "text"


def _usual_kinds(body: Rows) -> dict[int, str]:
    """What each column holds, for those that hold the same kind in most of the first rows."""
    sample = [[_kind(cell) for cell in row] for _, row in body[:_SAMPLE]]
    kinds = {}
    for column in range(max(map(len, sample))):
        own = [row[column] for row in sample if column < len(row)]
        for kind in ("number", "text"):
            if own.count(kind) > 0.7 * len(sample):
                kinds[column] = kind
    return kinds


def _looks_like_data(row: Sequence[Cell], usual: dict[int, str]) -> bool:
    unlike = sum(column >= len(row) or _kind(row[column]) != kind for column, kind in usual.items())
    return unlike <= _MOST_UNLIKE * len(usual)


def _is_title(row: Sequence[Cell]) -> bool:
    """Words alone in their row. S13 alone is a subject with no data."""
    texts = [text for text in map(cell_text, row) if text]
    return len(texts) == 1 and _kind(texts[0]) == "text" and (" " in texts[0] or texts[0].rstrip(":").isalpha())


def _is_other_header(body: Rows, place: int, usual: dict[int, str]) -> bool:
    """Different words where the table has numbers, with numbers beneath them."""
    cells = {column: cell_text(cell) for column, cell in enumerate(body[place][1]) if cell_text(cell)}
    are_words = len(set(cells.values())) == len(cells) > 1 and all(_kind(text) == "text" for text in cells.values())
    beneath = body[place + 1][1] if place + 1 < len(body) else ()
    return are_words and "number" in map(usual.get, cells) and "number" in map(_kind, beneath)


@dataclass(frozen=True)
class TableEnd:
    """`length` rows are the table. Of the rows below, `doubtful` look like more of it and `working` do not."""

    length: int
    working: list[int]
    doubtful: list[int]


def table_end(body: Rows, header: Sequence[Cell]) -> TableEnd | None:
    """At the first header of another table, or title after an empty row. None if the table runs to the last row."""
    first_number = next((column for column, cell in enumerate(body[0][1]) if _kind(cell) == "number"), None)
    if first_number is None:
        return None
    for place in range(2, len(body)):
        number, row = body[place]
        cell, after_gap = row[first_number] if first_number < len(row) else "", number > body[place - 1][0] + 1
        # Most rows of a long table end here.
        if not after_gap and (not isinstance(cell, str) or cell[:1].isdigit()):
            continue
        if row == header or not (_is_title(row) or sum(isinstance(c, str) and c[:1].isalpha() for c in row) > 1):
            continue
        if end := _end_at(body, place, header, after_gap=after_gap):
            return end
    return None


def _end_at(body: Rows, place: int, header: Sequence[Cell], *, after_gap: bool) -> TableEnd | None:
    is_title = _is_title(body[place][1])
    start = place + 1 if is_title and place + 1 < len(body) else place
    if not (is_title and after_gap) and "number" in map(_kind, body[start][1]):
        return None
    usual = _usual_kinds(body[:place])
    has_header = body[start][1] != header and _is_other_header(body, start, usual)
    if not has_header and not (is_title and after_gap):
        return None
    below = body[start + 1 :] if has_header else body[place:]
    doubtful = (number for number, row in below if row != header and _looks_like_data(row, usual))
    if not has_header and next(doubtful, None):
        return None  # a remark between the table's rows
    alike = set(doubtful)
    return TableEnd(place, [number for number, _ in body[place:] if number not in alike], sorted(alike))

"""Where a table ends, when notes or working stand below it."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from be_lib.common.text import fold
from be_lib.inputs.formats.grid import Cell, cell_text
from be_lib.inputs.tables.cells import kind_of_cell

Rows = list[tuple[int, Sequence[Cell]]]
_Test = Callable[[Sequence[Cell]], bool]
_SAMPLE = 20
_MOST_UNLIKE = 0.25


def _usual_kinds(body: Rows) -> dict[int, str]:
    """Return whether each column holds numbers or text, for those that hold one kind in most of the first rows."""
    sample = [[kind_of_cell(cell) for cell in row] for _, row in body[:_SAMPLE]]
    kinds = {}
    for column in range(max(map(len, sample))):
        own = [row[column] for row in sample if column < len(row)]
        for kind in ("number", "text"):
            if own.count(kind) > 0.7 * len(sample):
                kinds[column] = kind
    return kinds


def _looks_like_data(row: Sequence[Cell], usual: dict[int, str]) -> bool:
    """Whether a row has the table's kinds of cell, in the table's columns or in other places."""
    kinds = [kind_of_cell(cell) for cell in row]
    unlike = sum(column >= len(row) or kinds[column] != kind for column, kind in usual.items())
    has_them_all = all(kinds.count(kind) >= list(usual.values()).count(kind) for kind in ("number", "text"))
    return unlike <= _MOST_UNLIKE * len(usual) or has_them_all


def repeats(row: Sequence[Cell], header: Sequence[Cell]) -> bool:
    """Whether the row is the header again, but for case and spaces."""
    if not (row and header) or (
        row[0] != header[0] and not (isinstance(row[0], str) and fold(row[0]) == fold(str(header[0])))
    ):
        return False
    return all(fold(cell_text(one)) == fold(cell_text(other)) for one, other in zip_longest(row, header, fillvalue=""))


def is_title(row: Sequence[Cell]) -> bool:
    """Whether a row holds words alone. S13 alone is a subject with no data."""
    texts = [text for text in map(cell_text, row) if text]
    return len(texts) == 1 and kind_of_cell(texts[0]) == "text" and (" " in texts[0] or texts[0].rstrip(":").isalpha())


def _is_a_note(row: Sequence[Cell]) -> bool:
    """Whether a row starts with a label, as "Analyst: JK" and "f2 =" do."""
    first = next(filter(None, map(cell_text, row)), "")
    return kind_of_cell(first) == "text" and bool(re.search(r"[^\W\d]\w* ?[:=]", first))


def _is_other_header(body: Rows, place: int, usual: dict[int, str]) -> bool:
    """Whether a row has different words where the table has numbers, with numbers beneath them."""
    cells = {column: cell_text(cell) for column, cell in enumerate(body[place][1]) if cell_text(cell)}
    are_words = len(set(cells.values())) == len(cells) > 1 and all(
        kind_of_cell(text) == "text" for text in cells.values()
    )
    beneath = body[place + 1][1] if place + 1 < len(body) else ()
    return are_words and "number" in map(usual.get, cells) and "number" in map(kind_of_cell, beneath)


@dataclass(frozen=True)
class TableEnd:
    """`length` rows are the table. Of the rows below, `doubtful` look like more of it and `working` do not."""

    length: int
    working: list[int]
    doubtful: list[int]


def table_end(body: Rows, header: Sequence[Cell], names_our_columns: _Test) -> TableEnd | None:
    """Find where a table ends: at another table's header, or a title after an empty row. None is the last row."""
    first_number = next((column for column, cell in enumerate(body[0][1]) if kind_of_cell(cell) == "number"), None)
    if first_number is None:
        return None
    for place in range(2, len(body)):
        number, row = body[place]
        cell, after_gap = row[first_number] if first_number < len(row) else "", number > body[place - 1][0] + 1
        # Most rows of a long table end here.
        if not after_gap and (not isinstance(cell, str) or cell[:1].isdigit()):
            continue
        if repeats(row, header) or not (
            is_title(row) or _is_a_note(row) or sum(isinstance(c, str) and c[:1].isalpha() for c in row) > 1
        ):
            continue
        if end := _end_at(body, place, header, names_our_columns, after_gap=after_gap):
            return end
    return None


def _end_at(
    body: Rows, place: int, header: Sequence[Cell], names_our_columns: _Test, *, after_gap: bool
) -> TableEnd | None:
    has_title = is_title(body[place][1]) or (after_gap and _is_a_note(body[place][1]))
    start = place + 1 if has_title and place + 1 < len(body) else place
    if not (has_title and after_gap) and "number" in map(kind_of_cell, body[start][1]):
        return None
    usual = _usual_kinds(body[:place])
    has_header = not repeats(body[start][1], header) and _is_other_header(body, start, usual)
    if not has_header and not (has_title and after_gap):
        return None
    below = body[start + 1 :] if has_header else body[place:]
    doubtful = (number for number, row in below if not repeats(row, header) and _looks_like_data(row, usual))
    if not has_header and next(doubtful, None):
        return None  # a remark between the table's rows
    alike, is_under_ours = set(doubtful), False
    for number, row in body[place:]:
        kinds = {kind_of_cell(cell) for cell in row}
        if "number" not in kinds and not is_title(row):
            is_under_ours = names_our_columns(row)
        elif is_under_ours and "number" in kinds:
            alike.add(number)
    return TableEnd(place, [number for number, _ in body[place:] if number not in alike], sorted(alike))

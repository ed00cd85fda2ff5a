"""The separate tables on one sheet: side by side, or one below the other, each perhaps under a title."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise, zip_longest

from be_lib.common.text import fold
from be_lib.inputs.formats.grid import Cell, Grid, cell_text
from be_lib.inputs.parsing.cell_kinds import is_title, kind_of_cell
from be_lib.inputs.tables.summary_rows import statistic_labels

_MOST_ROWS_OF_STATISTICS = 6
"""Two tables side by side are one if their lengths differ by no more, as rows of means may be under only one."""
_MOST_ROWS_OF_CODES = 6
_LETTERS_OR_DIGITS = re.compile(r"[\W\d_]+")


@dataclass(frozen=True)
class Line:
    """One row of a sheet, by the place of each cell that holds anything."""

    number: int
    cells: dict[int, Cell]

    @cached_property
    def _texts(self) -> dict[int, str]:
        return {column: cell_text(cell) for column, cell in self.cells.items()}

    @property
    def texts(self) -> list[str]:
        return list(self._texts.values())

    @property
    def has_numbers(self) -> bool:
        return "number" in map(kind_of_cell, self.cells.values())

    def text_at(self, column: int) -> str:
        return self._texts.get(column, "")


@dataclass(frozen=True)
class Block:
    """A table's `lines`, from its heading to its last row, and the lines of text above it."""

    titles: tuple[Line, ...]
    lines: tuple[Line, ...]
    has_heading: bool = True

    @cached_property
    def left(self) -> int:
        return min(min(line.cells) for line in self.lines)

    @cached_property
    def right(self) -> int:
        return max(max(line.cells) for line in self.lines)

    def is_like(self, other: "Block") -> bool:
        """Whether two tables have the same first header, and the same width or the same words in their headers."""
        if not other.has_heading:
            return True
        corners = {fold(block.lines[0].text_at(block.left)) for block in (self, other)} - {""}
        words = [{_LETTERS_OR_DIGITS.sub("", text) for text in block.lines[0].texts} - {""} for block in (self, other)]
        is_as_wide = self.right - self.left == other.right - other.left
        return len(corners) < 2 and (words[0] == words[1] or is_as_wide)


def _within(lines: Sequence[Line], left: int, right: int) -> list[Line]:
    cut = (Line(line.number, {i: cell for i, cell in line.cells.items() if left <= i <= right}) for line in lines)
    return [line for line in cut if line.cells]


def _count_of_titles(lines: Sequence[Line]) -> int:
    """Count the first lines that are text about the table, such as "Batch: | 2401", and not part of it."""
    width = max(len(line.cells) for line in lines)
    left = min(min(line.cells) for line in lines)
    for count, line in enumerate(lines):
        is_a_pair = len(line.cells) == 2 < width - 1 and min(line.cells) == left and max(line.cells) == left + 1
        is_labelled = line.texts[0].endswith(":") and len(line.cells) < width
        # A lone cell further right, directly over the table, heads some of its columns.
        heads_columns = min(line.cells) > left and count + 1 < len(lines) and lines[count + 1].number == line.number + 1
        if not ((len(line.cells) == 1 and not heads_columns) or is_a_pair or is_labelled):
            return count
    return len(lines)


def _first_header(lines: Sequence[Line], column: int) -> str:
    """Return the first text of a column below any titles."""
    body = lines[_count_of_titles(lines) :]
    return next((fold(text) for line in body[:3] if (text := line.text_at(column))), "")


def _are_separate(left: Sequence[Line], right: Sequence[Line]) -> bool:
    """Whether what stands on either side of an empty column is a table of its own."""
    corners = [_first_header(lines, min(min(line.cells) for line in lines)) for lines in (left, right)]
    repeats_the_corner = corners[0] == corners[1] and not corners[0].isdigit()
    return repeats_the_corner or abs(len(left) - len(right)) > min(_MOST_ROWS_OF_STATISTICS, len(left) / 2)


def _side_by_side(lines: list[Line]) -> list[list[Line]]:
    """Cut at each empty column that parts two tables, and wherever the first column's header comes again."""
    columns = sorted({column for line in lines for column in line.cells})
    starts = [columns[0]]
    for position, (before, column) in enumerate(pairwise(columns), 1):
        gaps = [last for last, following in pairwise(columns[position:]) if following > last + 1]
        if column > before + 1:
            left, right = _within(lines, starts[-1], before), _within(lines, column, min(gaps, default=columns[-1]))
            starts += [column] if _are_separate(left, right) else []
    body = lines[_count_of_titles(lines) :]
    header = next((line for line in body[:3] if columns[0] in line.cells and len(line.cells) > len(columns) / 2), None)
    if len(starts) == 1 and header and kind_of_cell(header.cells[columns[0]]) == "text":
        starts = [column for column in columns if header.text_at(column) == header.text_at(columns[0])]
    return [_within(lines, start, end - 1) for start, end in pairwise([*starts, columns[-1] + 1])]


def _starts_a_table(line: Line, header: Line, above: Line, left: int) -> bool:
    """Whether a line is the title or the header of another table than the one from `header` to `above`."""
    text, is_after_gap = line.text_at(left), line.number > above.number + 1
    if len(line.cells) == 1 and is_after_gap:
        return True
    if (text and kind_of_cell(text) == "number") or (statistic_labels(line.texts[:1]) and line.has_numbers):
        return False
    if len(line.cells) == 1:
        # Under a few rows of codes, such as subjects and periods, a lone cell heads the first column.
        has_data = above.number - header.number >= _MOST_ROWS_OF_CODES or any(
            re.search("[0-9][.,][0-9]", text) for text in above.texts
        )
        return has_data and is_title(line.texts)
    repeats_the_header = bool(text) and text == header.text_at(left) != above.text_at(left)
    had_numbers_here = kind_of_cell(above.text_at(left)) == "number"
    is_unlike = (above.has_numbers and not line.has_numbers) or had_numbers_here or not text or text.endswith(":")
    return repeats_the_header or (is_after_gap and is_unlike)


def _one_below_the_other(lines: list[Line]) -> list[list[Line]]:
    left = min(min(line.cells) for line in lines)
    pieces: list[list[Line]] = []
    start = 0
    while start < len(lines):
        top = start + _count_of_titles(lines[start : start + 30])
        end = min(top + 2, len(lines))
        # A heading may have several rows, so a table cannot end before a row of numbers, unless it has none.
        while end < len(lines) and not lines[end - 1].has_numbers and lines[end].number == lines[end - 1].number + 1:
            end += 1
        while end < len(lines) and not _starts_a_table(lines[end], lines[top], lines[end - 1], left):
            end += 1
        pieces.append(list(lines[start:end]))
        start = end
    return pieces


def _blocks(lines: list[Line]) -> list[Block]:
    for cut in (_side_by_side, _one_below_the_other):
        pieces = cut(lines)
        if len(pieces) > 1:
            return [block for piece in pieces for block in _blocks(piece)]
    titles = _count_of_titles(lines)
    body = lines[titles:]
    # One line of several numbers may be a table's only row, so it is never passed over.
    is_a_table = len(body) > 1 or any(list(map(kind_of_cell, line.texts)).count("number") > 1 for line in body)
    return [Block(tuple(lines[:titles]), tuple(body))] if is_a_table else []


def _goes_on_from(block: Block, above: Block) -> bool:
    """Whether a block starts with a row of data like those of the block above it, and so has no heading."""
    first = block.lines[0]
    kinds = {column: kind_of_cell(cell) for column, cell in first.cells.items()}
    is_like_data = any(kinds == {i: kind_of_cell(cell) for i, cell in line.cells.items()} for line in above.lines[-3:])
    is_a_header = first.text_at(block.left) == above.lines[0].text_at(above.left) and above.has_heading
    return block.left == above.left and first.has_numbers and is_like_data and not is_a_header


def _with_title_under_heading(block: Block, following: Block | None) -> Block:
    """Where several titles share one heading, the first of them stands under it."""
    titles = [line for line in block.lines[1:4] if len(line.cells) == 1 and is_title(line.texts)]
    if not titles or not block.has_heading or following is None or following.has_heading:
        return block
    return Block((*block.titles, titles[0]), tuple(line for line in block.lines if line is not titles[0]))


def blocks_in(grid: Grid) -> list[Block]:
    """Return the tables of a sheet, from the top and from the left."""
    lines = []
    for number, row in grid.numbered_rows():
        cells = {column: cell for column, cell in enumerate(row) if cell_text(cell)}
        if set(map(cell_text, cells.values())) - {"."}:
            lines.append(Line(number, cells))
    blocks = _blocks(lines) if lines else []
    for position in range(1, len(blocks)):
        blocks[position] = replace(
            blocks[position], has_heading=not _goes_on_from(blocks[position], blocks[position - 1])
        )
    return [_with_title_under_heading(block, following) for block, following in zip_longest(blocks, blocks[1:])]


def titles_of(blocks: Sequence[Block]) -> list[str]:
    """Return each table's title. What stands above only the first table is the heading of the whole sheet."""
    count = max((len(block.titles) for block in blocks[1:]), default=len(blocks[0].titles))
    return ["; ".join(" ".join(line.texts) for line in block.titles[-count:]) if count else "" for block in blocks]


def grid_of(block: Block, grid: Grid, left: int, heading: Sequence[Line] = ()) -> Grid:
    """Return a block as a grid of its own, moved so that it starts at the column `left`, under any further heading."""
    lines, shift = [*heading, *block.lines], block.left - left
    rows = [[line.cells.get(column + shift, "") for column in range(block.right - shift + 1)] for line in lines]
    hidden = replace(
        grid.hidden,
        columns=frozenset(column - shift for column in grid.hidden.columns),
        struck_out=frozenset((row, i - shift) for row, i in grid.hidden.struck_out if block.left <= i <= block.right),
    )
    return replace(grid, rows=rows, numbers=[line.number for line in lines], hidden=hidden)

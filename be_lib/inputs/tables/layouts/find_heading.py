"""Finding a table's heading: the row that names its columns, and the rows next to it that belong with it."""

from collections.abc import Sequence
from dataclasses import replace

from be_lib.common.limits import UnreadableError
from be_lib.config.common import Source
from be_lib.inputs.formats.delimited import HEADER_SEARCH_ROWS
from be_lib.inputs.formats.grid import Cell, Grid, cell_text, is_a_spacer, is_blank
from be_lib.inputs.parsing.cell_kinds import kind_of_cell, number_in
from be_lib.inputs.tables.column_checks import absent_columns
from be_lib.inputs.tables.column_matching import convention_view, match_columns, named
from be_lib.inputs.tables.layouts.find_keys import with_keys_found
from be_lib.inputs.tables.layouts.heading import Heading
from be_lib.inputs.tables.layouts.keys_in_text import AXES
from be_lib.inputs.tables.specs import TableSpec
from be_lib.inputs.tables.units import split_unit

_ENOUGH_COLUMNS = 3
_MOST_HEADING_ROWS = 8
_ROWS_SAMPLED = 20


def _score(row: Sequence[Cell], spec: TableSpec, source: Source, to_beat: int) -> tuple[int, int]:
    """Return how many of our columns a row names, and how many cells it has. Keys across it count as one more."""
    headers = [cell_text(cell)[:200] for cell in row]
    width = sum(map(bool, headers))
    found = match_columns(headers, spec, source).candidates
    if not found:
        return 0, width
    names_a_key = any(len(headers[places[0]]) > 1 for name, places in found.items() if name not in spec.values)
    # A row of data may hold a T, or the name of its measure.
    is_data = not names_a_key and any(number_in(text) is not None for text in headers)
    if width < 2 < len(spec.columns) or is_data:
        return 0, width
    view = convention_view(headers, spec, source)
    gives_more = any(convention.fits(*view) for convention in spec.conventions)
    if names_a_key and len(found) >= to_beat and found.keys().isdisjoint(spec.values):
        gives_more |= bool(with_keys_found(Heading({1: headers}, 1, spec, source)).keys_across)
    return len(found) + gives_more, width


def _has_every_key(row: Sequence[Cell], spec: TableSpec, source: Source) -> bool:
    """Whether a row has each header that the config names, and each needed key that cannot run across it."""
    headers = [cell_text(cell) for cell in row]
    absent = absent_columns(match_columns(headers, spec, source), spec, source)
    has_keys = all(column.name in (*spec.values, *AXES, *source.layout) for column in absent)
    return has_keys and all(named(headers, name) for name in source.columns.values())


def find_header(grid: Grid, spec: TableSpec, source: Source) -> tuple[int, tuple[int, int]]:
    """Return the header's index in the grid, and its score: known columns, then width. Without one the index is −1."""
    best, best_score = -1, (0, 0)
    for index, row in enumerate(grid.rows[: 1 if grid.is_only_a_table else HEADER_SEARCH_ROWS]):
        if source.last_row is not None and grid.numbers[index] > source.last_row and best >= 0:
            break
        if source.header_row not in (None, grid.numbers[index]) or grid.numbers[index] in source.skip_rows:
            continue
        score = _score(row, spec, source, best_score[0])
        # A later row must know more columns, or outgrow what was only a title, to displace an earlier one.
        if score[0] > best_score[0] or (best_score[1] < 2 and score > best_score):
            best, best_score = index, score
            if score[0] >= _ENOUGH_COLUMNS and score[1] > _ENOUGH_COLUMNS and _has_every_key(row, spec, source):
                break
    return best, best_score


def _is_a_label_row(row: Sequence[Cell], above: Sequence[Cell], below: Sequence[Sequence[Cell]], first: int) -> bool:
    """Whether a row under the header belongs to the heading, by its first cell or by having no numbers."""
    text, kinds = cell_text(row[first]), [kind_of_cell(cell) for cell in row]
    if not text or text == cell_text(above[first]):
        return True
    data = below[len(below) // 2 :]
    first_kinds = {kind_of_cell(other[first]) for other in data[:3]}
    has_decimals = any((number_in(cell) or 0) % 1 for other in data for cell in other[first + 1 :])
    only_counts = "text" in kinds and not any((number_in(cell) or 0) % 1 for cell in row) and has_decimals
    is_repeated = any(cell_text(other[first]) == text for other in below)
    return kinds[first] == "text" and not is_repeated and (first_kinds == {"number"} or only_counts)


def heading_of(grid: Grid, start: int, spec: TableSpec, source: Source) -> Heading:
    """Return the header, which is at index `start`, with the rows next to it that may say more of its columns."""
    placed = source.places
    top = start if grid.is_only_a_table else max(start - _MOST_HEADING_ROWS, 0)
    indexes = range(top, min(start + _MOST_HEADING_ROWS + _ROWS_SAMPLED, len(grid.rows)))
    kept = [
        i for i in indexes if (not is_a_spacer(grid.rows[i]) and grid.numbers[i] not in source.skip_rows) or i == start
    ]
    width = max(len(grid.rows[index]) for index in kept)
    rows = {grid.numbers[index]: [*grid.rows[index], *[""] * (width - len(grid.rows[index]))] for index in kept}
    header_row = grid.numbers[start]
    lower = [number for number in rows if number > header_row]
    first = next(i for i in range(width) if any(cell_text(rows[number][i]) for number in (header_row, *lower)))
    numbers = [header_row]
    while numbers[0] - 1 in rows:
        numbers.insert(0, numbers[0] - 1)
    while lower[1:] and not grid.is_only_a_table and len(numbers) < 2 * _MOST_HEADING_ROWS:
        row, below = rows[lower[0]], [rows[number] for number in lower[1:]]
        names_a_key = any(column.is_named_by(split_unit(cell_text(row[first]))[0]) for column in spec.key_columns)
        if not (names_a_key or _is_a_label_row(row, rows[numbers[-1]], below, first)):
            break
        numbers.append(lower.pop(0))
    stated = [place.row for place in placed.values() if place.row]
    absent = [number for number in stated if number not in rows]
    if absent:
        raise UnreadableError(f"`layout` names row {absent[0]}, which is empty or is not at the top of the table")
    texts = {number: [cell_text(cell)[:200] for cell in rows[number]] for number in sorted({*numbers, *stated})}
    first_cells = [cell_text(rows[number][first]) for number in lower if number not in stated]
    return Heading(texts, header_row, spec, source, first_column=first, first_cells=first_cells, placed=placed)


def _without_data_rows(heading: Heading) -> Heading:
    """Return the heading without its lowest rows, if they give no key and may be data."""
    rows = dict(heading.rows)
    for number in sorted(heading.rows, reverse=True):
        if number <= heading.header_row or heading.keys_in(number):
            break
        if heading.may_be_data(number) or "number" in map(kind_of_cell, heading.rows[number]):
            rows = {other: row for other, row in rows.items() if other < number}
    return replace(heading, rows=rows)


def as_read(heading: Heading) -> Heading:
    """Return the rows that head the table: the header alone, unless other rows give keys or complete its names."""
    whole = _without_data_rows(heading)
    if heading.keys_across:
        return whole
    alone = replace(heading, rows={heading.header_row: heading.rows[heading.header_row]})
    found_in_whole = match_columns(whole.headers, heading.spec, heading.source).candidates
    found_alone = match_columns(alone.headers, heading.spec, heading.source).candidates
    has_a_gap = any(header and not own for header, own in zip(whole.headers, alone.headers, strict=True))
    lacks_values = found_alone.keys().isdisjoint(heading.spec.values)
    is_completed = len(found_in_whole) > len(found_alone) and (lacks_values or max(whole.rows) > heading.header_row)
    is_tall = is_completed or (has_a_gap and max(whole.rows) > heading.header_row)
    may_be_tall = heading.spec.values and (found_alone or heading.source.header_row is None)
    return whole if may_be_tall and is_tall else alone


def heading_in(grid: Grid, spec: TableSpec, source: Source) -> Heading:
    """Return the rows at the top of the table, with the keys that run across them."""
    start, _ = find_header(grid, spec, source)
    if start < 0 or is_blank(grid.rows[start]):
        raise UnreadableError("no header row was found", source.header_row)
    return with_keys_found(heading_of(grid, start, spec, source))

"""Finding the row of a sheet that names a table's columns."""

from collections.abc import Sequence

from be_lib.config.common import Source
from be_lib.inputs.formats.delimited import HEADER_SEARCH_ROWS
from be_lib.inputs.formats.grid import Cell, Grid, cell_text
from be_lib.inputs.tables.column_checks import absent_columns
from be_lib.inputs.tables.finding_keys import with_keys_found
from be_lib.inputs.tables.headers import convention_view, match_columns, named
from be_lib.inputs.tables.heading import Heading
from be_lib.inputs.tables.labels import AXES
from be_lib.inputs.tables.specs import TableSpec
from be_lib.inputs.tables.standard_columns import number_in

_ENOUGH_COLUMNS = 3


def _score(row: Sequence[Cell], spec: TableSpec, source: Source, to_beat: int) -> tuple[int, int]:
    """Return how many of our columns a row names, and how many cells it has. Keys across it count as one more."""
    headers = [cell_text(cell)[:200] for cell in row]
    width = sum(map(bool, headers))
    found = match_columns(headers, spec, source).candidates
    names_a_key = any(len(headers[places[0]]) > 1 for name, places in found.items() if name not in spec.values)
    # A row of data may hold a T, or the name of its measure.
    is_data = not names_a_key and any(number_in(text) is not None for text in headers)
    if width < 2 < len(spec.columns) or not found or is_data:
        return 0, width
    view = convention_view(headers, spec, source)
    gives_more = any(convention.fits(*view) for convention in spec.conventions)
    if names_a_key and len(found) >= to_beat and found.keys().isdisjoint(spec.values):
        gives_more |= with_keys_found(Heading({1: headers}, 1, spec, source)).has_keys_across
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

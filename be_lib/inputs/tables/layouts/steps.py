"""From a file to a sheet with one column for each of a table's keys and measures, whatever the file's layout.

`read_sheet` opens the file, `table_in` lists the steps for a sheet, and `_one_table` those for each table on it.
"""

from collections.abc import Mapping
from dataclasses import replace
from itertools import zip_longest
from pathlib import PureWindowsPath

from be_lib.common.limits import UnreadableError
from be_lib.common.phrases import ranges
from be_lib.common.remedies import Remedy
from be_lib.config.common import Source
from be_lib.config.layout import column_index, column_letters
from be_lib.inputs.formats.grid import Grid, Sheet, is_blank
from be_lib.inputs.tables.column_matching import (
    convention_view,
    headers_in,
    ignored_in,
    match_sheet,
    named,
)
from be_lib.inputs.tables.layouts.data_rows import data_rows
from be_lib.inputs.tables.layouts.find_heading import as_read, heading_in
from be_lib.inputs.tables.layouts.keys_across import stack_keys_across
from be_lib.inputs.tables.layouts.keys_elsewhere import add_keys_from_labels, add_looked_up_columns, fill_down
from be_lib.inputs.tables.layouts.opening import open_grid
from be_lib.inputs.tables.layouts.row_per_measure import spread_measures
from be_lib.inputs.tables.layouts.several_tables import Block, Line, blocks_in, grid_of, titles_of
from be_lib.inputs.tables.sheet_edits import joined
from be_lib.inputs.tables.specs import TableSpec
from be_lib.inputs.tables.standard_columns import OpenSheet
from be_lib.inputs.tables.units import folded_name


def within_columns(grid: Grid, source: Source) -> Grid:
    """Return the grid with nothing before the source's `first_column` or after its `last_column`."""
    if not (source.first_column or source.last_column):
        return grid
    left = column_index(source.first_column or "A")
    end = column_index(source.last_column) + 1 if source.last_column else None
    struck_out = frozenset(cell for cell in grid.hidden.struck_out if left <= cell[1] < (end or cell[1] + 1))
    rows = [[*[""] * left, *row[left:end]] for row in grid.rows]
    return replace(grid, rows=rows, hidden=replace(grid.hidden, struck_out=struck_out))


def _note_what_is_hidden(sheet: Sheet, source: Source) -> None:
    hidden = sheet.grid.hidden
    ignored = ignored_in(sheet.headers, source)
    sheet.struck_rows = sorted({row for row, column in hidden.struck_out if column not in ignored} & set(sheet.rows))
    sheet.hidden_columns = [
        header or f"number {index + 1}"
        for index, header in enumerate(sheet.headers)
        if index in hidden.columns - ignored and not is_blank(sheet.columns[index])
    ]


def _one_table(grid: Grid, spec: TableSpec, source: Source, names: Mapping[str, str]) -> Sheet:
    """Read the rows under one heading, and give a column to each key that has none."""
    heading = as_read(heading_in(grid, spec, source))
    top = min(number for number in heading.rows if heading.keys_in(number) or number >= heading.header_row)
    first, last = grid.numbers.index(top), grid.numbers.index(max(heading.rows))
    is_one_row = len(heading.rows) == 1 and not heading.keys_across
    headers = headers_in(grid.rows[first], source) if is_one_row else list(heading.headers)
    sheet = Sheet(grid, heading.header_row, headers)
    if grid.has_merged_rows:
        sheet.notes.append("A cell merged over several rows was read as the value of each.")
    if not all(map(is_blank, grid.rows[:first])):
        sheet.notes.append(f"The header is row {grid.numbers[first]}; the rows above it were not used.")
    body = data_rows(sheet, last, spec, source)
    sheet.rows = [number for number, _ in body]
    sheet.columns = list(zip_longest(*(row for _, row in body), fillvalue=""))
    sheet.columns += [("",) * len(body)] * (len(sheet.headers) - len(sheet.columns))
    sheet.headers += [""] * (len(sheet.columns) - len(sheet.headers))
    _note_what_is_hidden(sheet, source)
    fill_down(sheet, spec, source)
    add_keys_from_labels(sheet, spec, source, names)
    for convention in spec.conventions:
        if convention.fits(*(view := convention_view(sheet.open_headers, spec, source))):
            convention.apply(sheet, *view)
    if heading.keys_across:
        stack_keys_across(sheet, heading)
    return sheet


def _blocks_within(grid: Grid, source: Source) -> list[Block]:
    """Return the tables that lie between the source's `header_row` and `last_row`, with the titles above them."""
    last_row = source.last_row or max(grid.numbers, default=0)
    rows = [row if number <= last_row else () for number, row in grid.numbered_rows()]
    blocks = []
    for block in blocks_in(replace(grid, rows=rows)):
        titles = tuple(line for line in block.titles if line.number not in source.skip_rows)
        is_skipped = all(line.number in source.skip_rows for line in block.lines)
        if not is_skipped and block.lines[-1].number > (source.header_row or 0):
            blocks.append(replace(block, titles=titles))
    return blocks


def _moved_down(source: Source, rows: int) -> Source:
    """Return the source for a table that stands so many rows below the one whose rows the config names."""
    places = {name: replace(place, row=place.row and place.row + rows) for name, place in source.places.items()}
    layout = {name: str(place) for name, place in places.items()}
    return source.with_settings(layout=layout, header_row=source.header_row and source.header_row + rows)


def _another_table(block: Block, first: Block) -> UnreadableError:
    top, bottom = (*block.titles, *block.lines)[0].number, block.lines[-1].number
    is_beside = block.left > first.right and top <= first.lines[-1].number
    limit = (
        {"last_column": column_letters(block.left - 1)} if is_beside else {"skip_rows": ranges(range(top, bottom + 1))}
    )
    cause = "the table that starts here has other columns than the first; if it holds data, give it a source of its own"
    return UnreadableError(cause, block.lines[0].number, remedies=[Remedy(limit, "if it holds no data")])


def _tables_under_titles(grid: Grid, spec: TableSpec, source: Source, names: Mapping[str, str]) -> Sheet:
    """Read all the tables of a sheet as one, each with the keys that its title gives."""
    blocks = _blocks_within(grid, source)
    if not blocks:
        raise UnreadableError("no table was found")
    alike = [block for block in blocks if blocks[0].is_like(block)]
    sheets: list[Sheet] = []
    heading: list[Line] = []
    moved = source
    for block, title in zip(alike, titles_of(alike), strict=True):
        if block.has_heading:
            moved = _moved_down(source, block.lines[0].number - blocks[0].lines[0].number)
        block_grid = grid_of(block, grid, blocks[0].left, [] if block.has_heading else heading)
        sheets.append(_one_table(block_grid, spec, moved, {**names, "title": title}))
        if block.has_heading:
            heading = [line for line in block.lines if line.number < min(sheets[-1].rows, default=0)]
    whole = joined(sheets)
    whole.grid = grid
    whole.bad_rows += [_another_table(block, blocks[0]) for block in blocks if block not in alike]
    return whole


def _read_standard_columns(sheet: Sheet, spec: TableSpec, source: Source) -> None:
    for standard in spec.standard_columns:
        headers = sheet.open_headers
        if standard.name in source.columns:
            places = named(headers, source.columns[standard.name])
            if not places:
                cause = f"no such column, which the config names for {standard.name}"
                raise sheet.error(cause, source.columns[standard.name])
        else:
            places = [place for place, header in enumerate(headers) if standard.fits(folded_name(header))]
        for place in places:
            match = match_sheet(sheet, spec, source)
            ours = {name: found[0] for name, found in match.candidates.items()}
            is_taken = place in match.used | match.ignored and place != ours.get(standard.name)
            if not is_taken:
                standard.read(OpenSheet(sheet, ours, source.units), place)


def table_in(grid: Grid, spec: TableSpec, source: Source, key_sheet: Grid | None = None) -> Sheet:
    """`key_sheet` is the one that the source names under `lookup`."""
    part = within_columns(grid, source)
    names = {"sheet": grid.sheet or "", "file": PureWindowsPath(source.path).stem}
    read = _tables_under_titles if source.keys_placed("title") else _one_table
    sheet = read(part, spec, source, names)
    if part is not grid:
        sheet.notes.append(f"Only columns {source.column_span} were read.")
    if key_sheet:
        add_looked_up_columns(sheet, key_sheet)
    spread_measures(sheet, spec, source)
    _read_standard_columns(sheet, spec, source)
    return sheet


def read_sheet(data: bytes, spec: TableSpec, source: Source) -> Sheet:
    grid, notes, hidden_sheets = open_grid(data, spec, source)
    key_sheet = open_grid(data, spec, source.with_settings(sheet=source.lookup))[0] if source.lookup else None
    sheet = table_in(grid, spec, source, key_sheet)
    sheet.notes[:0], sheet.hidden_sheets = notes, hidden_sheets
    return sheet

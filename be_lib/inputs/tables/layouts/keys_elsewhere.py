"""The keys that stand in a title, a name, a compound cell, the cell above, or another sheet."""

from collections.abc import Mapping

from be_lib.common.limits import UnreadableError
from be_lib.common.text import as_code, fold
from be_lib.config.common import Source
from be_lib.config.layout import MEASURE, OTHER, Place
from be_lib.inputs.formats.grid import Cell, Grid, Sheet, cell_text, is_blank
from be_lib.inputs.tables.column_matching import match_columns, only_column
from be_lib.inputs.tables.layouts.keys_in_text import measure_in, read_name, with_the_rest_given
from be_lib.inputs.tables.sheet_edits import add_column, origins_of
from be_lib.inputs.tables.specs import TableSpec


def _values_in_label(label: str, places: Mapping[str, Place], spec: TableSpec, source: Source) -> dict[str, str]:
    """Return the value that a title, a name or a compound cell gives each of the keys that stand there."""

    def is_a_measure(text: str) -> bool:
        return not set(spec.values).isdisjoint(match_columns([text], spec, source).candidates)

    keys = {spec.by_name[name]: place for name, place in places.items() if name in spec.by_name}
    reading = read_name(label, [key for key, place in keys.items() if place.part is None])
    reading = with_the_rest_given(reading, label, keys, is_a_measure)
    measure = {MEASURE: measure_in(reading.rest, is_a_measure)} if MEASURE in places else {}
    return reading.values | measure


def fill_down(sheet: Sheet, spec: TableSpec, source: Source) -> None:
    """Give each empty cell the value above it, in the columns that `layout` says are filled down."""
    found = match_columns(sheet.open_headers, spec, source).candidates
    for name in source.keys_placed("fill down"):
        for index in found.get(name, ()):
            cells: list[Cell] = []
            for cell in sheet.columns[index]:
                cells.append(cell if cell_text(cell) or not cells else cells[-1])
            sheet.columns[index] = cells
            sheet.notes.append(f"An empty cell of {sheet.headers[index]!r} was read as the value above it.")


def add_keys_from_labels(sheet: Sheet, spec: TableSpec, source: Source, names: Mapping[str, str]) -> None:
    """Add a column for each key that stands in a compound cell, or in one of the `names`: title, sheet or file."""
    by_place: dict[Place, dict[str, Place]] = {}
    for name, place in source.places.items():
        if place.where == "row number":
            add_column(sheet, name, [f"row {number}" for number in sheet.rows])
        elif name != OTHER and (place.where == "column" or place.where in names):
            by_place.setdefault(Place(place.where, column=place.column), {})[name] = place
    for place, keys in by_place.items():
        index = only_column(sheet, place.column, "`layout`") if place.column else None
        labels = [names[place.where]] * len(sheet.rows) if index is None else sheet.texts(index)
        values = {label: _values_in_label(label, keys, spec, source) for label in set(labels)}
        origins = [f"the {place.where}"] * len(labels) if index is None else origins_of(sheet, index)
        for name in keys:
            add_column(sheet, name, [values[label][name] for label in labels], origins)
            example = f"{labels[0]!r} gives {values[labels[0]][name]}" if labels else "there are no rows"
            sheet.notes.append(f"The {name} was read from the {place}: {example}.")
        sheet.consumed |= {index} if index is not None else set()


def add_looked_up_columns(sheet: Sheet, key_sheet: Grid) -> None:
    """Add the other sheet's columns, matching rows by the one column that both sheets have."""
    ours = {fold(header): index for index, header in enumerate(sheet.open_headers) if fold(header)}
    rows = [[cell_text(cell) for cell in row] for row in key_sheet.rows if not is_blank(row)]
    top = next((n for n, row in enumerate(rows) if sum(map(bool, row)) > 1 and ours.keys() & set(map(fold, row))), None)
    headers = [] if top is None else rows[top]
    shared = [index for index, header in enumerate(headers) if fold(header) in ours]
    if top is None or len(shared) != 1:
        cause = (
            f"`lookup` needs exactly one header that is in both this sheet and {key_sheet.sheet!r}; "
            f"they have {len(shared)} in common"
        )
        raise sheet.error(cause)
    link = headers[shared[0]]
    by_code: dict[str, list[str]] = {}
    for cells in rows[top + 1 :]:
        row = [*cells, *[""] * (len(headers) - len(cells))]
        if row[shared[0]] and by_code.setdefault(as_code(row[shared[0]]), row) != row:
            raise UnreadableError(f"sheet {key_sheet.sheet!r} has two different rows for {row[shared[0]]}", column=link)
    codes = list(map(as_code, sheet.texts(ours[fold(link)])))
    # A code that the other sheet lacks leaves empty cells, which are refused where a value is needed.
    for index, header in enumerate(headers):
        if header and index not in shared:
            cells = [by_code[code][index] if code in by_code else "" for code in codes]
            add_column(sheet, header, cells, [f"{header}, from sheet {key_sheet.sheet}"] * len(cells))
    sheet.notes.append(f"Further columns were taken from sheet {key_sheet.sheet!r}, by {link!r}.")

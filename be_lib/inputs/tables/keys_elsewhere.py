"""The keys that stand in a title, a name or a compound cell, and the measures that have a row each."""

from collections.abc import Mapping, Sequence

from be_lib.common.limits import UnreadableError
from be_lib.common.phrases import listed
from be_lib.common.remedies import Choice, Remedy
from be_lib.common.text import fold
from be_lib.config.common import Source
from be_lib.config.layout import MEASURE, OTHER, VALUE, Place
from be_lib.inputs.formats.grid import Cell, Sheet, cell_text
from be_lib.inputs.tables.cells import kind_of_cell
from be_lib.inputs.tables.column_checks import which_header
from be_lib.inputs.tables.headers import match_columns, named, split_unit
from be_lib.inputs.tables.labels import measure_in, read_name, with_the_rest_given
from be_lib.inputs.tables.sheet_edits import add_column, origins_of, spread
from be_lib.inputs.tables.specs import TableSpec

_MEASURE_HEADERS = ("pptestcd", "paramcd", "parameter", "param", "pkparameter", "parametername", "pptest", "variable")
_VALUE_HEADERS = ("ppstresn", "aval", "ppstresc", "pporres", VALUE, "estimate", "result")
_UNIT_HEADERS = ("ppstresu", "avalu", "pporresu", "unit", "units")


def values_in_label(label: str, places: Mapping[str, Place], spec: TableSpec, source: Source) -> dict[str, str]:
    """Return the value that a title, a name or a compound cell gives each of the keys that stand there."""

    def is_a_measure(text: str) -> bool:
        return not set(spec.values).isdisjoint(match_columns([text], spec, source).candidates)

    keys = {spec.by_name[name]: place for name, place in places.items() if name in spec.by_name}
    reading = read_name(label, [key for key, place in keys.items() if place.part is None])
    reading = with_the_rest_given(reading, label, keys, is_a_measure)
    measure = {MEASURE: measure_in(reading.rest, is_a_measure)} if MEASURE in places else {}
    return reading.values | measure


def _only_column(sheet: Sheet, header: str, why: str) -> int:
    found = named(sheet.open_headers, header)
    if len(found) != 1:
        raise UnreadableError(f"{why} needs one column named {header!r}; the file has {len(found)}", sheet.header_row)
    return found[0]


def fill_down(sheet: Sheet, spec: TableSpec, source: Source) -> None:
    """Give each empty cell the value above it, in the columns that `layout` says are filled down."""
    found = match_columns(sheet.open_headers, spec, source).candidates
    filled_down = [name for name, place in source.places.items() if place.where == "fill down"]
    for name in filled_down:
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
        index = _only_column(sheet, place.column, "`layout`") if place.column else None
        labels = [names[place.where]] * len(sheet.rows) if index is None else list(map(cell_text, sheet.columns[index]))
        values = {label: values_in_label(label, keys, spec, source) for label in set(labels)}
        origins = [f"the {place.where}"] * len(labels) if index is None else origins_of(sheet, index)
        for name in keys:
            add_column(sheet, name, [values[label][name] for label in labels], origins)
            example = f"{labels[0]!r} gives {values[labels[0]][name]}" if labels else "there are no rows"
            sheet.notes.append(f"The {name} was read from the {place}: {example}.")
        sheet.consumed |= {index} if index is not None else set()


def _first_headed(names: Sequence[str], headers: Sequence[str]) -> int | None:
    """Return the place of the header that matches the earliest of the names."""
    folded = [fold(split_unit(header)[0]) for header in headers]
    return next((folded.index(name) for name in names if name in folded), None)


def _column_of_measures(sheet: Sheet, spare: Sequence[str], spec: TableSpec, source: Source) -> int | None:
    """Return the column that names a measure in each row: by the config, by its values, or by its header."""
    if MEASURE in source.columns:
        return _only_column(sheet, source.columns[MEASURE], "`columns`")
    if MEASURE in source.constants:
        add_column(sheet, MEASURE, [source.constants[MEASURE]] * len(sheet.rows))
        return len(sheet.headers) - 1
    if MEASURE in source.places and not source.places[MEASURE].is_across:
        return _first_headed([MEASURE], sheet.open_headers)
    found = match_columns(sheet.open_headers, spec, source).candidates
    has_every_measure = found.keys() >= set(spec.values)
    if len(spec.values) < 2 or has_every_measure or any(spec.by_name[name].is_measurement for name in found):
        return None
    naming = []
    for index, header in enumerate(spare):
        texts = [cell for cell in set(sheet.columns[index]) if isinstance(cell, str) and cell[:1].isalpha()]
        is_open = header or (not sheet.headers[index] and index not in sheet.consumed)
        if is_open and not set(spec.values).isdisjoint(match_columns(texts[:200], spec, source).candidates):
            naming.append(index)
    by_header = _first_headed(_MEASURE_HEADERS, spare)
    return naming[0] if naming and by_header not in naming else by_header


def _column_of_values(sheet: Sheet, spare: Sequence[str], spec: TableSpec, source: Source) -> int:
    if VALUE in source.columns:
        return _only_column(sheet, source.columns[VALUE], "`columns`")
    found = match_columns(sheet.open_headers, spec, source).candidates
    plain = [index for name in spec.values for index in found.get(name, ())]
    by_header = _first_headed(_VALUE_HEADERS, spare)
    of_numbers = [
        i for i, header in enumerate(spare) if header and "number" in map(kind_of_cell, sheet.columns[i][:50])
    ]
    varied = [index for index in of_numbers if len(set(sheet.columns[index])) > len(sheet.rows) / 2]
    of_numbers = varied if len(varied) == 1 else of_numbers
    candidates = plain or ([by_header] if by_header is not None else of_numbers)
    candidates = candidates or [index for index, header in enumerate(spare) if header]
    if len(candidates) != 1:
        remedy = Remedy({"columns": {VALUE: which_header(VALUE, [sheet.headers[index] for index in candidates])}})
        cause = "each row names its measure, but it is not clear which column holds the value"
        raise UnreadableError(cause, sheet.header_row or None, VALUE, [remedy] if candidates else [])
    return candidates[0]


def _without_units_of_analytes(sheet: Sheet, names: int, analytes: int, units: Sequence[str]) -> list[str]:
    """Drop the units of each measure that has one for each analyte. Its column could state only one."""
    measures = [cell_text(cell).casefold() for cell in sheet.columns[names]]
    stated: dict[str, set[tuple[str, str]]] = {}
    for measure, analyte, unit in zip(measures, sheet.columns[analytes], units, strict=True):
        if unit:
            stated.setdefault(measure, set()).add((cell_text(analyte).casefold(), unit))
    varying = [
        measure
        for measure, pairs in stated.items()
        if len({unit for _, unit in pairs}) > 1 and len({analyte for analyte, _ in pairs}) == len(pairs)
    ]
    if varying:
        sheet.cautions.append(f"Each analyte has its own unit of {listed(varying)}, so those are shown with no unit.")
    return ["" if measure in varying else unit for measure, unit in zip(measures, units, strict=True)]


def spread_measures(sheet: Sheet, spec: TableSpec, source: Source) -> None:
    """Give each measure a column, where the file has a row for each, as SDTM's PP does."""
    match = match_columns(sheet.open_headers, spec, source, sheet.empty_columns)
    closed = {*match.used, *match.ignored, *sheet.empty_columns}
    spare = ["" if index in closed else header for index, header in enumerate(sheet.open_headers)]
    names = _column_of_measures(sheet, spare, spec, source)
    if names is None:
        if len(spec.values) > 1 and VALUE in map(
            fold, (split_unit(h)[0] for i, h in enumerate(spare) if i in sheet.origins)
        ):
            remedy = Remedy({"constants": {MEASURE: Choice("the measure that these columns hold", spec.values)}})
            raise UnreadableError("nothing names the measure", sheet.header_row or None, MEASURE, [remedy])
        return
    spare = ["" if index == names else header for index, header in enumerate(spare)]
    values, units = _column_of_values(sheet, spare, spec, source), _first_headed(_UNIT_HEADERS, spare)
    in_header = split_unit(sheet.headers[values])[1] or ""
    unit_cells = [in_header] * len(sheet.rows) if units is None else list(map(cell_text, sheet.columns[units]))
    sheet.notes.append(
        f"Each row was read as one measure: {sheet.headers[names]!r} names it, and {sheet.headers[values]!r} is its "
        "value."
    )
    if analytes := match.candidates.get("analyte"):
        unit_cells = _without_units_of_analytes(sheet, names, analytes[0], unit_cells)
    spread(sheet, names, values, unit_cells)
    sheet.consumed |= set() if units is None else {units}

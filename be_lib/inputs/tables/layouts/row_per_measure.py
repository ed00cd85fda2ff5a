"""Giving each measure a column, where a file has a row for each."""

from collections.abc import Sequence

from be_lib.common.phrases import listed
from be_lib.common.remedies import Choice, Remedy
from be_lib.config.common import Source
from be_lib.config.layout import MEASURE, VALUE
from be_lib.inputs.formats.grid import Sheet, cell_text
from be_lib.inputs.parsing.cell_kinds import kind_of_cell
from be_lib.inputs.tables.column_checks import which_header
from be_lib.inputs.tables.column_matching import match_columns, match_sheet, only_column
from be_lib.inputs.tables.sheet_edits import add_column, spread
from be_lib.inputs.tables.specs import TableSpec
from be_lib.inputs.tables.units import folded_name, split_unit

_MEASURE_HEADERS = ("pptestcd", "paramcd", "parameter", "param", "pkparameter", "parametername", "pptest", "variable")
_VALUE_HEADERS = ("ppstresn", "aval", "ppstresc", "pporres", VALUE, "estimate", "result")
_UNIT_HEADERS = ("ppstresu", "avalu", "pporresu", "unit", "units")


def _first_headed(names: Sequence[str], headers: Sequence[str]) -> int | None:
    """Return the place of the header that matches the earliest of the names."""
    folded = [folded_name(header) for header in headers]
    return next((folded.index(name) for name in names if name in folded), None)


def _column_of_measures(sheet: Sheet, spare: Sequence[str], spec: TableSpec, source: Source) -> int | None:
    """Return the column that names a measure in each row: by the config, by its values, or by its header."""
    if MEASURE in source.columns:
        return only_column(sheet, source.columns[MEASURE], "`columns`")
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
        return only_column(sheet, source.columns[VALUE], "`columns`")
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
        raise sheet.error(cause, VALUE, [remedy] if candidates else [])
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
    match = match_sheet(sheet, spec, source)
    closed = {*match.used, *match.ignored, *sheet.empty_columns}
    spare = ["" if index in closed else header for index, header in enumerate(sheet.open_headers)]
    names = _column_of_measures(sheet, spare, spec, source)
    if names is None:
        has_unnamed_values = any(folded_name(spare[index]) == VALUE for index in sheet.origins)
        if len(spec.values) > 1 and has_unnamed_values:
            remedy = Remedy({"constants": {MEASURE: Choice("the measure that these columns hold", spec.values)}})
            raise sheet.error("nothing names the measure", MEASURE, [remedy])
        return
    spare = ["" if index == names else header for index, header in enumerate(spare)]
    values, units = _column_of_values(sheet, spare, spec, source), _first_headed(_UNIT_HEADERS, spare)
    in_header = split_unit(sheet.headers[values])[1] or ""
    unit_cells = [in_header] * len(sheet.rows) if units is None else sheet.texts(units)
    sheet.notes.append(
        f"Each row was read as one measure: {sheet.headers[names]!r} names it, and {sheet.headers[values]!r} is its "
        "value."
    )
    if analytes := match.candidates.get("analyte"):
        unit_cells = _without_units_of_analytes(sheet, names, analytes[0], unit_cells)
    spread(sheet, names, values, unit_cells)
    sheet.consumed |= set() if units is None else {units}

"""Columns that are not ours, and yet are no surprise: one that gives a unit, and one that repeats another."""

from be_lib.common.phrases import listed
from be_lib.common.text import as_code, fold
from be_lib.inputs.formats.grid import Sheet, cell_text
from be_lib.inputs.parsing import numbers
from be_lib.inputs.tables.headers import Match, split_unit
from be_lib.inputs.tables.specs import ColumnSpec, TableSpec

_CDISC_UNITS = {"HOURS": "h", "HOUR": "h", "HR": "h", "MINUTES": "min", "MIN": "min", "DAYS": "d"}


def without_repeated_columns(sheet: Sheet, match: Match) -> None:
    """Read only the fuller of two columns that fit one name, if the other merely repeats it."""
    for name, places in match.candidates.items():
        if len(places) < 2 or len({split_unit(sheet.headers[place])[1] for place in places}) > 1:
            continue
        texts = {place: [as_code(cell_text(cell)) for cell in sheet.columns[place]] for place in places}
        fullest = min(places, key=lambda place: texts[place].count(""))
        if all(
            text in ("", other) for place in places for text, other in zip(texts[place], texts[fullest], strict=True)
        ):
            match.candidates[name] = [fullest]
            sheet.consumed |= set(places) - {fullest}
            sheet.notes.append(f"Columns {listed(repr(sheet.headers[place]) for place in places)} agree.")


def units_in_column(sheet: Sheet, index: int, match: Match, spec: TableSpec) -> list[tuple[ColumnSpec, str]]:
    """Return each of our columns whose unit stands in a column such as "Time unit", with that unit.

    CDISC adds a U to a name: RRLTU is the unit of NRRLT and ARRLT.
    """
    header = fold(sheet.headers[index])
    names = list(match.candidates)
    if len(header) > 3 and header.endswith("u"):
        stem = header.removesuffix("u")
        names = [name for name, found in match.candidates.items() if fold(sheet.headers[found[0]]).endswith(stem)]
    elif not header.endswith(("unit", "units", "uom")):
        return []
    present = [spec.by_name[name] for name in names]
    units = {cell_text(cell) for cell in set(sheet.columns[index])} - {""}
    return [
        (column, unit)
        for unit in sorted(_CDISC_UNITS.get(unit, unit) for unit in units)
        for column in present
        if (kind := column.unit or ("h" if column.kind == "time" else ""))
        and numbers.conversion(numbers.without_per_actuation(unit), kind)
    ]

"""The analytes in a table, and the unit of each."""

from collections.abc import Mapping
from dataclasses import replace
from difflib import get_close_matches

from be_lib.common.errors import InputError, Problem
from be_lib.common.phrases import counted, listed
from be_lib.common.text import natural_key
from be_lib.inputs.tables.table import InputTable, rows_by
from be_lib.inputs.tables.table_reader import TableReader

LABORATORY_TABLES = ("standards", "reanalysis", "incurred_samples")
MAX_FRACTION_FOR_MISTYPED_ANALYTE = 0.1
"""An analyte with at most this fraction of the rows of the commonest may be a typing error."""


def names_in(table: InputTable) -> list[str]:
    return sorted(set(table.frame["analyte"]) - {""}, key=natural_key) if "analyte" in table else []


def named(text: str, table: InputTable) -> str | None:
    """Return the table's analyte that the text names, in any case, or None."""
    return next((name for name in names_in(table) if name.casefold() == text.casefold()), None)


def in_one_spelling(reader: TableReader, table: InputTable) -> InputTable:
    """Give each analyte one spelling. A blank cell is accepted only if the table has one analyte."""
    spellings = {name.casefold(): name for name in reversed(names_in(table))}
    if not spellings:
        return table
    names = table.frame["analyte"].str.casefold().map(spellings | {"": min(spellings.values())}).astype("str")
    if len(spellings) > 1:
        cause = f"say which analyte this is: {listed(sorted(spellings.values()))}"
        reader.problems += table.problems_where(table.frame["analyte"] == "", "analyte", cause)
    table = replace(table, frame=table.frame.assign(analyte=names))
    if mistyped := _mistyped_analytes(table):
        raise InputError(mistyped)
    return table


def _mistyped_analytes(table: InputTable) -> list[Problem]:
    """Find each analyte that has only a few rows, all of which another analyte lacks."""
    frame = table.frame
    counts = frame["analyte"].value_counts()
    rare = counts.index[counts <= MAX_FRACTION_FOR_MISTYPED_ANALYTE * counts.max()]
    if rare.empty:
        return []
    key = [name for name in table.spec.record_key(frame) if name != "analyte"]
    records = {name: set(map(str, rows[key].to_numpy().tolist())) for name, rows in rows_by(frame, "analyte")}
    problems = []
    for name in rare:
        lacking_them = [other for other in counts.index if other != name and not records[name] & records[other]]
        meant = get_close_matches(name, lacking_them, n=1, cutoff=0)
        if meant and counts[meant[0]] > counts[name]:
            cause = f"this analyte is in only {counted(counts[name], 'row')}; is it a misspelling of {meant[0]!r}?"
            problems += table.problems_where(frame["analyte"] == name, "analyte", cause)
    return problems


def _rows_of(table: InputTable, analyte: str) -> InputTable:
    frame = table.frame[table.frame["analyte"].str.casefold() == analyte.casefold()].reset_index(drop=True)
    return replace(table, frame=frame, key=tuple(name for name in table.key if name != "analyte"))


def _with_its_unit(table: InputTable) -> InputTable:
    unit = next((unit for unit in table.frame["unit"] if unit), None) if "unit" in table else None
    return replace(table, units={**table.units, "concentration": unit}) if unit else table


def _refuse_mixture(
    reader: TableReader, table: InputTable, column: str, remedy: str, analyte: str | None = None
) -> None:
    """Refuse a column that has two different values, in the whole table or for one analyte."""
    cells = table.frame[column][table.frame["analyte"] == analyte] if analyte else table.frame[column]
    values = cells[(cells != "") & ~cells.str.casefold().duplicated()]
    if len(values) > 1:
        cause = f"{analyte or 'the table'} also has {values.iloc[0]!r}; {remedy}"
        reader.problems.append(table.problem(values.index[1], column, cause))


def with_units(reader: TableReader, table: InputTable) -> InputTable:
    """Check that the table has one specimen, and each analyte one unit. A sole analyte's unit becomes the table's."""
    names = names_in(table)
    has_several = len(names) > 1
    if "specimen" in table:
        _refuse_mixture(reader, table, "specimen", "only one specimen can be analysed at a time")
    if "unit" in table:
        for analyte in names if has_several else [None]:
            _refuse_mixture(reader, table, "unit", "give all in one unit", analyte)
    return table if has_several or "concentration" in table.units else _with_its_unit(table)


def tables_of(analyte: str, main: InputTable, tables: Mapping[str, InputTable]) -> dict[str, InputTable]:
    """Return the study's tables, with only this analyte's rows in the main table and the laboratory's."""
    cut = {**tables, main.name: _with_its_unit(_rows_of(main, analyte))}
    cut |= {name: _rows_of(tables[name], analyte) for name in LABORATORY_TABLES if name in tables}
    return {name: table for name, table in cut.items() if name not in LABORATORY_TABLES or len(table.frame)}


def check_laboratory_tables(reader: TableReader, main: InputTable, tables: Mapping[str, InputTable]) -> None:
    """In a study of several analytes, require each row of the laboratory's tables to name one of them."""
    supplied = [tables[name] for name in LABORATORY_TABLES if name in tables]
    for table in supplied:
        if "analyte" not in table:
            cause = "the study has several analytes, so this table needs the column, or `constants`, to name its own"
            reader.problems.append(table.whole_problem(cause, "analyte"))
        else:
            is_unknown = table.frame["analyte"].map(lambda text: named(text, main) is None).astype(bool)
            reader.problems += table.problems_where(is_unknown, "analyte", f"the analytes are {listed(names_in(main))}")

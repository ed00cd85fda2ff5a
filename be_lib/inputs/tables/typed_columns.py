"""A sheet's matched columns as a DataFrame of numbers, dates and codes, each in its unit."""

import math
import re
from collections.abc import Sequence

import pandas as pd

from be_lib.common.errors import Problem
from be_lib.common.phrases import spoken
from be_lib.common.text import fold
from be_lib.inputs.formats.grid import Cell, Sheet, cell_text
from be_lib.inputs.parsing import numbers
from be_lib.inputs.tables.bad_cells import BadCellError, with_advice_on_empty_cells
from be_lib.inputs.tables.cell_reader import CellReader
from be_lib.inputs.tables.column_matching import Match
from be_lib.inputs.tables.source_findings import SourceFindings
from be_lib.inputs.tables.specs import ColumnSpec
from be_lib.inputs.tables.table import Spellings
from be_lib.inputs.tables.units import folded_name, names_logs, names_other_logs, unit_in, units_in_column

_PRODUCT_COLUMNS = ("product", "treatment", "extrt")


def _constant_in_words(name: str, value: str, column: ColumnSpec | None, unit: str | None) -> str:
    """Say that every row has a value which the file does not hold."""
    called = column.label.lower() if column else name
    unit = unit or (column.unit if column else None)
    if column and (code := column.code_for(value)):
        value = column.meaning_of(code)
    elif unit and value[-1:].isdigit():
        value = f"{value} {unit}"
    return f"The sponsor specified the {called} as {value} for all rows."


def _limits_in(cells: Sequence[Cell]) -> list[float]:
    """Return the limits that cells such as "<0.05" state."""
    found = (re.search(r"< ?([0-9]*[.,]?[0-9]+)", cell) for cell in cells if isinstance(cell, str))
    return [float(match[1].replace(",", ".")) for match in found if match]


def _state_unit(findings: SourceFindings, column: ColumnSpec, unit: str | None) -> None:
    if not unit or not column.is_numeric or fold(unit) == "originaldata":
        return
    if column.is_duration and fold(unit) in ("mmss", "minsec", "mss"):
        cause = "6.40 would be read as 6.4 minutes; give decimal minutes, or write 6:40 under a header of mm:ss"
        findings.refuse_header(cause, findings.headers.get(column.name))
    elif names_logs(unit):
        in_header = unit in findings.headers.get(column.name, "") and column.is_measurement
        if not in_header and (findings.source.scale != "log" or names_other_logs(unit)):
            cause = "the unit says these are logs; give original values, or natural logs with `scale: log`"
            findings.refuse_header(cause, column.name)
    elif numbers.conversion(unit, findings.units.setdefault(column.name, unit)) != 1:
        cause = f"this column is said to be in both {findings.units[column.name]} and {unit}"
        findings.refuse_header(cause, column.name)


def states_a_unit(findings: SourceFindings, sheet: Sheet, index: int, match: Match) -> bool:
    """Read a column as the unit of the columns that it fits, and return whether it is one."""
    stated = units_in_column(sheet, index, match.candidates, findings.spec)
    for column, unit in stated:
        _state_unit(findings, column, unit)
        findings.notes.append(f"Column {sheet.headers[index]!r} gives {unit} as the unit of {column.name}.")
    return bool(stated)


def _select(
    findings: SourceFindings, sheet: Sheet, match: Match
) -> tuple[dict[str, Sequence[Cell]], dict[str, Sequence[str]]]:
    """Return our columns' cells; for those made of several, also each cell's header."""
    known, headers, columns, rows = findings.spec.by_name, sheet.headers, sheet.columns, sheet.rows
    places = {name: found[0] for name, found in match.candidates.items() if len(found) == 1}
    raw = {name: columns[index] for name, index in places.items()}
    cell_headers = {name: sheet.origins[index] for name, index in places.items() if index in sheet.origins}
    for name, index in places.items():
        header, origins = headers[index], set(cell_headers.get(name, ()))
        findings.headers[name] = origins.pop() if len(origins) == 1 and not sheet.parts else header
        _state_unit(findings, known[name], unit_in(header, known[name]))
        if folded_name(header) != fold(name) != fold(header):
            findings.notes.append(f"Column {header!r} was read as {known[name].called or name}.")
    for name, unit in findings.source.units.items():
        if name in known:
            _state_unit(findings, known[name], unit)
    for name, value in findings.source.constants.items():
        raw |= {name: (value,) * len(rows)} if name in known else {}
        findings.notes.append(_constant_in_words(name, value, known.get(name), findings.source.units.get(name)))
    for name in findings.source.keys_placed("product"):
        if "product" in raw and name not in raw:
            raw[name] = raw["product"]
            findings.notes.append(f"Each product has one {name}, which is named after it.")
    return raw, cell_headers


def _conversion(findings: SourceFindings, column: ColumnSpec) -> float:
    stated = findings.units[column.name]
    amount = numbers.without_per_actuation(stated)
    findings.units[column.name] = str(column.unit) + (numbers.PER_ACTUATION if amount != stated else "")
    factor = numbers.conversion(amount, str(column.unit))
    if factor is None:
        cause = f"this column must be in {column.unit}, and {stated} cannot be converted to it"
        findings.refuse_header(cause, findings.headers.get(column.name, column.name))
    elif factor != 1:
        findings.notes.append(
            f"The {spoken(column.name)} column was converted from {stated} to {findings.units[column.name]}."
        )
    return factor or 1


def _report(
    findings: SourceFindings,
    errors: dict[Cell, BadCellError],
    rows: Sequence[int],
    headers: Sequence[str],
    cells: Sequence[Cell],
) -> None:
    remedies = {error: findings.located(error.remedies) for error in errors.values()}
    for row, header, cell in zip(rows, headers, cells, strict=True):
        if error := errors.get(cell):
            findings.problems.append(
                Problem(
                    findings.label, error.cause, row, header, cell_text(cell), kind=error.kind, remedies=remedies[error]
                )
            )


def typed_columns(findings: SourceFindings, sheet: Sheet, match: Match) -> pd.DataFrame:
    """Return our columns' values, and report each cell that has none."""
    raw, cell_headers = _select(findings, sheet, match)
    # Each distinct cell is read once: a diary of 50,000 rows has few of them.
    distinct = {column: list(dict.fromkeys(raw[column.name])) for column in findings.spec.columns if column.name in raw}
    reader = CellReader.for_file(findings.source, sheet.grid, distinct, findings.units)
    frame = pd.DataFrame({"_row": sheet.rows, "_bad": False})
    for column, distinct_cells in distinct.items():
        name, cells = column.name, raw[column.name]
        values, errors = reader.read_all(distinct_cells, column)
        blank, dtype = (math.nan, "float64") if column.is_numeric else ("", "str")
        frame[name] = pd.Series([values.get(cell, blank) for cell in cells], dtype=dtype)
        if errors:
            headers = cell_headers.get(name) or [findings.headers.get(name, name)] * len(cells)
            _report(findings, with_advice_on_empty_cells(errors, cells, sheet.rows, column), sheet.rows, headers, cells)
            # Later steps can take a NaN only in a column that may be blank. Any other fault costs the whole row.
            if name in findings.spec.key or not (column.is_numeric and column.blank_ok):
                frame.loc[[cell in errors for cell in cells], "_bad"] = True
        if name in _PRODUCT_COLUMNS and name in findings.source.codes:
            is_ours = {cell: column.code_for(cell_text(cell)) == value for cell, value in values.items()}
            frame["_code"] = ["" if is_ours.get(cell, True) else cell_text(cell).upper() for cell in cells]
        if column.kind == "id" and any(isinstance(cell, float) for cell in distinct_cells):
            findings.stored_as_numbers.add(name)
        factor = _conversion(findings, column) if column.unit and name in findings.units else 1
        if "blq" in column.words and (limits := _limits_in(distinct_cells)):
            findings.highest_limits[name] = factor * max(limits)
        if column.is_numeric:
            frame[name] *= factor
            read = {cell: factor * value for cell, value in values.items() if isinstance(value, int | float)}
            findings.as_typed[name] = Spellings(sheet.rows, cells, read)
    findings.notes += reader.notes
    return frame

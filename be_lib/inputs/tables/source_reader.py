"""One file or sheet, read into a table's columns."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from be_lib.common.errors import Problem
from be_lib.common.limits import UnreadableError
from be_lib.common.phrases import listed, ranges, spoken
from be_lib.common.remedies import Remedy
from be_lib.common.text import fold
from be_lib.config.common import Source
from be_lib.config.study import stored_name
from be_lib.inputs.formats.grid import Cell, Sheet, cell_text, sheet_label
from be_lib.inputs.parsing import numbers
from be_lib.inputs.tables.bad_cells import BadCellError, with_advice_on_empty_cells
from be_lib.inputs.tables.cell_reader import CellReader
from be_lib.inputs.tables.column_checks import column_faults, headers_of_logs, wrong_header
from be_lib.inputs.tables.column_matching import Match, drop_repeated_columns, match_sheet
from be_lib.inputs.tables.layouts.steps import read_sheet
from be_lib.inputs.tables.mixtures import repeats_explained, several_things
from be_lib.inputs.tables.specs import PART, ColumnSpec, TableSpec
from be_lib.inputs.tables.summary_rows import statistic_labels, summary_rows
from be_lib.inputs.tables.table import HiddenData, Spellings, marked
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


def _not_used(columns: Sequence[str | int]) -> str:
    names = listed(map(repr, columns), 40)
    return f"Column {names} was not used." if len(columns) == 1 else f"Columns {names} were not used."


def _shared_by_parts(cells: pd.DataFrame, frame: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Where a record has a row for each of its values, give each of those rows what any of them says."""
    records = [frame[name].to_numpy() for name in key]
    shared = cells.loc[frame["_row"]].copy()
    for header in shared:
        shared[header] = shared[header].groupby(records).transform(lambda own: "; ".join(sorted(set(own) - {""})))
    return shared


def _limits_in(cells: Sequence[Cell]) -> list[float]:
    """Return the limits that cells such as "<0.05" state."""
    found = (re.search(r"< ?([0-9]*[.,]?[0-9]+)", cell) for cell in cells if isinstance(cell, str))
    return [float(match[1].replace(",", ".")) for match in found if match]


@dataclass
class SourceReader:
    """After `read`, the fields below `position`, its place among the table's sources, say what was found."""

    table: str
    spec: TableSpec
    source: Source
    label: str
    position: int = 0
    sheet: str | None = None
    header_row: int = 0
    headers: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    stored_as_numbers: set[str] = field(default_factory=set)
    as_typed: dict[str, Spellings] = field(default_factory=dict)
    highest_limits: dict[str, float] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    unused_cells: pd.DataFrame = field(default_factory=pd.DataFrame)
    hidden: HiddenData | None = None
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def read(self, data: bytes) -> pd.DataFrame | None:
        """Return the file's rows under our column names, or None if they cannot be read.

        With them come `_row`; `_bad`, where a key cell was unreadable or the row is a summary; and `_code`, the
        file's own name for the row's product if the config had to translate it.
        """
        try:
            return self._read(read_sheet(data, self.spec, self.source))
        except UnreadableError as error:
            self.problems = []
            self._refuse([error])
            return None

    def records(self, data: bytes) -> pd.DataFrame | None:
        """Return the rows as `read` does, but without refusing rows that contradict each other."""
        try:
            return self._read(read_sheet(data, self.spec, self.source), strictly=False)
        except UnreadableError:
            return None

    def _read(self, sheet: Sheet, *, strictly: bool = True) -> pd.DataFrame | None:
        match = match_sheet(sheet, self.spec, self.source)
        headers, empty = sheet.open_headers, sheet.empty_columns
        drop_repeated_columns(sheet, match)
        self._describe(sheet)
        if error := wrong_header(sheet, match, self.spec, self.source):
            raise error
        if strictly and sheet.doubtful:
            raise sheet.bad_rows[0]
        if strictly and (error := several_things(sheet, match, self.spec)):
            raise error
        closed = match.used | sheet.consumed
        others = [
            index for index, header in enumerate(headers) if index not in closed and (header or index not in empty)
        ]
        others = [i for i in others if i in match.ignored or not self._states_unit(sheet, i, match)]
        spare = [index for index in others if index not in match.ignored and index not in empty]
        self.unused = [headers[index] for index in spare]
        faults = list(column_faults(sheet, self.unused, match, self.spec, self.source))
        self._refuse([*sheet.bad_rows, *faults])
        frame = self._typed(sheet, *self._select(sheet, match))
        frame = self._with_parts(frame, sheet, match) if sheet.parts else frame
        self._refuse(headers_of_logs(sheet, match, self.spec, self.source))
        self._refuse_summaries(frame)
        self._refuse_statistics()
        self._note_others(frame, sheet, [index for index in others if index not in set(sheet.parts)], spare, match)
        if strictly and not faults and (error := repeats_explained(sheet, spare, frame[~marked(frame)], self.spec)):
            raise error
        return None if faults else frame

    def _describe(self, sheet: Sheet) -> None:
        self.sheet, self.header_row = sheet.grid.sheet, sheet.header_row
        if self.sheet:
            self.hidden = HiddenData(
                position=self.position,
                file=stored_name(self.source.path),
                sheet=self.sheet,
                rows=tuple(sorted(sheet.grid.hidden.rows.intersection(sheet.rows))),
                columns=tuple(sheet.hidden_columns),
                sheets=tuple(sheet.hidden_sheets),
                struck_rows=tuple(sheet.struck_rows),
            )
            self.label = sheet_label(self.label, self.sheet)
        self.notes += sheet.notes
        self.cautions += sheet.cautions

    def _with_parts(self, frame: pd.DataFrame, sheet: Sheet, match: Match) -> pd.DataFrame:
        """Note which value each row holds, where a record has a row for each, and drop the values that are not ours."""
        ours = match.names_by_place
        unused = [sheet.headers[index] for index in dict.fromkeys(sheet.parts) if index not in ours]
        if unused:
            self.notes.append(f"The rows of these measures were not used: {listed(unused, 30)}.")
        frame[PART] = [ours.get(index, "") for index in sheet.parts]
        return frame[frame[PART] != ""]

    def _note_others(
        self, frame: pd.DataFrame, sheet: Sheet, others: list[int], spare: list[int], match: Match
    ) -> None:
        """Note the columns that are not ours, and keep their text for the data checks. A listing shows them."""
        not_used, cells = [], {}
        for index in others:
            header = sheet.headers[index]
            if self.spec.is_listing and header and header not in frame and index not in match.ignored:
                frame[header] = sheet.texts(index)
                continue
            not_used.append(header or index + 1)
            if index in spare:
                cells[header or f"number {index + 1}"] = sheet.texts(index)
        if not_used:
            (self.cautions if cells else self.notes).append(_not_used(not_used))
        self.unused_cells = pd.DataFrame(cells, index=sheet.rows).groupby(level=0).first()
        if PART in frame and cells:
            self.unused_cells = _shared_by_parts(self.unused_cells, frame, self.spec.record_key(frame)[:-1])

    def _located(self, remedies: Sequence[Remedy]) -> tuple[Remedy, ...]:
        return tuple(replace(remedy, location=("data", self.table, self.position)) for remedy in remedies)

    def _refuse(self, errors: Sequence[UnreadableError]) -> None:
        for error in errors:
            remedies = self._located(error.remedies)
            kind = f"{error.column}: {error.cause}" if remedies else None
            self.problems.append(
                Problem(self.label, error.cause, error.row, error.column, kind=kind, remedies=remedies)
            )

    def _refuse_header(self, cause: str, header: str | None) -> None:
        self.problems.append(Problem(self.label, cause, self.header_row or None, header))

    def _refuse_summaries(self, frame: pd.DataFrame) -> None:
        """Refuse the rows that have a statistic, such as Mean, in place of a subject or container."""
        for name, is_summary in summary_rows(frame, self.spec):
            rows = sorted(set(frame["_row"][is_summary]))
            frame.loc[is_summary, "_bad"] = True
            self.problems = [problem for problem in self.problems if problem.row not in rows]
            cause, label = f"this is a summary of other rows, not a {name}", frame[name][is_summary].iloc[0]
            remedies = self._located([Remedy({"skip_rows": ranges(rows)})])
            header = self.headers.get(name, name)
            self.problems.append(Problem(self.label, cause, rows[0], header, label, remedies=remedies))

    def _refuse_statistics(self) -> None:
        """Refuse as summaries the rows that have Mean for their product, or Cmax for their time."""
        headers = {header for name, header in self.headers.items() if name in self.spec.key}
        faults = [problem for problem in self.problems if problem.column in headers and problem.value and problem.row]
        # Those that `_refuse_summaries` found have their remedy.
        labels = statistic_labels({str(problem.value) for problem in faults if not problem.remedies or problem.kind})
        if first := next((problem for problem in faults if problem.value in labels), None):
            rows = {problem.row or 0 for problem in faults if problem.value in labels}
            remedies = self._located([Remedy({"skip_rows": ranges(rows)})])
            self.problems = [replace(first, cause="this row is a summary of others", kind=None, remedies=remedies)]

    def _states_unit(self, sheet: Sheet, index: int, match: Match) -> bool:
        """Read a column as the unit of the columns that it fits, and return whether it is one."""
        stated = units_in_column(sheet, index, match.candidates, self.spec)
        for column, unit in stated:
            self._state_unit(column, unit)
            self.notes.append(f"Column {sheet.headers[index]!r} gives {unit} as the unit of {column.name}.")
        return bool(stated)

    def _state_unit(self, column: ColumnSpec, unit: str | None) -> None:
        if not unit or not column.is_numeric or fold(unit) == "originaldata":
            return
        if column.is_duration and fold(unit) in ("mmss", "minsec", "mss"):
            cause = "6.40 would be read as 6.4 minutes; give decimal minutes, or write 6:40 under a header of mm:ss"
            self._refuse_header(cause, self.headers.get(column.name))
        elif names_logs(unit):
            in_header = unit in self.headers.get(column.name, "") and column.is_measurement
            if not in_header and (self.source.scale != "log" or names_other_logs(unit)):
                cause = "the unit says these are logs; give original values, or natural logs with `scale: log`"
                self._refuse_header(cause, column.name)
        elif numbers.conversion(unit, self.units.setdefault(column.name, unit)) != 1:
            cause = f"this column is said to be in both {self.units[column.name]} and {unit}"
            self._refuse_header(cause, column.name)

    def _select(self, sheet: Sheet, match: Match) -> tuple[dict[str, Sequence[Cell]], dict[str, Sequence[str]]]:
        """Return our columns' cells; for those made of several, also each cell's header."""
        known, headers, columns, rows = self.spec.by_name, sheet.headers, sheet.columns, sheet.rows
        places = {name: found[0] for name, found in match.candidates.items() if len(found) == 1}
        raw = {name: columns[index] for name, index in places.items()}
        cell_headers = {name: sheet.origins[index] for name, index in places.items() if index in sheet.origins}
        for name, index in places.items():
            header, origins = headers[index], set(cell_headers.get(name, ()))
            self.headers[name] = origins.pop() if len(origins) == 1 and not sheet.parts else header
            self._state_unit(known[name], unit_in(header, known[name]))
            if folded_name(header) != fold(name) != fold(header):
                self.notes.append(f"Column {header!r} was read as {known[name].called or name}.")
        for name, unit in self.source.units.items():
            if name in known:
                self._state_unit(known[name], unit)
        for name, value in self.source.constants.items():
            raw |= {name: (value,) * len(rows)} if name in known else {}
            self.notes.append(_constant_in_words(name, value, known.get(name), self.source.units.get(name)))
        for name in self.source.keys_placed("product"):
            if "product" in raw and name not in raw:
                raw[name] = raw["product"]
                self.notes.append(f"Each product has one {name}, which is named after it.")
        return raw, cell_headers

    def _typed(
        self, sheet: Sheet, raw: dict[str, Sequence[Cell]], cell_headers: dict[str, Sequence[str]]
    ) -> pd.DataFrame:
        """Return our columns' values, and report each cell that has none."""
        # Each distinct cell is read once: a diary of 50,000 rows has few of them.
        distinct = {column: list(dict.fromkeys(raw[column.name])) for column in self.spec.columns if column.name in raw}
        reader = CellReader.for_file(self.source, sheet.grid, distinct, self.units)
        frame = pd.DataFrame({"_row": sheet.rows, "_bad": False})
        for column, distinct_cells in distinct.items():
            name, cells = column.name, raw[column.name]
            values, errors = reader.read_all(distinct_cells, column)
            blank, dtype = (math.nan, "float64") if column.is_numeric else ("", "str")
            frame[name] = pd.Series([values.get(cell, blank) for cell in cells], dtype=dtype)
            if errors:
                headers = cell_headers.get(name) or [self.headers.get(name, name)] * len(cells)
                self._report(with_advice_on_empty_cells(errors, cells, sheet.rows, column), sheet.rows, headers, cells)
                if name in self.spec.key or not column.is_numeric:
                    frame.loc[[cell in errors for cell in cells], "_bad"] = True
            if name in _PRODUCT_COLUMNS and name in self.source.codes:
                is_ours = {cell: column.code_for(cell_text(cell)) == value for cell, value in values.items()}
                frame["_code"] = ["" if is_ours.get(cell, True) else cell_text(cell).upper() for cell in cells]
            if column.kind == "id" and any(isinstance(cell, float) for cell in distinct_cells):
                self.stored_as_numbers.add(name)
            factor = self._conversion(column) if column.unit and name in self.units else 1
            if "blq" in column.words and (limits := _limits_in(distinct_cells)):
                self.highest_limits[name] = factor * max(limits)
            if column.is_numeric:
                frame[name] *= factor
                read = {cell: factor * value for cell, value in values.items() if isinstance(value, int | float)}
                self.as_typed[name] = Spellings(sheet.rows, cells, read)
        self.notes += reader.notes
        return frame

    def _conversion(self, column: ColumnSpec) -> float:
        stated = self.units[column.name]
        amount = numbers.without_per_actuation(stated)
        self.units[column.name] = str(column.unit) + (numbers.PER_ACTUATION if amount != stated else "")
        factor = numbers.conversion(amount, str(column.unit))
        if factor is None:
            cause = f"this column must be in {column.unit}, and {stated} cannot be converted to it"
            self._refuse_header(cause, self.headers.get(column.name, column.name))
        elif factor != 1:
            self.notes.append(
                f"The {spoken(column.name)} column was converted from {stated} to {self.units[column.name]}."
            )
        return factor or 1

    def _report(
        self, errors: dict[Cell, BadCellError], rows: Sequence[int], headers: Sequence[str], cells: Sequence[Cell]
    ) -> None:
        remedies = {error: self._located(error.remedies) for error in errors.values()}
        for row, header, cell in zip(rows, headers, cells, strict=True):
            if error := errors.get(cell):
                self.problems.append(
                    Problem(
                        self.label, error.cause, row, header, cell_text(cell), kind=error.kind, remedies=remedies[error]
                    )
                )

"""The one reader of every study type's tables, which gathers every problem and interpretation on the way."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import pandas as pd

from be_lib.common.errors import Problem, raise_problems, suggestion
from be_lib.config.common import Source
from be_lib.config.layout import MEASURE, OTHER, VALUE
from be_lib.config.study import Study, stored_name
from be_lib.config.yaml_file import Location
from be_lib.inputs.formats.grid import sheet_label
from be_lib.inputs.formats.stored_frames import HEADER_ROW
from be_lib.inputs.parsing.cell_kinds import BLQ
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.identifiers import (
    case_slips,
    matching_id,
    same_but_for_zeros,
    same_number,
    without_subject_word,
)
from be_lib.inputs.tables.source_findings import SourceFindings
from be_lib.inputs.tables.source_reader import read_source
from be_lib.inputs.tables.specs import PART, TableSpec
from be_lib.inputs.tables.table import InputTable, Interpretation


class TableReader:
    """With `unmark`, the records that a file marks as excluded are read like any other."""

    def __init__(self, study: Study, *, unmark: bool = False) -> None:
        self.study, self.unmark = study, unmark
        self.problems: list[Problem] = list(study.problems)
        self.interpretations = [Interpretation(study.name, study.yaml.note)] if study.yaml.note else []

    def raise_problems(self) -> None:
        raise_problems(self.problems)

    def refuse(self, location: Location, cause: str, value: str | None = None) -> None:
        """Add a problem with the setting at this place in the config."""
        self.problems.append(self.study.problem(location, cause, value))

    def note(self, table: InputTable, text: str, *, caution: bool = False) -> None:
        files = dict.fromkeys(stored_name(source.path) for source in self.study.config.tables()[table.name])
        self.interpretations.append(Interpretation(", ".join(files), text, caution=caution))

    def read(
        self, name: str, spec: TableSpec, prepare: Callable[[InputTable], InputTable | None] | None = None
    ) -> InputTable | None:
        """Read one table.

        Return None if the config has none, or its columns or all its rows are unreadable. Bad cells only add problems.

        `prepare` may settle which records there are, before they are held against each other. It returns None if a
        column that tells them apart is missing, so that they are not all reported as duplicates.
        """
        sources = self.study.config.tables().get(name, ())
        parts = [self._read_source(name, spec, source, position) for position, source in enumerate(sources)]
        readable = [part for part in parts if part]
        _keep_analytes_units_apart(readable)
        if not parts or len(readable) < len(parts) or not self._agree(readable, spec):
            return None
        _restore_leading_zeros(readable)
        frame = pd.concat([frame.assign(_file=findings.label) for findings, frame in readable], ignore_index=True)
        for column in frame.columns.difference([c.name for c in spec.columns if c.is_numeric]):
            frame[column] = frame[column].fillna("") if frame[column].hasnans else frame[column]
        table = _table_of(name, spec, frame, [findings for findings, _ in readable])
        if table.lacks_rows and table.frame.empty:
            return None
        prepared = prepare(table) if prepare else table
        if prepared is None:
            return None
        table = prepared.with_key(spec.key)
        if self.unmark and not spec.is_listing:
            table = table.unmarked()
        duplicates = table.duplicates()
        if PART in table:
            table = table.with_parts_joined()
            duplicates = duplicates or table.duplicates()
        self.problems += duplicates + case_slips(table)
        for first, second in same_but_for_zeros(table):
            self.note(table, f"{first} and {second} were read as different identifiers.", caution=True)
        return table

    def link(self, table: InputTable, column: str, owner: InputTable, *, advice: str = "") -> InputTable:
        """Return the table with its identifiers as `owner` spells them. One that `owner` lacks is a problem."""
        known = set(owner.frame[column])
        zeros_lost = column in table.stored_as_numbers | owner.stored_as_numbers
        found = {name: matching_id(name, known, zeros_lost=zeros_lost) for name in table.frame[column].unique()}
        # Where subjects run across, "Subject 1" has become 1.
        by_number = {without_subject_word(name): name for name in sorted(known)}
        found = {name: match or by_number.get(name) or same_number(name, known) for name, match in found.items()}
        strangers = table.frame[column].map(found).isna() & ~table.frame[column].duplicated()
        if not owner.lacks_rows:
            cause = f"this subject is not in the {owner.name} table{advice}"
            self.problems += table.problems_where(strangers, column, cause)
        if any(match not in (None, name) and str(match).isdigit() for name, match in found.items()):
            self.note(
                table, f"Subjects were matched to the {owner.name} table by their numbers, without leading zeros."
            )
        names = table.frame[column].map({name: match or name for name, match in found.items()}).astype("str")
        return replace(table, frame=table.frame.assign(**{column: names}))

    def _read_source(
        self, name: str, spec: TableSpec, source: Source, position: int
    ) -> tuple[SourceFindings, pd.DataFrame] | None:
        ours = list(spec.by_name)
        nameable = {
            "columns": [*spec.known_names, MEASURE, VALUE],
            "codes": ours,
            "constants": [*ours, MEASURE],
            "units": spec.known_names,
            "layout": [*ours, MEASURE, OTHER],
        }
        unknown = [
            self.study.problem(("data", name, setting, column), "unknown column" + suggestion(column, known))
            for setting, known in nameable.items()
            for column in getattr(source, setting)
            if column not in known
        ]
        if source.scale == "log" and not spec.log_scale_ok:
            unknown.append(self.study.problem(("data", name, "scale"), "this table must hold original values"))
        self.problems += unknown
        data = self.study.file(source.path)
        if unknown or data is None:
            return None
        findings = SourceFindings(name, spec, source, self.study.label(source.path), position)
        frame = read_source(findings, data)
        self.problems += [replace(p, row=None) if p.row == HEADER_ROW else p for p in findings.problems]
        file = sheet_label(stored_name(source.path), findings.sheet)
        notes = findings.notes + (["The values were read as natural logarithms."] if source.scale == "log" else [])
        self.interpretations += [Interpretation(file, text) for text in notes]
        self.interpretations += [Interpretation(file, text, caution=True) for text in findings.cautions]
        return None if frame is None else (findings, frame)

    def _agree(self, parts: list[tuple[SourceFindings, pd.DataFrame]], spec: TableSpec) -> bool:
        """Whether several files can be one table: the same columns, in the same units."""
        before = len(self.problems)
        absent = spec.absent({str(name) for _, frame in parts for name in frame})
        for column in spec.columns:
            having = [findings for findings, frame in parts if column.name in frame]
            stating = [findings for findings in having if column.name in findings.units]
            if column.required and column in absent:
                self.problems.append(Problem(parts[0][0].label, "no source has this measure", column=column.name))
            is_needed_in_each = having and (column.is_numeric or not column.blank_ok)
            for findings, frame in parts:
                has_a_row_per_measure = PART in frame and column.name in spec.values
                if is_needed_in_each and column.name not in frame and not has_a_row_per_measure:
                    cause = f"this column is missing, though {having[0].label} has it"
                    self.problems.append(Problem(findings.label, cause, column=column.name))
            for findings in stating[1:]:
                if conversion(ours := findings.units[column.name], theirs := stating[0].units[column.name]) != 1:
                    cause = f"this is in {ours}, but in {theirs} in {stating[0].label}"
                    self.problems.append(Problem(findings.label, cause, column=column.name))
        return len(self.problems) == before


def _table_of(name: str, spec: TableSpec, rows: pd.DataFrame, sources: Sequence[SourceFindings]) -> InputTable:
    frame = rows[~rows["_bad"]].drop(columns="_bad")
    for column in spec.columns:
        if column.kind == "concentration" and column.name in frame:
            frame["blq"] = frame[column.name] == BLQ
            frame.loc[frame["blq"], column.name] = 0.0
    return InputTable(
        name,
        spec,
        frame,
        (),
        units={column: unit for findings in sources for column, unit in findings.units.items()},
        headers={findings.label: findings.headers for findings in sources},
        stored_as_numbers=frozenset(column for findings in sources for column in findings.stored_as_numbers),
        rows_read={str(file): numbers for file, numbers in frame.groupby("_file")["_row"].unique().items()},
        unused=tuple(dict.fromkeys(header for findings in sources for header in findings.unused)),
        unused_cells=_unused_cells_by_file(sources),
        hidden=tuple(findings.hidden for findings in sources if findings.hidden),
        lacks_rows=len(frame) < len(rows),
        highest_limits=dict(sorted(item for findings in sources for item in findings.highest_limits.items())),
        as_typed={findings.label: findings.as_typed for findings in sources},
    )


def _unused_cells_by_file(sources: Sequence[SourceFindings]) -> dict[str, pd.DataFrame]:
    """Several sources may read parts of one sheet."""
    cells: dict[str, pd.DataFrame] = {}
    for findings in sources:
        earlier = cells.get(findings.label)
        unused = findings.unused_cells
        cells[findings.label] = unused if earlier is None else earlier.combine_first(unused)
    return cells


def _keep_analytes_units_apart(parts: Sequence[tuple[SourceFindings, pd.DataFrame]]) -> None:
    """Move the unit into a column, where each analyte has a file and a unit of its own."""
    units = {findings.units.get("concentration") for findings, _ in parts} - {None}
    if len(units) > 1 and all("analyte" in frame for _, frame in parts):
        for findings, frame in parts:
            if "concentration" in findings.units:
                frame["unit"] = findings.units.pop("concentration")


def _restore_leading_zeros(parts: Sequence[tuple[SourceFindings, pd.DataFrame]]) -> None:
    """Spell subject 1 as 001, where a workbook stored it as a number and another file of the table has the zeros."""
    for findings, frame in parts:
        for column in sorted(findings.stored_as_numbers):
            known = {
                name
                for other, rows in parts
                if column in rows and column not in other.stored_as_numbers
                for name in rows[column]
            }
            spelt = frame[column].map(
                {name: matching_id(name, known, zeros_lost=True) or name for name in frame[column].unique()}
            )
            frame[column] = spelt.astype("str")

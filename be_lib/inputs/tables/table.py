"""The one reader of every study type's tables: checked, typed, and in an order that no file's row order changes."""

import string
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from be_lib.common.errors import Problem, raise_problems, suggestion
from be_lib.common.remedies import Remedy
from be_lib.common.text import natural_key, without_decimal_zeros
from be_lib.config.common import Source
from be_lib.config.layout import MEASURE, OTHER, VALUE
from be_lib.config.study import Study, stored_name
from be_lib.inputs.formats.stored_frames import HEADER_ROW
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.cells import BLQ
from be_lib.inputs.tables.lookalikes import without_subject_word
from be_lib.inputs.tables.marks import marks_in
from be_lib.inputs.tables.source_reader import HiddenData, SourceReader
from be_lib.inputs.tables.specs import MARKS, NUMERIC_KINDS, PART, TableSpec
from be_lib.inputs.tables.spellings import Spellings

BOOKKEEPING = ["_file", "_row", "_code"]


@dataclass(frozen=True)
class Interpretation:
    """Something the reader decided about a file, for the report's appendix. A `caution` is worth a second look."""

    file: str
    text: str
    caution: bool = False


def plain(value: object) -> str:
    """Return a value of a table as text, with no invented decimals."""
    if isinstance(value, float):
        return "" if value != value else f"{value:.15g}"
    return str(value)


@dataclass(frozen=True)
class InputTable:
    """`frame` has the columns found, plus BOOKKEEPING; a concentration column brings the flag `blq`.

    `rows_read` has, by file, the numbers of its rows in the table; `unused` are the files' other headers, and
    `unused_cells` has their text, by file and row number. With
    `lacks_rows`, some were unreadable, so that nothing is to be said of what is absent. `as_typed` has, by file and
    column, the cell that each number was read from. `highest_limits` are those that a column's zeros were under.
    """

    name: str
    spec: TableSpec
    frame: pd.DataFrame
    key: tuple[str, ...]
    units: Mapping[str, str] = field(default_factory=dict)
    headers: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    stored_as_numbers: frozenset[str] = frozenset()
    rows_read: Mapping[str, Collection[int]] = field(default_factory=dict)
    unused: tuple[str, ...] = ()
    unused_cells: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    hidden: tuple[HiddenData, ...] = ()
    lacks_rows: bool = False
    highest_limits: Mapping[str, float] = field(default_factory=dict)
    as_typed: Mapping[str, Mapping[str, Spellings]] = field(default_factory=dict)

    def __contains__(self, column: object) -> bool:
        return column in self.frame

    @property
    def columns(self) -> list[str]:
        return [name for name in self.frame.columns if name not in BOOKKEEPING]

    @property
    def marks(self) -> pd.Series:
        """For each row that the file itself marks as excluded, the reason; "" for the others."""
        return pd.Series("", self.frame.index) if self.spec.is_listing else marks_in(self.frame)

    def unused_column(self, header: str) -> pd.Series:
        """Return the text of a column that was not used, for each row of the table."""
        texts = pd.Series("", self.frame.index, dtype="str")
        for file, cells in self.unused_cells.items():
            if header in cells:
                rows = self.frame["_row"][self.frame["_file"] == file]
                texts[rows.index] = rows.map(cells[header]).fillna("")
        return texts

    def place(self, index: Hashable) -> str:
        file, row = self._file_and_row(index)
        return f"{file} row {row}"

    def _file_and_row(self, index: Hashable) -> tuple[str, int]:
        return str(self.frame.at[index, "_file"]), int(self.frame["_row"].at[index])

    def problem(self, index: Hashable, column: str | None, cause: str, kind: str | None = None) -> Problem:
        file, row = self._file_and_row(index)
        value = plain(self.frame.at[index, column]) if column in self.frame else None
        header = self.headers.get(file, {}).get(column or "", column)
        return Problem(file, cause, row, header, value, kind=kind)

    def problems_where(self, rows: pd.Series, column: str | None, cause: str) -> list[Problem]:
        return [self.problem(index, column, cause) for index in rows.index[rows]]

    def whole_problem(self, cause: str, column: str | None = None) -> Problem:
        return Problem(", ".join(self.headers), cause, column=column, kind=f"{column}: {cause}")

    def settled_by(self, problem: Problem, *remedies: Remedy) -> Problem:
        """Return the problem with these settings, for each source of the table, as its remedies."""
        return replace(problem, remedies=tuple(replace(remedy, location=("data", self.name)) for remedy in remedies))

    def conflicts(self, within: Sequence[str], column: str) -> list[Problem]:
        """Return one problem for each group of rows that disagrees on `column`."""
        rows = self.frame.drop_duplicates([*within, column])
        problems = []
        for key, group in rows[rows.duplicated(list(within), keep=False)].groupby(list(within), sort=False):
            first, second = group.index[:2]
            who = ", ".join(f"{name} {plain(value)}" for name, value in zip(within, key, strict=True))
            cause = f"{who} has {column} {plain(group.at[first, column])!r} in {self.place(first)}"
            problems.append(self.problem(second, column, cause, f"{within} disagrees on {column}"))
        return problems

    def ordered(self, by: Sequence[str]) -> "InputTable":
        def rank(values: pd.Series) -> pd.Series:
            column = self.spec.by_name[str(values.name)]
            if column.kind in NUMERIC_KINDS:
                return values
            levels = list(column.choices) or sorted(values.unique(), key=natural_key)
            return values.map({level: place for place, level in enumerate(levels)})

        return replace(self, frame=self.frame.sort_values(list(by), key=rank, ignore_index=True)) if by else self

    def with_key(self, key: Sequence[str]) -> "InputTable":
        present = tuple(name for name in key if name in self)
        return replace(self, key=present).ordered(present)

    def unmarked(self) -> "InputTable":
        """Return the table with the records that the file excludes included, each in place of any repeat of it."""
        marked = self.marks != ""
        key = self.spec.record_key(self)
        by_key = marked.groupby([self.frame[name] for name in key], dropna=False)
        kept = self.frame[marked | ~by_key.transform("any")] if marked.any() else self.frame
        frame = kept.drop(columns=[column.name for column in MARKS], errors="ignore")
        return replace(self, frame=frame.reset_index(drop=True))

    def duplicates(self) -> list[Problem]:
        key = [*self.key, PART] if PART in self else list(self.key)
        if not key:
            return []
        # A record that the file excludes may stand beside its repeat.
        rows = self.frame[self.marks == ""]
        repeated = rows[rows.duplicated(key, keep=False)].sort_values(["_file", "_row"])
        problems, firsts = [], dict[str, Hashable]()
        for index, values in zip(repeated.index, repeated[key].to_numpy(), strict=True):
            what = ", ".join(f"{name} {plain(value)}" for name, value in zip(key, values, strict=True))
            if (first := firsts.setdefault(what, index)) != index:
                cause = f"duplicate of {self.place(first)}: both are {what.replace(f'{PART} ', '').rstrip(', ')}"
                problems.append(self.problem(index, self.key[-1], cause, "duplicate"))
        return problems

    def with_parts_joined(self) -> "InputTable":
        """Return one row for each record, where the file has one for each of its values."""
        if PART not in self:
            return self
        values = [name for name in self.spec.by_name if name in set(self.frame[PART])]
        shared = [name for name in self.columns if name not in (*values, PART)]
        joined = self.frame.groupby(shared, sort=False, dropna=False, as_index=False).first()
        return replace(self, frame=joined[self.frame.columns.drop(PART)])


def matching_id(wanted: str, known: Collection[str], *, zeros_lost: bool) -> str | None:
    """Return `wanted` as `known` spells it. 3.0 is 3; so is 003, if the identifiers were stored as numbers."""
    if wanted in known:
        return wanted
    number = without_decimal_zeros(wanted)
    same = []
    for name in known if number.isdigit() else ():
        other = without_decimal_zeros(name)
        were_numbers = zeros_lost or number != wanted or other != name
        if were_numbers and other.isdigit() and other.lstrip("0") == number.lstrip("0"):
            same.append(name)
    return same[0] if len(same) == 1 else None


def _same_number(wanted: str, known: Collection[str]) -> str | None:
    """Return the identifier that is `wanted` but for letters before its number, as S001 is 1, if one has none."""

    def number(name: str) -> str:
        return name.lstrip(string.ascii_letters).lstrip("-_ ").lstrip("0")

    same = [name for name in known if number(name) == number(wanted) and name.isdigit() != wanted.isdigit()]
    return same[0] if len(same) == 1 and number(wanted).isdigit() else None


class TableReader:
    """Reads a study's tables, gathering every problem and interpretation on the way.

    With `unmark`, the records that a file marks as excluded are read like any other.
    """

    def __init__(self, study: Study, *, unmark: bool = False) -> None:
        self.study, self.unmark = study, unmark
        self.problems: list[Problem] = list(study.problems)
        self.interpretations = [Interpretation(study.name, study.yaml.note)] if study.yaml.note else []

    def raise_problems(self) -> None:
        raise_problems(self.problems)

    def note(self, table: InputTable, text: str, *, caution: bool = False) -> None:
        files = dict.fromkeys(stored_name(source.path) for source in self.study.config.tables()[table.name])
        self.interpretations.append(Interpretation(", ".join(files), text, caution=caution))

    def read(
        self, name: str, spec: TableSpec, prepare: Callable[[InputTable], InputTable] | None = None
    ) -> InputTable | None:
        """Read one table.

        Return None if the config has none or its columns cannot be had; bad cells only add problems.

        `prepare` may settle which records there are, before they are held against each other.
        """
        sources = self.study.config.tables().get(name, ())
        parts = [self._read_source(name, spec, source, position) for position, source in enumerate(sources)]
        readable = [part for part in parts if part]
        _keep_analytes_units_apart(readable)
        if not parts or len(readable) < len(parts) or not self._agree(readable, spec):
            return None
        _restore_leading_zeros(readable)
        frame = pd.concat([frame.assign(_file=reader.label) for reader, frame in readable], ignore_index=True)
        for column in frame.columns.difference([c.name for c in spec.columns if c.kind in NUMERIC_KINDS]):
            frame[column] = frame[column].fillna("") if frame[column].hasnans else frame[column]
        table = _table_of(name, spec, frame, [reader for reader, _ in readable])
        table = (prepare(table) if prepare else table).with_key(spec.key)
        if self.unmark and not spec.is_listing:
            table = table.unmarked()
        duplicates = table.duplicates()
        table = table.with_parts_joined()
        self.problems += (duplicates or table.duplicates()) + _case_slips(table)
        for first, second in _same_but_for_zeros(table):
            self.note(table, f"{first} and {second} were read as different identifiers.", caution=True)
        return table

    def link(self, table: InputTable, column: str, owner: InputTable, *, advice: str = "") -> InputTable:
        """Return the table with its identifiers as `owner` spells them. One that `owner` lacks is a problem."""
        known = set(owner.frame[column])
        zeros_lost = column in table.stored_as_numbers | owner.stored_as_numbers
        found = {name: matching_id(name, known, zeros_lost=zeros_lost) for name in table.frame[column].unique()}
        # Where subjects run across, "Subject 1" has become 1.
        by_number = {without_subject_word(name): name for name in sorted(known)}
        found = {name: match or by_number.get(name) or _same_number(name, known) for name, match in found.items()}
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
    ) -> tuple[SourceReader, pd.DataFrame] | None:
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
        reader = SourceReader(name, spec, source, self.study.label(source.path), position)
        frame = reader.read(data)
        self.problems += [replace(p, row=None) if p.row == HEADER_ROW else p for p in reader.problems]
        file = stored_name(source.path) + (f" [{reader.sheet}]" if reader.sheet else "")
        notes = reader.notes + (["Values are natural logs, as the config says."] if source.scale == "log" else [])
        self.interpretations += [Interpretation(file, text) for text in notes]
        self.interpretations += [Interpretation(file, text, caution=True) for text in reader.cautions]
        return None if frame is None else (reader, frame)

    def _agree(self, parts: list[tuple[SourceReader, pd.DataFrame]], spec: TableSpec) -> bool:
        """Whether several files can be one table: the same columns, in the same units."""
        before = len(self.problems)
        present = {name for _, frame in parts for name in frame}
        replaced = {name for column in spec.columns if column.name in present for name in column.instead_of}
        for column in spec.columns:
            having = [reader for reader, frame in parts if column.name in frame]
            stating = [reader for reader in having if column.name in reader.units]
            if column.required and column.name not in present | replaced:
                self.problems.append(Problem(parts[0][0].label, "no source has this measure", column=column.name))
            for reader, frame in parts:
                is_a_part = PART in frame and column.name in spec.values
                if (
                    having
                    and not is_a_part
                    and column.name not in frame
                    and (not column.blank_ok or column.kind in NUMERIC_KINDS)
                ):
                    cause = f"this column is missing, though {having[0].label} has it"
                    self.problems.append(Problem(reader.label, cause, column=column.name))
            for reader in stating[1:]:
                if conversion(ours := reader.units[column.name], theirs := stating[0].units[column.name]) != 1:
                    cause = f"this is in {ours}, but in {theirs} in {stating[0].label}"
                    self.problems.append(Problem(reader.label, cause, column=column.name))
        return len(self.problems) == before


def _table_of(name: str, spec: TableSpec, rows: pd.DataFrame, readers: Sequence[SourceReader]) -> InputTable:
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
        units={column: unit for reader in readers for column, unit in reader.units.items()},
        headers={reader.label: reader.headers for reader in readers},
        stored_as_numbers=frozenset(column for reader in readers for column in reader.stored_as_numbers),
        rows_read={str(file): numbers for file, numbers in frame.groupby("_file")["_row"].unique().items()},
        unused=tuple(dict.fromkeys(header for reader in readers for header in reader.unused)),
        unused_cells=_unused_cells_by_file(readers),
        hidden=tuple(reader.hidden for reader in readers if reader.hidden),
        lacks_rows=len(frame) < len(rows),
        highest_limits=dict(sorted(item for reader in readers for item in reader.highest_limits.items())),
        as_typed={reader.label: reader.as_typed for reader in readers},
    )


def _unused_cells_by_file(readers: Sequence[SourceReader]) -> dict[str, pd.DataFrame]:
    """Several sources may read parts of one sheet."""
    cells: dict[str, pd.DataFrame] = {}
    for reader in readers:
        earlier = cells.get(reader.label)
        cells[reader.label] = reader.unused_cells if earlier is None else earlier.combine_first(reader.unused_cells)
    return cells


def _keep_analytes_units_apart(parts: Sequence[tuple[SourceReader, pd.DataFrame]]) -> None:
    """Move the unit into a column, where each analyte has a file and a unit of its own."""
    units = {reader.units.get("concentration") for reader, _ in parts} - {None}
    if len(units) > 1 and all("analyte" in frame for _, frame in parts):
        for reader, frame in (part for part in parts if "concentration" in part[0].units):
            frame["unit"] = reader.units.pop("concentration")


def _restore_leading_zeros(parts: Sequence[tuple[SourceReader, pd.DataFrame]]) -> None:
    """Spell subject 1 as 001, where a workbook stored it as a number and another file of the table has the zeros."""
    for reader, frame in parts:
        for column in sorted(reader.stored_as_numbers):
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


def _id_columns(table: InputTable) -> list[str]:
    return [column.name for column in table.spec.columns if column.kind == "id" and column.name in table]


def _same_but_for_zeros(table: InputTable) -> Iterator[tuple[str, str]]:
    for column in _id_columns(table):
        seen: dict[str, str] = {}
        for name in table.frame[column].unique():
            number = without_decimal_zeros(name)
            if number.isdigit() and (other := seen.setdefault(number.lstrip("0"), name)) != name:
                yield f"In {column}, {other}", name


def _case_slips(table: InputTable) -> list[Problem]:
    """Find identifiers that differ only in case, such as batches t01 and T01, which would count as two."""
    problems = []
    for name in _id_columns(table):
        seen: dict[str, str] = {}
        for index, value in table.frame[name].drop_duplicates().items():
            if (other := seen.setdefault(value.casefold(), value)) != value:
                problems.append(
                    table.problem(index, name, f"this differs from {other!r} only in case; spell it one way", "case")
                )
    return problems

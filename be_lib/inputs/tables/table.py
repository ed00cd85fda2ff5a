"""A table as it was read: checked, typed, and in an order that no file's row order changes."""

import math
from collections import Counter
from collections.abc import Collection, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from be_lib.common.errors import Problem
from be_lib.common.remedies import Remedy
from be_lib.common.text import as_code, fold, natural_key
from be_lib.inputs.formats.grid import Cell, cell_text
from be_lib.inputs.tables.specs import MARKS, PART, TableSpec

_NOT_MARKED = {"", "n", "no", "0", "false", "na", "none", "nan", "include", "included", "keep"}
_MARKED = {"y", "yes", "1", "true", "x", "exclude", "excluded"}
BOOKKEEPING = ["_file", "_row", "_code"]


def _mark(flag: str, reason: str) -> str:
    if fold(as_code(flag)) in _NOT_MARKED and flag != "*":
        return ""
    given = [text for text in (reason, flag) if fold(as_code(text)) not in _MARKED | _NOT_MARKED]
    return f"Marked as excluded in the file: {given[0] if given else 'no reason given'}"


def marks_in(frame: pd.DataFrame) -> pd.Series:
    """Return, for each row, the reason that the file marks it as excluded; "" if it does not."""
    if "exclusion_flag" not in frame and "exclusion_reason" not in frame:
        return pd.Series("", frame.index)
    flags = frame["exclusion_flag" if "exclusion_flag" in frame else "exclusion_reason"]
    reasons = frame.get("exclusion_reason", flags)
    return pd.Series([_mark(*pair) for pair in zip(flags, reasons, strict=True)], frame.index, dtype="str")


def marked(frame: pd.DataFrame) -> pd.Series:
    return marks_in(frame) != ""


def _key(number: float) -> float | None:
    """Return the number as a key. NaN equals nothing, so it becomes None."""
    return None if math.isnan(number) else number


class Spellings:
    """Rows are kept only for a number that was typed in several ways, as BLQ and <0.5."""

    def __init__(self, rows: Sequence[int], cells: Sequence[Cell], numbers: Mapping[Cell, float]) -> None:
        keys = {cell: _key(number) for cell, number in numbers.items()}
        ways = Counter(keys.values())
        self._only = {key: cell for cell, key in keys.items() if ways[key] == 1}
        self._by_row: dict[tuple[int, float | None], Cell | None] = {}
        varied = {cell for cell, key in keys.items() if ways[key] > 1}
        if varied:
            for row, cell in zip(rows, cells, strict=True):
                if cell in varied and self._by_row.setdefault((row, keys[cell]), cell) != cell:
                    self._by_row[row, keys[cell]] = None

    def of(self, row: int, number: float) -> str | None:
        """Return how this number was typed in this row, or None if that is not known."""
        cell = self._only.get(_key(number), self._by_row.get((row, _key(number))))
        return None if cell is None else cell_text(cell)


@dataclass(frozen=True)
class HiddenData:
    """The data that one source's workbook keeps out of sight. `rows` and `struck_rows` are among those read."""

    position: int
    file: str
    sheet: str
    rows: tuple[int, ...]
    columns: tuple[str, ...]
    sheets: tuple[str, ...]
    struck_rows: tuple[int, ...]


@dataclass(frozen=True)
class Interpretation:
    """Something the reader decided about a file, for the report's appendix. A `caution` is worth a second look."""

    file: str
    text: str
    caution: bool = False


def plain(value: object) -> str:
    """Return a value of a table as text, with no invented decimals."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.15g}"
    return str(value)


@dataclass(frozen=True)
class InputTable:
    """`frame` has the columns found, plus BOOKKEEPING; a concentration column brings the flag `blq`."""

    name: str
    spec: TableSpec
    frame: pd.DataFrame
    key: tuple[str, ...]
    units: Mapping[str, str] = field(default_factory=dict)
    headers: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    """By file, each column's header there."""
    stored_as_numbers: frozenset[str] = frozenset()
    """The columns of identifiers that a workbook stored as numbers, and so without any leading zeros."""
    rows_read: Mapping[str, Collection[int]] = field(default_factory=dict)
    """By file, the numbers of its rows that are in the table."""
    unused: tuple[str, ...] = ()
    unused_cells: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """By file and row number, the text of the `unused` columns."""
    hidden: tuple[HiddenData, ...] = ()
    lacks_rows: bool = False
    """Some rows were unreadable, so nothing may be said of what is absent."""
    highest_limits: Mapping[str, float] = field(default_factory=dict)
    """By column, the highest limit in a cell such as "<0.05"."""
    as_typed: Mapping[str, Mapping[str, Spellings]] = field(default_factory=dict)
    """By file and column, the cell that each number was read from."""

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
            if column.is_numeric:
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
        if not key or not self.frame.duplicated(key).any():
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
        values = [name for name in self.spec.by_name if name in {*self.frame[PART], *self.spec.values}]
        shared = [name for name in self.columns if name not in (*values, PART)]
        joined = self.frame.groupby(shared, sort=False, dropna=False, as_index=False).first()
        return replace(self, frame=joined[self.frame.columns.drop(PART)])


def rows_by(frame: pd.DataFrame, column: str) -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each value of the column with its rows, in the order of the table."""
    for value, rows in frame.groupby(column, sort=False):
        yield str(value), rows


def rows_by_each(frame: pd.DataFrame, columns: list[str]) -> Iterator[tuple[tuple[str, ...], pd.DataFrame]]:
    """Yield each combination of the columns' values with its rows, in the order of the table."""
    for values, rows in frame.groupby(columns, sort=False):
        yield tuple(str(value) for value in values), rows

"""Finding what differs between two versions of a study: results, settings, data cells and rows."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import pandas as pd

from be_lib.config.study import Study
from be_lib.inputs.parsing.cell_kinds import BLQ
from be_lib.inputs.tables.table import InputTable, plain
from be_lib.studies.core.differences import DataChange, ResultChange, ValueChange, same_number
from be_lib.studies.core.outcome import PLAN_TABLES, Outcome, Record, as_stored


def value_changes(before: Mapping[str, str], after: Mapping[str, str]) -> tuple[ValueChange, ...]:
    changes = [ValueChange(name, before.get(name), after.get(name)) for name in {**after, **before}]
    return tuple(change for change in changes if change.before != change.after)


class _Result(NamedTuple):
    """A comparison, or a row of a plan, as far as two versions are compared."""

    label: str
    verdict: str | None
    values: Mapping[str, Any]


def _results_by_id(outcome: Outcome) -> dict[str, _Result]:
    """Return a study's comparisons. A plan has none, so return its rows, each named by its settings."""
    results = {item.id: _Result(item.label, item.verdict or "no verdict", item.values) for item in outcome.comparisons}
    for table, settings in PLAN_TABLES.get(outcome.study_type, {}).items():
        for row in outcome.derived.get(table, ()):
            id = f"{table}: " + ", ".join(f"{name} {row[name]}" for name in settings)
            values = {name: value for name, value in row.items() if name not in settings and not isinstance(value, str)}
            results[id] = _Result(id.replace("_", " "), None, values)
    return results


def result_changes(before: Outcome, after: Outcome) -> tuple[ResultChange, ...]:
    """Return the results that differ: first changed verdicts, then changed values, then those added or removed."""
    old = _results_by_id(before)
    new = _results_by_id(after)
    absent = _Result("", None, {})
    changes = []
    for id, result in {**new, **old}.items():
        was = old.get(id, absent)
        now = new.get(id, absent)
        pairs = {name: (was.values.get(name), now.values.get(name)) for name in {**now.values, **was.values}}
        changed = {name: pair for name, pair in pairs.items() if not same_number(*pair)}
        if changed or was.verdict != now.verdict:
            changes.append(
                ResultChange(id, result.label, was.verdict, now.verdict, changed, is_of_a_ratio="ratio" in pairs)
            )
    in_both = old.keys() & new.keys()
    return tuple(sorted(changes, key=lambda change: (not change.verdict_changed, change.id not in in_both)))


def _sorted_rows(table: Sequence[Record], columns: Sequence[str]) -> list[list[Any]]:
    """Return these columns of each row. Rows are sorted by their labels, and then by their numbers."""

    def labels_then_numbers(row: list[Any]) -> tuple[list[str], list[float]]:
        return [cell for cell in row if isinstance(cell, str)], [cell or 0 for cell in row if not isinstance(cell, str)]

    return sorted(([row.get(name) for name in columns] for row in as_stored(table)), key=labels_then_numbers)


def _is_same_table(before: Sequence[Record], after: Sequence[Record]) -> bool:
    """Return whether two tables have the same rows, in any order, in the columns that both have."""
    if len(before) != len(after):
        return False
    columns = sorted(set().union(*before) & set().union(*after))
    for old_row, new_row in zip(_sorted_rows(before, columns), _sorted_rows(after, columns), strict=True):
        for old, new in zip(old_row, new_row, strict=True):
            if old != new and (isinstance(old, str) or isinstance(new, str) or not same_number(old, new)):
                return False
    return True


def derived_changes(before: Outcome, after: Outcome, *, same_code: bool) -> list[str]:
    """Name the tables under `derived` that changed.

    A table that only one side has is a change if the `same_code` wrote both. Otherwise it is taken to be one that the
    other release does not write.
    """
    old = before.derived
    new = after.derived
    compared = [name for name in {**new, **old} if same_code or (name in old and name in new)]
    return [name for name in compared if not _is_same_table(old.get(name, ()), new.get(name, ()))]


def _in_words(pairs: Iterable[tuple[str, object]]) -> str:
    """Return names and values as "subject 007, period 2"."""
    return ", ".join(f"{name} {value}" for name, value in pairs)


def exclusions_of(outcome: Outcome) -> dict[str, str]:
    """Return the reason for each exclusion, by what it applies to."""
    return {_in_words(exclusion.key.items()): exclusion.reason for exclusion in outcome.exclusions}


def _flattened(value: Any, path: str = "") -> Iterator[tuple[str, str]]:
    """Yield each setting of a config as its dotted path and its value in text."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _flattened(item, f"{path}.{key}" if path else key)
    elif isinstance(value, list) and value and isinstance(value[0], dict):
        for number, item in enumerate(value, 1):
            if "reason" in item:
                # Named by what it applies to, so that adding one exclusion does not move all the others.
                scope = [(key, item[key]) for key in item if item[key] is not None and key != "reason"]
                yield f"{path} ({_in_words(scope)})", item["reason"]
            else:
                yield from _flattened(item, path if number == 1 else f"{path}[{number}]")
    elif isinstance(value, list):
        if value:
            yield path, ", ".join(map(str, value))
    elif isinstance(value, bool):
        yield path, str(value).lower()
    elif value is not None:
        yield path, str(value)


def setting_changes(before: Study, after: Study) -> tuple[ValueChange, ...]:
    old, new = (dict(_flattened(study.config.model_dump(mode="json"))) for study in (before, after))
    return value_changes(old, new)


def _as_text(table: InputTable, key: list[str], *, as_typed: bool) -> pd.DataFrame:
    """Return a table as text, indexed by its key and, among rows that share a key, by their order.

    With `as_typed`, a number is spelt as it is in its file, where that is known.
    """
    values = table.frame
    text = values[[name for name in table.columns if name != "blq"]]
    text = text.apply(lambda column: column.map({value: plain(value) for value in column.dropna().unique()}))
    text = text.astype(object).fillna("")
    if "blq" in table:
        text.loc[values["blq"], "concentration"] = "BLQ"
        values = values.assign(concentration=values["concentration"].mask(values["blq"], BLQ))
    if as_typed:
        for file, spellings in table.as_typed.items():
            rows = values[values["_file"] == file]
            for name in spellings:
                if name in text and name not in key:
                    typed = map(spellings[name].of, rows["_row"], rows[name])
                    pairs = zip(typed, text.loc[rows.index, name], strict=True)
                    text.loc[rows.index, name] = [as_read if cell is None else cell for cell, as_read in pairs]
    keyed: pd.DataFrame = text.set_index([*key, text.groupby(key).cumcount().rename("_occurrence")])
    return keyed


def _row_name(key: list[str], index: tuple[str, ...]) -> str:
    return _in_words((column, value) for column, value in zip(key, index, strict=False) if value != "")


def _rows_only_in(text: pd.DataFrame, other: pd.DataFrame, key: list[str]) -> Iterator[tuple[str, str]]:
    """Yield the name and the contents of each row of `text` that `other` lacks."""
    rows = text[~text.index.isin(other.index)]
    for index, row in zip(rows.index, rows.to_numpy(), strict=True):
        cells = [(column, cell) for column, cell in zip(rows.columns, row, strict=True) if cell]
        yield _row_name(key, index), _in_words(cells)


def _table_changes(name: str, before: InputTable, after: InputTable) -> Iterator[DataChange]:
    """Yield the changed cells of a table, then its added and removed rows, then its changed units."""
    shared = [column for column in before.columns if column in after and column != "blq"]
    # A listing has no key, so a row is known by all that it holds.
    key = [column for column in after.key if column in shared] or shared
    if not key:
        old_header, new_header = ", ".join(before.columns), ", ".join(after.columns)
        yield DataChange("changed", name, "every row", column=None, before=old_header, after=new_header)
        return
    old, new = (_as_text(table, key, as_typed=False) for table in (before, after))
    if old.equals(new) and before.units == after.units:
        return
    old_typed, new_typed = (_as_text(table, key, as_typed=True) for table in (before, after))

    rows = new.index[new.index.isin(old.index)]
    columns = list(dict.fromkeys([*new.columns, *old.columns]))
    was, now, was_typed, now_typed = (
        text.reindex(index=rows, columns=columns, fill_value="").to_numpy() for text in (old, new, old_typed, new_typed)
    )
    for row, column in zip(*(was != now).nonzero(), strict=True):
        old_cell, new_cell = was_typed[row, column], now_typed[row, column]
        if old_cell == new_cell:  # Under another unit, scale or code, the same text is another value.
            old_cell, new_cell = was[row, column], now[row, column]
        yield DataChange("changed", name, _row_name(key, rows[row]), columns[column], before=old_cell, after=new_cell)
    for row_name, contents in _rows_only_in(new_typed, old, key):
        yield DataChange("added", name, row_name, column=None, before=None, after=contents)
    for row_name, contents in _rows_only_in(old_typed, new, key):
        yield DataChange("removed", name, row_name, column=None, before=contents, after=None)
    for unit in value_changes(before.units, after.units):
        yield DataChange("changed", name, "unit", column=unit.name, before=unit.before, after=unit.after)


def data_changes(before: Mapping[str, InputTable], after: Mapping[str, InputTable]) -> tuple[DataChange, ...]:
    """Return what changed in each table. A version that lacks a table counts as having it, with no rows."""
    changes: list[DataChange] = []
    for name, table in {**after, **before}.items():
        empty = replace(table, frame=table.frame[:0])
        changes += _table_changes(name, before.get(name, empty), after.get(name, empty))
    return tuple(changes)

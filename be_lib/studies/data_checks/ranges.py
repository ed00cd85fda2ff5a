"""Range: values that cannot be true, by the `bounds` that their columns declare."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import inf, nan
from typing import NamedTuple

import pandas as pd

from be_lib.common.bounds import Bound
from be_lib.config.pk import PkConfig
from be_lib.inputs.parsing.dates import date_span
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.specs import ColumnSpec
from be_lib.inputs.tables.table import InputTable, plain
from be_lib.studies.core.demographics import as_numbers, stated_unit
from be_lib.studies.core.needs import Need
from be_lib.studies.core.outcome import Query
from be_lib.studies.core.product_columns import LAST_USE, PRODUCTS_TABLE
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.result import StudyResult
from be_lib.studies.data_checks.lots import assays_apart, lots_used

MIN_VALUES_THAT_ARE_MOST = 3
_JUDGED_APART = ("product", "treatment", "batch", "distance_cm", "time")
"""A bound that holds only for most values is judged within each combination of these columns."""
_NAMES_OF_RECORDS = (("subject", "period"), ("product", "batch", "container"), ("batch",), ("strength",))


def _factor_for(bound: Bound, table: InputTable, column: str) -> float:
    """Return what converts a column to the unit of a bound; 0 if that is not known."""
    if not bound.unit:
        return 1
    unit = stated_unit(table, column) or ""
    return conversion(unit.replace("lbs", "lb"), bound.unit) or 0


def _can_be_applied(bound: Bound, table: InputTable, column: str) -> bool:
    has_its_columns = all(name in table for name in (column, *bound.other_columns))
    return has_its_columns and bool(_factor_for(bound, table, column))


def _has_bounds(result: StudyResult) -> bool:
    """Return whether any column that the study has is bounded, by its declaration or by a limit of quantification."""
    for table in result.tables.values():
        for column in table.spec.columns:
            bounds = [bound for bound in column.bounds if bound.query == OUT_OF_RANGE.id]
            if any(_can_be_applied(bound, table, column.name) for bound in bounds):
                return True
    config = result.study.config
    return isinstance(config, PkConfig) and bool(config.design.lloq_pg_ml)


OUT_OF_RANGE = QueryKind(
    "out_of_range",
    "every_study",
    topic="values",
    needs=(Need("a column whose values have known limits", _has_bounds),),
    rule="A value is outside [what its column can hold](data-checks.md#ranges), alone or relative to another.",
    reason="A column, a unit or a label may be wrong. A bound that noise can cross is queried only if over half of a "
    f"batch or product, and at least {MIN_VALUES_THAT_ARE_MOST} values, cross it.",
)


class Breach(NamedTuple):
    """The values of one column that cross one bound.

    Each of the `records` names a subject, container or lot, and `values` has the first value of each. For a date,
    `limit` is the date that the first was held against.
    """

    column: str
    bound: Bound
    records: list[dict[str, str]]
    values: list[str]
    limit: str = ""


def _words_in(*units: str) -> list[str]:
    return sorted(re.findall(r"[^\W\d]+", " ".join(units).casefold()))


def _product_of(table: InputTable, others: Sequence[str], unit: str | None) -> pd.Series:
    """Multiply columns, giving the product in `unit`, or NaN if it cannot be converted to that.

    It is in that unit already if theirs make it up, as ng/mL and h make h·ng/mL. Otherwise each column is converted to
    the unit, or to mm if that is mm².
    """
    product = table.frame[list(others)].prod(axis="columns", skipna=False)
    units = [table.units[name] for name in others if name in table.units]
    if unit and _words_in(*units) != _words_in(unit):
        for theirs in units:
            product *= conversion(theirs, re.sub(r"^sq\.? ?|\^?[2²]$", "", unit)) or nan
    return product


def _change_from_the_highest_before(table: InputTable, column: str, along: str) -> pd.Series:
    """Return each value minus its container's highest up to that time or distance. Sprays are averaged first."""
    rows = table.frame.sort_values(along)
    container = [rows[name] for name in table.key if name not in (along, "spray")]
    means = rows[column].groupby([*container, rows[along]]).transform("mean")
    return (means - means.groupby(container).cummax()).reindex(table.frame.index)


def _numbers_to_judge(table: InputTable, column: str, bound: Bound) -> pd.Series:
    """Return what a bound's `low` and `high` apply to in each row: the value, or its ratio, change or sum; or NaN."""
    frame, unit = table.frame, table.units.get(column)
    values = as_numbers(frame[column]) * _factor_for(bound, table, column)
    if bound.from_age:
        values = values.where(frame["age"] >= bound.from_age) if "age" in table else values * nan
    if bound.relative_to:
        return values / _product_of(table, bound.relative_to, unit)
    if bound.rises_with:
        return _change_from_the_highest_before(table, column, bound.rises_with)
    if bound.percent_of_each:
        # A dense liquid holds over 100% w/v, and q.s. is read as infinity.
        if not unit or "%" not in unit or "w/v" in unit.lower():
            return values * nan
        wholes = frame.get(bound.percent_of_each, pd.Series("", frame.index))
        return values.replace(inf, 0).groupby(wholes).transform("sum")
    return values


def _is_before(dates: pd.Series, others: pd.Series) -> pd.Series:
    """Mark each date that ends before the other begins. A date may be a whole month."""
    is_before = [date_span(date)[1] < date_span(other)[0] for date, other in zip(dates, others, strict=True)]
    return pd.Series(is_before, dates.index, dtype=bool)


def _is_outside(table: InputTable, column: str, bound: Bound) -> pd.Series:
    """Mark the rows that cross a bound. A blank crosses none."""
    frame = table.frame
    if bound.not_before:
        return _is_before(frame[column], frame[bound.not_before])
    if bound.not_after:
        return _is_before(frame[bound.not_after], frame[column])
    numbers = _numbers_to_judge(table, column, bound).round(9)
    is_outside = (numbers < bound.low) | (numbers > bound.high)
    return is_outside & _is_outside(table, column, bound.unless) if bound.unless else is_outside


def _where_most_are(is_outside: pd.Series, frame: pd.DataFrame) -> pd.Series:
    groups = is_outside.groupby([frame[name] for name in _JUDGED_APART if name in frame])
    return is_outside & (groups.transform("mean") > 0.5) & (groups.transform("sum") >= MIN_VALUES_THAT_ARE_MOST)


def _breach(rows: pd.DataFrame, column: ColumnSpec, bound: Bound) -> Breach:
    key = next((names for names in _NAMES_OF_RECORDS if names[0] in rows), ())
    names = [name for name in key if name in rows]
    first_rows = (rows.drop_duplicates(names) if names else rows.head(1)).to_dict("records")
    records = [{name: plain(row[name]) for name in names} for row in first_rows if names]
    other_date = bound.not_before or bound.not_after
    limit = first_rows[0][other_date] if other_date else ""
    return Breach(column.label, bound, records, [plain(row[column.name]) for row in first_rows], limit)


def breaches_in(table: InputTable, columns: Iterable[ColumnSpec]) -> Iterator[Breach]:
    """Yield each bound of these columns that the table's values cross."""
    for column in columns:
        for bound in column.bounds:
            if not _can_be_applied(bound, table, column.name):
                continue
            is_outside = _is_outside(table, column.name, bound)
            if bound.for_most and is_outside.any():
                is_outside = _where_most_are(is_outside, table.frame)
            if is_outside.any():
                yield _breach(table.frame[is_outside], column, bound)


def range_queries(place: str, table: InputTable, columns: Iterable[ColumnSpec]) -> Iterator[Query]:
    """Yield one query of each kind for all the bounds that a table crosses. `place` names the table in its id."""
    from be_lib.studies.data_checks.catalogue import query_kinds  # here, since that module imports this one

    by_kind = defaultdict(list)
    for breach in breaches_in(table, columns):
        by_kind[breach.bound.query].append(breach)
    for id, breaches in by_kind.items():
        kind = next(kind for kind in query_kinds() if kind.id == id)
        found = [".".join(record.values()) for breach in breaches for record in breach.records]
        columns_at_fault = "+".join(dict.fromkeys(breach.column for breach in breaches)) if kind == OUT_OF_RANGE else ""
        yield kind.query(place, columns_at_fault, found=found, table=place or table.name, breaches=breaches)


def _lots_out_of_range(result: StudyResult, table: InputTable) -> Observations:
    """Query the dates and assays of the lots that were used, where they cross a bound.

    A query names a lot by its batch number, without its product. Assays that are far apart have a query of their own.
    """
    lots = lots_used(result).drop(columns="product").assign(**{LAST_USE: result.last_day_of_use() or ""})
    for query in range_queries("", replace(table, frame=lots), table.spec.columns):
        is_about_assays = all(breach.column == "Assay" for breach in query.facts["breaches"])
        if not (is_about_assays and any(assays_apart(result))):
            yield query


def values_out_of_range(result: StudyResult) -> Observations:
    """Query the values that cross a bound of their column, in every table."""
    for place, table in result.tables_in_use().items():
        if table.name == PRODUCTS_TABLE:
            yield from _lots_out_of_range(result, table)
        else:
            yield from range_queries(place, table, table.spec.columns)


DATA_CHECKS = (values_out_of_range,)

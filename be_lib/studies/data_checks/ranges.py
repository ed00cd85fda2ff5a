"""Range: values that cannot be true, by the `bounds` that their columns declare."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from math import inf, nan
from typing import NamedTuple

import pandas as pd

from be_lib.common.bounds import Bound
from be_lib.inputs.parsing.dates import date_span
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.specs import ColumnSpec
from be_lib.inputs.tables.table import InputTable, plain
from be_lib.studies.core.demographics import stated_unit
from be_lib.studies.core.needs import Need
from be_lib.studies.core.product_columns import PRODUCTS_TABLE
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.result import StudyResult
from be_lib.studies.data_checks.lots import assays_apart, lots_used

MIN_VALUES_THAT_ARE_MOST = 3
_JUDGED_APART = ("product", "treatment", "batch", "distance_cm", "time")
"""A bound that holds only for most values is judged within each combination of these columns."""
_NAMES_OF_RECORDS = (("subject", "period"), ("product", "batch", "container"), ("strength",))


def _factor_for(bound: Bound, table: InputTable, column: str) -> float | None:
    """Return what converts a column to the unit of a bound; None if the bound cannot be applied for want of that."""
    if not bound.unit:
        return 1
    unit = stated_unit(table, column)
    return conversion(unit.replace("lbs", "lb"), bound.unit) if unit else None


def _has_bounds(result: StudyResult) -> bool:
    """Return whether any column that the study has is bounded, by its declaration or by a limit of quantification."""
    columns = [
        (table, column) for table in result.tables.values() for column in table.spec.columns if column.name in table
    ]
    factors = [_factor_for(bound, table, column.name) for table, column in columns for bound in column.bounds]
    design = getattr(result.study.config, "design", None)
    return any(factors) or bool(getattr(design, "lloq_pg_ml", None))


OUT_OF_RANGE = QueryKind(
    "out_of_range",
    "every_study",
    title="Values outside their possible range",
    needs=(Need("a column whose values have known limits", _has_bounds),),
    rule="A value is outside [what its column can hold](verdicts.md#ranges), alone or relative to another.",
    reason="A column, a unit or a label may be wrong. A bound that noise can cross is queried only if over half of a "
    f"batch or product, and at least {MIN_VALUES_THAT_ARE_MOST} values, cross it.",
)


class Breach(NamedTuple):
    """The values of one column that cross one bound. Each of the `records` names a subject, container or lot."""

    column: str
    bound: Bound
    records: list[dict[str, str]]
    example: str


def _product_of(table: InputTable, others: Iterable[str], unit: str | None) -> pd.Series:
    """Multiply columns, each converted to `unit`, or to mm if that is mm². Units that cannot be converted give NaN."""
    product = pd.Series(1.0, table.frame.index)
    for name in others:
        factor: float | None = 1
        if unit and name in table.units:
            factor = conversion(table.units[name], re.sub(r"^sq\.? ?|\^?[2²]$", "", unit))
        product *= table.frame[name] * (factor or float("nan"))
    return product


def _change_from_the_highest_before(table: InputTable, column: str, along: str) -> pd.Series:
    """Return each value minus its container's highest up to that time or distance. Sprays are averaged first."""
    rows = table.frame.sort_values(along)
    container = [rows[name] for name in table.key if name not in (along, "spray")]
    means = rows[column].groupby([*container, rows[along]]).transform("mean")
    return (means - means.groupby(container).cummax()).reindex(table.frame.index)


def _is_outside(table: InputTable, column: str, bound: Bound) -> pd.Series:
    """Mark the rows that cross a bound. A blank crosses none, and nor does a table that lacks what the bound needs."""
    frame = table.frame
    values = frame[column]
    unit = table.units.get(column)
    none = pd.Series(data=False, index=frame.index)
    if any(name not in table for name in (*bound.relative_to, bound.rises_with, bound.not_before) if name):
        return none
    if bound.not_before:
        dates = zip(values, frame[bound.not_before], strict=True)
        return pd.Series([date_span(date)[1] < date_span(other)[0] for date, other in dates], frame.index, dtype=bool)
    factor = _factor_for(bound, table, column)
    if not factor:
        return none
    if not pd.api.types.is_numeric_dtype(values):
        values = pd.to_numeric(values.astype(str).str.replace(",", "."), errors="coerce")
    values = values * factor
    if bound.from_age:
        values = values.where(frame["age"] >= bound.from_age) if "age" in table else values * nan
    if bound.relative_to:
        values = values / _product_of(table, bound.relative_to, unit)
    elif bound.rises_with:
        values = _change_from_the_highest_before(table, column, bound.rises_with)
    elif bound.percent_of_each:
        # A dense liquid holds over 100% w/v, and q.s. is read as infinity.
        if not unit or "%" not in unit or "w/v" in unit.lower():
            return none
        wholes = frame.get(bound.percent_of_each, none)
        values = values.replace(inf, 0).groupby(wholes).transform("sum")
    values = values.round(9)
    return (values < bound.low) | (values > bound.high)


def _where_most_are(is_outside: pd.Series, frame: pd.DataFrame) -> pd.Series:
    groups = is_outside.groupby([frame[name] for name in _JUDGED_APART if name in frame])
    return is_outside & (groups.transform("mean") > 0.5) & (groups.transform("sum") >= MIN_VALUES_THAT_ARE_MOST)


def breaches_in(table: InputTable, columns: Iterable[ColumnSpec]) -> Iterator[Breach]:
    """Yield each bound of these columns that the table's values cross."""
    for column in columns:
        for bound in column.bounds if column.name in table else ():
            is_outside = _is_outside(table, column.name, bound)
            if bound.for_most and is_outside.any():
                is_outside = _where_most_are(is_outside, table.frame)
            if is_outside.any():
                rows = table.frame[is_outside]
                key = next((names for names in _NAMES_OF_RECORDS if names[0] in table), ())
                names = rows[[name for name in key if name in table]].drop_duplicates().to_dict("records")
                records = [{str(name): plain(value) for name, value in record.items()} for record in names]
                example = "" if bound.percent_of_each else plain(rows[column.name].iloc[0])
                yield Breach(column.label, bound, records, example)


def range_queries(place: str, table: InputTable, columns: Iterable[ColumnSpec]) -> Observations:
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


def values_out_of_range(result: StudyResult) -> Observations:
    """Query the values that cross a bound of their column, in every table. Lots that were not used are not judged."""
    for place, table in result.tables_in_use().items():
        if table.name != PRODUCTS_TABLE:
            yield from range_queries(place, table, table.spec.columns)
            continue
        has_assay_query = any(assays_apart(result))
        columns = [column for column in table.spec.columns if not (column.name == "assay" and has_assay_query)]
        yield from range_queries(place, replace(table, frame=lots_used(result)), columns)


DATA_CHECKS = (values_out_of_range,)

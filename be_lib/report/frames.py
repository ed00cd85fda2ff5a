"""An outcome, its data and its report's tables as DataFrames."""

from dataclasses import fields
from typing import Any

import pandas as pd

from be_lib.common.errors import UnknownNameError
from be_lib.inputs.tables.table import InputTable
from be_lib.report.blocks import Table
from be_lib.studies.core.outcome import Check, Comparison, DataCheckStatus, Exclusion, Outcome, Query

_COMPARISON = ("id", "label", "method", "decisive", "verdict")
_RECORDS = {"checks": Check, "queries": Query, "data_checks": DataCheckStatus, "exclusions": Exclusion}


def _comparison(item: Comparison) -> dict[str, Any]:
    values = {name: float("nan") if value is None else value for name, value in item.values.items()}
    return {name: getattr(item, name) for name in _COMPARISON} | values


def outcome_frame(outcome: Outcome, name: str) -> pd.DataFrame:
    """Return one of an outcome's lists, or a derived table. A list has its usual columns even if it is empty."""
    if name in _RECORDS:
        columns = [field.name for field in fields(_RECORDS[name]) if field.compare]
        return pd.DataFrame(list(map(vars, getattr(outcome, name))), columns=columns)
    if name == "comparisons":
        rows = list(map(_comparison, outcome.comparisons))
        return pd.DataFrame(rows, columns=None if rows else _COMPARISON)
    if name == "second_analyses":
        analyses = outcome.second_analyses
        rows = [{"analysis": analysis.id} | _comparison(item) for analysis in analyses for item in analysis.comparisons]
        return pd.DataFrame(rows, columns=None if rows else ["analysis", *_COMPARISON])
    if name not in outcome.derived:
        raise UnknownNameError(name, ["comparisons", *_RECORDS, "second_analyses", *outcome.derived])
    return pd.DataFrame(list(map(dict, outcome.derived[name])))


def data_frame(table: InputTable) -> pd.DataFrame:
    """Return a copy of a table as it was read. Its `attrs` hold the units, so that it can be analysed again."""
    frame = table.frame[table.columns].copy()
    integers = [column.name for column in table.spec.columns if column.kind == "integer" and column.name in frame]
    frame = frame.astype({name: int for name in integers if not frame[name].hasnans})
    frame.attrs["units"] = dict(table.units)
    return frame


def printed_frame(table: Table) -> pd.DataFrame:
    """Return a report's table as it is printed. Each subheading goes into a first column, beside the rows under it."""
    titles = [": ".join(filter(None, (column.group, column.title))) for column in table.columns]
    rows, subheadings = [], []
    subheading = ""
    for row in table.rows:
        if len(row) == 1 < len(titles):
            subheading = row[0]
        else:
            rows.append(list(row))
            subheadings.append(subheading)
    frame = pd.DataFrame(rows, columns=titles)
    if any(subheadings):
        frame.insert(0, "Part", subheadings, allow_duplicates=True)
    return frame

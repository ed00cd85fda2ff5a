"""The rows of means and other statistics that stand among a table's subjects or containers."""

import re

import pandas as pd

from be_lib.inputs.tables.lookalikes import summary_labels
from be_lib.inputs.tables.specs import TableSpec

_FEWEST_NUMBERED = 3
_MOSTLY = 0.8
_ROUNDING = 0.001
"""A statistic may differ by this fraction, or by half its last digit, from the one that is computed here."""


def _is_a_statistic_of(rows: pd.DataFrame, others: pd.DataFrame, keys: list[str], values: list[str]) -> bool:
    """Whether nearly all the rows' values are the mean, or all the SD, of the other rows that have the same keys."""
    keys = keys or ["_bad"]
    own = rows.groupby(keys)[values].first()
    for statistic in ("mean", "std"):
        computed = others.groupby(keys)[values].agg(statistic).reindex(own.index)
        last_digit = 1 if (own.fillna(0) % 1 == 0).all(axis=None) else 0.1
        is_close = (own - computed).abs() <= (_ROUNDING * computed).clip(lower=last_digit / 2 + 1e-9)
        if is_close.sum().sum() > max(_MOSTLY * own.count().sum(), 1):
            return True
    return False


def rows_of_statistics(frame: pd.DataFrame, unit: str, spec: TableSpec) -> pd.Series:
    """Return which rows hold a statistic in place of a `unit`, such as a container.

    Their label is one that we know, such as Mean. Or, where the units are numbered, it is a word and no one's
    initials, and either its values are the others' mean or SD, or it stands next to such a row.
    """
    labels = frame[unit].unique()
    is_summary = frame[unit].isin(summary_labels(labels))
    numbered = [label for label in labels if re.search("[0-9]", label)]
    words = [label for label in labels if label and label not in numbered and not (label.isupper() and len(label) < 4)]
    if len(numbered) < _FEWEST_NUMBERED or not set(words) - set(frame[unit][is_summary]):
        return is_summary
    keys = [name for name in spec.key if name in frame and name != unit]
    values = [name for name in spec.values if name in frame]
    for word in words if values else ():
        if _is_a_statistic_of(frame[frame[unit] == word], frame[frame[unit].isin(numbered)], keys, values):
            is_summary |= frame[unit] == word
    for _ in words:
        rows = frame["_row"][is_summary]
        is_summary |= frame[unit].isin(words) & frame["_row"].isin([*(rows - 1), *(rows + 1)])
    return is_summary

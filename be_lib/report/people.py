"""The tables about subjects that pharmacokinetic and clinical reports both have, from the rows under `derived`."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from be_lib.inputs.tables.table import InputTable, plain
from be_lib.report.blocks import Column, Row, Table, texts
from be_lib.report.formatting import count_and_percent, fixed
from be_lib.studies.core.result import StudyResult

Records = Sequence[Mapping[str, Any]]
GroupSizes = Mapping[str, int]
"""The number of subjects in each group, in the order of a table's columns."""


def centered(sizes: GroupSizes) -> list[Column]:
    """Return a column for each group, headed by its name and size."""
    return [Column(f"{title} (N = {size})", "center") for title, size in sizes.items()]


def _mean_and_sd(summary: Mapping[str, Any], decimals: int) -> str:
    return f"{fixed(summary['mean'], decimals)} ({fixed(summary['sd'], decimals)})"


def _median_and_range(summary: Mapping[str, Any], decimals: int) -> str:
    extremes = f"{fixed(summary['minimum'], decimals)} to {fixed(summary['maximum'], decimals)}"
    return f"{fixed(summary['median'], decimals)} ({extremes})"


def summary_rows(label: str, summaries: Records, sizes: GroupSizes, decimals: int = 1) -> Iterator[Row]:
    """Yield the rows that print a variable's summary in each group, unless it has no value."""
    counts = [summary["n"] for summary in summaries]
    if any(counts):
        yield [label]
        if counts != list(sizes.values()):
            yield ["With a value", *map(str, counts)]
        yield ["Mean (SD)", *(_mean_and_sd(summary, decimals) for summary in summaries)]
        yield ["Median (range)", *(_median_and_range(summary, decimals) for summary in summaries)]


def count_rows(counts: Records, n_groups: int) -> Iterator[Row]:
    """Yield a row for each category, with a subheading wherever the heading changes.

    `counts` has a record for each group within each category, as `count_records` writes them.
    """
    heading = None
    for start in range(0, len(counts), n_groups):
        by_group = counts[start : start + n_groups]
        if by_group[0]["heading"] != heading:
            heading = by_group[0]["heading"]
            yield [heading or ""]
        yield [by_group[0]["category"], *(count_and_percent(count["n"], count["fraction"]) for count in by_group)]


def demographic_rows(
    result: StudyResult, sizes: GroupSizes, body_sizes: Mapping[str, str], **key: str
) -> Iterator[Row]:
    """Yield the rows for age, sex, race and each of the `body_sizes`, by its label. `key` may name a population."""
    yield from summary_rows("Age (years)", result.derived_rows("demographic_summary", variable="age", **key), sizes)
    yield from count_rows(result.derived_rows("demographic_counts", **key), len(sizes))
    for name, label in body_sizes.items():
        yield from summary_rows(label, result.derived_rows("demographic_summary", variable=name, **key), sizes)


def listing(id: str, title: str, table: InputTable, extra: Mapping[str, pd.Series] | None = None) -> Table:
    """Return a listing of an input table's known columns as they were read, with any `extra` ones after the first."""
    names = [name for name in table.columns if name in table.spec.by_name]
    columns = [(table.spec.by_name[name].label, table.frame[name]) for name in names]
    columns[1:1] = (extra or {}).items()
    rows = [[plain(value) for value in row] for row in zip(*(values for _, values in columns), strict=True)]
    return Table(id, title, texts(*(label for label, _ in columns)), rows, style="listing")

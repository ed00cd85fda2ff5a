"""The tables about subjects that pharmacokinetic and clinical reports both have."""

from collections.abc import Iterable, Iterator, Mapping

import pandas as pd

from be_lib.inputs.tables.table import InputTable, plain
from be_lib.report.blocks import Column, Row, Table, texts
from be_lib.report.formatting import count_and_percent, fixed
from be_lib.stats.descriptive import Summary
from be_lib.studies.core.demographics import Category, Groups, demographic_counts, summaries_of


def centered(groups: Groups) -> list[Column]:
    """Return a column for each group, headed by its name and size."""
    return [Column(f"{title} (N = {len(frame)})", "center") for title, frame in groups.items()]


def _mean_and_sd(summary: Summary, decimals: int) -> str:
    return f"{fixed(summary.mean, decimals)} ({fixed(summary.sd, decimals)})"


def _median_and_range(summary: Summary, decimals: int) -> str:
    extremes = f"{fixed(summary.minimum, decimals)} to {fixed(summary.maximum, decimals)}"
    return f"{fixed(summary.median, decimals)} ({extremes})"


def summary_rows(label: str, column: str, groups: Groups, decimals: int = 1) -> Iterator[Row]:
    """Yield the rows that summarize a column in each group, unless it has no value."""
    summaries = summaries_of(column, groups).values()
    counts = [summary.n for summary in summaries]
    if any(counts):
        yield [label]
        if counts != [len(frame) for frame in groups.values()]:
            yield ["With a value", *map(str, counts)]
        yield ["Mean (SD)", *(_mean_and_sd(summary, decimals) for summary in summaries)]
        yield ["Median (range)", *(_median_and_range(summary, decimals) for summary in summaries)]


def count_rows(categories: Iterable[Category]) -> Iterator[Row]:
    """Yield each category's counts and percentages, with a subheading wherever the heading changes."""
    heading = ""
    for category in categories:
        if category.heading != heading:
            heading = category.heading
            yield [heading]
        counts = category.counts.values()
        yield [category.label, *(count_and_percent(n, out_of) if out_of else str(n) for n, out_of in counts)]


def demographic_rows(groups: Groups, races: Mapping[str, str], sizes: Mapping[str, str]) -> Iterator[Row]:
    """Yield the rows for age, sex, race and body size. `races` label the codes of race, and `sizes` those columns."""
    if all("age" in frame for frame in groups.values()):
        yield from summary_rows("Age (years)", "age", groups)
    yield from count_rows(demographic_counts(groups, races))
    for name, label in sizes.items():
        yield from summary_rows(label, name, groups)


def listing(id: str, title: str, table: InputTable, extra: Mapping[str, pd.Series] | None = None) -> Table:
    """Return a listing of an input table's known columns as they were read, with any `extra` ones after the first."""
    names = [name for name in table.columns if name in table.spec.by_name]
    columns = [(table.spec.by_name[name].label, table.frame[name]) for name in names]
    columns[1:1] = (extra or {}).items()
    rows = [[plain(value) for value in row] for row in zip(*(values for _, values in columns), strict=True)]
    return Table(id, title, texts(*(label for label, _ in columns)), rows, style="listing")

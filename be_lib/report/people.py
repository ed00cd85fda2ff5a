"""Tables about subjects that pharmacokinetic and clinical reports share."""

from collections.abc import Iterator, Mapping

import pandas as pd

from be_lib.inputs.specs import SEXES
from be_lib.inputs.table import Table as InputTable
from be_lib.inputs.table import plain
from be_lib.report.blocks import Column, Row, Table, texts
from be_lib.report.formatting import count_and_share, fixed
from be_lib.stats.descriptive import summarize


def centered(titles: Mapping[str, pd.DataFrame]) -> list[Column]:
    return [Column(f"{title} (N = {len(frame)})", "center") for title, frame in titles.items()]


def continuous_rows(label: str, column: str, groups: Mapping[str, pd.DataFrame], decimals: int = 1) -> Iterator[Row]:
    summaries = [summarize(frame[column]) for frame in groups.values()]
    if any(summary.n for summary in summaries):
        yield [label]
        if any(summary.n < len(frame) for summary, frame in zip(summaries, groups.values(), strict=True)):
            yield ["With a value", *(str(summary.n) for summary in summaries)]
        yield ["Mean (SD)", *(f"{fixed(s.mean, decimals)} ({fixed(s.sd, decimals)})" for s in summaries)]
        yield [
            "Median (range)",
            *(
                f"{fixed(s.median, decimals)} ({fixed(s.minimum, decimals)} to {fixed(s.maximum, decimals)})"
                for s in summaries
            ),
        ]


def share_row(label: str, groups: Mapping[str, pd.DataFrame], subjects: pd.Series) -> Row:
    """How many of each group are among `subjects`."""
    return [
        label,
        *(count_and_share(int(frame["subject"].isin(subjects).sum()), len(frame)) for frame in groups.values()),
    ]


def category_rows(
    label: str, column: str, groups: Mapping[str, pd.DataFrame], names: Mapping[str, str]
) -> Iterator[Row]:
    everyone = pd.concat(groups.values())
    if levels := sorted(set(everyone[column]) - {""}):
        yield [label]
        for level in levels + ([""] if (everyone[column] == "").any() else []):
            yield share_row(
                names.get(level, level or "Not recorded"), groups, everyone["subject"][everyone[column] == level]
            )


def demographic_rows(groups: Mapping[str, pd.DataFrame], races: Mapping[str, str]) -> Iterator[Row]:
    present = next(iter(groups.values())).columns
    if "age" in present:
        yield from continuous_rows("Age (years)", "age", groups)
    for column, names in (("sex", {code: spellings[0] for code, spellings in SEXES.items()}), ("race", races)):
        yield from category_rows(column.capitalize(), column, groups, names) if column in present else ()


def listing(id: str, title: str, table: InputTable, extra: Mapping[str, pd.Series] | None = None) -> Table:
    """The table's known columns as read, and any `extra` ones after the first."""
    names = [name for name in table.columns if name in table.spec.by_name]
    columns = [(table.spec.by_name[name].label, table.frame[name]) for name in names]
    columns[1:1] = (extra or {}).items()
    rows = [[plain(value) for value in row] for row in zip(*(values for _, values in columns), strict=True)]
    return Table(id, title, texts(*(label for label, _ in columns)), rows, style="listing")

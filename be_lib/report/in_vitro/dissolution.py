"""The tables and figure of a dissolution test."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from typing import Any

from be_lib.inputs.tables.table import plain
from be_lib.report.blocks import Column, Exhibit, Figure, Row, Table, numbers, texts
from be_lib.report.formatting import beside_limit, decimals_as_given, fixed, percent
from be_lib.report.in_vitro.tables import exhibit_id
from be_lib.report.plotting import GUIDE, MARKS, canvas, finished
from be_lib.report.verdicts import verdict_word
from be_lib.stats.dissolution import NEARLY_ALL, SIMILAR_FROM, Similarity
from be_lib.studies.core.outcome import pass_or_fail
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.in_vitro.dissolution import profiles_of
from be_lib.studies.in_vitro.result import InVitroResult, TestResult

_MeanProfile = Sequence[Mapping[str, Any]]
"""The rows of `dissolution_summary` for one batch, or for all of a product's."""


def _time_columns(minutes: Iterable[object]) -> list[Column]:
    return numbers(*map(plain, minutes), group="Percent dissolved, by minute")


def _summary_table(test: TestResult, batches: Sequence[_MeanProfile]) -> Table:
    rows: list[Row] = []
    for profile in batches:
        first = profile[0]
        rows += [
            [f"{PRODUCT_NAMES[first['product']]}, batch {first['batch']}, {first['n']} units"],
            ["Mean", *(fixed(time["mean"], 1) for time in profile)],
            ["Range", *(f"{fixed(time['minimum'])}–{fixed(time['maximum'])}" for time in profile)],
            ["%CV", *(percent(time["cv"], 1) for time in profile)],
        ]
    columns = [Column(""), *_time_columns(time["minutes"] for time in batches[0])]
    return Table(exhibit_id(test, "summary"), f"{test.title}: summary by batch", columns, rows, style="summary")


def _similarity_row(batches: tuple[str, str] | None, found: Similarity) -> Row:
    judged_by = "Lower limit" if found.is_variable else "f2"
    return [
        *(batches or ("All", "All")),
        str(found.times),
        *(beside_limit(value, SIMILAR_FROM, 2) for value in (found.f2, found.lower, found.upper)),
        "85% in 15 minutes" if found.is_rapid else judged_by,
        verdict_word(pass_or_fail(found.passed)),
    ]


def _similarity_table(test: TestResult) -> Table:
    columns = [
        *(Column(name, "left", "Batch") for name in PRODUCT_NAMES.values()),
        *numbers("Times", "f2"),
        *numbers("Lower", "Upper", group="90% bootstrap limits"),
        Column("Criterion based on"),
        Column("Verdict", "verdict"),
    ]
    rows = [_similarity_row(batches, found) for batches, found in test.similarities.items()]
    title = f"{test.title}: similarity"
    return Table(exhibit_id(test, "similarity"), title, columns, rows, style="summary", strong_rows=[0])


def _profile_figure(test: TestResult, profiles: Sequence[_MeanProfile]) -> Figure:
    minutes = [time["minutes"] for time in profiles[0]]
    with canvas(2.8) as figure:
        axes = figure.subplots()
        for product, name in PRODUCT_NAMES.items():
            *batches, pooled = [profile for profile in profiles if profile[0]["product"] == product]
            for batch in sorted(batches, key=lambda profile: str(profile[0]["batch"])):
                batch_means = [time["mean"] for time in batch]
                axes.plot(minutes, batch_means, color=MARKS[product]["color"], linewidth=0.5, alpha=0.5)
            means = [time["mean"] for time in pooled]
            sds = [time["sd"] for time in pooled]
            axes.errorbar(minutes, means, sds, label=name, capsize=2, elinewidth=0.7, **MARKS[product])
        axes.axhline(NEARLY_ALL, **GUIDE)
        axes.set(xlabel="Time (min)", ylabel="Dissolved (%)", xlim=(0, None), ylim=(0, None))
        axes.legend(loc="lower right")
        return finished(figure, exhibit_id(test, "profiles"), f"{test.title}: mean profiles")


def dissolution_exhibits(study: InVitroResult, test: TestResult) -> list[Exhibit]:
    rows = study.derived_rows("dissolution_summary", test=test.id)
    profiles = [list(times) for _, times in groupby(rows, key=lambda row: (row["product"], row["batch"]))]
    batches = [profile for profile in profiles if profile[0]["batch"] is not None]
    return [_similarity_table(test), _profile_figure(test, profiles), _summary_table(test, batches)]


def dissolution_listing(test: TestResult) -> Table:
    profiles = profiles_of(test)
    decimals = decimals_as_given(profiles.to_numpy().ravel())
    rows = [
        [*container, *(fixed(value, decimals) for value in profile)]
        for container, profile in zip(profiles.index, profiles.to_numpy(), strict=True)
    ]
    columns = [*texts("Product", "Batch", "Unit"), *_time_columns(profiles.columns)]
    return Table(exhibit_id(test, "values"), f"{test.title}: individual units", columns, rows, style="listing", stub=3)

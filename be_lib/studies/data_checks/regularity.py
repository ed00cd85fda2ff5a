"""Too regular: real data have noise, so variation that is far too small is queried, at any level.

Each type of study lists its `Spread`s, each with the least SD that real data show at that level.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from be_lib.inputs.tables.table import InputTable, plain
from be_lib.stats.distributions import Floats
from be_lib.stats.patterns import low_variance_p
from be_lib.studies.core.outcome import Query
from be_lib.studies.core.query import SINGLE_STUDIES, QueryKind
from be_lib.studies.core.result import StudyResult

ALPHA = 0.001
MIN_DF = 3

LEAST_CV_WITHIN_SUBJECTS = 0.04
LEAST_CV_BETWEEN_SUBJECTS = 0.06
LEAST_CV_OF_AN_ASSAY = 0.02
LEAST_CV_OF_CONTAINERS = 0.002
LEAST_FRACTION_OF_OTHER_PRODUCTS_CV = 0.2
LEAST_SD_OF_DISSOLUTION = 0.4
LEAST_SD_OF_SCORES = 0.4

MIN_ROWS_FOR_A_COPY = 20
MAX_FRACTION_EQUAL = 0.95

MIN_VALUES_AT_CEILING = 5
MIN_FOLD_OVER_NEXT_VALUES = 3
NEXT_VALUES = 5

TOO_REGULAR = QueryKind(
    "too_regular",
    "every_study",
    topic="patterns",
    only_in=SINGLE_STUDIES,
    rule=f"Variation is under half of the least that real data show, at a level of {ALPHA} for all such tests "
    f"together. That least is a CV of {LEAST_CV_WITHIN_SUBJECTS:.0%} within subjects, {LEAST_CV_BETWEEN_SUBJECTS:.0%} "
    f"between them, and {LEAST_CV_OF_AN_ASSAY:.0%} about a constant ratio between two profiles. In vitro it is "
    f"{LEAST_CV_OF_CONTAINERS:.1%}, or {LEAST_FRACTION_OF_OTHER_PRODUCTS_CV:.0%} of the other product's CV; about a "
    f"constant ratio between two batches, at most half of theirs. It is an SD of {LEAST_SD_OF_DISSOLUTION} points "
    f"between dissolution units, and of {LEAST_SD_OF_SCORES} within or between the diaries of a site or arm. "
    f"Or a measurement equals another column in over {MAX_FRACTION_EQUAL:.0%} of at least {MIN_ROWS_FOR_A_COPY} rows: "
    "a standard or control its nominal value, an incurred repeat its original, or an instantaneous score the "
    "reflective one.",
    reason="Values that were calculated, and not measured, narrow every interval. The least values are a judgement, "
    "set well under those of the public studies that we know.",
    overturns_if="If the values enter a primary comparison",
)
CLIPPED_VALUES = QueryKind(
    "clipped_values",
    "every_study",
    topic="patterns",
    only_in=("in_vitro", "pk"),
    rule=f"At least {MIN_VALUES_AT_CEILING} measurements have exactly the highest value, and that is over "
    f"{MIN_FOLD_OVER_NEXT_VALUES} times as many as have any of the next {NEXT_VALUES} values.",
    reason="Values that are cut off at the top of an assay's range make the products look alike. Rounding makes ties "
    "too, but fewest at the top.",
    overturns_if="If the values enter a primary comparison",
)


@dataclass(frozen=True)
class Spread:
    """An SD with its degrees of freedom, and the `least` that real data show. That of logs is near enough to a CV.

    `level` says what varies, for the wording. `names` are the site, product, batches or profiles that it is about.
    """

    level: str
    measure: str
    sd: float
    df: float
    least: float
    names: tuple[str, ...] = ()


def far_too_small(spreads: Sequence[Spread]) -> list[Spread]:
    """Return the spreads that are under half of their least, and significantly under it by the chi-squared test."""
    small = [spread for spread in spreads if spread.df >= MIN_DF and spread.sd < spread.least / 2]
    return [spread for spread in small if low_variance_p(spread.sd, spread.df, spread.least) < ALPHA / len(spreads)]


def too_regular(spreads: Sequence[Spread], *place: str, is_primary: bool = True) -> Iterator[Query]:
    """Query variation that is far too small, at the first level that shows it."""
    small = far_too_small(spreads)
    if small:
        first = small[0]
        alike = [spread for spread in small if spread.level == first.level]
        names = list(dict.fromkeys(spread.names for spread in alike if spread.names))
        facts: dict[str, Any] = {"level": first.level, "measure": first.measure, "sd": first.sd, "names": names}
        yield TOO_REGULAR.query(*place, first.level, found=map("=".join, names), overturns=is_primary, **facts)


def copied_columns_in(table: InputTable) -> list[tuple[str, str]]:
    """Return each measured column that nearly always equals the one it is measured apart from, with that one.

    Blanks and pairs of zeros do not count. Each kind of sample, such as the quality controls, is judged by itself.
    """
    copies = []
    for column in table.spec.columns:
        other = column.measured_apart_from
        if other and column.name in table and other in table:
            rows = table.frame[table.frame[column.name] + table.frame[other] > 0]
            kinds = rows.get("kind", pd.Series("", rows.index))
            are_equal = (rows[column.name] == rows[other]).groupby(kinds)
            if ((are_equal.size() >= MIN_ROWS_FOR_A_COPY) & (are_equal.mean() > MAX_FRACTION_EQUAL)).any():
                copies.append((column.label, table.spec.by_name[other].label))
    return copies


def copied_columns(result: StudyResult) -> Iterator[Query]:
    """Query, in every table, the measured columns that only copy another."""
    for place, table in result.tables_in_use().items():
        if copies := copied_columns_in(table):
            facts: dict[str, Any] = {"level": "columns", "measure": table.name, "sd": 0, "names": copies}
            yield TOO_REGULAR.query(place, "columns", found=[copy for copy, _ in copies], overturns=False, **facts)


def _count_at_ceiling(values: Floats) -> int:
    """Return how many values are the highest, if they are far more than have each of the next values; otherwise 0."""
    counts = np.unique(values[values > 0], return_counts=True)[1]
    if len(counts) <= NEXT_VALUES:
        return 0
    commonest_of_next = counts[-1 - NEXT_VALUES : -1].max()
    is_a_pile = counts[-1] >= MIN_VALUES_AT_CEILING and counts[-1] > MIN_FOLD_OVER_NEXT_VALUES * commonest_of_next
    return int(counts[-1]) if is_a_pile else 0


def clipped_values(table: InputTable, *place: str, is_primary: bool = True) -> list[Query]:
    """Query the first column of measurements in which many values are exactly the highest."""
    for column in table.spec.columns:
        if column.is_measurement and column.name in table:
            values = table.frame[column.name].to_numpy(dtype=float)
            if count := _count_at_ceiling(values):
                highest = plain(float(np.nanmax(values)))
                facts: dict[str, Any] = {"table": table.name, "column": column.label, "count": count}
                place = (*place, column.name, highest, str(count))
                return [CLIPPED_VALUES.query(*place, overturns=is_primary, highest=highest, **facts)]
    return []


DATA_CHECKS = (copied_columns,)

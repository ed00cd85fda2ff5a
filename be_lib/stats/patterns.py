"""Tests for patterns that chance does not give: imbalance, a shift between groups, clusters, and too little noise."""

from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, log, sqrt

import numpy as np
from numpy.typing import NDArray
from scipy import special

from be_lib.stats.distributions import Floats, t_cdf

Flags = NDArray[np.bool_]
Codes = NDArray[np.intp]
"""For each value, the number of its group, counted from 0."""

MIN_VALUES_IN_A_CLUSTER = 3
MIN_FRACTION_IN_A_CLUSTER = 0.15
_NEIGHBOURS_COMPARED = 8


def _log_choose(n: int, k: Codes) -> Floats:
    return np.asarray(special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1))


def excess_p(has_trait: Flags, on_product: Flags, strata: Codes) -> float:
    """Return the one-sided p-value of Fisher's exact test, stratified, that a product has more units with a trait.

    Fisher's lady tasting tea names all four cups, which has a chance of 1 in 70:

    >>> cups = np.arange(8) < 4
    >>> round(1 / excess_p(cups, cups, np.zeros(8, dtype=int)))
    70
    """
    chances = np.ones(1)
    fewest = 0
    for stratum in np.unique(strata):
        inside = strata == stratum
        with_trait = int(has_trait[inside].sum())
        without = int(inside.sum()) - with_trait
        drawn = int(on_product[inside].sum())
        counts = np.arange(max(0, drawn - without), min(drawn, with_trait) + 1)
        logs = _log_choose(with_trait, counts) + _log_choose(without, drawn - counts)
        chances = np.convolve(chances, special.softmax(logs))
        fewest += counts[0]
    observed = (has_trait & on_product).sum()
    return float(chances[observed - fewest :].sum())


def group_means(values: Floats, groups: Codes) -> Floats:
    """Return the mean of each value's group."""
    return np.asarray(np.bincount(groups, values)[groups] / np.bincount(groups)[groups])


def shift_of(values: Floats, members: Flags, strata: Codes) -> tuple[float, float]:
    """Return how much higher the members' values are than the others' in their stratum, and its two-sided p-value.

    It is the t-test of one coefficient, in a linear model that also has a term for the stratum.
    """
    indicator = members - group_means(members.astype(float), strata)
    centred = values - group_means(values, strata)
    information = float(indicator @ indicator)
    df = len(values) - len(np.unique(strata)) - 1
    if df < 1 or not information:
        return 0, 1
    shift = float(indicator @ centred) / information
    residuals = centred - shift * indicator
    se = sqrt(residuals @ residuals / df / information)
    return shift, 2 * t_cdf(-abs(shift) / se, df) if se else 0


def interaction_of(values: Floats, members: Flags, is_test: Flags) -> tuple[float, float]:
    """Return how much higher test minus reference is among the members of parallel arms, and its two-sided p-value."""
    cells = 2 * members + is_test
    counts = np.bincount(cells, minlength=4)
    if counts.min() < MIN_VALUES_IN_A_CLUSTER:
        return 0, 1
    means = np.bincount(cells, values) / counts
    shift = float(means @ [1, -1, -1, 1])
    df = len(values) - 4
    se = sqrt(((values - means[cells]) ** 2).sum() / df * (1 / counts).sum())
    return shift, 2 * t_cdf(-abs(shift) / se, df) if se else 0


@dataclass(frozen=True)
class Clusters:
    """The medians of the lower and the higher values, and a value in the gap between them."""

    lower: float
    higher: float
    boundary: float


def two_clusters(
    logs: Floats, *, min_fold: float, min_gap_in_sds: float, clear_gap_fold: float = inf
) -> Clusters | None:
    """Split log-transformed values at their widest gap, if it is far wider than the spread on each side explains.

    A gap of `clear_gap_fold` is always wide enough. The result is back-transformed.
    A cluster needs several values, since fewer are single slips.
    """
    fewest = max(MIN_VALUES_IN_A_CLUSTER, int(MIN_FRACTION_IN_A_CLUSTER * len(logs)))
    if len(logs) < 2 * fewest:
        return None
    logs = np.sort(logs)
    gaps = np.diff(logs)[fewest - 1 : len(logs) - fewest]
    lower, higher = np.split(logs, [fewest + int(gaps.argmax())])
    sd_within = np.concatenate([lower - lower.mean(), higher - higher.mean()]).std(ddof=2)
    are_far_apart = np.median(higher) - np.median(lower) > log(min_fold)
    if are_far_apart and gaps.max() > min(log(clear_gap_fold), min_gap_in_sds * sd_within):
        return Clusters(*np.exp([np.median(lower), np.median(higher), (lower[-1] + higher[0]) / 2]))
    return None


def low_variance_p(sd: float, df: float, true_sd: float) -> float:
    """Return the chance that a normal sample's SD is this small or smaller, by the chi-squared distribution."""
    return float(special.chdtr(df, df * (sd / true_sd) ** 2))


def rounding_sd(values: Floats) -> float:
    """Return the relative SD that rounding can hide, taking the least difference between two values as its step."""
    steps = np.diff(np.unique(values))
    return float(steps.min() / np.median(values) / sqrt(12)) if len(steps) else 0


def similar_rows(logs: Floats, *, min_columns: int) -> Iterator[tuple[int, int, float, int]]:
    """Yield pairs of rows that may be multiples of one another, with the SD about that multiple and its df.

    So that the work grows only as the data do, each row is compared with the next one, and with its neighbours in the
    order of their shape: the ratio between two columns that most rows have. NaN is a missing value.
    """
    rows = np.arange(len(logs))
    counts = (~np.isnan(logs)).sum(axis=0)
    fullest = np.flatnonzero(counts >= 0.95 * counts.max())
    by_shape = np.argsort(logs[:, fullest[0]] - logs[:, fullest[-1]])
    neighbours = [np.column_stack([by_shape[:-step], by_shape[step:]]) for step in range(1, _NEIGHBOURS_COMPARED + 1)]
    pairs = np.unique(np.sort(np.vstack([np.column_stack([rows[:-1], rows[1:]]), *neighbours])), axis=0)
    differences = logs[pairs[:, 0]] - logs[pairs[:, 1]]
    shared = (~np.isnan(differences)).sum(axis=1)
    enough = shared >= min_columns
    sds = np.nanstd(differences[enough], axis=1, ddof=1) / sqrt(2)
    for (one, other), sd, count in zip(pairs[enough].tolist(), sds.tolist(), shared[enough].tolist(), strict=True):
        yield one, other, sd, count - 1

"""The Hodges-Lehmann shift between two samples, with the interval that inverts the rank-sum test."""

from dataclasses import dataclass
from functools import cache
from itertools import accumulate
from math import comb, floor, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri

from be_lib.common.errors import NotEstimableError

_MOST_PAIRS_FOR_EXACT = 10_000


@dataclass(frozen=True)
class Shift:
    """The limits are None if the samples are too small for an interval of that confidence."""

    difference: float
    lower: float | None
    upper: float | None


@cache
def _critical_rank(m: int, n: int, alpha: float) -> int:
    """The most k with P(U < k) < alpha, for Mann and Whitney's U with no ties."""
    if m * n > _MOST_PAIRS_FOR_EXACT:
        return floor(m * n / 2 + 0.5 + float(ndtri(alpha)) * sqrt(m * n * (m + n + 1) / 12))
    # The counts of each U are the coefficients of the product of (1 − q^(n+i)) / (1 − q^i), for i up to m.
    counts = [1] + [0] * (m * n // 2)
    for i in range(1, m + 1):
        for u in range(len(counts) - 1, n + i - 1, -1):
            counts[u] -= counts[u - n - i]
        for u in range(i, len(counts)):
            counts[u] += counts[u - i]
    total = comb(m + n, m)
    return sum(count / total < alpha for count in accumulate(counts))


def hodges_lehmann(first: ArrayLike, second: ArrayLike, alpha: float) -> Shift:
    """The median of all differences, first less second. Ties only make the interval more cautious."""
    one, other = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    if not (one.size and other.size):
        raise NotEstimableError("it needs subjects in each order of the products, or in each arm")
    differences = np.sort(np.subtract.outer(one, other), axis=None)
    median = float(np.median(differences))
    k = _critical_rank(min(one.size, other.size), max(one.size, other.size), alpha)
    return Shift(median, float(differences[k - 1]), float(differences[-k])) if k else Shift(median, None, None)

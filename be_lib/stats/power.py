"""Exact power and sample size of the two one-sided tests.

A study passes when log(lower) + t·SE ≤ estimate ≤ log(upper) − t·SE. The estimate is normal and independent of
the estimated SE, so power is that normal probability averaged over the distribution of SE (Owen's Q function).
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import log, sqrt

import numpy as np
from scipy.special import gammaln, ndtr

from be_lib.common.criteria import ALPHA, BE_LIMITS
from be_lib.stats.distributions import Floats, chi2_quantile, t_quantile

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(64)
_NEGLECTED_TAIL = 1e-12


@dataclass(frozen=True)
class Design:
    """With n subjects, equally allocated, Var = factor σ²/n on df_per_subject × n − df_lost degrees of freedom."""

    label: str
    sequences: int
    factor: float
    df_per_subject: int
    df_lost: int
    is_parallel: bool = False


DESIGNS = {
    "2x2": Design("2x2 crossover (TR, RT)", 2, 2, 1, 2),
    "parallel": Design("Parallel groups", 2, 4, 1, 2, is_parallel=True),
    "2x2x3": Design("Three-period full replicate (TRT, RTR)", 2, 1.5, 2, 3),
    "2x3x3": Design("Partial replicate (TRR, RTR, RRT)", 3, 1.5, 2, 3),
    "2x2x4": Design("Four-period full replicate (TRTR, RTRT)", 2, 1, 3, 4),
    "2x4x4": Design("Four-period, four-sequence replicate", 4, 1, 3, 4),
}


def chi_quadrature(df: float, at_most: float | Floats) -> tuple[Floats, Floats]:
    """Nodes and weights that integrate over a χ variable up to `at_most`, along a new last axis."""
    low = sqrt(chi2_quantile(_NEGLECTED_TAIL, df))
    high = np.clip(at_most, low, sqrt(chi2_quantile(1 - _NEGLECTED_TAIL, df)))
    half = (np.asarray(high)[..., None] - low) / 2
    chi = low + half * (_NODES + 1)
    density = np.exp((df - 1) * np.log(chi) - chi**2 / 2 - (df / 2 - 1) * log(2) - gammaln(df / 2))
    return chi, half * _WEIGHTS * density


def pass_probability(
    true_difference: float | Floats, sd: float, half_widths: Floats, weights: Floats, limits: tuple[float, float]
) -> Floats:
    """The chance that a normal estimate's interval fits the limits, averaged over the interval's half-width."""
    centre, half = np.asarray(true_difference)[..., None], half_widths.ravel()
    inside = ndtr((log(limits[1]) - half - centre) / sd) - ndtr((log(limits[0]) + half - centre) / sd)
    return np.asarray(np.clip(np.maximum(inside, 0) @ weights.ravel(), 0, 1))


def interval_half_widths(se: float, df: float, limits: tuple[float, float]) -> tuple[Floats, Floats]:
    """The distribution of t × estimated SE, as far as an interval that wide can pass."""
    per_chi = t_quantile(1 - ALPHA, df) * se / sqrt(df)
    chi, weights = chi_quadrature(df, log(limits[1] / limits[0]) / 2 / per_chi)
    return per_chi * chi, weights


def tost_power(
    subjects: int | Sequence[int],
    *,
    variance: float,
    ratio: float,
    design: str = "2x2",
    limits: tuple[float, float] = BE_LIMITS,
) -> float:
    """`subjects` is a total, shared as evenly as it can be, or the number in each sequence.

    `variance` is on the log scale: within subjects for a crossover, total for parallel groups.

    >>> round(tost_power(24, variance=log(1 + 0.25**2), ratio=0.95), 7)
    0.7391155
    """
    plan = DESIGNS[design]
    k = plan.sequences
    sizes = subjects if isinstance(subjects, Sequence) else [(subjects + i) // k for i in range(k)]
    se = sqrt(plan.factor * variance * sum(1 / size for size in sizes)) / k
    df = plan.df_per_subject * sum(sizes) - plan.df_lost
    return float(pass_probability(log(ratio), se, *interval_half_widths(se, df, limits), limits))


def smallest_reaching(power: Callable[[int], float], sizes: range, target: float) -> int | None:
    """The first of `sizes` with the target power, or None. A plain scan: power need not rise with size."""
    return next((size for size in sizes if power(size) >= target), None)


def smallest_by_bisection(power: Callable[[int], float], sizes: range, target: float) -> int | None:
    """For a power that rises with size, and is too slow to scan."""
    place = bisect_left(sizes, True, key=lambda size: power(size) >= target)
    return sizes[place] if place < len(sizes) else None


def monte_carlo_error(probability: float, simulations: int) -> float:
    return sqrt(probability * (1 - probability) / simulations)


def tost_sample_size(
    *,
    variance: float,
    ratio: float,
    target_power: float = 0.8,
    design: str = "2x2",
    limits: tuple[float, float] = BE_LIMITS,
    max_subjects: int = 10_000,
) -> int | None:
    """The smallest balanced total that reaches the target, or None if none up to `max_subjects` does.

    >>> tost_sample_size(variance=log(1 + 0.3**2), ratio=0.95)
    40
    """
    k = DESIGNS[design].sequences
    return smallest_reaching(
        lambda n: tost_power(n, variance=variance, ratio=ratio, design=design, limits=limits),
        range(2 * k, max_subjects + 1, k),
        target_power,
    )

"""Recognizing a row that is the mean of the rows above it."""

from decimal import Decimal
from math import log10

import numpy as np

from be_lib.stats.distributions import Floats

MIN_ROWS_SUMMARIZED = 3
CHANCE_OF_MORE_DECIMALS = 0.001
"""That a true measurement is written with more decimals than all the others."""


def _decimals(value: float) -> int:
    return max(0, -int(Decimal(f"{value:.10g}").normalize().as_tuple().exponent))


def _rounds_to(mean: float, value: float) -> bool:
    return bool(abs(value - mean) <= 0.501 * 10.0 ** -_decimals(value) + 1e-9 * value)


def _unexplained_sd(column: Floats, earlier_columns: Floats) -> float:
    """Return a column's SD about its regression on the earlier column that predicts it best.

    Measures such as D10, D50 and D90 rise and fall together, so a unit that is average in one is so in the others.
    """
    explained = 0.0
    for earlier in earlier_columns.T:
        in_both = ~np.isnan(column + earlier)
        if in_both.sum() >= MIN_ROWS_SUMMARIZED and np.ptp(column[in_both]) and np.ptp(earlier[in_both]):
            explained = max(explained, np.corrcoef(column[in_both], earlier[in_both])[0, 1] ** 2)
    return float(np.nanstd(column, ddof=1) * np.sqrt(1 - explained))


def evidence_of_a_mean(row: Floats, others: Floats) -> float:
    """Return −log10 of the chance that a true measurement equals the mean of `others` as `row` does, in every column.

    It is 0 unless `row` is their arithmetic or their geometric mean, to its own number of decimals.

    >>> evidence_of_a_mean(np.array([2.0, 30.0]), np.array([[1.0, 10], [2, 20], [3, 40]]))
    0.0
    >>> evidence_of_a_mean(np.array([2.0, 23.33]), np.array([[1.0, 10], [2, 20], [3, 40]])) > 6
    True
    """
    usable = (row > 0) & ((~np.isnan(others)).sum(axis=0) >= MIN_ROWS_SUMMARIZED)
    if not usable.any():
        return 0.0
    row, others = row[usable], others[:, usable]
    arithmetic = np.nanmean(others, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        geometric = np.exp(np.nanmean(np.log(others), axis=0))
    if not any(all(map(_rounds_to, means, row)) for means in (arithmetic, geometric)):
        return 0.0
    evidence = 0.0
    for position, value in enumerate(row):
        column = others[:, position]
        sd = _unexplained_sd(column, others[:, :position])
        # The height of a normal density at its mean is 0.4 / SD.
        chance = min(1.0, 0.4 * 10.0 ** -_decimals(value) / sd) if sd else 1.0
        if _decimals(value) > max(map(_decimals, column[~np.isnan(column)])):
            chance *= CHANCE_OF_MORE_DECIMALS
        evidence -= log10(chance)
    return evidence

"""Quantiles and tail areas, from scipy.special because it imports three times faster than scipy.stats."""

import numpy as np
from numpy.typing import NDArray
from scipy import special

Floats = NDArray[np.float64]


def t_quantile(probability: float, df: float) -> float:
    return float(special.stdtrit(df, probability))


def t_cdf(t: float, df: float) -> float:
    return float(special.stdtr(df, t))


def chi2_quantile(probability: float, df: float) -> float:
    return float(2 * special.gammaincinv(df / 2, probability))


def f_quantile(probability: float, numerator_df: float, denominator_df: float) -> float:
    return float(special.fdtri(numerator_df, denominator_df, probability))


def f_tail(f: float, numerator_df: float, denominator_df: float) -> float:
    return float(special.fdtrc(numerator_df, denominator_df, f))


def binomial_tail(at_least: int, trials: int, chance: float) -> float:
    return float(special.bdtrc(at_least - 1, trials, chance))

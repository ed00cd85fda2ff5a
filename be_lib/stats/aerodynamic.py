"""Size measures of a cascade impactor run, by interpolation on log-diameter and probit axes."""

from dataclasses import dataclass
from math import exp, log, sqrt

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr, ndtri

from be_lib.stats.distributions import Floats


@dataclass(frozen=True)
class AerodynamicSize:
    """A measure is None where it would need extrapolation."""

    fine_particle_mass: float | None
    mmad: float | None
    gsd: float | None


def _interpolate(at: float, x: Floats, y: Floats) -> float | None:
    if not x.size or not x[0] <= at <= x[-1]:
        return None
    return float(np.interp(at, x, y))


def aerodynamic_size(cutoffs: ArrayLike, masses: ArrayLike, *, fine_below: float) -> AerodynamicSize:
    """`cutoffs` run from the top stage down; `masses` are those stages' and, last, the filter's.

    MMAD is the diameter at 50% of the cumulative mass, and GSD = √(d84.13 / d15.87).
    """
    rising = np.asarray(masses, dtype=float)[::-1]
    total = rising.sum()
    if total <= 0:
        return AerodynamicSize(None, None, None)
    cumulative = np.cumsum(rising)
    undersize = cumulative[:-1] / cumulative[-1]
    # 0% and 100% have no place on a probit axis.
    usable = (undersize > 0) & (undersize < 1)
    log_diameter, probit = np.log(np.asarray(cutoffs, dtype=float)[::-1])[usable], ndtri(undersize[usable])
    fine = _interpolate(log(fine_below), log_diameter, probit)
    d16, d50, d84 = (_interpolate(z, probit, log_diameter) for z in (-1, 0, 1))
    return AerodynamicSize(
        fine_particle_mass=None if fine is None else float(total * ndtr(fine)),
        mmad=None if d50 is None else exp(d50),
        gsd=None if d16 is None or d84 is None else sqrt(exp(d84 - d16)),
    )

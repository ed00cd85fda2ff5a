"""Values too far from the rest to be chance."""

from math import log, sqrt

import numpy as np
from numpy.typing import NDArray

from be_lib.stats.distributions import Floats, t_quantile

FEWEST_VALUES = 5
_MAD_TO_SD = 1.4826
_SUSPECT_SDS = 3


def far_out(logs: Floats, *, fold: float, chance: float) -> NDArray[np.bool_]:
    """Which values are over `fold` times from the median, and outside the prediction interval of the others.

    `chance` is that of one normal value falling outside the interval. Suspects, by the median absolute deviation,
    are set aside before the SD is taken, so that one wild value cannot hide another. NaN is never far out.

    >>> far_out(np.log([50, 51, 49, 52, 48, 5.01]), fold=1.5, chance=1e-4).tolist()
    [False, False, False, False, False, True]
    """
    present = logs[~np.isnan(logs)]
    if len(present) < FEWEST_VALUES:
        return np.zeros(len(logs), dtype=bool)
    distance = np.abs(logs - np.median(present))
    suspect = distance > max(log(fold), _SUSPECT_SDS * _MAD_TO_SD * float(np.nanmedian(distance)))
    if not suspect.any():
        return suspect
    others = logs[~suspect & ~np.isnan(logs)]
    reach = t_quantile(1 - chance / 2, len(others) - 1) * others.std(ddof=1) * sqrt(1 + 1 / len(others))
    return np.asarray(suspect & (np.abs(logs - others.mean()) > reach))

"""Spikes and dips in concentration profiles, judged on the log scale.

An array of concentrations has a row for each profile and a column for each planned time after dosing, with 0 for a
sample below the limit of quantification (BLQ) and NaN for a missing one.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from be_lib.stats.distributions import Floats
from be_lib.stats.outliers import far_out

FOLD_BEYOND_NEIGHBOURS = 2.5
FOLD_FOR_PEAK_AFTER_LAG = 8


def quantified_logs(concentrations: Floats) -> Floats:
    """Return the logs, with NaN for a sample that is BLQ or missing."""
    return np.asarray(np.log(np.where(concentrations > 0, concentrations, np.nan)))


def _logs_of_previous_samples(concentrations: Floats) -> Floats:
    """Return, for each sample, the log of the one before it. It is NaN if that is BLQ, or there is none.

    A missed sample is estimated: it lies as far from the study's median curve as the last one that was drawn.
    """
    logs = pd.DataFrame(quantified_logs(concentrations))
    median_curve = logs.median()
    # A BLQ is minus infinity while distances are carried forward, so that none is carried past it.
    distance = (logs - median_curve).mask(concentrations == 0, -np.inf)
    carried_forward = distance.ffill(axis=1).replace(-np.inf, np.nan)
    with_estimates = logs.fillna(carried_forward + median_curve)
    return with_estimates.shift(1, axis=1).to_numpy()


def spikes_and_dips(concentrations: Floats, *, fold: float, chance: float) -> NDArray[np.bool_]:
    """Mark the samples that stand out from those on either side, by far more than other profiles' do at that time.

    Such a sample is `fold` times off the line between its neighbours. `chance` is that of marking any in sound data.
    """
    logs = quantified_logs(concentrations)
    before = _logs_of_previous_samples(concentrations)
    after = np.fliplr(_logs_of_previous_samples(np.fliplr(concentrations)))
    lower_neighbour = np.fmin(before, after)  # with one neighbour, both are that one
    higher_neighbour = np.fmax(before, after)
    has_both_neighbours = ~np.isnan(before) & ~np.isnan(after)

    margin = np.log(FOLD_BEYOND_NEIGHBOURS)
    is_spike = logs > higher_neighbour + margin
    # A low first or last value is a lag or a tail.
    is_dip = has_both_neighbours & (logs < lower_neighbour - margin)
    # After a lag the first quantifiable sample is often the peak, and a sharp one.
    follows_a_lag = np.isnan(before)
    follows_a_lag[:, 0] = False
    is_spike &= ~follows_a_lag | (logs > after + np.log(FOLD_FOR_PEAK_AFTER_LAG))
    stands_out = is_spike | is_dip

    off_the_line = logs - (lower_neighbour + higher_neighbour) / 2
    chance_per_sample = chance / logs.size
    is_extreme = np.zeros_like(stands_out)
    for column in np.flatnonzero(stands_out.any(axis=0)):
        is_far = far_out(off_the_line[:, column], fold=fold, chance=chance_per_sample)
        # Next to a dip, a sound first or last sample looks like a spike.
        neighbour_stands_out = stands_out[:, max(column - 1, 0) : column + 2].sum(axis=1) > 1
        only_looks_so = neighbour_stands_out & ~has_both_neighbours[:, column]
        is_extreme[:, column] = stands_out[:, column] & is_far & ~only_looks_so
    return np.asarray(is_extreme)

"""The schedule of samples that a study's profiles have in common."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from be_lib.inputs.tables.table import InputTable
from be_lib.stats.distributions import Floats
from be_lib.studies.pk.profiles import Profile
from be_lib.studies.pk.sample_times import time_column

MIN_FRACTION_OF_PROFILES_AT_A_TIME = 0.25
MIN_FRACTION_OF_SAMPLES_ON_SCHEDULE = 0.9


@dataclass(frozen=True)
class Schedule:
    """The planned times after dosing. `concentrations` has a row for each profile and a column for each time.

    They are as measured: 0 below the limit of quantification, and NaN where the sample is missing.
    """

    times: Floats
    concentrations: Floats


def _nearest(times: Floats, planned: Floats) -> NDArray[np.intp]:
    """Return the index of the planned time that is nearest to each time."""
    return np.asarray(np.abs(times[:, None] - planned).argmin(axis=1))


def _fraction_on_schedule(times: Floats, planned: Floats) -> float:
    """Return the fraction of times that are off their planned time by at most half the step to its neighbour."""
    steps = np.diff(planned, prepend=0)
    tolerances = np.minimum(steps, np.append(steps[1:], steps[-1])) / 2
    places = _nearest(times, planned)
    return float(np.mean(np.abs(times - planned[places]) <= tolerances[places]))


def _planned_times(table: InputTable, n_profiles: int) -> Floats:
    """Return the nominal times that many profiles have or, without any, the median times of the complete profiles."""
    column = time_column(table)
    rows = table.frame[table.frame[column] > 0].drop_duplicates(["subject", "period", column])
    many = MIN_FRACTION_OF_PROFILES_AT_A_TIME * n_profiles
    if "nominal_time" in table:
        counts = rows[column].value_counts()
        return np.sort(counts.index[counts >= many].to_numpy(dtype=float))
    times = rows[column].to_numpy(dtype=float)
    by_profile = [times[positions] for positions in rows.groupby(["subject", "period"], sort=False).indices.values()]
    common_lengths = [length for length, count in Counter(map(len, by_profile)).items() if count >= many]
    if not common_lengths:
        return np.empty(0)
    complete = [profile_times for profile_times in by_profile if len(profile_times) == max(common_lengths)]
    planned = np.unique(np.median(complete, axis=0))
    return planned if _fraction_on_schedule(times, planned) >= MIN_FRACTION_OF_SAMPLES_ON_SCHEDULE else np.empty(0)


def schedule_of(table: InputTable, profiles: Sequence[Profile]) -> Schedule | None:
    """Align each profile's samples with the planned times; None if the profiles have no times in common."""
    planned = _planned_times(table, len(profiles))
    if len(planned) < 2:
        return None
    values = np.full((len(profiles), len(planned)), np.nan)
    for row, profile in enumerate(profiles):
        if profile.samples:
            is_after_dose = profile.samples.nominal > 0
            times = profile.samples.nominal[is_after_dose]
            places = _nearest(times, planned)
            # Of two samples nearest to one time, the nearer is written last.
            order = np.argsort(-np.abs(times - planned[places]), kind="stable")
            values[row, places[order]] = profile.samples.measured[is_after_dose][order]
    return Schedule(planned, values)

"""The actual and nominal times of samples, and the schedule that the profiles have in common."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from be_lib.common.phrases import counted, listed, ranges
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.stats.distributions import Floats
from be_lib.studies.pk.profiles import Profile

MIN_FRACTION_OF_PROFILES_AT_A_TIME = 0.25
MIN_FRACTION_OF_SAMPLES_ON_SCHEDULE = 0.9


def with_times(reader: TableReader, table: InputTable) -> InputTable:
    """Give every sample an actual `time`, in the unit of the nominal times, and check the times of each profile."""
    frame = table.frame
    if "nominal_time" not in table:
        reader.problems += table.problems_where(frame["time"].isna(), "time", "a time is required here")
        return table
    actual_unit = table.units.get("time")
    nominal_unit = table.units.get("nominal_time")
    units = {**table.units, "time": nominal_unit} if nominal_unit else table.units
    if "time" not in table:
        reader.note(table, "There are no actual times, so the nominal times were used.")
        return replace(table, frame=frame.assign(time=frame["nominal_time"]), units=units)
    factor = conversion(actual_unit, nominal_unit) if actual_unit and nominal_unit else 1
    if factor != 1:
        if factor is None:
            cause = f"actual times are in {actual_unit}, but nominal times in {nominal_unit}"
            reader.problems.append(table.whole_problem(cause, "nominal_time"))
        reader.note(table, f"Actual times were converted from {actual_unit} to {nominal_unit}.")
        frame = frame.assign(time=frame["time"] * (factor or 1))

    is_measured = frame["concentration"].notna()
    is_after_dose = frame["nominal_time"] > 0
    is_untimed = is_measured & frame["time"].isna()
    untimed_predose = (is_untimed & ~is_after_dose).sum()
    if untimed_predose:
        text = f"{untimed_predose} pre-dose samples have no actual time, so they stand at their nominal time."
        reader.note(table, text)
    untimed_rows = frame["_row"][is_untimed & is_after_dose]
    if len(untimed_rows):
        samples = counted(len(untimed_rows), "sample")
        text = f"The nominal time was used for {samples} with no actual time (rows {listed(ranges(untimed_rows))})."
        reader.note(table, text, caution=True)
    frame = frame.assign(time=frame["time"].mask(is_untimed, frame["nominal_time"]))

    is_too_early = is_after_dose & (frame["time"] <= 0)
    reader.problems += table.problems_where(is_too_early, "time", "a post-dose sample before dosing")
    profile = [name for name in table.spec.key if name in table and name not in ("nominal_time", "time", "sampled_at")]
    # The reader reports rows that agree in both times. These agree in one only.
    distinct = frame.drop_duplicates([*profile, "nominal_time", "time"])
    for column, rows in (("nominal_time", is_after_dose), ("time", is_measured & frame["time"].notna())):
        reader.problems += replace(table, frame=distinct[rows[distinct.index]], key=(*profile, column)).duplicates()
    return replace(table, frame=frame, units=units)


def counted_from(dose_time: float, table: InputTable) -> InputTable:
    """Subtract the time of the dose from every time, with rounding, so that 96.1 minus 96 is 0.1."""
    times = {name: (table.frame[name] - dose_time).round(9) for name in ("nominal_time", "time") if name in table}
    return replace(table, frame=table.frame.assign(**times)) if dose_time else table


@dataclass(frozen=True)
class Schedule:
    """The planned times after dosing. `values` has a row for each profile and a column for each of those times.

    The values are as measured: 0 below the limit of quantification, and NaN where the sample is missing.
    """

    times: Floats
    values: Floats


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
    column = table.key[-1]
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

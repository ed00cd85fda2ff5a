"""Sampling times that cannot be what was meant."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from be_lib.common.placeholders import is_placeholder
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.table import plain
from be_lib.stats.distributions import Floats
from be_lib.studies.core.needs import Need
from be_lib.studies.core.outcome import SensitivityAnalysis, flag
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.subject_columns import is_violation
from be_lib.studies.pk.data_checks.naming import worded
from be_lib.studies.pk.data_checks.needs import CONCENTRATIONS, SCHEDULE, SINGLE_DOSE
from be_lib.studies.pk.data_checks.scopes import for_each_pair
from be_lib.studies.pk.data_checks.sensitivity import SampleKey, repeat_on, repeat_without_samples
from be_lib.studies.pk.result import PairResult
from be_lib.studies.pk.sample_times import time_column

TOLERATED_FRACTION_OF_NOMINAL = 0.25
TOLERATED_HOURS = 0.25
TOLERATED_FRACTION_OF_LAST_TIME = 0.01
FOLD_DENSER_AFTER_DOSE = 8
FOLD_RISE_AFTER_DOSE = 1.2
SHORTEST_DOSING_INTERVAL = 12

_BOTH_TIMES = Need(
    "both actual and nominal times",
    lambda study: any({"time", "nominal_time"} <= set(headers) for headers in study.table.headers.values()),
)
TIME_FAR_FROM_NOMINAL = QueryKind(
    "time_far_from_nominal",
    "pk",
    topic="sampling",
    needs=(CONCENTRATIONS, _BOTH_TIMES),
    rule=f"An actual time is off its nominal time by over {TOLERATED_FRACTION_OF_NOMINAL:.0%}, and by over "
    f"{60 * TOLERATED_HOURS:g} minutes (if times have no unit, by over {TOLERATED_FRACTION_OF_LAST_TIME:.0%} of the "
    "last time).",
    reason="It affects the AUC. It is only a note if the `deviations` table has that subject and period, and the "
    "conclusion holds without the sample.",
)
SEVERAL_DOSES = QueryKind(
    "several_doses",
    "pk",
    topic="dosing",
    needs=(CONCENTRATIONS, SINGLE_DOSE, SCHEDULE),
    rule=f"With no `dosing_interval`, sampling becomes {FOLD_DENSER_AFTER_DOSE} times denser late in the profile, and "
    f"most profiles then rise by over {FOLD_RISE_AFTER_DOSE - 1:.0%}.",
    reason="That is the pattern of troughs before a later dose. Sampling is dense after a patch is removed too, but "
    "then nothing rises.",
    always_overturns=True,
)


class OffTimeSample(NamedTuple):
    """Its times are as the data count them, and not from the dose."""

    subject: str
    period: int
    actual: float
    nominal: float


def _samples_off_time(result: PairResult) -> pd.DataFrame:
    """Return the rows of the analysed samples that are far from their nominal time, which is added as `intended`."""
    frame = result.table.frame
    # Without nominal times, a sample was intended at its actual time, up to the study's last time.
    last_time = result.schedule.times[-1] if result.schedule else np.inf
    intended = frame.get("nominal_time", frame["time"].clip(upper=last_time))
    unit = result.unit("time")
    one_hour = conversion("h", unit) if unit else None
    always_tolerated = TOLERATED_HOURS * one_hour if one_hour else TOLERATED_FRACTION_OF_LAST_TIME * intended.max()
    tolerated = np.maximum(TOLERATED_FRACTION_OF_NOMINAL * intended, always_tolerated)
    # A pre-dose sample may be drawn at any time before the dose.
    is_off = (frame["time"].clip(lower=0) - intended.clip(lower=0)).abs() > tolerated
    in_analysed_profile = frame.index.isin(result.analysed_rows.index)
    is_analysed = frame["concentration"].notna() & (result.sample_exclusions == "") & in_analysed_profile
    return frame.assign(intended=intended)[is_off & is_analysed]


def _with_a_recorded_deviation(result: PairResult, samples: pd.DataFrame) -> pd.DataFrame:
    """Return those of the samples for whose subject and period the deviations table has an entry."""
    recorded = []
    if "deviations" in result.tables:
        rows = result.tables["deviations"].frame
        rows = rows.loc[[is_violation(text) and not is_placeholder(text) for text in rows["deviation"]]]
        recorded = result.periods_named_in(rows)
    return samples[[key in recorded for key in result.periods_named_in(samples)]]


def _described(result: PairResult, samples: pd.DataFrame) -> list[OffTimeSample]:
    dose_time = result.options.dose_time
    return [
        OffTimeSample(subject, int(period), actual + dose_time, nominal + dose_time)
        for subject, period, actual, nominal in samples[["subject", "period", "time", "intended"]].to_numpy()
    ]


def _repeat_without(result: PairResult, samples: pd.DataFrame) -> SensitivityAnalysis:
    rows = samples[["subject", "period", time_column(result.table)]].to_numpy()
    keys = [SampleKey(subject, int(period), time) for subject, period, time in rows]
    return repeat_without_samples(
        result, "without_off_time_samples", "without the samples drawn far from their nominal times", keys
    )


def _repeat_at_nominal_times(result: PairResult, samples: pd.DataFrame) -> SensitivityAnalysis:
    frame = result.table.frame.copy()
    frame.loc[samples.index, "time"] = samples["intended"]
    changed = replace(result, table=replace(result.table, frame=frame)).rederived()
    return repeat_on(result, "nominal_times", "with those samples at their nominal times", changed)


def times_far_from_nominal(result: PairResult) -> Observations:
    """Query a sample whose actual time is far from its nominal time."""
    if not result.has_concentrations:
        return
    off_time = _samples_off_time(result)
    if off_time.empty:
        return
    documented = _with_a_recorded_deviation(result, off_time)
    if len(documented):
        without = _repeat_without(result, documented)
        yield without
        same_verdicts = all(item.verdict == result.outcome.comparison(item.id).verdict for item in without.comparisons)
        if same_verdicts and not without.failure:
            message = worded("samples_off_time_note", samples=_described(result, documented))
            yield flag("samples_off_time", "No sample far from its nominal time", met=False, message=message)
            off_time = off_time.drop(index=documented.index)
    if len(off_time):
        ids = [".".join(map(plain, row)) for row in off_time[["subject", "period", "time"]].to_numpy()]
        at_nominal = _repeat_at_nominal_times(result, off_time)
        yield from TIME_FAR_FROM_NOMINAL.query_with(at_nominal, found=ids, samples=_described(result, off_time))


def time_of_later_dose(times: Floats, concentrations: Floats) -> float | None:
    """Return the late time from which sampling turns dense and most profiles rise, if there is one."""
    waits = np.diff(times, prepend=0)
    for position, time in enumerate(times[:-2]):
        is_late = time >= min(times[-1] / 3, SHORTEST_DOSING_INTERVAL)
        next_two_waits = waits[position + 1 : position + 3]
        if is_late and waits[position] >= FOLD_DENSER_AFTER_DOSE * next_two_waits.max():
            trough = concentrations[:, [position]]
            rises_later = (concentrations[:, position + 1 :] > FOLD_RISE_AFTER_DOSE * trough).any(axis=1)
            if rises_later.mean() > 0.5:
                return float(time)
    return None


def several_doses(result: PairResult) -> Observations:
    """Query a single-dose analysis in which sampling turns dense again late in the profile, and most profiles rise."""
    if not result.schedule or result.is_at_steady_state:
        return
    time = time_of_later_dose(result.schedule.times, result.schedule.concentrations)
    if time is not None:
        yield SEVERAL_DOSES.query(f"{time:g}", time=time)


DATA_CHECKS = (for_each_pair(times_far_from_nominal), for_each_pair(several_doses))

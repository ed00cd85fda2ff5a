"""Whether the samples show that a study had reached steady state, and that it analyses the right interval."""

from math import log

import numpy as np
import pandas as pd

from be_lib.stats.distributions import t_cdf
from be_lib.studies.core.needs import Need
from be_lib.studies.core.outcome import flag
from be_lib.studies.core.query import Observations, QueryKind, roughly
from be_lib.studies.pk.data_checks.needs import CONCENTRATIONS, SCHEDULE, STEADY_STATE
from be_lib.studies.pk.data_checks.scopes import for_each_analyte, for_each_pair
from be_lib.studies.pk.data_checks.sensitivity import repeat_on
from be_lib.studies.pk.result import PairResult, ProfileSet
from be_lib.studies.pk.summaries import troughs_of

TROUGHS_COMPARED = 3
MAX_RATIO_OF_TROUGHS = 1.10
P_FOR_RISING_TROUGHS = 0.001
MAX_FOLD_ACROSS_INTERVAL = 1.5
MIN_INTERVALS_SAMPLED_FOR_QUERY = 1.25

_TWO_TROUGHS = Need(
    "two troughs", lambda study: all(len(troughs_of(analyte).columns) > 1 for analyte in study.analytes)
)
TROUGHS_RISE = QueryKind(
    "troughs_rise",
    "pk",
    topic="dosing",
    needs=(STEADY_STATE, CONCENTRATIONS, _TWO_TROUGHS),
    rule=f"A product's last trough is over {MAX_RATIO_OF_TROUGHS - 1:.0%} above the first of the last "
    f"{TROUGHS_COMPARED}, within subjects, at p < {P_FOR_RISING_TROUGHS}.",
    reason="Steady state may not have been reached. A smaller rise is within the assay's error.",
)
INTERVAL_UNLIKE_SAMPLES = QueryKind(
    "interval_unlike_samples",
    "pk",
    topic="dosing",
    needs=(STEADY_STATE, CONCENTRATIONS),
    rule="At steady state, most profiles have no sample at the time of the dose, or Cτ and the pre-dose value "
    f"typically differ over {MAX_FOLD_ACROSS_INTERVAL}-fold.",
    reason="An interval ends at the level at which it began. Day and night differ by less.",
)
SAMPLES_AFTER_INTERVAL = QueryKind(
    "samples_after_interval",
    "pk",
    topic="dosing",
    needs=(STEADY_STATE, CONCENTRATIONS, SCHEDULE),
    rule=f"Sampling goes on for at least {MIN_INTERVALS_SAMPLED_FOR_QUERY} times `dosing_interval`, and the longer "
    "interval changes the conclusion or cannot be analysed.",
    reason="An interval that is set too short can hide a product that fades.",
)


def _is_a_clear_rise(log_ratios: pd.Series) -> bool:
    """Whether the mean is over the limit, and over zero by a one-sided t test."""
    n = len(log_ratios)
    if n <= 2 or log_ratios.mean() <= log(MAX_RATIO_OF_TROUGHS):
        return False
    standard_error = log_ratios.std() / np.sqrt(n)
    return bool(not standard_error or t_cdf(-log_ratios.mean() / standard_error, n - 1) < P_FOR_RISING_TROUGHS)


def rising_troughs(result: ProfileSet) -> Observations:
    """Query each treatment whose last trough is clearly above the first of the last three, within subjects."""
    if not result.is_at_steady_state or not result.has_concentrations:
        return
    troughs = troughs_of(result)
    if len(troughs.columns) < 2:
        yield flag("troughs", "Troughs show steady state", None, "There are fewer than two pre-dose samples.")
        return
    latest = troughs.iloc[:, -TROUGHS_COMPARED:].where(troughs > 0)
    last_to_first = (latest.iloc[:, -1] / latest.iloc[:, 0]).dropna()
    ratios = {}
    for treatment, log_ratios in last_to_first.map(log).groupby("treatment"):
        if _is_a_clear_rise(log_ratios):
            ratios[str(treatment)] = float(np.exp(log_ratios.mean()))
    if ratios:
        yield TROUGHS_RISE.query(found=[f"{name}={roughly(ratio)}" for name, ratio in ratios.items()], ratios=ratios)


def interval_unlike_the_samples(result: ProfileSet) -> Observations:
    """Query a dosing interval that has no sample at its start, or that ends at another level than it began."""
    options = result.options
    if not options.dosing_interval:
        return
    at_start = []
    log_ratios = []
    for profile in result.analysed:
        if profile.samples:
            at_start.append(profile.samples.predose)
            if profile.samples.predose and profile.parameters.get("ctau"):
                log_ratios.append(log(profile.parameters["ctau"] / profile.samples.predose))
    interval = f"{options.dose_time:g}", f"{options.dosing_interval:g}"
    if at_start.count(None) > len(at_start) / 2:
        yield INTERVAL_UNLIKE_SAMPLES.query(*interval, end_to_start=None)
    elif log_ratios and abs(np.median(log_ratios)) > log(MAX_FOLD_ACROSS_INTERVAL):
        yield INTERVAL_UNLIKE_SAMPLES.query(*interval, end_to_start=np.exp(np.median(log_ratios)))


def samples_after_the_interval(result: PairResult) -> Observations:
    """Where sampling goes on well past the dosing interval, query it if a longer interval changes the conclusion.

    The longer interval is the wait between troughs if that fits, and otherwise runs to the last sample.
    """
    interval = result.options.dosing_interval
    if not (interval and result.schedule):
        return
    last_time = float(result.schedule.times[-1])
    if last_time < MIN_INTERVALS_SAMPLED_FOR_QUERY * interval:
        return
    between_troughs = float(min(np.diff(troughs_of(result).columns), default=last_time))
    longer = between_troughs if interval < between_troughs <= last_time else last_time
    changed = result.under(dosing_interval=longer).rederived()
    over_longer = repeat_on(result, "longer_interval", f"over an interval of {longer:g}", changed)
    yield from SAMPLES_AFTER_INTERVAL.query_if_conclusion_changes(
        over_longer, f"{interval:g}", last_time=last_time, interval=interval
    )


DATA_CHECKS = (
    for_each_analyte(rising_troughs),
    for_each_analyte(interval_unlike_the_samples),
    for_each_pair(samples_after_the_interval),
)

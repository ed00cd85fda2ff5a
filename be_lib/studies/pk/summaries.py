"""Descriptive statistics of the profiles that are analysed: parameters, concentrations, troughs and ratios."""

from collections import defaultdict
from dataclasses import dataclass
from math import log
from statistics import fmean

import numpy as np
import pandas as pd

from be_lib.stats.descriptive import Summary, geometric_mean, summarize
from be_lib.stats.distributions import Floats
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.derivation import MAX_FRACTION_BEFORE_DOSE
from be_lib.studies.pk.parameters import LAMBDA_Z, Parameter
from be_lib.studies.pk.profiles import Profile, by_subject, logs_of, values_of
from be_lib.studies.pk.result import ProfileSet
from be_lib.studies.pk.sample_times import time_column

MAX_TIMES_TO_SUMMARIZE = 60
SummariesByTime = dict[str, dict[float, Summary]]
"""By treatment, and then in order of time. A treatment with no values is absent."""


def parameter_summaries(analyte: ProfileSet) -> dict[Parameter, dict[str, Summary]]:
    """Summarize each parameter that has any value, by treatment. λz comes last."""
    summaries = {}
    for parameter in sorted(analyte.parameters, key=lambda parameter: parameter == LAMBDA_Z):
        by_treatment = {name: summarize(values_of(analyte.analysed, parameter.id, name)) for name in analyte.products}
        if any(summary.n for summary in by_treatment.values()):
            summaries[parameter] = by_treatment
    return summaries


def has_common_times(analyte: ProfileSet) -> bool:
    """Whether the profiles were sampled at the same times, so that they can be averaged and listed side by side."""
    samples_per_time = analyte.table.frame.groupby(time_column(analyte.table)).size()
    are_shared = "nominal_time" in analyte.table or samples_per_time.median() >= len(analyte.profiles) / 2
    return bool(are_shared and len(samples_per_time) <= MAX_TIMES_TO_SUMMARIZE)


def concentration_summaries(analyte: ProfileSet) -> SummariesByTime:
    """Summarize the concentrations at each nominal time from the dose, with BLQ as 0 and any baseline subtracted.

    The result is empty if the profiles have no common times.
    """
    if not analyte.has_concentrations or not has_common_times(analyte):
        return {}
    summaries = {}
    for treatment in analyte.products:
        by_time = defaultdict(list)
        for profile in analyte.analysed:
            if profile.treatment == treatment and profile.samples:
                for time, value in zip(profile.samples.nominal, profile.samples.values, strict=True):
                    by_time[float(time)].append(value)
        if by_time:
            summaries[treatment] = {time: summarize(by_time[time]) for time in sorted(by_time)}
    return summaries


def troughs_of(analyte: ProfileSet) -> pd.DataFrame:
    """Return the concentrations just before each dose of a study at steady state.

    There is a row for each profile that is analysed, and a column for each dose, headed by its time in the data.
    """
    tau = analyte.options.dosing_interval or 1
    # Without nominal times, a trough's actual time may fall a little after a multiple of the interval.
    latest = 0 if "nominal_time" in analyte.table else MAX_FRACTION_BEFORE_DOSE
    rows = []
    for profile in analyte.analysed:
        troughs = profile.samples.troughs if profile.samples else ()
        for time, value in troughs:
            intervals = round(time / tau)
            if -MAX_FRACTION_BEFORE_DOSE <= time / tau - intervals <= latest:
                rows.append((profile.treatment, *profile.key, analyte.options.dose_time + tau * intervals, value))
    frame = pd.DataFrame(rows, columns=["treatment", "subject", "period", "dose", "value"])
    return frame.groupby(["treatment", "subject", "period", "dose"])["value"].last().unstack("dose")


def trough_summaries(analyte: ProfileSet) -> SummariesByTime:
    """Summarize the troughs before each dose. The result is empty unless at least two doses have them."""
    if not (analyte.is_at_steady_state and analyte.has_concentrations and analyte.analysed):
        return {}
    troughs = troughs_of(analyte)
    if len(troughs.columns) < 2:
        return {}
    by_treatment = dict(iter(troughs.groupby("treatment")))
    return {
        treatment: {float(time): summarize(by_treatment[treatment][time]) for time in troughs.columns}
        for treatment in analyte.products
        if treatment in by_treatment
    }


@dataclass(frozen=True)
class SubjectRatio:
    """A subject's value of one parameter on each product. For a product given twice, it is the geometric mean."""

    test: float | None = None
    reference: float | None = None

    @property
    def ratio(self) -> float | None:
        return self.test / self.reference if self.test and self.reference else None


def subject_ratios(item: Assessment) -> dict[str, SubjectRatio]:
    """Return the values of each subject in a comparison."""
    return {
        subject: SubjectRatio(
            test=geometric_mean(values_of(periods, item.parameter, "T")),
            reference=geometric_mean(values_of(periods, item.parameter, "R")),
        )
        for subject, periods in by_subject(item.used).items()
    }


def values_compared(item: Assessment) -> tuple[list[Profile], Floats]:
    """Return a profile of each subject, and the subject's log value or, in a crossover, log of test over reference.

    A crossover's subjects who lack either product are left out.
    """
    if item.design.is_parallel:
        return list(item.used), logs_of(item.used, item.parameter)
    subjects = []
    ratios = []
    for periods in by_subject(item.used).values():
        test, reference = (values_of(periods, item.parameter, product) for product in "TR")
        if test and reference:
            subjects.append(periods[0])
            ratios.append(fmean(map(log, test)) - fmean(map(log, reference)))
    return subjects, np.array(ratios)

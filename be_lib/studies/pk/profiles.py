"""The record of one subject in one period: its samples, its parameters, and any reason for excluding it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np
from numpy.typing import NDArray

from be_lib.common.rounding import denoise
from be_lib.config.pk import PkExclusion, TerminalWindow
from be_lib.stats.distributions import Floats
from be_lib.stats.nca import NcaResult
from be_lib.studies.pk.treatments import OTHER, treatments_by_period

MAX_FRACTION_EARLY = 0.02
"""A last sample that was due at the end of an area, and is early by at most this fraction, counts as on time."""


class ExclusionRule(Enum):
    """The rules that exclude a period."""

    MARKED_IN_FILE = auto()
    PREDOSE = auto()
    NO_SAMPLES = auto()
    NO_BASELINE = auto()
    NOTHING_QUANTIFIABLE = auto()


@dataclass(frozen=True)
class Samples:
    """A profile's samples as analysed: none that is missing, and only the last of those before the dose.

    `values` are the `measured` concentrations minus any baseline. `troughs` holds the nominal time and concentration
    of every sample up to the dose.
    """

    nominal: Floats
    times: Floats
    values: Floats
    measured: Floats
    predose: float | None
    baseline: float | None
    troughs: tuple[tuple[float, float], ...]
    predose_is_excluded: bool
    """Whether `predose` is None only because the file or the config excludes the sample."""

    @property
    def predose_to_cmax(self) -> float:
        """The pre-dose value as a fraction of the highest that was measured; 0 if there is none."""
        return denoise(self.predose / self.measured.max()) if self.predose else 0

    def is_slightly_early_for(self, end: float) -> bool:
        """Whether the last sample was due at `end`, and is early by so little that it counts as on time."""
        was_due = denoise(self.nominal[-1]) == denoise(end)
        return bool(was_due and (1 - MAX_FRACTION_EARLY) * end <= self.times[-1] < end)

    def times_reaching(self, end: float) -> Floats:
        """Return the actual times, with a last sample that is only slightly early moved to `end`."""
        return np.append(self.times[:-1], end) if self.is_slightly_early_for(end) else self.times


@dataclass(frozen=True)
class Profile:
    """One subject in one period. Templates can read these fields, so their names must stay."""

    subject: str
    period: int
    sequence: str
    """Within a pair of treatments, this and `treatment` are written in T and R."""
    treatment: str
    cohort: str | None
    group: str | None
    batch: str | None
    given: str
    """The treatment under the study's name for it."""
    order: str
    """The sequence under the study's names."""
    parameters: Mapping[str, float] = field(default_factory=dict)
    """By id, those that could be estimated and that the config does not exclude."""
    samples: Samples | None = None
    nca: NcaResult | None = None
    window: TerminalWindow | None = None
    """The times for the terminal fit, if the config chooses them."""
    excluded: str | None = None
    """The reason, if a rule excludes the period. `cause` is that rule."""
    cause: ExclusionRule | None = None
    excluded_by_user: str | None = None
    lacks: Mapping[str, str] = field(default_factory=dict)
    """Why a parameter could not be estimated, by its id."""
    set_aside: Mapping[str, float] = field(default_factory=dict)
    """The parameters that the config excludes."""
    extended: tuple[str, ...] = ()
    """The partial areas that were extrapolated to their end."""

    @property
    def key(self) -> tuple[str, int]:
        return self.subject, self.period

    @property
    def name(self) -> str:
        return self.subject + (f" (period {self.period})" if len(self.plan) > 1 else "")

    @property
    def plan(self) -> dict[int, str]:
        """The subject's treatment by period. Within a pair, periods with a third treatment are omitted."""
        treatments = treatments_by_period(self.sequence, self.treatment)
        return {period: treatment for period, treatment in enumerate(treatments, 1) if treatment != OTHER}

    @property
    def exclusion_reason(self) -> str | None:
        return self.excluded_by_user or self.excluded

    @property
    def included(self) -> bool:
        return not self.exclusion_reason

    @property
    def values(self) -> dict[str, float]:
        """Every parameter, including those that the config excludes, for a listing."""
        return {**self.parameters, **self.set_aside}

    @property
    def is_blank(self) -> bool:
        """Whether the period's rows hold no value at all, as when a laboratory lists a dropout's samples as missing."""
        has_samples = self.samples is not None and bool(self.samples.values.size or self.samples.troughs)
        return not (has_samples or self.values or self.cause is ExclusionRule.MARKED_IN_FILE)

    @property
    def no_fit_reason(self) -> str | None:
        return self.nca.no_fit_reason if self.nca else self.lacks.get("lambda_z", self.excluded)

    @property
    def terminal_times(self) -> Floats:
        """The actual times of the points in the terminal fit."""
        if not (self.samples and self.nca and self.nca.terminal):
            return np.empty(0)
        times = self.samples.times
        fit = self.nca.terminal
        return times[(self.samples.values > 0) & (times >= fit.start) & (times <= fit.end)]

    def has(self, parameter: str) -> bool:
        """Whether the period is included and has a value of the parameter that can be log-transformed."""
        return self.included and self.parameters.get(parameter, 0) > 0

    def why_not(self, parameter: str) -> str:
        """Return the reason that the profile has no usable value of the parameter."""
        if parameter in self.parameters:
            return "It is zero, which has no logarithm"
        if not self.samples:
            return "No value in the table"
        return f"Not estimable: {self.lacks.get(parameter) or self.no_fit_reason}"

    def is_named_by(self, rule: PkExclusion | TerminalWindow) -> bool:
        return rule.subject == self.subject and rule.period in (None, self.period)

    def excluded_for(self, rule: ExclusionRule, reason: str) -> "Profile":
        """Return the profile as excluded by this rule, unless an earlier rule has excluded it."""
        return self if self.cause else replace(self, cause=rule, excluded=reason)


def by_subject(profiles: Sequence[Profile]) -> dict[str, list[Profile]]:
    subjects = defaultdict(list)
    for profile in profiles:
        subjects[profile.subject].append(profile)
    return subjects


def one_per_subject(profiles: Sequence[Profile]) -> list[Profile]:
    return [periods[0] for periods in by_subject(profiles).values()]


def are_test(profiles: Sequence[Profile]) -> NDArray[np.bool_]:
    return np.array([profile.treatment == "T" for profile in profiles])


def logs_of(profiles: Sequence[Profile], parameter: str) -> Floats:
    return np.log([profile.parameters[parameter] for profile in profiles])


def values_of(profiles: Sequence[Profile], parameter: str, treatment: str) -> list[float]:
    """Return a parameter's values in those profiles of a treatment that have it."""
    return [p.parameters[parameter] for p in profiles if p.treatment == treatment and parameter in p.parameters]


def absent_periods(periods: Sequence[Profile]) -> list[int]:
    """Return the periods of a subject's sequence that have no data."""
    return sorted(periods[0].plan.keys() - {profile.period for profile in periods})

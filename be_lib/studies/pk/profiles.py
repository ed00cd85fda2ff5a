"""Each subject's periods: their samples, parameters, and why any is left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum, auto

import numpy as np

from be_lib.config.study_types import Baseline, PkAnalysis, PkExclusion, TerminalWindow
from be_lib.errors import NotEstimableError
from be_lib.inputs.table import Table
from be_lib.rounding import denoise, round_half_up
from be_lib.stats.distributions import Floats
from be_lib.stats.nca import NcaResult, nca

NCA_FIELDS = ("cmax", "tmax", "auc_last", "auc_inf", "extrapolated", "lambda_z", "half_life")
SINGLE_SAMPLE = "a single sample after dosing gives no AUC"


class Cause(Enum):
    """The rules that exclude a period."""

    MARKED_IN_FILE = auto()
    PREDOSE = auto()
    NO_SAMPLES = auto()
    NOTHING_QUANTIFIABLE = auto()


@dataclass(frozen=True)
class Samples:
    """A profile as analysed: missing samples gone, one pre-dose sample, any baseline taken off `values`."""

    nominal: Floats
    times: Floats
    values: Floats
    measured: Floats
    predose: float | None
    baseline: float | None


@dataclass(frozen=True)
class Profile:
    """One subject in one period. `parameters` holds those that could be had; `excluded` is a rule's reason."""

    subject: str
    period: int
    sequence: str
    treatment: str
    cohort: str | None
    group: str | None
    batch: str | None
    parameters: Mapping[str, float] = field(default_factory=dict)
    samples: Samples | None = None
    nca: NcaResult | None = None
    window: TerminalWindow | None = None
    excluded: str | None = None
    cause: Cause | None = None
    excluded_by_user: str | None = None

    @property
    def included(self) -> bool:
        return not (self.excluded or self.excluded_by_user)

    @property
    def name(self) -> str:
        return self.subject + (f" (period {self.period})" if len(self.sequence) > 1 else "")

    @property
    def key(self) -> tuple[str, int]:
        return self.subject, self.period

    @property
    def no_fit_reason(self) -> str | None:
        if self.nca:
            return self.nca.no_fit_reason
        return SINGLE_SAMPLE if self.samples and self.parameters else self.excluded

    @property
    def terminal_times(self) -> Floats:
        """The actual times of the points in the terminal fit."""
        if not (self.samples and self.nca and self.nca.terminal):
            return np.empty(0)
        times, fit = self.samples.times, self.nca.terminal
        return times[(self.samples.values > 0) & (times >= fit.start) & (times <= fit.end)]

    def is_named_by(self, rule: PkExclusion | TerminalWindow) -> bool:
        return rule.subject == self.subject and rule.period in (None, self.period)


def _samples(nominal: Floats, times: Floats, values: Floats) -> Samples:
    present = np.flatnonzero(~np.isnan(values))
    present = present[np.argsort(times[present], kind="stable")]
    before, after = present[nominal[present] <= 0], present[nominal[present] > 0]
    used = np.concatenate([before[-1:], after])
    predose, baseline = (float(values[before[-1]]), float(values[before].mean())) if before.size else (None, None)
    nominal, times, values = np.maximum(nominal[used], 0), np.maximum(times[used], 0), values[used]
    return Samples(nominal, times, values, measured=values, predose=predose, baseline=baseline)


def _actual_window(samples: Samples, window: TerminalWindow | None) -> tuple[float, float] | None:
    """Users name a window by nominal times; the fit runs on the actual ones."""
    if window is None:
        return None
    inside = samples.times[(samples.nominal >= window.start) & (samples.nominal <= window.end)]
    return (float(inside.min()), float(inside.max())) if inside.size else (-1, -1)


def _parameters(result: NcaResult) -> dict[str, float]:
    values = {
        name: getattr(result.terminal if name in ("lambda_z", "half_life") else result, name, None)
        for name in NCA_FIELDS
    }
    return {name: value for name, value in values.items() if value is not None}


def _excluded(profile: Profile, cause: Cause, reason: str) -> Profile:
    """The first rule that applies is the one given."""
    return profile if profile.cause else replace(profile, cause=cause, excluded=reason)


def _analysed(profile: Profile, samples: Samples, options: PkAnalysis, baseline: Baseline) -> Profile:
    after_dose = samples.nominal > 0
    if not after_dose.any():
        profile = _excluded(profile, Cause.NO_SAMPLES, "Every sample after dosing is missing")
    limit, peak = options.predose_limit, samples.values.max(initial=0)
    if limit and samples.predose and denoise(samples.predose / peak) > limit:
        share = round_half_up(100 * samples.predose / peak, 2)
        profile = _excluded(profile, Cause.PREDOSE, f"Pre-dose value is {share}% of Cmax, over {100 * limit:g}%")
    if baseline == "subtract" and samples.baseline:
        # A value equal to the baseline must become zero, not a speck of rounding error with a logarithm.
        above = samples.values - samples.baseline
        samples = replace(samples, values=np.where(above > 1e-12 * samples.baseline, above, 0))
    window = next((rule for rule in options.lambda_z if profile.is_named_by(rule)), None)
    profile = replace(profile, samples=samples, window=window)
    try:
        result = nca(
            samples.times, samples.values, auc_method=options.auc_method, window=_actual_window(samples, window)
        )
    except NotEstimableError as error:
        return _excluded(profile, Cause.NOTHING_QUANTIFIABLE, str(error).capitalize())
    if after_dose.sum() == 1:
        return replace(profile, parameters={"cmax": result.cmax, "tmax": result.tmax})
    return replace(profile, parameters=_parameters(result), nca=result)


def build_profiles(
    table: Table, options: PkAnalysis, rules: Sequence[PkExclusion], baseline: Baseline
) -> list[Profile]:
    columns = {name: table.frame[name].to_numpy() for name in table.columns}
    marks = table.marks.to_numpy()
    starts = np.flatnonzero(~table.frame.duplicated(["subject", "period"]))
    profiles = []
    for start, end in zip(starts, [*starts[1:], len(table.frame)], strict=True):
        marked = marks[start:end] != ""
        row = {name: values[start + marked.argmin()] for name, values in columns.items()}
        profile = Profile(
            subject=row["subject"],
            period=int(row["period"]),
            sequence=row["sequence"],
            treatment=row["treatment"],
            cohort=row.get("cohort"),
            group=row.get("group"),
            batch=row.get("batch"),
        )
        own = [rule for rule in rules if profile.is_named_by(rule)]
        profile = replace(profile, excluded_by_user=next((rule.reason for rule in own if rule.time is None), None))
        if marked.all():
            profile = _excluded(profile, Cause.MARKED_IN_FILE, marks[start])
        if "concentration" not in columns:
            given = {name: float(row[name]) for name in NCA_FIELDS if name in row and not np.isnan(row[name])}
            profiles.append(replace(profile, parameters=given))
            continue
        times = columns["time"][start:end]
        nominal = columns["nominal_time"][start:end] if "nominal_time" in columns else times
        dropped = marked | np.isin(nominal, [rule.time for rule in own if rule.time is not None])
        values = np.where(dropped, np.nan, columns["concentration"][start:end])
        profiles.append(_analysed(profile, _samples(nominal, times, values), options, baseline))
    return profiles

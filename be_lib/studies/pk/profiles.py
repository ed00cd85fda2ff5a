"""Each subject's periods: their samples, parameters, and why any is left out."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from be_lib.errors import NotEstimableError
from be_lib.inputs.study_configs import PkAnalysis, PkExclusion, TerminalWindow
from be_lib.inputs.tables import Table
from be_lib.rounding import denoise, round_half_up
from be_lib.stats.distributions import Floats
from be_lib.stats.nca import NcaResult, nca

NCA_FIELDS = ("cmax", "tmax", "auc_last", "auc_inf", "extrapolated", "lambda_z", "half_life")


@dataclass(frozen=True)
class Samples:
    """A profile as analysed: missing samples gone, one pre-dose sample, any baseline taken off."""

    nominal: Floats
    times: Floats
    values: Floats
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
    excluded_by_user: str | None = None

    @property
    def included(self) -> bool:
        return not (self.excluded or self.excluded_by_user)

    @property
    def name(self) -> str:
        return self.subject + (f" (period {self.period})" if len(self.sequence) > 1 else "")

    def is_named_by(self, rule: PkExclusion | TerminalWindow) -> bool:
        return rule.subject == self.subject and rule.period in (None, self.period)


def _samples(nominal: Floats, times: Floats, values: Floats) -> Samples:
    present = np.flatnonzero(~np.isnan(values))
    present = present[np.argsort(times[present], kind="stable")]
    before, after = present[nominal[present] <= 0], present[nominal[present] > 0]
    used = np.concatenate([before[-1:], after])
    predose, baseline = (float(values[before[-1]]), float(values[before].mean())) if before.size else (None, None)
    return Samples(np.maximum(nominal[used], 0), np.maximum(times[used], 0), values[used], predose, baseline)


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


def _analysed(profile: Profile, samples: Samples, options: PkAnalysis, subtract: bool) -> Profile:
    excluded, limit, peak = None, options.predose_limit, samples.values.max(initial=0)
    if limit and samples.predose and denoise(samples.predose / peak) > limit:
        excluded = f"Pre-dose value is {round_half_up(100 * samples.predose / peak, 2)}% of Cmax, over {100 * limit:g}%"
    if subtract and samples.baseline:
        # A value equal to the baseline must become zero, not a speck of rounding error with a logarithm.
        above = samples.values - samples.baseline
        samples = replace(samples, values=np.where(above > 1e-12 * samples.baseline, above, 0))
    window = next((rule for rule in options.lambda_z if profile.is_named_by(rule)), None)
    try:
        result = nca(
            samples.times, samples.values, auc_method=options.auc_method, window=_actual_window(samples, window)
        )
    except NotEstimableError as error:
        cause = "every sample is missing" if not samples.values.size else str(error)
        return replace(profile, samples=samples, window=window, excluded=excluded or cause.capitalize())
    return replace(
        profile, parameters=_parameters(result), samples=samples, nca=result, window=window, excluded=excluded
    )


def build_profiles(table: Table, options: PkAnalysis, rules: Sequence[PkExclusion], *, subtract: bool) -> list[Profile]:
    columns = {name: table.frame[name].to_numpy() for name in table.columns}
    starts = np.flatnonzero(~table.frame.duplicated(["subject", "period"]))
    profiles = []
    for start, end in zip(starts, [*starts[1:], len(table.frame)], strict=True):
        row = {name: values[start] for name, values in columns.items()}
        profile = Profile(
            row["subject"],
            int(row["period"]),
            row["sequence"],
            row["treatment"],
            row.get("cohort"),
            row.get("group"),
            row.get("batch"),
        )
        own = [rule for rule in rules if profile.is_named_by(rule)]
        profile = replace(profile, excluded_by_user=next((rule.reason for rule in own if rule.time is None), None))
        if "concentration" not in columns:
            given = {name: float(row[name]) for name in NCA_FIELDS if name in row and not np.isnan(row[name])}
            profiles.append(replace(profile, parameters=given))
            continue
        times = columns["time"][start:end]
        nominal = columns["nominal_time"][start:end] if "nominal_time" in columns else times
        dropped = np.isin(nominal, [rule.time for rule in own if rule.time is not None])
        values = np.where(dropped, np.nan, columns["concentration"][start:end])
        profiles.append(_analysed(profile, _samples(nominal, times, values), options, subtract))
    return profiles

"""From the rows of a table to profiles: their samples, the rules of exclusion, the baseline, and the parameters."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from be_lib.common.errors import NotEstimableError
from be_lib.common.rounding import denoise, round_half_up
from be_lib.config.pk import Baseline, PkAnalysis, PkConfig, TerminalWindow
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.table import InputTable
from be_lib.stats.distributions import Floats
from be_lib.stats.intervals import dosing_interval, extrapolated_area, partial_area, value_at
from be_lib.stats.nca import nca
from be_lib.studies.pk.parameters import CMAX, PARAMETERS, TMAX, Curve, parameters_of, partial_areas
from be_lib.studies.pk.profiles import ExclusionRule, Profile, Samples
from be_lib.studies.pk.sample_times import time_column

MAX_FRACTION_BEFORE_DOSE = 0.05
"""At steady state, a sample due within this fraction of the interval before the dose counts as drawn at the dose."""


def _samples(
    nominal: Floats, times: Floats, values: Floats, is_excluded: NDArray[np.bool_], earliest_predose: float
) -> Samples:
    """Sort a profile's samples by time. One due before `earliest_predose` is the trough of an earlier dose."""
    was_drawn_predose = ~np.isnan(values) & (earliest_predose <= nominal) & (nominal <= 0)
    present = np.flatnonzero(~np.isnan(values) & ~is_excluded)
    present = present[np.argsort(times[present], kind="stable")]
    troughs = present[nominal[present] <= 0]
    predose = troughs[nominal[troughs] >= earliest_predose]
    used = np.concatenate([predose[-1:], present[nominal[present] > 0]])
    return Samples(
        nominal=np.maximum(nominal[used], 0),
        times=np.maximum(times[used], 0),
        values=values[used],
        measured=values[used],
        predose=float(values[predose[-1]]) if predose.size else None,
        baseline=float(values[predose].mean()) if predose.size else None,
        troughs=tuple((float(nominal[i]), float(values[i])) for i in troughs),
        predose_is_excluded=bool(was_drawn_predose.any() and not predose.size),
    )


def _actual_window(samples: Samples, window: TerminalWindow | None) -> tuple[float, float] | None:
    """Convert a window for the terminal fit from the config's nominal times to actual times."""
    if window is None:
        return None
    inside = samples.times[(samples.nominal >= window.start) & (samples.nominal <= window.end)]
    return (float(inside.min()), float(inside.max())) if inside.size else (-1, -1)


def _with_single_dose_parameters(profile: Profile, samples: Samples, options: PkAnalysis) -> Profile:
    window = _actual_window(samples, profile.window)
    result = nca(samples.times, samples.values, auc_method=options.auc_method, window=window)
    if (samples.nominal > 0).sum() == 1:
        lacks = {parameter.id: "a single sample after dosing gives no AUC" for parameter in parameters_of(options)}
        return replace(profile, parameters={CMAX.id: result.cmax, TMAX.id: result.tmax}, lacks=lacks)
    curve = Curve(samples.times, samples.values, options.auc_method)
    values = {p.id: p.after_single_dose(result, curve) for p in PARAMETERS if p.after_single_dose}
    return replace(profile, parameters={id: value for id, value in values.items() if value is not None}, nca=result)


def _with_steady_state_parameters(profile: Profile, samples: Samples, tau: float, options: PkAnalysis) -> Profile:
    if not (samples.nominal > 0).any():
        return profile
    times = np.where(samples.nominal > 0, samples.times_reaching(tau), 0)
    concentrations = samples.values
    if times[0] < tau < times[-1] and tau not in times:
        # Cτ belongs to the interval even when it is interpolated, so Cmin cannot be above it.
        place = np.searchsorted(times, tau)
        concentrations = np.insert(concentrations, place, value_at(times, concentrations, tau, options.auc_method))
        times = np.insert(times, place, tau)
    interval = dosing_interval(times, concentrations, tau, options.auc_method)
    curve = Curve(times, concentrations, options.auc_method)
    values = {p.id: p.at_steady_state(interval, curve) for p in PARAMETERS if p.at_steady_state}
    ends_early = interval.auc_tau is None
    reason = "the last sample is before the end of the interval" if ends_early else "its divisor is zero"
    lacks = {id: reason for id, value in values.items() if value is None}
    return replace(profile, parameters={id: value for id, value in values.items() if value is not None}, lacks=lacks)


def _is_inside_sampling_window(samples: Samples, end: float, sampling_window: float) -> bool:
    """Whether the last sample is the one due at `end`, drawn early by no more than the protocol allows."""
    drawn = samples.times[-1]
    was_due = denoise(samples.nominal[-1]) == denoise(end) or samples.nominal[-1] == drawn
    return bool(was_due and 0 < denoise(end - drawn) <= denoise(sampling_window))


def _with_partial_areas(profile: Profile, samples: Samples, options: PkAnalysis, sampling_window: float) -> Profile:
    """Add each partial area. If the last sample is early but inside the sampling window, extrapolate by λz."""
    if not profile.parameters:
        return profile
    found = dict(profile.parameters)
    lacks = dict(profile.lacks)
    extrapolated = []
    for id, (start, end) in partial_areas(options).items():
        if id in lacks:
            continue
        times = samples.times_reaching(end)
        values = samples.values
        if "cmin" in found and times[0] > 0:
            times = np.insert(times, 0, 0)
            values = np.insert(values, 0, found["cmin"])
        last = float(times[-1])
        if start < last < end and "lambda_z" in found and _is_inside_sampling_window(samples, end, sampling_window):
            sampled = partial_area(times, values, start, last, options.auc_method)
            found[id] = sampled + extrapolated_area(values[-1], found["lambda_z"], end - last)
            extrapolated.append(id)
            continue
        try:
            found[id] = partial_area(times, values, start, end, options.auc_method)
        except NotEstimableError as error:
            lacks[id] = str(error)
    return replace(profile, parameters=found, lacks=lacks, extended=tuple(extrapolated))


def _with_parameters(
    profile: Profile, samples: Samples, options: PkAnalysis, baseline: Baseline, sampling_window: float
) -> Profile:
    """Apply the rules of exclusion, subtract any baseline, and derive the parameters."""
    if not (samples.nominal > 0).any():
        profile = profile.excluded_for(ExclusionRule.NO_SAMPLES, "Every sample after dosing is missing")
    if options.predose_limit and not options.dosing_interval and samples.predose_to_cmax > options.predose_limit:
        percent = round_half_up(100 * samples.predose_to_cmax, 2)
        reason = f"Pre-dose value is {percent}% of Cmax, over {100 * options.predose_limit:g}%"
        profile = profile.excluded_for(ExclusionRule.PREDOSE, reason)
    if baseline == "subtract" and samples.baseline:
        # A value equal to the baseline must become zero, not a speck of rounding error with a logarithm.
        above = samples.values - samples.baseline
        samples = replace(samples, values=np.where(above > 1e-12 * samples.baseline, above, 0))
    window = next((window for window in options.lambda_z if profile.is_named_by(window)), None)
    profile = replace(profile, samples=samples, window=window)
    try:
        if options.dosing_interval:
            profile = _with_steady_state_parameters(profile, samples, options.dosing_interval, options)
        else:
            profile = _with_single_dose_parameters(profile, samples, options)
    except NotEstimableError as error:
        return profile.excluded_for(ExclusionRule.NOTHING_QUANTIFIABLE, str(error).capitalize())
    return _with_partial_areas(profile, samples, options, sampling_window)


def _without_uncorrected(profiles: list[Profile]) -> list[Profile]:
    """Exclude each profile that has no baseline to subtract, so that none stands uncorrected among corrected ones."""
    if not any(profile.samples and profile.samples.baseline is not None for profile in profiles):
        return profiles
    judged = []
    for profile in profiles:
        if profile.samples and profile.samples.baseline is None:
            cause = "The pre-dose sample is excluded" if profile.samples.predose_is_excluded else "No pre-dose sample"
            profile = profile.excluded_for(ExclusionRule.NO_BASELINE, f"{cause}, so no baseline can be subtracted")
        judged.append(profile)
    return judged


def _empty_profile(row: Mapping[str, Any]) -> Profile:
    return Profile(
        subject=row["subject"],
        period=int(row["period"]),
        sequence=row["sequence"],
        treatment=row["treatment"],
        cohort=row.get("cohort"),
        group=row.get("group"),
        batch=row.get("batch"),
        given=row.get("given", row["treatment"]),
        order=row.get("order", row["sequence"]),
    )


def sampling_window_in(table: InputTable, config: PkConfig) -> float:
    """Return the protocol's sampling window in the table's unit of time, by default hours; 0 if it has none."""
    return (config.design.sampling_window_min or 0) * (conversion("min", table.units.get("time", "h")) or 0)


def build_profiles(table: InputTable, config: PkConfig, baseline: Baseline) -> list[Profile]:
    """Return a profile for each subject and period of one analyte's table, which must be sorted by them."""
    columns = {name: table.frame[name].to_numpy() for name in table.columns}
    marks = table.marks.to_numpy()
    supplied = [parameter.id for parameter in parameters_of(config.analysis) if parameter.id in columns]
    earliest_predose = -np.inf
    if tau := config.analysis.dosing_interval:
        earliest_predose = -MAX_FRACTION_BEFORE_DOSE * tau if "nominal_time" in table else 0
    sampling_window = sampling_window_in(table, config)
    starts = np.flatnonzero(~table.frame.duplicated(["subject", "period"]))
    profiles = []
    for start, end in zip(starts, [*starts[1:], len(table.frame)], strict=True):
        is_marked = marks[start:end] != ""
        row = {name: values[start + is_marked.argmin()] for name, values in columns.items()}  # the first unmarked
        profile = _empty_profile(row)
        exclusions = [rule for rule in config.exclude if profile.is_named_by(rule)]
        of_whole_period = [rule for rule in exclusions if rule.time is None and rule.parameter is None]
        if of_whole_period:
            profile = replace(profile, excluded_by_user=of_whole_period[0].reason)
        if is_marked.all():
            profile = profile.excluded_for(ExclusionRule.MARKED_IN_FILE, marks[start])
        if "concentration" in columns:
            times = columns["time"][start:end]
            nominal = columns[time_column(table)][start:end]
            is_excluded = is_marked | np.isin(nominal, [rule.time for rule in exclusions if rule.time is not None])
            samples = _samples(nominal, times, columns["concentration"][start:end], is_excluded, earliest_predose)
            profile = _with_parameters(profile, samples, config.analysis, baseline, sampling_window)
        else:
            profile = replace(profile, parameters={id: float(row[id]) for id in supplied if not np.isnan(row[id])})
        excluded_ids = [rule.parameter for rule in exclusions]
        kept = {id: value for id, value in profile.parameters.items() if id not in excluded_ids}
        set_aside = {id: value for id, value in profile.parameters.items() if id in excluded_ids}
        profiles.append(replace(profile, parameters=kept, set_aside=set_aside))
    return _without_uncorrected(profiles) if baseline == "subtract" else profiles

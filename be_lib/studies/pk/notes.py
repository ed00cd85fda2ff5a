"""Notes on an analyte's profiles. They need no answer, and exclude no data."""

from collections.abc import Iterator, Sequence
from math import inf

import numpy as np

from be_lib.common.phrases import counted, listed
from be_lib.config.pk import PkAnalysis
from be_lib.studies.core.outcome import Check, flag
from be_lib.studies.pk.parameters import AUC_INF, AUC_LAST, TMAX, label_of, main_area, partial_areas
from be_lib.studies.pk.profiles import Profile, logs_of
from be_lib.studies.pk.result import ProfileSet

MIN_AUC_COVERAGE = 0.80
MAX_FRACTION_WITH_LOW_COVERAGE = 0.20
MIN_FRACTION_OF_MEAN_EXPOSURE = 0.05


def _note(id: str, expectation: str, profiles: Sequence[Profile], handling: str = "Kept in the analysis.") -> Check:
    """Return a note that names the profiles that miss an expectation."""
    message = "No such profile was found."
    if profiles:
        message = f"{counted(len(profiles), 'profile')}: {listed(profile.name for profile in profiles)}. {handling}"
    return flag(id, expectation, not profiles, message)


def has_low_coverage(profile: Profile) -> bool:
    """Whether AUC0-t is under 80% of AUC0-∞."""
    areas = profile.parameters
    return areas.get(AUC_LAST.id, inf) < MIN_AUC_COVERAGE * areas.get(AUC_INF.id, 0)


def _coverage_notes(profiles: Sequence[Profile]) -> Iterator[Check]:
    """Note whether AUC0-t covers 80% of AUC0-∞ in at least 80% of the profiles that have both."""
    with_both = [profile for profile in profiles if {AUC_LAST.id, AUC_INF.id}.issubset(profile.parameters)]
    if not with_both:
        return
    low = sum(map(has_low_coverage, with_both))
    enough = 1 - MAX_FRACTION_WITH_LOW_COVERAGE
    expectation = f"AUC0-t covers {MIN_AUC_COVERAGE:.0%} of AUC0-∞ in at least {enough:.0%} of profiles"
    covered = f"{len(with_both) - low} of the {len(with_both)} profiles with an AUC0-∞"
    message = f"Coverage was at least {MIN_AUC_COVERAGE:.0%} in {covered}."
    yield flag("auc_coverage", expectation, low / len(with_both) <= MAX_FRACTION_WITH_LOW_COVERAGE, message)


def _with_low_exposure(profiles: Sequence[Profile], area: str) -> list[Profile]:
    """Return the profiles whose area is far below the geometric mean of the other subjects on the same treatment."""
    low = []
    for treatment in sorted({profile.treatment for profile in profiles}, reverse=True):
        treated = [profile for profile in profiles if profile.treatment == treatment and profile.has(area)]
        logs = logs_of(treated, area)
        subjects = np.array([profile.subject for profile in treated])
        for profile, log_area in zip(treated, logs, strict=True):
            others = logs[subjects != profile.subject]
            if others.size and log_area - others.mean() < np.log(MIN_FRACTION_OF_MEAN_EXPOSURE):
                low.append(profile)
    return low


def peaks_at_first_sample(profile: Profile) -> bool:
    if not profile.samples or TMAX.id not in profile.values:
        return False
    after_dose = profile.samples.times[profile.samples.nominal > 0]
    return bool(len(after_dose) > 1 and profile.values[TMAX.id] <= after_dose.min())


def _sampling_notes(profiles: Sequence[Profile], options: PkAnalysis) -> Iterator[Check]:
    """Note a Cmax at the first sample, samples out of order, and a last sample before the end of its area."""
    peaking_first = list(filter(peaks_at_first_sample, profiles))
    yield _note("cmax_at_first_sample", "No Cmax at the first sample after dosing", peaking_first)
    out_of_order = [p for p in profiles if p.samples and (np.diff(p.samples.nominal) < 0).any()]
    if out_of_order:
        yield _note("sample_order", "Actual times follow the order of nominal times", out_of_order)
    ends = [end for _, end in partial_areas(options).values()]
    if options.dosing_interval:
        ends.append(options.dosing_interval)
    early = [p for p in profiles if p.samples and any(map(p.samples.is_slightly_early_for, ends))]
    if early:
        how = "It was treated as if drawn at the end."
        yield _note("early_last_sample", "The last sample is at the end of the AUC interval", early, how)
    extrapolated = [profile for profile in profiles if profile.extended]
    if extrapolated:
        how = "It was drawn early, inside the sampling window, and the area was extrapolated to its end by λz."
        yield _note(
            "extrapolated_to_end", "The last sample is within 2% of the end of the AUC interval", extrapolated, how
        )


def notes_on(analyte: ProfileSet) -> Iterator[Check]:
    """Yield the notes on coverage of AUC0-∞, very low exposure and sampling times."""
    area = main_area(analyte.options)
    if area == AUC_LAST.id:
        yield from _coverage_notes(analyte.analysed)
    if any(area in profile.parameters for profile in analyte.analysed):
        expectation = f"No {label_of(area)} under {MIN_FRACTION_OF_MEAN_EXPOSURE:.0%} of its product's geometric mean"
        yield _note("low_exposure", expectation, _with_low_exposure(analyte.analysed, area))
    if any(profile.samples for profile in analyte.analysed):
        yield from _sampling_notes(analyte.analysed, analyte.options)

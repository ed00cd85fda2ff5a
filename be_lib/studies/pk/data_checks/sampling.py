"""Whether the samples could have shown a difference, and fit the dates on which the study is said to have run."""

from collections.abc import Iterator, Sequence
from functools import partial

import numpy as np

from be_lib.studies.core.needs import DOSING_DATES, unless_raised
from be_lib.studies.core.outcome import Query
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.data_checks.design_sensitivity import MIN_PROFILES_THAT_ARE_MANY, Weakness, weakness_of_many
from be_lib.studies.pk.data_checks.needs import AUC_INF_COMPARED, CONCENTRATIONS, SINGLE_DOSE, STEADY_STATE
from be_lib.studies.pk.data_checks.scopes import for_each_pair
from be_lib.studies.pk.data_checks.sensitivity import repeat_on
from be_lib.studies.pk.data_checks.terminal_phase import USUAL_TRUNCATION_HOURS, poor_terminal_fits
from be_lib.studies.pk.notes import MIN_AUC_COVERAGE, has_low_coverage, peaks_at_first_sample
from be_lib.studies.pk.parameters import TMAX, WHOLE_AREAS, partial_area_name
from be_lib.studies.pk.profiles import Profile
from be_lib.studies.pk.result import PairResult, PkStudy

MAX_FRACTION_UNFINISHED = 0.25
CLAST_TO_CMAX_OF_UNFINISHED = 0.5
EARLY_SAMPLE_MINUTES = 15
MAX_FOLD_IN_TIME_ACROSS_PEAK = 10
MIN_SAMPLES = 7
MIN_QUANTIFIABLE_SAMPLES = 5
MAX_HOURS_WITH_NO_UNIT = 240
"""Times with no unit that run past this may be minutes."""

SAMPLING_TOO_SHORT = QueryKind(
    "sampling_too_short",
    "pk",
    topic="sampling",
    needs=(CONCENTRATIONS, SINGLE_DOSE),
    rule=f"Over {MAX_FRACTION_UNFINISHED:.0%} of a product's profiles, and {MIN_PROFILES_THAT_ARE_MANY} in all, end "
    f"above {CLAST_TO_CMAX_OF_UNFINISHED:.0%} of their Cmax with no terminal fit. With `truncate_at`, most end at "
    "their Cmax.",
    reason="They have no AUC0-∞, so no check of how much of it AUC0-t covers can see them.",
)
PEAK_NOT_SAMPLED = QueryKind(
    "peak_not_sampled",
    "pk",
    topic="sampling",
    needs=(CONCENTRATIONS, *map(unless_raised, ("no_accumulation", "sampling_too_short"))),
    rule=f"In most profiles of a product, Cmax is at the first sample, which is later than {EARLY_SAMPLE_MINUTES} "
    f"minutes. Or the sample after Cmax is over {MAX_FOLD_IN_TIME_ACROSS_PEAK} times as late as the one before it.",
    reason="The true peaks may differ. Times that double from sample to sample span only 4-fold.",
)
FEW_SAMPLES = QueryKind(
    "few_samples",
    "pk",
    topic="sampling",
    needs=(CONCENTRATIONS, *map(unless_raised, ("no_accumulation", "sampling_too_short", "peak_not_sampled"))),
    rule=f"Most profiles of a product have under {MIN_SAMPLES} samples after the dose, or under "
    f"{MIN_QUANTIFIABLE_SAMPLES} that are quantifiable.",
    reason="A usual schedule has 12 or more.",
)
LOW_AUC_COVERAGE = QueryKind(
    "low_auc_coverage",
    "pk",
    topic="sampling",
    needs=(
        AUC_INF_COMPARED,
        *map(unless_raised, ("sampling_too_short", "peak_not_sampled", "few_samples", "auc_inf_fails", "terminal_fit")),
    ),
    rule=f"AUC0-t is under {MIN_AUC_COVERAGE:.0%} of AUC0-∞ in most profiles of a product, `truncate_at` is not "
    "set, and AUC0-∞ neither fails nor raises `terminal_fit`.",
    reason="The products may differ after the last sample. In fewer profiles it is only a note.",
)
NO_ACCUMULATION = QueryKind(
    "no_accumulation",
    "pk",
    topic="sampling",
    needs=(CONCENTRATIONS, STEADY_STATE),
    rule="At steady state, the pre-dose sample is BLQ in most profiles of a product.",
    reason="The earlier doses may not have been given, and troughs of zero cannot differ.",
)
TRUNCATED_EARLY = QueryKind(
    "truncated_early",
    "pk",
    topic="sampling",
    needs=(SINGLE_DOSE,),
    rule=f"`truncate_at` is under {USUAL_TRUNCATION_HOURS} hours, and neither AUC0-t nor AUC0-∞ is primary. "
    "Both are then compared too. An area that the guidance names is not queried.",
    reason=f"Absorption is taken to be complete by {USUAL_TRUNCATION_HOURS} hours, and not sooner.",
)
DATES_UNLIKE_SAMPLING = QueryKind(
    "dates_unlike_sampling",
    "pk",
    topic="records",
    needs=(CONCENTRATIONS, DOSING_DATES),
    rule="`conduct.dosing_dates` leave too little time to sample each period before the next, or "
    "`conduct.analysis_dates` end before the last sample is due.",
    reason="The report would make two statements that contradict each other.",
)


def _ends_near_its_peak(profile: Profile) -> bool:
    nca = profile.nca
    return bool(nca and not nca.terminal and nca.clast > CLAST_TO_CMAX_OF_UNFINISHED * nca.cmax)


def _ends_at_its_peak(profile: Profile) -> bool:
    return bool(profile.nca and profile.nca.tmax == profile.nca.tlast)


def _last_time(profiles: Sequence[Profile]) -> str:
    return f"{max(profile.nca.tlast for profile in profiles if profile.nca):.2g}"


def _peak_is_missed(profile: Profile, hours_per_unit: float) -> bool:
    """Return whether Cmax is at a first sample that is not early, or between two samples that are far apart."""
    if not profile.samples or TMAX.id not in profile.values:
        return False
    is_after_dose = profile.samples.nominal > 0
    times = profile.samples.times[is_after_dose]
    minutes = 60 * hours_per_unit * profile.samples.nominal[is_after_dose]
    if peaks_at_first_sample(profile):
        # Without nominal times, an early sample may be recorded a few minutes late.
        return bool(minutes[0] > 1.25 * EARLY_SAMPLE_MINUTES)
    peak = int(np.searchsorted(times, profile.values[TMAX.id]))
    if not 0 < peak < len(times) - 1:
        return False
    return bool(minutes[peak + 1] > MAX_FOLD_IN_TIME_ACROSS_PEAK * max(minutes[peak - 1], EARLY_SAMPLE_MINUTES))


def _has_few_samples(profile: Profile) -> bool:
    if not profile.samples:
        return False
    values = profile.samples.measured[profile.samples.nominal > 0]
    return bool(len(values) < MIN_SAMPLES or np.count_nonzero(values) < MIN_QUANTIFIABLE_SAMPLES)


def _starts_from_zero(profile: Profile) -> bool:
    return bool(profile.samples and profile.samples.predose == 0)


def _weaknesses(result: PairResult) -> Iterator[Weakness[Profile]]:
    """Yield the weaknesses that apply to this study, the one that explains the others first."""
    is_truncated = bool(result.options.truncate_at)
    if result.is_at_steady_state:
        yield Weakness(NO_ACCUMULATION, _starts_from_zero)
    elif is_truncated:
        yield Weakness(SAMPLING_TOO_SHORT, _ends_at_its_peak, detail=_last_time)
    else:
        yield Weakness(SAMPLING_TOO_SHORT, _ends_near_its_peak, MAX_FRACTION_UNFINISHED, _last_time)
    yield Weakness(PEAK_NOT_SAMPLED, partial(_peak_is_missed, hours_per_unit=result.hours_per_unit))
    yield Weakness(FEW_SAMPLES, _has_few_samples)
    auc_inf_fails = result.auc_inf and result.auc_inf.passed is False
    fits_are_queried = any(isinstance(observed, Query) for observed in poor_terminal_fits(result))
    if not (is_truncated or auc_inf_fails or fits_are_queried):
        yield Weakness(LOW_AUC_COVERAGE, has_low_coverage)


def weak_sampling(result: PairResult) -> Observations:
    """Query a schedule of samples that keeps many profiles from showing a difference."""
    by_product = {name: [profile for profile in result.analysed if profile.treatment == name] for name in "TR"}
    yield from weakness_of_many(_weaknesses(result), by_product)


def truncated_early(result: PairResult) -> Observations:
    """Query an AUC that is truncated before 72 hours, and compare the whole areas where the data give them."""
    hours = round((result.options.truncate_at or 0) * result.hours_per_unit, 6)
    has_a_whole_area = any(item.parameter in WHOLE_AREAS for item in result.primary)
    is_prescribed = result.guidance.pk and partial_area_name(0, hours) in result.guidance.pk.parameters
    if has_a_whole_area or is_prescribed or not 0 < hours < USUAL_TRUNCATION_HOURS:
        return
    areas = [area for area in WHOLE_AREAS if any(profile.has(area) for profile in result.analysed)]
    analyses = [repeat_on(result, "not_truncated", "without truncation", result, only=areas)] if areas else []
    yield from analyses
    yield TRUNCATED_EARLY.query(f"{hours:g}", analyses=analyses, hours=hours, usual_hours=USUAL_TRUNCATION_HOURS)


def dates_unlike_sampling(study: PkStudy) -> Observations:
    """Query stated dates that leave no time for the samples: between the doses, or before the laboratory finished."""
    dosing = study.config.conduct.dosing_dates
    analysis = study.config.conduct.analysis_dates
    last_times = [profile.samples.times[-1] for profile in study.analysed if profile.samples]
    if not (dosing and last_times):
        return
    hours = float(np.median(last_times)) * study.hours_per_unit
    if not study.unit("time") and hours > MAX_HOURS_WITH_NO_UNIT:
        return
    periods = max(profile.period for profile in study.profiles)
    days_of_dosing = (dosing[1] - dosing[0]).days + 1
    if (periods - 1) * hours >= 24 * days_of_dosing:
        yield DATES_UNLIKE_SAMPLING.query(*dosing, hours=hours, periods=periods, dosing=dosing, analysis=None)
    elif analysis and 0 <= (analysis[1] - dosing[1]).days < hours // 24:
        yield DATES_UNLIKE_SAMPLING.query(analysis[1], hours=hours, periods=periods, dosing=dosing, analysis=analysis)


DATA_CHECKS = (for_each_pair(weak_sampling), for_each_pair(truncated_early), dates_unlike_sampling)

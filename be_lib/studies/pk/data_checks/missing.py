"""Profiles whose Cmax or AUC is too low, or cannot be had, because samples are missing or below the limit (BLQ).

The rules on missing samples work on `heights`: an array with a row for each profile and a column for each planned time
after dosing. Each cell is the concentration as a fraction of that profile's Cmax: 1 at the peak, 0 for a BLQ, and NaN
for a missing sample. A mask has the same shape, or one cell for each profile, and is True where something holds.
"""

from collections import Counter
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from be_lib.stats.distributions import Floats, binomial_tail
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.pk.data_checks.naming import about, note
from be_lib.studies.pk.data_checks.needs import CONCENTRATIONS, SCHEDULE
from be_lib.studies.pk.data_checks.scopes import for_each_pair
from be_lib.studies.pk.data_checks.sensitivity import repeat_without_subjects
from be_lib.studies.pk.parameters import USUAL_PARAMETERS
from be_lib.studies.pk.profiles import ExclusionRule, Profile, by_subject
from be_lib.studies.pk.result import PairResult
from be_lib.studies.pk.sample_times import time_column

Mask = NDArray[np.bool_]

P_FOR_PATTERN_OF_GAPS = 0.002
MAX_HEIGHT_BESIDE_SHARP_PEAK = 0.75
MIN_HEIGHT_NEAR_PEAK = 0.5
MAX_HEIGHT_AT_EARLY_END = 0.10
PAIRS_OF_SAMPLES_NEAR_PEAK = 4
"""So many pairs of consecutive samples include the peak or a sample next to it."""
MIN_FRACTION_ON_ONE_PRODUCT = 2 / 3
MAX_FRACTION_CUT_SHORT = 0.10

MISSING_AT_PEAK = QueryKind(
    "missing_at_peak",
    "pk",
    topic="completeness",
    needs=(CONCENTRATIONS, SCHEDULE),
    rule="At a profile's peak, 3 consecutive samples are missing, or a BLQ value lies between values over "
    f"{MIN_HEIGHT_NEAR_PEAK:.0%} of Cmax; or most of its samples are missing. Two samples are enough if more profiles "
    f"lack two than the study's lone gaps explain (p < {P_FOR_PATTERN_OF_GAPS}). One is enough if the study's gaps "
    f"cluster at the peak, or if the median curve is under {MAX_HEIGHT_BESIDE_SHARP_PEAK:.0%} of its peak on both "
    "sides of it.",
    reason="Cmax and AUC may be too low. A lone gap is ordinary.",
)
STOPS_EARLY = QueryKind(
    "stops_early",
    "pk",
    topic="completeness",
    needs=(CONCENTRATIONS, SCHEDULE),
    rule=f"A profile ends at over {MAX_HEIGHT_AT_EARLY_END:.0%} of its Cmax, and lacks at least its last 3 samples. "
    f"Two are enough if more profiles lack two than the study's lone gaps explain (p < {P_FOR_PATTERN_OF_GAPS}).",
    reason="The AUC is too low.",
)
MISSING_SAMPLES = QueryKind(
    "missing_samples",
    "pk",
    topic="completeness",
    needs=(CONCENTRATIONS, SCHEDULE),
    rule="Fewer samples are missing near the peak or at the end than `missing_at_peak` or `stops_early` needs, and "
    "excluding those subjects changes the conclusion or cannot be done.",
    reason="A lone gap is ordinary, so otherwise it is only a note.",
)
NOTHING_QUANTIFIABLE = QueryKind(
    "nothing_quantifiable",
    "pk",
    topic="completeness",
    needs=(CONCENTRATIONS,),
    rule="A profile has no quantifiable concentration after dosing, however it is excluded.",
    reason="It may show a failure of the product, and no analysis can include it.",
    overturns_if="If there are several, and at least two thirds are of one product",
)
ZERO_PARAMETER = QueryKind(
    "zero_parameter",
    "pk",
    topic="parameters",
    needs=(CONCENTRATIONS,),
    rule="A primary partial area or trough is zero.",
    reason="A zero has no logarithm, and may show a failure of the product.",
    overturns_if="If it is zero in several profiles",
)
AREA_CUT_SHORT = QueryKind(
    "area_cut_short",
    "pk",
    topic="completeness",
    needs=(CONCENTRATIONS,),
    rule=f"The samples end before a primary area does, in over {MAX_FRACTION_CUT_SHORT:.0%} of the subjects and in "
    "more than one.",
    reason="Those profiles cannot enter its comparison.",
)


class _Affected(NamedTuple):
    """For each profile, whether it lacks enough samples for a query, and whether it lacks any at all."""

    seriously: Mask
    at_all: Mask


class _IncompleteProfiles(NamedTuple):
    """No profile is in more than one list. `lack_little` have lesser gaps near the peak or at the end."""

    stop_early: list[Profile]
    lack_peak: list[Profile]
    lack_little: list[Profile]


def _neighbours(mask: Mask) -> tuple[Mask, Mask]:
    """Return, for each sample, whether the mask holds for the sample before it, and for the sample after it."""
    padded = np.pad(mask, ((0, 0), (1, 1)))
    return padded[:, :-2], padded[:, 2:]


def _next_to(mask: Mask) -> Mask:
    before, after = _neighbours(mask)
    return before | after


def _in_a_run_of_three(mask: Mask) -> Mask:
    before, after = _neighbours(mask)
    middle_of_run = before & mask & after
    return middle_of_run | _next_to(middle_of_run)


def _after_the_last_sample(heights: Floats) -> Mask:
    missing_latest_first = np.fliplr(np.isnan(heights))
    return np.fliplr(np.logical_and.accumulate(missing_latest_first, axis=1))


def _blq_between_high_values(heights: Floats) -> Mask:
    """Mark each BLQ whose nearest quantifiable values on both sides are near Cmax. Between two peaks they are not."""
    quantified = pd.DataFrame(np.where(heights > 0, heights, np.nan))
    previous_is_high = quantified.ffill(axis=1).to_numpy() > MIN_HEIGHT_NEAR_PEAK
    next_is_high = quantified.bfill(axis=1).to_numpy() > MIN_HEIGHT_NEAR_PEAK
    return np.asarray((heights == 0) & previous_is_high & next_is_high)


def _cluster_in(gaps: Mask, region: Mask) -> bool:
    """Whether more of the study's gaps lie in this region than chance would put there."""
    gaps_in_region = int((gaps & region).sum())
    return binomial_tail(gaps_in_region, int(gaps.sum()), float(region.mean())) < P_FOR_PATTERN_OF_GAPS


def _too_many_lack_two(lacks_two: Mask, heights: Floats, chances_per_profile: int) -> bool:
    """Whether more profiles lack two consecutive samples than the study's rate of lone gaps would explain."""
    missing = np.isnan(heights)
    rate_of_lone_gaps = float((missing & ~_next_to(missing)).mean())
    chances = chances_per_profile * len(heights)
    return binomial_tail(int(lacks_two.sum()), chances, rate_of_lone_gaps**2) < P_FOR_PATTERN_OF_GAPS


def _gaps_at_the_peak(heights: Floats) -> _Affected:
    """Find the profiles with a gap next to their own peak, or at the time of the peak of the study's median curve."""
    unlikely_blq = _blq_between_high_values(heights)
    gaps = (np.isnan(heights) & ~_after_the_last_sample(heights)) | unlikely_blq
    median_curve = pd.DataFrame(heights).median().fillna(0).to_numpy()
    at_usual_peak = np.zeros_like(gaps)
    at_usual_peak[:, median_curve.argmax()] = True
    near_peak = at_usual_peak | _next_to(heights == 1)

    def has_near_peak(mask: Mask) -> Mask:
        return np.asarray((mask & near_peak).any(axis=1))

    lacks_most_samples = gaps.mean(axis=1) > 0.5
    serious = has_near_peak(_in_a_run_of_three(gaps)) | has_near_peak(unlikely_blq) | lacks_most_samples
    lacks_two = has_near_peak(gaps & _next_to(gaps)) & ~serious
    if _too_many_lack_two(lacks_two, heights, PAIRS_OF_SAMPLES_NEAR_PEAK):
        serious |= lacks_two
    beside_usual_peak = median_curve[_next_to(at_usual_peak)[0]]
    peak_is_sharp = beside_usual_peak.max() < MAX_HEIGHT_BESIDE_SHARP_PEAK * median_curve.max()
    if peak_is_sharp or _cluster_in(gaps, at_usual_peak):
        serious |= has_near_peak(gaps & at_usual_peak)
    # A gap at the true peak lies next to the highest sample that remains, so that place counts towards chance too.
    if _cluster_in(gaps, near_peak | (heights == 1)):
        serious |= has_near_peak(gaps)
    return _Affected(seriously=serious, at_all=has_near_peak(gaps))


def _early_ends(heights: Floats) -> _Affected:
    """Find the profiles that lack their last samples, and end while the drug is quantifiable."""
    samples_lacking = _after_the_last_sample(heights).sum(axis=1)
    last_height = pd.DataFrame(heights).ffill(axis=1).to_numpy()[:, -1]
    ends_high = last_height > MAX_HEIGHT_AT_EARLY_END
    serious = ends_high & (samples_lacking > 2)
    lacks_two = ends_high & (samples_lacking == 2)
    if _too_many_lack_two(lacks_two, heights, chances_per_profile=1):
        serious |= lacks_two
    return _Affected(seriously=serious, at_all=(samples_lacking > 0) & (last_height > 0))


def _incomplete_profiles(result: PairResult) -> _IncompleteProfiles:
    """Sort the analysed profiles that lack samples near the peak or at the end, by how much that matters."""
    analysed = {profile.key for profile in result.analysed}
    profiles = []
    rows = []
    if result.schedule:
        for profile, concentrations in zip(result.profiles, result.schedule.concentrations, strict=True):
            if profile.key in analysed and (concentrations > 0).any():
                profiles.append(profile)
                rows.append(concentrations / np.nanmax(concentrations))
    if not profiles:
        return _IncompleteProfiles([], [], [])
    heights = np.array(rows)
    peak = _gaps_at_the_peak(heights)
    end = _early_ends(heights)
    return _IncompleteProfiles(
        stop_early=list(compress(profiles, end.seriously)),
        lack_peak=list(compress(profiles, peak.seriously & ~end.seriously)),
        lack_little=list(compress(profiles, (peak.at_all | end.at_all) & ~peak.seriously & ~end.seriously)),
    )


def seriously_incomplete(result: PairResult) -> list[Profile]:
    """Return the profiles that `stops_early` or `missing_at_peak` names, so that other checks need not query them."""
    incomplete = _incomplete_profiles(result)
    return incomplete.stop_early + incomplete.lack_peak


def missing_samples(result: PairResult) -> Observations:
    """Query profiles that may have lost their peak or that stop early, and note those with smaller gaps."""
    incomplete = _incomplete_profiles(result)
    if profiles := incomplete.lack_peak:
        without_them = repeat_without_subjects(result, "without_missing_peaks", profiles)
        yield from MISSING_AT_PEAK.query_with(without_them, **about(profiles))
    if profiles := incomplete.stop_early:
        without_them = repeat_without_subjects(result, "without_early_ends", profiles)
        yield from STOPS_EARLY.query_with(without_them, **about(profiles))
    if profiles := incomplete.lack_little:
        yield note("missing_samples", "No sample missing near the peak or at the end", profiles)
        without_them = repeat_without_subjects(result, "without_missing_samples", profiles)
        yield from MISSING_SAMPLES.query_if_conclusion_changes(without_them, **about(profiles))


def nothing_quantifiable(result: PairResult) -> Observations:
    """Query any profile with no quantifiable concentration after dosing, even one that the config excludes."""
    if not result.has_concentrations:
        return
    # From the table and not the profiles, so that excluding samples hides nothing.
    frame = result.table.frame
    highest = frame[frame[time_column(result.table)] > 0].groupby(["subject", "period"])["concentration"].max()
    never_quantified = set(highest.index[highest == 0])
    empty = [
        profile
        for profile in result.profiles
        if profile.key in never_quantified or profile.cause is ExclusionRule.NOTHING_QUANTIFIABLE
    ]
    if empty:
        counts = Counter(profile.treatment for profile in empty)
        yield NOTHING_QUANTIFIABLE.query(
            **about(empty),
            overturns=len(empty) > 1 and max(counts.values()) >= MIN_FRACTION_ON_ONE_PRODUCT * len(empty),
            test_profiles=counts["T"],
            reference_profiles=counts["R"],
        )


def parameters_not_estimable(result: PairResult) -> Observations:
    """Query a primary partial area or steady-state parameter that is zero, or that many profiles end too soon for."""
    if not result.has_concentrations:
        return
    names = [item.parameter for item in result.primary if item.parameter not in USUAL_PARAMETERS]
    profiles = [profile for profile in result.profiles if profile.included and profile.parameters]
    zero = [profile for profile in profiles if any(profile.parameters.get(name) == 0 for name in names)]
    if zero:
        has_partial_areas = bool(result.options.partial_auc)
        yield ZERO_PARAMETER.query(**about(zero), overturns=len(zero) > 1, has_partial_areas=has_partial_areas)
    cut_short = [profile for profile in profiles if any(name in profile.lacks for name in names)]
    subjects = len(by_subject(cut_short))
    if subjects > max(1, MAX_FRACTION_CUT_SHORT * len(by_subject(profiles))):
        yield AREA_CUT_SHORT.query(**about(cut_short), subjects=subjects)


DATA_CHECKS = (
    for_each_pair(nothing_quantifiable),
    for_each_pair(missing_samples),
    for_each_pair(parameters_not_estimable),
)

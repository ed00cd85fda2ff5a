"""AUC0-∞, the terminal fits behind it, and areas that cannot be as they are given."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from statistics import median
from typing import NamedTuple

from be_lib.studies.core.needs import Need, with_setting
from be_lib.studies.core.query import Observations, QueryKind, roughly
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.data_checks.missing import seriously_incomplete
from be_lib.studies.pk.data_checks.naming import about, note
from be_lib.studies.pk.data_checks.needs import AUC_INF_COMPARED, CONCENTRATIONS, PARAMETERS
from be_lib.studies.pk.data_checks.scopes import for_each_pair
from be_lib.studies.pk.data_checks.sensitivity import repeat_on
from be_lib.studies.pk.parameters import (
    AUC_INF,
    AUC_LAST,
    AUC_TAU,
    FROM_TERMINAL_FIT,
    compared,
    label_of,
    partial_areas,
)
from be_lib.studies.pk.profiles import Profile
from be_lib.studies.pk.result import PairResult

MAX_EXTRAPOLATED = 0.5
MAX_EXTRAPOLATED_ON_FLAT_FIT = 0.2
R_SQUARED_OF_FLAT_FIT = 0.3
R_SQUARED_OF_POOR_FIT = 0.8
MAX_FRACTION_UNRELIABLE = 0.02
MAX_FRACTION_BLANK = 0.2
MIN_BLANKS_ON_ONE_PRODUCT = 4
USUAL_TRUNCATION_HOURS = 72
MIN_FRACTION_OF_TRUNCATION_SAMPLED = 0.95
MAX_RATIO_FROM_ROUNDING = 1.01
MAX_RATIO_FROM_EXTRAPOLATION = 1.25
"""An area that runs past the last quantifiable sample may exceed AUC0-t, which should cover 80% of AUC0-∞."""
RATIOS_THAT_SPAN_THE_PROFILE = (0.9, 1.05)

_AUC_INF_OR_SLOPE = Need(
    "AUC to infinity or a terminal slope", lambda study: any(name in study.table for name in FROM_TERMINAL_FIT)
)
AUC_INF_FAILS = QueryKind(
    "auc_inf_fails",
    "pk",
    topic="parameters",
    needs=(AUC_INF_COMPARED,),
    rule="AUC0-∞ fails, while the primary parameters pass.",
    reason="FDA also reviews it, and sampling may have ended before a difference between the products appeared.",
)
AUC_INF_ABSENT = QueryKind(
    "auc_inf_absent",
    "pk",
    topic="parameters",
    needs=(PARAMETERS, _AUC_INF_OR_SLOPE),
    rule=f"A table of parameters has AUC0-∞ or a terminal slope, but AUC0-∞ is blank in over {MAX_FRACTION_BLANK:.0%} "
    f"of the profiles, or in at least {MIN_BLANKS_ON_ONE_PRODUCT} that are all of one product.",
    reason="Those profiles are then missing from its comparison.",
)
AUC_INF_UNDER_AUC_LAST = QueryKind(
    "auc_inf_under_auc_last",
    "pk",
    topic="parameters",
    needs=(AUC_INF_COMPARED,),
    rule="AUC0-∞ is less than AUC0-t in most profiles of a product.",
    reason="That is impossible. In fewer profiles it is only a note.",
)
PARTIAL_AREA_TOO_LARGE = QueryKind(
    "partial_area_too_large",
    "pk",
    topic="parameters",
    needs=(PARAMETERS, with_setting("partial areas", "analysis.partial_auc")),
    rule=f"In a table of parameters, a partial area is over {MAX_RATIO_FROM_ROUNDING - 1:.0%} larger than AUC0-t, or "
    "than AUCτ at steady state.",
    reason="One that spans the whole profile may be extrapolated, so it may be up to "
    f"{MAX_RATIO_FROM_EXTRAPOLATION - 1:.0%} over AUC0-t, but not over AUC0-∞.",
    overturns_if="If it is so in most profiles",
)
TERMINAL_FIT = QueryKind(
    "terminal_fit",
    "pk",
    topic="parameters",
    needs=(AUC_INF_COMPARED,),
    rule=f"An AUC0-∞ that is compared is over {MAX_EXTRAPOLATED:.0%} extrapolated, or over "
    f"{MAX_EXTRAPOLATED_ON_FLAT_FIT:.0%} on a fit with an adjusted R² under {R_SQUARED_OF_FLAT_FIT}. If AUC0-∞ is not "
    f"primary, that is only a note in one profile, or in up to {MAX_FRACTION_UNRELIABLE:.0%} of them, provided that it "
    "passes with and without those subjects.",
    reason="It rests more on the fit than on the samples. Assay noise alone flattens about 1 tail in 4,000. "
    f"An R² under {R_SQUARED_OF_POOR_FIT} is only a note.",
)
CHOSEN_WINDOWS = QueryKind(
    "chosen_windows",
    "pk",
    topic="parameters",
    needs=(CONCENTRATIONS, AUC_INF_COMPARED),
    rule="AUC0-∞ passes with the terminal windows under `lambda_z`, but fails or cannot be compared with windows that "
    "are chosen by rule.",
    reason="If AUC0-∞ is not primary, the query never makes a pass incomplete.",
)


class Truncation(NamedTuple):
    """Advice to set `truncate_at` to this time. A table of parameters also needs a column for that area."""

    time: float
    needs_column: bool


def _truncation_to_offer(result: PairResult) -> Truncation | None:
    """Return the advice to truncate the AUC, if sampling may have run to 72 h, as for a drug with a long half-life."""
    if result.options.truncate_at:
        return None
    if not result.has_concentrations:
        return Truncation(USUAL_TRUNCATION_HOURS, needs_column=True)
    end = USUAL_TRUNCATION_HOURS / result.hours_per_unit
    last_time = median(profile.samples.times[-1] for profile in result.analysed if profile.samples)
    return Truncation(end, needs_column=False) if last_time >= MIN_FRACTION_OF_TRUNCATION_SAMPLED * end else None


def _fraction_extrapolated(profile: Profile) -> float:
    areas = profile.parameters
    return 1 - areas[AUC_LAST.id] / areas[AUC_INF.id] if {AUC_LAST.id, AUC_INF.id}.issubset(areas) else 0


def auc_inf_fails_alone(result: PairResult) -> Observations:
    """Query an AUC0-∞ that fails while the primary parameters pass."""
    auc_inf = result.auc_inf
    if auc_inf and auc_inf.estimate and auc_inf.passed is False and all(item.passed for item in result.primary):
        ratio = auc_inf.estimate.ratio
        yield AUC_INF_FAILS.query(roughly(ratio), ratio=ratio, truncation=_truncation_to_offer(result))


def auc_inf_left_blank(result: PairResult) -> Observations:
    """Query an AUC0-∞ that is often blank, or only for one product, in a table that shows that it was computed."""
    was_computed = _AUC_INF_OR_SLOPE.is_met(result)
    if result.has_concentrations or not was_computed or AUC_INF.id not in compared(result.options):
        return
    blank = [profile for profile in result.analysed if AUC_INF.id not in profile.values]
    is_one_sided = len(blank) >= MIN_BLANKS_ON_ONE_PRODUCT and len({profile.treatment for profile in blank}) == 1
    if is_one_sided or len(blank) > MAX_FRACTION_BLANK * len(result.analysed):
        yield AUC_INF_ABSENT.query(**about(blank), truncation=_truncation_to_offer(result))


def auc_inf_under_auc_last(result: PairResult) -> Observations:
    """Note an AUC0-∞ that is less than AUC0-t in a few profiles. In most, its bound raises a query."""
    impossible = [profile for profile in result.analysed if _fraction_extrapolated(profile) < 0]
    if 0 < len(impossible) <= len(result.analysed) / 2:
        yield note("auc_inf_order", "No AUC0-∞ under its AUC0-t", impossible)


def _usually_equals(partial: str, whole: str, profiles: Sequence[Profile]) -> bool:
    lowest, highest = RATIOS_THAT_SPAN_THE_PROFILE
    return lowest <= median(profile.parameters[partial] / profile.parameters[whole] for profile in profiles) <= highest


def partial_area_over_the_whole(result: PairResult) -> Observations:
    """Query a supplied partial area that is larger than AUC0-t, or than AUCτ at steady state."""
    if result.has_concentrations:
        return
    whole = AUC_TAU.id if result.is_at_steady_state else AUC_LAST.id
    for partial, span in partial_areas(result.options).items():
        profiles = [profile for profile in result.analysed if {partial, whole}.issubset(profile.parameters)]
        if not profiles:
            continue
        spans_the_profile = span == (0, result.options.truncate_at) or _usually_equals(partial, whole, profiles)
        may_be_extrapolated = spans_the_profile and not result.is_at_steady_state
        max_ratio = MAX_RATIO_FROM_EXTRAPOLATION if may_be_extrapolated else MAX_RATIO_FROM_ROUNDING
        too_large = []
        for profile in profiles:
            areas = profile.parameters
            if areas[partial] > min(max_ratio * areas[whole], MAX_RATIO_FROM_ROUNDING * areas.get(AUC_INF.id, inf)):
                too_large.append(profile)
        if too_large:
            is_most = len(too_large) > len(profiles) / 2
            yield PARTIAL_AREA_TOO_LARGE.query(
                partial, **about(too_large), overturns=is_most, partial=label_of(partial), whole=label_of(whole)
            )


def _has_r_squared_under(limit: float, profile: Profile) -> bool:
    return bool(profile.nca and profile.nca.terminal and profile.nca.terminal.adjusted_r_squared < limit)


def _has_unreliable_auc_inf(profile: Profile) -> bool:
    """Whether AUC0-∞ is over 50% extrapolated, or over 20% on a fit that is nearly flat."""
    is_flat = _has_r_squared_under(R_SQUARED_OF_FLAT_FIT, profile)
    return _fraction_extrapolated(profile) > (MAX_EXTRAPOLATED_ON_FLAT_FIT if is_flat else MAX_EXTRAPOLATED)


def _are_few_and_harmless(unreliable: Sequence[Profile], auc_inf: Assessment, result: PairResult) -> bool:
    """Whether AUC0-∞ is secondary, few of its values are unreliable, and it passes with or without their subjects."""
    if auc_inf.decisive or not auc_inf.passed or len(unreliable) > max(1, MAX_FRACTION_UNRELIABLE * len(auc_inf.used)):
        return False
    subjects = {profile.subject for profile in unreliable}
    label = "without the subjects whose AUC0-∞ is unreliable"
    without_them = repeat_on(result, "without_unreliable", label, result.without_subjects(subjects), only=[AUC_INF.id])
    return not (without_them.changes_conclusion or without_them.failure)


def poor_terminal_fits(result: PairResult) -> Observations:
    """Query each unreliable AUC0-∞ that enters a comparison, unless missing samples explain it. Note poor fits."""
    auc_inf = result.auc_inf
    unreliable = list(filter(_has_unreliable_auc_inf, auc_inf.used)) if auc_inf else []
    if unreliable:
        explained = {profile.key for profile in seriously_incomplete(result)}
        unreliable = [profile for profile in unreliable if profile.key not in explained]
    if unreliable and auc_inf and _are_few_and_harmless(unreliable, auc_inf, result):
        unreliable = []
    if unreliable:
        yield TERMINAL_FIT.query(
            **about(unreliable),
            most_extrapolated=max(map(_fraction_extrapolated, unreliable)),
            has_concentrations=result.has_concentrations,
            truncation=_truncation_to_offer(result),
        )
    queried = {profile.key for profile in unreliable}
    poor = [
        profile
        for profile in result.analysed
        if profile.key not in queried
        and (_has_r_squared_under(R_SQUARED_OF_POOR_FIT, profile) or _has_unreliable_auc_inf(profile))
    ]
    if poor:
        expectation = f"Terminal fits with an adjusted R² of at least {R_SQUARED_OF_POOR_FIT}, and little extrapolation"
        yield note("terminal_fit", expectation, poor)


def chosen_windows(result: PairResult) -> Observations:
    """Query terminal windows that were chosen by hand, if AUC0-∞ passes only with them."""
    auc_inf = result.auc_inf
    if not (auc_inf and auc_inf.passed and result.options.lambda_z):
        return
    changed = result.under(lambda_z=()).rederived()
    label = "with every terminal phase selected by rule"
    by_rule = repeat_on(result, "windows_by_rule", label, changed, only=[AUC_INF.id])
    yield by_rule
    if by_rule.changes_conclusion or by_rule.failure:
        chosen = [profile for profile in result.profiles if profile.window]
        query = CHOSEN_WINDOWS.query(**about(chosen), analyses=[by_rule])
        yield replace(query, overturns=query.overturns and auc_inf.decisive)


DATA_CHECKS = (
    for_each_pair(auc_inf_fails_alone),
    for_each_pair(auc_inf_left_blank),
    for_each_pair(auc_inf_under_auc_last),
    for_each_pair(partial_area_over_the_whole),
    for_each_pair(poor_terminal_fits),
    for_each_pair(chosen_windows),
)

"""Who is excluded from a population, and whether the conclusion depends on it."""

import pandas as pd

from be_lib.studies.clinical.data_checks.common import (
    DISPOSITION,
    IMBALANCE_ALPHA,
    about,
    falls_on_one_product,
    has_primary_value,
    repeat_with,
)
from be_lib.studies.clinical.definitions import (
    LOCF,
    OBSERVED,
    PP,
    WITH_EXCLUDED_SUBJECTS,
    Discontinuation,
    ExclusionReason,
    missing_data_methods,
)
from be_lib.studies.clinical.fda_codes import exclusion_codes
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.subjects import EFFICACY_POPULATIONS
from be_lib.studies.core.needs import Need, has_values, unless_raised
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.scenario import repeat_as_variant
from be_lib.studies.data_checks.left_out import excluded_data

SAFETY_REASONS = (Discontinuation.ADVERSE_EVENT, Discontinuation.DEATH)

_SPONSORS_FLAGS = Need(
    "the sponsor's population flags",
    lambda result: any(has_values(result, "subjects", flag) for flag in ("pp", "mitt")),
)
_OTHER_HANDLING = Need(
    "earlier values to carry forward", lambda result: any(fit.variant in (OBSERVED, LOCF) for fit in result.fits)
)
MISSING_SCORES = QueryKind(
    "missing_scores",
    "clinical",
    topic="analysis",
    needs=(_OTHER_HANDLING,),
    rule="The conclusion changes under the other setting of `missing_data`: LOCF in place of observed data, or the "
    "reverse.",
    reason="The protocol should have fixed the choice.",
)
POPULATION_FLAGS = QueryKind(
    "population_flags",
    "rhinitis",
    topic="populations",
    needs=(_SPONSORS_FLAGS,),
    rule="The sponsor's mITT or PP flags differ from the rules, and the conclusion changes with whichever of the two "
    "`population_flags` did not choose.",
)
SAFETY_DROPOUTS = QueryKind(
    "safety_dropouts",
    "clinical",
    topic="populations",
    needs=(DISPOSITION,),
    rule="The conclusion changes when those who left for an adverse event, or died, are included in the PP population.",
    reason="The 2015 nasal guidances would keep them in it (item 15). Under any other guidance, or none, the protocol "
    "should say.",
)
OUTSIDE_PER_PROTOCOL = QueryKind(
    "outside_per_protocol",
    "clinical",
    topic="populations",
    needs=(unless_raised("safety_dropouts"),),
    rule="The conclusion changes when everyone whom the per-protocol rules exclude is included, and did not with the "
    "safety dropouts alone.",
)
NO_REASON_FOR_LEAVING = QueryKind(
    "no_reason_for_leaving",
    "clinical",
    topic="populations",
    needs=(DISPOSITION,),
    rule="A dropout has no reason, and is not recorded as having needed additional treatment.",
    reason="It would hide those who left for lack of efficacy, who belong in the PP population.",
)
UNEVEN_DROPOUTS = QueryKind(
    "uneven_dropouts",
    "clinical",
    topic="populations",
    needs=(DISPOSITION,),
    rule=f"Test or reference has more of the dropouts outside the PP population (p < {IMBALANCE_ALPHA}).",
    reason="The study is blinded, so dropouts should be balanced.",
)


def excluded_by_the_config(result: ClinicalResult) -> Observations:
    """Query the config's `exclude`, if the conclusion changes with those subjects included."""
    if result.config.exclude:
        analysis = repeat_as_variant(result, WITH_EXCLUDED_SUBJECTS.id, WITH_EXCLUDED_SUBJECTS.label)
        yield from excluded_data(result.outcome, analysis)


def handling_of_missing_values(result: ClinicalResult) -> Observations:
    """Query the handling of missing values, if the conclusion changes under the other one."""
    chosen, other = missing_data_methods(result.config.analysis.missing_data)
    if all(fit.variant != other for fit in result.fits):
        return
    analysis = repeat_as_variant(result, other.id, f"with {other.label}")
    if analysis.changes_conclusion:
        yield from MISSING_SCORES.query_with(analysis, chosen.id, method=chosen.label)


def sponsors_flags(result: ClinicalResult) -> Observations:
    """Query population flags that differ from the rules, if the conclusion depends on which are followed."""
    subjects = result.subjects
    disagreements = [item for item in result.disagreements if item.population in EFFICACY_POPULATIONS]
    if not disagreements:
        return
    other_members = {}
    for population in EFFICACY_POPULATIONS:
        disputed = subjects["subject"].isin([item.subject for item in disagreements if item.population == population])
        is_member = subjects[population.member_column]
        other_members[population.member_column] = is_member.mask(disputed, ~is_member) & subjects["is_eligible"]
    used_flags = result.config.analysis.uses_sponsors_flags
    label = "with the populations derived by rule" if used_flags else "with the sponsor's population flags"
    analysis = repeat_with(result, "other_flags", label, **other_members)
    disputed = subjects["subject"].isin([item.subject for item in disagreements])
    yield from POPULATION_FLAGS.query_if_conclusion_changes(analysis, **about(result, disputed))


def excluded_from_per_protocol(result: ClinicalResult, already_tried: pd.Series) -> Observations:
    """Query exclusions from the PP population, if the conclusion changes with those subjects included.

    The safety dropouts are included first, since the 2015 nasal guidances would keep them, and then everyone. That
    last analysis is not made if it would add only subjects whom another data check has `already_tried`.
    """
    subjects = result.subjects
    in_pp = subjects[PP.member_column]
    reasons = subjects[PP.reasons_column]
    # `sponsors_flags` covers those whom only a flag excludes, against the rules.
    is_disputed = subjects["subject"].isin([item.subject for item in result.disagreements])
    only_by_flag = is_disputed & reasons.map(lambda given: given == (ExclusionReason.BY_SPONSORS_FLAG,))
    excluded = (
        ~in_pp & ~only_by_flag & subjects["is_eligible"] & subjects["is_on_active_product"] & has_primary_value(result)
    )
    for_safety = excluded & subjects["discontinuation"].isin(SAFETY_REASONS)
    if for_safety.any():
        analysis = repeat_with(
            result,
            "safety_dropouts",
            "with those who discontinued for safety reasons added to the PP population",
            in_pp=in_pp | for_safety,
        )
        yield from SAFETY_DROPOUTS.query_if_conclusion_changes(analysis, **about(result, for_safety))
        if analysis.changes_conclusion:
            return
    if (excluded & ~for_safety & ~already_tried).any():
        label = "with the subjects outside the PP population included"
        analysis = repeat_with(result, "outside_per_protocol", label, in_pp=in_pp | excluded)
        details = about(result, excluded, reasons.map(exclusion_codes))
        yield from OUTSIDE_PER_PROTOCOL.query_if_conclusion_changes(analysis, **details)


def unusual_dropouts(result: ClinicalResult) -> Observations:
    """Query dropouts with no reason, and dropouts outside the PP population who fall mostly on one product."""
    subjects = result.subjects
    left = subjects["discontinued"] & subjects["is_randomized"]
    has_no_reason = subjects["discontinuation"] == Discontinuation.NOT_GIVEN
    unexplained = left & has_no_reason & ~subjects["had_additional_treatment"]
    if unexplained.any():
        yield NO_REASON_FOR_LEAVING.query(**about(result, unexplained))
    excluded = left & ~unexplained & ~subjects[PP.member_column] & has_primary_value(result)
    if falls_on_one_product(result, excluded):
        yield UNEVEN_DROPOUTS.query(**about(result, excluded))

"""Who is in the safety, modified intent-to-treat and per-protocol populations (guidance items 14 and 15)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields

import pandas as pd

from be_lib.common.rounding import denoise
from be_lib.config.study_types import PerProtocolRules
from be_lib.studies.clinical.definitions import MITT, PP, SAFETY, Discontinuation, ExclusionReason, ExclusionReasons
from be_lib.studies.clinical.fda_codes import discontinuations_coded
from be_lib.studies.clinical.rhinitis.columns import RTNSS
from be_lib.studies.clinical.rhinitis.diary import TREATMENT_DAYS, TREATMENT_SCORES
from be_lib.studies.clinical.subjects import ReasonsByPopulation, randomized
from be_lib.studies.core.outcome import Check, flag

_EXCLUSION_FOR_LEAVING: dict[str, ExclusionReason] = {
    Discontinuation.LOST_TO_FOLLOW_UP: ExclusionReason.LOST_TO_FOLLOW_UP,
    Discontinuation.MOVED: ExclusionReason.MOVED,
}


@dataclass(frozen=True)
class RhinitisSubject:
    """The columns of the subject table that the rules look at, for one subject."""

    arm: str
    age: float
    rtnss_baseline: float
    doses: int
    longest_gap: int
    treatment_scores: int
    discontinuation: str
    had_additional_treatment: bool
    rescue_marks: tuple[str, ...]


def each_subject(subjects: pd.DataFrame) -> list[RhinitisSubject]:
    columns = [field.name for field in fields(RhinitisSubject)]
    return [RhinitisSubject(*row) for row in subjects[columns].to_numpy()]


def _untreated(subject: RhinitisSubject) -> ExclusionReasons:
    """Exclude from every population a subject who was not randomized, or who took no dose."""
    if not subject.arm:
        return (ExclusionReason.NOT_RANDOMIZED,)
    return () if subject.doses else (ExclusionReason.NEVER_TREATED,)


def _entry_criteria_missed(subject: RhinitisSubject, rules: PerProtocolRules) -> Iterator[ExclusionReason]:
    if math.isnan(subject.rtnss_baseline):
        yield ExclusionReason.NO_BASELINE
    elif denoise(subject.rtnss_baseline) < rules.min_baseline:
        yield ExclusionReason.PLACEBO_RESPONDER
    if subject.age < rules.min_age:
        yield ExclusionReason.UNDER_AGE


def _non_compliance(subject: RhinitisSubject, rules: PerProtocolRules) -> Iterator[ExclusionReason]:
    if denoise(subject.doses / TREATMENT_DAYS) < rules.min_dose_share:
        yield ExclusionReason.TOO_FEW_DOSES
    if subject.longest_gap > rules.max_gap_days:
        yield ExclusionReason.GAP_IN_DOSING
    if denoise(subject.treatment_scores / TREATMENT_SCORES) < rules.min_score_share:
        yield ExclusionReason.TOO_FEW_SCORES


def _is_treatment_failure(subject: RhinitisSubject, rules: PerProtocolRules) -> bool:
    """Return whether the subject left for a reason in `keep_reasons`. Rescue counts as leaving for lack of efficacy."""
    kept_reasons = discontinuations_coded(rules.keep_reasons)
    was_rescued = subject.had_additional_treatment or "Y" in subject.rescue_marks
    return subject.discontinuation in kept_reasons or (was_rescued and Discontinuation.LACK_OF_EFFECT in kept_reasons)


def _every_violation_is_rescue(subject: RhinitisSubject) -> bool:
    """An unmarked violation is taken as rescue treatment if the subject is recorded as having needed one."""
    return all(mark == "Y" if mark else subject.had_additional_treatment for mark in subject.rescue_marks)


def per_protocol_reasons(subject: RhinitisSubject, rules: PerProtocolRules) -> ExclusionReasons:
    """Return every reason that excludes a subject from the per-protocol population.

    A treatment failure stays in, despite leaving, missing doses or taking rescue treatment: to exclude those whom a
    product failed would flatter it (item 15).
    """
    if untreated := _untreated(subject):
        return untreated
    is_failure = _is_treatment_failure(subject, rules)
    may_leave = is_failure or subject.discontinuation in discontinuations_coded(rules.keep_if_compliant_reasons)
    reasons = []
    if subject.discontinuation and not may_leave:
        reasons.append(_EXCLUSION_FOR_LEAVING.get(subject.discontinuation, ExclusionReason.DISCONTINUED))
    reasons += _entry_criteria_missed(subject, rules)
    if subject.rescue_marks and not (is_failure and _every_violation_is_rescue(subject)):
        reasons.append(ExclusionReason.VIOLATION)
    if not is_failure:
        reasons += _non_compliance(subject, rules)
    return tuple(reasons)


def exclusion_reasons(subjects: pd.DataFrame, rules: PerProtocolRules) -> ReasonsByPopulation:
    """Return the reasons that exclude each subject from each population. Safety and mITT have all who were dosed."""
    everyone = each_subject(subjects)
    untreated = [_untreated(subject) for subject in everyone]
    return {SAFETY: untreated, MITT: untreated, PP: [per_protocol_reasons(subject, rules) for subject in everyone]}


def is_placebo_responder(subjects: pd.DataFrame, min_baseline: float) -> pd.Series:
    """Return, for each subject, whether the mean rTNSS at the end of the placebo run-in was too low for entry."""
    return subjects[RTNSS.baseline_column].map(denoise) < min_baseline


def no_placebo_responders(subjects: pd.DataFrame, min_baseline: float) -> Check:
    """Note how many placebo responders were randomized."""
    responders = int(is_placebo_responder(randomized(subjects), min_baseline).sum())
    message = f"No randomized subject had a baseline under {min_baseline:g}."
    if responders:
        message = (
            f"Of the subjects randomized, {responders} had a baseline under {min_baseline:g}. "
            "A low baseline was not a reason for exclusion from the mITT population."
        )
    return flag("placebo_responders", "Placebo responders not randomized", not responders, message)

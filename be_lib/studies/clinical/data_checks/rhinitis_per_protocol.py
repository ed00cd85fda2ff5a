"""The per-protocol rules of a rhinitis study: how they were set, and whom they exclude."""

from dataclasses import replace

import pandas as pd

from be_lib.config.study_types import PerProtocolRules
from be_lib.inputs.tables.table import plain
from be_lib.studies.clinical.data_checks.common import about, repeat_with
from be_lib.studies.clinical.data_checks.populations import excluded_from_per_protocol
from be_lib.studies.clinical.definitions import Discontinuation
from be_lib.studies.clinical.fda_codes import discontinuations_coded
from be_lib.studies.clinical.rhinitis.per_protocol import each_subject, is_placebo_responder, per_protocol_reasons
from be_lib.studies.clinical.rhinitis.result import RhinitisResult
from be_lib.studies.core.needs import with_column
from be_lib.studies.core.query import Observations, QueryKind

MAX_FRACTION_AGAINST_ENTRY_CRITERIA = 0.15
GUIDANCE_RULES = PerProtocolRules()

PER_PROTOCOL_RULES = QueryKind(
    "per_protocol_rules",
    "rhinitis",
    topic="guidance",
    rule="A rule under `per_protocol` is looser than the guidance's, or the rules differ otherwise and the conclusion "
    "changes under the guidance's.",
    reason="The guidance gives its figures as examples, so a protocol may set others, with a justification.",
)
VIOLATION_OR_RESCUE = QueryKind(
    "violation_or_rescue",
    "rhinitis",
    topic="populations",
    needs=(with_column("a record of violations", "violation"),),
    rule="A violation after lack of efficacy has no `is_rescue` mark, and the conclusion changes when it is read the "
    "other way.",
    reason="Rescue treatment keeps such a subject in the PP population, and any other violation does not.",
)
ENTRY_CRITERIA = QueryKind(
    "entry_criteria",
    "rhinitis",
    topic="populations",
    rule=f"Over {MAX_FRACTION_AGAINST_ENTRY_CRITERIA:.0%} of those randomized are too young, or over "
    f"{MAX_FRACTION_AGAINST_ENTRY_CRITERIA:.0%} are placebo responders.",
    reason="A few are simply excluded from the populations. Many suggest that the study did not enrol the patients "
    "whom the guidance describes.",
)


def _looser_settings(rules: PerProtocolRules) -> dict[str, str]:
    """Return each limit that admits more subjects than the guidance's, and `keep_reasons` if it drops failures."""
    looser = {}
    for name in ("min_baseline", "min_age", "min_dose_share", "min_score_share"):
        if getattr(rules, name) < getattr(GUIDANCE_RULES, name):
            looser[name] = f"{getattr(rules, name):g}"
    if rules.max_gap_days > GUIDANCE_RULES.max_gap_days:
        looser["max_gap_days"] = str(rules.max_gap_days)
    if Discontinuation.LACK_OF_EFFECT not in discontinuations_coded(rules.keep_reasons):
        looser["keep_reasons"] = "without G"
    return looser


def _changed_settings(rules: PerProtocolRules) -> dict[str, str]:
    changed = {name: value for name, value in rules if value != getattr(GUIDANCE_RULES, name)}
    return {name: "".join(value) if isinstance(value, tuple) else plain(value) for name, value in changed.items()}


def rules_unlike_the_guidance(result: RhinitisResult) -> Observations:
    """Query per-protocol rules that are looser than the guidance's, and other changes that alter the conclusion."""
    rules = result.config.analysis.per_protocol
    if rules == GUIDANCE_RULES:
        return
    meets_rules = [not per_protocol_reasons(subject, GUIDANCE_RULES) for subject in each_subject(result.subjects)]
    in_pp = result.subjects["is_eligible"] & pd.Series(meets_rules, result.subjects.index)
    analysis = repeat_with(result, "usual_rules", "under the guidance's per-protocol rules", in_pp=in_pp)
    looser = _looser_settings(rules)
    settings = looser or _changed_settings(rules)
    found = [f"{name} {value}" for name, value in settings.items()]
    query = PER_PROTOCOL_RULES.query_with if looser else PER_PROTOCOL_RULES.query_if_conclusion_changes
    yield from query(analysis, found=found, settings=settings, are_looser=bool(looser))


def _in_pp_if_marked(result: RhinitisResult, mark: str) -> pd.Series:
    """Return who would be per protocol if each unmarked violation after lack of efficacy had this `is_rescue` mark."""
    subjects = result.subjects
    settings = result.config.analysis
    goes_by_flag = (subjects["pp"] != "") & settings.uses_sponsors_flags
    is_unmarked = subjects["rescue_marks"].map(lambda marks: "" in marks)
    in_doubt = subjects[subjects["is_eligible"] & ~goes_by_flag & subjects["had_no_effect"] & is_unmarked]
    in_pp = subjects["in_pp"].copy()
    for index, subject in zip(in_doubt.index, each_subject(in_doubt), strict=True):
        marked = replace(subject, rescue_marks=tuple(given or mark for given in subject.rescue_marks))
        in_pp[index] = not per_protocol_reasons(marked, settings.per_protocol)
    return in_pp


def violations_that_may_be_rescue(result: RhinitisResult) -> Observations:
    """Query an unmarked violation after lack of efficacy, if reading it the other way changes the conclusion."""
    for mark, id, label in (
        ("Y", "as_rescue", "with those violations taken as rescue treatment"),
        ("N", "not_as_rescue", "with those violations not taken as rescue treatment"),
    ):
        in_pp = _in_pp_if_marked(result, mark)
        moved = (in_pp != result.subjects["in_pp"]) & result.subjects["is_on_active_product"]
        if moved.any():
            analysis = repeat_with(result, id, label, in_pp=in_pp)
            details = about(result, moved) | {"are_per_protocol": mark == "N"}
            yield from VIOLATION_OR_RESCUE.query_if_conclusion_changes(analysis, **details)


def excluded_by_the_rules(result: RhinitisResult) -> Observations:
    """Query exclusions from the PP population that the conclusion depends on, beyond those that may be rescue."""
    yield from excluded_from_per_protocol(result, already_tried=_in_pp_if_marked(result, "Y"))


def many_entry_violations(result: RhinitisResult) -> Observations:
    """Query an entry criterion, of age or of baseline score, that many of the randomized subjects do not meet."""
    rules = result.config.analysis.per_protocol
    randomized_count = int(result.subjects["is_randomized"].sum())
    for criterion, limit, is_under_limit in (
        ("age", rules.min_age, result.subjects["age"] < rules.min_age),
        ("baseline", rules.min_baseline, is_placebo_responder(result.subjects, rules.min_baseline)),
    ):
        violators = result.subjects["is_randomized"] & is_under_limit
        if violators.sum() > MAX_FRACTION_AGAINST_ENTRY_CRITERIA * randomized_count:
            details = about(result, violators)
            details.update(criterion=criterion, limit=limit, randomized=randomized_count)
            yield ENTRY_CRITERIA.query(criterion, **details)

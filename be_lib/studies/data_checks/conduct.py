"""How the study was run: its departures from the guidance, and its dates."""

from be_lib.guidances.loader import read_guidance, shipped_guidance, shipped_ids
from be_lib.studies.core.needs import DOSING_DATES, GUIDANCE, Need, with_setting
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.result import StudyResult
from be_lib.studies.core.same_guidance import rules_unlike

DEPARTURE = QueryKind(
    "departure",
    "every_study",
    topic="guidance",
    needs=(GUIDANCE,),
    rule="A requirement of the guidance is not met, and is not one that makes the study incomplete.",
    reason="A sponsor may depart from a guidance, with a justification.",
)
RULE_NEVER_APPLIED = QueryKind(
    "rule_never_applied",
    "every_study",
    topic="guidance",
    needs=(GUIDANCE,),
    rule="Your own guidance file has a rule that could never be applied, such as a route that no study could choose.",
    reason="The study would seem to meet a requirement that was never checked.",
)
ALTERED_GUIDANCE = QueryKind(
    "altered_guidance",
    "every_study",
    topic="guidance",
    needs=(GUIDANCE,),
    rule="Your own guidance file has the name of a shipped one, but other rules.",
    reason="The report would cite a guidance that it did not apply.",
)
DATES_OUT_OF_ORDER = QueryKind(
    "dates_out_of_order",
    "every_study",
    topic="records",
    needs=(DOSING_DATES, with_setting("stated dates of analysis", "conduct.analysis_dates")),
    only_in=("pk", "clinical_endpoint"),
    rule="The analysis of the samples begins or ends before the dosing does.",
    reason="The report would make two statements that contradict each other.",
)
DATES_UNLIKE_DATA = QueryKind(
    "dates_unlike_data",
    "every_study",
    topic="records",
    needs=(DOSING_DATES, Need("each subject's dates of dosing", lambda result: result.days_of_dosing())),
    only_in=("pk", "clinical_endpoint"),
    rule="The data record doses outside `conduct.dosing_dates`.",
    reason="The report would make two statements that contradict each other.",
)


def unmet_requirements(result: StudyResult) -> Observations:
    """Query each requirement that is not met, unless it already makes the study incomplete."""
    for check in result.outcome.checks:
        if check.status == "not_met" and not (check.required or check.flag):
            yield DEPARTURE.query(check.id, found=check.found, requirement=check.requirement, details=check.message)


def rules_never_applied(result: StudyResult) -> Observations:
    """Query the rules of a user's guidance file that could never be applied."""
    path = result.study.config.guidance_path
    data = result.study.file(path) if path else None
    if path and data:
        _, problems = read_guidance(path, data)
        if problems:
            keys = [problem.cause.partition(":")[0] for problem in problems]
            yield RULE_NEVER_APPLIED.query(found=keys, keys=keys, fixes=list(map(str, problems)))


def altered_guidance(result: StudyResult) -> Observations:
    """Query a user's guidance file that has the id or title of a shipped guidance, but differs from it."""
    if not result.study.config.guidance_path:
        return
    applied = result.guidance
    for shipped in map(shipped_guidance, shipped_ids()):
        if applied.id == shipped.id or applied.citation == shipped.citation:
            changed = rules_unlike(shipped, result)
            if changed:
                yield ALTERED_GUIDANCE.query(shipped.id, found=changed, guidance=shipped.id, changed=changed)


def analysed_before_dosing(result: StudyResult) -> Observations:
    """Query stated dates of sample analysis that begin or end before the stated dates of dosing do."""
    conduct = result.study.config.conduct
    dosing, analysis = conduct.dosing_dates, conduct.analysis_dates
    if dosing and analysis and (analysis[0] < dosing[0] or analysis[1] < dosing[1]):
        yield DATES_OUT_OF_ORDER.query(*analysis, analysis=tuple(map(str, analysis)), dosing=tuple(map(str, dosing)))


def dosed_on_other_days(result: StudyResult) -> Observations:
    """Query doses in the data that are outside the stated dates of dosing."""
    stated = tuple(map(str, result.study.config.conduct.dosing_dates or ()))
    recorded = result.days_of_dosing()
    if stated and recorded and (recorded[0] < stated[0] or recorded[1] > stated[1]):
        yield DATES_UNLIKE_DATA.query(*recorded, stated=stated, recorded=recorded)


DATA_CHECKS = (unmet_requirements, rules_never_applied, altered_guidance, analysed_before_dosing, dosed_on_other_days)

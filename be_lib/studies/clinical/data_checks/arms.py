"""Whether everyone who was treated has an arm, and was given the product and the batch that it stands for."""

from collections.abc import Iterator

from be_lib.common.text import fold
from be_lib.studies.clinical.data_checks.common import about, repeat_with
from be_lib.studies.clinical.fda_codes import EXTRT
from be_lib.studies.clinical.requirements import departures_from_schedule, scheduled_arms
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.core.needs import Need
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.data_checks.dosing_events import WRONG_AMOUNT, WRONG_PRODUCT, query_doses, recorded_events
from be_lib.studies.data_checks.lots import lots_unlike_those_stated

NO_ARM = QueryKind(
    "no_arm",
    "clinical",
    topic="records",
    rule="A subject who was treated, completed the study, or has an arm in the randomization schedule or another "
    "listing has no arm in the subject table.",
    reason="Such a subject is in no analysis.",
    always_overturns=True,
)
SCHEDULE_UNCHECKED = QueryKind(
    "schedule_unchecked",
    "clinical",
    topic="records",
    needs=(Need("a randomization schedule", lambda result: "randomization" in result.tables),),
    rule="The randomization schedule has no column for the subject, or none for the arm.",
    reason="It would hide a subject with no arm, or with the wrong one.",
)
DEPARTURE_FROM_SCHEDULE = QueryKind(
    "departure",
    "clinical",
    topic="guidance",
    rule="A subject's arm is not that of the randomization schedule. The analysis is repeated with the arms as "
    "scheduled.",
    reason="Either table may be wrong, or the subject may have been given another product.",
    always_overturns=True,
)


def _only_in_listings(result: ClinicalResult) -> Iterator[str]:
    """Yield the subjects to whom a listing, such as demographics, gives an arm, and whom the subject table lacks."""
    known = {subject.lstrip("0") for subject in result.subjects["subject"].tolist()}
    listings = [table for table in result.tables.values() if table.spec.is_listing and "subject" in table]
    for table in listings:
        further = [name for name in table.columns if name not in table.spec.by_name]
        arm_headers = [name for name in further if fold(name) in EXTRT.spellings]
        for header in arm_headers:
            for subject, arm in table.frame[["subject", header]].to_numpy():
                if subject and subject.lstrip("0") not in known and EXTRT.code_for(arm):
                    yield subject


def subjects_with_no_arm(result: ClinicalResult) -> Observations:
    """Query subjects with no arm in the subject table who were treated, completed, or have an arm elsewhere."""
    subjects = result.subjects
    was_treated = subjects["has_treatment_data"] | (subjects["completd"] == "Y")
    scheduled = scheduled_arms(subjects, result.tables.get("randomization")) or {}
    should_have_arm = dict.fromkeys([*subjects["subject"][was_treated], *scheduled, *_only_in_listings(result)])
    with_arm = set(subjects["subject"][subjects["is_randomized"]])
    lacking = [subject for subject in should_have_arm if subject not in with_arm]
    if lacking:
        yield NO_ARM.query(found=lacking, subjects=lacking)


def schedule_that_cannot_be_checked(result: ClinicalResult) -> Observations:
    """Query a randomization schedule that lacks the subjects or the arms."""
    if schedule := result.tables.get("randomization"):
        lacking = [name for name in ("subject", "extrt") if name not in schedule]
        if lacking:
            yield SCHEDULE_UNCHECKED.query(found=lacking, columns=lacking)


def arms_unlike_the_schedule(result: ClinicalResult) -> Observations:
    """Query subjects whose arm is not that of the randomization schedule, and analyse them as scheduled."""
    subjects = result.subjects
    scheduled = scheduled_arms(subjects, result.tables.get("randomization"))
    if scheduled is None:
        return
    departures = departures_from_schedule(subjects, scheduled)
    if departures:
        arms = [scheduled.get(subject, arm) for subject, arm in subjects[["subject", "arm"]].to_numpy()]
        analysis = repeat_with(result, "as_scheduled", "with the arms as scheduled", arm=arms)
        # The id is that of the unmet requirement, so that one cause makes one query.
        details = about(result, subjects["subject"].isin(list(departures))) | {"found": departures.values()}
        yield from DEPARTURE_FROM_SCHEDULE.query_with(analysis, "randomization", **details)


def stated_lots(result: ClinicalResult) -> Observations:
    """Query lots that are in the config or in the subject table, but not in both."""
    stated = result.config.design.batches
    if stated.model_fields_set:
        yield from lots_unlike_those_stated(stated, result.subjects["arm"], result.subjects["batch"])


def doses_in_doubt(result: ClinicalResult) -> Observations:
    """Query per-protocol subjects who had the wrong product, or the wrong amount if the conclusion rests on them."""
    subjects = result.subjects
    per_protocol = set(subjects["subject"][subjects["in_pp"]])
    recorded = [event for event in recorded_events(result) if event.subject in per_protocol]
    events = [event for event in recorded if WRONG_PRODUCT.search(event.words) or WRONG_AMOUNT.search(event.words)]
    if not events:
        return
    in_pp = subjects["in_pp"] & ~subjects["subject"].isin([event.subject for event in events])
    without_them = repeat_with(
        result, "without_doses_in_doubt", "without the subjects whose doses are in doubt", in_pp=in_pp
    )
    wrong_products = [event for event in events if WRONG_PRODUCT.search(event.words)]
    if without_them.changes_conclusion or without_them.failure:
        yield from query_doses(events, without_them)
    elif wrong_products:
        yield from query_doses(wrong_products, without_them)
    else:
        yield without_them


DATA_CHECKS = (
    subjects_with_no_arm,
    schedule_that_cannot_be_checked,
    arms_unlike_the_schedule,
    stated_lots,
    doses_in_doubt,
)

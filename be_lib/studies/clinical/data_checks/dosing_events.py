"""Subjects who are per protocol, though a record says that they had the wrong product or amount."""

from be_lib.studies.clinical.data_checks.common import repeat_with
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.core.query import Observations
from be_lib.studies.data_checks.dosing_events import WRONG_AMOUNT, WRONG_PRODUCT, query_doses, recorded_events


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

"""Doses that were analysed, though a record says that they were lost, or were not as planned."""

import re
from datetime import date
from math import inf
from statistics import median

from be_lib.inputs.parsing.dates import date_span, is_exact
from be_lib.studies.core.query import Observations
from be_lib.studies.data_checks.dosing_events import WRONG_AMOUNT, WRONG_PRODUCT, Event, query_doses, recorded_events
from be_lib.studies.pk.data_checks.scopes import for_each_pair
from be_lib.studies.pk.data_checks.sensitivity import repeat_without_subjects
from be_lib.studies.pk.doses import in_hours
from be_lib.studies.pk.parameters import TMAX
from be_lib.studies.pk.profiles import Profile, by_subject
from be_lib.studies.pk.result import PairResult

TMAX_MULTIPLES_FOR_ABSORPTION = 2
HOURS_OF_MODIFIED_RELEASE = 24
MAX_HOURS_TO_LOSE_A_SPRAY = 0.25

_VOMITING = re.compile(r"vomit|\bemesis|threw up|regurgitat")
_CLEARING_THE_NOSE = re.compile(r"sneez|bl[eo]w\w* (?:\w+ )?nose|nose ?bleed|epistaxis|ran out of")
_NOT_SWALLOWED = re.compile(r"nasal|inhal|spray|aerosol|nebul|patch|dermal|inject|infusion|topical|ophthalmic|implant")
_MODIFIED_RELEASE = re.compile(r"(?:extended|modified|delayed|prolonged|sustained|controlled).release|\b[emsxdc][rl]\b")
_UNIT = r"(?P<unit>min(?:ute)?s?|h(?:ou)?rs?|h|days?)\b"
_NUMBER = r"(?P<number>[0-9]+(?:\.[0-9]+)?)"
_DELAYS = (
    re.compile(rf"{_NUMBER} ?{_UNIT}(?: [0-9]+ ?min\w*)? (?:after|post|following)"),
    re.compile(rf"\b(?:at|within) {_NUMBER} ?{_UNIT}(?! (?:clock|before))"),
    re.compile(rf"(?:onset|after|since|post)[^;]*[(_ ]{_UNIT}\)? {_NUMBER}"),
)
_AT_ONCE = re.compile(r"(?:immediately|just|right|directly) (?:after|post)|(?:during|on) (?:the )?(?:dos|administ)")
_BEFORE_THE_DOSE = re.compile(r"predose|(?:before|prior to) (?:the )?dos|screening")
_HOURS_IN = {"m": 1 / 60, "h": 1, "d": 24}


def _days_of_dosing(result: PairResult, profile: Profile) -> list[date]:
    """Return the day of each of a profile's doses. If they state no period, it is that of the samples that follow."""
    doses = result.tables["doses"].frame
    doses = doses[doses["subject"] == profile.subject]
    if "period" in doses:
        in_period = doses["period"] == profile.period
    else:
        samples = result.tables[result.table.name].frame
        samples = samples[samples["subject"] == profile.subject]
        last_drawn = samples["sampled_at"].map(in_hours).groupby(samples["period"]).max()
        dosed = doses["dosed_at"].map(in_hours)
        is_earlier = dosed < last_drawn[last_drawn.index < profile.period].max()
        in_period = ~is_earlier & ~(dosed > last_drawn.loc[profile.period])
    return [date.fromisoformat(moment[:10]) for moment in doses["dosed_at"][in_period]]


def _hours_after_dose(event: Event, study: PairResult, profile: Profile) -> float | None:
    """Return the soonest after this profile's dose that an event can have begun, or None if nothing says."""
    words = event.words
    stated = [match for pattern in _DELAYS for match in pattern.finditer(words)]
    if _AT_ONCE.search(words):
        return 0
    if stated:
        return min(float(match["number"]) * _HOURS_IN[match["unit"][0]] for match in stated)
    if _BEFORE_THE_DOSE.search(words) and not study.is_at_steady_state:
        return inf
    if "doses" not in study.tables or not is_exact(event.date):
        return None
    onset = date.fromisoformat(date_span(event.date)[0])
    days = [(onset - day).days for day in _days_of_dosing(study, profile)]
    # A dose is taken to be given by noon, so the next day begins at least 12 hours later.
    return min((max(24 * day - 12, 0) for day in days if day >= 0), default=inf) if days else None


def _hours_of_absorption(result: PairResult, product: str) -> float:
    """Return how long vomiting can cost a part of the dose: twice the median Tmax, or a day under modified release."""
    peaks = [profile.parameters[TMAX.id] for profile in result.analysed if TMAX.id in profile.parameters]
    if not peaks:
        return HOURS_OF_MODIFIED_RELEASE
    hours = TMAX_MULTIPLES_FOR_ABSORPTION * median(peaks) * result.hours_per_unit
    return max(hours, HOURS_OF_MODIFIED_RELEASE) if _MODIFIED_RELEASE.search(product) else hours


def _puts_in_doubt(event: Event, result: PairResult, profile: Profile) -> bool:
    """Whether a record tells of the wrong product or amount, or of a dose lost to vomiting or sneezing."""
    words = event.words
    if WRONG_PRODUCT.search(words) or WRONG_AMOUNT.search(words):
        return True
    guidance = result.guidance.title if result.config.guidance else ""
    product = f"{result.config.product.name} {result.config.product.reference} {guidance}".casefold()
    if _VOMITING.search(words) and not _NOT_SWALLOWED.search(product):
        hours = _hours_after_dose(event, result, profile)
        return hours is None or hours <= _hours_of_absorption(result, product)
    if _CLEARING_THE_NOSE.search(words) and "nasal" in product:
        hours = _hours_after_dose(event._replace(date=""), result, profile)
        return hours is not None and hours <= MAX_HOURS_TO_LOSE_A_SPRAY
    return False


def doses_in_doubt(result: PairResult) -> Observations:
    """Query each analysed period with a record of the wrong product or amount, or of a dose that was lost."""
    analysed = by_subject(result.analysed)
    events = []
    in_doubt: list[Profile] = []
    for event in recorded_events(result):
        profiles = [profile for profile in analysed.get(event.subject, []) if event.period in (None, profile.period)]
        # With no period, a reason for leaving is about the period that was lost.
        if event.period is None and event.table == "dropouts" and not result.design.is_parallel:
            continue
        affected = [profile for profile in profiles if _puts_in_doubt(event, result, profile)]
        if affected:
            events.append(event)
            in_doubt += affected
    if events:
        yield from query_doses(events, repeat_without_subjects(result, "without_doses_in_doubt", in_doubt))


DATA_CHECKS = (for_each_pair(doses_in_doubt),)

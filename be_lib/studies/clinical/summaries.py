"""Descriptive statistics of any clinical endpoint study, by arm."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from be_lib.stats.descriptive import Summary
from be_lib.studies.clinical.columns import ADVERSE_EVENTS, MEDICATIONS
from be_lib.studies.clinical.definitions import (
    MITT,
    POPULATIONS,
    PP,
    SAFETY,
    Arm,
    Discontinuation,
    Endpoint,
    ExclusionReason,
    Population,
)
from be_lib.studies.clinical.medication import Timing, medication_timings
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.subjects import first_reasons, randomized, sites_in
from be_lib.studies.core import demographics
from be_lib.studies.core.demographics import Category, Count, Events, Groups, count_among

SummaryByArm = Mapping[str, Summary]


def demographic_groups(result: ClinicalResult, population: Population) -> tuple[Groups, dict[str, str]]:
    """Return a population by arm, with body sizes as numbers, and the labels of those columns."""
    members, body_sizes = demographics.with_body_sizes(result.members(population), result.roster)
    return result.by_arm(members), body_sizes


def site_summaries(result: ClinicalResult, endpoint: Endpoint) -> dict[str, SummaryByArm]:
    """Summarize an endpoint's values in the mITT population, at each site that has a member of it."""
    members = result.members(MITT)[["arm", "site", endpoint.value_column]]
    at_sites = {site: members[members["site"] == site] for site in sites_in(members, "site")}
    return {
        site: demographics.summaries_of(endpoint.value_column, result.by_arm(rows)) for site, rows in at_sites.items()
    }


@dataclass(frozen=True)
class Disposition:
    """The numbers of subjects. All after `not_randomized` are of those who were randomized."""

    entered: int
    not_randomized: int
    randomized: int
    completed: int
    discontinued: int
    with_violation: int
    safety: int
    mitt: int
    pp: int


def disposition(subjects: pd.DataFrame) -> Disposition:
    rows = randomized(subjects)
    return Disposition(
        entered=len(subjects),
        not_randomized=len(subjects) - len(rows),
        randomized=len(rows),
        completed=int((~rows["discontinued"]).sum()),
        discontinued=int(rows["discontinued"].sum()),
        with_violation=int(rows["has_violation"].sum()),
        **{population.id: int(rows[population.member_column].sum()) for population in POPULATIONS},
    )


def count_where(label: str, chosen: pd.Series, groups: Groups, heading: str = "") -> Category:
    """Count the members of each group for whom `chosen` is True. It has a value for each row of the subject table."""
    everyone = groups["total"]
    return Category(label, count_among(everyone["subject"][chosen[everyone.index]], groups), heading)


def _by_reason(reasons: pd.Series, in_order: Iterable[str], groups: Groups, heading: str = "") -> list[Category]:
    """Count the subjects with each reason that occurs. `reasons` has one for each row of the subject table."""
    occurring = set(reasons[groups["total"].index])
    return [count_where(str(reason), reasons == reason, groups, heading) for reason in in_order if reason in occurring]


def population_counts(result: ClinicalResult) -> list[Category]:
    subjects = result.subjects
    groups = result.groups(None)
    members = [count_where(f"{each.label} population", subjects[each.member_column], groups) for each in POPULATIONS]
    return members + _by_reason(
        first_reasons(subjects, PP), ExclusionReason, groups, "Excluded from PP, by first reason"
    )


def site_counts(result: ClinicalResult) -> list[Category]:
    """Count the subjects of each site as recorded: among those randomized, and in the mITT and PP populations."""
    populations = {"Randomized": None, MITT.label: MITT, PP.label: PP}
    at_sites = result.subjects.groupby("siteid")["subject"]
    sites = result.sites("siteid")
    categories = []
    for heading, population in populations.items():
        groups = result.groups(population)
        for site in sites:
            categories.append(Category(site or "All", count_among(at_sites.get_group(site), groups), heading))
    return categories


def discontinuation_counts(result: ClinicalResult) -> list[Category]:
    groups = result.groups(None)
    by_reason = _by_reason(result.subjects["discontinuation"], Discontinuation, groups)
    if not result.records_completion:
        return by_reason
    return [count_where("Discontinued", result.subjects["discontinued"], groups), *by_reason]


def deviation_counts(result: ClinicalResult) -> list[Category]:
    """Count the subjects with a violation and with each listed deviation; nothing if neither was supplied."""
    listing = demographics.deviations_in(result.tables)
    if listing is None and (result.subjects["violation"] == "").all():
        return []
    groups = result.groups(None)
    categories = [count_where("Any violation", result.subjects["has_violation"], groups)]
    if listing is not None and len(listing):
        categories.append(Category("Any deviation", count_among(listing["subject"], groups)))
        for deviation, subjects in listing.groupby("deviation")["subject"]:
            categories.append(Category(str(deviation), count_among(subjects, groups), "By deviation"))
    return categories


def _flagged(result: ClinicalResult, column: str, label: str) -> list[Category]:
    """Count the subjects with a Y in a column of the subject table, for a study that has no listing of the details."""
    flags = result.subjects[column]
    return [count_where(label, flags == "Y", result.groups(SAFETY))] if (flags != "").any() else []


def adverse_event_counts(result: ClinicalResult) -> list[Category]:
    """Count the members of the safety population with any event, and then by its severity, relation and term."""
    if ADVERSE_EVENTS.table not in result.tables:
        return _flagged(result, "ae", "Any event")
    events = result.tables[ADVERSE_EVENTS.table].frame
    groups = result.groups(SAFETY)

    def count(chosen: pd.DataFrame) -> dict[str, Count]:
        return count_among(chosen["subject"], groups)

    categories = [Category("Any event", count(events))]
    if "serious" in events:
        categories.append(Category("Any serious event", count(events[events["serious"] == "Y"])))
    for column, heading in (("severity", "By severity"), ("relation", "By relation to study medication")):
        if column in events:
            for level, at_level in demographics.commonest_first(events, column):
                categories.append(Category(level or "Not recorded", count(at_level), heading))
    return categories + demographics.counts_by_term(events, count)


def rate_difference(category: Category) -> float | None:
    """Return the fraction of the test arm that is in a category, minus that of the reference arm."""
    test = category.counts[Arm.TEST.word].fraction
    reference = category.counts[Arm.REFERENCE.word].fraction
    return None if test is None or reference is None else test - reference


def affected(result: ClinicalResult, listing: pd.DataFrame) -> dict[str, Count]:
    """Count the subjects of each arm of the safety population who have a row in a listing."""
    counts = count_among(listing["subject"], result.groups(SAFETY))
    return {arm.word: counts[arm.word] for arm in result.arms}


def adverse_event_summary(result: ClinicalResult) -> Events | None:
    """Summarize the adverse events of the safety population, if they are listed."""
    if ADVERSE_EVENTS.table not in result.tables:
        return None
    events = result.tables[ADVERSE_EVENTS.table].frame
    in_safety_population = events[events["subject"].isin(result.members(SAFETY)["subject"])]
    summary = demographics.events_in(in_safety_population, affected(result, events))
    return replace(summary, outside=len(events) - summary.count)


def medication_counts(result: ClinicalResult) -> list[Category]:
    """Count the members of the safety population with any concomitant medication, and then by its timing and name."""
    if MEDICATIONS.table not in result.tables:
        return _flagged(result, "cm", "Any medication")
    medications = result.tables[MEDICATIONS.table].frame
    subjects = medications["subject"]
    groups = result.groups(SAFETY)
    timings = medication_timings(result)
    categories = [Category("Any medication", count_among(subjects, groups))]
    for timing in Timing:
        categories.append(Category(timing.value, count_among(subjects[timings == timing], groups), "By timing"))
    for name, users in subjects.groupby(demographics.one_spelling(medications["medication"])):
        categories.append(Category(str(name), count_among(users, groups), "By medication"))
    return categories

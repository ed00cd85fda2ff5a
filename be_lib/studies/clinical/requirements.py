"""What a guidance requires of any clinical endpoint study, held against the data."""

from collections.abc import Iterator, Mapping, Sequence

import pandas as pd

from be_lib.common.phrases import counted, listed, spoken
from be_lib.config.endpoints import EndpointSettings
from be_lib.config.study_types import ClinicalDesign
from be_lib.guidances.model import ClinicalRules
from be_lib.inputs.tables.table import InputTable
from be_lib.stats.ancova import Ancova
from be_lib.studies.clinical.columns import FLAGGED_LISTINGS
from be_lib.studies.clinical.comparisons import FittedComparison
from be_lib.studies.clinical.definitions import POPULATIONS, Arm
from be_lib.studies.clinical.fda_codes import ARM_BY_CODE, arm_code
from be_lib.studies.clinical.subjects import FlagDisagreement, randomized
from be_lib.studies.core.outcome import Check, check, flag, stated_check

_SENSITIVITY = "Test and reference are each superior to placebo"


def study_sensitivity(fits: Sequence[FittedComparison]) -> Check:
    """Require both active products to be superior to placebo on each primary endpoint."""
    failed = {fit.planned.arm for fit in fits if fit.is_primary and not fit.is_equivalence and not fit.passed}
    message = "Both were superior to placebo, which demonstrates the sensitivity of the study."
    if failed:
        products = " and the ".join(arm.word for arm in Arm if arm in failed)
        message = f"The {products} product was not shown to be superior to placebo, so the study lacks sensitivity."
    return check("sensitivity", _SENSITIVITY, not failed, message, required=True)


def sensitivity_without_placebo(design: ClinicalDesign) -> Check:
    """With no placebo arm, the study's sensitivity is not assessed, unless the config says that there was none."""
    if design.placebo_controlled is False:
        message = "The study had no placebo arm, so two products with no effect would also look alike."
        return check("sensitivity", _SENSITIVITY, met=False, message=message)
    message = (
        "The data have no placebo arm, so the study's sensitivity is not shown. Supply that arm, or say that there "
        "was none (design.placebo_controlled)."
    )
    return check("sensitivity", _SENSITIVITY, None, message)


def bounded_interval(fits: Sequence[FittedComparison]) -> Iterator[Check]:
    """Explain a primary comparison that fails because Fieller's interval has no limits."""
    for fit in fits:
        is_a_primary_ratio = fit.is_primary and fit.is_equivalence
        if is_a_primary_ratio and isinstance(fit.model, Ancova) and fit.model.ratio_interval.lower is None:
            message = (
                f"The interval is unbounded: the reference's mean {fit.endpoint.value_name} does not differ "
                "significantly from zero, so any ratio is possible."
            )
            yield check(
                "bounded_interval", "A bounded interval for the ratio", met=False, message=message, required=True
            )
            return


def _departure(used: EndpointSettings | None, asked: EndpointSettings) -> str:
    """Return how the study's endpoint differs from the guidance's, or nothing if it does not."""
    if used is None:
        return "The study does not analyse it."
    if (used.kind, used.derive) != (asked.kind, asked.derive):
        ours, theirs = (f"{each.kind}, as a {spoken(each.derive)}" for each in (used, asked))
        return f"The study analyses it as {ours}, and the guidance as {theirs}."
    if used.direction_of_benefit != asked.direction_of_benefit:
        return f"The study takes {used.direction_of_benefit} values to be better, and the guidance does not."
    return "It is secondary in the study." if asked.primary and not used.primary else ""


def endpoints_of_the_guidance(analysed: Sequence[EndpointSettings], rules: ClinicalRules) -> Iterator[Check]:
    """Require each of the guidance's endpoints to be analysed as it states. A pass needs the primary ones."""
    by_id = {endpoint.id.casefold(): endpoint for endpoint in analysed}
    for asked in rules.endpoints:
        departure = _departure(by_id.get(asked.id.casefold()), asked)
        requirement = f"{asked.name} as a {'primary' if asked.primary else 'secondary'} endpoint"
        message = departure or "It was analysed as the guidance states."
        yield check(f"endpoint/{asked.id}", requirement, not departure, message, required=asked.primary)
    if analysed and rules.symptom_diaries:
        message = (
            "The endpoints were taken from a table of outcomes, so the guidance's rules for them were not applied."
        )
        yield check(
            "symptom_diaries", "The guidance's endpoint, derived from symptom diaries", met=False, message=message
        )


def three_arms(subjects: pd.DataFrame) -> Check:
    """Require subjects to have been randomized to each of test, reference and placebo."""
    sizes = {arm: (subjects["arm"] == arm).sum() for arm in Arm}
    in_words = ", ".join(f"{arm.word} {size}" for arm, size in sizes.items())
    return check(
        "three_arms",
        "Test, reference and placebo arms",
        all(sizes.values()),
        f"The numbers randomized were: {in_words}.",
    )


def several_sites(subjects: pd.DataFrame) -> Check:
    """Require more than one site to have randomized a subject."""
    sites = set(randomized(subjects)["siteid"]) - {""}
    if not sites:
        return check("multicenter", "Several sites", None, "No SITEID column; one site was assumed.")
    return check("multicenter", "Several sites", len(sites) > 1, f"The study had {counted(len(sites), 'site')}.")


def blinding_and_dose(design: ClinicalDesign, rules: ClinicalRules | None) -> Iterator[Check]:
    """Require the config to state a double-blind study, and the guidance's daily dose if it gives one."""
    blind = design.double_blind
    said = "The study was double-blind." if blind else "The study was not double-blind."
    yield stated_check("double_blind", "Double-blind", blind, bool(blind), "design.double_blind", said=said)
    if rules and rules.dose_mg:
        requirement = f"Dose of {rules.dose_mg:g} mg daily"
        is_met = design.dose_mg == rules.dose_mg
        said = "The daily dose was {} mg."
        yield stated_check("dose", requirement, design.dose_mg, is_met, "design.dose_mg", said=said)


def minimum_age(subjects: pd.DataFrame, min_age: int) -> Check:
    """Note subjects who are too young, whom the per-protocol rules exclude. An unknown age is outstanding."""
    rows = randomized(subjects)
    requirement = f"Subjects aged {min_age} or more"
    younger = (rows["age"] < min_age).sum()
    unknown = rows["subject"][rows["age"].isna()].tolist()
    message = f"Of the subjects randomized, {younger or 'none'} {'were' if younger > 1 else 'was'} under {min_age}."
    if unknown:
        message += f" No age is given for {listed(unknown)}; they were not excluded for that."
        return check("adults", requirement, None, message)
    return flag("adults", requirement, not younger, message)


def disposition_recorded(subjects: pd.DataFrame) -> Iterator[Check]:
    """Require the subject table to say who completed the study or discontinued."""
    if not ((subjects["completd"] != "") | subjects["discontinued"]).any():
        yield check("disposition", "Discontinuations identified", None, "The subject table does not say who completed.")


def population_flags_agree(
    subjects: pd.DataFrame, disagreements: Sequence[FlagDisagreement], *, use_flags: bool
) -> Iterator[Check]:
    """Note whether the sponsor's population flags, if there are any, agree with the rules."""
    flags = subjects[[population.id for population in POPULATIONS]]
    if (flags != "").any(axis=None):
        used = "the sponsor's" if use_flags else "the derived"
        message = f"{counted(len(disagreements), 'disagreement')}; {used} flags were used."
        expectation = "The sponsor's population flags agree with the rules"
        yield flag("population_flags", expectation, not disagreements, message)


def flagged_subjects_are_listed(roster: InputTable, tables: Mapping[str, InputTable]) -> Iterator[Check]:
    """Require the details of each medication and adverse event that the subject table flags (items 16 and 17)."""
    subjects = roster.frame
    for column, listing in FLAGGED_LISTINGS.items():
        name = listing.table
        flagged = subjects["subject"][subjects[column] == "Y"].tolist() if column in subjects else []
        detailed = set(tables[name].frame["subject"]) if name in tables else set()
        lacking = [subject for subject in flagged if subject not in detailed]
        if lacking:
            message = f"The subject table flags them, but data.{name} has no row for {listed(lacking)}."
            yield check(name, f"Details of {spoken(name)}", None, message)


def scheduled_arms(subjects: pd.DataFrame, schedule: InputTable | None) -> dict[str, Arm] | None:
    """Return the arm assigned to each subject, or None if there is no schedule with both subjects and arms.

    Subjects are spelt as in the subject table, since the schedule may have lost their leading zeros.
    """
    if not (schedule and "subject" in schedule and "extrt" in schedule):
        return None
    known = set(subjects["subject"])
    by_number = {subject.lstrip("0"): subject for subject in subjects["subject"]}
    arms = {}
    for name, code in schedule.frame[["subject", "extrt"]].to_numpy():
        if name and code:
            subject = name if name in known else by_number.get(name.lstrip("0"), name)
            arms[subject] = ARM_BY_CODE[code]
    return arms


def departures_from_schedule(subjects: pd.DataFrame, scheduled: Mapping[str, Arm]) -> dict[str, str]:
    """Return each randomized subject whose arm is not as scheduled, with the text that names this in a query's id."""
    return {
        subject: f"{subject}={arm_code(scheduled.get(subject, ''))}{arm_code(arm)}"
        for subject, arm in subjects[["subject", "arm"]].to_numpy()
        if arm and scheduled.get(subject) != arm
    }


def arms_as_randomized(subjects: pd.DataFrame, schedule: InputTable | None) -> Iterator[Check]:
    """Require each subject's arm to be as scheduled. The arm received may truly differ, so nothing is refused."""
    scheduled = scheduled_arms(subjects, schedule)
    if scheduled is not None:
        departures = departures_from_schedule(subjects, scheduled)
        message = (
            f"The treatment received differs for {listed(departures)}."
            if departures
            else "Every subject received the assigned treatment."
        )
        requirement = "Each subject's arm matches the randomization schedule"
        yield check("randomization", requirement, not departures, message, found=departures.values())

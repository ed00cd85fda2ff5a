"""ADSL of a clinical study, from its subject table."""

from collections.abc import Iterator

import pandas as pd

from be_lib.studies.clinical.definitions import MITT, POPULATIONS, PP, SAFETY
from be_lib.studies.clinical.fda_codes import ARM_BY_CODE
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.core.dataset import Dataset, Variable
from be_lib.submission_package import subjects
from be_lib.submission_package.variables import (
    YES_OR_NO,
    as_codes,
    copied,
    derived,
    population_flag,
    sas_date,
    yes_or_no,
)

POPULATION_FLAGS = {SAFETY: "SAFFL", MITT: "MITTFL", PP: "PPROTFL"}
_FLAG_LABELS = {
    SAFETY: "Safety Population Flag",
    MITT: "Modified Intent-To-Treat Population Flag",
    PP: "Per-Protocol Population Flag",
}
_SOURCE = "The study's table of subjects."
_PLANNED = "The arm in the randomization, or else in the table of subjects. Empty if the subject was not randomized."


def arm_names(result: ClinicalResult) -> dict[str, str]:
    return {arm: arm.label for arm in result.arms}


def _reasons_name(flag: str) -> str:
    return f"{flag.removesuffix('FL')}RS"


def _variables(result: ClinicalResult) -> Iterator[Variable]:
    arms = as_codes(arm_names(result).values())
    yield derived("SITEGR1", "Pooled Site Group 1", "The site in the models: SITEID, after any pooling of small sites.")
    yield copied("ARM", "Description of Planned Arm", _PLANNED, codes=arms)
    yield copied("TRT01P", "Planned Treatment for Period 01", _PLANNED, codes=arms)
    yield derived(
        "TRT01A", "Actual Treatment for Period 01", "The arm analysed, for a member of any population.", codes=arms
    )
    yield derived("TRTSDT", "Date of First Exposure to Treatment", "The date of day 1, as recorded.", "date")
    yield copied("BATCH", "Batch Given", _SOURCE)
    yield copied("TRTCMP", "Treatment Compliance (%)", _SOURCE, "float")
    yield population_flag("RANDFL", "Randomized Population Flag", "Y if the subject has an arm.")
    for population, flag in POPULATION_FLAGS.items():
        reasons = _reasons_name(flag)
        rule = f"Y if the subject is in the report's {population.label} population. {reasons} says why any is not."
        yield population_flag(flag, _FLAG_LABELS[population], rule)
        source = "Each rule of the report, or decision of the sponsor, that excludes the subject."
        yield derived(reasons, f"Reason Not in {population.label} Population", source, is_kept_if_empty=True)
    ends = {"COMPLETED": "Completed", "DISCONTINUED": "Discontinued"}
    yield derived("EOSSTT", "End of Study Status", "As recorded, or DISCONTINUED if there is a reason.", codes=ends)
    yield copied("DCSREAS", "Reason for Discontinuation from Study", _SOURCE)
    rule = "Y if the subject left for lack of efficacy, or needed additional treatment."
    yield derived("LOEFL", "Lack of Effect Flag", rule, codes=YES_OR_NO)


def subject_level_of(result: ClinicalResult, dm: pd.DataFrame) -> Dataset:
    schedule = result.tables.get("randomization")
    randomized_to = subjects.stated_by_subject([schedule] if schedule and "subject" in schedule else [], "extrt")
    rows = []
    for subject in result.subjects.to_dict("records"):
        arm = arm_names(result).get(subject["arm"], "")
        code = randomized_to.get(subject["subject"])
        planned = ARM_BY_CODE[code].label if code and arm else arm
        is_a_member = any(subject[population.member_column] for population in POPULATIONS)
        row = {
            "SITEGR1": subject["site"],
            "ARM": planned,
            "TRT01P": planned,
            "TRT01A": arm if is_a_member else "",
            "TRTSDT": sas_date(subject["day_one"]),
            "BATCH": subject["batch"],
            "TRTCMP": subject.get("compliance"),
            "RANDFL": yes_or_no(arm),
            "EOSSTT": "DISCONTINUED" if subject["discontinued"] else "COMPLETED" if subject["completd"] == "Y" else "",
            "DCSREAS": subject.get("reason_for_leaving") or str(subject["discontinuation"]),
            "LOEFL": yes_or_no(subject["had_no_effect"]),
        }
        for population, flag in POPULATION_FLAGS.items():
            row[flag] = yes_or_no(subject[population.member_column])
            row[_reasons_name(flag)] = "; ".join(subject[population.reasons_column])
        rows.append(row)
    tables = [result.roster, *(result.tables[name] for name in ("outcomes", "demographics") if name in result.tables)]
    everyone = list(result.subjects["subject"])
    people = subjects.demographics(result.config.study.id, everyone, tables, dm, result.race_by_code)
    return subjects.adsl(people, list(_variables(result)), rows)

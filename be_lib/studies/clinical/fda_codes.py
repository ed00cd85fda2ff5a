"""The codes and key variables of FDA's clinical datasets (2015 nasal guidances, items 28 to 30).

The codes serve to read tables and settings, and to write datasets and the ids of queries. The analysis uses names.
"""

from collections.abc import Iterable
from dataclasses import replace

from be_lib.inputs.tables.specs import PRODUCTS, SUBJECT, ColumnSpec
from be_lib.studies.clinical.definitions import Arm, Discontinuation, ExclusionReason
from be_lib.studies.core.subject_columns import optional

ARM_BY_CODE = {"A": Arm.TEST, "B": Arm.REFERENCE, "C": Arm.PLACEBO}
DISCONTINUATION_BY_CODE = {
    "A": Discontinuation.ADVERSE_EVENT,
    "B": Discontinuation.DEATH,
    "C": Discontinuation.LOST_TO_FOLLOW_UP,
    "D": Discontinuation.NON_COMPLIANCE,
    "E": Discontinuation.UNBLINDED,
    "F": Discontinuation.MOVED,
    "G": Discontinuation.LACK_OF_EFFECT,
    "H": Discontinuation.WITHDREW_CONSENT,
    "I": Discontinuation.VIOLATION,
    "K": Discontinuation.OTHER,
}
# A to D are the guidance's examples for `pp_rs`. The rest are ours.
EXCLUSION_BY_CODE = {
    "A": ExclusionReason.DISCONTINUED,
    "B": ExclusionReason.LOST_TO_FOLLOW_UP,
    "C": ExclusionReason.MOVED,
    "D": ExclusionReason.TOO_FEW_DOSES,
    "E": ExclusionReason.GAP_IN_DOSING,
    "F": ExclusionReason.TOO_FEW_SCORES,
    "G": ExclusionReason.PLACEBO_RESPONDER,
    "H": ExclusionReason.NO_BASELINE,
    "I": ExclusionReason.UNDER_AGE,
    "J": ExclusionReason.VIOLATION,
    "K": ExclusionReason.NEVER_TREATED,
    "L": ExclusionReason.NOT_RANDOMIZED,
    "M": ExclusionReason.BY_CONFIG,
    "N": ExclusionReason.BY_SPONSORS_FLAG,
}
RACE_BY_CODE = {
    "1": "White",
    "2": "Black or African American",
    "3": "Asian",
    "4": "American Indian or Alaska Native",
    "5": "Native Hawaiian or Other Pacific Islander",
}

STUDYID = optional("studyid", "Study identifier", "text", "study")
SUBJID = replace(SUBJECT, sas_name="SUBJID")
EXTRT = ColumnSpec(
    "extrt",
    "Treatment",
    "code",
    blank_ok=True,
    aliases=("arm", "treatment", "trt"),
    depends_on="product",
    choices={
        "A": (*PRODUCTS["T"], "T"),
        "B": (*PRODUCTS["R"], "R"),
        "C": ("Placebo", "P", "vehicle", "placebo control"),
    },
)


def arm_code(arm: str) -> str:
    """Return FDA's letter for an arm, or an empty text for no arm."""
    return next((code for code, named in ARM_BY_CODE.items() if named == arm), "")


def discontinuations_coded(codes: Iterable[str]) -> list[Discontinuation]:
    return [DISCONTINUATION_BY_CODE[code] for code in codes]


def exclusion_codes(reasons: Iterable[ExclusionReason]) -> str:
    """Return the reasons' letters. One that the guidance's datasets never hold goes by its name."""
    code_of = {reason: code for code, reason in EXCLUSION_BY_CODE.items()}
    return "".join(code_of.get(reason, reason.name.lower()) for reason in reasons)

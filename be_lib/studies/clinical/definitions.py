"""The endpoints, arms, populations and comparisons of a clinical study, and the reasons for leaving or exclusion."""

from collections.abc import Collection
from dataclasses import dataclass
from enum import StrEnum
from typing import Literal


@dataclass(frozen=True)
class Endpoint:
    """What is measured on each subject. `value_name` says what the analysed value is, such as a change."""

    id: str
    label: str
    better: Literal["higher", "lower"]
    primary: bool
    is_binary: bool = False
    value_name: str = "value"
    has_baseline: bool = True
    derived_as: str = ""
    """How the analysed value follows from the measurement that `label` names, such as "% reduction"."""

    @property
    def result_label(self) -> str:
        return f"{self.label}, {self.derived_as}" if self.derived_as else self.label

    @property
    def value_label(self) -> str:
        return self.result_label if self.value_name == "value" else f"{self.value_name.capitalize()} in {self.label}"

    @property
    def baseline_column(self) -> str:
        return f"{self.id}_baseline"

    @property
    def value_column(self) -> str:
        return f"{self.id}_{self.value_name}"


class Arm(StrEnum):
    """The values are the codes of the products, as in every type of study."""

    TEST = "T"
    REFERENCE = "R"
    PLACEBO = "P"

    @property
    def word(self) -> str:
        return self.name.lower()

    @property
    def label(self) -> str:
        return self.name.capitalize()


@dataclass(frozen=True)
class Population:
    id: str
    label: str

    @property
    def member_column(self) -> str:
        return f"in_{self.id}"

    @property
    def reasons_column(self) -> str:
        return f"{self.id}_exclusion_reasons"


SAFETY = Population("safety", "Safety")
MITT = Population("mitt", "mITT")
PP = Population("pp", "PP")
POPULATIONS = (SAFETY, MITT, PP)


@dataclass(frozen=True)
class PlannedComparison:
    """A comparison of `arm` with `control` that is made for every endpoint."""

    id: str
    label: str
    population: Population
    arm: Arm
    control: Arm


EQUIVALENCE = PlannedComparison("equivalence", "(test vs reference)", PP, Arm.TEST, control=Arm.REFERENCE)
PLANNED_COMPARISONS = (
    EQUIVALENCE,
    PlannedComparison("test_vs_placebo", "(test vs placebo)", MITT, Arm.TEST, control=Arm.PLACEBO),
    PlannedComparison("reference_vs_placebo", "(reference vs placebo)", MITT, Arm.REFERENCE, control=Arm.PLACEBO),
)


def comparisons_among(arms: Collection[Arm]) -> list[PlannedComparison]:
    return [planned for planned in PLANNED_COMPARISONS if planned.control in arms]


@dataclass(frozen=True)
class Variant:
    """A sensitivity analysis of every endpoint, whose results are listed beside those of the main analysis."""

    id: str
    label: str


OBSERVED = Variant("observed", "observed data")
LOCF = Variant("locf", "LOCF")
WITH_EXCLUDED_SUBJECTS = Variant("all_data", "with the excluded subjects")


def missing_data_methods(setting: str) -> tuple[Variant, Variant]:
    """Return the handling of missing values that the config chose, and then the other one."""
    return (LOCF, OBSERVED) if setting == LOCF.id else (OBSERVED, LOCF)


class Discontinuation(StrEnum):
    """Why a subject left the study."""

    ADVERSE_EVENT = "Adverse event"
    DEATH = "Death"
    LOST_TO_FOLLOW_UP = "Lost to follow-up"
    NON_COMPLIANCE = "Non-compliance with treatment"
    UNBLINDED = "Treatment unblinded"
    MOVED = "Subject moved out of area"
    LACK_OF_EFFECT = "Lack of efficacy"
    WITHDREW_CONSENT = "Withdrew consent"
    VIOLATION = "Protocol violation"
    OTHER = "Other event"
    NOT_GIVEN = "No reason given"


class ExclusionReason(StrEnum):
    """Why a subject is outside a population."""

    DISCONTINUED = "Discontinued prematurely"
    LOST_TO_FOLLOW_UP = "Lost to follow-up"
    MOVED = "Moved out of the area"
    TOO_FEW_DOSES = "Too few doses"
    GAP_IN_DOSING = "Too long a gap in dosing"
    TOO_FEW_SCORES = "Too few scores"
    PLACEBO_RESPONDER = "Baseline rTNSS too low (placebo responder)"
    NO_BASELINE = "No baseline score"
    UNDER_AGE = "Under age"
    VIOLATION = "Protocol violation"
    NO_FINAL_VALUE = "No final value"
    OUTSIDE_VISIT_WINDOW = "No final visit within its window"
    NON_COMPLIANCE = "Compliance outside its limits, or not recorded"
    NEVER_TREATED = "Never treated"
    NOT_RANDOMIZED = "Not randomized"
    BY_CONFIG = "Excluded by the sponsor"
    BY_SPONSORS_FLAG = "Sponsor's decision"


ExclusionReasons = tuple[ExclusionReason, ...]
"""All that keep one subject out of one population: none, for a member."""

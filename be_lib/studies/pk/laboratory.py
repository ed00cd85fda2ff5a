"""Statistics on the bioanalytical work: standards and quality controls, reanalysed samples, and incurred samples."""

from dataclasses import dataclass
from fractions import Fraction

import pandas as pd

from be_lib.common.rounding import denoise
from be_lib.common.text import analyte_key
from be_lib.config.common import MethodValidation
from be_lib.stats.descriptive import Summary, summarize
from be_lib.studies.core.demographics import one_spelling
from be_lib.studies.pk.result import ProfileSet
from be_lib.studies.pk.specs import STANDARD_KINDS

MIN_FRACTION_IN_AGREEMENT = Fraction(2, 3)


@dataclass(frozen=True)
class Assay:
    """How far a kind of assay may be off: a standard or control from its nominal value, a repeat from its original."""

    max_error: float
    max_error_at_lowest: float
    max_error_at_highest: float
    max_incurred_difference: float
    anchor_points: int = 0
    """How many levels of standard may lie beyond each end of the range, to steady the curve."""


ASSAYS = {
    "chromatographic": Assay(0.15, max_error_at_lowest=0.20, max_error_at_highest=0.15, max_incurred_difference=0.20),
    "ligand_binding": Assay(
        0.20, max_error_at_lowest=0.25, max_error_at_highest=0.25, max_incurred_difference=0.30, anchor_points=2
    ),
}
"""By `design.assay`. The limits are those of ICH M10, as recalled."""


def methods_of(analyte: ProfileSet) -> list[MethodValidation]:
    """Return the validations under `conduct.methods` that name this analyte, or all if the study has but one."""
    name = analyte.scope.analyte
    methods = analyte.config.conduct.methods
    return [method for method in methods if not name or analyte_key(method.analyte) == analyte_key(name)]


def assay_of(analyte: ProfileSet) -> Assay:
    return ASSAYS[analyte.config.design.assay]


def incurred_limit(analyte: ProfileSet) -> float:
    return assay_of(analyte).max_incurred_difference


@dataclass(frozen=True)
class StandardLevel:
    """The measurements of a calibration standard (STD) or a quality control (QC) at one nominal concentration."""

    kind: str
    nominal: float
    measured: Summary

    @property
    def bias(self) -> float | None:
        return None if self.measured.mean is None else self.measured.mean / self.nominal - 1


def standard_levels(analyte: ProfileSet) -> list[StandardLevel]:
    if "standards" not in analyte.tables:
        return []
    frame = analyte.tables["standards"].frame
    levels = []
    for kind in STANDARD_KINDS:
        rows = frame[frame["kind"] == kind]
        for nominal in sorted(rows["nominal"].unique()):
            levels.append(StandardLevel(kind, float(nominal), summarize(rows["measured"][rows["nominal"] == nominal])))
    return levels


def _count_samples(analyte: ProfileSet, treatment: str | None = None) -> int | None:
    """Count the samples that have a concentration, or those of one treatment; None if parameters were supplied."""
    frame = analyte.table.frame
    if "concentration" not in frame:
        return None
    return int((frame["concentration"].notna() & (treatment is None or frame["treatment"] == treatment)).sum())


@dataclass(frozen=True)
class Reanalysed:
    """The samples of one treatment that were reanalysed for one reason.

    `reason` is None in the total over all reasons, and `treatment` is None if it is not known. `fraction` is of the
    treatment's samples. `replaced` counts those whose repeat value was used.
    """

    reason: str | None
    treatment: str | None
    n: int
    fraction: float | None
    replaced: int


def reanalysed_samples(analyte: ProfileSet) -> list[Reanalysed]:
    """Count the reanalysed samples by reason and treatment. The totals come last."""
    if "reanalysis" not in analyte.tables:
        return []
    frame = analyte.tables["reanalysis"].frame
    frame = frame.assign(treatment=analyte.treatments_planned(frame), reason=one_spelling(frame["reason"]))
    treatments = [*analyte.products, ""] if (frame["treatment"] == "").any() else list(analyte.products)
    totals = {treatment: _count_samples(analyte, treatment) for treatment in treatments}
    by_reason = [(str(reason), rows) for reason, rows in frame.groupby("reason")]
    counts = []
    for reason, rows in [*by_reason, (None, frame)]:
        for treatment, total in totals.items():
            repeated = rows[rows["treatment"] == treatment]
            fraction = len(repeated) / total if total else None
            replaced = int((repeated["replaced"] == "Y").sum())
            counts.append(Reanalysed(reason, treatment or None, len(repeated), fraction, replaced))
    return counts


@dataclass(frozen=True)
class LaboratoryFacts:
    """What was not supplied is None. Templates can read these fields, so their names must stay."""

    runs: int | None
    largest_cv: float | None
    """This and `largest_bias` are among the levels of quality control."""
    largest_bias: float | None
    samples: int | None
    reanalysed: int | None
    reanalysed_fraction: float | None
    replaced: int | None
    incurred: int | None
    incurred_within: int
    """The incurred samples whose repeat is within the assay's limit of the original."""
    incurred_fraction: float | None
    incurred_is_met: bool


def incurred_differences(frame: pd.DataFrame) -> pd.Series:
    """Return how far each repeat is from its original, relative to their mean. A pair of BLQs does not count."""
    differences = (frame["repeat"] - frame["original"]) / ((frame["repeat"] + frame["original"]) / 2)
    return differences.dropna().abs().map(denoise)


def laboratory_facts(analyte: ProfileSet) -> LaboratoryFacts:
    standards = analyte.tables.get("standards")
    controls = [level for level in standard_levels(analyte) if level.kind == "QC"]
    samples = _count_samples(analyte)
    repeats = analyte.tables.get("reanalysis")
    incurred_samples = analyte.tables.get("incurred_samples")
    incurred = list(incurred_differences(incurred_samples.frame)) if incurred_samples else []
    within = sum(difference <= incurred_limit(analyte) for difference in incurred)
    return LaboratoryFacts(
        runs=standards.frame["run"].nunique() if standards else None,
        largest_cv=max((level.measured.cv for level in controls if level.measured.cv is not None), default=None),
        largest_bias=max((level.bias for level in controls if level.bias is not None), key=abs, default=None),
        samples=samples,
        reanalysed=len(repeats.frame) if repeats else None,
        reanalysed_fraction=len(repeats.frame) / samples if repeats and samples else None,
        replaced=int((repeats.frame["replaced"] == "Y").sum()) if repeats else None,
        incurred=len(incurred) or None,
        incurred_within=within,
        incurred_fraction=within / len(incurred) if incurred else None,
        incurred_is_met=within >= MIN_FRACTION_IN_AGREEMENT * len(incurred),
    )

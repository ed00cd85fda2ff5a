"""ADEFF: each subject's endpoints, with the record that each comparison analyses."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from be_lib.datasets.transport import unique_name
from be_lib.studies.clinical.comparisons import FittedComparison, analysed_rows
from be_lib.studies.clinical.definitions import Endpoint, missing_data_methods
from be_lib.studies.clinical.outcomes.measurements import Measurement, final_column, imputation_column
from be_lib.studies.clinical.outcomes.result import OutcomesResult
from be_lib.studies.clinical.outcomes.visits import Visits, positions_of
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.rhinitis.result import RhinitisResult
from be_lib.studies.core.dataset import Dataset, Variable
from be_lib.submission_package.clinical.adsl import arm_names
from be_lib.submission_package.subjects import with_subject_variables
from be_lib.submission_package.variables import (
    BASIC_STRUCTURE,
    YES,
    as_codes,
    assigned,
    copied,
    derived,
    flagged,
    record_flag,
)

EQUIVALENCE_FLAG, PLACEBO_FLAG = "ANL02FL", "ANL03FL"
FORMULAS = {
    "value": "AVAL",
    "change": "AVAL - BASE",
    "reduction": "BASE - AVAL",
    "percent_change": "100 * (AVAL - BASE) / BASE",
    "percent_reduction": "100 * (BASE - AVAL) / BASE",
}
"""By an endpoint's `derive`. Each is also an expression in R."""
_IMPUTATIONS = {"LOCF": "Last observation carried forward", "FAILURE": "A failure, for lack of efficacy"}


@dataclass(frozen=True)
class EndpointRecords:
    """One endpoint's records, indexed by their subjects' rows in the subject table.

    Each has `AVAL`, and `is_final` on the one that may be analysed. `meaning` says what AVAL is.
    """

    endpoint: Endpoint
    frame: pd.DataFrame
    meaning: str
    derive: str


def parameter_codes(result: ClinicalResult) -> dict[str, str]:
    """Return each endpoint's PARAMCD, by its id."""
    taken: set[str] = set()
    return {endpoint.id: unique_name(endpoint.id, taken) for endpoint in result.endpoints}


def visit_numbers(visits: Visits) -> dict[str, float]:
    """Return AVISITN by visit. Screening and early termination, which have no number, come first and last."""
    positions = positions_of(visits.in_order)
    numbers = list(filter(math.isfinite, positions.values())) or [0]
    in_place_of = {-math.inf: min(numbers) - 1, math.inf: max(numbers) + 1}
    return {visit: in_place_of.get(position, position) for visit, position in positions.items()}


def _of_measurement(result: OutcomesResult, measurement: Measurement) -> EndpointRecords:
    """Return the observed value of each visit, and a further record for each final value that was imputed."""
    endpoint = measurement.endpoint
    visits, final_visit = result.measurements.visits, result.measurements.final_visit
    imputation = result.subjects[imputation_column(endpoint)].str.upper()
    parts = []
    for visit in visits.in_order:
        values = measurement.observed[visit]
        is_baseline = (values == measurement.baseline) & (visit == result.measurements.baseline_visit)
        is_final = (imputation == "") & (visit == final_visit)
        part = pd.DataFrame({"AVAL": values, "ABLFL": is_baseline.map(flagged), "is_final": is_final})
        parts.append(part[values.notna()].assign(visit=visit))
    imputed = pd.DataFrame({"AVAL": result.subjects[final_column(endpoint)], "DTYPE": imputation})
    parts.append(imputed[imputation != ""].assign(visit=final_visit, is_final=True))
    frame = pd.concat(parts)
    frame = frame.assign(
        AVISIT=frame["visit"].map(visits.names),
        AVISITN=frame["visit"].map(visit_numbers(visits)),
        AVALU=measurement.unit,
        is_after_baseline=frame["visit"].isin([*visits.after(result.measurements.baseline_visit), *visits.on_leaving]),
    )
    as_numbers = ", with 1 for Y and 0 for N" if endpoint.is_binary else ""
    meaning = (
        f"The measurement {measurement.settings.measurement} in the outcomes{as_numbers}, unless DTYPE says otherwise."
    )
    return EndpointRecords(endpoint, frame, meaning, measurement.settings.derive)


def _of_diaries(result: RhinitisResult) -> Iterator[EndpointRecords]:
    handling, _ = missing_data_methods(result.config.analysis.missing_data)
    meaning = "The mean of the subject's scores in ADDIARY with ANL02FL: from the evening of day 1 to day 14."
    for scale in result.diaries.observed:
        means = pd.Series(result.diaries.scores(scale, handling).treatment.mean, result.subjects.index).dropna()
        frame = pd.DataFrame({"AVAL": means, "is_final": True, "is_after_baseline": True})
        yield EndpointRecords(scale.endpoint, frame, meaning, "change")


def records_of(result: ClinicalResult) -> list[EndpointRecords]:
    if isinstance(result, RhinitisResult):
        return list(_of_diaries(result))
    assert isinstance(result, OutcomesResult)
    return [_of_measurement(result, measurement) for measurement in result.measurements.each]


def _as_analysed(result: ClinicalResult, records: EndpointRecords) -> pd.DataFrame:
    """Add to an endpoint's records their subjects, baselines, changes and flags."""
    endpoint, frame = records.endpoint, records.frame
    subjects = result.subjects.loc[frame.index]
    baseline = subjects[endpoint.baseline_column]
    change = (frame["AVAL"] - baseline).where(frame["is_after_baseline"])
    fits = [fit for fit in result.fits if fit.endpoint == endpoint and fit.variant is None]

    def flags_for(chosen: Iterable[FittedComparison]) -> pd.Series:
        rows = [row for fit in chosen for row in analysed_rows(result.subjects, endpoint, fit.planned).index]
        return (frame["is_final"] & frame.index.isin(rows)).map(flagged)

    return frame.assign(
        subject=subjects["subject"],
        PARAMCD=parameter_codes(result)[endpoint.id],
        PARAM=endpoint.label,
        BASE=baseline,
        CHG=change,
        PCHG=100 * change / baseline.where(baseline != 0),
        ENDPOINT=subjects[endpoint.value_column].where(frame["is_final"]),
        ANL01FL=flags_for(fits),
        ANL02FL=flags_for(fit for fit in fits if fit.is_equivalence),
        ANL03FL=flags_for(fit for fit in fits if not fit.is_equivalence),
    )


def with_arms(
    result: ClinicalResult, subject_level: Dataset, records: pd.DataFrame, *, names: Sequence[str] = ()
) -> tuple[list[Variable], pd.DataFrame]:
    """Copy the identifiers, these variables and the treatments from ADSL."""
    variables, records = with_subject_variables(subject_level, records, *names)
    arms = as_codes(arm_names(result).values())
    variables += [
        copied("TRTP", "Planned Treatment", "ADSL.TRT01P", codes=arms),
        copied("TRTA", "Actual Treatment", "ADSL.TRT01A", codes=arms),
    ]
    planned, actual = (records["subject"].map(subject_level.frame[name]) for name in ("TRT01P", "TRT01A"))
    return variables, records.assign(TRTP=planned, TRTA=actual)


def _value_variables(result: ClinicalResult, by_code: dict[str, EndpointRecords]) -> list[Variable]:
    baseline = "The subject's baseline: its own column in the outcomes, or else the value at the baseline visit."
    if isinstance(result, RhinitisResult):
        baseline = "The mean of the subject's scores in ADDIARY with ANL01FL: from day -3 to the morning of day 1."
    meanings = {code: records.meaning for code, records in by_code.items()}
    formulas = {code: FORMULAS[records.derive] for code, records in by_code.items()}
    endpoint = (
        "The value in the models, on each subject's final record. It is missing if a baseline is needed and absent."
    )
    imputed = "Set on a record that was added for the final visit, in place of one that is missing or does not count."
    return [
        derived("AVAL", "Analysis Value", "By parameter.", "float", derivation_by_parameter=meanings),
        copied("AVALU", "Analysis Value Unit", "The table of outcomes."),
        derived("BASE", "Baseline Value", baseline, "float"),
        derived("CHG", "Change from Baseline", "AVAL - BASE, after baseline.", "float"),
        derived("PCHG", "Percent Change from Baseline", "100 * CHG / BASE, unless BASE is 0.", "float"),
        derived("ENDPOINT", "Endpoint Analysed", endpoint, "float", derivation_by_parameter=formulas),
        derived("DTYPE", "Derivation Type", imputed, codes=_IMPUTATIONS),
        derived(
            "ABLFL", "Baseline Record Flag", "Y if the record is of the baseline visit, and gives BASE.", codes=YES
        ),
        record_flag("ANL01FL", "Analysis Flag 01", "Y if the record enters any main comparison."),
        record_flag(
            EQUIVALENCE_FLAG, "Analysis Flag 02", "Y if it enters the comparison of test and reference, in PP."
        ),
        derived(PLACEBO_FLAG, "Analysis Flag 03", "Y if it enters a comparison with placebo, in mITT.", codes=YES),
    ]


def adeff(result: ClinicalResult, subject_level: Dataset) -> Dataset:
    codes = parameter_codes(result)
    by_code = {codes[records.endpoint.id]: records for records in records_of(result)}
    frame = pd.concat(_as_analysed(result, records) for records in by_code.values()).sort_index(kind="stable")
    from_adsl = ("SITEGR1", "MITTFL", "PPROTFL")
    shared, frame = with_arms(result, subject_level, frame.reset_index(drop=True), names=from_adsl)
    labels = {code: records.endpoint.label for code, records in by_code.items()}
    variables = [
        *shared,
        assigned("PARAMCD", "Parameter Code", "The endpoint's id, in eight characters at most.", codes=labels),
        assigned("PARAM", "Parameter", "The endpoint's name in the report."),
        copied("AVISIT", "Analysis Visit", "The table of outcomes."),
        derived("AVISITN", "Analysis Visit (N)", "The number in the visit's name, which puts it in order.", "float"),
        *_value_variables(result, by_code),
    ]
    has_visits = "AVISITN" in frame and frame["AVISITN"].notna().any()
    return Dataset(
        "adeff",
        "Efficacy Analysis Dataset",
        variables,
        frame,
        cdisc_class=(BASIC_STRUCTURE,),
        structure="One record per subject per endpoint" + (" per visit per derivation type" if has_visits else ""),
        keys=("STUDYID", "USUBJID", "PARAMCD", "AVISITN", "DTYPE"),
    )

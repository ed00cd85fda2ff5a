"""The facts for a clinical study's R program: how each primary endpoint is derived, and compared."""

from collections.abc import Iterator

from be_lib.studies.clinical.comparisons import FittedComparison
from be_lib.studies.clinical.definitions import LOCF
from be_lib.studies.clinical.outcomes.result import OutcomesResult
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.core.outcome import Comparison
from be_lib.submission_package.clinical import adeff
from be_lib.submission_package.clinical.adsl import POPULATION_FLAGS
from be_lib.submission_package.program import Name, Program, Refit, as_r, not_refitted, primary_comparisons
from be_lib.submission_package.stored import StoredRevision

_FUNCTIONS = {
    "fieller": "ratio_of_means",
    "superiority": "mean_against_placebo",
    "wald_yates": "difference_of_rates",
    "fisher": "rate_against_placebo",
}
"""The program's function for each method."""


def _refit(comparison: Comparison, fit: FittedComparison, code: str) -> Refit:
    planned = fit.planned
    flag = adeff.EQUIVALENCE_FLAG if fit.is_equivalence else adeff.PLACEBO_FLAG
    selection = [code, planned.arm.label, planned.control.label, POPULATION_FLAGS[planned.population], flag]
    arguments: dict[str, object] = {"data": Name(f"values_of({', '.join(map(as_r, selection))})")}
    if not fit.is_equivalence:
        arguments["better"] = fit.endpoint.better
    records = f"ADEFF with PARAMCD = {code}, {flag} = Y and TRTA = {planned.arm.label} or {planned.control.label}"
    quantities = [name for name in comparison.values if not name.startswith("limit_")]
    return Refit(comparison, records, _FUNCTIONS[comparison.method], arguments, quantities)


def _refits(revision: StoredRevision, result: ClinicalResult) -> Iterator[Refit]:
    fits = {fit.id: fit for fit in result.fits}
    codes = adeff.parameter_codes(result)
    for comparison in primary_comparisons(revision):
        if comparison.id in fits and comparison.method in _FUNCTIONS:
            fit = fits[comparison.id]
            yield _refit(comparison, fit, codes[fit.endpoint.id])
        else:
            yield not_refitted(comparison, "This program does not have its method.")


def _of_visits(result: OutcomesResult) -> dict[str, object]:
    """Return what the program needs to choose each subject's final value."""
    codes = adeff.parameter_codes(result)
    numbers = adeff.visit_numbers(result.measurements.visits)
    endpoints = [
        {
            "code": codes[item.endpoint.id],
            "formula": Name(adeff.FORMULAS[item.settings.derive]),
            "failure": item.failure if item.endpoint.is_binary else None,
        }
        for item in result.measurements.each
    ]
    on_treatment = [numbers[visit] for visit in result.measurements.on_treatment if visit in numbers]
    return {"endpoints": endpoints, "on_treatment": on_treatment}


def program_of(revision: StoredRevision, result: ClinicalResult) -> Program:
    facts: dict[str, object] = {"uses_locf": result.config.analysis.missing_data == LOCF.id}
    if isinstance(result, OutcomesResult):
        facts |= _of_visits(result)
    return Program("clinical.r.j2", list(_refits(revision, result)), facts)

"""From a test's determinations to its comparisons, in the main analysis and in a sensitivity analysis."""

from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from math import exp

import pandas as pd

from be_lib.common.errors import InputError, NotEstimableError, raise_problems
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.table import plain
from be_lib.stats.average import welch_contrast
from be_lib.studies.core.outcome import Comparison, SensitivityAnalysis, pass_or_fail
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.core.scenario import Scenario, run_sensitivity_analysis
from be_lib.studies.in_vitro.determinations import basis_of_masses, determinations_of
from be_lib.studies.in_vitro.methods import logs_by_container, method_of
from be_lib.studies.in_vitro.refusals import row_problems
from be_lib.studies.in_vitro.result import DOSE_RATIO_ID, InVitroResult, MeasureResult, TestData, TestResult
from be_lib.studies.in_vitro.specs import CONTAINER_KEY

_UNITS_OF_IMPACTOR_MEASURES = {"mass": "µg", "fine_particle_mass": "µg", "impactor_sized_mass": "µg", "mmad": "µm"}


def _unit_of(test: TestData, name: str) -> str | None:
    unit = test.kept.units.get(name, _UNITS_OF_IMPACTOR_MEASURES.get(name) if test.impactor else None)
    basis = basis_of_masses(test) if test.impactor and not test.kind.is_per_actuation else None
    return f"{unit} {basis}" if unit == "µg" and basis else unit


def _measure_result(test: TestData, name: str, rows: pd.DataFrame, distance: float | None) -> MeasureResult:
    definition = test.definition.measures[name]
    key = [*CONTAINER_KEY, "time"] if test.kind.is_profile else CONTAINER_KEY
    values = rows[key].assign(stage=rows.get("stage", ""), value=rows[name])
    id = f"{test.name}/{definition.method if test.kind.is_profile else name}"
    if distance is not None:
        id += f"/{plain(distance)}cm"
    measure = MeasureResult(
        id=test.comparison_id(id),
        label=definition.label if test.kind.is_of_higher_strength else test.title,
        name=name,
        definition=definition,
        unit=_unit_of(test, name),
        distance=distance,
        condition=test.condition,
        values=values,
        results=method_of(definition).compare(values, definition),
    )
    is_the_only_one = len(test.definition.measures) == 1 and distance is None
    return measure if is_the_only_one else replace(measure, label=f"{test.title}: {measure.variable}")


def analyse_test(test: TestData) -> TestResult:
    """Derive a test's measures, and compare each by its method. Raises InputError if its rows do not give them."""
    determinations = determinations_of(test)
    measures = [
        _measure_result(test, name, rows, distance)
        for distance, rows in test.by_distance(determinations).items()
        for name in test.measures_in_use
    ]
    data = {field.name: getattr(test, field.name) for field in fields(TestData)}
    return TestResult(**data, determinations=determinations, measures=tuple(measures))


def comparisons_of(test: TestResult, *, with_batch_pairs: bool = True) -> Iterator[Comparison]:
    """Yield a comparison for each measure that is compared, and for each pair of batches that its method compares."""
    is_primary = test.is_primary and not test.kind.is_for_information(test)
    for measure in test.measures:
        for found in measure.results:
            verdict = pass_or_fail(found.passed)
            comparison = Comparison(
                measure.id, measure.label, found.method, decisive=is_primary, verdict=verdict, values=found.values
            )
            if not found.batches:
                yield comparison
            elif with_batch_pairs:
                id = f"{test.name}/{'-vs-'.join(found.batches)}{measure.id.removeprefix(test.name)}"
                yield replace(comparison, id=id, label=f"{measure.label}: {' vs '.join(found.batches)}", decisive=False)


def dose_ratio_comparisons(tests: Sequence[TestResult], limits: tuple[float, float] | None) -> list[Comparison]:
    """Compare the products' ratios of delivered doses between strengths, if the study has the highest strength's.

    Each product's ratio is of geometric means, at the highest strength over this one. Their quotient is held against
    the applicant's limits. Without any, it has no verdict and is not primary.
    """
    higher = next((test for test in tests if test.kind.is_of_higher_strength), None)
    if higher is None:
        return []
    problem = higher.table.whole_problem
    high = higher.measures[0]
    other_measures = [measure for test in tests if test is not higher for measure in test.measures]
    low = next((measure for measure in other_measures if measure.name == high.name), None)
    if low is None:
        raise InputError(problem("the ratio between strengths needs this strength's `nebulization`"))
    if any(test.condition for test in tests if high.name in test.determinations):
        raise InputError(problem("the ratio between strengths needs a single condition; choose one with `where`"))
    if high.unit and low.unit and conversion(high.unit, low.unit) != 1:
        raise InputError(problem(f"this is in {high.unit}, but this strength in {low.unit}", high.name))
    logs = [logs_by_container(dose.values, product).mean(axis=1) for product in PRODUCT_NAMES for dose in (high, low)]
    try:
        quotient = welch_contrast(logs, [1, -1, -1, 1])
    except NotEstimableError as error:
        raise InputError(problem(str(error), high.name)) from None
    test_high, test_low, reference_high, reference_low = (sample.mean() for sample in logs)
    values = {
        "ratio": quotient.ratio,
        "lower": quotient.lower,
        "upper": quotient.upper,
        "df": quotient.df,
        "test_ratio": exp(test_high - test_low),
        "reference_ratio": exp(reference_high - reference_low),
    }
    if limits:
        values |= {"limit_lower": limits[0], "limit_upper": limits[1]}
    verdict = pass_or_fail(quotient.within(limits) if limits else None)
    label = "Dose ratio between strengths"
    return [Comparison(DOSE_RATIO_ID, label, "dose_ratio", decisive=bool(limits), verdict=verdict, values=values)]


def is_primary(result: InVitroResult, test: TestResult) -> bool:
    """Return whether any primary comparison of the study rests on this test."""
    ids = {measure.id for measure in test.measures}
    if test.kind.is_of_higher_strength:
        ids.add(DOSE_RATIO_ID)
    return any(comparison.decisive for comparison in result.outcome.comparisons if comparison.id in ids)


def comparisons_with(result: InVitroResult, changed_tests: Sequence[TestResult]) -> list[Comparison]:
    """Return the comparisons of the changed tests, and the dose ratio between strengths, which may depend on them."""
    tests = {test.id: test for test in result.tests}
    comparisons: list[Comparison] = []
    for test in changed_tests:
        comparisons += comparisons_of(replace(test, is_primary=is_primary(result, tests[test.id])))
        tests[test.id] = test
    return comparisons + dose_ratio_comparisons(list(tests.values()), result.config.analysis.dose_ratio_limits)


def repeat_with(result: InVitroResult, id: str, label: str, *changed_tests: TestResult) -> SensitivityAnalysis:
    """Run the sensitivity analysis in which these tests stand in for those of the main analysis."""
    return run_sensitivity_analysis(result, Scenario(id, label, lambda: comparisons_with(result, changed_tests)))


def repeat_on_rows(
    result: InVitroResult, id: str, label: str, test: TestResult, rows: pd.DataFrame
) -> SensitivityAnalysis:
    """Run the sensitivity analysis in which one test is analysed on other rows of its table."""

    def analyse() -> list[Comparison]:
        changed = test.with_rows(rows)
        raise_problems(row_problems(changed))
        return comparisons_with(result, [analyse_test(changed)])

    return run_sensitivity_analysis(result, Scenario(id, label, analyse))

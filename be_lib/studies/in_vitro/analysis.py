"""An in vitro study, from its tables to its result."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import exp

import numpy as np
import pandas as pd

from be_lib.errors import InputError, NotEstimableError, suggestion
from be_lib.guidances.loader import choose_route, strength_in
from be_lib.guidances.model import Guidance, InVitroTest, Measure, Route
from be_lib.inputs.numbers import conversion
from be_lib.inputs.study_configs import InVitroAnalysis, InVitroConfig
from be_lib.inputs.tables import Table, TableReader, plain
from be_lib.rounding import within_limits
from be_lib.stats.average import welch_contrast
from be_lib.stats.descriptive import mean_of_batch_geometric_means
from be_lib.stats.distributions import Floats
from be_lib.stats.pbe import PbeResult, population_bioequivalence
from be_lib.studies.findings import assess_findings, unknown_findings
from be_lib.studies.in_vitro.checks import design_checks
from be_lib.studies.in_vitro.impactors import IMPACTORS, Impactor
from be_lib.studies.in_vitro.result import DoseRatio, InVitroResult, MeasureResult, TestResult, distinct_terms
from be_lib.studies.in_vitro.screening import OTHER_STAGE, apply_exclusions, other_stages, row_problems
from be_lib.studies.in_vitro.tables import CONTAINER_KEY, read_tables
from be_lib.studies.in_vitro.units import measures_of, unit_values
from be_lib.studies.outcome import Comparison, Exclusion, Record, check, pass_or_fail
from be_lib.studies.result import PRODUCT_NAMES, outcome_of

_DERIVED_UNITS = {"mass": "µg", "fine_particle_mass": "µg", "mmad": "µm"}


def _logs_by_container(values: pd.DataFrame, kind: str) -> Floats:
    own = values[values["product"] == kind]
    return np.log(
        np.asarray(own.pivot(index=["batch", "container"], columns="stage", values="value"), dtype=np.float64)
    )


def _compare(values: pd.DataFrame, measure: Measure) -> tuple[PbeResult | None, tuple[float, float] | None]:
    if measure.method == "described":
        return None, None
    if measure.method == "ratio":
        test, reference = (
            mean_of_batch_geometric_means([v for _, v in values[values["product"] == kind].groupby("batch")["value"]])
            for kind in PRODUCT_NAMES
        )
        return None, (test, reference)
    logs = [_logs_by_container(values, kind) for kind in PRODUCT_NAMES]
    return population_bioequivalence(*logs, one_sided=measure.method == "pbe_one_sided"), None


def _measure_results(
    table: Table, test: InVitroTest, units: pd.DataFrame, options: InVitroAnalysis
) -> Iterator[MeasureResult]:
    by_distance = test.per_distance and "distance_cm" in units
    for distance, rows in units.groupby("distance_cm") if by_distance else [(None, units)]:
        for name, measure in measures_of(table, test, options).items():
            values = rows[CONTAINER_KEY].assign(stage=rows.get("stage", ""), value=rows[name])
            id = f"{table.name}/{name}" + (f"/{plain(distance)}cm" if by_distance else "")
            unit = table.units.get(name, _DERIVED_UNITS.get(name) if "site" in table else None)
            title = measure.label if test.kind == "dose_ratio" else test.title
            result = MeasureResult(id, title, name, measure, unit, distance, values, *_compare(values, measure))
            alone = len(test.measures) == 1 and not by_distance
            yield result if alone else replace(result, label=f"{test.title}: {result.variable}")


def _pbe_values(pbe: PbeResult) -> dict[str, float | None]:
    values: dict[str, float | None] = {
        "ratio": pbe.ratio,
        "test_mean": exp(pbe.test.mean),
        "reference_mean": exp(pbe.reference.mean),
        "sigma_t": pbe.test.sigma,
        "sigma_r": pbe.reference.sigma,
        "estimate": pbe.criterion.estimate,
        "upper_bound": pbe.criterion.upper_bound,
        "n_test": pbe.test.containers,
        "n_reference": pbe.reference.containers,
    }
    for name, criterion in (("reference_scaled", pbe.reference_scaled), ("constant_scaled", pbe.constant_scaled)):
        values |= {f"{name}_estimate": criterion.estimate, f"{name}_upper_bound": criterion.upper_bound}
    return values


def _comparison(result: MeasureResult, decisive: bool) -> Comparison | None:
    method, limits = result.measure.method, result.measure.limits
    if result.pbe:
        return Comparison(
            result.id, result.label, method, decisive, pass_or_fail(result.pbe.passed), _pbe_values(result.pbe)
        )
    if result.batch_means and limits:
        test, reference = result.batch_means
        ratio = test / reference
        values = {"ratio": ratio, "test_mean": test, "reference_mean": reference}
        values |= {"limit_lower": limits[0], "limit_upper": limits[1]}
        return Comparison(
            result.id, result.label, method, decisive, pass_or_fail(within_limits(ratio, ratio, limits)), values
        )
    return None


def _pbe_terms(results: list[MeasureResult]) -> list[Record]:
    rows: list[Record] = []
    for result in results:
        if result.pbe:
            rows += [
                {"comparison": result.id, "term": t.name, "e": t.e, "h": t.h, "u": t.u, "df": t.df}
                for t in distinct_terms(result.pbe)
            ]
    return rows


def _dose_ratio(tests: Mapping[str, TestResult]) -> DoseRatio | None:
    higher = next((result for result in tests.values() if result.test.kind == "dose_ratio"), None)
    if higher is None:
        return None
    high = higher.measures[0]
    low = next((m for t in tests.values() if t is not higher for m in t.measures if m.name == high.name), None)
    if low is None:
        raise InputError(higher.table.whole_problem("the ratio between strengths needs this strength's `nebulization`"))
    if high.unit and low.unit and conversion(high.unit, low.unit) != 1:
        raise InputError(
            higher.table.whole_problem(f"this is in {high.unit}, but this strength in {low.unit}", high.name)
        )
    samples = [_logs_by_container(m.values, kind).mean(axis=1) for kind in PRODUCT_NAMES for m in (high, low)]
    try:
        quotient = welch_contrast(samples, [1, -1, -1, 1])
    except NotEstimableError as error:
        raise InputError(higher.table.whole_problem(str(error), high.name)) from None
    means = [sample.mean() for sample in samples]
    return DoseRatio(exp(means[0] - means[1]), exp(means[2] - means[3]), quotient)


def _dose_ratio_comparison(ratio: DoseRatio, limits: tuple[float, float] | None) -> Comparison:
    quotient = ratio.quotient
    values = {"ratio": quotient.ratio, "lower": quotient.lower, "upper": quotient.upper, "df": quotient.df}
    values |= {"test_ratio": ratio.test, "reference_ratio": ratio.reference}
    values |= {"limit_lower": limits[0], "limit_upper": limits[1]} if limits else {}
    verdict = pass_or_fail(quotient.within(limits) if limits else None)
    return Comparison(
        "delivered_dose_ratio", "Dose ratio between strengths", "dose_ratio", bool(limits), verdict, values
    )


def _check_config(reader: TableReader, guidance: Guidance, config: InVitroConfig) -> None:
    study = reader.study
    reader.problems += unknown_findings(study, guidance, config.findings)
    kinds = {guidance.tests[name].kind for name in config.data if name in guidance.tests}
    if kinds & {"small_particles", "aerodynamic"} and not config.analysis.impactor:
        reader.problems.append(study.problem(("analysis", "impactor"), f"state it: {' or '.join(IMPACTORS)}"))
    for name in config.design.supporting_records:
        if name not in config.data:
            cause = "there is no such table" + suggestion(name, config.data)
            reader.problems.append(study.problem(("design", "supporting_records", name), cause))


def _priming_from_content(reader: TableReader, tables: Mapping[str, Table]) -> dict[str, Table]:
    content = tables.get("single_actuation_content")
    if content and "stage" in content and "priming" not in tables:
        return {"priming": replace(content, name="priming", frame=content.frame[content.frame["stage"] == "B"])}
    cause = "this needs single_actuation_content with a stage column, and no priming table"
    reader.problems.append(reader.study.problem(("analysis", "priming_from_content"), cause))
    return {}


def _decides(name: str, guidance: Guidance, route: Route, config: InVitroConfig) -> bool:
    """A test that the guidance does not ask for decides nothing. With no option stated, any option may be meant."""
    open_routes = [other for other in guidance.routes if other.lower_strength == route.lower_strength]
    asked = {test for each in ([route] if config.analysis.option else open_routes) for test in each.tests}
    return not asked or name in asked or name == "measurements"


def _with_excluded_data(result: TestResult, impactor: Impactor | None, options: InVitroAnalysis) -> list[Comparison]:
    """The comparisons with the user's exclusions undone, unless the excluded rows cannot be analysed."""
    table = replace(result.table, frame=result.table.frame[result.excluded != OTHER_STAGE])
    if len(table.frame) == len(result.kept.frame) or row_problems(table, result.test, impactor, ()):
        return []
    try:
        measures = _measure_results(table, result.test, unit_values(table, result.test, impactor, options), options)
    except InputError:
        return []
    again = (replace(m, id=f"{m.id}/all_data", label=f"{m.label}, with the excluded data") for m in measures)
    return [comparison for measure in again if (comparison := _comparison(measure, False))]


def _test_results(
    reader: TableReader,
    guidance: Guidance,
    tables: Mapping[str, Table],
    config: InVitroConfig,
    impactor: Impactor | None,
) -> tuple[dict[str, TestResult], list[Exclusion]]:
    reasons, exclusions = apply_exclusions(reader, tables, config.exclude)
    kept, tests = {}, {}
    for name, table in tables.items():
        if (others := other_stages(table, guidance.tests[name])).any():
            reasons[name][others] = OTHER_STAGE
            exclusions.append(Exclusion(OTHER_STAGE, "rule", test=name))
        kept[name] = replace(table, frame=table.frame[reasons[name] == ""])
        reader.problems += row_problems(kept[name], guidance.tests[name], impactor, reader.problems)
    reader.raise_problems()
    for name, table in kept.items():
        test = guidance.tests[name]
        try:
            units = unit_values(table, test, impactor, config.analysis)
        except InputError as error:
            reader.problems += error.problems
            continue
        measures = tuple(_measure_results(table, test, units, config.analysis))
        tests[name] = TestResult(name, test, tables[name], reasons[name], table, units, measures)
    reader.raise_problems()
    return tests, exclusions


def analyze(reader: TableReader, guidance: Guidance) -> InVitroResult:
    study, config = reader.study, reader.study.config
    assert isinstance(config, InVitroConfig)
    options = config.analysis
    impactor = IMPACTORS[options.impactor] if options.impactor else None
    _check_config(reader, guidance, config)
    read = read_tables(reader, guidance)
    strength = strength_in(guidance, study, config.product.strength, ("product", "strength"))
    route = choose_route(guidance, study, options.option, strength)
    tables = read | (_priming_from_content(reader, read) if options.priming_from_content else {})
    in_order = {name: tables[name] for name in [*route.tests, *guidance.tests] if name in tables}
    tests, exclusions = _test_results(reader, guidance, in_order, config, impactor)

    comparisons = [
        comparison
        for name, result in tests.items()
        for measure in result.measures
        if (comparison := _comparison(measure, _decides(name, guidance, route, config)))
    ]
    checks = design_checks(guidance, route, config, tests)
    if dose_ratio := _dose_ratio(tests):
        comparisons.append(_dose_ratio_comparison(dose_ratio, options.dose_ratio_limits))
        if not options.dose_ratio_limits:
            message = "The guidance sets no limit, and the config states none (analysis.dose_ratio_limits)."
            checks.append(
                check("delivered_dose_ratio", "Similar delivered-dose ratio between strengths", None, message)
            )
    recorded, finding_checks = assess_findings(guidance, route.findings, config.findings)
    comparisons += recorded + [
        item for result in tests.values() for item in _with_excluded_data(result, impactor, options)
    ]
    derived = {"pbe_terms": _pbe_terms([measure for result in tests.values() for measure in result.measures])}
    outcome = outcome_of(study, guidance, comparisons, checks + finding_checks, exclusions, derived)
    notes = tuple(reader.interpretations)
    return InVitroResult(
        study, guidance, outcome, read, notes, config, route, strength, impactor, tuple(tests.values()), dose_ratio
    )

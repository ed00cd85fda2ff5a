"""An in vitro study, from its tables to its result."""

from collections.abc import Mapping
from dataclasses import replace

from be_lib.config.study_types import InVitroAnalysis, InVitroConfig
from be_lib.errors import InputError, suggestion
from be_lib.guidances.loader import choose_route, strength_in
from be_lib.guidances.model import Guidance, Route
from be_lib.inputs.table import Table, TableReader
from be_lib.remedies import Choice
from be_lib.studies.findings import assess_findings, unknown_findings
from be_lib.studies.in_vitro.checks import design_checks
from be_lib.studies.in_vitro.columns import read_tables
from be_lib.studies.in_vitro.comparisons import comparison_of, dose_ratio_comparison, dose_ratio_of, measure_results
from be_lib.studies.in_vitro.impactors import IMPACTORS, Impactor
from be_lib.studies.in_vitro.put_back import put_back
from be_lib.studies.in_vitro.refusals import log_problems
from be_lib.studies.in_vitro.result import InVitroResult, MeasureResult, TestResult, distinct_terms
from be_lib.studies.in_vitro.rows import OTHER_STAGE, apply_exclusions, other_stages, row_problems
from be_lib.studies.in_vitro.units import unit_values
from be_lib.studies.outcome import Comparison, Exclusion, Record, check
from be_lib.studies.product_columns import PRODUCTS_TABLE
from be_lib.studies.result import outcome_of


def _pbe_terms(results: list[MeasureResult]) -> list[Record]:
    rows: list[Record] = []
    for result in results:
        if result.pbe:
            rows += [
                {"comparison": result.id, "term": t.name, "e": t.e, "h": t.h, "u": t.u, "df": t.df}
                for t in distinct_terms(result.pbe)
            ]
    return rows


def _check_config(reader: TableReader, guidance: Guidance, config: InVitroConfig) -> None:
    study = reader.study
    reader.problems += unknown_findings(study, guidance, config.findings)
    kinds = {guidance.tests[name].kind for name in config.data if name in guidance.tests}
    if kinds & {"small_particles", "aerodynamic"} and not config.analysis.impactor:
        choice = Choice("the impactor, with its flow in L/min", tuple(IMPACTORS))
        reader.problems.append(study.open_choice("analysis", "impactor", f"state it: {' or '.join(IMPACTORS)}", choice))
    if set(config.data) == {PRODUCTS_TABLE} and PRODUCTS_TABLE not in guidance.tests:
        reader.problems.append(study.problem(("data",), "give the table of at least one test"))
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
    """The comparisons with every excluded container that can be analysed."""
    again, _ = put_back(result, impactor, options)
    measures = again.measures if again else ()
    labelled = (replace(m, id=f"{m.id}/all_data", label=f"{m.label}, with the excluded data") for m in measures)
    return [comparison for measure in labelled if (comparison := comparison_of(measure, decisive=False))]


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
        measures = tuple(measure_results(table, test, units, config.analysis))
        reader.problems += log_problems(table, config)
        tests[name] = TestResult(
            id=name, test=test, table=tables[name], excluded=reasons[name], kept=table, units=units, measures=measures
        )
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
        if (comparison := comparison_of(measure, decisive=_decides(name, guidance, route, config)))
    ]
    checks = design_checks(guidance, route, config, tests)
    if dose_ratio := dose_ratio_of(tests):
        comparisons.append(dose_ratio_comparison(dose_ratio, options.dose_ratio_limits))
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
    outcome = outcome_of(
        study, guidance, comparisons=comparisons, checks=checks + finding_checks, exclusions=exclusions, derived=derived
    )
    return InVitroResult(
        study=study,
        guidance=guidance,
        outcome=outcome,
        tables=read,
        interpretations=tuple(reader.interpretations),
        config=config,
        route=route,
        strength=strength,
        impactor=impactor,
        tests=tuple(tests.values()),
        dose_ratio=dose_ratio,
    )

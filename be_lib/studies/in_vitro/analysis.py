"""An in vitro study, from its tables to its result. Every kind of test goes through the same steps."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import pandas as pd

from be_lib.common.errors import InputError, suggestion
from be_lib.common.text import natural_key
from be_lib.config.study_types import InVitroAnalysis, InVitroConfig
from be_lib.guidances.loader import choose_route, strength_in
from be_lib.guidances.model import Guidance, InVitroTest, Route
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.core.findings import assess_findings, unknown_findings
from be_lib.studies.core.outcome import Exclusion
from be_lib.studies.core.product_columns import PRODUCTS_TABLE
from be_lib.studies.core.result import outcome_of
from be_lib.studies.in_vitro.columns import read_tables
from be_lib.studies.in_vitro.comparisons import analyse_test, comparisons_of, dose_ratio_comparisons
from be_lib.studies.in_vitro.exclusions import (
    OTHER_LIFE_STAGE,
    apply_exclusions,
    comparisons_with_excluded_data,
    is_at_other_life_stage,
)
from be_lib.studies.in_vitro.impactor_settings import check_impactors, condition_in, require_an_impactor
from be_lib.studies.in_vitro.impactors import impactor_under
from be_lib.studies.in_vitro.kinds import kind_of
from be_lib.studies.in_vitro.label_claim import contents_that_are_logs
from be_lib.studies.in_vitro.refusals import row_problems
from be_lib.studies.in_vitro.requirements import design_checks
from be_lib.studies.in_vitro.result import InVitroResult, TestData, TestResult
from be_lib.studies.in_vitro.summaries import summaries_of


def analyze(reader: TableReader, guidance: Guidance) -> InVitroResult:
    study = reader.study
    config = study.config
    assert isinstance(config, InVitroConfig)
    _check_config(reader, guidance, config)
    tables = read_tables(reader, guidance)
    require_an_impactor(reader, guidance, config, tables)
    strength = strength_in(guidance, study, config.product.strength, ("product", "strength"))
    route = choose_route(guidance, study, config.analysis.option, strength)

    data, exclusions = _prepare_tests(reader, guidance, route, config, tables)
    check_impactors(reader, data, config.analysis)
    tests = _analyse_tests(reader, data, config)
    findings, finding_checks = assess_findings(guidance, route.findings, config.findings)

    comparisons = [comparison for test in tests for comparison in comparisons_of(test)]
    comparisons += dose_ratio_comparisons(tests, config.analysis.dose_ratio_limits)
    comparisons += findings
    comparisons += [comparison for test in tests for comparison in comparisons_with_excluded_data(test)]
    checks = [*design_checks(guidance, route, config, tests), *finding_checks]
    return InVitroResult(
        study=study,
        guidance=guidance,
        outcome=outcome_of(study, guidance, comparisons, checks, exclusions),
        tables=tables,
        interpretations=tuple(reader.interpretations),
        config=config,
        route=route,
        strength=strength,
        tests=tuple(tests),
        summarize=partial(summaries_of, tests, config.product),
    )


def _check_config(reader: TableReader, guidance: Guidance, config: InVitroConfig) -> None:
    """Refuse a config that has no test, or that names an unknown finding or table."""
    study = reader.study
    reader.problems += unknown_findings(study, guidance, config.findings)
    if set(config.data) == {PRODUCTS_TABLE} and PRODUCTS_TABLE not in guidance.tests:
        reader.problems.append(study.problem(("data",), "give the table of at least one test"))
    for name in config.design.supporting_records:
        if name not in config.data:
            cause = "there is no such table" + suggestion(name, config.data)
            reader.problems.append(study.problem(("design", "supporting_records", name), cause))


def _prepare_tests(
    reader: TableReader, guidance: Guidance, route: Route, config: InVitroConfig, tables: Mapping[str, InputTable]
) -> tuple[list[TestData], list[Exclusion]]:
    """Apply the exclusions, and split each test by condition. The tests come in the guidance's order."""
    if config.analysis.priming_from_content:
        tables = {**tables, **_priming_from_content(reader, tables)}
    in_order = {name: tables[name] for name in [*route.tests, *guidance.tests] if name in tables}
    reasons, exclusions = apply_exclusions(reader, in_order, config.exclude)
    tests: list[TestData] = []
    for name, table in in_order.items():
        is_primary = _is_primary(name, guidance, route, config)
        conditions = list(_by_condition(table, reasons[name], guidance.tests[name], config.analysis, is_primary))
        if any((test.excluded == OTHER_LIFE_STAGE).any() for test in conditions):
            exclusions.append(Exclusion(OTHER_LIFE_STAGE, "rule", test=name))
        tests += conditions
    return tests, exclusions


def _priming_from_content(reader: TableReader, tables: Mapping[str, InputTable]) -> dict[str, InputTable]:
    """Make the priming table from the single actuation contents at the beginning of life."""
    content = tables.get("single_actuation_content")
    if content and "stage" in content and "priming" not in tables:
        return {"priming": replace(content, name="priming", frame=content.frame[content.frame["stage"] == "B"])}
    cause = "this needs single_actuation_content with a stage column, and no priming table"
    reader.problems.append(reader.study.problem(("analysis", "priming_from_content"), cause))
    return {}


def _is_primary(name: str, guidance: Guidance, route: Route, config: InVitroConfig) -> bool:
    """Say whether the guidance asks for a test. If the config states no option, any option may be meant."""
    routes = [route]
    if not config.analysis.option:
        routes = [other for other in guidance.routes if other.lower_strength == route.lower_strength]
    asked = {test for possible in routes for test in possible.tests}
    return not asked or name in asked or name == "measurements"


def _by_condition(
    table: InputTable, reasons: pd.Series, definition: InVitroTest, options: InVitroAnalysis, is_primary: bool
) -> Iterator[TestData]:
    """Yield a test's data under each of its conditions, with the rows that are excluded from it."""
    frame = table.frame
    kind = kind_of(definition)
    key = tuple(column for column in table.key if column != "condition")
    conditions = sorted(set(frame["condition"]) - {""}, key=natural_key) if "condition" in table.key else []
    rows_of: dict[str | None, pd.DataFrame] = {name: frame[frame["condition"] == name] for name in conditions}
    rows_of = rows_of or {None: frame}
    reasons_of = {
        condition: reasons[rows.index].mask(is_at_other_life_stage(rows, definition), OTHER_LIFE_STAGE)
        for condition, rows in rows_of.items()
    }
    kept_of = {condition: rows[reasons_of[condition] == ""] for condition, rows in rows_of.items()}
    kept_in_all_conditions = pd.concat(kept_of.values())
    for condition, rows in rows_of.items():
        has_runs = kind.uses_impactor and len(rows) > 0
        yield TestData(
            name=table.name,
            condition=condition,
            definition=definition,
            kind=kind,
            options=options,
            is_primary=is_primary,
            impactor=impactor_under(options, condition_in(rows)) if has_runs else None,
            table=replace(table, frame=rows, key=key),
            excluded=reasons_of[condition],
            kept=replace(table, frame=kept_of[condition], key=key),
            kept_in_all_conditions=kept_in_all_conditions,
        )


def _analyse_tests(reader: TableReader, tests: Sequence[TestData], config: InVitroConfig) -> list[TestResult]:
    """Analyse every test, or raise InputError with the problems of all. Tests of profiles are returned last."""
    for test in tests:
        reader.problems += row_problems(test, known=reader.problems)
    reader.raise_problems()
    results = []
    for test in tests:
        try:
            results.append(analyse_test(test))
            reader.problems += contents_that_are_logs(test, config)
        except InputError as error:
            reader.problems += error.problems
    reader.raise_problems()
    return sorted(results, key=lambda result: result.kind.is_profile)

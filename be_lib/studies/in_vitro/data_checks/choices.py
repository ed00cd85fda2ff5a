"""Choices that a pass may rest on: exclusions, settings, and how batches and conditions are pooled."""

import re
from dataclasses import replace

import numpy as np

from be_lib.common.criteria import BE_LIMITS
from be_lib.common.phrases import listed
from be_lib.common.text import fold
from be_lib.config.common import Source
from be_lib.inputs.tables.mixtures import WHAT_WAS_MEASURED
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.core.needs import Need, with_column
from be_lib.studies.core.outcome import SensitivityAnalysis
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.scenario import repeat_under_config
from be_lib.studies.data_checks.left_out import excluded_data
from be_lib.studies.in_vitro.comparisons import analyse_test, dose_ratio_comparisons, repeat_on_rows, repeat_with
from be_lib.studies.in_vitro.data_checks.needs import SINGLE_VALUES
from be_lib.studies.in_vitro.exclusions import with_excluded_containers
from be_lib.studies.in_vitro.methods import ratio_of_means
from be_lib.studies.in_vitro.requirements import mass_balance
from be_lib.studies.in_vitro.result import InVitroResult, MeasureResult, TestResult
from be_lib.studies.in_vitro.specs import CONTAINER_KEY

UNEQUAL_BATCH_FOLD = 2
MIN_CONTAINERS_IN_A_CUT_BATCH = 10
_LIKELY_CONDITION = re.compile("condition|orient|^rest|storage|^ph|medi(?:um|a$)|buffer|rpm|apparatus|flow")
_POSSIBLE_CONDITION = re.compile("position|strength|speed|temperature|humidity|days|period|stage|phase|units?$|^uom$")

MEASURE_TURNED_OFF = QueryKind(
    "measure_turned_off",
    "in_vitro",
    topic="analysis",
    needs=(with_column("areas of patterns", "area"),),
    rule="`spray_pattern: manual` is set though the table holds areas, and comparing the areas changes the conclusion.",
    reason="The guidance compares Dmax only where the analysis was manual and gave no area.",
)
UNEQUAL_BATCHES = QueryKind(
    "unequal_batches",
    "in_vitro",
    topic="analysis",
    needs=(SINGLE_VALUES,),
    rule=f"One batch has at least {UNEQUAL_BATCH_FOLD} times as many containers as another of its product, and the "
    f"conclusion changes with the batches cut to one size ({MIN_CONTAINERS_IN_A_CUT_BATCH} at least) or, for a ratio "
    "of means, pooled.",
    reason="PBE weights all containers equally, and a ratio of means all batches.",
)
WIDE_LIMITS = QueryKind(
    "wide_limits",
    "in_vitro",
    topic="guidance",
    needs=(Need("a dose ratio between strengths", lambda result: result.dose_ratio),),
    rule=f"`dose_ratio_limits` reach beyond {BE_LIMITS[0]:.2f} to {BE_LIMITS[1]:.2f}.",
    reason="No limit in the guidance is wider than that.",
    overturns_if="If the ratio passes only under the wider limits",
)
CONDITIONS_POOLED = QueryKind(
    "conditions_pooled",
    "in_vitro",
    topic="analysis",
    needs=(Need("a study that does not fail", lambda result: result.outcome.verdict != "fail"),),
    rule="An unused column has a header such as Orientation, pH, Flow, Test or Unit, and one of its values fails when "
    "analysed alone. If the header clearly names a condition, it is also raised when they cannot be analysed apart.",
    reason="Where each condition has its own containers, nothing else shows that conditions were pooled.",
)


def _loses_mass_balance(result: InVitroResult, test: TestResult, with_all_data: TestResult) -> bool:
    limits = test.definition.mass_balance
    claim = result.config.product.label_claim_ug
    if not limits or mass_balance(test, limits, claim).status != "met":
        return False
    return mass_balance(with_all_data, limits, claim).status != "met"


def excluded_containers(result: InVitroResult) -> Observations:
    """Repeat the analysis with the containers that the config excludes, and query it if the conclusion changes."""
    changed_tests = []
    lost_mass_balances = []
    not_analysable: list[str] = []
    for test in result.tests:
        with_all_data, unusable = with_excluded_containers(test)
        not_analysable += unusable
        if with_all_data:
            changed_tests.append(with_all_data)
            if _loses_mass_balance(result, test, with_all_data):
                lost_mass_balances.append(f"{test.title}: mass balance")
    if not (changed_tests or not_analysable):
        return
    analysis = repeat_with(result, "all_data", "with the excluded data", *changed_tests)
    analysis = replace(analysis, turns=(*analysis.turns, *lost_mass_balances))
    if not_analysable and not analysis.changes_conclusion:
        analysis = replace(analysis, failure=f"{listed(dict.fromkeys(not_analysable), 3, '; ')} cannot be analysed")
    yield from excluded_data(result.outcome, analysis)


def areas_turned_off(result: InVitroResult) -> Observations:
    """Query a spray pattern that is judged by Dmax though its table holds areas, if those change the conclusion."""
    for test in result.single_value_tests:
        if result.config.analysis.spray_pattern == "manual" and "area" in test.kept:
            automated = test.options.model_copy(update={"spray_pattern": "automated"})
            by_area = analyse_test(replace(test, options=automated))
            analysis = repeat_with(
                result, MEASURE_TURNED_OFF.id_of(test.id, "area"), "with the areas compared", by_area
            )
            yield from MEASURE_TURNED_OFF.query_if_conclusion_changes(analysis, test.id, "area", title=test.title)


def _with_batches_pooled(measure: MeasureResult) -> MeasureResult:
    """Return the ratio of means with equal weight on each container, in place of each batch."""
    means = np.exp(np.log(measure.values["value"]).groupby(measure.values["product"]).mean())
    return replace(measure, results=[ratio_of_means(means["T"], means["R"], measure.definition)])


def _weighted_the_other_way(result: InVitroResult, test: TestResult) -> SensitivityAnalysis:
    """Repeat any ratios of means with the batches pooled; or else cut each batch to its product's smallest."""
    id = f"batch_weights/{test.id}"
    pooled = tuple(_with_batches_pooled(measure) for measure in test.measures if measure.method.is_ratio_of_means)
    if pooled:
        return repeat_with(result, id, "with batches pooled", replace(test, measures=pooled))
    containers = test.cells.index.to_frame(index=False)
    by_batch = containers.groupby(["product", "batch"], sort=False)
    smallest = by_batch["container"].transform("size").groupby(containers["product"]).transform("min")
    first = containers[by_batch.cumcount() < smallest.clip(lower=MIN_CONTAINERS_IN_A_CUT_BATCH)]
    rows = test.kept.frame.merge(first, on=CONTAINER_KEY)
    return repeat_on_rows(result, id, "with the larger batches reduced in size", test, rows)


def unequal_batches(result: InVitroResult) -> Observations:
    """Query batches of very different sizes, if weighting them the other way changes the conclusion."""
    for test in result.single_value_tests_of_this_strength:
        sizes = test.cells.groupby(["product", "batch"], sort=False).size()
        by_product = sizes.groupby("product")
        if not (by_product.max() >= UNEQUAL_BATCH_FOLD * by_product.min()).any():
            continue
        analysis = _weighted_the_other_way(result, test)
        if analysis.comparisons:
            batch_sizes = list(sizes.droplevel("product").items())
            names = [f"{batch} {size}" for batch, size in batch_sizes]
            yield from UNEQUAL_BATCHES.query_if_conclusion_changes(
                analysis, test.id, found=names, title=test.title, batch_sizes=batch_sizes
            )


def wide_dose_ratio_limits(result: InVitroResult) -> Observations:
    """Query limits for the dose ratio between strengths that are wider than those of average bioequivalence."""
    limits = result.config.analysis.dose_ratio_limits
    if not (result.dose_ratio and limits):
        return
    lower, upper = limits
    if lower < BE_LIMITS[0] or upper > BE_LIMITS[1]:
        [by_usual_limits] = dose_ratio_comparisons(result.tests, BE_LIMITS)
        passes_only_by_them = result.dose_ratio.verdict == "pass" and by_usual_limits.verdict == "fail"
        yield WIDE_LIMITS.query(f"{lower:g}-{upper:g}", overturns=passes_only_by_them, lower=lower, upper=upper)


def _may_name_conditions(header: str, table: InputTable) -> bool:
    name = fold(header)
    if name in table.spec.by_name["condition"].spellings:
        return False  # It would have been read unless the config ignored it, which is queried as `unused_column`.
    return bool(_LIKELY_CONDITION.search(name) or _POSSIBLE_CONDITION.search(name) or WHAT_WAS_MEASURED.fullmatch(name))


def _with_condition_from(source: Source, header: str) -> Source:
    ignore = tuple(name for name in source.ignore if name != header)
    return source.model_copy(update={"columns": {**source.columns, "condition": header}, "ignore": ignore})


def _query_column_as_condition(result: InVitroResult, table: InputTable, header: str) -> Observations:
    """Query a column if the conclusion changes with each of its values analysed as a condition."""
    sources = tuple(_with_condition_from(source, header) for source in result.config.tables()[table.name])
    config = result.config.with_tables({table.name: sources})
    id = CONDITIONS_POOLED.id_of(table.name, header)
    analysis = repeat_under_config(result, id, f"with each {header} analysed separately", config)
    if analysis.changes_conclusion or (analysis.failure and _LIKELY_CONDITION.search(fold(header))):
        yield from CONDITIONS_POOLED.query_with(analysis, table.name, header, table=table.name, header=header)


def conditions_pooled(result: InVitroResult) -> Observations:
    """Query an unused column that may name a test's conditions, if analysing them apart changes the conclusion."""
    if result.outcome.verdict == "fail":
        return
    for table in result.tables.values():
        if table.name not in result.tests_done or "condition" in table:
            continue
        ignored = [header for source in result.config.tables()[table.name] for header in source.ignore]
        for header in dict.fromkeys([*table.unused, *ignored]):
            if _may_name_conditions(header, table):
                yield from _query_column_as_condition(result, table, header)


DATA_CHECKS = (excluded_containers, areas_turned_off, unequal_batches, wide_dose_ratio_limits, conditions_pooled)

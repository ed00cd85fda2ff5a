"""Which rows of an in vitro test are excluded, and which of those a sensitivity analysis can include."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import pandas as pd

from be_lib.common.errors import InputError, raise_problems
from be_lib.config.study_types import ContainerExclusion
from be_lib.guidances.model import InVitroTest
from be_lib.inputs.tables.identifiers import matching_id
from be_lib.inputs.tables.table import InputTable, rows_by_each
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.core.outcome import Comparison, Exclusion
from be_lib.studies.core.product_columns import PRODUCTS_TABLE
from be_lib.studies.in_vitro.comparisons import analyse_test, comparisons_of
from be_lib.studies.in_vitro.determinations import determinations_of
from be_lib.studies.in_vitro.refusals import container_name, row_problems
from be_lib.studies.in_vitro.result import TestResult
from be_lib.studies.in_vitro.specs import CONTAINER_KEY

OTHER_LIFE_STAGE = "Rows at a life stage that the guidance does not judge"


def _rows_matching(table: InputTable, rule: ContainerExclusion) -> pd.Series:
    matches = pd.Series(rule.test in (None, table.name), table.frame.index)
    if rule.condition:
        conditions = table.frame.get("condition", pd.Series("", table.frame.index))
        matches &= conditions.str.casefold() == rule.condition.casefold()
    for column in CONTAINER_KEY:
        if wanted := getattr(rule, column):
            values = table.frame[column]
            matches &= values == matching_id(wanted, set(values), zeros_lost=column in table.stored_as_numbers)
    return matches


def _marked_in_the_file(test: str, table: InputTable) -> list[Exclusion]:
    """Return a record for each container and reason among the marked rows. The container's other rows are kept."""
    marked = table.frame[CONTAINER_KEY].assign(reason=table.marks)[table.marks != ""]
    return [
        Exclusion(reason, "user", test=test, product=product, batch=batch, container=container, is_marked=True)
        for product, batch, container, reason in marked.drop_duplicates().to_numpy()
    ]


def apply_exclusions(
    reader: TableReader, tables: Mapping[str, InputTable], rules: Sequence[ContainerExclusion]
) -> tuple[dict[str, pd.Series], list[Exclusion]]:
    """Return each table's reasons for exclusion, row by row ("" if a row is kept), and the containers excluded."""
    study = reader.study
    reasons = {test: table.marks for test, table in tables.items()}
    exclusions = [exclusion for test, table in tables.items() for exclusion in _marked_in_the_file(test, table)]
    all_were_read = set(tables) >= set(study.config.tables()) - {PRODUCTS_TABLE}
    for number, rule in enumerate(rules):
        matched = []
        for test, table in tables.items():
            matches = _rows_matching(table, rule)
            reasons[test][matches] = rule.reason
            for product, batch, container in table.frame.loc[matches, CONTAINER_KEY].drop_duplicates().to_numpy():
                scope = {"product": product, "batch": batch, "container": container}
                matched.append(Exclusion(rule.reason, "user", test=test, condition=rule.condition, **scope))
        if not matched and all_were_read:
            reader.problems.append(study.problem(("exclude", number), "this exclusion matches no container"))
        if len({(exclusion.product, exclusion.batch) for exclusion in matched}) > 1:
            cause = "this exclusion matches containers in several batches; name the product and batch"
            reader.problems.append(study.problem(("exclude", number), cause))
        exclusions += matched
    return reasons, exclusions


def is_at_other_life_stage(rows: pd.DataFrame, definition: InVitroTest) -> pd.Series:
    """Mark the rows at life stages that the guidance does not name, provided that some are at one that it does."""
    is_judged = rows.get("stage", pd.Series("", rows.index)).isin(definition.stages or definition.only_stages)
    return ~is_judged & bool(is_judged.any())


def with_excluded_containers(test: TestResult) -> tuple[TestResult | None, list[str]]:
    """Repeat a test with the containers that the config excludes. Return it, and name those that cannot be analysed.

    They are tried one at a time, so that one that lacks a life stage or a time does not keep the others out. A profile
    is added at the times that the others have. The test is None if no container could be added.
    """
    table = test.table
    rows = test.kept.frame
    excluded = table.frame[~test.excluded.isin(["", OTHER_LIFE_STAGE]) & (table.marks == "")]
    if test.kind.is_profile:
        excluded = excluded[excluded["time"].isin(rows["time"]) & (excluded["time"] > 0)]
    measured = [column.name for column in test.value_columns]
    unusable = []
    for container, container_rows in rows_by_each(excluded, CONTAINER_KEY):
        if not container_rows[measured].notna().any(axis=None):
            continue
        trial = test.with_rows(pd.concat([rows, container_rows]).sort_index())
        try:
            raise_problems(row_problems(trial))
            determinations_of(trial)
            rows = trial.kept.frame
        except InputError:
            unusable.append(container_name(*container))
    if len(rows) == len(test.kept.frame):
        return None, unusable
    return analyse_test(test.with_rows(rows)), unusable


def comparisons_with_excluded_data(test: TestResult) -> Iterator[Comparison]:
    with_all_data, _ = with_excluded_containers(test)
    if with_all_data:
        for item in comparisons_of(with_all_data, with_batch_pairs=False):
            yield replace(item, id=f"{item.id}/all_data", label=f"{item.label}, with the excluded data", decisive=False)

"""Results that are not in a test's table, though the rest of it shows that there were some."""

import re
from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from be_lib.common.errors import InputError, NotEstimableError
from be_lib.inputs.tables.left_out.values import texts_in_files
from be_lib.studies.core.needs import Need, with_column
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.scenario import result_under
from be_lib.studies.data_checks.left_out import rows_kept_out
from be_lib.studies.in_vitro.data_checks.needs import SINGLE_VALUES
from be_lib.studies.in_vitro.refusals import determination_key
from be_lib.studies.in_vitro.result import InVitroResult, TestResult
from be_lib.studies.in_vitro.sites import FINAL_SITES, TO_MOC, is_accessory
from be_lib.studies.in_vitro.specs import CONTAINER_KEY

MIN_GROUPS_NUMBERED_ALIKE = 3
MAX_LIMIT_AS_FRACTION_OF_SIZED_MASS = 0.05
_COLLECTOR_WITH_FILTER = re.compile("moc.*filter|filter.*moc|internal filter")

_NEXT_GENERATION_IMPACTOR = Need(
    "a Next Generation Impactor",
    lambda result: any(test.impactor and test.impactor.expected_finals for test in result.tests),
)
MISSING_CONTAINERS = QueryKind(
    "missing_containers",
    "in_vitro",
    topic="completeness",
    needs=(SINGLE_VALUES,),
    rule="A batch skips a container's number, or a container a spray's number, that most others have. Or a container "
    "lacks a distance, or one product has fewer sprays than the other.",
    reason="The effect of deleted results cannot be assessed. A batch that only stops sooner is not queried, since "
    "batches of different sizes are ordinary.",
)
NO_FINAL_STAGE = QueryKind(
    "no_final_stage",
    "in_vitro",
    topic="completeness",
    needs=(_NEXT_GENERATION_IMPACTOR,),
    rule="The table of a Next Generation Impactor has no micro-orifice collector (MOC), or at 15 L/min no filter. One "
    "site may be named `MOC + filter`.",
    reason="They hold the finest particles.",
)
HIGH_LIMIT = QueryKind(
    "high_limit",
    "in_vitro",
    topic="completeness",
    needs=(with_column("masses on an impactor", "mass"),),
    rule=f"A mass such as <25 counts as zero, and its limit is over {MAX_LIMIT_AS_FRACTION_OF_SIZED_MASS:.0%} of what "
    "the impactor's stages and filter hold.",
    reason="The zero may stand for enough mass to change the result.",
)

Key = tuple[str, ...]


def _numbering(frame: pd.DataFrame, group_by: list[str], column: str) -> dict[Key, tuple[str, ...]]:
    """Return each group's distinct values of `column`, such as each batch's container numbers, in their order."""
    numbers = frame[column].to_numpy()
    groups = frame.groupby(group_by, sort=False).indices
    return {key: tuple(dict.fromkeys(numbers[rows])) for key, rows in groups.items() if isinstance(key, tuple)}


def _skipped_numbers(numbering: Mapping[Key, tuple[str, ...]]) -> list[Key]:
    """Return each number that a group skips, after the group's key, if at least half the groups are numbered alike.

    The numbers after a group's last are not skipped: it may well stop sooner.
    """
    counts = Counter(numbering.values())
    half = len(numbering) / 2
    usual = max(counts, key=lambda numbers: (counts[numbers] >= half, len(numbers)))
    if counts[usual] < max(MIN_GROUPS_NUMBERED_ALIKE, half):
        return []
    skipped = []
    for group, numbers in numbering.items():
        if set(numbers) < set(usual):
            expected = usual[: usual.index(numbers[-1])]
            skipped += [(*group, number) for number in expected if number not in numbers]
    return skipped


def _containers_lacking_a_spray(test: TestResult) -> list[Key]:
    """Return the containers that skip a spray's number, and all those of a product that has fewer sprays."""
    if "spray" not in test.table:
        return []
    sprays = _numbering(test.table.frame, [name for name in test.table.key if name != "spray"], "spray")
    median_count = {
        product: np.median([len(numbers) for key, numbers in sprays.items() if key[0] == product]) for product in "TR"
    }
    with_fewer = [key for key in sprays if median_count[key[0]] < max(median_count.values())]
    return [key[: len(CONTAINER_KEY)] for key in (*_skipped_numbers(sprays), *with_fewer)]


def _containers_lacking_a_distance(test: TestResult) -> list[Key]:
    if not (test.definition.per_distance and "distance_cm" in test.table):
        return []
    distances = test.table.frame.groupby(CONTAINER_KEY, sort=False)["distance_cm"].nunique()
    return list(distances.index[distances < distances.median()])


def _containers_with_gaps(test: TestResult) -> list[Key]:
    absent = _skipped_numbers(_numbering(test.table.frame, ["product", "batch"], "container"))
    return list(dict.fromkeys([*absent, *_containers_lacking_a_distance(test), *_containers_lacking_a_spray(test)]))


def _gaps_in_the_file(result: InVitroResult, test: TestResult) -> list[Key]:
    """Return the containers with gaps that skipped rows do not fill. Those rows have their own sensitivity analysis."""
    gaps = _containers_with_gaps(test)
    including = {rows.table: rows.sources for rows in rows_kept_out(result) if rows.table == test.name}
    if not (gaps and including):
        return gaps
    try:
        with_all_rows = result_under(result, result.config.with_tables(including))
    except (InputError, NotEstimableError):
        return []  # That is queried as `rows_left_out`.
    assert isinstance(with_all_rows, InVitroResult)
    unfilled = [gap for other in with_all_rows.tests if other.id == test.id for gap in _containers_with_gaps(other)]
    return [gap for gap in gaps if gap in unfilled]


def missing_containers(result: InVitroResult) -> Observations:
    """Query containers that are absent from a batch's numbering, or lack a distance or spray that the others have."""
    for test in result.single_value_tests_of_this_strength:
        if containers := _gaps_in_the_file(result, test):
            yield MISSING_CONTAINERS.query(
                test.id, found=map(".".join, containers), title=test.title, containers=containers
            )


def no_collector_or_filter(result: InVitroResult) -> Observations:
    """Query a Next Generation Impactor that has no micro-orifice collector (MOC), or at 15 L/min no filter.

    They hold the finest particles. A site whose name says both is both.
    """
    for test in result.single_value_tests:
        if not (test.impactor and test.impactor.expected_finals and "site" in test.kept):
            continue
        sites = {"moc" if site.endswith(TO_MOC) else site for site in test.kept.frame["site"]}
        absent = [site for site in test.impactor.expected_finals if site not in sites]
        if not absent or not sites & set(FINAL_SITES):  # A group of stages may reach down to the filter.
            continue
        if not any(map(_COLLECTOR_WITH_FILTER.search, texts_in_files(result.study, test.table))):
            yield NO_FINAL_STAGE.query(test.id, absent[0], title=test.title, site=absent[0])


def high_limit_of_quantification(result: InVitroResult) -> Observations:
    """Query masses that count as zero, if their limit of quantification is high beside the impactor's sized mass."""
    for test in result.single_value_tests:
        limit = test.kept.highest_limits.get("mass")
        if limit is None:
            continue
        rows = test.kept.frame
        on_stages = rows["mass"].mask(rows["site"].map(is_accessory), 0)
        sized_mass = on_stages.groupby([rows[name] for name in determination_key(test.kept)]).sum().median()
        if limit > MAX_LIMIT_AS_FRACTION_OF_SIZED_MASS * sized_mass and (rows["mass"] == 0).any():
            yield HIGH_LIMIT.query(test.id, f"{limit:g}", title=test.title, limit=limit, sized_mass=sized_mass)


DATA_CHECKS = (high_limit_of_quantification, missing_containers, no_collector_or_filter)

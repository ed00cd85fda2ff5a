"""Containers, batches or tests that hold one another's values."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from be_lib.common.phrases import listed, spoken
from be_lib.stats.copies import same_rows
from be_lib.studies.core.query import Observations
from be_lib.studies.data_checks.copies import copied_series, copy_query
from be_lib.studies.in_vitro.comparisons import is_primary
from be_lib.studies.in_vitro.data_checks.dissolution import judged_by_f2
from be_lib.studies.in_vitro.dissolution import profiles_of
from be_lib.studies.in_vitro.refusals import container_name
from be_lib.studies.in_vitro.result import InVitroResult, TestResult

MIN_DISTINCT_VALUES_IN_A_COPIED_TEST = 20
MIN_DISTINCT_VALUES_IN_COPIED_PROFILES = 15
_TESTS_THAT_MAY_SHARE_VALUES = {"priming", "single_actuation_content"}
"""The guidances let priming rest on the content at the beginning of life."""

Pairs = dict[str, str]
"""Pairs that hold the same values: each one's name in the query's id, and its name in the message."""


class _BatchPair(NamedTuple):
    """Two batches, each as its product and its name, and the one or two tests that hold their values."""

    test_ids: tuple[str, ...]
    one: tuple[str, str]
    other: tuple[str, str]


def _pair_id(one: Sequence[str], other: Sequence[str]) -> str:
    return f"{'.'.join(one)}={'.'.join(other)}"


def _pair_name(one: Sequence[str], other: Sequence[str]) -> str:
    return container_name(*one) if one == other else f"{container_name(*one)} and {container_name(*other)}"


def _identical_containers(by_container: pd.DataFrame) -> Pairs:
    """Return each pair of containers that agree in every value."""
    names = by_container.index
    pairs = [(names[one], names[other]) for one, other in same_rows(by_container.to_numpy(dtype=float))]
    return {_pair_id(*pair): _pair_name(*pair) for pair in pairs}


def _products_are_identical(by_container: pd.DataFrame, min_distinct_values: int) -> bool:
    """Return whether the test and the reference product have the same values, in any order of containers."""
    test, reference = (np.sort(by_container.loc[product].to_numpy(dtype=float), axis=0) for product in "TR")
    return np.array_equal(test, reference) and len(np.unique(test)) >= min_distinct_values


def _copied_batches(result: InVitroResult) -> dict[tuple[str, ...], Pairs]:
    """Return the pairs of batches that share a run of values, by the ids of the one or two tests that hold them."""
    test_names = {test.id: test.name for test in result.single_value_tests}
    series = [item for test in result.single_value_tests for item in test.values_to_search_for_copies()]
    counts: Counter[_BatchPair] = Counter()
    measures: dict[_BatchPair, set[str]] = defaultdict(set)
    for i, j, count in copied_series(series):
        one, other = series[i], series[j]
        if {test_names[one.table], test_names[other.table]} == _TESTS_THAT_MAY_SHARE_VALUES:
            continue
        test_ids = tuple(dict.fromkeys((one.table, other.table)))
        pair = _BatchPair(test_ids, (one.product, one.batch), (other.product, other.batch))
        counts[pair] += count
        measures[pair].add(one.measured)
    by_tests: dict[tuple[str, ...], Pairs] = defaultdict(dict)
    for pair, count in counts.items():
        measured = listed(map(spoken, sorted(measures[pair])), 3)
        id = f"{_pair_id(pair.one, pair.other)}x{count}"
        by_tests[pair.test_ids][id] = f"{count} values of {measured} in {_pair_name(pair.one, pair.other)}"
    return by_tests


def copied_values(result: InVitroResult) -> Observations:
    """Query batches that share a run of values; in a test that has none, identical products or containers."""
    tests = {test.id: test for test in result.single_value_tests}
    by_tests = _copied_batches(result)
    for test in result.single_value_tests:
        if (test.id,) in by_tests:
            continue
        if _products_are_identical(test.cells, MIN_DISTINCT_VALUES_IN_A_COPIED_TEST):
            by_tests[(test.id,)] = {"T=R": "the test and the reference product, in another order"}
        elif pairs := _identical_containers(test.cells):
            by_tests[(test.id,)] = pairs
    for test_ids, pairs in by_tests.items():
        where = " and ".join(tests[id].title.lower() for id in test_ids)
        yield copy_query(test_ids, where, pairs, overturns=any(is_primary(result, tests[id]) for id in test_ids))


def copied_profiles(result: InVitroResult) -> Observations:
    """Query two products, or two units, that have identical dissolution profiles."""
    for test in judged_by_f2(result):
        if _products_are_identical(profiles_of(test), MIN_DISTINCT_VALUES_IN_COPIED_PROFILES):
            pairs = {"T=R": "the test and the reference product"}
        else:
            pairs = _identical_containers(profiles_of(test))
        if pairs:
            yield copy_query([test.id], test.title.lower(), pairs, overturns=is_primary(result, test))


def _profiles_in_both(one: TestResult, other: TestResult) -> Pairs:
    """Return each pair of units, one from each test, that agree at every time that the tests share."""
    first = profiles_of(one)
    both = pd.concat([first, profiles_of(other)], join="inner")
    if both.empty:
        return {}
    positions = map(sorted, same_rows(both.to_numpy(dtype=float)))
    pairs = [(both.index[i], both.index[j]) for i, j in positions if i < len(first) <= j]
    return {_pair_id(*pair): _pair_name(*pair) for pair in pairs}


def profiles_copied_between_tests(result: InVitroResult) -> Observations:
    """Query units that have identical dissolution profiles in two media, or in two tests."""
    for one, other in combinations(judged_by_f2(result), 2):
        if pairs := _profiles_in_both(one, other):
            overturns = is_primary(result, one) or is_primary(result, other)
            where = f"{one.title.lower()} and {other.title.lower()}"
            yield copy_query([one.id, other.id], where, pairs, overturns=overturns)


DATA_CHECKS = (copied_values, copied_profiles, profiles_copied_between_tests)

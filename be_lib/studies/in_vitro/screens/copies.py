"""Containers, batches or tests that hold one another's values."""

from collections import defaultdict
from collections.abc import Sequence

from be_lib.stats.copies import same_rows
from be_lib.studies.in_vitro.result import InVitroResult, TestResult
from be_lib.studies.in_vitro.rows import unit_name
from be_lib.studies.in_vitro.screens.again import decides
from be_lib.studies.queries.copies import copied_series, copy_query
from be_lib.studies.queries.notices import Notices

# The guidances let priming rest on the content at the beginning of life.
_MAY_BE_THE_SAME = {"priming", "single_actuation_content"}


def _pair(one: Sequence[str], other: Sequence[str]) -> dict[str, str]:
    return {f"{'.'.join(one)}={'.'.join(other)}": " and ".join(dict.fromkeys((unit_name(*one), unit_name(*other))))}


def _copied_containers(test: TestResult) -> dict[str, str]:
    """Two containers alike in every value."""
    found: dict[str, str] = {}
    for one, other in same_rows(test.cells.to_numpy(dtype=float)):
        found |= _pair(test.cells.index[one], test.cells.index[other])
    return found


def copied_values(result: InVitroResult) -> Notices:
    series, tests = result.series(), {test.id: test for test in result.own_tests}
    by_tables: dict[tuple[str, ...], dict[str, str]] = defaultdict(dict)
    for one, other in ((series[i], series[j]) for i, j in copied_series(series)):
        if {one.table, other.table} != _MAY_BE_THE_SAME:
            tables = tuple(dict.fromkeys((one.table, other.table)))
            by_tables[tables] |= _pair((one.product, one.batch), (other.product, other.batch))
    for test in tests.values():
        if (test.id,) not in by_tables and (containers := _copied_containers(test)):
            by_tables[(test.id,)] = containers
    for tables, pairs in by_tables.items():
        where = " and ".join(tests[name].test.title.lower() for name in tables)
        yield copy_query(tables, where, pairs, overturns=any(decides(result, tests[name]) for name in tables))


SCREENS = (copied_values,)

"""What a data check needs in order to look. Without it, the check is reported as not run, and never as passed."""

from collections.abc import Callable
from dataclasses import dataclass
from operator import attrgetter
from typing import Any

from be_lib.studies.core.result import StudyResult


@dataclass(frozen=True)
class Need:
    """`name` completes "not run for want of ...". `is_met` takes the study's result, with its queries."""

    name: str
    is_met: Callable[[Any], object]


def with_table(table: str) -> Need:
    return Need(f"a table of {table.replace('_', ' ')}", lambda result: table in result.tables)


def has_values(result: StudyResult, table: str, column: str) -> bool:
    """Return whether the study has this table, with this column, and a cell of it that is not blank."""
    if table not in result.tables or column not in result.tables[table]:
        return False
    cells = result.tables[table].frame[column].dropna()
    return bool((cells != "").any())


def with_column(name: str, column: str, *tables: str) -> Need:
    """Return the need of a column that is not blank, in one of these tables or, if none is named, in any."""
    return Need(name, lambda result: any(has_values(result, table, column) for table in tables or result.tables))


def with_setting(name: str, key: str) -> Need:
    """Return the need of a setting of the config, such as `conduct.dosing_dates`."""
    return Need(name, lambda result: attrgetter(key)(result.study.config))


def unless_raised(kind: str) -> Need:
    """Return the need of a check that gives way to another, so that one cause makes one query."""
    return Need(
        "data on which a related check raises no query",
        lambda result: all(query.kind != kind for query in result.outcome.queries),
    )


GUIDANCE = with_setting("a product-specific guidance", "guidance")
DOSING_DATES = with_setting("stated dates of dosing", "conduct.dosing_dates")
LOT_NUMBERS = Need("the numbers of the batches used", lambda result: {"T", "R"} <= result.batches().keys())

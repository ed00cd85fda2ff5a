"""The rules that are particular to a dissolution test. Each of its dosage units is a `container` in the table."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

import pandas as pd

from be_lib.common.errors import InputError, Problem, raise_problems
from be_lib.common.phrases import counted, listed
from be_lib.common.remedies import Choice, Remedy
from be_lib.common.text import fold
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.table import InputTable, plain
from be_lib.stats.dissolution import FEWEST_TIMES, FEWEST_UNITS
from be_lib.studies.core.outcome import Check, check
from be_lib.studies.in_vitro.methods import by_time
from be_lib.studies.in_vitro.refusals import OR_EXCLUDE, container_name
from be_lib.studies.in_vitro.result import TestData, TestResult
from be_lib.studies.in_vitro.specs import CONTAINER_KEY

MAX_VALUE_OF_A_FRACTION = 1.5
MIN_FIRST_SAMPLE_IN_MINUTES = 5
MAX_PERCENT_RELEASED_IN_ACID = 10
"""The pharmacopoeias' limit for a unit of a delayed-release product (recalled)."""
MIN_MINUTES_IN_ACID = 60
MIN_PERCENT_RELEASED_AFTER_ACID = 50
_ACID = re.compile(r"acid|hcl|hydrochloric|gastric|sgf|\b0[.,]0?1 ?[nm]\b|ph ?[1-4](?![0-9])", re.IGNORECASE)
_HEADERS_THAT_ARE_UNITS = {"h": {"h", "hr", "hrs", "hour", "hours"}, "min": {"min", "mins", "minute", "minutes"}}


def _unit_of_time(table: InputTable) -> str | None:
    """Return the stated unit of time, or the one that a header such as Hours names."""
    headers = {fold(by_column.get("time", "")) for by_column in table.headers.values()}
    named = (unit for unit, names in _HEADERS_THAT_ARE_UNITS.items() if headers <= names)
    return table.units.get("time") or next(named, None)


def _may_be_hours(times: Sequence[float]) -> bool:
    """Say whether times are unlike minutes, which start at 5 or later and at first keep to round steps."""
    return times[0] < MIN_FIRST_SAMPLE_IN_MINUTES or (times[-1] <= 24 and any(time % 2.5 for time in times))


def _samples(table: InputTable) -> pd.DataFrame:
    """Return the rows after time zero, with times in minutes. Time zero would only raise f2."""
    unit = _unit_of_time(table) or "min"
    to_minutes = conversion(unit, "min")
    if to_minutes is None:
        raise InputError(table.whole_problem(f"{unit} is not a known unit of time", "time"))
    return table.frame.assign(time=(table.frame["time"] * to_minutes).round(6)).query("time > 0")


def profiles_of(test: TestData) -> pd.DataFrame:
    """Return the percent dissolved, with a row for each dosage unit and a column for each time in minutes."""
    return by_time(_samples(test.kept), "dissolved")


def most_released(test: TestData) -> float:
    return float(_samples(test.kept)["dissolved"].max())


def is_acid_stage(test: TestData) -> bool:
    """Say whether this is an hour or more in acid in which no unit releases over 10%, while another condition does.

    In that stage of a delayed-release product nothing is meant to dissolve, so f2 does not judge it.
    """
    return bool(
        _ACID.search(test.condition or "")
        and most_released(test) <= MAX_PERCENT_RELEASED_IN_ACID
        and _samples(test.kept)["time"].max() >= MIN_MINUTES_IN_ACID
        and test.kept_in_all_conditions["dissolved"].max() >= MIN_PERCENT_RELEASED_AFTER_ACID
    )


def _profile_problems(test: TestData, profiles: pd.DataFrame) -> Iterator[Problem]:
    """Refuse a unit that lacks a time, a product with no unit, and values that look like fractions."""
    table = test.kept
    under = f" under the condition {test.condition}" if test.condition else ""
    containers = table.frame[CONTAINER_KEY].drop_duplicates()
    first_rows = dict(zip(map(tuple, containers.to_numpy()), containers.index, strict=True))
    for container, is_blank in zip(profiles.index, profiles.isna().to_numpy(), strict=True):
        if is_blank.any():
            times = listed(map(plain, profiles.columns[is_blank]))
            cause = f"{container_name(*container)} has no value at {times} min{under}; {OR_EXCLUDE}"
            cause += ". Both products need the same times"
            yield table.problem(first_rows[container], "container", cause, "no time")
    if set(profiles.index.get_level_values("product")) != {"T", "R"}:
        yield table.whole_problem(f"both products need units with values after time 0{under}", "product")
    elif most_released(test) <= MAX_VALUE_OF_A_FRACTION and not is_acid_stage(test):
        cause = f"these look like fractions{under}, at which any two profiles would be similar"
        cause += "; give percent of the label claim"
        yield table.whole_problem(cause, "dissolved")


def checked_samples(test: TestData) -> pd.DataFrame:
    """Return the samples that enter the comparison. Raises InputError if a profile has gaps or a unit is in doubt."""
    table = test.kept
    profiles = profiles_of(test)
    raise_problems(list(_profile_problems(test, profiles)))
    if not _unit_of_time(table) and _may_be_hours(list(map(float, profiles.columns))):
        remedy = Remedy({"units": {"time": Choice("the unit of time", ("min", "h"))}})
        cause = "the rules for f2 need times in minutes, and these times may be hours"
        raise InputError(table.settled_by(table.whole_problem(cause, "time"), remedy))
    return _samples(table)[[*CONTAINER_KEY, "time", "dissolved"]]


def conditions_of_f2(test: TestResult) -> list[Check]:
    """Check that f2 has enough units and times. For a test that is not primary, these are only notes."""
    pooled = test.similarities[None]
    n_test, n_reference = test.containers
    has_enough_units = min(n_test, n_reference) >= FEWEST_UNITS
    message = f"There were {n_test} of the test product and {n_reference} of the reference."
    checks = [check("units", f"{FEWEST_UNITS} units of each product", has_enough_units, message)]
    if is_acid_stage(test):
        message = f"The most was {most_released(test):g}%, so this was taken as an acid stage, which f2 does not judge."
        checks.append(check("acid_stage", f"no unit releases over {MAX_PERCENT_RELEASED_IN_ACID}%", True, message))
    elif not pooled.is_rapid:
        times = pooled.times
        message = f"Up to the first at which both products reached 85%, the profiles have {counted(times, 'time')}."
        checks.append(check("times", f"{FEWEST_TIMES} times for f2", times >= FEWEST_TIMES, message))
    return [replace(item, required=test.is_primary, flag=not test.is_primary) for item in checks]

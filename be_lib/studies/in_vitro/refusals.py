"""What makes the rows of an in vitro test impossible to analyse. Excluded rows are not judged."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from be_lib.common.errors import Problem
from be_lib.inputs.parsing.numbers import PER_ACTUATION, conversion
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.in_vitro.impactors import Impactor, SiteError
from be_lib.studies.in_vitro.methods import method_of
from be_lib.studies.in_vitro.result import TestData, at_distance
from be_lib.studies.in_vitro.specs import CONTAINER_KEY

OR_EXCLUDE = "supply it, or exclude the container with a reason"
_DIAMETERS = ("d10", "d50", "d90", "dmax", "dmin")
_MIN_CONTAINERS = 2
_MAX_OVALITY_MISMATCH = 0.05
"""Allows for diameters that are printed to two digits."""


def container_name(product: str, batch: str, container: str | None = None) -> str:
    name = f"{PRODUCT_NAMES[product].lower()} batch {batch}"
    return f"{name}, container {container}" if container else name


def determination_name(row: pd.Series) -> str:
    return container_name(*row[CONTAINER_KEY]) + at_distance(row.get("distance_cm"))


def determination_key(table: InputTable) -> list[str]:
    """Return the columns that tell determinations apart. One determination may have several sprays or sites."""
    return [column for column in table.key if column not in ("spray", "site")]


def disordered_percentiles(table: InputTable) -> list[Problem]:
    """Refuse a row whose D10, D50 and D90 do not rise in that order."""
    d10 = table.frame.get("d10", 0)
    d50 = table.frame["d50"]
    d90 = table.frame.get("d90", float("inf"))
    is_disordered = (d50 < d10) | (d50 > d90) | (d10 == d90)
    return table.problems_where(is_disordered, "d50", "D10, D50 and D90 must rise in that order")


def contradictory_diameters(table: InputTable) -> list[Problem]:
    """Refuse a Dmin above its Dmax, and an ovality ratio that is not their quotient."""
    if "dmax" not in table or "dmin" not in table:
        return []
    frame = table.frame
    mismatch = (frame.get("ovality", float("nan")) * frame["dmin"] / frame["dmax"] - 1).abs()
    return [
        *table.problems_where(frame["dmin"] > frame["dmax"], "dmin", "Dmin is greater than Dmax"),
        *table.problems_where(mismatch > _MAX_OVALITY_MISMATCH, "ovality", "this is not Dmax/Dmin"),
    ]


def impossible_spray_patterns(table: InputTable) -> list[Problem]:
    """Refuse an ovality ratio that is under 1, or that contradicts its diameters."""
    if "ovality" in table and not ("dmax" in table and "dmin" in table):
        return table.problems_where(table.frame["ovality"] < 1, "ovality", "Dmax/Dmin cannot be below 1")
    return contradictory_diameters(table)


def _diameters_in_several_units(table: InputTable) -> list[Problem]:
    """Refuse a table whose diameters are not all in one unit."""
    units = {name: unit for name, unit in table.units.items() if name in _DIAMETERS}
    if all(conversion(one, other) == 1 for one, other in pairwise(units.values())):
        return []
    found = ", ".join(f"{name} is in {unit}" for name, unit in units.items())
    return [table.whole_problem(f"the diameters must be in the same unit: {found}")]


def _empty_cells(test: TestData) -> Iterator[Problem]:
    """Refuse a row that has no value, unless it is excluded."""
    for column in test.value_columns:
        is_empty = test.kept.frame[column.name].isna()
        yield from test.kept.problems_where(is_empty, column.name, f"no value; {OR_EXCLUDE}")


def _missing_levels(
    table: InputTable, within: list[str], column: str, expected: Sequence[str], noun: str
) -> list[Problem]:
    """Refuse each group of rows, by the columns `within`, that lacks one of the `expected` values of `column`."""
    problems = []
    incomplete = table.frame[table.frame.groupby(within)[column].transform("nunique") < len(expected)]
    for _, rows in incomplete.groupby(within, sort=False):
        lacking = ", ".join(level for level in expected if level not in set(rows[column]))
        cause = f"{determination_name(rows.iloc[0])} has no {noun} {lacking}; {OR_EXCLUDE}"
        problems.append(table.problem(rows.index[0], column, cause, f"no {noun}"))
    return problems


def _missing_life_stages(table: InputTable) -> list[Problem]:
    """Refuse a container that lacks a life stage which others have."""
    if "stage" not in table:
        return []
    container = [column for column in table.key if column in (*CONTAINER_KEY, "distance_cm")]
    return _missing_levels(table, container, "stage", list(table.frame["stage"].unique()), "life stage")


def _site_problems(table: InputTable, impactor: Impactor) -> list[Problem]:
    """Refuse a site that the impactor lacks, and a run that lacks a site or has two numbers of actuations."""
    sites = table.frame["site"]
    try:
        sampled = impactor.as_sampled(sites)
    except SiteError as error:
        return [table.problem(sites.index[sites == error.site][0], "site", str(error))]
    expected = list(dict.fromkeys([*sampled.stages, *sites]))
    if not sites.isin(sampled.finals).any():
        expected.append("filter")
    run = determination_key(table)
    conflicts = table.conflicts(run, "actuations") if "actuations" in table else []
    return _missing_levels(table, run, "site", expected, "mass for") + conflicts


def _too_few_containers(test: TestData) -> Iterator[Problem]:
    """Refuse a test that has fewer than two containers of either product, at any distance."""
    table = test.kept
    frame = table.frame
    under = f" under the condition {frame['condition'].iloc[0]}" if "condition" in table and len(frame) else ""
    for distance, rows in test.by_distance(frame).items():
        for product, name in PRODUCT_NAMES.items():
            count = len(rows[rows["product"] == product].drop_duplicates(CONTAINER_KEY))
            if count < _MIN_CONTAINERS:
                cause = (
                    f"{count or 'no'} container of the {name.lower()} product ({product}){at_distance(distance)}{under}"
                )
                yield table.whole_problem(f"{cause}; both products need at least two", "product")


def _totals_of_unlike_doses(test: TestData) -> list[Problem]:
    """Refuse contents that rise with a varying number of actuations. Their spread would widen the limit of PBE."""
    table = test.kept
    if "content" not in table or len(test.actuations) < 2 or table.units.get("content", "").endswith(PER_ACTUATION):
        return []
    as_given = table.frame["content"].map(np.log)
    per_actuation = as_given - table.frame["actuations"].map(np.log)
    if table.frame["actuations"].nunique() > 1 and per_actuation.std() < as_given.std():
        cause = "these rise with the number of actuations; give each per actuation, in a unit such as µg/actuation"
        return [table.whole_problem(cause, "content")]
    return []


def row_problems(test: TestData, known: Sequence[Problem] = ()) -> list[Problem]:
    """Return what is missing or impossible in a test's rows. An empty cell in a row with a `known` problem is skipped.

    What a profile lacks is judged when it is derived, since its sample at time zero may be empty.
    """
    table = test.kept
    impossible = _diameters_in_several_units(table) or test.kind.impossible_values(table)
    if test.kind.is_profile:
        return impossible
    reported = {(problem.file, problem.row) for problem in known}
    empty = [problem for problem in _empty_cells(test) if (problem.file, problem.row) not in reported]
    if table.lacks_rows:
        return empty + impossible
    sites = _site_problems(table, test.impactor) if test.impactor else []
    totals = _totals_of_unlike_doses(test)
    return [*empty, *_missing_life_stages(table), *sites, *impossible, *totals, *_too_few_containers(test)]


def measure_problems(test: TestData, determinations: pd.DataFrame) -> Iterator[Problem]:
    """Refuse a measure that the table cannot give, and a value whose logarithm is needed but does not exist."""
    table = test.kept
    first_rows = table.frame.drop_duplicates(determination_key(table)).index
    for name, measure in test.measures_in_use.items():
        if name not in determinations:
            needed = name
            if name == "ovality":
                needed = "dmin" if "dmax" in table else "dmax"
            yield table.whole_problem(f"this column is missing, and {measure.label} needs it", needed)
        elif method_of(measure).takes_logs:
            is_positive = determinations[name] > 0
            advice = "exclude it with a reason"
            if "site" in table and not is_positive.any():
                advice = "no run has it, so give the stages on either side of it separately"
            for position in np.flatnonzero(~is_positive):
                row = determinations.iloc[position]
                why = "is zero, which has no logarithm" if row[name] == 0 else "would need extrapolation"
                cause = f"{measure.label} of {determination_name(row)} {why}; {advice}"
                yield table.problem(first_rows[int(position)], "container", cause, f"{name} {why}")

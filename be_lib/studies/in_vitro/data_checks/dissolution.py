"""What a similar pair of mean dissolution profiles can hide."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from be_lib.stats.dissolution import FEWEST_TIMES, NEARLY_ALL, SIMILAR_FROM, similarity
from be_lib.stats.distributions import Floats
from be_lib.studies.core.needs import unless_raised
from be_lib.studies.core.outcome import flag
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.data_checks.design_sensitivity import Weakness, weakness_of_many
from be_lib.studies.in_vitro.comparisons import is_primary
from be_lib.studies.in_vitro.data_checks.needs import PROFILES
from be_lib.studies.in_vitro.dissolution import is_acid_stage, profiles_of
from be_lib.studies.in_vitro.result import InVitroResult, TestResult

# All in percent of the label claim.
MIN_HIGHEST_MEAN = 25
MIN_WHEN_COMPLETE = 75
MAX_CHANGE_ON_A_PLATEAU = 5
LONG_ENOUGH_MINUTES = 120

_IF_PRIMARY = "If f2 is a primary comparison"
LITTLE_DISSOLVED = QueryKind(
    "little_dissolved",
    "in_vitro",
    topic="values",
    needs=(PROFILES,),
    rule=f"The mean dissolution of all units never reaches {MIN_HIGHEST_MEAN}%, except in an "
    "[acid stage](methods.md#dissolution).",
    reason="Any two low profiles are similar by f2.",
    overturns_if=_IF_PRIMARY,
)
DISSOLUTION_UNFINISHED = QueryKind(
    "dissolution_unfinished",
    "in_vitro",
    topic="values",
    needs=(PROFILES, unless_raised("little_dissolved")),
    rule=f"Neither product's mean reaches {MIN_WHEN_COMPLETE}%. Either no other condition's does, or sampling stops "
    f"before {LONG_ENOUGH_MINUTES} minutes while most units of a product gain over {MAX_CHANGE_ON_A_PLATEAU} points in "
    "the last third of the time.",
    reason="Profiles that are close while they are low may diverge later. A drug may be poorly soluble in one medium "
    "of several.",
)
ODD_PROFILE = QueryKind(
    "odd_profile",
    "in_vitro",
    topic="values",
    needs=(PROFILES,),
    rule="A dissolution profile falls, or rises too far over 100%. See [ranges](data-checks.md#ranges).",
    reason="The amount dissolved can only rise, and only to about the label claim.",
)
BATCHES_DISSOLVE_APART = QueryKind(
    "batches_dissolve_apart",
    "in_vitro",
    topic="patterns",
    needs=(PROFILES,),
    rule=f"The pooled profiles are similar, but f2 is under {SIMILAR_FROM} for a test and a reference batch.",
    reason="A fast batch and a slow one can average to the reference.",
    overturns_if=_IF_PRIMARY,
)
SIMILAR_BY_PLATEAU = QueryKind(
    "similar_by_plateau",
    "in_vitro",
    topic="analysis",
    needs=(PROFILES,),
    rule=f"The profiles are similar, but f2 is under {SIMILAR_FROM} while they rise: from when either mean passes "
    f"{MAX_CHANGE_ON_A_PLATEAU}% until both are within {MAX_CHANGE_ON_A_PLATEAU} points of their last value.",
    reason="Each sample at which both profiles are flat raises f2.",
    overturns_if=_IF_PRIMARY,
)


def judged_by_f2(result: InVitroResult) -> list[TestResult]:
    return [test for test in result.profile_tests if not is_acid_stage(test)]


def _found_similar(result: InVitroResult) -> list[TestResult]:
    return [test for test in judged_by_f2(result) if test.similarities[None].passed]


def _f2_over(test: TestResult, start: int, stop: int) -> float:
    """Return f2 of the pooled profiles, at the sampling times from position `start` to just before `stop`."""
    values = profiles_of(test).iloc[:, start:stop]
    return similarity(values.columns.to_numpy(), values.loc["T"].to_numpy(), values.loc["R"].to_numpy()).f2


def _mean_profiles(test: TestResult) -> pd.DataFrame:
    return profiles_of(test).groupby("product").mean()


def _is_still_rising(unit: Floats, minutes: Floats) -> bool:
    """Return whether a unit gains more than a plateau would in the last third of the time."""
    earlier = np.interp(2 / 3 * minutes[-1], [0, *minutes], [0, *unit])
    return bool(unit[-1] - earlier > MAX_CHANGE_ON_A_PLATEAU)


def incomplete_dissolution(result: InVitroResult) -> Observations:
    """Query a test in which little dissolves, or that stops or levels off well short of the label claim."""
    tests = judged_by_f2(result)
    highest = {test.id: float(_mean_profiles(test).to_numpy().max()) for test in tests}
    for test in tests:
        if highest[test.id] >= MIN_WHEN_COMPLETE:
            continue
        values = profiles_of(test)
        minutes = values.columns.to_numpy(dtype=float)
        pooled = values.mean().max()
        if pooled < MIN_HIGHEST_MEAN:
            facts: dict[str, Any] = {"title": test.title, "highest_mean": pooled}
            yield LITTLE_DISSOLVED.query(test.id, f"{pooled:.1g}", overturns=is_primary(result, test), **facts)
            continue
        weaknesses: list[Weakness[Floats]] = []
        if max(highest[other.id] for other in tests if other.name == test.name) < MIN_WHEN_COMPLETE:
            weaknesses.append(Weakness(DISSOLUTION_UNFINISHED, lambda unit: unit.max() < MIN_WHEN_COMPLETE))
        if minutes[-1] < LONG_ENOUGH_MINUTES:
            weaknesses.append(Weakness(DISSOLUTION_UNFINISHED, partial(_is_still_rising, minutes=minutes)))
        units = {product: list(values.loc[product].to_numpy()) for product in "TR"}
        facts = {"title": test.title, "highest_mean": highest[test.id], "last_minute": minutes[-1]}
        yield from weakness_of_many(weaknesses, units, test.id, f"{minutes[-1]:g}", **facts)


def batches_that_differ(result: InVitroResult) -> Observations:
    """Query each pair of a test and a reference batch that fails f2, where the pooled profiles are similar."""
    for test in _found_similar(result):
        f2_by_pair = {
            " vs ".join(batches): found.f2
            for batches, found in test.similarities.items()
            if batches and not found.is_rapid and found.f2 < SIMILAR_FROM
        }
        if f2_by_pair:
            facts: dict[str, Any] = {"title": test.title, "f2_by_pair": f2_by_pair, "limit": SIMILAR_FROM}
            yield BATCHES_DISSOLVE_APART.query(test.id, found=f2_by_pair, overturns=is_primary(result, test), **facts)


def similar_only_by_plateaus(result: InVitroResult) -> Observations:
    """Query similar profiles that fail f2 without the samples before any release and those on the final plateau."""
    for test in _found_similar(result):
        pooled = test.similarities[None]
        means = _mean_profiles(test).iloc[:, : pooled.times]
        either_has_started = (means > MAX_CHANGE_ON_A_PLATEAU).any()
        still_to_dissolve = means.rsub(means.iloc[:, -1], axis=0)
        both_have_ended = (still_to_dissolve <= MAX_CHANGE_ON_A_PLATEAU).all()
        start = int(either_has_started.to_numpy().argmax())
        stop = int(both_have_ended.to_numpy().argmax()) + 1
        stop = min(max(stop, start + FEWEST_TIMES), pooled.times)
        if pooled.is_rapid or stop - start >= pooled.times:
            continue
        f2 = _f2_over(test, start, stop)
        if f2 < SIMILAR_FROM:
            yield SIMILAR_BY_PLATEAU.query(
                test.id,
                f"{f2:.0f}",
                overturns=is_primary(result, test),
                title=test.title,
                first_minute=means.columns[start],
                last_minute=means.columns[stop - 1],
                f2=f2,
            )


def similar_only_by_fdas_rule(result: InVitroResult) -> Observations:
    """Note similar profiles that fail f2 up to the first time at which either product has reached 85%.

    Other regulators stop there. FDA goes on until both products have reached it.
    """
    for test in _found_similar(result):
        pooled = test.similarities[None]
        either_has_ended = (_mean_profiles(test) >= NEARLY_ALL).any()
        stop = int(either_has_ended.to_numpy().argmax()) + 1
        if pooled.is_rapid or not FEWEST_TIMES <= stop < pooled.times:
            continue
        f2 = _f2_over(test, 0, stop)
        if f2 < SIMILAR_FROM:
            expectation = f"{test.title}: similar up to the first product's {NEARLY_ALL}%"
            yield flag(f"either_at_85/{test.id}", expectation, met=False, message=f"Up to that time, f2 is {f2:.1f}.")


DATA_CHECKS = (incomplete_dissolution, batches_that_differ, similar_only_by_plateaus, similar_only_by_fdas_rule)

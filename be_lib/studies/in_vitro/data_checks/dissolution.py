"""What a similar pair of mean dissolution profiles can hide."""

from typing import Any

from be_lib.stats.dissolution import FEWEST_TIMES, NEARLY_ALL, SIMILAR_FROM, similarity
from be_lib.studies.core.outcome import flag
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.in_vitro.comparisons import is_primary
from be_lib.studies.in_vitro.data_checks.needs import PROFILES
from be_lib.studies.in_vitro.dissolution import is_acid_stage, profiles_of
from be_lib.studies.in_vitro.result import InVitroResult, TestResult

# All in percent of the label claim.
MIN_HIGHEST_MEAN = 25
MAX_DISSOLVED = 120
MAX_FALL = 15
MAX_CHANGE_ON_A_PLATEAU = 5

_IF_PRIMARY = "If f2 is a primary comparison"
LITTLE_DISSOLVED = QueryKind(
    "little_dissolved",
    "in_vitro",
    title="Little dissolved",
    needs=(PROFILES,),
    rule=f"The mean dissolution of all units never reaches {MIN_HIGHEST_MEAN}%, except in an "
    "[acid stage](methods.md#dissolution).",
    reason="Any two low profiles are similar by f2.",
    overturns_if=_IF_PRIMARY,
)
ODD_PROFILE = QueryKind(
    "odd_profile",
    "in_vitro",
    title="Impossible dissolution profiles",
    needs=(PROFILES,),
    rule=f"A unit's dissolution profile falls by over {MAX_FALL} points, or passes {MAX_DISSOLVED}%.",
    reason="The amount dissolved can only rise, and only to about the label claim.",
)
BATCHES_DISSOLVE_APART = QueryKind(
    "batches_dissolve_apart",
    "in_vitro",
    title="Batches that dissolve differently",
    needs=(PROFILES,),
    rule=f"The pooled profiles are similar, but f2 is under {SIMILAR_FROM} for a test and a reference batch.",
    reason="A fast batch and a slow one can average to the reference.",
    overturns_if=_IF_PRIMARY,
)
SIMILAR_BY_PLATEAU = QueryKind(
    "similar_by_plateau",
    "in_vitro",
    title="Similarity that rests on plateaus",
    needs=(PROFILES,),
    rule=f"The profiles are similar, but f2 is under {SIMILAR_FROM} while they rise: from when either mean passes "
    f"{MAX_CHANGE_ON_A_PLATEAU}% until both are within {MAX_CHANGE_ON_A_PLATEAU} points of their last value.",
    reason="Each sample at which both profiles are level raises f2.",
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


def implausible_profiles(result: InVitroResult) -> Observations:
    """Query a test in which little dissolves, and any unit whose profile falls or passes far beyond 100%."""
    for test in judged_by_f2(result):
        values = profiles_of(test)
        highest_mean = values.mean().max()
        if highest_mean < MIN_HIGHEST_MEAN:
            facts: dict[str, Any] = {"title": test.title, "highest_mean": highest_mean}
            yield LITTLE_DISSOLVED.query(test.id, f"{highest_mean:.1g}", overturns=is_primary(result, test), **facts)
        is_odd = (values.cummax(axis=1) - values > MAX_FALL) | (values > MAX_DISSOLVED)
        units = list(values.index[is_odd.any(axis=1)])
        if units:
            facts = {"title": test.title, "units": units, "max_fall": MAX_FALL, "max_dissolved": MAX_DISSOLVED}
            yield ODD_PROFILE.query(test.id, found=map(".".join, units), **facts)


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
        means = profiles_of(test).groupby("product").mean().iloc[:, : pooled.times]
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
        either_has_ended = (profiles_of(test).groupby("product").mean() >= NEARLY_ALL).any()
        stop = int(either_has_ended.to_numpy().argmax()) + 1
        if pooled.is_rapid or not FEWEST_TIMES <= stop < pooled.times:
            continue
        f2 = _f2_over(test, 0, stop)
        if f2 < SIMILAR_FROM:
            expectation = f"{test.title}: similar up to the first product's {NEARLY_ALL}%"
            yield flag(f"either_at_85/{test.id}", expectation, met=False, message=f"There, f2 is {f2:.1f}.")

"""A guidance's requirements, held against the data: first those on how one test is run, then those on the study."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from be_lib.common.phrases import counted, listed, series, spoken
from be_lib.common.rounding import denoise, round_half_up
from be_lib.config.study_types import InVitroConfig
from be_lib.guidances.model import Guidance, Route
from be_lib.inputs.tables.table import plain, rows_by
from be_lib.studies.core.outcome import Check, check
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.in_vitro.impactors import FLOW_LABEL, LITRES_PER_MINUTE, known_impactor
from be_lib.studies.in_vitro.refusals import determination_key, determination_name
from be_lib.studies.in_vitro.result import TestResult, at_distance, batches_in
from be_lib.studies.in_vitro.sites import is_induction_port
from be_lib.studies.in_vitro.specs import condition_key, life_stage_name

_NO_COLUMN = "The data do not give the {}."
_MAX_RUNS_NAMED = 5
_MAX_SHORTFALLS_NAMED = 6


def _life_stages(test: TestResult) -> Iterator[Check]:
    """Require a measurement at each life stage that the guidance names."""
    wanted = test.definition.stages
    if not wanted:
        return
    requirement = " and ".join(life_stage_name(stage).lower() for stage in wanted) + " of life"
    if "stage" in test.kept:
        found = list(test.kept.frame["stage"].unique())
        met: bool | None = set(wanted) <= set(found)
        message = f"Measured at the {series(life_stage_name(stage).lower() for stage in found)} of life."
    else:
        # One value per container cannot be two life stages.
        met = False if len(wanted) > 1 else None
        message = _NO_COLUMN.format("life stage")
    yield check("life_stages", requirement, met, message, required=True)


def _distances_of(test: TestResult | None) -> list[float]:
    return sorted(test.kept.frame["distance_cm"].unique()) if test and "distance_cm" in test.kept else []


def _measured_at(distances: list[float]) -> str:
    if not distances:
        return _NO_COLUMN.format("distance")
    return f"Measured at {series(map(plain, distances), most=len(distances))} cm."


def _distances(test: TestResult) -> Iterator[Check]:
    """Require the guidance's number of distances, each within its range and far enough from the others."""
    if rule := test.definition.distances:
        distances = _distances_of(test)
        near, far = rule.range_cm
        in_range = all(near <= denoise(distance) <= far for distance in distances)
        far_apart = all(denoise(b - a) >= rule.separation_cm for a, b in pairwise(distances))
        met = len(distances) == rule.count and in_range and far_apart
        requirement = f"{rule.count} distances between {near:g} and {far:g} cm, {rule.separation_cm:g} cm or more apart"
        yield check("distances", requirement, met, _measured_at(distances), required=True)


def _at_the_greater_distance(test: TestResult, tests: Sequence[TestResult]) -> Iterator[Check]:
    """Require a test to be run only at the greatest distance of another, as plume geometry is of spray pattern."""
    if name := test.definition.at_greater_distance_of:
        distances = _distances_of(test)
        others = _distances_of(next((other for other in tests if other.name == name), None))
        met = [denoise(distance) for distance in distances] == [denoise(others[-1])] if distances and others else None
        other_test = spoken(name)
        greater = f"{plain(others[-1])} cm" if others else "not known"
        message = f"{_measured_at(distances)} The greater {other_test} distance is {greater}."
        yield check("distances", f"width at the greater {other_test} distance", met, message, required=True)


def mass_balance(test: TestResult, limits: tuple[float, float], claim: float | None) -> Check:
    """Require every run to recover a fraction of the label claim that is within the limits."""
    requirement = f"mass balance {100 * limits[0]:g}% to {100 * limits[1]:g}% of label"
    if "recovered" not in test.determinations:
        lacking = "actuations in each run (a column, or `constants`)" if test.impactor else "mass recovered"
        return check("mass_balance", requirement, None, _NO_COLUMN.format(lacking), required=True)
    if claim is None:
        message = "The config gives no label claim (product.label_claim_ug)."
        return check("mass_balance", requirement, None, message, required=True)
    fractions = (test.determinations["recovered"] / claim).map(denoise)
    outside = [determination_name(row) for _, row in test.determinations[~fractions.between(*limits)].iterrows()]
    message = f"{round_half_up(100 * fractions.min(), 2)}% to {round_half_up(100 * fractions.max(), 2)}% of label"
    if outside:
        containers = list(dict.fromkeys(outside))
        message += f"; outside in {'; '.join(containers[:_MAX_RUNS_NAMED])} ({len(outside)} in all)"
    return check("mass_balance", requirement, not outside, f"{message}.", required=True)


def _actuations(test: TestResult) -> Iterator[Check]:
    """Require each determination to use no more actuations than the guidance allows."""
    if limit := test.definition.max_actuations:
        most = int(test.kept.frame["actuations"].max()) if "actuations" in test.kept else None
        requirement = "one actuation" if limit == 1 else f"at most {limit} actuations"
        if not most:
            message = _NO_COLUMN.format("actuations")
        elif most == 1:
            message = "Each determination used one actuation."
        else:
            message = f"Up to {most} actuations were used per determination."
        yield check("actuations", requirement, most <= limit if most else None, message, found=[most])


def _sprays(test: TestResult) -> Iterator[Check]:
    """Require each mean to be of no more sprays than the guidance allows."""
    if limit := test.definition.max_sprays:
        table = test.kept
        most = int(table.frame.groupby(determination_key(table)).size().max()) if "spray" in table else None
        noun = test.definition.replicate_name
        if most:
            message = f"Up to {counted(most, noun)} per container and condition."
        else:
            message = f"The table has no {noun} column, so it holds averages."
        yield check("sprays", f"mean of up to {limit} {noun}s", most <= limit if most else None, message, found=[most])


def _supporting_records(test: TestResult, tests: Sequence[TestResult], config: InVitroConfig) -> Iterator[Check]:
    """Require supporting records for more than the guidance's fraction of the observations."""
    if fraction := test.definition.supporting_records_over:
        supplied = config.design.supporting_records.get(test.name)
        total = sum(len(other.table.frame) for other in tests if other.name == test.name)
        requirement = f"supporting records for over {100 * fraction:g}% of observations"
        if supplied is None:
            met = None
            message = "Not stated (design.supporting_records)."
        else:
            met = denoise(supplied / total) > fraction
            message = f"Records are supplied for {supplied} of {total} observations."
        yield check("supporting_records", requirement, met, message, found=[supplied])


def _impactor(test: TestResult) -> Iterator[Check]:
    """Require the guidance's impactor, with the deposition on its induction port measured."""
    if wanted := test.definition.impactor:
        has_port = "site" in test.kept and any(map(is_induction_port, set(test.kept.frame["site"])))
        message = "It was measured." if has_port else "It is not among the sites measured."
        yield check("induction_port", "deposition on the induction port", has_port, message)
        label = test.impactor.label if test.impactor else "no impactor"
        name = (test.impactor and test.impactor.id) or label
        yield check("impactor", known_impactor(wanted).label, name == wanted, f"The {label} was used.", found=[name])


def guidance_rules(test: TestResult, tests: Sequence[TestResult], config: InVitroConfig) -> Iterator[Check]:
    """Check each rule that the guidance gives for how this test is run."""
    yield from _life_stages(test)
    yield from _distances(test)
    yield from _at_the_greater_distance(test, tests)
    if limits := test.definition.mass_balance:
        yield mass_balance(test, limits, config.product.label_claim_ug)
    yield from _actuations(test)
    yield from _sprays(test)
    yield from _supporting_records(test, tests, config)
    yield from _impactor(test)


def required_tests(guidance: Guidance, route: Route, config: InVitroConfig) -> list[str]:
    """Return the route's tests, without repriming if the label has no instructions for it."""
    in_label = config.design.repriming_in_label
    return [name for name in route.tests if in_label or not guidance.tests[name].only_if_in_label]


def _every_test_is_done(guidance: Guidance, route: Route, wanted: list[str], tests: Sequence[TestResult]) -> Check:
    """Require a table for each of the `wanted` tests."""
    done = {test.name for test in tests}
    absent = [guidance.tests[name].title.lower() for name in wanted if name not in done]
    message = f"Missing: {listed(absent)}." if absent else "No required test is missing."
    if len(wanted) < len(route.tests):
        message += " Repriming is not required, since the label has no repriming instructions."
    return check("required_tests", "All tests that the guidance recommends", not absent, message, required=True)


def _at_least(id: str, minimum: int, what: str, counts: Mapping[str, int]) -> Check:
    """Require each of the `counts` to reach a minimum, and name those that do not."""
    short = [f"{where}: {count}" for where, count in counts.items() if count < minimum]
    named = "; ".join(short[:_MAX_SHORTFALLS_NAMED])
    if len(short) > _MAX_SHORTFALLS_NAMED:
        named += f"; and {len(short) - _MAX_SHORTFALLS_NAMED} more"
    message = f"{named}." if short else f"Every test had at least {min(counts.values())}."
    return check(id, f"At least {minimum} {what}", not short, message, required=True)


def _sample_sizes(guidance: Guidance, tests: Sequence[TestResult]) -> Iterator[Check]:
    """Require the guidance's numbers of batches, and of units from each, in every test and at every distance."""
    batches: dict[str, int] = {}
    containers: dict[str, int] = {}
    for test in tests:
        for distance, frame in test.by_distance(test.kept.frame).items():
            for product, rows in rows_by(frame, "product"):
                where = f"{test.title}{at_distance(distance)}, {PRODUCT_NAMES[product].lower()}"
                sizes = rows.groupby("batch", sort=False)["container"].nunique()
                batches[where] = len(sizes)
                containers |= {f"{where} batch {batch}": size for batch, size in sizes.items()}
    if guidance.min_batches:
        yield _at_least("batches", guidance.min_batches, "batches of each product", batches)
    if guidance.min_units_per_batch:
        yield _at_least("units_per_batch", guidance.min_units_per_batch, "units from each batch", containers)


def _as_compared(condition: str) -> str:
    """Return a condition's name without a label or unit of flow, so that 30 L/min, Flow 30 and 30 are the same."""
    return re.sub(f"^{FLOW_LABEL}(?=[0-9])|(?<=[0-9]){LITRES_PER_MINUTE}", "", condition_key(condition))


def _every_condition_is_tested(tests: Sequence[TestResult]) -> Iterator[Check]:
    """Require data under each condition that the guidance names for a test, such as a pH or a flow."""
    with_conditions = {test.name: test for test in tests if test.definition.conditions}
    for name, test in with_conditions.items():
        wanted = test.definition.conditions
        found = set(map(_as_compared, test.kept_in_all_conditions.get("condition", ())))
        absent = [condition for condition in wanted if _as_compared(condition) not in found]
        message = f"Missing: {listed(absent)}." if absent else "Each was tested."
        requirement = f"{test.definition.title}: under {listed(wanted)}"
        yield check(f"conditions/{name}", requirement, not absent, message, required=True)


def _same_batches(tests: Sequence[TestResult]) -> Iterator[Check]:
    """Require the same batches in each of these tests."""
    frames = [test.kept.frame for test in tests if not test.kind.is_of_higher_strength]
    if len(frames) > 1:
        in_any = batches_in(frames, set.union)
        in_all = batches_in(frames, set.intersection)
        in_some = [batch for product in in_any for batch in in_any[product] if batch not in in_all[product]]
        in_some = list(dict.fromkeys(in_some))
        message = f"Not in every test: {listed(in_some)}." if in_some else "Every batch was used in every test."
        yield check("same_batches", "The same batches are in every test", not in_some, message, found=in_some)


def design_checks(
    guidance: Guidance, route: Route, config: InVitroConfig, tests: Sequence[TestResult]
) -> Iterator[Check]:
    """Check the requirements on the study as a whole, and then those on each test."""
    wanted = required_tests(guidance, route, config)
    if wanted:
        yield _every_test_is_done(guidance, route, wanted, tests)
    if guidance.strengths and not config.product.strength:
        message = "Not stated (product.strength), so the highest strength's tests were required."
        yield check("strength", "Strength tested", None, message)
    yield from _sample_sizes(guidance, tests)
    yield from _every_condition_is_tested(tests)
    yield from _same_batches([test for test in tests if test.name in wanted])
    for test in tests:
        for item in (*guidance_rules(test, tests, config), *test.kind.own_requirements(test)):
            requirement = f"{test.title}: {item.requirement}"
            yield replace(item, id=f"{item.id}/{test.id}", requirement=requirement, topic=test.title)
    if any(test.kind.is_of_higher_strength for test in tests) and not config.analysis.dose_ratio_limits:
        message = "The guidance sets no limit, and the config states none (analysis.dose_ratio_limits)."
        yield check("delivered_dose_ratio", "Similar delivered-dose ratio between strengths", None, message)

"""Faults in a guidance file that no single value shows, each with its place in the file and its fix."""

from collections.abc import Collection, Iterator, Mapping
from difflib import get_close_matches
from itertools import combinations
from typing import Any

from be_lib.common.errors import suggestion
from be_lib.common.text import analyte_key
from be_lib.config.yaml_file import Location
from be_lib.guidances.model import Guidance, InVitroTest, strength_key

Faults = Iterator[tuple[Location, str]]


def _under(key: str, section: Any) -> Mapping[str, Any]:
    """Return the mapping under a key, or an empty one if the file has anything else there."""
    found = section.get(key) if isinstance(section, dict) else None
    return found if isinstance(found, dict) else {}


def misspelt_names(content: Mapping[str, Any], inherited: Mapping[str, Any]) -> Faults:
    """Find each test or measure that is written as a change to an inherited one, where none has that name."""
    for key in get_close_matches("extends", list(content), cutoff=0.75):
        yield (key,), "unknown key; did you mean 'extends'?"
    tests = _under("tests", inherited)
    for name, test in _under("tests", content).items():
        if tests and name not in tests and isinstance(test, dict) and not {"dataset", "measures"} <= set(test):
            needs = "a new test needs `title`, `dataset` and `measures`, and no standard test has this name"
            yield ("tests", name), needs + suggestion(name, tests)
        measures = _under("measures", tests.get(name))
        for measure, rules in _under("measures", test).items():
            if measures and measure not in measures and isinstance(rules, dict) and "label" not in rules:
                needs = "a new measure needs a `label`, and the test has no measure of this name"
                yield ("tests", name, "measures", measure), needs + suggestion(measure, measures)


def _test_faults(place: Location, test: InVitroTest) -> Faults:
    """Find a test that lacks what its kind or a method needs, or has a measure or method that its kind cannot take."""
    kind = test.kind_option
    if not test.measures:
        yield (*place, "measures"), "give at least one measure, such as {value: {label: Value}}"
    if kind.needs_size_limit and not test.size_limit_um:
        yield place, f"a test of kind {kind.id} needs `size_limit_um`"
    for name, measure in test.measures.items():
        here = (*place, "measures", name)
        method = measure.method_option
        if kind.measures and name not in kind.measures:
            yield here, f"a test of kind {kind.id} has no such measure" + suggestion(name, kind.measures)
        elif (method.id == "f2") != kind.is_compared_by_f2:
            yield (*here, "method"), "f2 is the method of a dissolution test, and of no other"
        elif method.needs_limits and not measure.limits:
            yield here, f"the {method.id} method needs `limits`, such as [0.90, 1.11]"


def _route_faults(guidance: Guidance) -> Faults:
    """Find each test or finding that a route names and the guidance does not define."""
    for number, route in enumerate(guidance.routes):
        for key, section in (("tests", "tests"), ("findings", "findings"), ("submission_findings", "findings")):
            defined = getattr(guidance, section)
            for position, name in enumerate(getattr(route, key)):
                if name not in defined:
                    cause = f"{name!r} is not defined under `{section}`" + suggestion(name, defined)
                    yield ("routes", number, key, position), cause


def _routes_never_applied(guidance: Guidance) -> Faults:
    """Find each route that no config could choose, and the findings that no filing would ask for."""
    for number, route in enumerate(guidance.routes):
        earlier = [other for other in guidance.routes[:number] if other.lower_strength == route.lower_strength]
        options = [(other.option or "").lower() for other in earlier]
        if earlier and (not route.option or route.option.lower() in options):
            fix = "give it an `option` of its own, or remove its dash if it is part of the route above"
            yield ("routes", number), f"an earlier route would always be chosen over this one; {fix}"
        elif route.findings and "in_vitro" not in guidance.studies_required_by(route):
            cause = "an in vitro study records these, and this route needs none; list them under `submission_findings`"
            yield ("routes", number, "findings"), cause


def _rules_never_applied(guidance: Guidance, written: Collection[Location]) -> Faults:
    """Find the rules that would be dropped for lack of another key. One that is only inherited is no fault."""
    for number, route in enumerate(guidance.routes):
        place: Location = ("routes", number, "lower_strength")
        if route.lower_strength and not guidance.strengths and place in written:
            yield place, "no study could take this route; list the `strengths`, with the highest first"
    for name, test in guidance.tests.items():
        for id, measure in test.measures.items():
            place = ("tests", name, "measures", id)
            is_method_forgotten = (*place, "limits") in written and (*place, "method") not in written
            if measure.limits and not measure.method_option.needs_limits and is_method_forgotten:
                cause = f"the {measure.method} method uses no limits; add `method: ratio`, or remove them"
                yield (*place, "limits"), cause
    reserves, place = guidance.reserve_samples, ("reserve_samples", "clinical_per_shipment")
    if reserves and reserves.clinical_per_shipment and not reserves.clinical_per_product and place in written:
        yield place, "this applies only with `clinical_per_product`; give that too"


def _pk_faults(guidance: Guidance) -> Faults:
    """Find the PK rules that contradict each other, and two required studies that one study could meet."""
    rules, studies, place = guidance.pk, guidance.pk_studies, ("pk", "studies")
    if rules is None:
        return
    if set(map(analyte_key, rules.analytes)) & set(map(analyte_key, rules.supportive_analytes)):
        yield ("pk", "supportive_analytes"), "an analyte is primary or supportive; take it out of one list"
    if rules.fasting and any(study.food == "fed" for study in studies):
        yield place, "`fasting: true` would make the fed study a departure; write `fasting: false`"
    if rules.dose_mg and any(study.dose_mg for study in studies):
        yield place, "the dose is given for every study too; write `dose_mg: null` under `pk`"
    for number, study in enumerate(studies):
        if guidance.strengths and strength_key(study.strength or "") not in map(strength_key, guidance.strengths):
            yield (*place, number, "strength"), f"the guidance's strengths are {', '.join(guidance.strengths)}"
    for one, other in combinations(studies, 2):
        strengths = {strength_key(study.strength) for study in (one, other) if study.strength}
        doses = {one.dose_mg, other.dose_mg} - {None}
        if one.food == other.food and len(strengths) < 2 and len(doses) < 2:
            yield place, f"one study could count as both {one.food} studies; give each its own `strength` or `dose_mg`"


def never_applied(guidance: Guidance, written: Collection[Location]) -> Faults:
    """Find the rules that could never apply. `written` are the places that the file itself has."""
    for name, test in guidance.tests.items():
        place, other = ("tests", name, "at_greater_distance_of"), test.at_greater_distance_of
        if other and other not in guidance.tests and place in written:
            yield place, "there is no such test" + suggestion(other, guidance.tests)
    yield from _routes_never_applied(guidance)
    yield from _rules_never_applied(guidance, written)


def inconsistencies(guidance: Guidance) -> Faults:
    """Find the rules that conflict."""
    datasets: dict[str, str] = {}
    for name, test in guidance.tests.items():
        yield from _test_faults(("tests", name), test)
        if datasets.setdefault(test.dataset, name) != name:
            yield ("tests", name, "dataset"), f"the test {datasets[test.dataset]} has this name too; choose another"
    yield from _route_faults(guidance)
    yield from _pk_faults(guidance)

"""Whether a filing has each study that the guidance asks for, and whether those studies belong together."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations
from math import isclose, nan

from be_lib.common.phrases import counted, listed
from be_lib.guidances.model import Guidance, RequiredPkStudy, Route
from be_lib.studies.core.outcome import Check, Outcome, check, flag
from be_lib.studies.core.packages import TYPES_OF_STUDY
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.core.same_guidance import was_applied
from be_lib.studies.in_vitro.requirements import required_tests
from be_lib.studies.in_vitro.result import InVitroResult
from be_lib.studies.pk.prescribed import is_the_study, study_name
from be_lib.studies.pk.result import PkStudy
from be_lib.studies.submission.filed import FiledStudy, batches_of, in_vitro_results


def _absent_tests(results: Sequence[InVitroResult], guidance: Guidance, route: Route) -> list[str]:
    """Return the titles of the required in vitro tests that none of these studies has."""
    done = {name for result in results for name in result.tests_done}
    required = dict.fromkeys(name for result in results for name in required_tests(guidance, route, result.config))
    return [guidance.tests[name].title.lower() for name in required if name not in done]


def _absence(studies: Sequence[FiledStudy], study_type: str, id: str, requirement: str, remark: str = "") -> Check:
    """Report a required study as missing; or as not assessed, if one that failed to run might be that study."""
    did_not_run = [study.id for study in studies if study.result is None and study.type in (study_type, None)]
    if did_not_run:
        message = f"Not known, because {listed(did_not_run)} did not run."
        return check(id, requirement, met=None, message=message, required=True)
    return check(id, requirement, met=False, message=f"Missing. {remark}".strip(), required=True)


def _presence(
    studies: Sequence[FiledStudy], study_type: str, strength: str | None, guidance: Guidance, route: Route
) -> Check:
    """Require a study of one type. An in vitro study must be at `strength`, and have every required test."""
    id = f"required_study/{study_type}"
    requirement = f"{TYPES_OF_STUDY[study_type].label} study"
    present = [study for study in studies if study.type == study_type and study.result]
    if study_type == "in_vitro":
        present = [study for study in present if study.strength == strength]
        if strength:
            id += f"/{strength}"
            requirement += f" at {strength}"
    if not present:
        return _absence(studies, study_type, id, requirement)
    message = f"Present: {listed(study.id for study in present)}."
    absent_tests = _absent_tests(in_vitro_results(present), guidance, route)
    if absent_tests:
        message += f" It lacks: {listed(absent_tests)}."
    return check(id, requirement, not absent_tests, message, required=True)


def _pk_presence(studies: Sequence[FiledStudy], wanted: RequiredPkStudy, results: Mapping[str, PkStudy]) -> Check:
    """Require a PK study whose config states the food, strength and dose that the guidance asks for."""
    name = study_name(wanted)
    id = f"required_study/pk/{name}"
    requirement = f"{TYPES_OF_STUDY['pk'].label} study: {name}"
    present = [study_id for study_id, result in results.items() if is_the_study(result.config, wanted)]
    if present:
        return check(id, requirement, met=True, message=f"Present: {listed(present)}.", required=True)
    settings = [f"design.fasting: {str(wanted.food == 'fasting').lower()}"]
    settings += [f"product.strength: {wanted.strength}"] if wanted.strength else []
    settings += [f"design.dose_mg: {wanted.dose_mg:g}"] if wanted.dose_mg else []
    return _absence(studies, "pk", id, requirement, f"No study's config states {' and '.join(settings)}.")


def _ratio_limits(study: PkStudy) -> list[tuple[float, float]]:
    """Return the confidence limits of each primary ratio."""
    ratios = [item.values for item in study.outcome.comparisons if item.decisive and "ratio" in item.values]
    return [(values.get("lower") or nan, values.get("upper") or nan) for values in ratios]


def _share_a_result(one: PkStudy, other: PkStudy) -> bool:
    """Say whether two studies have a confidence interval in common, which no unit, order or renaming would hide."""
    return any(all(map(isclose, ours, theirs)) for ours in _ratio_limits(one) for theirs in _ratio_limits(other))


def _pk_presences(studies: Sequence[FiledStudy], guidance: Guidance) -> Iterator[Check]:
    """Require each of the guidance's PK studies, and that the data of one do not stand for another."""
    results = {study.id: study.result for study in studies if isinstance(study.result, PkStudy)}
    for wanted in guidance.pk_studies:
        yield _pk_presence(studies, wanted, results)
    if len(guidance.pk_studies) > 1 and len(results) > 1:
        same = [f"{a} and {b}" for a, b in combinations(results, 2) if _share_a_result(results[a], results[b])]
        message = f"These give the same result: {listed(same)}." if same else "No two give the same result."
        yield check("required_study/pk/distinct", "Each PK study has data of its own", not same, message, required=True)


def presence_checks(
    studies: Sequence[FiledStudy], guidance: Guidance, routes: Mapping[str | None, Route]
) -> Iterator[Check]:
    """Require each study that the guidance asks for. `routes` has the guidance's route for each strength."""
    for strength, route in routes.items():
        for study_type in guidance.studies_required_by(route):
            if study_type != "pk" or not guidance.pk_studies:
                yield _presence(studies, study_type, strength, guidance, route)
    if any("pk" in guidance.studies_required_by(route) for route in routes.values()):
        yield from _pk_presences(studies, guidance)


def _delivered_doses(result: InVitroResult, *, borrowed: bool) -> list[list[list[object]]]:
    """Return the rows of each table of delivered doses: the study's own, or those borrowed from a higher strength."""
    tests = [test for test in result.tests if test.kind.is_of_higher_strength == borrowed]
    doses = [measure for test in tests for measure in test.measures if measure.name == "delivered_dose"]
    return [measure.values[["product", "batch", "container", "value"]].to_numpy().tolist() for measure in doses]


def _borrowed_doses_differ(result: InVitroResult, studies: Sequence[FiledStudy]) -> bool:
    """Return whether a lower strength's copy of the highest strength's doses differs from that study's own."""
    at_highest_strength = [other for other in in_vitro_results(studies) if not other.route.lower_strength]
    originals = [table for other in at_highest_strength for table in _delivered_doses(other, borrowed=False)]
    return bool(originals) and any(table not in originals for table in _delivered_doses(result, borrowed=True))


def _unmet_requirements(
    study: FiledStudy, studies: Sequence[FiledStudy], guidance: Guidance, route: Route
) -> Iterator[Check]:
    """Yield a failed check for each way in which a study did not run, is incomplete, or does not fit the filing."""

    def not_met(id: str, requirement: str, message: str) -> Check:
        return check(f"{id}/{study.id}", f"{study.label} {requirement}", met=False, message=message, required=True)

    result = study.result
    if result is None:
        yield not_met("study", "ran", str(study.error))
        return
    unmet = [item.requirement for item in result.outcome.checks if item.required and item.status == "not_met"]
    if unmet:
        yield not_met("study", "is complete", f"Not met: {'; '.join(unmet)}.")
    if not was_applied(guidance, result) and not study.is_plan:
        applied = result.outcome.guidance or "no guidance"
        if applied == guidance.id:
            applied = f"a file that is also called {applied}, but differs"
        yield not_met("guidance", "applies the filing's guidance", f"It applied {applied}.")
    elif isinstance(result, InVitroResult):
        if result.route.option != route.option:
            yield not_met("option", f"follows option {route.option}", f"It follows option {result.route.option}.")
        if _borrowed_doses_differ(result, studies):
            message = "Its table differs from the values analysed in that study."
            yield not_met("highest_strength_doses", "uses the highest strength's delivered doses", message)


def _readiness(study: FiledStudy, outcome: Outcome) -> Check:
    """Leave a study's readiness unassessed while it has an open query or an unassessed requirement."""
    id = f"ready/{study.id}"
    requirement = f"Readiness of study {study.id}"
    items = [query.finding for query in outcome.open_queries]
    items += [f"{item.requirement}. {item.message}".strip() for item in outcome.unassessed]
    if not items:
        return check(id, requirement, met=True, message="Nothing is outstanding.")
    count = counted(len(items), "item")
    message = f"{count} outstanding, to be settled in {study.member.path}: {listed(items, 3, ' ')}"
    return check(id, requirement, None, message)


def study_checks(studies: Sequence[FiledStudy], guidance: Guidance, route: Route) -> Iterator[Check]:
    """Check that each study is complete, fits the filing and is ready. Note one that passes only by an exclusion."""
    for study in studies:
        yield from _unmet_requirements(study, studies, guidance, route)
        if study.result is None:
            continue
        outcome = study.result.outcome
        if outcome.verdict:
            yield _readiness(study, outcome)
        if failing := outcome.passing_only_by_exclusion:
            expectation = f"{study.label} also passes with its excluded data"
            message = f"With them, these fail: {listed(comparison.label for comparison in failing)}."
            yield flag(f"exclusions/{study.id}", expectation, met=False, message=message)


def _batches_are_among(studies: Sequence[FiledStudy], dosed_in: str, tested_in: str, source: str | None) -> Check:
    """Check that the batches of one type of study are among those of another type.

    `source` is where the guidance requires that. Without one, an untraced batch is only queried.
    """
    dosed = batches_of(studies, dosed_in)
    tested = batches_of(studies, tested_in)
    untraced = []
    for product in dosed:
        if product in tested:
            name = PRODUCT_NAMES[product].lower()
            untraced += [f"{name} {batch}" for batch in dosed[product] if batch not in tested[product]]
    dosed_name = TYPES_OF_STUDY[dosed_in].short_name
    tested_name = TYPES_OF_STUDY[tested_in].short_name
    by_name = {dosed_name: dosed, tested_name: tested}
    unknown = [name for name, batches in by_name.items() if len(batches) < len(PRODUCT_NAMES)]
    if untraced:
        met, message = False, f"Not among them: {listed(untraced)}."
    elif unknown:
        met, message = None, f"The {' and '.join(unknown)} batches are not known (a batch column, or design.batches)."
    else:
        met, message = True, f"Test {listed(dosed['T'])}; reference {listed(dosed['R'])}."
    requirement = f"The {dosed_name} batches are among the {tested_name} batches"
    if source:
        requirement += f" ({source})"
    id = f"batch_tracing/{dosed_in}/{tested_in}"
    return check(id, requirement, met, message, required=bool(source), found=untraced)


def batch_tracing_checks(studies: Sequence[FiledStudy], guidance: Guidance, route: Route) -> Iterator[Check]:
    """Check that the batches dosed in people are among those tested elsewhere in the filing."""
    study_types = {*guidance.studies_required_by(route), *(study.type for study in studies)}
    if guidance.clinical and "clinical_endpoint" in study_types:
        source = guidance.clinical.batches_source or guidance.id
        for tested_in in guidance.clinical.batches_among:
            yield _batches_are_among(studies, "clinical_endpoint", tested_in, source)
    if {"pk", "in_vitro"} <= study_types:
        yield _batches_are_among(studies, "pk", "in_vitro", None)

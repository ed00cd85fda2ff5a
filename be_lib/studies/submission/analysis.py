"""A whole filing: is it complete, and does it pass?"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import PurePosixPath

from be_lib.errors import InputError, Problem, suggestion
from be_lib.guidances.loader import choose_route, strength_in
from be_lib.guidances.model import Guidance, Route
from be_lib.inputs.study import Member
from be_lib.inputs.study_configs import SubmissionConfig
from be_lib.inputs.tables import TableReader
from be_lib.studies.analyze import analyze_study
from be_lib.studies.findings import assess_findings, unknown_findings
from be_lib.studies.in_vitro.checks import required_tests
from be_lib.studies.in_vitro.result import InVitroResult
from be_lib.studies.outcome import Check, Comparison, Record, check, pass_or_fail
from be_lib.studies.result import PRODUCT_NAMES, StudyResult, listed, outcome_of
from be_lib.studies.submission.formulation import Ingredient, inactive_ingredients, sameness_checks
from be_lib.studies.submission.reserves import Reserve, reserve_requirements, reserves_check
from be_lib.studies.submission.tables import read_tables

STUDY_NAMES = {
    "in_vitro": "In vitro",
    "pk": "Pharmacokinetic",
    "clinical_endpoint": "Clinical endpoint",
    "pk_planning": "Planning",
}
_AMONG = {"in_vitro": "in vitro", "pk": "PK", "clinical_endpoint": "clinical"}


@dataclass(frozen=True)
class FiledStudy:
    """A study of the filing: with its result, or the error that it ended in."""

    member: Member
    result: StudyResult | None
    error: str | None = None
    problems: tuple[Problem, ...] = ()

    @property
    def id(self) -> str:
        return self.member.study.config.study.id if self.member.study else self.member.path

    @property
    def type(self) -> str | None:
        return self.member.study.config.study.type if self.member.study else None

    @property
    def strength(self) -> str | None:
        return self.result.strength if isinstance(self.result, InVitroResult) else None

    @property
    def verdict(self) -> str | None:
        return self.result.outcome.verdict if self.result else "error"

    @property
    def label(self) -> str:
        kind = f"{STUDY_NAMES[self.type]} study" if self.type else "Study"
        return f"{kind} {self.id}" + (f" ({self.strength})" if self.strength else "")


@dataclass(frozen=True)
class SubmissionResult(StudyResult):
    config: SubmissionConfig
    route: Route
    strengths: tuple[str, ...]
    studies: tuple[FiledStudy, ...]
    ingredients: tuple[Ingredient, ...]
    reserves: tuple[Reserve, ...]


def located(member: Member, problems: Sequence[Problem]) -> tuple[Problem, ...]:
    """A study's problems, with files named from the submission's folder and never by an absolute path."""
    stored = {written: name for name, written in member.study.written_as.items()} if member.study else {}

    def relocated(problem: Problem) -> Problem:
        file = problem.file
        for written, name in stored.items():
            file = file.replace(written, name)
        return replace(problem, file=str(PurePosixPath(member.path).parent / file))

    return tuple(map(relocated, problems))


def file_study(member: Member) -> FiledStudy:
    if member.failure:
        return FiledStudy(member, None, member.failure)
    try:
        if member.study is None:
            raise InputError(member.problems)
        return FiledStudy(member, analyze_study(member.study))
    except InputError as error:
        problems = located(member, error.problems)
        return FiledStudy(member, None, f"Bad input: {listed(problems, 2)}", problems)


def _study_checks(studies: Sequence[FiledStudy], guidance: Guidance) -> Iterator[Check]:
    for study in studies:
        if study.result is None:
            yield check(f"study/{study.id}", f"{study.label} ran", False, f"{study.error}", required=True)
        elif study.type != "pk_planning":
            outcome = study.result.outcome
            if unmet := [item.requirement for item in outcome.checks if item.required and item.status == "not_met"]:
                yield check(
                    f"study/{study.id}",
                    f"{study.label} is complete",
                    False,
                    f"Not met: {'; '.join(unmet)}.",
                    required=True,
                )
            if study.result.guidance != guidance:
                message = f"It applied {outcome.guidance or 'no guidance'}."
                yield check(
                    f"guidance/{study.id}",
                    f"{study.label} applies the filing's guidance",
                    False,
                    message,
                    required=True,
                )


def _presence_checks(
    studies: Sequence[FiledStudy], guidance: Guidance, routes: Mapping[str | None, Route]
) -> Iterator[Check]:
    for strength, route in routes.items():
        for kind in route.studies:
            found = [
                s for s in studies if s.type == kind and s.result and (kind != "in_vitro" or s.strength == strength)
            ]
            message, met = f"Present: {listed(study.id for study in found)}." if found else "Missing.", bool(found)
            if results := [study.result for study in found if isinstance(study.result, InVitroResult)]:
                done = {test.id for result in results for test in result.tests}
                wanted = dict.fromkeys(
                    name for result in results for name in required_tests(guidance, route, result.config)
                )
                if absent := [guidance.tests[name].title.lower() for name in wanted if name not in done]:
                    message, met = f"{message} It lacks: {listed(absent)}.", False
            at = f" at {strength}" if strength and kind == "in_vitro" else ""
            id = f"required_study/{kind}" + (f"/{strength}" if at else "")
            yield check(id, f"{STUDY_NAMES[kind]} study{at}", met, message, required=True)


def batches_of(studies: Sequence[FiledStudy], kind: str) -> dict[str, list[str]]:
    found = [study.result.batches() for study in studies if study.result and study.type == kind]
    return {
        product: list(dict.fromkeys(b for each in found for b in each.get(product, []))) for product in PRODUCT_NAMES
    }


def _traced(studies: Sequence[FiledStudy], kind: str, among: str, source: str | None) -> Check:
    """With no `source` in the guidance, the check is for information."""
    used, pool = batches_of(studies, kind), batches_of(studies, among)
    strangers = [
        f"{PRODUCT_NAMES[p].lower()} {batch}" for p in used for batch in used[p] if pool[p] and batch not in pool[p]
    ]
    unknown = [_AMONG[name] for name, batches in ((kind, used), (among, pool)) if not all(batches.values())]
    if strangers:
        met, message = False, f"Not among them: {listed(strangers)}."
    elif unknown:
        met, message = None, f"The {' and '.join(unknown)} batches are not known (a batch column, or design.batches)."
    else:
        met, message = True, f"Test {listed(used['T'])}; reference {listed(used['R'])}."
    requirement = f"The {_AMONG[kind]} batches are among the {_AMONG[among]} batches ({source or 'for information'})"
    return check(f"batch_tracing/{kind}/{among}", requirement, met, message, required=bool(source))


def _tracing_checks(studies: Sequence[FiledStudy], guidance: Guidance) -> Iterator[Check]:
    present = {study.type for study in studies if study.result}
    if guidance.clinical and "clinical_endpoint" in present:
        source = guidance.clinical.batches_source or guidance.id
        yield from (_traced(studies, "clinical_endpoint", among, source) for among in guidance.clinical.batches_among)
    if {"pk", "in_vitro"} <= present:
        yield _traced(studies, "pk", "in_vitro", None)


def _option(config: SubmissionConfig, guidance: Guidance, studies: Sequence[FiledStudy]) -> str | None:
    """The config's, else that of the in vitro study at the highest strength."""
    results = [study.result for study in studies if isinstance(study.result, InVitroResult)]
    highest = [result for result in results if not result.route.lower_strength] or results
    return config.analysis.option or next(
        (result.route.option for result in highest if result.guidance == guidance), None
    )


def _comparison(study: FiledStudy) -> Comparison:
    deciding = [item.verdict for item in study.result.outcome.comparisons if item.decisive] if study.result else []
    verdict = pass_or_fail({"pass": True, "fail": False}.get(study.verdict or ""))
    return Comparison(
        study.id, study.label, "study", True, verdict, {"comparisons": len(deciding), "passed": deciding.count("pass")}
    )


def summarize(reader: TableReader, guidance: Guidance, studies: Sequence[FiledStudy]) -> SubmissionResult:
    study, config = reader.study, reader.study.config
    assert isinstance(config, SubmissionConfig)
    tables = read_tables(reader, guidance)
    reader.problems += unknown_findings(study, guidance, config.findings)
    ids = [filed.id for filed in studies]
    if (held := tables.get("reserve_samples")) and all(filed.member.study for filed in studies):
        for index, name in held.frame["study"].drop_duplicates().items():
            if name not in ids:
                reader.problems.append(held.problem(index, "study", "no study has this id" + suggestion(name, ids)))
    ingredients = inactive_ingredients(reader, tables.get("formulation"), guidance.q2_tolerance)
    stated = [strength_in(guidance, study, name, ("analysis", "strengths")) for name in config.analysis.strengths]
    # Lower strengths rest on the highest, so it is always required.
    filed = {*guidance.strengths[:1], *stated, *(filed.strength for filed in studies)}
    strengths = tuple(name for name in guidance.strengths if name in filed)
    option = _option(config, guidance, studies)
    routes = {name: choose_route(guidance, study, option, name) for name in strengths or (None,)}
    reader.raise_problems()

    route = next(iter(routes.values()))
    covered = {"".join(ingredient.strength.lower().split()) for ingredient in ingredients}
    uncovered = [name for name in strengths if "".join(name.lower().split()) not in covered and "" not in covered]
    results = [filed.result for filed in studies if filed.result and filed.type != "pk_planning"]
    reserves = reserve_requirements(results, held, guidance.reserve_samples)
    recorded, finding_checks = assess_findings(guidance, route.submission_findings, config.findings)
    checks = [
        *_presence_checks(studies, guidance, routes),
        *_study_checks(studies, guidance),
        *sameness_checks(ingredients, guidance.q2_tolerance, uncovered),
        *_tracing_checks(studies, guidance),
        reserves_check(reserves, held, guidance.reserve_samples),
        *finding_checks,
    ]
    comparisons = [_comparison(filed) for filed in studies if filed.type != "pk_planning"] + recorded
    derived: dict[str, list[Record]] = {
        "studies": [
            {"id": s.id, "type": s.type, "config": s.member.path, "verdict": s.verdict, "error": s.error}
            for s in studies
        ],
        "reserve_samples": [asdict(reserve) for reserve in reserves],
    }
    outcome = outcome_of(study, guidance, comparisons, checks, derived=derived)
    notes = tuple(reader.interpretations)
    return SubmissionResult(
        study,
        guidance,
        outcome,
        tables,
        notes,
        config,
        route,
        strengths,
        tuple(studies),
        tuple(ingredients),
        tuple(reserves),
    )


def analyze(reader: TableReader, guidance: Guidance) -> SubmissionResult:
    return summarize(reader, guidance, [file_study(member) for member in reader.study.members])

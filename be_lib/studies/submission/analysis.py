"""A whole filing: is it complete, and does it pass?"""

from collections.abc import Sequence
from dataclasses import asdict, replace

from be_lib.config.study import Study
from be_lib.config.study_types import SubmissionConfig
from be_lib.guidances.loader import choose_route, strength_in
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.core.findings import assess_findings, unknown_findings
from be_lib.studies.core.outcome import Comparison, Record, pass_or_fail
from be_lib.studies.core.result import outcome_of
from be_lib.studies.core.same_guidance import was_applied
from be_lib.studies.submission.columns import read_tables
from be_lib.studies.submission.filed import FiledStudy, file_study, in_vitro_results
from be_lib.studies.submission.formulation import Ingredient, inactive_ingredients, sameness_checks
from be_lib.studies.submission.requirements import batch_tracing_checks, presence_checks, study_checks
from be_lib.studies.submission.reserves import reserve_requirements, reserves_check
from be_lib.studies.submission.result import SubmissionResult


def _option(config: SubmissionConfig, guidance: Guidance, studies: Sequence[FiledStudy]) -> str | None:
    """Return the guidance's option that the config states, or else that of the highest strength's in vitro study."""
    if config.analysis.option:
        return config.analysis.option
    results = in_vitro_results(studies)
    at_highest_strength = [result for result in results if not result.route.lower_strength] or results
    return next((result.route.option for result in at_highest_strength if was_applied(guidance, result)), None)


def _strengths(filing: Study, stated: Sequence[str], guidance: Guidance, studies: Sequence[FiledStudy]) -> list[str]:
    """Return the strengths that are stated or have a study. The highest is always one, since the others rest on it."""
    filed = {strength_in(guidance, filing, name, ("analysis", "strengths")) for name in stated}
    filed |= {study.strength for study in studies}
    return [name for name in guidance.strengths if name in filed or name == guidance.strengths[0]]


def _as_comparison(study: FiledStudy) -> Comparison:
    """Return a study as one primary comparison of the filing. It has no verdict unless it passes or fails."""
    comparisons = study.result.outcome.comparisons if study.result else ()
    verdicts = [comparison.verdict for comparison in comparisons if comparison.decisive]
    verdict = pass_or_fail(study.verdict == "pass") if study.verdict in ("pass", "fail") else None
    values = {"comparisons": len(verdicts), "passed": verdicts.count("pass")}
    return Comparison(study.id, study.label, "study", decisive=True, verdict=verdict, values=values)


def _study_row(study: FiledStudy) -> Record:
    return {
        "id": study.id,
        "type": study.type,
        "config": study.member.path,
        "verdict": study.verdict,
        "ready": study.ready,
        "error": study.error,
    }


def _ingredient_row(ingredient: Ingredient) -> Record:
    return {
        "strength": ingredient.strength or None,
        "ingredient": ingredient.name,
        "test": ingredient.test,
        "reference": ingredient.reference,
        "difference": ingredient.difference,
    }


def summarize(reader: TableReader, guidance: Guidance, studies: Sequence[FiledStudy]) -> SubmissionResult:
    """Judge a filing whose studies have been analysed already."""
    filing = reader.study
    config = filing.config
    assert isinstance(config, SubmissionConfig)
    tables = read_tables(reader, guidance)
    reader.problems += unknown_findings(filing, guidance, config.findings)
    reserves_table = tables.get("reserve_samples")
    if reserves_table:
        for name in sorted(set(reserves_table.frame["study"]) - {study.id for study in studies}):
            note = f"The rows for study {name} were not used: the filing has no study with that id."
            reader.note(reserves_table, note)
    ingredients = inactive_ingredients(reader, tables.get("formulation"), guidance.q2_tolerance)
    strengths = tuple(_strengths(filing, config.analysis.strengths, guidance, studies))
    option = _option(config, guidance, studies)
    routes = {strength: choose_route(guidance, filing, option, strength) for strength in strengths or (None,)}
    reader.raise_problems()

    route = next(iter(routes.values()))
    performed = [study for study in studies if not study.is_plan]
    reserves = reserve_requirements(performed, reserves_table, guidance.reserve_samples)
    asked = [name for at_strength in routes.values() for name in at_strength.submission_findings]
    recorded_findings, finding_checks = assess_findings(guidance, asked, config.findings)
    checks = [
        *presence_checks(studies, guidance, routes),
        *study_checks(studies, guidance, route),
        *sameness_checks(ingredients, strengths, guidance),
        *batch_tracing_checks(studies, guidance, route),
        reserves_check(reserves, performed, reserves_table, guidance.reserve_samples),
        *finding_checks,
    ]
    comparisons = [*map(_as_comparison, performed), *recorded_findings]
    derived: dict[str, list[Record]] = {
        "studies": [_study_row(study) for study in studies],
        "reserve_samples": [asdict(reserve) for reserve in reserves],
        "inactive_ingredients": [_ingredient_row(ingredient) for ingredient in ingredients],
    }
    return SubmissionResult(
        study=filing,
        guidance=guidance,
        outcome=outcome_of(filing, guidance, comparisons, checks, derived=derived),
        tables=tables,
        interpretations=tuple(reader.interpretations),
        config=config,
        route=route,
        strengths=strengths,
        studies=tuple(studies),
        ingredients=tuple(ingredients),
        reserves=tuple(reserves),
    )


def analyze(reader: TableReader, guidance: Guidance) -> SubmissionResult:
    studies = [file_study(member) for member in reader.study.members]
    warnings = [warning for study in studies if study.result for warning in study.result.warnings]
    return replace(summarize(reader, guidance, studies), warnings=tuple(warnings))

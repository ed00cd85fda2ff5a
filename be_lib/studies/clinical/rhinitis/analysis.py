"""A rhinitis study, from its tables to its result."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from be_lib.common.errors import InputError
from be_lib.config.study_types import ClinicalConfig
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.clinical import requirements
from be_lib.studies.clinical.columns import read_tables
from be_lib.studies.clinical.comparisons import compare_all
from be_lib.studies.clinical.definitions import POPULATIONS, WITH_EXCLUDED_SUBJECTS, Arm, missing_data_methods
from be_lib.studies.clinical.rhinitis import diary, per_protocol
from be_lib.studies.clinical.rhinitis.result import RhinitisResult
from be_lib.studies.clinical.subjects import (
    all_exclusions,
    excluded_in_config,
    flag_disagreements,
    subject_table,
    with_populations,
)
from be_lib.studies.core.outcome import Check
from be_lib.studies.core.result import outcome_of


def _read(
    reader: TableReader, guidance: Guidance, config: ClinicalConfig
) -> tuple[dict[str, InputTable], dict[str, str]]:
    """Return the tables, and the reason for each subject whom the config excludes. Raises InputError."""
    study = reader.study
    tables = read_tables(reader, guidance)
    excluded = excluded_in_config(reader, tables["subjects"], config) if "subjects" in tables else {}
    reader.raise_problems()
    has_flags = any(population.id in tables["subjects"] for population in POPULATIONS)
    if config.analysis.uses_sponsors_flags and not has_flags:
        raise InputError(study.problem(("analysis", "population_flags"), "the subject table has no pp, mitt or safety"))
    diary.note_days_outside_the_study(reader, tables["diary"])
    if "deviations" in tables and "violation" not in tables["deviations"]:
        reader.note(tables["deviations"], "There is no violation column, so every deviation counts as a violation.")
    return tables, excluded


def _checklist(result: RhinitisResult, not_estimable: Sequence[Check]) -> Iterator[Check]:
    subjects = result.subjects
    config = result.config
    rules = config.analysis.per_protocol
    assert result.guidance.clinical
    yield requirements.study_sensitivity(result.fits)
    yield from requirements.bounded_interval(result.fits)
    yield from not_estimable
    yield from requirements.endpoints_of_the_guidance((), result.guidance.clinical)
    yield requirements.three_arms(subjects)
    yield requirements.several_sites(subjects)
    yield from requirements.blinding_and_dose(config.design, result.guidance.clinical)
    yield requirements.minimum_age(subjects, rules.min_age)
    yield per_protocol.no_placebo_responders(subjects, rules.min_baseline)
    yield from requirements.disposition_recorded(subjects)
    yield from diary.instantaneous_scores_supplied(result.diaries, config.design)
    use_flags = config.analysis.uses_sponsors_flags
    yield from requirements.population_flags_agree(subjects, result.disagreements, use_flags=use_flags)
    yield from requirements.arms_as_randomized(subjects, result.tables.get("randomization"))
    yield from requirements.flagged_subjects_are_listed(result.roster, result.tables)


def analyze(reader: TableReader, guidance: Guidance, config: ClinicalConfig) -> RhinitisResult:
    tables, excluded = _read(reader, guidance, config)
    chosen_method, other_method = missing_data_methods(config.analysis.missing_data)
    use_flags = config.analysis.uses_sponsors_flags

    # Derive the subject table.
    subjects = subject_table(tables["subjects"].frame, tables, config)
    subjects["day_one"] = diary.dates_of_day_one(subjects["subject"], tables["diary"])
    diaries = diary.build_diaries(subjects["subject"], tables["diary"])
    endpoints = diaries.endpoints
    subjects = subjects.assign(**diaries.subject_columns(chosen_method))
    by_rule = per_protocol.exclusion_reasons(subjects, config.analysis.per_protocol)
    subjects = with_populations(subjects, by_rule, use_flags=use_flags, excluded=excluded)
    analyses = {None: subjects, other_method: subjects.assign(**diaries.subject_columns(other_method))}
    if excluded:
        analyses[WITH_EXCLUDED_SUBJECTS] = with_populations(subjects, by_rule, use_flags=use_flags)

    # Analyse it.
    fits, not_estimable = compare_all(analyses, endpoints, tuple(Arm), tables["subjects"])
    result = RhinitisResult(
        study=reader.study,
        guidance=guidance,
        outcome=outcome_of(reader.study, guidance, [fit.comparison() for fit in fits]),
        tables=tables,
        interpretations=tuple(reader.interpretations),
        config=config,
        roster=tables["subjects"],
        subjects=subjects,
        arms=tuple(Arm),
        endpoints=endpoints,
        fits=tuple(fits),
        disagreements=tuple(flag_disagreements(subjects, by_rule)),
        diaries=diaries,
    )
    exclusions = all_exclusions(
        subjects, excluded, *diary.members_with_no_score(subjects, diaries), *diary.marked_records(tables["diary"])
    )
    outcome = replace(result.outcome, checks=tuple(_checklist(result, not_estimable)), exclusions=exclusions)
    return replace(result, outcome=outcome, summarize=result.summary_tables)

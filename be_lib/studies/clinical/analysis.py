"""A clinical endpoint study, from its tables to its result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

import pandas as pd

from be_lib.common.errors import InputError, NotEstimableError
from be_lib.config.study_types import ClinicalConfig
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.clinical import requirements
from be_lib.studies.clinical.columns import read_tables
from be_lib.studies.clinical.comparisons import FittedComparison, compare
from be_lib.studies.clinical.definitions import (
    PLANNED_COMPARISONS,
    POPULATIONS,
    WITH_EXCLUDED_SUBJECTS,
    Endpoint,
    Variant,
    missing_data_methods,
)
from be_lib.studies.clinical.rhinitis import diary, per_protocol
from be_lib.studies.clinical.rhinitis.result import RhinitisResult
from be_lib.studies.clinical.subjects import (
    commonest_exclusion,
    excluded_in_config,
    flag_disagreements,
    population_exclusions,
    subject_table,
    with_populations,
)
from be_lib.studies.core.outcome import Check, Exclusion, flag
from be_lib.studies.core.result import outcome_of


def _read(
    reader: TableReader, guidance: Guidance, config: ClinicalConfig
) -> tuple[dict[str, InputTable], dict[str, str]]:
    """Return the tables, and the reason for each subject whom the config excludes. Raises InputError."""
    study = reader.study
    tables = read_tables(reader, guidance)
    excluded = excluded_in_config(reader, tables["subjects"], config) if "subjects" in tables else {}
    if guidance.clinical is None:
        raise InputError(study.problem(("guidance",), "this guidance gives no clinical endpoint design", guidance.id))
    reader.raise_problems()
    has_flags = any(population.id in tables["subjects"] for population in POPULATIONS)
    if config.analysis.population_flags == "sponsor" and not has_flags:
        raise InputError(study.problem(("analysis", "population_flags"), "the subject table has no pp, mitt or safety"))
    diary.note_days_outside_the_study(reader, tables["diary"])
    if "deviations" in tables and "violation" not in tables["deviations"]:
        reader.note(tables["deviations"], "There is no violation column, so every deviation counts as a violation.")
    return tables, excluded


def _compare_all(
    subjects: pd.DataFrame, variants: Mapping[Variant, pd.DataFrame], endpoints: Sequence[Endpoint], source: InputTable
) -> tuple[list[FittedComparison], list[Check]]:
    """Make each planned comparison of each endpoint, in the main analysis and in each variant's subject table.

    A primary comparison that cannot be made refuses the study. For a secondary one, a note is returned.
    """
    fits = []
    notes = []
    analyses: list[tuple[Variant | None, pd.DataFrame]] = [(None, subjects), *variants.items()]
    for (variant, table), endpoint, planned in product(analyses, endpoints, PLANNED_COMPARISONS):
        try:
            fits.append(compare(table, endpoint, planned, variant))
        except NotEstimableError as error:
            if variant:
                continue
            label = f"{endpoint.label} {planned.label}"
            if endpoint.primary:
                reasons = "; ".join(commonest_exclusion(table, planned.population))
                hint = f" (the commonest exclusion: {reasons})" if reasons else ""
                raise InputError(source.whole_problem(f"{label} cannot be analysed: {error}{hint}")) from None
            notes.append(flag(f"estimable/{endpoint.id}/{planned.id}", label, None, f"Not possible: {error}."))
    return fits, notes


def _checklist(result: RhinitisResult, not_estimable: Sequence[Check]) -> Iterator[Check]:
    subjects = result.subjects
    config = result.config
    rules = config.analysis.per_protocol
    assert result.guidance.clinical
    yield requirements.study_sensitivity(result.fits)
    yield from requirements.bounded_interval(result.fits)
    yield from not_estimable
    yield requirements.three_arms(subjects)
    yield requirements.several_sites(subjects)
    yield from requirements.blinding_and_dose(config.design, result.guidance.clinical)
    yield requirements.minimum_age(subjects, rules.min_age)
    yield per_protocol.no_placebo_responders(subjects, rules.min_baseline)
    yield from requirements.disposition_recorded(subjects)
    yield from diary.instantaneous_scores_supplied(result.diaries, config.design)
    use_flags = config.analysis.population_flags == "sponsor"
    yield from requirements.population_flags_agree(subjects, result.disagreements, use_flags=use_flags)
    yield from requirements.arms_as_randomized(subjects, result.tables.get("randomization"))
    yield from requirements.flagged_subjects_are_listed(result.tables)


def _exclusions(result: RhinitisResult, excluded: Mapping[str, str]) -> list[Exclusion]:
    exclusions = [
        *population_exclusions(result.subjects, excluded),
        *diary.members_with_no_score(result.subjects, result.diaries),
        *diary.marked_records(result.tables["diary"]),
    ]
    products = dict(result.subjects[["subject", "arm"]].to_numpy())
    return [replace(item, product=str(products[item.subject]) or None) for item in exclusions]


def analyze(reader: TableReader, guidance: Guidance) -> RhinitisResult:
    config = reader.study.config
    assert isinstance(config, ClinicalConfig)
    tables, excluded = _read(reader, guidance, config)
    chosen_method, other_method = missing_data_methods(config.analysis.missing_data)
    use_flags = config.analysis.population_flags == "sponsor"

    # Derive the subject table.
    subjects = subject_table(tables, config)
    subjects["day_one"] = diary.dates_of_day_one(subjects["subject"], tables["diary"])
    diaries = diary.build_diaries(subjects["subject"], tables["diary"])
    endpoints = diaries.endpoints
    subjects = subjects.assign(**diaries.subject_columns(chosen_method))
    by_rule = per_protocol.exclusion_reasons(subjects, config.analysis.per_protocol)
    subjects = with_populations(subjects, by_rule, use_flags=use_flags, excluded=excluded)
    variants = {other_method: subjects.assign(**diaries.subject_columns(other_method))}
    if excluded:
        variants[WITH_EXCLUDED_SUBJECTS] = with_populations(subjects, by_rule, use_flags=use_flags)

    # Analyse it.
    fits, not_estimable = _compare_all(subjects, variants, endpoints, tables["subjects"])
    result = RhinitisResult(
        study=reader.study,
        guidance=guidance,
        outcome=outcome_of(reader.study, guidance, [fit.comparison() for fit in fits]),
        tables=tables,
        interpretations=tuple(reader.interpretations),
        config=config,
        subjects=subjects,
        endpoints=endpoints,
        fits=tuple(fits),
        disagreements=tuple(flag_disagreements(subjects, by_rule)),
        diaries=diaries,
    )
    checks = tuple(_checklist(result, not_estimable))
    outcome = replace(result.outcome, checks=checks, exclusions=tuple(_exclusions(result, excluded)))
    return replace(result, outcome=outcome, summarize=result.summary_tables)

"""A study with a table of outcomes, from its tables to its result."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

import pandas as pd

from be_lib.common.errors import InputError
from be_lib.config.study_types import ClinicalConfig
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.clinical import requirements
from be_lib.studies.clinical.columns import read_tables
from be_lib.studies.clinical.comparisons import compare_all
from be_lib.studies.clinical.definitions import WITH_EXCLUDED_SUBJECTS, Arm, Variant, missing_data_methods
from be_lib.studies.clinical.outcomes import populations
from be_lib.studies.clinical.outcomes.measurements import Measurements
from be_lib.studies.clinical.outcomes.records import by_visit, measurements_in, observed_records
from be_lib.studies.clinical.outcomes.result import OutcomesResult
from be_lib.studies.clinical.outcomes.roster import recorded_subjects
from be_lib.studies.clinical.settings import endpoints_in_force
from be_lib.studies.clinical.subjects import (
    EFFICACY_POPULATIONS,
    all_exclusions,
    excluded_in_config,
    subject_table,
    with_populations,
)
from be_lib.studies.core.outcome import Check, flag
from be_lib.studies.core.result import outcome_of


def _arms(reader: TableReader, subjects: pd.DataFrame, config: ClinicalConfig) -> tuple[Arm, ...]:
    """Return the study's arms. Only placebo may be absent, and the config must not say otherwise than the data."""
    has_placebo = bool((subjects["arm"] == Arm.PLACEBO).any())
    if config.design.placebo_controlled not in (None, has_placebo):
        cause = "the data have a placebo arm" if has_placebo else "the data have no placebo arm"
        raise InputError(reader.study.problem(("design", "placebo_controlled"), cause))
    return tuple(Arm) if has_placebo else (Arm.TEST, Arm.REFERENCE)


def _with_columns_for_the_rules(
    reader: TableReader,
    subjects: pd.DataFrame,
    config: ClinicalConfig,
    outcomes: InputTable,
    measurements: Measurements,
) -> pd.DataFrame:
    """Add the day of the final visit, and refuse a rule for compliance that the data cannot serve."""
    rules = config.analysis.per_protocol
    if rules.compliance_percent and not ("compliance" in subjects and (subjects["compliance"] > 2).any()):
        cause = "this needs a column `compliance` that holds percentages of the doses planned: 98, and not 0.98"
        raise InputError(reader.study.problem(("analysis", "per_protocol", "compliance_percent"), cause))
    if not rules.final_visit_days:
        return subjects
    days = by_visit(observed_records(outcomes), "day", subjects["subject"], measurements.visits)
    return subjects.assign(final_day=days[measurements.final_visit])


def _populations_given(subjects: pd.DataFrame) -> Check:
    """Note a population that no column gives."""
    absent = [population for population in EFFICACY_POPULATIONS if not populations.is_flagged(subjects, population)]
    message = "The sponsor's data assign subjects to both populations."
    if absent:
        columns = " or ".join(population.id for population in absent)
        names = " and ".join(population.label for population in absent)
        message = f"The data have no column {columns}, so every subject with a final value was included in {names}."
    return flag("populations", "The mITT and PP populations are identified", not absent, message)


def _checklist(result: OutcomesResult, not_estimable: Sequence[Check]) -> Iterator[Check]:
    subjects = result.subjects
    design = result.config.design
    if Arm.PLACEBO in result.arms:
        yield requirements.study_sensitivity(result.fits)
    else:
        yield requirements.sensitivity_without_placebo(design)
    yield from requirements.bounded_interval(result.fits)
    yield from not_estimable
    if rules := result.guidance.clinical:
        yield from requirements.endpoints_of_the_guidance([item.settings for item in result.measurements.each], rules)
    # With no guidance nothing asks for these, but a study that is known to be unblinded must say why.
    if rules or design.double_blind is not None:
        yield from requirements.blinding_and_dose(design, rules)
    yield _populations_given(subjects)
    yield from requirements.arms_as_randomized(subjects, result.tables.get("randomization"))


def analyze(reader: TableReader, guidance: Guidance, config: ClinicalConfig) -> OutcomesResult:
    tables = read_tables(reader, guidance)
    reader.raise_problems()
    outcomes = tables["outcomes"]
    roster = tables.get("subjects", outcomes)
    excluded = excluded_in_config(reader, roster, config)

    # Derive the subject table.
    recorded = subject_table(recorded_subjects(reader, tables, roster), tables, config)
    settings = endpoints_in_force(config, guidance)
    measurements = measurements_in(reader, outcomes, recorded["subject"], settings, config.analysis)
    reader.raise_problems()
    recorded["has_treatment_data"] = measurements.has_treatment_data()
    recorded = _with_columns_for_the_rules(reader, recorded, config, outcomes, measurements)
    endpoints = tuple(measurement.endpoint for measurement in measurements.each)

    def derived_under(missing_data: Variant, without: Collection[str]) -> pd.DataFrame:
        rows = recorded.assign(**measurements.subject_columns(missing_data, recorded["had_no_effect"]))
        reasons = populations.exclusion_reasons(rows, endpoints, config.analysis.per_protocol)
        return with_populations(rows, reasons, use_flags=False, excluded=without)

    chosen_method, other_method = missing_data_methods(config.analysis.missing_data)
    subjects = derived_under(chosen_method, without=excluded)
    analyses: dict[Variant | None, pd.DataFrame] = {None: subjects}
    if measurements.can_carry_forward:
        analyses[other_method] = derived_under(other_method, without=excluded)
    if excluded:
        analyses[WITH_EXCLUDED_SUBJECTS] = derived_under(chosen_method, without=())

    # Analyse it.
    arms = _arms(reader, subjects, config)
    fits, not_estimable = compare_all(analyses, endpoints, arms, outcomes)
    result = OutcomesResult(
        study=reader.study,
        guidance=guidance,
        outcome=outcome_of(reader.study, guidance, [fit.comparison() for fit in fits]),
        tables=tables,
        interpretations=tuple(reader.interpretations),
        config=config,
        roster=roster,
        subjects=subjects,
        arms=arms,
        endpoints=endpoints,
        fits=tuple(fits),
        disagreements=(),
        measurements=measurements,
    )
    with_no_value = populations.members_with_no_value(subjects, endpoints)
    exclusions = all_exclusions(subjects, excluded, *with_no_value, *populations.marked_records(outcomes))
    outcome = replace(result.outcome, checks=tuple(_checklist(result, not_estimable)), exclusions=exclusions)
    return replace(result, outcome=outcome, summarize=result.summary_tables)

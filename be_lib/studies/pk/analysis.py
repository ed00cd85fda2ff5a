"""The analysis of a pharmacokinetic study, from its tables to its result. `analyze`, at the end, lists the steps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from be_lib.common.errors import InputError
from be_lib.config.pk import Baseline, PkAnalysis, PkConfig
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.core.result import PRODUCT_NAMES, outcome_of
from be_lib.studies.pk import analytes, pairs, requirements, settings
from be_lib.studies.pk.assessment import Scope
from be_lib.studies.pk.columns import read_tables
from be_lib.studies.pk.comparisons import compare_pair
from be_lib.studies.pk.derived import nca_records, summary_tables
from be_lib.studies.pk.design import design_of
from be_lib.studies.pk.exclusions import study_exclusions
from be_lib.studies.pk.prescribed import with_guidance_defaults
from be_lib.studies.pk.refusals import log_problems, time_problems
from be_lib.studies.pk.result import PairResult, PkStudy, ProfileSet
from be_lib.studies.pk.sample_times import counted_from
from be_lib.studies.pk.treatments import Treatments


def _baseline(table: InputTable, options: PkAnalysis, guidance: Guidance) -> Baseline:
    """Return the config's baseline correction, or else the guidance's. Only single-dose concentrations can have one."""
    if "concentration" not in table or options.dosing_interval:
        return "none"
    return options.baseline or (guidance.pk.baseline if guidance.pk else "none")


def _check_terminal_windows(reader: TableReader, config: PkConfig, analyte: ProfileSet) -> None:
    """Refuse a chosen window for λz that gives no fit, or that is the second for its profile."""
    for number, window in enumerate(config.analysis.lambda_z):
        if any(window is of_analyte for of_analyte in analyte.options.lambda_z):
            profile = next(profile for profile in analyte.profiles if profile.is_named_by(window))
            if profile.window is not window or not (profile.nca and profile.nca.terminal):
                cause = (
                    "give only one window for a profile, with three or more positive, declining concentrations in it"
                )
                reader.refuse(("analysis", "lambda_z", number), cause, window.subject)


def _analyte(reader: TableReader, whole: ProfileSet, name: str | None) -> ProfileSet:
    """Build one analyte's profiles, under every treatment. `name` is None in a study of one analyte."""
    options = whole.options
    is_primary = not (name and options.deciding_analytes) or name in options.deciding_analytes
    tables = analytes.tables_of(name, whole.table, whole.tables) if name else whole.tables
    table = counted_from(options.dose_time, tables[whole.table.name])
    config = settings.config_of_analyte(name, whole.config, is_primary=is_primary)
    reader.problems += time_problems(table, options) if "concentration" in table else log_problems(table, config)
    reader.raise_problems()
    scope = Scope(name or "", name, is_primary=is_primary)
    analyte = replace(whole, tables=tables, table=table, config=config, scope=scope).rederived()
    _check_terminal_windows(reader, whole.config, analyte)
    return analyte


def _each_analyte(reader: TableReader, whole: ProfileSet) -> list[ProfileSet]:
    """Build the profiles of every analyte, the primary analytes first."""
    names = analytes.names_in(whole.table)
    if len(names) <= 1:
        return [_analyte(reader, whole, None)]
    analytes.check_laboratory_tables(reader, whole.table, whole.tables)
    reader.raise_problems()
    return [_analyte(reader, whole, name) for name in dict.fromkeys([*whole.options.deciding_analytes, *names])]


def _cut_to_pair(reader: TableReader, analyte: ProfileSet, pair: pairs.Pair, treatments: Treatments) -> ProfileSet:
    """Keep the records and profiles of two treatments, and rename those T and R."""
    options = analyte.options
    table = pairs.table_of(reader, analyte.table, pair, treatments)
    first_rows = table.frame.drop_duplicates(["subject", "period"]).to_dict("records")
    rows = {(row["subject"], row["period"]): row for row in first_rows}
    profiles = tuple(
        replace(profile, treatment=row["treatment"], sequence=row["sequence"], cohort=row.get("cohort"))
        for profile in analyte.profiles
        if (row := rows.get(profile.key))
    )
    pair_id = "-vs-".join(pair) if len(options.compare) > 1 else ""
    scope = Scope(
        id=analyte.scope.id_of(pair_id),
        analyte=analyte.scope.analyte,
        pair=" vs ".join(pair),
        is_primary=analyte.scope.is_primary and pair in (options.deciding_pairs or options.compare),
    )
    exclude = tuple(rule for rule in analyte.config.exclude if any(p.is_named_by(rule) for p in profiles))
    config = analyte.config.model_copy(update={"exclude": exclude})
    return replace(analyte, table=table, profiles=profiles, scope=scope, config=config, products=PRODUCT_NAMES)


def _compare_each_pair(reader: TableReader, analyte: ProfileSet, treatments: Treatments) -> Iterator[PairResult]:
    """Compare each pair of treatments that the config names. If it names none, the data are of just T and R."""
    named_pairs = [_cut_to_pair(reader, analyte, pair, treatments) for pair in analyte.options.compare]
    for pair in named_pairs or [analyte]:
        design = design_of(pair.table.frame["sequence"].unique())
        settings.check_against_design(reader, pair.table, design, pair.options)
        reader.raise_problems()
        not_yet_compared = PairResult(**vars(pair))
        yield compare_pair(replace(not_yet_compared, design=design))


def _as_one_study(whole: ProfileSet, each_analyte: Sequence[ProfileSet], results: Sequence[PairResult]) -> PkStudy:
    """Join the analytes and the pairs that have any comparison. The study takes the first primary pair's design."""
    compared = sorted((pair for pair in results if pair.main), key=lambda pair: not pair.scope.is_primary)
    design = compared[0].design
    assessments = tuple(item for pair in compared for item in pair.assessments)
    completed = []
    for analyte in each_analyte:
        of_analyte = tuple(item for item in assessments if item.scope.analyte == analyte.scope.analyte)
        completed.append(replace(analyte, design=design, assessments=of_analyte))
    # Each period is represented by its profile in the first analyte that has data for it.
    every_profile = [profile for analyte in reversed(each_analyte) for profile in analyte.profiles]
    by_key = {profile.key: profile for profile in every_profile}
    by_key |= {profile.key: profile for profile in every_profile if not profile.is_blank}
    rows = whole.table.ordered(["subject", "period"]).frame.drop_duplicates(["subject", "period"])
    profiles = tuple(by_key[key] for key in zip(rows["subject"], rows["period"], strict=True))
    whole = replace(whole, design=design, profiles=profiles, assessments=assessments)
    return PkStudy(**vars(whole), analytes=tuple(completed), pairs=tuple(compared))


def analyze(reader: TableReader, guidance: Guidance) -> PkStudy:
    """Read the tables, build each analyte's profiles, compare each pair of treatments, and collect the outcome."""
    config = reader.study.config
    assert isinstance(config, PkConfig)
    settings.refuse_contradictions(reader, config)
    tables = read_tables(reader, guidance)
    table = tables.get("concentrations") or tables.get("parameters")
    if table is None:
        raise InputError(reader.problems)
    treatments = pairs.treatments_in(config, [table])
    if not config.analysis.compare:
        settings.check_against_design(reader, table, design_of(table.frame["sequence"].unique()), config.analysis)
    config = settings.resolved_config(reader, config, table, treatments)
    config = with_guidance_defaults(config, guidance.pk, table)
    whole = ProfileSet(
        study=reader.study,
        guidance=guidance,
        outcome=outcome_of(reader.study, guidance),
        tables=tables,
        interpretations=(),
        config=config,
        table=table,
        baseline=_baseline(table, config.analysis, guidance),
        products={name: name for name in treatments.names} if config.analysis.compare else PRODUCT_NAMES,
    )
    each_analyte = _each_analyte(reader, whole)
    each_pair = [pair for analyte in each_analyte for pair in _compare_each_pair(reader, analyte, treatments)]
    result = _as_one_study(whole, each_analyte, each_pair)
    pair_checks = [item for pair in each_pair for item in pair.outcome.checks]
    pair_exclusions = [(pair.scope, pair.outcome.exclusions) for pair in each_pair]
    outcome = outcome_of(
        reader.study,
        guidance,
        comparisons=[item for pair in each_pair for item in pair.outcome.comparisons],
        checks=[*pair_checks, *requirements.study_checks(result)],
        exclusions=study_exclusions(config, result.profiles, pair_exclusions, tables),
        derived={"nca": nca_records(result)} if "concentration" in table else {},
    )
    result = replace(result, outcome=outcome, interpretations=tuple(reader.interpretations))
    return replace(result, summarize=partial(summary_tables, result))

"""A pharmacokinetic study, from its tables to its result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import TypeVar, get_args

from be_lib.config.study_types import Baseline, BatchModel, PkAnalysis, PkConfig, PkExclusion, TerminalWindow
from be_lib.config.yaml_file import Location
from be_lib.errors import InputError, NotEstimableError
from be_lib.guidances.model import Guidance, PkRules
from be_lib.inputs.table import Table, TableReader, matching_id
from be_lib.remedies import Choice
from be_lib.studies.outcome import Check, Record, check, flag
from be_lib.studies.pk import checks as rules
from be_lib.studies.pk.assessment import Assessment, assess
from be_lib.studies.pk.columns import PARAMETERS, read_tables
from be_lib.studies.pk.design import Design, design_of, has_several_batches
from be_lib.studies.pk.exclusions import exclusions_of, roster_in
from be_lib.studies.pk.incurred_samples import incurred_sample_checks
from be_lib.studies.pk.profiles import NCA_FIELDS, Profile, build_profiles
from be_lib.studies.pk.refusals import late_start_problems, log_problems
from be_lib.studies.pk.result import PkResult, analysed_profiles
from be_lib.studies.result import outcome_of
from be_lib.studies.subject_columns import batches_used

_Inputs = tuple[list[Profile], PkAnalysis]
RuleT = TypeVar("RuleT", PkExclusion, TerminalWindow)


def _resolved(reader: TableReader, table: Table, given: Sequence[RuleT], location: Location) -> tuple[RuleT, ...]:
    """The rules with subjects as the table spells them. One that matches nothing is a problem."""
    frame, resolved = table.frame, []
    for i, rule in enumerate(given):
        subject = matching_id(rule.subject, set(frame["subject"]), zeros_lost="subject" in table.stored_as_numbers)
        rows = frame[(frame["subject"] == subject) & (rule.period is None or frame["period"] == rule.period)]
        time = getattr(rule, "time", None)
        cause = "this matches no subject and period in the data" if rows.empty else None
        if isinstance(rule, TerminalWindow) or time is not None:
            if "concentration" not in table:
                cause = "this needs concentrations"
            elif rows["period"].nunique() > 1:
                cause = "name the period"
            elif time is not None and not (rows[table.key[-1]] == time).any():
                cause = cause or f"this profile has no sample at {table.key[-1]} {time:g}"
        if cause:
            reader.problems.append(reader.study.problem((*location, i), cause, rule.subject))
        resolved.append(rule.model_copy(update={"subject": subject}))
    return tuple(resolved)


def _check_options(reader: TableReader, table: Table, design: Design, options: PkAnalysis) -> None:
    def refuse(key: str, cause: str) -> None:
        reader.problems.append(reader.study.problem(("analysis", key), cause))

    def ask(cause: str, *models: str) -> None:
        choice = Choice("the protocol's model for batches", models)
        reader.problems.append(reader.study.open_choice("analysis", "batch_model", cause, choice))

    cohorts = table.frame["cohort"].nunique() if "cohort" in table else 1
    if has_several_batches(table) and design != "2x2" and options.batch_model != "superbatch":
        ask(f"the study has several batches, which a {design} design can only pool: state superbatch", "superbatch")
    elif cohorts > 1 and options.batch_model is None:
        ask(f"the study has {cohorts} cohorts of batches, so state fixed, random or superbatch", *get_args(BatchModel))
    elif cohorts == 1 and design == "2x2" and has_several_batches(table) and options.batch_model is None:
        ask("the study has several batches, so state fixed or superbatch", "fixed", "superbatch")
    elif cohorts == 1 and options.batch_model == "random":
        refuse("batch_model", "the random batch effect needs at least two cohorts")
    if options.approach != "abe" and design != "replicate":
        refuse(
            "approach", f"{options.approach} needs a replicate design, with the reference given twice; this is {design}"
        )
    if "concentration" not in table and options.baseline == "subtract":
        refuse("baseline", "a baseline can be subtracted only from concentrations")
    if "concentration" not in table and options.auc_inf_decisive and "auc_inf" not in table:
        refuse("auc_inf_decisive", "the table has no auc_inf")
    if "group" in table and design != "2x2":
        reader.note(table, f"Column group is listed but not modelled: the {design} analysis has no group term.")


def _nca_record(profile: Profile) -> Record:
    fit = profile.nca.terminal if profile.nca else None
    terminal = {"n": "n", "start": "start", "end": "end", "r_squared": "r2", "adjusted_r_squared": "adj_r2"}
    return {
        **{name: getattr(profile, name) for name in ("subject", "period", "sequence", "treatment")},
        **{name: profile.parameters.get(name) for name in NCA_FIELDS},
        **{f"lambda_z_{key}": getattr(fit, name, None) for name, key in terminal.items()},
        **{name: getattr(profile.nca, name, None) for name in ("tlast", "clast")},
        "lambda_z_reason": profile.no_fit_reason,
        "excluded": profile.excluded_by_user or profile.excluded,
    }


def _variants(
    table: Table,
    design: Design,
    options: PkAnalysis,
    given: Sequence[PkExclusion],
    profiles: list[Profile],
    baseline: Baseline,
) -> Mapping[str, _Inputs]:
    """The sensitivity analyses that apply, each with its profiles and options."""
    variants: dict[str, _Inputs] = {}
    if design == "2x2" and len({profile.cohort for profile in profiles}) > 1:
        others = (model for model in ("fixed", "superbatch", "random") if model != options.batch_model)
        variants |= {model: (profiles, options.model_copy(update={"batch_model": model})) for model in others}
    if options.approach == "rsabe":
        variants["abe"] = (profiles, options.model_copy(update={"approach": "abe"}))
    if baseline == "subtract":
        variants["uncorrected"] = (build_profiles(table, options, given, "none"), options)
    if given:
        variants["all_data"] = (build_profiles(table, options, (), baseline), options)
    return variants


def _unmet(item: Assessment, id: str, requirement: str, message: str) -> Check:
    if item.decisive:
        return check(f"{id}/{item.id}", requirement, met=False, message=message, required=True)
    return flag(f"{id}/{item.id}", requirement, met=False, message=message)


def _model_checks(item: Assessment) -> Iterator[Check]:
    if item.failure:
        message = f"No result: {item.failure}."
        yield _unmet(item, "converged", f"The model for {item.label} converged", message)
    if item.method != "abe" and item.contrast and not item.contrast.free_of_periods:
        requirement = f"The scaled estimate for {item.label} is free of period effects"
        yield _unmet(item, "period_effects", requirement, "A sequence has no subject with every period.")


def _assess_all(
    table: Table, design: Design, options: PkAnalysis, profiles: list[Profile], variants: Mapping[str, _Inputs]
) -> tuple[list[Assessment], list[Check]]:
    """Every comparison; one that does not decide and cannot be made becomes a check that says why."""
    assessments: list[Assessment] = []
    checks: list[Check] = []
    names = [name for name in PARAMETERS if "concentration" in table or name in table]

    def attempt(name: str, variant: str | None, chosen: list[Profile], settings: PkAnalysis) -> None:
        decisive = variant is None and (name != "auc_inf" or options.auc_inf_decisive)
        try:
            assessments.append(replace(assess(chosen, name, design, settings), variant=variant, decisive=decisive))
            checks.extend(_model_checks(assessments[-1]))
        except NotEstimableError as error:
            missed = Assessment(name, settings.approach, (), variant=variant)
            if decisive or (names == [name] and variant is None):
                left_out = sum(bool(profile.excluded) for profile in chosen)
                hint = ""
                if left_out:
                    hint = f" ({left_out} of {len(chosen)} periods are excluded by rule; see predose_limit)"
                cause = f"{missed.label} cannot be compared by {settings.approach}: {error}{hint}"
                raise InputError(table.whole_problem(cause)) from None
            checks.append(
                flag(f"estimable/{missed.id}", f"Comparison of {missed.label}", None, f"Not possible: {error}.")
            )

    for name in names:
        attempt(name, None, profiles, options)
    for (variant, inputs), main in product(variants.items(), tuple(assessments)):
        if not variant == main.method == "abe":
            attempt(main.parameter, variant, *inputs)
    return assessments, checks


def _baseline(table: Table, options: PkAnalysis, guidance: Guidance) -> Baseline:
    if "concentration" not in table:
        return "none"
    return options.baseline or (guidance.pk.baseline if guidance.pk else "none")


def _check_windows(reader: TableReader, windows: Sequence[TerminalWindow], profiles: list[Profile]) -> None:
    for i, window in enumerate(windows):
        profile = next(profile for profile in profiles if profile.is_named_by(window))
        if profile.window is not window or not (profile.nca and profile.nca.terminal):
            cause = "the window must be the profile's only one, and hold three or more positive values that fall"
            reader.problems.append(reader.study.problem(("analysis", "lambda_z", i), cause, window.subject))


def _completeness_checks(
    main: Sequence[Assessment], guidance: Guidance, config: PkConfig, table: Table, baseline: Baseline
) -> Iterator[Check]:
    if not any(item.decisive for item in main):
        message = "Only AUC0-∞ was given; to let it decide, set analysis.auc_inf_decisive."
        yield check("deciding_parameter", "A parameter that decides", met=False, message=message, required=True)
    if config.guidance:
        design = design_of(table.frame["sequence"])
        yield from rules.guidance_checks(guidance.pk or PkRules(), config, design, table, baseline)
    elif absent := [PARAMETERS[name] for name in ("cmax", "auc_last") if name not in {item.parameter for item in main}]:
        yield check("required_parameters", f"Comparison of {' and '.join(absent)}", None, "Not in the table.")


def analyze(reader: TableReader, guidance: Guidance) -> PkResult:
    study, config = reader.study, reader.study.config
    assert isinstance(config, PkConfig)
    tables = read_tables(reader, guidance)
    table = tables.get("concentrations") or tables.get("parameters")
    if table is None:
        raise InputError(reader.problems)
    design = design_of(table.frame["sequence"])
    given = _resolved(reader, table, config.exclude, ("exclude",))
    windows = _resolved(reader, table, config.analysis.lambda_z, ("analysis", "lambda_z"))
    options = config.analysis.model_copy(update={"lambda_z": windows})
    _check_options(reader, table, design, options)
    reader.raise_problems()
    reader.problems += late_start_problems(table) if "concentration" in table else log_problems(table, config)
    reader.raise_problems()

    baseline = _baseline(table, options, guidance)
    profiles = build_profiles(table, options, given, baseline)
    _check_windows(reader, windows, profiles)
    reader.raise_problems()

    variants = _variants(table, design, options, given=given, profiles=profiles, baseline=baseline)
    assessments, fit_checks = _assess_all(table, design, options, profiles, variants)
    main = [item for item in assessments if item.variant is None]
    checks = [rules.subjects_check([item for item in main if item.decisive] or main, design), *fit_checks]
    checks += _completeness_checks(main, guidance, config, table, baseline)
    checks += rules.profile_flags(analysed_profiles(profiles, main), baseline)
    checks += incurred_sample_checks(tables)
    if variants.keys() & {"fixed", "random"}:
        checks += rules.cohort_check(main[0].used, options)
    screened = rules.screen_batches(tables["batch_screening"]) if "batch_screening" in tables else []
    if screened:
        dosed = batches_used(config.design.batches, table.frame["treatment"], table.frame.get("batch"))
        checks.append(rules.targeted_check(screened, dosed))

    exclusions = exclusions_of(table, profiles, given, main, roster_in(tables))
    derived = {"nca": [_nca_record(profile) for profile in profiles]} if "concentration" in table else {}
    outcome = outcome_of(
        study,
        guidance,
        comparisons=(item.comparison(design) for item in assessments),
        checks=checks,
        exclusions=exclusions,
        derived=derived,
    )
    return PkResult(
        study=study,
        guidance=guidance,
        outcome=outcome,
        tables=tables,
        interpretations=tuple(reader.interpretations),
        config=config.model_copy(update={"analysis": options, "exclude": given}),
        design=design,
        table=table,
        baseline=baseline,
        profiles=tuple(profiles),
        assessments=tuple(assessments),
        screened=tuple(screened),
    )

"""Checks of the config's settings and exclusions, against each other and against the data."""

from collections.abc import Iterator, Sequence
from typing import TypeVar, get_args

from be_lib.common.criteria import BE_LIMITS
from be_lib.common.errors import InputError, suggestion
from be_lib.common.phrases import listed
from be_lib.common.remedies import Choice
from be_lib.common.text import fold
from be_lib.config.pk import BatchModel, PkAnalysis, PkConfig, PkExclusion, TerminalWindow
from be_lib.config.yaml_file import Location
from be_lib.inputs.tables.identifiers import matching_id
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.pk import analytes
from be_lib.studies.pk.approaches import approach_named
from be_lib.studies.pk.design import StudyDesign, batch_model_of
from be_lib.studies.pk.pairs import resolved_pairs
from be_lib.studies.pk.parameters import (
    AUC_INF,
    PARAMETERS,
    TMAX,
    can_give,
    compared,
    label_of,
    partial_areas,
    primary_parameters,
)
from be_lib.studies.pk.sample_times import time_column
from be_lib.studies.pk.sequences import has_several_batches
from be_lib.studies.pk.treatments import Treatments

RuleT = TypeVar("RuleT", PkExclusion, TerminalWindow)
_WIDEST_LIMITS = (0.5, 2)
_NEEDS_COLUMN = "this needs concentrations, or a column {} in the table of parameters"


def _contradictions(config: PkConfig) -> Iterator[tuple[str, str]]:
    """Yield each setting of `analysis` that is impossible, or contradicts another, with the reason."""
    options = config.analysis
    tau = options.dosing_interval
    if not _WIDEST_LIMITS[0] <= options.limits[0] < 1 < options.limits[1] <= _WIDEST_LIMITS[1]:
        yield "limits", "these are fractions on either side of 1, from 0.5 to 2, such as [0.90, 1.1111]"
    elif options.limits != BE_LIMITS and approach_named(options.approach).is_scaled:
        yield "limits", f"{options.approach} sets its own limits; remove these, or the `approach`"
    if options.tmax_limits and not options.tmax_limits[0] < 0 < options.tmax_limits[1]:
        yield "tmax_limits", "these are limits for test minus reference, in the unit of time, such as [-0.5, 0.5]"
    if any(start >= end for start, end in options.partial_auc):
        yield "partial_auc", "each area is a start and a later end, such as [[0, 5], [5, 24]]"
    if options.deciding_pairs and not options.compare:
        yield "deciding_pairs", "these are chosen among the pairs of `compare`, which is not given"
    if options.dose_time and not tau:
        yield "dose_time", "this starts a `dosing_interval`, which is not given; after one dose, count times from it"
    elif options.dose_time and config.data.doses:
        yield "dose_time", "with `doses`, times are counted from each period's last dose; remove this"
    if tau and any(end > tau for _, end in options.partial_auc):
        yield "partial_auc", f"at steady state an area is counted from the dose, and ends by {tau:g}"
    for key in ("truncate_at", "auc_inf_decisive", "lambda_z"):
        if tau and getattr(options, key):
            yield key, "this is for a single dose, and `dosing_interval` for steady state; keep one of them"
    if tau and options.baseline == "subtract":
        yield "baseline", "at steady state the pre-dose value is the drug's own, and cannot be subtracted"


def refuse_contradictions(reader: TableReader, config: PkConfig) -> None:
    problems = [reader.study.problem(("analysis", key), cause) for key, cause in _contradictions(config)]
    if problems:
        raise InputError(problems)


def _parameter(reader: TableReader, text: str, options: PkAnalysis, table: InputTable, location: Location) -> str:
    """Return the id of the parameter that the text names, by its id or its label."""
    everything = options.model_copy(update={"decide_on": tuple(parameter.id for parameter in PARAMETERS)})
    known = [name for name in (*compared(everything), TMAX.id) if can_give(table, name)]
    exact = [name for name in known if text.casefold() in (name, label_of(name).casefold())]
    found = exact or [name for name in known if fold(text) in (fold(name), fold(label_of(name)))]
    if len(found) == 1:
        return found[0]
    cause = f"this study has no such parameter{suggestion(text, known)}"
    reader.refuse(location, cause, text)
    return text


def _analyte(reader: TableReader, text: str, table: InputTable, location: Location) -> str:
    """Return the analyte that the text names, as the table spells it."""
    if name := analytes.named(text, table):
        return name
    names = analytes.names_in(table)
    cause = f"the analytes are {listed(names)}" if names else "the table names no analytes"
    reader.refuse(location, cause, text)
    return text


def _fault_of(rule: PkExclusion | TerminalWindow, table: InputTable) -> str | None:
    """Return the reason that an exclusion or a window for λz does not identify its data, if there is one."""
    frame = table.frame
    time = getattr(rule, "time", None)
    rows = frame[(frame["subject"] == rule.subject) & (rule.period is None or frame["period"] == rule.period)]
    rows = rows[rows["analyte"] == rule.analyte] if rule.analyte in analytes.names_in(table) else rows
    if isinstance(rule, TerminalWindow) or time is not None:
        if "concentration" not in table:
            return "this needs concentrations"
        if rows["period"].nunique() > 1:
            return "name the period"
        if time is None and not rule.analyte and "analyte" in table.key:
            return "name the analyte"
        if time is not None and len(rows) and not (rows[time_column(table)] == time).any():
            return f"this profile has no sample at {time_column(table)} {time:g}"
    return "this matches no subject and period in the data" if rows.empty else None


def _resolved_rules(
    reader: TableReader, table: InputTable, options: PkAnalysis, given: Sequence[RuleT], location: Location
) -> tuple[RuleT, ...]:
    """Return the rules with their names spelt as in the table. One that matches nothing is refused."""
    subjects = set(table.frame["subject"])
    resolved = []
    for i, rule in enumerate(given):
        subject = matching_id(rule.subject, subjects, zeros_lost="subject" in table.stored_as_numbers)
        names = {"subject": subject, "analyte": rule.analyte and _analyte(reader, rule.analyte, table, (*location, i))}
        if isinstance(rule, PkExclusion) and rule.parameter:
            names["parameter"] = _parameter(reader, rule.parameter, options, table, (*location, i))
        resolved.append(rule.model_copy(update=names))
        if cause := _fault_of(resolved[-1], table):
            reader.refuse((*location, i), cause, rule.subject)
    return tuple(resolved)


def _check_what_is_primary(reader: TableReader, options: PkAnalysis, table: InputTable) -> None:
    """Refuse a primary pair or parameter that the other settings or the table cannot support."""
    if TMAX.id in options.decide_on and not options.tmax_limits:
        reader.refuse(("analysis", "decide_on"), "Tmax can be primary only with `tmax_limits`, such as [-0.5, 0.5]")
    elif primary_parameters(options) == [TMAX.id]:
        reader.refuse(("analysis", "decide_on"), "Tmax cannot be the only primary parameter")
    if not set(options.deciding_pairs) <= set(options.compare):
        reader.refuse(("analysis", "deciding_pairs"), "each of these must be a pair of `compare`")
    for id, span in partial_areas(options).items():
        if not can_give(table, id):
            key = "truncate_at" if span == (0, options.truncate_at) else "partial_auc"
            reader.refuse(("analysis", key), _NEEDS_COLUMN.format(id))
    if options.tmax_limits and not can_give(table, TMAX.id):
        reader.refuse(("analysis", "tmax_limits"), _NEEDS_COLUMN.format(TMAX.id))


def resolved_config(reader: TableReader, config: PkConfig, table: InputTable, treatments: Treatments) -> PkConfig:
    """Return the config with its treatments, analytes, parameters and subjects spelt as in the data."""
    options = config.analysis
    names = {
        "compare": resolved_pairs(reader, "compare", options.compare, treatments),
        "deciding_pairs": resolved_pairs(reader, "deciding_pairs", options.deciding_pairs, treatments),
        "deciding_analytes": tuple(
            _analyte(reader, name, table, ("analysis", "deciding_analytes")) for name in options.deciding_analytes
        ),
        "decide_on": tuple(
            _parameter(reader, name, options, table, ("analysis", "decide_on")) for name in options.decide_on
        ),
        "lambda_z": _resolved_rules(reader, table, options, options.lambda_z, ("analysis", "lambda_z")),
    }
    exclude = _resolved_rules(reader, table, options, config.exclude, ("exclude",))
    design = config.design
    if isinstance(limits := design.lloq_pg_ml, dict):
        by_name = {_analyte(reader, name, table, ("design", "lloq_pg_ml")): limit for name, limit in limits.items()}
        is_single = len(by_name) == len(analytes.names_in(table)) == 1
        design = design.model_copy(update={"lloq_pg_ml": by_name.popitem()[1] if is_single else by_name})
    reader.raise_problems()
    options = options.model_copy(update=names)
    _check_what_is_primary(reader, options, table)
    return config.model_copy(update={"analysis": options, "exclude": exclude, "design": design})


def _timed_from_dose(rule: PkExclusion, dose_time: float) -> PkExclusion:
    if rule.time is None or not dose_time:
        return rule
    return rule.model_copy(update={"time": round(rule.time - dose_time, 9)})


def config_of_analyte(analyte: str | None, config: PkConfig, *, is_primary: bool) -> PkConfig:
    """Return the config with only this analyte's exclusions, windows for λz and limit of quantification.

    A limit that names no analyte applies to the primary ones.
    """
    options = config.analysis
    exclude = [rule for rule in config.exclude if not analyte or rule.analyte in (None, analyte)]
    windows = tuple(window for window in options.lambda_z if not analyte or window.analyte == analyte)
    lloq = config.design.lloq_pg_ml
    if isinstance(lloq, dict):
        lloq = lloq.get(analyte or "")
    elif not is_primary:
        lloq = None
    changes = {
        "exclude": tuple(_timed_from_dose(rule, options.dose_time) for rule in exclude),
        "analysis": options.model_copy(update={"lambda_z": windows}),
        "design": config.design.model_copy(update={"lloq_pg_ml": lloq}),
    }
    return config.model_copy(update=changes)


def check_against_design(reader: TableReader, table: InputTable, design: StudyDesign, options: PkAnalysis) -> None:
    """Refuse a batch model, an approach or another setting that the design or the table cannot support."""

    def ask(cause: str, *models: str) -> None:
        choice = Choice("the protocol's model for batches", models)
        reader.problems.append(reader.study.open_choice("analysis", "batch_model", cause, choice))

    cohorts = table.frame["cohort"].nunique() if "cohort" in table else 1
    model = batch_model_of(options)
    if has_several_batches(table) and not design.models_cohorts and not model.pools:
        ask("the study has several batches, which this design can only pool: state superbatch", "superbatch")
    elif cohorts > 1 and options.batch_model is None:
        ask(f"the study has {cohorts} cohorts of batches, so state fixed, random or superbatch", *get_args(BatchModel))
    elif cohorts == 1 and design.models_cohorts and has_several_batches(table) and options.batch_model is None:
        ask("the study has several batches, so state fixed or superbatch", "fixed", "superbatch")
    elif cohorts == 1 and model.is_random:
        reader.refuse(("analysis", "batch_model"), "the random batch effect needs at least two cohorts")
    if approach_named(options.approach).is_scaled and not design.is_replicate:
        name = design.noun.removesuffix(" design")
        cause = f"{options.approach} needs a replicate design, with the reference given twice; this is {name}"
        reader.refuse(("analysis", "approach"), cause)
    if "concentration" not in table and options.baseline == "subtract":
        reader.refuse(("analysis", "baseline"), "a baseline can be subtracted only from concentrations")
    if options.auc_inf_decisive and not can_give(table, AUC_INF.id):
        reader.refuse(("analysis", "auc_inf_decisive"), "the table has no auc_inf")

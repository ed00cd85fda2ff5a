"""Columns that show another kind of study than the config describes: steady state, two stages, or a partial area."""

import re
from collections.abc import Mapping, Sequence

from be_lib.common.criteria import ALPHA
from be_lib.common.text import as_code, fold
from be_lib.config.common import Config
from be_lib.config.pk import PkConfig
from be_lib.inputs.parsing.cell_kinds import number_in
from be_lib.inputs.tables.standard_columns import NO
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.units import split_unit
from be_lib.studies.core.outcome import Query, SensitivityAnalysis
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.scenario import repeat_under_config
from be_lib.studies.pk.data_checks.needs import PARAMETERS, SINGLE_DOSE
from be_lib.studies.pk.parameters import AUC_TAU, partial_area_name
from be_lib.studies.pk.result import PkStudy

POCOCK_ALPHA = 0.0294
"""For each of two stages, so that the overall type I error is 0.05."""
_ANY_INTERVAL = 24
"""Parameters that were computed elsewhere give the same result whatever the interval."""

_AREA_OVER_INTERVAL = re.compile("auc0?(?:tau|τ|ss)(?:ss)?")
_OF_STEADY_STATE = re.compile("c(?:tau|τ|trough|avg|av|ss)(?:ss)?|c(?:max|min)ss|fluct(?:uation)?|flucp|swing|ss")
_INTERVAL = re.compile("tau|τ|ii|dosinginterval|trtrint")
_STAGE = re.compile("(?:study|design)?(?:stage|stg)(?:no|number|n)?")
_NUMBER = "([0-9]+(?:[.,p][0-9]+)?)"
_PARTIAL_AREA = re.compile(
    rf"(?:(?:p|partial)?[ _]?auc(?:int)?[ _(\[]*{_NUMBER}h? ?(?:[-–_]|to) ?|auc[ _]?){_NUMBER} ?(?:h|hr|hrs)?[)\]]?",
    re.IGNORECASE,
)
_PARTIAL_AREA_OF_UNKNOWN_SPAN = re.compile("(?:pauc|partialauc|aucpartial|aucint).*|auc(?:0?[1-9]|0?tmax).*")
"""Such as pAUC1, AUC0-30min, AUC8-t or AUC0-Tmax."""

_IF_IGNORED = "A column under `ignore` is queried only if that changes the conclusion."
STEADY_STATE_COLUMNS = QueryKind(
    "steady_state_columns",
    "pk",
    topic="analysis",
    needs=(SINGLE_DOSE,),
    rule="The table has a column of a study at steady state, such as `AUC_TAU` or `Ctau`, and the config has no "
    "`dosing_interval`.",
    reason=f"The result at steady state is shown, if the table allows. {_IF_IGNORED}",
)
TWO_STAGES = QueryKind(
    "two_stages",
    "pk",
    topic="analysis",
    rule=f"A column such as `Stage` puts the subjects in stages, and `alpha` is not under {ALPHA}. With a lower "
    "`alpha`, it is queried if a term for the stage changes the conclusion.",
    reason=f"The result with that term and an alpha of {POCOCK_ALPHA} is shown. {_IF_IGNORED}",
)
PARTIAL_AREA_UNUSED = QueryKind(
    "partial_area_unused",
    "pk",
    topic="analysis",
    needs=(PARAMETERS,),
    rule="A table of parameters has a column such as `AUC0-2` or `pAUC`, which `partial_auc` does not name.",
    reason=f"Its comparison is shown, if the header gives its span. {_IF_IGNORED}",
)


def _is_named(header: str, *patterns: re.Pattern[str]) -> bool:
    """Whether a header matches one of the patterns, apart from its unit, case and punctuation."""
    name, _ = split_unit(header)
    return any(pattern.fullmatch(fold(name)) for pattern in patterns)


def names_a_steady_state(header: str) -> bool:
    return _is_named(header, _AREA_OVER_INTERVAL, _OF_STEADY_STATE, _INTERVAL)


def names_a_stage(header: str) -> bool:
    return _is_named(header, _STAGE)


def _ignored_headers(study: PkStudy) -> list[str]:
    return [header for source in study.config.tables()[study.table.name] for header in source.ignore]


def _unused_headers(study: PkStudy) -> list[str]:
    """Return the main table's headers that we do not know, and those that the config ignores."""
    return list(dict.fromkeys([*study.table.unused, *_ignored_headers(study)]))


def _config_with(study: PkStudy, columns: Mapping[str, str], **settings: object) -> Config:
    """Return the config with these columns of the main table read, and these settings under `analysis`."""
    sources = []
    for source in study.config.tables()[study.table.name]:
        ignore = tuple(header for header in source.ignore if header not in columns.values())
        sources.append(source.model_copy(update={"columns": {**source.columns, **columns}, "ignore": ignore}))
    config = study.study.config.with_tables({study.table.name: tuple(sources)})
    assert isinstance(config, PkConfig)
    return config.with_analysis(**settings)


def _are_ignored(study: PkStudy, headers: Sequence[str]) -> bool:
    return set(headers) <= set(_ignored_headers(study))


def _query_if_needed(analysis: SensitivityAnalysis, query: Query, *, is_deliberate: bool) -> Observations:
    """Yield the analysis and its query. A deliberate choice gets no query, unless it changes the conclusion."""
    if analysis.changes_conclusion or not is_deliberate:
        yield analysis
        yield query
    elif not analysis.failure:
        yield analysis


def _is_blank_or_no(table: InputTable, header: str) -> bool:
    """Whether an unused column was read, and holds only blanks and values such as N or 0."""
    was_read = any(header in cells for cells in table.unused_cells.values())
    return was_read and {as_code(value) for value in set(table.unused_column(header))} <= NO


def _interval_in(table: InputTable, headers: Sequence[str]) -> float | None:
    """Return the dosing interval that a column such as TAU gives."""
    of_interval = [header for header in headers if _is_named(header, _INTERVAL)]
    values = set(table.unused_column(of_interval[-1])) if of_interval else set()
    return max(filter(None, map(number_in, values)), default=None)


def steady_state_columns(study: PkStudy) -> Observations:
    """Query columns that only a study at steady state has, if the config gives no dosing interval."""
    table = study.table
    headers = [
        header
        for header in _unused_headers(study)
        if names_a_steady_state(header) and not _is_blank_or_no(table, header)
    ]
    if study.is_at_steady_state or not headers:
        return
    interval = _interval_in(table, headers)
    areas = [header for header in headers if _is_named(header, _AREA_OVER_INTERVAL)]
    columns = {AUC_TAU.id: areas[0]} if areas and not study.has_concentrations else {}
    can_be_analysed = bool(interval if study.has_concentrations else columns)
    if can_be_analysed:
        config = _config_with(study, columns, dosing_interval=interval or _ANY_INTERVAL, auc_inf_decisive=False)
        analysis = repeat_under_config(study, "at_steady_state", "at steady state", config)
        query = STEADY_STATE_COLUMNS.query(found=headers, analyses=[analysis], headers=headers)
        yield from _query_if_needed(analysis, query, is_deliberate=_are_ignored(study, headers))
    elif not _are_ignored(study, headers):
        yield STEADY_STATE_COLUMNS.query(found=headers, headers=headers)


def _repeat_in_two_stages(study: PkStudy, header: str, alpha: float) -> SensitivityAnalysis:
    """Repeat the analysis at this alpha, with the stage in the model unless a stage is too small for that."""
    label = f"with the stage in the model and an alpha of {alpha:g}"
    analysis = repeat_under_config(study, "two_stages", label, _config_with(study, {"group": header}, alpha=alpha))
    if not analysis.failure:
        return analysis
    return repeat_under_config(study, "two_stages", f"with an alpha of {alpha:g}", _config_with(study, {}, alpha=alpha))


def two_stages(study: PkStudy) -> Observations:
    """Query a study whose subjects are in two stages, unless alpha is lowered and the stage is in the model."""
    table = study.table
    alpha = study.options.alpha
    alpha_is_lowered = alpha < ALPHA
    group_headers = [headers["group"] for headers in table.headers.values() if "group" in headers]
    header = next((header for header in (*group_headers, *_unused_headers(study)) if names_a_stage(header)), None)
    is_in_model = header in group_headers
    if header is None or (is_in_model and alpha_is_lowered):
        return
    stages = table.frame["group"] if is_in_model else table.unused_column(header)
    divides_subjects = stages.nunique() > 1 and stages.groupby(table.frame["subject"]).nunique().max() == 1
    is_ignored = _are_ignored(study, [header])  # then its values were not read
    if divides_subjects or is_ignored:
        analysis = _repeat_in_two_stages(study, header, alpha if alpha_is_lowered else POCOCK_ALPHA)
        query = TWO_STAGES.query(header, analyses=[analysis], header=header, pocock_alpha=POCOCK_ALPHA)
        yield from _query_if_needed(analysis, query, is_deliberate=alpha_is_lowered or is_ignored)


def _span_in(header: str) -> tuple[float, float] | None:
    """Return the start and end in a header such as "AUC0-2", "pAUC(0-4h)" or "AUC72"."""
    match = _PARTIAL_AREA.fullmatch(header) or _PARTIAL_AREA.fullmatch(split_unit(header)[0])
    if match is None:
        return None
    start, end = (float(re.sub("[,pP]", ".", text or "0")) for text in match.groups())
    return (start, end) if start < end else None


def partial_areas_not_compared(study: PkStudy) -> Observations:
    """Query each partial area in a table of parameters that the config does not ask to compare."""
    if study.has_concentrations:
        return
    options = study.options
    for header in _unused_headers(study):
        is_ignored = _are_ignored(study, [header])
        if span := _span_in(header):
            name = partial_area_name(*span)
            decide_on = (*options.decide_on, name) if options.decide_on else ()
            config = _config_with(study, {name: header}, partial_auc=(*options.partial_auc, span), decide_on=decide_on)
            analysis = repeat_under_config(study, PARTIAL_AREA_UNUSED.id_of(header), f"with {header} compared", config)
            query = PARTIAL_AREA_UNUSED.query(header, analyses=[analysis], header=header, span=span, parameter=name)
            yield from _query_if_needed(analysis, query, is_deliberate=is_ignored)
        elif _is_named(header, _PARTIAL_AREA_OF_UNKNOWN_SPAN) and not is_ignored:
            yield PARTIAL_AREA_UNUSED.query(header, header=header)


DATA_CHECKS = (steady_state_columns, two_stages, partial_areas_not_compared)

"""The pharmacokinetic parameters, and which of them a study derives, compares and treats as primary.

To add a parameter, add its record to `_EXPOSURE` or `_TERMINAL_PHASE`. It then appears in `results.json`, the summary
tables, the listings and the datasets.
"""

import re
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass

from be_lib.common.bounds import Bound
from be_lib.common.short_names import short_name
from be_lib.config.pk import PkAnalysis
from be_lib.stats.distributions import Floats
from be_lib.stats.intervals import DosingInterval
from be_lib.stats.nca import AucMethod, NcaResult

_TIME = "{time}"
_CONCENTRATION = "{concentration}"
_AREA = "{time}·{concentration}"
_RATE = "1/{time}"
_NO_UNIT = ""


@dataclass(frozen=True)
class Curve:
    """A profile's samples in order of time from the dose, with BLQ as 0 and any baseline subtracted.

    Unlike the samples behind AUC0-t, it has no added zero at time 0, and it runs past the last quantifiable value.
    A parameter that needs just those samples belongs in `stats/nca.py`, as a field of `NcaResult`.
    """

    times: Floats
    concentrations: Floats
    auc_method: AucMethod


@dataclass(frozen=True, kw_only=True)
class Parameter:
    """One pharmacokinetic parameter. `id` is its name in the config and in `results.json`."""

    id: str
    label: str
    spelt_out: str = ""
    """Its entry in the report's abbreviations, if the label is one."""
    unit_rule: str
    """Its unit, in terms of the data's units of `{time}` and `{concentration}`."""
    cdisc_code: str
    """PPTESTCD, from CDISC's controlled terms."""
    cdisc_name: str
    """PPTEST."""
    definition: str = ""
    """A sentence for define.xml."""
    description: str = ""
    """A sentence for the report's methods section, unless `templates/pk/methods.md.j2` explains it."""
    sas_name: str | None = None
    """Needed if `id` has more than 8 characters."""

    after_single_dose: Callable[[NcaResult, Curve], float | None] | None = None
    """Derives it from a profile, or gives None for want of a terminal fit. Omit it if a single dose has none."""
    at_steady_state: Callable[[DosingInterval, Curve], float | None] | None = None
    """The same at steady state, where None means that the samples end too early, or that a divisor is zero."""
    span: tuple[float, float] | None = None
    """The start and end of a partial area, which is derived from these and not by a function of its own."""

    is_compared: bool = False
    """Whether test and reference are compared on its log-transformed values."""
    is_compared_on_request: bool = False
    """The same, but only if `decide_on` names it."""
    is_peak: bool = False
    """EMA widens the limits for the peak alone, and FDA's summary tables list it after the areas."""
    is_whole_area: bool = False
    """Whether it is the area under a whole single-dose profile, for which a truncated area may stand in."""
    needs_terminal_fit: bool = False
    """Whether a sound profile may lack it, because its terminal phase gives no fit."""
    is_percent: bool = False
    """Whether the report shows it in percent. It is stored as a fraction."""
    is_percent_in_cdisc: bool = False
    is_in_study_summary: bool = True
    is_summarized_by_median: bool = False
    """For a time of sampling. The study's summary then gives its median and range, and not its mean and CV."""

    headers: tuple[str, ...] | None = None
    """Its headers in a table of parameters, besides `id` and `sas_name`. With None it is never read from one."""
    fallback_headers: tuple[str, ...] = ()
    """These count only if the table has none of the others."""
    similar_headers: str | None = None
    """A pattern. If the table lacks the parameter, an unused header that matches it is queried."""
    bounds: tuple[Bound, ...] = ()
    """What its values in a table of parameters can be."""

    def unit(self, units: Mapping[str, str]) -> str | None:
        """Return its unit, given those of the data's columns; None if it has none, or the data do not state them."""
        try:
            return units.get(self.id) or self.unit_rule.format_map(units) or None
        except KeyError:
            return None


_AT_MOST_CMAX = Bound("is over Cmax", high=1.01, relative_to=("cmax",))
# A late, sharp peak has a small area for its Tmax, and a long, low tail for its half-life. No curve has both.
_HOLDS_ITS_PEAK = Bound(
    "is under a quarter of both Cmax × Tmax and Cmax × half-life",
    low=0.25,
    relative_to=("cmax", "tmax"),
    unless=Bound("", low=0.25, relative_to=("cmax", "half_life")),
    for_most=True,
)
CMAX = Parameter(
    id="cmax",
    label="Cmax",
    spelt_out="Highest concentration observed",
    unit_rule=_CONCENTRATION,
    cdisc_code="CMAX",
    cdisc_name="Max Conc",
    definition="The highest concentration.",
    after_single_dose=lambda nca, _: nca.cmax,
    at_steady_state=lambda interval, _: interval.cmax,
    is_compared=True,
    is_peak=True,
    headers=("max conc",),
    similar_headers="cma",
)
TMAX = Parameter(
    id="tmax",
    label="Tmax",
    spelt_out="Time of Cmax",
    unit_rule=_TIME,
    cdisc_code="TMAX",
    cdisc_name="Time of CMAX Observation",
    definition="The actual time of the first sample at Cmax.",
    after_single_dose=lambda nca, _: nca.tmax,
    at_steady_state=lambda interval, _: interval.tmax,
    is_summarized_by_median=True,
    headers=(),
)
AUC_LAST = Parameter(
    id="auc_last",
    label="AUC0-t",
    spelt_out="Area under the concentration curve, from dosing to the last quantifiable value",
    unit_rule=_AREA,
    cdisc_code="AUCLST",
    cdisc_name="AUC to Last Nonzero Conc",
    definition="The area under the curve from the dose to the last positive concentration.",
    sas_name="AUCT",
    after_single_dose=lambda nca, _: nca.auc_last,
    is_compared=True,
    is_whole_area=True,
    headers=("auct", "auc0t", "auc0last", "auclst", "AUC to last nonzero conc"),
    similar_headers="auc(?!.*(?:inf|extr|ratio)|i$|if|pe|pb|res)",
    bounds=(_HOLDS_ITS_PEAK,),
)
AUC_INF = Parameter(
    id="auc_inf",
    label="AUC0-∞",
    spelt_out="Area under the concentration curve, from dosing to infinity",
    unit_rule=_AREA,
    cdisc_code="AUCIFO",
    cdisc_name="AUC Infinity Obs",
    definition="AUC0-t plus the last positive concentration divided by lambda z.",
    sas_name="AUCI",
    after_single_dose=lambda nca, _: nca.auc_inf,
    is_compared=True,
    is_whole_area=True,
    needs_terminal_fit=True,
    headers=("auci", "auc0inf", "aucifo", "aucinf obs", "AUC infinity obs"),
    similar_headers="auc(?!.*(?:extr|ratio))(?:.*inf|i$|if)",
    bounds=(
        Bound("is less than AUC0-t", low=1, relative_to=("auc_last",), for_most=True, query="auc_inf_under_auc_last"),
    ),
)
AUC_TAU = Parameter(
    id="auc_tau",
    label="AUCτ",
    spelt_out="Area under the concentration curve over the dosing interval",
    unit_rule=_AREA,
    cdisc_code="AUCTAU",
    cdisc_name="AUC Over Dosing Interval",
    definition="The area under the curve from the dose to the end of the dosing interval.",
    sas_name="AUCTAU",
    at_steady_state=lambda interval, _: interval.auc_tau,
    is_compared=True,
    headers=("auc0tau", "aucτ", "auctau"),
)
_EXPOSURE = (
    CMAX,
    TMAX,
    AUC_LAST,
    AUC_INF,
    AUC_TAU,
    Parameter(
        id="ctau",
        label="Cτ",
        spelt_out="Concentration at the end of the dosing interval",
        unit_rule=_CONCENTRATION,
        cdisc_code="CTROUGH",
        cdisc_name="Conc Trough",
        definition="The concentration at the end of the dosing interval, interpolated if need be.",
        at_steady_state=lambda interval, _: interval.ctau,
        is_compared=True,
        headers=("cτ", "ctrough"),
        bounds=(_AT_MOST_CMAX,),
    ),
    Parameter(
        id="cmin",
        label="Cmin",
        spelt_out="Lowest concentration in the dosing interval",
        unit_rule=_CONCENTRATION,
        cdisc_code="CMIN",
        cdisc_name="Min Conc",
        definition="The lowest concentration in the dosing interval.",
        at_steady_state=lambda interval, _: interval.cmin,
        is_compared_on_request=True,
        headers=("min conc",),
        bounds=(_AT_MOST_CMAX, Bound("is over Cτ", high=1.01, relative_to=("ctau",), for_most=True)),
    ),
    Parameter(
        id="cavg",
        label="Cavg",
        spelt_out="Average concentration over the dosing interval",
        unit_rule=_CONCENTRATION,
        cdisc_code="CAVG",
        cdisc_name="Average Concentration",
        definition="The area over the dosing interval, divided by its length.",
        at_steady_state=lambda interval, _: interval.cavg,
    ),
    Parameter(
        id="fluctuation",
        label="Fluctuation",
        unit_rule=_NO_UNIT,
        cdisc_code="FLUCP",
        cdisc_name="Fluctuation%",
        definition="Cmax minus Cmin, relative to the average concentration.",
        sas_name="FLUCT",
        at_steady_state=lambda interval, _: interval.fluctuation,
        is_percent=True,
        is_percent_in_cdisc=True,
    ),
    Parameter(
        id="swing",
        label="Swing",
        unit_rule=_NO_UNIT,
        cdisc_code="SWING",
        cdisc_name="Swing",
        definition="Cmax minus Cmin, divided by Cmin.",
        at_steady_state=lambda interval, _: interval.swing,
        is_percent=True,
    ),
)
LAMBDA_Z = Parameter(
    id="lambda_z",
    label="λz",
    spelt_out="Terminal elimination rate constant",
    unit_rule=_RATE,
    cdisc_code="LAMZ",
    cdisc_name="Lambda z",
    definition="Minus the slope of the line through the logs of the concentrations in the terminal phase.",
    sas_name="LAMZ",
    after_single_dose=lambda nca, _: nca.terminal.lambda_z if nca.terminal else None,
    needs_terminal_fit=True,
    headers=("kel", "ke"),
)
_TERMINAL_PHASE = (
    Parameter(
        id="extrapolated",
        label="AUC extrapolated",
        unit_rule=_NO_UNIT,
        cdisc_code="AUCPEO",
        cdisc_name="AUC %Extrapolation Obs",
        definition="The part of AUC0-inf that lies after the last positive concentration.",
        description="AUC extrapolated is the percentage of AUC0-∞ that lies after the last positive concentration.",
        sas_name="AUCEXTR",
        after_single_dose=lambda nca, _: nca.extrapolated,
        needs_terminal_fit=True,
        is_percent=True,
        is_percent_in_cdisc=True,
        is_in_study_summary=False,
    ),
    LAMBDA_Z,
    Parameter(
        id="half_life",
        label="Half-life",
        unit_rule=_TIME,
        cdisc_code="LAMZHL",
        cdisc_name="Half-Life Lambda z",
        definition="The natural log of 2, divided by lambda z.",
        description="The half-life is ln 2 divided by λz.",
        sas_name="LAMZHL",
        after_single_dose=lambda nca, _: nca.terminal.half_life if nca.terminal else None,
        needs_terminal_fit=True,
        headers=("thalf", "t1/2"),
        fallback_headers=("hl lambda z", "half-life lambda z"),
    ),
)
PARAMETERS = (*_EXPOSURE, *_TERMINAL_PHASE)
SINGLE_DOSE_PARAMETERS = tuple(parameter for parameter in PARAMETERS if parameter.after_single_dose)
WHOLE_AREAS = tuple(parameter.id for parameter in PARAMETERS if parameter.is_whole_area)
FROM_TERMINAL_FIT = tuple(parameter.id for parameter in PARAMETERS if parameter.needs_terminal_fit)
USUAL_PARAMETERS = (CMAX.id, *WHOLE_AREAS)
"""Those that the guidances ask for after a single dose."""
USUALLY_PRIMARY = (CMAX.id, AUC_LAST.id)


def partial_area_name(start: float, end: float) -> str:
    return f"auc_{start:.10g}_{end:.10g}"


def partial_area_parameter(start: float, end: float) -> Parameter:
    """Return the record of the area between two times from the dose."""
    id = partial_area_name(start, end)
    return Parameter(
        id=id,
        label=f"AUC{start:.10g}-{end:.10g}",
        unit_rule=_AREA,
        cdisc_code="AUCINT",
        cdisc_name="AUC from T1 to T2",
        definition=f"The area under the curve from time {start:.10g} to {end:.10g}, with its ends interpolated.",
        span=(start, end),
        is_compared=True,
        headers=(f"p{id}", f"{id}h", short_name(id)),
    )


def parameter_named(id: str) -> Parameter | None:
    if span := re.fullmatch("auc_([0-9][0-9.e-]*)_([0-9][0-9.e-]*)", id):
        return partial_area_parameter(float(span[1]), float(span[2]))
    return next((parameter for parameter in PARAMETERS if parameter.id == id), None)


def label_of(id: str) -> str:
    parameter = parameter_named(id)
    return parameter.label if parameter else id


def unit_of(name: str, units: Mapping[str, str]) -> str | None:
    """Return the unit of a parameter or a column, given the units that the data state."""
    parameter = parameter_named(name)
    return parameter.unit(units) if parameter else units.get(name)


def partial_areas(options: PkAnalysis) -> dict[str, tuple[float, float]]:
    """Return the start and end of each area that `truncate_at` and `partial_auc` ask for, by its id."""
    truncated = [(0.0, options.truncate_at)] if options.truncate_at else []
    return {partial_area_name(*span): span for span in [*truncated, *options.partial_auc]}


def main_area(options: PkAnalysis) -> str:
    """Return the id of the area that measures the extent of absorption."""
    if options.dosing_interval:
        return AUC_TAU.id
    return partial_area_name(0, options.truncate_at) if options.truncate_at else AUC_LAST.id


def parameters_of(options: PkAnalysis) -> list[Parameter]:
    """Return every parameter that a profile of this study may have, in the order of a listing."""
    partial = [partial_area_parameter(*span) for span in partial_areas(options).values()]
    everything = [*_EXPOSURE, *partial, *_TERMINAL_PHASE]
    if options.dosing_interval:
        return [parameter for parameter in everything if parameter.at_steady_state or parameter.span]
    return [parameter for parameter in everything if parameter.after_single_dose or parameter.span]


def primary_parameters(options: PkAnalysis) -> list[str]:
    """Return the ids of the primary parameters.

    Unless `decide_on` names them, they are Cmax, the main area and every partial area.
    """
    ids = list(options.decide_on or (CMAX.id, main_area(options), *partial_areas(options)))
    if options.auc_inf_decisive:
        ids.append(AUC_INF.id)
    if options.tmax_limits:
        ids.append(TMAX.id)
    return list(dict.fromkeys(ids))


def can_give(columns: Container[str], id: str) -> bool:
    """Whether a table can give a parameter: from its concentrations, or from a column of its own."""
    return "concentration" in columns or id in columns


def compared(options: PkAnalysis, columns: Container[str] | None = None) -> list[str]:
    """Return the ids of the parameters that are compared after log transformation, of those that `columns` can give."""
    chosen = [
        parameter
        for parameter in parameters_of(options)
        if parameter.is_compared or (parameter.is_compared_on_request and parameter.id in options.decide_on)
    ]
    if options.truncate_at:  # then sampling was not meant to reach the terminal phase
        chosen = [p for p in chosen if not p.needs_terminal_fit or p.id in primary_parameters(options)]
    return [parameter.id for parameter in chosen if columns is None or can_give(columns, parameter.id)]

"""ADPP: the parameters, each flagged for the analyses that it enters."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import pandas as pd

from be_lib.datasets.transport import unique_name
from be_lib.studies.core.dataset import Dataset, Variable
from be_lib.studies.pk.datasets import cdisc_unit_of, cdisc_value, constant_in
from be_lib.studies.pk.parameters import TMAX, Parameter, parameters_of
from be_lib.studies.pk.profiles import Profile, absent_periods, by_subject
from be_lib.studies.pk.result import PairResult, PkStudy, ProfileSet
from be_lib.submission_package.pk import periods
from be_lib.submission_package.subjects import with_subject_variables
from be_lib.submission_package.variables import BASIC_STRUCTURE, assigned, copied, derived, flagged, record_flag

MAIN_FLAG = "ANL01FL"
_AUC_METHODS = {"linear": "linear trapezoids", "linear_up_log_down": "linear trapezoids up and logarithmic ones down"}
Value = tuple[str | None, tuple[str, int], str]
"""What names a record: its analyte, its subject and period, and its parameter's id."""


@dataclass(frozen=True)
class Analysis:
    """The records that one flag marks. `pair` is set if they are those of one pair of treatments."""

    rule: str
    values: frozenset[Value]
    pair: str | None = None


def parameter_codes(study: PkStudy) -> dict[str, str]:
    """Return each parameter's PARAMCD by its id: CDISC's code, or for a partial area one that has its times."""
    taken: set[str] = set()
    return {p.id: unique_name(p.id if p.span else p.cdisc_code, taken) for p in parameters_of(study.options)}


def _named(pair: PairResult, parameter: str, profiles: Iterable[Profile]) -> set[Value]:
    return {(pair.scope.analyte, profile.key, parameter) for profile in profiles}


def _compared(pair: PairResult) -> set[Value]:
    """Return the values in the pair's main comparisons, that of Tmax included."""
    values = {value for item in pair.main for value in _named(pair, item.parameter, item.used)}
    return values | _named(pair, TMAX.id, pair.tmax.used if pair.tmax else ())


def _summarized(analyte: ProfileSet, compared: Iterable[Value]) -> set[Value]:
    """Return the values in the summary statistics of the parameters that are not compared."""
    name = analyte.scope.analyte
    ids = {id for of_analyte, _, id in compared if of_analyte == name}
    return {(name, profile.key, id) for profile in analyte.analysed for id in profile.parameters if id not in ids}


def _of_scaling(study: PkStudy) -> Iterator[Analysis]:
    in_variance: set[Value] = set()
    in_bound: set[Value] = set()
    for pair in study.pairs:
        for item in pair.main:
            for profiles in by_subject(item.used).values():
                given = Counter(profile.treatment for profile in profiles)
                if given["R"] > 1:
                    in_variance |= _named(pair, item.parameter, (p for p in profiles if p.treatment == "R"))
                if item.approach.has_scaled_bound and len(given) == 2 and not absent_periods(profiles):
                    in_bound |= _named(pair, item.parameter, profiles)
    rule = "Y if the value enters the within-subject variance of the reference, which needs two of a subject's values."
    yield Analysis(rule, frozenset(in_variance))
    if in_bound:
        rule = "Y if the value enters the ratio of a scaled comparison, which needs all of a subject's periods."
        yield Analysis(rule, frozenset(in_bound))


def analyses_of(study: PkStudy) -> dict[str, Analysis]:
    """Return the analyses by their flags: the main one, each of several pairs, and the parts of scaling."""
    by_pair: dict[str | None, set[Value]] = {}
    for pair in study.pairs:
        by_pair.setdefault(pair.scope.pair, set()).update(_compared(pair))
    compared = {value for values in by_pair.values() for value in values}
    summarized = {value for analyte in study.analytes for value in _summarized(analyte, compared)}
    rule = "Y if the value enters a main comparison or, for a parameter that is not compared, the summary statistics."
    analyses = [Analysis(rule, frozenset(compared | summarized))]
    if len(by_pair) > 1:
        for name, values in by_pair.items():
            analyses.append(Analysis(f"Y if the value enters a main comparison of {name}.", frozenset(values), name))
    if study.approach.is_scaled:
        analyses += _of_scaling(study)
    return {f"ANL{number:02}FL": analysis for number, analysis in enumerate(analyses, 1)}


def _why_not_analysed(profile: Profile, parameter: Parameter) -> str:
    if parameter.id not in profile.values or (parameter.is_compared and not profile.has(parameter.id)):
        return profile.why_not(parameter.id)
    return "The subject lacks the other values that the analysis needs"


def _records(study: PkStudy, analyte: ProfileSet, analyses: dict[str, Analysis]) -> Iterator[dict[str, object]]:
    codes = parameter_codes(study)
    name = constant_in(analyte, "analyte")
    parameters = analyte.parameters
    for profile in analyte.profiles:
        for parameter in parameters:
            value = analyte.scope.analyte, profile.key, parameter.id
            flags = {flag: flagged(value in analysis.values) for flag, analysis in analyses.items()}
            exclusion = periods.exclusion_values(profile, analyte.why_excluded(profile, parameter.id))
            yield {
                **periods.period_values(study, name, profile),
                **exclusion,
                **flags,
                "PARAMCD": codes[parameter.id],
                "PARAM": _name_of(parameter),
                "AVAL": cdisc_value(profile, parameter),
                "AVALU": cdisc_unit_of(parameter, analyte.table.units),
                "ANL01RS": "" if flags[MAIN_FLAG] or exclusion["NCAXFL"] else _why_not_analysed(profile, parameter),
            }


def _name_of(parameter: Parameter) -> str:
    return "AUC from {:.10g} to {:.10g}".format(*parameter.span) if parameter.span else parameter.cdisc_name


def _value_variable(study: PkStudy, definitions: dict[str, str]) -> Variable:
    if not study.has_concentrations:
        return copied("AVAL", "Analysis Value", "The table of parameters.", "float")
    baseline = ", less ADPC.BASE" if study.subtracts_baseline else ""
    derivation = (
        f"By non-compartmental analysis of the period's samples in ADPC: AVAL{baseline}, at the times ARRLT. Areas are "
        f"by {_AUC_METHODS[study.options.auc_method]}. reproduce.r has every step."
    )
    return derived("AVAL", "Analysis Value", derivation, "float", derivation_by_parameter=definitions)


def _unit_variable(study: PkStudy, parameters: dict[str, Parameter]) -> Variable:
    of_samples = "state the units of time and concentration, as in `time (h)` and `concentration (ng/mL)`"
    of_parameters = "state each parameter's unit, as in `auc_last (h*ng/mL)`"
    return derived(
        "AVALU",
        "Analysis Value Unit",
        "From the units in the study's data.",
        how_to_supply=of_samples if study.has_concentrations else of_parameters,
        not_required_for=[code for code, parameter in parameters.items() if not parameter.unit_rule],
    )


def adpp(study: PkStudy, subject_level: Dataset) -> Dataset:
    analyses = analyses_of(study)
    codes = parameter_codes(study)
    parameters = {codes[parameter.id]: parameter for analyte in study.analytes for parameter in analyte.parameters}
    records = pd.DataFrame([record for analyte in study.analytes for record in _records(study, analyte, analyses)])
    shared, records = with_subject_variables(subject_level, records, "TRTSEQA")
    names = {code: _name_of(parameter) for code, parameter in parameters.items()}
    variables = [
        *shared,
        *periods.period_variables(study),
        assigned("PARAMCD", "Parameter Code", "PP.PPTESTCD. A partial area's code has its times.", codes=names),
        assigned("PARAM", "Parameter", "PP.PPTEST. A partial area's name has its times."),
        _value_variable(study, {code: p.definition or p.cdisc_name for code, p in parameters.items()}),
        _unit_variable(study, parameters),
        *periods.EXCLUSION_VARIABLES,
        *(record_flag(flag, f"Analysis Flag {flag[3:5]}", analysis.rule) for flag, analysis in analyses.items()),
        derived("ANL01RS", "Reason Not Analysed", f"Why a value that is not excluded lacks {MAIN_FLAG}."),
    ]
    return Dataset(
        "adpp",
        "PK Parameters Analysis Dataset",
        variables,
        records,
        cdisc_class=(BASIC_STRUCTURE,),
        structure="One record per subject per analyte per period per parameter",
        keys=("STUDYID", "USUBJID", "ANALYTE", "APERIOD", "PARAMCD"),
    )

"""A pharmacokinetic study's individual data: the concentrations, the parameters, and the parameters as SDTM's PP."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.table import plain
from be_lib.studies.core.dataset import Dataset, Variable, dataset_of, variables_of, with_unit
from be_lib.studies.pk.parameters import USUAL_PARAMETERS, Parameter
from be_lib.studies.pk.profiles import Profile
from be_lib.studies.pk.result import PkStudy, ProfileSet
from be_lib.studies.pk.sample_times import counted_from

_DESIGN_COLUMNS = ("subject", "sequence", "period", "treatment", "cohort", "group", "batch")
_LISTINGS = {
    "randomization": ("random", "Randomization schedule"),
    "demographics": ("dm", "Demographics"),
    "adverse_events": ("ae", "Adverse events"),
    "batch_screening": ("screen", "In vitro screening of batches"),
    "products": ("products", "Products and their batches"),
    "dropouts": ("ds", "Dropouts"),
    "deviations": ("dv", "Protocol deviations"),
    "standards": ("stdqc", "Standards and quality controls"),
    "reanalysis": ("reassay", "Reanalysed samples"),
    "incurred_samples": ("isr", "Incurred sample reanalysis"),
    "doses": ("ex", "Doses"),
}
_PP_VARIABLES = {
    "STUDYID": "Study Identifier",
    "DOMAIN": "Domain Abbreviation",
    "USUBJID": "Unique Subject Identifier",
    "PPSEQ": "Sequence Number",
    "PPGRPID": "Group ID",
    "PPTESTCD": "Parameter Short Name",
    "PPTEST": "Parameter Name",
    "PPCAT": "Parameter Category",
    "PPORRES": "Result or Finding in Original Units",
    "PPORRESU": "Original Units",
    "PPSTRESC": "Character Result/Finding in Std Format",
    "PPSTRESN": "Numeric Result/Finding in Standard Units",
    "PPSTRESU": "Standard Units",
    "PPSTAT": "Completion Status",
    "PPREASND": "Reason Parameter Not Calculated",
    "PPSPEC": "Specimen Material Type",
    "PPEXCLFL": "Exclusion Flag",
    "PPREASEX": "Reason for Exclusion",
    "EPOCH": "Epoch",
    "PPSTINT": "Planned Start of Assessment Interval",
    "PPENINT": "Planned End of Assessment Interval",
}


def constant_in(analyte: ProfileSet, column: str) -> str:
    """Return the value of a column that is the same throughout, such as the specimen; "" if there is none."""
    return next(filter(None, analyte.table.frame.get(column, ())), "")


def _shared_unit(analytes: Sequence[ProfileSet], name: str) -> str | None:
    units = {analyte.unit(name) for analyte in analytes}
    return units.pop() if len(units) == 1 else "unit of the analyte"


def _parameters(analytes: Sequence[ProfileSet], design: Sequence[str]) -> Dataset:
    """Return the dataset with a row for each profile and a column for each parameter."""
    present = {parameter.id: parameter for analyte in analytes for parameter in analyte.parameters}
    usual_first = {id: present[id] for id in USUAL_PARAMETERS if id in present} | present
    rows = []
    for analyte in analytes:
        analyte_name = constant_in(analyte, "analyte")
        used = [(item.parameter, {profile.key for profile in item.used}) for item in analyte.main]
        for profile in analyte.profiles:
            row = {name: analyte_name if name == "analyte" else getattr(profile, name) for name in design}
            row |= {id: profile.values.get(id, np.nan) for id in usual_first}
            row["excluded"] = profile.exclusion_reason or ""
            row["compared"] = " ".join(dict.fromkeys(id for id, keys in used if profile.key in keys))
            rows.append(row)
    variables = [
        *variables_of(analytes[0].table, design),
        *(Variable(id, with_unit(p.label, _shared_unit(analytes, id)), p.sas_name) for id, p in usual_first.items()),
        Variable("excluded", "Reason for exclusion of the period"),
        Variable("compared", "Parameters that enter a comparison"),
    ]
    return Dataset("pkparam", "Pharmacokinetic parameters", variables, pd.DataFrame(rows))


def _samples(analyte: ProfileSet) -> pd.DataFrame:
    """Return one analyte's rows for the dataset of concentrations, with times as the data gave them."""
    frame = analyte.table.frame
    marks = analyte.sample_exclusions
    values = frame["concentration"]
    keys = list(zip(frame["subject"], frame["period"], strict=True))
    reasons = {profile.key: profile.exclusion_reason or "" for profile in analyte.profiles}
    points = {(profile.key, time) for profile in analyte.profiles for time in profile.terminal_times}
    fitted = np.array([point in points for point in zip(keys, frame["time"], strict=True)])
    return counted_from(-analyte.options.dose_time, analyte.table).frame.assign(
        PCSTRESC=values.map(plain).mask(frame["blq"], "BLQ"),
        PCSTRESN=values.mask(frame["blq"]),
        PCSTRESU=analyte.table.units.get("concentration", ""),
        excluded=marks.mask(marks == "", pd.Series([reasons[key] for key in keys], frame.index)),
        in_terminal_fit=np.where(fitted & (marks == ""), "Y", "N"),
    )


def _concentrations(analytes: Sequence[ProfileSet], design: Sequence[str]) -> Dataset:
    table = analytes[0].table
    variables = [
        *variables_of(table, [*design, *(name for name in ("nominal_time", "time") if name in table)]),
        Variable("PCSTRESC", "Concentration as reported", codes={"BLQ": "Below the limit of quantification"}),
        Variable("PCSTRESN", with_unit("Concentration", _shared_unit(analytes, "concentration"))),
        Variable("PCSTRESU", "Unit of concentration"),
        Variable("excluded", "Reason for exclusion of sample or period"),
        Variable("in_terminal_fit", "In the terminal fit", "LAMZFL", {"Y": "Yes", "N": "No"}),
    ]
    frame = pd.concat(map(_samples, analytes), ignore_index=True)
    return Dataset("pkconc", "Concentrations, as measured", variables, frame)


def _duration(time: float, unit: str | None) -> str:
    """Write a time as an ISO 8601 duration, or as a bare number if its unit is unknown."""
    hours = conversion(unit or "", "h")
    return f"PT{time * hours:.10g}H" if hours else plain(time)


def cdisc_unit(unit: str | None) -> str:
    """Spell a unit as CDISC does, such as h*ug/mL."""
    return (unit or "").replace("·", "*").replace("1/", "/").replace("µ", "u").replace("μ", "u")


def cdisc_value(profile: Profile, parameter: Parameter) -> float:
    """Return a parameter in the unit that `cdisc_unit_of` gives; NaN if the profile lacks it."""
    return profile.values.get(parameter.id, np.nan) * (100 if parameter.is_percent_in_cdisc else 1)


def cdisc_unit_of(parameter: Parameter, units: Mapping[str, str]) -> str:
    return "%" if parameter.is_percent_in_cdisc else cdisc_unit(parameter.unit(units))


def _pp_result(profile: Profile, parameter: Parameter, units: Mapping[str, str]) -> dict[str, object]:
    """Return the variables of SDTM's PP that hold a parameter's value, or the reason that it has none."""
    if parameter.id not in profile.values:
        return {"PPSTRESN": np.nan, "PPSTAT": "NOT DONE", "PPREASND": profile.why_not(parameter.id)}
    text = plain(cdisc_value(profile, parameter))
    unit = cdisc_unit_of(parameter, units)
    return {"PPORRES": text, "PPORRESU": unit, "PPSTRESC": text, "PPSTRESN": float(text), "PPSTRESU": unit}


def _pp_records(analyte: ProfileSet) -> Iterator[dict[str, object]]:
    units = analyte.table.units
    shared = dict.fromkeys(_PP_VARIABLES, "") | {
        "STUDYID": analyte.config.study.id,
        "DOMAIN": "PP",
        "PPCAT": constant_in(analyte, "analyte"),
        "PPSPEC": constant_in(analyte, "specimen").upper(),
    }
    for profile, parameter in product(analyte.profiles, analyte.parameters):
        reason = profile.exclusion_reason or analyte.why_excluded(profile, parameter.id)
        record = {
            **shared,
            "USUBJID": profile.subject,
            "PPGRPID": profile.given,
            "PPTESTCD": parameter.cdisc_code,
            "PPTEST": parameter.cdisc_name,
            "PPEXCLFL": "Y" if reason else "",
            "PPREASEX": reason,
            "EPOCH": f"PERIOD {profile.period}",
            "period": profile.period,
            **_pp_result(profile, parameter, units),
        }
        if parameter.span:
            record["PPSTINT"], record["PPENINT"] = (_duration(time, units.get("time")) for time in parameter.span)
        yield record


def pp_of(analytes: Sequence[ProfileSet]) -> Dataset:
    """Return SDTM's PP, which has a row for each parameter of each profile, numbered within the subject."""
    frame = pd.DataFrame([record for analyte in analytes for record in _pp_records(analyte)])
    frame = frame.iloc[np.argsort(pd.factorize(frame["USUBJID"])[0], kind="stable")]
    frame["PPSEQ"] = frame.groupby("USUBJID").cumcount() + 1
    return Dataset("pp", "Pharmacokinetics Parameters", [Variable(*pair) for pair in _PP_VARIABLES.items()], frame)


def datasets_of(study: PkStudy) -> list[Dataset]:
    analytes = study.analytes
    table = analytes[0].table
    design = [name for name in _DESIGN_COLUMNS if name in table]
    if len(analytes) > 1:
        design.insert(0, "analyte")
    concentrations = [_concentrations(analytes, design)] if study.has_concentrations else []
    listings = [dataset_of(study.tables[key], *names) for key, names in _LISTINGS.items() if key in study.tables]
    return [*concentrations, _parameters(analytes, design), pp_of(analytes), *listings]

"""ADPC: the concentrations, in ADaM's structure for non-compartmental analysis."""

import math
import re
from collections.abc import Iterator, Mapping

import pandas as pd

from be_lib.datasets.transport import unique_name
from be_lib.inputs.tables.table import plain
from be_lib.studies.core.dataset import Dataset, Variable, with_unit
from be_lib.studies.pk.datasets import cdisc_unit, constant_in
from be_lib.studies.pk.profiles import Profile
from be_lib.studies.pk.result import PkStudy, ProfileSet
from be_lib.studies.pk.sample_times import time_column
from be_lib.submission_package.pk import periods
from be_lib.submission_package.sdtm import TO_SUPPLY_DOSE_TIMES
from be_lib.submission_package.subjects import with_subject_variables
from be_lib.submission_package.variables import (
    BASIC_STRUCTURE,
    SECONDS_A_DAY,
    assigned,
    copied,
    derived,
    flagged,
    record_flag,
    sas_datetime,
)

_SOURCE = "The table of concentrations."
_AMOUNT = re.compile(r"([0-9]*\.?[0-9]+) ?([^\W\d].*)?")
_DOSE = "give `design.dose_mg` in the config, or a column `dose (mg)`"
_DOSED = "The dose from which times are counted, by the table of doses or the study's other tables."
_TIMES = (
    assigned("AVISIT", "Analysis Visit", "The period."),
    copied(
        "NRRLT",
        "Nominal Rel. Time from Ref. Dose",
        f"{_SOURCE} At steady state it is counted from the last dose.",
        "float",
        how_to_supply="give each sample's `nominal_time`",
    ),
    derived(
        "ARRLT",
        "Actual Rel. Time from Ref. Dose",
        "The sample's actual time from the dose. Where none was recorded, its nominal time.",
        "float",
    ),
    copied("RRLTU", "Rel. Time from Ref. Dose Unit", _SOURCE, how_to_supply="state the unit of time, as in `time (h)`"),
    derived(
        "PCRFTDTM", "Reference Datetime of Dose for Analyte", _DOSED, "datetime", how_to_supply=TO_SUPPLY_DOSE_TIMES
    ),
    derived("PCRFTDT", "Reference Date of Dose for Analyte", "The date of PCRFTDTM.", "date"),
    derived("PCRFTTM", "Reference Time of Dose for Analyte", "The time of PCRFTDTM.", "time"),
    copied(
        "DOSEA",
        "Actual Treatment Dose",
        "The data's dose. If they have none, the config's.",
        "float",
        how_to_supply=_DOSE,
    ),
    copied("DOSEU", "Treatment Dose Units", "The data's unit of dose, or else the config's.", how_to_supply=_DOSE),
)
_RESULTS = (
    copied("PCSPEC", "Specimen Material Type", _SOURCE),
    derived("PCSTRESC", "Character Result/Finding in Std Format", "The concentration, or BLQ if below quantification."),
    derived("AVAL", "Analysis Value", "The concentration as measured, with 0 for BLQ. Nothing is imputed.", "float"),
    copied(
        "AVALU",
        "Analysis Value Unit",
        _SOURCE,
        how_to_supply="state the unit of concentration, as in `concentration (ng/mL)`",
    ),
    derived(
        "BASE",
        "Baseline Value",
        "The mean of the period's pre-dose values. It is subtracted from AVAL, with a floor of 0, before any parameter "
        "is derived.",
        "float",
    ),
    *periods.EXCLUSION_VARIABLES,
    record_flag(
        "ANL01FL", "Analysis Flag 01", "Y if the sample has a value, and neither it nor its period is excluded."
    ),
    record_flag(
        "ANL02FL",
        "Analysis Flag 02",
        "Y if the sample is a point of the curve that gives the parameters: of those with ANL01FL, the last before "
        "the dose and all after it.",
    ),
    derived("ANL03FL", "Analysis Flag 03", "Y if the sample is in the fit that gives lambda z.", codes={"Y": "Yes"}),
)


def _dose(study: PkStudy, stated: str) -> tuple[float | None, str]:
    """Return the amount and unit of a dose. `stated` is the text in the data, such as "200" or "0.2 mg"."""
    if match := _AMOUNT.fullmatch(stated):
        return float(match[1]), cdisc_unit(match[2] or study.table.units.get("dose_given"))
    dose = None if "dose_given" in study.table else study.config.design.dose_mg
    return dose, "mg" if dose else ""


def _is_on_curve(profile: Profile, nominal: float, time: float, last_predose: float) -> bool:
    has_predose = profile.samples is not None and profile.samples.predose is not None
    return nominal > 0 or (has_predose and time == last_predose)


def _records(
    study: PkStudy, analyte: ProfileSet, dosed_at: Mapping[tuple[str, int], str]
) -> Iterator[dict[str, object]]:
    """Yield a record for each of one analyte's samples."""
    frame = analyte.table.frame
    frame = frame.assign(reason=analyte.sample_exclusions, due=frame[time_column(analyte.table)])
    is_usable = frame["concentration"].notna() & (frame["reason"] == "")
    last_predose = frame[is_usable & (frame["due"] <= 0)].groupby(["subject", "period"])["time"].max().to_dict()
    profiles = {profile.key: profile for profile in analyte.profiles}
    terminal_times = {profile.key: set(profile.terminal_times) for profile in analyte.profiles}
    name = constant_in(analyte, "analyte")
    for row in frame.to_dict("records"):
        profile = profiles[row["subject"], row["period"]]
        exclusion = periods.exclusion_values(profile, row["reason"])
        is_analysed = not exclusion["NCAXFL"] and not math.isnan(row["concentration"])
        is_on_curve = _is_on_curve(profile, row["due"], row["time"], last_predose.get(profile.key, math.nan))
        dosed = sas_datetime(dosed_at.get(profile.key, ""))
        dose, dose_unit = _dose(study, row.get("dose_given", ""))
        yield {
            **periods.period_values(study, name, profile),
            **exclusion,
            "AVISIT": f"Period {profile.period}",
            "NRRLT": row.get("nominal_time"),
            "ARRLT": row["time"],
            "PCRFTDTM": dosed,
            "PCRFTDT": dosed // SECONDS_A_DAY,
            "PCRFTTM": dosed % SECONDS_A_DAY,
            "DOSEA": dose,
            "DOSEU": dose_unit,
            "PCSTRESC": "BLQ" if row["blq"] else plain(row["concentration"]),
            "AVAL": row["concentration"],
            "BASE": profile.samples.baseline if profile.samples and analyte.subtracts_baseline else None,
            "ANL01FL": flagged(is_analysed),
            "ANL02FL": flagged(is_analysed and is_on_curve),
            "ANL03FL": flagged(is_analysed and row["time"] in terminal_times[profile.key]),
        }


def adpc(study: PkStudy, subject_level: Dataset, dosed_at: Mapping[tuple[str, int], str]) -> Dataset:
    frames = []
    parameters: dict[str, str] = {}
    taken = {"DOSE"}  # ADaM's code for a record that is no sample
    for analyte in study.analytes:
        name = periods.analyte_name(study, analyte)
        unit = cdisc_unit(analyte.unit("concentration"))
        code = unique_name(constant_in(analyte, "analyte") or "CONC", taken)
        parameters[code] = with_unit(f"Concentration of {name}" if name else "Concentration", unit)
        of_analyte = pd.DataFrame(_records(study, analyte, dosed_at)).assign(
            PARAMCD=code,
            PARAM=parameters[code],
            RRLTU=cdisc_unit(analyte.unit("time")),
            AVALU=unit,
            PCSPEC=constant_in(analyte, "specimen").upper(),
        )
        frames.append(of_analyte)
    records = pd.concat(frames, ignore_index=True)
    records["ASEQ"] = records.groupby("subject").cumcount() + 1
    shared, records = with_subject_variables(subject_level, records, "TRTSEQA")
    variables: list[Variable] = [
        *shared,
        derived("ASEQ", "Analysis Sequence Number", "Numbers the subject's samples.", "integer"),
        *periods.period_variables(study),
        assigned("PARAMCD", "Parameter Code", "The analyte's name, in eight characters at most.", codes=parameters),
        assigned("PARAM", "Parameter", "The analyte and its unit."),
        *_TIMES,
        *_RESULTS,
    ]
    return Dataset(
        "adpc",
        "PK Concentrations Analysis Dataset",
        variables,
        records,
        cdisc_class=(BASIC_STRUCTURE, "NON-COMPARTMENTAL ANALYSIS"),
        structure="One record per subject per analyte per period per sample",
        keys=("STUDYID", "USUBJID", "PARAMCD", "APERIOD", "ASEQ"),
    )

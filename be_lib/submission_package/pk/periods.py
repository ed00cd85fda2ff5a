"""What ADPC and ADPP both say of a subject's period: its treatment, its dose, and any reason for excluding it."""

import datetime
from collections.abc import Mapping
from statistics import median_low

from be_lib.inputs.parsing import dates
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.core.dataset import Variable
from be_lib.studies.pk.datasets import constant_in
from be_lib.studies.pk.profiles import ExclusionRule, Profile
from be_lib.studies.pk.result import PkStudy, ProfileSet
from be_lib.submission_package.subjects import column_named, stated_by_subject
from be_lib.submission_package.variables import as_codes, copied, derived, flagged, record_flag

_SOURCE = "The study's table of concentrations or parameters."


def rosters(study: PkStudy) -> list[InputTable]:
    return [study.tables[name] for name in ("demographics", "randomization") if name in study.tables]


def analyte_name(study: PkStudy, analyte: ProfileSet) -> str:
    """Return the analyte's name: the data's, or else that of the config's only analytical method."""
    methods = study.config.conduct.methods
    return constant_in(analyte, "analyte") or (methods[0].analyte if len(methods) == 1 else "")


def period_variables(study: PkStudy) -> list[Variable]:
    treatments = as_codes(study.products.values())
    return [
        copied("APERIOD", "Period", _SOURCE, "integer"),
        copied("TRTP", "Planned Treatment", "The treatment that the sequence gives this period.", codes=treatments),
        copied("TRTA", "Actual Treatment", _SOURCE, codes=treatments),
        copied("GROUP", "Dosing Group", _SOURCE),
        derived("COHORT", "Subject Cohort", "The data's cohort, or else the subject's test and reference batches."),
        copied("BATCH", "Batch Given", _SOURCE),
        copied("ANALYTE", "Analyte", _SOURCE),
    ]


def period_values(study: PkStudy, analyte: str, profile: Profile) -> dict[str, object]:
    return {
        "subject": profile.subject,
        "APERIOD": profile.period,
        "TRTP": study.products[profile.treatment],
        "TRTA": study.products[profile.treatment],
        "GROUP": profile.group,
        "COHORT": profile.cohort,
        "BATCH": profile.batch,
        "ANALYTE": analyte,
    }


EXCLUSION_VARIABLES = (
    record_flag("NCAXFL", "PK NCA Exclusion Flag", "Y if the sponsor or a rule excludes the record."),
    copied(
        "NCA1XRS",
        "Reason 1 for PK NCA Exclusion",
        "The sponsor's reason for excluding the record or its period, from the config or the data file.",
        is_kept_if_empty=True,
    ),
    derived(
        "NCA2XRS",
        "Reason 2 for PK NCA Exclusion",
        "The rule of the analysis that excludes the period, such as that on pre-dose concentrations.",
        is_kept_if_empty=True,
    ),
)


def exclusion_values(profile: Profile, reason_for_record: str) -> dict[str, str]:
    is_marked = profile.cause is ExclusionRule.MARKED_IN_FILE
    by_sponsor = reason_for_record or profile.excluded_by_user or (profile.excluded if is_marked else "") or ""
    by_rule = "" if is_marked else profile.excluded or ""
    return {"NCAXFL": flagged(by_sponsor or by_rule), "NCA1XRS": by_sponsor, "NCA2XRS": by_rule}


def _moment(text: str) -> str:
    """Read a date and time whose order is not in doubt; "" if it is anything else."""
    try:
        day, clock = dates.read_date(text, None), dates.clock_in(text)
    except ValueError:
        return ""
    return f"{day}T{clock}" if day and clock else ""


def _from_samples(study: PkStudy) -> dict[tuple[str, int], str]:
    """Return the dose that each period's times were counted from, in a study that has a table of doses."""
    frame = study.table.frame
    timed = frame[frame["sampled_at"].map(dates.has_time_of_day).astype(bool)]
    found: dict[tuple[str, int], list[str]] = {}
    for subject, period, moment, time in timed[["subject", "period", "sampled_at", "time"]].to_numpy():
        elapsed = datetime.timedelta(seconds=round(time * study.hours_per_unit * 3600))
        found.setdefault((subject, int(period)), []).append(
            (datetime.datetime.fromisoformat(moment) - elapsed).isoformat()
        )
    return {key: median_low(moments) for key, moments in found.items()}


def dose_times(study: PkStudy) -> Mapping[tuple[str, int], str]:
    """Return the ISO date and time of each period's dose, where the inputs have it. At steady state it is the last.

    It comes from the table of doses, or from ADaM's variables beside the samples or in a list of subjects.
    """
    if "sampled_at" in study.table:
        return _from_samples(study)
    frame = study.table.frame
    texts: dict[tuple[str, int], str] = {}
    for period in {profile.period for profile in study.profiles}:
        header = f"tr{period:02}{'e' if study.is_at_steady_state else 's'}dtm"
        texts |= {(subject, period): text for subject, text in stated_by_subject(rosters(study), header).items()}
    beside = column_named(study.table, "pcrftdtm", "pcrftdtc", "pprftdtc")
    after_the_dose = frame.get("time", frame["period"]) > study.options.dose_time
    for subject, period, text in frame.assign(text=beside)[after_the_dose][["subject", "period", "text"]].to_numpy():
        if text:
            texts[subject, int(period)] = text
    return {key: _moment(text) for key, text in texts.items()}

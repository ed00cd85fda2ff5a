"""ADAE, for a pharmacokinetic or a clinical study."""

from collections.abc import Mapping

import pandas as pd

from be_lib.common.text import fold
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.core.dataset import Dataset
from be_lib.submission_package.subjects import column_named, with_subject_variables
from be_lib.submission_package.variables import YES_OR_NO, as_codes, copied, derived, sas_date, standard_term

_SOURCE = "The table of adverse events."
_CODED_HEADERS = ("aedecod", "preferredterm", "meddraterm")
_SEVERITIES = ("MILD", "MODERATE", "SEVERE")
_AS_RECORDED = {
    "AEBODSYS": "body_system",
    "AESER": "serious",
    "AEREL": "relation",
    "AEACN": "action",
    "AEOUT": "outcome",
    "AESTDTC": "start",
    "AEENDTC": "end",
}
_EVENT = (
    copied("AETERM", "Reported Term for the Adverse Event", _SOURCE),
    copied(
        "AEDECOD",
        "Dictionary-Derived Term",
        _SOURCE,
        how_to_supply="give each event's MedDRA preferred term in a column `MedDRA term` of the adverse events",
    ),
    copied("AEBODSYS", "Body System or Organ Class", _SOURCE, how_to_supply="give each event's `body_system`"),
    derived(
        "AESEV", "Severity/Intensity", f"{_SOURCE} Mild, moderate and severe are put in capitals.", terms=_SEVERITIES
    ),
    copied("AESER", "Serious Event", _SOURCE, codes=YES_OR_NO, how_to_supply="say of each event if it is `serious`"),
    copied("AEREL", "Causality", _SOURCE),
    copied("AEACN", "Action Taken with Study Treatment", _SOURCE),
    copied("AEOUT", "Outcome of Adverse Event", _SOURCE),
    copied("AESTDTC", "Start Date/Time of Adverse Event", _SOURCE),
    copied("AEENDTC", "End Date/Time of Adverse Event", _SOURCE),
    derived("ASTDT", "Analysis Start Date", "AESTDTC, if it is a whole date. Nothing is imputed.", "date"),
    derived("AENDT", "Analysis End Date", "AEENDTC, if it is a whole date. Nothing is imputed.", "date"),
)


def _terms(table: InputTable) -> dict[str, pd.Series]:
    """Return the reported and the coded terms. The analysis reads one of the two as its `term`."""
    terms = table.frame["term"]
    read_from = {fold(headers.get("term", "")) for headers in table.headers.values()}
    reported = column_named(table, "aeterm")
    coded = terms if read_from <= set(_CODED_HEADERS) else column_named(table, *_CODED_HEADERS)
    return {"AETERM": reported.mask(reported == "", terms), "AEDECOD": coded}


def adae(
    table: InputTable, planned: pd.Series | None, actual: pd.Series, names: Mapping[str, str], subject_level: Dataset
) -> Dataset:
    """Return ADAE. `planned` and `actual` have the code of each event's treatment, and `names` each code's name."""
    frame = table.frame
    events = frame.reindex(columns=["severity", *_AS_RECORDED.values()], fill_value="")
    records = pd.DataFrame(
        {
            "subject": frame["subject"],
            "ASEQ": frame.groupby("subject").cumcount() + 1,
            "APERIOD": frame.get("period"),
            "TRTP": "" if planned is None else planned.map(names).fillna(""),
            "TRTA": actual.map(names).fillna(""),
            **_terms(table),
            **{name: events[column] for name, column in _AS_RECORDED.items()},
            "AESEV": events["severity"].map(lambda text: standard_term(text, _SEVERITIES)),
            "ASTDT": events["start"].map(sas_date),
            "AENDT": events["end"].map(sas_date),
        }
    )
    shared, records = with_subject_variables(subject_level, records, "SAFFL")
    variables = [
        *shared,
        derived("ASEQ", "Analysis Sequence Number", "Numbers the subject's events.", "integer"),
        copied("APERIOD", "Period", _SOURCE, "integer"),
        derived(
            "TRTP",
            "Planned Treatment",
            "The treatment recorded with the event, or else that planned for its period. The report counts by this.",
            codes=as_codes(names.values()),
        ),
        derived(
            "TRTA",
            "Actual Treatment",
            "The treatment of the event, if it is recorded with the event or the data show that the subject took it.",
            codes=as_codes(names.values()),
        ),
        *_EVENT,
    ]
    return Dataset(
        "adae",
        "Adverse Events Analysis Dataset",
        variables,
        records,
        cdisc_class=("OCCURRENCE DATA STRUCTURE", "ADVERSE EVENT"),
        structure="One record per subject per adverse event",
        keys=("STUDYID", "USUBJID", "ASEQ"),
    )

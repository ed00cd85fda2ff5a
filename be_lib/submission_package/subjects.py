"""ADSL: who each subject is, from the study's tables and the sponsor's DM, and what the type of study adds."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence

import pandas as pd

from be_lib.common.text import fold
from be_lib.inputs.parsing.cell_kinds import number_in
from be_lib.inputs.tables.identifiers import matching_id
from be_lib.inputs.tables.table import InputTable, plain
from be_lib.studies.core.dataset import Dataset, Variable
from be_lib.submission_package.variables import assigned, copied, derived, from_adsl, standard_term

IDENTIFIERS = ("STUDYID", "USUBJID", "SUBJID")
_RACES = (
    "AMERICAN INDIAN OR ALASKA NATIVE",
    "ASIAN",
    "BLACK OR AFRICAN AMERICAN",
    "NATIVE HAWAIIAN OR OTHER PACIFIC ISLANDER",
    "WHITE",
    "MULTIPLE",
    "OTHER",
    "NOT REPORTED",
    "UNKNOWN",
)
_HEADERS = {
    "USUBJID": ("usubjid",),
    "SUBJID": ("subjid",),
    "SITEID": ("site", "siteid"),
    "AGE": ("age",),
    "SEX": ("sex",),
    "RACE": ("race",),
}
_SOURCE = "The study's table of subjects, or else the sponsor's DM."


def _from_subjects(column: str) -> str:
    return f"give each subject's `{column}` among the demographics"


_DEMOGRAPHICS = (
    assigned("STUDYID", "Study Identifier", "That of the sponsor's DM, or else the study's id in the report."),
    derived(
        "USUBJID",
        "Unique Subject Identifier",
        "That of the sponsor's DM or of the study's tables. With none there, STUDYID and SUBJID joined by a hyphen.",
    ),
    copied("SUBJID", "Subject Identifier for the Study", _SOURCE),
    copied("SITEID", "Study Site Identifier", _SOURCE, how_to_supply=_from_subjects("SITEID")),
    copied(
        "AGE",
        "Age",
        _SOURCE,
        "float",
        how_to_supply=f"{_from_subjects('age')}; an age in the sponsor's dm.xpt is used only if its AGEU is YEARS",
    ),
    assigned("AGEU", "Age Units", "Ages are in years.", codes={"YEARS": "Years"}),
    copied(
        "SEX", "Sex", _SOURCE, codes={"F": "Female", "M": "Male", "U": "Unknown"}, how_to_supply=_from_subjects("sex")
    ),
    derived(
        "RACE",
        "Race",
        f"{_SOURCE} One of CDISC's terms is put in capitals.",
        how_to_supply=_from_subjects("race"),
        terms=_RACES,
    ),
)


def column_named(table: InputTable, *headers: str) -> pd.Series:
    """Return the text of the first column that has one of these folded headers, whether or not the analysis used it."""
    for header in headers:
        if name := next((name for name in table.columns if fold(name) == header), None):
            return table.frame[name].map(plain).astype("str")
        if name := next((name for name in table.unused if fold(name) == header), None):
            return table.unused_column(name)
    return pd.Series("", table.frame.index, dtype="str")


def stated_by_subject(tables: Iterable[InputTable], *headers: str) -> dict[str, str]:
    """Return each subject's value in such a column, from the first table that has one."""
    found: dict[str, str] = {}
    for table in tables:
        for subject, text in zip(table.frame["subject"], column_named(table, *headers), strict=True):
            if text:
                found.setdefault(subject, text)
    return found


def _in_dm(subjects: Collection[str], unique_ids: Mapping[str, str], dm: pd.DataFrame) -> dict[str, dict[str, str]]:
    """Find each subject's record in the sponsor's DM: by USUBJID, or else by a SUBJID that only one record has."""
    records = [{str(name): text for name, text in record.items()} for record in dm.to_dict("records")]
    uses = Counter(record.get("SUBJID") for record in records)
    by_short_id = {record["SUBJID"]: record for record in records if "SUBJID" in record and uses[record["SUBJID"]] == 1}
    by_unique_id = {record.get("USUBJID"): record for record in records}
    found = {}
    for subject in subjects:
        short_id = matching_id(subject, by_short_id, zeros_lost=True) or ""
        record = by_unique_id.get(unique_ids.get(subject, subject)) or by_short_id.get(short_id, {})
        found[subject] = record if record.get("AGEU", "YEARS").upper() == "YEARS" else record | {"AGE": ""}
    return found


def study_identifier(id: str, dm: pd.DataFrame) -> str:
    """Return STUDYID, which must be that of the sponsor's SDTM if there is any."""
    return next(filter(None, dm.get("STUDYID", ())), id)


def demographics(
    id: str, subjects: Sequence[str], tables: Sequence[InputTable], dm: pd.DataFrame, races: Mapping[str, str]
) -> pd.DataFrame:
    """Return ADSL's identifiers and demographics, indexed by the report's name for each subject.

    The identifiers are DM's, so that the datasets can be joined. The other values are those that the report used.
    `races` has the meaning of any codes for race.
    """
    stated = {name: stated_by_subject(tables, *headers) for name, headers in _HEADERS.items()}
    read_by = {fold(headers.get("subject", "")) for table in tables for headers in table.headers.values()}
    in_dm = _in_dm(subjects, stated["USUBJID"], dm)
    study = study_identifier(id, dm)
    rows = []
    for subject in subjects:
        ours = {name: values[subject] for name, values in stated.items() if subject in values}
        theirs = in_dm[subject]
        values = dict.fromkeys(_HEADERS, "") | {name: theirs.get(name, "") for name in _HEADERS} | ours
        made_up = subject if "usubjid" in read_by else f"{study}-{subject}"
        age = number_in(values["AGE"])
        row = {
            "STUDYID": study,
            "USUBJID": theirs.get("USUBJID") or values["USUBJID"] or made_up,
            "SUBJID": theirs.get("SUBJID") or values["SUBJID"] or subject,
            "AGE": age,
            "AGEU": "" if age is None else "YEARS",
            "RACE": standard_term(races.get(values["RACE"], values["RACE"]), _RACES),
        }
        rows.append(values | row)
    return pd.DataFrame(rows, index=list(subjects))


def adsl(people: pd.DataFrame, variables: Sequence[Variable], rows: Sequence[Mapping[str, object]]) -> Dataset:
    """Return ADSL: the demographics, and a row of further variables for each subject."""
    return Dataset(
        "adsl",
        "Subject-Level Analysis Dataset",
        [*_DEMOGRAPHICS, *variables],
        people.join(pd.DataFrame(rows, index=people.index)),
        cdisc_class=("SUBJECT LEVEL ANALYSIS DATASET",),
        structure="One record per subject",
        keys=("STUDYID", "USUBJID"),
    )


def with_subject_variables(
    subject_level: Dataset, records: pd.DataFrame, *names: str
) -> tuple[list[Variable], pd.DataFrame]:
    """Copy the identifiers and these further variables from ADSL to each record, by its `subject`."""
    wanted = [*IDENTIFIERS, *names]
    variables = from_adsl({variable.name: variable for variable in subject_level.variables}, *wanted)
    return variables, records.join(subject_level.frame[wanted], on="subject")

"""What the tables say of each subject, as the columns that every clinical study's subject table starts from."""

from collections.abc import Mapping
from dataclasses import replace

import pandas as pd

from be_lib.common.errors import Problem
from be_lib.common.text import fold, natural_key
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.clinical.definitions import POPULATIONS, Discontinuation
from be_lib.studies.clinical.fda_codes import DISCONTINUATION_BY_CODE, arm_code
from be_lib.studies.clinical.outcomes.columns import ABOUT_SUBJECTS
from be_lib.studies.core.subject_columns import is_violation

_FLAGS = tuple(population.id for population in POPULATIONS)
_STANDARD_REASONS = {fold(reason): reason for reason in Discontinuation} | {
    "unsatisfactorytreatmentresponse": Discontinuation.LACK_OF_EFFECT,
    "lackofeffect": Discontinuation.LACK_OF_EFFECT,
    "withdrawalbysubject": Discontinuation.WITHDREW_CONSENT,
    "protocoldeviation": Discontinuation.VIOLATION,
    "noncompliancewithstudydrug": Discontinuation.NON_COMPLIANCE,
}
"""Our own terms, FDA's and CDISC's. Any other text counts as another reason."""
_NO_REASON = ("", "completed", "none", "na", "notapplicable")


def one_for_each_subject(reader: TableReader, table: InputTable, column: str) -> pd.Series:
    """Return each subject's value, from whichever rows have one. Two values for a subject are a problem."""
    rows = table.frame[table.frame[column].notna() & (table.frame[column] != "")]
    if column == "lack_of_effect":
        # It may be marked only at the visit at which the subject left.
        return rows.groupby("subject")[column].max()
    if column == "violation":
        return rows.groupby("subject")[column].agg(lambda texts: max(texts, key=is_violation))
    reader.problems += replace(table, frame=rows).conflicts(["subject"], column)
    return rows.groupby("subject")[column].first()


def _blank_cells(table: InputTable, people: pd.DataFrame, column: str) -> list[Problem]:
    """Refuse a randomized subject with no site or no flag. A flag that is only ever Y is blank for N."""
    values = set(people[column])
    if values == {""} or (column in _FLAGS and "N" not in values):
        return []
    lacking = people["subject"][(people[column] == "") & (people["treatment"] != "")]
    first_rows = table.frame["subject"].isin(lacking) & ~table.frame["subject"].duplicated()
    return table.problems_where(first_rows, column, "this subject was randomized, so a value is required here")


def _as_recorded(reader: TableReader, tables: Mapping[str, InputTable], roster: InputTable) -> pd.DataFrame:
    """Return a row for each subject. Each column comes from the table of subjects if that has it."""
    people = pd.DataFrame({"subject": sorted(roster.frame["subject"].unique(), key=natural_key)}, dtype="str")
    sources = {}
    for column in ABOUT_SUBJECTS:
        having = [
            table
            for table in (roster, tables["outcomes"])
            if column.name in set(table.columns) - set(table.spec.values)
        ]
        if having:
            sources[column.name] = having[0]
            values = people["subject"].map(one_for_each_subject(reader, having[0], column.name))
            people[column.name] = values.astype(float) if column.kind == "number" else values.astype("str").fillna("")
    for name in ("site", *_FLAGS):
        if name in people:
            reader.problems += _blank_cells(sources[name], people, name)
    for name in _FLAGS:
        if name in people and set(people[name]) == {"Y", ""}:
            people[name] = people[name].replace("", "N")
            reader.note(sources[name], f"In {name}, an empty cell was read as N, since every other is Y.")
    return people


def _reason_code(completed: str, text: str, lack_of_effect: str) -> str:
    """Return FDA's letter for why a subject left, or nothing."""
    if completed == "Y" or (lack_of_effect != "Y" and fold(text) in _NO_REASON):
        return ""
    reason = Discontinuation.LACK_OF_EFFECT if lack_of_effect == "Y" else _STANDARD_REASONS.get(fold(text))
    code_of = {reason: code for code, reason in DISCONTINUATION_BY_CODE.items()}
    return code_of.get(reason or Discontinuation.OTHER, "")


def recorded_subjects(reader: TableReader, tables: Mapping[str, InputTable], roster: InputTable) -> pd.DataFrame:
    """Return a row for each subject, under the names that a rhinitis study's table of subjects has."""
    people = _as_recorded(reader, tables, roster)
    leaving = people.reindex(columns=["completed", "reason_for_leaving", "lack_of_effect"], fill_value="")
    reasons = leaving["reason_for_leaving"].map(fold).map(_STANDARD_REASONS)
    leaving.loc[reasons == Discontinuation.LACK_OF_EFFECT, "lack_of_effect"] = "Y"
    people = people.assign(
        extrt=people.pop("treatment").map(arm_code),
        disc_rs=[_reason_code(*row) for row in leaving.to_numpy()],
        # Such a subject counts as having had no effect, even if recorded as having completed.
        add_trt=leaving["lack_of_effect"],
        reason_for_leaving=leaving["reason_for_leaving"],
        day_one=people.get("first_dose", ""),
    )
    return people.rename(columns={"site": "siteid", "completed": "completd"})

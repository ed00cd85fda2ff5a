"""ADSL against the sponsor's DM. Each disagreement is listed, and no value is changed."""

import re
from collections.abc import Iterator
from statistics import mode

import pandas as pd

from be_lib.common.phrases import counted
from be_lib.common.text import fold
from be_lib.inputs.parsing.cell_kinds import number_in
from be_lib.inputs.tables.table import plain
from be_lib.studies.core.subject_columns import IN_A_YEAR

_COMPARED = ("SEX", "RACE", "AGE", "ARM")
_IN_DM = ("USUBJID", *_COMPARED, "AGEU", "ARMCD", "ARMNRS")
_SCREEN_FAILURE = re.compile("screen(ing)?fail|scrnfail")


def _of_dm(dm: pd.DataFrame) -> pd.DataFrame:
    """Return the variables that are compared, with ARM in whichever variable has it."""
    records = dm.reindex(columns=list(_IN_DM), fill_value="")
    arms = records[["ARM", "ARMCD", "ARMNRS"]].to_numpy()
    return records.assign(
        ARM=[next(filter(None, names), "") for names in arms],
        failed_screening=[bool(_SCREEN_FAILURE.search(fold("".join(names)))) for names in arms],
    )


def _in_both(adsl: pd.DataFrame, dm: pd.DataFrame) -> list[dict[str, str]]:
    """Return a record for each subject in both. DM's variables of the same name end in `_dm`."""
    ours = adsl[["USUBJID", *_COMPARED]].assign(AGE=adsl["AGE"].astype(float).map(plain))
    both = ours.merge(_of_dm(dm), on="USUBJID", suffixes=("", "_dm"))
    return [{str(name): value for name, value in record.items()} for record in both.to_dict("records")]


def _arm_meanings(records: list[dict[str, str]]) -> dict[str, str]:
    """Return ADSL's name for each arm of DM: the same name or code, or else the arm of most of its subjects."""
    ours = {fold(record["ARM"]): record["ARM"] for record in records if record["ARM"]}
    meanings = {}
    assigned = [record for record in records if record["ARM"] and record["ARM_dm"] and not record["failed_screening"]]
    for name in dict.fromkeys(record["ARM_dm"] for record in assigned):
        members = [record for record in assigned if record["ARM_dm"] == name]
        same = ours.get(fold(name)) or ours.get(fold(members[0]["ARMCD"]))
        meanings[name] = same or mode(record["ARM"] for record in members)
    return meanings


def _is_same_age(record: dict[str, str]) -> bool:
    """Compare ages in years. One of the two may have been rounded to whole years."""
    theirs = number_in(record["AGE_dm"])
    per_year = IN_A_YEAR.get(fold(record["AGEU"]).removesuffix("s"), 1)
    return theirs is not None and abs(float(record["AGE"]) - theirs / per_year) < 1


def _differences(records: list[dict[str, str]], name: str) -> Iterator[str]:
    meanings = _arm_meanings(records) if name == "ARM" else {}
    for record in records:
        ours, theirs = record[name], record[f"{name}_dm"]
        if not ours or not theirs:
            continue
        is_same = _is_same_age(record) if name == "AGE" else fold(ours) == fold(meanings.get(theirs, theirs))
        if not is_same:
            unit = f" {record['AGEU']}".rstrip() if name == "AGE" else ""
            yield f"{record['USUBJID']} ({ours} against {theirs}{unit})"


def disagreements(adsl: pd.DataFrame, dm: pd.DataFrame) -> Iterator[str]:
    """Yield the subjects that only one dataset has, screen failures aside, and the values that differ."""
    if dm.columns.empty:
        return
    theirs = _of_dm(dm)
    absent = [id for id in adsl["USUBJID"] if id not in set(theirs["USUBJID"])]
    if absent:
        yield f"The sponsor's dm.xpt lacks {counted(len(absent), 'subject')} of ADSL: {', '.join(absent)}."
    enrolled = theirs["USUBJID"][~theirs["failed_screening"].astype(bool)]
    absent = [id for id in enrolled if id and id not in set(adsl["USUBJID"])]
    if absent:
        yield f"ADSL lacks {counted(len(absent), 'subject')} of the sponsor's dm.xpt: {', '.join(absent)}."
    records = _in_both(adsl, dm)
    for name in _COMPARED:
        if found := list(_differences(records, name)):
            who = f"{counted(len(found), 'subject')}: {', '.join(found)}"
            yield f"ADSL.{name} differs from the sponsor's dm.xpt for {who}. Correct whichever is wrong."


def renamed_arms(adsl: pd.DataFrame, dm: pd.DataFrame) -> Iterator[str]:
    """Yield a note on the arms that DM names otherwise, since only the sponsor can tell that they are the same."""
    meanings = _arm_meanings(_in_both(adsl, dm)) if len(dm) else {}
    pairs = [f"{theirs} as {ours}" for theirs, ours in meanings.items() if fold(theirs) != fold(ours)]
    if pairs:
        yield f"The sponsor's dm.xpt names the arms otherwise than ADSL. Check how we read them: {'; '.join(pairs)}."

"""The guidance's per-subject (item 29) and per-day (item 30) datasets, with exactly its variables."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from be_lib.inputs.tables.table import InputTable
from be_lib.studies.clinical.definitions import LOCF, MITT, PP, SAFETY, ExclusionReason
from be_lib.studies.clinical.fda_codes import (
    ARM_BY_CODE,
    DISCONTINUATION_BY_CODE,
    EXCLUSION_BY_CODE,
    RACE_BY_CODE,
    arm_code,
)
from be_lib.studies.clinical.rhinitis.columns import SCALES, SYMPTOMS, SymptomScale, sas_name_of
from be_lib.studies.clinical.rhinitis.diary import (
    SCORING_TIMES,
    TREATMENT_DAYS,
    TREATMENT_PERIOD,
    Diaries,
    SymptomScores,
    without_marked_scores,
)
from be_lib.studies.clinical.subjects import first_reasons
from be_lib.studies.core.dataset import Dataset, Variable

_ScoresByScale = Mapping[SymptomScale, SymptomScores]

_YES_NO = {"Y": "Yes", "N": "No"}
# In `mitt_rs` and `safe_rs`, the guidance's A means never treated.
_UNTREATED_BY_CODE = {
    "A": ExclusionReason.NEVER_TREATED,
    "L": ExclusionReason.NOT_RANDOMIZED,
    "M": ExclusionReason.BY_CONFIG,
    "N": ExclusionReason.BY_SPONSORS_FLAG,
}
_STUDYID = Variable("STUDYID", "Study Identifier")
_SUBJID = Variable("SUBJID", "Subject Identifier for the Study")
_EXTRT = Variable(
    "EXTRT", "Name of Actual Treatment (exposure)", codes={code: arm.label for code, arm in ARM_BY_CODE.items()}
)
_DISC_RS = Variable("disc_rs", "Reason for premature discontinuation", codes=DISCONTINUATION_BY_CODE)
_EXCLUSION_VARIABLES = {
    PP: Variable("pp_rs", "First reason for exclusion from PP", codes=EXCLUSION_BY_CODE),
    MITT: Variable("mitt_rs", "Reason for exclusion from mITT", codes=_UNTREATED_BY_CODE),
    SAFETY: Variable("safe_rs", "Reason for exclusion from safety", codes=_UNTREATED_BY_CODE),
}


def _score_variables() -> Iterator[Variable]:
    for scale in SCALES:
        name = scale.endpoint.label
        yield Variable(f"{scale.prefix}s_base", f"Baseline {name} total score")
        yield Variable(f"{scale.prefix}n_base", f"Baseline {name} ratings")
        yield Variable(f"{scale.prefix}s_trt", f"Treatment period {name} total score")
        yield Variable(f"{scale.prefix}n_trt", f"Treatment period {name} ratings")
    for scale in SCALES:
        endpoint = scale.endpoint
        yield Variable(f"{endpoint.id}_b", f"Baseline mean {endpoint.label}")
        yield Variable(f"{endpoint.id}_tt", f"Treatment period mean {endpoint.label}")
        yield Variable(f"{endpoint.id}_ch", f"Mean change from baseline in {endpoint.label}")


def _symptom_variables() -> Iterator[Variable]:
    for scale in SCALES:
        for column, symptom in zip(scale.columns, SYMPTOMS.values(), strict=True):
            yield Variable(column, f"{scale.label} {symptom.lower()} score", sas_name_of(column))
        yield Variable(scale.endpoint.id, f"{scale.label} total nasal symptom score")


SUBJECT_VARIABLES = (
    _STUDYID,
    _SUBJID,
    Variable("SITEID", "Study Site Identifier"),
    Variable("AGE", "Age"),
    Variable("AGEU", "Age units"),
    Variable("SEX", "Sex", codes={"M": "Male", "F": "Female", "U": "Unknown"}),
    Variable("RACE", "Race", codes=RACE_BY_CODE),
    _EXTRT,
    Variable("dose_pla", "Doses taken in the placebo run-in"),
    Variable("dose_trt", "Doses taken in the treatment period"),
    Variable("completd", "Completed the study", codes=_YES_NO),
    _DISC_RS,
    Variable("add_trt", "Required additional treatment", codes=_YES_NO),
    Variable("pp", "In the per-protocol population", codes=_YES_NO),
    _EXCLUSION_VARIABLES[PP],
    Variable("mitt", "In the mITT population", codes=_YES_NO),
    _EXCLUSION_VARIABLES[MITT],
    Variable("safety", "In the safety population", codes=_YES_NO),
    _EXCLUSION_VARIABLES[SAFETY],
    *_score_variables(),
    Variable("complan", "Number of missed doses"),
    Variable("CM", "Concomitant medication", codes=_YES_NO),
    Variable("AE", "Adverse event(s) reported", codes=_YES_NO),
)
DAY_VARIABLES = (
    _STUDYID,
    _SUBJID,
    _EXTRT,
    Variable("studydy", "Study day sequence number"),
    Variable("studydt", "Actual date of study day"),
    Variable("ELTMBS", "Days since the baseline visit (day 1)"),
    *_symptom_variables(),
    Variable("scrdtc", "Date of symptom scoring"),
    Variable("scrttc", "Time of symptom scoring", codes={"AM": "Morning", "PM": "Evening"}),
    Variable("dosedtc", "Date of dosing"),
    Variable("dosettc", "Time of dosing"),
)


def _coded(reasons: pd.Series, variable: Variable) -> pd.Series:
    """Return the variable's code for each reason, and a blank where it has none."""
    code_of = {reason: code for code, reason in variable.codes.items()}
    return reasons.map(lambda reason: code_of.get(reason, ""))


def _by_subject(subjects: pd.DataFrame, diaries: Diaries, scores_by_scale: _ScoresByScale) -> pd.DataFrame:
    """Return the guidance's dataset with a row for each subject. `SUBJECT_VARIABLES` says what each name means."""
    unchanged = ("STUDYID", "SITEID", "AGE", "SEX", "RACE", "CM", "AE", "completd", "add_trt")
    columns: dict[str, ArrayLike] = {name: subjects[name.lower()] for name in unchanged}
    columns["SUBJID"] = subjects["subject"]
    columns["AGEU"] = np.where(subjects["age"].notna(), "YEARS", "")
    columns["EXTRT"] = subjects["arm"].map(arm_code)
    columns["disc_rs"] = _coded(subjects["discontinuation"], _DISC_RS)
    columns["dose_pla"] = diaries.run_in_doses
    columns["dose_trt"] = diaries.doses
    columns["complan"] = np.where(subjects["arm"] != "", TREATMENT_DAYS - diaries.doses, np.nan)
    for population, variable in _EXCLUSION_VARIABLES.items():
        columns[population.id] = np.where(subjects[population.member_column], "Y", "N")
        columns[variable.name] = _coded(first_reasons(subjects, population), variable)
    for scale, scores in scores_by_scale.items():
        columns[f"{scale.prefix}s_base"] = scores.baseline.total
        columns[f"{scale.prefix}n_base"] = scores.baseline.count
        columns[f"{scale.prefix}s_trt"] = scores.treatment.total
        columns[f"{scale.prefix}n_trt"] = scores.treatment.count
        columns[f"{scale.endpoint.id}_b"] = scores.baseline.mean
        columns[f"{scale.endpoint.id}_tt"] = scores.treatment.mean
        columns[f"{scale.endpoint.id}_ch"] = scores.change
    return pd.DataFrame(columns).reindex(columns=[variable.name for variable in SUBJECT_VARIABLES])


def _by_day(diary: pd.DataFrame, subjects: pd.DataFrame) -> pd.DataFrame:
    by_id = subjects.set_index("subject")
    day = diary["studydy"]
    columns: dict[str, ArrayLike] = {
        "STUDYID": diary["subject"].map(by_id["studyid"]),
        "SUBJID": diary["subject"],
        "EXTRT": diary["subject"].map(by_id["arm"].map(arm_code)),
        "studydy": day,
        "ELTMBS": day - (day > 0),  # there is no day 0
    }
    for name in ("studydt", "scrdtc", "scrttc", "dosedtc", "dosettc"):
        columns[name] = diary[name].fillna("") if name in diary else ""
    for scale in SCALES:
        symptoms = diary.reindex(columns=scale.columns)
        columns |= {**symptoms, scale.endpoint.id: symptoms.sum(axis=1, skipna=False)}
    return pd.DataFrame(columns)[[variable.name for variable in DAY_VARIABLES]]


def _with_carried_scores(diary: pd.DataFrame, subjects: pd.Series, carried: _ScoresByScale) -> pd.DataFrame:
    """Return the diary with each carried score in place, and a new row for a scoring time that had none."""
    key = ["subject", "studydy", "scrttc"]
    days = np.array([day for day, _ in SCORING_TIMES[TREATMENT_PERIOD]], dtype=float)
    times_of_day = np.array([time for _, time in SCORING_TIMES[TREATMENT_PERIOD]])
    frame = diary.set_index(key)
    for scale, scores in carried.items():
        row, time = np.nonzero(~np.isnan(scores.totals[:, TREATMENT_PERIOD]))
        index = pd.MultiIndex.from_arrays([subjects.to_numpy()[row], days[time], times_of_day[time]], names=key)
        frame = frame.reindex(frame.index.union(index, sort=False))
        frame.loc[index, scale.columns] = scores.symptoms[:, TREATMENT_PERIOD][row, time]
    frame = frame.reset_index()
    frame["position"] = pd.Index(subjects).get_indexer(frame["subject"])
    return frame.sort_values(["position", "studydy", "scrttc"], ignore_index=True)


def fda_datasets(subjects: pd.DataFrame, diary: InputTable, diaries: Diaries, *, uses_locf: bool) -> list[Dataset]:
    """Return the per-subject and per-day datasets, each as collected and as analysed, which is after any LOCF.

    Scores that the file marks as excluded are only in `daily`. They enter no subject's totals, even as collected.
    """
    by_subject = _by_subject(subjects, diaries, diaries.observed)
    by_day = _by_day(diary.frame, subjects)
    analysed_by_subject = by_subject
    analysed_diary = without_marked_scores(diary)
    if uses_locf:
        carried = {scale: diaries.scores(scale, LOCF) for scale in diaries.observed}
        analysed_by_subject = _by_subject(subjects, diaries, carried)
        analysed_diary = _with_carried_scores(analysed_diary, subjects["subject"], carried)
    analysed_by_day = by_day if analysed_diary is diary.frame else _by_day(analysed_diary, subjects)
    handling = "after LOCF" if uses_locf else "analysed (no imputation)"
    return [
        Dataset("subjects", "Per subject, as collected", SUBJECT_VARIABLES, by_subject),
        Dataset("subjmod", f"Per subject, {handling}", SUBJECT_VARIABLES, analysed_by_subject),
        Dataset("daily", "Per day, as collected", DAY_VARIABLES, by_day),
        Dataset("dailymod", f"Per day, {handling}", DAY_VARIABLES, analysed_by_day),
    ]

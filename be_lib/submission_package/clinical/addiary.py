"""ADDIARY: the daily symptom scores of a rhinitis study."""

import numpy as np
import pandas as pd

from be_lib.studies.clinical.definitions import LOCF
from be_lib.studies.clinical.rhinitis.columns import SYMPTOMS, SymptomScale
from be_lib.studies.clinical.rhinitis.diary import BASELINE_PERIOD, SCORING_TIMES, TREATMENT_PERIOD
from be_lib.studies.clinical.rhinitis.result import RhinitisResult
from be_lib.studies.core.dataset import Dataset
from be_lib.submission_package.clinical.adeff import parameter_codes, with_arms
from be_lib.submission_package.variables import BASIC_STRUCTURE, YES, assigned, copied, derived, record_flag, sas_date

_SOURCE = "The diary."
_SYMPTOM_NAMES = ["RUNNY", "SNEEZE", "ITCH", "CONGEST"]
_SCORES = (
    copied("ADY", "Analysis Relative Day", _SOURCE, "integer"),
    copied("ATPT", "Analysis Timepoint", _SOURCE, codes={"AM": "Morning", "PM": "Evening"}),
    copied("ADT", "Analysis Date", "The diary's date of scoring, or else that of the study day.", "date"),
    derived("DOSEFL", "Dose Recorded Flag", "Y if the diary's record has a date of dosing.", codes=YES),
    *(
        copied(name, f"{label} Score", f"{_SOURCE} From 0 to 3.", "integer", is_kept_if_empty=True)
        for name, label in zip(_SYMPTOM_NAMES, SYMPTOMS.values(), strict=True)
    ),
    derived("AVAL", "Analysis Value", "The sum of the four scores. It is missing if any is.", "integer"),
    derived(
        "DTYPE",
        "Derivation Type",
        "LOCF on a record that fills a gap in the treatment period with the last score in that period.",
        codes={"LOCF": "Last observation carried forward"},
        is_kept_if_empty=True,
    ),
    copied("EXCLRS", "Reason for Exclusion", "The diary's own mark of a record as excluded.", is_kept_if_empty=True),
    record_flag("ANL01FL", "Analysis Flag 01", "Y if the score enters the subject's mean at baseline."),
    record_flag("ANL02FL", "Analysis Flag 02", "Y if the score enters the subject's mean on treatment."),
)


def _as_collected(result: RhinitisResult, scale: SymptomScale) -> pd.DataFrame:
    diary = result.tables["diary"]
    dates = diary.frame.reindex(columns=["scrdtc", "studydt"], fill_value="")
    days = dates["scrdtc"].mask(dates["scrdtc"] == "", dates["studydt"])
    return pd.DataFrame(
        {
            "subject": diary.frame["subject"],
            "ADY": diary.frame["studydy"],
            "ATPT": diary.frame["scrttc"],
            "ADT": days.map({day: sas_date(day) for day in days.unique()}),
            "DOSEFL": np.where(diary.frame["dosedtc"] != "", "Y", ""),
            "EXCLRS": diary.marks,
            **{name: diary.frame[column] for name, column in zip(_SYMPTOM_NAMES, scale.columns, strict=True)},
        }
    )


def _carried_forward(result: RhinitisResult, scale: SymptomScale) -> pd.DataFrame:
    carried = result.diaries.scores(scale, LOCF)
    rows, times = np.nonzero(np.isnan(result.diaries.observed[scale].totals) & ~np.isnan(carried.totals))
    return pd.DataFrame(carried.symptoms[rows, times], columns=_SYMPTOM_NAMES).assign(
        subject=result.subjects["subject"].to_numpy()[rows],
        ADY=[SCORING_TIMES[time][0] for time in times],
        ATPT=[SCORING_TIMES[time][1] for time in times],
        EXCLRS="",
        DTYPE="LOCF",
    )


def _records(result: RhinitisResult, scale: SymptomScale) -> pd.DataFrame:
    frame = _as_collected(result, scale)
    if result.config.analysis.missing_data == LOCF.id:
        frame = pd.concat([frame, _carried_forward(result, scale)], ignore_index=True)
    total = frame[_SYMPTOM_NAMES].sum(axis="columns", skipna=False)
    counts = total.notna() & (frame["EXCLRS"] == "")
    times = pd.MultiIndex.from_frame(frame[["ADY", "ATPT"]])
    return frame.assign(
        PARAMCD=parameter_codes(result)[scale.endpoint.id],
        PARAM=scale.endpoint.label,
        AVAL=total,
        ANL01FL=np.where(counts & times.isin(SCORING_TIMES[BASELINE_PERIOD]), "Y", ""),
        ANL02FL=np.where(counts & times.isin(SCORING_TIMES[TREATMENT_PERIOD]), "Y", ""),
    )


def addiary(result: RhinitisResult, subject_level: Dataset) -> Dataset:
    codes = parameter_codes(result)
    names = {codes[scale.endpoint.id]: f"{scale.label} total nasal symptom score" for scale in result.diaries.observed}
    frame = pd.concat([_records(result, scale) for scale in result.diaries.observed], ignore_index=True)
    frame["position"] = subject_level.frame.index.get_indexer(pd.Index(frame["subject"]))
    frame = frame.sort_values(["position", "PARAMCD", "ADY", "ATPT"], kind="stable", ignore_index=True)
    frame["ASEQ"] = frame.groupby("subject").cumcount() + 1
    shared, frame = with_arms(result, subject_level, frame)
    variables = [
        *shared,
        derived("ASEQ", "Analysis Sequence Number", "Numbers the subject's records.", "integer"),
        assigned("PARAMCD", "Parameter Code", "The scale on which the symptoms were rated.", codes=names),
        assigned("PARAM", "Parameter", "The endpoint's name in the report."),
        *_SCORES,
    ]
    return Dataset(
        "addiary",
        "Symptom Diary Analysis Dataset",
        variables,
        frame,
        cdisc_class=(BASIC_STRUCTURE,),
        structure="One record per subject per scale per scoring time per derivation type",
        keys=("STUDYID", "USUBJID", "PARAMCD", "ADY", "ATPT", "ASEQ"),
    )

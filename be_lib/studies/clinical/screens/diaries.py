"""Diaries that are absent, cut short, thin at baseline, or copies."""

import numpy as np

from be_lib.studies.clinical.diary import DAYS, TREATMENT, TREATMENT_DAYS
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.screens.again import Chosen, analysed_again, ids_of, names_of
from be_lib.studies.queries.copies import copy_query
from be_lib.studies.queries.notices import Notices, asked, query, query_id

FEW_BASELINE_SCORES = 3
SHARE_WITH_FEW_BASELINE_SCORES = 0.02
CHANGES_THAT_MARK_A_DIARY = 20
_SUPPLY = "Supply the rows, or answer why there are none."


def _completers(result: ClinicalResult) -> Chosen:
    """Everyone randomized who is not known to have left."""
    return np.asarray((result.arms != "") & ~result.subjects["discontinued"].to_numpy(dtype=bool))


def _is_unscored(result: ClinicalResult) -> Chosen:
    return np.asarray(result.diaries.scores["rtnss"].treatment.count == 0)


def completers_with_no_diary(result: ClinicalResult) -> Notices:
    if (absent := _completers(result) & _is_unscored(result)).any():
        finding = (
            f"There is no score in the treatment period for {names_of(result, absent)}, who did not discontinue. The "
            "diary may be cut short, and they are in no comparison."
        )
        yield query(query_id("no_diary", found=ids_of(result, absent)), finding, _SUPPLY, overturns=True)


def treatment_failures_with_no_diary(result: ClinicalResult) -> Notices:
    """Whoever left for lack of effect was treated, and scored."""
    failed = ((result.subjects["disc_rs"] == "G") | (result.subjects["add_trt"] == "Y")).to_numpy()
    if (absent := failed & (result.arms != "") & ~_completers(result) & _is_unscored(result)).any():
        finding = (
            f"There is no score in the treatment period for {names_of(result, absent)}, who left for lack of effect. "
            "They belong in the comparison, and cannot enter it."
        )
        id = query_id("no_diary_after_failure", found=ids_of(result, absent))
        yield query(id, finding, _SUPPLY, overturns=bool(absent.sum() > 1))


def diaries_cut_short(result: ClinicalResult) -> Notices:
    completers = _completers(result) & ~_is_unscored(result)
    last_day = np.array(DAYS)[len(DAYS) - 1 - result.diaries.entered[:, ::-1].argmax(axis=1)]
    short = completers & (last_day < TREATMENT_DAYS)
    # A completer may miss the last days. One who misses the last week, or most of them the last day, is no accident.
    if short.sum() <= completers.sum() / 2:
        short &= last_day <= TREATMENT_DAYS / 2
    if short.any():
        finding = (
            f"The diary ends by day {last_day[short].max()} of {TREATMENT_DAYS} for {names_of(result, short)}, who did "
            "not discontinue."
        )
        yield query(query_id("diary_ends_early", found=ids_of(result, short)), finding, _SUPPLY)


def thin_baselines(result: ClinicalResult) -> Notices:
    count, analysed = result.diaries.scores["rtnss"].baseline.count, result.members("mitt") & ~_is_unscored(result)
    few = analysed & (count <= FEW_BASELINE_SCORES)
    if few.sum() <= max(SHARE_WITH_FEW_BASELINE_SCORES * analysed.sum(), 2):
        few &= count <= 1
    if not few.any():
        return
    finding = (
        f"The baseline rests on at most {count[few].max()} of the 7 scores that the guidance asks for, as with no "
        f"run-in, for {names_of(result, few)}. Entry and every change are judged against it."
    )
    id = query_id("thin_baseline", found=ids_of(result, few))
    if few.sum() > analysed.sum() / 2:
        yield query(id, finding, _SUPPLY)
    else:
        members = {population: result.members(population) & ~few for population in ("pp", "mitt")}
        second = analysed_again(result, "without_thin_baselines", "without the thin baselines", members=members)
        yield from asked(second, id, finding, _SUPPLY)


def copied_diaries(result: ClinicalResult) -> Notices:
    """Two people may score 3 every day. They do not move in step twenty times."""
    symptoms = result.diaries.scores["rtnss"].symptoms[:, TREATMENT]
    changes = (np.abs(np.diff(symptoms, axis=1)) > 0).sum(axis=(1, 2))
    compact, names = np.nan_to_num(symptoms, nan=-1).astype(np.int8), result.subjects["subject"].tolist()
    first_seen, pairs = dict[bytes, str](), {}
    for row in np.flatnonzero(changes >= CHANGES_THAT_MARK_A_DIARY):
        if (first := first_seen.setdefault(compact[row].tobytes(), names[row])) != names[row]:
            pairs[f"{first}={names[row]}"] = f"subjects {first} and {names[row]}"
    if pairs:
        yield copy_query((), "the diary", pairs)


SCREENS = (
    completers_with_no_diary,
    treatment_failures_with_no_diary,
    diaries_cut_short,
    thin_baselines,
    copied_diaries,
)

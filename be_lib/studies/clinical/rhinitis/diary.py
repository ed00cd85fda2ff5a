"""From the diaries to each subject's baseline, change from baseline and compliance (guidance items 8 to 13)."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from be_lib.common.phrases import counted
from be_lib.config.study_types import ClinicalDesign
from be_lib.inputs.parsing.dates import date_span, is_exact
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.stats.distributions import Floats
from be_lib.studies.clinical.definitions import LOCF, MITT, PP, Endpoint, Variant
from be_lib.studies.clinical.rhinitis.columns import INSTANTANEOUS, REFLECTIVE, SCALES, SYMPTOMS, SymptomScale
from be_lib.studies.core.outcome import Check, Exclusion, check

RUN_IN_DAYS = 7
TREATMENT_DAYS = 14
DAYS = [*range(-RUN_IN_DAYS, 0), *range(1, TREATMENT_DAYS + 1)]
SCORING_TIMES = [(day, time) for day in DAYS for time in ("AM", "PM")]
BASELINE_PERIOD = slice(SCORING_TIMES.index((-3, "AM")), SCORING_TIMES.index((1, "PM")))
TREATMENT_PERIOD = slice(SCORING_TIMES.index((1, "PM")), len(SCORING_TIMES))
BASELINE_SCORES = len(SCORING_TIMES[BASELINE_PERIOD])
TREATMENT_SCORES = len(SCORING_TIMES[TREATMENT_PERIOD])
MAX_SCORES_IF_UNTREATED = 1
"""In the treatment period. Someone who is turned away on day 1 may still score that evening."""


@dataclass(frozen=True)
class PeriodScores:
    """Each subject's sum and count of the scores that were recorded over some period."""

    total: Floats
    count: NDArray[np.int64]

    @classmethod
    def of(cls, scores: Floats) -> "PeriodScores":
        count = (~np.isnan(scores)).sum(axis=1)
        return cls(np.where(count > 0, np.nansum(scores, axis=1), np.nan), count)

    @property
    def mean(self) -> Floats:
        return np.asarray(self.total / np.maximum(self.count, 1))


@dataclass(frozen=True)
class SymptomScores:
    """The ratings on one scale: subjects × scoring times × symptoms, NaN where missing."""

    symptoms: Floats

    @cached_property
    def totals(self) -> Floats:
        """The total nasal symptom score at each time, which is missing if any symptom is."""
        return np.asarray(self.symptoms.sum(axis=2))

    @cached_property
    def baseline(self) -> PeriodScores:
        return PeriodScores.of(self.totals[:, BASELINE_PERIOD])

    @cached_property
    def treatment(self) -> PeriodScores:
        return PeriodScores.of(self.totals[:, TREATMENT_PERIOD])

    @property
    def change(self) -> Floats:
        return self.treatment.mean - self.baseline.mean

    def symptom_change(self, symptom: int) -> Floats:
        """Return one symptom's change, from the times that have a total, so that the four add up to its change."""
        scores = np.where(np.isnan(self.totals), np.nan, self.symptoms[:, :, symptom])
        return PeriodScores.of(scores[:, TREATMENT_PERIOD]).mean - PeriodScores.of(scores[:, BASELINE_PERIOD]).mean

    def mean_on(self, day: int) -> Floats:
        """Return the mean of a day's morning and evening totals."""
        morning = SCORING_TIMES.index((day, "AM"))
        return PeriodScores.of(self.totals[:, morning : morning + 2]).mean

    def carried_forward(self) -> "SymptomScores":
        """Fill each gap in the treatment period with the last score in that period, and never a baseline score."""
        symptoms = self.symptoms.copy()
        totals = self.totals.copy()
        for time in range(TREATMENT_PERIOD.start + 1, TREATMENT_PERIOD.stop):
            to_fill = np.isnan(totals[:, time]) & ~np.isnan(totals[:, time - 1])
            symptoms[to_fill, time] = symptoms[to_fill, time - 1]
            totals[to_fill, time] = totals[to_fill, time - 1]
        return SymptomScores(symptoms)


@dataclass(frozen=True)
class Diaries:
    """Everyone's diary, in the order of the subject table. `dosed` and `has_entry` are subjects × DAYS.

    An entry is a score or a dose. An empty row, as an electronic diary exports for a missed day, is none.
    """

    observed: Mapping[SymptomScale, SymptomScores]
    dosed: NDArray[np.bool_]
    has_entry: NDArray[np.bool_]

    @property
    def endpoints(self) -> tuple[Endpoint, ...]:
        return tuple(scale.endpoint for scale in self.observed)

    @property
    def reflective(self) -> SymptomScores:
        return self.observed[REFLECTIVE]

    @property
    def run_in_doses(self) -> NDArray[np.int64]:
        return np.asarray(self.dosed[:, :RUN_IN_DAYS].sum(axis=1))

    @property
    def doses(self) -> NDArray[np.int64]:
        return np.asarray(self.dosed[:, RUN_IN_DAYS:].sum(axis=1))

    @property
    def longest_gap(self) -> NDArray[np.int64]:
        """The most consecutive treatment days without a dose, counting those at either end."""
        current = np.zeros(len(self.dosed), dtype=np.int64)
        longest = current
        for was_dosed in self.dosed[:, RUN_IN_DAYS:].T:
            current = np.where(was_dosed, 0, current + 1)
            longest = np.maximum(longest, current)
        return longest

    def scores(self, scale: SymptomScale, missing_data: Variant) -> SymptomScores:
        return self.observed[scale].carried_forward() if missing_data == LOCF else self.observed[scale]

    def subject_columns(self, missing_data: Variant) -> dict[str, NDArray[Any]]:
        """Return the diaries' columns of the subject table. Compliance always rests on the observed scores."""
        treatment_scores = self.reflective.treatment.count
        columns: dict[str, NDArray[Any]] = {
            "doses": self.doses,
            "longest_gap": self.longest_gap,
            "treatment_scores": treatment_scores,
            "has_treatment_data": (self.doses > 0) | (treatment_scores > MAX_SCORES_IF_UNTREATED),
        }
        for scale in self.observed:
            scores = self.scores(scale, missing_data)
            columns[scale.endpoint.baseline_column] = scores.baseline.mean
            columns[scale.endpoint.value_column] = scores.change
        return columns


def without_marked_scores(diary: InputTable) -> pd.DataFrame:
    """Return the diary with no scores in the records that the file marks as excluded. Their doses still count."""
    if "exclusion_flag" not in diary and "exclusion_reason" not in diary:
        return diary.frame
    frame = diary.frame.copy()
    is_marked = diary.marks != ""
    frame.loc[is_marked, [name for scale in SCALES for name in scale.columns if name in frame]] = np.nan
    # A marked record may stand beside its replacement, which is the one to keep.
    unmarked_first = frame.loc[is_marked.sort_values(kind="stable").index]
    return unmarked_first.drop_duplicates(list(diary.key)).sort_index()


def build_diaries(subjects: pd.Series, diary: InputTable) -> Diaries:
    rows = without_marked_scores(diary)
    rows = rows[rows["studydy"].isin(DAYS)]
    # Each row's position in the arrays.
    subject = pd.Index(subjects).get_indexer(rows["subject"])
    day = np.searchsorted(DAYS, rows["studydy"])
    time = 2 * day + (rows["scrttc"] == "PM").to_numpy()

    observed = {}
    for scale in SCALES:
        if scale.columns[0] in rows:
            symptoms = np.full((len(subjects), len(SCORING_TIMES), len(SYMPTOMS)), np.nan)
            symptoms[subject, time] = rows[scale.columns].to_numpy()
            observed[scale] = SymptomScores(symptoms)
    has_dose = (rows["dosedtc"] != "").to_numpy()
    dosed = np.zeros((len(subjects), len(DAYS)), dtype=bool)
    dosed[subject[has_dose], day[has_dose]] = True
    has_score = rows.reindex(columns=REFLECTIVE.columns + INSTANTANEOUS.columns).notna().any(axis=1).to_numpy()
    has_entry = dosed.copy()
    has_entry[subject[has_score], day[has_score]] = True
    return Diaries(observed, dosed, has_entry)


def dates_of_day_one(subjects: pd.Series, diary: InputTable) -> pd.Series:
    """Return each subject's date of day 1, counted back from the first dated record of the treatment period.

    A record's date is that of its study day, else of its score, else of its dose. A subject with none has a blank.
    """
    rows = diary.frame[diary.frame["studydy"] >= 1].assign(date="")
    for column in ("studydt", "scrdtc", "dosedtc"):
        if column in rows:
            exact_dates = list(filter(is_exact, rows[column].unique()))
            rows["date"] = rows["date"].mask((rows["date"] == "") & rows[column].isin(exact_dates), rows[column])
    first_rows = rows[rows["date"] != ""].sort_values(["studydy", "scrttc"]).drop_duplicates("subject")
    dates = {}
    for subject, day, date in first_rows[["subject", "studydy", "date"]].to_numpy():
        dates[subject] = str(datetime.date.fromisoformat(date_span(date)[0]) - datetime.timedelta(day - 1))
    return subjects.map(lambda subject: dates.get(subject, ""))


def note_days_outside_the_study(reader: TableReader, diary: InputTable) -> None:
    if outside := int((~diary.frame["studydy"].isin(DAYS)).sum()):
        rows = counted(outside, "row")
        reader.note(diary, f"{rows} outside days −7 to 14: kept in the datasets, in no mean or dose count.")


def instantaneous_scores_supplied(diaries: Diaries, design: ClinicalDesign) -> Iterator[Check]:
    """Require the secondary endpoint. Without it, the requirement is not assessed unless the config says why."""
    if INSTANTANEOUS in diaries.observed and diaries.observed[INSTANTANEOUS].treatment.count.any():
        return
    if design.instantaneous_scores is False:
        message = "Instantaneous scores were not collected."
        yield check("secondary_endpoint", "Instantaneous scores", met=False, message=message)
    else:
        message = "The diary has none. Supply them, or say that there are none (design.instantaneous_scores)."
        yield check("secondary_endpoint", "Instantaneous scores", None, message)


def members_with_no_score(subjects: pd.DataFrame, diaries: Diaries) -> Iterator[Exclusion]:
    """Yield an exclusion for each member of the mITT or PP population who has no change from baseline."""
    is_member = (subjects[MITT.member_column] | subjects[PP.member_column]).to_numpy()
    for scale, scores in diaries.observed.items():
        lacking = is_member & np.isnan(scores.change)
        for subject, count in zip(subjects["subject"][lacking], scores.treatment.count[lacking], strict=True):
            period = "baseline" if count else "treatment-period"
            reason = f"Counted in the population, but has no {period} score to analyse"
            yield Exclusion(reason, "rule", subject, parameter=scale.endpoint.id)


def marked_records(diary: InputTable) -> Iterator[Exclusion]:
    """Yield an exclusion for each record that the file marks as excluded."""
    rows = diary.frame.assign(mark=diary.marks)
    for subject, day, time, mark in rows.loc[rows["mark"] != "", ["subject", "studydy", "scrttc", "mark"]].to_numpy():
        yield Exclusion(mark, "user", subject, parameter=f"day {day:g} {time}", is_marked=True)

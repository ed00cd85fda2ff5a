"""Diaries as arrays of subjects by scoring times, and the scores derived from them (items 8 to 13)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from be_lib.stats.distributions import Floats
from be_lib.studies.clinical.columns import SCALES, symptom_columns

RUN_IN_DAYS = 7
TREATMENT_DAYS = 14
DAYS = [*range(-RUN_IN_DAYS, 0), *range(1, TREATMENT_DAYS + 1)]
SLOTS = [(day, time) for day in DAYS for time in ("AM", "PM")]
BASELINE = slice(SLOTS.index((-3, "AM")), SLOTS.index((1, "PM")))
TREATMENT = slice(SLOTS.index((1, "PM")), len(SLOTS))
TREATMENT_SCORES = len(SLOTS[TREATMENT])


@dataclass(frozen=True)
class Period:
    """Each subject's sum and count of scores over the baseline or the treatment period."""

    total: Floats
    count: NDArray[np.int64]

    @classmethod
    def of(cls, scores: Floats) -> "Period":
        count = (~np.isnan(scores)).sum(axis=1)
        return cls(np.where(count > 0, np.nansum(scores, axis=1), np.nan), count)

    @property
    def mean(self) -> Floats:
        return np.asarray(self.total / np.maximum(self.count, 1))


@dataclass(frozen=True)
class Scores:
    """One scale's symptom scores: subjects × slots × symptoms, NaN where missing."""

    symptoms: Floats

    @cached_property
    def totals(self) -> Floats:
        """TNSS, missing if any symptom is."""
        return np.asarray(self.symptoms.sum(axis=2))

    @cached_property
    def baseline(self) -> Period:
        return Period.of(self.totals[:, BASELINE])

    @cached_property
    def treatment(self) -> Period:
        return Period.of(self.totals[:, TREATMENT])

    @property
    def change(self) -> Floats:
        return self.treatment.mean - self.baseline.mean

    def symptom_change(self, symptom: int) -> Floats:
        """From the ratings that make up a total, so that the four changes add up to the TNSS change."""
        scores = np.where(np.isnan(self.totals), np.nan, self.symptoms[:, :, symptom])
        return Period.of(scores[:, TREATMENT]).mean - Period.of(scores[:, BASELINE]).mean

    def carried_forward(self) -> "Scores":
        """Each empty treatment slot takes the last treatment-period score; a baseline score is never carried."""
        symptoms, totals = self.symptoms.copy(), self.totals.copy()
        for slot in range(TREATMENT.start + 1, TREATMENT.stop):
            fill = np.isnan(totals[:, slot]) & ~np.isnan(totals[:, slot - 1])
            symptoms[fill, slot], totals[fill, slot] = symptoms[fill, slot - 1], totals[fill, slot - 1]
        return Scores(symptoms)


@dataclass(frozen=True)
class Diaries:
    """Rows follow the subject table. `dosed` and `entered` (the diary has a row) are subjects × DAYS."""

    scores: dict[str, Scores]
    dosed: NDArray[np.bool_]
    entered: NDArray[np.bool_]

    @property
    def run_in_doses(self) -> NDArray[np.int64]:
        return np.asarray(self.dosed[:, :RUN_IN_DAYS].sum(axis=1))

    @property
    def doses(self) -> NDArray[np.int64]:
        return np.asarray(self.dosed[:, RUN_IN_DAYS:].sum(axis=1))

    @property
    def longest_gap(self) -> NDArray[np.int64]:
        """The most consecutive treatment days without a dose, counting those at either end."""
        longest = current = np.zeros(len(self.dosed), dtype=np.int64)
        for day in self.dosed[:, RUN_IN_DAYS:].T:
            current = np.where(day, 0, current + 1)
            longest = np.maximum(longest, current)
        return longest


def build_diaries(subjects: pd.Series, diary: pd.DataFrame) -> Diaries:
    rows = diary[diary["studydy"].isin(DAYS)]
    subject, day = pd.Index(subjects).get_indexer(rows["subject"]), np.searchsorted(DAYS, rows["studydy"])
    slot = 2 * day + (rows["scrttc"] == "PM").to_numpy()
    scores = {}
    for scale in SCALES:
        if symptom_columns(scale)[0] in rows:
            symptoms = np.full((len(subjects), len(SLOTS), 4), np.nan)
            symptoms[subject, slot] = rows[symptom_columns(scale)].to_numpy()
            scores[scale] = Scores(symptoms)
    dosed, taken = np.zeros((len(subjects), len(DAYS)), dtype=bool), (rows["dosedtc"] != "").to_numpy()
    dosed[subject[taken], day[taken]] = True
    entered = np.zeros_like(dosed)
    entered[subject, day] = True
    return Diaries(scores, dosed, entered)

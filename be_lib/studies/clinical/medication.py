"""Concomitant medication, and when it was taken."""

import datetime
from dataclasses import dataclass
from enum import StrEnum

import pandas as pd

from be_lib.inputs.parsing.dates import date_span
from be_lib.studies.clinical.columns import MEDICATIONS
from be_lib.studies.clinical.result import ClinicalResult


class Timing(StrEnum):
    """When a medication was taken, against the baseline visit on day 1."""

    BEFORE = "Before day 1 only"
    DURING = "During the study only"
    BOTH = "Both"
    UNKNOWN = "Unknown"


@dataclass(frozen=True)
class Medication:
    """`start` and `end` may be partial dates, or blank. `day_one` is the subject's, and may be blank."""

    subject: str
    name: str
    reason: str
    start: str
    end: str
    day_one: str

    @property
    def timing(self) -> Timing:
        """With no stop date, a medication is taken to go on."""
        if not self.day_one:
            return Timing.UNKNOWN
        earliest_start, latest_start = date_span(self.start)
        earliest_end, latest_end = date_span(self.end)
        if latest_end < self.day_one:
            return Timing.BEFORE
        if earliest_start >= self.day_one:
            return Timing.DURING
        went_on = not self.end or earliest_end >= self.day_one
        return Timing.BOTH if latest_start < self.day_one and went_on else Timing.UNKNOWN

    def study_day(self, date: str) -> int:
        return (datetime.date.fromisoformat(date) - datetime.date.fromisoformat(self.day_one)).days + 1


def medications_in(result: ClinicalResult) -> list[Medication]:
    table = result.tables.get(MEDICATIONS.table)
    if table is None:
        return []
    rows = table.frame.reindex(columns=["subject", "medication", "reason", "start", "end"], fill_value="")
    rows["day_one"] = rows["subject"].map(result.subjects.set_index("subject")["day_one"])
    return [Medication(*row) for row in rows.to_numpy()]


def medication_timings(result: ClinicalResult) -> pd.Series:
    """Return the timing of each row of the table of medications, as the report prints it."""
    table = result.tables[MEDICATIONS.table]
    timings = pd.Series([item.timing.value for item in medications_in(result)], table.frame.index, dtype="str")
    # With no column of stop dates at all, nothing says that a medication went on.
    return timings if "end" in table else timings.replace(Timing.BOTH.value, Timing.UNKNOWN.value)

"""Each subject's periods of dosing, from a table of doses."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from math import inf, nan
from statistics import median

import pandas as pd

from be_lib.common.errors import InputError
from be_lib.common.phrases import listed
from be_lib.common.remedies import Choice, Remedy
from be_lib.common.text import fold, natural_key
from be_lib.config.pk import PkAnalysis
from be_lib.inputs.parsing.dates import date_span, has_time_of_day, is_exact
from be_lib.inputs.tables.specs import PRODUCT, PRODUCTS
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.pk.treatments import with_pairs_offered

MAX_INTERVALS_BETWEEN_DOSES = 3
"""At steady state, a longer gap between two doses is a washout, and starts a new period."""
MAX_HOURS_WITHIN_VISIT = 24
MIN_SUBJECTS_AT_VISIT = 3
MAX_MULTIPLE_OF_USUAL_WASHOUT = 1.75
"""A longer wait between two doses has room for a period that the subject missed."""


@dataclass(frozen=True)
class DosingPeriod:
    """A subject's dosing in one period. The times are in hours, and are equal after a single dose."""

    number: int
    treatment: str
    first_dose: float
    last_dose: float


def in_hours(moment: str) -> float:
    """Convert an ISO date and time to hours since 1970. A bare date is noon, and a partial date gives NaN.

    A time with no offset from UTC is taken as written.
    """
    if not is_exact(moment):
        return nan
    when = datetime.datetime.fromisoformat(moment if has_time_of_day(moment) else f"{moment}T12:00")
    return when.replace(tzinfo=when.tzinfo or datetime.UTC).timestamp() / 3600


def treatments_dosed(doses: InputTable, options: PkAnalysis, *, are_needed: bool) -> pd.Series:
    """Return each dose's treatment; "" if all are the same, since EXTRT often names only the drug."""
    names = doses.frame.get("treatment", pd.Series("", doses.frame.index))
    if names.nunique() < 2:
        return pd.Series("", doses.frame.index)
    if options.compare or not are_needed:
        return names
    unknown = sorted((name for name in names.unique() if not PRODUCT.code_for(name)), key=natural_key)
    if unknown:
        codes = {name: Choice(f"the meaning of treatment {name}", tuple(PRODUCTS)) for name in unknown}
        row = names.index[names == unknown[0]][0]
        problem = doses.problem(row, "treatment", "this is not a known spelling of T, R", "unknown treatment")
        problem = doses.settled_by(problem, Remedy({"codes": {"treatment": codes}}))
        raise InputError(with_pairs_offered(problem, sorted(names.unique(), key=natural_key)))
    return names.map(PRODUCT.code_for)


def stated_periods(doses: InputTable) -> pd.Series | None:
    """Return each dose's period if the table states it: in a period column, or as the number of SDTM's epoch."""
    if "period" in doses:
        return doses.frame["period"]
    header = next((name for name in doses.columns if fold(name) == "epoch"), None)
    if header is None:
        return None
    numbers = doses.frame[header].str.extract(r"\b([1-9])$", expand=False)
    return numbers.astype(int) if numbers.notna().all() else None


def dosing_periods(doses: InputTable, treatments: pd.Series, tau_hours: float | None) -> dict[str, list[DosingPeriod]]:
    """Group each subject's doses into periods, in order of time. `tau_hours` is the interval at steady state."""
    frame = doses.frame
    stated = stated_periods(doses)
    found = defaultdict[str, list[DosingPeriod]](list)
    starts = frame["dosed_at"].map(in_hours)
    for row in starts.sort_values(kind="stable").index:
        earlier = found[frame["subject"][row]]
        start = starts[row]
        treatment = treatments[row]
        end = frame["last_dosed_at"][row] if "last_dosed_at" in frame else ""
        if date_span(end)[0] > frame["dosed_at"][row][:10] and not (tau_hours and has_time_of_day(end)):
            cause = "this record is of several doses, which need a `dosing_interval` and the time of day of the last"
            raise InputError(doses.problem(row, "last_dosed_at", cause))
        last = in_hours(end) if tau_hours and has_time_of_day(end) else start
        if stated is not None:
            number = int(stated[row])
        elif earlier and tau_hours and treatment == earlier[-1].treatment:
            follows_a_washout = start - earlier[-1].last_dose > MAX_INTERVALS_BETWEEN_DOSES * tau_hours
            number = earlier[-1].number + 1 if follows_a_washout else earlier[-1].number
        else:
            number = len(earlier) + 1
        if not earlier or number > earlier[-1].number:
            earlier.append(DosingPeriod(number, treatment, start, last))
        elif tau_hours and (number, treatment) == (earlier[-1].number, earlier[-1].treatment):
            earlier[-1] = replace(earlier[-1], last_dose=last)
        else:
            cause = (
                f"this dose follows one of period {earlier[-1].number}; several in a period need a `dosing_interval`"
            )
            raise InputError(doses.problem(row, "dosed_at", cause))
    return found


def _numbers_by_date(periods: list[DosingPeriod], completers: list[list[DosingPeriod]]) -> tuple[int, ...] | None:
    """Return the periods in which subjects with every dose were dosed on this subject's days; the earliest that fit."""
    for numbers in combinations(range(1, len(completers[0]) + 1), len(periods)):
        dosed_on_same_days = sum(
            all(
                abs(period.last_dose - completer[number - 1].last_dose) < MAX_HOURS_WITHIN_VISIT
                for period, number in zip(periods, numbers, strict=True)
            )
            for completer in completers
        )
        skips_a_period = numbers[-1] > len(periods)
        if dosed_on_same_days >= (MIN_SUBJECTS_AT_VISIT if skips_a_period else 1):
            return numbers
    return None


def _washouts(periods: list[DosingPeriod]) -> list[float]:
    return [later.first_dose - earlier.last_dose for earlier, later in pairwise(periods)]


def numbered(periods: list[DosingPeriod], numbers: Sequence[int]) -> list[DosingPeriod]:
    return [replace(period, number=number) for period, number in zip(periods, numbers, strict=True)]


def allow_for_missed_periods(reader: TableReader, doses: InputTable, by_subject: dict[str, list[DosingPeriod]]) -> None:
    """Renumber, by the other subjects' dates, the doses of a subject who missed a period; refuse them if in doubt.

    Counting such a subject's doses would give them the wrong period, and so the wrong treatment.
    """
    n_periods = max(map(len, by_subject.values()))
    completers = [periods for periods in by_subject.values() if len(periods) == n_periods]
    washouts = [washout for periods in completers for washout in _washouts(periods)]
    incomplete = {subject: periods for subject, periods in by_subject.items() if len(periods) < n_periods}
    for subject, periods in incomplete.items():
        numbers = _numbers_by_date(periods, completers)
        if numbers and numbers[-1] > len(periods):
            by_subject[subject] = numbered(periods, numbers)
            text = f"By the others' dates, the doses of subject {subject} are of period {listed(map(str, numbers))}."
            reader.note(doses, text, caution=True)
        elif not numbers and max(_washouts(periods), default=-inf) > MAX_MULTIPLE_OF_USUAL_WASHOUT * median(washouts):
            cause = f"subject {subject} may have missed a period between these doses; give each dose its `period`"
            raise InputError(doses.problem(doses.frame.index[doses.frame["subject"] == subject][-1], "dosed_at", cause))

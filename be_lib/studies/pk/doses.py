"""Each sample's period, treatment and time since the dose, from the dates and times of samples and doses."""

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import combinations, pairwise
from math import inf, isnan, nan
from statistics import median

import pandas as pd

from be_lib.common.errors import InputError
from be_lib.common.phrases import counted, listed
from be_lib.common.remedies import Choice, Remedy
from be_lib.common.text import fold, natural_key
from be_lib.config.pk import PkAnalysis
from be_lib.inputs.parsing.dates import date_span, has_time_of_day, has_time_zone, is_exact
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.column_checks import which_header
from be_lib.inputs.tables.identifiers import matching_id
from be_lib.inputs.tables.specs import PRODUCT, PRODUCTS
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.pk.treatments import with_pairs_offered

MAX_HOURS_BEFORE_DOSE = 2
"""With no nominal time to go by, a sample this soon before a dose is that dose's pre-dose sample."""
MAX_INTERVALS_BETWEEN_DOSES = 3
"""At steady state, a longer gap between two doses is a washout, and starts a new period."""
MAX_HOURS_WITHIN_VISIT = 24
MIN_SUBJECTS_AT_VISIT = 3
MIN_TIME_ZONE_HOURS = 0.4
MAX_MULTIPLE_OF_USUAL_WASHOUT = 1.75
"""A longer wait between two doses has room for a period that the subject missed."""
MAX_HOURS_FROM_NOMINAL = 48
"""A sample that is further from its nominal time after every listed dose follows a dose that is not listed."""
_NO_DOSE_FITS = "no dose of this subject fits this sample; it needs its date, and the `doses` table that period's dose"


@dataclass(frozen=True)
class _Period:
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


def _treatments(doses: InputTable, options: PkAnalysis, *, are_needed: bool) -> pd.Series:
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


def _stated_periods(doses: InputTable) -> pd.Series | None:
    """Return each dose's period if the table states it: in a period column, or as the number of SDTM's epoch."""
    if "period" in doses:
        return doses.frame["period"]
    epochs = next((doses.frame[name] for name in doses.columns if fold(name) == "epoch"), None)
    numbers = [re.search(r"\b([1-9])$", epoch) for epoch in epochs] if epochs is not None else [None]
    return pd.Series([int(number[1]) for number in numbers if number], doses.frame.index) if all(numbers) else None


def _periods(doses: InputTable, treatments: pd.Series, tau_hours: float | None) -> dict[str, list[_Period]]:
    """Group each subject's doses into periods, in order of time. `tau_hours` is the interval at steady state."""
    frame = doses.frame
    stated = _stated_periods(doses)
    found = defaultdict[str, list[_Period]](list)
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
            number = earlier[-1].number + (start - earlier[-1].last_dose > MAX_INTERVALS_BETWEEN_DOSES * tau_hours)
        else:
            number = len(earlier) + 1
        if not earlier or number > earlier[-1].number:
            earlier.append(_Period(number, treatment, start, last))
        elif tau_hours and (number, treatment) == (earlier[-1].number, earlier[-1].treatment):
            earlier[-1] = replace(earlier[-1], last_dose=last)
        else:
            cause = (
                f"this dose follows one of period {earlier[-1].number}; several in a period need a `dosing_interval`"
            )
            raise InputError(doses.problem(row, "dosed_at", cause))
    return found


def _numbers_by_date(periods: list[_Period], completers: list[list[_Period]]) -> tuple[int, ...] | None:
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


def _washouts(periods: list[_Period]) -> list[float]:
    return [later.first_dose - earlier.last_dose for earlier, later in pairwise(periods)]


def _numbered(periods: list[_Period], numbers: Sequence[int]) -> list[_Period]:
    return [replace(period, number=number) for period, number in zip(periods, numbers, strict=True)]


def _allow_for_missed_periods(reader: TableReader, doses: InputTable, by_subject: dict[str, list[_Period]]) -> None:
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
            by_subject[subject] = _numbered(periods, numbers)
            text = f"By the others' dates, the doses of subject {subject} are of period {listed(map(str, numbers))}."
            reader.note(doses, text, caution=True)
        elif not numbers and max(_washouts(periods), default=-inf) > MAX_MULTIPLE_OF_USUAL_WASHOUT * median(washouts):
            cause = f"subject {subject} may have missed a period between these doses; give each dose its `period`"
            raise InputError(doses.problem(doses.frame.index[doses.frame["subject"] == subject][-1], "dosed_at", cause))


def _past_any_profile(frame: pd.DataFrame, hours_per_unit: float) -> pd.Series:
    """Mark the samples drawn long after the usual end of a profile, which must follow a dose that is not listed."""
    usual_end = frame.groupby(["subject", "period"])["time"].max().median()
    return pd.Series(frame["time"] > max(2 * usual_end, usual_end + MAX_HOURS_FROM_NOMINAL / hours_per_unit))


def _period_of(periods: list[_Period], drawn: float, nominal: float, stated: float) -> _Period | None:
    """Return a sample's period: the one stated, else the one that its nominal time fits, else the last begun.

    `drawn` and `nominal` are in hours. Any of the three is NaN if it is not known.
    """
    if not isnan(stated) or isnan(drawn):
        return next((period for period in periods if period.number == stated), None)
    if not isnan(nominal):
        dosed = drawn - nominal
        distances = {period: max(period.first_dose - dosed, dosed - period.last_dose) for period in periods}
        nearest = min(periods, key=distances.__getitem__, default=None)
        return nearest if nearest and distances[nearest] <= max(MAX_HOURS_FROM_NOMINAL, nominal / 2) else None
    begun = [period for period in periods if period.first_dose - MAX_HOURS_BEFORE_DOSE <= drawn]
    return begun[-1] if begun else next(iter(periods), None)


def _period_due_on(periods: list[_Period], date: str, nominal: float) -> _Period | None:
    """Return the one period in which a sample with a partial date, such as 2026-03, could have been due."""
    if not date or isnan(nominal):
        return None
    first, last = date_span(date)
    due = {p: datetime.datetime.fromtimestamp(3600 * (p.last_dose + nominal), datetime.UTC) for p in periods}
    fitting = [period for period in periods if first <= due[period].date().isoformat() <= last]
    return fitting[0] if len(fitting) == 1 else None


def _are_timed(moments: pd.Series) -> pd.Series:
    return moments.map(has_time_of_day).astype(bool)


def _refuse_mixed_time_zones(
    reader: TableReader, samples: InputTable, doses: InputTable, hours_per_unit: float
) -> None:
    """Refuse times of which only some state a time zone. UTC is let pass while the samples fit their nominal times."""
    columns = ((samples, "sampled_at"), (doses, "dosed_at"))
    zoned = []
    bare = []
    for table, column in columns:
        moments = table.frame[column][_are_timed(table.frame[column])]
        has_zone = moments.map(has_time_zone).astype(bool)
        zoned += [(table, column, row) for row in moments.index[has_zone]]
        bare += [(table, row) for row in moments.index[~has_zone]]
    if not (zoned and bare):
        return
    all_in_utc = all(table.frame[column][row].endswith("+00:00") for table, column, row in zoned)
    usual_delay = hours_per_unit * (samples.frame["time"] - samples.frame.get("nominal_time", nan)).median()
    if all_in_utc and not abs(usual_delay) > MIN_TIME_ZONE_HOURS:
        reader.note(samples, "Only some times state a time zone, UTC. The others were read as UTC too.", caution=True)
        return
    table, column, row = zoned[0]
    other, other_row = bare[0]
    cause = (
        f"this time has a time zone, but that in {other.place(other_row)} has none, so the time since the dose is not "
        "known; give the time zone in both tables, or in neither"
    )
    raise InputError(table.problem(row, column, cause))


def _renumbered(periods: list[_Period], rows: pd.DataFrame) -> list[_Period]:
    """Give each dose the period of the sample drawn nearest to it, unless those periods would be out of order."""
    dated = rows[rows["drawn"].notna()]
    if dated.empty:
        return periods
    numbers = [int(dated["period"].iloc[(dated["drawn"] - p.last_dose).abs().argmin()]) for p in periods]
    are_in_order = all(earlier < later for earlier, later in pairwise(numbers))
    return _numbered(periods, numbers) if are_in_order else periods


def _nominal_from_last_dose(frame: pd.DataFrame, tau: float) -> pd.Series:
    """Count every nominal time from the last dose. A trough's is given from its dose, whole intervals earlier."""
    intervals = ((frame["time"] - frame["nominal_time"]) / tau).round().fillna(0)
    return frame["nominal_time"] + tau * intervals


def _refuse_missing_times(table: InputTable, doses: InputTable) -> None:
    if "sampled_at" not in table:
        remedy = Remedy({"columns": {"sampled_at": which_header("sampled_at", table.unused)}})
        cause = "with `doses`, each sample needs its date and time, as in PCDTC"
        raise InputError(table.settled_by(table.whole_problem(cause, "sampled_at"), remedy))
    is_untimed = ~_are_timed(doses.frame["dosed_at"])
    if is_untimed.any():
        cause = "give the time of day too, with the day, hour and minute"
        raise InputError(doses.problems_where(is_untimed, "dosed_at", cause))


def _periods_of_samples(
    table: InputTable, drawn: pd.Series, doses: InputTable, by_subject: dict[str, list[_Period]], hours_per_unit: float
) -> list[_Period | None]:
    """Return the dosing period of each row of the table; None where no dose fits. `drawn` is in hours."""
    zeros_lost = "subject" in table.stored_as_numbers | doses.stored_as_numbers
    only_samples_have_periods = "period" in table and _stated_periods(doses) is None
    samples = table.frame.reindex(columns=["subject", "nominal_time", "period", "sampled_at"]).assign(drawn=drawn)
    found = {}
    for subject, rows in samples.groupby("subject"):
        periods = by_subject.get(matching_id(str(subject), by_subject, zeros_lost=zeros_lost) or "", [])
        if only_samples_have_periods:
            periods = _renumbered(periods, rows)
        for row, sample in rows.to_dict("index").items():
            nominal = sample["nominal_time"] * hours_per_unit
            if isnan(sample["drawn"]) and isnan(sample["period"]):
                found[row] = _period_due_on(periods, sample["sampled_at"], nominal)
            else:
                found[row] = _period_of(periods, sample["drawn"], nominal, sample["period"])
    return [found[row] for row in table.frame.index]


def with_doses(reader: TableReader, table: InputTable, doses: InputTable, options: PkAnalysis) -> InputTable:
    """Give each sample its period, its time since that period's last dose, and its treatment if it has none."""
    _refuse_missing_times(table, doses)
    frame = table.frame
    unit = table.units.get("nominal_time") or table.units.get("time") or "h"
    hours_per_unit = conversion(unit, "h") or 1
    treatments = _treatments(doses, options, are_needed="treatment" not in table)
    by_subject = _periods(doses, treatments, options.dosing_interval and options.dosing_interval * hours_per_unit)
    if "period" not in table and _stated_periods(doses) is None:
        _allow_for_missed_periods(reader, doses, by_subject)

    drawn = frame["sampled_at"].map({text: in_hours(text) for text in frame["sampled_at"].unique()})
    found = _periods_of_samples(table, drawn, doses, by_subject, hours_per_unit)
    is_placed = pd.Series([period is not None for period in found], frame.index)
    reader.problems += table.problems_where(~is_placed & frame["concentration"].notna(), "sampled_at", _NO_DOSE_FITS)
    if empty := int((~is_placed & frame["concentration"].isna()).sum()):
        reader.note(table, f"Excluded, with neither a value nor a dose that fits: {counted(empty, 'record')}.")

    periods = [period for period in found if period]
    frame = frame[is_placed]
    elapsed = (drawn[is_placed] - [period.last_dose for period in periods]).round(7) / hours_per_unit
    frame = frame.assign(time=elapsed.where(_are_timed(frame["sampled_at"])), period=[float(p.number) for p in periods])
    timed = replace(table, frame=frame)
    _refuse_mixed_time_zones(reader, timed, doses, hours_per_unit)
    if "nominal_time" not in frame:
        reader.problems += timed.problems_where(_past_any_profile(frame, hours_per_unit), "sampled_at", _NO_DOSE_FITS)
    elif options.dosing_interval:
        frame["nominal_time"] = _nominal_from_last_dose(frame.assign(time=elapsed), options.dosing_interval)

    derived = "Actual times" if "period" in table else "Actual times, periods"
    if "treatment" not in table and any(treatments):
        frame = frame.assign(treatment=[period.treatment for period in periods])
        derived += ", treatments"
    reader.note(table, f"{derived} were derived from the dates and times of the samples and the doses.")
    headers = {file: {**names, "time": names.get("sampled_at", "sampled_at")} for file, names in table.headers.items()}
    return replace(table, frame=frame, units={**table.units, "time": unit}, headers=headers)

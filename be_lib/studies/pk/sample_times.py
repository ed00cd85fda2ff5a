"""Each sample's time since the dose: as the table gives it, or from the dates and times of samples and doses."""

import datetime
from dataclasses import replace
from itertools import pairwise
from math import isnan, nan

import pandas as pd

from be_lib.common.errors import InputError
from be_lib.common.phrases import counted, listed, ranges
from be_lib.common.remedies import Remedy
from be_lib.config.pk import PkAnalysis
from be_lib.inputs.parsing.dates import date_span, has_time_of_day, has_time_zone
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.column_checks import which_header
from be_lib.inputs.tables.identifiers import matching_id
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.pk.doses import (
    DosingPeriod,
    allow_for_missed_periods,
    dosing_periods,
    in_hours,
    numbered,
    stated_periods,
    treatments_dosed,
)

MAX_HOURS_BEFORE_DOSE = 2
"""With no nominal time to go by, a sample this soon before a dose is that dose's pre-dose sample."""
MIN_TIME_ZONE_HOURS = 0.4
MAX_HOURS_FROM_NOMINAL = 48
"""A sample that is further from its nominal time after every listed dose follows a dose that is not listed."""
_NO_DOSE_FITS = "no dose of this subject fits this sample; it needs its date, and the `doses` table that period's dose"


def time_column(table: InputTable) -> str:
    """Return the column of the times at which samples were due: the nominal times, or without them the actual times."""
    return "nominal_time" if "nominal_time" in table else "time"


def _past_any_profile(frame: pd.DataFrame, hours_per_unit: float) -> pd.Series:
    """Mark the samples drawn long after the usual end of a profile, which must follow a dose that is not listed."""
    usual_end = frame.groupby(["subject", "period"])["time"].max().median()
    return pd.Series(frame["time"] > max(2 * usual_end, usual_end + MAX_HOURS_FROM_NOMINAL / hours_per_unit))


def _period_of(periods: list[DosingPeriod], drawn: float, nominal: float, stated: float) -> DosingPeriod | None:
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


def _period_due_on(periods: list[DosingPeriod], date: str, nominal: float) -> DosingPeriod | None:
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


def _renumbered(periods: list[DosingPeriod], rows: pd.DataFrame) -> list[DosingPeriod]:
    """Give each dose the period of the sample drawn nearest to it, unless those periods would be out of order."""
    dated = rows[rows["drawn"].notna()]
    if dated.empty:
        return periods
    numbers = [int(dated["period"].iloc[(dated["drawn"] - p.last_dose).abs().argmin()]) for p in periods]
    are_in_order = all(earlier < later for earlier, later in pairwise(numbers))
    return numbered(periods, numbers) if are_in_order else periods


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
    table: InputTable,
    drawn: pd.Series,
    doses: InputTable,
    by_subject: dict[str, list[DosingPeriod]],
    hours_per_unit: float,
) -> list[DosingPeriod | None]:
    """Return the dosing period of each row of the table; None where no dose fits. `drawn` is in hours."""
    zeros_lost = "subject" in table.stored_as_numbers | doses.stored_as_numbers
    only_samples_have_periods = "period" in table and stated_periods(doses) is None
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
    treatments = treatments_dosed(doses, options, are_needed="treatment" not in table)
    by_subject = dosing_periods(doses, treatments, options.dosing_interval and options.dosing_interval * hours_per_unit)
    if "period" not in table and stated_periods(doses) is None:
        allow_for_missed_periods(reader, doses, by_subject)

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


def with_times(reader: TableReader, table: InputTable) -> InputTable:
    """Give every sample an actual `time`, in the unit of the nominal times, and check the times of each profile."""
    frame = table.frame
    if "nominal_time" not in table:
        reader.problems += table.problems_where(frame["time"].isna(), "time", "a time is required here")
        return table
    actual_unit = table.units.get("time")
    nominal_unit = table.units.get("nominal_time")
    units = {**table.units, "time": nominal_unit} if nominal_unit else table.units
    if "time" not in table:
        reader.note(table, "There are no actual times, so the nominal times were used.")
        return replace(table, frame=frame.assign(time=frame["nominal_time"]), units=units)
    factor = conversion(actual_unit, nominal_unit) if actual_unit and nominal_unit else 1
    if factor != 1:
        if factor is None:
            cause = f"actual times are in {actual_unit}, but nominal times in {nominal_unit}"
            reader.problems.append(table.whole_problem(cause, "nominal_time"))
        reader.note(table, f"Actual times were converted from {actual_unit} to {nominal_unit}.")
        frame = frame.assign(time=frame["time"] * (factor or 1))

    is_measured = frame["concentration"].notna()
    is_after_dose = frame["nominal_time"] > 0
    is_untimed = is_measured & frame["time"].isna()
    untimed_predose = (is_untimed & ~is_after_dose).sum()
    if untimed_predose:
        text = f"{untimed_predose} pre-dose samples have no actual time, so they stand at their nominal time."
        reader.note(table, text)
    untimed_rows = frame["_row"][is_untimed & is_after_dose]
    if len(untimed_rows):
        samples = counted(len(untimed_rows), "sample")
        text = f"The nominal time was used for {samples} with no actual time (rows {listed(ranges(untimed_rows))})."
        reader.note(table, text, caution=True)
    frame = frame.assign(time=frame["time"].mask(is_untimed, frame["nominal_time"]))

    is_too_early = is_after_dose & (frame["time"] <= 0)
    reader.problems += table.problems_where(is_too_early, "time", "a post-dose sample before dosing")
    profile = [name for name in table.spec.key if name in table and name not in ("nominal_time", "time", "sampled_at")]
    # The reader reports rows that agree in both times. These agree in one only.
    distinct = frame.drop_duplicates([*profile, "nominal_time", "time"])
    for column, rows in (("nominal_time", is_after_dose), ("time", is_measured & frame["time"].notna())):
        reader.problems += replace(table, frame=distinct[rows[distinct.index]], key=(*profile, column)).duplicates()
    return replace(table, frame=frame, units=units)


def counted_from(dose_time: float, table: InputTable) -> InputTable:
    """Subtract the time of the dose from every time, with rounding, so that 96.1 minus 96 is 0.1."""
    times = {name: (table.frame[name] - dose_time).round(9) for name in ("nominal_time", "time") if name in table}
    return replace(table, frame=table.frame.assign(**times)) if dose_time else table

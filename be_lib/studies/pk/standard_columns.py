"""The flags and further columns that CDISC, NONMEM, Monolix and laboratories put beside a concentration."""

from be_lib.common.phrases import counted
from be_lib.common.text import as_code, fold
from be_lib.inputs.parsing.cell_kinds import BLQ_TEXT, number_in, stands_for_a_number
from be_lib.inputs.parsing.numbers import conversion, read_hours
from be_lib.inputs.tables.sheet_edits import keep_rows
from be_lib.inputs.tables.standard_columns import NO, RECORD_FLAGS, YES, OpenSheet, StandardColumn, read_inclusion_flag
from be_lib.inputs.tables.units import split_unit

_UNIT_OF = {
    "aval": "avalu",
    "avalc": "avalu",
    "pcstresc": "pcstresu",
    "pcstresn": "pcstresu",
    "pcorres": "pcorresu",
}
"""CDISC keeps a result up to three times, each with a unit of its own."""


def _profile_of_each_row(opened: OpenSheet) -> list[tuple[str, ...]]:
    names = [name for name in ("subject", "period", "treatment") if name in opened.places]
    columns = [opened.texts(opened.places[name]) for name in names]
    return [tuple(texts[row] for texts in columns) for row in range(len(opened.sheet.rows))]


def _read_dose(opened: OpenSheet, place: int) -> None:
    """Read each profile's dose. NONMEM gives it in a row of its own, with no concentration, which is left out."""
    texts = opened.texts(place)
    header, unit = split_unit(opened.sheet.headers[place])
    if "dose_given" in opened.places or not any(texts):
        return
    is_stated = [as_code(text) not in NO for text in texts]
    if fold(header) == "amt" and not all(is_stated):
        profiles = _profile_of_each_row(opened)
        doses = {profile: text for profile, text, stated in zip(profiles, texts, is_stated, strict=True) if stated}
        opened.add("dose_given", [doses.get(profile, "") for profile in profiles], unit)
        # With an EVID column, that says which rows are doses.
        if "concentration" in opened.places and "evid" not in map(fold, opened.sheet.open_headers):
            values = opened.texts(opened.places["concentration"])
            is_dose = [stated and as_code(value) in NO for stated, value in zip(is_stated, values, strict=True)]
            _leave_out_events(opened, is_dose)
    else:
        opened.add("dose_given", texts, unit)
    opened.used(place, "was read as the dose")


def _count_times_from_doses(opened: OpenSheet, is_event: list[bool]) -> None:
    """Count each profile's times from its one dose row, where the file's clock runs on through a subject's periods."""
    if "time" not in opened.places or "nominal_time" in opened.places:
        return
    profiles = _profile_of_each_row(opened)
    times = list(map(number_in, opened.texts(opened.places["time"])))
    events = [(profile, time) for profile, time, event in zip(profiles, times, is_event, strict=True) if event]
    dosed_at = dict(events)
    has_one_dose_each = len(events) == len(dosed_at) == len(set(profiles)) and None not in times
    subjects = {profile[0] for profile in profiles}
    clock_runs_on = len({(profile[0], time) for profile, time in events}) > len(subjects)
    if has_one_dose_each and clock_runs_on:
        after = [
            round((time or 0) - (dosed_at[profile] or 0), 9) for profile, time in zip(profiles, times, strict=True)
        ]
        opened.overwrite("time", dict(enumerate(after)))
        opened.sheet.notes.append("Times were counted from the dose row of each period.")


def _leave_out_events(opened: OpenSheet, is_event: list[bool]) -> None:
    if any(is_event):
        _count_times_from_doses(opened, is_event)
        keep_rows(opened.sheet, [not event for event in is_event])
        opened.sheet.notes.append(
            f"Excluded, as doses or other events and not samples: {counted(sum(is_event), 'row')}."
        )


def _read_event(opened: OpenSheet, place: int) -> None:
    codes = list(map(as_code, opened.texts(place)))
    if set(codes) <= {"", ".", "0", "1", "2", "3", "4"}:
        opened.used(place, "tells samples from other events")
        _leave_out_events(opened, [code not in ("", ".", "0") for code in codes])


def _read_blq_flag(opened: OpenSheet, place: int) -> None:
    texts = opened.texts(place)
    is_blq = [as_code(text) in YES or bool(BLQ_TEXT.fullmatch(text)) or text == "<" for text in texts]
    is_a_flag = all(below or as_code(text) in NO for text, below in zip(texts, is_blq, strict=True))
    # A column of ones holds the limit itself.
    if "concentration" in opened.places and is_a_flag and not all(is_blq):
        rows = [row for row, below in enumerate(is_blq) if below]
        opened.overwrite("concentration", dict.fromkeys(rows, "BLQ"))
        opened.used(place, f"marks {counted(len(rows), 'sample')} as below the limit of quantification")


def _read_blq_in_other_result(opened: OpenSheet, place: int) -> None:
    """Read a sample as BLQ where this column says so, as AVAL may hold an imputed number. The column stays unused."""
    if "concentration" not in opened.places:
        return
    values = opened.texts(opened.places["concentration"])
    rows = [row for row, text in enumerate(opened.texts(place)) if BLQ_TEXT.fullmatch(text)]
    changed = [row for row in rows if not BLQ_TEXT.fullmatch(values[row])]
    if changed:
        opened.overwrite("concentration", dict.fromkeys(changed, "BLQ"))
        header = opened.sheet.headers[place]
        opened.sheet.notes.append(f"Column {header!r} says BLQ for {counted(len(changed), 'sample')}, read as such.")


def _zeros_before_the_dose(opened: OpenSheet, is_flagged: list[bool]) -> set[int]:
    """Return the flagged pre-dose rows that hold zero, if most pre-dose rows are like that.

    Modellers flag all such zeros only to keep them out of a fit. A few among measured values are truly missing.
    """
    time_place = opened.places.get("nominal_time", opened.places.get("time"))
    times = map(number_in, opened.texts(time_place)) if time_place is not None else ()
    predose = [row for row, time in enumerate(times) if time is not None and time <= 0]
    values = opened.texts(opened.places["concentration"])
    zeros = {row for row in predose if is_flagged[row] and number_in(values[row]) == 0}
    return zeros if len(zeros) > len(predose) / 2 else set()


def _read_missing_flag(opened: OpenSheet, place: int) -> None:
    """Make each flagged sample missing. One that holds a concentration is excluded, so that it is also analysed."""
    is_flagged = opened.yes_or_no(place)
    if is_flagged is None or "concentration" not in opened.places:
        return
    true_zeros = _zeros_before_the_dose(opened, is_flagged)
    measured = []
    placeholders = []
    for row, value in enumerate(opened.texts(opened.places["concentration"])):
        if not is_flagged[row] or stands_for_a_number(value) or row in true_zeros:
            continue
        if (number_in(value) or 0) > 0:
            measured.append(row)
        else:
            placeholders.append(row)
    opened.overwrite("concentration", dict.fromkeys(placeholders, ""))
    opened.exclude(dict.fromkeys(measured, f"{opened.sheet.headers[place]} says that the value is missing"))
    opened.used(place, "marks missing values")


def _same_numbers(opened: OpenSheet, one: int, other: int) -> bool:
    pairs = zip(map(number_in, opened.texts(one)), map(number_in, opened.texts(other)), strict=True)
    return all(abs(ours - theirs) <= 0.01 * ours for ours, theirs in pairs if ours and theirs)


def _read_cdisc_unit(opened: OpenSheet, place: int) -> None:
    """Read a CDISC unit, if it is that of the result that is analysed or of a copy with the same numbers."""
    if "concentration" not in opened.places or not any(opened.texts(place)):
        return
    headers = [fold(header) for header in opened.sheet.headers]
    result = opened.places["concentration"]
    is_its_own = _UNIT_OF.get(headers[result]) == headers[place]
    copies = [index for index, header in enumerate(headers) if _UNIT_OF.get(header) == headers[place]]
    fits = all(_same_numbers(opened, result, copy) for copy in copies)
    if is_its_own and "unit" in opened.places:
        opened.overwrite("unit", dict(enumerate(opened.texts(place))))
    elif (is_its_own or fits) and "unit" not in opened.places:
        opened.add("unit", opened.texts(place))
    else:
        return
    opened.used(place, "gives the unit of the concentrations")


def _in_hours(text: str, unit: str | None) -> float | None:
    """Return a time in hours. It may carry its own unit, as "+5 min" does."""
    number = number_in(text)
    if number is None:
        return read_hours(text.removeprefix("+"))
    if number == 0:  # in any unit
        return 0
    factor = conversion(unit or "", "h")
    return number * factor if factor else None


def _read_time_deviation(opened: OpenSheet, place: int) -> None:
    """Add each deviation to its nominal time, to give the actual time. Without a unit, nothing is added."""
    sheet = opened.sheet
    name = next((name for name in ("time", "nominal_time") if name in opened.places), None)
    unit = opened.units.get("time_deviation") or split_unit(sheet.headers[place])[1]
    deviations = [0 if as_code(text) in NO else _in_hours(text, unit) for text in opened.texts(place)]
    if name is None or None in deviations:
        return
    stated_unit = opened.units.get(name) or split_unit(sheet.headers[opened.places[name]])[1]
    written = opened.texts(opened.places[name])
    hours = [_in_hours(text, stated_unit or "h") for text in written]
    per_hour = conversion("h", stated_unit or "h")
    pairs = [(time, late or 0) for time, late in zip(hours, deviations, strict=True) if time is not None]
    # Nominal times repeat from one profile to the next, and actual times do not.
    if len({round(time - late, 2) for time, late in pairs}) < len({round(time, 2) for time, _ in pairs}):
        opened.used(place, "repeats what the actual times show")
        return
    if per_hour is None or any(late and time is None for time, late in zip(hours, deviations, strict=True)):
        return
    actual = [
        text if time is None else round((time + (late or 0)) * per_hour, 9)
        for text, time, late in zip(written, hours, deviations, strict=True)
    ]
    if "nominal_time" not in opened.places:
        opened.add("nominal_time", sheet.columns[opened.places[name]], stated_unit)
    if name == "time":
        opened.overwrite("time", dict(enumerate(actual)))
    else:
        opened.add("time", actual, stated_unit)
    opened.used(place, "was added to the nominal times, to give the actual times")
    if not stated_unit and any(deviations):
        sheet.cautions.append("The times have no unit. They were taken to be hours, to add their deviations.")


POPULATION_FLAG = StandardColumn(
    "population_flag",
    "(?:pk(?:a|s|as|pop|eval|an)?|be(?:pop)?|pp(?:rot)?|eval)f[ln]|(?:pk|be)(?:population|pop|set|evaluable)|evaluable",
    read_inclusion_flag,
)
_DOSE = StandardColumn(
    "dose_amount", "(?:actual|ex)?dose(?:a|amount|level|given|administered|mg|ug|mcg)?|amt|strength", _read_dose
)
_TIME_DEVIATION = StandardColumn(
    "time_deviation",
    "(?:sampl(?:e|ing))?(?:time)?(?:dev|deviations?|delay)(?:in)?(?:min|mins|minutes)?|(?:tdev|timediff(?:erence)?)",
    _read_time_deviation,
    query_if_unread=True,
)
BESIDE_PARAMETERS = (_DOSE, *RECORD_FLAGS, POPULATION_FLAG)
BESIDE_CONCENTRATIONS = (
    _DOSE,
    StandardColumn("event_id", "evid", _read_event),
    StandardColumn("concentration_unit", "avalu|pcstresu|pcorresu", _read_cdisc_unit),
    StandardColumn(
        "reported_result",
        "avalc|avalcat1|pcstresc|pcorres|(?:result)?(?:flag|qualifier|status)",
        _read_blq_in_other_result,
    ),
    StandardColumn(
        "blq_flag",
        "(?:is)?(?:cens|censored|censoring|blq|bql|bloq|blloq|below(?:l?loq|limit))(?:fl|fn|flag|yn)?|l?loq(?:fl|flag)",
        _read_blq_flag,
    ),
    StandardColumn("missing_flag", "mdv|(?:is)?missing(?:value|sample)?(?:fl|flag)?", _read_missing_flag),
    _TIME_DEVIATION,
    *RECORD_FLAGS,
    POPULATION_FLAG,
)

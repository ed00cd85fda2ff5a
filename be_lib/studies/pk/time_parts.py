"""A time that is given in columns of days, hours and minutes, as laboratory systems export it."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import partial

from be_lib.common.limits import UnreadableError
from be_lib.common.remedies import Remedy
from be_lib.common.text import fold
from be_lib.inputs.formats.grid import Cell, Sheet, cell_text
from be_lib.inputs.parsing.numbers import read_number
from be_lib.inputs.tables.sheet_edits import add_column
from be_lib.inputs.tables.specs import Convention, Found

_UNITS = {"day": "(?:study)?days?", "hour": "hours?|hrs?", "minute": "minutes?|mins?"}
_LABELS = {"nominal_time": "nominal|nom|scheduled|planned", "time": "actual|act|"}
MIN_DAYS_BETWEEN_GROUPS = 3
MAX_HOURS_TO_FIRST_SAMPLE = 4
_ProfileKey = tuple[str, ...]
"""The subject, and then the period and treatment if the sheet has them."""


def _parts(headers: Sequence[str], name: str) -> dict[str, int]:
    """Return the index of the day, hour and minute columns of `name`, which is `nominal_time` or `time`."""
    label = _LABELS[name]
    return {
        unit: index
        for unit, words in _UNITS.items()
        for index, header in enumerate(headers)
        if re.fullmatch(f"(?:{label})(?:time)?(?:{words})|(?:time)?(?:{words})(?:{label})", fold(header))
    }


def _fits(name: str, headers: Sequence[str], found: Found) -> bool:
    """Whether the sheet gives this time in columns of days, hours or minutes, and in no better column."""
    parts = _parts(headers, name)
    # A column headed Hour is taken for the time only for want of a better one.
    is_free = name not in found or found[name] == [parts.get("hour")]
    is_taken = any(index in indexes for other, indexes in found.items() if other != name for index in parts.values())
    is_whole = "hour" in parts and (len(parts) > 1 or name not in found)
    return is_whole and is_free and not is_taken


def _number(cell: Cell) -> float | None:
    """Read a cell such as "1,5" or "Day 2". A blank is 0, and other text None."""
    text = cell_text(cell).lower().removeprefix("day").strip().replace(",", ".")
    return read_number(text, ".") if text else 0


def _first_day_of_sampling(days: Sequence[float]) -> float | None:
    """Return a profile's first day with several samples, which is taken as the day of dosing.

    Return None if a later day has more samples, since the first may then be a baseline day. Day 1 never is.
    """
    counts = Counter(day for day in days if day >= 0) or Counter(days)
    first = min((day for day, count in counts.items() if count > 1), default=min(counts))
    return first if first == 1 or counts[first] == max(counts.values()) else None


def _dosing_days(profiles: Sequence[_ProfileKey], days: Sequence[float]) -> dict[_ProfileKey, float | None]:
    """Return each profile's day of dosing: that of most of its period, unless its samples start days apart."""
    days_by_profile: dict[_ProfileKey, list[float]] = {}
    for profile, day in zip(profiles, days, strict=True):
        days_by_profile.setdefault(profile, []).append(day)
    firsts = {profile: _first_day_of_sampling(its_days) for profile, its_days in days_by_profile.items()}
    by_period: dict[_ProfileKey, Counter[float | None]] = {}
    for profile, first in firsts.items():
        by_period.setdefault(profile[1:], Counter())[first] += 1
    dosing_days = {}
    for profile, first in firsts.items():
        usual = by_period[profile[1:]].most_common(1)[0][0]
        is_in_another_group = first and usual and abs(first - usual) >= MIN_DAYS_BETWEEN_GROUPS
        dosing_days[profile] = first if is_in_another_group else usual
    return dosing_days


def _days_after_dosing(sheet: Sheet, found: Found, day: int, hours: Sequence[float]) -> list[float] | None:
    """Return each row's whole days since dosing; None if the hours already include them, as in day 2, hour 24."""
    days = [_number(cell) for cell in sheet.columns[day]]
    if None in days:
        raise UnreadableError("this is not a number of days", sheet.rows[days.index(None)], sheet.headers[day])
    keys = [sheet.columns[found[name][0]] for name in ("subject", "period", "treatment") if found.get(name)]
    profiles = [tuple(cell_text(cells[row]) for cells in keys) for row in range(len(days))]
    numbers = [number or 0 for number in days]
    distinct_hours = set(zip(profiles, hours, strict=True))
    distinct_days_and_hours = set(zip(profiles, numbers, hours, strict=True))
    if max(hours) >= 24 and len(distinct_hours) == len(distinct_days_and_hours):
        return None
    dosing = _dosing_days(profiles, numbers)
    if None in dosing.values():
        cause = (
            "the day of dosing is in doubt, as a later day has more samples; give the time since the dose in one column"
        )
        raise UnreadableError(cause, sheet.header_row or None, sheet.headers[day])
    starts = [dosing[profile] or 0 for profile in profiles]
    # There is no day 0 between day −1 and day 1.
    after = [number - start + (number < 0 < start) for number, start in zip(numbers, starts, strict=True)]
    later = [hour for count, hour in zip(after, hours, strict=True) if count > 0]
    if not later or max(later) >= 24:
        return None
    if min(later) > max(hour for count, hour in zip(after, hours, strict=True) if count <= 0):
        cause = "do the hours start again on each day? If so, give the time since the dose in one column"
        remedy = Remedy({"ignore": [sheet.headers[day]]}, "if they count from the dose")
        raise UnreadableError(cause, sheet.header_row or None, sheet.headers[day], [remedy])
    return after


def _minutes_repeat_the_hours(sheet: Sheet, parts: dict[str, int]) -> bool:
    """Whether the minutes only restate the hours, as 30 min beside 0.5 h. If they add to them, refuse 60 or more."""
    hours, minutes = ([_number(cell) or 0 for cell in sheet.columns[parts[unit]]] for unit in ("hour", "minute"))
    if any(minutes) and all(abs(60 * hour - minute) < 1 for hour, minute in zip(hours, minutes, strict=True)):
        return True
    too_many = [sheet.rows[i] for i, minute in enumerate(minutes) if minute >= 60 and hours[i]]
    if too_many:
        header = sheet.headers[parts["minute"]]
        remedy = Remedy({"ignore": [header]}, "if the other columns give the whole time")
        raise UnreadableError("these minutes are too many to be added to the hours", too_many[0], header, [remedy])
    return False


def _in_hours(hour: float, minute: float) -> float:
    """Add minutes to hours. They take the sign of the hours, so that −1 h and 30 min are −1.5 h."""
    return hour - minute / 60 if hour < 0 < minute else hour + minute / 60


def _join(name: str, sheet: Sheet, headers: Sequence[str], found: Found) -> None:
    """Replace the columns of days, hours and minutes by one column of hours since the dose."""
    parts = _parts(headers, name)
    if "minute" in parts and _minutes_repeat_the_hours(sheet, parts):
        del parts["minute"]
    columns = [sheet.columns[parts[unit]] if unit in parts else [""] * len(sheet.rows) for unit in ("hour", "minute")]
    pairs = [(_number(hour), _number(minute)) for hour, minute in zip(*columns, strict=True)]
    hours = [_in_hours(hour or 0, minute or 0) for hour, minute in pairs]
    after = _days_after_dosing(sheet, found, parts["day"], hours) if "day" in parts else None
    if after is None:
        parts.pop("day", None)
    if len(parts) == 1 and name in found:
        return
    cells: list[Cell] = []
    for row, (hour, minute) in enumerate(zip(*columns, strict=True)):
        unreadable = [cell for cell, number in zip((hour, minute), pairs[row], strict=True) if number is None]
        if unreadable:
            cells.append(unreadable[0])  # for the reader to parse or refuse
        elif cell_text(hour) or cell_text(minute):
            cells.append(hours[row] + 24 * (after[row] if after else 0))
        else:
            cells.append("")
    earliest = min((cell for cell in cells if isinstance(cell, float)), default=0)
    if earliest > MAX_HOURS_TO_FIRST_SAMPLE and len(parts) > 1:
        cause = "these may be clock times, as none is near hour 0; give the time since the dose"
        raise UnreadableError(cause, sheet.header_row or None, headers[parts["hour"]])
    add_column(sheet, f"{name} (h)", cells, [headers[parts["hour"]]] * len(cells))
    sheet.consumed |= set(parts.values())
    origin = ", counting days from the first with several samples" if after else ""
    sheet.notes.append(f"The {name} is the sum of {', '.join(repr(headers[i]) for i in parts.values())}{origin}.")


TIME_IN_PARTS = tuple(Convention(partial(_fits, name), partial(_join, name)) for name in _LABELS)

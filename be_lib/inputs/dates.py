"""Dates as people write them."""

import calendar
import datetime
import re
from collections.abc import Iterable

# Not calendar.month_name, which follows the locale.
_MONTHS = ["january", "february", "march", "april", "may", "june"]
_MONTHS += ["july", "august", "september", "october", "november", "december"]
_CLOCK = re.compile(r"(?:[T :]|, )[0-9]{1,2}:[0-9]{2}(?::[0-9.]+)? ?(?:[AP]M|Z|[+-][0-9:]+)?$", re.IGNORECASE)
_CLOCK_PARTS = re.compile(r"([0-9]{1,2}):([0-9]{2})(?::([0-9.]+))? ?(.*)")
_SECONDS_A_DAY = 86_400
_YEAR_FIRST = re.compile(r"([0-9]{4})[-/.]([0-9]{1,2})[-/.]([0-9]{1,2})|([0-9]{4})([0-9]{2})([0-9]{2})")
_YEAR = "([0-9]{4}|[0-9]{2})"
_YEAR_LAST = re.compile(rf"([0-9]{{1,2}})[-/.] ?([0-9]{{1,2}})[-/.] ?{_YEAR}")
_DAY_MONTH = re.compile(rf"([0-9]{{1,2}})(?:st|nd|rd|th)?[-/. ]*([a-z]{{3,9}})[-/., ]*{_YEAR}", re.IGNORECASE)
_MONTH_DAY = re.compile(rf"([a-z]{{3,9}})[-/. ]*([0-9]{{1,2}})(?:st|nd|rd|th)?[-/., ]+{_YEAR}", re.IGNORECASE)
_PARTIAL = re.compile(r"([12][0-9]{3})(?:-(0[1-9]|1[0-2]))?")
_EXCEL_DAYS = re.compile(r"([3-6][0-9]{4})(?:[.,][0-9]+)?")
_EXCEL_EPOCH = datetime.date(1899, 12, 30)


class AmbiguousDateError(Exception):
    """Day and month could be either way round."""


def order_evidence(texts: Iterable[str]) -> set[str]:
    """The day and month orders that some date proves, as 25/03/2025 proves "dmy"."""
    orders = set()
    for text in texts:
        if match := _YEAR_LAST.fullmatch(_CLOCK.sub("", text)):
            first, second = int(match[1]), int(match[2])
            if first > 12 >= second:
                orders.add("dmy")
            elif second > 12 >= first:
                orders.add("mdy")
    return orders


def _month(name: str) -> int:
    return next((i for i, month in enumerate(_MONTHS, 1) if month.startswith(name.lower())), 0)


def is_day_count(text: str) -> bool:
    return bool(_EXCEL_DAYS.fullmatch(text))


def read_date(text: str, order: str | None) -> str | None:
    """The ISO date, or None if `text` is not a date. Two-digit years are 1969 to 2068."""
    if match := _EXCEL_DAYS.fullmatch(text):
        return (_EXCEL_EPOCH + datetime.timedelta(int(match[1]))).isoformat()
    text = _CLOCK.sub("", text)
    if match := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in match.groups() if part)
    elif match := _DAY_MONTH.fullmatch(text):
        year, month, day = int(match[3]), _month(match[2]), int(match[1])
    elif match := _MONTH_DAY.fullmatch(text):
        year, month, day = int(match[3]), _month(match[1]), int(match[2])
    elif match := _YEAR_LAST.fullmatch(text):
        day, month, year = map(int, match.groups())
        if order is None and day != month:
            raise AmbiguousDateError
        if order == "mdy":
            day, month = month, day
    else:
        return None
    if year < 100:
        year += 2000 if year < 69 else 1900
    try:
        return datetime.date(year, month, day).isoformat()
    except ValueError:
        return None


def is_partial_date(text: str) -> bool:
    return bool(_PARTIAL.fullmatch(text))


def date_span(iso: str) -> tuple[str, str]:
    """The first and last day that a full or partial ISO date could mean."""
    if len(iso) == 4:
        return f"{iso}-01-01", f"{iso}-12-31"
    if len(iso) == 7:
        return f"{iso}-01", f"{iso}-{calendar.monthrange(int(iso[:4]), int(iso[5:]))[1]}"
    return iso, iso


def clock_in(text: str) -> str | None:
    """The time of day that follows a date, as 09:05:00, with its offset from UTC if it has one."""
    if is_day_count(text):
        seconds = round(float(text.replace(",", ".")) % 1 * _SECONDS_A_DAY)
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}" if seconds % _SECONDS_A_DAY else None
    if not (found := _CLOCK.search(text)):
        return None
    match = _CLOCK_PARTS.search(found[0])
    assert match
    hour, half = int(match[1]), match[4].upper()
    if half in ("AM", "PM"):
        hour, half = hour % 12 + 12 * (half == "PM"), ""
    try:
        return datetime.time.fromisoformat(f"{hour:02}:{match[2]}:{int(float(match[3] or 0)):02}{half}").isoformat()
    except ValueError:
        raise ValueError("this is not a time of day") from None

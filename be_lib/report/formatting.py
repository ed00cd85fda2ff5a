"""Numbers and dates as text. A missing number is a dash."""

import datetime
import math
from collections.abc import Iterable
from dataclasses import dataclass

from be_lib.common.criteria import ALPHA
from be_lib.common.rounding import round_half_up

MISSING = "–"
_SMALLEST_P = 0.0001
_MAX_DIGITS = 4
MONTHS = (
    *("January", "February", "March", "April", "May", "June"),
    *("July", "August", "September", "October", "November", "December"),
)


def fixed(value: float | None, decimals: int = 0) -> str:
    if value is None or not math.isfinite(value):
        return MISSING
    if abs(value) >= 1e12:
        return f"{value:.2e}"
    rounded = round_half_up(value, decimals)
    return f"{rounded if rounded else abs(rounded):f}"


def percent(ratio: float | None, decimals: int = 2) -> str:
    return fixed(None if ratio is None else 100 * ratio, decimals)


def interval(lower: float | None, upper: float | None) -> str:
    """Print two ratios as a range of percentages."""
    return MISSING if lower is None or upper is None else f"{percent(lower)} to {percent(upper)}"


def confidence(alpha: float | None = None, sides: int = 2) -> str:
    """Print the confidence level of two tests at `alpha` each, as "90%", or with one side that of a bound."""
    return f"{100 * (1 - sides * (alpha or ALPHA)):.6g}%"


def span(lower: float | None, upper: float | None) -> str:
    """Print a range of times."""
    return MISSING if lower is None or upper is None else f"{fixed(lower, 2)} to {fixed(upper, 2)}"


def beside_limit(value: float | None, limit: float, decimals: int) -> str:
    """Print a value with as many more decimals as it takes to show which side of the limit it is on."""
    while value is not None and value != limit and decimals < 15 and fixed(value, decimals) == fixed(limit, decimals):
        decimals += 1
    return fixed(value, decimals)


def p_value(p: float | None) -> str:
    return f"<{_SMALLEST_P}" if p is not None and p < _SMALLEST_P else beside_limit(p, ALPHA, 4)


def p_statement(p: float | None) -> str:
    return f"p < {_SMALLEST_P}" if p is not None and p < _SMALLEST_P else f"p = {p_value(p)}"


def degrees(df: float | None) -> str:
    """Print degrees of freedom, with decimals only if they are not whole."""
    return fixed(df, 0 if df is None or df == int(df) else 2)


def decimals_for(values: Iterable[float | None], digits: int = 4) -> int:
    """Return the decimals that give a typical one of these values this many significant digits."""
    sizes = sorted(abs(value) for value in values if value and math.isfinite(value))
    return max(digits - 1 - math.floor(math.log10(sizes[len(sizes) // 2])), 0) if sizes else 0


def decimals_as_given(values: Iterable[float]) -> int:
    """Return the decimals that measured values came with, or for computed values those of four significant digits."""
    distinct = {value for value in values if math.isfinite(value)}
    most = decimals_for(distinct, 7)
    exact = (d for d in range(most + 1) if all(math.isclose(round(v, d), v, rel_tol=1e-12) for v in distinct))
    return next(exact, decimals_for(distinct))


def _rounded_to_digits(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


@dataclass(frozen=True)
class Precision:
    """The significant digits and the decimals that data came with, which their descriptive statistics follow.

    A mean, median or SD gets one digit more than the data, and a minimum or maximum none. Four digits are the most.
    """

    digits: int
    decimals: int

    @classmethod
    def of(cls, data: Iterable[float]) -> "Precision":
        distinct = {value for value in data if math.isfinite(value)}
        for digits in range(1, _MAX_DIGITS + 1):
            if all(math.isclose(_rounded_to_digits(value, digits), value, rel_tol=1e-12) for value in distinct):
                break
        return cls(digits, decimals_as_given(distinct))

    def _decimals_at(self, value: float | None, extra: int) -> int:
        digits = min(self.digits + extra, _MAX_DIGITS)
        return min(decimals_for([_rounded_to_digits(value or 0, digits)], digits), self.decimals + extra)

    def average(self, value: float | None) -> str:
        return fixed(value, self._decimals_at(value, extra=1))

    def sd(self, sd: float | None, mean: float | None) -> str:
        """Print a standard deviation with the decimals of its mean."""
        return fixed(sd, self._decimals_at(mean or sd, extra=1))

    def observed(self, value: float | None) -> str:
        return fixed(value, self._decimals_at(value, extra=0))


def count_and_percent(count: int, fraction: float | None) -> str:
    return f"{count} ({percent(fraction, 1)}%)" if fraction else str(count)


def capitalized(text: str) -> str:
    """Give text an opening capital. Unlike `str.capitalize`, leave its other letters as they are."""
    return text[:1].upper() + text[1:]


def in_words(date: datetime.date) -> str:
    """Print a date as "2 March 2026", in any locale."""
    return f"{date.day} {MONTHS[date.month - 1]} {date.year}"

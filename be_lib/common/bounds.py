"""What the values of a column can be. The data check in `studies/data_checks/ranges.py` holds them to it."""

from dataclasses import dataclass
from math import inf


@dataclass(frozen=True)
class Bound:
    """One thing that must be true of a column. `otherwise` says what is wrong if it is not, as in "is over 180°"."""

    otherwise: str
    low: float = -inf
    high: float = inf
    unit: str | None = None
    """That of `low` and `high`. A column whose unit is not stated, or cannot be converted to it, is not judged."""
    from_age: float | None = None
    """It holds only for subjects who are known to be at least so many years old."""
    relative_to: tuple[str, ...] = ()
    """Other columns. `low` and `high` are then multiples of their product, or of the one column."""
    rises_with: str | None = None
    """A column such as the time. `low` then applies to the value minus the highest before it."""
    percent_of_each: str | None = None
    """A column. If the values are percentages, `high` applies to their sum within each of its values."""
    not_before: str | None = None
    not_after: str | None = None
    """For a date, another date in the same row."""
    unless: "Bound | None" = None
    """A value that keeps this other bound, or cannot be held to it, is not queried."""
    for_most: bool = False
    """Noise carries a few values past this bound, so it is queried only if most of a batch or product are."""
    query: str = "out_of_range"
    """The kind of query that it raises."""

    @property
    def other_columns(self) -> list[str]:
        """Those without which it cannot be applied."""
        own = filter(None, (*self.relative_to, self.rises_with, self.not_before, self.not_after))
        return [*own, *(self.unless.other_columns if self.unless else ())]

"""The records of what differs between two versions of a study. `revisions` finds the differences."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

_RELATIVE_TOLERANCE = 1e-8
_NEAR_ZERO = 1e-13


@dataclass(frozen=True)
class DataChange:
    """One cell changed, or one row added or removed; `key` names the row by its key columns."""

    kind: Literal["changed", "added", "removed"]
    table: str
    key: str
    column: str | None
    before: str | None
    after: str | None


@dataclass(frozen=True)
class ValueChange:
    """A setting, file, check, exclusion or query that changed. None means that a version does not have it."""

    name: str
    before: str | None
    after: str | None


@dataclass(frozen=True)
class StudyChange(ValueChange):
    """A filing's study, with its verdict before and after. Release 1.0 did not say whether it was ready."""

    ready_before: bool | None = None
    ready_after: bool | None = None


@dataclass(frozen=True)
class ResultChange:
    """A comparison whose verdict or values differ. `values` gives (before, after) for those that do.

    `is_of_a_ratio` says that `lower` and `upper` are fractions, and not times or f2.
    """

    id: str
    label: str
    verdict_before: str | None
    verdict_after: str | None
    values: Mapping[str, tuple[float | None, float | None]]
    is_of_a_ratio: bool = True

    @property
    def verdict_changed(self) -> bool:
        """Whether both versions have the comparison, with different verdicts."""
        return None not in (self.verdict_before, self.verdict_after) and self.verdict_before != self.verdict_after


@dataclass(frozen=True)
class Changes:
    """All that differs between two versions of a study.

    `results` has any changed verdict first. `derived` names the tables under `derived` in `results.json` that changed.
    `unreadable` says why data and settings could not be compared.
    """

    verdict_before: str | None = None
    verdict_after: str | None = None
    results: tuple[ResultChange, ...] = ()
    checks: tuple[ValueChange, ...] = ()
    exclusions: tuple[ValueChange, ...] = ()
    data: tuple[DataChange, ...] = ()
    settings: tuple[ValueChange, ...] = ()
    files: tuple[ValueChange, ...] = ()
    studies: tuple[StudyChange, ...] = ()
    unreadable: str | None = None
    ready_before: bool | None = None
    ready_after: bool | None = None
    queries: tuple[ValueChange, ...] = ()
    derived: tuple[str, ...] = ()


def same_number(before: float | None, after: float | None) -> bool:
    """Return whether two numbers are equal but for the last digits, which differ between processors."""
    if before is None or after is None:
        return before is after
    is_near_zero = min(abs(before), abs(after)) < _NEAR_ZERO
    return math.isclose(before, after, rel_tol=_RELATIVE_TOLERANCE, abs_tol=_NEAR_ZERO if is_near_zero else 0)

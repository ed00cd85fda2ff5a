"""The errors that users see."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches


@dataclass(frozen=True)
class Problem:
    """One fault in the input, and where to find it."""

    file: str
    cause: str
    row: int | None = None
    column: str | None = None
    value: str | None = None

    def __str__(self) -> str:
        place = [self.file]
        if self.row is not None:
            place.append(f"row {self.row}")
        if self.column is not None:
            place.append(f"column {self.column!r}")
        if self.value is not None:
            place.append(f"value {self.value[:80]!r}")
        return f"{', '.join(place)}: {self.cause}"


class BeReportError(Exception):
    """Base of every error that be-report raises on purpose."""


class InputError(BeReportError):
    """The config or data cannot be analysed. `problems` lists every fault found."""

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = (problems,) if isinstance(problems, Problem) else tuple(dict.fromkeys(problems))
        super().__init__("\n".join(map(str, self.problems)))


class NotebookError(BeReportError):
    """The notebook did not run to its end."""


class NotEstimableError(BeReportError, ValueError):
    """The data cannot support the statistic asked for."""


def raise_problems(problems: list[Problem]) -> None:
    if problems:
        raise InputError(problems)


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The tail of a message about an unknown name."""
    known = sorted(choices)
    close = get_close_matches(word.lower(), known, n=1)
    if close:
        return f"; did you mean {close[0]!r}?"
    return f"; the choices are {', '.join(known)}" if known else ""

"""How a command ends: its exit status, the words for an error, and Ctrl-C."""

import signal
import sys
import traceback
from collections.abc import Iterable

from be_lib.common.errors import BeReportError, InputError
from be_lib.common.paths import shown

FINISHED, FAILED, BAD_INPUT, MISMATCH = 0, 1, 2, 3
_FROM_BEST_TO_WORST = (FINISHED, MISMATCH, FAILED, BAD_INPUT)
"""A study with no result at all is worse than one that did not pass."""


def worst(statuses: Iterable[int]) -> int:
    return max(statuses, key=_FROM_BEST_TO_WORST.index, default=FINISHED)


def error_lines(error: BaseException) -> list[str]:
    """Return an error as the terminal shows it. One that we did not foresee keeps its traceback."""
    if isinstance(error, BeReportError):
        return error.lines()
    if isinstance(error, OSError):
        return [f"Error: {shown(error.filename)}: {error.strerror}" if error.filename else f"Error: {error}"]
    return "".join(traceback.format_exception(error)).splitlines()


def report_error(error: BaseException) -> int:
    """Print an error, and return the exit status for it."""
    print(*error_lines(error), sep="\n", file=sys.stderr)
    return BAD_INPUT if isinstance(error, InputError) else FAILED


class Stopped(BaseException):
    """Ctrl-C or a termination signal. Not KeyboardInterrupt, which typer turns into an exit status of its own."""


def _stop(_signal: int, _frame: object) -> None:
    # A second signal must not cut the clean-up short.
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, signal.SIG_IGN)
    raise Stopped


def stop_on_signals() -> None:
    for name in (signal.SIGINT, signal.SIGTERM):
        signal.signal(name, _stop)

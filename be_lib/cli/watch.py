"""`run --watch`: a new preview after each save, until the user stops it."""

from __future__ import annotations

import time
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING

from be_lib.cli import terminal
from be_lib.cli.analysis import analyse_aloud, report_filed_studies
from be_lib.cli.exits import Stopped, error_lines, report_error
from be_lib.cli.folders import folder_of_one_study
from be_lib.common.errors import InputError, Problem
from be_lib.config.study import Study
from be_lib.notebook.kernel import Kernels
from be_lib.publish.revision import Run, RunOptions
from be_lib.publish.saves import saved_versions

if TYPE_CHECKING:
    from be_lib.studies.core.result import StudyResult

_PREVIEW = "preview/report.html"


class _Round:
    """The making of one preview. Its kernel is started ahead and used once, so no round sees an earlier one's state."""

    def __init__(self, study_type: str) -> None:
        self.kernels = Kernels()
        self._open = ExitStack()
        self.kernel = self._open.enter_context(self.kernels.start(study_type))

    def close(self) -> None:
        self._open.close()


class _Previews:
    """Makes each preview in the background, so that a later save can cut it short."""

    def __init__(self, config: Path, out: Path | None, options: RunOptions) -> None:
        self._config = config.absolute()
        self._out = out.absolute() if out else None
        self._options = options
        self._background = ThreadPoolExecutor(1)
        self._path: Path | None = None
        self._last_save_is_shown = False
        self._next: _Round | None = None
        self._running: tuple[_Round, Future[None]] | None = None

    def start(self, version: Study | InputError) -> None:
        self._stop_the_running_round()
        self._last_save_is_shown = False
        terminal.say(f"\n{time.strftime('%H:%M:%S')} Reading {self._config}", "dim")
        if isinstance(version, InputError):
            self._show_error(version)
            return
        study_type = version.config.study.type
        this_round, self._next = self._next or _Round(study_type), None
        self._running = this_round, self._background.submit(self._preview_or_error, version, this_round)
        self._next = _Round(study_type)

    def _stop_the_running_round(self) -> None:
        if self._running:
            this_round, running = self._running
            this_round.kernels.cancel()
            wait([running])
            self._running = None

    def close(self) -> None:
        self._stop_the_running_round()
        self._background.shutdown()
        if self._next:
            self._next.close()
        if not self._last_save_is_shown:
            self._mark_out_of_date("The watch was stopped before the last save had been previewed.")

    def _mark_out_of_date(self, reason: str) -> None:
        from be_lib.publish.preview import mark_out_of_date

        if self._path:
            mark_out_of_date(self._path, reason)

    def _preview_or_error(self, study: Study, this_round: _Round) -> None:
        try:
            with closing(this_round):
                result = self._preview(study, this_round)
        except Exception as error:
            this_round.kernels.raise_if_cancelled()
            self._show_error(error)
            return
        terminal.show_outcome(result.outcome)
        report_filed_studies(result)
        terminal.say(f"Preview: {self._path}", "bold")
        _say_that_it_waits()

    def _preview(self, study: Study, this_round: _Round) -> StudyResult:
        """Write the preview, and return the study's result."""
        from be_lib.publish.preview import preview_html, write_preview

        run = Run.of(study, folder_of_one_study(study, self._config, self._out), self._options)
        run.store.refuse_another_study(study)
        path = run.store.folder / _PREVIEW
        if path != self._path:
            self._mark_out_of_date(f"The study's preview is now {path}")
            self._path = path
        result = analyse_aloud(study)
        this_round.kernels.raise_if_cancelled()
        page = preview_html(run, result, this_round.kernel)
        this_round.kernels.raise_if_cancelled()
        write_preview(path, page)
        self._last_save_is_shown = True
        return result

    def _show_error(self, error: Exception) -> None:
        self._mark_out_of_date("\n".join(["The files as last saved could not be used.", *error_lines(error)]))
        self._last_save_is_shown = True
        report_error(error)
        _say_that_it_waits()


def _say_that_it_waits() -> None:
    terminal.say("Watching for the next save. Press Ctrl-C to stop.", "dim")


def watch_and_preview(config: Path, out: Path | None, options: RunOptions) -> None:
    """Preview the study now and after each save."""
    if not config.is_file():
        raise InputError(Problem(str(config), "this is a folder, not a file" if config.is_dir() else "no such file"))
    previews = _Previews(config, out, options)
    try:
        for version in saved_versions(config):
            previews.start(version)
    except (Stopped, KeyboardInterrupt):  # watchfiles turns the first into the second
        pass
    finally:
        previews.close()
    terminal.say("Stopped watching. No revision was made; for one, run without --watch.")

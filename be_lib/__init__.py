"""Bioequivalence study reports. The names in `__all__` are the public interface; see docs/python-api.md.

Each function imports what it needs when called, which keeps `be-report --help` quick.
"""

from __future__ import annotations

import logging
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from be_lib.common.errors import BeReportError, InputError, NotebookError, NotEstimableError, Problem
from be_lib.common.version import __version__

if TYPE_CHECKING:
    from collections.abc import Callable

    from be_lib.config.study import Study
    from be_lib.publish.revision import Revision
    from be_lib.report.explorable import StudyOutcome
    from be_lib.studies.core.differences import Changes
    from be_lib.submission_package.build import Package

    Config = str | Path | Mapping[str, Any] | StudyOutcome

__all__ = [
    "BeReportError",
    "InputError",
    "NotEstimableError",
    "NotebookError",
    "Problem",
    "__version__",
    "analyze",
    "diff",
    "open_report",
    "package",
    "run",
    "verify",
]


def _study(config: Config) -> Study:
    from be_lib.config.in_memory import study_of
    from be_lib.config.study import load_study
    from be_lib.report.explorable import StudyOutcome, study_behind

    if isinstance(config, StudyOutcome):
        return study_behind(config)
    return study_of(config) if isinstance(config, Mapping) else load_study(config)


def analyze(config: Config) -> StudyOutcome:
    """Return a study's checks and numbers, with no notebook and no files. A dict may have DataFrames for files."""
    from be_lib.report.explorable import explorable
    from be_lib.studies.analyze import analyze_study

    result = analyze_study(_study(config))
    for warning in result.warnings:
        logging.getLogger("be_lib").warning("%s", warning)
    return explorable(result.outcome, result.study, result)


def run(
    config: Config,
    out: str | Path | None = None,
    *,
    draft: bool = False,
    reason: str | None = None,
    jobs: int = 1,
    cell_timeout: int = 600,
    progress: Callable[[str], None] | None = None,
) -> Revision:
    """Write the next revision into `out`, unless nothing has changed. `out` defaults to reports/<id> by the config."""
    from be_lib.publish.revision import RunOptions
    from be_lib.publish.run import run_study
    from be_lib.revisions.store import folder_for

    study = _study(config)
    beside = Path(config).parent if isinstance(config, str | Path) else study.folder
    folder = folder_for(study, beside / "reports") if out is None else Path(out)
    return run_study(study, folder, RunOptions(draft, reason, jobs, cell_timeout, progress or (lambda _message: None)))


def diff(old: str | Path, new: str | Path) -> Changes:
    """Return what changed between two revision folders."""
    from be_lib.report.changes import ShownChanges
    from be_lib.revisions.compare import compare, stored_version

    return ShownChanges(**vars(compare(stored_version(Path(old)), stored_version(Path(new)))))


def verify(revision: str | Path) -> list[str]:
    """List each altered, missing or extra file, and each number that does not recompute; empty if all is well."""
    from be_lib.revisions.verify import verification

    return verification(Path(revision)).faults


def package(revision: str | Path, out: str | Path) -> Package:
    """Write a revision's reports, CDISC datasets and R program into the empty folder `out`, laid out for an eCTD."""
    from be_lib.submission_package.build import write_package

    return write_package(Path(revision), Path(out))


def open_report(config: Config, revision: str | Path | None = None) -> Any:
    """In a notebook: analyse a study, and get the report of its type, whose methods display the sections."""
    from be_lib.report.explorable import explorable_report

    return explorable_report(_study(config), revision)

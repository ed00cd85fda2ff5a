"""Running the studies of a filing, each into a folder of revisions under the filing's."""

from __future__ import annotations

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from be_lib.common.errors import BeReportError, InputError
from be_lib.common.paths import of_any_length
from be_lib.config.study import Member, Study
from be_lib.publish.jobs import run_at_once
from be_lib.publish.revision import Revision, Run
from be_lib.revisions.manifest import MANIFEST, read_manifest
from be_lib.revisions.store import Store, folder_for

if TYPE_CHECKING:
    from be_lib.notebook.kernel import Kernels
    from be_lib.studies.core.result import StudyResult
    from be_lib.studies.submission.filed import FiledStudy

    RunSteps = Callable[[Run, Kernels], tuple[Revision, StudyResult | None]]


@dataclass
class FiledRuns:
    """What the runs of a filing's studies left.

    `files` are those of each study's revision, under their names in the filing's. `failures` say why a study with
    sound input has no report, by the path of its config.
    """

    studies: list[FiledStudy] = field(default_factory=list)
    files: dict[str, bytes] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)
    errors: list[BeReportError] = field(default_factory=list)

    def add(self, filed: FiledStudy, folder_or_error: Path | BeReportError) -> None:
        self.studies.append(filed)
        if filed.member.failure:
            self.failures[filed.member.path] = filed.member.failure
        if isinstance(folder_or_error, BeReportError):
            self.errors.append(folder_or_error)
        elif study := filed.member.study:
            manifest = read_manifest(folder_or_error)
            for name in (*manifest.inputs, *manifest.outputs, MANIFEST):
                self.files[f"studies/{study.folder_name}/{name}"] = of_any_length(folder_or_error / name).read_bytes()


def run_filed_studies(
    filing: Run, run_steps: RunSteps, kernels: Kernels, *, when_a_job_is_free: Callable[[], object]
) -> FiledRuns:
    """Run each of a filing's studies, `jobs` at a time. A config of any other type has none."""
    members = filing.study.members
    runs = FiledRuns()
    if not members or filing.study.problems:
        return runs
    # The largest first, so that no long study starts last.
    by_size = sorted(members, key=_input_bytes, reverse=True)
    finished: dict[Member, tuple[FiledStudy, Path | BeReportError]] = {}

    def run_member(member: Member) -> None:
        finished[member] = _run_member(member, filing, run_steps, kernels)

    tasks = [partial(run_member, member) for member in by_size]
    run_at_once([*tasks, when_a_job_is_free], filing.options.jobs, cancel=kernels.cancel)
    for member in members:
        runs.add(*finished[member])
    return runs


def _input_bytes(member: Member) -> int:
    return sum(map(len, member.study.files.values())) if member.study else 0


def _run_member(
    member: Member, filing: Run, run_steps: RunSteps, kernels: Kernels
) -> tuple[FiledStudy, Path | BeReportError]:
    """Run one study, and return it with its revision's folder, or with the error that stopped it."""
    study = member.study
    try:
        if study is None:
            raise InputError(member.problems)
        progress = filing.options.progress
        options = replace(filing.options, progress=lambda message: progress(f"{study.config.study.id}: {message}"))
        folder = folder_for(study, filing.store.folder / "studies")
        _warn_of_another_history(study, folder)
        revision, result = run_steps(Run.of(study, folder, options), kernels)
    except BeReportError as error:
        return _failed(member, error)
    from be_lib.studies.submission.filed import FiledStudy, file_study

    return FiledStudy(member, result) if result else file_study(member), revision.folder


def _failed(member: Member, error: BeReportError) -> tuple[FiledStudy, BeReportError]:
    """Return a study whose run stopped. An error that its analysis alone does not give is recorded as a failure."""
    from be_lib.studies.submission.filed import file_study, located

    if isinstance(error, InputError):
        error = InputError(located(member, error.problems))
        filed = file_study(member)
        if filed.problems:
            return filed, error
    return file_study(replace(member, failure=str(error).splitlines()[0])), error


def _warn_of_another_history(study: Study, folder: Path) -> None:
    """Warn if the study also has revisions beside its config, since two reports could both be called revision 1."""
    beside_config = (Store(study.folder / "reports" / name) for name in study.folder_names())
    with suppress(InputError):
        other = next((store for store in beside_config if study.is_known_as(store.latest_study() or "")), None)
        if other and other.folder.resolve() != folder.resolve():
            logging.getLogger("be_lib").warning(
                "Study %s has revisions in %s, but this filing keeps its own in %s. To keep one history, put the first "
                "folder in the place of the second, and give that as --out whenever you run the study alone.",
                study.config.study.id,
                other.folder,
                folder,
            )

"""Running a batch of studies. One that stops with an error does not stop the others."""

import logging
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from itertools import permutations
from pathlib import Path

from be_lib.common.errors import InputError, Problem
from be_lib.config.folder_names import readable_name
from be_lib.config.study import Study, load_study
from be_lib.notebook.kernel import Kernels
from be_lib.publish.jobs import STUDY_AT_HAND, run_at_once
from be_lib.publish.revision import Revision, RunOptions
from be_lib.publish.run import run_study
from be_lib.revisions.store import Store, folder_for


@dataclass
class BatchStudy:
    """One config of a batch. Once it has run, it has either a `revision` or an `error`."""

    config: Path
    study: Study | None = None
    folder: Path | None = None
    revision: Revision | None = None
    error: Exception | None = None

    @property
    def name(self) -> str:
        return self.study.config.study.id if self.study else str(self.config)


@contextmanager
def _working_on(item: BatchStudy) -> Iterator[None]:
    """Start each warning with the study's name, and keep any error for the end of the batch."""
    token = STUDY_AT_HAND.set(item.name)
    try:
        yield
    except Exception as error:
        item.error = error
    finally:
        STUDY_AT_HAND.reset(token)


def _refuse_one_studys_folder(out: Path) -> None:
    if owner := Store(out).latest_study():
        cause = (
            f"this folder holds the revisions of study {owner}. With several configs, --out holds a folder for each "
            f"study. Choose another --out, or move those revisions into {out / readable_name(owner)}"
        )
        raise InputError(Problem(str(out), cause))


def _refuse_shared_ids(batch: Sequence[BatchStudy]) -> None:
    """Refuse configs of one study whose revisions would share a folder, since each would supersede the other's."""
    for one, other in permutations(batch, 2):
        if not (one.study and one.folder and other.study and other.folder):
            continue
        is_one_study = one.study.is_known_as(other.name) or other.study.is_known_as(one.name)
        if is_one_study and one.folder.parent.resolve() == other.folder.parent.resolve():
            cause = f"{other.config} is a config of the same study. Leave one of them out, or give each its own id"
            one.error = InputError(one.study.problem(("study", "id"), cause, one.name))


def _warn_of_filed_studies(batch: Sequence[BatchStudy]) -> None:
    """Warn of a study that is run both alone and within a filing, since each keeps a history of it."""
    for filing, alone in permutations(batch, 2):
        members = [member.study for member in filing.study.members if member.study] if filing.study else []
        if any(member.is_known_as(alone.name) for member in members):
            logging.getLogger("be_lib").warning(
                "Study %s is also part of the filing %s, which numbers its own revisions of it. To keep one history, "
                "leave %s out of the batch: the filing runs it.",
                alone.name,
                filing.name,
                alone.config,
            )


def _loaded(configs: Sequence[Path], out: Path | None) -> list[BatchStudy]:
    """Read each config with its files, and choose its folder."""
    batch = [BatchStudy(config) for config in configs]
    promised: set[Path] = set()
    for item in batch:
        with _working_on(item):
            item.study = load_study(item.config)
            item.folder = folder_for(item.study, out or item.config.parent / "reports", promised)
            promised.add(item.folder.resolve())
    _refuse_shared_ids(batch)
    _warn_of_filed_studies(batch)
    return batch


def _run_one(item: BatchStudy, place: str, options: RunOptions, kernels: Kernels) -> None:
    def progress(message: str) -> None:
        options.progress(f"{place}, {item.name}: {message}")

    if item.study and item.folder and not item.error:
        with _working_on(item):
            revision = run_study(item.study, item.folder, replace(options, progress=progress), kernels)
            item.revision = revision.without_result()
    if item.revision:
        progress("Finished" if item.revision.created else "Unchanged")
    else:
        progress("Stopped with an error")


def run_batch(configs: Sequence[Path], out: Path | None, options: RunOptions) -> list[BatchStudy]:
    """Run each config, `options.jobs` at a time. `out` gets a folder for each study."""
    if out:
        _refuse_one_studys_folder(out)
    batch = _loaded(configs, out)
    # A filing in the batch may run its studies at once only with its share of the jobs.
    each_ones_options = replace(options, jobs=max(1, options.jobs // len(batch)))
    kernels = [Kernels() for _ in batch]
    tasks = [
        partial(_run_one, item, f"Study {number} of {len(batch)}", each_ones_options, its_kernels)
        for number, (item, its_kernels) in enumerate(zip(batch, kernels, strict=True), 1)
    ]

    def cancel() -> None:
        for its_kernels in kernels:
            its_kernels.cancel()

    run_at_once(tasks, options.jobs, cancel=cancel)
    return batch

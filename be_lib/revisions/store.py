"""The folder of revisions. A revision appears whole, by one rename, and is never touched again."""

import itertools
import logging
import os
import re
import shutil
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path

from be_lib.common.errors import InputError, Problem
from be_lib.common.paths import naming, of_any_length, patiently, write_file
from be_lib.config import folder_names
from be_lib.config.study import Study
from be_lib.revisions.manifest import MANIFEST, Manifest, read_manifest, refuse_inside_a_revision

DRAFT = "draft"
_REVISION = re.compile("rev-([0-9]{3,})")
_STAGING = ".staging"
_OLD_DRAFT = ".old-draft"
_FAILED_NOTEBOOK = "failed.ipynb"


def revision_name(number: int) -> str:
    return f"rev-{number:03}"


def _sync_folder(folder: Path) -> None:
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _move(source: Path, target: Path) -> None:
    patiently(partial(of_any_length(source).rename, of_any_length(target)), source)


def _manifest_in(folder: Path) -> Manifest | None:
    try:
        return read_manifest(folder)
    except (InputError, OSError):
        return None


class Store:
    """One study's revisions. The folder is scanned once, and anew whenever it is locked or written to."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._on_disk = of_any_length(folder)
        self._scanned: dict[int, str] | None = None
        if self._on_disk.exists() and not self._on_disk.is_dir():
            raise InputError(Problem(str(folder), "the output folder is a file"))
        refuse_inside_a_revision(folder, "choose another --out")

    def _scan(self) -> dict[int, str]:
        """Return each revision's folder name by its number, the highest first. A renamed one keeps its number."""
        names = sorted(path.name for path in self._on_disk.glob("[!.]*"))
        found = {int(match[1]): name for name in names if (match := _REVISION.fullmatch(name))}
        latest = _manifest_in(self.folder / found[max(found)]) if found else None
        other_names = [name for name in names if not _REVISION.fullmatch(name)]
        for name in other_names:
            manifest = _manifest_in(self.folder / name)
            if manifest and manifest.revision:
                is_ours = manifest.study == latest.study if latest else revision_name(manifest.revision) in name
                if is_ours:
                    found.setdefault(manifest.revision, name)
        return dict(sorted(found.items(), reverse=True))

    def _revisions(self) -> dict[int, str]:
        if self._scanned is None:
            self._scanned = self._scan()
        return self._scanned

    def latest(self) -> int:
        """Return the highest revision number, or 0."""
        return max(self._revisions(), default=0)

    def path(self, number: int | None) -> Path:
        """Return the folder of a revision, or with None that of the draft."""
        return self.folder / (self._revisions().get(number, revision_name(number)) if number else DRAFT)

    def studies(self) -> Iterator[str]:
        """Yield the study id of each numbered revision, the latest first."""
        for name in self._revisions().values():
            if manifest := _manifest_in(self.folder / name):
                yield manifest.study

    def latest_study(self) -> str | None:
        return next(self.studies(), None)

    def refuse_another_study(self, study: Study) -> None:
        """Refuse a folder whose revisions are all of other studies. Release 1.0 let studies share one, and they may."""
        latest = self.latest_study()
        if latest is not None and not any(map(study.is_known_as, self.studies())):
            cause = (
                f"this folder holds the revisions of study {latest}; choose another --out. If that is this study's "
                "old id, write it in the config as study.former_id"
            )
            raise InputError(Problem(str(self.folder), cause))

    def latest_if_made_from(self, fingerprint: str) -> Manifest | None:
        """Return the latest revision's manifest, if it has this fingerprint and its files are intact."""
        number = self.latest()
        folder = self.path(number)
        manifest = _manifest_in(folder) if number else None
        if manifest is None or manifest.revision != number or manifest.fingerprint != fingerprint:
            return None
        return None if manifest.faults(folder) else manifest

    @contextmanager
    def locked(self, on_wait: Callable[[], None]) -> Iterator[None]:
        """Keep other runs out of the folder, and clear what a killed run left. The system frees the lock of one."""
        from filelock import FileLock, Timeout

        lock = FileLock(self._on_disk / ".lock")
        while not lock.is_locked:
            try:
                with naming(self.folder):
                    self._on_disk.mkdir(parents=True, exist_ok=True)
                lock.acquire(timeout=0.5)
            except Timeout:
                on_wait()
        self._scanned = None
        try:
            self._clear_leftovers()
            yield
        finally:
            try:
                self._clear_leftovers()
            finally:
                lock.release()

    def _clear_leftovers(self) -> None:
        """Remove unfinished folders, and put back a draft that was moved aside. What is still open stays for now."""
        for old in self._on_disk.glob(f"{_OLD_DRAFT}*"):
            manifest = None if (self._on_disk / DRAFT).exists() else _manifest_in(old)
            if manifest and not manifest.faults(old):
                _move(old, self.path(None))
        for folder in (*self._on_disk.glob(f"{_STAGING}*"), *self._on_disk.glob(f"{_OLD_DRAFT}*")):
            with suppress(OSError):
                patiently(partial(shutil.rmtree, folder), folder)

    def _unused(self, name: str) -> Path:
        names = (f"{name}-{number}" if number > 1 else name for number in itertools.count(1))
        return self.folder / next(name for name in names if not (self._on_disk / name).exists())

    def keep_failed_notebook(self, data: bytes) -> Path:
        path = self.folder / _FAILED_NOTEBOOK
        patiently(partial(write_file, path, data), path)
        return path

    def publish(self, number: int | None, files: Mapping[str, bytes]) -> Path:
        """Write a revision, or with None replace the draft, and return its folder. Call this while locked."""
        staging = self._unused(_STAGING)
        target = self.path(number)
        replaces_a_draft = number is None and of_any_length(target).exists()
        if replaces_a_draft and not of_any_length(target / MANIFEST).is_file():
            raise InputError(
                Problem(
                    str(target),
                    "this folder is not a draft written by be-report, so it will not be replaced; move it, "
                    "or choose another --out",
                )
            )
        for name, data in files.items():
            write_file(staging / name, data, durably=True)
        if replaces_a_draft:
            _move(target, self._unused(_OLD_DRAFT))
        _move(staging, target)
        self._scanned = None
        _sync_folder(self._on_disk)
        with suppress(OSError):
            (self._on_disk / _FAILED_NOTEBOOK).unlink(missing_ok=True)
        return target


def _named_for_an_old_id(study: Study, parent: Path) -> Path | None:
    """Find a folder named for an earlier id of the study, whose latest revision already has the new id."""
    for folder in sorted(parent.glob("[!.]*/")):
        ids = Store(folder).studies() if any(folder.glob("rev-*")) else iter(())
        if study.is_known_as(next(ids, "")) and any(folder.name in folder_names.all_names(id) for id in ids):
            return folder
    return None


def holds_studies(folder: Path) -> bool:
    """Return whether a folder has no revisions of its own, but has a study's folder in it, as after a batch."""
    if Store(folder).latest():
        return False
    inside = [path for path in folder.glob("[!.]*/") if any(path.glob("rev-*"))]
    return any(path.name in folder_names.all_names(id) for path in inside for id in Store(path).studies())


def folder_for(study: Study, parent: Path, promised: Collection[Path] = ()) -> Path:
    """Return the folder with the study's latest revision, or else the first of its names that no other study has.

    `promised` are the resolved folders that other studies of a batch are about to get.
    """
    owners = {name: Store(parent / name).latest_study() for name in study.folder_names()}
    for name, owner in owners.items():
        if owner and study.is_known_as(owner):
            return parent / name
    if renamed := _named_for_an_old_id(study, parent):
        return renamed
    first, second, *_ = owners
    if owners[first]:
        logging.getLogger("be_lib").warning(
            "%s holds study %s. If that is this study's old id, write it as study.former_id.", first, owners[first]
        )
    return parent / (second if owners[first] or (parent / first).resolve() in promised else first)

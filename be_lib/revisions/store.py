"""The folder of revisions. A revision appears whole, by one rename, and is never touched again."""

import os
import re
import shutil
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from be_lib.errors import InputError, Problem
from be_lib.revisions.manifest import MANIFEST, read_manifest

DRAFT = "draft"
_REVISION = re.compile("rev-([0-9]{3,})")
_STAGING, _OLD_DRAFT, _FAILED_NOTEBOOK = ".staging", ".old-draft", "failed.ipynb"


def revision_name(number: int) -> str:
    return f"rev-{number:03}"


def _write_durably(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("wb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())


def _sync_folder(folder: Path) -> None:
    if sys.platform != "win32":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


class Store:
    def __init__(self, folder: Path) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(Problem(str(folder), "the output folder is a file"))
        if any(
            (parent / MANIFEST).is_file() and _REVISION.fullmatch(parent.name)
            for parent in [folder.resolve(), *folder.resolve().parents]
        ):
            raise InputError(
                Problem(str(folder), "this is inside a finished revision, which must not change; choose another --out")
            )
        self.folder = folder

    def latest(self) -> int:
        """The highest revision number, or 0."""
        matches = (_REVISION.fullmatch(path.name) for path in self.folder.glob("rev-*"))
        return max((int(match[1]) for match in matches if match), default=0)

    def path(self, number: int | None) -> Path:
        return self.folder / (revision_name(number) if number else DRAFT)

    def current(self, fingerprint: str) -> Path | None:
        """The latest revision, if it was made from the same things and is still whole."""
        if not (number := self.latest()):
            return None
        try:
            manifest = read_manifest(self.path(number))
        except InputError:
            return None
        return (
            self.path(number)
            if manifest.fingerprint == fingerprint and not manifest.faults(self.path(number))
            else None
        )

    @contextmanager
    def locked(self, on_wait: Callable[[], None]) -> Iterator[None]:
        """One run at a time. The system frees the lock of a killed run, whose leftovers go here."""
        from filelock import FileLock, Timeout

        self.folder.mkdir(parents=True, exist_ok=True)
        lock = FileLock(self.folder / ".lock")
        while not lock.is_locked:
            try:
                lock.acquire(timeout=0.5)
            except Timeout:
                on_wait()
        try:
            self._clear_leftovers()
            yield
        finally:
            self._clear_leftovers()
            lock.release()

    def _clear_leftovers(self) -> None:
        if (self.folder / _OLD_DRAFT).is_dir() and not self.path(None).exists():
            (self.folder / _OLD_DRAFT).rename(self.path(None))
        for name in (_STAGING, _OLD_DRAFT):
            shutil.rmtree(self.folder / name, ignore_errors=True)

    def keep_failed_notebook(self, data: bytes) -> Path:
        _write_durably(self.folder / _FAILED_NOTEBOOK, data)
        return self.folder / _FAILED_NOTEBOOK

    def publish(self, number: int | None, files: Mapping[str, bytes]) -> Path:
        """Call while locked."""
        staging, target = self.folder / _STAGING, self.path(number)
        if number is None and target.exists() and not (target / MANIFEST).is_file():
            raise InputError(Problem(str(target), "this folder is not a draft of ours, so it will not be replaced"))
        for name, data in files.items():
            _write_durably(staging / name, data)
        if number is None and target.exists():
            target.rename(self.folder / _OLD_DRAFT)
        staging.rename(target)
        _sync_folder(self.folder)
        (self.folder / _FAILED_NOTEBOOK).unlink(missing_ok=True)
        return target

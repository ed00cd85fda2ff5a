"""A revision's `manifest.json`: what it was made from, what it holds, and who made it."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from be_lib.common.errors import InputError, Problem
from be_lib.common.paths import is_litter, of_any_length, patiently
from be_lib.studies.core.outcome import Outcome

MANIFEST = "manifest.json"
RESULTS = "results.json"
REVISION_INFO = "revision.json"
FORMAT_VERSION = 1


def sha256(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()


def hashes(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: sha256(data) for name, data in sorted(files.items())}


def digest(content: object) -> str:
    return sha256(json.dumps(content, sort_keys=True).encode())


def in_filed_studies(names: Iterable[str], file: str) -> list[str]:
    """Return those of a filing's file names that have the form `studies/<study>/<file>`."""
    return [name for name in names if name.startswith("studies/") and name.split("/")[2:] == [file]]


def _is_file_with_hash(path: Path, expected: str) -> bool:
    return not path.is_symlink() and path.is_file() and sha256(patiently(path.read_bytes, path)) == expected


@dataclass(frozen=True)
class Fault:
    """A file of a revision that is not as its manifest says."""

    kind: Literal["altered", "missing", "extra"]
    file: str

    def __str__(self) -> str:
        return f"{self.kind}: {self.file}"


class Manifest(BaseModel):
    """The record of one revision. Every hash is a SHA-256.

    `fingerprint` covers all that affects the report, except its date. `missing_characters` were in no font, and stand
    in the PDF as boxes; each has its places in the report.
    """

    model_config = ConfigDict(frozen=True, extra="allow")

    format_version: int = FORMAT_VERSION
    study: str
    revision: int | None
    created_at: str
    created_by: str
    reason: str | None
    report_date: str
    previous_revision: int | None
    previous_manifest_sha256: str | None
    config: str
    fingerprint: str
    packages: dict[str, str]
    library: str
    notebook: str
    guidance: str
    templates: dict[str, str]
    inputs: dict[str, str]
    outputs: dict[str, str]
    missing_characters: dict[str, list[str]] = {}
    checksum: str = ""

    def computed_checksum(self) -> str:
        """Return the hash of the other fields, which shows an edit by accident. Anyone can recompute it."""
        content = self.model_dump(exclude={"checksum"}, exclude_unset=True)
        return digest(content | {"format_version": self.format_version})

    def to_json(self) -> bytes:
        content = {"format_version": self.format_version, **self.model_dump(exclude_unset=True)}
        return (json.dumps(content | {"checksum": self.computed_checksum()}, indent=1) + "\n").encode()

    def faults(self, folder: Path) -> list[Fault]:
        """List the altered, missing and extra files. Only files in the folder are opened, whatever this names."""
        folder = of_any_length(folder)
        paths = [path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir()]
        found = {path.relative_to(folder).as_posix(): path for path in paths}
        expected = self.inputs | self.outputs
        names = {name for name in found if not is_litter(name)} | expected.keys()
        faults = [Fault("altered", MANIFEST)] if self.checksum != self.computed_checksum() else []
        for name in sorted(names - {MANIFEST}):
            if name not in found:
                faults.append(Fault("missing", name))
            elif name not in expected:
                faults.append(Fault("extra", name))
            elif not _is_file_with_hash(found[name], expected[name]):
                faults.append(Fault("altered", name))
        return faults


def is_inside_a_revision(path: Path) -> bool:
    """Return whether a path is in a finished revision. That is known by what it holds, since it may be renamed."""
    folders = map(of_any_length, [path.resolve(), *path.resolve().parents])
    return any(
        (folder / MANIFEST).is_file() and all((folder / name).exists() for name in ("inputs", REVISION_INFO))
        for folder in folders
    )


def refuse_inside_a_revision(folder: Path, advice: str) -> None:
    if is_inside_a_revision(folder):
        cause = f"this is inside a finished revision, which must not change; {advice}"
        raise InputError(Problem(str(folder), cause))


def read_manifest(folder: Path) -> Manifest:
    path = folder / MANIFEST
    on_disk = of_any_length(path)
    try:
        manifest = Manifest.model_validate_json(patiently(on_disk.read_bytes, path) if on_disk.is_file() else b"")
    except (OSError, ValidationError):
        cause = "this is not a readable manifest" if on_disk.exists() else "missing; is this a revision folder?"
        raise InputError(Problem(str(path), cause)) from None
    if manifest.format_version > FORMAT_VERSION:
        raise InputError(Problem(str(path), f"format {manifest.format_version} needs a newer be-report"))
    if PurePosixPath(manifest.config.replace("\\", "/")).parts[:-1] != ("inputs",):
        raise InputError(Problem(str(path), "its config is not in the inputs folder", value=manifest.config))
    return manifest


def read_results(folder: Path) -> Outcome:
    try:
        return Outcome.from_json(of_any_length(folder / RESULTS).read_bytes())
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(Problem(str(folder / RESULTS), "this is missing or unreadable")) from None

"""Checking a revision: its files against its manifest, and its numbers against its inputs.

Nothing from the folder is run: its notebook and templates are only hashed.
"""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from be_lib.errors import InputError, Problem
from be_lib.inputs.study import load_study
from be_lib.publish.manifest import MANIFEST, Manifest, read_manifest, sha256
from be_lib.publish.recipe import library_hash
from be_lib.publish.store import revision_name
from be_lib.report.revision import RevisionInfo
from be_lib.studies.analyze import analyze_study
from be_lib.studies.changes import same_number

# A later release may word these differently without any number changing.
_WORDING = {"label", "requirement", "message", "reason", "excluded", "lambda_z_reason", "error", "scope"}


def _by_id(items: list[Any]) -> dict[str, Any]:
    return {str(item.get("id", i) if isinstance(item, dict) else i): item for i, item in enumerate(items)}


def _differences(stored: Any, recomputed: Any, path: str, same_code: bool) -> Iterator[str]:
    """A later release may add to the results, so what is only recomputed counts only under the same code."""
    if isinstance(stored, list) and isinstance(recomputed, list):
        stored, recomputed = _by_id(stored), _by_id(recomputed)
    if isinstance(stored, dict) and isinstance(recomputed, dict):
        for key in stored | recomputed if same_code else stored:
            if same_code or key not in _WORDING:
                yield from _differences(
                    stored.get(key, "absent"), recomputed.get(key, "absent"), f"{path}.{key}", same_code
                )
    elif stored != recomputed and not (
        all(type(v) in (int, float) for v in (stored, recomputed)) and same_number(stored, recomputed)
    ):
        yield f"differs: {path} is {str(stored)[:80]}, but recomputes as {str(recomputed)[:80]}"


def _recomputation_faults(folder: Path, manifest: Manifest) -> list[str]:
    try:
        if any(path.is_symlink() for path in folder.rglob("*")):
            return ["not recomputed: the folder holds a symbolic link"]
        stored = json.loads((folder / "results.json").read_bytes())
        failures = RevisionInfo.from_json((folder / "revision.json").read_bytes()).failures
        study = load_study(folder / manifest.config, confined=True).with_failures(failures)
        recomputed = json.loads(analyze_study(study).outcome.to_json())
    except (InputError, OSError, ValueError) as error:
        return [f"not recomputed: {str(error).splitlines()[0]}"]
    return list(_differences(stored, recomputed, "results", manifest.library == library_hash()))


def _chain_faults(folder: Path, manifest: Manifest) -> list[str]:
    previous = folder.resolve().parent / revision_name(manifest.previous_revision or 0) / MANIFEST
    if (
        manifest.previous_manifest_sha256
        and previous.is_file()
        and sha256(previous.read_bytes()) != manifest.previous_manifest_sha256
    ):
        return [f"altered: {previous.parent.name}/{MANIFEST} is not the one that this revision follows"]
    return []


def verify(folder: Path) -> list[str]:
    if not any((folder / name).exists() for name in (MANIFEST, "results.json", "inputs")):
        raise InputError(Problem(str(folder), "this is not a revision folder, such as rev-001"))
    try:
        manifest = read_manifest(folder)
    except InputError as error:
        return [f"{'altered' if (folder / MANIFEST).exists() else 'missing'}: {MANIFEST} ({error.problems[0].cause})"]
    faults = [*manifest.faults(folder), *_chain_faults(folder, manifest), *_recomputation_faults(folder, manifest)]
    for study in sorted(path.parent for path in folder.glob(f"studies/*/{MANIFEST}") if not path.parent.is_symlink()):
        faults += [
            f"{fault} (in studies/{study.name})"
            for fault in verify(study)
            if fault.startswith(("differs", "not recomputed"))
        ]
    return faults

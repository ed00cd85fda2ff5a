"""Checking a revision: its files against its manifest, and its numbers against its inputs.

Nothing from the folder is run: its notebook and templates are only hashed.
"""

import json
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from be_lib.common.errors import InputError, Problem
from be_lib.common.paths import of_any_length, shown
from be_lib.common.version import __version__
from be_lib.config.study import load_study
from be_lib.report import verdicts
from be_lib.report.revision import RevisionInfo
from be_lib.revisions.manifest import MANIFEST, RESULTS, REVISION_INFO, Manifest, read_manifest, sha256
from be_lib.revisions.recipe import library_hash
from be_lib.revisions.store import revision_name
from be_lib.studies.analyze import analyze_study
from be_lib.studies.core.differences import same_number
from be_lib.studies.core.outcome import Outcome
from be_lib.studies.core.result import StudyResult


@dataclass
class Verification:
    """What is wrong with a revision: `damage` to its files, and `differences` from what its inputs give now.

    If an `other_release` wrote the revision, only its numbers must recompute, and `judgement` is this one's verdict.
    """

    damage: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)
    other_release: str | None = None
    judgement: list[str] = field(default_factory=list)
    result: StudyResult | None = None
    """What its inputs give now."""
    filed_studies: dict[str, "Verification"] = field(default_factory=dict)
    """For a filing, by the name of each study's folder."""

    @property
    def faults(self) -> list[str]:
        return [*self.damage, *self.differences]


def _by_id(items: list[Any]) -> dict[str, Any]:
    """Name each item by its id, or else by its position. An id that comes again is numbered, so that none is lost."""
    named = {}
    seen = Counter[str]()
    for position, item in enumerate(items):
        id = str(item.get("id", position) if isinstance(item, dict) else position)
        seen[id] += 1
        named[id if seen[id] == 1 else f"{id}[{seen[id]}]"] = item
    return named


def _differences(stored: Any, recomputed: Any, path: str, *, same_code: bool) -> Iterator[str]:
    """Yield a line for each value that does not recompute.

    Another release may add to the results and reword them, so without `same_code` only the stored numbers count.
    """
    if isinstance(stored, list) and isinstance(recomputed, list):
        stored, recomputed = _by_id(stored), _by_id(recomputed)
    if isinstance(stored, dict) and isinstance(recomputed, dict):
        for key in stored | recomputed if same_code else stored:
            pair = stored.get(key, "absent"), recomputed.get(key, "absent")
            yield from _differences(*pair, f"{path}.{key}", same_code=same_code)
        return
    are_numbers = all(type(value) in (int, float) for value in (stored, recomputed))
    is_wording = not same_code and (isinstance(stored, str) or (stored is None and isinstance(recomputed, str)))
    if not (stored == recomputed or is_wording or (are_numbers and same_number(stored, recomputed))):
        shown = [str(value)[:80] if not isinstance(value, dict) else "stored" for value in (stored, recomputed)]
        yield f"differs: {path} is {shown[0]}, but recomputes as {shown[1]}"


def _numbers(results: dict[str, Any]) -> dict[str, Any]:
    """Return the numbers in the results, without the verdicts, checks and queries."""
    comparisons = [{key: item[key] for key in ("id", "values")} for item in results["comparisons"]]
    derived = {name: rows for name, rows in results["derived"].items() if name != "studies"}
    return {"comparisons": comparisons, "derived": derived}


def _judgement(then: Outcome, now: Outcome) -> Iterator[str]:
    """Yield this release's verdict on a revision that another wrote, and what now stands in its way."""
    if now.verdict:
        yield f"{verdicts.headline(now)}. It was: {verdicts.headline(then)}."
    unmet_then = {item.id for item in then.checks if item.status == "not_met"}
    for item in now.checks:
        if item.required and item.status == "not_met" and item.id not in unmet_then:
            yield f"Not met: {item.requirement}. {item.message}"
    yield from (f"Query {query.id}: {query.finding}" for query in now.open_queries)
    yield from (f"Not assessed: {item.requirement}. {item.message}" for item in now.unassessed)


def _other_release(manifest: Manifest) -> str | None:
    """Name the release that wrote a revision, unless it has the same code as this one."""
    if manifest.library == library_hash():
        return None
    version = manifest.packages.get("be-report", "of unknown version")
    return f"Another build of be-report {version}" if version == __version__ else f"be-report {version}"


def _recompute(folder: Path, manifest: Manifest, found: Verification) -> None:
    """Analyse the stored inputs, and add to `found` each difference from the stored results."""
    if any(path.is_symlink() for path in folder.rglob("*")):
        found.damage.append("not recomputed: the folder holds a symbolic link")
        return
    try:
        text = (folder / RESULTS).read_bytes()
        then = Outcome.from_json(text)
        stored = json.loads(text)
        failures = RevisionInfo.from_json((folder / REVISION_INFO).read_bytes()).failures
        study = load_study(folder / manifest.config, confined=True).with_failures(failures)
    except (InputError, OSError, ValueError, KeyError, TypeError) as error:
        found.damage.append(f"not recomputed: {str(error).splitlines()[0]}")
        return
    try:
        found.result = analyze_study(study)
    except InputError as error:
        found.differences += [f"not recomputed: its inputs are refused: {problem}" for problem in error.problems[:5]]
        return
    now = found.result.outcome
    recomputed = json.loads(now.to_json())
    if found.other_release:
        stored, recomputed = _numbers(stored), _numbers(recomputed)
        found.judgement += list(_judgement(then, now)) or ["A plan has no verdict."]
    found.differences += _differences(stored, recomputed, "results", same_code=not found.other_release)


def _chain_faults(folder: Path, manifest: Manifest) -> list[str]:
    """Report the previous revision, if it is at hand and is not the one that this was made after."""
    previous = folder.resolve().parent / revision_name(manifest.previous_revision or 0) / MANIFEST
    expected = manifest.previous_manifest_sha256
    if expected and previous.is_file() and sha256(previous.read_bytes()) != expected:
        return [f"altered: {previous.parent.name}/{MANIFEST} is not the one that this revision follows"]
    return []


def verification(folder: Path) -> Verification:
    folder = of_any_length(folder)
    if not any((folder / name).exists() for name in (MANIFEST, RESULTS, "inputs")):
        raise InputError(Problem(shown(folder), "this is not a revision folder, such as rev-001"))
    try:
        manifest = read_manifest(folder)
    except InputError as error:
        state = "altered" if (folder / MANIFEST).exists() else "missing"
        return Verification([f"{state}: {MANIFEST} ({error.problems[0].cause})"])
    damage = [*map(str, manifest.faults(folder)), *_chain_faults(folder, manifest)]
    found = Verification(damage, other_release=_other_release(manifest))
    if manifest.revision is None and re.fullmatch("rev-[0-9]+", folder.resolve().name):
        found.damage.append(f"renamed: {folder.resolve().name} is a draft, not a revision")
    _recompute(folder, manifest, found)
    filed_studies = [path.parent for path in folder.glob(f"studies/*/{MANIFEST}") if not path.parent.is_symlink()]
    for study in sorted(filed_studies):
        of_study = found.filed_studies[study.name] = verification(study)
        found.differences += [f"{fault} (in studies/{study.name})" for fault in of_study.differences]
    return found

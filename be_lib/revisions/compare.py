"""Comparing two revisions, and the studies within two revisions of a filing."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from be_lib.common.errors import InputError, Problem
from be_lib.common.paths import of_any_length
from be_lib.config.study import Study, load_study
from be_lib.inputs.tables.table import InputTable
from be_lib.revisions import differences
from be_lib.revisions.differences import value_changes
from be_lib.revisions.manifest import RESULTS, Fault, Manifest, in_filed_studies, read_manifest, read_results
from be_lib.studies.analyze import read_study_tables
from be_lib.studies.core.differences import Changes, DataChange, StudyChange, ValueChange
from be_lib.studies.core.outcome import Outcome

_CODE = "be-report code"


@dataclass(frozen=True)
class Version:
    """One side of a comparison. `made_from` names each file's hash and each package's version.

    `tables` is None if this release refuses data that an earlier one read. `filed` are a filing's studies' outcomes.
    """

    study: Study
    tables: Mapping[str, InputTable] | None
    outcome: Outcome
    made_from: Mapping[str, str]
    filed: Mapping[str, Outcome]


def _is_a_template_in_use(name: str, checksum: str, manifest: Manifest) -> bool:
    """Return whether an input is the user's copy of a template, which goes by the template's name."""
    return any(
        f"/{name}".endswith(f"/{template}") and checksum == used for template, used in manifest.templates.items()
    )


def made_from(manifest: Manifest) -> dict[str, str]:
    """Return the start of each file's hash, and each package's version, by name."""
    inputs = {name.removeprefix("inputs/"): value for name, value in manifest.inputs.items()}
    hashed = {name: value for name, value in inputs.items() if not _is_a_template_in_use(name, value, manifest)}
    hashed |= {f"template {name}": value for name, value in manifest.templates.items()}
    hashed |= {"notebook": manifest.notebook, "guidance": manifest.guidance, _CODE: manifest.library}
    return {name: value[:12] for name, value in hashed.items()} | manifest.packages


def filed_outcomes(files: Mapping[str, bytes]) -> dict[str, Outcome]:
    """Return the outcome of each study among a filing's files, by study id."""
    outcomes = [Outcome.from_json(files[name]) for name in in_filed_studies(files, RESULTS)]
    return {outcome.study_id: outcome for outcome in outcomes}


def _read_version(folder: Path) -> tuple[Version, list[Fault]]:
    """Read a revision, and return it with any damage to files that a comparison does not use.

    One whose inputs or results were altered is refused, since its differences would not be the real ones.
    """
    manifest = read_manifest(folder)
    faults = manifest.faults(folder)
    filed_results = in_filed_studies(manifest.outputs, RESULTS)
    damaged = [fault for fault in faults if fault.kind != "extra"]
    fatal = [fault for fault in damaged if fault.file.startswith("inputs/") or fault.file in (RESULTS, *filed_results)]
    if fatal:
        raise InputError(Problem(str(folder), str(fault)) for fault in fatal)
    study = load_study(folder / manifest.config, confined=True)
    try:
        tables = read_study_tables(study)
    except InputError:
        tables = None
    filed = {name: of_any_length(folder / name).read_bytes() for name in filed_results}
    return Version(study, tables, read_results(folder), made_from(manifest), filed_outcomes(filed)), faults


def stored_version(folder: Path) -> Version:
    return _read_version(folder)[0]


@dataclass(frozen=True)
class _FiledVersion:
    """A study as one version of a filing has it. One that did not load or run lacks `study` or `outcome`."""

    id: str
    study: Study | None = None
    outcome: Outcome | None = None
    verdict: str | None = None
    ready: bool | None = None

    def is_same_study_as(self, other: "_FiledVersion") -> bool:
        return any(a.study and a.study.is_known_as(b.id) for a, b in ((self, other), (other, self)))


def _filed_versions(filing: Version) -> list[_FiledVersion]:
    rows = filing.outcome.derived.get("studies", ())
    return [
        _FiledVersion(
            id=str(row["id"]),
            study=member.study,
            outcome=filing.filed.get(str(row["id"])),
            verdict=str(row["verdict"] or "no verdict"),
            ready=None if row.get("ready") is None else bool(row["ready"]),
        )
        for member, row in zip(filing.study.members, rows, strict=True)
    ]


def _paired_studies(before: Version, after: Version) -> Iterator[tuple[_FiledVersion, _FiledVersion]]:
    """Pair the studies of two versions of a filing, by id or else by former id. One that a version lacks is blank."""
    unmatched = _filed_versions(before)
    for new in _filed_versions(after):
        same = [old for old in unmatched if old.id == new.id] or [old for old in unmatched if new.is_same_study_as(old)]
        if same:
            unmatched.remove(same[0])
        yield same[0] if same else _FiledVersion(new.id), new
    for old in unmatched:
        yield old, _FiledVersion(old.id)


def _query_states(outcome: Outcome) -> dict[str, str]:
    return {query.id: f"Answered: {query.answer}" if query.answer else "Open" for query in outcome.queries}


def _check_changes(before: Outcome, after: Outcome) -> tuple[ValueChange, ...]:
    requirements = {check.id: check.requirement for check in (*before.checks, *after.checks)}
    old, new = ({check.id: check.status for check in outcome.checks} for outcome in (before, after))
    return tuple(replace(change, name=requirements[change.name]) for change in value_changes(old, new))


def compare(before: Version, after: Version) -> Changes:
    """Return all that differs. The changes within a filing's studies follow its own, each named by its study."""
    same_code = before.made_from[_CODE] == after.made_from[_CODE]
    results = list(differences.result_changes(before.outcome, after.outcome))
    derived = differences.derived_changes(before.outcome, after.outcome, same_code=same_code)
    settings = list(differences.setting_changes(before.study, after.study))
    data: list[DataChange] = []
    refused = []
    if before.tables is None or after.tables is None:
        refused.append(after.outcome.study_id)
    else:
        data += differences.data_changes(before.tables, after.tables)

    studies = []
    for old, new in _paired_studies(before, after):
        id = new.id
        files_differ = (old.study and old.study.files) != (new.study and new.study.files)
        if files_differ or old.verdict != new.verdict or {old.ready, new.ready} == {True, False}:
            studies.append(StudyChange(id, old.verdict, new.verdict, old.ready, new.ready))
        if old.outcome and new.outcome:
            for result in differences.result_changes(old.outcome, new.outcome):
                results.append(replace(result, id=f"{id}/{result.id}", label=f"{id}: {result.label}"))
            tables = differences.derived_changes(old.outcome, new.outcome, same_code=same_code)
            derived += [f"{id}: {table}" for table in tables]
        if old.study and new.study and files_differ:
            changed = differences.setting_changes(old.study, new.study)
            settings += [replace(setting, name=f"{id}: {setting.name}") for setting in changed]
            try:
                cells = differences.data_changes(read_study_tables(old.study), read_study_tables(new.study))
                data += [replace(cell, table=f"{id}: {cell.table}") for cell in cells]
            except InputError:
                refused.append(id)

    why = f"This release refuses one version of the data of {', '.join(refused)}, so their cells are not compared."
    return Changes(
        verdict_before=before.outcome.verdict,
        verdict_after=after.outcome.verdict,
        results=tuple(sorted(results, key=lambda change: not change.verdict_changed)),
        checks=_check_changes(before.outcome, after.outcome),
        exclusions=value_changes(differences.exclusions_of(before.outcome), differences.exclusions_of(after.outcome)),
        data=tuple(data),
        settings=tuple(settings),
        files=value_changes(before.made_from, after.made_from),
        studies=tuple(studies),
        unreadable=why if refused else None,
        ready_before=before.outcome.ready,
        ready_after=after.outcome.ready,
        queries=value_changes(_query_states(before.outcome), _query_states(after.outcome)),
        derived=tuple(derived),
    )


def changes_since(folder: Path, after: Version) -> Changes:
    """Compare a new version with the revision in `folder`. Damage there is reported, and does not block the new one."""
    try:
        before, faults = _read_version(folder)
        changes = compare(before, after)
    except InputError:
        return Changes(unreadable=f"{folder.name} has been altered or cannot be read; run be-report verify on it.")
    damage = [ValueChange(f"{folder.name}/{fault.file}", None, f"found {fault.kind}") for fault in faults]
    return replace(changes, files=(*changes.files, *damage))

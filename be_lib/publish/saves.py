"""Noticing that a study's config, data, notebook or templates have been saved.

Excel and editors save through temporary files, renames and deletions, so no event is trusted to mean anything. Once
the study's folders have gone quiet, it is read again, and it has changed if what was read differs.
"""

from collections.abc import Iterator
from pathlib import Path

import watchfiles

from be_lib.common.errors import InputError
from be_lib.config.study import Study, load_study
from be_lib.revisions.recipe import Recipe

_QUIET_MILLISECONDS = 60
_RETRY_MILLISECONDS = 1000


def _paths_named_by(study: Study) -> Iterator[Path]:
    """Yield each file and folder that a study is read from, whether or not it exists."""
    members = study.other_studies
    config = study.config
    for name in filter(None, [*config.file_paths(), config.templates, config.sdtm, *(m.path for m in members)]):
        yield study.folder / study.label(name).replace("\\", "/")
    for member in members:
        if member.study:
            yield from _paths_named_by(member.study)


def _folders_to_watch(config: Path, study: Study | None) -> set[Path]:
    """Return the folders that hold the study's files, or the nearest that exist, and those within a named folder."""
    named = [config, *(_paths_named_by(study) if study else ())]
    folders = set()
    for path in [*named, *(path.resolve() for path in named)]:
        folders.add(next((parent for parent in path.parents if parent.is_dir()), Path(path.anchor)))
        if path.is_dir():
            folders |= {path, *path.glob("[!.]*/")}
    return folders


def _read(config: Path) -> Study | InputError:
    try:
        return load_study(config)
    except InputError as error:
        return error


def _problems_in(version: Study | InputError) -> list[str]:
    """List what kept a study, or one of a filing's, from being read."""
    if isinstance(version, InputError):
        return [str(version)]
    problems = list(map(str, version.problems))
    for member in version.other_studies:
        problems += _problems_in(member.study or InputError(member.problems))
    return problems


def _identity(version: Study | InputError) -> list[str]:
    """Return what tells one version from another. A notebook's outputs, for example, do not."""
    fingerprint = Recipe.of(version).fingerprint({}) if isinstance(version, Study) else ""
    return [fingerprint, *_problems_in(version)]


def _after_each_change(folders: set[Path]) -> Iterator[bool]:
    """Yield True whenever the folders have changed and gone quiet, and False at intervals between.

    The first is always True, for what may have been saved before the watch began. It ends if a folder is replaced.
    """
    try:
        watched = {folder: folder.stat().st_ino for folder in folders}
        events = watchfiles.watch(
            *folders,
            watch_filter=None,
            recursive=False,
            step=_QUIET_MILLISECONDS,
            rust_timeout=_RETRY_MILLISECONDS,
            yield_on_timeout=True,
            ignore_permission_denied=True,
        )
        for count, changes in enumerate(events):
            yield bool(changes) or count == 0
            deleted = {Path(path) for change, path in changes if change == watchfiles.Change.deleted}
            if deleted & folders or any(folder.stat().st_ino != inode for folder, inode in watched.items()):
                return
    except FileNotFoundError:
        return


def saved_versions(config: Path) -> Iterator[Study | InputError]:
    """Yield the study as it is now, and then each time that it changes. An unreadable config gives its error."""
    config = config.absolute()  # the current folder may itself be replaced
    version = _read(config)
    yield version
    identity = _identity(version)
    study = version if isinstance(version, Study) else None
    while True:
        folders = _folders_to_watch(config, study)
        for has_changed in _after_each_change(folders):
            # No event says that another program has let go of a file, so what could not be read is tried again.
            if not has_changed and not _problems_in(version):
                continue
            version = _read(config)
            # A file may be missing only for the moment of its saving, so a problem must last until the next try.
            if has_changed and _problems_in(version):
                continue
            study = version if isinstance(version, Study) else study
            if (latest := _identity(version)) != identity:
                identity = latest
                yield version
            if _folders_to_watch(config, study) != folders:
                break

"""The files that a command is given, and the folder that a study's output goes to."""

import glob
import re
from collections.abc import Sequence
from pathlib import Path

from be_lib.common.errors import InputError, Problem
from be_lib.common.paths import is_litter
from be_lib.config.study import Study
from be_lib.revisions.manifest import is_inside_a_revision
from be_lib.revisions.store import folder_for, holds_studies


def _matches(argument: Path) -> list[Path]:
    """Return the files that a name with * or ? stands for. Windows leaves that to each program."""
    if not re.search(r"[*?]", str(argument)) or argument.exists():
        return [argument]
    pattern = str(argument).replace("[", "[[]")
    found = sorted(glob.glob(pattern, recursive=True))  # noqa: PTH207 (Path.glob takes no absolute pattern)
    if "**" in pattern:
        # A search of every folder would also find the copies that revisions keep.
        found = [name for name in found if not is_inside_a_revision(Path(name))]
    if not found:
        raise InputError(Problem(str(argument), "no file has a name like this"))
    return list(map(Path, found))


def files_named(arguments: Sequence[Path]) -> list[Path]:
    """Return the files that the arguments name, without the lock files and the like that a wildcard may catch."""
    paths = [path for argument in arguments for path in _matches(argument)]
    return [path for path in paths if not is_litter(path.name)] or paths


def configs_named(arguments: Sequence[Path]) -> list[Path]:
    """Return each config once, in the order given."""
    distinct: dict[Path, Path] = {}
    for path in files_named(arguments):
        distinct.setdefault(path.resolve(), path)
    return list(distinct.values())


def folder_of_one_study(study: Study, config: Path, out: Path | None) -> Path:
    """Return the folder for a study that is run alone.

    If `out` already holds a folder for each study, this study's is there too, so that it keeps one history.
    """
    if out is None:
        return folder_for(study, config.parent / "reports")
    return folder_for(study, out) if holds_studies(out) else out

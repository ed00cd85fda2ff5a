"""Writing the package's folder, whole or not at all."""

import shutil
from collections.abc import Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path

from be_lib.common.errors import InputError, Problem
from be_lib.common.paths import is_litter, naming, of_any_length, patiently, shown, write_file
from be_lib.revisions.manifest import refuse_inside_a_revision

_STAGING = ".unfinished"


def refuse_unless_empty(out: Path) -> None:
    refuse_inside_a_revision(out, "choose another --out")
    folder = of_any_length(out)
    if folder.exists() and not folder.is_dir():
        raise InputError(Problem(shown(out), "the output folder is a file"))
    held = sorted(path.name for path in folder.glob("*") if not is_litter(path.name))
    if held:
        raise InputError(Problem(shown(out), f"this folder is not empty, as it holds {held[0]}; choose another --out"))


def write_folder(out: Path, files: Mapping[str, bytes]) -> None:
    """Write the files aside, and move them into `out` in their order. A failure removes all that was made."""
    refuse_unless_empty(out)
    folder = of_any_length(out)
    new_folders = [path for path in (folder, *folder.parents) if not path.exists()]
    staging = folder / _STAGING
    made: list[Path] = []
    try:
        with naming(out):
            staging.mkdir(parents=True)  # fails if another command is writing here
        made.append(staging)
        for name, data in files.items():
            write_file(staging / name, data, durably=True)
        for name in dict.fromkeys(name.split("/")[0] for name in files):
            made.append(folder / name)
            patiently(partial((staging / name).rename, folder / name), staging / name)
        staging.rmdir()
    except BaseException:
        for path in made:
            with suppress(OSError):
                shutil.rmtree(path) if path.is_dir() else path.unlink()
        for path in new_folders:
            with suppress(OSError):
                path.rmdir()
        raise

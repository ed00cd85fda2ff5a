"""A study given as a dict, with DataFrames for files. It becomes a YAML file and data files that are not on disk."""

import datetime
import logging
import os
import sys
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import yaml

from be_lib.common.errors import InputError, Problem
from be_lib.common.limits import MAX_YAML_DEPTH, UnreadableError
from be_lib.config.common import as_list
from be_lib.config.frame_file import frame_file, has_row_numbers
from be_lib.config.study import Study, study_from

_CONFIG = "study.yaml"


def _is_a_frame(value: object) -> bool:
    return "pandas" in sys.modules and isinstance(value, sys.modules["pandas"].DataFrame)


def _plain(value: Any, keys: tuple[str, ...] = ()) -> Any:
    """Return a value as the plain types that YAML can hold, or refuse it. `keys` lead to it in the config."""
    if len(keys) <= MAX_YAML_DEPTH and not _is_a_frame(value):
        is_a_table = keys[:1] == ("data",) and len(keys) == 2
        value = value.tolist() if hasattr(value, "tolist") and not is_a_table else value
        if isinstance(value, Mapping):
            return {str(_plain(key, keys)): _plain(item, (*keys, str(key))) for key, item in value.items()}
        if isinstance(value, list | tuple | range):
            return [_plain(item, (*keys, "")) for item in value]
        if isinstance(value, os.PathLike):
            return os.fspath(value)
        if isinstance(value, datetime.date):
            return value.isoformat().removesuffix("T00:00:00")
        if value is None or isinstance(value, str | int | float):
            return value
    where = ".".join(filter(None, keys))
    raise InputError(Problem("the config", f"{where}: a {type(value).__name__} cannot be used here"))


@dataclass
class _Files:
    """`labels` are what errors call the files that stand for DataFrames."""

    folder: Path
    memory: dict[Path, bytes]
    labels: dict[str, str] = field(default_factory=dict)

    def _free_name(self, start: str, end: str) -> str:
        names = (f"{start}{f'-{number}' if number > 1 else ''}{end}" for number in range(1, len(self.memory) + 2))
        return next(name for name in names if self.folder / name not in self.memory)

    def source(self, table: str, source: Any) -> Any:
        """Return a table's source with any DataFrame replaced by the name of its file."""
        options = dict(source) if isinstance(source, Mapping) else {"path": source}
        frame = options.get("path")
        if frame is None or not _is_a_frame(frame):
            return source
        name = self._free_name("frames/" + "".join(c for c in table if c.isalnum() or c == "_"), ".json")
        label = f"DataFrame {Path(name).stem}"
        try:
            self.memory[self.folder / name] = frame_file(frame)
        except UnreadableError as error:
            raise InputError(Problem(label, error.cause)) from None
        self.labels[name] = label if has_row_numbers(frame) else f"{label} (rows counted from 0)"
        # A table from `outcome.data` remembers its units.
        remembered = {column: unit for column, unit in frame.attrs.get("units", {}).items() if column in frame.columns}
        stated = options.get("units") or {}
        if "unit" in frame.columns:
            remembered.pop("concentration", None)
        units = remembered | stated if isinstance(stated, dict) else stated
        return options | {"path": name} | ({"units": units} if units else {})

    def member(self, study: Any) -> Any:
        """Store a filing's study as a file beside its config, so that the paths of both start in one folder."""
        if not isinstance(study, Mapping):
            return study
        name = self._free_name("filed-study", ".yaml")
        self.memory[self.folder / name] = self.text(study).encode()
        return name

    def text(self, config: Mapping[str, Any]) -> str:
        content = dict(config)
        if isinstance(data := content.get("data"), Mapping):
            content["data"] = {
                table: [self.source(table, s) for s in own]
                if isinstance(own, list | tuple)
                else self.source(table, own)
                for table, own in data.items()
            }
        if isinstance(studies := content.get("studies"), list | tuple):
            content["studies"] = [self.member(study) for study in studies]
        return yaml.safe_dump(_plain(content), sort_keys=False, allow_unicode=True, width=120)


def study_of(config: Mapping[str, Any], base: Study | None = None) -> Study:
    """Return the study that a dict describes.

    Paths start from the working directory; with a `base`, from its folder, and its files stay as it read them.
    """
    folder = base.folder if base else Path.cwd()
    files = _Files(folder, {folder / name: data for name, data in base.files.items()} if base else {})
    study = study_from(folder / (base.name if base else _CONFIG), files.text(config), files.memory)
    return replace(study, written_as={**(base.written_as if base else {}), **study.written_as, **files.labels})


def _changed(own: Any, change: Any, *, is_a_table: bool = False) -> Any:
    if is_a_table and isinstance(change, Mapping) and "path" not in change and own is not None:
        return [_changed({"path": source} if isinstance(source, str) else source, change) for source in as_list(own)]
    if is_a_table or not (isinstance(own, Mapping) and isinstance(change, Mapping)):
        return change
    return {**own, **{key: _changed(own.get(key), item) for key, item in change.items()}}


def _say_what_no_longer_applies(name: str, own: Any, change: Any) -> None:
    """Warn that a replaced table loses its options. One from `outcome.data` has had them applied already."""
    sources = [source for source in as_list(own) if isinstance(source, Mapping)]
    options = {key for source in sources for key in source} & {"codes", "where", "scale"}
    is_as_read = _is_a_frame(change) and "units" in change.attrs
    if options and not is_as_read and (_is_a_frame(change) or isinstance(change, str | os.PathLike)):
        logging.getLogger("be_lib").warning(
            "The new %s is read without the old one's %s.", name, " and ".join(sorted(options))
        )


def with_changes(study: Study, changes: Mapping[str, Any]) -> Study:
    """Return the study with some of its config changed.

    Mappings merge key by key, and anything else replaces. Options with no path go into each of a table's sources.
    """
    own, others = study.yaml.content, {key: item for key, item in changes.items() if key != "data"}
    content = _changed(own, others)
    if "data" in changes:
        data = own.get("data") or {}
        for name, item in changes["data"].items():
            _say_what_no_longer_applies(name, data.get(name), item)
        tables = {name: _changed(data.get(name), item, is_a_table=True) for name, item in changes["data"].items()}
        content["data"] = {name: item for name, item in (data | tables).items() if item is not None}
    return study_of(content, study)

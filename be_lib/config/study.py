"""A config and every file it names, each read from disk once: what is stored is what was analysed."""

import posixpath
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path, PurePath, PurePosixPath, PureWindowsPath
from typing import Literal

from be_lib.common.errors import InputError, Problem, suggestion
from be_lib.common.limits import MAX_FILE_BYTES, UnreadableError
from be_lib.common.paths import LONGEST_NAME, is_litter, of_any_length, patiently, portable_name, portable_path
from be_lib.common.remedies import Choice, Remedy
from be_lib.common.resources import TEMPLATES
from be_lib.config import folder_names
from be_lib.config.common import Config, as_spelt_in
from be_lib.config.study_types import CONFIGS, InVitroPlanningConfig, SubmissionConfig
from be_lib.config.yaml_file import Location, YamlFile, read_yaml, validate

_TEMPLATES = ("*.j2", "*.css", "*.typ", "*/*.md.j2")
Role = Literal["filed", "pilot"]


@dataclass(frozen=True, eq=False)
class Member:
    """One study of a submission: loaded, or with the problems that prevented it. `failure` is its notebook's."""

    path: str
    study: "Study | None"
    problems: tuple[Problem, ...] = ()
    failure: str | None = None


@dataclass(frozen=True, eq=False)
class Study:
    """`files` holds the config and its files under relative names that work anywhere; `config` uses those names.

    `problems` were found while loading, and are raised together with those in the data.
    `folder` is where its paths start. A plan may take its variances from a `pilot`.
    """

    name: str
    config: Config
    files: Mapping[str, bytes]
    yaml: YamlFile
    written_as: Mapping[str, str]
    problems: tuple[Problem, ...]
    members: tuple[Member, ...]
    folder: Path = Path()
    pilot: Member | None = None

    @property
    def folder_name(self) -> str:
        """The name of its folder within a filing's revision."""
        return folder_names.ascii_name(self.config.study.id)

    def folder_names(self) -> list[str]:
        """Return the names that its folder may have. A new folder takes the first, or the second if that is taken."""
        return list(dict.fromkeys(name for id in self._ids() for name in folder_names.all_names(id)))

    def _ids(self) -> list[str]:
        return [id for id in (self.config.study.id, self.config.study.former_id) if id]

    def is_known_as(self, id: str) -> bool:
        return folder_names.comparable(id) in map(folder_names.comparable, self._ids())

    @property
    def other_studies(self) -> list[Member]:
        """The studies of a filing, or the pilot of a plan."""
        return [member for member in (*self.members, self.pilot) if member]

    @property
    def is_simulated(self) -> bool:
        others = [member.study for member in self.other_studies if member.study]
        return self.config.study.simulated or any(other.is_simulated for other in others)

    def with_failures(self, failures: Mapping[str, str]) -> "Study":
        """A submission in which the notebooks of these studies, by config path, did not run."""
        return replace(self, members=tuple(replace(m, failure=failures.get(m.path)) for m in self.members))

    def file(self, path: str) -> bytes | None:
        return self.files.get(stored_name(path))

    def label(self, path: str) -> str:
        """A file's name as the user wrote it, for messages."""
        return self.written_as.get(stored_name(path), path)

    def problem(self, location: Location, cause: str, value: str | None = None) -> Problem:
        return self.yaml.problem(location, cause, value)

    def open_choice(self, section: str, key: str, cause: str, choice: Choice) -> Problem:
        """Return the problem that a setting is missing which the data need, and which only a person can give."""
        remedy = Remedy({key: choice}, location=(section,))
        return replace(self.problem((section, key), cause), remedies=(remedy,))

    def template_overrides(self) -> dict[str, bytes]:
        if not self.config.templates:
            return {}
        folder = PurePosixPath(stored_name(self.config.templates))
        paths = {PurePosixPath(name): data for name, data in self.files.items()}
        inside = {path.relative_to(folder): data for path, data in paths.items() if path.is_relative_to(folder)}
        return {path.as_posix(): data for path, data in inside.items() if _is_a_template(path)}

    def sdtm_files(self) -> dict[str, bytes]:
        """Return the files of the sponsor's SDTM folder, by their paths within it."""
        folder = f"{stored_name(self.config.sdtm)}/" if self.config.sdtm else None
        return {
            name.removeprefix(folder): data for name, data in self.files.items() if folder and name.startswith(folder)
        }


def _is_a_template(path: PurePath) -> bool:
    return any(path.match(pattern) and len(path.parts) == pattern.count("/") + 1 for pattern in _TEMPLATES)


def stored_name(path: str) -> str:
    return posixpath.normpath(path.replace("\\", "/"))


def _places_in(name: str) -> list[str]:
    """The file, and each folder above it."""
    parts = name.split("/")
    return ["/".join(parts[:end]) for end in range(1, len(parts) + 1)]


def _is_outside(path: str) -> bool:
    windows = PureWindowsPath(path)
    return bool(windows.anchor) or ".." in windows.parts


def read_file(path: Path) -> bytes:
    path = of_any_length(path)
    try:
        if not path.is_file():
            raise UnreadableError("this is a folder, not a file" if path.is_dir() else "no such file")
        if path.stat().st_size > MAX_FILE_BYTES:
            raise UnreadableError(f"the file is over the limit of {MAX_FILE_BYTES // 2**20} MiB")
        return patiently(path.read_bytes, path)
    except PermissionError:
        raise UnreadableError("cannot be read: permission denied. If another program has it open, close it") from None
    except OSError as error:
        raise UnreadableError(f"cannot be read: {error.strerror}") from None


def _parse_config(name: str, data: bytes, *, is_a_dict: bool) -> tuple[YamlFile, Config, list[Problem]]:
    file = read_yaml("the config" if is_a_dict else name, data)
    if is_a_dict:
        file.rows.clear()
    study = file.content.get("study")
    kind = as_spelt_in(CONFIGS, study.get("type")) if isinstance(study, dict) else None
    model = next((model for known, model in CONFIGS.items() if known == kind), None)
    if model is None:
        cause = "unknown study type" + suggestion(str(kind), CONFIGS) if kind else "this key is required"
        raise InputError(file.problem(("study", "type"), cause, kind if isinstance(kind, str) else None))
    return file, *validate(file, model)


@dataclass
class _Collector:
    """Gathers a config's files from `memory` or else the disk, moving some under `external/`.

    Those are outside its folder, or have a name that not every system could store beside the others.
    """

    config_path: Path
    confined: bool
    memory: Mapping[Path, bytes]
    own_folders: set[str]
    files: dict[str, bytes] = field(default_factory=dict)
    moved: dict[str, str] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)

    def _can_keep(self, name: str) -> bool:
        """Whether every system can store a file under this name, beside those gathered so far.

        Windows and macOS take Data.csv and data.csv for one file, and Lab/ and lab/ for one folder.
        """
        spellings = {folder_names.comparable(place): place for file in self.files for place in _places_in(file)}
        is_alone = all(spellings.get(folder_names.comparable(place), place) == place for place in _places_in(name))
        return name == "." or (is_alone and name == portable_path(name) and len(name) <= LONGEST_NAME)

    def _move(self, path: str) -> str:
        stem = portable_name(self.config_path.stem)
        folders = (f"external/{stem}-{number}" for number in count(len(self.moved) + 1))
        taken = {posixpath.dirname(name) for name in self.moved.values()} | self.own_folders
        name = portable_name(PureWindowsPath(path).name.replace("..", "folder") or "folder")
        return self.moved.setdefault(path, f"{next(folder for folder in folders if folder not in taken)}/{name}")

    def place(self, path: str, *, must_stay: bool = False) -> tuple[Path, str]:
        """Where the file is on disk, and the name it is stored under."""
        on_disk = self.config_path.parent / path.replace("\\", "/")
        if _is_outside(path) and self.confined:
            raise InputError(Problem(self.config_path.name, "a stored config must not point outside it", value=path))
        stays = not _is_outside(path) and (self.confined or must_stay or self._can_keep(stored_name(path)))
        return on_disk, stored_name(path) if stays else self._move(path)

    def read(self, path: Path) -> bytes:
        return self.memory[path] if path in self.memory else read_file(path)

    def add_file(self, path: str, *, must_stay: bool) -> None:
        on_disk, name = self.place(path, must_stay=must_stay)
        try:
            self.files[name] = self.files.get(name) or self.read(on_disk)
        except UnreadableError as error:
            self.problems.append(Problem(path, error.cause))

    def add_templates(self, path: str) -> None:
        folder, name = self.place(path)
        held = [
            file for file in self.memory if file.is_relative_to(folder) and _is_a_template(file.relative_to(folder))
        ]
        long = of_any_length(folder)
        on_disk = (folder / file.relative_to(long) for pattern in _TEMPLATES for file in long.glob(pattern))
        found = sorted(file.relative_to(folder).as_posix() for file in held or on_disk)
        if not found:
            self.problems.append(Problem(path, "no templates (.j2, .css, .typ) in this folder"))
        sections = [file.relative_to(TEMPLATES).as_posix() for file in TEMPLATES.glob(_TEMPLATES[-1])]
        for file in found:
            if file.startswith(".") or is_litter(file):
                continue
            try:
                self.files[stored_name(f"{name}/{file}")] = self.read(folder / file)
                # Under a wrong name, a section's new wording would go unused in silence.
                if file.endswith(".md.j2") and file not in sections and not PurePosixPath(file).name.startswith("_"):
                    raise UnreadableError("no section has a template of this name" + suggestion(file, sections))
            except UnreadableError as error:
                self.problems.append(Problem(f"{path}/{file}", error.cause))

    def add_sdtm(self, path: str) -> None:
        """Add every file of the sponsor's SDTM folder, and of the folders within it."""
        folder, name = self.place(path)
        long = of_any_length(folder)
        held = [file.relative_to(folder) for file in self.memory if file.is_relative_to(folder)]
        is_its_own = not self.config_path.resolve().is_relative_to(folder.resolve())
        on_disk = [file.relative_to(long) for file in long.rglob("*") if file.is_file()] if is_its_own else []
        visible = [file for file in held or on_disk if not any(part.startswith(".") for part in file.parts)]
        found = sorted(file.as_posix() for file in visible if not is_litter(file.as_posix()))
        if not any(file.lower().endswith(".xpt") for file in found):
            self.problems.append(Problem(path, "`sdtm` must name a folder of its own, with the sponsor's .xpt files"))
            return
        for file in found:
            try:
                self.files[f"{name}/{file}"] = self.read(folder / file)
            except UnreadableError as error:
                self.problems.append(Problem(f"{path}/{file}", error.cause))

    def add_files_of(self, config: Config) -> None:
        """Add the files that a config names, with its templates and its SDTM."""
        for path in config.file_paths():
            # A notebook opens the extra files by their paths.
            self.add_file(path, must_stay=path in config.extra_files)
        if config.templates:
            self.add_templates(config.templates)
        if config.sdtm:
            self.add_sdtm(config.sdtm)

    def add_other_studies(self, config: Config) -> tuple[tuple[Member, ...], Member | None]:
        """Add and return the studies of a filing, and the pilot of a plan."""
        filed = config.studies if isinstance(config, SubmissionConfig) else ()
        members = tuple(self.add_member(path, "filed") for path in filed)
        pilot = config.analysis.pilot if isinstance(config, InVitroPlanningConfig) else None
        return members, self.add_member(pilot, "pilot") if pilot else None

    def add_member(self, path: str, role: Role) -> Member:
        on_disk, name = self.place(path)
        try:
            data = self.read(on_disk)
            study = _load(on_disk, data, confined=self.confined, memory=self.memory, role=role)
        except UnreadableError as error:
            return Member(name, None, (Problem(on_disk.name, error.cause),))
        except InputError as error:
            self.files[name] = data
            return Member(name, None, error.problems)
        stored = (posixpath.join(posixpath.dirname(name), file) for file in study.files)
        if not self.confined and path not in self.moved and not all(map(self._can_keep, stored)):
            name = self._move(path)
        self.files |= {posixpath.join(posixpath.dirname(name), file): data for file, data in study.files.items()}
        return Member(name, study)


def _ids_that_share_a_folder(members: tuple[Member, ...]) -> list[str]:
    loaded = [member.study for member in members if member.study]
    names = [study.folder_name for study in loaded]
    return [study.config.study.id for study in loaded if names.count(study.folder_name) > 1]


def _load(
    path: Path,
    data: bytes,
    *,
    confined: bool,
    memory: Mapping[Path, bytes],
    role: Role | None = None,
    is_a_dict: bool = False,
) -> Study:
    file, config, problems = _parse_config(path.name, data, is_a_dict=is_a_dict)
    name = path.name if confined else portable_name(path.name)
    # The inputs of a revision have an `external` folder already.
    texts = (stored_name(node.value) for node in file.nodes.values() if isinstance(node.value, str))
    own_folders = {place for text in texts if text.startswith("external/") for place in _places_in(text)}
    collector = _Collector(path, confined, memory, own_folders, {name: data})
    if role and isinstance(config, SubmissionConfig):
        raise InputError(file.problem(("study", "type"), "a submission cannot hold another submission"))
    if role == "pilot" and config.study.type != "in_vitro":
        raise InputError(file.problem(("study", "type"), "a pilot is a study of type in_vitro"))
    members, pilot = collector.add_other_studies(config)
    collector.add_files_of(config)
    if alike := _ids_that_share_a_folder(members):
        cause = "each study needs an id of its own, which differs in more than case and punctuation"
        problems.append(file.problem(("studies",), cause, ", ".join(alike)))
    if config.sdtm and not config.takes_sdtm:
        problems.append(file.problem(("sdtm",), "this belongs in the config of a PK or clinical endpoint study"))
    if collector.moved:
        data = file.with_paths_replaced(collector.moved).encode()
        file, config, _ = _parse_config(path.name, data, is_a_dict=is_a_dict)
    written_as = {name: written for written, name in collector.moved.items()}
    files = dict(sorted({**collector.files, name: data}.items()))
    return Study(
        name=name,
        config=config,
        files=files,
        yaml=file,
        written_as=written_as,
        problems=(*problems, *collector.problems),
        members=members,
        pilot=pilot,
        folder=path.parent.absolute(),
    )


def load_study(config: str | Path, *, confined: bool = False) -> Study:
    """Read a config and its files. `confined` refuses any path that leaves the config's folder."""
    try:
        data = read_file(Path(config))
    except UnreadableError as error:
        raise InputError(Problem(str(config), error.cause)) from None
    return _load(Path(config), data, confined=confined, memory={})


def study_from(config: Path, text: str, memory: Mapping[Path, bytes] | None = None) -> Study:
    """The study that `config` would be if it held `text`. With files in `memory`, nobody has seen that text."""
    return _load(config, text.encode(), confined=False, memory=memory or {}, is_a_dict=memory is not None)

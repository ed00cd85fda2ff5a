"""Finding a study's guidance, and the route through it that the study takes."""

from copy import deepcopy
from difflib import get_close_matches
from functools import cache
from pathlib import Path
from typing import Any

import yaml

from be_lib.common.errors import InputError, Problem, raise_problems, suggestion
from be_lib.common.limits import UnreadableError
from be_lib.config.common import as_spelt_in
from be_lib.config.study import Study, read_file
from be_lib.config.yaml_file import Location, YamlFile, read_yaml, validate
from be_lib.guidances.consistency import inconsistencies, misspelt_names, never_applied
from be_lib.guidances.model import Guidance, Route, strength_key

_FOLDER = Path(__file__).parent
NO_GUIDANCE = "general"
_NOT_INHERITED = ("id", "title", "version", "superseded")
_TO_START = "`be-report guidance NAME --copy FILE` writes a guidance file to edit"


def shipped_ids() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.yaml") if path.stem != NO_GUIDANCE)


def _merged(base: Any, changes: Any) -> Any:
    """Return inherited rules with a file's changes: mappings merge, null removes a key, anything else replaces."""
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    both = {key: _merged(base.get(key), changes[key]) if key in changes else base[key] for key in base | changes}
    # A null under a misspelt key stays, to be refused. It would otherwise remove nothing, in silence.
    misspelt = {key for key in changes if key not in base and get_close_matches(key, list(base), cutoff=0.85)}
    return {key: value for key, value in both.items() if value is not None or key in misspelt}


def _resolved(file: YamlFile) -> YamlFile:
    parent = file.content.pop("extends", NO_GUIDANCE)
    if parent is None:
        return file
    if parent not in (NO_GUIDANCE, *shipped_ids()):
        cause = "no shipped guidance has this name" + suggestion(str(parent), shipped_ids())
        raise InputError(file.problem(("extends",), cause))
    # A guidance never inherits its name: a report must not cite a text that it did not apply.
    inherited = {key: value for key, value in _shipped(parent).content.items() if key not in _NOT_INHERITED}
    raise_problems([file.problem(*fault) for fault in misspelt_names(file.content, inherited)])
    file.content = _merged(deepcopy(inherited), file.content)
    return file


@cache
def _shipped(name: str) -> YamlFile:
    return _resolved(read_yaml(f"{name}.yaml", (_FOLDER / f"{name}.yaml").read_bytes()))


def _checked(file: YamlFile) -> Guidance:
    guidance, problems = validate(file, Guidance)
    raise_problems(problems or [file.problem(*fault) for fault in inconsistencies(guidance)])
    return guidance


@cache
def shipped_guidance(name: str) -> Guidance:
    return _checked(_shipped(name))


def read_guidance(label: str, data: bytes) -> tuple[Guidance, list[Problem]]:
    """Return the guidance that a user's file holds, and its rules that could never apply. Raises InputError.

    Those rules do not stop a study, so that a stored guidance still opens. They raise a query.
    """
    file = _resolved(read_yaml(label, data, what="a guidance file", advice=_TO_START))
    guidance = _checked(file)
    return guidance, [file.problem(*fault) for fault in never_applied(guidance, file.rows)]


def guidance_in(label: str, data: bytes) -> Guidance:
    """Return the guidance that a user's file holds, or raise InputError with each fault's row."""
    guidance, problems = read_guidance(label, data)
    raise_problems(problems)
    return guidance


def guidance_named(name_or_path: str) -> Guidance:
    """Return a shipped guidance, or else that of a file."""
    ids = [*shipped_ids(), NO_GUIDANCE]
    name = as_spelt_in(ids, name_or_path)
    if name in ids:
        return shipped_guidance(name)
    if not (Path(name).suffix or Path(name).is_file()):
        raise InputError(Problem(name, "no shipped guidance or file has this name" + suggestion(name, ids)))
    try:
        return guidance_in(name, read_file(Path(name)))
    except UnreadableError as error:
        raise InputError(Problem(name, error.cause)) from None


def guidance_file(guidance: Guidance) -> bytes:
    """The guidance as a file that stands alone, with all that it inherits written out."""
    content = {"extends": None, **guidance.model_dump(mode="json", exclude_defaults=True)}
    return yaml.safe_dump(content, sort_keys=False, allow_unicode=True, width=120).encode()


def load_guidance(study: Study) -> Guidance:
    """The study's guidance. Without one, the tests' definitions alone, with no rules."""
    name, path = as_spelt_in(shipped_ids(), study.config.guidance), study.config.guidance_path
    if path:
        data = study.file(path)
        if data is None:
            raise InputError(study.problems)
        return read_guidance(study.label(path), data)[0]
    if name is None or name in shipped_ids():
        return shipped_guidance(name or NO_GUIDANCE)
    raise InputError(study.problem(("guidance",), "unknown guidance" + suggestion(name, shipped_ids()), name))


def superseded_warning(guidance: Guidance) -> str | None:
    """Return what the terminal says of a guidance that has later texts."""
    if not guidance.later_revisions:
        return None
    return (
        f"Note: The {guidance.citation} has been superseded. According to secondary sources, it was revised in "
        f"{', '.join(guidance.later_revisions)}. This changes no verdict. To apply the current text, copy the rules "
        "with `be-report guidance NAME --copy FILE`, update them, and give the file its own `id` and `version`."
    )


def strength_in(guidance: Guidance, study: Study, strength: str | None, location: Location) -> str | None:
    """A strength as the guidance spells it; None if either names none."""
    if not (strength and guidance.strengths):
        return None
    for known in guidance.strengths:
        if strength_key(known) == strength_key(strength):
            return known
    raise InputError(study.problem(location, f"the guidance's strengths are {', '.join(guidance.strengths)}", strength))


def choose_route(guidance: Guidance, study: Study, option: str | None, strength: str | None) -> Route:
    """Return the route for an option and a strength; by default, the first option and the highest strength."""
    lower = strength in guidance.strengths[1:]
    for route in guidance.routes:
        if route.lower_strength == lower and (option is None or option.lower() == (route.option or "").lower()):
            return route
    if lower and not any(route.lower_strength for route in guidance.routes):
        cause = "the guidance has no rules for a lower strength; give it a route with `lower_strength: true`"
        raise InputError(study.problem(("product", "strength"), cause, strength))
    options = dict.fromkeys(route.option for route in guidance.routes if route.option)
    cause = f"the guidance's options are {', '.join(options)}" if options else "this guidance has no options"
    raise InputError(study.problem(("analysis", "option"), cause, option))

"""A guidance as a file to edit: all that it inherits is written out, and each key has a comment."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel

from be_lib.config.advice import on_one_line
from be_lib.config.yaml_file import models_in
from be_lib.guidances.model import Guidance

_OPENING = """\
# A guidance file for be-report. A config names it by its path, as in `guidance: my-guidance.yaml`.
# 1. Give it an `id`, `title` and `version` of its own, since reports cite them.
# 2. Edit it to match the text. To set a key whose line starts with #, remove the # and give it a value.
#    Such keys are listed in the first test, measure, finding and route, and any other may have them too.
# 3. Run `be-report guidance` on this file, and tick each sentence against the text.
"""
_COMMENT_COLUMN = 44
_INDENT = "  "
_ALWAYS_WRITTEN = ("method", "studies")
"""Their defaults are rules, which a reader should see."""


def _as_yaml(value: Any) -> str:
    if isinstance(value, tuple):
        return f"[{', '.join(map(_as_yaml, value))}]"
    if isinstance(value, bool):
        return str(value).lower()
    return on_one_line(int(value) if isinstance(value, float) and value.is_integer() else value)


def _line(text: str, comment: str | None) -> str:
    return f"{text:{_COMMENT_COLUMN - 2}}  # {comment}" if comment else text


def _unset_key(model: type[BaseModel], name: str, indent: str, inner: str = "") -> Iterator[str]:
    """Yield a key as a comment: with its default, or if it is a section, with the keys that it may have."""
    field = model.model_fields[name]
    sections = models_in(field.annotation)
    if sections and field.default is None:
        yield _line(f"{indent}# {inner}{name}:", field.description)
        for key in sections[0].model_fields:
            yield from _unset_key(sections[0], key, indent, inner + _INDENT)
    else:
        default = "" if field.is_required() else _as_yaml(field.get_default(call_default_factory=True))
        yield _line(f"{indent}# {inner}{name}: {default}", field.description)


def _key(section: BaseModel, name: str, indent: str, shown: set[type]) -> Iterator[str]:
    value, comment = getattr(section, name), type(section).model_fields[name].description
    is_list_of_sections = isinstance(value, tuple) and value and isinstance(value[0], BaseModel)
    if not (isinstance(value, BaseModel) or is_list_of_sections or (isinstance(value, dict) and value)):
        yield _line(f"{indent}{name}: {_as_yaml(value)}", comment)
        return
    yield _line(f"{indent}{name}:", comment)
    inner = indent + _INDENT
    if isinstance(value, BaseModel):
        yield from _section(value, inner, shown)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield f"{inner}{_as_yaml(key)}:"
            yield from _section(item, inner + _INDENT, shown)
    else:
        for item in value:
            first, *rest = _section(item, inner + _INDENT, shown)
            yield from [f"{inner}- {first.lstrip()}", *rest]


def _section(section: BaseModel, indent: str, shown: set[type]) -> Iterator[str]:
    """Yield the keys that are set, and as comments those that are not, unless its type is among those `shown`."""
    model = type(section)
    is_first = model not in shown
    shown.add(model)
    long = [name for name in ("measures", "findings", "tests") if isinstance(getattr(section, name, None), dict)]
    names = [*(name for name in model.model_fields if name not in long), *long]
    # The first key is always written, since a section with none would be read as absent.
    written = {names[0], *_ALWAYS_WRITTEN, *section.model_dump(exclude_defaults=True)}
    for name in names:
        if name in written:
            yield from _key(section, name, indent, shown)
        elif is_first:
            yield from _unset_key(model, name, indent)


def commented_file(guidance: Guidance) -> str:
    """Return the text of a file that loads to the same rules. The tests that are required come first."""
    tests = {name: guidance.tests[name] for name in [*guidance.required_tests, *guidance.tests]}
    lines = _section(guidance.model_copy(update={"tests": tests}), "", set())
    return "\n".join([_OPENING, _line("extends: null", "Nothing is inherited: every rule is here."), *lines, ""])

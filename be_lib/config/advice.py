"""A problem's remedies as config lines to paste, which keep all that the config already says there."""

import copy
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import yaml

from be_lib.common.errors import Problem
from be_lib.common.remedies import Remedy, choices_in, with_answers
from be_lib.config.common import as_list, sources_in
from be_lib.config.study import Study
from be_lib.config.yaml_file import NULLS

_NEEDS_NO_QUOTES = re.compile(r"[\w./(<][\w./()<>%+ -]*(?<! )")
_MOST_LINES_OFFERED = 4


def _scalar(text: str) -> str:
    if text.isprintable() and _NEEDS_NO_QUOTES.fullmatch(text) and text not in NULLS:
        # An editor's YAML support would take a bare 010 for 8.
        kind = yaml.resolver.Resolver().resolve(yaml.ScalarNode, text, (True, False))  # type: ignore[no-untyped-call]
        if kind.endswith(":str") or re.fullmatch(r"(?:0|[1-9][0-9]*)(?:\.[0-9]*[1-9])?|true|false", text):
            return text
    return "'" + text.replace("'", "''") + "'" if text.isprintable() else json.dumps(text)


def on_one_line(value: Any) -> str:
    """Return one line of YAML that reads back as `value`."""
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{on_one_line(key)}: {on_one_line(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(on_one_line, value)) + "]"
    return "null" if value is None else _scalar(str(value))


def merged(own: Any, added: Any) -> Any:
    """Return a setting with more added to it: mappings merge key by key, and a list grows."""
    if isinstance(own, Mapping) and isinstance(added, Mapping):
        return {**own, **{key: merged(own.get(key), item) for key, item in added.items()}}
    if isinstance(added, list) and own is not None:
        kept = as_list(own)
        return [*kept, *(item for item in added if item not in kept)]
    return added


def with_remedy(content: Mapping[str, Any], remedy: Remedy) -> dict[str, Any]:
    """Return a config's content with the remedy in it. A remedy for a whole table goes into each of its sources."""
    changed = copy.deepcopy(dict(content))
    section, *rest = remedy.location
    if not rest:
        return {**changed, str(section): merged(changed.get(str(section)) or {}, remedy.options)}
    table, *position = rest
    changed["data"][table] = [
        merged(source, remedy.options) if position in ([], [number]) else source
        for number, source in enumerate(sources_in(changed["data"][table]))
    ]
    return changed


def _line(study: Study, remedy: Remedy) -> str:
    section, *rest = remedy.location
    content = with_remedy(study.yaml.content, remedy)[str(section)]
    if not rest:
        return f"`{section}: {on_one_line(content)}`"
    sources = [source | {"path": study.label(source["path"])} for source in content[rest[0]]]
    return f"`{rest[0]}: {on_one_line(sources[0] if len(sources) == 1 else sources)}`"


def _spelt_out(remedy: Remedy) -> list[Remedy]:
    """Return a remedy for each option of an open choice, if each is right in its own way and they are few."""
    for choice in choices_in(remedy.options):
        if choice.each_is_right and len(choice.options) <= _MOST_LINES_OFFERED:
            return [
                replace(remedy, options=with_answers(remedy.options, {choice: option}), when=f"for {option}")
                for option in choice.options
            ]
    return [remedy]


def _advice(study: Study, remedies: Iterable[Remedy]) -> str:
    sentences = []
    spelt_out = [each for offered in remedies for each in _spelt_out(offered)]
    for remedy in spelt_out:
        condition = remedy.when[:1].upper() + remedy.when[1:] or "To settle it"
        place = " under data:" if len(remedy.location) > 1 else ""
        to_fill = " and fill in each < >" if choices_in(remedy.options) else ""
        sentences.append(f"{condition}, write{place} {_line(study, remedy)}{to_fill}")
    return ". ".join(sentences)


def with_advice(study: Study, problem: Problem) -> Problem:
    """Return the problem with the config line that settles it, if there is one, after its cause."""
    if not problem.remedies:
        return problem
    sentence = problem.cause if problem.cause.endswith("?") else f"{problem.cause}."
    return replace(problem, cause=f"{sentence} {_advice(study, problem.remedies)}", kind=problem.kind or problem.cause)

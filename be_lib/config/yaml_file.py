"""YAML in which every scalar is text, so that subject 010 and lot 1.10 survive; the models do the typing."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, get_args

import yaml
from pydantic import BaseModel, ValidationError

from be_lib.common import limits
from be_lib.common.errors import InputError, Problem, raise_problems, suggestion
from be_lib.common.file_kinds import kind_of
from be_lib.common.remedies import OPEN_VALUE
from be_lib.common.text import decode, printable
from be_lib.config import yaml_slips
from be_lib.config.common import AS_A_NAME, AS_A_SECTION

Location = tuple[str | int, ...]
ModelT = TypeVar("ModelT", bound=BaseModel)
_FIXES = {
    "float_parsing": "write a plain number such as 0.05 here, with no unit or % sign",
    "int_parsing": "write a whole number here, with no unit or % sign",
    "bool_parsing": "write true or false here",
    "tuple_type": "input should be a list; put it in square brackets, with commas between its items",
}
_FROM_DATA = "`be-report new FILE` drafts a config from data files"
NULLS = {"", "~", "null", "Null", "NULL"}


@dataclass
class YamlFile:
    name: str
    text: str
    note: str | None
    content: dict[str, Any] = field(default_factory=dict)
    nodes: dict[Location, yaml.Node] = field(default_factory=dict)
    rows: dict[Location, int] = field(default_factory=dict)

    def problem(self, location: Location, cause: str, value: str | None = None) -> Problem:
        """A problem at the nearest line that the file has for `location`."""
        found: Location = ()
        for step in location:
            if (*found, step) in self.rows:
                found = (*found, step)
        key = ".".join(str(step) for step in location if isinstance(step, str))
        return Problem(self.name, f"{key}: {cause}" if key else cause, self.rows.get(found), value=value)

    def with_paths_replaced(self, replacements: Mapping[str, str]) -> str:
        """The same text, comments and all, with some values changed."""
        spans = {
            (node.start_mark.index, node.end_mark.index, node.value)
            for node in self.nodes.values()
            if isinstance(node, yaml.ScalarNode) and node.value in replacements
        }
        text = self.text
        for start, end, value in sorted(spans, reverse=True):
            anchor = text[start:end].split()[0] + " " if text[start] == "&" else ""
            text = text[:start] + anchor + json.dumps(replacements[value], ensure_ascii=False) + text[end:]
        return text


def _check_limits(text: str) -> None:
    depth = aliases = 0
    for count, event in enumerate(yaml.parse(text, yaml.BaseLoader)):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        aliases += isinstance(event, yaml.AliasEvent)
        _check_counts(depth, count, aliases)


def _check_counts(depth: int, values: int, aliases: int = 0) -> None:
    for count, limit, what in (
        (depth, limits.MAX_YAML_DEPTH, "levels of nesting"),
        (aliases, limits.MAX_YAML_ALIASES, "aliases"),
        (values, limits.MAX_YAML_VALUES, "values, with aliases expanded"),
    ):
        if count > limit:
            raise limits.UnreadableError(f"the file is over the limit of {limit:,} {what}")


class _Builder:
    def __init__(self, file: YamlFile) -> None:
        self.file, self.values = file, 0
        self.problems: list[Problem] = []

    def build(self, node: yaml.Node, location: Location) -> Any:
        self.values += 1
        _check_counts(len(location), self.values)
        self.file.nodes[location] = node
        self.file.rows.setdefault(location, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            self._check(node, location)
            return None if node.style is None and node.value in NULLS else printable(node.value)
        if isinstance(node, yaml.SequenceNode):
            return [self.build(item, (*location, i)) for i, item in enumerate(node.value)]
        mapping: dict[str, Any] = {}
        for key_node, value_node in node.value:
            row = key_node.start_mark.line + 1
            if not isinstance(key_node, yaml.ScalarNode):
                raise limits.UnreadableError("a key must be plain text; put text with braces in quotes", row)
            key = printable(key_node.value)
            self._check(key_node, location)
            if key in mapping:
                cause = f"the key {key!r} is repeated; it is also on row {self.file.rows[*location, key]}"
                self.problems.append(Problem(self.file.name, cause, row))
            self.file.rows[*location, key] = row
            mapping[key] = self.build(value_node, (*location, key))
        merged = mapping.pop("<<") if isinstance(mapping.get("<<"), dict) else {}
        return merged | mapping

    def _check(self, node: yaml.ScalarNode, location: Location) -> None:
        if OPEN_VALUE.fullmatch(node.value):
            cause = "this is still to be filled in; put your answer in place of the < > and all between them"
            problem = self.file.problem(location, cause, node.value)
            self.problems.append(replace(problem, row=node.start_mark.line + 1))
        elif yaml_slips.is_mangled_path(node, self.file.text):
            self.problems.append(self.file.problem(location, yaml_slips.BACKSLASHES))


def read_yaml(name: str, data: bytes, *, what: str = "a config", advice: str = _FROM_DATA) -> YamlFile:
    try:
        if kind := kind_of(data):
            raise limits.UnreadableError(f"this is {kind}, not {what}. {advice}")
        if len(data) > limits.MAX_YAML_BYTES:
            raise limits.UnreadableError(f"the file is over the limit of {limits.MAX_YAML_BYTES // 2**20} MiB")
        text, note = decode(data)
        file = YamlFile(name, text.replace("\u00a0", " "), note)
        _check_limits(file.text)
        root = yaml.compose(file.text, yaml.BaseLoader)
        if not isinstance(root, yaml.MappingNode):
            raise limits.UnreadableError(f"expected YAML keys and values, such as `id: S1`. {advice}")
        builder = _Builder(file)
        file.content = builder.build(root, ())
    except limits.UnreadableError as error:
        raise InputError(Problem(name, error.cause, error.row)) from None
    except yaml.MarkedYAMLError as error:
        raise InputError(Problem(name, *yaml_slips.explained(error, file.text))) from None
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        raise InputError(Problem(name, f"not valid YAML: {str(error).splitlines()[0]}")) from None
    raise_problems(builder.problems)
    return file


def models_in(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for argument in get_args(annotation) for model in models_in(argument)]


def _keys_at(model: type[BaseModel], location: Location) -> list[str]:
    for step in location:
        if step in model.model_fields:
            model = next(iter(models_in(model.model_fields[str(step)].annotation)), model)
    return list(model.model_fields)


def _remove(content: Any, location: Location) -> None:
    for step in location[:-1]:
        # A lone source is validated as a list of one, which adds a step that the file lacks.
        content = content if isinstance(step, int) and isinstance(content, dict) else content[step]
    content.pop(location[-1], None)


def _in_plain_words(error: Mapping[str, Any], file: YamlFile, model: type[BaseModel]) -> Problem:
    """Return one of pydantic's errors as a problem at its line of the file."""
    kind, location = error["type"], error["loc"]
    value = error["input"] if isinstance(error["input"], str) else None
    if kind == "extra_forbidden":
        cause = "unknown key" + suggestion(str(location[-1]), _keys_at(model, location[:-1]))
        if error["input"] is None:
            cause += ". If a comma cut it from the value before it, put that value in quotes; write 0,2 as 0.2"
        return file.problem(location, cause)
    if kind == "missing":
        return file.problem(location, "a value is missing" if isinstance(location[-1], int) else "this key is required")
    if kind in ("model_type", "dict_type"):
        hint = "; each colon needs a space after it" if value and ":" in value else ""
        return file.problem(location, f"expected keys and values here{hint}", value)
    message = error["msg"].removeprefix("Value error, ")
    return file.problem(location, _FIXES.get(kind, message[0].lower() + message[1:]), value)


def validate(file: YamlFile, model: type[ModelT]) -> tuple[ModelT, list[Problem]]:
    """Return the checked model, and a problem for each unknown key. Any other problem is raised."""
    try:
        return model.model_validate(file.content), []
    except ValidationError as failure:
        errors = failure.errors()
    for error in errors:
        error["loc"] = tuple(step for step in error["loc"] if step not in (AS_A_NAME, AS_A_SECTION, "[key]"))
    # A list whose items were all refused is also said to be too short.
    errors = [e for e in errors if e["type"] != "too_short" or not e["input"]]
    problems = [_in_plain_words(error, file, model) for error in errors]
    if any(error["type"] != "extra_forbidden" for error in errors):
        raise InputError(problems)
    for error in errors:
        _remove(file.content, error["loc"])
    try:
        return validate(file, model)[0], problems
    except InputError as later:
        raise InputError([*problems, *later.problems]) from None

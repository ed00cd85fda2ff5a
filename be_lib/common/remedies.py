"""Settings that would settle a problem. An error prints them as a line to paste, and `new` asks about them."""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

OPEN_VALUE = re.compile("<(?:choose|fill in) .*>", re.DOTALL)
"""How a value that only a person can give stands in a config until they do."""
_MOST_NAMED = 12


@dataclass(frozen=True)
class Choice:
    """A value that only a person can give: `what` it is, and the `options` if they are known.

    With `each_is_right`, every option gives a true answer to its own question, so each may be offered ready to paste.
    With `may_be_none`, the options are only what there is, and any of them may be nonsense.
    A `stand_in` serves for trying the rest of a draft while the value is open.
    """

    what: str
    options: tuple[str, ...] = ()
    each_is_right: bool = False
    may_be_none: bool = False
    stand_in: str | None = None

    def __str__(self) -> str:
        if 1 < len(self.options) <= _MOST_NAMED:
            return f"<choose {' or '.join(self.options)}>"
        if len(self.options) == 1:
            return f"<fill in {self.what} (perhaps {self.options[0]})>"
        return f"<fill in {self.what}>"


Ask = Callable[[Choice], str | None]
"""Gives a person's answer, or None to leave the choice open."""


@dataclass(frozen=True)
class Remedy:
    """`options` go into the config under `location`, if `when` holds. A table's may end with a source's number."""

    options: Mapping[str, Any]
    when: str = ""
    location: tuple[str | int, ...] = ()


def choices_in(value: Any) -> list[Choice]:
    if isinstance(value, Choice):
        return [value]
    items: Iterable[Any] = value.values() if isinstance(value, Mapping) else value if isinstance(value, list) else ()
    return [choice for item in items for choice in choices_in(item)]


def with_answers(value: Any, answers: Mapping[Choice, str]) -> Any:
    if isinstance(value, Choice):
        return None if answers.get(value) == "null" else answers.get(value, value)
    if isinstance(value, Mapping):
        return {key: with_answers(item, answers) for key, item in value.items()}
    return [with_answers(item, answers) for item in value] if isinstance(value, list) else value

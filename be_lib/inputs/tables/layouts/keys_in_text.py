"""Reading a table's keys from a label: a header such as "Cmax_T", a table's title, or the name of a sheet or file."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

from be_lib.common.text import fold, narrow
from be_lib.config.layout import LAST_PART, OTHER, Place
from be_lib.inputs.parsing.durations import as_hours
from be_lib.inputs.parsing.numbers import conversion, is_unit, read_hours
from be_lib.inputs.tables.identifiers import without_subject_word
from be_lib.inputs.tables.specs import ColumnSpec
from be_lib.inputs.tables.units import split_unit

UNITS_OF_STUDY = ("subject", "container")
AXES = ("time", "site")
"""The keys along which one unit's profile runs."""
NOT_NEEDED = ColumnSpec(OTHER, "Number", "id", required=False, in_label=r"0*([0-9]+(?:[._][0-9]+)?)")
"""The key of a label that only numbers the columns, such as the 1 of FDA's C1 and T1."""

_NUMBER = "[0-9]+(?:[.,][0-9]+)?"
_TOKEN = re.compile(rf"\([^()]*\)|\[[^\[\]]*\]|(?<!\w)[-<>≤≥]|{_NUMBER}|[^\W\d_]+?(?:(?<=[a-z])(?=[A-Z])|(?![^\W\d_]))")
_MOST_TOKENS_IN_A_KEY = 9
_LONGEST_HEADER = 70
_LONGEST_LABEL = 300
_SEPARATORS = " _.,;:/|–—-#=@"
_TIME = re.compile(
    r"(?:concentration|conc|time|[ctxhq])?[ _.]?(-?[0-9]+(?:[.,_p][0-9]+)?)[ _.]?([a-z]*|')", re.IGNORECASE
)
_NAME_THEN_VALUE = re.compile(r"(.+?)(?:[ _.]?(?:no|nr|number|id)\b)?([ _.#:=-]+)(?=[^ _#:=]+$)(.+)", re.IGNORECASE)
_NUMBERED = re.compile(r"([^\W\d_]*)[-#. ]?[0-9][0-9-]*")
_NUMBERS_SOMETHING_ELSE = re.compile("(?:rep|per|day|lot|trt|seq|auc|ph|[tr])[0-9]+")
_SHORTEST_WORD = 4


class Piece(NamedTuple):
    """A stretch of a label, and where it starts and ends."""

    text: str
    start: int
    end: int


@dataclass(frozen=True)
class Reading:
    """The value that a label gives each key that it names, and the `rest` of it, which may name a measure."""

    values: dict[str, str]
    rest: str


@lru_cache(maxsize=10_000)
def _pieces(label: str) -> tuple[Piece, ...]:
    """Return each run of a few words and numbers in a label. The longest come first, and of those the last."""
    tokens = list(_TOKEN.finditer(label))
    pieces = [Piece(label, 0, len(label))]
    for position, first in enumerate(tokens):
        for last in tokens[position : position + _MOST_TOKENS_IN_A_KEY]:
            text = label[first.start() : last.end()]
            is_bracketed = first is last and text[0] in "(["
            pieces.append(Piece(text[1:-1].strip() if is_bracketed else text, first.start(), last.end()))
    return tuple(sorted(set(pieces), key=lambda piece: (piece.start - piece.end, -piece.start, len(piece.text))))


def time_in(text: str) -> str | None:
    """Return the time in a label such as "0.5", "T0.5", SAS's "T0_5", R's "t.10", "30 min" or "Pre-dose"."""
    name, unit = split_unit(text)
    if as_hours(name) is not None:
        return name
    if match := _TIME.fullmatch(name):
        number, unit = re.sub("[,_pP]", ".", match[1]), match[2].replace("'", "min") or unit
        if unit and read_hours(f"{number} {unit}") is not None:
            return f"{number} {unit}"
        return None if match[2] else number
    return "0" if read_hours(name) == 0 else None


def _distance_in(text: str) -> str | None:
    match = re.fullmatch(rf"({_NUMBER})[ _]?([cm]m)", text, re.IGNORECASE)
    return match and f"{float(match[1].replace(',', '.')) * (conversion(match[2], 'cm') or 1):g}"


def _identifier_in(text: str, key: ColumnSpec) -> str | None:
    """Return a subject's or container's label that stands without the key's name, such as "12", "S01" or "Vessel3"."""
    match = _NUMBERED.fullmatch(text)
    if match is None or key.name not in UNITS_OF_STUDY or _NUMBERS_SOMETHING_ELSE.fullmatch(fold(text)):
        return None
    return without_subject_word(text) if len(match[1]) < _SHORTEST_WORD or key.is_named_by(match[1]) else None


def _after_its_name(text: str, key: ColumnSpec) -> str | None:
    """Return what follows the key's name, as in "Lot 2401", "Treatment: A" or "Subject no. 7"."""
    match = _NAME_THEN_VALUE.fullmatch(text)
    if match is None or not key.is_named_by(match[1]):
        return None
    is_a_value = any(map(str.isdigit, match[3])) or ":" in match[2] or (match[3].isupper() and len(match[3]) < 3)
    return match[3] if is_a_value else None


@lru_cache(maxsize=100_000)
def level_in(text: str, key: ColumnSpec, *, may_be_bare: bool = True) -> str | None:
    """Return the key's value if the whole text is one. A bare number or letter counts only with `may_be_bare`."""
    if key.kind == "time":
        time = time_in(text)
        return time if time and (may_be_bare or " " in time) else None
    if key.unit == "cm":
        return _distance_in(text)
    if key.from_label:
        return key.from_label(text) if may_be_bare or re.search(r"[^\W\d_]{3}", text) else None
    if key.in_label and (match := re.fullmatch(key.in_label, text, re.IGNORECASE)):
        return match[1]
    if (code := key.code_for(text)) and (may_be_bare or len(text) > 1):
        return code
    value, _, last_word = text.rpartition(" ")
    if value and key.is_named_by(last_word) and (code := key.code_for(value)):
        return code
    return _after_its_name(text, key) or (_identifier_in(text, key) if may_be_bare else None)


def _without(label: str, piece: Piece) -> str:
    before, after = label[: piece.start].rstrip(_SEPARATORS), label[piece.end :].lstrip(_SEPARATORS)
    return f"{before} {after}".strip()


def _reading(label: str, keys: Sequence[ColumnSpec], measure: str) -> Reading:
    """Take each key's value out of the label in turn, leaving the name of the `measure` alone."""
    values = {}
    for key in keys:
        start = label.find(measure)
        outside = [piece for piece in _pieces(label) if piece.end <= start or piece.start >= start + len(measure)]
        for piece in outside:
            if value := level_in(piece.text, key):
                values[key.name], label = value, _without(label, piece)
                break
    return Reading(values, label)


def _in_order_of_reading(keys: Sequence[ColumnSpec]) -> list[ColumnSpec]:
    """Put last the keys that a bare number can be, so that they do not take the number of "Period 1" or "3 cm"."""
    return sorted(
        keys,
        key=lambda key: (
            key.name in (*UNITS_OF_STUDY, OTHER) or bool(key.beside),
            key.kind == "time",
            bool(key.choices),
        ),
    )


def read_header(header: str, keys: Sequence[ColumnSpec], is_known: Callable[[str], bool]) -> Reading:
    """Read the keys that a header holds. `is_known` says whether a text is the name of one of the table's columns.

    A known name is left whole, so that the t of "AUC0-t_R" is not taken for the test product.
    """
    if not keys or len(header) > _LONGEST_HEADER:
        return Reading({}, header)
    header, keys = narrow(header), _in_order_of_reading(keys)
    measures = ["", *(piece.text for piece in _pieces(header) if is_known(piece.text))]
    readings = [_reading(header, keys, measure) for measure in measures]
    return max(readings, key=lambda each: (len(each.values), not each.rest, is_known(each.rest)))


def _is_set_apart(piece: Piece, label: str) -> bool:
    return not (label[: piece.start][-1:] + label[piece.end :][:1]).strip(" _,;()[]")


def _values_in_name(name: str, key: ColumnSpec) -> Iterator[tuple[Piece, str]]:
    is_short = len(parts_of(name)) <= 3
    for piece in _pieces(name):
        is_whole = piece.text == name
        may_be_bare = is_whole or (is_short and _is_set_apart(piece, name) and not piece.text.isdigit())
        is_an_axis = key.name in AXES
        if value := level_in(piece.text, key, may_be_bare=may_be_bare and not is_an_axis):
            yield piece, value


def read_name(name: str, keys: Sequence[ColumnSpec]) -> Reading:
    """Read the keys that stand in free text, such as a title. A key with two values there is not read."""
    name, values = narrow(name)[:_LONGEST_LABEL], {}
    for key in _in_order_of_reading(keys):
        found = list(_values_in_name(name, key))
        if not found:
            continue
        longest, value = found[0]
        elsewhere = [other for piece, other in found if piece.end <= longest.start or piece.start >= longest.end]
        if {key.code_for(other) or other for other in elsewhere} <= {key.code_for(value) or value}:
            values[key.name], name = value, _without(name, longest)
    return Reading(values, name)


def as_level(text: str, key: ColumnSpec) -> str:
    """Return the value in a text that is known to hold this key and no other, in whatever language."""
    if level := level_in(text, key):
        return level
    # A word after the number may be a unit that we do not know.
    number = re.fullmatch(f"[^0-9]*({_NUMBER})" + ("[^0-9]*" if key.kind == "integer" else ""), text)
    if number and key.kind in ("integer", "number", "time"):
        return number[1].replace(",", ".")
    after_a_word = re.fullmatch(r"[^\W\d_]{3,}[ _.#:]+(\S*[0-9]\S*)", text)
    return after_a_word[1] if after_a_word and key.name in (*UNITS_OF_STUDY, "batch") else text


def parts_of(label: str) -> list[str]:
    """Cut a label at its spaces and underscores; failing those, at its hyphens; and else between letters and digits."""
    joined = re.sub(r"(?<=[0-9]) (?=(?:h|hrs?|min|[cm]m)\b)", "", label)
    for separator in (r"[\s_|;/:–—()\[\]]+|, | - ", r"-|(?<![0-9])\.|\.(?![0-9])", r"(?<=[^\W\d_])(?=[0-9])"):
        parts = [part for part in re.split(separator, joined) if part.strip(_SEPARATORS)]
        if len(parts) > 1:
            return parts
    return [label]


def part_of(label: str, number: int) -> str:
    """Return one part of a label, counting from 1, or "" if it has too few."""
    parts = parts_of(label)
    return parts[-1] if number == LAST_PART else parts[number - 1] if number <= len(parts) else ""


def measure_in(text: str, is_known: Callable[[str], bool]) -> str:
    """Return the longest part of a text that names a measure, or else all of it."""
    return next((piece.text for piece in _pieces(text) if is_known(piece.text)), text)


def with_the_rest_given(
    reading: Reading, label: str, places: Mapping[ColumnSpec, Place], is_known: Callable[[str], bool]
) -> Reading:
    """Complete the reading of a label in which the config says that these keys stand.

    A key with a part's number gets that part. A single key that was not recognized gets what is left, less the name
    of any measure. Any other key gets an empty value.
    """
    values, rest = dict(reading.values), reading.rest
    for key, place in places.items():
        if place.part is not None:
            part = part_of(label, place.part)
            values[key.name] = as_level(part, key)
            pieces = [piece for piece in _pieces(rest) if piece.text.replace(" ", "") == part]
            if pieces:
                rest = _without(rest, pieces[-1 if place.part == 1 else 0])
    unread = [key for key in places if key.name not in values]
    if len(unread) == 1:
        name, unit = split_unit(rest)
        name, unit = (name, f"({unit})") if unit and is_unit(unit) and unread[0].kind != "time" else (rest, "")
        measures = [piece for piece in _pieces(name) if len(name) > len(piece.text) > 1 and is_known(piece.text)]
        level = _without(name, measures[0]) if measures else name
        values[unread[0].name], rest = as_level(level, unread[0]), f"{measures[0].text if measures else ''} {unit}"
    return Reading({key.name: values.get(key.name, "") for key in places}, rest.strip())

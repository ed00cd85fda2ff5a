"""Identifiers that are spelt in more than one way, such as 001 and 1."""

import re
import string
from collections.abc import Collection, Iterator

from be_lib.common.errors import Problem
from be_lib.common.text import without_decimal_zeros
from be_lib.inputs.tables.table import InputTable

_SUBJECT_WORD = re.compile(r"^(?:subject|subj|sub|volunteer|vol|id)\.?[ _#]+(?:no\.? ?)?(?=.*[0-9])", re.IGNORECASE)


def without_subject_word(name: str) -> str:
    """Return 1 for "Subject 1"."""
    return _SUBJECT_WORD.sub("", name)


def matching_id(wanted: str, known: Collection[str], *, zeros_lost: bool) -> str | None:
    """Return `wanted` as `known` spells it. 3.0 is 3; so is 003, if the identifiers were stored as numbers."""
    if wanted in known:
        return wanted
    number = without_decimal_zeros(wanted)
    same = []
    for name in known if number.isdigit() else ():
        other = without_decimal_zeros(name)
        were_numbers = zeros_lost or number != wanted or other != name
        if were_numbers and other.isdigit() and other.lstrip("0") == number.lstrip("0"):
            same.append(name)
    return same[0] if len(same) == 1 else None


def same_number(wanted: str, known: Collection[str]) -> str | None:
    """Return the identifier that is `wanted` but for letters before its number, as S001 is 1, if one has none."""

    def number(name: str) -> str:
        return name.lstrip(string.ascii_letters).lstrip("-_ ").lstrip("0")

    same = [name for name in known if number(name) == number(wanted) and name.isdigit() != wanted.isdigit()]
    return same[0] if len(same) == 1 and number(wanted).isdigit() else None


def _id_columns(table: InputTable) -> list[str]:
    return [column.name for column in table.spec.columns if column.kind == "id" and column.name in table]


def same_but_for_zeros(table: InputTable) -> Iterator[tuple[str, str]]:
    for column in _id_columns(table):
        seen: dict[str, str] = {}
        for name in table.frame[column].unique():
            number = without_decimal_zeros(name)
            if number.isdigit() and (other := seen.setdefault(number.lstrip("0"), name)) != name:
                yield f"In {column}, {other}", name


def case_slips(table: InputTable) -> list[Problem]:
    """Find identifiers that differ only in case, such as batches t01 and T01, which would count as two."""
    problems = []
    for name in _id_columns(table):
        seen: dict[str, str] = {}
        for index, value in table.frame[name].drop_duplicates().items():
            if (other := seen.setdefault(value.casefold(), value)) != value:
                problems.append(
                    table.problem(index, name, f"this differs from {other!r} only in case; spell it one way", "case")
                )
    return problems

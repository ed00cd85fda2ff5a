"""Matching a header's cells to a table's columns."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from be_lib.common.text import fold, narrow, tidy
from be_lib.config.common import Source
from be_lib.config.layout import column_index
from be_lib.inputs.formats.grid import Cell, cell_text
from be_lib.inputs.parsing.numbers import PER_ACTUATION, is_unit, without_per_actuation
from be_lib.inputs.tables.specs import ColumnSpec, Found, TableSpec

_BRACKETED = re.compile(r"(.*?)\s*[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
_UNITS = (
    "[pnuµμm]g[_/ ]m?l|(?:[pnuµμm]g|mcg)(?:(?:[_/]|[_ ]per[_ ])(?:actuation|act|spray))?|[uµμcm]m[2²]?|h|hrs?|hours|min"
    "|deg|degrees"
)
_TRAILING_UNIT = re.compile(rf"(.+?)[\s_,.]+({_UNITS})", re.IGNORECASE)
_OF_ONE_ACTUATION = re.compile("(?:/|per)[ _]?(?:actuation|act|spray|shot|puff)(?![a-z])", re.IGNORECASE)
_WITH_COLONS = re.compile("(?:h{1,2}|hr|m{1,2}|min):(?:mm|min|ss|sec|s)(?::ss)?", re.IGNORECASE)


@lru_cache(maxsize=10_000)
def split_unit(header: str) -> tuple[str, str | None]:
    """Split a header such as "Conc (pg/mL)" or "conc_pg_mL" into its name and its unit."""
    if match := _BRACKETED.fullmatch(narrow(header)):
        return match[1], match[2].strip() or None
    if match := _TRAILING_UNIT.fullmatch(header):
        return match[1], re.sub("[_ ]per[_ ]|[_ ]", "/", match[2])
    return header, None


def _fits(header: str, spellings: set[str]) -> bool:
    return fold(header) in spellings or fold(split_unit(header)[0]) in spellings


def unit_in(header: str, column: ColumnSpec) -> str | None:
    """Return the unit that a header states. What is in the brackets of "AUC(0-t)" is part of the name."""
    name, unit = split_unit(header)
    if column.unit == "µg" and _OF_ONE_ACTUATION.search(name):
        return without_per_actuation(unit or column.unit) + PER_ACTUATION
    if unit and _WITH_COLONS.fullmatch(unit):
        return "min" if column.is_duration or unit.lower().startswith("m") else "h"
    is_a_name = fold(header) in column.all_spellings
    return unit if fold(name) in column.spellings or not is_a_name else None


def named(headers: Sequence[str], wanted: str) -> list[int]:
    """Return the columns that a name in the config refers to, by the closest reading that finds any."""
    wanted = tidy(wanted)
    exact = [i for i, header in enumerate(headers) if header == wanted]
    return exact or [i for i, header in enumerate(headers) if fold(wanted) and _fits(header, {fold(wanted)})]


def headers_in(cells: Sequence[Cell], source: Source) -> list[str]:
    """Return a row's cells as headers. The config may call a column by its letters, as in "column A"."""
    headers = [cell_text(cell) for cell in cells]
    for name in (*source.columns.values(), *source.ignore, *source.where):
        match = re.fullmatch("column ([A-Z]{1,3})", name)
        if match and name not in headers and column_index(match[1]) < len(headers):
            headers[column_index(match[1])] = name
    return headers


@dataclass
class Match:
    """Column indexes: the candidates for each of our columns, and those that the config ignores."""

    candidates: dict[str, list[int]] = field(default_factory=dict)
    ignored: set[int] = field(default_factory=set)

    @property
    def used(self) -> set[int]:
        return {index for indexes in self.candidates.values() for index in indexes}


def match_columns(headers: Sequence[str], spec: TableSpec, source: Source, empty: Sequence[int] = ()) -> Match:
    """Match headers to our columns: by the config first, then known spellings, then fallbacks."""
    ignored = {index for name in source.ignore for index in named(headers, name)}
    headers = ["" if index in ignored else header for index, header in enumerate(headers)]
    stated = {
        ours: found
        for ours, theirs in source.columns.items()
        if ours in spec.by_name and (found := named(headers, theirs))
    }
    match = Match(stated, ignored=ignored)
    folded = {fold(name) for header in headers for name in (header, split_unit(header)[0])}
    open_columns = [c for c in spec.columns if c.name not in source.columns and not folded.isdisjoint(c.all_spellings)]
    for use_fallbacks in (False, True):
        for column in open_columns:
            if column.name in match.candidates or (use_fallbacks and column.name in source.constants):
                continue
            taken = match.used | (set(empty) if use_fallbacks else set())
            for spellings in [{fold(name)} for name in column.fallbacks] if use_fallbacks else [column.spellings]:
                found = [i for i, text in enumerate(headers) if text and i not in taken and _fits(text, spellings)]
                # "Count (baseline)" is no count with a unit, if that is another column's own name.
                found = [i for i in found if fold(headers[i]) in spellings or headers[i] not in spec.by_name]
                if found:
                    match.candidates[column.name] = found
                    break
    present = set(match.candidates)
    for column in spec.columns:
        if column.instead_of and present >= set(column.instead_of):
            match.candidates.pop(column.name, None)
    return match


def convention_view(headers: Sequence[str], spec: TableSpec, source: Source) -> tuple[list[str], Found]:
    """Return what a convention goes by: the headers that are not ignored, and which of our columns the sheet has."""
    match = match_columns(headers, spec, source)
    found: dict[str, list[int]] = {name: [] for name in (*source.constants, *source.columns)}
    return ["" if i in match.ignored else header for i, header in enumerate(headers)], found | match.candidates


def with_units_row(headers: Sequence[str], row: Sequence[Cell]) -> list[str] | None:
    """Return the headers with their units, if `row` holds nothing else: some programs write units under the names."""
    texts = [cell_text(cell).strip("-") for cell in row]
    units = [text[1:-1] if text[:1] + text[-1:] in ("()", "[]") else text for text in texts] + [""] * len(headers)
    if all(units[: len(headers)]) or not any(units):
        return None
    if not all(is_unit(unit) or _WITH_COLONS.fullmatch(unit) for unit in units if unit):
        return None
    pairs = zip(headers, units, strict=False)
    return [f"{name} ({unit})" if unit and split_unit(name)[1] != unit else name for name, unit in pairs]

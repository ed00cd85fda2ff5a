"""Which header of a file is which column of a table."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache

from be_lib.common.phrases import listed
from be_lib.common.text import as_code, fold, tidy
from be_lib.config.common import Source
from be_lib.config.layout import column_index
from be_lib.inputs.formats.grid import Cell, Sheet, cell_text
from be_lib.inputs.tables.specs import Found, TableSpec
from be_lib.inputs.tables.units import folded_name, split_unit


@lru_cache(maxsize=10_000)
def _spellings_of(header: str) -> frozenset[str]:
    """Return a header as it is compared with our columns' names: folded, with and without its unit."""
    return frozenset((fold(header), folded_name(header)))


def _fits(header: str, spellings: set[str]) -> bool:
    return not _spellings_of(header).isdisjoint(spellings)


def named(headers: Sequence[str], wanted: str) -> list[int]:
    """Return the columns that a name in the config refers to, by the closest reading that finds any."""
    wanted = tidy(wanted)
    exact = [i for i, header in enumerate(headers) if header == wanted]
    return exact or [i for i, header in enumerate(headers) if fold(wanted) and _fits(header, {fold(wanted)})]


def ignored_in(headers: Sequence[str], source: Source) -> set[int]:
    return {index for name in source.ignore for index in named(headers, name)}


def only_column(sheet: Sheet, header: str, setting: str) -> int:
    """Return the place of the column that a setting names, or refuse the sheet unless it has exactly one."""
    found = named(sheet.open_headers, header)
    if len(found) != 1:
        cause = f"{setting} needs one column named {header!r}; the file has {len(found)}"
        raise sheet.error(cause)
    return found[0]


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

    @property
    def names_by_place(self) -> dict[int, str]:
        """Each of our columns' names, by the place of the first header that fits it."""
        return {indexes[0]: name for name, indexes in self.candidates.items()}


def match_columns(headers: Sequence[str], spec: TableSpec, source: Source, empty: Sequence[int] = ()) -> Match:
    """Match headers to our columns: by the config first, then known spellings, then fallbacks."""
    ignored = ignored_in(headers, source)
    headers = ["" if index in ignored else header for index, header in enumerate(headers)]
    stated = {
        ours: found
        for ours, theirs in source.columns.items()
        if ours in spec.by_name and (found := named(headers, theirs))
    }
    match = Match(stated, ignored=ignored)
    folded = frozenset[str]().union(*map(_spellings_of, headers))
    if not stated and folded.isdisjoint(spec.all_spellings):  # as for most rows, in the search for the header
        return match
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


def match_sheet(sheet: Sheet, spec: TableSpec, source: Source) -> Match:
    """Match the columns that reshaping has not consumed. An empty column is never taken as a fallback."""
    return match_columns(sheet.open_headers, spec, source, sheet.empty_columns)


def convention_view(headers: Sequence[str], spec: TableSpec, source: Source) -> tuple[list[str], Found]:
    """Return what a convention goes by: the headers that are not ignored, and which of our columns the sheet has."""
    match = match_columns(headers, spec, source)
    found: dict[str, list[int]] = {name: [] for name in (*source.constants, *source.columns)}
    return ["" if i in match.ignored else header for i, header in enumerate(headers)], found | match.candidates


def drop_repeated_columns(sheet: Sheet, match: Match) -> None:
    """Read only the fuller of two columns that fit one name, if the other merely repeats it."""
    for name, places in match.candidates.items():
        if len(places) < 2 or len({split_unit(sheet.headers[place])[1] for place in places}) > 1:
            continue
        texts = {place: list(map(as_code, sheet.texts(place))) for place in places}
        fullest = min(places, key=lambda place: texts[place].count(""))
        pairs = (pair for place in places for pair in zip(texts[place], texts[fullest], strict=True))
        if all(text in ("", other) for text, other in pairs):
            match.candidates[name] = [fullest]
            sheet.consumed |= set(places) - {fullest}
            sheet.notes.append(f"Columns {listed(repr(sheet.headers[place]) for place in places)} agree.")

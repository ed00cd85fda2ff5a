"""Turning the columns that each hold one time, product, subject or the like into rows."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from be_lib.common.limits import UnreadableError
from be_lib.common.phrases import listed
from be_lib.common.remedies import Choice, Remedy
from be_lib.common.text import fold
from be_lib.config.layout import MEASURE, OTHER, VALUE
from be_lib.inputs.formats.grid import Cell, Sheet, cell_text
from be_lib.inputs.parsing.numbers import conversion, is_unit
from be_lib.inputs.tables.cells import kind_of_cell
from be_lib.inputs.tables.headers import split_unit
from be_lib.inputs.tables.heading import Heading
from be_lib.inputs.tables.labels import UNITS_OF_STUDY, Reading, read_header, time_in, with_the_rest_given
from be_lib.inputs.tables.lookalikes import summary_labels
from be_lib.inputs.tables.sheet_edits import add_column, stack, with_unit
from be_lib.inputs.tables.standard_columns import number_in

_COMPARISON = re.compile(r"(?<![a-z])(?:ratio|diff(?:erence)?|t(?:est)? ?/ ?r(?:ef[a-z]*)?)(?![a-z])", re.IGNORECASE)
_MAY_HAVE_ANY_NAME = (*UNITS_OF_STUDY, "site")


@dataclass(frozen=True)
class ValueColumn:
    """A column of the file, the value that its heading gives each key, and the `name` of what it holds.

    It `is_recognized` if the heading spells each key in a way that we know, and `is_whole` if it has a text for each.
    """

    index: int
    header: str
    levels: dict[str, str]
    name: str
    unit: str | None
    is_recognized: bool

    @property
    def is_whole(self) -> bool:
        return all(self.levels.values())


def _read_row(heading: Heading, number: int, label: str) -> tuple[Reading, bool]:
    """Return what one label of a heading says, and whether we know its spelling of each key."""
    places = {heading.key(name): heading.placed[name] for name in heading.keys_in(number) if name != MEASURE}
    coded = [key for key in places if label in heading.source.codes.get(key.name, {})]
    if len(places) == 1 and coded:
        return Reading({coded[0].name: label}, ""), True
    searched = [key for key, place in places.items() if place.part is None]
    reading = read_header(label, searched, heading.is_known)
    is_recognized = len(reading.values) == len(searched) and (bool(label) or not places)
    if heading.captions.get(number) and len(places) == 1 and reading.rest:
        reading = Reading({}, label)
    return with_the_rest_given(reading, label, places, heading.is_known), is_recognized or number in heading.captions


def _unit_of_values(stated: str | None, labels: Sequence[str]) -> str | None:
    """Return the unit that a column's name states, or else one in its other labels. A unit of time is the times'."""
    in_labels = (label if is_unit(label) else split_unit(label)[1] for label in labels)
    return stated or next((unit for unit in in_labels if unit and is_unit(unit) and not conversion(unit, "h")), None)


def value_columns(heading: Heading) -> list[ValueColumn]:
    """Read the heading of each column that may hold values."""
    labels = {number: heading.labels(number) for number in heading.rows}
    rows = {n: {index: _read_row(heading, n, label) for index, label in row.items()} for n, row in labels.items()}

    def names_measures(number: int) -> tuple[bool, int, bool]:
        known = sum(
            heading.column_named(reading.rest) not in (None, *heading.placed) for reading, _ in rows[number].values()
        )
        return MEASURE in heading.keys_in(number), known, number == heading.header_row

    measure_row = max(rows, key=names_measures)
    is_named = any(names_measures(measure_row)[:2]) or measure_row not in heading.captions
    used = [number for number in rows if heading.keys_in(number) or number == measure_row]
    # The header of the first column may name the values of the whole table.
    first_header = heading.headers[heading.first_column]
    corner = [
        first_header for name in heading.spec.values if heading.key(name).is_named_by(split_unit(first_header)[0])
    ]
    columns = []
    for index in heading.open_columns:
        readings = {number: rows[number][index][0] for number in rows}
        name, unit = readings[measure_row].rest if is_named else "", None
        name = "" if heading.column_named(name) in heading.placed else name
        if not heading.column_named(name) or heading.column_named(split_unit(name)[0]):
            name, unit = ("", name.strip("()[]")) if is_unit(name) else split_unit(name)
        unit = None if unit and "time" in heading.placed and conversion(unit, "h") else unit
        # T/R is no product, though it holds the letter of one.
        rests = [readings[number].rest for number in used if number != measure_row and number not in heading.captions]
        has_more_text = any(rest and not heading.is_known(rest) for rest in rests)
        column = ValueColumn(
            index,
            " ".join(dict.fromkeys(labels[number][index] for number in used if labels[number][index])),
            {key: level for reading in readings.values() for key, level in reading.values.items()},
            name if fold(name) else "",
            _unit_of_values(unit, [*(reading.rest for reading in readings.values()), *corner]),
            all(rows[number][index][1] for number in used) and not has_more_text,
        )
        columns.append(column)
    return columns


def _is_a_summary(heading: Heading, index: int) -> bool:
    labels = [row[index] for number, row in heading.rows.items() if heading.keys_in(number)]
    return bool(summary_labels([*labels, "1"])) or any(map(_COMPARISON.search, labels))


def _holds_numbers(cells: Sequence[Cell]) -> bool:
    return any(kind_of_cell(cell) == "number" for cell in set(cells))


def leading_keys(columns: Mapping[int, tuple[str, Sequence[Cell]]]) -> set[int]:
    """Return the first columns that number the rows or repeat a few codes, as a key does and a measurement does not.

    `columns` has each column's header and cells, by its place.
    """
    keys = set()
    for index, (header, cells) in columns.items():
        numbers = [number for number in map(number_in, cells) if number is not None]
        distinct = sorted(set(numbers))
        counts_up = len(distinct) > 2 and distinct[-1] - distinct[0] == len(distinct) - 1
        is_a_code = all(number % 1 == 0 for number in distinct) and (counts_up or len(distinct) <= len(numbers) / 2)
        if numbers and (not is_a_code or re.search("[0-9]", header)):
            break
        keys.add(index)
    return keys


def _ask_about_strays(
    sheet: Sheet, heading: Heading, strays: Sequence[ValueColumn], chosen: Sequence[ValueColumn]
) -> None:
    """Refuse a column of numbers that may be one more time, subject or site, since leaving it out would lose data."""
    keys = [name for name, place in heading.placed.items() if place.is_across and name not in (MEASURE, OTHER)]
    any_name = any(name in _MAY_HAVE_ANY_NAME for name in keys) or not all(column.is_recognized for column in chosen)
    last = chosen[-1].index
    for column in strays:
        if not any(row[column.index] for row in heading.rows.values()) and column.index < last:
            cause = f"column number {column.index + 1} stands among the columns of values, with no header"
            raise UnreadableError(cause, sheet.header_row)
    is_doubtful = re.compile("." if any_name else "[0-9]" if keys != ["stage"] else "(?!)").search
    unknown = list(dict.fromkeys(column.header for column in strays if is_doubtful(column.header)))
    if unknown and keys:
        codes = {header: Choice(f"the {keys[0]} of column {header}") for header in unknown}
        remedies = [Remedy({"codes": {keys[0]: codes}}, "if so")] if len(keys) == 1 else []
        others = f" The same goes for {listed(map(repr, unknown[1:]))}" if unknown[1:] else ""
        cause = f"is this a {' and '.join(keys)}?{others}"
        remedies.append(Remedy({"ignore": unknown}, "if not"))
        sheet.column_faults.append(UnreadableError(cause, sheet.header_row or None, unknown[0], remedies))


def _chosen(sheet: Sheet, heading: Heading) -> list[ValueColumn]:
    """Return the columns to stack: those whose headings we recognize or, if there are none, all that hold numbers."""
    columns = [column for column in value_columns(heading) if column.index not in sheet.consumed]
    summaries = [column for column in columns if _is_a_summary(heading, column.index) and not column.is_recognized]
    summaries += [c for c in columns if c not in summaries and _is_a_summary(heading, c.index) and heading.captions]
    columns = [column for column in columns if column not in summaries]
    if summaries:
        sheet.consumed |= {column.index for column in summaries}
        headers = listed(
            dict.fromkeys(repr(column.header or heading.headers[column.index]) for column in summaries), 20
        )
        sheet.notes.append(f"These columns summarize the others, and were not used: {headers}.")
    of_numbers = [column for column in columns if _holds_numbers(sheet.columns[column.index])]
    recognized = [column for column in columns if column.is_recognized and column.is_whole]
    known = [column for column in recognized if not column.name or heading.column_named(column.name)]
    names = [column.name for column in recognized]
    chosen = [column for column in recognized if column in known or names.count(column.name) > 1]
    # Where a column's own name is in a language that we do not know, its keys may still be recognized.
    chosen = chosen if known or len(chosen) > len(of_numbers) / 2 else []
    if not chosen or (heading.source.layout and len(chosen) <= len(of_numbers) / 2):
        keys = leading_keys({column.index: (column.header, sheet.columns[column.index]) for column in of_numbers})
        chosen = [c for c in columns if c in chosen or (c.is_whole and c in of_numbers and c.index not in keys)]
    if not chosen:
        raise UnreadableError("no column's heading gives what `layout` says that it does", sheet.header_row)
    strays = [column for column in of_numbers if column not in chosen]
    _ask_about_strays(sheet, heading, strays, chosen)
    return chosen


def _with_our_names(columns: Sequence[ValueColumn], heading: Heading) -> list[ValueColumn]:
    """Give one name to all the columns of a measure. In a table of one measure, an unnamed column holds that one."""
    values, names = heading.spec.values, {column.name for column in columns}
    unnamed = values[0] if len(values) == 1 and MEASURE not in heading.placed else VALUE
    unnamed = heading.source.columns.get(unnamed, unnamed)
    if len(names) == 1 and not heading.column_named(*names) and len(values) == 1:
        return [replace(column, name=unnamed) for column in columns]
    spellings: dict[str, str] = {}
    named = []
    for column in columns:
        name = column.name or unnamed
        named.append(replace(column, name=spellings.setdefault(heading.column_named(name) or name.casefold(), name)))
    return named


def _groups(sheet: Sheet, heading: Heading, columns: Sequence[ValueColumn]) -> dict[tuple[str, ...], dict[str, int]]:
    """Return, for each combination of the keys' values, the place of each of its columns by the new column's header."""
    keys = list(columns[0].levels)
    units = {column.name: [other.unit for other in columns if other.name == column.name] for column in columns}
    headers = {name: with_unit(name, stated, sheet.header_row) for name, stated in units.items()}
    groups: dict[tuple[str, ...], dict[str, int]] = {}
    for column in columns:
        group = groups.setdefault(tuple(column.levels[key] for key in keys), {})
        if (first := group.setdefault(headers[column.name], column.index)) != column.index:
            cause = f"this and {sheet.headers[first]!r} are the same {' and '.join(keys)}"
            advice = "; if something else tells them apart, say where it stands under `layout`"
            raise UnreadableError(cause + advice, sheet.header_row or None, column.header)
    own_keys = [header for name, header in headers.items() if heading.column_named(name) in heading.spec.key]
    for group in groups.values():
        if own_keys and len(group) < len(headers):
            cause = f"each sample needs a column for each of {listed(headers.values())}, as the others have"
            raise UnreadableError(cause, sheet.header_row or None, sheet.headers[max(group.values())])
    return groups


def _ask_about_sample_numbers(sheet: Sheet, heading: Heading, columns: Sequence[ValueColumn]) -> None:
    """Refuse times across that are headed like C1, C2 and C3, which may only number the samples."""
    times = [column.levels.get("time") for column in columns]
    are_counted = len(times) > 2 and times == [str(number) for number in range(1, len(times) + 1)]
    if are_counted and columns[0].header[0].isalpha() and "time" not in heading.source.codes:
        codes = {column.header: Choice(f"the time of column {column.header}") for column in columns}
        cause = f"{columns[0].header} to {columns[-1].header} may be sample numbers rather than times"
        remedy = Remedy({"codes": {"time": codes}})
        sheet.column_faults.append(UnreadableError(cause, sheet.header_row or None, columns[0].header, [remedy]))


def _header_of_key(name: str, heading: Heading) -> str:
    """Return the header of a key's new column. A line such as "Time (min)" in the heading gives the times' unit."""
    texts = [text for row in heading.rows.values() for text in row if not time_in(text) and name == "time"]
    units = [unit for text in texts if (unit := split_unit(text)[1]) and conversion(unit, "h")]
    return f"time ({units[0]})" if len(set(units)) == 1 and "nominal_time" not in heading.fixed else name


def _as_cell(level: str, name: str, sheet: Sheet, heading: Heading, index: int) -> Cell:
    """Return a key's value as a number if it is one. A workbook may have dropped the zeros of subject 001."""
    if heading.key(name).kind in ("time", "number") and re.fullmatch(r"-?[0-9]+(?:\.[0-9]+)?", level):
        return float(level)
    row = sheet.grid.rows[sheet.grid.numbers.index(heading.row_of(heading.placed[name]))]
    return row[index] if index < len(row) and cell_text(row[index]) == level else level


def stack_keys_across(sheet: Sheet, heading: Heading) -> None:
    """Give each key that runs across the heading a column, and each of its values rows of its own."""
    columns = _with_our_names(_chosen(sheet, heading), heading)
    for column in columns:
        sheet.headers[column.index] = column.header
    _ask_about_sample_numbers(sheet, heading, columns)
    groups, keys = _groups(sheet, heading, columns), list(columns[0].levels)
    # In a profile an empty cell is a missing sample. Elsewhere it is a record that does not exist.
    has_own_keys = any(heading.column_named(column.name) in heading.spec.key for column in columns)
    keep_empty = not has_own_keys and bool({"time", "site"} & set(heading.spec.key) or keys == ["stage"])
    cells_before = len(sheet.rows) * len(groups)
    places = stack(sheet, list(groups.values()), keep_empty=keep_empty)
    firsts = [min(group.values()) for group in groups.values()]
    for position, name in enumerate(keys):
        if name != OTHER:
            cells = [_as_cell(key[position], name, sheet, heading, i) for key, i in zip(groups, firsts, strict=True)]
            origins = [sheet.headers[firsts[place]] for place in places]
            add_column(sheet, _header_of_key(name, heading), [cells[place] for place in places], origins)
    what = " and ".join("sample" if name == OTHER else name for name in keys)
    sheet.notes.append(f"Each of these columns was read as one {what}: {', '.join(c.header for c in columns)}.")
    if len(places) < cells_before:
        sheet.notes.append(f"Where all the cells of a {what} are empty, the row has no such record.")

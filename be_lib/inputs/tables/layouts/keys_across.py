"""Turning the columns that each hold one time, product, subject or the like into rows."""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from be_lib.common.phrases import listed
from be_lib.common.remedies import Choice, Remedy
from be_lib.common.text import fold
from be_lib.config.layout import MEASURE, OTHER, VALUE
from be_lib.inputs.formats.grid import Cell, Sheet, cell_text
from be_lib.inputs.parsing.cell_kinds import kind_of_cell, number_in
from be_lib.inputs.parsing.numbers import conversion, is_unit
from be_lib.inputs.tables.layouts.heading import Heading
from be_lib.inputs.tables.layouts.keys_in_text import UNITS_OF_STUDY, Reading, read_header, with_the_rest_given
from be_lib.inputs.tables.sheet_edits import add_column, stack, with_unit
from be_lib.inputs.tables.summary_rows import summary_headers
from be_lib.inputs.tables.units import split_unit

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


def _row_of_measures(heading: Heading, readings: Mapping[int, Mapping[int, Reading]]) -> int:
    """Return the row that names what the columns hold: the one that the config says, or that names most measures."""

    def merit(number: int) -> tuple[bool, int, bool]:
        names = [heading.column_named(reading.rest) for reading in readings[number].values()]
        known = [name for name in names if name and name not in heading.placed]
        return MEASURE in heading.keys_in(number), len(known), number == heading.header_row

    return max(readings, key=merit)


def _name_and_unit(text: str, heading: Heading) -> tuple[str, str | None]:
    """Split what is left of a header once its keys are taken out. The brackets of AUC(0-t) hold no unit."""
    if heading.column_named(text) in heading.placed:
        return "", None
    if heading.column_named(text) and not heading.column_named(split_unit(text)[0]):
        return text, None
    name, unit = ("", text.strip("()[]")) if is_unit(text) else split_unit(text)
    is_of_the_times = unit and "time" in heading.placed and conversion(unit, "h")
    return name if fold(name) else "", None if is_of_the_times else unit


def _unit_elsewhere(labels: Sequence[str], heading: Heading) -> str | None:
    """Return a unit that a column's other labels state, or the first header if that names the table's values."""
    corner = heading.headers[heading.first_column]
    names_the_values = any(heading.key(name).is_named_by(split_unit(corner)[0]) for name in heading.spec.values)
    units = [text if is_unit(text) else split_unit(text)[1] for text in (*labels, corner if names_the_values else "")]
    return next((unit for unit in units if unit and is_unit(unit) and not conversion(unit, "h")), None)


def value_columns(heading: Heading) -> list[ValueColumn]:
    """Read the heading of each column that may hold values."""
    labels = {number: heading.labels(number) for number in heading.rows}
    readings: dict[int, dict[int, Reading]] = {number: {} for number in labels}
    unrecognized = set()
    for number, row in labels.items():
        for index, label in row.items():
            readings[number][index], is_recognized = _read_row(heading, number, label)
            unrecognized |= set() if is_recognized else {index}
    measure_row = _row_of_measures(heading, readings)
    used = [number for number in labels if heading.keys_in(number) or number == measure_row]
    only_of_keys = [number for number in used if number != measure_row and number not in heading.captions]
    columns = []
    for index in heading.open_columns:
        rests = {number: row[index].rest for number, row in readings.items()}
        name, unit = _name_and_unit(rests[measure_row], heading)
        # T/R is no product, though it holds the letter of one.
        has_more_text = any(rests[number] and not heading.is_known(rests[number]) for number in only_of_keys)
        column = ValueColumn(
            index,
            " ".join(dict.fromkeys(labels[number][index] for number in used if labels[number][index])),
            {key: level for row in readings.values() for key, level in row[index].values.items()},
            name,
            unit or _unit_elsewhere(list(rests.values()), heading),
            is_recognized=index not in unrecognized and not has_more_text,
        )
        columns.append(column)
    return columns


def _is_a_summary(heading: Heading, index: int) -> bool:
    labels = [row[index] for number, row in heading.rows.items() if heading.keys_in(number)]
    return bool(summary_headers(labels)) or any(map(_COMPARISON.search, labels))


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
        is_a_code = all(number % 1 == 0 for number in distinct) and (counts_up or 1 < len(distinct) <= len(numbers) / 2)
        if numbers and (not is_a_code or re.search("[0-9]", header)):
            break
        keys.add(index)
    return keys


def _ask_about_strays(
    sheet: Sheet, heading: Heading, strays: Sequence[ValueColumn], chosen: Sequence[ValueColumn]
) -> None:
    """Refuse a column of numbers that may be one more time, subject or site, since leaving it out would lose data."""
    keys = [name for name in heading.keys_across if name not in (MEASURE, OTHER)]
    any_name = any(name in _MAY_HAVE_ANY_NAME for name in keys) or not all(column.is_recognized for column in chosen)
    last = chosen[-1].index
    for column in strays:
        if not any(row[column.index] for row in heading.rows.values()) and column.index < last:
            cause = f"column number {column.index + 1} is among the columns of values, but has no header"
            raise sheet.error(cause)
    headers = list(dict.fromkeys(column.header for column in strays if column.header))
    numbered = [header for header in headers if re.search("[0-9]", header) and keys != ["stage"]]
    unknown = headers if any_name else numbered
    if unknown and keys:
        codes = {header: Choice(f"the {keys[0]} of column {header}") for header in unknown}
        remedies = [Remedy({"codes": {keys[0]: codes}}, "if so")] if len(keys) == 1 else []
        others = f" The same goes for {listed(map(repr, unknown[1:]))}" if unknown[1:] else ""
        cause = f"is this a {' and '.join(keys)}?{others}"
        remedies.append(Remedy({"ignore": unknown}, "if not"))
        sheet.column_faults.append(sheet.error(cause, unknown[0], remedies))


def _without_summaries(sheet: Sheet, heading: Heading, columns: Sequence[ValueColumn]) -> list[ValueColumn]:
    """Set aside the columns of means, SDs and ratios. Under a row's caption, any label counts as recognized."""
    doubtful = [column for column in columns if heading.captions or not column.is_recognized]
    summaries = [column for column in doubtful if _is_a_summary(heading, column.index)]
    if summaries:
        sheet.consumed |= {column.index for column in summaries}
        headers = dict.fromkeys(repr(column.header or heading.headers[column.index]) for column in summaries)
        sheet.notes.append(f"These columns summarize the others, and were not used: {listed(headers, 20)}.")
    return [column for column in columns if column not in summaries]


def _recognized(columns: Sequence[ValueColumn], heading: Heading) -> list[ValueColumn]:
    """Return the columns whose keys we recognize. One with an unknown name counts only if others share that name."""
    whole = [column for column in columns if column.is_recognized and column.is_whole]
    names = Counter(column.name for column in whole)
    return [
        column for column in whole if not column.name or heading.column_named(column.name) or names[column.name] > 1
    ]


def _chosen(sheet: Sheet, heading: Heading) -> list[ValueColumn]:
    """Return the columns to stack: those whose headings we recognize.

    If the config places a key, and we recognize few of its labels, they are all the columns that hold measurements.
    """
    columns = [column for column in value_columns(heading) if column.index not in sheet.consumed]
    columns = _without_summaries(sheet, heading, columns)
    of_numbers = [column for column in columns if _holds_numbers(sheet.columns[column.index])]
    chosen = _recognized(columns, heading)
    is_stated = any(place.is_across for place in heading.source.places.values())
    if not chosen or (is_stated and len(chosen) <= len(of_numbers) / 2):
        keys = leading_keys({column.index: (column.header, sheet.columns[column.index]) for column in of_numbers})
        measured = [column for column in of_numbers if column.is_whole and column.index not in keys]
        chosen = [column for column in columns if column in chosen or column in measured]
    if not chosen:
        raise sheet.error("no column's heading gives what `layout` says that it does")
    _ask_about_strays(sheet, heading, [column for column in of_numbers if column not in chosen], chosen)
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
            raise sheet.error(cause + advice, column.header)
    own_keys = [header for name, header in headers.items() if heading.column_named(name) in heading.spec.key]
    for group in groups.values():
        if own_keys and len(group) < len(headers):
            cause = f"each sample needs a column for each of {listed(headers.values())}, as the others have"
            raise sheet.error(cause, sheet.headers[max(group.values())])
    return groups


def _ask_about_sample_numbers(sheet: Sheet, heading: Heading, columns: Sequence[ValueColumn]) -> None:
    """Refuse times across that are headed like C1, C2 and C3, which may only number the samples."""
    times = [column.levels.get("time") for column in columns]
    are_counted = len(times) > 2 and times == [str(number) for number in range(1, len(times) + 1)]
    if are_counted and columns[0].header[0].isalpha() and "time" not in heading.source.codes:
        codes = {column.header: Choice(f"the time of column {column.header}") for column in columns}
        cause = f"{columns[0].header} to {columns[-1].header} may be sample numbers rather than times"
        remedy = Remedy({"codes": {"time": codes}})
        sheet.column_faults.append(sheet.error(cause, columns[0].header, [remedy]))


def _header_of_key(name: str, heading: Heading) -> str:
    """Return the header of a key's new column. A line such as "Time (min)" over the times gives their unit."""
    if name != "time":
        return name
    above = [number for number in heading.rows if number < heading.row_of(heading.placed[name])]
    texts = {text for number in above for text in heading.labels(number).values()}
    texts |= {row[heading.first_column] for number, row in heading.rows.items() if number in heading.captions}
    units = {unit for text in texts if (unit := split_unit(text)[1]) and conversion(unit, "h")}
    return f"time ({units.pop()})" if len(units) == 1 else name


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

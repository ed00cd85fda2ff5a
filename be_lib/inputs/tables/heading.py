"""The rows at the top of a table, and the keys that run across them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

from be_lib.common.limits import UnreadableError
from be_lib.common.text import fold
from be_lib.config.common import Source
from be_lib.config.layout import MEASURE, OTHER, Place
from be_lib.inputs.formats.grid import Cell, Grid, cell_text, is_a_spacer
from be_lib.inputs.parsing.numbers import is_unit
from be_lib.inputs.tables.cells import kind_of_cell
from be_lib.inputs.tables.headers import headers_in, match_columns, named, split_unit
from be_lib.inputs.tables.labels import AXES, NOT_NEEDED, UNITS_OF_STUDY, level_in
from be_lib.inputs.tables.lookalikes import summary_labels
from be_lib.inputs.tables.specs import PRODUCT, ColumnSpec, TableSpec
from be_lib.inputs.tables.standard_columns import number_in

_MOST_HEADING_ROWS = 8
_ROWS_SAMPLED = 20
_FEWEST_NUMBERED_UNITS = 6
_ALSO_ACROSS = ("sequence", "group", "batch")


def _is_only_a_unit(text: str) -> bool:
    """Whether a cell is a unit and no header, as "(h)" and "ng/mL" are. A bare "min" may head the times."""
    return is_unit(text.strip("()[]")) and (text[0] in "([" or "/" in text)


@dataclass(frozen=True)
class Heading:
    """The rows that may head a table, by their numbers. `header_row` is the one that names most of its columns.

    `first_cells` are the first few cells of the table's first column, which is `first_column`.
    """

    rows: Mapping[int, Sequence[str]]
    header_row: int
    spec: TableSpec
    source: Source
    first_column: int = 0
    first_cells: Sequence[str] = ()
    placed: Mapping[str, Place] = field(default_factory=dict)

    def row_of(self, place: Place) -> int:
        return place.row or self._lowest_headers

    def may_be_data(self, number: int) -> bool:
        """Whether a row under the header starts as a row of data does, with a text that names no column."""
        first, *others = self.rows[number][self.first_column :]
        above = self.rows[self.header_row][self.first_column]
        if number <= self.header_row or first in ("", above) or self.column_named(first):
            return False
        return any(number_in(text) is not None for text in others) or bool(above and any(others))

    @cached_property
    def _lowest_headers(self) -> int:
        """The row that the place `header` means: the lowest with labels, unless the config gives it by its number."""
        numbered = {place.row for place in self.placed.values()}
        lower = [number for number in self.rows if number > self.header_row and number not in numbered]
        labels = {number: [text for text in self.rows[number][self.first_column + 1 :] if text] for number in lower}
        with_labels = [number for number in lower if not all(map(is_unit, labels[number]))]
        return max((number for number in with_labels if not self.may_be_data(number)), default=self.header_row)

    def column_named(self, text: str) -> str | None:
        """Return the column of ours that a header would be read as."""
        if text not in self._names:
            self._names[text] = next(iter(match_columns([text], self.spec, self.source).candidates), None)
        return self._names[text]

    @cached_property
    def _names(self) -> dict[str, str | None]:
        return {"": None}

    def is_known(self, text: str) -> bool:
        """Whether a text can be what is left of a header once its keys are taken out: a column's name, or a unit."""
        name, unit = split_unit(text)
        return bool(self.column_named(text)) or (not fold(name) and is_unit(unit or name))

    def counts_units(self, labels: Sequence[str]) -> bool:
        """Whether labels count 1, 2, 3 and so on, while the first column rises in other steps, as times do."""
        across = [number for number in map(number_in, labels) if number is not None]
        down = [number for number in map(number_in, self.first_cells) if number is not None]
        steps = {later - earlier for earlier, later in pairwise(down)}
        are_times = len(down) > 2 and (1 not in steps or any(number % 1 or not number for number in down))
        counts = len(across) >= _FEWEST_NUMBERED_UNITS and all(b - a == 1 for a, b in pairwise(across))
        return counts and across[0] > 0 and are_times

    @cached_property
    def captions(self) -> dict[int, str]:
        """The rows whose first cell names what the rest of the row holds, as in "Period, 1, 2, 1, 2", with that key."""
        names = {number: self.column_named(row[self.first_column].rstrip(":")) for number, row in self.rows.items()}
        captions = {}
        for number, name in names.items():
            cells = self.rows[number][self.first_column + 1 :]
            labels = [text for text in cells if text and not summary_labels([text, "1"])]
            if not name or not labels or name in (*self.spec.values, *self.source.columns):
                continue
            if name in self.placed:
                is_a_caption = self.placed[name].is_across and self.row_of(self.placed[name]) == number
            else:
                is_one_of_several = len(set(names.values()) - {None}) > 1 and name not in (*AXES, "nominal_time")
                is_free = not any(map(self.names_a_column, labels))
                is_a_caption = is_free and (is_one_of_several or self._are_levels(labels, self.spec.by_name[name]))
            if is_a_caption:
                captions[number] = name
        return captions

    def names_a_column(self, text: str) -> bool:
        return len(text) > 1 and self.column_named(text) is not None

    def _are_levels(self, labels: Sequence[str], key: ColumnSpec) -> bool:
        if key.name in UNITS_OF_STUDY:
            return self.counts_units(labels)
        return key.name not in AXES and all(level_in(label, key, may_be_bare=bool(key.choices)) for label in labels)

    @cached_property
    def headers(self) -> list[str]:
        """One header for each column: a cell that names a column of ours, or else the nearest to the header row."""
        rows = {number: list(row) for number, row in self.rows.items()}
        for number in self.captions:
            rows[number][self.first_column] = ""
        lower_rows = [rows[number] for number in rows if number >= self.header_row and not self.may_be_data(number)]
        upper_rows = [rows[number] for number in sorted(rows, reverse=True) if number < self.header_row]
        headers = []
        for index in range(len(rows[self.header_row])):
            lower, upper = ([row[index] for row in some if row[index]] for some in (lower_rows, upper_rows))
            units = [text.strip("()[]") for text in lower if _is_only_a_unit(text)]
            names = [text for text in lower if text.strip("()[]") not in units] or upper or [""]
            name = next(filter(self.names_a_column, names), names[0])
            headers.append(f"{name} ({units[0]})" if units and name and not split_unit(name)[1] else name)
        return headers_in(headers, self.source)

    def _spans_columns(self, index: int) -> bool:
        """Whether a header such as "Time (min)" stands over several columns, which the row below tells apart."""
        rows = [row[index : index + 2] for number, row in self.rows.items() if not self.may_be_data(number)]
        pairs = [(upper, lower) for upper, lower in pairwise(rows) if upper[0] == self.headers[index]]
        return any(upper[1:] == [""] and all(lower) and lower[0] != upper[0] for upper, lower in pairs)

    @cached_property
    def fixed(self) -> dict[str, int]:
        """Our columns that stand once and hold no measurement, such as the subject, with their places."""
        match = match_columns(self.headers, self.spec, self.source)
        has_both_products = {"T", "R"} <= set(self.headers)
        return {
            name: places[0]
            for name, places in match.candidates.items()
            if len(places) == 1
            and name not in self.spec.values
            and not self._spans_columns(places[0])
            and not (has_both_products and PRODUCT.code_for(self.headers[places[0]]))
        }

    @cached_property
    def open_columns(self) -> list[int]:
        """The columns that may each hold the values of one time, product, unit or the like."""
        rows = [self.headers, *self.rows.values()]
        asked_for = [*self.source.ignore, *self.source.where, *(place.column or "" for place in self.placed.values())]
        asked_for += [header for name, header in self.source.columns.items() if name == MEASURE]
        taken = {index for name in filter(None, asked_for) for row in rows for index in named(row, name)}
        taken |= {*self.fixed.values(), *([self.first_column] if self.captions else [])}
        return [index for index in range(self.first_column, len(self.headers)) if index not in taken]

    def labels(self, number: int) -> dict[int, str]:
        """Return a row's label for each open column. Above the lowest row, a label may span the columns after it."""
        labels = {index: self.rows[number][index] for index in self.open_columns}
        lower_rows = [row for other, row in self.rows.items() if other > number]
        labelled_below = [index for index in labels if any(row[index] for row in lower_rows)]
        filled = [index for index in labelled_below if labels[index]]
        # With only a few empty cells the row has a label for each column, and those are missing.
        if len(filled) <= len(labelled_below) / 2:
            for before, index in pairwise(labelled_below):
                labels[index] = labels[index] or labels[before]
        return labels

    def key(self, name: str) -> ColumnSpec:
        return NOT_NEEDED if name == OTHER else self.spec.by_name[name]

    def keys_in(self, number: int) -> list[str]:
        """Return the names of the keys that run across a row."""
        return [name for name, place in self.placed.items() if place.is_across and self.row_of(place) == number]

    def placing(self, names: Sequence[str], place: Place) -> "Heading":
        return replace(self, placed={**self.placed, **dict.fromkeys(names, place)})

    @property
    def has_keys_across(self) -> bool:
        return any(place.is_across for place in self.placed.values())

    @property
    def absent_keys(self) -> list[ColumnSpec]:
        given = {*self.fixed, *self.source.constants, *self.placed}
        names = [name for name in dict.fromkeys([*self.spec.key, *_ALSO_ACROSS]) if name != "nominal_time"]
        return [self.spec.by_name[name] for name in names if name in self.spec.by_name and name not in given]


def _is_a_label_row(row: Sequence[Cell], above: Sequence[Cell], below: Sequence[Sequence[Cell]], first: int) -> bool:
    """Whether a row under the header belongs to the heading, by its first cell or by having no numbers."""
    text, kinds = cell_text(row[first]), [kind_of_cell(cell) for cell in row]
    if not text or text == cell_text(above[first]):
        return True
    data = below[len(below) // 2 :]
    first_kinds = {kind_of_cell(other[first]) for other in data[:3]}
    has_decimals = any((number_in(cell) or 0) % 1 for other in data for cell in other[first + 1 :])
    only_counts = "text" in kinds and not any((number_in(cell) or 0) % 1 for cell in row) and has_decimals
    is_repeated = any(cell_text(other[first]) == text for other in below)
    return kinds[first] == "text" and not is_repeated and (first_kinds == {"number"} or only_counts)


def heading_of(grid: Grid, start: int, spec: TableSpec, source: Source) -> Heading:
    """Return the header, which is at index `start`, with the rows next to it that may say more of its columns."""
    placed = source.places
    top = start if grid.is_only_a_table else max(start - _MOST_HEADING_ROWS, 0)
    indexes = range(top, min(start + _MOST_HEADING_ROWS + _ROWS_SAMPLED, len(grid.rows)))
    kept = [
        i for i in indexes if (not is_a_spacer(grid.rows[i]) and grid.numbers[i] not in source.skip_rows) or i == start
    ]
    width = max(len(grid.rows[index]) for index in kept)
    rows = {grid.numbers[index]: [*grid.rows[index], *[""] * (width - len(grid.rows[index]))] for index in kept}
    header_row = grid.numbers[start]
    lower = [number for number in rows if number > header_row]
    first = next(i for i in range(width) if any(cell_text(rows[number][i]) for number in (header_row, *lower)))
    numbers = [header_row]
    while numbers[0] - 1 in rows:
        numbers.insert(0, numbers[0] - 1)
    while lower[1:] and not grid.is_only_a_table and len(numbers) < 2 * _MOST_HEADING_ROWS:
        row, below = rows[lower[0]], [rows[number] for number in lower[1:]]
        names_a_key = any(column.is_named_by(split_unit(cell_text(row[first]))[0]) for column in spec.key_columns)
        if not (names_a_key or _is_a_label_row(row, rows[numbers[-1]], below, first)):
            break
        numbers.append(lower.pop(0))
    stated = [place.row for place in placed.values() if place.row]
    absent = [number for number in stated if number not in rows]
    if absent:
        raise UnreadableError(f"`layout` names row {absent[0]}, which is empty or is not at the top of the table")
    texts = {number: [cell_text(cell)[:200] for cell in rows[number]] for number in sorted({*numbers, *stated})}
    first_cells = [cell_text(rows[number][first]) for number in lower if number not in stated]
    return Heading(texts, header_row, spec, source, first_column=first, first_cells=first_cells, placed=placed)


def _without_data_rows(heading: Heading) -> Heading:
    """Return the heading without its lowest rows, if they give no key and may be data."""
    rows = dict(heading.rows)
    for number in sorted(heading.rows, reverse=True):
        if number <= heading.header_row or heading.keys_in(number):
            break
        if heading.may_be_data(number) or "number" in map(kind_of_cell, heading.rows[number]):
            rows = {other: row for other, row in rows.items() if other < number}
    return replace(heading, rows=rows)


def as_read(heading: Heading) -> Heading:
    """Return the rows that head the table: the header alone, unless other rows give keys or complete its names."""
    whole, alone = (
        _without_data_rows(heading),
        replace(heading, rows={heading.header_row: heading.rows[heading.header_row]}),
    )
    found_in_whole, found_alone = (
        match_columns(each.headers, each.spec, each.source).candidates for each in (whole, alone)
    )
    has_a_gap = any(header and not own for header, own in zip(whole.headers, alone.headers, strict=True))
    lacks_values = found_alone.keys().isdisjoint(heading.spec.values)
    is_completed = len(found_in_whole) > len(found_alone) and (lacks_values or max(whole.rows) > heading.header_row)
    is_tall = is_completed or (has_a_gap and max(whole.rows) > heading.header_row)
    may_be_tall = heading.spec.values and (found_alone or heading.source.header_row is None)
    return whole if heading.has_keys_across or (may_be_tall and is_tall) else alone

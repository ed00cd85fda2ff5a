"""The rows at the top of a table, and the keys that run across them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

from be_lib.common.text import fold
from be_lib.config.common import Source
from be_lib.config.layout import MEASURE, OTHER, Place
from be_lib.inputs.parsing.cell_kinds import number_in
from be_lib.inputs.parsing.numbers import is_unit
from be_lib.inputs.tables.column_matching import headers_in, match_columns, named
from be_lib.inputs.tables.layouts.keys_in_text import AXES, NOT_NEEDED, UNITS_OF_STUDY, level_in
from be_lib.inputs.tables.specs import PRODUCT, ColumnSpec, TableSpec
from be_lib.inputs.tables.summary_rows import summary_headers
from be_lib.inputs.tables.units import split_unit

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
    _names: dict[str, str | None] = field(default_factory=lambda: {"": None}, compare=False)
    """What `column_named` has found. Copies of a heading share it."""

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
            labels = [text for text in cells if text and not summary_headers([text])]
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
        return [name for name in self.keys_across if self.row_of(self.placed[name]) == number]

    def placing(self, names: Sequence[str], place: Place) -> "Heading":
        return replace(self, placed={**self.placed, **dict.fromkeys(names, place)})

    @property
    def keys_across(self) -> list[str]:
        return [name for name, place in self.placed.items() if place.is_across]

    @property
    def absent_keys(self) -> list[ColumnSpec]:
        given = {*self.fixed, *self.source.constants, *self.placed}
        names = [name for name in dict.fromkeys([*self.spec.key, *_ALSO_ACROSS]) if name != "nominal_time"]
        return [self.spec.by_name[name] for name in names if name in self.spec.by_name and name not in given]

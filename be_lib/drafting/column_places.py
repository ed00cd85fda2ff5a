"""The places of a sheet where a key could stand, as the answers that `new` offers, each with a few of its values."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

from be_lib.common.phrases import listed
from be_lib.common.remedies import Choice
from be_lib.config.layout import LAST_PART, MEASURE, OTHER, Place
from be_lib.drafting.table_view import FileColumn, View
from be_lib.inputs.parsing.cell_kinds import kind_of_cell
from be_lib.inputs.tables.layouts.heading import Heading
from be_lib.inputs.tables.layouts.keys_across import leading_keys, value_columns
from be_lib.inputs.tables.layouts.keys_in_text import AXES, as_level, part_of, parts_of
from be_lib.inputs.tables.specs import ColumnSpec
from be_lib.inputs.tables.summary_rows import summary_headers

_VALUES_SHOWN = 4
_FEWEST_COLUMNS_ACROSS = 4
_MOST_VALUES = {"product": 12, "treatment": 12, "period": 12, "sequence": 12, "stage": 12, MEASURE: 60}
_NAMES = {"sheet": "the sheets' names", "title": "the lines above the tables", "file": "the files' names"}


@dataclass(frozen=True)
class Location:
    """A place, such as "row 2", or one `part` of its labels. `options` are the settings that would read a key there."""

    whole: str
    values: Sequence[str]
    options: dict[str, Any]
    part: int | None = None
    is_a_name: bool = False
    is_in_heading: bool = False

    @property
    def what(self) -> str:
        """What a question calls it."""
        if self.part is None:
            return self.whole
        return f"the last part of {self.whole}" if self.part == LAST_PART else f"part {self.part} of {self.whole}"

    def overlaps(self, other: "Location") -> bool:
        """Whether the two are the same place, or one is a part of the other."""
        return self.whole == other.whole and (self.part == other.part or None in (self.part, other.part))

    def __str__(self) -> str:
        return f"{self.what}: {examples(self.values)}" if self.values else self.what


def examples(values: Sequence[str]) -> str:
    shown = [value[:40] for value in dict.fromkeys(filter(None, values))]
    return listed(shown, _VALUES_SHOWN, "; " if any("," in value for value in shown) else ", ")


def _with_parts(labels: Sequence[str], place: Place) -> Iterator[tuple[Place, list[str]]]:
    """Yield each part of the labels that varies, if they have several, and then the whole labels."""
    if not labels:
        return
    counts = {len(parts_of(label)) for label in labels}
    numbers = range(1, min(counts) + 1) if len(counts) == 1 else (1, LAST_PART)
    parts = {number: [part_of(label, number) for label in labels] for number in numbers}
    varying = {number: values for number, values in parts.items() if len(set(values)) > 1}
    if min(counts) > 1 and len(varying) > 1:
        yield from ((replace(place, part=number), values) for number, values in varying.items())
    yield place, list(labels)


def _column(header: str) -> str:
    return header if re.fullmatch("column [A-Z]+", header) else f"column {header!r}"


def _are_across(columns: Sequence[FileColumn]) -> list[FileColumn]:
    """Return the columns of numbers whose headers differ only in a number, as those of times or subjects do."""
    shapes = {column.index: re.sub("[0-9.,]+|^column [A-Z]+$", "", column.header) for column in columns}
    counts = Counter(shapes[column.index] for column in columns if column.holds_numbers)
    across = [c for c in columns if c.holds_numbers and counts[shapes[c.index]] >= _FEWEST_COLUMNS_ACROSS]
    return [column for column in across if column is not columns[0] or not column.header.startswith("column ")]


def _in_columns(view: View, name: str) -> Iterator[Location]:
    across = _are_across(view.file_columns)
    consumed = view.sheet.consumed if view.sheet and view.heading and view.heading.keys_across else set()
    for column in view.file_columns:
        if column in across or (column.index in consumed and column.holds_numbers and len(view.part.blocks) == 1):
            continue
        # A lot's number may be all that tells the test from the reference.
        may_be_shared = {name, column.ours} <= {"product", "treatment", "batch"}
        is_taken = column.header in (*view.source.columns.values(), *(p.column for p in view.source.places.values()))
        what = _column(column.header)
        for place, values in _with_parts(column.distinct, Place("column", column=column.header)):
            has_parts = not column.holds_numbers and column.ours not in (*AXES, "nominal_time")
            if place.part and has_parts and place not in view.source.places.values():
                yield Location(what, values, {"layout": {name: str(place)}}, place.part)
            elif not place.part and (may_be_shared or not (column.ours or is_taken)):
                yield Location(what, values, {"columns": {name: column.header}})


def _labels_over_values(heading: Heading, number: int, of_values: Collection[int]) -> list[str]:
    """Return a row's labels over the columns of values, without those that name a statistic or a column of ours."""
    labels = [label for index, label in heading.labels(number).items() if label and index in of_values]
    statistics = summary_headers(labels)
    return [label for label in labels if label not in statistics and not heading.names_a_column(label)]


def _in_heading(view: View, heading: Heading, name: str) -> Iterator[Location]:
    keys = leading_keys({column.index: (column.header, column.cells) for column in view.file_columns})
    of_values = {column.index for column in view.file_columns if column.holds_numbers} - keys
    # A key that the config places in a row stops the search for others there, so those found so far are written too.
    found = {key: str(heading.placed[key]) for key in heading.keys_across if key != OTHER}
    left_over = {column.name for column in value_columns(heading) if column.is_whole and column.index in of_values}
    has_text_left = len({text for text in left_over if not heading.column_named(text)}) > 1
    for number in heading.rows:
        whole = Place("row", number) if len(heading.rows) > 1 else Place("header")
        what = f"row {number}" if whole.row else "the headers"
        taken = [heading.placed[key] for key in heading.keys_in(number) if key != name]
        for place, values in _with_parts(_labels_over_values(heading, number, of_values), whole):
            is_free = place not in taken if place.part else (not taken or has_text_left)
            if is_free and len(set(values)) > 1:
                options = {"layout": {**found, name: str(place)}}
                yield Location(what, values, options, place.part, is_in_heading=True)


def _in_titles(view: View, name: str) -> Iterator[Location]:
    titles = view.part.titles if view.part.has_several_tables else []
    taken = [place for key, place in view.source.places.items() if key != OTHER and place.part]
    for place, values in _with_parts(titles, Place("title")):
        if place not in taken and len(set(values)) > 1:
            yield Location("the tables' titles", values, {"layout": {name: str(place)}}, place.part, is_a_name=True)


def _as_constant(text: str, name: str, view: View) -> str | Choice:
    if name != MEASURE:
        return as_level(text, view.spec.by_name[name])
    return view.measure_named_by(text) or Choice(f"the measure that is called {text}", view.spec.values)


def _in_names(view: View, views: Sequence[View], name: str) -> Iterator[Location]:
    position = [other.part for other in views].index(view.part)
    for where, what in _NAMES.items():
        names = [other.part.names[where] for other in views]
        if len(set(names)) < 2 or not all(names):
            continue
        for place, values in _with_parts(names, Place("sheet")):
            options = {"constants": {name: _as_constant(values[position], name, view)}}
            yield Location(what, values, options, place.part, is_a_name=True)


def _could_hold(location: Location, name: str, key: ColumnSpec | None) -> bool:
    """Whether the values could be the key's: a time has digits, and a study has only a few products or periods."""
    distinct = set(location.values)
    if len(distinct) > _MOST_VALUES.get(name, len(distinct)) or (len(distinct) < 2 and name != "batch"):
        return False
    if key and key.kind in ("time", "number"):
        return sum(bool(re.search("[0-9]", value)) for value in distinct) > len(distinct) / 2
    measurements = [value for value in distinct if kind_of_cell(value) == "number" and re.search("[.,]0*[1-9]", value)]
    return not measurements or (name == "condition" and len(distinct) <= _MOST_VALUES["product"])


def locations_of(name: str, view: View, views: Sequence[View]) -> list[Location]:
    """Return where a key, or the measure's name, could stand. `views` are all the parts of the view's table."""
    everywhere = [
        *_in_columns(view, name),
        *(_in_heading(view, view.heading, name) if view.heading else ()),
        *_in_titles(view, name),
        *_in_names(view, views, name),
    ]
    if name != MEASURE:
        everywhere = [each for each in everywhere if not (each.values and view.is_a_measure(each.values[0]))]
    return [location for location in everywhere if _could_hold(location, name, view.spec.by_name.get(name))]


def columns_of_values(name: str, view: View) -> list[Location]:
    """Return the columns of numbers, after any reshaping, that could hold a measure."""
    return [Location(_column(c.header), c.distinct, {"columns": {name: c.header}}) for c in view.spare_numbers]

"""What the heading says of each column of values: its keys, the name of its measure, and its unit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from be_lib.common.text import fold
from be_lib.config.layout import MEASURE
from be_lib.inputs.parsing.numbers import conversion, is_unit
from be_lib.inputs.tables.headers import split_unit
from be_lib.inputs.tables.heading import Heading
from be_lib.inputs.tables.labels import Reading, read_header, with_the_rest_given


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

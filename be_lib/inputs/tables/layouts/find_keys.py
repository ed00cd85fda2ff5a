"""Finding the keys that run across a heading, where their labels are plain enough to need no `layout`."""

from collections import Counter
from collections.abc import Sequence
from itertools import combinations

from be_lib.config.layout import MEASURE, Place
from be_lib.inputs.tables.column_matching import match_columns
from be_lib.inputs.tables.layouts.heading import Heading
from be_lib.inputs.tables.layouts.keys_in_text import AXES, NOT_NEEDED, UNITS_OF_STUDY, read_header
from be_lib.inputs.tables.specs import ColumnSpec
from be_lib.inputs.tables.units import split_unit

_MOST_KEYS_IN_A_HEADER = 3
_MOSTLY = 0.75


def _columns_explained(heading: Heading, number: int, keys: Sequence[ColumnSpec]) -> tuple[bool, int]:
    """Return whether these keys tell the labels apart, and how many of the labels they account for."""
    readings = {label: read_header(label, keys, heading.is_known) for label in set(heading.labels(number).values())}
    whole = [each for each in readings.values() if len(each.values) == len(keys)]
    # D50 is a measure, though it could also be a container's number.
    measures = [readings[label] for label in readings if heading.names_a_column(label) and not readings[label].rest]
    explained = [each for each in whole if each not in measures and (not each.rest or heading.is_known(each.rest))]
    names = Counter(heading.column_named(each.rest) for each in explained)
    # One column for a time, site or life stage is enough, since a study may have only one.
    stands_alone = len(keys) == 1 and keys[0].name in (*AXES, "stage") and number == heading.header_row
    each_varies = all(len({each.values[key.name] for each in explained}) > 1 for key in keys)
    holds_values = any(name is None or name in heading.spec.values for name in names)
    if not holds_values or not (stands_alone or (each_varies and max(names.values()) > 1)):
        return False, 0
    if NOT_NEEDED in keys and not (names["time"] > 1 and names.keys() & set(heading.spec.values)):
        return False, 0
    distinct = {(*each.values.values(), heading.column_named(each.rest)) for each in explained}
    return len(distinct) > _MOSTLY * len(explained), len(explained)


def _keys_in_row(heading: Heading, number: int) -> Sequence[ColumnSpec]:
    """Return the fewest absent keys that account for most of a row's labels."""
    labels, absent = heading.labels(number), heading.absent_keys
    distinct = [label for label in dict.fromkeys(labels.values()) if label]
    lacks_an_axis = any(key.name in AXES for key in absent) and "nominal_time" not in heading.fixed
    if not lacks_an_axis or heading.counts_units(distinct):
        absent = [key for key in absent if key.kind != "time" or not any(k.name in UNITS_OF_STUDY for k in absent)]
    if "time" in heading.spec.key and "time" not in heading.fixed:
        absent = [*absent, NOT_NEEDED]
    # Where a number could be a time or a subject, it is the time.
    absent.sort(key=lambda key: key.name in UNITS_OF_STUDY)
    possible = [key for key in absent if any(read_header(text, [key], heading.is_known).values for text in distinct)]
    choices = [keys for size in range(1, _MOST_KEYS_IN_A_HEADER + 1) for keys in combinations(possible, size)]
    choices = [keys for keys in choices if {key.beside for key in keys} <= {None, *(key.name for key in keys)}]
    merits = [_columns_explained(heading, number, keys) for keys in choices]
    return choices[merits.index(max(merits))] if merits and max(merits)[1] else ()


def _lone_measures(heading: Heading) -> list[str]:
    """Return the headers of the measures that have one column each, as they do in a table with no keys across."""
    found = match_columns(heading.headers, heading.spec, heading.source).candidates
    headers = [heading.headers[found[name][0]] for name in heading.spec.values if len(found.get(name, ())) == 1]
    labels = [list(heading.labels(number).values()) for number in heading.rows] if headers else []
    return [header for header in headers if all(row.count(header) < 2 for row in labels)]


def with_keys_found(heading: Heading) -> Heading:
    """Return the heading with the keys that plainly run across it, beside those that the config places."""
    lone_measures = [] if heading.keys_across else _lone_measures(heading)
    if not heading.spec.values or any(split_unit(header)[0].isalnum() for header in lone_measures):
        return heading
    found = heading
    for number, name in heading.captions.items():
        if heading.key(name) in found.absent_keys and any(heading.labels(number).values()):
            found = found.placing([name], Place("row", number))
    for number in sorted(heading.rows, key=lambda number: (number < heading.header_row, number)):
        if not found.keys_in(number) and not heading.may_be_data(number):
            place = Place("row", number) if len(heading.rows) > 1 else Place("header")
            found = found.placing([key.name for key in _keys_in_row(found, number)], place)
    # AUC_T beside AUC_R is of the test product, though it also spells AUCt.
    keys = [found.key(name) for name in found.keys_in(found.header_row) if name != MEASURE]
    return found if all(read_header(header, keys, found.is_known).values for header in lone_measures) else heading

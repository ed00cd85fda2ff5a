"""Which columns a table still lacks, and so must be asked about."""

import re
from collections.abc import Collection, Iterator, Sequence

from be_lib.common.text import fold
from be_lib.config.layout import MEASURE
from be_lib.drafting.clues import is_spelt_by_values
from be_lib.drafting.view import View
from be_lib.inputs.tables.headers import split_unit
from be_lib.inputs.tables.labels import AXES, UNITS_OF_STUDY


def _is_parallel(view: View) -> bool:
    subjects, treatments = view.column("subject"), view.column("treatment")
    if subjects is None or treatments is None or len(treatments.distinct) < 2:
        return False
    return len(set(zip(subjects.cells, treatments.cells, strict=True))) == len(set(subjects.cells))


def _design_needed(view: View, given_elsewhere: Collection[str]) -> Iterator[str]:
    """Yield what a PK table lacks of its treatment, period and sequence. Any two give the third."""
    for name in ("treatment", "period", "sequence"):
        known = {*view.present, *given_elsewhere} & {"treatment", "period", "sequence"}
        if name not in known and len(known) < 2 and not _is_parallel(view):
            yield name


def measures_needed(view: View, *, was_asked: bool) -> Iterator[str]:
    """Yield the measures that may stand under headers that we do not know; and first, if none can, their names."""
    spec = view.spec
    if view.source.holds_one_measure:
        return
    if len(spec.values) > 1 and not view.values and not view.spare_numbers:
        yield MEASURE
    replaced = {name for column in spec.columns if column.name in view.present for name in column.instead_of}
    absent = [spec.by_name[name] for name in spec.values if name not in view.present | replaced]
    # The analysis itself asks about a header that resembles an optional measure's.
    patterns = [column.resembles for column in absent if column.resembles and not column.required]
    spare = [fold(split_unit(column.header)[0]) for column in view.spare_numbers]
    has_others = not all(any(re.search(pattern, header) for pattern in patterns) for header in spare)
    for column in absent:
        is_derived = column.instead_of and view.present >= set(column.instead_of)
        may_be_there = column.is_measurement and has_others and (was_asked or len(view.values) < 2)
        if (column.required or may_be_there) and not is_derived and column.name not in ("ctau", "cmin"):
            yield column.name


def keys_needed(view: View, given_elsewhere: Collection[str], *, was_asked: bool) -> Iterator[str]:
    """Yield the keys to ask about. A time or site comes first, since it says what the headers' numbers are not."""
    across = [name for name, place in view.heading.placed.items() if place.is_across] if view.heading else []
    # In a sheet that we did not recognize, headers that are bare numbers could be anything.
    guessed = [name for name in across if name in (*UNITS_OF_STUDY, *AXES) and name not in view.source.layout]
    keys = [column.name for column in view.spec.key_columns if column.required]
    is_in_doubt = was_asked or not view.present >= set(keys).intersection(UNITS_OF_STUDY)
    sure = view.present - {name for name in guessed if is_in_doubt and not is_spelt_by_values(view, name)}
    if "nominal_time" in view.spec.key and "nominal_time" not in sure and "doses" not in given_elsewhere:
        keys.append("time")
    yield from (name for name in sorted(keys, key=lambda name: name not in AXES) if name not in sure)
    if "treatment" in view.spec.key or (view.table == "randomization" and was_asked):
        yield from (name for name in _design_needed(view, given_elsewhere) if name in view.spec.by_name)


def fraction_repeated(views: Sequence[View]) -> float:
    """Return the fraction of the values whose keys so far are those of another value."""
    records = []
    for view in views:
        if view.sheet is None:
            return 1
        keys = [column.cells for name in view.spec.key if (column := view.column(name))]
        measures = [view.sheet.headers[index] for index in view.sheet.parts] or [""] * len(view.sheet.rows)
        constants = tuple(view.options.get("constants", {}).values())
        records += [(*record, constants) for record in zip(*keys, measures, strict=True)]
    return 1 - len(set(records)) / max(len(records), 1)


def has_columns_to_spare(view: View) -> bool:
    """Whether there are more columns of measurements than the table has measures, so that their headers hold a key."""
    measured = [column for column in view.spare_numbers if len(column.distinct) > len(column.cells) / 2]
    has_twins = len(view.values) < sum(column.ours in view.values for column in view.columns)
    return view.sheet is None or has_twins or (not view.values and len(measured) > len(view.spec.values))

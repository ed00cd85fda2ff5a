"""The settings that a sheet's own values and names settle, with no question."""

import re
from collections.abc import Sequence

from be_lib.common.text import fold
from be_lib.config.layout import MEASURE, column_letters
from be_lib.drafting.file_parts import Part
from be_lib.drafting.table_view import FileColumn, View
from be_lib.inputs.tables.column_matching import match_columns
from be_lib.inputs.tables.layouts.keys_in_text import level_in, read_name
from be_lib.inputs.tables.specs import ColumnSpec, TableSpec
from be_lib.inputs.tables.units import split_unit, unit_in

_MOSTLY = 0.8
_A_CONDITION = re.compile("strength|(?:dissolution)?medi(?:um|a)|ph|rpm|flow(?:rate)?|orientation|restperiod")
_CELLS_SAMPLED = 60
_NOT_A_STUDY_SAMPLE = re.compile(
    "(?:calibration)?(?:standard|std)|cal(?:ibrator)?|qc|qualitycontrol|.*blank|solvent|sst"
)
_A_STUDY_SAMPLE = re.compile("unknown|unk|(?:study|subject)?sample|subject|analyte")
_QUALIFIER_OF_A_NAME = re.compile("^(?:study|trial)(?=.)|(?<=.)(?:code|name|label|number|num|no|id)$")
_QUALIFIER_OF_A_TIME = re.compile("^sampl(?:e|ing)|(?:post|after|since|from)dos(?:e|ing)")
_UNIT_OF_TIME = re.compile(r"(?<![a-z])(?:(?P<h>hours?|hrs?)|(?P<min>minutes?|mins?))(?![a-z])", re.IGNORECASE)
_AT_STEADY_STATE = re.compile("(.+?)(?:ss|steadystate)")


def _is_spelt_by(values: Sequence[str], key: ColumnSpec) -> bool:
    """Whether a column's values say which key it holds, as Test and Reference do, or "Stage 3"."""
    levels = [level_in(value, key, may_be_bare=bool(key.choices)) for value in values]
    # S1 may be a subject or a stage, and B1 a batch or a bottle.
    needs_a_word = key.kind == "id" or key.from_label is not None
    has_a_word = any(
        level and re.search(r"[^\W\d_]{3}|^pH", value) for value, level in zip(values, levels, strict=True)
    )
    is_in_range = not key.maximum or len(values) <= key.maximum
    is_enough = len(set(levels) - {None}) > 1 and levels.count(None) <= (1 - _MOSTLY) * len(values)
    return is_enough and is_in_range and (has_a_word or not needs_a_word)


def stated_by_each(labels: Sequence[str], keys: Sequence[ColumnSpec]) -> dict[str, list[str]]:
    """Return, for each key that all the labels state, its value in each. The values differ, unless they are batches."""
    readings = [read_name(label, keys).values for label in labels]
    stated = {key.name: [values.get(key.name, "") for values in readings] for key in keys}
    return {name: each for name, each in stated.items() if all(each) and (len(set(each)) > 1 or name == "batch")}


def _with_plain_header(view: View) -> View:
    """Name the header's row, if the reader would take a line of the title for it."""
    if view.heading is None or not view.part.blocks or view.part.has_several_tables:
        return view
    lines = view.part.blocks[0].lines
    header = next((line for line in lines if view.part.blocks[0].left in line.cells and len(line.cells) > 1), lines[0])
    header = lines[0] if len(lines[0].cells) >= len(header.cells) - 1 else header
    return view.with_options(header_row=header.number) if view.heading.header_row < lines[0].number else view


def _with_borrowed_headers(view: View) -> View:
    """Read a column that has no header by the header that it has on a neighbouring sheet."""
    for index, header in view.part.borrowed_headers.items():
        for name in match_columns([header], view.spec, view.source).candidates:
            view = view.with_options(columns={name: f"column {column_letters(index)}"})
    return view


def _is_free_for(key: ColumnSpec, column: FileColumn, view: View) -> bool:
    """Whether a column may be read as a key. Sample or Group may head the product, though we know them otherwise."""
    if view.sheet and column.index in view.sheet.consumed and not view.part.has_several_tables:
        return False
    if column.ours is None or (column.ours == "group" and key.name in ("treatment", "sequence")):
        return True
    held = view.spec.by_name[column.ours]
    return bool(key.choices) and not held.choices and fold(column.header) not in held.spellings


def _without_qualifiers(header: str, key: ColumnSpec) -> str:
    """Return a header without the words that add nothing, as in "Treatment Code" or "Time post dose".

    A unit may stand for the word time, as in "Hours post dose".
    """
    name = split_unit(header)[0]
    if key.kind == "time":
        return _QUALIFIER_OF_A_TIME.sub("", fold(_UNIT_OF_TIME.sub("time", name))).replace("timetime", "time")
    return _QUALIFIER_OF_A_NAME.sub("", fold(name))


def _with_keys_known_by_qualified_names(view: View) -> View:
    """Read a key from the one unused column whose header is a name of that key with a qualifier."""
    for key in view.absent_keys:
        unused = [column for column in view.file_columns if not column.ours and _is_free_for(key, column, view)]
        if key.kind == "time":
            # "Sample time" may also head a time of day, such as 08:30.
            unused = [column for column in unused if column.holds_numbers]
        found = [column for column in unused if _without_qualifiers(column.header, key) in key.spellings]
        if len(found) == 1 and (key.name in view.spec.key or key.kind == "time"):
            view = view.with_options(columns={key.name: found[0].header})
    return view


def _with_units_of_time_in_words(view: View) -> View:
    """State the unit of a time whose header has it as a word, such as "Hours post dose"."""
    for column in view.file_columns:
        key = view.spec.by_name.get(column.ours or "")
        units = {match.lastgroup for match in _UNIT_OF_TIME.finditer(column.header)}
        if key and key.kind == "time" and column.holds_numbers and len(units) == 1 and not unit_in(column.header, key):
            view = view.with_options(units={key.name: units.pop()})
    return view


def _with_keys_known_by_values(view: View) -> View:
    """Read a key from the one free column whose values spell it, as Test and Reference spell the product."""
    for key in view.absent_keys:
        spelling_it = [column for column in view.file_columns if _is_spelt_by(column.distinct, key)]
        free = [column for column in spelling_it if _is_free_for(key, column, view)]
        if len(free) == 1:
            view = view.with_options(columns={key.name: free[0].header})
    return view


def _with_keys_in_cells(view: View) -> View:
    """Read the keys that every cell of a column spells among other words, as "Dissolved at 1 hr" does the time."""
    if not view.spec.values:
        return view
    for column in view.file_columns:
        if column.ours or column.holds_numbers or not all(re.search("[0-9]", text) for text in column.distinct):
            continue
        keys = [key for key in view.absent_keys if key.kind in ("time", "integer") or key.unit]
        stated = stated_by_each(column.distinct[:_CELLS_SAMPLED], keys) if column.distinct else {}
        if stated:
            view = view.with_options(layout=dict.fromkeys(stated, f"column {column.header}"))
    return view


def _with_key_sheet(view: View) -> View:
    """Take the product from a blinding key, if that gives one for each row."""
    if view.part.key_sheet is None or "product" not in view.spec.key or not view.spec.values:
        return view
    with_key = view.with_options(lookup=view.part.key_sheet.sheet)
    products = with_key.column("product")
    return with_key if products and len(products.distinct) > 1 else view


def _with_conditions_known_by_header(view: View) -> View:
    """Compare each strength, medium or the like apart, where a column gives several."""
    if "condition" not in view.spec.key or "condition" in view.present:
        return view
    for column in view.file_columns:
        if not column.ours and len(column.distinct) > 1 and _A_CONDITION.fullmatch(column.name):
            return view.with_options(columns={"condition": column.header})
    return view


def _with_study_samples_only(view: View) -> View:
    """Leave out an instrument's standards, quality controls and blanks, where a column says which they are."""
    for column in view.file_columns:
        others = [value for value in column.distinct if not _NOT_A_STUDY_SAMPLE.fullmatch(fold(value))]
        is_of_sample_types = len(others) == 1 < len(column.distinct) and _A_STUDY_SAMPLE.fullmatch(fold(others[0]))
        if view.spec.values and is_of_sample_types and not column.ours and not column.header.startswith("column "):
            return view.with_options(where={column.header: others})
    return view


def _with_measures_known_by_names(view: View) -> View:
    """Read Cmax_ss as Cmax; and give the values the measure that the titles, the sheet or the file name."""
    for column in view.spare_numbers:
        match = _AT_STEADY_STATE.fullmatch(column.name)
        name = match and view.measure_named_by("auctau" if match[1] == "auc" else match[1])
        if name and name not in view.present:
            view = view.with_options(columns={name: column.header})
    if len(view.spec.values) < 2 or any(column.ours in view.spec.values for column in view.columns):
        return view
    if view.part.has_several_tables and any(map(view.measure_named_by, view.part.titles)):
        return view.with_options(layout={MEASURE: "title"})
    name = next(filter(None, map(view.measure_named_by, view.part.names.values())), None)
    has_one_value = view.sheet is None or len(view.spare_numbers) == 1
    return view.with_options(constants={MEASURE: name}) if name and has_one_value else view


def _with_keys_in_titles(view: View) -> View:
    """Read the keys that the title of each of a sheet's tables states."""
    stated = stated_by_each(view.part.titles, view.absent_keys) if view.part.has_several_tables else {}
    return view.with_options(layout=dict.fromkeys(stated, "title")) if stated else view


def view_of(part: Part, table: str, spec: TableSpec) -> View:
    """Return the part as this table, with the settings that its values and names settle."""
    view = _with_borrowed_headers(_with_plain_header(View(part, table, spec, part.source)))
    if not spec.values and table != "randomization":
        return view
    for step in (
        _with_key_sheet,
        _with_study_samples_only,
        _with_keys_known_by_values,
        _with_keys_known_by_qualified_names,
        _with_units_of_time_in_words,
        _with_conditions_known_by_header,
        _with_keys_in_cells,
        _with_keys_in_titles,
        _with_measures_known_by_names,
    ):
        view = step(view)
    return view


def is_spelt_by_values(view: View, name: str) -> bool:
    """Whether the values of one of our columns are plainly that key's, whatever the column's header."""
    column, key = view.column(name), view.spec.by_name[name]
    if view.heading and name in view.heading.keys_across:
        labels = view.heading.labels(view.heading.row_of(view.heading.placed[name])).values()
        readings = {label: read_name(label, [key]) for label in labels if label}
        return len({reading.values.get(name) for reading in readings.values()} - {None}) > 1
    return column is not None and _is_spelt_by(column.distinct, key)


def with_keys_in_names(views: Sequence[View]) -> list[View]:
    """Give the parts of a table the keys that their sheets' names, their titles or their files' names state."""
    named = list(views)
    if len(named) < 2:
        return named
    for where in named[0].part.names:
        keys = [key for key in named[0].absent_keys if all(key.name not in view.present for view in named)]
        for name, values in stated_by_each([view.part.names[where] for view in named], keys).items():
            named = [view.with_options(constants={name: value}) for view, value in zip(named, values, strict=True)]
    return named

"""Whether a sheet is plainly the main table of a study. If none is, `new` asks and does not guess."""

from collections.abc import Callable

import pandas as pd

from be_lib.common.text import fold
from be_lib.drafting.endpoints import holds_outcomes
from be_lib.drafting.evident_settings import is_spelt_by_values
from be_lib.drafting.table_view import FileColumn, View
from be_lib.inputs.parsing.cell_kinds import number_in
from be_lib.inputs.parsing.durations import as_hours
from be_lib.inputs.parsing.numbers import read_hours
from be_lib.inputs.tables.layouts.keys_across import value_columns
from be_lib.inputs.tables.specs import SUBJECT

FALL_AFTER_A_PEAK = 0.7
"""A mean concentration ends below this fraction of its peak, and a percentage dissolved does not."""
MOST_PERCENT_DISSOLVED = 125
LEAST_PERCENT_DISSOLVED = 20
MOST_PERIODS = 6
_COULD_HOLD_ANYTHING = ("aval", "avalc", "c")


def only_value_column(view: View) -> FileColumn | None:
    """Return the column of a table's one measure or, failing that, the only column of measurements that is left."""
    spare = [column for column in view.spare_numbers if len(column.distinct) > len(column.cells) / 5]
    by_header = [column for column in spare if column.name in ("result", "value")]
    spare = by_header or spare
    return view.column(*view.spec.values) or (spare[0] if len(spare) == 1 else None)


def _mean_profile(view: View) -> pd.Series:
    """Return the mean of the values in each tenth of the sampling times."""
    times, values = view.column("nominal_time", "time"), only_value_column(view)
    if times is None or values is None:
        return pd.Series(dtype=float)
    numbers = {text: number_in(text) or read_hours(text) or as_hours(text) or 0 for text in set(times.cells)}
    rows = pd.DataFrame({"time": map(numbers.get, times.cells), "value": map(number_in, values.cells)}, dtype=float)
    rows = rows.dropna()
    return rows["value"].groupby((10 * rows["time"].rank(method="min", pct=True)).round()).mean()


def _rises_and_falls(view: View) -> bool:
    means = _mean_profile(view)
    return len(means) > 3 and bool(means.iloc[-1] < FALL_AFTER_A_PEAK * means.max())


def _rises_to_a_percentage(view: View) -> bool:
    means = _mean_profile(view)
    if len(means) < 2 or not LEAST_PERCENT_DISSOLVED < means.max() < MOST_PERCENT_DISSOLVED:
        return False
    return bool(means.iloc[-1] > means.iloc[0] and (means > 0.9 * means.cummax() - 1).all())


def names_a_measure(view: View) -> bool:
    """Whether the file itself names a measure of the table. Columns that were stacked may be of anything."""
    if view.heading and view.heading.keys_across and not (view.sheet and view.sheet.parts):
        return any(view.measure_named_by(column.name) for column in value_columns(view.heading))
    return bool(view.values)


def _is_a_crossover(view: View) -> bool:
    return "subject" in view.present and bool({"sequence", "period"} & view.present)


def _are_concentrations(view: View) -> bool:
    """Whether values over time rise and fall, belong to a crossover, or are headed as subjects' concentrations."""
    has_times = bool({"time", "nominal_time"} & view.present)
    times = view.column("nominal_time", "time")
    if (times and len(times.distinct) < 3) or (_rises_to_a_percentage(view) and not _is_a_crossover(view)):
        return False
    if has_times and (_rises_and_falls(view) or _is_a_crossover(view)):
        return True
    values = view.column("concentration")
    has_adam_times = any(fold(column.header).endswith("rlt") for column in view.columns)
    is_specific = has_times or has_adam_times or (values and fold(values.header) not in _COULD_HOLD_ANYTHING)
    return names_a_measure(view) and "subject" in view.present and bool(is_specific)


def _are_parameters(view: View) -> bool:
    """Whether a header names a PK parameter, or a crossover has a few rows of measurements for each subject."""
    if names_a_measure(view):
        return any(view.spec.by_name[name].is_measurement for name in view.values)
    in_headers = {view.measure_named_by(column.header) for column in view.spare_numbers}
    if "subject" in view.present and in_headers & {"cmax", "auc_last", "auc_inf", "auc_tau"}:
        return True
    subjects = view.column("subject")
    has_few_rows_each = subjects is not None and len(subjects.cells) <= MOST_PERIODS * len(subjects.distinct)
    has_measurements = any(len(column.distinct) > MOST_PERIODS for column in view.spare_numbers)
    # With times across, a subject has few rows too.
    is_narrow = not any(number_in(column.header) is not None for column in view.columns) and len(view.spare_numbers) < 6
    return _is_a_crossover(view) and has_few_rows_each and has_measurements and is_narrow


def _has_subjects(view: View) -> bool:
    return any(fold(column.header) in SUBJECT.spellings for column in view.file_columns)


def _is_an_in_vitro_test(view: View) -> bool:
    """Whether the part has this test's profile, deposition sites, or named measures of containers or batches."""
    has_units = "container" in view.present or ("batch" in view.present and not _has_subjects(view))
    if "time" in view.spec.key:
        is_named = names_a_measure(view) and "time" in view.present
        return is_named or (_rises_to_a_percentage(view) and not _has_subjects(view))
    if "site" in view.spec.key:
        return is_spelt_by_values(view, "site") or "site" in {*view.source.layout, *view.keys_in_its_name}
    # A column of times alone says nothing, though the time is a measure of nebulization.
    is_named = bool(set(view.values) - {"time"}) and (names_a_measure(view) or view.is_named_as_its_table)
    return is_named and (has_units or ("product" in view.present and not _has_subjects(view)))


def _has_every_needed_column(view: View) -> bool:
    may_lack = 1 if len(view.present) > 4 else 0
    return sum(column.required and column.name not in view.present for column in view.spec.columns) <= may_lack


_RULES: dict[str, Callable[[View], bool]] = {
    "concentrations": _are_concentrations,
    "parameters": _are_parameters,
    "diary": _has_every_needed_column,
    "outcomes": holds_outcomes,
    "formulation": _has_every_needed_column,
    "reserve_samples": _has_every_needed_column,
}


def is_a_main_table(view: View) -> bool:
    """Whether the table holds a study's results, unlike a list of subjects or lots."""
    return view.table in _RULES or bool(view.spec.values)


def is_evident(view: View) -> bool:
    """Whether the part's headers and values show that it is this main table."""
    return is_a_main_table(view) and _RULES.get(view.table, _is_an_in_vitro_test)(view)

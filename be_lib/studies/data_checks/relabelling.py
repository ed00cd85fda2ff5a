"""Settings that give data another label, or choose a part of a file. The analysis is repeated the other way.

`left_out.py` does that for data that are excluded. Here the other reading may well be nonsense, so only one that can
be analysed, and that fails, raises a query.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from be_lib.common.phrases import spoken
from be_lib.common.text import fold
from be_lib.config.common import Config, Source
from be_lib.config.layout import column_index, column_letters
from be_lib.inputs.tables.left_out.rows import end_of_table_above, other_choices, sheets_alike
from be_lib.inputs.tables.left_out.sources import with_source
from be_lib.inputs.tables.left_out.values import codes_that_relabel
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.result import StudyResult
from be_lib.studies.core.scenario import repeat_under_config

OTHER_READING = QueryKind(
    "other_reading",
    "every_study",
    topic="exclusions",
    rule="A setting [relabels the data or selects a subset](data-checks.md#relabelling-and-narrowing), and the "
    "conclusion changes when they are read the other way.",
    reason="A file may hold one analyte that passes and another that fails. A reading that cannot be analysed is not "
    "queried.",
)
_SETTINGS_OF_PLACE = ("header_row", "first_column", "last_column")
_METHODS_WITH_A_DEFAULT = (("analysis", "auc_method"), ("design", "sampling_window_min"))
"""Settings that change a number, and that no other data check repeats the analysis for."""


class Reading(NamedTuple):
    """Another way to read the study. `setting` is what it undoes, and `label` follows a comparison's name."""

    setting: str
    label: str
    config: Config


def _shadowed_columns(table: InputTable, source: Source) -> Iterator[tuple[str, str, dict[str, object]]]:
    """Yield each unused column that has our own name for what `columns` or `constants` takes from elsewhere."""
    for setting, stated in (("columns", source.columns), ("constants", source.constants)):
        for column in table.spec.columns:
            # `second_candidate` covers measurements and treatments.
            if column.name not in stated or column.is_measurement or column.name == "treatment":
                continue
            for header in table.unused:
                if fold(header.partition("(")[0]) in column.all_spellings:
                    constants = {name: value for name, value in source.constants.items() if name != column.name}
                    change = {"columns": {**source.columns, column.name: header}, "constants": constants}
                    yield setting, f"with the {spoken(column.name)} read from column {header}", dict(change)


def _readings_of_source(result: StudyResult, table: InputTable, source: Source) -> Iterator[tuple[str, str, Source]]:
    changes = list(_shadowed_columns(table, source))
    for column in codes_that_relabel(table, source):
        codes = {name: codes for name, codes in source.codes.items() if name != column}
        changes.append(("codes", f"with the {spoken(column)} as it is written", {"codes": codes}))
    for sheet in sheets_alike(result.study, table, source):
        changes.append(("sheet", f"with sheet {sheet} in place of {source.sheet}", {"sheet": sheet}))
    if last_row := end_of_table_above(result.study, table, source):
        changes.append(("header_row", "with the table above", {"header_row": None, "last_row": last_row}))
    if source.first_column and column_index(source.first_column) > 0:
        to_the_left = {"first_column": None, "last_column": column_letters(column_index(source.first_column) - 1)}
        changes.append(("first_column", "with the table to the left", dict(to_the_left)))
    if source.last_column:
        to_the_right = {"first_column": column_letters(column_index(source.last_column) + 1), "last_column": None}
        changes.append(("last_column", "with the table to the right", dict(to_the_right)))
        changes.append(("last_column", "with the columns after the last", {"last_column": None}))
    for setting, label, change in changes:
        yield setting, label, source.model_copy(update=change)


def _with_constants_as_named(table: InputTable, source: Source) -> Source:
    """Return the source with each constant as the name of its sheet or file spells it, as "Reference" spells R."""
    words = re.findall(r"[^\W\d_]+", source.sheet or source.path.rpartition("/")[2].rpartition(".")[0])
    constants = dict(source.constants)
    for column in table.spec.columns:
        named = set(map(column.code_for, words)) - {None}
        if column.name in constants and len(named) == 1 and column.code_for(constants[column.name]) not in named:
            constants[column.name] = str(named.pop())
    return source.model_copy(update={"constants": constants})


def _shares_its_sheet(config: Config, source: Source) -> bool:
    """Return whether another source reads the same sheet, so that the table beside this one is not left out."""
    everything = [other for sources in config.tables().values() for other in sources]
    return sum((other.path, other.sheet) == (source.path, source.sheet) for other in everything) > 1


def _readings_of_table(result: StudyResult, table: InputTable) -> Iterator[Reading]:
    config = result.study.config
    sources = config.tables()[table.name]
    by_label: dict[str, Reading] = {}
    for position, source in enumerate(sources):
        for setting, label, other in _readings_of_source(result, table, source):
            if setting in _SETTINGS_OF_PLACE and _shares_its_sheet(config, source):
                continue
            # The same change to several files of a table is made to all of them at once.
            so_far = by_label[label].config.tables()[table.name] if label in by_label else sources
            changed = config.with_tables({table.name: with_source(so_far, position, other)})
            by_label[label] = Reading(setting, f"{label}, in {spoken(table.name)}", changed)
    yield from by_label.values()
    as_named = tuple(_with_constants_as_named(table, source) for source in sources)
    if as_named != sources:
        label = f"with each file or sheet of {spoken(table.name)} taken for what its name says"
        yield Reading("constants", label, config.with_tables({table.name: as_named}))


def _choosing(config: Config, header: str, chosen: tuple[str, ...], value: str) -> Config:
    """Return the config with `where` choosing another value, in each source that makes this choice."""

    def changed(source: Source) -> Source:
        is_affected = source.where.get(header) == chosen
        return source.model_copy(update={"where": {**source.where, header: (value,)}}) if is_affected else source

    return config.with_tables({name: tuple(map(changed, sources)) for name, sources in config.tables().items()})


def _other_choices(result: StudyResult, table: InputTable) -> Iterator[Reading]:
    config = result.study.config
    for source in config.tables()[table.name]:
        for header, value in other_choices(result.study, table, source):
            yield Reading("where", f"for {header} {value}", _choosing(config, header, source.where[header], value))


def _readings_of_settings(config: Config) -> Iterator[Reading]:
    for name, key in _METHODS_WITH_A_DEFAULT:
        section = getattr(config, name, None)
        if section and key in section.model_fields_set:
            default = type(section).model_fields[key].default
            if getattr(section, key) != default:
                changed = config.model_copy(update={name: section.model_copy(update={key: default})})
                yield Reading(key, f"with {key} at its default", changed)


def other_readings(result: StudyResult) -> Observations:
    """Query each setting that relabels or narrows the data, if the conclusion changes when they are read otherwise."""
    readings = list(_readings_of_settings(result.study.config))
    for table in result.tables.values():
        if not table.spec.is_listing:
            readings += [*_readings_of_table(result, table), *_other_choices(result, table)]
    for setting, label, config in readings:
        analysis = repeat_under_config(result, OTHER_READING.id_of(setting, found=[label]), label, config)
        if analysis.changes_conclusion:
            yield from OTHER_READING.query_with(analysis, setting, found=[label], setting=setting)
        elif analysis.comparisons and not analysis.failure:
            yield analysis


DATA_CHECKS = (other_readings,)

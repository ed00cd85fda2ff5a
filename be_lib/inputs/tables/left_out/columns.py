"""The columns that a source's settings pass over."""

from contextlib import suppress

from be_lib.common.limits import UnreadableError
from be_lib.common.text import fold
from be_lib.config.common import Source
from be_lib.config.study import Study
from be_lib.inputs.formats.grid import Sheet, is_blank
from be_lib.inputs.tables.column_matching import match_columns, named
from be_lib.inputs.tables.left_out.sources import LeftOut, sheet_of, with_source
from be_lib.inputs.tables.specs import ColumnSpec
from be_lib.inputs.tables.table import InputTable


def _not_ignoring(header: str, source: Source) -> Source:
    return source.with_settings(ignore=tuple(other for other in source.ignore if other != header))


def _passed_over(table: InputTable, source: Source, sheet: Sheet) -> list[tuple[str, ColumnSpec, Source]]:
    """Return each column that we would have read but for `ignore` or `columns`, and the source that reads it."""
    in_use = match_columns(sheet.open_headers, table.spec, source)
    renamed = [column.name for column in table.spec.columns if column.is_measurement and column.name in source.columns]
    others = [_not_ignoring(name, source) for name in source.ignore]
    for name in renamed:
        others.append(source.with_settings(columns={key: text for key, text in source.columns.items() if key != name}))
    found = []
    for other in others:
        match = match_columns(sheet.open_headers, table.spec, other)
        names = {indexes[0]: name for name, indexes in match.candidates.items() if len(indexes) == 1}
        for index in sorted(names.keys() - in_use.used):
            column, header = table.spec.by_name[names[index]], sheet.headers[index]
            # A fallback such as PCSTRESN, beside the PCSTRESC in use, is the same data once more.
            if not is_blank(sheet.columns[index]) and fold(header) not in map(fold, column.fallbacks):
                constants = {name: value for name, value in other.constants.items() if name != column.name}
                found.append((header, column, other.with_settings(constants=constants)))
    return found


def _left_out_of_layout(
    study: Study, table: InputTable, source: Source, sheet: Sheet
) -> list[tuple[str, ColumnSpec, Source]]:
    """Return ignored columns that reshaping would have used, such as one subject's, or that have a standard meaning."""
    measured = next((column for column in table.spec.columns if column.is_measurement), None)
    if measured is None:
        return []
    found = []
    for name in source.ignore:
        places = set(named(sheet.headers, name))
        # A time and its concentration can only go back together.
        for other in (_not_ignoring(name, source), source.with_settings(ignore=())):
            try:
                is_used = bool(places & sheet_of(study, table, other).consumed)
            except UnreadableError:
                continue
            if is_used:
                found.append((name, measured, other))
            break
    return found


def _with_columns_cut_off(study: Study, table: InputTable, source: Source) -> Source | None:
    """Return the source without its `first_column` or `last_column`, if the table goes on beyond that one."""
    on_this_sheet = [s for s in study.config.tables()[table.name] if (s.path, s.sheet) == (source.path, source.sheet)]
    limits = [name for name in ("first_column", "last_column") if getattr(source, name) and len(on_this_sheet) == 1]
    for limit in limits if table.spec.values else ():
        wider = source.with_settings(**{limit: None})
        with suppress(UnreadableError):
            if len(sheet_of(study, table, wider).rows) > len(sheet_of(study, table, source).rows):
                return wider
    return None


def columns_left_out(study: Study, table: InputTable) -> list[LeftOut]:
    """Return each column that `ignore`, `columns`, `first_column` or `last_column` keeps out of a table."""
    sources, found = study.config.tables()[table.name], dict[str, LeftOut]()
    for position, source in enumerate(sources):
        if wider := _with_columns_cut_off(study, table, source):
            name = f"beside {source.column_span}"
            found[name] = LeftOut(table.name, "column", (name,), with_source(sources, position, wider))
        if not (source.ignore or source.columns):
            continue
        sheet = sheet_of(study, table, source)
        passed_over = _passed_over(table, source, sheet) + _left_out_of_layout(study, table, source, sheet)
        for header, column, other in passed_over:
            # The same column in each file of a table goes back into all of them at once.
            changed = with_source(found[header].sources if header in found else sources, position, other)
            found[header] = LeftOut(table.name, "column", (header,), changed, is_measured=column.is_measurement)
    return list(found.values())

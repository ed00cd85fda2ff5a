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


def _passed_over(table: InputTable, source: Source, sheet: Sheet) -> list[tuple[str, ColumnSpec, Source]]:
    """Return each column that we would have read but for `ignore` or `columns`, and the source that reads it."""
    in_use = match_columns(sheet.open_headers, table.spec, source)
    changes: list[dict[str, object]] = [
        {"ignore": tuple(other for other in source.ignore if other != name)} for name in source.ignore
    ]
    renamed = [column.name for column in table.spec.columns if column.is_measurement and column.name in source.columns]
    for name in renamed:
        changes.append({"columns": {ours: theirs for ours, theirs in source.columns.items() if ours != name}})
    found = []
    for change in changes:
        other = source.model_copy(update=change)
        match = match_columns(sheet.open_headers, table.spec, other)
        names = {indexes[0]: name for name, indexes in match.candidates.items() if len(indexes) == 1}
        for index in sorted(names.keys() - in_use.used):
            column, header = table.spec.by_name[names[index]], sheet.headers[index]
            # A fallback such as PCSTRESN, beside the PCSTRESC in use, is the same data once more.
            if not is_blank(sheet.columns[index]) and fold(header) not in map(fold, column.fallbacks):
                constants = {name: value for name, value in other.constants.items() if name != column.name}
                found.append((header, column, other.model_copy(update={"constants": constants})))
    return found


def _left_out_of_layout(
    study: Study, table: InputTable, source: Source, sheet: Sheet
) -> list[tuple[str, ColumnSpec, Source]]:
    """Return ignored columns that reshaping would have used, such as one subject's, or that have a standard meaning."""
    found, measured = [], next((column for column in table.spec.columns if column.is_measurement), None)
    for name in source.ignore if measured else ():
        places = set(named(sheet.headers, name))
        # A time and its concentration can only go back together.
        for ignore in (tuple(other for other in source.ignore if other != name), ()):
            other = source.model_copy(update={"ignore": ignore})
            try:
                is_used = bool(places & sheet_of(study, table.spec, other).consumed)
            except UnreadableError:
                continue
            if is_used and measured:
                found.append((name, measured, other))
            break
    return found


def _with_columns_cut_off(study: Study, table: InputTable, source: Source) -> Source | None:
    """Return the source without its `first_column` or `last_column`, if the table goes on beyond that one."""
    on_this_sheet = [s for s in study.config.tables()[table.name] if (s.path, s.sheet) == (source.path, source.sheet)]
    limits = [name for name in ("first_column", "last_column") if getattr(source, name) and len(on_this_sheet) == 1]
    for limit in limits if table.spec.values else ():
        wider = source.model_copy(update={limit: None})
        with suppress(UnreadableError):
            if len(sheet_of(study, table.spec, wider).rows) > len(sheet_of(study, table.spec, source).rows):
                return wider
    return None


def columns_left_out(study: Study, table: InputTable) -> list[LeftOut]:
    sources, found = study.config.tables()[table.name], dict[str, LeftOut]()
    for position, source in enumerate(sources):
        if wider := _with_columns_cut_off(study, table, source):
            name = f"beside {source.first_column or 'A'} to {source.last_column or 'the last'}"
            found[name] = LeftOut(table.name, "column", (name,), with_source(sources, position, wider))
        if not (source.ignore or source.columns):
            continue
        sheet = sheet_of(study, table.spec, source)
        passed_over = _passed_over(table, source, sheet) + _left_out_of_layout(study, table, source, sheet)
        for header, column, other in passed_over:
            # The same column in each file of a table goes back into all of them at once.
            changed = with_source(found[header].sources if header in found else sources, position, other)
            found[header] = LeftOut(table.name, "column", (header,), changed, is_measured=column.is_measurement)
    return list(found.values())

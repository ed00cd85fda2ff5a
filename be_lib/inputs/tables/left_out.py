"""What a source's settings keep out of its table, and the source that would read it after all."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import pandas as pd

from be_lib.common.limits import UnreadableError
from be_lib.common.phrases import ranges
from be_lib.common.text import as_code, fold
from be_lib.config.common import Source, Sources
from be_lib.config.study import Study
from be_lib.inputs.formats.grid import Sheet, cell_text, is_blank
from be_lib.inputs.parsing.numbers import read_number
from be_lib.inputs.tables.cells import BLQ_TEXT
from be_lib.inputs.tables.headers import match_columns, named
from be_lib.inputs.tables.mixtures import WHAT_WAS_MEASURED
from be_lib.inputs.tables.opening import open_workbook
from be_lib.inputs.tables.repeats import is_in_table, rows_that_repeat
from be_lib.inputs.tables.sheets import read_sheet
from be_lib.inputs.tables.source_reader import SourceReader
from be_lib.inputs.tables.specs import NUMERIC_KINDS, ColumnSpec, TableSpec
from be_lib.inputs.tables.table import InputTable

_NOT_DETECTED = re.compile("nd|nq|notdetected|notquantifi(?:ed|able)|undetect(?:ed|able)")
_SPECIMEN = re.compile("spec|matrix|sampletype")
_IDENTIFYING = ("subject", "batch", "container", "ingredient")


@dataclass(frozen=True)
class LeftOut:
    """`what` describes the data, `names` identify them, and `sources` are the table's with them back in."""

    table: str
    what: str
    names: tuple[str, ...]
    sources: Sources
    is_measured: bool = True


def _sheet(study: Study, spec: TableSpec, source: Source) -> Sheet:
    return read_sheet(study.file(source.path) or b"", spec, source)


def with_source(sources: Sources, position: int, source: Source) -> Sources:
    return (*sources[:position], source, *sources[position + 1 :])


def _choices_of_measure(table: InputTable, source: Source, sheet: Sheet) -> dict[str, tuple[str, ...]]:
    """Return the part of `where` that picks the analyte, specimen or test."""
    ours = match_columns(sheet.open_headers, table.spec, source).candidates
    design_columns = {i for name, found in ours.items() for i in found if name not in ("analyte", "specimen")}
    choices = {}
    for header, values in source.where.items():
        (index,) = named(sheet.headers, header)
        names_the_table = any(len(fold(value)) > 3 and fold(value) in fold(table.name) for value in values)
        is_ours = index in ours.get("analyte", []) + ours.get("specimen", [])
        if is_ours or (index not in design_columns and (WHAT_WAS_MEASURED.fullmatch(fold(header)) or names_the_table)):
            choices[header] = values
    return choices


def _rows_in_use(study: Study, tables: Mapping[str, InputTable], source: Source, sheet: Sheet) -> set[int]:
    """Return the rows of this sheet that any table holds."""
    label = study.label(source.path) + (f" [{sheet.grid.sheet}]" if sheet.grid.sheet else "")
    return {row for table in tables.values() for row in table.rows_read.get(label, ())}


def _data_rows(study: Study, table: InputTable, source: Source) -> pd.DataFrame:
    """Return the rows that belong to a unit and hold something: no title, footer, summary or row of another product."""
    reader = SourceReader(table.name, table.spec, source, source.path)
    frame = reader.records(study.file(source.path) or b"")
    if frame is None:
        return table.frame[:0]
    values = [c.name for c in table.spec.columns if c.is_measurement and c.name in frame]
    if "ingredient" in frame:
        frame, values = frame[~frame["ingredient"].map(fold).isin(["total", "sum"])], ["test", "reference"]
    unreadable = frame["_row"].isin({problem.row for problem in reader.problems})
    holds_something = frame[values].notna().any(axis=1) | unreadable if values else True
    return frame[~frame["_bad"] & holds_something]


def _chosen_rows(study: Study, table: InputTable, source: Source) -> tuple[Source, pd.DataFrame]:
    """Return the data rows of the chosen analyte or test, and a source that has them all.

    A subject's period that has only rows under another name was not passed over for being another analyte.
    """
    frame = _data_rows(study, table, source)
    by_study = {header: values for header, values in source.where.items() if fold(header).startswith("study")}
    if "subject" not in frame or by_study == source.where:
        return source, frame
    wider = source.model_copy(update={"where": by_study})
    everything, unit = _data_rows(study, table, wider), [name for name in ("subject", "period") if name in frame]
    elsewhere = ~pd.MultiIndex.from_frame(everything[unit]).isin(pd.MultiIndex.from_frame(frame[unit]))
    return wider, everything[elsewhere | everything["_row"].isin(frame["_row"])]


def units_of(rows: pd.DataFrame, kept: pd.DataFrame) -> list[str]:
    """Name what these rows are: whole batches, or else single containers, subjects or ingredients."""
    if "container" in rows:
        whole = ~rows["batch"].isin(kept["batch"])
        units = ("batch " + rows["batch"]).where(whole, "container " + rows["batch"] + "/" + rows["container"])
    elif column := next((name for name in _IDENTIFYING if name in rows), None):
        units = f"{column} " + rows[column]
    else:
        units = "row " + rows["_row"].astype(str)
    return list(dict.fromkeys(units))


def _replaced_rows(frame: pd.DataFrame, returning: pd.Series, spec: TableSpec) -> set[int]:
    """Return the rows in use that repeat one that was left out, as a retest repeats the first result."""
    key = spec.record_key(frame)
    if not key:
        return set()
    repeated = returning.groupby([frame[name] for name in key], dropna=False).transform("any")
    return set(frame["_row"][repeated & ~returning])


def _with_only(wanted: set[int], source: Source, sheet: Sheet) -> Source:
    skipped = tuple(sorted({*sheet.rows, *sheet.working} - wanted))
    return source.model_copy(update={"skip_rows": skipped, "last_row": max(wanted)})


def rows_left_out(study: Study, tables: Mapping[str, InputTable], table: InputTable) -> LeftOut | None:
    """Return the data that `where`, `skip_rows` and `last_row` keep out, unless another table reads them."""
    sources, units, count = study.config.tables()[table.name], list[str](), 0
    for position, source in enumerate(sources):
        if not (source.where or source.skip_rows or source.last_row is not None):
            continue
        sheet = _sheet(study, table.spec, source)
        choices = _choices_of_measure(table, source, sheet)
        every_row = {"header_row": sheet.header_row or None, "skip_rows": (), "last_row": None}
        chosen = source.model_copy(update={"where": choices, **every_row})
        whole, frame = _chosen_rows(study, table, chosen)
        in_use, whole_sheet = _rows_in_use(study, tables, source, sheet), _sheet(study, table.spec, whole)
        holds_something_new = (~is_in_table(frame, table)).groupby(frame["_row"]).transform("any")
        # Working below the table has other columns, so under the table's header even a copy can look new.
        doubtful = set(whole_sheet.doubtful) - in_use
        copies = rows_that_repeat(study.file(source.path) or b"", table, source, sheet, doubtful)
        returning = ~frame["_row"].isin(in_use | copies) & holds_something_new
        below = doubtful - copies - set(frame["_row"])
        # Data under a header of their own cannot be read under this one, and the second analysis will say so.
        if unreadable := sorted(below):
            sources, count = with_source(sources, position, whole), count + len(unreadable)
            units += [f"row {numbers}" for numbers in ranges(unreadable)]
        elif returning.any():
            wanted = {*sheet.rows, *frame["_row"][returning]} - _replaced_rows(frame, returning, table.spec)
            sources = with_source(sources, position, _with_only(wanted, whole, whole_sheet))
            units += units_of(frame[returning], table.frame)
            count += frame["_row"][returning].nunique()
    if not count:
        return None
    return LeftOut(table.name, f"{count} {'row' if count == 1 else 'rows'}", tuple(dict.fromkeys(units)), sources)


def _passed_over(table: InputTable, source: Source, sheet: Sheet) -> list[tuple[str, ColumnSpec, Source]]:
    """Return each column that we would have read but for `ignore` or `columns`, and the source that reads it."""
    in_use = match_columns(sheet.open_headers, table.spec, source)
    changes: list[dict[str, object]] = [
        {"ignore": tuple(other for other in source.ignore if other != name)} for name in source.ignore
    ]
    for name in (c.name for c in table.spec.columns if c.is_measurement and c.name in source.columns):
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
                is_used = bool(places & _sheet(study, table.spec, other).consumed)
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
            if len(_sheet(study, table.spec, wider).rows) > len(_sheet(study, table.spec, source).rows):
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
        sheet = _sheet(study, table.spec, source)
        passed_over = _passed_over(table, source, sheet) + _left_out_of_layout(study, table, source, sheet)
        for header, column, other in passed_over:
            # The same column in each file of a table goes back into all of them at once.
            changed = with_source(found[header].sources if header in found else sources, position, other)
            found[header] = LeftOut(table.name, "column", (header,), changed, is_measured=column.is_measurement)
    return list(found.values())


def _stands_for_blq(column: ColumnSpec, text: str) -> bool:
    return column.kind == "concentration" and bool(_NOT_DETECTED.fullmatch(fold(text)))


def _hides_a_value(column: ColumnSpec, theirs: str, ours: str | None) -> bool:
    """Whether a code changes something that has a meaning as it stands."""
    number = read_number(theirs.replace(",", "."), ".")
    if column.is_measurement:
        is_value = (number is not None and number >= 0) or bool(BLQ_TEXT.fullmatch(theirs))
        is_a_zero_made_missing = ours is None and _stands_for_blq(column, theirs)
        return is_a_zero_made_missing or (is_value and not (BLQ_TEXT.fullmatch(ours or "") and not number))
    if column.name == "site" and column.canonical:
        # A filter that is called an accessory no longer counts as small particles.
        return fold(theirs) in ("filter", "moc") and "accessor" in (ours or "accessory").lower()
    if column.kind in NUMERIC_KINDS:
        in_range = number is not None and (column.minimum or 0) <= number <= (column.maximum or number)
        return ours is None and in_range
    meaning = column.code_for(theirs)
    return bool(meaning) and (ours is None or column.code_for(ours) != meaning)


def _joins_another(theirs: str, codes: Mapping[str, str | None], texts: set[str]) -> bool:
    """Whether a code makes two conditions one, and does not only mend a spelling."""
    ours = codes[theirs] or ""
    return fold(ours) != fold(theirs) and (as_code(ours) in texts or list(codes.values()).count(ours) > 1)


def _texts_in(sheet: Sheet) -> set[str]:
    return {as_code(cell_text(cell)) for cells in sheet.columns for cell in set(cells)}


def texts_in_files(study: Study, table: InputTable) -> set[str]:
    """Return every header and cell of a table's files, in lower case."""
    sheets = [_sheet(study, table.spec, source) for source in study.config.tables()[table.name]]
    return {text for sheet in sheets for text in (*_texts_in(sheet), *map(as_code, sheet.headers))}


def values_recoded(study: Study, table: InputTable) -> LeftOut | None:
    """Return the values that `codes` makes missing, or turns into others."""
    sources, names = study.config.tables()[table.name], []
    for position, source in enumerate(sources):
        hidden: Sequence[tuple[str, str]] = [
            (name, theirs)
            for name, codes in source.codes.items()
            for theirs, ours in codes.items()
            if _hides_a_value(table.spec.by_name[name], theirs, ours)
        ]
        conditions = source.codes.get("condition", {})
        texts = _texts_in(_sheet(study, table.spec, source)) if hidden or conditions else set()
        merged = [("condition", theirs) for theirs in conditions if _joins_another(theirs, conditions, texts)]
        hidden = [(name, theirs) for name, theirs in (*hidden, *merged) if as_code(theirs) in texts]
        if hidden:
            codes = {
                name: {theirs: ours for theirs, ours in own.items() if (name, theirs) not in hidden}
                for name, own in source.codes.items()
            }
            for name, theirs in hidden:
                codes[name] |= {theirs: "BLQ"} if _stands_for_blq(table.spec.by_name[name], theirs) else {}
            sources = with_source(sources, position, source.model_copy(update={"codes": codes}))
            names += [f"{name} {theirs}" for name, theirs in hidden]
    return LeftOut(table.name, "values", tuple(names), sources) if names else None


def codes_that_relabel(table: InputTable, source: Source) -> list[str]:
    """Return the other columns that `codes` changes and that may be readable as they are, such as times or sites."""
    columns = []
    for name, codes in source.codes.items():
        column = table.spec.by_name[name]
        is_tried_already = name == "condition" or any(_hides_a_value(column, *code) for code in codes.items())
        if not (column.choices or column.is_measurement or is_tried_already):
            columns.append(name)
    return columns


def other_choices(study: Study, table: InputTable, source: Source) -> list[tuple[str, str]]:
    """Return each analyte, test, study or strength that `where` passes over and no source reads, with its header."""
    if not source.where:
        return []
    whole = _sheet(study, table.spec, source.model_copy(update={"where": {}}))
    of_this_file = [other for others in study.config.tables().values() for other in others if other.path == source.path]
    found = []
    for header in _choices_of_measure(table, source, whole):
        if not _SPECIMEN.search(fold(header)):
            (index,) = named(whole.headers, header)
            read = {"", *(as_code(value) for other in of_this_file for value in other.where.get(header, ()))}
            values = {as_code(text): text for text in map(cell_text, dict.fromkeys(whole.columns[index]))}
            found += [(header, text) for code, text in values.items() if code not in read]
    return [choice for choice in found if not _is_of_other_subjects(study, table, source, *choice)]


def _is_of_other_subjects(study: Study, table: InputTable, source: Source, header: str, value: str) -> bool:
    """Whether the rows with this value are only those of absent subjects, which `rows_left_out` brings back."""
    if "subject" not in table or fold(header).startswith("study"):
        return False
    rows = _data_rows(study, table, source.model_copy(update={"where": {**source.where, header: (value,)}}))
    return "subject" in rows and not rows["subject"].isin(table.frame["subject"]).any()


def sheets_alike(study: Study, table: InputTable, source: Source) -> list[str]:
    """Return the sheets of a workbook that no source reads, though they have the headers of this source's sheet."""
    if not source.sheet:
        return []
    of_this_file = [other for others in study.config.tables().values() for other in others if other.path == source.path]
    read = {fold(other.sheet or "") for other in of_this_file}
    unread = [
        name for name in open_workbook(study.file(source.path) or b"", source.sheet).names if fold(name) not in read
    ]
    headers = _sheet(study, table.spec, source).headers if unread else []
    alike = []
    for name in unread:
        with suppress(UnreadableError):
            if _sheet(study, table.spec, source.model_copy(update={"sheet": name})).headers == headers:
                alike.append(name)
    return alike


def end_of_table_above(study: Study, table: InputTable, source: Source) -> int | None:
    """Return the last row above a source's `header_row` that has several cells, and so is no title."""
    if not source.header_row:
        return None
    grid = _sheet(study, table.spec, source).grid
    above = [(number, row) for number, row in zip(grid.numbers, grid.rows, strict=True) if number < source.header_row]
    return max((number for number, row in above if sum(cell != "" for cell in row) > 2), default=None)

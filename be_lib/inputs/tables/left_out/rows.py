"""The rows and sheets that a source's settings pass over."""

import re
from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

import pandas as pd

from be_lib.common.limits import UnreadableError
from be_lib.common.phrases import ranges
from be_lib.common.text import as_code, fold
from be_lib.config.common import Source
from be_lib.config.study import Study
from be_lib.inputs.formats.grid import Cell, Sheet, cell_text, sheet_label
from be_lib.inputs.parsing.cell_kinds import BLQ, number_in
from be_lib.inputs.tables.column_matching import match_columns, named
from be_lib.inputs.tables.layouts.opening import open_workbook
from be_lib.inputs.tables.left_out.sources import LeftOut, sheet_of, with_source
from be_lib.inputs.tables.mixtures import WHAT_WAS_MEASURED
from be_lib.inputs.tables.source_findings import SourceFindings
from be_lib.inputs.tables.source_reader import read_records
from be_lib.inputs.tables.specs import TableSpec
from be_lib.inputs.tables.table import InputTable

_SPECIMEN = re.compile("spec|matrix|sampletype")
_IDENTIFYING = ("subject", "batch", "container", "ingredient")


def _is_in_table(records: pd.DataFrame, table: InputTable) -> pd.Series:
    """Return, for each record, whether the table has one that is the same in every column that they share."""
    shared = [name for name in table.spec.by_name if name in records and name in table and name != "sequence"]
    measured = [name for name in shared if table.spec.by_name[name].is_measurement or name == "dissolved"]
    if not measured:
        return pd.Series(False, records.index)
    ours = records[shared].replace(BLQ, 0.0)  # a table holds BLQ as zero
    matches = ours.merge(table.frame[shared].drop_duplicates(), how="left", indicator=True)
    return pd.Series((matches["_merge"] == "both").to_numpy(), records.index)


def _is_a_header(row: Sequence[Cell]) -> bool:
    texts = list(filter(None, map(cell_text, row)))
    return len(texts) > 1 and number_in(texts[0]) is None


def _repeats_under_own_header(data: bytes, table: InputTable, source: Source, sheet: Sheet, first: int) -> set[int]:
    """Read from row `first` on, under the header just above it, and return the rows whose records the table has."""
    rows_above = [(number, row) for number, row in sheet.grid.numbered_rows() if number < first]
    headers = [number for number, row in rows_above if _is_a_header(row)]
    if not headers:
        return set()
    below = source.with_settings(header_row=headers[-1], last_row=sheet.grid.numbers[-1], columns={})
    findings = SourceFindings(table.name, table.spec, below, source.path)
    records = read_records(findings, data)
    if records is None:
        return set()
    is_new = ~_is_in_table(records, table) | records["_row"].isin({problem.row for problem in findings.problems})
    return set(records["_row"]) - set(records["_row"][is_new])


def _rows_that_repeat(data: bytes, table: InputTable, source: Source, sheet: Sheet, rows: Collection[int]) -> set[int]:
    """Return those of `rows`, below the table, that hold nothing new.

    Either their own header names our columns, and the table has their records; or, whatever their header, all
    their cells stand in one row of the table or in its header.
    """
    cells = {number: {as_code(cell_text(cell)) for cell in row} for number, row in sheet.grid.numbered_rows()}
    in_header = cells[sheet.header_row] | {"", "."}
    table_rows = [cells[number] for number in set(sheet.rows)]
    copied = {number for number in rows if any(cells[number] - in_header <= row for row in table_rows)}
    if copied == set(rows):
        return copied
    return copied | (_repeats_under_own_header(data, table, source, sheet, min(rows)) & set(rows))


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
    label = sheet_label(study.label(source.path), sheet.grid.sheet)
    return {row for table in tables.values() for row in table.rows_read.get(label, ())}


def _data_rows(study: Study, table: InputTable, source: Source) -> pd.DataFrame:
    """Return the rows that belong to a unit and hold something: no title, footer, summary or row of another product."""
    findings = SourceFindings(table.name, table.spec, source, source.path)
    frame = read_records(findings, study.file(source.path) or b"")
    if frame is None:
        return table.frame[:0]
    values = [c.name for c in table.spec.columns if c.is_measurement and c.name in frame]
    if "ingredient" in frame:
        frame, values = frame[~frame["ingredient"].map(fold).isin(["total", "sum"])], ["test", "reference"]
    unreadable = frame["_row"].isin({problem.row for problem in findings.problems})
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
    wider = source.with_settings(where=by_study)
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
    return source.with_settings(skip_rows=skipped, last_row=max(wanted))


def rows_left_out(study: Study, tables: Mapping[str, InputTable], table: InputTable) -> LeftOut | None:
    """Return the data that `where`, `skip_rows` and `last_row` keep out, unless another table reads them."""
    sources, units, count = study.config.tables()[table.name], list[str](), 0
    for position, source in enumerate(sources):
        if not (source.where or source.skip_rows or source.last_row is not None):
            continue
        sheet = sheet_of(study, table, source)
        choices = _choices_of_measure(table, source, sheet)
        chosen = source.with_settings(where=choices, header_row=sheet.header_row or None, skip_rows=(), last_row=None)
        whole, frame = _chosen_rows(study, table, chosen)
        in_use, whole_sheet = _rows_in_use(study, tables, source, sheet), sheet_of(study, table, whole)
        holds_something_new = (~_is_in_table(frame, table)).groupby(frame["_row"]).transform("any")
        # Working below the table has other columns, so under the table's header even a copy can look new.
        doubtful = set(whole_sheet.doubtful) - in_use
        copies = _rows_that_repeat(study.file(source.path) or b"", table, source, sheet, doubtful)
        returning = ~frame["_row"].isin(in_use | copies) & holds_something_new
        below = doubtful - copies - set(frame["_row"])
        # Data under a header of their own cannot be read under this one, and the sensitivity analysis will say so.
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


def _sources_in_file(study: Study, path: str) -> list[Source]:
    return [source for sources in study.config.tables().values() for source in sources if source.path == path]


def other_choices(study: Study, table: InputTable, source: Source) -> list[tuple[str, str]]:
    """Return each analyte, test, study or strength that `where` passes over and no source reads, with its header."""
    if not source.where:
        return []
    whole = sheet_of(study, table, source.with_settings(where={}))
    found = []
    for header in _choices_of_measure(table, source, whole):
        if not _SPECIMEN.search(fold(header)):
            (index,) = named(whole.headers, header)
            read = {
                "",
                *(
                    as_code(value)
                    for other in _sources_in_file(study, source.path)
                    for value in other.where.get(header, ())
                ),
            }
            values = {as_code(text): text for text in map(cell_text, dict.fromkeys(whole.columns[index]))}
            found += [(header, text) for code, text in values.items() if code not in read]
    return [choice for choice in found if not _is_of_other_subjects(study, table, source, *choice)]


def _is_of_other_subjects(study: Study, table: InputTable, source: Source, header: str, value: str) -> bool:
    """Whether the rows with this value are only those of absent subjects, which `rows_left_out` brings back."""
    if "subject" not in table or fold(header).startswith("study"):
        return False
    rows = _data_rows(study, table, source.with_settings(where={**source.where, header: (value,)}))
    return "subject" in rows and not rows["subject"].isin(table.frame["subject"]).any()


def sheets_alike(study: Study, table: InputTable, source: Source) -> list[str]:
    """Return the sheets of a workbook that no source reads, though they have the headers of this source's sheet."""
    if not source.sheet:
        return []
    read = {fold(other.sheet or "") for other in _sources_in_file(study, source.path)}
    unread = [
        name for name in open_workbook(study.file(source.path) or b"", source.sheet).names if fold(name) not in read
    ]
    headers = sheet_of(study, table, source).headers if unread else []
    alike = []
    for name in unread:
        with suppress(UnreadableError):
            if sheet_of(study, table, source.with_settings(sheet=name)).headers == headers:
                alike.append(name)
    return alike


def end_of_table_above(study: Study, table: InputTable, source: Source) -> int | None:
    """Return the last row above a source's `header_row` that has several cells, and so is no title."""
    if not source.header_row:
        return None
    grid = sheet_of(study, table, source).grid
    above = [(number, row) for number, row in grid.numbered_rows() if number < source.header_row]
    return max((number for number, row in above if sum(cell != "" for cell in row) > 2), default=None)

"""The steps of reading one file or sheet into a table's columns."""

from collections.abc import Sequence

import pandas as pd

from be_lib.common.limits import UnreadableError
from be_lib.common.phrases import listed
from be_lib.config.study import stored_name
from be_lib.inputs.formats.grid import Sheet, sheet_label
from be_lib.inputs.tables.column_checks import column_faults, headers_of_logs, wrong_header
from be_lib.inputs.tables.column_matching import Match, drop_repeated_columns, match_sheet
from be_lib.inputs.tables.layouts.steps import read_sheet
from be_lib.inputs.tables.mixtures import repeats_explained, several_things
from be_lib.inputs.tables.source_findings import SourceFindings
from be_lib.inputs.tables.specs import PART
from be_lib.inputs.tables.summary_rows import refuse_statistics, refuse_summaries
from be_lib.inputs.tables.table import HiddenData, marked
from be_lib.inputs.tables.typed_columns import states_a_unit, typed_columns


def read_source(findings: SourceFindings, data: bytes) -> pd.DataFrame | None:
    """Return the file's rows under our column names, or None if they cannot be read.

    With them come `_row`; `_bad`, where a key cell was unreadable or the row is a summary; and `_code`, the
    file's own name for the row's product if the config had to translate it.
    """
    try:
        return _read(findings, read_sheet(data, findings.spec, findings.source))
    except UnreadableError as error:
        findings.problems = []
        findings.refuse([error])
        return None


def read_records(findings: SourceFindings, data: bytes) -> pd.DataFrame | None:
    """Return the rows as `read_source` does, but without refusing rows that contradict each other."""
    try:
        return _read(findings, read_sheet(data, findings.spec, findings.source), strictly=False)
    except UnreadableError:
        return None


def _read(findings: SourceFindings, sheet: Sheet, *, strictly: bool = True) -> pd.DataFrame | None:
    match = match_sheet(sheet, findings.spec, findings.source)
    headers, empty = sheet.open_headers, sheet.empty_columns
    drop_repeated_columns(sheet, match)
    _describe(findings, sheet)
    if error := wrong_header(sheet, match, findings.spec, findings.source):
        raise error
    if strictly and sheet.doubtful:
        raise sheet.bad_rows[0]
    if strictly and (error := several_things(sheet, match, findings.spec)):
        raise error
    closed = match.used | sheet.consumed
    others = [index for index, header in enumerate(headers) if index not in closed and (header or index not in empty)]
    others = [i for i in others if i in match.ignored or not states_a_unit(findings, sheet, i, match)]
    spare = [index for index in others if index not in match.ignored and index not in empty]
    findings.unused = [headers[index] for index in spare]
    faults = list(column_faults(sheet, findings.unused, match, findings.spec, findings.source))
    findings.refuse([*sheet.bad_rows, *faults])
    frame = typed_columns(findings, sheet, match)
    frame = _with_parts(findings, frame, sheet, match) if sheet.parts else frame
    findings.refuse(headers_of_logs(sheet, match, findings.spec, findings.source))
    refuse_summaries(findings, frame)
    refuse_statistics(findings)
    _note_others(findings, frame, sheet, [index for index in others if index not in set(sheet.parts)], match)
    if strictly and not faults and (error := repeats_explained(sheet, spare, frame[~marked(frame)], findings.spec)):
        raise error
    return None if faults else frame


def _describe(findings: SourceFindings, sheet: Sheet) -> None:
    findings.sheet, findings.header_row = sheet.grid.sheet, sheet.header_row
    if findings.sheet:
        findings.hidden = HiddenData(
            position=findings.position,
            file=stored_name(findings.source.path),
            sheet=findings.sheet,
            rows=tuple(sorted(sheet.grid.hidden.rows.intersection(sheet.rows))),
            columns=tuple(sheet.hidden_columns),
            sheets=tuple(sheet.hidden_sheets),
            struck_rows=tuple(sheet.struck_rows),
        )
        findings.label = sheet_label(findings.label, findings.sheet)
    findings.notes += sheet.notes
    findings.cautions += sheet.cautions


def _with_parts(findings: SourceFindings, frame: pd.DataFrame, sheet: Sheet, match: Match) -> pd.DataFrame:
    """Note which value each row holds, where a record has a row for each, and drop the values that are not ours."""
    ours = match.names_by_place
    unused = [sheet.headers[index] for index in dict.fromkeys(sheet.parts) if index not in ours]
    if unused:
        findings.notes.append(f"The rows of these measures were not used: {listed(unused, 30)}.")
    frame[PART] = [ours.get(index, "") for index in sheet.parts]
    return frame[frame[PART] != ""]


def _not_used(columns: Sequence[str | int]) -> str:
    names = listed(map(repr, columns), 40)
    return f"Column {names} was not used." if len(columns) == 1 else f"Columns {names} were not used."


def _shared_by_parts(cells: pd.DataFrame, frame: pd.DataFrame, key: list[str]) -> pd.DataFrame:
    """Where a record has a row for each of its values, give each of those rows what any of them says."""
    records = [frame[name].to_numpy() for name in key]
    shared = cells.loc[frame["_row"]].copy()
    for header in shared:
        shared[header] = shared[header].groupby(records).transform(lambda own: "; ".join(sorted(set(own) - {""})))
    return shared


def _note_others(findings: SourceFindings, frame: pd.DataFrame, sheet: Sheet, others: list[int], match: Match) -> None:
    """Note the columns that are not ours, and keep their text for the data checks. A listing shows them."""
    not_used, cells = [], {}
    needs_no_check = {*match.ignored, *sheet.empty_columns}
    for index in others:
        header = sheet.headers[index]
        if findings.spec.is_listing and header and header not in frame and index not in match.ignored:
            frame[header] = sheet.texts(index)
            continue
        not_used.append(header or index + 1)
        if index not in needs_no_check:
            cells[header or f"number {index + 1}"] = sheet.texts(index)
    if not_used:
        (findings.cautions if cells else findings.notes).append(_not_used(not_used))
    findings.unused_cells = pd.DataFrame(cells, index=sheet.rows).groupby(level=0).first()
    if PART in frame and cells:
        findings.unused_cells = _shared_by_parts(findings.unused_cells, frame, findings.spec.record_key(frame)[:-1])

"""Data that a workbook hides or strikes out. Whoever checked it may have seen another study than was analysed."""

from collections.abc import Mapping

from be_lib.common.phrases import ranges
from be_lib.inputs.tables.left_out.rows import units_of
from be_lib.inputs.tables.left_out.sources import with_source
from be_lib.inputs.tables.table import HiddenData, InputTable
from be_lib.studies.core.needs import Need
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.result import StudyResult
from be_lib.studies.core.scenario import repeat_under_config

_WHY = "A person who checked the workbook did not see all of its data."
_WORKBOOK = Need("data in a workbook", lambda result: any(table.hidden for table in result.tables.values()))
HIDDEN_ROWS = QueryKind(
    "hidden_rows",
    "every_study",
    topic="files",
    needs=(_WORKBOOK,),
    rule="A workbook has rows that are hidden or filtered out.",
    reason=_WHY,
)
HIDDEN_COLUMNS = QueryKind(
    "hidden_columns",
    "every_study",
    topic="files",
    needs=(_WORKBOOK,),
    rule="A workbook has hidden columns that hold data.",
    reason=_WHY,
)
HIDDEN_SHEETS = QueryKind(
    "hidden_sheets",
    "every_study",
    topic="files",
    needs=(_WORKBOOK,),
    rule="A workbook has hidden sheets that hold data.",
    reason=_WHY,
)
STRUCK_OUT = QueryKind(
    "struck_out",
    "every_study",
    topic="files",
    needs=(_WORKBOOK,),
    rule="A workbook has struck-out cells among the data.",
    reason="They may have been meant for exclusion, but they are analysed.",
)


def _file_name(path: str) -> str:
    return path.rpartition("/")[2]


def _query_rows(
    result: StudyResult,
    table: InputTable,
    rows_by_source: Mapping[HiddenData, tuple[int, ...]],
    kind: QueryKind,
    label: str,
) -> Observations:
    """Query these rows of a table, and repeat the analysis without them."""
    sources = result.study.config.tables()[table.name]
    places = []
    names = []
    for hidden, rows in rows_by_source.items():
        source = sources[hidden.position]
        skipping = source.model_copy(update={"skip_rows": (*source.skip_rows, *rows)})
        sources = with_source(sources, hidden.position, skipping)
        in_the_sheet = table.frame["_file"] == f"{result.study.label(source.path)} [{hidden.sheet}]"
        is_queried = in_the_sheet & table.frame["_row"].isin(rows)
        units = units_of(table.frame[is_queried], table.frame[~is_queried])
        places.append((_file_name(hidden.file), hidden.sheet, len(rows), units or ranges(rows)))
        names += [*units, f"{len(rows)} rows"]
    config = result.study.config.with_tables({table.name: sources})
    without_them = repeat_under_config(result, f"{kind.id}/{table.name}", label, config)
    yield from kind.query_with(without_them, table.name, found=names, places=places)


def hidden_rows(result: StudyResult) -> Observations:
    """Query rows that are hidden or filtered out, and repeat the analysis without them."""
    for table in result.tables.values():
        rows = {hidden: hidden.rows for hidden in table.hidden if hidden.rows}
        if rows:
            yield from _query_rows(result, table, rows, HIDDEN_ROWS, "without the hidden rows")


def struck_out_cells(result: StudyResult) -> Observations:
    """Query rows in which a cell is struck through, and repeat the analysis without them."""
    for table in result.tables.values():
        rows = {hidden: hidden.struck_rows for hidden in table.hidden if hidden.struck_rows}
        if rows:
            yield from _query_rows(result, table, rows, STRUCK_OUT, "without the rows that have struck-out cells")


def hidden_columns(result: StudyResult) -> Observations:
    """Query hidden columns that hold data."""
    for table in result.tables.values():
        places = [(_file_name(hidden.file), hidden.sheet, hidden.columns) for hidden in table.hidden if hidden.columns]
        if places:
            headers = [header for hidden in table.hidden for header in hidden.columns]
            yield HIDDEN_COLUMNS.query(table.name, found=headers, places=places)


def hidden_sheets(result: StudyResult) -> Observations:
    """Query hidden sheets that hold data, whether or not they were analysed."""
    sources = [hidden for table in result.tables.values() for hidden in table.hidden]
    sheets_by_file = {hidden.file: hidden.sheets for hidden in sources if hidden.sheets}
    for file, sheets in sheets_by_file.items():
        analysed = [hidden.sheet for hidden in sources if hidden.file == file]
        yield HIDDEN_SHEETS.query(
            _file_name(file), found=sheets, file=_file_name(file), sheets=sheets, analysed=analysed
        )


DATA_CHECKS = (hidden_rows, struck_out_cells, hidden_columns, hidden_sheets)

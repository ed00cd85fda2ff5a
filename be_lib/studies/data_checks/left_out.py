"""Whatever a config or a file excludes is also analysed, and queried if that changes the conclusion."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from be_lib.common.phrases import listed, spoken
from be_lib.config.common import Config, Sources
from be_lib.inputs.tables.left_out.columns import columns_left_out
from be_lib.inputs.tables.left_out.rows import rows_left_out
from be_lib.inputs.tables.left_out.sources import LeftOut
from be_lib.inputs.tables.left_out.values import values_recoded
from be_lib.inputs.tables.table import InputTable, plain
from be_lib.inputs.tables.units import names_logs
from be_lib.studies.core.outcome import Exclusion, Outcome, Query, SensitivityAnalysis, flag
from be_lib.studies.core.packages import module_of
from be_lib.studies.core.query import SINGLE_STUDIES, Observations, QueryKind
from be_lib.studies.core.result import StudyResult
from be_lib.studies.core.scenario import repeat_under_config, result_under

_IF_IT_MATTERS = "Including them changes the conclusion, or cannot be done."
EXCLUDED_DATA = QueryKind(
    "excluded_data",
    "every_study",
    topic="exclusions",
    only_in=SINGLE_STUDIES,
    rule=f"The config has data under `exclude`. {_IF_IT_MATTERS}",
)
ROWS_LEFT_OUT = QueryKind(
    "rows_left_out",
    "every_study",
    topic="exclusions",
    rule=f"`where`, `skip_rows` or `last_row` excludes rows of data. {_IF_IT_MATTERS}",
    reason="Footers, summaries, other products, and rows that only repeat the data or that another table reads do "
    "not count. Nor does choosing an analyte, specimen, test, study or strength, unless that also excludes a "
    "subject's period.",
)
MARKED_RECORDS = QueryKind(
    "marked_records",
    "every_study",
    topic="exclusions",
    only_in=SINGLE_STUDIES,
    rule=f"A file marks records as excluded. {_IF_IT_MATTERS}",
)
EVERYTHING_BACK = QueryKind(
    "everything_back",
    "every_study",
    topic="exclusions",
    rule="Data are excluded in several ways, and including them all changes the conclusion.",
    reason="Two exclusions may each be harmless alone, but matter together.",
)
UNUSED_COLUMN = QueryKind(
    "unused_column",
    "every_study",
    topic="exclusions",
    rule="`ignore` or `columns` skips a column that would normally be read, and reading it changes the conclusion.",
    reason="The other data checks are also run with that column.",
)
RECODED_VALUES = QueryKind(
    "recoded_values",
    "every_study",
    topic="exclusions",
    rule="`codes` blanks or changes values, gives a code such as T or R another meaning, calls a filter an "
    "accessory, or joins two conditions. Analysing the values as recorded changes the conclusion, or cannot be done.",
    reason="A value such as ND that is made missing is read as BLQ in the sensitivity analysis.",
)
NOT_LOGS = QueryKind(
    "not_logs",
    "every_study",
    topic="values",
    only_in=("in_vitro", "pk"),
    rule="`scale: log` is set, the headers do not say so, and the comparison fails if they are read as original "
    "values.",
    reason="Small values that are read as logarithms become so alike that any product passes.",
)

_NEVER_ANALYSED = ("nothing_quantifiable",)
"""No analysis can include what these queries are about, so they are raised even for data that were left out."""


def _config_including(result: StudyResult, left_out: Sequence[LeftOut]) -> Config:
    return result.study.config.with_tables({item.table: item.sources for item in left_out})


def _described(left_out: Sequence[LeftOut]) -> list[tuple[str, str, tuple[str, ...]]]:
    return [(item.table, item.what, item.names) for item in left_out]


def _names_for_id(left_out: Sequence[LeftOut]) -> list[str]:
    return [f"{item.table}.{name}" for item in left_out for name in item.names]


def _marked_records(table: InputTable) -> list[str]:
    rows = table.frame[table.marks != ""]
    return [".".join([table.name, *map(plain, key)]) for key in rows[list(table.key)].to_numpy()]


def _excluded_by_the_config(outcome: Outcome) -> list[Exclusion]:
    return [item for item in outcome.exclusions if item.by == "user" and not item.is_marked]


def _excluded_names(outcome: Outcome) -> list[str]:
    return [".".join(map(plain, item.key.values())) for item in _excluded_by_the_config(outcome)]


def rows_kept_out(result: StudyResult) -> list[LeftOut]:
    """Return, for each table, the rows of data that `where`, `skip_rows` or `last_row` leaves out."""
    if "rows_kept_out" not in result.already_run:
        each_table = [rows_left_out(result.study, result.tables, table) for table in result.tables.values()]
        result.already_run["rows_kept_out"] = list(filter(None, each_table))
    return list(result.already_run["rows_kept_out"])


def _queries_under(result: StudyResult, config: Config, opening: str, kinds: Sequence[str] = ()) -> Observations:
    """Yield the queries that the study type's own checks raise under another config: all, or those of some kinds."""
    again = result_under(result, config)
    for data_check in module_of(config.study.type, "data_checks").DATA_CHECKS:
        for observed in data_check(again):
            if isinstance(observed, Query) and (not kinds or observed.kind in kinds):
                yield replace(observed, message=f"{opening} {observed.message}", second_analyses=())


def rows_and_records(result: StudyResult) -> Observations:
    """Repeat the analysis with the rows that the config skips, with the records that the files mark, and with all.

    Query each way of excluding data that changes the conclusion.
    """
    config = result.study.config
    rows = rows_kept_out(result)
    marked = [name for table in result.tables.values() for name in _marked_records(table)]
    excluded = _excluded_names(result.outcome)
    analyses = []
    if rows:
        for item in rows:
            yield Exclusion(f"{item.what} excluded on reading: {listed(item.names, 30)}", "user", test=item.table)
        including = _config_including(result, rows)
        analyses.append(repeat_under_config(result, "rows_left_out", "with the skipped rows included", including))
        yield from ROWS_LEFT_OUT.query_if_conclusion_changes(
            analyses[-1], found=_names_for_id(rows), rows=_described(rows)
        )
        if not analyses[-1].failure:
            yield from _queries_under(result, including, "With the skipped rows included:", _NEVER_ANALYSED)
    if marked:
        label = "including the records marked as excluded"
        analyses.append(repeat_under_config(result, "marked_records", label, config, unmark=True))
        yield from MARKED_RECORDS.query_if_conclusion_changes(analyses[-1], found=marked, records=len(marked))
    is_queried = result.outcome.passing_only_by_exclusion or any(a.changes_conclusion or a.failure for a in analyses)
    if sum(map(bool, (rows, marked, excluded))) > 1 and not is_queried:
        everything = _config_including(result, rows).model_copy(update={"exclude": ()})
        with_all = repeat_under_config(
            result, "everything_back", "with all excluded data included", everything, unmark=True
        )
        # If only this one cannot be made, the exclusion that prevents it has a query of its own.
        if not with_all.failure:
            yield from EVERYTHING_BACK.query_if_conclusion_changes(
                with_all, found=[*_names_for_id(rows), *marked, *excluded]
            )


def ignored_columns(result: StudyResult) -> Observations:
    """Repeat the analysis and the data checks with each column that the config sets aside and we would have read."""
    columns = [item for table in result.tables.values() for item in columns_left_out(result.study, table)]
    for column in columns:
        header = column.names[0]
        config = _config_including(result, [column])
        id = UNUSED_COLUMN.id_of(column.table, header)
        with_it = repeat_under_config(result, id, f"with column {header} of {spoken(column.table)}", config)
        if with_it.failure and not column.is_measured:
            # A header such as Group is often ignored because it does not mean what ours does.
            yield flag(id, f"Analysis {with_it.label}", None, f"Not possible: {with_it.failure}.")
        elif with_it.comparisons or with_it.changes_conclusion or with_it.failure:
            yield from UNUSED_COLUMN.query_if_conclusion_changes(
                with_it, column.table, header, table=column.table, header=header
            )
        if not (with_it.changes_conclusion or with_it.failure):
            yield from _queries_under(result, config, f"Column {header} was not used. When it is used:")


def recoded_values(result: StudyResult) -> Observations:
    """Repeat the analysis with the values that `codes` changes as they are in the files."""
    recoded = list(filter(None, (values_recoded(result.study, table) for table in result.tables.values())))
    if recoded:
        config = _config_including(result, recoded)
        as_written = repeat_under_config(result, "recoded_values", "with the values as in the files", config)
        yield from RECODED_VALUES.query_if_conclusion_changes(
            as_written, found=_names_for_id(recoded), values=_described(recoded)
        )
        if not as_written.failure:
            yield from _queries_under(result, config, "With the values as in the files:", _NEVER_ANALYSED)


def _only_said_to_be_logs(result: StudyResult) -> Mapping[str, Sources]:
    """Return the tables under `scale: log` whose files do not say so, each with sources that read them unchanged."""
    found = {}
    for name, sources in result.study.config.tables().items():
        if any(source.scale == "log" for source in sources):
            table = result.tables[name]
            columns = [column.name for column in table.spec.columns if column.positive and column.name in table]
            headers = [in_file.get(column, column) for in_file in table.headers.values() for column in columns]
            # A log may be negative and a measurement may not, so one negative value settles it.
            if not all(map(names_logs, headers)) and not (table.frame[columns] <= 1).any(axis=None):
                found[name] = tuple(source.model_copy(update={"scale": "original"}) for source in sources)
    return found


def values_taken_for_logs(result: StudyResult) -> Observations:
    """Query values that only the config calls logs, if they fail when taken as original values."""
    if tables := _only_said_to_be_logs(result):
        config = result.study.config.with_tables(tables)
        as_original = repeat_under_config(result, "not_logs", "with the values read as original values", config)
        if as_original.changes_conclusion:
            yield from NOT_LOGS.query_with(as_original, found=tables, tables=list(tables))


def _source_of(exclusion: Exclusion) -> str:
    """Name whose data were excluded, such as "subject 107 in period 2"."""
    place = {name: exclusion.key.get(name) for name in ("subject", "period", "container", "batch")}
    return " in ".join(f"{name} {value}" for name, value in place.items() if value is not None)


def excluded_data(outcome: Outcome, with_all_data: SensitivityAnalysis) -> Observations:
    """Query the config's `exclude`, if the analysis without it changes the conclusion or cannot be made."""
    exclusions = _excluded_by_the_config(outcome)
    reasons = list(dict.fromkeys(item.reason for item in exclusions))
    yield from EXCLUDED_DATA.query_if_conclusion_changes(
        with_all_data,
        found=_excluded_names(outcome),
        sources=list(dict.fromkeys(map(_source_of, exclusions))),
        reasons=reasons,
        effect_is_known=not with_all_data.failure,
    )


DATA_CHECKS = (rows_and_records, ignored_columns, recoded_values, values_taken_for_logs)

"""Whatever the settings of a source, or the file itself, leave out is tried back in."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from be_lib.config.common import Config, Sources
from be_lib.errors import InputError
from be_lib.inputs.left_out import PutBack, columns_left_out, rows_left_out, values_recoded
from be_lib.inputs.lookalikes import names_logs
from be_lib.inputs.table import Table, TableReader, plain
from be_lib.phrases import counted, listed, spoken
from be_lib.studies.outcome import Exclusion, Outcome, Query, SecondAnalysis, flag
from be_lib.studies.packages import analysis_of, module_of
from be_lib.studies.queries.notices import (
    JUSTIFY,
    Notices,
    asked_if_it_turns,
    cause_of,
    query,
    query_id,
    second_analysis,
)
from be_lib.studies.result import StudyResult

# Requirements that judge measurements, as a comparison does. The others judge the design.
_CRITERIA = ("q1", "q2", "mass_balance")
_TAKE_THEM_BACK = "Take them out of `where` and `skip_rows`, or move `last_row` past them, or answer with the reason."
# No second analysis can put these back, so they are asked about wherever they are hidden.
_NEVER_ANALYSED = ("nothing_quantifiable",)


def _missed_criteria(outcome: Outcome) -> dict[str, str]:
    unmet = (item for item in outcome.checks if item.status == "not_met" and item.id.partition("/")[0] in _CRITERIA)
    return {item.id: item.requirement for item in unmet}


def _result_under(result: StudyResult, config: Config, *, unmark: bool = False) -> StudyResult:
    # Files go by their stored names, since a cause of failure becomes part of the results.
    reader = TableReader(replace(result.study, config=config, written_as={}), unmark=unmark)
    try:
        return analysis_of(config.study.type)(reader, result.guidance)
    except InputError as error:
        raise InputError([*reader.problems, *error.problems]) from None


def reanalysed(result: StudyResult, id: str, label: str, config: Config, *, unmark: bool = False) -> SecondAnalysis:
    """The whole analysis once more, from the files, under another config."""
    try:
        again = _result_under(result, config, unmark=unmark).outcome
    except InputError as error:
        return SecondAnalysis(id, label, failure=cause_of(error))
    second = second_analysis(result.outcome, id, label, lambda: again.comparisons)
    missed_before = _missed_criteria(result.outcome)
    missed = [requirement for name, requirement in _missed_criteria(again).items() if name not in missed_before]
    return replace(second, turns=(*second.turns, *missed))


def _with_sources(result: StudyResult, returning: Sequence[PutBack]) -> Config:
    return result.study.config.with_tables({item.table: item.sources for item in returning})


def _described(returning: Sequence[PutBack]) -> str:
    return "; ".join(f"{item.what} of {spoken(item.table)} ({listed(item.names)})" for item in returning)


def _names(returning: Sequence[PutBack]) -> list[str]:
    return [f"{item.table}.{name}" for item in returning for name in item.names]


def rows_kept_out(result: StudyResult) -> list[PutBack]:
    return [item for table in result.tables.values() if (item := rows_left_out(result.study, result.tables, table))]


def _marked_records(table: Table) -> list[str]:
    rows = table.frame[table.marks != ""]
    return [".".join([table.name, *map(plain, key)]) for key in rows[list(table.key)].to_numpy()]


def rows_and_records(result: StudyResult) -> Notices:
    """Each way of leaving rows out is undone alone, and then all together: two harmless halves can make a whole."""
    config, rows = result.study.config, rows_kept_out(result)
    marked = [name for table in result.tables.values() for name in _marked_records(table)]
    turned = bool(result.outcome.passing_only_by_exclusion)
    if rows:
        for item in rows:
            reason = f"{item.what} left out on reading: {listed(item.names, 30)}"
            yield Exclusion(reason, "user", test=item.table)
        second = reanalysed(result, "rows_left_out", "with the rows left out", _with_sources(result, rows))
        finding = f"Data were left out on reading, with no reason: {_described(rows)}."
        yield from asked_if_it_turns(second, query_id("rows_left_out", found=_names(rows)), finding, _TAKE_THEM_BACK)
        if not second.failure:
            yield from _queries_under(result, _with_sources(result, rows), "With the rows left out:", _NEVER_ANALYSED)
        turned = turned or bool(second.turns or second.failure)
    if marked:
        second = reanalysed(result, "marked_records", "with the records marked as excluded", config, unmark=True)
        finding = f"The files mark {counted(len(marked), 'record')} as excluded, and the result depends on that."
        yield from asked_if_it_turns(second, query_id("marked_records", found=marked), finding)
        turned = turned or bool(second.turns or second.failure)
    excluded = excluded_names(result.outcome)
    if sum(map(bool, (rows, marked, excluded))) > 1 and not turned:
        everything = _with_sources(result, rows).model_copy(update={"exclude": ()})
        second = reanalysed(result, "everything_back", "with everything put back", everything, unmark=True)
        id = query_id("everything_back", found=[*_names(rows), *marked, *excluded])
        # If only this one breaks, the exclusion that breaks it has a query of its own.
        if not second.failure:
            yield from asked_if_it_turns(second, id, "Data were left out in several ways, none of which decides alone.")


def _in_the_config(outcome: Outcome) -> list[Exclusion]:
    return [item for item in outcome.exclusions if item.by == "user" and not item.is_marked]


def excluded_names(outcome: Outcome) -> list[str]:
    """What the config's `exclude` takes out, for an id."""
    return [".".join(map(plain, item.key.values())) for item in _in_the_config(outcome)]


def _queries_under(result: StudyResult, config: Config, opening: str, kinds: tuple[str, ...] = ("",)) -> Notices:
    """What the screens would have asked, had they seen what was set aside. `kinds` are the starts of ids."""
    again = _result_under(result, config)
    for screen in module_of(config.study.type, "screens").SCREENS:
        for notice in screen(again):
            if isinstance(notice, Query) and notice.id.startswith(kinds):
                yield replace(notice, message=f"{opening} {notice.message}", second_analyses=())


def unused_columns(result: StudyResult) -> Notices:
    for item in (item for table in result.tables.values() for item in columns_left_out(result.study, table)):
        (header,), config = item.names, _with_sources(result, [item])
        id, finding = (
            query_id("unused_column", item.table, header),
            f"Column {header} of {spoken(item.table)} was set aside.",
        )
        second = reanalysed(result, id, f"with column {header} of {spoken(item.table)}", config)
        if second.failure and not item.is_measured:
            # A header such as Group is often ignored because it does not mean what ours does.
            yield flag(
                id, f"Analysis with column {header} of {spoken(item.table)}", None, f"Not possible: {second.failure}."
            )
        elif second.comparisons or second.turns or second.failure:
            yield from asked_if_it_turns(
                second, id, finding, "Take it out of `ignore` or `columns`, or answer why not."
            )
        if not (second.turns or second.failure):
            yield from _queries_under(result, config, f"Column {header} was set aside. With it:")


def recoded_values(result: StudyResult) -> Notices:
    if recoded := [item for table in result.tables.values() if (item := values_recoded(result.study, table))]:
        second = reanalysed(result, "recoded_values", "with the values as in the files", _with_sources(result, recoded))
        finding = f"Values were changed or made missing on reading: {_described(recoded)}."
        remedy = "Take them out of `codes`, or answer with the justification."
        yield from asked_if_it_turns(second, query_id("recoded_values", found=_names(recoded)), finding, remedy)
        if not second.failure:
            opening = "With the values as in the files:"
            yield from _queries_under(result, _with_sources(result, recoded), opening, _NEVER_ANALYSED)


def _said_to_be_logs(result: StudyResult) -> Mapping[str, Sources]:
    """The tables under `scale: log` whose files do not say so, each with the sources that take them as they stand."""
    found = {}
    for name, sources in result.study.config.tables().items():
        if any(source.scale == "log" for source in sources):
            table = result.tables[name]
            columns = [column.name for column in table.spec.columns if column.positive and column.name in table]
            headers = [own.get(column, column) for own in table.headers.values() for column in columns]
            # A log may be negative and a measurement may not, so one negative value settles it.
            if not all(map(names_logs, headers)) and not (table.frame[columns] <= 1).any(axis=None):
                found[name] = tuple(source.model_copy(update={"scale": "original"}) for source in sources)
    return found


def values_taken_for_logs(result: StudyResult) -> Notices:
    """Small measurements that are read as logs become so alike that any product passes."""
    if tables := _said_to_be_logs(result):
        config = result.study.config.with_tables(tables)
        second = reanalysed(result, "not_logs", "taken as original values", config)
        if second.turns:
            names = listed(map(spoken, tables))
            finding = f"The values of {names} were read as natural logs, though the headers do not say so."
            yield second
            remedy = "Remove `scale: log`, or answer that they are logs."
            yield query(query_id("not_logs", found=tables), finding, remedy, seconds=[second])


def excluded_data(outcome: Outcome, second: SecondAnalysis) -> Notices:
    """The query on the config's `exclude`, given the analysis without it."""
    reasons = dict.fromkeys(item.reason for item in _in_the_config(outcome))
    finding = f"The result depends on data that were excluded ({listed(reasons, 3)})."
    if second.failure:
        finding = f"Data were excluded ({listed(reasons, 3)}), and their effect on the result is not known."
    yield from asked_if_it_turns(second, query_id("excluded_data", found=excluded_names(outcome)), finding, JUSTIFY)


SCREENS = (rows_and_records, unused_columns, recoded_values, values_taken_for_logs)

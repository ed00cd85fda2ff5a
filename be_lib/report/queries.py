"""Queries with their answers, and second analyses beside the main one."""

from collections.abc import Iterator, Sequence

from be_lib.phrases import counted, listed
from be_lib.report import verdicts
from be_lib.report.blocks import Block, Column, Heading, Paragraph, Row, Table, texts
from be_lib.report.formatting import MISSING, percent
from be_lib.studies.outcome import Check, Comparison, Outcome, Query, SecondAnalysis

_MOST_ON_PAGE_ONE = 4
_SECTION = "Queries and second analyses"


def requirements_in_brief(checks: Sequence[Check]) -> str:
    """The requirements, with those of one test under its name."""
    by_test: dict[str, list[str]] = {}
    for check in checks:
        test, _, rule = check.requirement.partition(": ")
        by_test.setdefault(test, []).extend([rule] if rule else [])
    return " ".join(f"{test}: {'; '.join(rules)}." if rules else f"{test}." for test, rules in by_test.items())


def _name(outcome: Outcome, query: Query) -> str:
    return f"Query {outcome.queries.index(query) + 1}"


def outstanding_items(outcome: Outcome) -> Iterator[Paragraph]:
    """For page 1."""
    queries, unassessed = outcome.open_queries, outcome.unassessed
    if outcome.outstanding:
        yield Paragraph("", f"{verdicts.headline(outcome)}.", small=True)
    for query in queries[:_MOST_ON_PAGE_ONE]:
        lead = (
            f"{_name(outcome, query)}, which could overturn a pass:" if query.overturns else f"{_name(outcome, query)}:"
        )
        yield Paragraph(query.finding, lead, small=True)
    if others := queries[_MOST_ON_PAGE_ONE:]:
        yield Paragraph(listed((query.id for query in others), 12, "; ") + ".", "Further queries:", small=True)
    if len(queries) + len(unassessed) <= _MOST_ON_PAGE_ONE:
        yield from (
            Paragraph(f"{item.requirement}. {item.message}", "Not assessed:", small=True) for item in unassessed
        )
    elif unassessed:
        yield Paragraph(requirements_in_brief(unassessed), "Not assessed:", small=True)


def answered_items(outcome: Outcome) -> Iterator[Paragraph]:
    """For page 1: a reviewer must not have to find out later that a pass rests on an answer."""
    if answered := [query for query in outcome.queries if query.answer]:
        text = f"{counted(len(answered), 'query', 'queries')}, under {_SECTION}."
        if overturning := [_name(outcome, query) for query in answered if query.overturns]:
            text += f" A pass rests on the answer to: {listed(overturning)}."
        yield Paragraph(text, "Answered:", small=True)


def query_table(outcome: Outcome, id: str, title: str) -> Table:
    rows: list[Row] = []
    for query in outcome.queries:
        rows.append([f"{_name(outcome, query)}: {query.id}"])
        answer = query.answer or f"Open. {query.remedy}"
        rows.append([query.finding, "Yes" if query.overturns else "No", answer])
    columns = [Column("Finding"), Column("Could overturn a pass", "center"), Column("Answer")]
    return Table(id, title, columns, rows, notes=["An answer changes no number."], style="summary")


def _cells(comparison: Comparison | None) -> list[str]:
    if comparison is None:
        return [MISSING] * 3
    result, _ = verdicts.result_and_criterion(comparison)
    return [percent(comparison.values.get("ratio")), result, verdicts.verdict_word(comparison.verdict)]


def _second_rows(outcome: Outcome, second: SecondAnalysis) -> Iterator[Row]:
    asking = [_name(outcome, query) for query in outcome.queries if second.id in query.second_analyses]
    title = second.label[0].upper() + second.label[1:]
    yield [f"{title} ({listed(asking).lower()})" if asking else title]
    main, blank = {comparison.id: comparison for comparison in outcome.comparisons}, [""] * 3
    for comparison in second.comparisons:
        yield [comparison.label, *_cells(main.get(comparison.id)), *_cells(comparison)]
    for requirement in (name for name in second.turns if name not in {item.label for item in second.comparisons}):
        yield [requirement, *blank, "", "", "Not met"]
    if second.failure:
        yield [f"Not possible: {second.failure}", *blank, "", "", "No result"]
    elif not (second.comparisons or second.turns):
        yield ["No deciding comparison changes", *blank, *blank]


def second_analysis_table(outcome: Outcome) -> Table:
    columns = texts("Comparison")
    for group in ("Main analysis", "Second analysis"):
        columns += [Column("T/R (%)", "number", group), Column("Result", "left", group)]
        columns.append(Column("Verdict", "verdict", group))
    rows = [row for second in outcome.second_analyses for row in _second_rows(outcome, second)]
    notes = ["Each repeats the deciding comparisons with the data read another way, and lists those that change."]
    return Table("second-analyses", "Second analyses", columns, rows, notes=notes, style="summary")


def query_section(outcome: Outcome) -> Iterator[Block]:
    if outcome.queries or outcome.second_analyses:
        yield Heading(_SECTION, 1)
        yield (
            query_table(outcome, "queries", "Queries and answers") if outcome.queries else Paragraph("No query arose.")
        )
    if outcome.second_analyses:
        yield second_analysis_table(outcome)

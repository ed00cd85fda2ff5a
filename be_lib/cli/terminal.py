"""What the commands print. Users' text is never read as console markup."""

import sys
from collections.abc import Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from be_lib.report import verdicts
from be_lib.report.formatting import MISSING
from be_lib.studies.core.outcome import PLAN_TABLES, Outcome

_COLOURS = {
    "Pass": "green",
    verdicts.PROVISIONAL: "bold yellow",
    "Fail": "bold red",
    "Incomplete": "bold yellow",
    "Error": "bold red",
}
VERDICT_HEADINGS = ("Verdict", "Open queries")
_PLAN_HEADINGS = {
    "power_as_planned": "Power with the subjects assumed",
    "implied_limit": "True ratio for the type I error",
    "type_one_error": "Type I error",
    "monte_carlo_error": "Monte Carlo error",
}


def say(text: str, style: str = "", *, error: bool = False) -> None:
    Console(stderr=error, soft_wrap=True).print(Text(text, style))


def show_table(title: str, headings: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    table = Table(
        title=Text(title, "bold") if title else None, title_justify="left", box=box.SIMPLE_HEAD, pad_edge=False
    )
    for heading in headings:
        table.add_column(Text(heading), overflow="fold")
    for row in rows:
        table.add_row(*(Text(cell, _COLOURS.get(cell, "")) for cell in row))
    # In a pipe, rows stay on one line.
    Console(width=None if sys.stdout.isatty() else 240).print(table)


def _shown(value: object) -> str:
    if value is None:
        return MISSING
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def _heading(key: str) -> str:
    return _PLAN_HEADINGS.get(key, key.replace("_", " ").capitalize())


def _show_plan(outcome: Outcome) -> None:
    """Print a plan's tables. The sample size and what it assumes come last, where they stay on the screen."""
    last = ("assumptions", "sample_size")
    for name in (*(name for name in PLAN_TABLES[outcome.study_type] if name not in last), *last):
        if rows := outcome.derived.get(name):
            cells = [list(map(_shown, row.values())) for row in rows]
            title, *headings = (_heading(key) for key in (name, *rows[0]))
            show_table(title, headings, cells)


def verdict_cells(outcome: Outcome | None) -> list[str]:
    """Return a study's cells under `VERDICT_HEADINGS`. It has no outcome if it stopped with an error."""
    if outcome is None:
        return ["Error", MISSING]
    if outcome.verdict is None:
        return ["None (a plan)", MISSING]
    return [verdicts.standing(outcome.verdict, outcome.ready), str(len(outcome.open_queries))]


def show_outcome(outcome: Outcome) -> None:
    """Print a study's comparisons and its verdict, or a plan's tables."""
    if outcome.verdict is None:
        _show_plan(outcome)
        return
    for is_primary, title in ((True, outcome.study_id), (False, verdicts.SUPPORTIVE)):
        rows = [verdicts.comparison_row(item, outcome) for item in outcome.comparisons if item.decisive == is_primary]
        if rows:
            show_table(title, verdicts.HEADINGS, rows)
    show_verdict(outcome)


def show_verdict(outcome: Outcome) -> None:
    """Print the verdict, after the requirements not met and the open queries."""
    if outcome.verdict is None:
        say("This is a plan, so it has no verdict.")
        return
    not_met = [check for check in outcome.checks if check.status == "not_met"]
    for check in not_met:
        if check.required:
            say(f"Not met: {check.requirement}. {check.message}", "yellow")
        elif check.flag:
            say(f"Note: {check.requirement}. {check.message}", "dim")
    _show_outstanding(outcome)
    colour = _COLOURS[verdicts.standing(outcome.verdict, outcome.ready)]
    say(f"Verdict: {verdicts.headline(outcome)}. {verdicts.conclusion(outcome)}", colour)


def _show_outstanding(outcome: Outcome) -> None:
    for query in outcome.queries:
        if query.answer:
            say(f"Answered: {query.id}", "dim")
    for check in outcome.unassessed:
        say(f"Not assessed: {check.requirement}. {check.message}", "yellow")
    for query in outcome.open_queries:
        say(f"Query{', which could change the conclusion' if query.overturns else ''}: {query.message}", "yellow")
    if outcome.open_queries:
        say("To answer, write in the config, under one `answers` key:")
        say("\n".join(["answers:", *(f"  {query.answer_line}" for query in outcome.open_queries)]))

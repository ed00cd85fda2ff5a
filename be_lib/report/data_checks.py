"""The tables of the appendix on data checks, which has a row for each topic."""

from collections.abc import Iterator, Sequence

from be_lib.report.blocks import Column, Table, texts
from be_lib.report.formatting import capitalized
from be_lib.studies.core.outcome import DataCheckStatus, Outcome, Topic

TOPICS: dict[Topic, tuple[str, str]] = {
    "files": ("Data files", "Content of the files that was overlooked or misread"),
    "completeness": ("Completeness", "Missing data that could bias the result"),
    "values": ("Plausibility of values", "Impossible or extreme values, and errors of scale"),
    "patterns": ("Patterns in the data", "Duplicated or overly regular values, and unexplained differences"),
    "records": ("Study records", "Records that contradict each other, or leave an event unexplained"),
    "products": ("Products and batches", "Errors in the identity, strength or dates of the batches"),
    "dosing": ("Dosing", "Irregular dosing, and concentrations before the dose"),
    "sampling": ("Sampling", "Sampling times that do not characterize the profile"),
    "laboratory": ("Bioanalysis", "Poor performance of the assay, and results inconsistent with it"),
    "parameters": ("Pharmacokinetic parameters", "Unreliable or inconsistent estimates"),
    "medication": ("Other treatment", "Rescue or concomitant treatment that could affect the scores"),
    "populations": ("Analysis populations", "Assignments to a population that could bias the result"),
    "exclusions": ("Exclusions", "Dependence of the conclusion on excluded or recoded data"),
    "analysis": ("Choice of analysis", "Dependence of the conclusion on how the data were analysed"),
    "guidance": ("Guidance and criteria", "Departures from the recommended design or acceptance criteria"),
}
"""Each topic's name, and what its checks look for."""


def _outcome_cell(checks: Sequence[DataCheckStatus], outcome: Outcome) -> str:
    ids = {check.id for check in checks}
    numbers = [str(number) for number, query in enumerate(outcome.queries, 1) if query.kind in ids]
    if numbers:
        return f"{'Queries' if numbers[1:] else 'Query'} {', '.join(numbers)}"
    return "No query" if any(check.status == "passed" for check in checks) else "Not run"


def data_check_tables(outcome: Outcome) -> Iterator[Table]:
    """Yield the table of the checks that were run, and that of what the others would have needed."""
    summary = []
    not_run = []
    for topic, (name, purpose) in TOPICS.items():
        checks = [check for check in outcome.data_checks if check.topic == topic]
        lacking = [check.lacks for check in checks if check.status == "not_run"]
        if checks:
            run = f"{len(checks) - len(lacking)} of {len(checks)}"
            summary.append([name, purpose, run, _outcome_cell(checks, outcome)])
        if lacking:
            not_run.append([name, str(len(lacking)), capitalized("; ".join(dict.fromkeys(lacking)))])
    if summary:
        columns = [*texts("Topic", "Checked for"), Column("Checks run", "center"), Column("Outcome")]
        yield Table("data-checks", "Data checks and their outcomes", columns, summary)
    if not_run:
        columns = [Column("Topic"), Column("Checks", "center"), Column("They apply only to a study with")]
        yield Table("checks-not-run", "Data checks that did not apply, or lacked the data to be run", columns, not_run)

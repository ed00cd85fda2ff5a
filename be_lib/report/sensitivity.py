"""Every sensitivity analysis of a study, in one table.

A result holds them in two forms: the analyses that the data checks made, and comparisons that repeat a primary one
under an id such as `cmax/all_data`. One that has both forms is listed once.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from be_lib.common.phrases import listed
from be_lib.report import verdicts
from be_lib.report.blocks import Column, Row, Table, texts
from be_lib.report.facts import repeated_by
from be_lib.report.formatting import MISSING, capitalized, percent
from be_lib.studies.core.outcome import Comparison, Outcome


@dataclass(frozen=True)
class StatedAnalysis:
    """A sensitivity analysis as the templates see it. `label` follows a comparison's name: "with the excluded data".

    `results` pairs each primary comparison that it changes with the same in the main analysis. `unmet` are the
    requirements that only it does not meet, and `queries` the numbers of those that it bears on.
    """

    id: str
    label: str
    results: Sequence[tuple[Comparison, Comparison | None]]
    unmet: Sequence[str] = ()
    failure: str | None = None
    queries: Sequence[int] = ()

    @property
    def failing(self) -> list[str]:
        """The names of what fails only in this analysis."""
        names = [(main or own).label for own, main in self.results if own.verdict == "fail" and not _fails(main)]
        return [*names, *self.unmet]

    @property
    def passing(self) -> list[str]:
        """The names of what passes only in this analysis."""
        return [main.label for own, main in self.results if main and _fails(main) and own.verdict == "pass"]

    @property
    def changes_conclusion(self) -> bool:
        return bool(self.failing or self.passing)


def _fails(comparison: Comparison | None) -> bool:
    return comparison is not None and comparison.verdict == "fail"


def sensitivity_analyses(outcome: Outcome) -> list[StatedAnalysis]:
    primary = {comparison.id: comparison for comparison in outcome.comparisons if comparison.decisive}
    made_by_checks = {analysis.id for analysis in outcome.second_analyses}
    repeats: dict[tuple[str, str], list[tuple[Comparison, Comparison | None]]] = {}
    for comparison in outcome.comparisons:
        main = repeated_by(comparison, outcome)
        variant = comparison.id.rpartition("/")[2]
        if main and main.decisive and comparison.verdict and variant not in made_by_checks:
            label = comparison.label.removeprefix(main.label).lstrip(",: ")
            repeats.setdefault((variant, label), []).append((comparison, main))
    analyses = [StatedAnalysis(id, label, results) for (id, label), results in repeats.items()]
    for analysis in outcome.second_analyses:
        compared = {comparison.label for comparison in analysis.comparisons}
        stated = StatedAnalysis(
            analysis.id,
            analysis.label,
            results=[(comparison, primary.get(comparison.id)) for comparison in analysis.comparisons],
            unmet=[name for name in analysis.turns if name not in compared],
            failure=analysis.failure,
            queries=[number for number, query in enumerate(outcome.queries, 1) if analysis.id in query.second_analyses],
        )
        analyses.append(stated)
    return analyses


def _result_cells(comparison: Comparison) -> list[str]:
    result, _ = verdicts.result_and_criterion(comparison)
    return [percent(comparison.values.get("ratio")), result, verdicts.verdict_word(comparison.verdict)]


def _rows(analysis: StatedAnalysis) -> Iterator[Row]:
    change = capitalized(analysis.label)
    if analysis.queries:
        change += f" ({listed(f'query {number}' for number in analysis.queries)})"
    for own, main in analysis.results:
        name = (main or own).label
        holds = "No" if name in (*analysis.failing, *analysis.passing) else "Yes" if own.verdict else MISSING
        yield [change, name, *_result_cells(own), holds]
    for requirement in analysis.unmet:
        yield [change, requirement, "", "", "Not met", "No"]
    if analysis.failure:
        yield [change, "All", "", f"Could not be made: {analysis.failure}", "No result", MISSING]
    elif not (analysis.results or analysis.unmet):
        yield [change, "All", "", "As in the main analysis", "", "Yes"]


def sensitivity_table(analyses: Sequence[StatedAnalysis]) -> Table:
    """Return the table, which starts with the main analysis of each comparison that any of the others changes."""
    repeated = {main.id: main for analysis in analyses for _, main in analysis.results if main}
    rows: list[Row] = [["None (main analysis)", main.label, *_result_cells(main), ""] for main in repeated.values()]
    rows += [row for analysis in analyses for row in _rows(analysis)]
    columns = [
        *texts("Change", "Comparison"),
        Column("T/R (%)", "number"),
        Column("Result"),
        Column("Verdict", "verdict"),
        Column("Conclusion holds", "center"),
    ]
    title = "Sensitivity analyses of the primary comparisons"
    return Table("second-analyses", title, columns, rows, style="summary", strong_rows=list(range(len(repeated))))

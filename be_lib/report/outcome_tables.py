"""The tables that the types of report share: comparisons, requirements, queries, exclusions and linear models."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

from be_lib.inputs.tables.table import plain
from be_lib.report import verdicts
from be_lib.report.blocks import Column, Row, Table, numbers, texts
from be_lib.report.conduct import PRODUCT_WORDS
from be_lib.report.formatting import MISSING, fixed, p_value
from be_lib.stats.linear_model import AnovaRow
from be_lib.studies.core.outcome import Check, Comparison, Outcome, Query, Record

_PRODUCTS = PRODUCT_WORDS | {"T, R": "Both"}
_SCOPE_COLUMNS = (
    *("test", "condition", "analyte", "pair"),
    *("subject", "period", "product", "batch", "container"),
    *("time", "parameter", "population"),
)


def comparison_columns() -> list[Column]:
    name, method, ratio, result, criterion, verdict = verdicts.HEADINGS
    return [*texts(name, method), Column(ratio, "number"), *texts(result, criterion), Column(verdict, "verdict")]


def comparison_table(outcome: Outcome, comparisons: Iterable[Comparison], links: Mapping[str, str]) -> Table:
    """Return the table on page 1, with the primary comparisons first. `links` lead to other reports, by id."""
    ordered = sorted(comparisons, key=lambda comparison: not comparison.decisive)
    rows: list[Row] = [verdicts.comparison_row(comparison, outcome) for comparison in ordered]
    row_links = [links.get(comparison.id, "") for comparison in ordered]
    n_primary = sum(comparison.decisive for comparison in ordered)
    if n_primary < len(rows):
        rows.insert(n_primary, ["Secondary results"])
        row_links.insert(n_primary, "")
    columns = comparison_columns()
    if outcome.is_filing:  # A study has no method and no ratio.
        del columns[1:3]
        rows = [[*row[:1], *row[3:]] for row in rows]
    return Table("verdicts", "Summary of results", columns, rows, style="summary", links=row_links)


def _mark(check: Check) -> str:
    if check.required:
        return "\u00a0*"
    return " (for information)" if check.flag else ""


def checklist_table(checks: Sequence[Check]) -> Table:
    rows = [[check.requirement + _mark(check), check.message, verdicts.status_word(check)] for check in checks]
    columns = [*texts("Requirement", "Finding"), Column("Status", "verdict")]
    return Table("checklist", "Requirements and findings", columns, rows)


def _query_name(outcome: Outcome, query: Query) -> str:
    return f"Query {outcome.queries.index(query) + 1}"


def query_table(outcome: Outcome, id: str, title: str) -> Table:
    rows: list[Row] = []
    for query in outcome.queries:
        # The id is what an answer is written under, and of no use once there is one.
        rows.append([_query_name(outcome, query) + ("" if query.answer else f": {query.id}")])
        answer = query.answer or f"Open. {query.remedy}"
        rows.append([query.finding, "Yes" if query.overturns else "No", answer])
    columns = [Column("Finding"), Column("Could change the conclusion", "center"), Column("Answer")]
    return Table(id, title, columns, rows, style="summary")


def _exclusion_counts(counts: Sequence[Record]) -> Table:
    by_reason: dict[object, list[str]] = {}
    for count in counts:
        by_reason.setdefault(count["reason"], [str(count["reason"] or "Any reason")]).append(str(count["n"]))
    rows = list(by_reason.values())
    products = dict.fromkeys(str(count["product"]) for count in counts)
    columns = [Column("Reason"), *numbers(*(_PRODUCTS.get(code, code) for code in products))]
    title = "Exclusions by product"
    return Table("exclusion-counts", title, columns, rows, style="summary", strong_rows=[len(rows) - 1])


def exclusion_tables(outcome: Outcome, names: Mapping[str, str]) -> Iterator[Table]:
    """Yield the counts and the list of exclusions. `names` label tests, parameters and populations, by id."""
    if counts := outcome.derived.get("exclusion_counts"):
        yield _exclusion_counts(counts)
    exclusions = outcome.exclusions
    scopes = [exclusion.scope for exclusion in exclusions]
    for scope in scopes:
        if "product" in scope or "subject" in scope:
            code = str(scope.get("product"))
            scope["product"] = _PRODUCTS.get(code, code)
        for key in scope.keys() & {"test", "parameter", "population"}:
            scope[key] = ", ".join(names.get(name, name.replace("_", " ")) for name in str(scope[key]).split(", "))
    keys = [key for key in _SCOPE_COLUMNS if any(key in scope for scope in scopes)]
    rows = []
    for item, scope in zip(exclusions, scopes, strict=True):
        cells = [plain(scope.get(key, "All" if "product" in scope else MISSING)) for key in keys]
        rows.append([*cells, item.reason, "Sponsor" if item.is_the_sponsors else "Analysis rule"])
    if rows:
        columns = texts(*map(str.capitalize, keys), "Reason", "Excluded by")
        yield Table("exclusions", "Exclusions and their reasons", columns, rows)


def anova_table(id: str, title: str, anova: Sequence[AnovaRow], total_df: int | None = None) -> Table:
    """Return the analysis of variance. A total has only its df, since adjusted sums of squares need not add up."""
    rows = []
    for row in anova:
        f_test = ["", ""] if row.f is None else [fixed(row.f, 2), p_value(row.p_value)]
        rows.append([row.source, str(row.df), fixed(row.sum_of_squares, 6), fixed(row.mean_square, 6), *f_test])
    if total_df is not None:
        rows.append(["Total", str(total_df), "", "", "", ""])
    return Table(id, title, [Column("Source"), *numbers("df", "Sum of squares", "Mean square", "F", "p")], rows)

"""The changes between two revisions, as facts and tables for the report and for the terminal."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace

from be_lib.common.phrases import spoken
from be_lib.report.blocks import Blocks, Column, Row, Table, numbers, texts
from be_lib.report.formatting import MISSING, decimals_for, fixed
from be_lib.report.verdicts import standing, verdict_word
from be_lib.report.wording import Wording
from be_lib.studies.core.differences import Changes, ValueChange

_ROWS_SHOWN = 40
_HEADLINE_VALUES = {
    "ratio": "Ratio (%)",
    "lower": "Lower limit (%)",
    "upper": "Upper limit (%)",
    "probability_exact": "Exact chance (%)",
    "upper_bound": "Upper bound",
    "f2": "f2",
    "containers": "Containers",
    "difference": "Difference",
    "p_value": "p",
    "n_test": "N, test",
    "n_reference": "N, reference",
    "passed": "Comparisons passed",
    "subjects": "Subjects",
}
_SUBJECTS_OF_TABLES = {
    "the pharmacokinetic parameters": ("nca", "parameter_summary", "subject_ratios"),
    "the mean concentrations": ("concentration_summary", "trough_summary"),
    "the deviations in sampling time": ("time_deviations",),
    "the bioanalytical summaries": (
        "standards_summary", "reanalysis_summary", "incurred_sample_summary", "laboratory_summary",
    ),
    "the details of the statistical models": (
        "anova", "models", "model_terms", "proportions", "pbe_terms", "pbe_criteria", "pbe_parts", "pbe_variances",
    ),
    "the results by batch": (
        "batch_summary", "batch_means", "batch_geometric_means", "percent_of_label", "cohort_ratios",
    ),
    "the numbers of containers": ("container_counts",),
    "the deposition profiles": ("deposition_summary",),
    "the dissolution profiles": ("dissolution_summary",),
    "the numbers of subjects": (
        "disposition", "study_counts", "comparison_sizes", "cohort_sizes", "population_counts", "site_counts",
        "discontinuation_counts", "placebo_responders",
    ),
    "the subjects' endpoints or populations": ("subjects", "flag_disagreements"),
    "the summaries of the endpoints": ("endpoint_summary", "visit_summary", "symptom_changes", "daily_means"),
    "the results by site": ("site_comparisons", "treatment_by_site", "site_summary"),
    "the demographics": ("demographic_summary", "demographic_counts"),
    "the baseline values": ("baseline_summary",),
    "the summary of compliance": ("compliance_summary", "compliance_counts"),
    "the protocol deviations": ("deviation_summary", "deviation_counts"),
    "the concomitant medication": ("medication_counts",),
    "the adverse events": ("adverse_event_summary", "adverse_event_counts", "adverse_event_differences"),
    "the counts of missing values": ("missing_values", "missing_data_counts"),
    "the counts of exclusions": ("exclusion_counts", "exclusion_summary"),
    "the estimates of power": ("power", "further_power", "power_curves", "power_by_subjects", "tests", "all_tests"),
    "the assumptions": ("assumptions", "variances"),
    "the sample sizes": ("sample_size", "smallest_designs"),
    "the list of studies": ("studies",),
}  # fmt: skip
"""What a reader calls the tables under `derived`, where their keys would not do."""


def _subject_of(name: str) -> str:
    """Say what a derived table is about. In a filing, its name starts with its study's."""
    study, _, table = name.rpartition(": ")
    known = (subject for subject, tables in _SUBJECTS_OF_TABLES.items() if table in tables)
    return next(known, f"the {spoken(table)}") + (f" of {study}" if study else "")


def _before_and_after(before: float | None, after: float | None) -> list[str]:
    """Print two values with enough digits to differ."""
    if all(value is None or value == int(value) for value in (before, after)):
        return [fixed(before), fixed(after)]
    if max(abs(value or 0) for value in (before, after)) < 1e-6:
        return [MISSING if value is None else f"{value:.4e}" for value in (before, after)]
    decimals = decimals_for((before, after), 5)
    while decimals < 12 and fixed(before, decimals) == fixed(after, decimals):
        decimals += 1
    return [fixed(before, decimals), fixed(after, decimals)]


def _value_table(
    id: str, title: str, what: str, changes: Sequence[ValueChange], *, words: bool = False
) -> Iterator[Table]:
    if changes:
        rows = [[c.name, *(verdict_word(v) if words else v or MISSING for v in (c.before, c.after))] for c in changes]
        columns = [Column(what), *(Column(title, "verdict" if words else "left") for title in ("Before", "After"))]
        yield Table(f"changes-{id}", title, columns, rows, limit=_ROWS_SHOWN)


def _result_tables(changes: Changes) -> Iterator[Table]:
    flipped = []
    added_or_removed = []
    for result in changes.results:
        verdicts = ValueChange(result.label, result.verdict_before, result.verdict_after)
        if result.verdict_changed:
            flipped.append(verdicts)
        elif verdicts.before != verdicts.after:
            added_or_removed.append(verdicts)
    studies = [
        ValueChange(study.name, standing(study.before, study.ready_before), standing(study.after, study.ready_after))
        for study in changes.studies
    ]
    studies_title = "Studies that changed; each study's own report has the details"
    yield from _value_table("verdicts", "Changed verdicts", "Comparison", flipped, words=True)
    yield from _value_table("studies", studies_title, "Study", studies, words=True)
    yield from _value_table("queries", "Queries raised, answered or no longer arising", "Query", changes.queries)
    yield from _value_table("checks", "Changed checks", "Requirement", changes.checks, words=True)
    yield from _value_table("exclusions", "Exclusions added, removed or changed", "Applies to", changes.exclusions)
    yield from _value_table("comparisons", "Comparisons added or removed", "Comparison", added_or_removed, words=True)
    yield from _changed_values(changes)


def _changed_values(changes: Changes) -> Iterator[Table]:
    """Yield the table of values before and after. It shows the headline values, and its CSV file has them all."""
    headline: list[Row] = []
    others: list[Row] = []
    for change in changes.results:
        for name, pair in change.values.items():
            title = _HEADLINE_VALUES.get(name, name)
            if name in ("lower", "upper") and not change.is_of_a_ratio:
                title = title.removesuffix(" (%)")
            scale = 100 if title.endswith("(%)") else 1
            before, after = (value and value * scale for value in pair)
            row = [change.label, title, *_before_and_after(before, after)]
            (headline if name in _HEADLINE_VALUES else others).append(row)
    if rows := headline + others:
        columns = [*texts("Comparison", "Value"), *numbers("Before", "After")]
        limit = min(len(headline or rows), _ROWS_SHOWN)
        yield Table("changes-results", "Results before and after", columns, rows, limit=limit)


def _data_tables(changes: Changes) -> Iterator[Table]:
    cells = [
        [c.table, c.key, c.column or "", c.before or "(empty)", c.after or "(empty)"]
        for c in changes.data
        if c.kind == "changed"
    ]
    if cells:
        columns = texts("Table", "Row", "Column", "Before", "After")
        yield Table("changes-cells", "Data cells changed", columns, cells, limit=_ROWS_SHOWN)
    for kind in ("added", "removed"):
        rows = [[c.table, c.key, c.before or c.after or ""] for c in changes.data if c.kind == kind]
        if rows:
            columns = texts("Table", "Row", "Values")
            yield Table(f"changes-rows-{kind}", f"Rows {kind}", columns, rows, limit=_ROWS_SHOWN)


def change_facts(changes: Changes) -> dict[str, object]:
    kinds = Counter(change.kind for change in changes.data)
    return {
        "before": standing(changes.verdict_before, changes.ready_before).lower() if changes.verdict_before else None,
        "after": standing(changes.verdict_after, changes.ready_after).lower(),
        "results_changed": len(changes.results),
        "derived_changed": list(dict.fromkeys(map(_subject_of, changes.derived))),
        "unreadable": changes.unreadable,
        "studies_added": [change.name for change in changes.studies if change.before is None],
        "studies_removed": [change.name for change in changes.studies if change.after is None],
        "cells_changed": kinds["changed"],
        "rows_added": kinds["added"],
        "rows_removed": kinds["removed"],
        "settings_changed": len(changes.settings),
    }


def change_tables(changes: Changes) -> list[Table]:
    return [*_result_tables(changes), *_data_tables(changes)]


def input_change_tables(changes: Changes) -> Iterator[Table]:
    """Yield the tables of changed settings and files, which a report has in its appendix on inputs."""
    yield from _value_table("settings", "Settings changed", "Setting", changes.settings)
    title = "Files (by the start of their SHA-256) and software changed"
    yield from _value_table("files", title, "File or package", changes.files)


class ShownChanges(Changes):
    """What `be_lib.diff` returns: in a notebook, it shows as the report's section on changes does."""

    def __repr__(self) -> str:
        return Wording().text("common/changes", previous=None, reason=None, **change_facts(self))

    def _repr_html_(self) -> str:
        blocks = Wording().blocks("common/changes", previous=None, reason=None, **change_facts(self))
        for table in (*change_tables(self), *input_change_tables(self)):
            count = len(table.rows)
            notes = [f"The first {_ROWS_SHOWN} of {count:,} rows."] if count > _ROWS_SHOWN else []
            blocks.append(replace(table, rows=table.rows[:_ROWS_SHOWN], notes=notes))
        return Blocks(blocks)._repr_html_()

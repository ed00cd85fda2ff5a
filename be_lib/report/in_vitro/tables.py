"""The summary tables of an in vitro report, other than those of PBE and dissolution; and all exhibits' ids."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

from be_lib.inputs.tables.table import plain
from be_lib.report.blocks import Column, Row, Table, numbers, texts
from be_lib.report.formatting import MISSING, Precision, decimals_for, fixed, interval, percent
from be_lib.report.markdown import distinct_slug, slug
from be_lib.report.verdicts import result_and_criterion, verdict_word
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.core.methods import method_named
from be_lib.studies.core.outcome import Comparison
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.in_vitro.determinations import basis_of_masses, deposition
from be_lib.studies.in_vitro.result import InVitroResult, MeasureResult, TestResult
from be_lib.studies.in_vitro.sites import site_title
from be_lib.studies.in_vitro.specs import life_stage_name
from be_lib.studies.in_vitro.summaries import variables_of


def exhibit_id(subject: TestResult | MeasureResult, suffix: str = "") -> str:
    """Return the id of a test's or a measure's table or figure; or with no suffix, what those ids start with."""
    start = slug(subject.id)
    if subject.condition:
        # Two conditions may differ only in signs that a plain slug drops.
        start = f"{slug(subject.id.rpartition('/')[0])}-{distinct_slug(subject.condition)}"
    return f"{start}-{suffix}" if suffix else start


def mass_unit(test: TestResult) -> str:
    """Return the unit of the mean deposition."""
    return f"µg {basis_of_masses(test) or 'per run'}"


def distance_and_life_stage(distance_cm: float | None, life_stage: str | None) -> str:
    """Return words such as "3 cm, beginning"."""
    words = [] if distance_cm is None else [f"{plain(distance_cm)} cm"]
    if life_stage:
        words.append(life_stage_name(life_stage).lower())
    return ", ".join(words)


def comparison_table(measure: MeasureResult, comparison: Comparison) -> Table:
    """Show a measure's comparison by a ratio of means, or by any method that has no tables of its own."""
    values = comparison.values
    if measure.method.is_ratio_of_means:
        title = "ratio of means"
        means = [values["test_mean"], values["reference_mean"]]
        columns = numbers("Test", "Reference", group="Geometric mean of batch geometric means")
        columns += [*numbers("T/R (%)"), Column("Limits (%)", "center")]
        cells = [fixed(mean, decimals_for(means, 5)) for mean in means]
        cells += [percent(values["ratio"]), interval(values["limit_lower"], values["limit_upper"])]
    else:
        title = method_named(comparison.method).label
        columns = [*numbers("T/R (%)"), *texts("Result", "Criterion")]
        cells = [percent(values.get("ratio")), *result_and_criterion(comparison)]
    columns = [Column("Variable"), *columns, Column("Verdict", "verdict")]
    row = [with_unit(measure.variable, measure.unit), *cells, verdict_word(comparison.verdict)]
    return Table(exhibit_id(measure, "ratio"), f"{measure.label}: {title}", columns, [row], style="summary")


def dose_ratio_table(comparison: Comparison) -> Table:
    values = comparison.values
    columns = [
        *numbers("Test", "Reference", group="Highest / this strength"),
        *numbers("Quotient (%)"),
        Column("90% CI (%)", "center"),
        Column("Limits (%)", "center"),
        Column("Verdict", "verdict"),
    ]
    row = [
        fixed(values["test_ratio"], 4),
        fixed(values["reference_ratio"], 4),
        percent(values["ratio"]),
        interval(values["lower"], values["upper"]),
        interval(values["limit_lower"], values["limit_upper"]) if "limit_lower" in values else "None stated",
        verdict_word(comparison.verdict),
    ]
    title = "Ratio of geometric mean delivered doses between strengths"
    return Table("delivered-dose-ratio", title, columns, [row], style="summary")


def _batch_summary_row(row: Mapping[str, Any], precision: Precision) -> Row:
    product = PRODUCT_NAMES[row["product"]]
    size_and_means = [str(row["n"]), precision.average(row["mean"]), precision.average(row["geometric_mean"])]
    if row["batch"] is not None:
        return [product, row["batch"], *size_and_means, percent(row["cv"]), "", "", "", ""]
    cvs = ["", percent(row["between_batch_cv"]), percent(row["cv"])]
    ratios = [fixed(row["ratio_of_means"], 4), fixed(row["ratio_of_geometric_means"], 4)]
    return [product, "All", *size_and_means, *cvs, *(ratios if row["product"] == "T" else ["", ""])]


def batch_summary_table(study: InVitroResult, measure: MeasureResult) -> Table:
    precision = Precision.of(measure.values["value"])
    of_measure = study.derived_rows("batch_summary", measure=measure.id)
    rows: list[Row] = []
    strong_rows = []
    for life_stage, of_life_stage in groupby(of_measure, key=lambda summary: summary["life_stage"]):
        if life_stage:
            rows.append([f"{life_stage_name(life_stage)} of life"])
        for summary in of_life_stage:
            if summary["batch"] is None:
                strong_rows.append(len(rows))
            rows.append(_batch_summary_row(summary, precision))
    columns = [
        *texts("Product", "Batch"),
        *numbers("N"),
        *numbers("Arithmetic", "Geometric", group=with_unit("Mean", measure.unit)),
        *numbers("Within batch", "Between batches", "Total", group="%CV"),
        *numbers("Arithmetic", "Geometric", group="T/R ratio of means"),
    ]
    title = f"{measure.label}: summary by batch"
    return Table(exhibit_id(measure, "batches"), title, columns, rows, style="summary", strong_rows=strong_rows)


def batch_means_table(study: InVitroResult, test: TestResult) -> Table:
    """Show arithmetic means, with a column for each batch and a row for each variable, distance and life stage."""
    batches = [tuple(batch) for batch in test.determinations[["product", "batch"]].drop_duplicates().to_numpy()]
    precisions = {name: Precision.of(values) for name, values in variables_of(test, study.config.product).items()}
    cells_by_heading: dict[str, dict[tuple[str, ...], str]] = {}
    for row in study.derived_rows("batch_means", test=test.id):
        where = distance_and_life_stage(row["distance_cm"], row["life_stage"])
        cells = cells_by_heading.setdefault(f"{row['variable']}, {where}" if where else row["variable"], {})
        cells[row["product"], row["batch"]] = precisions[row["variable"]].average(row["mean"])
    rows = [[heading, *(cells.get(batch, MISSING) for batch in batches)] for heading, cells in cells_by_heading.items()]
    columns = [Column(batch, "number", f"{PRODUCT_NAMES[product]} batches") for product, batch in batches]
    title = f"{test.title}: means by batch"
    return Table(exhibit_id(test, "lots"), title, [Column("Mean"), *columns], rows, style="summary")


def deposition_table(study: InVitroResult, test: TestResult) -> Table:
    sites = study.derived_rows("deposition_summary", test=test.id)
    precision = Precision.of(deposition(test).to_numpy().ravel())
    rows: list[Row] = []
    for site, products in groupby(sites, key=lambda row: row["site"]):
        cells = [site_title(site)]
        for row in products:
            cells += [precision.average(row["mean"]), precision.sd(row["sd"], row["mean"])]
        rows.append(cells)
    columns = [Column("Site")]
    for name in PRODUCT_NAMES.values():
        columns += numbers("Mean", "SD", group=f"{name} ({mass_unit(test)})")
    return Table(exhibit_id(test, "sites"), f"{test.title}: mean deposition", columns, rows, style="summary")

"""The tables on who ran a study, with which products and by which method. Each needs what only the sponsor knows."""

import datetime
from collections.abc import Iterator

from be_lib.config.common import Config
from be_lib.inputs.tables.table import plain
from be_lib.report.blocks import Row, Table, texts
from be_lib.report.formatting import MISSING, capitalized, in_words
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.core.product_columns import LOTS, PRODUCTS_TABLE
from be_lib.studies.core.result import StudyResult

PRODUCT_WORDS = {"T": "Test", "R": "Reference", "P": "Placebo"}
_VALIDATION = {
    "method": "Method",
    "range": "Range",
    "lloq": "Limit of quantification",
    "accuracy": "Accuracy",
    "precision": "Precision",
    "recovery": "Recovery",
    "stability": "Stability",
    "report": "Validation report",
}


def _span(dates: tuple[datetime.date, datetime.date] | None) -> str | None:
    return " to ".join(dict.fromkeys(map(in_words, dates))) if dates else None


def study_information(config: Config, title: str) -> Iterator[Table]:
    conduct = config.conduct
    details = [("Sponsor", config.product.sponsor)]
    for site in conduct.sites:
        role = f"{capitalized(site.role)} site" if site.role else "Site"
        investigator = site.investigator and f"investigator {site.investigator}"
        details.append((role, "; ".join(filter(None, [site.name, site.address, investigator]))))
    details.append(("Dates of dosing", _span(conduct.dosing_dates)))
    details.append(("Dates of analysis", _span(conduct.analysis_dates)))
    known = [[name, value] for name, value in details if value]
    if known:
        rows = [["Title", title], ["Study number", config.study.id], *known]
        yield Table("study-information", "Study information", texts("Item", "Details"), rows, style="summary")


def products(result: StudyResult) -> Iterator[Table]:
    """Yield the table of products and their lots. What is the same for all of a product's lots stands once, above."""
    table = result.tables.get(PRODUCTS_TABLE)
    if table is None or table.spec != LOTS:
        return
    frame = table.frame
    described_by = [name for name in ("name", "strength", "manufacturer") if name in table]
    shared = [name for name in described_by if frame.groupby("product")[name].nunique().max() == 1]
    names = [c.name for c in LOTS.columns if c.name in table and c.name not in ("product", *shared)]
    rows: list[Row] = []
    for product, lots in frame.groupby("product", sort=False):
        details = ", ".join(filter(None, lots[shared].iloc[0]))
        heading = PRODUCT_WORDS[str(product)] + (f": {details}" if details else "")
        cells = [[plain(value) or MISSING for value in lot] for lot in lots[names].to_numpy()]
        rows += [[heading], *cells] if len(names) > 1 else [[heading, *lot] for lot in cells]
    titles = [with_unit(LOTS.by_name[name].label, "% of label" if name == "assay" else None) for name in names]
    columns = texts(*titles) if len(names) > 1 else texts("Product", *titles)
    yield Table("products", "Products", columns, rows, style="summary")


def method_validation(config: Config) -> Iterator[Table]:
    methods = config.conduct.methods
    rows = [
        [label, *(getattr(method, name) or MISSING for method in methods)]
        for name, label in _VALIDATION.items()
        if any(getattr(method, name) for method in methods)
    ]
    if rows:
        columns = texts("Analyte", *(method.analyte for method in methods))
        yield Table("method-validation", "Validation of the analytical method", columns, rows, style="summary")

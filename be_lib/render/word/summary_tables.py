"""The summary tables, in the order and with the numbers of FDA's model tables as far as we know them."""

import re
from collections.abc import Iterator

from be_lib.render.document import Document
from be_lib.render.table_layout import word_tables
from be_lib.render.word.body import paragraph, run, table_xml
from be_lib.render.word.package import WordFile
from be_lib.report.blocks import JsonBlock, Table, as_json, texts

# By FDA's number, the ids of our tables.
_MODEL_TABLES = {
    1: "submission-summary",
    2: "study-summary.*|studies",
    3: "statistical-summary|scaled-summary|equivalence|superiority|study-[0-9]+|.*-(?:pbe-summary|pbe-criteria|ratio)",
    4: "method-validation",
    5: "dissolution.*-(?:summary|similarity)",
    6: "formulation",
    7: "demographics|baseline-.*",
    8: "adverse-events",
    9: "reanalysis.*|incurred-samples.*",
    10: "study-information",
    11: "products",
    12: "dropouts|discontinuations",
    13: "deviations|time-deviations",
    14: "standards.*",
}
_LANDSCAPE = (2, 3, 5, 6, 9)
_POINTS = 10


def _submission_summary(document: Document) -> Iterator[JsonBlock]:
    """Yield what page 1 says of the study and its outcome, as a table."""
    rows = []
    for block in document.blocks:
        if block["kind"] == "title":
            rows += [["Report", block["title"]], ["Product", block["subtitle"] or "Not stated"], *block["facts"]]
        elif block["kind"] == "conclusion":
            rows.append(["Outcome", f"{block['verdict']}. {block['text']}"])
    if rows:
        yield as_json(Table("submission-summary", "Submission summary", texts("Item", "Details"), rows)) | {"label": ""}


def _captioned(tables: list[JsonBlock]) -> Iterator[tuple[JsonBlock, int | None]]:
    """Yield each table under its caption in this file, with FDA's number if it has one."""
    others = list(tables)
    for number, ids in _MODEL_TABLES.items():
        matching = [table for table in others if re.fullmatch(ids, table["id"])]
        others = [table for table in others if not re.fullmatch(ids, table["id"])]
        for place, table in enumerate(matching, 1):
            name = f"Table {number}.{place}" if len(matching) > 1 else f"Table {number}"
            origin = f" ({table['name'].lower()} of the report)" if table["label"] else ""
            yield table | {"label": f"{name}. {table['title']}{origin}"}, number
    for table in others:
        yield table | {"label": f"{table['title']} ({table['name'].lower()} of the report)"}, None


def summary_tables(document: Document) -> bytes:
    word = WordFile(document.page, table_size=_POINTS)
    word.add(paragraph(run(f"{document.page.title}: summary tables"), "Title"))
    preface = "The order and numbers are modelled on FDA's. A number is skipped where there is no such table."
    word.add(paragraph(run(preface)))
    tables = [*_submission_summary(document), *(table for table in document.tables if table["style"] == "summary")]
    has_heading = False
    for table, number in _captioned(tables):
        for part in word_tables(document.as_printed(table), _POINTS / 9, landscape=number in _LANDSCAPE):
            heading = "" if number or has_heading else paragraph(run("Further summary tables"), "Heading1")
            caption = paragraph(run(part["label"]), "Caption", keep=True)
            word.add(heading + caption + table_xml(part), landscape=part["landscape"])
            has_heading = number is None
    return word.to_bytes()

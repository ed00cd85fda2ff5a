"""The report in each of its formats, and the characters in it that no font has."""

import base64
import json
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict

from be_lib.render.csv_files import table_csv
from be_lib.render.document import Document
from be_lib.render.fonts import without_glyph
from be_lib.render.rendering import Rendering
from be_lib.render.word.report import Pictures, whole_report
from be_lib.render.word.summary_tables import summary_tables
from be_lib.report.blocks import SVG_URI


def report_files(rendering: Rendering, pictures: Pictures) -> dict[str, bytes]:
    """Return the report's files, by name. Typst sets the PDF and draws Word's pictures while Python writes the rest."""
    document = rendering.document
    with ThreadPoolExecutor(2) as background:
        typesetting = background.submit(rendering.typesetting())
        figures = background.submit(pictures.of, document)
        return {
            **{f"tables/{table['id']}.csv": table_csv(table) for table in document.tables if table["style"] != "form"},
            "report.html": rendering.html(),
            "summary-tables.docx": summary_tables(document),
            "report.docx": whole_report(document, figures.result()),
            "report.pdf": typesetting.result(),
        }


def _texts(document: Document) -> Iterator[tuple[str, str]]:
    """Yield each place in the report, with its text."""
    yield "the page header", json.dumps(asdict(document.page), ensure_ascii=False)
    section = "page 1"
    for block in document.blocks:
        section = block["name"] if block["kind"] == "heading" else section
        source = block.get("source", "")
        drawn = (
            base64.b64decode(source.removeprefix(SVG_URI)).decode(errors="ignore") if source.startswith(SVG_URI) else ""
        )
        text = json.dumps(block | {"source": drawn, "logo": None}, ensure_ascii=False, default=str)
        yield block["name"] if block.get("label") else section, text


def missing_characters(document: Document) -> dict[str, list[str]]:
    """Return each character that prints as a box, with the places where it stands."""
    places = [(place, set(text)) for place, text in _texts(document) if not text.isascii()]
    beyond_ours = without_glyph((c for _, characters in places for c in characters), system=False)
    missing = without_glyph(beyond_ours, system=True, font=document.page.font)
    return {c: list(dict.fromkeys(place for place, characters in places if c in characters)) for c in missing}

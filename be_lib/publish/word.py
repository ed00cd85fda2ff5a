"""The summary tables as editable Word tables in Times New Roman 10."""

import datetime
import io
import zipfile
from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.shared import Emu, Inches, Pt
from docx.table import _Cell

from be_lib.publish.document import Document
from be_lib.publish.markup import JsonBlock
from be_lib.publish.table_layout import column_shares, header_rows, is_subheading

_FONT = "Times New Roman"
_WIDTH = Inches(9)


def _write(cell: _Cell, text: str, align: str, *, bold: bool = False, keep: bool = True) -> None:
    paragraph = cell.paragraphs[0]
    paragraph.add_run(text).bold = bold or None
    if align != "left":
        paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT if align == "number" else WD_ALIGN_PARAGRAPH.CENTER
    if keep:
        paragraph.paragraph_format.keep_with_next = True


def _add_table(word: Any, block: JsonBlock) -> None:
    caption = word.add_paragraph()
    caption.add_run(block["label"]).bold = True
    caption.paragraph_format.keep_with_next = True
    caption.paragraph_format.space_before, caption.paragraph_format.space_after = Pt(14), Pt(4)
    columns, header = block["columns"], header_rows(block["columns"])
    table = word.add_table(len(header) + len(block["rows"]), len(columns))
    table.style, table.autofit = word.styles["Table Grid"], False
    # Taken once from the XML: python-docx walks the whole table for each look-up.
    rows = list(table.rows)
    grid = [[_Cell(cell, table) for cell in row._tr.tc_lst] for row in rows]
    for x, (column, share) in enumerate(zip(table.columns, column_shares(block), strict=True)):
        column.width = width = Emu(int(_WIDTH * share))
        for cells in grid:
            cells[x].width = width
    for y, heads in enumerate(header):
        rows[y]._tr.get_or_add_trPr().append(OxmlElement("w:tblHeader"))
        for head in heads:
            first, last = grid[y][head["x"]], grid[y + head["rowspan"] - 1][head["x"] + head["colspan"] - 1]
            _write(
                first if first is last else first.merge(last),
                head["text"],
                "left" if head["align"] == "left" else "center",
                bold=True,
            )
    for y, (cells, row) in enumerate(zip(grid[len(header) :], block["rows"], strict=True)):
        keep = len(block["rows"]) <= 20 and (y + 1 < len(block["rows"]) or bool(block["notes"]))
        if is_subheading(row, block):
            _write(cells[0].merge(cells[-1]), row[0], "left", bold=True)
            continue
        for cell, text, column in zip(cells, row, columns, strict=True):
            _write(cell, text, column["align"], bold=y in block["strong_rows"], keep=keep and cell is cells[0])
    for note in block["notes"]:
        word.add_paragraph(note)


def _without_clock_times(package: bytes) -> bytes:
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(package)) as source, zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 0
            target.writestr(entry, source.read(name), zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def summary_tables(document: Document) -> bytes:
    word: Any = docx.Document()
    page, section, normal = document.page, word.sections[0], word.styles["Normal"]
    section.orientation, section.page_width, section.page_height = WD_ORIENT.LANDSCAPE, Inches(11), Inches(8.5)
    section.left_margin = section.right_margin = Inches(1)
    normal.font.name, normal.font.size = _FONT, Pt(10)
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(1), 1
    marks = [page.study, page.version, page.date, *["Simulated data"] * page.simulated]
    section.header.paragraphs[0].text = " · ".join(marks)
    word.add_paragraph().add_run(f"{page.title}: summary tables").bold = True
    word.add_paragraph("Tables are numbered as in the report.")
    for block in document.tables:
        if block["style"] == "summary":
            _add_table(word, block)
    properties = word.core_properties
    properties.title, properties.author, properties.comments = page.title[:255], ", ".join(page.authors)[:255], ""
    properties.created = properties.modified = datetime.datetime.fromisoformat(page.date)
    buffer = io.BytesIO()
    word.save(buffer)
    return _without_clock_times(buffer.getvalue())

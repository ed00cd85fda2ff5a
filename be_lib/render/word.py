"""The summary tables as editable Word tables in Times New Roman 10."""

import datetime
import io
import zipfile
from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape

import docx
from docx.enum.section import WD_ORIENT
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.shared import Inches, Pt, Twips

from be_lib.render.document import Document
from be_lib.render.markup import JsonBlock
from be_lib.render.table_layout import column_shares, header_rows, is_subheading

_FONT = "Times New Roman"
_WIDTH = Inches(9)
_ALIGNMENTS = {"left": "left", "number": "right"}


def _cell(
    text: str, width: int, align: str, *, span: int = 1, merge: str = "", bold: bool = False, keep: bool = False
) -> str:
    layout = (
        f'<w:tcW w:w="{width}" w:type="dxa"/>'
        + (f'<w:gridSpan w:val="{span}"/>' if span > 1 else "")
        + (f'<w:vMerge w:val="{merge}"/>' if merge else "")
    )
    paragraph = ("<w:keepNext/>" if keep else "") + f'<w:jc w:val="{_ALIGNMENTS.get(align, "center")}"/>'
    weight = "<w:b/>" if bold else ""
    run = f'<w:r><w:rPr>{weight}</w:rPr><w:t xml:space="preserve">{escape(text)}</w:t></w:r>'
    return f"<w:tc><w:tcPr>{layout}</w:tcPr><w:p><w:pPr>{paragraph}</w:pPr>{run}</w:p></w:tc>"


def _rows(block: JsonBlock, widths: list[int]) -> Iterator[str]:
    """As XML: setting each cell through python-docx takes longer than typesetting the whole PDF."""
    heads = [(y, head) for y, row in enumerate(header_rows(block["columns"])) for head in row]
    for level in range(heads[-1][0] + 1):
        cells = []
        for y, head in sorted(heads, key=lambda item: item[1]["x"]):
            if y <= level < y + head["rowspan"]:
                width, merge = (
                    sum(widths[head["x"] :][: head["colspan"]]),
                    ("restart", "continue")[level - y] if head["rowspan"] > 1 else "",
                )
                cells.append(
                    _cell(
                        head["text"] if y == level else "",
                        width,
                        head["align"],
                        span=head["colspan"],
                        merge=merge,
                        bold=True,
                        keep=True,
                    )
                )
        yield "<w:trPr><w:tblHeader/></w:trPr>" + "".join(cells)
    for y, row in enumerate(block["rows"]):
        keep = len(block["rows"]) <= 20 and (y + 1 < len(block["rows"]) or bool(block["notes"]))
        if is_subheading(row, block):
            yield _cell(row[0], sum(widths), "left", span=len(widths), bold=True, keep=True)
        else:
            parts = zip(row, widths, block["columns"], strict=True)
            yield "".join(
                _cell(text, width, c["align"], bold=y in block["strong_rows"], keep=keep) for text, width, c in parts
            )


def _add_table(word: Any, block: JsonBlock) -> None:
    caption = word.add_paragraph()
    caption.add_run(block["label"]).bold = True
    caption.paragraph_format.keep_with_next = True
    caption.paragraph_format.space_before, caption.paragraph_format.space_after = Pt(14), Pt(4)
    widths = [int(_WIDTH.twips * share) for share in column_shares(block)]
    table = word.add_table(0, len(widths))
    table._tbl.tblStyle_val, table.autofit = "TableGrid", False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = Twips(width)
    rows = "".join(f"<w:tr>{row}</w:tr>" for row in _rows(block, widths))
    table._tbl.extend(parse_xml(f"<w:tbl {nsdecls('w')}>{rows}</w:tbl>"))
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
    marks = [page.study, page.version, page.date]
    if page.simulated:
        marks.append("Simulated data")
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

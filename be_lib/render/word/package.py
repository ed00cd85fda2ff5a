"""A Word file in Times New Roman on US Letter, with pages of either orientation, and the same bytes each time."""

import datetime
import io
import zipfile
from typing import Any

import docx
from docx.enum.section import WD_ORIENT
from docx.enum.style import WD_STYLE_TYPE
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from docx.oxml.shape import CT_Inline
from docx.shared import Inches, Pt, RGBColor

from be_lib.render.document import PageInfo
from be_lib.render.word.body import field, paragraph, run

_FONT = "Times New Roman"
_XML_PREFIXES = ("w", "m", "r", "wp", "a", "pic")
_NAMESPACES = nsdecls(*_XML_PREFIXES)
_BLACK, _BLUE = RGBColor(0, 0, 0), RGBColor(0x0B, 0x3F, 0xBF)
# Size, and space before and after, in points.
_HEADINGS = {
    "Title": (12, 0, 6),
    "Caption": (10, 12, 4),
    **{f"Heading {n}": (12 if n < 3 else 11, 14, 6) for n in range(1, 7)},
}
_OTHERS = {"Body Text": (11, 0, 7), "Note": (9, 3, 9), "Header": (9, 0, 0), "Footer": (9, 0, 0), "Quote": (11, 0, 7)}
_LISTS = dict.fromkeys(("List", "List Bullet", "toc 1", "toc 2", "toc 3"), (11, 0, 3))
_TALLEST_PICTURE = 540
"""In points. It leaves room on the page for a heading, the caption and the note."""


def _set_styles(styles: Any, table_size: int) -> None:
    normal = styles["Normal"]
    normal.font.name, normal.font.size = _FONT, Pt(10)
    normal.paragraph_format.space_after, normal.paragraph_format.line_spacing = Pt(0), 1
    for name, (size, before, after) in (_HEADINGS | _OTHERS | _LISTS | {"Table Text": (table_size, 1, 1)}).items():
        if name not in styles:
            styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH, builtin="toc" in name)
        style = styles[name]
        # The default template's theme fonts, letter spacing and rules would outrank these settings.
        for unwanted in style.element.xpath("w:rPr | w:pPr/w:pBdr"):
            unwanted.getparent().remove(unwanted)
        style.base_style = normal
        style.font.name, style.font.size = _FONT, Pt(size)
        style.font.color.rgb = _BLACK
        style.font.bold = name in _HEADINGS
        style.paragraph_format.space_before, style.paragraph_format.space_after = Pt(before), Pt(after)
    for level in (2, 3):
        styles[f"toc {level}"].paragraph_format.left_indent = Pt(14 * (level - 1))
    styles.add_style("Hyperlink", WD_STYLE_TYPE.CHARACTER, builtin=True).font.color.rgb = _BLUE
    code = styles.add_style("Code", WD_STYLE_TYPE.CHARACTER).font
    code.name, code.size = "Courier New", Pt(9)


def _repacked(package: bytes, body: str) -> bytes:
    """Return the package with the body put in, and without the clock's times."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(package)) as source, zipfile.ZipFile(buffer, "w") as target:
        for name in source.namelist():
            entry = zipfile.ZipInfo(name)
            entry.create_system = 0
            data = source.read(name)
            if name == "word/document.xml":
                data = data.replace(b"<w:body>", f"<w:body {_NAMESPACES}>{body}".encode())
            is_picture = name.endswith(".png")
            target.writestr(entry, data, zipfile.ZIP_STORED if is_picture else zipfile.ZIP_DEFLATED, compresslevel=3)
    return buffer.getvalue()


class WordFile:
    """A Word file being written. Its body stays text until the end, since building python-docx's tree is slow."""

    def __init__(self, page: PageInfo, *, table_size: int) -> None:
        self._word: Any = docx.Document()
        self._section = self._word.sections[0]
        self._body: list[str] = []
        _set_styles(self._word.styles, table_size)
        self._section.left_margin, self._section.right_margin = Inches(1), Inches(0.75)
        self._section.top_margin, self._section.header_distance = Inches(1.15), Inches(0.8)
        self._section.bottom_margin = Inches(0.85)
        marks = [page.study, page.version, page.date, *(["Simulated data"] if page.simulated else [])]
        self._section.header.paragraphs[0].text = " · ".join(marks)
        numbers = run("Page ") + field("PAGE", run("1")) + run(" of ") + field("NUMPAGES", run("1"))
        footer = paragraph(numbers, "Footer", align="right")
        self._section.footer._element[:] = list(parse_xml(f"<w:body {_NAMESPACES}>{footer}</w:body>"))
        properties = self._word.core_properties
        properties.title = page.title[:255]
        properties.author = ", ".join(page.authors)[:255]
        properties.comments = ""
        properties.created = properties.modified = datetime.datetime.fromisoformat(page.date)

    def _turn(self, *, landscape: bool) -> None:
        """Start a section with pages of this orientation. In Word, a section's settings stand at its end."""
        if self._body:
            self._body.append(f"<w:p><w:pPr>{self._section._sectPr.xml}</w:pPr></w:p>")
        short, long = Inches(8.5), Inches(11)
        self._section.orientation = WD_ORIENT.LANDSCAPE if landscape else WD_ORIENT.PORTRAIT
        self._section.page_width, self._section.page_height = (long, short) if landscape else (short, long)

    def add(self, content: str, *, landscape: bool = False) -> None:
        if landscape != (self._section.orientation == WD_ORIENT.LANDSCAPE):
            self._turn(landscape=landscape)
        self._body.append(content)

    def picture(self, data: bytes, number: int, width: float, description: str) -> str:
        """Return a run that shows the picture, `width` points wide unless that makes it too tall."""
        relation, image = self._word.part.get_or_add_image(io.BytesIO(data))
        size = image.scaled_dimensions(Pt(min(width, _TALLEST_PICTURE * image.px_width / image.px_height)), None)
        inline = CT_Inline.new_pic_inline(number, relation, f"figure-{number}", *size)
        inline.docPr.set("descr", description)
        return f"<w:r><w:drawing>{inline.xml}</w:drawing></w:r>"

    def to_bytes(self) -> bytes:
        buffer = io.BytesIO()
        self._word.save(buffer)
        return _repacked(buffer.getvalue(), "".join(self._body))

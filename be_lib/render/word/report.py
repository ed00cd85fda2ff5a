"""The whole report, for sponsors who must merge it into a document of their own."""

import base64
import hashlib
from collections.abc import Iterator, Sequence

from markdown_it.tree import SyntaxTreeNode

from be_lib.render.document import Document
from be_lib.render.pdf import image_file, typeset
from be_lib.render.table_layout import turn_openings, word_tables
from be_lib.render.word.body import (
    bookmarked,
    field,
    field_mark,
    field_start,
    link_to,
    paragraph,
    prose_xml,
    run,
    table_xml,
)
from be_lib.render.word.package import WordFile
from be_lib.report.blocks import JsonBlock

_LISTS = {
    "heading": ("Contents", 'TOC \\o "1-3" \\h'),
    "table": ("Tables", 'TOC \\h \\c "Table"'),
    "figure": ("Figures", 'TOC \\h \\c "Figure"'),
}
_LOGO_WIDTH = 110
_PIXELS_PER_INCH = 150


class Pictures:
    """Figures as PNG, which every version of Word shows alike. Each is drawn once, and may be drawn ahead of need."""

    def __init__(self, font: str | None) -> None:
        self._font = font
        self._drawn: dict[tuple[bytes, float], bytes] = {}

    def draw(self, source: str, width: float) -> bytes:
        """Return a figure as PNG. `source` is a data URI, and `width` is in points."""
        key = hashlib.sha256(source.encode()).digest(), width
        if key not in self._drawn:
            files: dict[str, bytes] = {}
            image = f'#image("{image_file(source, files, self._font)}", width: {width:.2f}pt)'
            page = f"#set page(width: auto, height: auto, margin: 0pt)\n{image}"
            self._drawn[key] = typeset(page, files, self._font, format="png", ppi=_PIXELS_PER_INCH)
        return self._drawn[key]

    def of(self, document: Document) -> list[bytes]:
        return [self.draw(block["source"], block["width"]) for block in document.blocks if block["kind"] == "figure"]


def _caption(block: JsonBlock) -> str:
    if not block["label"] or not block["anchor"]:
        return paragraph(run(block["label"]), "Caption", keep=True) if block["label"] else ""
    kind, number = block["name"].split()
    name = bookmarked(block["anchor"], run(f"{kind} ") + field(f"SEQ {kind} \\* ARABIC", run(number)))
    return paragraph(name + run(block["label"].removeprefix(block["name"])), "Caption", keep=True)


def _contents(document: Document) -> Iterator[str]:
    """Yield the lists of contents, tables and figures. Word adds the page numbers when the fields are updated."""
    for kind, (title, instruction) in _LISTS.items():
        entries = document.contents[kind]
        if entries:
            yield paragraph(run(title, bold=True), keep=True, new_page=kind == "heading")
        for place, entry in enumerate(entries):
            start = "" if place else field_start(instruction)
            end = field_mark("end") if place == len(entries) - 1 else ""
            yield paragraph(start + link_to(entry["anchor"], run(entry["label"])) + end, f"toc{min(entry['level'], 3)}")


def _title(block: JsonBlock, word: WordFile) -> Iterator[str]:
    if block["logo"]:
        logo = word.picture(base64.b64decode(block["logo"].partition(",")[2]), 0, _LOGO_WIDTH, "Logo")
        yield paragraph(logo, align="right")
    yield paragraph(run(block["title"]), "Title")
    yield paragraph(run(block["subtitle"]))
    yield from (paragraph(run(f"{name}: ", bold=True) + run(value), "Normal") for name, value in block["facts"])
    yield paragraph(run(block["notice"], bold=True))


def _text(block: JsonBlock) -> str:
    kind = block["kind"]
    if kind == "heading":
        content = bookmarked(block["anchor"], run(block["label"]))
        return paragraph(content, f"Heading{min(block['level'], 6)}", new_page=block["new_page"])
    if kind == "paragraph":
        lead = run(f"{block['lead']} ", bold=True) if block["lead"] else ""
        return paragraph(lead + run(block["text"]), "Note" if block["small"] else "BodyText")
    if kind == "conclusion":
        return paragraph(run(f"{block['verdict'].upper()}. ", bold=True) + run(block["text"]))
    if kind == "prose":
        return "".join(prose_xml(SyntaxTreeNode(block["tokens"])))
    return paragraph(run(block["text"], style="Code"))


def whole_report(document: Document, figures: Sequence[bytes]) -> bytes:
    """Return the report as a Word file. `figures` are the document's, as PNG."""
    word = WordFile(document.page, table_size=9)
    blocks: list[JsonBlock] = []
    for block in document.blocks:
        blocks += word_tables(block, 1) if block["kind"] == "table" else [block | {"landscape": False}]
    turn_openings(blocks)
    pictures = enumerate(figures, 1)
    for block in blocks:
        if block["kind"] == "table":
            content = _caption(block) + table_xml(block)
        elif block["kind"] == "figure":
            number, data = next(pictures)
            picture = paragraph(word.picture(data, number, block["width"], block["title"]), align="center", keep=True)
            content = _caption(block) + picture + paragraph(run(block["note"]), "Note")
        elif block["kind"] == "title":
            content = "".join(_title(block, word))
        else:
            content = "".join(_contents(document)) if block["kind"] == "contents" else _text(block)
        word.add(content, landscape=block["landscape"])
    return word.to_bytes()

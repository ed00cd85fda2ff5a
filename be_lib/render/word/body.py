"""Paragraphs, fields, markdown and tables as Word's XML. Setting them through python-docx would be too slow."""

from collections.abc import Iterator
from typing import Any
from xml.sax.saxutils import escape

from markdown_it.tree import SyntaxTreeNode

from be_lib.render.table_layout import header_rows, is_subheading
from be_lib.render.word.formulas import word_math
from be_lib.report.blocks import JsonBlock
from be_lib.report.markdown import MATH, plain_text
from be_lib.report.subscripts import END, START

_EMPHASES = {"strong": "bold", "em": "italic", "s": "struck"}
_MAX_LIST_LEVELS = 3
_TWIPS_PER_POINT = 20
_ALIGNMENTS = {"left": "left", "number": "right"}
_MAX_ROWS_KEPT_TOGETHER = 20
_TEXT = '<w:t xml:space="preserve">'
_END_OF_RUN = "</w:t></w:r>"


def run(text: str, *, bold: bool = False, italic: bool = False, struck: bool = False, style: str = "") -> str:
    """Return what Word calls a run: a piece of text in one style. Each subscript in it gets a run of its own."""
    looks = [(f'<w:rStyle w:val="{style}"/>', style), ("<w:b/>", bold), ("<w:i/>", italic), ("<w:strike/>", struck)]
    look = "".join(tag for tag, is_set in looks if is_set)
    opening = f"<w:r><w:rPr>{look}</w:rPr>{_TEXT}" if look else f"<w:r>{_TEXT}"
    words = escape(text).replace("\n", f"</w:t><w:br/>{_TEXT}")
    if START in words:
        lowered = f'<w:r><w:rPr>{look}<w:vertAlign w:val="subscript"/></w:rPr>{_TEXT}'
        words = words.replace(START, _END_OF_RUN + lowered).replace(END, _END_OF_RUN + opening)
    return opening + words + _END_OF_RUN


def paragraph(
    content: str, style: str = "BodyText", *, align: str = "", keep: bool = False, new_page: bool = False
) -> str:
    options = [("<w:keepNext/>", keep), ("<w:pageBreakBefore/>", new_page), (f'<w:jc w:val="{align}"/>', align)]
    settings = "".join(tag for tag, is_set in options if is_set)
    return f'<w:p><w:pPr><w:pStyle w:val="{style}"/>{settings}</w:pPr>{content}</w:p>'


def field_mark(kind: str) -> str:
    return f'<w:r><w:fldChar w:fldCharType="{kind}"/></w:r>'


def field_start(instruction: str) -> str:
    code = f'<w:r><w:instrText xml:space="preserve"> {escape(instruction)} </w:instrText></w:r>'
    return field_mark("begin") + code + field_mark("separate")


def field(instruction: str, result: str) -> str:
    """Return a field, which shows `result` until Word updates it."""
    return field_start(instruction) + result + field_mark("end")


def bookmark_name(anchor: str) -> str:
    return f"_Ref{anchor.removeprefix('b')}"


def bookmarked(anchor: str, content: str) -> str:
    number = anchor.removeprefix("b")
    start = f'<w:bookmarkStart w:id="{number}" w:name="{bookmark_name(anchor)}"/>'
    return f'{start}{content}<w:bookmarkEnd w:id="{number}"/>'


def link_to(anchor: str, content: str) -> str:
    return f'<w:hyperlink w:anchor="{bookmark_name(anchor)}">{content}</w:hyperlink>'


def _link(node: SyntaxTreeNode) -> str:
    words = run(plain_text(node), style="Hyperlink")
    target = node.meta.get("cites")
    if target is None:
        return field('HYPERLINK "{}"'.format(str(node.attrs["href"]).replace('"', "%22")), words)
    # A caption's bookmark holds just "Table 3", which the field follows when tables are renumbered.
    if target.name.startswith(("Table", "Figure")):
        return field(f"REF {bookmark_name(target.anchor)} \\h", words)
    return link_to(target.anchor, words)


def _inline(node: SyntaxTreeNode, **looks: Any) -> str:
    if node.type in MATH:
        return word_math(node.content, display=MATH[node.type])
    if node.type == "link":
        return _link(node)
    if node.children:
        emphasis = {_EMPHASES[node.type]: True} if node.type in _EMPHASES else {}
        return "".join(_inline(child, **looks | emphasis) for child in node.children)
    text = "\n" if node.type == "hardbreak" else plain_text(node)
    return run(text, style="Code" if node.type == "code_inline" else "", **looks)


def _list_items(node: SyntaxTreeNode, depth: int) -> Iterator[str]:
    """Yield a list's paragraphs. Numbers are typed out, since Word would count on from one list to the next."""
    is_numbered = node.type == "ordered_list"
    level = min(depth, _MAX_LIST_LEVELS)
    style = ("List" if is_numbered else "ListBullet") + (str(level) if level > 1 else "")
    for number, item in enumerate(node.children, int(node.attrs.get("start", 1))):
        for place, child in enumerate(item.children):
            if child.type == "paragraph":
                label = run(f"{number}. ") if is_numbered and not place else ""
                yield paragraph(label + _inline(child), style)
            else:
                yield from prose_xml(child, depth=depth + 1)


def prose_xml(node: SyntaxTreeNode, style: str = "BodyText", *, depth: int = 1) -> Iterator[str]:
    if node.type in ("bullet_list", "ordered_list"):
        yield from _list_items(node, depth)
    elif node.type in ("fence", "code_block"):
        yield paragraph(run(node.content.rstrip(), style="Code"))
    elif node.type in ("paragraph", "heading", "math_block", "th", "td"):
        yield paragraph(_inline(node), style)
    else:
        for child in node.children:
            yield from prose_xml(child, "Quote" if node.type == "blockquote" else style, depth=depth)


def _cell(content: str, width: int, *, span: int = 1, merge: str = "") -> str:
    spans = f'<w:gridSpan w:val="{span}"/>' if span > 1 else ""
    merges = f'<w:vMerge w:val="{merge}"/>' if merge else ""
    return f'<w:tc><w:tcPr><w:tcW w:w="{width}" w:type="dxa"/>{spans}{merges}</w:tcPr>{content}</w:tc>'


def _cell_text(text: str, align: str, *, bold: bool, keep: bool) -> str:
    return paragraph(run(text, bold=bold), "TableText", align=_ALIGNMENTS.get(align, "center"), keep=keep)


def _header(block: JsonBlock, widths: list[int]) -> Iterator[str]:
    heads = [(y, head) for y, row in enumerate(header_rows(block["columns"])) for head in row]
    for level in range(heads[-1][0] + 1):
        cells = []
        for y, head in sorted(heads, key=lambda item: item[1]["x"]):
            if y <= level < y + head["rowspan"]:
                merge = ("restart", "continue")[level - y] if head["rowspan"] > 1 else ""
                content = _cell_text(head["text"] if y == level else "", head["align"], bold=True, keep=True)
                width = sum(widths[head["x"] : head["x"] + head["colspan"]])
                cells.append(_cell(content, width, span=head["colspan"], merge=merge))
        yield "<w:trPr><w:cantSplit/><w:tblHeader/></w:trPr>" + "".join(cells)


def _body(block: JsonBlock, widths: list[int]) -> Iterator[str]:
    count = len(block["rows"])
    height = '<w:trPr><w:trHeight w:val="640"/></w:trPr>' if block["style"] == "form" else ""
    for y, row in enumerate(block["rows"]):
        keep = count <= _MAX_ROWS_KEPT_TOGETHER and (y + 1 < count or bool(block["notes"]))
        if is_subheading(row, block):
            yield _cell(_cell_text(row[0], "left", bold=True, keep=True), sum(widths), span=len(widths))
            continue
        bold = y in block["strong_rows"]
        cells = zip(row, block["columns"], strict=True)
        contents = [_cell_text(text, column["align"], bold=bold, keep=keep) for text, column in cells]
        yield height + "".join(map(_cell, contents, widths))


def table_xml(block: JsonBlock) -> str:
    """Return a table with its notes. `block` comes from `word_tables`."""
    widths = [int(_TWIPS_PER_POINT * width) for width in block["widths"]]
    margins = '<w:tblCellMar><w:left w:w="50" w:type="dxa"/><w:right w:w="50" w:type="dxa"/></w:tblCellMar>'
    size = f'<w:tblW w:w="{sum(widths)}" w:type="dxa"/><w:tblLayout w:type="fixed"/>'
    grid = "".join(f'<w:gridCol w:w="{width}"/>' for width in widths)
    rows = "".join(f"<w:tr>{row}</w:tr>" for row in (*_header(block, widths), *_body(block, widths)))
    settings = f'<w:tblPr><w:tblStyle w:val="TableGrid"/>{size}{margins}</w:tblPr>'
    # Two tables with no paragraph between them would be one.
    notes = paragraph(run(" ".join(block["notes"])), "Note")
    return f"<w:tbl>{settings}<w:tblGrid>{grid}</w:tblGrid>{rows}</w:tbl>{notes}"

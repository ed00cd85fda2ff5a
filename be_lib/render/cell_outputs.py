"""An executed notebook as one list of blocks, the output of users' cells included."""

import base64
import io
import json
import re
from collections.abc import Iterable, Iterator, Mapping
from itertools import zip_longest
from typing import Any

from bs4 import BeautifulSoup, Tag
from markdown_it.tree import SyntaxTreeNode
from nbformat import NotebookNode
from PIL import Image

from be_lib.common.errors import NotebookError
from be_lib.common.phrases import cell_name
from be_lib.common.text import printable
from be_lib.report.blocks import MIME_TYPE, Column, Figure, JsonBlock, Paragraph, Table, as_json, data_uri
from be_lib.report.markdown import PARSER, one_line, plain_text, table_rows, tokens_of

_NUMBER = re.compile(r"[-+]?[0-9.,]+(?:e[-+]?[0-9]+)?%?|NaN|nan|")
_TERMINAL_COLOURS = re.compile("\x1b\\[[0-9;]*m")
_SVG_WIDTH = re.compile(r'<svg[^>]*?\swidth="([0-9.]+)')
_TEXT_WIDTH = 482
_LINE_OF_A_LONG_WORD = re.compile(r"\S{80}(?=\S)")
_IMAGES = ("image/svg+xml", "image/png", "image/jpeg", "image/gif", "image/webp")
_INLINE_SVG = re.compile(r"<svg\b.*?</svg>", re.DOTALL)
_LIVE_ELEMENTS = ["iframe", "canvas", "video", "audio", "embed", "object"]
_SECTION_CALL = re.compile(r"report\.\w+\(\)")
_PLACE = "\uffff"
_NOTHING = {"kind": "nothing"}


class _NoStaticFormError(Exception):
    """An output needs a browser, or a kernel, to show anything."""


def _preformatted(text: str) -> JsonBlock:
    """Any word that is longer than a line is broken, since on paper what does not fit is lost."""
    return {"kind": "preformatted", "text": _LINE_OF_A_LONG_WORD.sub("\\g<0>\n", printable(text))}


def _table(grid: list[list[str]], title: str = "") -> JsonBlock:
    """Return a table whose header is the first row of `grid`."""
    header, *rows = [list(map(printable, row)) for row in grid]
    columns = [
        Column(name, "number" if all(_NUMBER.fullmatch(row[i]) for row in rows) else "left")
        for i, name in enumerate(header)
    ]
    return as_json(Table("notebook-table", title, columns, rows))


def _natural_width(source: str) -> float:
    data = base64.b64decode(source.partition(",")[2])
    if source.startswith("data:image/svg"):
        match = _SVG_WIDTH.search(data.decode())
        return min(float(match[1]) if match else _TEXT_WIDTH, _TEXT_WIDTH)
    try:
        width, height = Image.open(io.BytesIO(data)).size
    except OSError:
        raise NotebookError("A picture in the notebook cannot be read.") from None
    return min(0.72 * width, _TEXT_WIDTH, 600 * width / height)


def _take_images(node: SyntaxTreeNode, attachments: Mapping[str, Mapping[str, str]]) -> Iterator[JsonBlock]:
    """Take the pictures out of a paragraph, and yield them as figures to follow it."""
    for child in node.walk():
        if child.type == "image" and child.token:
            source = str(child.attrs["src"])
            attached = attachments.get(PARSER.normalizeLinkText(source).removeprefix("attachment:"), {})
            source = next((f"data:{mime};base64,{data}" for mime, data in attached.items()), source)
            if not source.startswith("data:image/"):
                advice = "Paste it into the cell, so that it is stored."
                raise NotebookError(f"The picture {source!r} is only linked. {advice}")
            yield as_json(Figure(plain_text(child), source, _natural_width(source)))
            child.token.type = "text"
            child.token.content = ""
            child.token.children = None
            child.children = []


def _markdown_blocks(source: str, attachments: Mapping[str, Mapping[str, str]]) -> Iterator[JsonBlock]:
    for node in SyntaxTreeNode(tokens_of(source)).children:
        figures = list(_take_images(node, attachments))
        if node.type == "heading":
            yield {"kind": "heading", "text": one_line(node), "level": int(node.tag[1])}
        elif node.type == "table":
            yield _table([[one_line(cell) for cell in row.children] for row in table_rows(node)])
        elif plain_text(node).strip() or node.type == "hr" or any(child.type == "link" for child in node.walk()):
            yield {"kind": "prose", "tokens": node.to_tokens()}
        yield from figures


def with_prose_parsed(blocks: Iterable[JsonBlock]) -> Iterator[JsonBlock]:
    for block in blocks:
        yield from _markdown_blocks(block["markdown"], {}) if block["kind"] == "prose" else [dict(block)]


def _html_table(table: Tag) -> JsonBlock:
    cells: dict[tuple[int, int], str] = {}
    lines = table.find_all("tr")
    for row, line in enumerate(lines):
        column = 0
        for cell in line.find_all(["th", "td"], recursive=False):
            while (row, column) in cells:
                column += 1
            down, across = (int(str(cell.get(span, "1"))) for span in ("rowspan", "colspan"))
            cells |= {(row + i, column + j): cell.get_text().strip() for i in range(down) for j in range(across)}
    width = max((column + 1 for _, column in cells), default=1)
    grid = [[cells.get((row, column), "") for column in range(width)] for row in range(len(lines))]
    heads = len(table.thead.find_all("tr")) if table.thead else 0
    header = [" ".join(filter(None, (row[column] for row in grid[:heads]))) for column in range(width)]
    return _table([header, *grid[heads:]], table.caption.get_text().strip() if table.caption else "")


def _figure(source: str) -> JsonBlock:
    header, _, encoded = source.partition(",")
    if not header.startswith("data:image/") or not header.endswith(";base64"):
        raise _NoStaticFormError("a picture that is only linked")
    if header.removeprefix("data:").removesuffix(";base64") not in _IMAGES[:3]:
        buffer = io.BytesIO()
        Image.open(io.BytesIO(base64.b64decode(encoded))).convert("RGBA").save(buffer, "PNG")
        source = data_uri("image/png", buffer.getvalue())
    return as_json(Figure("", "".join(source.split()), _natural_width(source)))


def _as_img_tag(inline_svg: re.Match[str]) -> str:
    svg = inline_svg[0]
    if "xmlns=" not in svg.partition(">")[0]:
        svg = svg.replace("<svg", '<svg xmlns="http://www.w3.org/2000/svg"', 1)
    return f'<img src="{data_uri("image/svg+xml", svg.encode())}">'


def _html_blocks(html: str) -> Iterator[JsonBlock]:
    """Yield the tables, pictures and text of HTML output, so that all formats show the same and none runs a script."""
    # The parser would lower the case of an SVG's names.
    soup = BeautifulSoup(_INLINE_SVG.sub(_as_img_tag, html), "html.parser")
    if soup(_LIVE_ELEMENTS) or (soup("script") and not soup.select("td, img")):
        raise _NoStaticFormError("a script, frame or player")
    for unwanted in soup(["style", "script"]):
        unwanted.decompose()
    for raised in soup("sup"):
        raised.replace_with(f"^{raised.get_text()}")
    for line_break in soup("br"):
        line_break.replace_with(" ")
    soup.smooth()
    parts = [part for part in soup(["table", "img"]) if part.name == "img" or not part.find_parent("table")]
    blocks = [_html_table(part) if part.name == "table" else _figure(str(part.get("src", ""))) for part in parts]
    pictures_in_tables = [block for part, block in zip(parts, blocks, strict=True) if part.find_parent("table")]
    outer = [(part, block) for part, block in zip(parts, blocks, strict=True) if not part.find_parent("table")]
    for part, _ in outer:
        part.replace_with(_PLACE)
    for text, block in zip_longest(soup.get_text(" ", strip=True).split(_PLACE), (block for _, block in outer)):
        if text and text.strip():
            yield as_json(Paragraph(printable(text.strip())))
        if block:
            yield block
    yield from pictures_in_tables


def _latex_as_markdown(latex: str) -> str:
    """Return LaTeX output as markdown. It may be one formula between dollars, an environment, or text with formulas."""
    whole = re.fullmatch(r"\$+(?:\\displaystyle)?([^$]+)\$+", latex.strip())
    if whole or ("$" not in latex and "\\" in latex):
        formula = re.sub(r"\\(?:begin|end)\{equation\*?\}|^\\\[|\\\]$", "", (whole[1] if whole else latex).strip())
        return f"$${' '.join(formula.split())}$$"
    return latex


def _output_blocks(output: NotebookNode) -> Iterator[JsonBlock]:
    data: dict[str, Any] = {"text/plain": output.text} if output.output_type == "stream" else output.data
    image = next((mime for mime in _IMAGES if mime in data), None)
    text = data.get("text/plain", "").rstrip()
    if MIME_TYPE in data:
        yield from with_prose_parsed(data[MIME_TYPE]["blocks"] or [_NOTHING])
    elif image:
        yield _figure(data_uri(image, data[image].encode()) if "svg" in image else f"data:{image};base64,{data[image]}")
    elif "text/markdown" in data:
        yield from _markdown_blocks(data["text/markdown"], {})
    elif "text/latex" in data and "{Verbatim}" in data["text/latex"]:  # IPython's Code
        yield _preformatted(text)
    elif "text/latex" in data and "<table" not in data.get("text/html", ""):
        yield from _markdown_blocks(_latex_as_markdown(data["text/latex"]), {})
    elif "text/html" in data and (blocks := list(_html_blocks(data["text/html"]))):
        yield from blocks
    elif "application/json" in data:
        yield _preformatted(json.dumps(data["application/json"], indent=1, ensure_ascii=False))
    elif others := sorted(data.keys() - {"text/plain", "text/html"}):
        raise _NoStaticFormError(others[0])
    # What a plotting call returns, such as <Axes: >, is no part of a report.
    elif text and "text/html" not in data and not (output.output_type == "execute_result" and _is_repr(text)):
        yield _preformatted(_TERMINAL_COLOURS.sub("", text))


def _is_repr(text: str) -> bool:
    is_plotted = text.startswith(("<Axes", "<Figure", "<BarContainer", "Text("))
    return is_plotted or (" at 0x0>" in text and not text.startswith("'"))


def _cell_blocks(cell: NotebookNode) -> list[JsonBlock]:
    if cell.cell_type == "markdown":
        return list(_markdown_blocks(printable(cell.source), cell.get("attachments", {})))
    if cell.cell_type != "code":
        return [_preformatted(cell.source)] if cell.source.strip() else []
    try:
        return [block for output in cell.outputs for block in _output_blocks(output)]
    except _NoStaticFormError as error:
        raise NotebookError(
            f"The output of {cell_name(cell)} cannot go on paper: it is {error}. Show it as a picture (with Plotly, "
            'fig.show("png")), a matplotlib figure or a DataFrame; or tag the cell `remove-cell` to leave it out.'
        ) from None


def _without_empty_sections(blocks: list[JsonBlock]) -> list[JsonBlock]:
    """Remove the heading of each section that has nothing to say."""
    kept: list[JsonBlock] = []
    for block in reversed(blocks):
        after = next((later for later in reversed(kept) if later != _NOTHING), {"kind": "heading", "level": 1})
        is_over_nothing = block["kind"] == "heading" and kept[-1:] == [_NOTHING]
        if not (is_over_nothing and after["kind"] == "heading" and after["level"] <= block["level"]):
            kept.append(block)
    return [block for block in reversed(kept) if block != _NOTHING]


def notebook_blocks(notebook: NotebookNode) -> list[JsonBlock]:
    """Return what a notebook shows: no code, and no cell tagged `remove-cell` or `explore`."""
    blocks = []
    for cell in notebook.cells:
        if not {"remove-cell", "explore"} & set(cell.metadata.get("tags", ())):
            from_user = cell.cell_type != "code" or not _SECTION_CALL.fullmatch(cell.source.strip())
            for block in _cell_blocks(cell):
                origin = {"cell": cell_name(cell)} if block["kind"] == "prose" else {}
                blocks.append(block if block == _NOTHING else block | origin | {"from_user": from_user})
    return _without_empty_sections(blocks)

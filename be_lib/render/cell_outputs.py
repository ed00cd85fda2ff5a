"""An executed notebook as one list of blocks, users' own cells included."""

import base64
import io
import re
from collections.abc import Iterator
from typing import Any

from bs4 import BeautifulSoup, Tag
from nbformat import NotebookNode
from PIL import Image

from be_lib.errors import NotebookError
from be_lib.render.markup import JsonBlock, from_section, markdown_blocks
from be_lib.report.blocks import MIME_TYPE, Column, Table, as_json
from be_lib.text import printable

_NUMBER = re.compile(r"[-+]?[0-9.,]+(?:e[-+]?[0-9]+)?%?|NaN|nan|")
_TERMINAL_COLOURS = re.compile("\x1b\\[[0-9;]*m")
_SVG_WIDTH = re.compile(r'<svg[^>]*?\swidth="([0-9.]+)')
_TEXT_WIDTH = 482
_NOTHING = {"kind": "nothing"}


def _table(block: JsonBlock) -> JsonBlock:
    width = max(map(len, [block["header"], *block["rows"]]))
    header, *rows = (
        [printable(cell) for cell in row] + [""] * (width - len(row)) for row in [block["header"], *block["rows"]]
    )
    columns = [
        Column(title, "number" if all(_NUMBER.fullmatch(row[i]) for row in rows) else "left")
        for i, title in enumerate(header)
    ]
    return as_json(Table("notebook-table", block["title"], columns, rows))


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
    return {
        "kind": "grid",
        "header": header,
        "rows": grid[heads:],
        "title": table.caption.get_text().strip() if table.caption else "",
    }


def _html_blocks(html: str) -> Iterator[JsonBlock]:
    """Its tables whole and the rest as text, so that both formats show the same and neither runs a script."""
    soup = BeautifulSoup(html, "html.parser")
    for unwanted in soup(["style", "script"]):
        unwanted.decompose()
    tables = [table.extract() for table in soup.find_all("table")]
    if text := soup.get_text(" ", strip=True):
        yield {"kind": "paragraph", "text": text, "lead": "", "small": False}
    yield from map(_html_table, tables)


def _output_blocks(output: NotebookNode) -> Iterator[JsonBlock]:
    data: dict[str, Any] = {"text/plain": output.text} if output.output_type == "stream" else output.data
    image = next((mime for mime in ("image/svg+xml", "image/png", "image/jpeg") if mime in data), None)
    if MIME_TYPE in data:
        blocks = data[MIME_TYPE]["blocks"]
        yield from (each for block in blocks for each in from_section(block)) if blocks else [_NOTHING]
    elif image:
        encoded = base64.b64encode(data[image].encode()).decode() if "svg" in image else "".join(data[image].split())
        yield {"kind": "figure", "title": "", "source": f"data:{image};base64,{encoded}", "width": None, "note": ""}
    elif "text/markdown" in data:
        yield from markdown_blocks(data["text/markdown"], {})
    elif "text/html" in data:
        yield from _html_blocks(data["text/html"])
    # What a plotting call returns, such as <Axes: >, is no part of a report.
    elif (text := data.get("text/plain", "").rstrip()) and not (
        output.output_type == "execute_result" and _is_repr(text)
    ):
        yield {"kind": "preformatted", "text": printable(_TERMINAL_COLOURS.sub("", text))}


def _is_repr(text: str) -> bool:
    return not text.startswith("'") and (
        " at 0x0>" in text or text.startswith(("<Axes", "<Figure", "<BarContainer", "Text("))
    )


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


def _without_empty_sections(blocks: list[JsonBlock]) -> list[JsonBlock]:
    """A section with nothing to say takes its heading with it."""
    kept: list[JsonBlock] = []
    for block in reversed(blocks):
        after = next((later for later in reversed(kept) if later != _NOTHING), {"kind": "heading", "level": 1})
        is_over_nothing = block["kind"] == "heading" and kept[-1:] == [_NOTHING]
        if not (is_over_nothing and after["kind"] == "heading" and after["level"] <= block["level"]):
            kept.append(block)
    return [block for block in reversed(kept) if block != _NOTHING]


def notebook_blocks(notebook: NotebookNode) -> list[JsonBlock]:
    """No code shows, nor any cell tagged `remove-cell`."""
    blocks: list[JsonBlock] = []
    for cell in notebook.cells:
        if "remove-cell" in cell.metadata.get("tags", ()):
            continue
        if cell.cell_type == "code":
            blocks += (block for output in cell.outputs for block in _output_blocks(output))
        elif cell.cell_type == "markdown":
            blocks += markdown_blocks(printable(cell.source), cell.get("attachments", {}))
        elif cell.source.strip():
            blocks.append({"kind": "preformatted", "text": printable(cell.source)})
    blocks = [_table(block) if block["kind"] == "grid" else dict(block) for block in _without_empty_sections(blocks)]
    return [
        b | {"width": _natural_width(b["source"])} if b["kind"] == "figure" and not b["width"] else b for b in blocks
    ]

"""Markdown cells as blocks. Raw HTML in them, like every other character, stays text."""

from collections.abc import Iterator, Mapping
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.tree import SyntaxTreeNode

from be_lib.errors import NotebookError
from be_lib.render.typst_source import literal

JsonBlock = dict[str, Any]
_PARSER = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])
_WRAPPERS = {"strong": "strong", "em": "emph", "s": "strike", "blockquote": "quote.with(block: true)"}


def _plain(node: SyntaxTreeNode) -> str:
    if node.type in ("softbreak", "hardbreak"):
        return " "
    return "".join(map(_plain, node.children)) if node.children or not node.token else node.content


def _typst(node: SyntaxTreeNode) -> str:
    """A Typst expression in which all text is a string literal."""
    kind, children = node.type, [_typst(child) for child in node.children]
    body = f"({''.join(child + ', ' for child in children)}).join()" if children else '""'
    if kind in _WRAPPERS:
        return f"{_WRAPPERS[kind]}({body})"
    if kind in ("bullet_list", "ordered_list"):
        start = f"start: {int(node.attrs.get('start', 1))}, " if kind == "ordered_list" else ""
        return f"{'enum' if start else 'list'}({start}{', '.join(children)})"
    if kind in ("code_inline", "fence", "code_block"):
        return f"raw({literal(node.content.rstrip())}, block: {literal(kind != 'code_inline')})"
    if kind == "link" and node.attrs["href"]:
        return f"link({literal(node.attrs['href'])}, {body})"
    fixed = {
        "text": literal(node.content) if kind == "text" else "",
        "softbreak": '" "',
        "hardbreak": "linebreak()",
        "hr": "line(length: 100%)",
    }
    if kind in ("paragraph", "heading", "tr"):
        return f"({body} + parbreak())"
    if kind in ("th", "td"):
        return f"({body} + h(0.4em))"
    return fixed.get(kind) or body


def _take_images(node: SyntaxTreeNode, attachments: Mapping[str, Mapping[str, str]]) -> Iterator[JsonBlock]:
    """Pictures become figures after their paragraph, and leave their description in its text."""
    for child in node.walk():
        if child.type == "image" and child.token:
            source = str(child.attrs["src"])
            attached = attachments.get(_PARSER.normalizeLinkText(source).removeprefix("attachment:"), {})
            source = next((f"data:{mime};base64,{data}" for mime, data in attached.items()), source)
            if not source.startswith("data:image/"):
                raise NotebookError(
                    f"The picture {source!r} is only linked. Paste it into the cell, so that it is stored."
                )
            yield {"kind": "figure", "title": _plain(child), "source": source, "width": None, "note": ""}
            child.token.type, child.token.content, child.children = "text", "", []


def markdown_blocks(source: str, attachments: Mapping[str, Mapping[str, str]]) -> Iterator[JsonBlock]:
    for node in SyntaxTreeNode(_PARSER.parse(source)).children:
        figures = list(_take_images(node, attachments))
        if node.type == "heading":
            yield {"kind": "heading", "text": _plain(node), "level": int(node.tag[1])}
        elif node.type == "table":
            header, *rows = [[_plain(cell) for cell in row.children] for part in node.children for row in part.children]
            yield {"kind": "grid", "header": header, "rows": rows, "title": ""}
        elif _plain(node).strip() or node.type == "hr":
            html = _PARSER.renderer.render(node.to_tokens(), _PARSER.options, {})
            yield {"kind": "prose", "html": html, "typst": _typst(node)}
        yield from figures

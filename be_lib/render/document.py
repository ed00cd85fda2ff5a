"""Blocks as a document: numbered, with anchors and contents, the same in every format."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from string import ascii_uppercase

from markdown_it.tree import SyntaxTreeNode

from be_lib.common.errors import NotebookError
from be_lib.render.typst_source import typst_prose
from be_lib.report.blocks import JsonBlock
from be_lib.report.markdown import Lookup, Target, as_html, cited, plain_text, slug

_ABBREVIATIONS = "abbreviations"
_APPENDIX = "Appendix:"


@dataclass(frozen=True)
class PageInfo:
    """What stands in the header and footer of every page."""

    title: str
    study: str
    version: str
    date: str
    authors: Sequence[str] = ()
    draft: bool = False
    simulated: bool = False
    font: str | None = None


@dataclass
class Document:
    """A report, ready for any format.

    `tables` keeps every row; in `blocks` a table stops at its limit. `contents` lists entries by block kind.
    """

    page: PageInfo
    blocks: list[JsonBlock] = field(default_factory=list)
    tables: list[JsonBlock] = field(default_factory=list)
    contents: dict[str, list[JsonBlock]] = field(default_factory=lambda: {"heading": [], "table": [], "figure": []})


class _Numbering:
    def __init__(self) -> None:
        self.path: list[int] = []
        self.in_appendix = False
        self.sections = 0
        self.appendices = 0

    def heading(self, block: JsonBlock) -> JsonBlock:
        # A skipped level would leave a hole in the numbers and the bookmarks.
        level = min(block["level"], len(self.path) + 1)
        text = block["text"]
        if level == 1:
            self.in_appendix = text.startswith(_APPENDIX)
            if self.in_appendix:
                self.appendices += 1
            else:
                self.sections += 1
            self.path = [self.sections]
            text = text.removeprefix(_APPENDIX).strip()
        else:
            self.path = [*self.path[: level - 1], [*self.path, 0][level - 1] + 1]
        first = ascii_uppercase[(self.appendices - 1) % 26] if self.in_appendix else str(self.path[0])
        number = ".".join([first, *map(str, self.path[1:])])
        opens_appendix = self.in_appendix and level == 1
        label = f"Appendix {number}. {text}" if opens_appendix else f"{number}  {text}"
        return block | {
            "label": label,
            "name": f"{'Appendix' if self.in_appendix else 'Section'} {number}",
            "level": level,
            "new_page": bool(block.get("new_page")) or (opens_appendix and self.appendices == 1),
        }


def _cut(table: JsonBlock) -> JsonBlock:
    """Stop a table at its limit of rows, with a note that says where the rest are."""
    limit, count = table["limit"], len(table["rows"])
    if limit is None or count <= limit:
        return table
    note = f"The first {limit} of {count:,} rows. All are in tables/{table['id']}.csv."
    return table | {"rows": table["rows"][:limit], "notes": [*table["notes"], note]}


def _words_of(block: JsonBlock) -> Iterator[str]:
    yield from (str(block[key]) for key in ("text", "lead", "title", "note") if key in block)
    if block["kind"] == "title":
        yield from (value for _, value in block["facts"])
    if block["kind"] == "table" and block["id"] != _ABBREVIATIONS:
        yield from (column[key] for column in block["columns"] for key in ("title", "group"))
        yield from (*block["notes"], *{cell for row in block["rows"] for cell in row})


def _keep_abbreviations_in_use(document: Document) -> None:
    tables = [block for block in document.blocks if block["kind"] == "table" and block["id"] == _ABBREVIATIONS]
    for table in tables:
        text = "\n".join(words for block in document.blocks for words in _words_of(block))
        table["rows"] = [row for row in table["rows"] if re.search(rf"(?<!\w){re.escape(row[0])}(?![\w-])", text)]


def _in_every_format(prose: JsonBlock, lookup: Lookup) -> JsonBlock:
    """Resolve the citations in a paragraph, and add it as `html`, as `typst`, and as `tokens` for Word."""
    try:
        tokens = cited(prose["tokens"], lookup)
    except NotebookError as error:
        raise NotebookError(f"The text of {prose.get('cell', 'the report')} {error}") from None
    tree = SyntaxTreeNode(tokens)
    return prose | {"tokens": tokens, "text": plain_text(tree), "html": as_html(tokens), "typst": typst_prose(tree)}


def assemble(blocks: Sequence[JsonBlock], page: PageInfo) -> Document:
    """Number the headings, tables and figures, list them in the contents, and resolve the citations."""
    document = Document(page)
    numbering = _Numbering()
    table_ids = Counter[str]()
    targets: dict[str, Target] = {}
    for position, original in enumerate(blocks):
        block = original | {"anchor": f"b{position}"}
        kind = block["kind"]
        if kind == "heading":
            block = numbering.heading(block)
            document.contents[kind].append({key: block[key] for key in ("label", "anchor", "level")})
            title = slug(block["text"].removeprefix(_APPENDIX))
            targets.setdefault(f"section-{title}", Target(block["name"], block["anchor"]))
        elif kind in ("table", "figure"):
            entries = document.contents[kind]
            name = f"{kind.capitalize()} {len(entries) + 1}"
            label = f"{name}. {block['title']}" if block["title"] else ""
            block |= {"label": label, "name": name, "level": len(numbering.path) + 1}
            if label:
                entries.append({"label": label, "anchor": block["anchor"], "level": 1})
                targets.setdefault(slug(block.get("id", "")), Target(name, block["anchor"]))
        if kind == "table":
            id = slug(block["id"])
            table_ids[id] += 1
            block["id"] = id if table_ids[id] == 1 else f"{id}-{table_ids[id]}"
            document.tables.append(block)
            block = _cut(block)
        document.blocks.append(block)
    document.blocks = [_in_every_format(b, targets.get) if b["kind"] == "prose" else b for b in document.blocks]
    _keep_abbreviations_in_use(document)
    return document

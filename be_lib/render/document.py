"""Blocks as a document: numbered, with anchors and contents, the same in every format."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from string import ascii_uppercase

from markdown_it.tree import SyntaxTreeNode

from be_lib.common.errors import NotebookError
from be_lib.render.typography import Typography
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

    `tables` keeps every row, as plain text. In `blocks` a table stops at its limit, and the text is as it is printed.
    `contents` lists entries by block kind.
    """

    page: PageInfo
    typography: Typography | None = None
    blocks: list[JsonBlock] = field(default_factory=list)
    tables: list[JsonBlock] = field(default_factory=list)
    contents: dict[str, list[JsonBlock]] = field(default_factory=lambda: {"heading": [], "table": [], "figure": []})

    def as_printed(self, block: JsonBlock) -> JsonBlock:
        return self.typography.block(block) if self.typography else block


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


def _stands_in(text: str, word: str) -> bool:
    """Return whether the word is in the text, other than as part of a longer one."""
    # A pattern that starts with the word itself is searched for many times faster.
    return bool(re.search(rf"{re.escape(word)}(?<!\w{re.escape(word)})(?![\w-])", text))


def _keep_abbreviations_in_use(document: Document) -> None:
    tables = [block for block in document.blocks if block["kind"] == "table" and block["id"] == _ABBREVIATIONS]
    for table in tables:
        text = "\n".join(words for block in document.blocks for words in _words_of(block))
        in_use = [row for row in table["rows"] if _stands_in(text, row[0])]
        table["rows"] = sorted(in_use, key=lambda row: row[0].casefold())


def _with_citations(prose: JsonBlock, lookup: Lookup) -> JsonBlock:
    """Resolve the citations in a paragraph, and add its plain `text`."""
    try:
        tokens = cited(prose["tokens"], lookup)
    except NotebookError as error:
        raise NotebookError(f"The text of {prose.get('cell', 'the report')} {error}") from None
    return prose | {"tokens": tokens, "text": plain_text(SyntaxTreeNode(tokens))}


def _prepare_for_print(document: Document) -> None:
    """Set the subscripts and minus signs, list the contents, and add each paragraph as `html` and as `typst`."""
    document.blocks = [document.as_printed(block) for block in document.blocks]
    for block in document.blocks:
        if block["kind"] == "prose":
            block.update(html=as_html(block["tokens"]), typst=typst_prose(SyntaxTreeNode(block["tokens"])))
        elif block.get("label"):
            level = block["level"] if block["kind"] == "heading" else 1
            document.contents[block["kind"]].append(
                {"label": block["label"], "anchor": block["anchor"], "level": level}
            )


def assemble(blocks: Sequence[JsonBlock], page: PageInfo, typography: Typography | None = None) -> Document:
    """Number the headings, tables and figures, list them in the contents, and resolve the citations."""
    document = Document(page, typography)
    numbering = _Numbering()
    table_ids = Counter[str]()
    captioned = Counter[str]()
    targets: dict[str, Target] = {}
    for position, original in enumerate(blocks):
        block = original | {"anchor": f"b{position}"}
        kind = block["kind"]
        if kind == "heading":
            block = numbering.heading(block)
            title = slug(block["text"].removeprefix(_APPENDIX))
            targets.setdefault(f"section-{title}", Target(block["name"], block["anchor"]))
        elif kind in ("table", "figure"):
            name = f"{kind.capitalize()} {captioned[kind] + 1}"
            label = f"{name}. {block['title']}" if block["title"] else ""
            block |= {"label": label, "name": name, "level": len(numbering.path) + 1}
            if label:
                captioned[kind] += 1
                targets.setdefault(slug(block.get("id", "")), Target(name, block["anchor"]))
        if kind == "table":
            id = slug(block["id"])
            table_ids[id] += 1
            block["id"] = id if table_ids[id] == 1 else f"{id}-{table_ids[id]}"
            document.tables.append(block)
            block = _cut(block)
        document.blocks.append(block)
    document.blocks = [_with_citations(b, targets.get) if b["kind"] == "prose" else b for b in document.blocks]
    _keep_abbreviations_in_use(document)
    _prepare_for_print(document)
    return document

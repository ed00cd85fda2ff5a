"""A section's words: its Jinja template, filled with facts, as blocks.

A template is markdown. `![](#id)` places a table or figure, and the lines right under it are its note. A paragraph
that starts with > is small print, and --- before a heading starts a page.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from jinja2 import Environment, FunctionLoader, StrictUndefined, meta, nodes
from markdown_it.tree import SyntaxTreeNode
from markupsafe import Markup

from be_lib.common.compiled_templates import CompiledTemplates
from be_lib.common.errors import BeReportError
from be_lib.common.phrases import counted, series
from be_lib.common.resources import TEMPLATES
from be_lib.report.blocks import Block, Exhibit, Figure, Heading, Paragraph, Prose, Table, texts
from be_lib.report.formatting import capitalized, fixed, in_words, percent
from be_lib.report.markdown import (
    IF_PRESENT,
    PARSER,
    cited,
    distinct_slug,
    escaped,
    one_line,
    plain_text,
    slug,
    table_rows,
)
from be_lib.report.subscripts import SYMBOL
from be_lib.report.templating import IN_MEMORY, check_ids, faults_located

SUFFIX = ".md.j2"
_TAG_ENDS_A_LINE_OF_TEXT = re.compile(r"^(?![ \t]*\{%(?:(?!%\}).)*%\}[ \t]*$)(.*[^-+])%\}[ \t]*$", re.MULTILINE)
_INDENT = re.compile(r"^[ \t]+(?![-*] |[0-9]+\. |[ \t])", re.MULTILINE)
# A value that comes out empty, or a sentence that ends after a condition, leaves a space before the stop.
_SPACE_BEFORE_A_STOP = re.compile(r"(?<=\S)[ \n]+(?=[.,;](?:\s|$))")
# Holds the place of an empty value, so that a line of it alone does not split a paragraph.
_NOTHING = "\x00"
_NUMBER_WORDS = ("no", "one", "two", "three", "four", "five", "six", "seven", "eight", "nine")
_CAPITALIZED = re.compile(r"\b[A-Z][a-z]+\b")
_NAMED_FOR_SOMEONE = re.compile(r"\S+ (?:score|scale|index|test|grade|criteri)")
_MACRO_NAME = re.compile(r"\{%[-+]?\s*macro\s+(\w+)")
_MACRO = re.compile(r"(\{% macro (\w+).*?\{% endmacro %\})", re.DOTALL)
_CITATION = re.compile(r"(?<=\[\]\(#)(\??)([a-z0-9,-]+)")


def _as_markdown(value: Any) -> Markup:
    """Escape a value so that it shows as it is. What a macro gives is markdown already."""
    value = "not stated" if value is None else value
    markdown = value.strip() if isinstance(value, Markup) else escaped(str(value))
    return Markup(markdown or _NOTHING)


def _cite(*ids: str) -> Markup:
    return Markup(f"[]({IF_PRESENT}{','.join(map(slug, ids))})")


def _count(number: int, noun: str = "", plural: str | None = None) -> str:
    """Count in words up to nine: "no subjects", "one subject", "12 subjects"."""
    digits, _, rest = counted(number, noun, plural).partition(" ")
    word = _NUMBER_WORDS[number] if number < len(_NUMBER_WORDS) else digits
    return f"{word} {rest}" if noun else word


def _sentence(text: str) -> str:
    """End the text with a full stop, unless it has one."""
    return text if text.rstrip().endswith((".", "!", "?", "。")) else f"{text.rstrip()}."


def _lowered(phrase: str) -> str:
    """Lower the capital that opens a phrase, unless it may be that of a symbol, an abbreviation or a name.

    A name is told by a further capitalized word, as in "Stevens-Johnson syndrome", or by what it is the name of, as
    in "Nugent score". In doubt the capital stays, which is the lesser slip.
    """
    words = re.split(r"[(.:;]", SYMBOL.sub("#", phrase))[0]
    opens_with_a_word = _CAPITALIZED.match(words)
    may_be_a_name = len(_CAPITALIZED.findall(words)) > 1 or _NAMED_FOR_SOMEONE.match(words)
    return phrase[0].lower() + phrase[1:] if opens_with_a_word and not may_be_a_name else phrase


FILTERS: dict[str, Callable[..., str]] = {
    "counted": _count,
    "series": series,
    "sentence": _sentence,
    "opening": capitalized,
    "in_sentence": lambda label: ": ".join(map(_lowered, label.split(": "))),
    "in_brackets": lambda reason: _lowered(reason.strip().removesuffix(".")),
    "percent": lambda ratio, decimals=2: f"{percent(ratio, decimals)}%",
    "fixed": fixed,
    "date": in_words,
    "number": lambda value: f"{value:.12g}",
}


def _tidied(text: str) -> str:
    """Remove the indents, blank values and stray spaces that filling in a template leaves."""
    text = re.sub(f"(?m)^[ {_NOTHING}]*{_NOTHING}[ {_NOTHING}]*\n", "", text).replace(_NOTHING, "")
    return re.sub(r"(?<=\S) +", " ", _SPACE_BEFORE_A_STOP.sub("", _INDENT.sub("", text)))


def _placed(exhibit: Exhibit, caption: str, note: str) -> Exhibit:
    exhibit = replace(exhibit, title=caption or exhibit.title)
    if isinstance(exhibit, Figure):
        return replace(exhibit, note=f"{exhibit.note} {note}".strip())
    return replace(exhibit, notes=[*exhibit.notes, *filter(None, [note])])


def _words(parts: Iterable[SyntaxTreeNode]) -> str:
    return re.sub(" +", " ", "".join(map(one_line, parts))).strip(" ")


def _small_print(quote: SyntaxTreeNode) -> Iterator[Paragraph]:
    for paragraph in quote.children:
        parts = [part for inline in paragraph.children for part in inline.children if plain_text(part)]
        lead = parts[:1] if parts and parts[0].type == "strong" else []
        yield Paragraph(_words(parts[len(lead) :]), _words(lead), small=True)


def _blocks(name: str, text: str, unplaced: dict[str, Exhibit]) -> Iterator[Block]:
    """Turn a filled template into blocks, with each exhibit where the template places it."""
    lines = text.split("\n")
    new_page = False
    for node in SyntaxTreeNode(PARSER.parse(text)).children:
        inline = node.children[0].children if node.type == "paragraph" else []
        if node.type == "heading":
            yield Heading(_words([node]), int(node.tag[1]), new_page=new_page)
        elif inline and inline[0].type == "image":
            # A template may place what only some studies have.
            if exhibit := unplaced.pop(slug(str(inline[0].attrs["src"])), None):
                yield _placed(exhibit, _words(inline[0].children), _words(inline[1:]))
        elif node.type == "blockquote":
            yield from _small_print(node)
        elif node.type == "table":
            header, *rows = [[_words([cell]) for cell in row.children] for row in table_rows(node)]
            yield Table(name.rpartition("/")[2], "", texts(*header), rows)
        elif node.type != "hr" and node.map:
            yield Prose("\n".join(lines[slice(*node.map)]))
        new_page = node.type == "hr"
    # Whatever a template forgets to place is still in the report.
    yield from unplaced.values()


def _as_text(block: Prose) -> str:
    """Return a paragraph as plain text, for the terminal or the cell of a table."""
    return _words(SyntaxTreeNode(cited(PARSER.parse(block.markdown), lambda _name: None)).children)


def _decoded(template: bytes) -> str:
    return template.decode("utf-8-sig", "replace").replace("\r\n", "\n")


def _with_newer_macros(copied: str, shipped: str) -> str:
    """Add the shipped macros that a user's copy lacks, since other templates may have come to use them."""
    own = set(_MACRO_NAME.findall(copied))
    lacking = [macro for macro, name in _MACRO.findall(shipped) if name not in own]
    return "\n".join([copied, *lacking])


class Wording:
    """The templates of a report's sections.

    `overrides` replace shipped ones, and come from the user's `folder`. Every template gets the `shared` facts.
    """

    def __init__(self, overrides: Mapping[str, bytes] | None = None, folder: str = "", **shared: Any) -> None:
        self._overrides = overrides or {}
        self._folder = folder
        self._environment = Environment(
            loader=FunctionLoader(self._source),
            undefined=StrictUndefined,
            autoescape=True,
            finalize=_as_markdown,
            bytecode_cache=CompiledTemplates("wording"),
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self._environment.filters.update(FILTERS)
        self._environment.globals.update(shared, cite=_cite)

    def _source(self, name: str) -> tuple[str, str, None] | None:
        if name not in self._overrides and not (TEMPLATES / name).is_file():
            return None
        shipped = _decoded((TEMPLATES / name).read_bytes()) if (TEMPLATES / name).is_file() else ""
        text = _with_newer_macros(_decoded(self._overrides[name]), shipped) if name in self._overrides else shipped
        # Jinja drops the line end after any tag, which would join two words. Only a line of one tag should vanish.
        return _TAG_ENDS_A_LINE_OF_TEXT.sub(r"\1+%}", text), IN_MEMORY + name, None

    def _label(self, name: str) -> str:
        return f"{self._folder}/{name}" if name in self._overrides else name

    def _check_names(self, name: str, facts: Mapping[str, Any]) -> None:
        """Refuse an undefined name in a user's template, even in a sentence that this study does not need."""
        tree = self._environment.parse((self._source(name) or ("",))[0], name)
        known = {*facts, *self._environment.globals, *(n.name for n in tree.find_all(nodes.Name) if n.ctx != "load")}
        known |= {macro.name for macro in tree.find_all(nodes.Macro)}
        known |= {imported.target for imported in tree.find_all(nodes.Import)}
        tested = {getattr(test.node, "name", "") for test in tree.find_all(nodes.Test) if test.name == "defined"}
        unknown = meta.find_undeclared_variables(tree) - known - tested
        node = next((node for node in tree.find_all(nodes.Name) if node.name in unknown), None)
        if node:
            hint = "".join(f"; did you mean {close!r}?" for close in get_close_matches(node.name, sorted(known), 1))
            where = f"{self._label(name)}, line {node.lineno}"
            raise BeReportError(f"The template {where}: {node.name!r} is undefined{hint}")

    def blocks(self, section: str, exhibits: Iterable[Exhibit] = (), /, **facts: Any) -> list[Block]:
        """Fill in a section's template with the facts, and return its text and exhibits in order."""
        name = section + SUFFIX
        with faults_located(name, self._label):
            if name in self._overrides:
                self._check_names(name, facts)
                check_ids(self._overrides[name].decode("utf-8-sig", "replace"), self._label(name))
            text = self._environment.get_template(name).render(facts)
        return list(_blocks(section, _tidied(text), {slug(exhibit.id): exhibit for exhibit in exhibits}))

    def text(self, section: str, /, **facts: Any) -> str:
        """Return a section of a sentence or two as plain text."""
        return " ".join(_as_text(block) for block in self.blocks(section, **facts) if isinstance(block, Prose))


def named_for(blocks: Sequence[Block], name: str) -> Iterator[Block]:
    """Add a name, such as an analyte's, to the captions and ids of a repeated section, and to its citations."""
    ids = {slug(b.id): f"{slug(b.id)}-{distinct_slug(name)}" for b in blocks if isinstance(b, Table | Figure)}

    def new_citation(match: re.Match[str]) -> str:
        return match[1] + ",".join(ids.get(id, id) for id in match[2].split(","))

    for block in blocks:
        if isinstance(block, Table | Figure):
            yield replace(block, id=ids[slug(block.id)], title=f"{block.title}, {name}")
        else:
            yield Prose(_CITATION.sub(new_citation, block.markdown)) if isinstance(block, Prose) else block

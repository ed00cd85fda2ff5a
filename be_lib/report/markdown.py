"""The markdown of notebooks and section templates. Raw HTML in it, like every other character, stays text.

`$…$` is mathematics, and `[](#id)` cites a table, figure or section by its number.
"""

import logging
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from markdown_it import MarkdownIt
from markdown_it.token import Token
from markdown_it.tree import SyntaxTreeNode
from mdit_py_plugins.dollarmath import dollarmath_plugin

from be_lib.common.errors import NotebookError
from be_lib.report.mathematics import MathError, as_line, as_mathml, parsed

_FORMER_IDS = {"sensitivity": "second-analyses", "queries-and-second-analyses": "queries"}
"""The ids that tables and sections had in earlier releases, which a copied notebook may cite."""
PARSER = MarkdownIt("commonmark", {"html": False}).enable(["table", "strikethrough"])
# As in Pandoc, "$5 to $10" is no formula.
PARSER.use(dollarmath_plugin, allow_labels=False, allow_space=False, allow_digits=False, double_inline=True)
MATH = {"math_inline": False, "math_inline_double": True, "math_block": True}
"""Whether each kind of formula stands on a line of its own."""
IF_PRESENT = "#?"
"""Starts a citation of several ids, in brackets, that leaves out those which the report does not have."""
_NUMBER = re.compile(r"-?[0-9]+(?:\.[0-9]+)?")
_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")


def _render_math(_renderer: Any, tokens: Sequence[Token], index: int, _options: Any, _env: Any) -> str:
    return as_mathml(tokens[index].content, display=MATH[tokens[index].type])


for _kind in MATH:
    PARSER.add_render_rule(_kind, _render_math)


def escaped(text: str) -> str:
    """Return markdown that shows just this text. A number stays bare, so that it can stand in a formula."""
    text = " ".join(re.split(r"[ \t\r\n]+", text)).strip(" ")
    return text if _NUMBER.fullmatch(text) else _PUNCTUATION.sub(r"\\\g<0>", text)


def slug(name: str) -> str:
    return re.sub("[^a-z0-9]+", "-", name.lower()).strip("-")


def distinct_slug(name: str) -> str:
    """Return a slug that keeps apart names which differ only in signs, such as (+)-form and (−)-form."""
    is_plain = re.fullmatch(r"[A-Za-z0-9]+(?:(?:[ ,/_-]|, )[A-Za-z0-9]+)*", name)
    return slug(name if is_plain else f"{name}-{zlib.crc32(name.encode()):08x}")


def plain_text(node: SyntaxTreeNode) -> str:
    if node.type in ("softbreak", "hardbreak"):
        return " "
    if node.type in MATH:
        return f"${node.content}$"
    return "".join(map(plain_text, node.children)) if node.children or not node.token else node.content


def table_rows(table: SyntaxTreeNode) -> list[SyntaxTreeNode]:
    return [row for head_or_body in table.children for row in head_or_body.children]


def one_line(node: SyntaxTreeNode) -> str:
    """Return a node as the plain text of a heading, a note or a table's cell."""
    if node.type == "link" and not node.children and str(node.attrs["href"]).startswith("#"):
        raise NotebookError(
            f"The citation of {node.attrs['href']} stands in a heading, a note or a table. Move it into a paragraph."
        )
    if node.type in MATH:
        try:
            return as_line(parsed(node.content, display=False))
        except MathError as error:
            _warn_of(plain_text(node), error)
    return "".join(map(one_line, node.children)) if node.children else plain_text(node)


def _warn_of(typed: str, error: Exception) -> None:
    logging.getLogger("be_lib").warning("This formula is shown as typed, because %s: %s", error, typed)


def _settable(token: Token) -> list[Token]:
    """Return the token, or for a formula that cannot be set its text as typed. The terminal says why."""
    try:
        if token.type in MATH:
            parsed(token.content, display=MATH[token.type])
    except (MathError, RecursionError) as error:
        typed = f"{token.markup}{token.content.strip()}{token.markup}"
        _warn_of(typed, error)
        if token.type != "math_block":
            return [_text(typed)]
        inline = Token("inline", "", 0, children=[_text(typed)])
        return [Token("paragraph_open", "p", 1), inline, Token("paragraph_close", "p", -1)]
    return [token]


def tokens_of(source: str) -> list[Token]:
    # There are no footnotes, and one of a single word would be taken for a link's address and vanish.
    source = re.sub(r"(?m)^( {0,3})\[\^", r"\1\\[^", source)
    tokens = [each for token in PARSER.parse(source) for each in _settable(token)]
    for token in tokens:
        if token.children:
            token.children = [each for child in token.children for each in _settable(child)]
    return tokens


@dataclass(frozen=True)
class Target:
    """What a citation shows, such as "Table 3", and the anchor that it leads to."""

    name: str
    anchor: str


Lookup = Callable[[str], Target | None]


def _text(content: str) -> Token:
    return Token("text", "", 0, content=content)


def _link(target: Target) -> list[Token]:
    opening = Token("link_open", "a", 1, attrs={"href": f"#{target.anchor}"}, meta={"cites": target})
    return [opening, _text(target.name), Token("link_close", "a", -1)]


def current_id(id: str) -> str:
    """Return the id of the table or section that an id stands for, though it be one that a copied notebook has."""
    return _FORMER_IDS.get(slug(id), slug(id))


def _citation(href: str, lookup: Lookup) -> Iterator[Token]:
    if not href.startswith(IF_PRESENT):
        target = lookup(slug(href)) or lookup(current_id(href))
        if target is None:
            raise NotebookError(f"cites {href}, but the report has no numbered table, figure or section of that id.")
        yield from _link(target)
        return
    targets = [target for name in map(slug, href.split(",")) if name and (target := lookup(name))]
    for place, each in enumerate(targets):
        yield from [_text(", " if place else " ("), *_link(each)]
    if targets:
        yield _text(")")


def _with_citations(children: Sequence[Token], lookup: Lookup) -> list[Token]:
    resolved: list[Token] = []
    for token in children:
        href = str(resolved[-1].attrs.get("href", "")) if resolved and resolved[-1].type == "link_open" else ""
        if token.type != "link_close" or not href.startswith("#"):
            resolved.append(token)
            continue
        resolved.pop()
        citation = list(_citation(href, lookup))
        if href.startswith(IF_PRESENT):
            before = ""
            while resolved and resolved[-1].type in ("text", "softbreak") and not before:
                before = resolved.pop().content.rstrip(" ")
            # One pair of brackets serves both: (withdrew consent; Table 9).
            if citation and before.endswith(")"):
                before, citation[0] = before.removesuffix(")"), _text("; ")
            resolved.append(_text(before))
        resolved += citation
    return resolved


def cited(tokens: Sequence[Token], lookup: Lookup) -> list[Token]:
    """Replace each citation by a link, such as "Table 3". `lookup` finds what an id stands for."""
    return [t.copy(children=_with_citations(t.children, lookup)) if t.children else t for t in tokens]


def as_html(tokens: Sequence[Token]) -> str:
    return str(PARSER.renderer.render(tokens, PARSER.options, {}))


def preview_html(source: str) -> str:
    """Return markdown as HTML for JupyterLab, without its citations, since nothing has a number yet."""
    return as_html(cited(tokens_of(re.sub(r"\[\]\(#(?!\?)", "[](#?", source)), lambda _name: None))

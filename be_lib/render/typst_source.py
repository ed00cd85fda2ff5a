"""Python values, formulas and markdown as Typst source. Text is always a string or an escape, so none can be code."""

import re
from collections.abc import Mapping
from typing import Any

from markdown_it.tree import SyntaxTreeNode

from be_lib.report.markdown import MATH
from be_lib.report.mathematics import BRACES, EMPTY, Node, parsed
from be_lib.report.subscripts import MARKED, START

_SPECIAL = re.compile('[\\\\"\x00-\x1f\x7f\x85\u2028\u2029]')
_WRAPPERS = {"strong": "strong", "em": "emph", "s": "strike", "blockquote": "quote.with(block: true)"}
_FIXED = {"softbreak": '" "', "hardbreak": "linebreak()", "hr": "line(length: 100%)"}
_LINK_COLOUR = 'rgb("#0b3fbf")'


class Code(str):
    """Typst source that be-report itself wrote."""


def _escape(match: re.Match[str]) -> str:
    return "\\" + match[0] if match[0] in '\\"' else f"\\u{{{ord(match[0]):x}}}"


def _string(text: str) -> str:
    return f'"{_SPECIAL.sub(_escape, text)}"'


def _with_subscripts(text: str) -> str:
    """Return marked text as content. Each symbol is in a box, so that no line ends inside AUC0-t."""
    first, *rest = MARKED.split(text)
    parts = [_string(first)]
    for base, subscript, following in zip(rest[::3], rest[1::3], rest[2::3], strict=True):
        parts += [f"box({_string(base)} + sub({_string(subscript)}))", _string(following)]
    return f"({', '.join(parts)},).join()"


def literal(value: Any) -> str:
    if isinstance(value, Code):
        return value
    if isinstance(value, str):
        return _with_subscripts(value) if START in value else _string(value)
    if isinstance(value, Mapping):
        return f"({', '.join(f'{literal(key)}: {literal(item)}' for key, item in value.items()) or ':'})"
    if isinstance(value, list | tuple):
        return f"({''.join(literal(item) + ',' for item in value)})"
    if value is None or isinstance(value, bool | int | float):
        return str(value).lower()
    return literal(str(value))


def _symbols(text: str) -> str:
    return " ".join(f"\\u{{{ord(character):x}}}" for character in text.strip())


def _small(node: Node) -> str:
    """Set a script at the 9 points that FDA asks for. Typst makes it 70% of the size that is given."""
    return f"#text(size: 9pt / 0.7, math.script(${_math(node, display=False)}$))"


def _attached(node: Node, *, display: bool) -> str:
    base, lower, upper = node.parts
    if side := BRACES.get(lower.text + upper.text):
        return f"{side}brace({_math(base, display=display)})"
    places = "".join(f", {place}: {_small(part)}" for place, part in (("b", lower), ("t", upper)) if part != EMPTY)
    return f"attach({node.kind}({_math(base, display=display)}){places})"


def _math(node: Node, *, display: bool) -> str:
    if node.kind in ("scripts", "limits"):
        return _attached(node, display=display)
    if node.kind == "table":
        rows = (", ".join(f"inline({_math(cell, display=display)})" for cell in row.parts) for row in node.parts)
        return f"mat(delim: #none, align: #left, {'; '.join(rows)})"
    if node.kind in ("fraction", "stack"):
        above, below = (f"inline({_math(part, display=False)})" if display else _small(part) for part in node.parts)
        return f"frac({above}, {below})" if node.kind == "fraction" else f"vec(delim: #none, {above}, {below})"
    if node.kind == "root":
        content, degree = _math(node.parts[0], display=display), node.parts[1]
        return f"sqrt({content})" if degree == EMPTY else f"root({_small(degree)}, {content})"
    inside = " ".join(_math(part, display=display) for part in node.parts) or '""'
    if node.kind == "fenced":
        return f"lr({_symbols(node.text[0])} {inside} {_symbols(node.text[1])})"
    if node.kind == "operator" and node.text in ("|", "‖"):
        return f'class("normal", {_symbols(node.text)})'
    if node.kind == "accent":
        return f"overline({inside})" if node.text == "\u0305" else f"accent({inside}, {literal(node.text)})"
    if node.kind in ("variable", "operator"):
        return _symbols(node.text) or '""'
    text = literal(node.text)
    return {"row": inside, "number": text, "text": text, "name": f"op({text})", "space": f"#h({node.text})"}[node.kind]


def typst_prose(node: SyntaxTreeNode) -> str:
    """Return markdown as a Typst expression, in which all text is a string literal."""
    kind = node.type
    children = [typst_prose(child) for child in node.children]
    body = f"({''.join(child + ', ' for child in children)}).join()" if children else '""'
    if kind == "text":
        return literal(node.content)
    if kind in _WRAPPERS:
        return f"{_WRAPPERS[kind]}({body})"
    if kind in MATH:
        formula = _math(parsed(node.content, display=MATH[kind]), display=MATH[kind])
        return f"block(width: 100%, $ {formula} $)" if MATH[kind] else f"${formula}$"
    if kind in ("bullet_list", "ordered_list"):
        start = f"start: {int(node.attrs.get('start', 1))}, " if kind == "ordered_list" else ""
        return f"{'enum' if start else 'list'}({start}{', '.join(children)})"
    if kind in ("code_inline", "fence", "code_block"):
        return f"raw({literal(node.content.rstrip())}, block: {literal(kind != 'code_inline')})"
    if kind == "link" and (target := node.meta.get("cites")):
        return f"link(label({literal(target.anchor)}), box(text(fill: {_LINK_COLOUR}, {body})))"
    if kind == "link" and node.attrs["href"]:
        return f"link({literal(node.attrs['href'])}, {body})"
    if kind in ("paragraph", "heading", "tr"):
        return f"({body} + parbreak())"
    if kind in ("th", "td"):
        return f"({body} + h(0.4em))"
    return _FIXED.get(kind, body)

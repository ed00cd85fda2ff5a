"""LaTeX as a small tree, from which HTML, Typst and Word each set the same formula. latex2mathml does the parsing."""

import html
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal
from xml.etree.ElementTree import Element

from latex2mathml.converter import convert_to_element

Kind = Literal[
    "variable", "number", "operator", "name", "text", "space", "row", "fraction", "stack", "root",
    "scripts", "limits", "accent", "fenced", "table",
]  # fmt: skip
_ACCENTS = {
    **dict.fromkeys("¯―‾", "\u0305"),
    **dict.fromkeys("^ˆ", "\u0302"),
    **dict.fromkeys("~˜∼", "\u0303"),
    **{"˙": "\u0307", "¨": "\u0308", "→": "\u20d7", "ˇ": "\u030c"},
}
_SPACING_ACCENTS = {combining: alone for alone, combining in reversed(_ACCENTS.items())}
_ROWS = ("math", "mrow", "mstyle", "mpadded", "mtd")
_OPENING, _CLOSING = "([{|‖", ")]}|‖"
_MAX_CHARACTERS = 5_000
_NOT = "⧸"
BRACES = {"⏟": "under", "⏞": "over"}


class MathError(ValueError):
    """The formula cannot be set."""


@dataclass(frozen=True)
class Node:
    """One element of a formula.

    The `parts` of `scripts` and `limits` are a base, a lower and an upper one; of a `root`, its content and degree; of
    a `table`, its rows. A `fenced` row's `text` is its two brackets, with a space for one that is absent.
    """

    kind: Kind
    text: str = ""
    parts: tuple["Node", ...] = ()


EMPTY = Node("row")


def _bold_italic(letter: str) -> str:
    words = [word for word in unicodedata.name(letter, "").split() if word not in ("LATIN", "GREEK", "LETTER")]
    try:
        return unicodedata.lookup(" ".join(["MATHEMATICAL BOLD ITALIC", *words]))
    except KeyError:
        return letter


def _token(element: Element) -> Node:
    text = html.unescape(element.text or "").replace("~", "∼")
    if element.get("mathvariant") == "bold-italic" and len(text) == 1:
        text = _bold_italic(text)
    if text.startswith("\\") and len(text) > 1:
        raise MathError(f"{text} is not known")
    if element.tag == "mtext":
        return Node("text", text.replace("\u00a0", " "))
    if element.tag == "mn":
        return Node("number", text)
    if len(text) > 1 and text.isalpha():
        return Node("name", text)
    if element.get("mathvariant") == "normal" and text.isalpha():
        return Node("text", text)
    if text in ("&", ""):  # an alignment mark, or what stands in for one
        return EMPTY
    return Node("variable" if element.tag == "mi" and text.isalpha() else "operator", text)


def _joined(nodes: Sequence[Node]) -> list[Node]:
    """Join what the parser gives in pieces: the letters of an upright word, and a matrix with its brackets."""
    joined: list[Node] = []
    for node in nodes:
        if joined and joined[-1].text == _NOT:
            struck = unicodedata.normalize("NFC", node.text + "\u0338")
            if len(struck) != 1 or not node.text:
                raise MathError("\\not cannot be set before that sign")
            joined[-1] = Node("operator", struck)
        elif joined and node.kind == joined[-1].kind == "text":
            joined[-1] = Node("text", joined[-1].text + node.text)
        elif len(joined) > 1 and joined[-1].kind in ("table", "stack") and _are_a_pair(joined[-2], node):
            joined[-2:] = [Node("fenced", joined[-2].text + node.text, (joined[-1],))]
        elif node != EMPTY:
            joined.append(node)
    return joined


def _are_a_pair(opening: Node, closing: Node) -> bool:
    return (opening.text, closing.text) in zip(_OPENING, _CLOSING, strict=True)


def _row(elements: Sequence[Element]) -> Node:
    breaks = [place for place, element in enumerate(elements) if element.get("linebreak") == "newline"]
    if breaks:
        spans = zip([-1, *breaks], [*breaks, len(elements)], strict=True)
        return Node("table", parts=tuple(Node("row", parts=(_row(elements[a + 1 : b]),)) for a, b in spans))
    opens = bool(elements) and elements[0].get("form") == "prefix"
    closes = len(elements) > opens and elements[-1].get("form") == "postfix"
    if opens or closes:
        ends = [html.unescape(elements[place].text or "") if has else "" for place, has in ((0, opens), (-1, closes))]
        inside = elements[int(opens) : len(elements) - int(closes)]
        return Node("fenced", "".join(end[:1] or " " for end in ends), (_row(inside),))
    nodes = _joined([_node(element) for element in elements])
    return nodes[0] if len(nodes) == 1 else Node("row", parts=tuple(nodes))


def _with_scripts(tag: str, parts: list[Node]) -> Node:
    if tag == "mover" and parts[1].text in _ACCENTS:
        return Node("accent", _ACCENTS[parts[1].text], (parts[0],))
    base, lower, upper = [parts[0], EMPTY, parts[1]] if tag in ("msup", "mover") else [*parts, EMPTY][:3]
    return Node("scripts" if tag.startswith("ms") else "limits", parts=(base, lower, upper))


def _node(element: Element) -> Node:
    tag, children = element.tag, list(element)
    if tag in ("mi", "mn", "mo", "mtext"):
        return _token(element)
    if tag == "mspace":
        width = element.get("width", "")
        return Node("space", width if width.endswith("em") and width[:-2].replace(".", "", 1).isdigit() else "0em")
    if tag == "mrow" and [html.unescape(child.text or "") for child in children] == [","]:  # as in 1{,}000
        return Node("number", ",")
    if tag in _ROWS:
        return _row(children)
    if tag == "msqrt":
        return Node("root", parts=(_row(children), EMPTY))
    parts = [_node(child) for child in children]
    if tag in ("mtable", "mtr"):
        return Node("table" if tag == "mtable" else "row", parts=tuple(parts))
    if len(parts) != (3 if tag in ("msubsup", "munderover") else 2):
        raise MathError("a part of it is missing, or is of a kind that is not supported")
    if tag in ("mfrac", "mroot"):
        is_stack = element.get("linethickness") == "0"
        return Node("root" if tag == "mroot" else "stack" if is_stack else "fraction", parts=tuple(parts))
    if tag in ("msub", "msup", "msubsup", "munder", "mover", "munderover"):
        return _with_scripts(tag, parts)
    raise MathError(f"its {tag} is not supported")


@lru_cache(maxsize=1000)
def parsed(latex: str, *, display: bool) -> Node:
    if len(latex) > _MAX_CHARACTERS or latex.replace("\\{", "").count("{") != latex.replace("\\}", "").count("}"):
        raise MathError("its braces do not match, or it is too long")
    try:
        element = convert_to_element(latex.replace("{aligned}", "{align*}"), display="block" if display else "inline")
    except Exception as error:  # latex2mathml's errors have no common base
        raise MathError(f"it is not valid LaTeX ({type(error).__name__})") from None
    return _node(element)


_TOKENS = {"variable": "mi", "number": "mn", "text": "mtext"}
_TAGS = {"row": "mrow", "fraction": "mfrac", "scripts": "msubsup", "limits": "munderover"}


def _mathml(node: Node) -> str:
    text = html.escape(node.text).replace(" ", "\u00a0")
    parts = "".join(map(_mathml, node.parts))
    if tag := _TOKENS.get(node.kind):
        return f"<{tag}>{text}</{tag}>"
    if node.kind in ("scripts", "limits") and EMPTY in node.parts[1:]:
        tag = {"scripts": ("msup", "msub"), "limits": ("mover", "munder")}[node.kind][node.parts[2] == EMPTY]
        return f"<{tag}>{_mathml(node.parts[0])}{''.join(_mathml(p) for p in node.parts[1:] if p != EMPTY)}</{tag}>"
    if tag := _TAGS.get(node.kind):
        return f"<{tag}>{parts}</{tag}>"
    if node.kind == "fenced":
        opening, closing = (f"<mo>{html.escape(end.strip())}</mo>" for end in node.text)
        return f"<mrow>{opening}{parts}{closing}</mrow>"
    if node.kind == "table":
        rows = ("".join(f"<mtd>{_mathml(cell)}</mtd>" for cell in row.parts) for row in node.parts)
        return f"<mtable>{''.join(f'<mtr>{row}</mtr>' for row in rows)}</mtable>"
    is_bracket = node.text in tuple(_OPENING + _CLOSING)
    return {
        "operator": f'<mo stretchy="false">{text}</mo>' if is_bracket else f"<mo>{text}</mo>",
        "name": f'<mo lspace="0.1em" rspace="0.15em">{text}</mo>',
        "space": f'<mspace width="{text}"/>',
        "stack": f'<mfrac linethickness="0">{parts}</mfrac>',
        "root": f"<msqrt>{parts}</msqrt>" if EMPTY in node.parts else f"<mroot>{parts}</mroot>",
        "accent": f'<mover accent="true">{parts}<mo>{_SPACING_ACCENTS.get(node.text, "")}</mo></mover>',
    }[node.kind]


def as_line(node: Node) -> str:
    """Return a formula as plain text, such as σWR², for a heading or a table's cell."""
    parts = [as_line(part) for part in node.parts]
    grouped = [part if part.isalnum() or not part else f"({part})" for part in parts]
    if node.kind in ("scripts", "limits"):
        return parts[0] + parts[1] + {"": "", "2": "²", "3": "³"}.get(parts[2], f"^{grouped[2]}")
    if node.kind == "fraction":
        return "/".join(grouped)
    if node.kind == "root" and not parts[1]:
        return f"√{grouped[0]}"
    if node.kind == "fenced":
        return parts[0].join(node.text).strip()
    if node.kind in ("root", "stack", "table"):
        raise MathError("a heading or a cell holds one line of text")
    return " " if node.kind == "space" else "".join(parts) + node.text


def as_mathml(latex: str, *, display: bool) -> str:
    """Return a formula as MathML, which browsers set with no script and no network."""
    body = _mathml(parsed(latex, display=display))
    return f'<math display="{"block" if display else "inline"}" alttext="{html.escape(latex.strip())}">{body}</math>'

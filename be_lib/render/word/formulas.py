"""A formula in Word's own markup, so that it stays editable."""

from collections.abc import Sequence
from xml.sax.saxutils import escape, quoteattr

from be_lib.report.mathematics import BRACES, EMPTY, Node, parsed

_LARGE_OPERATORS = tuple("∑∏∫∬∮⋃⋂")
_SCRIPTS = {(True, False): "sSub", (False, True): "sSup", (True, True): "sSubSup"}


def _tag(name: str, *content: str) -> str:
    return f"<m:{name}>{''.join(content)}</m:{name}>"


def _setting(name: str, value: str) -> str:
    return f"<m:{name} m:val={quoteattr(value)}/>"


def _run(node: Node) -> str:
    style = "" if node.kind == "variable" else _setting("sty", "p")
    # LibreOffice takes a lone bracket or sign for the start of a construct unless it is plain text.
    if node.kind in ("text", "name", "space") or (node.kind == "operator" and node.text in tuple("()[]{}|")):
        style = "<m:nor/>"
    text = f"{node.text}\u2009" if node.kind == "name" else node.text
    if node.kind == "space":
        text = "\u2009" if node.text.startswith("0") else "\u2003"
    return _tag("r", _tag("rPr", style), f'<m:t xml:space="preserve">{escape(text)}</m:t>')


def _large_operator(node: Node, operand: Sequence[Node]) -> str:
    """Return a sum, product or integral with its operand inside it, as Word wants."""
    base, lower, upper = node.parts or (node, EMPTY, EMPTY)
    hidden = [_setting(name, "1") for name, part in (("subHide", lower), ("supHide", upper)) if part == EMPTY]
    place_of_limits = _setting("limLoc", "undOvr" if node.kind == "limits" else "subSup")
    settings = _tag("naryPr", _setting("chr", base.text), place_of_limits, *hidden)
    return _tag("nary", settings, _tag("sub", _math(lower)), _tag("sup", _math(upper)), _tag("e", _row(operand)))


def _row(nodes: Sequence[Node]) -> str:
    for place, node in enumerate(nodes):
        base = node.parts[0] if node.kind in ("scripts", "limits") else node
        if base.kind == "operator" and base.text in _LARGE_OPERATORS and nodes[place + 1 :]:
            return "".join(map(_math, nodes[:place])) + _large_operator(node, nodes[place + 1 :])
    return "".join(map(_math, nodes))


def _alone(node: Node) -> str:
    """Return a node that stands alone. A leading sign becomes plain text, or LibreOffice finds fault with it."""
    first, *others = node.parts if node.kind == "row" and node.parts else (node,)
    is_a_sign = first.kind == "operator" and first.text not in (*_LARGE_OPERATORS, "-", "−", "+")
    return _row([Node("text", first.text) if is_a_sign else first, *others])


def _attached(node: Node) -> str:
    base, lower, upper = map(_alone, node.parts)
    if side := BRACES.get(brace := node.parts[1].text + node.parts[2].text):
        place = _setting("pos", "bot" if side == "under" else "top")
        return _tag("groupChr", _tag("groupChrPr", _setting("chr", brace), place), _tag("e", base))
    if node.kind == "scripts" and (lower or upper):
        scripts = [_tag(name, part) for name, part in (("sub", lower), ("sup", upper)) if part]
        return _tag(_SCRIPTS[bool(lower), bool(upper)], _tag("e", base), *scripts)
    for name, part in (("limLow", lower), ("limUpp", upper)):
        base = _tag(name, _tag("e", base), _tag("lim", part)) if part else base
    return base


def _math(node: Node) -> str:
    if node.kind == "row":
        return _row(node.parts)
    if node.kind in ("scripts", "limits"):
        return _attached(node)
    if node.kind == "table":
        return _tag("m", *(_tag("mr", *(_tag("e", _alone(cell)) for cell in row.parts)) for row in node.parts))
    parts = [_math(part) for part in node.parts]
    if node.kind in ("fraction", "stack"):
        line = _setting("type", "bar" if node.kind == "fraction" else "noBar")
        return _tag("f", _tag("fPr", line), _tag("num", parts[0]), _tag("den", parts[1]))
    if node.kind == "root":
        settings = _tag("radPr", _setting("degHide", "0" if parts[1] else "1"))
        return _tag("rad", settings, _tag("deg", parts[1]), _tag("e", parts[0]))
    if node.kind == "accent":
        return _tag("acc", _tag("accPr", _setting("chr", node.text)), _tag("e", parts[0]))
    if node.kind == "fenced":
        ends = _setting("begChr", node.text[0].strip()) + _setting("endChr", node.text[1].strip())
        return _tag("d", _tag("dPr", ends), _tag("e", parts[0]))
    return _run(node)


def word_math(latex: str, *, display: bool) -> str:
    formula = _tag("oMath", _math(parsed(latex, display=display)))
    return _tag("oMathPara", formula) if display else formula

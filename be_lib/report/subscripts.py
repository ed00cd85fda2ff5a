"""The symbols that are printed with a subscript, and the marks by which each format finds it.

The marks are control characters, which `common.text.printable` keeps out of users' text.
"""

import re

START, END = "\x0e", "\x0f"
MARKED = re.compile(rf"([^\W\d_]*){START}([^{START}{END}]*){END}")
"""A marked symbol. Its groups are the base and the subscript."""

_TIME = r"[0-9]+(?:\.[0-9]+)?"
_SUBSCRIPTS = {
    "AUC": rf"{_TIME}-(?:{_TIME}(?:h|min)?|t|τ|∞|inf|last|Tmax)|t|τ|∞|inf|last",
    "AUEC": rf"{_TIME}-{_TIME}",
    "CV": "[wW][RT]",
    "C": "max|min|avg|last|trough|τ",
    "T": "max|lag|last",
    "t": "max|lag|last|½",
    "D": "max|min|10|50|90",
    "f": "2",
    "s": "W[RT]",
    "s²": "W[RT]",
    "λ": "z",
    "σ": "T0|W0|W?[RT]|[be]",
    "θ": "p",
    "μ": "[RT]",
}
# A symbol is a whole word, and no part of a name such as D50-2401, Cmax_T, Cmax.csv or dissolution/f2.
_BEFORE = r"(?<![\w.\\-])(?!(?<=[a-z]/)\w[0-9])"
_AFTER = r"(?![^\W²]|\.\w|-(?![a-z]{4}))"
_ALTERNATIVES = "|".join(f"{base}({subscripts})" for base, subscripts in _SUBSCRIPTS.items())
SYMBOL = re.compile(f"{_BEFORE}(?:{_ALTERNATIVES}){_AFTER}")


def marked(symbol: re.Match[str]) -> str:
    """Return a match of `SYMBOL` with marks around its subscript."""
    subscript = symbol[symbol.lastindex or 0]
    return f"{symbol[0].removesuffix(subscript)}{START}{subscript}{END}"

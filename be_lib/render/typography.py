"""Subscripts and minus signs, put into a report's plain text just before it is printed."""

import base64
import re
from collections.abc import Callable, Iterable, Sequence
from functools import cache

from markdown_it.token import Token

from be_lib.report.blocks import SVG_URI, JsonBlock, data_uri
from be_lib.report.subscripts import END, START, SYMBOL, marked

# A negative number, or one with a negative exponent, that is no part of a date, a range or a name.
_WITH_MINUS = re.compile(
    r"(?<![^\s(\[=<>≤≥])(?:-[0-9]+(?:\.[0-9]+)?(?:e[-+][0-9]+)?|[0-9]+(?:\.[0-9]+)?e-[0-9]+)(?![\w-]|[./:]\w)"
)
_LIKE_AN_ID = re.compile(r"\w[0-9]+")
_SVG_TEXT = re.compile(r"(<text [^>]*>)([^<]+)")
_TEXT_KEYS = {
    "heading": ("label",),
    "paragraph": ("lead", "text"),
    "conclusion": ("text",),
    "table": ("label",),
    "figure": ("label", "note"),
}


def _with_minus(number: re.Match[str]) -> str:
    return number[0].replace("-", "−")


def _number_cell(cell: str) -> str:
    return _WITH_MINUS.sub(_with_minus, cell) if "-" in cell else cell


def _has_symbol_like_an_id(text: str) -> bool:
    return any(_LIKE_AN_ID.fullmatch(symbol[0]) for symbol in SYMBOL.finditer(text))


class Typography:
    """Sets a report's symbols and negative numbers, and leaves alone what the user typed.

    Any number in the user's `sentences` or `values` keeps its hyphen, as in "stored at -20 °C". One of the data's
    `values` that looks like a symbol, such as subject D10, gets no subscript; nor does the name of one of the `files`.
    """

    def __init__(self, *, sentences: Iterable[str] = (), values: Iterable[str] = (), files: Iterable[str] = ()) -> None:
        values, files = set(values), set(files)
        self._typed_numbers = set(_WITH_MINUS.findall("\n".join([*sentences, *values, *files])))
        names = [*filter(_has_symbol_like_an_id, values), *filter(SYMBOL.search, files)]
        longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
        self._names = re.compile(rf"(?<!\w)({longest_first})(?!\w)") if names else None

    def _with_subscripts(self, text: str) -> str:
        pieces = self._names.split(text) if self._names else [text]
        pieces[::2] = [SYMBOL.sub(marked, piece) for piece in pieces[::2]]
        return "".join(pieces)

    def _unless_typed(self, number: re.Match[str]) -> str:
        return number[0] if number[0] in self._typed_numbers else _with_minus(number)

    def text(self, text: str) -> str:
        """Return the text with true minus signs, and with its subscripts marked."""
        return self._with_subscripts(_WITH_MINUS.sub(self._unless_typed, text) if "-" in text else text)

    def figure(self, source: str) -> str:
        """Return the data URI of one of our figures, with the same done to its labels."""

        def label(element: re.Match[str]) -> str:
            text = self.text(element[2]).replace(START, '<tspan baseline-shift="-1.9">').replace(END, "</tspan>")
            return element[1] + text

        svg = base64.b64decode(source.removeprefix(SVG_URI)).decode()
        return data_uri("image/svg+xml", _SVG_TEXT.sub(label, svg).encode())

    def block(self, block: JsonBlock) -> JsonBlock:
        """Return a block as it is printed. What a user's own cell shows keeps its hyphens, except in number columns."""
        set_text = self._with_subscripts if block.get("from_user") else self.text
        changes: JsonBlock = {key: set_text(block[key]) for key in _TEXT_KEYS.get(block["kind"], ())}
        if block["kind"] == "prose":
            changes["tokens"] = _tokens(block["tokens"], set_text)
        elif block["kind"] == "table":
            changes |= _table(block, cache(set_text))
        elif block["kind"] == "figure" and block["source"].startswith(SVG_URI) and not block.get("from_user"):
            changes["source"] = self.figure(block["source"])
        return block | changes


def _tokens(tokens: Sequence[Token], set_text: Callable[[str], str]) -> list[Token]:
    """Return a paragraph's tokens with their text set. Code and formulas are tokens of other types."""
    changed = []
    for token in tokens:
        if token.children:
            changed.append(token.copy(children=_tokens(token.children, set_text)))
        elif token.type == "text" and (content := set_text(token.content)) != token.content:
            changed.append(token.copy(content=content))
        else:
            changed.append(token)
    return changed


def _table(table: JsonBlock, set_text: Callable[[str], str]) -> JsonBlock:
    """Return a table's headings, rows and notes with their text set."""
    by_alignment: dict[str, Callable[[str], str]] = {"number": _number_cell, "verdict": str}
    setters = [by_alignment.get(column["align"], set_text) for column in table["columns"]]
    rows = []
    for row in table["rows"]:
        is_whole = len(row) == len(setters)
        rows.append(
            [set_cell(cell) for set_cell, cell in zip(setters, row, strict=True)] if is_whole else [*map(set_text, row)]
        )
    return {
        "columns": [column | {key: set_text(column[key]) for key in ("title", "group")} for column in table["columns"]],
        "rows": rows,
        "notes": [set_text(note) for note in table["notes"]],
    }

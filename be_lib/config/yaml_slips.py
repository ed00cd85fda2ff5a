"""The usual slips in a YAML file, in plain words."""

import re

import yaml

BACKSLASHES = (
    "between double quotes, a backslash changes the letter after it. Put a Windows path in single quotes, as "
    "'C:\\Users\\me\\data.csv', or write it with /"
)
_TAB = "this line has a tab, where only spaces are allowed; replace it with spaces"
_QUOTE_IT = "put the whole value in single quotes"
_INDENT = (
    "this line is not in line with those above it; lines under one heading need the same number of spaces in front"
)
# By PyYAML's own words, which are all that its errors have.
_EXPLANATIONS = {
    "escape": BACKSLASHES,
    "while scanning a quoted scalar": "a quotation mark on this line is never closed",
    "could not find expected ':'": "this line needs a colon and a space after its name, as in `type: pk`",
    "mapping values are not allowed": (
        "this line has a colon where none is expected. Check the spaces in front of it, and that the line above has a "
        f"colon and a space after its name; if a value holds a colon, {_QUOTE_IT}"
    ),
    "flow mapping": f"a {{ on this line is not closed, or a comma is missing; if a value holds a bracket, {_QUOTE_IT}",
    "flow sequence": f"a [ on this line is not closed, or a comma is missing; if a value holds a bracket, {_QUOTE_IT}",
    "flow node": "a bracket before this line is not closed",
    "cannot start any token": f"a value here starts with a sign that has a meaning in a config; {_QUOTE_IT}",
    "alias": f"a value here starts with *, which has a meaning in a config; {_QUOTE_IT}",
    "block scalar": f"a value here starts with > or |, which have a meaning in a config; {_QUOTE_IT}",
    "found '<scalar>'": f"there is text here after a closing quote or bracket, or a line is out of line; {_QUOTE_IT}",
    "expected <block end>": _INDENT,
    "sequence entries are not allowed": "each item of a list needs a line of its own, starting with a dash",
    "single document": "a line of three dashes starts a second config; remove it",
}
_OPENED_EARLIER = ("while scanning a quoted scalar", "could not find expected ':'", "flow mapping", "flow sequence")
_LONE_BACKSLASH = re.compile(r"(?<!\\)(?:\\\\)*\\[abefnrtvNLP0_]")
_PATH = re.compile(
    r"[A-Za-z]:\\.*|.+\.(?:csv|tsv|txt|dat|xlsx?|xlsm|xpt|sas7bdat|ya?ml|png|jpe?g|ipynb)", re.IGNORECASE
)


def explained(error: yaml.MarkedYAMLError, text: str) -> tuple[str, int | None]:
    """Return the cause of a YAML error in plain words, and its row."""
    words = " ".join(filter(None, [error.context, error.problem]))
    mark = error.problem_mark
    if mark and text[mark.index : mark.index + 1] == "\t":
        return _TAB, mark.line + 1
    known = next((key for key in _EXPLANATIONS if key in words), None)
    mark = (error.context_mark if known in _OPENED_EARLIER else None) or mark
    return f"not valid YAML: {_EXPLANATIONS[known] if known else words}", mark.line + 1 if mark else None


def is_mangled_path(node: yaml.ScalarNode, text: str) -> bool:
    """Whether double quotes changed a Windows path: in "C:\\new\\test.csv", YAML finds a new line and a tab."""
    written = text[node.start_mark.index + 1 : node.end_mark.index - 1]
    return node.style == '"' and bool(_PATH.fullmatch(written) and _LONE_BACKSLASH.search(written))

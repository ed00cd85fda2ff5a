"""Python values as Typst literals. Text reaches Typst only this way, so none of it can be code or markup."""

import re
from collections.abc import Mapping
from typing import Any

_SPECIAL = re.compile('[\\\\"\x00-\x1f\x7f\x85\u2028\u2029]')


class Code(str):
    """Typst source that be-report itself wrote."""


def _escape(match: re.Match[str]) -> str:
    return "\\" + match[0] if match[0] in '\\"' else f"\\u{{{ord(match[0]):x}}}"


def literal(value: Any) -> str:
    if isinstance(value, Code):
        return value
    if isinstance(value, str):
        return f'"{_SPECIAL.sub(_escape, value)}"'
    if isinstance(value, Mapping):
        return f"({', '.join(f'{literal(key)}: {literal(item)}' for key, item in value.items()) or ':'})"
    if isinstance(value, list | tuple):
        return f"({''.join(literal(item) + ',' for item in value)})"
    if value is None or isinstance(value, bool | int | float):
        return str(value).lower()
    return literal(str(value))

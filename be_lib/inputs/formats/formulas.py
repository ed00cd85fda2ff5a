"""Telling a formula's result from the 0 or "" that a library stores because it cannot calculate."""

import ast
import operator
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from be_lib.config.layout import column_index
from be_lib.inputs.formats.grid import Cell

_ADDRESS = re.compile(r"\$?([A-Z]{1,3})\$?([0-9]{1,7})")
_ARITHMETIC = re.compile(r"[0-9.eE+*/() -]{1,200}")
_OPERATORS: dict[type, Callable[..., float]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}
_ROUNDING = 1e-9
_FORMULA, _BEGIN, _END = 0x0006, 0x0809, 0x000A
_EMPTY_TEXT = 3


@dataclass(frozen=True)
class Formula:
    """Rows and columns count from 1. An array formula fills the cells up to `last`, a row and a column."""

    row: int
    column: int
    text: str = ""
    last: tuple[int, int] | None = None


@dataclass
class Formulas:
    """A sheet's formulas by what is stored for them. `has_results` says that some have anything else."""

    nothing: list[Formula] = field(default_factory=list)
    zero: list[Formula] = field(default_factory=list)
    empty_text: list[Formula] = field(default_factory=list)
    has_results: bool = False
    awaits_calculation: bool = False

    def uncalculated(self, rows: Sequence[Sequence[Cell]], *, saved_by_excel: bool) -> list[Formula]:
        if self.awaits_calculation:
            return self.nothing + self.zero + self.empty_text
        # LibreOffice keeps a library's zeros, and drops its request to calculate them.
        results = [_result(formula.text, rows) for formula in self.zero]
        is_disproved = any(result is not None and abs(result) > _ROUNDING for result in results)
        is_believable = self.has_results or saved_by_excel or None not in results
        return self.nothing + (self.zero if is_disproved or not is_believable else [])


def _value(node: ast.expr) -> float:
    if isinstance(node, ast.Constant) and isinstance(node.value, int | float):
        return float(node.value)
    if isinstance(node, ast.BinOp):
        return _OPERATORS[type(node.op)](_value(node.left), _value(node.right))
    if isinstance(node, ast.UnaryOp):
        return _OPERATORS[type(node.op)](_value(node.operand))
    raise ValueError


def _result(formula: str, rows: Sequence[Sequence[Cell]]) -> float | None:
    """Return what plain arithmetic on numbers and this sheet's cells comes to, or None for any other formula."""

    def cell(address: re.Match[str]) -> str:
        value = rows[int(address[2]) - 1][column_index(address[1])]
        return f"({value})" if isinstance(value, float) else "?"

    try:
        text = _ADDRESS.sub(cell, formula)
        return _value(ast.parse(text.strip(), mode="eval").body) if _ARITHMETIC.fullmatch(text) else None
    except (IndexError, KeyError, SyntaxError, ValueError, ArithmeticError):
        return None


def _records(stream: bytes, start: int) -> Iterator[tuple[int, bytes]]:
    """Yield the binary records of the xls sheet that begins at `start`, with those of the charts inside it."""
    depth = 0
    while start + 4 <= len(stream):
        kind, length = struct.unpack_from("<HH", stream, start)
        yield kind, stream[start + 4 : start + 4 + length]
        start += 4 + length
        depth += (kind == _BEGIN) - (kind == _END)
        if depth <= 0:
            return


def xls_formulas(stream: bytes, start: int) -> Formulas:
    """Find an xls sheet's formulas.

    xlrd gives a formula's stored result like any value, so the FORMULA records of [MS-XLS] are read here.
    """
    found = Formulas()
    for kind, record in _records(stream, start):
        if kind != _FORMULA:
            continue
        row, column, _style, result = struct.unpack_from("<HHH8s", record)
        if result == bytes(8):
            found.zero.append(Formula(row + 1, column + 1))
        elif result.endswith(b"\xff\xff") and result[0] == _EMPTY_TEXT:
            found.empty_text.append(Formula(row + 1, column + 1))
        else:
            found.has_results = True
    # This format has no sign of who saved it, so a sheet with no real result at all is not believed.
    found.awaits_calculation = not found.has_results
    return found

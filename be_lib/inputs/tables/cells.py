"""What a cell holds: nothing, text, or a number or a word that stands for one."""

import math
import re
from typing import Literal

from be_lib.common.text import fold
from be_lib.inputs.formats.grid import Cell, cell_text
from be_lib.inputs.parsing import numbers

BLQ = -math.inf
"""Stands for "below the limit of quantification" until the table gets its own flag column."""

MISSING = {"", ".", "-", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null", "ns", "nr", "missing", "no sample"}
_BLQ_WORD, _UNDER_LIMIT = (
    "<? ?(?:blq|bql|bloq|blloq|lloq|loq|bqlq|below (?:l?loq|lq))",
    r"\(?<=? ?\(?[0-9]*[.,]?[0-9]+ ?(?:[pnuµμm]g/m?l)?\)?",
)
BLQ_TEXT = re.compile(f"{_BLQ_WORD}|(?:{_BLQ_WORD} ?)?{_UNDER_LIMIT}", re.IGNORECASE)


def stands_for_a_number(text: str) -> bool:
    """Whether the text is a word that a column of numbers may hold, such as BLQ or NA."""
    return text.casefold() in MISSING or bool(BLQ_TEXT.fullmatch(text)) or fold(text) in ("nd", "nq", "nc", "qs")


def kind_of_cell(cell: Cell) -> Literal["empty", "number", "text"]:
    text = cell_text(cell)
    if not text:
        return "empty"
    is_number = not isinstance(cell, str) or any(numbers.read_number(text, mark) is not None for mark in ".,")
    return "number" if is_number or stands_for_a_number(text) else "text"

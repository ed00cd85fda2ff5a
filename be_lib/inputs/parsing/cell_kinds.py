"""What a cell holds: nothing, text, or a number or a word that stands for one."""

import math
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal

from be_lib.common.text import fold
from be_lib.inputs.formats.grid import Cell, cell_text
from be_lib.inputs.parsing.numbers import read_number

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
    is_number = not isinstance(cell, str) or any(read_number(text, mark) is not None for mark in ".,")
    return "number" if is_number or stands_for_a_number(text) else "text"


@lru_cache(maxsize=100_000)
def number_in(cell: Cell) -> float | None:
    """Return a cell's number, whichever its decimal mark."""
    return read_number(cell_text(cell).replace(",", "."), ".")


def is_title(row: Sequence[Cell]) -> bool:
    """Whether a row holds words alone. S13 alone is a subject with no data."""
    texts = [text for text in map(cell_text, row) if text]
    return len(texts) == 1 and kind_of_cell(texts[0]) == "text" and (" " in texts[0] or texts[0].rstrip(":").isalpha())

"""CSV output in which no text can become a spreadsheet formula."""

import csv
import io
import re
from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from be_lib.report.blocks import JsonBlock
from be_lib.studies.core.dataset import Dataset

_FORMULA = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
# What our own tables hold: numbers, and ranges and intervals of them. None of these can call anything.
_FIGURES = re.compile(
    r"[-+]?[0-9.]+(?:e[-+]?[0-9]+)?|-[0-9.]+(?: \([-0-9.]+(?: to [-0-9.]+)?\)| to [-0-9.]+|, p [<=] [0-9.]+)"
)


def inert(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{text}" if _FORMULA.match(text) and not _FIGURES.fullmatch(text) else text


def _csv(rows: Iterable[Sequence[str]]) -> bytes:
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="\r\n").writerows(rows)
    # Without the byte-order mark, Excel reads µ and λ as other characters.
    text = buffer.getvalue()
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def table_csv(table: JsonBlock) -> bytes:
    header = [": ".join(filter(None, (column["group"], column["title"]))) for column in table["columns"]]
    return _csv([inert(cell) for cell in row] + [""] * (len(header) - len(row)) for row in [header, *table["rows"]])


def _as_text(values: pd.Series) -> Sequence[str]:
    codes, distinct = pd.factorize(values)
    texts = [inert(v) if isinstance(v, str) else repr(float(v)).removesuffix(".0") for v in distinct]
    # A missing value has the code −1.
    return list(np.array([*texts, ""], dtype=object)[codes])


def dataset_csv(dataset: Dataset) -> bytes:
    names = [variable.name for variable in dataset.variables]
    columns = [[inert(name), *_as_text(dataset.frame[name])] for name in names]
    return _csv(zip(*columns, strict=True))

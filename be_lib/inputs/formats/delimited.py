"""CSV, TSV and other delimited text."""

import csv
import io
from collections.abc import Callable, Iterator
from itertools import islice, pairwise

from be_lib.common.limits import MAX_COLUMNS, UnreadableError, check_size
from be_lib.inputs.formats.grid import Grid

_NAMES = {"tab": "\t", "space": " "}
HEADER_SEARCH_ROWS = 100


def _records(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    lines = io.StringIO(text, newline="")
    source = (line.strip() for line in lines) if delimiter == " " else lines
    reader = csv.reader(source, delimiter=delimiter, skipinitialspace=True)
    start = 1
    try:
        for row in reader:
            if reader.line_num > start and any(_swallowed_rows(cell, delimiter) for cell in row):
                raise UnreadableError("a quotation mark here is not closed, so later rows run into this one", start)
            yield start, row
            start = reader.line_num + 1
    except csv.Error as error:
        raise UnreadableError(f"not readable as delimited text ({error}); is a quotation mark open?", start) from None


def _swallowed_rows(cell: str, delimiter: str) -> bool:
    """Whether a quoted cell holds lines that look like rows of the table. A comment may run over lines too."""
    return any(line.count(delimiter) >= 3 and f"{delimiter} " not in line for line in cell.splitlines()[1:])


def _grid(records: Iterator[tuple[int, list[str]]], delimiter: str) -> Grid:
    numbers, rows = [], []
    for number, row in records:
        if len(row) > MAX_COLUMNS:
            check_size(1, len(row))
        if any(row):
            numbers.append(number)
            rows.append(row)
    return Grid(rows, numbers, "text", delimiter)


def _has_a_header(lines: list[str], delimiter: str) -> bool:
    """Whether the first line with three or more cells is all words, and the next line has as many cells."""
    rows = [line.split(delimiter) for line in lines]
    for row, below in pairwise(rows):
        if len(row) > 2:
            return len(below) == len(row) and all(any(map(str.isalpha, cell)) for cell in row)
    return False


def read_delimited(text: str, delimiter: str | None, score: Callable[[Grid], tuple[int, int]]) -> Grid:
    """Read delimited text. Without a stated delimiter, take the one under which `score` finds the best header."""
    check_size(max(text.count("\n"), text.count("\r")), 1)
    head = text[:200_000]

    def merit(candidate: str) -> tuple[int, int]:
        try:
            return score(_grid(islice(_records(head, candidate), HEADER_SEARCH_ROWS), candidate))
        except UnreadableError:
            return score(_grid(enumerate(line.split(candidate) for line in head.splitlines()[:1]), candidate))

    def best() -> str:
        merits = {candidate: merit(candidate) for candidate in ",;\t|" if candidate == "," or candidate in head}
        mark = max(merits, key=lambda candidate: merits[candidate])
        known, width = merits[mark]
        # Spaces also part the words of a header or title, so they win only where nothing else makes a table.
        # Commas also mark decimals, so they need a header of their own.
        makes_a_table = known > 0 or (width > 2 and (mark != "," or _has_a_header(head.splitlines(), mark)))
        return " " if not makes_a_table and " " in head and merit(" ")[0] > 0 else mark

    chosen = _NAMES.get(delimiter, delimiter) if delimiter else best()
    check_size(1, 1, text.count(chosen))
    return _grid(_records(text, chosen), chosen)

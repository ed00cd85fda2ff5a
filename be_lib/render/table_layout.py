"""Fitting a table on paper: column widths, decimal alignment, landscape pages, and splitting what is still too wide.

Widths are estimated here because having Typst measure every cell costs more than setting them.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import groupby, pairwise

from be_lib.report.blocks import JsonBlock
from be_lib.report.subscripts import END, START

PORTRAIT, LANDSCAPE = 486, 666
_BOLD = 1.08
"""The width of bold text against that of plain text."""
_GUTTER = 7
_LONGEST_WORD = 150
_COMFORTABLE_TEXT = 62
_ROWS_PER_CELL = 5
_MANY_CELLS = {"listing": 200, "plain": 5_000}
_NUMBER = re.compile(r"[<>]?[-−+]?[0-9][0-9,]*(\.[0-9]+)?")
_EM = {**dict.fromkeys(" .,:;il|!'", 0.27), **dict.fromkeys("fjrt()[]/-I", 0.35), **dict.fromkeys("mwMW%@—", 0.92)}


@lru_cache(maxsize=100_000)
def text_width(text: str) -> float:
    """Estimate the width in points, at 9 pt in a Times-like font, erring on the wide side."""
    return 9 * sum(_EM.get(character) or _ems(character) for character in text)


def _ems(character: str) -> float:
    if character in (START, END):
        return 0
    is_east_asian, is_symbol = character > "\u2e7f", character > "\u2100"
    if is_east_asian:
        return 1.0
    return 0.71 if character.isupper() or is_symbol else 0.5


def decimal_padding(cells: Sequence[str]) -> list[str]:
    """Return for each number the invisible tail that lines its decimal point up with the column's."""
    tails = {cell: match[1] or "" for cell in set(cells) if (match := _NUMBER.fullmatch(cell))}
    longest = max(map(len, tails.values()), default=0)
    full = "." + "0" * (longest - 1) if longest else ""
    return [full[len(tails[cell]) :] if cell in tails else "" for cell in cells]


def row_padding(table: JsonBlock) -> list[tuple[str, ...]]:
    """Return the decimal padding of every cell of a table, row by row."""
    columns = [
        decimal_padding([row[i] if i < len(row) and column["align"] == "number" else "" for row in table["rows"]])
        for i, column in enumerate(table["columns"])
    ]
    return list(zip(*columns, strict=True))


def _heading(text: str, x: int, align: str, *, colspan: int = 1, rowspan: int = 1) -> JsonBlock:
    return {"text": text, "x": x, "colspan": colspan, "rowspan": rowspan, "align": align}


def header_rows(columns: Sequence[JsonBlock]) -> list[list[JsonBlock]]:
    """Return one row of headings, or two where columns have groups. Each cell has its spans and its first column."""
    height = 2 if any(column["group"] for column in columns) else 1
    top, bottom = [], []
    for group, members in groupby(range(len(columns)), lambda x: columns[x]["group"]):
        cells = [_heading(columns[x]["title"], x, columns[x]["align"], rowspan=1 if group else height) for x in members]
        if group:
            top.append(_heading(group, cells[0]["x"], "group", colspan=len(cells)))
            bottom += cells
        else:
            top += cells
    return [top, bottom][:height]


@dataclass(frozen=True)
class _Measured:
    """A column's cells, and its width: the least, enough to read, and with no line broken."""

    column: JsonBlock
    cells: list[str]
    padding: list[str]
    content: float
    least: float
    readable: float
    natural: float


def _widest(texts: Iterable[str]) -> float:
    return max(map(text_width, texts), default=0.0)


def _measure(column: JsonBlock, cells: list[str], scale: float) -> _Measured:
    numeric = column["align"] == "number"
    padding = decimal_padding(cells) if numeric else [""] * len(cells)
    content = scale * _widest({cell + pad for cell, pad in zip(cells, padding, strict=True)})
    words = content if numeric else scale * _widest({word for cell in set(cells) for word in cell.split()})
    title = _BOLD * scale * text_width(column["title"])
    least = min(max(words, _BOLD * scale * _widest(column["title"].split())), _LONGEST_WORD)
    comfortable = _COMFORTABLE_TEXT + content / 12 if column["align"] == "left" else _LONGEST_WORD
    readable = max(least, min(content, comfortable))
    return _Measured(
        column=column,
        cells=cells,
        padding=padding,
        content=content,
        least=least + _GUTTER,
        readable=readable + _GUTTER,
        natural=max(content, title, least) + _GUTTER,
    )


def _widths(columns: Sequence[_Measured], available: float) -> list[float]:
    """Divide the width among the columns: first to be readable, then to keep cells and then titles on one line."""
    widths = [column.least for column in columns]
    unbroken = [max(column.readable, column.content + _GUTTER) for column in columns]
    for goals in ([c.readable for c in columns], unbroken, [c.natural for c in columns]):
        wanting = sorted((i for i, goal in enumerate(goals) if goal > widths[i]), key=lambda i: goals[i] - widths[i])
        for place, i in enumerate(wanting):
            widths[i] += max(min(goals[i] - widths[i], (available - sum(widths)) / (len(wanting) - place)), 0)
    spare = (available - sum(widths)) / len(widths)
    return [round(width + spare, 2) for width in widths]


def _breakable(text: str, width: float) -> str:
    """Give a word that is wider than its column places to break, so that it does not run into the next."""
    if text_width(text) <= width:
        return text
    return " ".join("\u200b".join(word) if text_width(word) > width else word for word in text.split(" "))


def _stacked_rows(columns: Sequence[_Measured]) -> list[JsonBlock]:
    def stack(texts: Sequence[str]) -> str:
        return "\n".join(" ".join(text.splitlines()) or "\u00a0" for text in texts)

    starts = range(0, len(columns[0].cells), _ROWS_PER_CELL)
    return [{"cells": [stack(column.cells[i : i + _ROWS_PER_CELL]) for column in columns]} for i in starts]


def _single_rows(table: JsonBlock, body: Sequence[Sequence[object]]) -> list[JsonBlock]:
    """Return each row as the template takes it. `body` has the cells of each row that is not a subheading."""
    remaining = iter(body)
    links = dict(enumerate(table["links"]))
    rows = []
    for i, row in enumerate(table["rows"]):
        content: dict[str, object] = {"subheading": row[0]} if is_subheading(row, table) else {"cells": next(remaining)}
        if i in table["strong_rows"]:
            content["strong"] = True
        if links.get(i):
            content["link"] = links[i]
        rows.append(content)
    return rows


def _lines(columns: Sequence[_Measured], widths: Sequence[float], scale: float) -> float:
    """Estimate how many lines the cells take once they are wrapped."""
    return sum(
        max(text_width(text) * scale / width for text, width in zip(row, widths, strict=True)) // 1 + 1
        for row in zip(*(column.cells for column in columns), strict=True)
    )


def _part(table: JsonBlock, columns: Sequence[_Measured], available: float, scale: float) -> JsonBlock:
    """Lay out those of a table's columns that go on one page."""
    widths = _widths(columns, available)
    rooms = [(width - _GUTTER + 0.1) / scale for width in widths]
    cells = [
        [[text, pad] if pad else _breakable(text, room) for text, pad in zip(c.cells, c.padding, strict=True)]
        for c, room in zip(columns, rooms, strict=True)
    ]
    body = list(zip(*cells, strict=True))
    one_line = all(c.content / scale <= room and not any(c.padding) for c, room in zip(columns, rooms, strict=True))
    plain = len(body) == len(table["rows"]) and not (table["strong_rows"] or table["links"])
    # Typst's time and memory grow with the number of cells, so a long listing puts several rows in each.
    stacked = one_line and plain and len(body) * len(columns) > _MANY_CELLS.get(table["style"], 1e9)
    rows = _stacked_rows(columns) if stacked else _single_rows(table, body)
    titled = [
        c.column | {"title": _breakable(c.column["title"], room / _BOLD)}
        for c, room in zip(columns, rooms, strict=True)
    ]
    return {
        "kind": "table",
        **{key: table[key] for key in ("label", "anchor", "level", "notes", "style")},
        "widths": widths,
        "aligns": [c.column["align"] for c in columns],
        # Numbers are set flush right, as a block centred in the column.
        "margins": [round(max(width - c.content, _GUTTER) / 2, 2) for c, width in zip(columns, widths, strict=True)],
        "header": header_rows(titled),
        "rows": rows,
        "stacked": stacked,
        "landscape": available == LANDSCAPE,
        "keep_together": len(body) < 45 and _lines(columns, widths, scale) + len(rows) - len(body) <= 24,
        "split_rows": any(c.content > 25 * width for c, width in zip(columns, widths, strict=True)),
    }


def is_subheading(row: Sequence[str], table: JsonBlock) -> bool:
    return len(row) == 1 < len(table["columns"])


def _measured_columns(table: JsonBlock, scale: float) -> list[_Measured]:
    body = [row for row in table["rows"] if not is_subheading(row, table)]
    columns = [_measure(column, [row[i] for row in body], scale) for i, column in enumerate(table["columns"])]
    group_heads = [head for head in header_rows(table["columns"])[0] if head["align"] == "group"]
    for head in group_heads:
        width_each = (_BOLD * scale * text_width(head["text"]) + _GUTTER) / head["colspan"]
        for i in range(head["x"], head["x"] + head["colspan"]):
            columns[i] = replace(columns[i], natural=max(columns[i].natural, width_each))
    return columns


def _parts(table: JsonBlock, columns: list[_Measured]) -> tuple[list[list[_Measured]], float]:
    """Split the columns into sets that each fit a page, and return them with the width of that page."""
    needed = sum(column.readable for column in columns)
    if needed <= LANDSCAPE:
        return [columns], PORTRAIT if needed <= PORTRAIT else LANDSCAPE
    stub, rest = columns[: table["stub"]], columns[table["stub"] :]
    room = LANDSCAPE - sum(column.readable for column in stub)
    total = sum(column.readable for column in rest)
    even_width = total / (total // max(room, 1) + 1)
    has_several_groups = len({column.column["group"] for column in rest}) > 1
    parts = [rest[:1]]
    for previous, column in pairwise(rest):
        used = sum(other.readable for other in parts[-1])
        continues_group = has_several_groups and column.column["group"] == previous.column["group"] != ""
        if used + column.readable > room or (used >= even_width and not continues_group):
            parts.append([])
        parts[-1].append(column)
    return [[*stub, *part] for part in parts], LANDSCAPE


def _continued(table: JsonBlock, number: int) -> JsonBlock:
    return {"label": f"{table['label']} (continued)".strip(), "anchor": None} if number else {}


def paper_tables(table: JsonBlock, scale: float) -> Iterator[JsonBlock]:
    """Yield a table whole, or in pieces that repeat its stub. `scale` is the font's width against Times."""
    parts, available = _parts(table, _measured_columns(table, scale))
    for number, part in enumerate(parts):
        yield _part(table, part, available, scale) | _continued(table, number)


def word_tables(table: JsonBlock, scale: float, *, landscape: bool = False) -> Iterator[JsonBlock]:
    """Yield the same pieces for Word, with each column's `widths`. `scale` is the font's size against 9 pt."""
    parts, available = _parts(table, _measured_columns(table, scale))
    available = LANDSCAPE if landscape else available
    for number, part in enumerate(parts):
        body = zip(*(column.cells for column in part), strict=True)
        rows = [row if is_subheading(row, table) else next(body) for row in table["rows"]]
        layout = {"widths": _widths(part, available), "landscape": available == LANDSCAPE}
        yield table | {"columns": [c.column for c in part], "rows": rows} | layout | _continued(table, number)


def turn_openings(blocks: Sequence[JsonBlock]) -> None:
    """Put a heading, and a few lines that open its section, on the same kind of page as what follows them."""
    for place in range(len(blocks) - 2, -1, -1):
        block = blocks[place]
        opens = place and blocks[place - 1]["kind"] == "heading" and block["kind"] in ("prose", "paragraph")
        if block["kind"] == "heading" or (opens and blocks[place + 1]["kind"] == "table"):
            block["landscape"] = blocks[place + 1]["landscape"]

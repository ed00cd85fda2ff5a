"""The rows under a heading that are the table's data, and where they end if notes or working stand below."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from be_lib.common.limits import UnreadableError
from be_lib.common.phrases import listed, ranges
from be_lib.common.remedies import Remedy
from be_lib.common.text import as_code, fold
from be_lib.config.common import Source
from be_lib.inputs.formats.grid import BROKEN, Cell, Sheet, cell_text, is_a_spacer, is_blank
from be_lib.inputs.parsing.cell_kinds import is_title, kind_of_cell
from be_lib.inputs.tables.column_checks import absent_columns
from be_lib.inputs.tables.column_matching import match_columns, named
from be_lib.inputs.tables.layouts.find_keys import with_keys_found
from be_lib.inputs.tables.layouts.heading import Heading
from be_lib.inputs.tables.specs import TableSpec
from be_lib.inputs.tables.units import with_units_row

Rows = list[tuple[int, Sequence[Cell]]]
_Test = Callable[[Sequence[Cell]], bool]
_SAMPLE = 20
_MOST_UNLIKE = 0.25


def _usual_kinds(body: Rows) -> dict[int, str]:
    """Return whether each column holds numbers or text, for those that hold one kind in most of the first rows."""
    sample = [[kind_of_cell(cell) for cell in row] for _, row in body[:_SAMPLE]]
    kinds = {}
    for column in range(max(map(len, sample))):
        own = [row[column] for row in sample if column < len(row)]
        for kind in ("number", "text"):
            if own.count(kind) > 0.7 * len(sample):
                kinds[column] = kind
    return kinds


def _looks_like_data(row: Sequence[Cell], usual: dict[int, str]) -> bool:
    """Whether a row has the table's kinds of cell, in the table's columns or in other places."""
    kinds = [kind_of_cell(cell) for cell in row]
    unlike = sum(column >= len(row) or kinds[column] != kind for column, kind in usual.items())
    has_them_all = all(kinds.count(kind) >= list(usual.values()).count(kind) for kind in ("number", "text"))
    return unlike <= _MOST_UNLIKE * len(usual) or has_them_all


def _repeats_header(row: Sequence[Cell], header: Sequence[Cell]) -> bool:
    """Whether the row is the header again, but for case and spaces."""
    if not (row and header) or (
        row[0] != header[0] and not (isinstance(row[0], str) and fold(row[0]) == fold(str(header[0])))
    ):
        return False
    return all(fold(cell_text(one)) == fold(cell_text(other)) for one, other in zip_longest(row, header, fillvalue=""))


def _is_a_note(row: Sequence[Cell]) -> bool:
    """Whether a row starts with a label, as "Analyst: JK" and "f2 =" do."""
    first = next(filter(None, map(cell_text, row)), "")
    return kind_of_cell(first) == "text" and bool(re.search(r"[^\W\d]\w* ?[:=]", first))


def _is_other_header(body: Rows, place: int, usual: dict[int, str]) -> bool:
    """Whether a row has different words where the table has numbers, with numbers beneath them."""
    cells = {column: cell_text(cell) for column, cell in enumerate(body[place][1]) if cell_text(cell)}
    are_words = len(set(cells.values())) == len(cells) > 1 and all(
        kind_of_cell(text) == "text" for text in cells.values()
    )
    beneath = body[place + 1][1] if place + 1 < len(body) else ()
    return are_words and "number" in map(usual.get, cells) and "number" in map(kind_of_cell, beneath)


@dataclass(frozen=True)
class _TableEnd:
    """`length` rows are the table. Of the rows below, `doubtful` look like more of it and `working` do not."""

    length: int
    working: list[int]
    doubtful: list[int]


def _table_end(body: Rows, header: Sequence[Cell], names_our_columns: _Test) -> _TableEnd | None:
    """Find where a table ends: at another table's header, or a title after an empty row. None is the last row."""
    first_number = next((column for column, cell in enumerate(body[0][1]) if kind_of_cell(cell) == "number"), None)
    if first_number is None:
        return None
    for place in range(2, len(body)):
        number, row = body[place]
        cell, after_gap = row[first_number] if first_number < len(row) else "", number > body[place - 1][0] + 1
        # Most rows of a long table end here.
        if not after_gap and (not isinstance(cell, str) or cell[:1].isdigit()):
            continue
        if _repeats_header(row, header) or not (
            is_title(row) or _is_a_note(row) or sum(isinstance(c, str) and c[:1].isalpha() for c in row) > 1
        ):
            continue
        if end := _end_at(body, place, header, names_our_columns, after_gap=after_gap):
            return end
    return None


def _end_at(
    body: Rows, place: int, header: Sequence[Cell], names_our_columns: _Test, *, after_gap: bool
) -> _TableEnd | None:
    has_title = is_title(body[place][1]) or (after_gap and _is_a_note(body[place][1]))
    start = place + 1 if has_title and place + 1 < len(body) else place
    if not (has_title and after_gap) and "number" in map(kind_of_cell, body[start][1]):
        return None
    usual = _usual_kinds(body[:place])
    has_header = not _repeats_header(body[start][1], header) and _is_other_header(body, start, usual)
    if not has_header and not (has_title and after_gap):
        return None
    below = body[start + 1 :] if has_header else body[place:]
    doubtful = (number for number, row in below if not _repeats_header(row, header) and _looks_like_data(row, usual))
    if not has_header and next(doubtful, None):
        return None  # a remark between the table's rows
    alike, is_under_ours = set(doubtful), False
    for number, row in body[place:]:
        kinds = {kind_of_cell(cell) for cell in row}
        if "number" not in kinds and not is_title(row):
            is_under_ours = names_our_columns(row)
        elif is_under_ours and "number" in kinds:
            alike.add(number)
    return _TableEnd(place, [number for number, _ in body[place:] if number not in alike], sorted(alike))


def _skipped(numbers: Collection[int]) -> str:
    """Say that rows were skipped, as in "Rows 3, 7-9 were skipped"."""
    named_rows = ", ".join(ranges(numbers))
    return f"Row {named_rows} was skipped" if len(numbers) == 1 else f"Rows {named_rows} were skipped"


def _kept_by_where(sheet: Sheet, body: Rows, spec: TableSpec, source: Source) -> Rows:
    for name, values in source.where.items():
        if len(found := named(sheet.headers, name)) != 1:
            raise UnreadableError(f"`where` needs one column named {name!r}; the file has {len(found)}")
        total, at, wanted = len(body), found[0], set(map(as_code, values))
        for number, row in body:
            if at < len(row) and (cause := BROKEN.get(cell_text(row[at]))):
                raise UnreadableError(cause, number, sheet.headers[at])
        blank = [number for number, row in body if is_blank(row[at : at + 1])]
        if blank:
            sheet.cautions.append(f"{len(blank)} rows, from row {blank[0]}, have no {name}, so `where` excluded them.")
        present = dict.fromkeys(cell_text(row[at]) for _, row in body if at < len(row))
        if body and not spec.is_listing and not wanted & set(map(as_code, present)):
            cause = (
                f"`where` leaves no row: none has {' or '.join(values)}; the column has {listed(filter(None, present))}"
            )
            raise sheet.error(cause, sheet.headers[at])
        body = [(number, row) for number, row in body if at < len(row) and as_code(cell_text(row[at])) in wanted]
        sheet.notes.append(f"{len(body)} of {total} rows have {name} {' or '.join(values)}; only they were used.")
    return body


def _without_overlong(sheet: Sheet, body: Rows) -> Rows:
    """Refuse each row that has a cell beyond the header: a value was split, and the later cells are misplaced."""
    width = max((index for index, header in enumerate(sheet.headers) if header), default=0) + 1
    overlong = {number for number, row in body if len(row) > width and not is_blank(row[width:])}
    cause = "this row has more cells than the header; does a value hold an unquoted delimiter?"
    sheet.bad_rows += [UnreadableError(cause, number) for number in sorted(overlong)]
    short = [number for number, row in body if len(row) < width]
    if short:
        sheet.notes.append(f"{len(short)} rows, from row {short[0]}, end early; their last cells count as empty.")
    return [(number, row) for number, row in body if number not in overlong]


def _up_to_its_end(sheet: Sheet, body: Rows, header: Sequence[Cell], spec: TableSpec, source: Source) -> Rows:
    """Return the rows without any working below the table. If that looks like data, ask where the table ends."""

    def names_our_columns(row: Sequence[Cell]) -> bool:
        match = match_columns([cell_text(cell)[:200] for cell in row], spec, source)
        found = [spec.by_name[name] for name in match.candidates]
        across = with_keys_found(Heading({1: list(map(cell_text, row))}, 1, spec, source)).placed
        absent = [column.name for column in absent_columns(match, spec, source)]
        if across:
            return set(absent) <= {*across, *spec.values}
        return not absent and any(column.is_numeric for column in found)

    end = _table_end(body, header, names_our_columns)
    if end is None:
        return body
    last, first_below = body[end.length - 1][0], body[end.length][0]
    sheet.working = end.working
    if end.doubtful:
        cause = (
            f"the table seems to end at row {last}, as other headings follow it; but row {end.doubtful[0]} may be more "
            "of its data, which would need a source of its own"
        )
        remedy = Remedy({"last_row": last}, f"if the table ends at row {last}")
        sheet.bad_rows.append(UnreadableError(cause, first_below, remedies=[remedy]))
        sheet.doubtful = end.doubtful
    else:
        sheet.cautions.append(
            f"The table ends at row {last}. What stands below it, to row {body[-1][0]}, was not used."
        )
    working = set(end.working)
    return [(number, row) for number, row in body if number not in working]


def _without_titles(sheet: Sheet, body: Rows) -> Rows:
    """Refuse each line such as "Group 2" among the rows, since it may say something of those below it."""
    titles = [number for number, row in body if len(row) - row.count("") == 1 and is_title(row)]
    if not titles or sum(map(bool, sheet.headers)) < 4:
        return body
    cause = "this row is a remark, not data; if it describes the rows below it, put that information in a column"
    remedy = Remedy({"skip_rows": ranges(titles)}, "if not")
    sheet.bad_rows += [UnreadableError(cause, number, remedies=[remedy]) for number in titles]
    return [(number, row) for number, row in body if number not in titles]


def data_rows(sheet: Sheet, start: int, spec: TableSpec, source: Source) -> Rows:
    """Return the table's rows, each with its number. `start` is the index of the heading's last row."""
    grid, notes, header = sheet.grid, sheet.notes, sheet.grid.rows[start]
    if skipped := set(source.skip_rows):
        notes.append(f"{_skipped(skipped)}.")
    below = zip(grid.numbers[start + 1 :], grid.rows[start + 1 :], strict=True)
    body = [(number, row) for number, row in below if number not in skipped and not is_a_spacer(row)]
    if source.last_row is not None:
        notes.append(f"The table ends at row {source.last_row}.")
        body = [(number, row) for number, row in body if number <= source.last_row]
    if body and (with_units := with_units_row(sheet.headers, body[0][1])):
        notes.append(f"Row {body[0][0]} was read as units.")
        sheet.headers, body = with_units, body[1:]
    if body and source.last_row is None and not grid.is_only_a_table and not spec.is_listing:
        body = _up_to_its_end(sheet, body, header, spec, source)
    again = {number for number, row in body if _repeats_header(row, header)}
    if again:
        notes.append(f"{_skipped(again)} for repeating the header.")
        body = [(number, row) for number, row in body if number not in again]
    body = _kept_by_where(sheet, body, spec, source)
    if not body and not spec.is_listing:
        raise sheet.error("there are no data rows")
    if len(spec.key) > 1 and not spec.is_listing and not sheet.doubtful:
        body = _without_titles(sheet, body)
    return _without_overlong(sheet, body) if grid.origin == "text" and not sheet.doubtful else body

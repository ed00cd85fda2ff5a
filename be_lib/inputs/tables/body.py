"""The rows under a header that belong to its table."""

from collections.abc import Sequence

from be_lib.common.limits import UnreadableError
from be_lib.common.phrases import listed, ranges
from be_lib.common.remedies import Remedy
from be_lib.common.text import as_code
from be_lib.config.common import Source
from be_lib.inputs.formats.grid import BROKEN, Cell, Sheet, cell_text, is_a_spacer, is_blank
from be_lib.inputs.tables.column_checks import absent_columns
from be_lib.inputs.tables.finding_keys import with_keys_found
from be_lib.inputs.tables.headers import match_columns, named, with_units_row
from be_lib.inputs.tables.heading import Heading
from be_lib.inputs.tables.specs import NUMERIC_KINDS, TableSpec
from be_lib.inputs.tables.table_end import Rows, is_title, repeats, table_end


def _matching(sheet: Sheet, body: Rows, spec: TableSpec, source: Source) -> Rows:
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
            raise UnreadableError(cause, sheet.header_row or None, sheet.headers[at])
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
        return not absent and any(column.kind in NUMERIC_KINDS for column in found)

    end = table_end(body, header, names_our_columns)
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


def body_of(sheet: Sheet, start: int, spec: TableSpec, source: Source) -> Rows:
    """Return the table's rows, each with its number. `start` is the index of the heading's last row."""
    grid, notes, header = sheet.grid, sheet.notes, sheet.grid.rows[start]
    if skipped := set(source.skip_rows):
        notes.append(f"Rows {', '.join(ranges(skipped))} were skipped.")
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
    again = {number for number, row in body if repeats(row, header)}
    if again:
        notes.append(f"Rows {', '.join(map(str, sorted(again)))} repeat the header, and were skipped.")
        body = [(number, row) for number, row in body if number not in again]
    body = _matching(sheet, body, spec, source)
    if not body and not spec.is_listing:
        raise UnreadableError("there are no data rows", sheet.header_row)
    if len(spec.key) > 1 and not spec.is_listing and not sheet.doubtful:
        body = _without_titles(sheet, body)
    return _without_overlong(sheet, body) if grid.origin == "text" and not sheet.doubtful else body

"""Columns that stand on another sheet, as a blinding key gives the product and batch of each sample."""

from be_lib.common.limits import UnreadableError
from be_lib.common.text import as_code, fold
from be_lib.inputs.formats.grid import Grid, Sheet, cell_text, is_blank
from be_lib.inputs.tables.sheet_edits import add_column


def add_looked_up_columns(sheet: Sheet, key_sheet: Grid) -> None:
    """Add the other sheet's columns, matching rows by the one column that both sheets have."""
    ours = {fold(header): index for index, header in enumerate(sheet.open_headers) if fold(header)}
    rows = [[cell_text(cell) for cell in row] for row in key_sheet.rows if not is_blank(row)]
    top = next((n for n, row in enumerate(rows) if sum(map(bool, row)) > 1 and ours.keys() & set(map(fold, row))), None)
    headers = [] if top is None else rows[top]
    shared = [index for index, header in enumerate(headers) if fold(header) in ours]
    if top is None or len(shared) != 1:
        cause = (
            f"`lookup` needs exactly one header that is in both this sheet and {key_sheet.sheet!r}; "
            f"they have {len(shared)} in common"
        )
        raise UnreadableError(cause, sheet.header_row)
    link = headers[shared[0]]
    by_code: dict[str, list[str]] = {}
    for cells in rows[top + 1 :]:
        row = [*cells, *[""] * (len(headers) - len(cells))]
        if row[shared[0]] and by_code.setdefault(as_code(row[shared[0]]), row) != row:
            raise UnreadableError(f"sheet {key_sheet.sheet!r} has two different rows for {row[shared[0]]}", column=link)
    codes = [as_code(cell_text(cell)) for cell in sheet.columns[ours[fold(link)]]]
    # A code that the other sheet lacks leaves empty cells, which are refused where a value is needed.
    for index, header in enumerate(headers):
        if header and index not in shared:
            cells = [by_code[code][index] if code in by_code else "" for code in codes]
            add_column(sheet, header, cells, [f"{header}, from sheet {key_sheet.sheet}"] * len(cells))
    sheet.notes.append(f"Further columns were taken from sheet {key_sheet.sheet!r}, by {link!r}.")

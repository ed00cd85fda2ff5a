"""What reshaping does to a sheet: add a column, stack several into one, spread one over several, or join sheets."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import compress

from be_lib.common.limits import UnreadableError, check_size
from be_lib.inputs.formats.grid import BROKEN, Cell, Sheet, cell_text
from be_lib.inputs.parsing.numbers import conversion

_FINDINGS = ("notes", "cautions", "bad_rows", "column_faults", "working", "doubtful", "struck_rows", "hidden_columns")


def add_column(sheet: Sheet, header: str, cells: Sequence[Cell], origins: Sequence[str] | None = None) -> None:
    """`origins` has the file's header for each cell."""
    if origins is not None:
        sheet.origins[len(sheet.headers)] = origins
    sheet.headers.append(header)
    sheet.columns.append(cells)


def origins_of(sheet: Sheet, index: int) -> Sequence[str]:
    return sheet.origins.get(index) or [sheet.headers[index]] * len(sheet.rows)


def rename(sheet: Sheet, index: int, name: str, why: str) -> None:
    add_column(sheet, name, sheet.columns[index], origins_of(sheet, index))
    sheet.consumed.add(index)
    sheet.notes.append(f"Column {sheet.headers[index]!r} was read as {name}, as {why}.")


def with_unit(name: str, units: Sequence[str | None], row: int) -> str:
    """Return a header for values that come from several columns or rows, which must be in one unit."""
    stated = list(dict.fromkeys(filter(None, units)))
    others = [unit for unit in stated if conversion(unit, stated[0]) != 1]
    if others:
        raise UnreadableError(f"{name} is given in both {stated[0]} and {others[0]}; give all in one unit", row)
    return f"{name} ({stated[0]})" if stated else name


def stack(sheet: Sheet, groups: Sequence[Mapping[str, int]], *, keep_empty: bool) -> list[int]:
    """Make one row of each group of columns in each row, and return each new row's group.

    A group gives, by each new column's header, the place of its cells.
    """
    stacked = {index for group in groups for index in group.values()}
    check_size(len(groups) * len(sheet.rows), len(sheet.headers) - len(stacked))
    places = [
        (row, number)
        for row in range(len(sheet.rows))
        for number, group in enumerate(groups)
        if keep_empty or any(cell_text(sheet.columns[index][row]) not in ("", ".") for index in group.values())
    ]
    old, empty = sheet.columns, ("",) * len(places)
    sheet.rows = [sheet.rows[row] for row, _ in places]
    sheet.columns = [empty if i in stacked else [cells[row] for row, _ in places] for i, cells in enumerate(old)]
    sheet.origins = {i: [origins[row] for row, _ in places] for i, origins in sheet.origins.items()}
    sheet.consumed |= stacked
    for header in dict.fromkeys(header for group in groups for header in group):
        indexes = [group.get(header) for group in groups]
        cells = ["" if (index := indexes[number]) is None else old[index][row] for row, number in places]
        origins = [header if index is None else sheet.headers[index] for index in indexes]
        add_column(sheet, header, cells, [origins[number] for _, number in places])
    return [number for _, number in places]


def spread(sheet: Sheet, names: int, values: int, units: Sequence[str]) -> None:
    """Make a column of each name in the column `names`, holding the `values` of its rows. Each row has its unit."""
    rows_of: dict[str, list[int]] = {}
    spellings: dict[str, str] = {}
    for row, name in enumerate(sheet.texts(names)):
        if name in BROKEN or not name:
            cause = BROKEN.get(name, "a value is required here; if the row is not data, name it under `skip_rows`")
            raise UnreadableError(cause, sheet.rows[row], sheet.headers[names])
        rows_of.setdefault(spellings.setdefault(name.casefold(), name), []).append(row)
    check_size(len(sheet.rows), len(sheet.headers) + len(rows_of))
    sheet.parts, origins = [0] * len(sheet.rows), origins_of(sheet, values)
    for name, rows in rows_of.items():
        cells: list[Cell] = [""] * len(sheet.rows)
        for row in rows:
            cells[row], sheet.parts[row] = sheet.columns[values][row], len(sheet.headers)
        add_column(sheet, with_unit(name, [units[row] for row in rows], sheet.rows[rows[0]]), cells, origins)
    sheet.consumed |= {names, values}


def keep_rows(sheet: Sheet, kept: Sequence[bool]) -> None:
    sheet.rows, sheet.parts = list(compress(sheet.rows, kept)), list(compress(sheet.parts, kept))
    sheet.columns = [list(compress(cells, kept)) for cells in sheet.columns]
    sheet.origins = {index: list(compress(origins, kept)) for index, origins in sheet.origins.items()}


def _places_by_header(sheet: Sheet) -> dict[tuple[str, int], int]:
    """Return the place of each column that is still to be read, by its header and how often that came before."""
    places: dict[tuple[str, int], int] = {}
    for index, header in enumerate(sheet.headers):
        if index not in sheet.consumed:
            places[header.casefold(), sum(name == header.casefold() for name, _ in places)] = index
    return places


def joined(sheets: Sequence[Sheet]) -> Sheet:
    """Return one sheet with the rows of all. Columns are matched by their headers."""
    whole = replace(sheets[0], headers=[], columns=[], consumed=set(), origins={})
    whole.rows = [number for sheet in sheets for number in sheet.rows]
    places = list(map(_places_by_header, sheets))
    for name in dict.fromkeys(name for of_one_sheet in places for name in of_one_sheet):
        found = [(sheet, of_sheet.get(name)) for sheet, of_sheet in zip(sheets, places, strict=True)]
        header = next(sheet.headers[index] for sheet, index in found if index is not None)
        cells: list[Cell] = []
        origins: list[str] = []
        for sheet, index in found:
            cells += [""] * len(sheet.rows) if index is None else sheet.columns[index]
            origins += [header] * len(sheet.rows) if index is None else origins_of(sheet, index)
        add_column(whole, header, cells, origins)
    for field in _FINDINGS:
        setattr(whole, field, list(dict.fromkeys(item for sheet in sheets for item in getattr(sheet, field))))
    return whole

"""One file or sheet, read into a table's columns."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest

import pandas as pd

from be_lib.errors import Problem, suggestion
from be_lib.inputs import numbers, sas, workbooks
from be_lib.inputs.cells import BadCellError, CellReader
from be_lib.inputs.config import Source
from be_lib.inputs.delimited import read_delimited
from be_lib.inputs.grid import Cell, Grid, cell_text, is_blank
from be_lib.inputs.headers import Match, find_header, match_columns, named, split_unit, unit_in, with_units_row
from be_lib.inputs.limits import UnreadableError
from be_lib.inputs.schema import NUMERIC_KINDS, Column, TableSpec
from be_lib.inputs.text import decode, fold

_MOST_LISTED = 200


@dataclass
class SourceReader:
    """After `read`, the fields below `label` say what was found and how it was understood."""

    table: str
    spec: TableSpec
    source: Source
    label: str
    sheet: str | None = None
    header_row: int = 0
    headers: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    stored_as_numbers: set[str] = field(default_factory=set)
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def read(self, data: bytes) -> pd.DataFrame | None:
        """Our columns, with `_row` and `_bad` (a key cell was unreadable); None if the columns cannot be had."""
        try:
            grid = self._open(data)
            headers, columns, rows = self._body(grid)
        except UnreadableError as error:
            self.problems.append(Problem(self.label, error.cause, error.row, error.column))
            return None
        empty = [index for index, cells in enumerate(columns) if is_blank(cells)]
        match = match_columns(headers, self.spec, self.source, empty)
        usable = self._check_columns(headers, match, empty)
        raw, cell_headers, rows = self._select(headers, columns, rows, match)
        frame = self._typed(grid, raw, cell_headers, rows)
        for index, header in enumerate(headers):
            if index in match.used or (index in empty and not header):
                continue
            if self.spec.is_listing and header and header not in frame and not named(self.source.ignore, header):
                frame[header] = [cell_text(cell) for cell in columns[index]]
            else:
                self.notes.append(f"Column {header or index + 1!r} was not used.")
        return frame if usable else None

    def _ask(self, cause: str, setting: str) -> str:
        return f"{cause}. To settle it, write under data: `{self.table}: {{path: {self.source.path}, {setting}}}`"

    def _open(self, data: bytes) -> Grid:
        note = None
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            read = workbooks.read_xlsx if data.startswith(b"PK") else workbooks.read_xls
            return self._choose_sheet(*read(data, self.source.sheet))
        if self.source.sheet:
            raise UnreadableError("the config names a sheet, but this is not a workbook")
        if data.startswith(b"**COMPRESSED**"):
            raise UnreadableError("this is a SAS CPORT file; export it with the XPORT engine")
        if data.startswith((sas.XPORT_START, sas.SAS7BDAT_START)):
            grid, note = sas.read_sas(data, self.source.encoding)
        else:
            text, note = decode(data, self.source.encoding)
            grid = read_delimited(text, self.source.delimiter, lambda g: find_header(g, self.spec, self.source)[1])
            if grid.delimiter != ",":
                self.notes.append(f"Cells are separated by {grid.delimiter!r}.".replace("'\\t'", "tabs"))
        self.notes += [note] if note else []
        return grid

    def _choose_sheet(self, names: list[str], grids: list[Grid]) -> Grid:
        if self.source.sheet and not grids:
            raise UnreadableError(f"no sheet {self.source.sheet!r}{suggestion(self.source.sheet, names)}")
        filled = [grid for grid in grids if not all(map(is_blank, grid.rows))]
        fitting = [grid for grid in filled if find_header(grid, self.spec, self.source)[1][0] >= 2] or filled
        if len(fitting) > 1:
            sheets = ", ".join(str(grid.sheet) for grid in fitting)
            raise UnreadableError(self._ask(f"several sheets could be meant ({sheets})", f"sheet: {fitting[0].sheet}"))
        if not fitting:
            raise UnreadableError("the sheet is empty")
        self.sheet = fitting[0].sheet
        self.label += f" [{self.sheet}]"
        if len(filled) > 1:
            self.notes.append("This is the one sheet with the table's columns; the others were not used.")
        return fitting[0]

    def _body(self, grid: Grid) -> tuple[list[str], list[Sequence[Cell]], list[int]]:
        """The headers, the cells by column, and the row numbers."""
        start, _ = find_header(grid, self.spec, self.source)
        if start < 0:
            raise UnreadableError("no header row was found", self.source.header_row)
        if not all(map(is_blank, grid.rows[:start])):
            self.notes.append(f"The header is row {grid.numbers[start]}; the rows above it were not used.")
        if self.source.skip_rows:
            self.notes.append(f"Rows {', '.join(map(str, self.source.skip_rows))} were skipped, as the config says.")
        headers, skipped = [cell_text(cell) for cell in grid.rows[start]], set(self.source.skip_rows)
        body = [
            (number, row)
            for number, row in zip(grid.numbers[start + 1 :], grid.rows[start + 1 :], strict=True)
            if number not in skipped and not is_blank(row)
        ]
        if body and (with_units := with_units_row(headers, body[0][1])):
            self.notes.append(f"Row {body[0][0]} was read as units.")
            headers, body = with_units, body[1:]
        for name, wanted in self.source.where.items():
            if len(found := named(headers, name)) != 1:
                raise UnreadableError(f"`where` needs one column named {name!r}; the file has {len(found)}")
            total, at = len(body), found[0]
            body = [(number, row) for number, row in body if at < len(row) and cell_text(row[at]) in wanted]
            self.notes.append(f"{len(body)} of {total} rows have {name} {' or '.join(wanted)}; only they were used.")
        if not body and not self.spec.is_listing:
            raise UnreadableError("there are no data rows", grid.numbers[start])
        if grid.origin == "text":
            body = self._without_overlong(body, headers)
        columns: list[Sequence[Cell]] = list(zip_longest(*(row for _, row in body), fillvalue=""))
        columns += [("",) * len(body)] * (len(headers) - len(columns))
        self.header_row = grid.numbers[start]
        return headers + [""] * (len(columns) - len(headers)), columns, [number for number, _ in body]

    def _without_overlong(
        self, body: list[tuple[int, Sequence[Cell]]], headers: list[str]
    ) -> list[tuple[int, Sequence[Cell]]]:
        """A row with a cell beyond the header has had a value split, and every cell after that is misplaced."""
        width = max(index for index, header in enumerate(headers) if header) + 1
        overlong = {number: row for number, row in body if len(row) > width and not is_blank(row[width:])}
        cause = "this row has more cells than the header; does a value hold an unquoted delimiter?"
        self.problems += [Problem(self.label, cause, n, value=cell_text(row[-1])) for n, row in overlong.items()]
        if short := [number for number, row in body if len(row) < width]:
            self.notes.append(f"{len(short)} rows, from row {short[0]}, end early; their last cells count as empty.")
        return [(number, row) for number, row in body if number not in overlong]

    def _check_columns(self, headers: list[str], match: Match, empty: list[int]) -> bool:
        before, found = len(self.problems), ", ".join(filter(None, headers))[:300]

        def report(column: str, cause: str) -> None:
            self.problems.append(Problem(self.label, cause, self.header_row or None, column))

        wide = {value for _, value in match.wide.values()}
        wide |= {self.spec.wide.column} if self.spec.wide and wide else set()
        for column in self.spec.columns:
            name, candidates = column.name, [headers[index] for index in match.candidates.get(column.name, [])]
            if len(candidates) > 1:
                cause = f"{' and '.join(map(repr, candidates))} both fit this column"
                identical = len(set(candidates)) == 1
                report(
                    name,
                    f"{cause}; rename one" if identical else self._ask(cause, f"columns: {{{name}: {candidates[0]}}}"),
                )
            elif name in self.source.constants and (candidates or name in wide):
                report(name, "the config gives this column as a constant, but the file has it too")
            elif name in self.source.columns and not candidates:
                report(self.source.columns[name], f"no such column, which the config names for {name}; found {found}")
            elif column.required and not (candidates or name in wide or name in self.source.constants):
                report(name, self._ask(f"this column is missing; found {found}", f"columns: {{{name}: <its header>}}"))
        if self.spec.wide and match.wide:
            ignored = {index for name in self.source.ignore for index in named(headers, name)}
            for index, header in enumerate(headers):
                counts = self.spec.wide.every_column_counts or header[:1].isdigit()
                if counts and index not in {*match.used, *empty, *ignored}:
                    level = self.spec.wide.column
                    setting = f"codes: {{{level}: {{{header}: <its {level}>}}}}"
                    report(header, self._ask(f"is this a {level}? If not, name it under `ignore`", setting))
        return len(self.problems) == before

    def _state_unit(self, column: Column, unit: str | None) -> None:
        if not unit or column.kind not in NUMERIC_KINDS or fold(unit) == "originaldata":
            return
        if fold(unit) in ("log", "ln", "logscale", "log10"):
            if self.source.scale != "log" or fold(unit) == "log10":
                cause = "the header says these are logs; give original values, or natural logs with `scale: log`"
                self.problems.append(Problem(self.label, cause, self.header_row, column.name))
        elif numbers.conversion(unit, self.units.setdefault(column.name, unit)) != 1:
            cause = f"this column is said to be in both {self.units[column.name]} and {unit}"
            self.problems.append(Problem(self.label, cause, self.header_row, column.name))

    def _select(
        self, headers: list[str], columns: list[Sequence[Cell]], rows: list[int], match: Match
    ) -> tuple[dict[str, Sequence[Cell]], dict[str, list[str]], list[int]]:
        """Our columns' cells in long layout; for wide columns, also each cell's header."""
        known = self.spec.by_name
        raw = {name: columns[found[0]] for name, found in match.candidates.items() if len(found) == 1}
        for name in raw:
            self.headers[name] = header = headers[match.candidates[name][0]]
            self._state_unit(known[name], unit_in(header, known[name]))
            if fold(split_unit(header)[0]) != fold(name) != fold(header):
                self.notes.append(f"Column {header!r} was read as {name}.")
        for name, unit in self.source.units.items():
            self._state_unit(known[name], unit)
        for name, value in self.source.constants.items():
            raw[name] = (value,) * len(rows)
            self.notes.append(f"Every row has {name} {value}, as the config says.")
        if not (self.spec.wide and match.wide):
            return raw, {}, rows
        layout, where = self.spec.wide, {pair: index for index, pair in match.wide.items()}
        for index, (level, value) in match.wide.items():
            if where[level, value] != index:
                cause = f"this and {headers[where[level, value]]!r} are the same {layout.column}"
                self.problems.append(Problem(self.label, cause, self.header_row, headers[index]))
            if known[layout.column].kind != "time":
                self._state_unit(known[value], split_unit(headers[index])[1])
        levels = list(dict.fromkeys(level for level, _ in where))
        raw = {name: list(cells) * len(levels) for name, cells in raw.items()}
        raw[layout.column] = [level for level in levels for _ in rows]
        cell_headers = {}
        for value in dict.fromkeys(value for _, value in where):
            indexes = [where.get((level, value)) for level in levels]
            raw[value] = [cell for i in indexes for cell in ([""] * len(rows) if i is None else columns[i])]
            cell_headers[value] = [value if i is None else headers[i] for i in indexes for _ in rows]
        self.notes.append(
            f"Each of these columns was read as one {layout.column}: {', '.join(headers[i] for i in match.wide)}."
        )
        return raw, cell_headers, rows * len(levels)

    def _typed(
        self, grid: Grid, raw: dict[str, Sequence[Cell]], cell_headers: dict[str, list[str]], rows: list[int]
    ) -> pd.DataFrame:
        # Each distinct cell is read once: a diary of 50,000 rows has few of them.
        distinct = [
            (column, list(dict.fromkeys(raw[column.name]))) for column in self.spec.columns if column.name in raw
        ]
        reader = CellReader.for_file(self.source, grid, distinct, self.units)
        frame = pd.DataFrame({"_row": rows, "_bad": False})
        for column, cells in distinct:
            name, numeric = column.name, column.kind in NUMERIC_KINDS
            values, errors = reader.read_all(cells, column)
            blank = math.nan if numeric else ""
            frame[name] = pd.Series([values.get(cell, blank) for cell in raw[name]], dtype=float if numeric else "str")
            if errors:
                places = [(i, cell) for i, cell in enumerate(raw[name]) if cell in errors]
                header = self.headers.get(name, name)
                self._report(
                    [(rows[i], cell_headers[name][i] if name in cell_headers else header, cell) for i, cell in places],
                    errors,
                )
                if name in self.spec.key or not numeric:
                    frame.loc[[i for i, _ in places], "_bad"] = True
            if column.kind == "id" and any(isinstance(cell, float) for cell in cells):
                self.stored_as_numbers.add(name)
            if column.unit and name in self.units:
                frame[name] *= self._conversion(column)
        self.notes += reader.notes
        return frame

    def _conversion(self, column: Column) -> float:
        stated, self.units[column.name] = self.units[column.name], str(column.unit)
        factor = numbers.conversion(stated, str(column.unit))
        if factor is None:
            cause = f"this column must be in {column.unit}, and {stated} cannot be converted to it"
            self.problems.append(
                Problem(self.label, cause, self.header_row, self.headers.get(column.name, column.name))
            )
        elif factor != 1:
            self.notes.append(f"{column.name} was converted from {stated} to {column.unit}.")
        return factor or 1

    def _report(self, places: list[tuple[int, str, Cell]], errors: dict[Cell, BadCellError]) -> None:
        """Each bad cell, but a question that one setting answers only once."""
        asked, listed = set(), []
        for row, header, cell in places:
            error = errors[cell]
            if error.setting not in asked:
                cause = self._ask(error.cause, error.setting) if error.setting else error.cause
                listed.append(Problem(self.label, cause, row, header, cell_text(cell)))
                asked |= {error.setting} if error.setting else set()
        self.problems += listed[:_MOST_LISTED]
        if more := listed[_MOST_LISTED:]:
            self.problems.append(
                Problem(self.label, f"and {len(more)} more, from this row on", more[0].row, more[0].column)
            )

"""SAS transport and sas7bdat files, through pyreadstat: pandas.read_sas misreads zeros."""

import io
import re
from functools import partial
from typing import Any

from be_lib.common.file_kinds import XPORT_START
from be_lib.common.limits import MAX_CELLS, MAX_ROWS, UnreadableError, check_size
from be_lib.common.text import READ_AS_WESTERN
from be_lib.inputs.formats.grid import Cell, Grid, SpecialMissing

_RECORD = 80
_ROWS_START = re.compile(rb"HEADER RECORD\*{7}OBS(?:  |V8)   HEADER RECORD!{7}( *[0-9]+ )?")
_SPECIAL_LETTERS = "_ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_ESCAPE = re.compile(r"<U\+([0-9A-F]{4,5})>")


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        # Undoes the rule by which our own transport files hold non-ASCII text.
        return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), value) if "<U+" in value else value
    cell: Cell = "" if value is None or value != value else value
    return cell


def _cut_short(where: str) -> UnreadableError:
    return UnreadableError(f"this transport file is cut short: it ends {where}; copy or export it again")


def _stored_rows(data: bytes, width: int) -> bytes:
    """Return the rows of a transport file.

    It has no count of them before version 8, but only blanks may follow the last.
    """
    header = _ROWS_START.search(data)
    if header is None:
        raise _cut_short("before its first row")
    rows = data[header.start() + _RECORD :]
    count, left_over = divmod(len(rows), max(width, 1))
    if left_over >= _RECORD or rows[len(rows) - left_over :].strip(b" \0"):
        raise _cut_short(f"in the middle of row {count + 1}")
    if b"OBSV8" in header[0] and count < int(header[1] or 0):
        raise _cut_short(f"after row {count} of {int(header[1])}")
    return rows


def _mark_special_missing(columns: dict[str, list[Any]], stored: bytes, widths: dict[str, int]) -> None:
    """Put SAS's special missing values back into the columns of a transport file.

    pyreadstat gives a transport file's .A to .Z as plain missing. Each is stored as its letter, then zeros.
    """
    offset, width = 0, sum(widths.values())
    for name, values in columns.items():
        missing_rows = [row for row, value in enumerate(values) if value is None or value != value]
        for row in missing_rows:
            if (letter := chr(stored[row * width + offset])) in _SPECIAL_LETTERS:
                values[row] = SpecialMissing(letter)
        offset += widths[name]


def _with_special_missing(columns: dict[str, list[Any]], letters: dict[str, list[str]]) -> dict[str, list[Any]]:
    """Return the columns with SAS's special missing values marked as such.

    In a sas7bdat file, pyreadstat gives each as its letter, and names the columns that have any.
    """
    return {
        name: [SpecialMissing(v) if isinstance(v, str) else v for v in values] if name in letters else values
        for name, values in columns.items()
    }


def read_sas(data: bytes, encoding: str | None) -> tuple[Grid, str | None]:
    """Return the grid, with variable names as row 0, and a note if the encoding had to be inferred."""
    import pyreadstat

    is_transport = data.startswith(XPORT_START)
    if is_transport and data.count(b"HEADER RECORD*******MEMB") > 1:
        raise UnreadableError("this transport file holds several datasets; export one dataset per file")
    if is_transport and (len(data) % _RECORD or not _ROWS_START.search(data)):
        raise _cut_short("in the middle of a record" if len(data) % _RECORD else "before its first row")
    read: Any = pyreadstat.read_xport if is_transport else partial(pyreadstat.read_sas7bdat, user_missing=True)
    note = None
    try:
        widths = read(io.BytesIO(data), metadataonly=True, encoding="latin1")[1].variable_storage_width
        width = len(widths)
        check_size(1, width)
        stored = _stored_rows(data, sum(widths.values())) if is_transport else b""
        options = {"row_limit": min(MAX_ROWS, MAX_CELLS // max(width, 1)) + 1, "output_format": "dict"}
        try:
            columns, about = read(io.BytesIO(data), encoding=encoding, **options)
        except UnicodeDecodeError:
            columns, about = read(io.BytesIO(data), encoding="WINDOWS-1252", **options)
            note = READ_AS_WESTERN
        columns = _with_special_missing({name: list(own) for name, own in columns.items()}, about.missing_user_values)
        if is_transport:
            _mark_special_missing(columns, stored, about.variable_storage_width)
    except UnreadableError:
        raise
    except Exception as error:  # pyreadstat has no common base for what a damaged file raises
        raise UnreadableError(f"not a readable SAS dataset; is it damaged or cut short? ({error})") from None
    check_size(max(map(len, columns.values()), default=0), width)
    rows = [list(columns), *zip(*(map(_cell, values) for values in columns.values()), strict=True)]
    return Grid(rows, range(len(rows)), "sas"), note

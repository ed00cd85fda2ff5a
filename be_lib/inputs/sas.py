"""SAS transport and sas7bdat files, through pyreadstat: pandas.read_sas misreads zeros."""

import io
import re
from typing import Any

from be_lib.inputs.grid import Cell, Grid
from be_lib.limits import MAX_CELLS, MAX_ROWS, UnreadableError, check_size
from be_lib.text import READ_AS_WESTERN

XPORT_START = b"HEADER RECORD*******LIB"
SAS7BDAT_START = bytes(12) + bytes.fromhex("c2ea8160")
_ESCAPE = re.compile(r"<U\+([0-9A-F]{4,5})>")


def _cell(value: Any) -> Cell:
    if isinstance(value, str):
        # Undoes the rule by which our own transport files hold non-ASCII text.
        return _ESCAPE.sub(lambda match: chr(int(match[1], 16)), value) if "<U+" in value else value
    cell: Cell = "" if value is None or value != value else value
    return cell


def read_sas(data: bytes, encoding: str | None) -> tuple[Grid, str | None]:
    """The grid, with variable names as row 0, and a note if the encoding had to be inferred."""
    import pyreadstat

    is_transport = data.startswith(XPORT_START)
    if is_transport and data.count(b"HEADER RECORD*******MEMB") > 1:
        raise UnreadableError("this transport file holds several datasets; export one dataset per file")
    if is_transport and len(data) % 80:
        raise UnreadableError("this transport file is cut short: its length is not a whole number of records")
    read: Any = pyreadstat.read_xport if is_transport else pyreadstat.read_sas7bdat
    note = None
    try:
        width = len(read(io.BytesIO(data), metadataonly=True, encoding="latin1")[1].column_names)
        check_size(1, width)
        options = {"row_limit": min(MAX_ROWS, MAX_CELLS // max(width, 1)) + 1, "output_format": "dict"}
        try:
            columns = read(io.BytesIO(data), encoding=encoding, **options)[0]
        except UnicodeDecodeError:
            columns = read(io.BytesIO(data), encoding="WINDOWS-1252", **options)[0]
            note = READ_AS_WESTERN
    except UnreadableError:
        raise
    except Exception as error:  # pyreadstat has no common base for what a damaged file raises
        raise UnreadableError(f"not a readable SAS dataset ({error})") from None
    check_size(max(map(len, columns.values()), default=0), width)
    rows = [list(columns), *zip(*(map(_cell, values) for values in columns.values()), strict=True)]
    return Grid(rows, range(len(rows)), "sas"), note

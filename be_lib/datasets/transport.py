"""SAS transport files, version 5. What that version cannot hold is mapped by the rules below, or refused."""

import datetime
import errno
import re
import tempfile
import unicodedata
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import pyreadstat

from be_lib.common.errors import InputError, Problem
from be_lib.common.short_names import short_name
from be_lib.report.formatting import MONTHS
from be_lib.studies.core.dataset import Dataset

RULES = (
    (
        "A variable's name is in capitals. If that is not a SAS name of at most 8 characters, it is shortened, and "
        "numbered if need be."
    ),
    (
        "A label is in ASCII, and has no bracket or quotation mark without its partner. If it is over 40 characters it "
        "ends in three dots. It stands whole in this document."
    ),
    "In a value, a character outside printable ASCII is written as its Unicode number: é is <U+00E9>.",
    "A value of over 200 characters goes on in further variables, whose labels end in (part 2), (part 3) and so on.",
    "Dates are ISO 8601 text. A number too large or too small for the format is refused.",
)
_NAME_LENGTH, _LABEL_LENGTH, _VALUE_LENGTH = 8, 40, 200
_CARD = 80
_SMALLEST, _LARGEST = 1e-75, 1e74
_SYMBOLS = str.maketrans(
    {"µ": "u", "μ": "u", "λ": "lambda ", "∞": "inf", "·": "*", "°": "deg", "²": "2", "–": "-", "−": "-"}
)
# The four times of creation and modification, which pyreadstat takes from the clock.
_TIMESTAMP_OFFSETS = (144, 160, 464, 480)
_NAME_OFFSET = 408
_LABEL_OFFSET = 512
_TO_ESCAPE = re.compile(r"[^ -~]|<(?=U\+)")
SAS_FORMATS = {"date": "DATE9.", "time": "TIME8.", "datetime": "DATETIME20."}


@dataclass(frozen=True)
class Field:
    """A variable as the file holds it; `source` is its name in the CSV file, and `label` is whole."""

    name: str
    source: str
    label: str
    values: pd.Series
    codes: Mapping[str, str]
    sas_format: str | None = None

    @property
    def is_number(self) -> bool:
        return bool(self.values.dtype == float)


def escaped(text: str) -> str:
    """Return text as a transport file holds it: in printable ASCII, from which the original can be restored."""
    return _TO_ESCAPE.sub(lambda match: f"<U+{ord(match[0]):04X}>", text)


def _balanced(label: str) -> str:
    """Remove each kind of bracket or quotation mark that does not come in pairs."""
    for opening, closing in ("()", "[]", "{}", '""', "''"):
        is_paired = (
            label.count(opening) % 2 == 0 if opening == closing else label.count(opening) == label.count(closing)
        )
        if not is_paired:
            label = label.replace(opening, "").replace(closing, "")
    return label


def _short_label(label: str) -> str:
    decomposed = unicodedata.normalize("NFKD", label.translate(_SYMBOLS))
    text = escaped("".join(character for character in decomposed if not unicodedata.combining(character)))
    return _balanced(text if len(text) <= _LABEL_LENGTH else text[: _LABEL_LENGTH - 3] + "...")


def unique_name(wanted: str, taken: set[str]) -> str:
    """Return a SAS name that is not yet in `taken`, and add it there."""
    base = short_name(wanted)
    name, number = base, 1
    while name in taken:
        number += 1
        name = base[: _NAME_LENGTH - len(str(number))] + str(number)
    taken.add(name)
    return name


def fields_of(dataset: Dataset) -> Iterator[Field]:
    taken: set[str] = set()
    names = [unique_name(variable.sas_name or variable.name, taken) for variable in dataset.variables]
    for name, variable in zip(names, dataset.variables, strict=True):
        values = dataset.frame[variable.name].reset_index(drop=True)
        if pd.api.types.is_numeric_dtype(values):
            sizes = values.astype(float).abs()
            beyond = (sizes > _LARGEST) | ((sizes < _SMALLEST) & (sizes > 0))
            if beyond.any():
                row = int(beyond.argmax())
                cause = "SAS transport cannot hold this number"
                raise InputError(Problem(f"{dataset.name}.xpt", cause, row + 1, variable.name, str(values[row])))
            sas_format = SAS_FORMATS.get(variable.kind or "")
            yield Field(
                name, variable.name, variable.label, values.astype(float), variable.codes, sas_format=sas_format
            )
            continue
        distinct = {text: escaped(text) for text in values.unique()}
        if any(text != written for text, written in distinct.items()):
            values = values.map(distinct)
        longest = max(map(len, distinct.values()), default=0)
        if longest <= _VALUE_LENGTH:
            yield Field(name, variable.name, variable.label, values, variable.codes)
            continue
        for part, start in enumerate(range(0, longest, _VALUE_LENGTH), 1):
            piece = values.str[start : start + _VALUE_LENGTH]
            label = variable.label if part == 1 else f"{variable.label[:28]} (part {part})"
            yield Field(name if part == 1 else unique_name(name, taken), variable.name, label, piece, {})


def _written(dataset: Dataset, fields: list[Field], frame: pd.DataFrame) -> bytes:
    with tempfile.TemporaryDirectory(prefix="be-report-", ignore_cleanup_errors=True) as folder:
        path = Path(folder) / "dataset.xpt"
        try:
            pyreadstat.write_xport(
                frame,
                str(path),
                table_name=dataset.name.upper(),
                file_label=_short_label(dataset.label),
                column_labels=[_short_label(field.label) for field in fields],
                file_format_version=5,
                variable_format={field.name: field.sas_format for field in fields if field.sas_format},
            )
        except pyreadstat.ReadstatError as error:
            raise OSError(errno.EIO, f"{dataset.name}.xpt could not be written here: {error}", folder) from None
        return path.read_bytes()


def transport_file(dataset: Dataset, fields: list[Field], date: datetime.date) -> bytes:
    frame = pd.DataFrame({f.name: f.values if f.is_number else f.values.astype(object) for f in fields})
    data = bytearray(_written(dataset, fields, frame))
    widths = {f.name: 8 if f.is_number else max([1, *map(len, f.values.unique())]) for f in fields}
    record = sum(widths.values())
    # The format has no row count. With short rows, readers take blanks near the end for padding and lose a row,
    # so such a file gets a wider text variable.
    blank_words = sum(data[start : start + 8] == b" " * 8 for start in range(len(data) - _CARD, len(data), 8))
    if record <= _CARD and 8 * blank_words > -len(frame) * record % _CARD:
        name = next(field.name for field in reversed(fields) if not field.is_number)
        frame[name] = frame[name].str.ljust(widths[name] + _CARD + 1 - record)
        data = bytearray(_written(dataset, fields, frame))
    if len(data) % _CARD or len(data) - data.find(b"HEADER RECORD*******OBS") - _CARD < len(frame) * record:
        raise OSError(errno.ENOSPC, f"{dataset.name}.xpt was cut short; is this disk full?", tempfile.gettempdir())
    month = MONTHS[date.month - 1][:3].upper()
    for offset in _TIMESTAMP_OFFSETS:
        data[offset : offset + 16] = f"{date.day:02}{month}{date.year % 100:02}:00:00:00".encode()
    return bytes(data)


def renamed(file: bytes, dataset: Dataset) -> bytes:
    """Return a transport file under the name and label of another dataset that has the same records."""
    data = bytearray(file)
    data[_NAME_OFFSET : _NAME_OFFSET + _NAME_LENGTH] = dataset.name.upper().ljust(_NAME_LENGTH).encode()
    data[_LABEL_OFFSET : _LABEL_OFFSET + _LABEL_LENGTH] = _short_label(dataset.label).ljust(_LABEL_LENGTH).encode()
    return bytes(data)

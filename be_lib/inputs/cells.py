"""One file's cells as typed values, under the conventions that the file itself settles."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from be_lib.config.common import Source
from be_lib.inputs import dates, numbers
from be_lib.inputs.grid import BROKEN, Cell, Grid, cell_text
from be_lib.inputs.specs import MARKS, NUMERIC_KINDS, Column
from be_lib.text import fold, narrow

BLQ = -math.inf
"""Stands for "below the limit of quantification" until the table gets its own flag column."""

_MISSING = {"", ".", "-", "–", "—", "na", "n/a", "n.a.", "#n/a", "nan", "null", "ns", "nr", "missing", "no sample"}
_BLQ_WORD, _UNDER_LIMIT = (
    "<? ?(?:blq|bql|bloq|blloq|lloq|loq|bqlq|below (?:l?loq|lq))",
    r"\(?<=? ?\(?[0-9]*[.,]?[0-9]+ ?(?:[pnuµμm]g/m?l)?\)?",
)
BLQ_TEXT = re.compile(f"{_BLQ_WORD}|(?:{_BLQ_WORD} ?)?{_UNDER_LIMIT}", re.IGNORECASE)
_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}


class BadCellError(Exception):
    """A cell has no valid reading. With a `setting`, it is a question that one config line answers."""

    def __init__(self, cause: str, setting: str | None = None) -> None:
        super().__init__(cause)
        self.cause, self.setting = cause, setting


@dataclass
class CellReader:
    """`decimal` and `date_order` are None while nothing settles them; `notes` records each interpretation."""

    source: Source
    origin: str
    decimal: str | None
    date_order: str | None
    units: dict[str, str]
    notes: dict[str, None] = field(default_factory=dict)

    @classmethod
    def for_file(
        cls, source: Source, grid: Grid, distinct: Sequence[tuple[Column, Sequence[Cell]]], units: dict[str, str]
    ) -> "CellReader":
        def texts(kinds: Sequence[str]) -> list[str]:
            return [cell_text(c) for column, cells in distinct if column.kind in kinds for c in cells if type(c) is str]

        reader = cls(source, grid.origin, _MARKS.get(source.decimal or ""), source.date_order, units)
        if reader.decimal is None:
            numeric = texts(NUMERIC_KINDS)
            if evidence := numbers.decimal_evidence(numeric):
                reader.decimal = max(evidence, key=lambda mark: evidence[mark])
            # Semicolons suggest a decimal-comma locale, where 1.234 may be a thousand and more.
            elif grid.delimiter != ";" and not any("," in text and numbers.is_ambiguous(text) for text in numeric):
                reader.decimal = "."
            if reader.decimal == ",":
                reader.note("Commas in numbers were read as decimal marks.")
        if reader.date_order is None and len(orders := dates.order_evidence(texts(("date", "partial_date")))) == 1:
            reader.date_order = orders.pop()
            first = "day" if reader.date_order == "dmy" else "month"
            reader.note(f"Dates were read with the {first} first, as some of them can only be.")
        return reader

    def note(self, text: str) -> None:
        self.notes[text] = None

    def read_all(
        self, cells: Sequence[Cell], column: Column
    ) -> tuple[dict[Cell, str | float], dict[Cell, BadCellError]]:
        """The value of each distinct cell of a column, and the error of each that has none."""
        values: dict[Cell, str | float] = {}
        errors = {}
        for cell in cells:
            try:
                values[cell] = self._read(cell, column)
            except BadCellError as error:
                errors[cell] = error
        if column.kind in NUMERIC_KINDS and not self.source.decimal:
            errors |= self._unlikely_thousands(values)
        return values, errors

    def _unlikely_thousands(self, values: Mapping[Cell, str | float]) -> dict[Cell, BadCellError]:
        """A 5.123 typed into a file of decimal commas must not become 5123 among values near 5."""
        other = "," if self.decimal == "." else "."
        grouped = {
            cell for cell in values if isinstance(cell, str) and other in cell and numbers.is_ambiguous(cell_text(cell))
        }
        plain = []
        if grouped:
            plain = [v for cell, v in values.items() if cell not in grouped and isinstance(v, float) and v > 0]
        ceiling = 20 * max(plain, default=math.inf)
        cause = "read as thousands, like the file's other numbers, this dwarfs its column; is the mark a slip?"
        error = BadCellError(cause, f"decimal: {'point' if self.decimal == '.' else 'comma'}")
        return {cell: error for cell in grouped if float(values[cell]) > ceiling}

    def _read(self, cell: Cell, column: Column) -> str | float:
        """An empty cell is NaN in a numeric column and "" in any other."""
        text = cell_text(cell)
        if codes := self.source.codes.get(column.name):
            recoded = self._recode(text, codes, column)
            cell, text = cell if recoded == text else recoded, recoded
        # Free text is only ever printed, unless it is what marks a record as excluded.
        if text in BROKEN and (column.kind != "text" or column in MARKS):
            raise BadCellError(BROKEN[text])
        numeric = column.kind in NUMERIC_KINDS
        text = narrow(text) if numeric else text
        if text == "" or (column.kind not in ("id", "text") and text.casefold() in _MISSING):
            if not column.blank_ok:
                raise BadCellError("a value is required here; if the row is not data, name it under `skip_rows`")
            if text:
                self.note(f"In {column.name}, {text!r} was read as missing.")
            return math.nan if numeric else ""
        if column.canonical:
            try:
                text = column.canonical(text)
            except ValueError as error:
                raise BadCellError(str(error), f"codes: {{{column.name}: {{{text}: <its meaning>}}}}") from None
        if fold(text) in column.words:
            value = column.words[fold(text)]
            self.note(
                f"In {column.name}, {text!r} was read as "
                f"{value if math.isfinite(value) else 'present, with no amount'}."
            )
            return value
        if numeric:
            return self._checked(self._number(cell, text, column), column)
        if column.kind == "code":
            return self._code(text, column)
        if column.kind in ("date", "partial_date"):
            return self._date(text, column)
        return text

    def _recode(self, text: str, codes: Mapping[str, str | None], column: Column) -> str:
        key = text if text in codes else next((code for code in codes if code.casefold() == text.casefold()), None)
        if key is None:
            return text
        self.note(f"In {column.name}, {text!r} was read as {codes[key] or 'missing'}, as the config says.")
        return codes[key] or ""

    def _code(self, text: str, column: Column) -> str:
        if code := column.code_for(text):
            if text != code:
                self.note(f"In {column.name}, {text!r} was read as {code}.")
            return code
        options = ", ".join(column.choices)
        setting = f"codes: {{{column.name}: {{{text}: <one of {options}>}}}}"
        raise BadCellError(f"this is not a known spelling of {options}", setting)

    def _date(self, text: str, column: Column) -> str:
        if column.kind == "partial_date" and dates.is_partial_date(text):
            return text
        if dates.is_day_count(text):
            if self.origin == "sas":
                raise BadCellError("this number has no SAS date format")
            self.note(f"In {column.name}, numbers were read as Excel's day counts.")
        try:
            iso = dates.read_date(text, self.date_order)
        except dates.AmbiguousDateError:
            raise BadCellError("the file does not settle whether day or month comes first", "date_order: dmy") from None
        if iso is None:
            raise BadCellError("this is not a date")
        return iso

    def _number(self, cell: Cell, text: str, column: Column) -> float:
        if isinstance(cell, float | int):
            return float(cell)
        if column.kind == "concentration" and BLQ_TEXT.fullmatch(text):
            self.note(f"In {column.name}, {text!r} was read as below the limit of quantification.")
            return BLQ
        if ("," in text or self.decimal != ".") and numbers.is_ambiguous(text):
            if self.decimal is None:
                cause = "the file does not settle whether this mark is a decimal mark or groups thousands"
                raise BadCellError(cause, f"decimal: {'comma' if ',' in text else 'point'}")
            if self.decimal not in text:
                self.note(f"In {column.name}, numbers such as {re.sub('[0-9]', '9', text)} were read as thousands.")
        value = numbers.read_number(text, self.decimal or ".")
        if value is None and column.kind == "time" and (hours := numbers.read_hours(text)) is not None:
            unit = self.units.setdefault(column.name, "h") if hours else "h"
            self.note(f"In {column.name}, {text!r} was read as {hours:.6g} h.")
            value = hours * factor if (factor := numbers.conversion("h", unit)) else None
        if value is None and column.unit and (match := re.fullmatch(rf"(.*?) ?{column.unit}", text)):
            value = numbers.read_number(match[1], self.decimal or ".")
        if value is None:
            other_mark = numbers.read_number(text, "," if self.decimal != "," else ".") is not None
            raise BadCellError(
                f"the file's decimal mark is {self.decimal!r}"
                if other_mark
                else "this is not a number; if it stands for one, say which under `codes`"
            )
        return value

    def _checked(self, value: float, column: Column) -> float:
        if value == BLQ and column.kind == "concentration":
            return value
        if column.positive and self.source.scale == "log":
            value = math.exp(value) if abs(value) < 700 else math.inf
        if not numbers.is_plausible(value):
            raise BadCellError("this number is too large or too small to be a measurement")
        if column.kind == "integer" and value != int(value):
            raise BadCellError("this must be a whole number")
        if column.positive and value <= 0:
            raise BadCellError("this must be positive, since its logarithm is analysed")
        if column.maximum is not None and not (column.minimum or 0) <= value <= column.maximum:
            raise BadCellError(f"this is outside the range {column.minimum or 0:g} to {column.maximum:g}")
        if column.minimum is not None and value < column.minimum:
            raise BadCellError(f"this must be at least {column.minimum:g}" if column.minimum else "this is negative")
        return value

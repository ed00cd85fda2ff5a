"""One file's cells as typed values, under the conventions that the file itself settles."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from be_lib.common.phrases import spoken
from be_lib.common.remedies import Choice, Remedy
from be_lib.common.text import as_code, fold, narrow
from be_lib.config.common import Source
from be_lib.inputs.formats.grid import BROKEN, NOTHING_SHOWN, Cell, Grid, Shown, SpecialMissing, cell_text
from be_lib.inputs.parsing import dates, durations, numbers
from be_lib.inputs.parsing.cell_kinds import BLQ, BLQ_TEXT, MISSING
from be_lib.inputs.tables.bad_cells import (
    BadCellError,
    FootnoteError,
    UnknownCodeError,
    with_one_remedy_for_codes,
    with_one_remedy_for_footnotes,
)
from be_lib.inputs.tables.specs import MARKS, ColumnSpec

_DECIMAL_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}

_CELL_FORMULA = re.compile(r"=.*(?<![A-Za-z])\$?[A-Z]{1,3}\$?[0-9]+(?![0-9A-Za-z]).*")
_DECIMAL = Remedy({"decimal": Choice("the decimal mark", ("point", "comma"))})
_DATE_ORDER = Remedy({"date_order": Choice("whether the day or the month comes first", ("dmy", "mdy"))})


@dataclass
class CellReader:
    """`decimal` and `date_order` are None while nothing settles them; `notes` records each interpretation."""

    source: Source
    origin: str
    decimal: str | None
    date_order: str | None
    units: dict[str, str]
    notes: dict[str, None] = field(default_factory=dict)
    _colons_are_elapsed: bool = False
    _forms: dict[Cell, str] = field(default_factory=dict)

    @classmethod
    def for_file(
        cls, source: Source, grid: Grid, distinct: Mapping[ColumnSpec, Sequence[Cell]], units: dict[str, str]
    ) -> "CellReader":
        """Settle the decimal mark and the order of dates, from the config or else from each column's cells."""
        numeric: list[str] = []
        written_dates: list[str] = []
        for column, cells in distinct.items():
            if column.is_numeric or column.kind in ("date", "moment"):
                texts = numeric if column.is_numeric else written_dates
                texts += [cell_text(cell) for cell in cells if type(cell) is str]
        reader = cls(source, grid.origin, _DECIMAL_MARKS.get(source.decimal or ""), source.date_order, units)
        if reader.decimal is None:
            if evidence := numbers.decimal_evidence(numeric):
                reader.decimal = max(evidence, key=lambda mark: evidence[mark])
            # Semicolons suggest a decimal-comma locale, where 1.234 may be a thousand and more.
            elif grid.delimiter != ";" and not any("," in text and numbers.is_ambiguous(text) for text in numeric):
                reader.decimal = "."
            if reader.decimal == ",":
                reader.note("Commas in numbers were read as decimal marks.")
        if reader.date_order is None and len(orders := dates.order_evidence(written_dates)) == 1:
            reader.date_order = orders.pop()
            first = "day" if reader.date_order == "dmy" else "month"
            reader.note(f"Dates were read with the {first} first, as some of them can only be.")
        return reader

    def note(self, text: str) -> None:
        self.notes[text] = None

    def _note_in(self, column: ColumnSpec, text: str) -> None:
        self.note(f"In the {spoken(column.name)} column, {text}.")

    def read_all(
        self, cells: Sequence[Cell], column: ColumnSpec
    ) -> tuple[dict[Cell, str | float], dict[Cell, BadCellError]]:
        """Return the value of each distinct cell of a column, and the error of each that has none."""
        values: dict[Cell, str | float] = {}
        errors: dict[Cell, BadCellError] = {}
        self._forms = {}
        if column.kind == "time":
            hours = [h for h in map(durations.as_hours, cells) if h is not None]
            self._colons_are_elapsed = bool(hours) and durations.are_elapsed(hours)
        for cell in cells:
            try:
                values[cell] = self._read(cell, column)
            except BadCellError as error:
                errors[cell] = error
        if column.is_numeric and not self.source.decimal:
            errors |= self._unlikely_thousands(values)
        errors = with_one_remedy_for_footnotes(errors | self._unlike_the_rest(values), column)
        return values, with_one_remedy_for_codes(errors, column)

    def _unlike_the_rest(self, values: Mapping[Cell, str | float]) -> dict[Cell, BadCellError]:
        """Find the numbers that are written in another form than the rest of their column.

        Beside 98%, a plain 0.98 or 98 may mean either; so may 6.40 beside 6:40.
        """
        if not self._forms:
            return {}
        amounts = [cell for cell, value in values.items() if isinstance(value, float) and 0 < value < math.inf]
        forms = {cell: self._forms.get(cell, "") for cell in amounts}
        usual = max(dict.fromkeys(forms.values()), key=list(forms.values()).count, default="")
        example = next((cell_text(cell) for cell in forms if forms[cell] == usual), "")
        error = BadCellError(f"other cells of this column are written like {example!r}; write all in one way")
        return {cell: error for cell, form in forms.items() if form != usual}

    def _unlikely_thousands(self, values: Mapping[Cell, str | float]) -> dict[Cell, BadCellError]:
        """Find the numbers that dwarf their column if their mark is read as grouping thousands.

        A 5.123 typed into a file of decimal commas must not become 5123 among values near 5.
        """
        other = "," if self.decimal == "." else "."
        grouped = {
            cell for cell in values if isinstance(cell, str) and other in cell and numbers.is_ambiguous(cell_text(cell))
        }
        plain = []
        if grouped:
            plain = [v for cell, v in values.items() if cell not in grouped and isinstance(v, float) and v > 0]
        ceiling = 20 * max(plain, default=math.inf)
        cause = (
            "if its comma or point separates thousands, as elsewhere in the file, "
            "this is far larger than the rest of its column; is it a typing error?"
        )
        error = BadCellError(
            cause, Remedy({"decimal": "point" if self.decimal == "." else "comma"}, "if it is not a typing error")
        )
        return {cell: error for cell in grouped if float(values[cell]) > ceiling}

    def _read(self, cell: Cell, column: ColumnSpec) -> str | float:
        """Return a cell's value. An empty cell is NaN in a numeric column and "" in any other."""
        text = cell_text(cell)
        if codes := self.source.codes.get(column.name):
            recoded = self._recode(text, codes, column)
            cell, text = cell if recoded == text else recoded, recoded
        self._refuse_broken(cell, text, column)
        text = narrow(text) if column.is_numeric else text
        if isinstance(cell, Shown):
            self._note_in(column, "cells whose format adds to their number were read as the workbook shows them")
        says_missing = column.kind not in ("id", "text") and text.casefold() in MISSING
        if text == "" or says_missing or isinstance(cell, SpecialMissing):
            if not column.blank_ok:
                raise BadCellError("a value is required here; if the row is not data, name it under `skip_rows`")
            if text:
                self._note_in(column, f"{text!r} was read as missing")
            return math.nan if column.is_numeric else ""
        if column.canonical:
            try:
                text = column.canonical(text)
            except ValueError as error:
                raise UnknownCodeError(str(error)) from None
        word = "blq" if "blq" in column.words and BLQ_TEXT.fullmatch(text) else fold(text)
        if word in column.words:
            value = column.words[word]
            meaning = value if math.isfinite(value) else "present, with no amount"
            self._note_in(column, f"{text!r} was read as {meaning}")
            return value
        if column.is_numeric:
            # A period shown as "Period 1" has become its number by now.
            as_typed = text if column.canonical and isinstance(cell, Shown) else cell
            return self._checked(self._number(as_typed, text, column), column)
        if column.kind == "code":
            return self._code(text, column)
        if column.kind == "date":
            return self._date(text, column)
        if column.kind == "moment":
            return self._moment(text, column)
        return text

    def _refuse_broken(self, cell: Cell, text: str, column: ColumnSpec) -> None:
        # Free text is only ever printed, unless it is what marks a record as excluded.
        if column.kind == "text" and column not in MARKS and not (column.is_single or column.is_a_name):
            return
        if text in BROKEN:
            raise BadCellError(BROKEN[text])
        is_a_name = column.kind in ("id", "text")
        if text[:1] == "=" and (not is_a_name or (self.origin == "workbook" and _CELL_FORMULA.fullmatch(text))):
            raise BadCellError("this formula is stored as text, and was never calculated; give its result")
        if isinstance(cell, SpecialMissing) and column.is_measurement:
            cause = "this is a SAS special missing value, which may stand for a result below quantification"
            raise UnknownCodeError(cause, ("BLQ", "null") if column.kind == "concentration" or column.words else ())
        if isinstance(cell, Shown) and text == NOTHING_SHOWN:
            cause = f"this cell holds {cell.stored:.15g}, but its format shows nothing; empty it, or change the format"
            raise BadCellError(cause, kind="shows nothing")

    def _recode(self, text: str, codes: Mapping[str, str | None], column: ColumnSpec) -> str:
        key = text if text in codes else next((code for code in codes if as_code(code) == as_code(text)), None)
        if key is None:
            return text
        recoded = codes[key] or ""
        meaning = f"{column.meaning_of(recoded)} ({recoded})" if recoded in column.choices else recoded
        self._note_in(column, f"{text!r} was read as {meaning or 'missing'}")
        return recoded

    def _code(self, text: str, column: ColumnSpec) -> str:
        if code := column.code_for(text):
            meaning = column.meaning_of(code)
            if text != code:
                how = f"is coded as {code}" if fold(text) == fold(meaning) else f"was read as {meaning} ({code})"
                self._note_in(column, f"{text!r} {how}")
            return code
        raise UnknownCodeError(f"this is not a known spelling of {', '.join(column.choices)}", tuple(column.choices))

    def _date(self, text: str, column: ColumnSpec) -> str:
        """Return one day as year-month-day. An ISO 8601 date that leaves the day open stays as it is written."""
        if span := dates.iso_span(text):
            return span[0] if span[0] == span[1] else text
        if dates.is_day_count(text):
            if self.origin == "sas":
                raise BadCellError("this number has no SAS date format")
            self._note_in(column, "numbers were read as Excel's day counts")
        try:
            iso = dates.read_date(text, self.date_order)
        except dates.AmbiguousDateError:
            raise BadCellError("the file does not show whether day or month comes first", _DATE_ORDER) from None
        if iso is None:
            raise BadCellError("this is not a date")
        return iso

    def _moment(self, text: str, column: ColumnSpec) -> str:
        """Return the date, with the time of day if that is known to the minute."""
        date = self._date(text, column)
        is_interval = "/" in text and dates.iso_span(text)
        if is_interval or not dates.is_exact(date):
            return date
        try:
            clock = dates.clock_in(text)
        except ValueError as error:
            raise BadCellError(str(error)) from None
        return f"{date}T{clock}" if clock else date

    def _number(self, cell: Cell, text: str, column: ColumnSpec) -> float:
        if isinstance(cell, float | int):
            return float(cell)
        if column.kind == "concentration" and BLQ_TEXT.fullmatch(text):
            self._note_in(column, f"{text!r} was read as below the limit of quantification")
            return BLQ
        if isinstance(cell, Shown):
            return self._as_shown(cell, column)
        if (column.kind == "time" or column.is_duration) and (hours := durations.as_hours(cell)) is not None:
            return self._duration(cell, hours, column) if column.is_duration else self._elapsed(hours, column)
        if text.endswith("%") and column.kind == "number":
            return self._in_unit(cell, self._number("", text[:-1].strip(), column), "%", column)
        if ("," in text or self.decimal != ".") and numbers.is_ambiguous(text):
            if self.decimal is None:
                cause = "the file does not show whether this mark is a decimal mark or groups thousands"
                raise BadCellError(cause, _DECIMAL)
            if self.decimal not in text:
                self._note_in(column, f"numbers such as {re.sub('[0-9]', '9', text)} were read as thousands")
        value = numbers.read_number(text, self.decimal or ".")
        if value is None and column.kind == "time" and (hours := numbers.read_hours(text)) is not None:
            unit = self.units.setdefault(column.name, "h") if hours else "h"
            self._note_in(column, f"{text!r} was read as {hours:.6g} h")
            value = hours * factor if (factor := numbers.conversion("h", unit)) else None
        if value is None and column.unit and (match := re.fullmatch(rf"(.*?) ?{column.unit}", text)):
            value = numbers.read_number(match[1], self.decimal or ".")
        if value is None:
            raise self._not_a_number(text, column)
        return value

    def _not_a_number(self, text: str, column: ColumnSpec) -> BadCellError:
        if numbers.read_number(text, "," if self.decimal != "," else ".") is not None:
            return BadCellError(f"the file's decimal mark is {self.decimal!r}")
        if column.kind == "concentration" and len(text) <= 30 and not re.search("[0-9]", text):
            cause = "this is not a number; is it below quantification (BLQ), or a missing sample (null)?"
            return UnknownCodeError(cause, ("BLQ", "null"))
        number = text.rstrip("*†‡§# ")
        if number != text and numbers.read_number(number, self.decimal or ".") is not None:
            return FootnoteError(number)
        return BadCellError("this is not a number; if it stands for one, say which under `codes`")

    def _in_unit(self, cell: Cell, value: float, unit: str, column: ColumnSpec) -> float:
        """Return a number that carries its own unit, converted to the unit of its column."""
        own = self.units.setdefault(column.name, unit)
        factor = 1 if unit == "%" and "%" in own else numbers.conversion(unit, own)
        if factor is None:
            raise BadCellError(f"this is shown in {unit}, but its column is in {own}")
        if unit == "%":
            self._forms[cell] = unit
        return value * factor

    def _as_shown(self, cell: Shown, column: ColumnSpec) -> float:
        before, after = cell.before.strip("0 "), cell.after.strip()
        is_unscaled = cell.number == cell.stored or after == "%"
        if cell.number is not None and not before and is_unscaled and numbers.is_unit(after):
            return self._in_unit(cell, cell.number, after, column)
        cause = (
            f"this cell holds {cell.stored:.15g}, and its format shows this instead; type what is meant in a plain cell"
        )
        if cell.number is None and column.kind == "concentration":
            raise UnknownCodeError(cause, ("BLQ", "null"))
        raise BadCellError(cause, kind="shown otherwise")

    def _elapsed(self, hours: float, column: ColumnSpec) -> float:
        if not self._colons_are_elapsed:
            raise BadCellError("these may be clock times, as they do not start from 0:00; give the time since the dose")
        unit = self.units.setdefault(column.name, "h")
        if numbers.conversion(unit, "h") != 1:
            raise BadCellError(
                f"in a column of {unit}, this may be hours and minutes or minutes and seconds; give numbers"
            )
        self._note_in(column, "times such as 0:15 were read as hours and minutes since the dose")
        return hours

    def _duration(self, cell: Cell, hours: float, column: ColumnSpec) -> float:
        is_short = durations.has_two_parts(cell)
        self._forms[cell] = "m:ss" if is_short else "h:mm:ss"
        self._note_in(column, "times such as 6:40 were read as minutes and seconds")
        return self._in_unit(cell, hours if is_short else 60 * hours, "min", column)

    def _checked(self, value: float, column: ColumnSpec) -> float:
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

"""What a file says of its columns' units: in a header, in a row under the headers, or in a column."""

import re
from collections.abc import Sequence
from functools import lru_cache

from be_lib.common.text import fold, narrow
from be_lib.inputs.formats.grid import Cell, Sheet, cell_text
from be_lib.inputs.parsing.numbers import PER_ACTUATION, conversion, is_unit, without_per_actuation
from be_lib.inputs.tables.specs import ColumnSpec, Found, TableSpec

_BRACKETED = re.compile(r"(.*?)\s*[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]")
_UNITS = (
    "[pnuµμm]g[_/ ]m?l|(?:[pnuµμm]g|mcg)(?:(?:[_/]|[_ ]per[_ ])(?:actuation|act|spray))?|[uµμcm]m[2²]?|h|hrs?|hours|min"
    "|deg|degrees"
)
_TRAILING_UNIT = re.compile(rf"(.+?)[\s_,.]+({_UNITS})", re.IGNORECASE)
_OF_ONE_ACTUATION = re.compile("(?:/|per)[ _]?(?:actuation|act|spray|shot|puff)(?![a-z])", re.IGNORECASE)
_WITH_COLONS = re.compile("(?:h{1,2}|hr|m{1,2}|min):(?:mm|min|ss|sec|s)(?::ss)?", re.IGNORECASE)
_CDISC_UNITS = {"HOURS": "h", "HOUR": "h", "HR": "h", "MINUTES": "min", "MIN": "min", "DAYS": "d"}
_LOG_HEADER = re.compile(
    r"^(?:natural )?(?:ln|lg|log(?:e|10|2)?)(?![a-z])"  # ln(Cmax), log_auc
    r"|^(?:ln|lg|log(?:e|10|2)?|l)(?=cmax|auc)"  # LnCmax, and SAS's LAUCT
    r"|^(?:ln|log(?:e|10|2)?)(?=[a-z]{3}|d[0-9])"  # logcontent, lnD50
    r"|(?<![a-z])(?:ln|log(?:e|10|2)?|logs|logged|logarithm)(?![a-z])"  # Cmax (ln), Cmax log-transformed
    r"|(?:cmax|auc[a-z0-9]*)(?:ln|log)$"
)


@lru_cache(maxsize=10_000)
def split_unit(header: str) -> tuple[str, str | None]:
    """Split a header such as "Conc (pg/mL)" or "conc_pg_mL" into its name and its unit."""
    if match := _BRACKETED.fullmatch(narrow(header)):
        return match[1], match[2].strip() or None
    if match := _TRAILING_UNIT.fullmatch(header):
        return match[1], re.sub("[_ ]per[_ ]|[_ ]", "/", match[2])
    return header, None


def folded_name(header: str) -> str:
    """Return a header without its unit, in small letters and digits alone: "Conc. (pg/mL)" gives conc."""
    return fold(split_unit(header)[0])


def unit_in(header: str, column: ColumnSpec) -> str | None:
    """Return the unit that a header states. What is in the brackets of "AUC(0-t)" is part of the name."""
    name, unit = split_unit(header)
    if column.unit == "µg" and _OF_ONE_ACTUATION.search(name):
        return without_per_actuation(unit or column.unit) + PER_ACTUATION
    if unit and _WITH_COLONS.fullmatch(unit):
        return "min" if column.is_duration or unit.lower().startswith("m") else "h"
    is_a_name = fold(header) in column.all_spellings
    return unit if fold(name) in column.spellings or not is_a_name else None


def with_units_row(headers: Sequence[str], row: Sequence[Cell]) -> list[str] | None:
    """Return the headers with their units, if `row` holds nothing else: some programs write units under the names."""
    texts = [cell_text(cell).strip("-") for cell in row]
    units = [text[1:-1] if text[:1] + text[-1:] in ("()", "[]") else text for text in texts] + [""] * len(headers)
    if all(units[: len(headers)]) or not any(units):
        return None
    if not all(is_unit(unit) or _WITH_COLONS.fullmatch(unit) for unit in units if unit):
        return None
    pairs = zip(headers, units, strict=False)
    return [f"{name} ({unit})" if unit and split_unit(name)[1] != unit else name for name, unit in pairs]


def _can_be_in(unit: str, column: ColumnSpec) -> bool:
    usual = column.unit or ("h" if column.kind == "time" else "")
    return bool(usual and conversion(without_per_actuation(unit), usual))


def units_in_column(sheet: Sheet, index: int, found: Found, spec: TableSpec) -> list[tuple[ColumnSpec, str]]:
    """Return each of our columns whose unit stands in a column such as "Time unit", with that unit.

    CDISC adds a U to a name: RRLTU is the unit of NRRLT and ARRLT.
    """
    header = fold(sheet.headers[index])
    names = list(found)
    if len(header) > 3 and header.endswith("u"):
        stem = header.removesuffix("u")
        names = [name for name, places in found.items() if fold(sheet.headers[places[0]]).endswith(stem)]
    elif not header.endswith(("unit", "units", "uom")):
        return []
    present = [spec.by_name[name] for name in names]
    units = {cell_text(cell) for cell in set(sheet.columns[index])} - {""}
    stated = sorted(_CDISC_UNITS.get(unit, unit) for unit in units)
    return [(column, unit) for unit in stated for column in present if _can_be_in(unit, column)]


def names_logs(header: str) -> bool:
    return bool(_LOG_HEADER.search(header.lower()))


def names_other_logs(header: str) -> bool:
    """Whether a header names logs to base 10 or 2, which `scale: log` would take for natural ones."""
    return names_logs(header) and bool(re.search(r"log[ _]?(?:10|2)(?![0-9])|(?<![a-z])lg", header.lower()))

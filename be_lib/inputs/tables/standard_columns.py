"""Columns that we have no name for, but whose header has a standard meaning, such as ADaM's analysis flag.

Each is read into our own columns before any cell is typed. One whose values do not fit its meaning is left unused.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from be_lib.common.text import as_code
from be_lib.inputs.formats.grid import Cell, Sheet
from be_lib.inputs.tables.sheet_edits import add_column

YES = frozenset({"y", "yes", "1", "true", "x", "*"})
NO = frozenset({"", ".", "-", "n", "no", "0", "false", "na", "n/a", "nan"})
_NOT_INCLUDED = "does not include it"
_EXCLUDED = "Excluded"


@dataclass
class OpenSheet:
    """A sheet that is being read. `places` says where our own columns are; `units` are those that the config states."""

    sheet: Sheet
    places: dict[str, int]
    units: Mapping[str, str]

    def texts(self, place: int) -> list[str]:
        return self.sheet.texts(place)

    def yes_or_no(self, place: int) -> list[bool] | None:
        """Return whether each cell says yes, or None if any says neither yes nor no."""
        codes = list(map(as_code, self.texts(place)))
        return [code in YES for code in codes] if set(codes) <= YES | NO else None

    def add(self, name: str, cells: Sequence[Cell], unit: str | None = None) -> None:
        self.places[name] = len(self.sheet.headers)
        add_column(self.sheet, f"{name} ({unit})" if unit else name, list(cells))

    def overwrite(self, name: str, cells_by_row: Mapping[int, Cell]) -> None:
        """Replace some cells of one of our columns. Rows count from 0."""
        old = self.sheet.columns[self.places[name]]
        self.sheet.columns[self.places[name]] = [cells_by_row.get(row, cell) for row, cell in enumerate(old)]

    def exclude(self, reasons: Mapping[int, str]) -> None:
        """Mark some rows as excluded by the file itself, each with its reason."""
        if not reasons:
            return
        if "exclusion_reason" not in self.places:
            self.add("exclusion_reason", [""] * len(self.sheet.rows))
        earlier = self.texts(self.places["exclusion_reason"])
        if "exclusion_flag" not in self.places:
            self.add("exclusion_flag", earlier)
        self.overwrite("exclusion_flag", dict.fromkeys(reasons, _EXCLUDED))
        joined = {row: "; ".join(filter(None, (earlier[row], reason))) for row, reason in reasons.items()}
        self.overwrite("exclusion_reason", joined)

    def used(self, place: int, how: str) -> None:
        """Record that a column was read, and how."""
        self.sheet.consumed.add(place)
        self.sheet.notes.append(f"Column {self.sheet.headers[place]!r} {how}.")


@dataclass(frozen=True)
class StandardColumn:
    """`headers` is a pattern for its headers, in lower case and without punctuation or unit.

    Any other header can be given this meaning by `name`, under a source's `columns`. `read` gets the column's place.
    With `query_if_unread`, a column whose values `read` could make nothing of is always queried.
    """

    name: str
    headers: str
    read: Callable[[OpenSheet, int], None]
    query_if_unread: bool = False

    def fits(self, folded_header: str) -> bool:
        return bool(re.fullmatch(self.headers, folded_header))


def is_only_unflagged(reason: str) -> bool:
    """Return whether a row's whole reason for exclusion is that a flag such as ANL01FL does not include it."""
    return reason.endswith(_NOT_INCLUDED) and ";" not in reason


def read_inclusion_flag(opened: OpenSheet, place: int) -> None:
    """Exclude each row that the flag does not include. A flag that includes nothing was never filled in."""
    included = opened.yes_or_no(place)
    if included and any(included):
        reason = f"{opened.sheet.headers[place]} {_NOT_INCLUDED}"
        opened.exclude({row: reason for row, is_included in enumerate(included) if not is_included})
        opened.used(place, "says which records enter the analysis")


def _read_reason_for_exclusion(opened: OpenSheet, place: int) -> None:
    opened.exclude({row: text for row, text in enumerate(opened.texts(place)) if as_code(text) not in NO})
    opened.used(place, "gives reasons for excluding records")


RECORD_FLAGS = (
    StandardColumn("further_exclusion_reason", "nca[1-9]xrs", _read_reason_for_exclusion),
    StandardColumn(
        "inclusion_flag", "anl01f[ln]|analysisflag|inanalysis|included?(?:inanalysis|flag)?", read_inclusion_flag
    ),
)
"""For each table whose records may be marked as excluded."""

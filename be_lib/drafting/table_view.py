"""Which table the name of a sheet or file suggests."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

from be_lib.common.limits import UnreadableError
from be_lib.common.remedies import choices_in, with_answers
from be_lib.common.text import fold
from be_lib.config.advice import merged
from be_lib.config.common import Source
from be_lib.config.layout import OTHER, column_letters
from be_lib.drafting.file_parts import Part
from be_lib.guidances.loader import NO_GUIDANCE, shipped_guidance
from be_lib.inputs.formats.grid import Sheet
from be_lib.inputs.parsing.cell_kinds import kind_of_cell
from be_lib.inputs.tables.column_matching import match_columns, match_sheet
from be_lib.inputs.tables.layouts.find_heading import as_read, heading_in
from be_lib.inputs.tables.layouts.heading import Heading
from be_lib.inputs.tables.layouts.keys_in_text import measure_in, read_name
from be_lib.inputs.tables.layouts.several_tables import grid_of
from be_lib.inputs.tables.layouts.steps import table_in, within_columns
from be_lib.inputs.tables.specs import ColumnSpec, TableSpec
from be_lib.inputs.tables.summary_rows import summary_labels
from be_lib.inputs.tables.units import folded_name
from be_lib.studies.clinical.columns import LISTINGS

_OTHER_NAMES = {
    "single_actuation_content": ("single actuation", "emitted dose"),
    "repriming": ("reprim",),
    "droplet_size": ("droplet",),
    "small_particles": ("small particle", "small droplet"),
    "unit_dose_content": ("unit dose",),
    "drug_particle_size": ("drug particle",),
    "aerodynamic_size": ("aerodynamic",),
    "randomization": ("random",),
    "doses": ("ex", "dosing"),
    "demographics": ("demog",),
    "adverse_events": ("adverse", "adae"),
    "subjects": ("adsl",),
    "outcomes": ("outcome", "adeff", "efficacy", "endpoint"),
    "batch_screening": ("screening",),
}
_LONGEST_ABBREVIATION = 4
_FOR_BEING_CLOSER = 100


@cache
def _names_of(table: str) -> list[str]:
    """Return what a file of this table may be called."""
    datasets = {name: test.dataset for name, test in shipped_guidance(NO_GUIDANCE).tests.items()}
    datasets |= {listing.table: listing.dataset for listing in LISTINGS}
    return [fold(name) for name in (table, *_OTHER_NAMES.get(table, ()), datasets.get(table, table))]


def name_likeness(part: Part, table: str) -> int:
    """Return how well the sheet's name, its title or the file's name suggests a table; 0 if none does.

    The longest match counts, so that repriming is not taken for priming.
    """
    for distance, name in enumerate(part.names.values()):
        words = re.findall(r"[^\W\d_]+|[0-9]+", name.lower())
        found = [n for n in _names_of(table) if n in words or (len(n) > _LONGEST_ABBREVIATION and n in fold(name))]
        if found:
            return max(map(len, found)) + _FOR_BEING_CLOSER * (len(part.names) - distance)
    return 0


@dataclass(frozen=True)
class FileColumn:
    """A column of the file. `header` is as the config would name it, and `ours` is what it is read as, if anything."""

    index: int
    header: str
    cells: Sequence[str]
    ours: str | None = None

    @property
    def name(self) -> str:
        return folded_name(self.header)

    @cached_property
    def distinct(self) -> list[str]:
        """Its values, without labels such as Mean."""
        values = list(dict.fromkeys(filter(None, self.cells)))
        summaries = summary_labels(values)
        return [value for value in values if value not in summaries]

    @cached_property
    def holds_numbers(self) -> bool:
        numbers = sum(kind_of_cell(value) == "number" for value in self.distinct)
        return numbers > len(self.distinct) / 2


def _as_named(index: int, headers: Sequence[str]) -> str:
    """Return how a config would name a column: by its header if that is its alone, and else by its letters."""
    is_unique = headers[index] and headers.count(headers[index]) == 1
    return headers[index] if is_unique else f"column {column_letters(index)}"


@dataclass(frozen=True, eq=False)
class View:
    """`options` are the source's settings so far. Any of them may be a Choice that is still open."""

    part: Part
    table: str
    spec: TableSpec
    options: Mapping[str, Any]

    def with_options(self, **options: Any) -> "View":
        changed = merged(self.options, options)
        layout = changed.get("layout", {})
        if list(layout.values()).count("title") > 1 or any(place.startswith("title ") for place in layout.values()):
            changed["layout"] = {name: place for name, place in layout.items() if (name, place) != (OTHER, "title")}
        return replace(self, options=changed)

    @cached_property
    def source(self) -> Source:
        return Source(**with_answers(self.options, dict.fromkeys(choices_in(self.options), "open")))

    @cached_property
    def heading(self) -> Heading | None:
        grid = within_columns(self.part.top, self.source)
        if self.part.has_several_tables:
            grid = grid_of(self.part.blocks[0], grid, self.part.blocks[0].left)
        try:
            return heading_in(grid, self.spec, self.source)
        except UnreadableError:
            return None

    @cached_property
    def sheet(self) -> Sheet | None:
        """The part after any reshaping, or None if that needs an answer first."""
        try:
            return table_in(self.part.top, self.spec, self.source, self.part.key_sheet if self.source.lookup else None)
        except UnreadableError:
            return None

    @cached_property
    def file_columns(self) -> list[FileColumn]:
        """The columns as they stand in the file, under the first heading."""
        if self.heading is None or not self.part.blocks:
            return []
        heading, first = as_read(self.heading), self.part.blocks[0]
        lines = [(line, 0) for line in first.lines if line.number > max(heading.rows)]
        heading_length = len(first.lines) - len(lines)
        for block in self.part.blocks[1:]:
            lines += [
                (line, block.left - first.left) for line in block.lines[heading_length if block.has_heading else 0 :]
            ]
        headers = heading.headers
        for header, wanted in self.source.where.items():
            lines = [(line, shift) for line, shift in lines if line.text_at(headers.index(header) + shift) in wanted]
        found = match_columns(headers, self.spec, self.source).candidates
        ours = {places[0]: name for name, places in found.items() if name in heading.fixed or name in self.spec.values}
        columns = []
        for index in range(len(headers)):
            cells = [line.text_at(index + shift) for line, shift in lines]
            columns += [FileColumn(index, _as_named(index, headers), cells, ours.get(index))] if any(cells) else []
        # A measure's name over a column of words is the title of the whole table.
        return [replace(c, ours=None) if c.ours in self.spec.values and not c.holds_numbers else c for c in columns]

    @cached_property
    def columns(self) -> list[FileColumn]:
        """The columns after any reshaping."""
        if self.sheet is None:
            return []
        headers = self.sheet.open_headers
        match = match_sheet(self.sheet, self.spec, self.source)
        ours = {index: name for name, places in match.candidates.items() for index in places}
        closed = {*self.sheet.consumed, *self.sheet.empty_columns, *match.ignored}
        return [
            FileColumn(index, _as_named(index, headers), self.sheet.texts(index), ours.get(index))
            for index in range(len(self.sheet.columns))
            if index not in closed or index in ours
        ]

    @property
    def spare_numbers(self) -> list[FileColumn]:
        return [column for column in self.columns if not column.ours and column.holds_numbers]

    def column(self, *names: str) -> FileColumn | None:
        return next((column for name in names for column in self.columns if column.ours == name), None)

    @cached_property
    def present(self) -> frozenset[str]:
        """Our columns that the part has, or that its settings give."""
        columns = self.file_columns if self.sheet is None else self.columns
        names = {*(column.ours for column in columns), *self.source.constants, *self.source.layout}
        if self.heading and self.sheet is None:
            names |= set(self.heading.placed)
            if self.heading.keys_across and len(self.spec.values) == 1:
                names |= set(self.spec.values)
        # A lone T beside R is the test product, and not the time.
        has_a_lone_t = any(column.header == "T" and column.ours == "time" for column in self.columns)
        if has_a_lone_t and self.heading and "time" not in self.heading.fixed:
            names.discard("time")
        return frozenset(name for name in self.spec.by_name if name in names)

    @property
    def is_named_as_its_table(self) -> bool:
        return name_likeness(self.part, self.table) > 0

    @property
    def absent_keys(self) -> list[ColumnSpec]:
        keys = self.heading.absent_keys if self.heading else []
        return [key for key in keys if key.name not in self.present and not key.beside]

    @property
    def keys_in_its_name(self) -> set[str]:
        return {key for name in self.part.names.values() for key in read_name(name, self.absent_keys).values}

    @property
    def values(self) -> list[str]:
        return [name for name in self.spec.values if name in self.present]

    def is_a_measure(self, text: str) -> bool:
        return len(text) > 2 and self.heading is not None and self.heading.column_named(text) in self.spec.values

    def measure_named_by(self, text: str) -> str | None:
        def our_name(piece: str) -> str | None:
            found = match_columns([piece], self.spec, self.source).candidates if len(piece) > 2 else {}
            return next((name for name in self.spec.values if name in found), None)

        return our_name(measure_in(text, lambda piece: bool(our_name(piece))))


def fraction_repeated(views: Sequence[View]) -> float:
    """Return the fraction of the values whose keys so far are those of another value."""
    records = []
    for view in views:
        if view.sheet is None:
            return 1
        keys = [column.cells for name in view.spec.key if (column := view.column(name))]
        measures = [view.sheet.headers[index] for index in view.sheet.parts] or [""] * len(view.sheet.rows)
        constants = tuple(view.options.get("constants", {}).values())
        records += [(*record, constants) for record in zip(*keys, measures, strict=True)]
    return 1 - len(set(records)) / max(len(records), 1)

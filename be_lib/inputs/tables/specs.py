"""What a study type expects of a table."""

from collections.abc import Callable, Collection, Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from be_lib.common.bounds import Bound
from be_lib.common.text import as_code, fold
from be_lib.inputs.formats.grid import Sheet
from be_lib.inputs.tables.standard_columns import StandardColumn

Kind = Literal["id", "text", "code", "number", "integer", "time", "concentration", "date", "moment"]
PART = "_part"
"""Where a file has a row for each value of a record: the column that the row gives."""


@dataclass(frozen=True)
class ColumnSpec:
    """One column of a table: how a file may head it, and how its cells are read."""

    name: str
    label: str
    kind: Kind = "number"
    """A `moment` is a date, with its time of day if the file gives it."""
    required: bool = True
    blank_ok: bool = False
    aliases: tuple[str, ...] = ()
    """Other headers for it."""
    fallbacks: tuple[str, ...] = ()
    """Headers that count, in order, only if the file has neither its name nor an alias."""
    choices: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    """Each code, with its other spellings. The first says what it means."""
    positive: bool = False
    minimum: float | None = None
    maximum: float | None = None
    unit: str | None = None
    """Values are converted to it, if the file states another."""
    sas_name: str | None = None
    resembles: str | None = None
    """A pattern. If this optional column is absent, we ask about an unused header that has it, once folded."""
    words: Mapping[str, float] = field(default_factory=dict)
    """What may stand for a number, by its folded spelling."""
    canonical: Callable[[str], str] | None = None
    """Returns a cell's one spelling, or raises ValueError with the reason that it has none."""
    instead_of: tuple[str, ...] = ()
    """It is used only if one of these columns is absent, as the span is for D10 and D90."""
    is_single: bool = False
    """It says what was measured, such as the specimen, so all its cells must agree."""
    is_duration: bool = False
    """It may be written 6:40."""
    is_a_name: bool = False
    """It is text that tells records apart."""
    bounds: tuple[Bound, ...] = ()
    """What its values can be. Unlike `minimum` and `maximum`, these raise a query and refuse nothing."""
    is_fixed: bool = False
    """A subject has one value, so every table that gives it must agree."""
    is_study_day: bool = False
    """The dates in its table must advance with it."""
    depends_on: Literal["chance", "effect", "product"] = "chance"
    """What may make its values differ between products. A treatment's `effect` sets only placebo apart. The check of
    balance tests every column but those of the `product`, which include its results."""
    rare_value: str | None = None
    """A value that sound studies hardly ever have, so that a few on one product are already an imbalance."""
    measured_apart_from: str | None = None
    """Another column, which this one is near but cannot always equal, since it is a measurement of its own."""
    in_label: str | None = None
    """A pattern for a value that stands in a header or a name, such as P2. Its group is the value."""
    from_label: Callable[[str], str | None] | None = None
    """The same as a function, which returns None for any other text."""
    called: str | None = None
    """Its name in a note on how it was read, where `name` would mislead."""
    beside: str | None = None
    """Its label is recognized only beside that of this key, as the 2 of T2 is."""

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def is_numeric(self) -> bool:
        return self.kind in ("number", "integer", "time", "concentration")

    @property
    def is_measurement(self) -> bool:
        """An amount whose logarithm, or that of something derived from it, is analysed."""
        return self.positive or self.kind == "concentration" or self.unit == "µg"

    def code_for(self, text: str) -> str | None:
        """Return the one of `choices` that `text` spells, if any."""
        for code, spellings in self.choices.items():
            if fold(as_code(text)) in map(fold, (code, *spellings)) and not text.startswith("-"):
                return code
        return None

    def meaning_of(self, code: str) -> str:
        """Return what one of `choices` stands for in a sentence, such as "reference" for R."""
        word = next(iter(self.choices[code]), code)
        return word[0].lower() + word[1:] if word[1:].islower() else word

    def is_named_by(self, text: str) -> bool:
        """Whether a text is one of the column's headers. A single letter is too little."""
        return len(text) > 1 and fold(text) in self.all_spellings

    @cached_property
    def all_spellings(self) -> set[str]:
        return {*self.spellings, *map(fold, self.fallbacks)}

    @cached_property
    def spellings(self) -> set[str]:
        return {fold(name) for name in (self.name, self.sas_name or self.name, *self.aliases)}


Found = Mapping[str, list[int]]
"""For each of our columns that a sheet has, the places of the headers that fit it."""


@dataclass(frozen=True)
class Convention:
    """A standard's or a program's own way to give a table. If it `fits` the headers, `apply` edits the sheet.

    Both get the headers with those that are ignored blank, and our columns among them.
    """

    fits: Callable[[Sequence[str], Found], bool]
    apply: Callable[[Sheet, Sequence[str], Found], None]


@dataclass(frozen=True)
class TableSpec:
    """No two rows may agree on those `key` columns that are present. A listing keeps its other columns as text.

    `values` are the columns of results. With them, keys that run across the headers are found without a `layout`.
    `harmless` are the folded headers of further columns that are known, and need no query when they go unused.
    """

    columns: tuple[ColumnSpec, ...]
    key: tuple[str, ...] = ()
    values: tuple[str, ...] = ()
    is_listing: bool = False
    log_scale_ok: bool = False
    conventions: tuple[Convention, ...] = ()
    standard_columns: tuple[StandardColumn, ...] = ()
    harmless: frozenset[str] = frozenset()

    @cached_property
    def by_name(self) -> dict[str, ColumnSpec]:
        return {column.name: column for column in self.columns}

    @property
    def key_columns(self) -> list[ColumnSpec]:
        """All but the `values`."""
        return [column for column in self.columns if column.name not in self.values]

    @property
    def known_names(self) -> list[str]:
        """Those that a source's `columns` and `units` may name."""
        return [*self.by_name, *(column.name for column in self.standard_columns)]

    @cached_property
    def all_spellings(self) -> set[str]:
        return {spelling for column in self.columns for spelling in column.all_spellings}

    def absent(self, present: Collection[str]) -> list[ColumnSpec]:
        """Return the columns that are not `present`, and that no present column stands instead of."""
        replaced = {name for column in self.columns if column.name in present for name in column.instead_of}
        return [column for column in self.columns if column.name not in present and column.name not in replaced]

    def record_key(self, present: Container[str]) -> list[str]:
        """Return the columns that a repeat of a record shares with it. A sample drawn again has another actual time."""
        names = [name for name in (*self.key, PART) if name in present]
        return [name for name in names if name != "time" or "nominal_time" not in names]


PRODUCTS = {
    "T": ("Test", "test product", "tst", "generic"),
    "R": ("Reference", "ref", "rld", "reference product", "innovator", "brand"),
}
YES_NO = {"Y": ("Yes", "true", "1"), "N": ("No", "false", "0")}
SEXES = {"F": ("Female", "woman"), "M": ("Male", "man"), "U": ("Unknown",)}
PRODUCT = ColumnSpec(
    "product",
    "Product",
    "code",
    aliases=("treatment", "trt", "formulation", "prod", "drug"),
    choices=PRODUCTS,
    depends_on="product",
)
BATCH = ColumnSpec(
    "batch",
    "Batch",
    "id",
    aliases=("batches", "lot", "lots", "batch no", "batch number", "batch id", "lot no", "lot number", "lot id"),
    resembles="^batch|^lot",
    depends_on="product",
    in_label="((?:batch|lot|b|l)[0-9]+)",
)
SUBJECT = ColumnSpec(
    "subject",
    "Subject",
    "id",
    aliases=("subj", "subjid", "subject id", "subject no", "subject number", "subj no", "volunteer", "patient"),
    fallbacks=(
        *("usubjid", "id", "sub"),
        *(f"{who} {what}" for who in ("patient", "volunteer", "participant") for what in ("id", "no", "number")),
    ),
)
EXCLUSION_FLAG = ColumnSpec(
    "exclusion_flag",
    "Marked as excluded",
    "text",
    required=False,
    blank_ok=True,
    aliases=("ncaxfl", "pcexclfl", "ppexclfl", "exclfl", "exclude flag"),
    fallbacks=("exclude", "excluded"),
    sas_name="EXCLFL",
)
EXCLUSION_REASON = ColumnSpec(
    "exclusion_reason",
    "The file's reason",
    "text",
    required=False,
    blank_ok=True,
    fallbacks=("nca1xrs", "pcreasex", "ppreasex", "reason for exclusion"),
    sas_name="EXCLREAS",
)
MARKS = (EXCLUSION_FLAG, EXCLUSION_REASON)
"""The columns by which a file marks its own records as excluded."""

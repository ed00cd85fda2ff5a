"""Individual data at full precision, for CSV and SAS transport files."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Literal

import pandas as pd

from be_lib.inputs.tables.table import InputTable, plain

# The sizes of number that a transport file is sure to hold exactly.
_MIN_MAGNITUDE = 1e-30
_MAX_MAGNITUDE = 1e15
VariableKind = Literal["text", "integer", "float", "date", "time", "datetime"]


@dataclass(frozen=True)
class Variable:
    """A column of a dataset. `sas_name` stands in for a `name` that a transport file cannot hold.

    The fields after `codes` are for the CDISC datasets of a package, and for their define.xml.
    """

    name: str
    label: str
    sas_name: str | None = None
    codes: Mapping[str, str] = field(default_factory=dict)
    _: KW_ONLY
    kind: VariableKind | None = None
    """Dates and times are numbers, as SAS counts them."""
    origin: Literal["Predecessor", "Derived", "Assigned"] = "Predecessor"
    derivation: str = ""
    """Where the values come from, or how they are computed."""
    derivation_by_parameter: Mapping[str, str] = field(default_factory=dict)
    """By PARAMCD."""
    how_to_supply: str = ""
    """For a variable that the standard requires: what the user must add to the inputs if it has no values."""
    not_required_for: Sequence[str] = ()
    """The values of PARAMCD whose records need no value."""
    terms: Sequence[str] = ()
    """CDISC's terms, for a variable that keeps any other text as the user typed it."""
    is_kept_if_empty: bool = False


@dataclass(frozen=True)
class Dataset:
    """A table of individual data. Its `name` is also its file's: in lower case, and of at most 8 characters."""

    name: str
    label: str
    variables: Sequence[Variable]
    frame: pd.DataFrame
    _: KW_ONLY
    cdisc_class: tuple[str, ...] = ()
    """Its class in define.xml, and any subclass."""
    structure: str = ""
    """Such as "One record per subject"."""
    keys: Sequence[str] = ()
    comparison: str | None = None
    """The id of the comparison whose values it holds, if it holds those of just one."""


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit})" if unit else label


def variables_of(table: InputTable, names: Sequence[str]) -> list[Variable]:
    """Describe these columns of a table, each with its unit and the meaning of its codes."""
    columns = [table.spec.by_name[name] for name in names]
    return [
        Variable(
            column.name,
            with_unit(column.label, table.units.get(column.name)),
            column.sas_name,
            {code: spellings[0] for code, spellings in column.choices.items()},
        )
        for column in columns
    ]


def _as_numbers_if_lossless(texts: pd.Series) -> pd.Series:
    """Convert a column of text to numbers, if each prints as the same text again. So "007" stays text."""
    numbers = pd.to_numeric(texts.replace("", None), errors="coerce").astype(float)
    prints_the_same = numbers.notna().any() and (numbers.map(plain) == texts).all()
    magnitudes = numbers[numbers != 0].abs().dropna()
    fits = magnitudes.between(_MIN_MAGNITUDE, _MAX_MAGNITUDE, inclusive="left").all()
    return numbers if prints_the_same and fits else texts


def dataset_of(table: InputTable, name: str, label: str) -> Dataset:
    """Return a table as it was read, as a dataset. A listing keeps any further columns that the user gave it."""
    known = [column for column in table.columns if column in table.spec.by_name]
    further = [column for column in table.columns if column not in known]
    frame = table.frame.assign(**{column: _as_numbers_if_lossless(table.frame[column]) for column in further})
    return Dataset(name, label, variables_of(table, known) + [Variable(column, column) for column in further], frame)

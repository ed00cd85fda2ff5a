"""CDISC datasets as transport files, with what define.xml and the reviewer's guide must say of each."""

import datetime
import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import pandas as pd
import pyreadstat

from be_lib.common.phrases import counted, listed
from be_lib.datasets.transport import Field, escaped, fields_of, transport_file, unique_name
from be_lib.studies.core.dataset import Dataset, Variable


@dataclass(frozen=True)
class WrittenVariable:
    """A variable as its file holds it. Long text has several of these, each with the same `declared`."""

    field: Field
    declared: Variable
    length: int

    @property
    def is_empty(self) -> bool:
        return bool(_are_empty(self.field.values).all())


@dataclass(frozen=True)
class WrittenDataset:
    dataset: Dataset
    variables: Sequence[WrittenVariable]
    data: bytes

    @property
    def file_name(self) -> str:
        return f"{self.dataset.name}.xpt"


def _are_empty(values: pd.Series) -> pd.Series:
    return values.isna() | (values == "")


def _typed(values: pd.Series, variable: Variable) -> pd.Series:
    if variable.kind is None:
        return values
    return values.astype("str").fillna("") if variable.kind == "text" else values.astype(float)


def _as_declared(dataset: Dataset) -> Dataset:
    """Give each variable its declared type, and leave out those with no value, unless they must stay."""
    frame = dataset.frame.reindex(columns=[variable.name for variable in dataset.variables]).reset_index(drop=True)
    kept = [v for v in dataset.variables if v.is_kept_if_empty or not _are_empty(frame[v.name]).all()]
    return replace(dataset, variables=kept, frame=pd.DataFrame({v.name: _typed(frame[v.name], v) for v in kept}))


def _cdisc_fields(dataset: Dataset) -> list[Field]:
    """Return the fields, with the further parts of a long text named as CDISC names them: TSVAL1, TSVAL2."""
    taken = {variable.name for variable in dataset.variables}
    fields: list[Field] = []
    for field in fields_of(dataset):
        part = sum(earlier.source == field.source for earlier in fields)
        fields.append(replace(field, name=unique_name(f"{field.source[:7]}{part}", taken)) if part else field)
    return fields


def _width(field: Field) -> int:
    return 0 if field.is_number else max(map(len, field.values.unique()), default=0)


def _padded(field: Field, width: int) -> Field:
    return field if field.is_number else replace(field, values=field.values.str.ljust(width))


def written_datasets(datasets: Sequence[Dataset], date: datetime.date) -> list[WrittenDataset]:
    """Write a study's datasets. A text variable is as wide as its longest value in any of them."""
    declared = [_as_declared(dataset) for dataset in datasets]
    fields = [_cdisc_fields(dataset) for dataset in declared]
    widths: dict[str, int] = {}
    for field in chain.from_iterable(fields):
        widths[field.name] = max(widths.get(field.name, 1), _width(field))
    written = []
    for dataset, of_dataset in zip(declared, fields, strict=True):
        data = transport_file(dataset, [_padded(field, widths[field.name]) for field in of_dataset], date)
        lengths = pyreadstat.read_xport(io.BytesIO(data), metadataonly=True)[1].variable_storage_width
        by_name = {variable.name: variable for variable in dataset.variables}
        variables = [WrittenVariable(field, by_name[field.source], lengths[field.name]) for field in of_dataset]
        written.append(WrittenDataset(dataset, variables, data))
    return written


def lacking_values(datasets: Sequence[Dataset]) -> list[str]:
    """List the required variables that lack values, with those that one addition to the inputs would fill together."""
    by_remedy: dict[str, list[str]] = {}
    for dataset in datasets:
        required = [variable for variable in dataset.variables if variable.how_to_supply]
        for variable in required:
            records = dataset.frame.reindex(columns=[variable.name, "PARAMCD"])
            empty = _are_empty(records[variable.name]) & ~records["PARAMCD"].isin(variable.not_required_for)
            extent = "" if empty.all() else f" in {empty.sum():,} of {counted(len(empty), 'record')}"
            if empty.any():
                name = f"{dataset.name.upper()}.{variable.name}{extent}"
                by_remedy.setdefault(variable.how_to_supply, []).append(name)
    return [f"No value for {', '.join(names)}: {remedy}." for remedy, names in by_remedy.items()]


def other_terms(datasets: Sequence[Dataset]) -> Iterator[str]:
    """Yield a line for each variable that has values outside CDISC's terms."""
    for dataset in datasets:
        with_terms = [variable for variable in dataset.variables if variable.terms]
        for variable in with_terms:
            if others := sorted(set(dataset.frame[variable.name]) - {"", *variable.terms}):
                name = f"{dataset.name.upper()}.{variable.name}"
                terms = ", ".join(variable.terms)
                yield f"{name} has values that are not CDISC's terms: {listed(others)}. Use one of {terms}."


def rewritten_text(datasets: Sequence[Dataset]) -> Iterator[str]:
    """Yield a note on the variables whose text a transport file cannot hold as it was typed."""
    names = []
    for dataset in datasets:
        taken: set[str] = set()
        for variable in dataset.variables:
            in_file = unique_name(variable.sas_name or variable.name, taken)
            values = set(dataset.frame.get(variable.name, ()))
            if any(isinstance(text, str) and escaped(text) != text for text in values):
                names.append(f"{dataset.name.upper()}.{in_file}")
    if names:
        yield (
            "A transport file holds only printable ASCII, so any other character is written as its Unicode number, "
            f"such as <U+00E9>, in {', '.join(names)}."
        )

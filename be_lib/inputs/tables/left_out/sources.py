"""Data that are left out, with the sources that would read them after all."""

from dataclasses import dataclass

from be_lib.config.common import Source, Sources
from be_lib.config.study import Study
from be_lib.inputs.formats.grid import Sheet
from be_lib.inputs.tables.layouts.steps import read_sheet
from be_lib.inputs.tables.table import InputTable


@dataclass(frozen=True)
class LeftOut:
    """`what` describes the data, `names` identify them, and `sources` are the table's with them back in."""

    table: str
    what: str
    names: tuple[str, ...]
    sources: Sources
    is_measured: bool = True


def sheet_of(study: Study, table: InputTable, source: Source) -> Sheet:
    return read_sheet(study.file(source.path) or b"", table.spec, source)


def with_source(sources: Sources, position: int, source: Source) -> Sources:
    return (*sources[:position], source, *sources[position + 1 :])

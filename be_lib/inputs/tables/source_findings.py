"""What is found in reading one file or sheet: its units, notes and problems."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import pandas as pd

from be_lib.common.errors import Problem
from be_lib.common.limits import UnreadableError
from be_lib.common.remedies import Remedy
from be_lib.config.common import Source
from be_lib.inputs.tables.specs import TableSpec
from be_lib.inputs.tables.table import HiddenData, Spellings


@dataclass
class SourceFindings:
    """The steps of reading fill in the fields below `position`, which is its place among the table's sources."""

    table: str
    spec: TableSpec
    source: Source
    label: str
    position: int = 0
    sheet: str | None = None
    header_row: int = 0
    headers: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    stored_as_numbers: set[str] = field(default_factory=set)
    as_typed: dict[str, Spellings] = field(default_factory=dict)
    highest_limits: dict[str, float] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    unused_cells: pd.DataFrame = field(default_factory=pd.DataFrame)
    hidden: HiddenData | None = None
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)

    def located(self, remedies: Sequence[Remedy]) -> tuple[Remedy, ...]:
        return tuple(replace(remedy, location=("data", self.table, self.position)) for remedy in remedies)

    def refuse(self, errors: Sequence[UnreadableError]) -> None:
        for error in errors:
            remedies = self.located(error.remedies)
            kind = f"{error.column}: {error.cause}" if remedies else None
            self.problems.append(
                Problem(self.label, error.cause, error.row, error.column, kind=kind, remedies=remedies)
            )

    def refuse_header(self, cause: str, header: str | None) -> None:
        self.problems.append(Problem(self.label, cause, self.header_row or None, header))

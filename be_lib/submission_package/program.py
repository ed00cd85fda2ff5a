"""The R program of a study: its template, filled with the study's settings and the report's results."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from be_lib.datasets.transport import escaped
from be_lib.studies.core.dataset import Dataset
from be_lib.studies.core.outcome import Comparison
from be_lib.submission_package.stored import StoredRevision
from be_lib.submission_package.templates import filled

PROGRAM = "reproduce.r"
_IN_ASCII = str.maketrans({"∞": "inf", "τ": "tau", "µ": "u", "μ": "u", "–": "-"})


class Name(str):
    """A name of our own, which stands in the program as code."""


@dataclass(frozen=True)
class Refit:
    """One primary comparison, and how the program makes it again.

    `function` is the program's, and gets the `arguments`; with none, the comparison is not made again. `quantities`
    are those of the report's values that it must reproduce. `not_reproduced` says what it cannot, and why. `records`
    tells a reviewer where the comparison's data are.
    """

    comparison: Comparison
    records: str
    function: str | None
    arguments: Mapping[str, object]
    quantities: Sequence[str]
    not_reproduced: str = ""

    @property
    def label(self) -> str:
        return self.comparison.label.translate(_IN_ASCII)

    @property
    def call(self) -> Name:
        return Name(f"{self.function}({_arguments(self.arguments)})")

    @property
    def reported(self) -> dict[str, object]:
        """The report's values, and its verdict unless that rests on something that is not reproduced."""
        values = self.comparison.values
        verdict = {} if self.not_reproduced or not self.comparison.verdict else {"verdict": self.comparison.verdict}
        return {**{name: values[name] for name in self.quantities if values.get(name) is not None}, **verdict}


@dataclass(frozen=True)
class Program:
    template: str
    refits: Sequence[Refit]
    facts: Mapping[str, Any]


def _arguments(values: Mapping[str, object]) -> str:
    return ", ".join(f"{name} = {as_r(value)}" for name, value in values.items())


def as_r(value: object) -> str:
    """Write a value as an R literal on one line of ASCII. Text is spelt as the transport files spell it."""
    if isinstance(value, Name):
        return value
    if isinstance(value, str):
        return '"' + escaped(value).replace("\\", "\\\\").replace('"', '\\"') + '"'
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    if isinstance(value, int | float):
        return f"{value:.15g}" if math.isfinite(value) else "NA"
    if isinstance(value, Mapping):
        return f"list({_arguments(value)})"
    if isinstance(value, Sequence):
        return f"c({', '.join(map(as_r, value))})"
    assert value is None, value
    return "NULL"


def primary_comparisons(revision: StoredRevision) -> list[Comparison]:
    return [comparison for comparison in revision.reported.comparisons if comparison.decisive]


def not_refitted(comparison: Comparison, reason: str) -> Refit:
    return Refit(comparison, "None", None, {}, (), not_reproduced=reason)


def program_text(revision: StoredRevision, program: Program, adam: Sequence[Dataset]) -> bytes:
    functions = {refit.function for refit in program.refits}
    facts = {"revision": revision, "refits": program.refits, "functions": functions, "Name": Name, **program.facts}
    facts["keys_by_dataset"] = {dataset.name: dataset.keys for dataset in adam}
    return filled(program.template, facts, finalize=as_r).encode("ascii")

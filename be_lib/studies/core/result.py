"""What the results of all study types have in common."""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import cached_property
from typing import Any, ClassVar, Self

from be_lib.common.errors import Problem
from be_lib.config.study import Study
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.table import InputTable, Interpretation
from be_lib.stats.distributions import Floats
from be_lib.stats.linear_model import AnovaRow
from be_lib.studies.core.dataset import Dataset
from be_lib.studies.core.exclusion_counts import exclusion_counts, exclusion_summary
from be_lib.studies.core.outcome import Check, Comparison, Exclusion, Outcome, Record

PRODUCT_NAMES = {"T": "Test", "R": "Reference"}


@dataclass(frozen=True)
class ValuesInOrder:
    """Values of independent units, in order, to be searched for copies."""

    table: str
    measured: str
    product: str
    batch: str
    values: Floats


@dataclass(frozen=True)
class StudyResult:
    subtype: ClassVar[str] = ""
    """Where a type of study comes in kinds, the one whose queries and report apply."""

    study: Study
    guidance: Guidance
    outcome: Outcome
    tables: Mapping[str, InputTable]
    interpretations: tuple[Interpretation, ...]
    warnings: tuple[str, ...] = field(default=(), kw_only=True)
    summarize: Callable[[], Mapping[str, Sequence[Record]]] = field(default=dict, kw_only=True)
    """Computes the tables under `derived` that a sensitivity analysis can do without."""

    def with_summaries(self) -> Self:
        derived = {**self.outcome.derived, **self.summarize()}
        if counts := exclusion_counts(self.outcome.exclusions):
            derived["exclusion_counts"] = counts
        if self.outcome.exclusions:
            derived["exclusion_summary"] = [exclusion_summary(self.outcome.exclusions)]
        return replace(self, outcome=replace(self.outcome, derived=derived))

    def derived_rows(self, table: str, **key: object) -> list[Mapping[str, Any]]:
        """Return the rows of a table under `derived` that have these values, such as `product="T"`."""
        return [row for row in self.outcome.derived.get(table, ()) if key.items() <= row.items()]

    @cached_property
    def already_run(self) -> dict[Hashable, Any]:
        """The sensitivity analyses of this result, kept so that none is run twice."""
        return {}

    def cautions(self) -> list[str]:
        """Return what the user should hear of at once, and not only in the appendix: notes on files, and warnings."""
        by_file: dict[str, list[str]] = {}
        for note in self.interpretations:
            if note.caution:
                by_file.setdefault(note.file, []).append(note.text)
        notes = [f"Note: {file}: {' '.join(texts)}" for file, texts in by_file.items()]
        return [*notes, *self.warnings]

    def filed_results(self) -> list["StudyResult"]:
        """Return the result of each of a filing's studies that ran."""
        return []

    def filed_problems(self) -> list[Problem]:
        """Return the bad input that kept any of a filing's studies from running."""
        return []

    def datasets(self) -> list[Dataset]:
        """Return the individual data that go with the report."""
        return []

    def tables_in_use(self) -> Mapping[str, InputTable]:
        """Return the tables whose values are to be held to their bounds, without any rows that are excluded."""
        return self.tables

    def values_to_search_for_copies(self) -> list[ValuesInOrder]:
        return []

    def batches(self) -> dict[str, list[str]]:
        """Return the batches used, by product (T, R, P), as far as the data or config name them."""
        return {}

    def days_of_dosing(self) -> tuple[str, str] | None:
        """Return the first and the last day of dosing, as ISO dates, if the data record them."""
        return None

    def last_day_of_use(self) -> str | None:
        """Return the day on which the products were last given or tested, as an ISO date, if that is known."""
        spans = (self.study.config.conduct.dosing_dates, self.days_of_dosing())
        return max((str(last) for _, last in filter(None, spans)), default=None)


def outcome_of(
    study: Study,
    guidance: Guidance,
    comparisons: Iterable[Comparison] = (),
    checks: Iterable[Check] = (),
    exclusions: Iterable[Exclusion] = (),
    derived: Mapping[str, Sequence[Record]] | None = None,
) -> Outcome:
    return Outcome(
        study_id=study.config.study.id,
        study_type=study.config.study.type,
        guidance=guidance.id if study.config.guidance else None,
        comparisons=tuple(comparisons),
        checks=tuple(checks),
        exclusions=tuple(exclusions),
        derived=derived or {},
    )


def anova_records(comparison_id: str, anova: Iterable[AnovaRow]) -> list[Record]:
    """Return a comparison's analysis of variance as rows of `results.json`."""
    return [
        {"comparison": comparison_id, **asdict(row), "mean_square": row.mean_square if row.df else None}
        for row in anova
    ]

"""What the analysis of a plan leaves for the report."""

from collections.abc import Iterator
from dataclasses import dataclass

from be_lib.config.study_types import PlanningAnalysis
from be_lib.stats.batch_power import APPROACHES, Approach, BatchDesign
from be_lib.studies.result import StudyResult


@dataclass(frozen=True)
class SampleSize:
    """One batch of each product and no variation between batches. `subjects` is None if none is enough."""

    design: str
    variance: float
    power_as_planned: float | None
    subjects: int | None
    power: float | None


@dataclass(frozen=True)
class SmallestDesign:
    """With `subjects` None no size reaches the target, and the probabilities are those of the largest tried."""

    approach: Approach
    batches: int
    subjects: int | None
    power: float
    type_one_error: float


@dataclass(frozen=True)
class Plan:
    """The config's settings with every default settled."""

    settings: PlanningAnalysis
    batches: tuple[int, ...]
    ratio: float
    batch_variance: float

    def design(
        self, approach: Approach, batches: int, batch_variance: float, subjects: int | None = None
    ) -> BatchDesign:
        return BatchDesign(
            approach, subjects or self.settings.subjects, batches, self.settings.residual_variance, batch_variance
        )

    def cases(self) -> Iterator[tuple[Approach, int]]:
        """Each approach with each number of batches that it can use."""
        for approach in APPROACHES:
            counts = self.settings.screened_batches if approach == "targeted" else self.batches
            yield from ((approach, count) for count in counts if count > 1 or approach != "random")


@dataclass(frozen=True)
class PlanningResult(StudyResult):
    plan: Plan
    sample_sizes: tuple[SampleSize, ...]
    smallest_designs: tuple[SmallestDesign, ...]

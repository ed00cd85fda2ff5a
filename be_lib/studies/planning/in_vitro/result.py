"""The typed result of planning an in vitro study."""

from dataclasses import dataclass

from be_lib.config.study_types import InVitroPlanningAnalysis
from be_lib.stats.pbe_power import PlannedTest
from be_lib.studies.core.result import StudyResult

MAX_CURVES = 6
Ratio = float | None
"""A true ratio of test to reference. None is each comparison's own, as the pilot found it."""


@dataclass(frozen=True)
class SimulatedComparison:
    """A comparison that the study must pass. `ratio` is its true ratio, if the plan states none for all."""

    id: str
    label: str
    test: PlannedTest
    ratio: float


@dataclass(frozen=True)
class InVitroPlan(StudyResult):
    """A plan for the true `ratio`, among the numbers of containers in `sizes`. Power is also given at other `ratios`.

    `left_out` names the pilot's primary comparisons whose power cannot be computed, such as f2.
    """

    settings: InVitroPlanningAnalysis
    planned: tuple[SimulatedComparison, ...]
    ratios: tuple[Ratio, ...]
    ratio: Ratio
    sizes: range
    pilot: StudyResult | None
    left_out: tuple[str, ...]

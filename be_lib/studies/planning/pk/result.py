"""The typed result of planning a pharmacokinetic study."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from math import log
from typing import NamedTuple

import numpy as np

from be_lib.config.study_types import PlanningAnalysis
from be_lib.stats.batch_power import BATCH_APPROACHES, Approach
from be_lib.stats.scaled_power import SCALED_RULES, ScaledPlan, ScaledRule
from be_lib.studies.core.result import StudyResult

CURVE_RATIOS = np.linspace(1, 1.4, 41).tolist()
"""The true ratios along a curve of the chance of passing."""


class PowerCase(NamedTuple):
    """A way to run the study, and a truth about the products, for which the chance of passing is wanted."""

    approach: Approach
    batches: int
    batch_variance: float
    ratio: float


@dataclass(frozen=True)
class ChanceOfPassing:
    """By the formula of Burmeister Getz et al. (2021), and exactly."""

    probability: float
    probability_exact: float


@dataclass(frozen=True)
class SampleSize:
    """The fewest subjects that reach the target power if batches do not vary. `subjects` is None if none is enough."""

    design: str
    variance: float
    power_as_planned: float | None
    subjects: int | None
    power: float | None


@dataclass(frozen=True)
class ScaledSampleSize(SampleSize):
    """A sample size found by simulation. `type_one_error` is its chance of passing at the ratio `implied_limit`."""

    approach: str
    monte_carlo_error: float
    implied_limit: float
    type_one_error: float | None


@dataclass(frozen=True)
class SmallestDesign:
    """The fewest subjects that reach the target power with this approach and number of batches.

    If none is enough, `subjects` is None, and the probabilities are those of the largest size tried.
    """

    approach: Approach
    batches: int
    subjects: int | None
    power: float
    type_one_error: float


@dataclass(frozen=True)
class Plan:
    """The config's settings, with the numbers of batches to consider and the true ratio and variance to plan for."""

    settings: PlanningAnalysis
    batches: tuple[int, ...]
    ratio: float
    batch_variance: float

    @property
    def rule(self) -> ScaledRule | None:
        """The reference-scaled approach, if the plan is for one."""
        return SCALED_RULES.get(self.settings.approach)

    @property
    def is_scaled(self) -> bool:
        return self.rule is not None

    def scaled(self, design: str) -> ScaledPlan:
        settings = self.settings
        test_variance = log(1 + settings.cv_test**2) if settings.cv_test else settings.residual_variance
        return ScaledPlan(settings.approach, design, test_variance, settings.residual_variance)

    def cases(self) -> Iterator[tuple[Approach, int]]:
        """Yield each approach to batches with each number of batches that it can use."""
        if self.is_scaled:
            return
        for id, approach in BATCH_APPROACHES.items():
            counts = self.settings.screened_batches if approach.screens else self.batches
            yield from ((id, count) for count in counts if count > 1 or not approach.is_random)


@dataclass(frozen=True)
class PlanningResult(StudyResult):
    plan: Plan
    chances: Mapping[PowerCase, ChanceOfPassing]
    sample_sizes: tuple[SampleSize, ...]
    smallest_designs: tuple[SmallestDesign, ...]

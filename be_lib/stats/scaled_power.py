"""The power of the reference-scaled approaches, by simulating a balanced study's sufficient statistics.

FDA's methods rest on subjects' contrasts, whose mean, variance and within-subject variances are independent. So, as in
PowerTOST, the contrasts' interval stands in for the mixed model's. In EMA's, the reference's error
is part of the whole.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import log, sqrt

import numpy as np
from numpy.random import Generator as Random
from numpy.typing import NDArray

from be_lib.common.criteria import ALPHA, BE_LIMITS, MIN_SUBJECTS_FOR_SCALING, NTI_SD_RATIO_LIMIT
from be_lib.stats import scaled
from be_lib.stats.distributions import Floats, chi2_quantile, f_quantile, t_quantile
from be_lib.stats.power import DESIGNS
from be_lib.stats.replicate import WithinSubject

SIMULATIONS = 200_000
SEQUENCES = {
    "2x3x3": ("TRR", "RTR", "RRT"),
    "2x2x3": ("TRT", "RTR"),
    "2x2x4": ("TRTR", "RTRT"),
    "2x4x4": ("TRTR", "RTRT", "TRRT", "RTTR"),
}
_SEED = 20_260_101
_LIMIT = log(BE_LIMITS[1])


@dataclass(frozen=True)
class ScaledPlan:
    """`approach` is a key of `SCALED_RULES`. The variances are within subjects, on the log scale."""

    approach: str
    design: str
    test_variance: float
    reference_variance: float

    @property
    def step(self) -> int:
        return len(SEQUENCES[self.design])

    def _repeat_df(self, product: str, subjects: int) -> int:
        repeating = sum(name.count(product) == 2 for name in SEQUENCES[self.design])
        return repeating * (subjects // self.step - 1)

    def _fda_bound(
        self, random: Random, estimate: Floats, subjects: int, theta: float
    ) -> tuple[Floats, Floats, Floats]:
        """Draw Howe's bound, the distance of the interval's further end from 0, and the reference's variance."""
        df = subjects - self.step
        reference_df = self._repeat_df("R", subjects)
        se = np.sqrt(self._contrast_variance() / subjects * random.chisquare(df, SIMULATIONS) / df)
        reference = self.reference_variance * random.chisquare(reference_df, SIMULATIONS) / reference_df
        reach = np.abs(estimate) + t_quantile(1 - ALPHA, df) * se
        x = estimate**2 - se**2
        y = -theta * reference
        bound = x + y + np.hypot(reach**2 - x, y * reference_df / chi2_quantile(1 - ALPHA, reference_df) - y)
        return bound, reach, reference

    def _rsabe_passes(self, random: Random, estimate: Floats, subjects: int) -> NDArray[np.bool_]:
        bound, reach, reference = self._fda_bound(random, estimate, subjects, scaled.RSABE_THETA)
        is_scaled = reference >= scaled.RSABE_SWITCH**2
        return np.where(is_scaled, (bound <= 0) & (np.abs(estimate) <= _LIMIT), reach <= _LIMIT)

    def _nti_passes(self, random: Random, estimate: Floats, subjects: int) -> NDArray[np.bool_]:
        bound, reach, reference = self._fda_bound(random, estimate, subjects, scaled.NTI_THETA)
        test_df = self._repeat_df("T", subjects)
        test = self.test_variance * random.chisquare(test_df, SIMULATIONS) / test_df
        sd_ratio = np.sqrt(test / reference / f_quantile(ALPHA, test_df, self._repeat_df("R", subjects)))
        return np.asarray((bound <= 0) & (reach <= _LIMIT) & (sd_ratio <= NTI_SD_RATIO_LIMIT))

    def _abel_passes(self, random: Random, estimate: Floats, subjects: int) -> NDArray[np.bool_]:
        df = DESIGNS[self.design].df_per_subject * subjects - DESIGNS[self.design].df_lost
        # The reference's own model loses a degree of freedom for each contrast of periods that it can estimate.
        reference_df = {"2x2x3": subjects // 2 - 1, "2x4x4": subjects - 3}.get(self.design, subjects - 2)
        squares = random.chisquare(reference_df, SIMULATIONS)
        error = (squares + random.chisquare(df - reference_df, SIMULATIONS)) / df
        reach = np.abs(estimate) + t_quantile(1 - ALPHA, df) * np.sqrt(error * self._contrast_variance() / subjects)
        reference = self.reference_variance * squares / reference_df
        widened = scaled.ABEL_SLOPE * np.sqrt(np.minimum(reference, log(1 + scaled.ABEL_CAP_CV**2)))
        limit = np.where(reference > log(1 + scaled.ABEL_SWITCH_CV**2), widened, _LIMIT)
        return np.asarray((reach <= limit) & (np.abs(estimate) <= _LIMIT))

    def _contrast_variance(self) -> float:
        """Of a subject's mean T − mean R, averaged over the sequences."""
        names = SEQUENCES[self.design]
        variances = [self.test_variance / name.count("T") + self.reference_variance / name.count("R") for name in names]
        return sum(variances) / len(names)

    def power(self, subjects: int, ratio: float) -> float:
        """`subjects` is a multiple of the sequences, with at least two in each."""
        random = np.random.default_rng(_SEED)
        estimate = random.normal(log(ratio), sqrt(self._contrast_variance() / subjects), SIMULATIONS)
        return float(SCALED_RULES[self.approach].passes(self, random, estimate, subjects).mean())

    @property
    def implied_limit(self) -> float:
        """The true ratio at which the products are just not equivalent, given the true variance."""
        return SCALED_RULES[self.approach].upper_limit(WithinSubject(self.reference_variance, 0))


def _rsabe_limit(reference: WithinSubject) -> float:
    is_scaled = reference.sd >= scaled.RSABE_SWITCH
    return float(np.exp(sqrt(scaled.RSABE_THETA) * reference.sd)) if is_scaled else BE_LIMITS[1]


def _nti_limit(reference: WithinSubject) -> float:
    return min(float(np.exp(sqrt(scaled.NTI_THETA) * reference.sd)), BE_LIMITS[1])


def _abel_limit(reference: WithinSubject) -> float:
    return scaled.expanded_limits(reference)[1]


@dataclass(frozen=True)
class ScaledRule:
    """How a reference-scaled approach is planned. One that `expands_limits` is simulated with equal variances only.

    `usual_ratio` is PowerTOST's: a variable drug's ratio strays further, and a narrow-index drug's is held closer.
    `expected_subjects` is the fewest that FDA expects, where that is more than for any study.
    """

    passes: Callable[[ScaledPlan, Random, Floats, int], NDArray[np.bool_]]
    upper_limit: Callable[[WithinSubject], float]
    usual_ratio: float
    limits_sd_ratio: bool = False
    expands_limits: bool = False
    expected_subjects: int = 0

    @property
    def designs(self) -> list[str]:
        """The designs that it can use. A ratio of SDs needs the test product twice."""
        repeat_the_test = [design for design, names in SEQUENCES.items() if any(name.count("T") == 2 for name in names)]
        return repeat_the_test if self.limits_sd_ratio else list(SEQUENCES)


SCALED_RULES = {
    "rsabe": ScaledRule(
        ScaledPlan._rsabe_passes, _rsabe_limit, usual_ratio=0.90, expected_subjects=MIN_SUBJECTS_FOR_SCALING
    ),
    "nti": ScaledRule(ScaledPlan._nti_passes, _nti_limit, usual_ratio=0.975, limits_sd_ratio=True),
    "abel": ScaledRule(ScaledPlan._abel_passes, _abel_limit, usual_ratio=0.90, expands_limits=True),
}

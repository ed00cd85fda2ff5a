"""Two arms compared by their proportions of successes."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt

import numpy as np
from scipy.special import ndtri

from be_lib.common.criteria import ALPHA
from be_lib.common.errors import NotEstimableError


@dataclass(frozen=True)
class TwoProportions:
    """Pairs are (first arm, second arm). The names are those of `Ancova`: a proportion is the mean of 0s and 1s."""

    successes: tuple[int, int]
    n: tuple[int, int]

    def __post_init__(self) -> None:
        if not all(self.n):
            raise NotEstimableError("one of the two arms has no subject to analyse")

    @property
    def means(self) -> tuple[float, float]:
        return self.successes[0] / self.n[0], self.successes[1] / self.n[1]

    @property
    def difference(self) -> float:
        return self.means[0] - self.means[1]

    @property
    def se(self) -> float:
        return sqrt(sum(p * (1 - p) / n for p, n in zip(self.means, self.n, strict=True)))

    @property
    def continuity_correction(self) -> float:
        return (1 / self.n[0] + 1 / self.n[1]) / 2

    def interval(self, confidence: float = 1 - 2 * ALPHA) -> tuple[float, float]:
        """Return Wald's interval for the difference, widened by Yates' continuity correction and cut at ±1.

        >>> [round(limit, 4) for limit in TwoProportions((56, 48), (70, 80)).interval(0.95)]
        [0.0441, 0.3559]
        """
        half_width = float(ndtri((1 + confidence) / 2)) * self.se + self.continuity_correction
        return max(self.difference - half_width, -1), min(self.difference + half_width, 1)

    @property
    def difference_interval(self) -> tuple[float, float]:
        """The 95% interval."""
        return self.interval(1 - ALPHA)

    @cached_property
    def p_value(self) -> float:
        """That of Fisher's exact test, two-sided."""
        # Imported here, since it takes longer to load than most analyses take to run.
        from scipy.stats import fisher_exact

        table = [[successes, n - successes] for successes, n in zip(self.successes, self.n, strict=True)]
        return float(fisher_exact(np.array(table)).pvalue)

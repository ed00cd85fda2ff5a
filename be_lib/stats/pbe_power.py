"""The chance of passing PBE, by simulating the whole procedure from its sufficient statistics."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import log, sqrt

import numpy as np
from scipy.special import ndtr

from be_lib.common.criteria import ALPHA
from be_lib.stats.distributions import Floats, chi2_quantile, t_quantile
from be_lib.stats.pbe import SIGMA_T0, THETA_P

SIMULATIONS = 40_000
_SEED = 20_260_103


@dataclass(frozen=True)
class Variation:
    """One product's variances on the log scale: between containers, and between life stages within one."""

    between: float
    within: float = 0

    @property
    def sigma(self) -> float:
        return sqrt(self.between + self.within)


@dataclass(frozen=True)
class _Drawn:
    """A product's estimated variance, and the squared distances of its terms' upper and lower bounds from them."""

    variance: Floats
    above: Floats
    below: Floats
    variance_of_mean: Floats


@dataclass(frozen=True)
class PlannedTest:
    """With `limits`, the ratio of geometric means is held against them, in place of PBE.

    Tests with different `stream`s have independent random numbers, so their Monte Carlo errors do not pile up.
    """

    test: Variation
    reference: Variation
    stages: int = 1
    one_sided: bool = False
    limits: tuple[float, float] | None = None
    stream: int = 0

    def _of_a_container(self, product: Variation) -> float:
        """The variance of its mean over the life stages."""
        return product.between + product.within / self.stages

    def _draw(self, random: np.random.Generator, product: Variation, containers: int) -> _Drawn:
        parts = [(self._of_a_container(product), containers - 1)]
        if self.stages > 1:
            parts.append((product.within * (self.stages - 1) / self.stages, containers * (self.stages - 1)))
        terms = [(expected * random.chisquare(df, SIMULATIONS) / df, df) for expected, df in parts]
        above, below = (
            np.sum([(term * (df / chi2_quantile(level, df) - 1)) ** 2 for term, df in terms], axis=0)
            for level in (ALPHA, 1 - ALPHA)
        )
        return _Drawn(np.sum([term for term, _ in terms], axis=0), above, below, terms[0][0] / containers)

    def power(self, containers: int, ratios: Sequence[float]) -> list[float]:
        """At each true ratio, with that many containers of each product."""
        sd = sqrt((self._of_a_container(self.test) + self._of_a_container(self.reference)) / containers)
        if self.limits:
            low, high = (np.log(limit / np.asarray(ratios)) / max(sd, 1e-12) for limit in self.limits)
            return list(map(float, ndtr(high) - ndtr(low)))
        random = np.random.default_rng(_SEED + self.stream)
        error = random.normal(0, sd, SIMULATIONS)
        test, reference = (self._draw(random, product, containers) for product in (self.test, self.reference))
        margin = t_quantile(1 - ALPHA, 2 * containers - 2) * np.sqrt(test.variance_of_mean + reference.variance_of_mean)
        is_scaled = reference.variance > SIGMA_T0**2
        weight = np.where(is_scaled, 1 + THETA_P, 1)
        estimate = test.variance - weight * reference.variance - np.where(is_scaled, 0, THETA_P * SIGMA_T0**2)
        squares = test.above + weight**2 * reference.below
        found = []
        for ratio in ratios:
            difference = log(ratio) + error
            counts = (difference >= 0) | (not self.one_sided)
            excess = (np.abs(difference) + margin) ** 2 - difference**2
            found.append(float((estimate + counts * difference**2 + np.sqrt(squares + counts * excess**2) <= 0).mean()))
        return found

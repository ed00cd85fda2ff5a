"""The chance of concluding bioequivalence when batches vary (Burmeister Getz et al., AAPS J 2021).

N subjects form c cohorts with m per sequence, N = 2mc. Each cohort has its own batch of each product.
"""

from dataclasses import dataclass
from functools import cache
from math import log, sqrt
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import log_ndtr

from be_lib.common.criteria import ALPHA, BE_LIMITS
from be_lib.stats.distributions import Floats, t_cdf, t_quantile
from be_lib.stats.power import chi_quadrature, interval_half_widths, pass_probability

Approach = Literal["fixed", "superbatch", "targeted", "random"]
_MARGIN = log(BE_LIMITS[1])


class BatchApproach(NamedTuple):
    """A way to use several batches.

    One that `screens` them doses only the median batch. One that `pools` them leaves cohorts out of its model. One that
    `is_random` takes its error from the spread of the cohorts, and so needs at least two.
    """

    label: str
    screens: bool = False
    pools: bool = False
    is_random: bool = False


BATCH_APPROACHES: dict[Approach, BatchApproach] = {
    "fixed": BatchApproach("Fixed batch effect"),
    "superbatch": BatchApproach("Superbatch", pools=True),
    "targeted": BatchApproach("Targeted batch", screens=True),
    "random": BatchApproach("Random batch effect", is_random=True),
}


def _median_distribution(screened: int, step: float) -> tuple[Floats, Floats]:
    """The median of an odd number of standard normals, on an even grid."""
    reach = int(8 / sqrt(screened) * 1.3 / step) + 1
    z = step * np.arange(-reach, reach + 1, dtype=float)
    log_density = screened // 2 * (log_ndtr(z) + log_ndtr(-z)) - z**2 / 2
    mass = np.exp(log_density - log_density.max())
    return z, mass / mass.sum()


@cache
def median_variance(screened: int) -> float:
    """The paper's M, by quadrature."""
    z, mass = _median_distribution(screened, 0.1 / sqrt(screened))
    return float(z**2 @ mass)


@dataclass(frozen=True)
class BatchDesign:
    """A balanced study. For `targeted`, `batches` is the odd number screened, and one cohort is dosed."""

    approach: Approach
    subjects: int
    batches: int
    residual_variance: float
    batch_variance: float

    @property
    def _approach(self) -> BatchApproach:
        return BATCH_APPROACHES[self.approach]

    @property
    def _residual_se(self) -> float:
        return sqrt(2 * self.residual_variance / self.subjects)

    @property
    def true_sd(self) -> float:
        """The estimate's real standard deviation, batch sampling included."""
        share = median_variance(self.batches) if self._approach.screens else 1 / self.batches
        return sqrt(self._residual_se**2 + 2 * share * self.batch_variance)

    @property
    def model_se_and_df(self) -> tuple[float, int]:
        """What the approach's own model takes them to be (Table III)."""
        n, c = self.subjects, self.batches
        if self._approach.is_random:
            return self.true_sd, c - 1
        if self._approach.pools:
            inflation = self.batch_variance * (n / c) * (c - 1) / (n - 2)
            return sqrt(2 * (self.residual_variance + inflation) / n), n - 2
        return self._residual_se, n - 2 if self._approach.screens else n - c - 1

    def paper_probability(self, ratio: float) -> float:
        """Table IV, floored at zero. It treats the estimated standard error as fixed."""
        se, df = self.model_se_and_df
        k = _MARGIN - se * t_quantile(1 - ALPHA, df)
        return max(t_cdf((k - log(ratio)) / self.true_sd, df) - t_cdf((-k - log(ratio)) / self.true_sd, df), 0.0)

    def exact_probability(self, ratio: float) -> float:
        """The same chance, integrated over the variance estimate."""
        if self._approach.pools and self.batches > 1:
            half_widths = self._superbatch_half_widths()
        else:
            half_widths = interval_half_widths(*self.model_se_and_df, BE_LIMITS)
        if not self._approach.screens or not self.batch_variance:
            return float(pass_probability(log(ratio), self.true_sd, *half_widths, BE_LIMITS))
        # A median is not normal: average over the difference between the two products' median batches.
        batch_sd = sqrt(self.batch_variance)
        step = min(0.3 / sqrt(self.batches), 0.7 * self._residual_se / batch_sd)
        z, mass = _median_distribution(self.batches, step)
        differences = log(ratio) + batch_sd * np.linspace(2 * z[0], 2 * z[-1], 2 * len(z) - 1)
        near = np.abs(differences) < _MARGIN + 8 * self._residual_se
        passing = pass_probability(differences[near], self._residual_se, *half_widths, BE_LIMITS)
        return float(passing @ np.convolve(mass, mass)[near])

    def _superbatch_half_widths(self) -> tuple[Floats, Floats]:
        """Its residual sum of squares is σe² χ²(N − c − 1) + (σe² + 2mσb²) χ²(c − 1)."""
        n, c = self.subjects, self.batches
        scale = t_quantile(1 - ALPHA, n - 2) ** 2 * 2 / (n * (n - 2))
        between, within = scale * (self.residual_variance + n / c * self.batch_variance), scale * self.residual_variance
        inner, inner_weights = chi_quadrature(n - c - 1, _MARGIN / sqrt(within))
        used = within * inner**2
        outer, outer_weights = chi_quadrature(c - 1, np.sqrt(np.maximum(_MARGIN**2 - used, 0) / between))
        return np.sqrt(used[:, None] + between * outer**2), inner_weights[:, None] * outer_weights

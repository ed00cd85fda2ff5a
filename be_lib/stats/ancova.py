"""Two arms compared by change ~ treatment + site + baseline."""

from dataclasses import dataclass
from math import nan, sqrt

import numpy as np
from numpy.typing import ArrayLike

from be_lib.common.criteria import ALPHA
from be_lib.common.errors import NotEstimableError
from be_lib.stats.distributions import Floats, t_cdf, t_quantile
from be_lib.stats.fieller import FiellerInterval, fieller
from be_lib.stats.linear_model import AnovaRow, LinearModel, effects


@dataclass(frozen=True)
class Ancova:
    """Least-squares means at the mean baseline, with sites weighted equally. Pairs are (first arm, second arm)."""

    n: tuple[int, int]
    means: tuple[float, float]
    variances: tuple[float, float]
    covariance: float
    df: int
    mean_baseline: float
    anova: tuple[AnovaRow, ...]
    unadjusted_means: tuple[float, float] = (nan, nan)

    @property
    def difference(self) -> float:
        return self.means[0] - self.means[1]

    @property
    def se(self) -> float:
        return sqrt(sum(self.variances) - 2 * self.covariance)

    @property
    def p_value(self) -> float:
        """Two-sided."""
        return 2 * t_cdf(-abs(self.difference) / self.se, self.df)

    @property
    def difference_interval(self) -> tuple[float, float]:
        """The 95% interval."""
        half_width = t_quantile(1 - ALPHA / 2, self.df) * self.se
        return self.difference - half_width, self.difference + half_width

    @property
    def ratio_interval(self) -> FiellerInterval:
        first, second = self.variances
        return fieller(
            *self.means, numerator_variance=first, denominator_variance=second, covariance=self.covariance, df=self.df
        )


def _baseline_term(baseline: ArrayLike | None) -> dict[str, Floats]:
    if baseline is None:
        return {}
    values = np.asarray(baseline, dtype=float)
    return {"Baseline": values - values.mean()}


def ancova(change: ArrayLike, in_first_arm: ArrayLike, site: ArrayLike, baseline: ArrayLike | None) -> Ancova:
    """One value of each argument per subject. The model has no term for a single site, or for a baseline of None."""
    first = np.asarray(in_first_arm, dtype=bool)
    if first.all() or not first.any():
        raise NotEstimableError("one of the two arms has no subject to analyse")
    terms = {"Treatment": np.where(first, 1.0, -1.0), "Site": effects(site), **_baseline_term(baseline)}
    changes = np.asarray(change, dtype=float)
    model = LinearModel(changes, {"Mean": np.ones(len(first)), **terms})
    means, covariance = model.estimate({"Mean": [[1], [1]], "Treatment": [[1], [-1]]})
    if model.error.mean_square < 1e-20:
        raise NotEstimableError("the values do not vary about the model")
    return Ancova(
        n=(int(first.sum()), int((~first).sum())),
        means=(float(means[0]), float(means[1])),
        variances=(float(covariance[0, 0]), float(covariance[1, 1])),
        covariance=float(covariance[0, 1]),
        df=model.error.df,
        mean_baseline=nan if baseline is None else float(np.asarray(baseline, dtype=float).mean()),
        anova=(*model.anova(*terms), model.error),
        unadjusted_means=(float(changes[first].mean()), float(changes[~first].mean())),
    )


def treatment_by_site_p(
    change: ArrayLike, in_first_arm: ArrayLike, site: ArrayLike, baseline: ArrayLike | None
) -> float | None:
    """The F test of adding treatment × site to the model; None if the term has no degrees of freedom."""
    treatment, sites = np.where(np.asarray(in_first_arm, dtype=bool), 1.0, -1.0), effects(site)
    terms = {"Mean": np.ones(len(treatment)), "Treatment": treatment, "Site": sites}
    terms |= {**_baseline_term(baseline), "Treatment × site": sites * treatment[:, None]}
    rows = LinearModel(np.asarray(change, dtype=float), terms).anova("Treatment × site")
    return rows[0].p_value if rows else None

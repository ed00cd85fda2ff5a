"""Average bioequivalence: the interval and the two one-sided tests that every design ends in."""

from dataclasses import dataclass, field, replace
from math import exp, log, sqrt
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from be_lib.common.criteria import ALPHA, BE_LIMITS
from be_lib.common.displays import Displayed
from be_lib.common.errors import NotEstimableError
from be_lib.common.rounding import within_limits
from be_lib.stats.distributions import Floats, t_cdf, t_quantile
from be_lib.stats.linear_model import AnovaRow, LinearModel, effects, indicators


def _antilog(value: float) -> float:
    # With one degree of freedom a limit can pass the largest float.
    return exp(min(value, 700))


@dataclass(frozen=True, repr=False)
class LogRatio(Displayed):
    """An estimate of log(T/R), with its 100(1 − 2 alpha)% interval on the ratio scale."""

    difference: float
    se: float
    df: float
    alpha: float = field(default=ALPHA, kw_only=True)

    @property
    def half_width(self) -> float:
        return t_quantile(1 - self.alpha, self.df) * self.se

    @property
    def ratio(self) -> float:
        return exp(self.difference)

    @property
    def lower(self) -> float:
        return _antilog(self.difference - self.half_width)

    @property
    def upper(self) -> float:
        return _antilog(self.difference + self.half_width)

    def within(self, limits: tuple[float, float] = BE_LIMITS) -> bool:
        return within_limits(self.lower, self.upper, limits)

    def one_sided_tests(self, limits: tuple[float, float] = BE_LIMITS) -> list[tuple[float | None, float | None]]:
        """Schuirmann's (t, p) against the lower limit, then the upper; None where the data do not vary."""
        if self.se < 1e-12:
            return [(None, None)] * 2
        low, high = ((self.difference - log(limit)) / self.se for limit in limits)
        return [(low, t_cdf(-low, self.df)), (high, t_cdf(high, self.df))]


@dataclass(frozen=True, repr=False)
class AverageFit(Displayed):
    """A fitted model: the log ratio, geometric least-squares means, and what a reviewer checks them by."""

    estimate: LogRatio
    test_mean: float
    reference_mean: float
    anova: tuple[AnovaRow, ...]
    residual_variance: float | None
    fitted: Floats
    residuals: Floats

    def at_level(self, alpha: float) -> Self:
        return replace(self, estimate=replace(self.estimate, alpha=alpha))


def welch_contrast(samples: list[Floats], signs: list[int]) -> LogRatio:
    """A signed sum of independent means, on Welch and Satterthwaite's degrees of freedom."""
    if min(map(len, samples)) < 2:
        raise NotEstimableError("each group needs at least two values")
    variances = [sample.var(ddof=1) / len(sample) for sample in samples]
    if not sum(variances):
        raise NotEstimableError("the values do not vary within the groups")
    df = sum(variances) ** 2 / sum(v**2 / (len(sample) - 1) for v, sample in zip(variances, samples, strict=True))
    difference = sum(sign * sample.mean() for sign, sample in zip(signs, samples, strict=True))
    return LogRatio(float(difference), sqrt(sum(variances)), float(df))


def parallel(log_test: ArrayLike, log_reference: ArrayLike, *, pooled: bool = False) -> AverageFit:
    """Two independent groups, by Welch's interval or with a pooled variance.

    >>> round(parallel([1, 2, 3], [0, 1, 2], pooled=True).estimate.se ** 2, 4)
    0.6667
    """
    test, reference = np.asarray(log_test, dtype=float), np.asarray(log_reference, dtype=float)
    estimate = welch_contrast([test, reference], [1, -1])
    y = np.concatenate([test, reference])
    model = LinearModel(y, {"Mean": np.ones(len(y)), "Treatment": np.repeat([1.0, 0.0], [len(test), len(reference)])})
    if pooled:
        se = sqrt(model.error.mean_square * (1 / len(test) + 1 / len(reference)))
        estimate = LogRatio(estimate.difference, se, model.error.df)
    return AverageFit(
        estimate=estimate,
        test_mean=exp(test.mean()),
        reference_mean=exp(reference.mean()),
        anova=(*model.anova("Treatment"), model.error),
        residual_variance=model.error.mean_square,
        fitted=y - model.residuals,
        residuals=model.residuals,
    )


def parallel_in_groups(logs: ArrayLike, is_test: ArrayLike, group: ArrayLike, *, pooled: bool) -> AverageFit:
    """log ~ group + treatment. Unless `pooled`, each product has its own variance about its means in the groups."""
    y, test = np.asarray(logs, dtype=float), np.asarray(is_test, dtype=bool)
    sign, members = np.where(test, 0.5, -0.5), indicators(group)
    model = LinearModel(y, {"Mean": np.ones(len(y)), "Group": effects(group), "Treatment": sign})
    (centre, difference), covariance = model.estimate({"Mean": [[1], [0]], "Treatment": [[0], [1]]})
    estimate = LogRatio(float(difference), sqrt(covariance[1, 1]), model.error.df)
    if not pooled:
        # The estimate is the sum of these weights times the values.
        weights = LinearModel(sign, {"Group": members}).residuals
        weights = weights / (weights @ weights)
        errors = [LinearModel(y[arm], {"Group": members[arm]}).error for arm in (test, ~test)]
        if not all(error.df for error in errors) or not any(error.sum_of_squares for error in errors):
            raise NotEstimableError("each product needs values that vary within a group")
        parts = [
            e.mean_square * float(weights[arm] @ weights[arm]) for e, arm in zip(errors, (test, ~test), strict=True)
        ]
        df = sum(parts) ** 2 / sum(part**2 / error.df for part, error in zip(parts, errors, strict=True))
        estimate = LogRatio(float(difference), sqrt(sum(parts)), df)
    return AverageFit(
        estimate=estimate,
        test_mean=exp(centre + difference / 2),
        reference_mean=exp(centre - difference / 2),
        anova=(*model.anova("Group", "Treatment"), model.error),
        residual_variance=model.error.mean_square,
        fitted=y - model.residuals,
        residuals=model.residuals,
    )

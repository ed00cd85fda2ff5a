"""Population bioequivalence, by steps 1 to 5 of FDA's budesonide guidance (2012)."""

from dataclasses import dataclass
from math import exp, log, sqrt

import numpy as np
from numpy.typing import ArrayLike

from be_lib.common.criteria import ALPHA
from be_lib.common.displays import Displayed
from be_lib.common.errors import NotEstimableError
from be_lib.stats.distributions import chi2_quantile, t_quantile

SIGMA_T0 = 0.1
THETA_P = (log(1.11) ** 2 + 0.01) / SIGMA_T0**2


@dataclass(frozen=True, repr=False)
class ProductVariance(Displayed):
    """Steps 2 and 3 for one product, on the log scale. `msw` is 0 with one life stage."""

    containers: int
    stages: int
    mean: float
    msb: float
    msw: float

    @property
    def sigma(self) -> float:
        return sqrt(self.msb / self.stages + (self.stages - 1) * self.msw / self.stages)


@dataclass(frozen=True)
class Term:
    """One row of step 4: the estimate E, its bound H, and the t or χ² quantile behind H."""

    name: str
    e: float
    h: float
    df: int
    quantile: float

    @property
    def u(self) -> float:
        return (self.h - self.e) ** 2


@dataclass(frozen=True, repr=False)
class Criterion(Displayed):
    terms: tuple[Term, ...]
    constant: float

    @property
    def estimate(self) -> float:
        return sum(term.e for term in self.terms) - self.constant

    @property
    def u(self) -> float:
        return sum(term.u for term in self.terms)

    @property
    def upper_bound(self) -> float:
        return self.estimate + sqrt(self.u)


@dataclass(frozen=True, repr=False)
class PbeResult(Displayed):
    test: ProductVariance
    reference: ProductVariance
    mean_term_dropped: bool
    reference_scaled: Criterion
    constant_scaled: Criterion

    @property
    def ratio(self) -> float:
        return exp(self.test.mean - self.reference.mean)

    @property
    def is_reference_scaled(self) -> bool:
        return self.reference.sigma > SIGMA_T0

    @property
    def criterion(self) -> Criterion:
        """The criterion that counts, which σR alone selects."""
        return self.reference_scaled if self.is_reference_scaled else self.constant_scaled

    @property
    def passed(self) -> bool:
        return self.criterion.upper_bound <= 0

    def distinct_terms(self) -> list[Term]:
        """Return the terms of both criteria, with those that belong to both listed once."""
        return list(dict.fromkeys([*self.reference_scaled.terms, *self.constant_scaled.terms]))


def _product_variance(log_values: ArrayLike) -> ProductVariance:
    values = np.asarray(log_values, dtype=float)
    if len(values) < 2 or not np.isfinite(values).all():
        raise NotEstimableError("PBE needs finite values from at least two containers of each product")
    values = values.reshape(len(values), -1)
    containers, stages = values.shape
    msb = stages * values.mean(axis=1).var(ddof=1)
    msw = values.var(axis=1, ddof=1).mean() if stages > 1 else 0.0
    return ProductVariance(containers, stages, float(values.mean()), float(msb), float(msw))


def _mean_term(test: ProductVariance, reference: ProductVariance) -> Term:
    difference = test.mean - reference.mean
    df = test.containers + reference.containers - 2
    t = t_quantile(1 - ALPHA, df)
    se = sqrt(sum(product.msb / (product.containers * product.stages) for product in (test, reference)))
    return Term("D", difference**2, (abs(difference) + t * se) ** 2, df, t)


def _variance_terms(product: ProductVariance, names: tuple[str, str], factor: float) -> list[Term]:
    n, m = product.containers, product.stages
    parts = [(names[0], factor * product.msb / m, n - 1)]
    if m > 1:
        parts.append((names[1], factor * (m - 1) * product.msw / m, n * (m - 1)))
    terms = []
    for name, e, df in parts:
        chi2 = chi2_quantile(ALPHA if factor > 0 else 1 - ALPHA, df)
        terms.append(Term(name, e, df * e / chi2, df, chi2))
    return terms


def population_bioequivalence(log_test: ArrayLike, log_reference: ArrayLike, *, one_sided: bool = False) -> PbeResult:
    """Bound (μT − μR)² + σT² − σR² − θp max(σR², σT0²) from above, with 95% confidence.

    Each argument holds natural logs: one row per container, one column per life stage. `one_sided` drops the
    mean term when the test mean is the lower, as in the appendix of the fluticasone guidances.

    >>> reference = np.array([98, 100, 102, 97, 101, 103])
    >>> round(population_bioequivalence(np.log(1.02 * reference), np.log(reference)).criterion.upper_bound, 6)
    -0.018098
    """
    test, reference = _product_variance(log_test), _product_variance(log_reference)
    if test.stages != reference.stages:
        raise NotEstimableError("PBE needs the same life stages for both products")
    dropped = one_sided and test.mean < reference.mean
    shared = ([] if dropped else [_mean_term(test, reference)]) + _variance_terms(test, ("1", "2"), 1)
    return PbeResult(
        test,
        reference,
        mean_term_dropped=dropped,
        reference_scaled=Criterion((*shared, *_variance_terms(reference, ("3s", "4s"), -(1 + THETA_P))), 0),
        constant_scaled=Criterion((*shared, *_variance_terms(reference, ("3c", "4c"), -1)), THETA_P * SIGMA_T0**2),
    )

"""Descriptive statistics. What the values cannot give is None."""

import statistics
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike


@dataclass(frozen=True)
class Summary:
    n: int
    mean: float | None = None
    sd: float | None = None
    geometric_mean: float | None = None
    median: float | None = None
    minimum: float | None = None
    maximum: float | None = None
    geometric_cv: float | None = None
    """√(exp(s²) − 1), where s² is the sample variance of the natural logs."""

    @property
    def se(self) -> float | None:
        """The standard error of the mean."""
        return None if self.sd is None else self.sd / float(np.sqrt(self.n))

    @property
    def cv(self) -> float | None:
        return self.sd / self.mean if self.sd is not None and self.mean else None


def geometric_mean(values: ArrayLike) -> float | None:
    x = np.asarray(values, dtype=float)
    return float(np.exp(np.log(x).mean())) if x.size and (x > 0).all() else None


def summarize(values: ArrayLike) -> Summary:
    """Summarize the values that are not missing."""
    x = np.asarray(values, dtype=float)
    x = x[~np.isnan(x)]
    if not x.size:
        return Summary(0)
    logs = np.log(x) if (x > 0).all() else np.empty(0)
    return Summary(
        n=x.size,
        mean=float(x.mean()),
        sd=float(x.std(ddof=1)) if x.size > 1 else None,
        geometric_mean=geometric_mean(x),
        median=statistics.median(x.tolist()),
        minimum=float(x.min()),
        maximum=float(x.max()),
        geometric_cv=lognormal_cv(logs.var(ddof=1)) if logs.size > 1 else None,
    )


def mean_of_batch_geometric_means(batches: Sequence[ArrayLike]) -> float:
    """The geometric mean in which each batch counts once, whatever its size."""
    return float(np.exp(np.mean([np.log(batch).mean() for batch in batches])))


def lognormal_cv(log_variance: float) -> float:
    return float(np.sqrt(np.expm1(min(log_variance, 700))))

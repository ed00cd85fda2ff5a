"""Least squares, with the sum-to-zero coding that makes dropping a term its Type III test."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from be_lib.common.errors import NotEstimableError
from be_lib.stats.distributions import Floats, f_tail


@dataclass(frozen=True)
class AnovaRow:
    source: str
    df: int
    sum_of_squares: float
    f: float | None = None
    p_value: float | None = None

    @property
    def mean_square(self) -> float:
        return self.sum_of_squares / self.df

    def tested_against(self, error: "AnovaRow") -> "AnovaRow":
        if not error.df or not error.sum_of_squares:
            return self
        f = self.mean_square / error.mean_square
        return AnovaRow(self.source, self.df, self.sum_of_squares, f, f_tail(f, self.df, error.df))


def indicators(labels: ArrayLike) -> Floats:
    """One column of 0 and 1 per level, in sorted order."""
    levels, index = np.unique(np.asarray(labels), return_inverse=True)
    return np.eye(len(levels))[index]


def effects(labels: ArrayLike) -> Floats:
    """Sum-to-zero coding: no column for a factor with one level."""
    columns = indicators(labels)
    return columns[:, :-1] - columns[:, -1:]


class LinearModel:
    """A fit of `y` on named terms. `absorbed` counts parameters already swept out of both."""

    def __init__(self, y: Floats, terms: Mapping[str, Floats], *, absorbed: int = 0) -> None:
        self._y, self._absorbed = y, absorbed
        self._terms = {name: columns.reshape(len(y), columns.size // len(y)) for name, columns in terms.items()}
        x = np.hstack([np.empty((len(y), 0)), *self._terms.values()])
        u, singular, vt = np.linalg.svd(x, full_matrices=False)
        kept = singular > 1e-10 * singular.max(initial=0)
        self._row_space = vt[kept]
        scaled = vt[kept].T / singular[kept]
        self._coefficients = scaled @ (u[:, kept].T @ y)
        self._unscaled_covariance = scaled @ scaled.T
        self.residuals: Floats = y - x @ self._coefficients
        self.error = AnovaRow("Residual", len(y) - absorbed - int(kept.sum()), float(self.residuals @ self.residuals))

    def estimate(self, weights: Mapping[str, ArrayLike]) -> tuple[Floats, Floats]:
        """Linear functions of the coefficients, and their covariance. Give each term one row per function."""
        given = {name: np.atleast_2d(np.asarray(rows, dtype=float)) for name, rows in weights.items()}
        count = len(next(iter(given.values())))
        rows = np.hstack([given.get(name, np.zeros((count, term.shape[1]))) for name, term in self._terms.items()])
        if not np.allclose(rows @ self._row_space.T @ self._row_space, rows, atol=1e-7):
            raise NotEstimableError("the treatment effect cannot be separated from the model's other effects")
        if self.error.df < 1:
            raise NotEstimableError("too few subjects: the model has no degrees of freedom for error")
        return rows @ self._coefficients, rows @ self._unscaled_covariance @ rows.T * self.error.mean_square

    def coefficients(self, name: str) -> Floats:
        """One term's; where the data leave them open, the smallest that fit."""
        names = list(self._terms)
        start = sum(self._terms[other].shape[1] for other in names[: names.index(name)])
        return np.asarray(self._coefficients[start : start + self._terms[name].shape[1]])

    def term_row(self, name: str) -> AnovaRow:
        """What the fit loses without one term."""
        others = {other: columns for other, columns in self._terms.items() if other != name}
        reduced = LinearModel(self._y, others, absorbed=self._absorbed).error
        return AnovaRow(name, reduced.df - self.error.df, max(reduced.sum_of_squares - self.error.sum_of_squares, 0))

    def anova(self, *names: str) -> list[AnovaRow]:
        """The F test of each named term that has degrees of freedom."""
        return [row.tested_against(self.error) for row in map(self.term_row, names) if row.df]

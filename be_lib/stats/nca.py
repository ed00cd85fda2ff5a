"""Non-compartmental analysis of one single-dose, extravascular profile."""

from dataclasses import dataclass
from math import log
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from be_lib.common.displays import Displayed
from be_lib.common.errors import NotEstimableError
from be_lib.stats.distributions import Floats

AucMethod = Literal["linear", "linear_up_log_down"]
MIN_TERMINAL_POINTS = 3
R_SQUARED_TOLERANCE = 1e-4


@dataclass(frozen=True, repr=False)
class TerminalFit(Displayed):
    """The line log C = intercept − λz t, through `n` points from `start` to `end`."""

    lambda_z: float
    intercept: float
    n: int
    start: float
    end: float
    r_squared: float

    @property
    def adjusted_r_squared(self) -> float:
        return 1 - (1 - self.r_squared) * (self.n - 1) / (self.n - 2)

    @property
    def half_life(self) -> float:
        return log(2) / self.lambda_z


@dataclass(frozen=True, repr=False)
class NcaResult(Displayed):
    """Without a terminal fit, `no_fit_reason` says why."""

    cmax: float
    tmax: float
    auc_last: float
    tlast: float
    clast: float
    terminal: TerminalFit | None
    no_fit_reason: str | None

    @property
    def auc_inf(self) -> float | None:
        return self.auc_last + self.clast / self.terminal.lambda_z if self.terminal else None

    @property
    def extrapolated(self) -> float | None:
        """The share of AUC0-∞ that lies after the last positive value."""
        return 1 - self.auc_last / self.auc_inf if self.auc_inf else None


def trapezoids(times: Floats, values: Floats, method: AucMethod) -> float:
    before, after, widths = values[:-1], values[1:], np.diff(times)
    heights = (before + after) / 2
    if method == "linear_up_log_down":
        falling = (after < before) & (after > 0)
        drop = (before - after)[falling]
        heights[falling] = drop / np.log1p(drop / after[falling])
    return float(heights @ widths)


def _falling_line(times: Floats, values: Floats) -> TerminalFit | None:
    logs = np.log(values)
    mean_time, mean_log = times.mean(), logs.mean()
    x, y = times - mean_time, logs - mean_log
    # The margin keeps rounding error in a level line from passing as a slope.
    if x @ y >= -1e-12 * np.abs(x).sum():
        return None
    slope = float(x @ y / (x @ x))
    r_squared = float((x @ y) ** 2 / ((x @ x) * (y @ y)))
    intercept = float(mean_log - slope * mean_time)
    return TerminalFit(
        lambda_z=-slope,
        intercept=intercept,
        n=len(times),
        start=float(times[0]),
        end=float(times[-1]),
        r_squared=r_squared,
    )


def _best_terminal_fit(times: Floats, values: Floats) -> tuple[TerminalFit | None, str | None]:
    if len(times) < MIN_TERMINAL_POINTS:
        return None, "fewer than three positive values after Tmax"
    windows = (_falling_line(times[i:], values[i:]) for i in range(len(times) - MIN_TERMINAL_POINTS + 1))
    longest_first = [fit for fit in windows if fit]
    if not longest_first:
        return None, "the terminal values do not fall"
    best = max(fit.adjusted_r_squared for fit in longest_first)
    return next(fit for fit in longest_first if fit.adjusted_r_squared >= best - R_SQUARED_TOLERANCE), None


def nca(
    times: ArrayLike,
    concentrations: ArrayLike,
    *,
    auc_method: AucMethod = "linear",
    window: tuple[float, float] | None = None,
) -> NcaResult:
    """Analyse samples given in any order, with BLQ as 0 and missing samples left out.

    A zero is assumed at time 0 if no sample is there. λz comes from `window` if given. Otherwise, among the
    falling runs of three or more positive values after Tmax that end at the last one, it comes from the longest
    within 0.0001 of the best adjusted R².

    >>> nca([1, 2, 4], [8, 4, 2]).auc_last
    16.0
    """
    t, c = np.asarray(times, dtype=float), np.asarray(concentrations, dtype=float)
    if len(set(t)) < len(t) or not ((t >= 0) & (c >= 0)).all():
        raise NotEstimableError("times must be distinct, and no time or concentration negative or missing")
    if not (c[t > 0] > 0).any():
        raise NotEstimableError("no quantifiable concentration after dosing")
    t, c = np.sort(t), c[np.argsort(t)]
    if t[0] > 0:
        t, c = np.insert(t, 0, 0), np.insert(c, 0, 0)
    peak, last = int(c.argmax()), int(np.flatnonzero(c)[-1])
    if window:
        chosen = (c > 0) & (t >= window[0]) & (t <= window[1])
        terminal = _falling_line(t[chosen], c[chosen]) if chosen.sum() >= MIN_TERMINAL_POINTS else None
        reason = None if terminal else "the chosen window does not hold three positive values that fall"
    else:
        chosen = (c > 0) & (t > t[peak])
        terminal, reason = _best_terminal_fit(t[chosen], c[chosen])
    area = trapezoids(t[: last + 1], c[: last + 1], auc_method)
    return NcaResult(
        cmax=float(c[peak]),
        tmax=float(t[peak]),
        auc_last=area,
        tlast=float(t[last]),
        clast=float(c[last]),
        terminal=terminal,
        no_fit_reason=reason,
    )

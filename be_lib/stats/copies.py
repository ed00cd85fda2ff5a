"""Values that agree too closely to have been measured twice.

Rounded values tie by chance, so a match counts only if all the matches that could have been made would give one as
long with a probability under COINCIDENCE.
"""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise
from math import ceil, exp, inf, lgamma, log, pi, sqrt

import numpy as np

from be_lib.stats.distributions import Floats

COINCIDENCE = 1e-5
SHORTEST_RUN = 4
_MOST_EXPECTED = 0.5
_FINEST_DECIMAL = 8


def _last_digit(values: Floats) -> Floats:
    """The place of each value's last digit that is not zero: 0.1 for 41.30."""
    steps = np.full(values.shape, 10.0**-_FINEST_DECIMAL)
    for decimals in range(_FINEST_DECIMAL - 1, -4, -1):
        steps[np.abs(np.round(values, decimals) - values) <= 1e-12 * np.abs(values)] = 10.0**-decimals
    return steps


def _share_of_ties(values: Floats) -> float:
    """Among all pairs, less the one pair that may be the copy."""
    counts = np.unique(values, return_counts=True)[1]
    return max(float((counts * (counts - 1)).sum()) - 2, 0) / max(len(values) * (len(values) - 1), 1)


def _chance_of_tie(step: Floats, spread: float) -> Floats:
    """That two normal values with this SD round to the same `step`."""
    return np.minimum(step / max(2 * sqrt(pi) * spread, 1e-300), 1)


def _spread(series: Sequence[Floats], units: Sequence[Hashable]) -> float:
    """The SD within series; or that between repeated measurements of the same units, which may be far less."""
    spreads = [float(np.median([values.std() for values in series if len(values) > 1] or [0]))]
    repeats = [
        (one - other).std() / sqrt(2)
        for (one, ours), (other, theirs) in pairwise(zip(series, units, strict=True))
        if ours == theirs and len(one) == len(other) > 1 and (one != other).any()
    ]
    return min([*spreads, float(np.median(repeats))] if repeats else spreads)


def same_runs(series: Sequence[Floats], units: Sequence[Hashable] | None = None) -> dict[tuple[int, int], int]:
    """The pairs of series that share a run, or hold the same values in another order, and how many values that is.

    Series with the same one of `units` are repeated measurements, and stand next to each other.

    >>> first = np.array([48.31, 53.42, 50.17, 49.02, 51.88, 47.65, 52.24, 50.93])
    >>> same_runs([first, first + 0.07, np.append(first[1:], 49.5)])
    {(0, 2): 7}
    """
    pooled = np.concatenate([np.empty(0), *series])
    if len(pooled) < 2 * SHORTEST_RUN:
        return {}
    spread = _spread(series, range(len(series)) if units is None else units)
    tie = max(float(np.median(_chance_of_tie(_last_digit(pooled), spread))), _share_of_ties(pooled))
    if tie >= 1:
        return {}
    length = max(ceil(log(COINCIDENCE / (len(pooled) ** 2 / 2)) / log(tie)), SHORTEST_RUN)
    first_seen: dict[bytes, tuple[int, int]] = {}
    shared: dict[tuple[int, int], set[int]] = defaultdict(set)
    for number, values in enumerate(series):
        runs = [(values[start : start + length].tobytes(), start, length) for start in range(len(values) - length + 1)]
        # Any order of n values matches, so each has n chances to tie.
        if len(values) >= SHORTEST_RUN and len(values) * log(len(values) * tie) < log(COINCIDENCE / len(series) ** 2):
            runs.append((b"sorted" + np.sort(values).tobytes(), 0, len(values)))
        for run, start, size in runs:
            other, other_start = first_seen.setdefault(run, (number, start))
            if other != number or start - other_start >= length:
                shared[other, number].update(range(start, start + size))
    return {pair: len(places) for pair, places in shared.items()}


def _evidence(rows: Floats) -> tuple[Floats, Floats]:
    """−log of each cell's chance of a tie: on its own, and given that the cell before it tied.

    A unit's values go together, so after the first only the spread of the step from one to the next counts.
    """
    logs = np.log(np.where(rows > 0, rows, np.nan))
    relative_step = _last_digit(rows) / np.where(rows > 0, rows, np.nan)
    alone, following = np.zeros(rows.shape), np.zeros(rows.shape)
    for column in range(rows.shape[1]):
        steps = logs[:, column] - logs[:, column - 1] if column else logs[:, column]
        ties = _share_of_ties(rows[rows[:, column] > 0, column])
        for evidence, values in ((alone, logs[:, column]), (following, steps)):
            if len(present := values[~np.isnan(values)]) > 2:
                spread = float(np.subtract(*np.percentile(present, [75, 25]))) / 1.349
                chance = np.maximum(_chance_of_tie(relative_step[:, column], spread), ties)
                evidence[:, column] = np.nan_to_num(-np.log(chance))
    return alone, np.minimum(alone, following)


def same_rows(rows: Floats, *, width: int | None = None) -> list[tuple[int, int]]:
    """The pairs of rows that are equal, throughout or in `width` columns running. Only positive values count."""
    count, columns = rows.shape
    spans = [(0, columns)]
    if width:
        spans += [(start, start + width) for start in range(columns - width + 1)]
    comparable = np.where(rows > 0, rows, 0)
    matches = []
    for start, end in spans:
        groups = defaultdict(list)
        for number, row in enumerate(comparable[:, start:end]):
            groups[row.tobytes()].append(number)
        matches += [(group, start, end) for group in groups.values() if len(group) > 1]
    if not matches:
        return []
    alone, following = _evidence(rows)
    chances_to_match = len(spans) * count**2 / 2
    expected: dict[tuple[int, int], float] = {}
    for (first, *others), start, end in matches:
        chance = exp(-alone[first, start] - following[first, start + 1 : end].sum())
        for other in others:
            expected[first, other] = min(chances_to_match * chance, expected.get((first, other), inf))
    # Several matches may each be a coincidence, but not all of them: k of them have a chance under λ^k / k!.
    ranked = sorted(expected, key=expected.__getitem__)
    for k in range(len(ranked), 0, -1):
        rate = max(expected[ranked[k - 1]], 1e-300)
        if rate < _MOST_EXPECTED and k * log(rate) - lgamma(k + 1) < log(COINCIDENCE):
            return sorted(ranked[:k])
    return []

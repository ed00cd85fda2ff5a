"""How often a clean study that passes comfortably raises a query, and how often a slipped decimal point is noticed.

Comfortably means that every deciding interval is within 84% to 119%, every deciding bound at most −0.005, and f2 at
least 55. Each query is printed with its seed, on standard error.
"""

import argparse
import os
import re
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from clean_studies import KINDS, CleanStudy
from scipy.stats import binomtest

from be_lib.config.study import load_study
from be_lib.studies.analyze import data_checks_for, without_data_checks
from be_lib.studies.core.outcome import Comparison, Query
from be_lib.studies.core.result import StudyResult
from be_lib.studies.data_checks.running import with_data_checks

_SLIPS_IN = ("content (µg)", "cmax", "concentration", "concentration (pg/mL)")
SEEDS_FOR_EACH_SLIP = 4
"""A slip costs a second analysis, so only every fourth study gets one."""


@dataclass(frozen=True)
class Trial:
    """`slip_noticed` is None for a study in which no decimal point was made to slip."""

    queries: tuple[str, ...]
    slip_noticed: bool | None


def _is_comfortable(comparison: Comparison) -> bool:
    values = comparison.values
    if comparison.method in ("pbe", "pbe_one_sided", "rsabe"):
        return comparison.verdict == "pass" and values["upper_bound"] <= -0.005
    if comparison.method == "wald_yates":
        return max(-values["lower"], values["upper"]) <= 0.16
    if comparison.method == "f2":
        return comparison.verdict == "pass" and values["f2"] >= 55
    return comparison.verdict == "pass" and values.get("lower", 1) >= 0.84 and values.get("upper", 1) <= 1.19


def _queries(result: StudyResult) -> tuple[Query, ...]:
    """Run the data checks. None of them reads the report's summary tables, so those are not computed."""
    return with_data_checks(result, data_checks_for(result.outcome.study_type)).outcome.queries


def _slip_is_noticed(study: CleanStudy, seed: int, folder: Path) -> bool | None:
    """One value, among the higher half, is made ten times too large or too small."""
    rng = np.random.default_rng(seed)
    for frame in study.tables.values():
        for column in frame.columns.intersection(_SLIPS_IN):
            frame[column] = frame[column].astype(str)
            values = frame[column][frame[column].str.contains("[0-9]")].astype(float)
            row = rng.choice(values.index[values >= values.median()])
            frame.loc[row, column] = f"{values[row] * rng.choice([0.1, 10]):.6g}"
            result = without_data_checks(load_study(study.write(folder)))
            return any(query.kind == "extreme_value" for query in _queries(result))
    return None


def trial(kind: str, seed: int) -> Trial | None:
    """None if the study does not pass comfortably."""
    study = KINDS[kind](seed)
    with tempfile.TemporaryDirectory() as name:
        result = without_data_checks(load_study(study.write(Path(name) / "clean")))
        filed = [member.result.outcome for member in getattr(result, "studies", ())]
        primary = [item for outcome in filed or [result.outcome] for item in outcome.comparisons if item.decisive]
        if not all(map(_is_comfortable, primary)):
            return None
        queries = [*_queries(result), *(query for outcome in filed for query in outcome.queries)]
        for query in queries:
            print(f"{kind}, seed {seed}: {query.id}", file=sys.stderr, flush=True)
        is_noticed = None if seed % SEEDS_FOR_EACH_SLIP else _slip_is_noticed(study, seed, Path(name) / "slipped")
        return Trial(tuple(query.kind for query in queries), is_noticed)


def _row(kind: str, trials: list[Trial]) -> str:
    queried = sum(bool(item.queries) for item in trials)
    upper_limit = binomtest(queried, len(trials), alternative="less").proportion_ci().high
    causes = Counter(cause for item in trials for cause in set(item.queries))
    slips = [item.slip_noticed for item in trials if item.slip_noticed is not None]
    cells = [
        kind,
        str(len(trials)),
        f"{queried} ({queried / len(trials):.1%})",
        f"{upper_limit:.1%}",
        ", ".join(f"`{cause}` {count}" for cause, count in causes.most_common()),
        f"{sum(slips)} of {len(slips)}" if slips else "",
    ]
    return f"| {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200, help="drawn of each kind")
    parser.add_argument("--first-seed", type=int, default=300_000, help="thresholds were chosen on lower seeds")
    parser.add_argument("--only", default="", help="the kinds whose name this pattern is found in")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    options = parser.parse_args()
    seeds = range(options.first_seed, options.first_seed + options.studies)
    print("| Sound studies | Passing comfortably | With a query | At most | Queries | Slip noticed |")
    print("|---|--:|--:|--:|---|--:|")
    with ProcessPoolExecutor(options.jobs) as pool:
        for kind in filter(re.compile(options.only).search, KINDS):
            trials = list(filter(None, pool.map(partial(trial, kind), seeds, chunksize=5)))
            print(_row(kind, trials), flush=True)


if __name__ == "__main__":
    main()

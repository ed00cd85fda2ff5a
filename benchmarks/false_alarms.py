"""How often a clean study that passes comfortably raises a query, and how often a slipped decimal point is noticed.

Comfortably means that every deciding interval is within 84% to 119%, every deciding bound at most −0.005, and f2 at
least 55.
"""

import argparse
import os
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from clean_studies import KINDS, CleanStudy

import be_lib
from be_lib.config.study import load_study
from be_lib.studies.analyze import analyze_study
from be_lib.studies.core.outcome import Comparison, Outcome

_SLIPS_IN = ("content (µg)", "cmax", "concentration", "concentration (pg/mL)")


@dataclass(frozen=True)
class Trial:
    """`slip_noticed` is None for a study with no number in which a decimal point could slip."""

    queries: tuple[str, ...]
    slip_noticed: bool | None


def _is_comfortable(comparison: Comparison) -> bool:
    values = comparison.values
    if comparison.method in ("pbe", "pbe_one_sided", "rsabe"):
        return comparison.verdict == "pass" and values["upper_bound"] <= -0.005
    if comparison.method == "f2":
        return comparison.verdict == "pass" and values["f2"] >= 55
    return comparison.verdict == "pass" and values.get("lower", 1) >= 0.84 and values.get("upper", 1) <= 1.19


def _outcomes(config: Path) -> list[Outcome]:
    """The study's own, then those of a filing's studies."""
    result = analyze_study(load_study(config))
    return [result.outcome, *(filed.result.outcome for filed in getattr(result, "studies", ()))]


def _slip_is_noticed(study: CleanStudy, seed: int, folder: Path) -> bool | None:
    """One value, among the higher half, is made ten times too large or too small."""
    rng = np.random.default_rng(seed)
    for frame in study.tables.values():
        for column in frame.columns.intersection(_SLIPS_IN):
            frame[column] = frame[column].astype(str)
            values = frame[column][frame[column].str.contains("[0-9]")].astype(float)
            row = rng.choice(values.index[values >= values.median()])
            frame.loc[row, column] = f"{values[row] * rng.choice([0.1, 10]):.6g}"
            return any(query.id.startswith("extreme_value") for query in be_lib.analyze(study.write(folder)).queries)
    return None


def trial(kind: str, seed: int) -> Trial | None:
    """None if the study does not pass comfortably."""
    study = KINDS[kind](seed)
    with tempfile.TemporaryDirectory() as name:
        outcomes = _outcomes(study.write(Path(name) / "clean"))
        if not all(
            _is_comfortable(item) for o in outcomes[bool(study.members) :] for item in o.comparisons if item.decisive
        ):
            return None
        queries = tuple(query.id for outcome in outcomes for query in outcome.queries)
        return Trial(queries, _slip_is_noticed(study, seed, Path(name) / "slipped"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--studies", type=int, default=200, help="drawn of each kind")
    parser.add_argument("--first-seed", type=int, default=200_000, help="thresholds were chosen on lower seeds")
    parser.add_argument("--only", default="", help="the kinds whose name holds this")
    options = parser.parse_args()
    print("| Clean studies | Passing comfortably | With a query | Queries | Slip noticed |\n|---|--:|--:|---|--:|")
    with ProcessPoolExecutor(os.cpu_count()) as pool:
        for kind in (kind for kind in KINDS if options.only in kind):
            seeds = range(options.first_seed, options.first_seed + options.studies)
            trials = list(filter(None, pool.map(partial(trial, kind), seeds, chunksize=5)))
            queried = sum(bool(item.queries) for item in trials)
            causes = Counter(cause for item in trials for cause in {id.partition("/")[0] for id in item.queries})
            slips = [item.slip_noticed for item in trials if item.slip_noticed is not None]
            cells = [
                kind,
                str(len(trials)),
                f"{queried} ({queried / len(trials):.1%})",
                ", ".join(f"`{cause}` {count}" for cause, count in causes.most_common()),
                f"{np.mean(slips):.0%}" if slips else "",
            ]
            print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

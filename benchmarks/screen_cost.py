"""What the screens and second analyses add to `be_lib.analyze`, at a real size and at ten times the data."""

import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import simulate
from clean_studies import NASAL_GUIDANCE, CleanStudy

from be_lib.config.study import load_study
from be_lib.studies.analyze import screens_for, unscreened
from be_lib.studies.queries.answers import screened

ROUNDS = 7


def _studies() -> Iterator[tuple[str, CleanStudy]]:
    guidance = {"guidance": NASAL_GUIDANCE}
    for times in (1, 10):
        tables = simulate.clinical_study(1200 * times)
        yield f"Clinical, {1200 * times:,} subjects", CleanStudy("clinical_endpoint", tables, guidance)
    for times in (1, 10):
        yield f"PK, {64 * times} subjects", CleanStudy("pk", simulate.pk_study(64 * times, ("TR", "RT")))
    for times in (1, 10):
        settings = guidance | {"analysis": {"impactor": "andersen-28.3"}}
        yield f"In vitro, {60 * times} containers", CleanStudy("in_vitro", simulate.nasal_spray(10 * times), settings)


def _seconds(config: Path, kind: str) -> tuple[float, float]:
    """For reading and analysing, and then for the screens."""
    start = time.perf_counter()
    result = unscreened(load_study(config))
    middle = time.perf_counter()
    screened(result, screens_for(kind))
    return middle - start, time.perf_counter() - middle


def main() -> None:
    print("| Study | Analysis (ms) | Screens (ms) | Added |\n|---|--:|--:|--:|")
    for name, study in _studies():
        with tempfile.TemporaryDirectory() as folder:
            config = study.write(Path(folder))
            rounds = [_seconds(config, study.kind) for _ in range(ROUNDS)]
        analysis, screens = (statistics.median(times) for times in zip(*rounds, strict=True))
        print(f"| {name} | {1000 * analysis:.0f} | {1000 * screens:.0f} | {screens / analysis:.0%} |", flush=True)


if __name__ == "__main__":
    main()

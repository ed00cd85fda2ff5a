"""What the data checks add to the processor time of `be-report analyze`, at a real size and at ten times the data.

Each round runs the whole command in a new process, and times the checks within that same run, so that the load on the
machine affects both alike.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from importlib import import_module
from io import StringIO
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from clean_studies import CleanStudy

GENERAL_CHECKS = {
    *("agreement", "descriptions", "dissolution", "dosing_events", "laboratory", "patterns", "placeholders"),
    *("ranges", "regularity", "relabelling", "runs", "sampling"),
}
"""The modules that hold any general check. All that is in them counts as general."""


def _studies() -> Iterator[tuple[str, "CleanStudy"]]:
    """Yield an untidy sound study of each type, and tidy ones of two sizes."""
    # Imported here, so that the timed process loads only what the command does.
    import clean_studies
    import simulate
    from clean_studies import NASAL_GUIDANCE, CleanStudy

    yield "In vitro, with lots, analysts and dates", clean_studies.nasal_spray(2)
    yield "PK, with clinic and laboratory records", clean_studies.pk(0)
    yield "Clinical, with deviations and medication", clean_studies.clinical(0)
    guidance = {"guidance": NASAL_GUIDANCE}
    for times in (1, 10):
        settings = guidance | {"analysis": {"impactor": "andersen-28.3"}}
        yield f"In vitro, {60 * times} containers", CleanStudy("in_vitro", simulate.nasal_spray(10 * times), settings)
    for times in (1, 10):
        yield f"PK, {64 * times} subjects", CleanStudy("pk", simulate.pk_study(64 * times, ("TR", "RT")))
    for times in (1, 10):
        tables = simulate.clinical_study(1200 * times)
        yield f"Clinical, {1200 * times:,} subjects", CleanStudy("clinical_endpoint", tables, guidance)


def _run_the_command(config: str, study_type: str) -> dict[str, float]:
    """Run `be-report analyze` here. Return the seconds of the `whole`, of `all` checks and of `general` ones.

    Importing the checks, and finding their statuses, count as general.
    """
    from be_lib.cli import main as be_report
    from be_lib.studies.core.packages import analysis_of

    seconds: dict[str, float] = Counter()

    @contextmanager
    def counted_as(part: str) -> Iterator[None]:
        start = time.process_time()
        yield
        seconds[part] += time.process_time() - start

    def timed(data_check: Callable[[Any], Any]) -> Callable[[Any], Any]:
        def run(result: Any) -> list[Any]:
            with counted_as("general" if data_check.__module__.rpartition(".")[2] in GENERAL_CHECKS else "others"):
                return list(data_check(result))

        return run

    analysis_of(study_type)
    with counted_as("all"):
        analyze: Any = import_module("be_lib.studies.analyze")
        analyze.data_checks_for(study_type)
    untimed = analyze.with_data_checks

    def with_data_checks(result: Any, data_checks: Any) -> Any:
        with counted_as("all"):
            return untimed(result, map(timed, data_checks))

    analyze.with_data_checks = with_data_checks
    sys.argv = ["be-report", "analyze", config]
    with redirect_stdout(StringIO()), suppress(SystemExit):
        be_report()
    assert seconds["others"], "the command did not reach its data checks"
    return {"whole": time.process_time(), "all": seconds["all"], "general": seconds["all"] - seconds["others"]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--one-round", nargs=2, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.one_round:
        print(json.dumps(_run_the_command(*options.one_round)))
        return
    print("| Study | Whole command (s) | General checks (s) | They add | All checks add |\n|---|--:|--:|--:|--:|")
    for name, study in _studies():
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, __file__, "--one-round", str(study.write(Path(folder))), study.kind]
            rounds = [
                json.loads(subprocess.run(command, capture_output=True, check=True).stdout)
                for _ in range(options.rounds)
            ]
        whole, general = (statistics.median(run[part] for run in rounds) for part in ("whole", "general"))
        added = [statistics.median(run[p] / (run["whole"] - run[p]) for run in rounds) for p in ("general", "all")]
        print(f"| {name} | {whole:.2f} | {general:.2f} | {added[0]:.0%} | {added[1]:.0%} |", flush=True)


if __name__ == "__main__":
    main()

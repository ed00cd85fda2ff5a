"""Whole commands, side by side with the bare stack. Prints each job's time as a ratio, and its peak memory.

The baseline is one process, in which papermill runs a cell that imports pandas, numpy, scipy.stats and pyplot and draws
a line, and nbconvert then writes HTML.
"""

import argparse
import compileall
import contextlib
import json
import re
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import psutil
import simulate
import yaml

from be_lib.common.resources import EXAMPLES, PACKAGE
from be_lib.validation.shipped import STUDIES

BIN = Path(sys.executable).parent
BASELINE_CELL = "import numpy, pandas, scipy.stats\nfrom matplotlib import pyplot\npyplot.plot([0, 1])\npyplot.show()"
BASELINE = f"""
import nbconvert, nbformat, papermill
nbformat.write(nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell({BASELINE_CELL!r})]), "one-cell.ipynb")
papermill.execute_notebook("one-cell.ipynb", "done.ipynb", kernel_name="python3", language="python", progress_bar=False)
nbconvert.HTMLExporter().from_filename("done.ipynb")
"""
GUIDANCE = "fluticasone-nasal-2019"
SECONDS_BETWEEN_EDITS = 3
Command = Sequence[str | Path]


@dataclass(frozen=True)
class Job:
    """A command, and the most that its time for each study may be, as a multiple of the baseline's."""

    name: str
    command: Command
    target: float | None = None
    keeps_output: bool = False
    studies: int = 1

    def measure(self, folder: Path, *, watch_memory: bool) -> tuple[float, int]:
        """Return the seconds, and the peak of the summed resident memory. Watching that costs time."""
        if not self.keeps_output:
            shutil.rmtree(folder / "out", ignore_errors=True)
        start = time.perf_counter()
        process = _started(self.command, folder)
        peak = _peak_memory_until(process, lambda: False) if watch_memory else 0
        if process.wait():
            raise SystemExit(f"{self.name} failed")
        return (time.perf_counter() - start) / self.studies, peak


@dataclass(frozen=True)
class Preview:
    """The time from saving a new title in a study's config to the preview that shows it."""

    name: str
    config: Path
    target: float = 0.7
    keeps_output: bool = False

    def measure(self, folder: Path, *, watch_memory: bool) -> tuple[float, int]:
        shutil.rmtree(folder / "out", ignore_errors=True)
        preview = folder / "out/preview/report.html"
        _set_in_study(self.config, title="As it was")
        process = _started(_run(self.config, "--watch"), folder)
        try:
            _peak_memory_until(process, preview.exists)
            time.sleep(SECONDS_BETWEEN_EDITS)
            preview.unlink()
            start = time.perf_counter()
            _set_in_study(self.config, title="As edited")
            peak = _peak_memory_until(process, preview.exists) if watch_memory else 0
            while process.poll() is None and not preview.exists():
                time.sleep(0.01)
            seconds = time.perf_counter() - start
        finally:
            process.terminate()
            process.wait()
        if "As edited" not in preview.read_text("utf-8"):
            raise SystemExit(f"{self.name} failed")
        return seconds, peak


def _started(command: Command, folder: Path) -> subprocess.Popen[bytes]:
    arguments = [BIN / command[0], *command[1:]]
    return subprocess.Popen(arguments, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def _memory_of_tree(pid: int) -> int:
    with contextlib.suppress(psutil.Error):
        process = psutil.Process(pid)
        return sum(member.memory_info().rss for member in (process, *process.children(recursive=True)))
    return 0


def _peak_memory_until(process: subprocess.Popen[bytes], is_done: Callable[[], bool]) -> int:
    peak = 0
    while process.poll() is None and not is_done():
        peak = max(peak, _memory_of_tree(process.pid))
        time.sleep(0.02)
    return peak


def _set_in_study(config: Path, **settings: str) -> None:
    content = yaml.safe_load(config.read_bytes())
    content["study"] |= settings
    config.write_text(yaml.safe_dump(content, sort_keys=False))


def _copy_of(config: Path, folder: Path) -> Path:
    """Copy a study, and give it the folder's name as its id."""
    copy = shutil.copytree(config.parent, folder) / config.name
    _set_in_study(copy, id=folder.name)
    return copy


def _config(path: Path, kind: str, **settings: object) -> Path:
    path.parent.mkdir(exist_ok=True)
    path.write_text(json.dumps({"study": {"id": path.parent.name, "type": kind}, "guidance": GUIDANCE, **settings}))
    return path


def _simulated(folder: Path, kind: str, tables: simulate.Tables, **settings: object) -> Path:
    simulate.write(folder, tables)
    return _config(folder / "study.yaml", kind, data={name: f"{name}.csv" for name in tables}, **settings)


def _run(*arguments: str | Path, out: str = "out") -> Command:
    return ["be-report", "run", *arguments, "--out", out]


def jobs(folder: Path, *, scale: bool, reference: Path | None) -> list[Job | Preview]:
    nasal, pk = STUDIES / "nasal-in-vitro/study.yaml", STUDIES / "pk-four-batches/study.yaml"
    clinical = _simulated(folder / "clinical", "clinical_endpoint", simulate.clinical_study(1200))
    filing = _config(folder / "filing/study.yaml", "submission", studies=[str(path) for path in (nasal, pk, clinical)])
    analytes = simulate.pk_analytes(
        72, ("ABCD", "BDAC", "CADB", "DCBA"), dict.fromkeys(("one", "two", "three"), "ng/mL")
    )
    wide = _simulated(
        folder / "wide", "pk", analytes, analysis={"compare": [[name, "D"] for name in "ABC"]}, guidance=None
    )
    scaled = _config(folder / "scaled/study.yaml", "pk_planning", analysis={"approach": "rsabe", "cv": 0.45})
    real_size = [nasal, pk, clinical]
    batch = [_copy_of(real_size[number % 3], folder / f"batch-{number}") for number in range(8)]
    chosen: list[Job | Preview] = [
        Job("baseline", ["python", "-c", BASELINE]),
        Job("nasal-in-vitro", _run(nasal), 1.2),
        Job("pk-four-batches", _run(pk), 1.2),
        Job("clinical, 1,200 subjects", _run(clinical), 1.2),
        Job("each study of a batch of eight", _run(*batch), 0.9, studies=len(batch)),
        *(
            Preview(f"preview, {study.parent.name}", _copy_of(study, folder / f"{study.parent.name}-edited"))
            for study in real_size
        ),
        Job("unchanged rerun, pk-four-batches", _run(pk, out="kept-pk"), 0.15, keeps_output=True),
        Job("submission of the three, two jobs", _run(filing, "--jobs", "2")),
        Job("unchanged rerun of the submission", _run(filing, out="kept"), 0.15, keeps_output=True),
        Job("--help", ["be-report", "--help"], 0.1),
        Job("the nasal-spray example", _run(EXAMPLES / "nasal-spray/study.yaml")),
        Job("the in-vitro-planning example", _run(EXAMPLES / "in-vitro-planning/study.yaml")),
        Job("analyze, pk-four-batches", ["be-report", "analyze", pk]),
        Job("analyze, 72 subjects, 4 periods, 3 analytes", ["be-report", "analyze", wide]),
        Job("analyze, sample sizes for rsabe", ["be-report", "analyze", scaled], 1.5),
    ]
    if reference:
        data = {"parameters": {"path": str(reference.resolve() / "replicate/rds07.csv"), "columns": {"cmax": "value"}}}
        chosen.append(
            Job(
                "analyze, mixed model of 360 subjects",
                ["be-report", "analyze", _config(folder / "mixed/study.yaml", "pk", data=data)],
            )
        )
    if scale:
        larger = {
            "in vitro": ("in_vitro", simulate.nasal_spray(100), {"impactor": "andersen-28.3"}),
            "pk": ("pk", simulate.pk_study(640, ("TR", "RT"), cohorts=4), {"batch_model": "fixed"}),
            "clinical": ("clinical_endpoint", simulate.clinical_study(12_000), {}),
        }
        for name, (kind, tables, analysis) in larger.items():
            chosen.append(
                Job(
                    f"{name}, ten times the data",
                    _run(_simulated(folder / f"{kind}-10", kind, tables, analysis=analysis)),
                )
            )
    return chosen


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--scale", action="store_true", help="also run studies ten times as large")
    parser.add_argument("--reference", type=Path, help="the reference data, for its 360-subject replicate set")
    parser.add_argument("--only", help="run the baseline, and the jobs whose names match this pattern")
    options = parser.parse_args()
    # As after an install, even where Python is told to write no bytecode.
    compileall.compile_dir(PACKAGE, quiet=1)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        chosen = jobs(folder, scale=options.scale, reference=options.reference)
        chosen = [job for job in chosen if job is chosen[0] or re.search(options.only or "", job.name)]
        for job in chosen:
            if job.keeps_output:
                job.measure(folder, watch_memory=False)
        peaks = [job.measure(folder, watch_memory=True)[1] for job in chosen]
        # Each round takes every job in turn, so that a slow spell of the machine falls on all alike.
        rounds = [[job.measure(folder, watch_memory=False)[0] for job in chosen] for _ in range(options.rounds)]
    medians = [statistics.median(times) for times in zip(*rounds, strict=True)]
    print("| Job | Seconds | × baseline | Target | Peak MB |\n|---|--:|--:|--:|--:|")
    for job, seconds, peak in zip(chosen, medians, peaks, strict=True):
        print(f"| {job.name} | {seconds:.2f} | {seconds / medians[0]:.2f} | {job.target or ''} | {peak / 1e6:.0f} |")


if __name__ == "__main__":
    main()

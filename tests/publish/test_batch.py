"""Several configs in one command."""

import json
import re
import signal
import subprocess
import sys

import psutil
import pytest
from helpers import COMMAND, FAILING, SIX_SUBJECTS, Study, cli, cli_here, files_in, is_gone, parameter_table, wait_for

import be_lib
from be_lib.cli.exits import worst
from be_lib.cli.folders import configs_named
from be_lib.publish import batch, jobs


@pytest.fixture
def named(tmp_path):
    def small_study(id, subjects=SIX_SUBJECTS, folder=None):
        study = Study.new(tmp_path / (folder or id), "pk", {"parameters": parameter_table(subjects)})
        return study.set(study={"id": id}, report={"date": "2026-01-05"}).with_cells(keep=4)

    return small_study


def last_table(output):
    """The rows of the table that ends the output, by their first cell."""
    rows = [re.split(r" {2,}", line.strip()) for line in output.rpartition("─")[2].splitlines() if line.strip()]
    return {row[0]: row[1:] for row in rows}


def test_wildcards_are_expanded_in_order_and_each_config_counts_once(tmp_path):
    folder = tmp_path / "lot [2]"
    folder.mkdir()
    for name in ("b.yaml", "a.yaml", "._a.yaml", "a.csv"):
        (folder / name).touch()
    found = configs_named([folder / "b.yaml", folder / "*.yaml", tmp_path / "*" / ".." / "lot [2]" / "?.yaml"])
    assert found == [folder / "b.yaml", folder / "a.yaml"]


def test_a_search_of_every_folder_leaves_out_the_configs_that_revisions_keep(tmp_path):
    revision = tmp_path / "a/reports/a/rev-001"
    (revision / "inputs").mkdir(parents=True)
    for name in ("inputs/study.yaml", "manifest.json", "revision.json", "../../../study.yaml"):
        (revision / name).touch()
    assert configs_named([tmp_path / "**/study.yaml"]) == [tmp_path / "a/study.yaml"]


@pytest.mark.parametrize("command", ["run", "analyze"])
def test_a_wildcard_that_matches_nothing_is_an_error(tmp_path, command):
    done = cli_here(command, "*.yml", cwd=tmp_path)
    assert (done.returncode, "*.yml: no file has a name like this" in done.stderr) == (2, True)


@pytest.mark.parametrize(("statuses", "expected"), [([0, 0], 0), ([0, 3], 3), ([3, 1, 0], 1), ([1, 2, 3], 2)])
def test_no_result_is_worse_than_no_pass(statuses, expected):
    assert worst(statuses) == expected


@pytest.mark.parametrize(("cores", "free", "expected"), [(2, 16e9, 2), (16, 2e9, 3), (8, 1e8, 1)])
def test_the_jobs_fit_the_cores_and_the_memory(monkeypatch, cores, free, expected):
    memory = psutil.virtual_memory()._replace(available=free)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    monkeypatch.setattr(jobs.os, "sched_getaffinity", lambda _: set(range(cores)), raising=False)
    assert jobs.jobs_that_fit() == expected


def test_analyze_goes_on_past_bad_input(named):
    broken = named("B").cell("parameters", 3, "cmax", "n/a?")
    configs = [named("A").path, broken.path, named("C", FAILING).path]
    done = cli_here("analyze", *configs)
    verdicts = {study: cells[0] for study, cells in last_table(done.stdout).items()}
    assert (done.returncode, verdicts["B"], verdicts["C"], list(verdicts)) == (2, "Error", "Fail", ["A", "B", "C"])
    assert "parameters.csv, row 3" in done.stderr

    first, second, third = json.loads(cli_here("analyze", "--json", *configs).stdout)
    assert first == json.loads(cli_here("analyze", "--json", configs[0]).stdout)
    assert (second["config"], "row 3" in second["error"], third["verdict"]) == (str(broken.path), True, "fail")


def test_two_configs_of_one_study_are_both_refused(named, tmp_path):
    done = cli_here("run", named("A").path, named("a", folder="copy").path, "--out", tmp_path / "out")
    assert (done.returncode, done.stderr.count("is a config of the same study")) == (2, 2)
    assert not (tmp_path / "out").exists()


def test_a_study_that_a_filing_of_the_batch_also_runs_is_warned_of(named, tmp_path, caplog):
    filing = tmp_path / "filing.yaml"
    filing.write_text(
        "study: {id: F, type: submission}\nguidance: fluticasone-nasal-2015\nstudies: [A/study/study.yaml]"
    )
    batch._loaded([filing, named("A").path, named("B").path], None)
    assert [message.partition(",")[0] for message in caplog.messages] == ["Study A is also part of the filing F"]


@pytest.mark.parametrize("flags", [["other.yaml"], ["--require-pass"]])
def test_what_a_preview_cannot_do_is_refused(flags):
    done = cli_here("run", "study.yaml", "--watch", *flags)
    assert (done.returncode, "a preview" in done.stderr) == (2, True)


@pytest.mark.slow
@pytest.mark.windows
def test_a_batch_from_first_run_to_correction(named, tmp_path):
    out = tmp_path / "out"
    good, failing = named("A"), named("D", FAILING)
    bad_input = named("B").cell("parameters", 3, "cmax", "n/a?")
    bad_notebook = named("C").with_cells("1 / 0", keep=4)
    everything = tmp_path / "*/study/study.yaml"

    done = cli("run", everything, "--out", out, "--jobs", "2")
    rows = last_table(done.stdout)
    assert (done.returncode, rows["B"][0], rows["C"][0]) == (2, "Error", "Error"), done.stderr
    assert rows["D"][0] == "Fail"
    assert rows["D"][2:] == ["rev-001, new", str(out / "d/rev-001/report.pdf")]
    assert ("row 3" in done.stderr, "ZeroDivisionError" in done.stderr, "Study 4 of 4, D" in done.stderr) == (True,) * 3

    in_the_batch, alone = files_in(out / "a/rev-001"), files_in(good.run().folder)
    assert {name for name in in_the_batch | alone if in_the_batch[name] != alone[name]} <= {"manifest.json"}

    bad_input.cell("parameters", 3, "cmax", "111")
    bad_notebook.with_cells(keep=4)
    done = cli("run", everything, "--out", out, "--require-pass")
    states = [cells[2] for cells in last_table(done.stdout).values()]
    assert (done.returncode, states) == (3, ["rev-001, unchanged", *["rev-001, new"] * 2, "rev-001, unchanged"]), (
        done.stderr
    )

    # One study, run alone into the batch's folder, keeps its history, and a new one gets a folder.
    failing.cell("parameters", 3, "cmax", "111")
    assert cli("run", failing.path, "--out", out).returncode == 0
    assert cli("run", named("E").path, "--out", out).returncode == 0
    assert (be_lib.verify(out / "d/rev-002"), be_lib.verify(out / "e/rev-001"), list(out.glob("rev-*"))) == ([], [], [])

    done = cli_here("run", everything, "--out", out / "a")
    assert (done.returncode, "holds the revisions of study A" in done.stderr) == (2, True)


@pytest.mark.slow
def test_each_study_has_a_fresh_kernel_a_folder_and_its_own_warnings(named, tmp_path):
    cell = "import builtins, sys\n\nassert not hasattr(builtins, 'seen')\nbuiltins.seen = print('odd', file=sys.stderr)"
    configs = [named(id, folder=folder).with_cells(cell, keep=4).path for id, folder in (("A/1", "x"), ("A_1", "y"))]
    done = cli("run", *configs, "--out", tmp_path / "out", "--jobs", "1")
    assert (done.returncode, len(list(tmp_path.glob("out/*/rev-001")))) == (0, 2), done.stderr
    assert re.findall(r"(\S+): From the notebook: odd", done.stderr) == ["A/1", "A_1"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_every_study_and_starts_no_more(named, tmp_path):
    cell = "import pathlib, time\n\npathlib.Path({!r}).touch()\ntime.sleep(600)"
    configs = [named(id).with_cells(cell.format(str(tmp_path / f"{id}.started")), keep=4).path for id in "ABC"]
    command = [*COMMAND, "run", *configs, "--out", tmp_path / "out", "--jobs", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE) as process:
        wait_for(lambda: len(list(tmp_path.glob("*.started"))) == 2)
        kernels = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        errors = process.communicate(timeout=120)[1]
    assert (process.returncode, b"Traceback" in errors, [is_gone(k.pid) for k in kernels]) == (1, False, [True, True])
    assert (list(tmp_path.glob("out/*/rev-*")), (tmp_path / "C.started").exists()) == ([], False)

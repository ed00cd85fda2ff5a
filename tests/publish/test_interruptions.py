"""With real processes: no failure leaves a partial revision or a kernel, and the next run works."""

import json
import re
import signal
import subprocess
import sys

import psutil
import pytest
from helpers import COMMAND, PATIENCE, cli, files_in, is_gone, wait_for

import be_lib

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals and resource limits")
pytestmark = pytest.mark.slow


class Rerun:
    """A study with one good revision, whose next run has a cell that goes wrong."""

    def __init__(self, study):
        self.study, self.pid_file = study, study.folder / "kernel.pid"
        self.before = files_in(study.with_cells(keep=4).run().folder)

    def arguments(self, code, *flags):
        record = (
            f"import os, sys, time\n\nwith open({str(self.pid_file)!r}, 'w') as file:\n    file.write(str(os.getpid()))"
        )
        self.study.with_cells(record, code, "print('after')", keep=4)
        return ["run", str(self.study.path), "--out", str(self.study.out), *flags]

    def wait_for_kernel(self):
        wait_for(lambda: self.pid_file.exists() and self.pid_file.read_text())

    def assert_nothing_lost(self):
        wait_for(lambda: is_gone(int(self.pid_file.read_text())))
        assert [path.name for path in self.study.out.glob("rev-*")] == ["rev-001"]
        assert files_in(self.study.out / "rev-001") == self.before
        assert be_lib.verify(self.study.with_cells("1", keep=4).run().folder) == []
        assert {path.name for path in self.study.out.iterdir()} - {".lock"} == {"rev-001", "rev-002"}


@pytest.fixture
def rerun(six):
    return Rerun(six)


@pytest.mark.parametrize(
    ("code", "words"),
    [
        ("1 / 0", "cell 6 (`1 / 0`) failed with ZeroDivisionError"),
        ("sys.exit(0)", "cell 6 (`sys.exit(0)`) ended with SystemExit"),
        ("os._exit(0)", "the kernel died in cell 6"),
        ("time.sleep(600)", "cell 6 (`time.sleep(600)`) ran past the time limit of 8 s"),
    ],
)
def test_a_cell_that_does_not_finish(rerun, code, words):
    done = cli(*rerun.arguments(code, "--cell-timeout", "8"))
    assert (done.returncode, words in done.stderr, "Traceback" in done.stderr) == (1, True, False), done.stderr
    kept = json.loads((rerun.study.out / "failed.ipynb").read_bytes())
    assert any("Summary of results" in str(cell.get("outputs")) for cell in kept["cells"])
    rerun.assert_nothing_lost()


@posix_only
@pytest.mark.parametrize(("name", "status"), [("SIGINT", 1), ("SIGTERM", 1), ("SIGKILL", -9)])
def test_a_signal(rerun, name, status):
    with subprocess.Popen([*COMMAND, *rerun.arguments("time.sleep(600)")], stderr=subprocess.PIPE) as process:
        rerun.wait_for_kernel()
        process.send_signal(getattr(signal, name))
        errors = process.communicate(timeout=PATIENCE)[1]
    assert (process.returncode, b"Traceback" in errors) == (status, False)
    rerun.assert_nothing_lost()


@posix_only
def test_ctrl_c_in_a_submission_stops_its_studies(rerun, tmp_path):
    rerun.arguments("time.sleep(600)")
    config = tmp_path / "filing.yaml"
    config.write_text("study: {id: F, type: submission}\nguidance: fluticasone-nasal-2015\nstudies: [study/study.yaml]")
    with subprocess.Popen(
        [*COMMAND, "run", config, "--out", tmp_path / "filing", "--jobs", "1"], stderr=subprocess.DEVNULL
    ) as process:
        rerun.wait_for_kernel()
        kernels = psutil.Process(process.pid).children()
        process.send_signal(signal.SIGINT)
        assert process.wait(PATIENCE) == 1
    assert ([is_gone(kernel.pid) for kernel in kernels], list(tmp_path.glob("filing/**/rev-*"))) == ([True], [])


def with_fault_on_third_write(fault, arguments):
    script = (
        "import errno, os, signal, itertools\ncount, real = itertools.count(), os.fsync\n"
        f"def fsync(file):\n    if next(count) == 2:\n        {fault}\n    real(file)\n"
        "os.fsync = fsync\nfrom be_lib.cli import main\nmain()"
    )
    return subprocess.run([sys.executable, "-c", script, *arguments], capture_output=True, text=True)


@pytest.mark.windows
def test_a_kill_while_the_revision_is_being_written(rerun):
    assert with_fault_on_third_write("os._exit(9)", rerun.arguments("1")).returncode == 9
    assert (rerun.study.out / ".staging").is_dir()
    rerun.assert_nothing_lost()


def test_a_full_disk_while_the_revision_is_being_written(rerun):
    done = with_fault_on_third_write("raise OSError(errno.ENOSPC, 'No space left on device')", rerun.arguments("1"))
    assert (done.returncode, bool(re.search(r"staging.+: No space left", done.stderr)), "Traceback" in done.stderr) == (
        1,
        True,
        False,
    )
    rerun.assert_nothing_lost()


@posix_only
def test_writes_that_the_system_refuses(rerun):
    import resource

    # The result that is handed to the kernel fits in this size, and the executed notebook does not.
    arguments = rerun.arguments("print('word ' * 30_000)")
    done = cli(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)))
    assert (done.returncode, "File too large" in done.stderr, "Traceback" in done.stderr) == (1, True, False)
    rerun.assert_nothing_lost()


@pytest.mark.windows
def test_two_runs_at_once_make_one_revision(six):
    command = [*COMMAND, "run", six.with_cells("import time\n\ntime.sleep(2)", keep=4).path, "--out", six.out]
    processes = [subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) for _ in range(2)]
    assert [process.wait(PATIENCE) for process in processes] == [0, 0]
    assert [be_lib.verify(folder) for folder in six.out.glob("rev-*")] == [[]]


@pytest.mark.windows
def test_other_kernels_and_startup_files_play_no_part(six, tmp_path):
    spec, startup = tmp_path / "kernels/python3/kernel.json", tmp_path / "profile_default/startup/mine.py"
    for path, text in ((spec, '{"argv": ["false"], "language": "python", "display_name": "x"}'), (startup, "mine = 1")):
        path.parent.mkdir(parents=True)
        path.write_text(text)
    six.with_cells(f"import sys\n\nassert sys.prefix == {sys.prefix!r} and 'mine' not in dir()", keep=4)
    env = {"JUPYTER_PATH": str(tmp_path), "IPYTHONDIR": str(tmp_path), "PYTHONSTARTUP": str(startup)}
    done = cli("run", six.path, "--out", six.out, env=env)
    assert (done.returncode, "Warning" in done.stderr) == (0, False), done.stderr

"""`run --watch`: what counts as a save, and a real process that previews each one."""

import os
import shutil
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import Future
from pathlib import Path

import nbformat
import psutil
import pytest
from helpers import COMMAND, FAILING, PATIENCE, is_gone, parameter_table, wait_for

from be_lib import InputError
from be_lib.publish.preview import mark_out_of_date
from be_lib.publish.saves import saved_versions

WAITING = "Watching for the next save"


class Saves:
    """The versions of a study, from the one after its first."""

    def __init__(self, config):
        self._versions = saved_versions(config)
        next(self._versions)

    def expect(self):
        """Start to wait for the next version, in a thread that cannot keep a failed test from ending."""
        version = Future()
        threading.Thread(target=lambda: version.set_result(next(self._versions)), daemon=True).start()
        return version

    def after(self, save):
        version = self.expect()
        save()
        return version.result(PATIENCE)


def as_excel_saves(path, data):
    """A lock file, the new content under a random name, the old file moved aside, and the new one moved in."""
    path.with_name(f"~${path.name}").write_bytes(b"owner")
    path.with_name("8F3A21C0").write_bytes(data)
    path.rename(path.with_name("5B7E90D4.tmp"))
    time.sleep(0.4)
    path.with_name("8F3A21C0").rename(path)
    path.with_name("5B7E90D4.tmp").unlink()


def by_replacing(path, data):
    path.with_name(".swap").write_bytes(data)
    path.with_name(".swap").replace(path)


def keeping_size_and_time(path, data):
    before = path.stat()
    path.write_bytes(data)
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


def test_each_way_of_saving_is_seen(six):
    table = six.folder / "parameters.csv"
    saves = Saves(six.path)
    for number, save in enumerate([Path.write_bytes, as_excel_saves, by_replacing, keeping_size_and_time]):
        data = f"version {number}".encode()
        assert saves.after(lambda: save(table, data)).files["parameters.csv"] == data  # noqa: B023 (called at once)


def test_what_changes_no_report_is_no_save(six):
    notebook = six.with_cells("1", keep=4).folder / "own.ipynb"
    version = Saves(six.path).expect()
    six.path.write_bytes(six.path.read_bytes())
    (six.folder / "notes.txt").write_text("to do")
    executed = nbformat.read(notebook, as_version=4)
    executed.cells[-1].execution_count = 7
    nbformat.write(executed, notebook)
    with pytest.raises(TimeoutError):
        version.result(1.5)
    six.set(study={"title": "New"})
    assert version.result(PATIENCE).config.study.title == "New"


@pytest.mark.slow
@pytest.mark.windows
def test_files_are_followed_wherever_the_config_points(six, tmp_path):
    saves = Saves(six.path)
    elsewhere = tmp_path / "lab/batch 2/pk.csv"

    def deliver(data):
        elsewhere.parent.mkdir(parents=True, exist_ok=True)
        elsewhere.write_bytes(data)

    def holds(version, data):
        return data in version.files.values()

    assert saves.after(lambda: six.set(data={"parameters": str(elsewhere)})).problems
    assert holds(saves.after(lambda: deliver(b"first")), b"first")
    assert holds(saves.after(lambda: deliver(b"second")), b"second")
    if sys.platform != "win32":  # there a watched folder is not free for its name to be used again
        assert holds(saves.after(lambda: (shutil.rmtree(elsewhere.parent), deliver(b"third"))), b"third")
        assert holds(saves.after(lambda: deliver(b"fourth")), b"fourth")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not let the current folder be moved")
def test_the_study_is_followed_when_its_whole_folder_is_replaced(six, tmp_path, monkeypatch):
    monkeypatch.chdir(six.folder)
    saves = Saves(Path("study.yaml"))
    saves.after(lambda: six.write("parameters", "first"))

    def replace_the_folder():
        shutil.copytree(six.folder.rename(tmp_path / "old"), six.folder)
        six.write("parameters", "second")

    assert saves.after(replace_the_folder).files["parameters.csv"] == b"second"


@pytest.mark.slow
@pytest.mark.windows
def test_a_broken_config_is_an_error_until_it_is_mended(six):
    config = six.path.read_bytes()
    saves = Saves(six.path)
    assert isinstance(saves.after(lambda: six.path.write_text("study: [")), InputError)
    assert saves.after(lambda: six.path.write_bytes(config)).config.study.id == "S1"


def test_the_files_of_a_filings_study_are_watched(six, tmp_path):
    config = tmp_path / "filing.yaml"
    config.write_text("study: {id: F, type: submission}\nguidance: fluticasone-nasal-2015\nstudies: [study/study.yaml]")
    version = Saves(config).after(lambda: six.write("parameters", "revised"))
    assert version.files["study/parameters.csv"] == b"revised"


def test_only_the_latest_error_stands_on_an_old_preview_and_as_text(tmp_path):
    preview = tmp_path / "report.html"
    preview.write_text("<body><div>Pass</div></body>")
    for error in ("first", "</div><b>\\1"):
        mark_out_of_date(preview, error)
    page = preview.read_text()
    assert (page.count("out of date"), "first" in page) == (1, False)
    assert page.endswith("&lt;/div&gt;&lt;b&gt;\\1</div><div>Pass</div></body>")


@pytest.fixture
def watching(six, tmp_path):
    """The command, watching a small study. `printed` waits for a round's output, and returns it."""
    log, temporary = tmp_path / "log.txt", tmp_path / "temporary"
    temporary.mkdir()
    six.with_cells(keep=4).set(report={"date": "2026-01-05"})
    command = [*COMMAND, "run", six.path, "--out", six.out, "--watch"]
    environment = os.environ | {"TMPDIR": str(temporary)}
    with (
        log.open("wb") as output,
        subprocess.Popen(command, stdout=output, stderr=subprocess.STDOUT, env=environment) as process,
    ):
        rounds = 0

        def printed():
            nonlocal rounds
            rounds += 1
            wait_for(lambda: log.read_bytes().decode(errors="replace").count(WAITING) >= rounds)
            return log.read_text("utf-8").split(WAITING)[rounds - 1]

        process.printed, process.log, process.temporary = printed, log, temporary
        yield process
        process.kill()


@pytest.mark.slow
@pytest.mark.windows
def test_each_save_is_previewed(watching, six):
    preview = six.out / "preview/report.html"
    assert "Verdict: " in watching.printed()
    assert 'class="watermark">DRAFT' in preview.read_text("utf-8")

    six.cell("parameters", 3, "cmax", "n/a?")
    assert "parameters.csv, row 3" in watching.printed()
    assert "This preview is out of date" in preview.read_text("utf-8")

    six.write("parameters", parameter_table(FAILING))
    assert "Verdict: Fail" in watching.printed()
    assert "out of date" not in preview.read_text("utf-8")

    six.with_cells("left_behind = 1 / 1\n1 / 0", keep=4)
    assert "ZeroDivisionError" in watching.printed()
    six.with_cells("print('Fresh:', 'left_behind' not in dir())", keep=4)
    watching.printed()
    assert "Fresh: True" in preview.read_text("utf-8")

    template = six.folder / "own/report.css"
    template.parent.mkdir()
    template.write_text("/* first */")
    six.set(templates="own")
    watching.printed()
    by_replacing(template, b"/* second */")
    watching.printed()
    assert "/* second */" in preview.read_text("utf-8")

    assert [path.relative_to(six.out).as_posix() for path in six.out.rglob("*")] == ["preview", "preview/report.html"]
    assert preview.read_bytes() == (six.run(draft=True).folder / "report.html").read_bytes()


@pytest.mark.slow
@pytest.mark.windows
def test_a_save_cuts_short_a_notebook_that_hangs(watching, six, tmp_path):
    watching.printed()
    started = tmp_path / "started"

    def hang():
        six.with_cells(f"import pathlib, time\n\npathlib.Path({str(started)!r}).touch()\ntime.sleep(600)", keep=4)
        wait_for(started.exists)

    hang()
    six.with_cells(keep=4)
    printed = watching.printed()
    assert ("Preview: " in printed, "Error" in printed) == (True, False)

    if sys.platform != "win32":
        started.unlink()
        hang()
        watching.send_signal(signal.SIGINT)
        assert watching.wait(PATIENCE) == 0
        assert "stopped before the last save" in (six.out / "preview/report.html").read_text("utf-8")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["kill"] if sys.platform == "win32" else ["SIGINT", "SIGTERM", "kill"])
@pytest.mark.windows
def test_nothing_is_left_behind(watching, name):
    watching.printed()
    kernels = psutil.Process(watching.pid).children(recursive=True)
    assert kernels, "one should be waiting for the next round"
    if name == "kill":
        watching.kill()
    else:
        watching.send_signal(getattr(signal, name))
        assert (watching.wait(PATIENCE), "Stopped watching" in watching.log.read_text("utf-8")) == (0, True)
    wait_for(lambda: all(is_gone(kernel.pid) for kernel in kernels))
    assert list(watching.temporary.iterdir()) == []

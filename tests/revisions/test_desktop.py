"""A desktop's ways: litter, held files, names and long paths. Windows's are simulated."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, cli, cli_here, files_in, pdf_text

import be_lib
from be_lib.common import paths
from be_lib.config.study import load_study
from be_lib.render import fonts
from be_lib.revisions.differences import data_changes
from be_lib.revisions.manifest import hashes, read_manifest
from be_lib.revisions.store import Store, folder_for

FORMAT_1 = ROOT / "tests" / "fixtures" / "format-1"
LITTER = ["~$report.docx", "tables/Thumbs.db", ".DS_Store", ".ipynb_checkpoints/report-checkpoint.ipynb"]
LITTER += ["inputs/.~lock.parameters.csv#", "._report.pdf", "desktop.ini", ".virtual_documents/report.ipynb"]


@pytest.fixture
def short(six):
    return six.with_cells(keep=4)


def litter(folder):
    for name in LITTER:
        paths.write_file(folder / name, b"x")


@pytest.mark.slow
def test_looking_at_a_revision_is_no_damage_and_does_not_reach_a_filing(short, tmp_path):
    config = tmp_path / "filing.yaml"
    filing = "study: {id: F, type: submission}\nguidance: fluticasone-nasal-2015\nstudies: [study/study.yaml]"
    config.write_text(filing)
    own = be_lib.run(short.path, tmp_path / "filing/studies/s1").folder
    litter(own)
    assert (be_lib.verify(own), be_lib.run(short.path, own.parent).created) == ([], False)
    filed = be_lib.run(config, tmp_path / "filing").folder / "studies/s1"
    assert files_in(filed).keys() == files_in(own).keys() - set(LITTER)


class Viewer:
    """Holds a file as Windows programs do: neither it nor a folder above it can be renamed or deleted."""

    def __init__(self, monkeypatch):
        self.file, self.attempts_left = None, float("inf")
        monkeypatch.setattr(paths, "WAITS", (0, 0, 0))
        for owner, name in ((Path, "rename"), (shutil, "rmtree")):
            monkeypatch.setattr(owner, name, self.guarded(getattr(owner, name)))

    def guarded(self, real):
        def call(path, *others, **options):
            if self.file and self.file.is_relative_to(paths.shown(path)) and self.attempts_left > 0:
                self.attempts_left -= 1
                raise PermissionError(errno.EACCES, "Access is denied", str(path))
            return real(path, *others, **options)

        return call


@pytest.fixture
def viewer(monkeypatch):
    return Viewer(monkeypatch)


def publish(folder, number, **texts):
    files = {f"{name}.pdf": text.encode() for name, text in texts.items()}
    update = {"inputs": {}, "outputs": hashes(files)}
    files["manifest.json"] = read_manifest(FORMAT_1 / "rev-001").model_copy(update=update).to_json()
    with (store := Store(folder)).locked(print):
        return store.publish(number, files)


def test_a_scanner_is_waited_for(viewer, tmp_path):
    viewer.file, viewer.attempts_left = tmp_path / ".staging/report.pdf", 2
    assert (publish(tmp_path, 1, report="new") / "report.pdf").read_text() == "new"


def test_a_draft_that_is_open_is_named_and_kept(viewer, tmp_path):
    viewer.file = publish(tmp_path, None, other="old", report="old") / "report.pdf"
    with pytest.raises(PermissionError, match="Close it") as caught:
        publish(tmp_path, None, report="new")
    assert (caught.value.filename, viewer.file.read_text()) == (str(viewer.file), "old")
    assert {path.name for path in tmp_path.iterdir()} - {".lock"} == {"draft"}


def test_the_old_draft_comes_back_if_the_new_one_cannot_take_its_place(viewer, tmp_path):
    draft = publish(tmp_path, None, report="old")
    viewer.file = tmp_path / ".staging/report.pdf"
    with pytest.raises(PermissionError):
        publish(tmp_path, None, report="new")
    assert (draft / "report.pdf").read_text() == "old"


def test_leftovers_that_cannot_be_cleared_are_never_published(viewer, tmp_path):
    viewer.file = tmp_path / ".staging/stale.pdf"
    paths.write_file(viewer.file, b"stale")
    paths.write_file(tmp_path / ".old-draft/report.pdf", b"half a draft")
    assert set(files_in(publish(tmp_path, 1, report="new"))) == {"report.pdf", "manifest.json"}
    assert not (tmp_path / "draft").exists()


def history_of(id, folder, number=1):
    manifest = read_manifest(FORMAT_1 / "rev-001").model_copy(update={"study": id})
    paths.write_file(folder / f"rev-{number:03}/manifest.json", manifest.to_json())


@pytest.mark.parametrize("ids", [("空腹-01", "餐后-01"), ("A_1", "A-1"), ("x" * 60 + "1", "x" * 60 + "2"), ("é", "è")])
def test_each_study_has_a_folder_of_its_own(six, tmp_path, ids):
    studies, folders = [load_study(six.set(study={"id": id}).path) for id in ids], []
    for id, study in zip(ids, studies, strict=True):
        folders.append(folder_for(study, tmp_path))
        history_of(id, folders[-1])
    assert folders[0] != folders[1]
    assert [folder_for(study, tmp_path) for study in studies] == folders


def test_a_folder_of_the_first_release_stays_with_its_latest_study(six, tmp_path):
    history_of("空腹-01", tmp_path / "01")
    history_of("餐后-01", tmp_path / "01", 2)
    fasting, fed = (load_study(six.set(study={"id": id}).path) for id in ("空腹-01", "餐后-01"))
    assert (folder_for(fed, tmp_path).name, folder_for(fasting, tmp_path).name) == ("01", "空腹-01")
    assert fasting.folder_name != fed.folder_name
    assert fasting.folder_name.isascii()


@pytest.mark.slow
@pytest.mark.windows
def test_another_studys_folder_is_refused_unless_the_id_was_its_own(short):
    shutil.copytree(FORMAT_1, short.out)
    with pytest.raises(be_lib.InputError, match="holds the revisions of study"):
        short.set(study={"id": "NEW"}).run()
    assert short.set(study={"former_id": read_manifest(FORMAT_1 / "rev-001").study}).run().folder.name == "rev-003"


def can_be_stored_on_windows(names):
    places = {"/".join(name.split("/")[:end]) for name in names for end in range(1, name.count("/") + 2)}
    parts = {part for name in names for part in name.split("/")}
    is_refused = any(
        p.partition(".")[0].upper() in ("CON", "AUX") or set(p) & set(":?*") or p[-1] == "." for p in parts
    )
    return len({place.lower() for place in places}) == len(places) and not is_refused and max(map(len, names)) < 130


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux can make these names")
@pytest.mark.slow
def test_inputs_get_names_that_windows_can_store(short):
    table = short.read("parameters")
    names = ["Data.csv", "data.csv", "Lab/a.csv", "lab/b.csv", "aux/CON.csv", "d" * 200 + "/what?:.csv"]
    for name, (_, rows) in zip(names, table.groupby("subject"), strict=True):
        paths.write_file(short.folder / name, rows.to_csv(index=False).encode())
    short.set(study={"id": "CON"}, data={"parameters": names})
    revision = be_lib.run(short.path.rename(short.folder / "aux.yaml"))
    assert can_be_stored_on_windows(list(files_in(short.folder / "reports")))
    assert round(100 * revision.outcome.comparison("cmax").values["lower"], 2) == 87.42
    assert be_lib.verify(revision.folder) == []


def test_a_file_from_outside_does_not_take_the_place_of_a_stored_one(six):
    table = six.read("parameters")
    paths.write_file(six.folder / "external/study-1/p.csv", table[:6].to_csv(index=False).encode())
    paths.write_file(six.folder.parent / "p.csv", table[6:].to_csv(index=False).encode())
    assert six.set(data={"parameters": ["../p.csv", "external/study-1/p.csv"]}).values("cmax")["n_test"] == 6


@pytest.mark.parametrize(
    ("path", "long"), [(r"C:\a", r"\\?\C:\a"), (r"\\host\share\a", r"\\?\UNC\host\share\a"), (r"\\?\C:\a", r"\\?\C:\a")]
)
def test_the_long_spelling_of_a_windows_path(path, long):
    assert (paths.extended(path), paths.shown(long)) == (long, path.removeprefix("\\\\?\\"))


WITH_A_LIMIT_OF_260 = """
import os, sys
from be_lib.common import paths
from be_lib.cli import main

# Two slashes stand for Windows's prefix, and mean nothing here.
paths.IS_WINDOWS, paths.extended = True, lambda path: "//" + path.lstrip("/")

def check(path):
    if isinstance(path, str | os.PathLike) and len(str(path)) > 259 and not str(path).startswith("//"):
        raise FileNotFoundError(2, "The system cannot find the path specified", str(path))

events = ("open", "os.mkdir", "os.rename", "os.scandir", "os.listdir", "os.remove")
sys.addaudithook(lambda event, arguments: check(arguments[0]) if event in events else None)
os.path.realpath = lambda path, **_: os.path.abspath(path)  # which keeps the prefix, as on Windows
real_stat = os.stat
os.stat = lambda path, **options: check(path) or real_stat(path, **options)
main()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="simulates Windows")
@pytest.mark.slow
def test_paths_past_260_characters(short, tmp_path):
    def command(*arguments):
        done = subprocess.run([sys.executable, "-c", WITH_A_LIMIT_OF_260, *arguments], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout + done.stderr

    deep = shutil.copytree(short.folder, tmp_path / ("a" * 130) / ("b" * 130))
    assert "shorter --out" in command("run", deep / "study.yaml")
    assert "Nothing has changed" in command("run", deep / "study.yaml")
    shutil.copy(short.cell("parameters", 2, "cmax", "101").folder / "parameters.csv", deep)
    command("run", deep / "study.yaml")
    assert "101" in command("diff", deep / "reports/s1/rev-001", deep / "reports/s1/rev-002")
    assert "verifies" in command("verify", deep / "reports/s1/rev-002")


def test_a_renamed_revision_is_never_written_into(tmp_path):
    filed = shutil.copytree(FORMAT_1 / "rev-002", tmp_path / "sent to FDA")
    before, done = files_in(filed), cli("run", filed / "inputs/study.yaml")
    assert (done.returncode, "choose another --out" in done.stderr, files_in(filed)) == (2, True, before)


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EACCES])
def test_a_write_that_fails_names_its_path(tmp_path, monkeypatch, code):
    def fail(_descriptor):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(OSError, match=r"report\.pdf"):
        publish(tmp_path, 1, report="new")


@pytest.mark.slow
def test_a_character_with_no_glyph_is_named_and_its_font_is_a_change(short, caplog, monkeypatch):
    """U+0378 is unassigned, so no computer has it."""
    short.set(exclude=[{"subject": "001", "reason": "Left \u0378 early, σ ≤ 1 µg"}]).with_cells(
        "report.exclusions()", keep=4
    )
    for is_new in (True, False):
        caplog.clear()
        assert short.run().created == is_new
        assert "has \u0378 (U+0378), so the PDF shows boxes in page 1, Table 2" in caplog.text
    monkeypatch.setattr(fonts, "_shows_a_box", lambda _page: False)
    assert short.run().folder.name == "rev-002"


@pytest.mark.slow
def test_diff_shows_values_as_typed(short):
    logs = short.read("parameters").assign(cmax=[f"4.{number}0" for number in range(10, 22)])
    short.write("parameters", logs).set(data={"parameters": {"path": "parameters.csv", "scale": "log"}})
    old = short.run().folder
    new = short.cell("parameters", 2, "cmax", "4.505").cell("parameters", 3, "cmax", "4.11").run().folder
    assert [(change.before, change.after) for change in be_lib.diff(old, new).data] == [("4.100", "4.505")]


def test_diff_shows_each_rows_own_spelling(read):
    def table(*cells):
        rows = [f"1,T,{time},{cell}" for time, cell in enumerate(["<LLOQ", "", "7.0", *cells])]
        return {"c": read("\n".join(["subject,treatment,time,conc", *rows])).table()}

    changes = data_changes(table("1.10", "2", "3"), table("<0.25", "NS", "7.00"))
    assert [(change.before, change.after) for change in changes] == [("1.10", "<0.25"), ("2", "NS"), ("3", "7.00")]


def test_a_renamed_revision_keeps_its_number(tmp_path):
    history = Path(shutil.copytree(FORMAT_1, tmp_path / "history"))
    (history / "rev-002").rename(history / "sent to FDA")
    shutil.copytree(history / "rev-001", history / "a copy")
    store = Store(history)
    assert (store.latest(), [store.path(number).name for number in (1, 2, 3)]) == (
        2,
        ["rev-001", "sent to FDA", "rev-003"],
    )
    assert Store(tmp_path / "history" / "..").latest() == 0


@pytest.mark.slow
def test_a_draft_is_no_revision_under_any_name(short):
    renamed = short.run(draft=True).folder.rename(short.out / "rev-001")
    assert be_lib.verify(renamed) == ["renamed: rev-001 is a draft, not a revision"]
    assert short.run().folder.name == "rev-002"


def test_a_history_is_found_once_it_has_the_new_id(six, tmp_path):
    history_of("OLD", tmp_path / "old")
    history_of("S1", tmp_path / "old", 2)
    history_of("S1", tmp_path / "a-what-if")
    assert folder_for(load_study(six.path), tmp_path).name == "old"


def test_new_does_not_write_into_a_revision(six, tmp_path):
    revision = shutil.copytree(FORMAT_1 / "rev-001", tmp_path / "copy")
    done = cli_here("new", six.folder / "parameters.csv", "--out", revision / "inputs/new.yaml")
    assert (done.returncode, "inside a finished revision" in done.stderr) == (2, True)


@pytest.mark.slow
def test_a_filing_tells_what_changed_in_a_renamed_study(short, tmp_path, caplog):
    config = tmp_path / "filing.yaml"
    config.write_text("study: {id: F, type: submission}\nguidance: fluticasone-nasal-2015\nstudies: [study/study.yaml]")
    be_lib.run(short.set(guidance="fluticasone-nasal-2015").path)
    old = be_lib.run(config).folder
    assert "Study S1 has revisions in" in caplog.text
    (old / "report.docx").write_bytes(b"edited")
    short.set(study={"id": "S2", "former_id": "S1"}).cell("parameters", 2, "cmax", "101")
    new = be_lib.run(config)
    changes = be_lib.diff(old, new.folder)
    assert [(change.table, change.before, change.after) for change in changes.data] == [
        ("S2: parameters", "100", "101")
    ]
    assert [change.name for change in changes.studies] == ["S2"]
    # One of six subjects' test values rose by 1%.
    before, after = next(change for change in changes.results if change.id == "S2/cmax").values["ratio"]
    assert after / before == pytest.approx(1.01 ** (1 / 6))
    text = pdf_text(new.pdf)
    assert ("No result changed" in text, "S2: Cmax" in text, "rev-001/report.docx" in text) == (False, True, True)

import hashlib
import json
import shutil

import pandas as pd
import pytest
import yaml
from helpers import ROOT, Study, cli, cli_here, files_in, pdf_pages, pdf_text

import be_lib
from be_lib.revisions.compare import made_from
from be_lib.revisions.differences import derived_changes, value_changes
from be_lib.revisions.manifest import Manifest, hashes, read_manifest
from be_lib.studies.core.differences import ValueChange
from be_lib.studies.core.outcome import Outcome

FORMAT_1 = ROOT / "tests" / "fixtures" / "format-1"


@pytest.mark.slow
def test_same_inputs_give_the_same_bytes_anywhere(tmp_path):
    runs = []
    for place, env in (
        ("a", {"TZ": "UTC", "LC_ALL": "C", "USER": "one", "LOGNAME": "one", "PYTHONHASHSEED": "1"}),
        ("b/ü {x}", {"TZ": "Pacific/Kiritimati", "LC_ALL": "C.UTF-8", "LOGNAME": "two", "PYTHONHASHSEED": "2"}),
    ):
        study = Study.example("pk-2x2", tmp_path / place)
        shutil.move(study.folder / "demographics.csv", tmp_path / place)
        study.with_cells(
            "import pandas as pd\n\npd.DataFrame({'a': [1]}).style", "import matplotlib.pyplot as plt\n\nplt.plot([1])"
        )
        (study.folder / "own.ipynb").write_bytes(
            runs[0]["inputs/own.ipynb"] if runs else (study.folder / "own.ipynb").read_bytes()
        )
        (study.folder / "matplotlibrc").write_text(f"lines.linewidth: {len(place)}")
        study.set(data={"demographics": str(tmp_path / place / "demographics.csv")})
        study.path.write_text(json.dumps(yaml.safe_load(study.path.read_bytes())))
        assert (
            cli(
                "run", study.path, "--out", study.out, env=env | {"SOURCE_DATE_EPOCH": "1772490000"}, cwd=study.folder
            ).returncode
            == 0
        )
        runs.append(files_in(study.out / "rev-001"))
    assert [name for name in runs[0] | runs[1] if runs[0].get(name) != runs[1].get(name)] == ["manifest.json"]
    assert [
        name for name, data in runs[0].items() if tmp_path.name.encode() in data or str(ROOT).encode() in data
    ] == []
    assert "2026-03-02" in pdf_pages(study.out / "rev-001/report.pdf")[0]
    injected = next(
        cell for cell in json.loads(runs[0]["report.ipynb"])["cells"] if cell["id"] == "injected-parameters"
    )
    assert 'config = "inputs/study.yaml"' in injected["source"]
    assert be_lib.analyze(study.out / "rev-001/inputs/study.yaml") == study.analyze()


@pytest.mark.slow
def test_only_a_real_change_makes_a_revision(six, monkeypatch):
    six.with_cells("report.changes()", keep=4)
    first = files_in(six.run().folder)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "2000000000")
    assert not six.run(reason="A new day").created
    draft = six.cell("parameters", 2, "cmax", "101").run(draft=True)
    assert (draft.folder.name, "DRAFT" in pdf_text(draft.pdf), six.run(draft=True).folder) == (
        "draft",
        True,
        draft.folder,
    )
    second = six.run()
    assert (second.folder.name, "Reason: none given" in pdf_text(second.pdf)) == ("rev-002", True)
    assert six.with_cells("1", keep=4).run().folder.name == "rev-003"
    assert files_in(six.out / "rev-001") == first
    manifest = json.loads((second.folder / "manifest.json").read_bytes())
    assert manifest["previous_manifest_sha256"] == hashlib.sha256(first["manifest.json"]).hexdigest()
    assert (
        manifest["inputs"]["inputs/parameters.csv"]
        == hashlib.sha256((six.folder / "parameters.csv").read_bytes()).hexdigest()
    )
    assert all(
        manifest[key]
        for key in ("notebook", "templates", "guidance", "outputs", "packages", "created_by", "created_at")
    )


@pytest.mark.slow
@pytest.mark.windows
def test_what_is_stored_is_what_was_analysed(six):
    before = (six.folder / "parameters.csv").read_bytes()
    six.with_cells(
        f"open({str(six.folder / 'parameters.csv')!r}, 'w').close()",
        "open('inputs/parameters.csv', 'w').close()",
        keep=4,
    )
    folder = six.run().folder
    assert ((folder / "inputs/parameters.csv").read_bytes(), be_lib.verify(folder)) == (before, [])


@pytest.mark.slow
def test_changes_are_matched_by_key_with_verdicts_first(six):
    old = six.run().folder
    extra = pd.DataFrame([["007", "RT", "1", "R", "90"]], columns=six.read("parameters").columns)
    six.cell("parameters", 2, "cmax", "40").edit("parameters", lambda table: pd.concat([extra, table[:-1]])[::-1])
    new = six.set(analysis={"auc_method": "linear_up_log_down"}).run(reason="Lab corrected 001").folder
    changes = json.loads(cli_here("diff", old, new, "--json").stdout)
    assert [(c["kind"], c["key"], c["column"], c["before"], c["after"]) for c in changes["data"]] == [
        ("changed", "subject 001, period 1", "cmax", "100", "40"),
        ("added", "subject 007, period 1", None, None, "sequence RT, treatment R, cmax 90"),
        ("removed", "subject 006, period 2", None, "sequence RT, treatment T, cmax 78", None),
    ]
    assert changes["settings"] == [{"name": "analysis.auc_method", "before": "linear", "after": "linear_up_log_down"}]
    for text in (
        pdf_text(new / "report.pdf").partition("Reason:")[2],
        " ".join(cli_here("diff", old, new).stdout.split()),
    ):
        order = [
            "Lab corrected 001",
            "from incomplete to fail",
            "Cmax Pass Fail",
            "Cmax Ratio (%) 99.29",
            "subject 001, period 1 cmax 100 40",
        ]
        assert sorted(order, key=text.index) == order


@pytest.mark.slow
def test_long_lists_of_changes_are_complete_in_tables(example):
    study = example("fda-pbe-example")
    study.run()
    folder = (
        study.edit("measurements", lambda t: t.assign(**{"In vitro measurement": t.iloc[:, -1].astype(float) + 1}))
        .run()
        .folder
    )
    assert len(pd.read_csv(folder / "tables/changes-cells.csv")) == 180
    assert "The first 40 of 180 rows" in pdf_text(folder / "report.pdf")


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(FORMAT_1, tmp_path / "moved")


def test_format_1_still_opens_verifies_diffs_and_continues(stored):
    assert [cli_here("verify", stored / name).returncode for name in ("rev-001", "rev-002")] == [0, 0]
    (change,) = be_lib.diff(stored / "rev-001", stored / "rev-002").data
    assert (change.key, change.before, change.after) == ("subject 001, period 1", "100", "102")
    config = shutil.copytree(stored / "rev-001/inputs", stored.parent / "inputs") / "study.yaml"
    revision = be_lib.run(config, stored)
    assert (revision.folder.name, round(100 * revision.outcome.comparison("cmax").values["lower"], 2)) == (
        "rev-003",
        87.42,
    )
    assert "cmax 102 100" in pdf_text(revision.pdf)


def test_verify_names_each_altered_missing_and_extra_file(stored):
    folder = stored / "rev-002"
    (folder / "report.html").write_text("x")
    (folder / "report.pdf").unlink()
    (folder / "tables/notes.txt").write_text("x")
    (stored / "rev-001/manifest.json").write_text(
        (stored / "rev-001/manifest.json").read_text().replace('"reason": null', '"reason": "x"')
    )
    done = cli_here("verify", folder)
    assert done.returncode == 3
    for fault in (
        "altered: report.html",
        "missing: report.pdf",
        "extra: tables/notes.txt",
        "rev-001/manifest.json is not the one",
    ):
        assert fault in done.stdout
    assert be_lib.verify(stored / "rev-001") == ["altered: manifest.json"]
    assert cli_here("verify", stored).returncode == 2


def resealed(folder):
    """Makes the manifest agree with the files again, as someone covering an edit would."""
    manifest, files = read_manifest(folder), hashes(files_in(folder))
    update = {part: {name: files[name] for name in getattr(manifest, part)} for part in ("inputs", "outputs")}
    (folder / "manifest.json").write_bytes(manifest.model_copy(update=update).to_json())
    return folder


def test_verify_recomputes_the_numbers(stored):
    results = stored / "rev-001/results.json"
    results.write_text(results.read_text().replace('"lower": 0.874', '"lower": 0.884'))
    (fault,) = be_lib.verify(resealed(results.parent))
    assert fault.startswith("differs: results.comparisons.cmax.values.lower")


def test_verify_reads_nothing_outside_the_folder(stored):
    config = stored / "rev-001/inputs/study.yaml"
    config.write_text(config.read_text().replace("parameters.csv", "../../rev-002/inputs/parameters.csv"))
    assert "must not point outside" in be_lib.verify(resealed(stored / "rev-001"))[0]


def test_verify_and_diff_run_no_code_from_the_folder(six, tmp_path):
    marker = tmp_path / "ran"
    folder = six.with_cells(f"open({str(marker)!r}, 'w').close()", keep=4).run().folder
    marker.unlink()
    assert (be_lib.verify(folder), be_lib.diff(folder, folder).data, marker.exists()) == ([], (), False)


@pytest.mark.slow
def test_a_damaged_revision_is_left_alone_and_followed_by_a_new_one(six):
    first = six.with_cells("report.changes()", keep=4).run().folder
    (first / "inputs/parameters.csv").write_text("spoilt")
    assert "rev-001 has been altered" in pdf_text(six.run().pdf)
    assert (first / "inputs/parameters.csv").read_text() == "spoilt"
    with pytest.raises(be_lib.InputError, match="inside a finished revision"):
        be_lib.run(six.path, first / "tables")


@pytest.mark.parametrize(
    ("tables", "same_code", "changed"),
    [
        ({"means": [{"arm": "R", "mean": float("nan")}, {"arm": "T", "mean": 2 + 1e-12}]}, True, []),
        ({"means": [{"arm": "T", "mean": 2.001}, {"arm": "R", "mean": None}]}, False, ["means"]),
        ({"means": [{"arm": "R", "mean": 2.0}, {"arm": "T", "mean": None}]}, False, ["means"]),
        ({"means": [{"arm": "T", "mean": 2.0}]}, False, ["means"]),
        ({"means": [{"arm": "T", "mean": 2.0, "n": 3}, {"arm": "R", "mean": None, "n": 0}]}, False, []),
        ({"counts": [{"n": 3}]}, False, []),
        ({"counts": [{"n": 3}], "empty": []}, True, ["counts", "means"]),
    ],
)
def test_derived_tables_that_changed_are_named(tables, same_code, changed):
    before = Outcome("S1", "pk", None, derived={"means": [{"arm": "T", "mean": 2.0}, {"arm": "R", "mean": None}]})
    assert derived_changes(before, Outcome("S1", "pk", None, derived=tables), same_code=same_code) == changed


@pytest.mark.slow
@pytest.mark.windows
def test_a_change_that_reaches_no_comparison_is_reported(six):
    six.write("dm", "subject,age\n" + "".join(f"00{n},30\n" for n in range(1, 7))).set(data={"demographics": "dm.csv"})
    old = six.with_cells("report.changes()", keep=4).run().folder
    new = six.cell("dm", 2, "age", "31").edit("parameters", lambda table: table[::-1]).run().folder
    sentences = "No comparison changed. There were changes in the demographics."
    changes = be_lib.diff(old, new)
    assert changes.derived == ("demographic_summary",)
    assert sentences in repr(changes)
    assert sentences in pdf_text(new / "report.pdf")


def test_a_copied_template_is_compared_with_the_one_that_it_replaces():
    def made(inputs, synopsis):
        templates = {"pk/synopsis.md.j2": synopsis}
        fields = {"notebook": "n", "guidance": "g", "library": "l", "packages": {}}
        return made_from(Manifest.model_construct(inputs=inputs, templates=templates, **fields))

    shipped, copy = made({}, "aa"), "inputs/wording/pk/synopsis.md.j2"
    assert made({copy: "aa"}, "aa") == shipped
    assert value_changes(shipped, made({copy: "bb"}, "bb")) == (ValueChange("template pk/synopsis.md.j2", "aa", "bb"),)

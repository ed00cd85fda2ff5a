"""Revisions that earlier releases wrote, and that this one judges differently, corrects or refuses."""

import shutil

import pytest
from helpers import ROOT, Study, cli, cli_here, pdf_text

import be_lib


@pytest.fixture
def stored(tmp_path):
    def copy(name, release="1.0.0"):
        folder = shutil.copytree(ROOT / f"tests/fixtures/release-{release}" / name, tmp_path / "study-out")
        return folder / "rev-001", Study(shutil.copytree(folder / "rev-001/inputs", tmp_path / "study"))

    return copy


@pytest.mark.slow
def test_the_same_numbers_judged_differently_are_no_damage(stored):
    revision, study = stored("judged")
    done = cli_here("verify", revision)
    assert (done.returncode, be_lib.verify(revision)) == (0, [])
    for words in ("be-report 1.0.0 wrote it", "Incomplete: 1 item outstanding. It was: Pass", "5.01"):
        assert words in done.stdout
    changes = be_lib.diff(revision, study.with_cells("report.changes()", keep=4).run().folder)
    assert (changes.verdict_before, changes.verdict_after, changes.results) == ("pass", "incomplete", ())
    assert (changes.ready_before, changes.ready_after, changes.queries[0].after) == (None, False, "Open")


@pytest.mark.slow
def test_corrected_numbers_are_told_from_tampering(stored):
    revision, study = stored("corrected")
    done = cli_here("verify", revision)
    assert done.returncode == 3
    for words in ("are intact", "be-report 1.0.0 wrote them", "results.comparisons.cmax.values.ratio"):
        assert words in done.stdout
    changes = be_lib.diff(revision, study.with_cells("report.changes()", keep=4).run().folder)
    assert changes.results[0].values["n_test"] == (14, 13)
    (revision / "report.html").write_text("x")
    said = cli_here("verify", revision).stdout
    assert ("altered: report.html" in said, "intact" in said) == (True, False)


@pytest.mark.slow
def test_inputs_that_are_now_refused_do_not_block_the_next_revision(stored):
    revision, study = stored("refused")
    done = cli_here("verify", revision)
    assert done.returncode == 3
    for words in ("are intact", "be-report 1.0.0 wrote them", "summary of other rows"):
        assert words in done.stdout
    second = (
        study.set(data={"priming": {"path": "priming.csv", "skip_rows": [42]}})
        .with_cells("report.changes()", keep=4)
        .run()
    )
    assert be_lib.diff(revision, second.folder).results[0].values["n_reference"] == (21, 20)
    text = pdf_text(second.pdf)
    assert ("This release refuses one version" in text, "has been altered" in text) == (True, False)


@pytest.mark.slow
def test_an_answer_to_a_query_that_no_longer_arises_is_a_warning(stored):
    revision, study = stored("answered", "1.1.0")
    assert be_lib.verify(revision) == []
    done = cli("run", study.with_cells("report.changes()", keep=4).path, "--out", study.out, "--require-ready")
    assert (done.returncode, "the answer to subjects_without_data/29+30 was not used" in done.stderr) == (0, True)
    changes = be_lib.diff(revision, study.out / "rev-002")
    assert (changes.results, [(item.name, item.after) for item in changes.queries]) == (
        (),
        [("subjects_without_data/29+30", None)],
    )

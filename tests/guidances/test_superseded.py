"""The notice that a guidance has later texts."""

import pytest
from helpers import cli, cli_here, pdf_text

from be_lib.config.study import load_study
from be_lib.guidances.commented import commented_file
from be_lib.guidances.loader import guidance_in, shipped_guidance, shipped_ids
from be_lib.studies.analyze import without_data_checks
from be_lib.studies.core.same_guidance import was_applied

NAME = "fluticasone-nasal-2019"
NOTICE = "has been superseded"


def test_each_shipped_guidance_names_its_latest_reported_revision():
    assert {name: shipped_guidance(name).later_revisions[-1] for name in shipped_ids()} == {
        "budesonide-inhalation-2012": "December 2025",
        "fluticasone-nasal-2015": "December 2025",
        "fluticasone-nasal-2019": "December 2025",
        "mometasone-nasal-2015": "May 2023",
    }
    printed = " ".join(cli_here("guidance", "mometasone-nasal-2015").stdout.split())
    assert "secondary sources, it was revised in February 2019, June 2020 and May 2023." in printed


def test_a_file_that_is_brought_up_to_date_has_no_notice():
    copy = commented_file(shipped_guidance("mometasone-nasal-2015"))
    version = next(line for line in copy.splitlines() if line.startswith("version:"))
    extension = "extends: mometasone-nasal-2015\nid: mine\ntitle: Mine\nversion: '2015'"
    texts = (copy, copy.replace(f"\n{version}", "\nversion: May 2023"), extension)
    assert [len(guidance_in("g.yaml", text.encode()).later_revisions) for text in texts] == [3, 0, 0]


def test_the_notice_changes_no_result(example):
    study = example("pk-2x2")
    with_notice = cli_here("analyze", study.path, "--json")
    without = shipped_guidance(NAME).model_copy(update={"superseded": None})
    (study.folder / "mine.yaml").write_text(commented_file(without), "utf-8")
    silent = cli_here("analyze", study.set(guidance="mine.yaml").path, "--json")
    assert [(done.returncode, done.stderr.count(NOTICE)) for done in (with_notice, silent)] == [(0, 1), (0, 0)]
    assert with_notice.stdout == silent.stdout
    result = without_data_checks(load_study(study.path))
    assert was_applied(shipped_guidance(NAME), result)
    assert not was_applied(without.model_copy(update={"min_batches": 2}), result)


@pytest.mark.slow
def test_a_filing_warns_once_and_each_report_says_so(example):
    study = example("budesonide-submission")
    done = cli("run", study.path, "--out", study.out, "--require-ready")
    assert (done.returncode, done.stderr.count(NOTICE)) == (0, 1)
    assert cli_here("analyze", study.path).stderr.count(NOTICE) == 1
    reports = list((study.out / "rev-001").rglob("report.pdf"))
    assert len(reports) > 1
    assert [path for path in reports if "was revised in December 2025" not in pdf_text(path)] == []

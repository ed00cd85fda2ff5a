"""Queries through the whole product: answers, the terminal, the report, the Word tables, diff and the datasets."""

import json

import docx
import numpy as np
import pandas as pd
import pytest
import yaml
from all_faults import CATALOGUE
from clean_studies import KINDS
from faults import put, scale
from helpers import Study, cli, cli_here, pdf_pages, pdf_text
from in_vitro_faults import BAD_BOTTLE, BOTTLE, CONTENT

import be_lib
from be_lib.config.study import load_study
from be_lib.guidances.loader import load_guidance
from be_lib.report.verdicts import conclusion
from be_lib.studies.core.outcome import Outcome
from be_lib.validation.shipped import STUDIES

SLIP = "extreme_value/priming/R/R7A1/7/5.01"
ANSWER = "Confirmed: the valve was blocked; see deviation #14."


def built(name, folder, near=False):
    return CATALOGUE[name].build(folder, near=near)


@pytest.fixture
def slipped(tmp_path):
    return built("in_vitro.slipped_decimal_in_the_reference", tmp_path)


def test_an_answer_restores_the_pass_and_changes_no_number(slipped):
    before = slipped.analyze()
    after = slipped.set(answers={f"{SLIP}/decides": ANSWER}).analyze()
    assert (before.verdict, before.ready, before.outstanding) == ("incomplete", False, (f"{SLIP}/decides",))
    assert (after.verdict, after.ready, after.outstanding, after.queries[0].answer) == ("pass", True, (), ANSWER)
    assert (after.comparisons, after.second_analyses) == (before.comparisons, before.second_analyses)
    assert Outcome.from_json(after.to_json()) == after
    assert "This conclusion depends on the answer to query 1, whose sensitivity analysis fails" in conclusion(after)


def test_the_second_analysis_is_that_of_the_data_without_the_value(slipped):
    (second,) = slipped.analyze().second_analyses
    without = slipped.edit("priming", lambda table: table.query(f"not ({BOTTLE})")).values("priming/content")
    assert second.comparisons[0].values == without
    assert (without["n_reference"], without["upper_bound"] > 0) == (35, True)


def test_an_old_answer_covers_no_new_finding(slipped, caplog):
    scale(slipped, "priming", "product == 'T'", 1 / 1.18, CONTENT).set(answers={SLIP: ANSWER})
    assert slipped.analyze().ready
    assert len(put(slipped, "priming", BAD_BOTTLE, **{CONTENT: "80"}).analyze().outstanding) == 1
    assert (
        "extreme_value/priming/R/R7A1/7/0.501"
        in put(slipped, "priming", BOTTLE, **{CONTENT: "0.501"}).analyze().outstanding
    )
    assert f"the answer to {SLIP} was not used" in caplog.text
    put(slipped, "priming", BOTTLE, **{CONTENT: "5.01"})
    assert f"{SLIP}/decides" in scale(slipped, "priming", "product == 'T'", 1.18, CONTENT).analyze().outstanding
    assert f"holds for {SLIP}/decides too" in caplog.text


def test_an_answer_of_no_known_kind_is_an_error(slipped):
    assert "did you mean 'extreme_value'" in slipped.set(answers={"extreme_valeu/priming": ANSWER}).problems()


@pytest.mark.parametrize("text", ["<your answer>", ""])
def test_a_placeholder_is_no_answer(slipped, text, caplog):
    (id,) = slipped.analyze().outstanding
    assert slipped.set(answers={id: text}).analyze().outstanding == (id,)
    assert f"{id} stays open" in caplog.text


def test_a_plan_has_no_readiness_and_no_queries(example):
    plan = example("pk-planning")
    assert json.loads(plan.analyze().to_json())["ready"] is None
    assert "matches no query" in plan.set(answers={"anything": "Yes."}).problems()


@pytest.mark.parametrize(
    ("name", "id"),
    [
        ("in_vitro.where_hides_a_batch", "rows_left_out/priming.batch_T2404/decides"),
        ("in_vitro.too_many_actuations", "departure/actuations/priming/5"),
        ("in_vitro.batch_copied_across_products", "copied_values/priming/T.T2401=R.R7B4x12"),
        ("pk.samples_missing_at_the_peak", "missing_at_peak/01.1+02.2+03.1+04.2"),
        ("pk.exclusion_that_decides", "excluded_data/01+02+03+04/decides"),
        ("clinical.completers_with_no_diary", "no_diary/001+006+011+016+021+026+031+036+041+046+051+056"),
        ("clinical.no_run_in", "thin_baseline/100_items_79996efe"),
    ],
)
def test_ids_stay_as_stored_answers_have_them(tmp_path, name, id):
    study = built(name, tmp_path)
    assert study.analyze().outstanding == (id,)
    for path in study.folder.glob("*.csv"):
        study.edit(path.stem, lambda table: table.sample(frac=1, random_state=1))
    assert study.analyze().outstanding == (id,)


@pytest.mark.slow
def test_a_query_does_not_depend_on_where_the_file_lay(slipped, tmp_path):
    (slipped.folder / "priming.csv").rename(tmp_path / "priming.csv")
    folder = slipped.set(data={"priming": str(tmp_path / "priming.csv")}).with_cells(keep=4).run().folder
    assert (be_lib.verify(folder), tmp_path.name in (folder / "results.json").read_text()) == ([], False)


def test_the_line_in_the_terminal_can_be_pasted(tmp_path):
    study = built("in_vitro.lot_under_both_products", tmp_path)
    study.edit("priming", lambda table: table.replace("R7A1", "a: [b] #1"))
    pasted = cli_here("analyze", study.path).stdout.partition("key:\n")[2].partition("Verdict:")[0]
    study.path.write_text(study.path.read_text() + pasted.replace("<your answer>", ANSWER))
    assert [query.answer for query in study.analyze().queries] == [ANSWER]


@pytest.mark.slow
def test_from_a_provisional_pass_to_a_ready_one(tmp_path):
    study = built("pk.actual_time_mistyped", tmp_path).set(
        exclude=[{"subject": "09", "period": 1, "reason": "Vomited"}]
    )
    id = "time_far_from_nominal/05.2.240"
    done = cli("run", study.path, "--out", study.out, "--require-ready")
    assert (done.returncode, cli("run", study.path, "--out", study.out, "--require-pass").returncode) == (3, 0)
    first = study.out / "rev-001"
    for text in (done.stdout, pdf_pages(first / "report.pdf")[0]):
        assert "Provisional pass: 1 item outstanding" in text
        assert "240 for 24" in text
    results = json.loads((first / "results.json").read_bytes())
    assert (results["verdict"], results["ready"], results["outstanding"]) == ("pass", False, [id])
    assert {"overturns": False, "answer": None}.items() <= results["queries"][0].items()
    counts = pd.read_csv(first / "tables/exclusion-counts.csv").set_index("Reason")
    assert (list(counts.loc["Vomited"]), list(counts.loc["Any reason"])) == ([1, 0], [1, 1])

    second = study.set(answers={id: ANSWER}).run()
    page, text = pdf_pages(second.pdf)[0], pdf_text(second.pdf)
    assert ("PASS" in page, "rovisional" in page, "Answered: 1 query" in page) == (True, False, True)
    word = docx.Document(second.folder / "summary-tables.docx")
    cells = " ".join(cell.text for table in word.tables for row in table.rows for cell in row.cells)
    for words in (ANSWER, "240 for 24", "With those samples at their nominal times (query 1)"):
        assert (words in text, words in cells) == (True, True)
    changes = json.loads(cli_here("diff", first, second.folder, "--json").stdout)
    assert changes["queries"] == [{"name": id, "before": "Open", "after": f"Answered: {ANSWER}"}]
    assert "from provisional pass to pass" in text


@pytest.mark.slow
def test_the_terminal_fit_can_be_redone_from_the_dataset(tmp_path):
    sample = {"subject": "01", "period": 1, "time": 16, "reason": "Haemolysed"}
    study = built("pk.flat_tails", tmp_path, near=True).set(exclude=[sample]).with_cells(keep=4)
    revision = study.run()
    rows = pd.read_csv(revision.folder / "tables/data-pkconc.csv").query("subject == 1 and period == 1")
    fitted = rows[rows["in_terminal_fit"] == "Y"]
    slope = np.polyfit(fitted["time"], np.log(fitted["PCSTRESN"]), 1)[0]
    assert -slope == pytest.approx(revision.outcome.derived["nca"][0]["lambda_z"])
    assert rows.dropna(subset="excluded")[["time", "excluded"]].to_numpy().tolist() == [[16, "Haemolysed"]]


@pytest.mark.slow
def test_a_filing_waits_for_an_answer_in_its_study(tmp_path):
    filing = built("submission.study_that_is_not_ready", tmp_path, near=True)
    study = Study(filing.folder / "1000-ug").cell("unit_dose_content", 40, "content (µg)", "100.1")
    assert filing.analyze().outstanding == ("ready/BUD-1000",)
    study.set(answers=dict.fromkeys(study.analyze().outstanding, ANSWER))
    revision = filing.run()
    assert (revision.outcome.ready, ANSWER in pdf_text(revision.pdf)) == (True, True)
    stored = revision.folder / "guidance.yaml"
    assert yaml.safe_load(stored.read_bytes())["extends"] is None
    applied = load_guidance(load_study(filing.path))
    assert load_guidance(load_study(filing.set(guidance=str(stored)).path)) == applied
    assert filing.analyze().ready


@pytest.mark.parametrize("folder", sorted(STUDIES.iterdir()), ids=lambda folder: folder.name)
def test_the_known_answer_studies_raise_no_query(folder):
    outcome = be_lib.analyze(folder / "study.yaml")
    assert (outcome.verdict, outcome.queries) == ("pass", ())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.slow
def test_a_clean_study_raises_no_query(tmp_path, kind):
    assert be_lib.analyze(KINDS[kind](2).write(tmp_path)).queries == ()

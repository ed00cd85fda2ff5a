"""Placeholders, the words that put a dose in doubt, and settings that relabel the data."""

import pandas as pd
import pytest
from faults import scale, source
from helpers import Study
from pk_faults import BOTH, P, listed, parallel

from be_lib.common.placeholders import is_placeholder
from be_lib.config.common import Finding
from be_lib.guidances.loader import shipped_guidance
from be_lib.studies.core.findings import assess_findings
from be_lib.studies.data_checks.dosing_events import WRONG_AMOUNT, WRONG_PRODUCT, Event


def test_a_placeholder_is_told_from_a_short_answer():
    placeholders = ["n/a", "N.A.", "TBD: ask QA", "to do", "???", "xxx", "None.", "[reason]", "To be confirmed", ""]
    answers = ["Confirmed.", "None was dosed late.", "Not applicable to a solution", "Nausea", "Toddler", "確認済み"]
    assert [text for text in placeholders + answers if is_placeholder(text)] == placeholders


def test_a_task_for_someone_is_told_from_an_answer_that_mentions_one():
    tasks = [
        "Ask QA about this before we submit",
        "Sponsor to insert the count here once the lab reports",
        "Check with the CRO. Will update.",
        "Waiting for the lab",
    ]
    answers = [
        "Asked QA, who confirmed the retest date",
        "Check with the lab showed no error",
        "Check weights were in range",
        "Sponsor to provide the certificate. The lot assayed 99.4% on retest.",
        "Repeated to confirm the value",
        "Unable to provide a sample",
        "Site to site differences are small",
        "Pending samples were analysed in run 9",
        "Waiting for surgery",
    ]
    assert [text for text in tasks + answers if is_placeholder(text)] == tasks


@pytest.mark.slow
def test_a_filing_says_that_a_studys_finding_is_a_placeholder(tmp_path):
    filing = Study.example("budesonide-submission", tmp_path)
    config = filing.folder / "1000-ug/study.yaml"
    config.write_text(config.read_text("utf-8").replace("The X-ray diffraction", "Lorem ipsum"), "utf-8")
    (readiness,) = filing.analyze().unassessed
    assert "statement is only a placeholder" in readiness.message


@pytest.mark.parametrize(("met", "status"), [(True, "not_assessed"), (False, "not_met")])
def test_a_placeholder_cannot_show_that_a_finding_is_met(met, status):
    recorded = {"spray_shape": Finding(met=met, statement="TBD")}
    _, (check,) = assess_findings(shipped_guidance("fluticasone-nasal-2019"), [], recorded)
    assert check.status == status


def test_words_that_put_a_dose_in_doubt_are_told_from_ordinary_deviations():
    doubtful = [
        "Given the reference instead of the test in error",
        "Received Treatment B instead of A",
        "Dose not taken: tablet found in cheek",
        "Two tablets instead of one",
        "Spat out the capsule",
        "Only half of the dose was given",
        "Missed the evening dose on day 3",
        "Device malfunctioned",
        "Dose not taken",
        "Bottle was not primed before dosing",
        "Most of the spray ran out of the nostril",
        "Swapped bottles with her husband",
        "Used the bottle of subject 0001 throughout",
        "Used his wife's inhaler",
        "No water was given, but a double dose was",
    ]
    ordinary = [
        "Dose given 3 minutes late",
        "Dose not given on time",
        "Missed post-dose sample",
        "Pre-dose ECG missed",
        "Post dose sample not taken",
        "Dosed at 08:05 instead of 08:00",
        "Incorrect dosing time recorded",
        "No dosing error",
        "Did not spit, and it was not a dosing error",
        "Pregnancy test done in error",
        "Wrong tube used",
        "Exchanged the bottle with a new one",
        "Shared a room with subject 12",
        "Shared a water bottle with a friend",
        "Bottle was primed twice",
        "Additional medication for headache",
    ]
    words = {text: Event("deviations", "1", None, "", text).words for text in doubtful + ordinary}
    assert [text for text, own in words.items() if WRONG_PRODUCT.search(own) or WRONG_AMOUNT.search(own)] == doubtful


def test_a_sheet_that_fails_is_not_hidden_behind_one_that_passes(tmp_path):
    study = listed(tmp_path)
    with pd.ExcelWriter(study.folder / "p.xlsx") as book:
        study.read(P).to_excel(book, sheet_name="Retest", index=False)
        scale(study, P, "treatment == 'T'", 1.4, *BOTH).read(P).to_excel(book, sheet_name="First", index=False)
    (query,) = source(study, P, path="p.xlsx", sheet="Retest").analyze().queries
    assert (query.facts["setting"], query.overturns) == ("sheet", True)


def test_constants_that_contradict_the_names_of_the_files_are_tried_as_named(tmp_path):
    study = parallel(tmp_path)
    table = study.read(P).drop(columns=["sequence", "period"])
    sources = []
    for name, actual, stated in (("test", "T", "R"), ("reference", "R", "T")):
        study.write(name, table[table["treatment"] == actual].drop(columns="treatment"))
        sources.append({"path": f"{name}.csv", "constants": {"treatment": stated}})
    outcome = study.set(data={P: sources, "randomization": None}).analyze()
    (as_named,) = outcome.second_analyses
    assert as_named.comparisons[0].values["ratio"] == pytest.approx(1 / outcome.comparison("cmax").values["ratio"])

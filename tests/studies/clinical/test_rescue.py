"""Only a coded column says that a violation was the rescue treatment. Free text may raise a query."""

import pandas as pd
import pytest
from clinical_faults import SCORES, THEM, get_no_relief, leave, listing, on_days, trial
from faults import put

from be_lib.studies.clinical.data_checks.rhinitis_medication import treats_rhinitis


@pytest.mark.parametrize("text", ["Took loratadine", "Enrolled in another trial"])
@pytest.mark.parametrize(
    ("add_trt", "is_rescue", "n_test"), [("Y", "", 40), ("N", "", 28), ("N", "Y", 40), ("Y", "N", 28)]
)
def test_who_stays_per_protocol_does_not_depend_on_the_words(tmp_path, text, add_trt, is_rescue, n_test):
    study = put(leave(trial(tmp_path), "G"), "subjects", THEM, add_trt=add_trt)
    outcome = listing(study, "deviations", deviation=text, violation="Y", is_rescue=is_rescue).analyze()
    assert outcome.comparison("rtnss/equivalence").values["n_test"] == n_test
    other_way = [item.comparisons[0].values["n_test"] for item in outcome.second_analyses if "as_rescue" in item.id]
    assert other_way == ([] if is_rescue else [68 - n_test])


def test_an_unmarked_violation_is_queried_if_it_changes_the_conclusion(tmp_path):
    study = listing(leave(get_no_relief(trial(tmp_path)), "G"), "deviations", deviation="Rescue", violation="Y")
    outcome = study.analyze()
    assert (outcome.verdict, outcome.outstanding[0].partition("/")[0]) == ("incomplete", "violation_or_rescue")


@pytest.mark.parametrize(
    "name", ["Amantadine", "Rimantadine", "Epinephrine", "Clomipramine", "Mometasone cream", "Rescue inhaler"]
)
def test_a_drug_that_only_looks_like_one_for_rhinitis(name):
    assert not treats_rhinitis(name, "")


@pytest.mark.parametrize("name", ["LORATADINE 10 mg", "Cetirizin10mg", "Zyrtec-D", "An oral antihistamine"])
def test_a_drug_for_rhinitis(name):
    assert treats_rhinitis(name, "")


@pytest.mark.parametrize(("grade", "n_test"), [("Major", 28), ("MINOR", 40), ("Not important", 40), ("Dosing", 28)])
def test_a_coded_class_of_deviation_says_whether_it_is_a_violation(tmp_path, grade, n_test):
    study = listing(trial(tmp_path), "deviations", deviation="Late visit", DVCAT=grade)
    assert study.values("rtnss/equivalence")["n_test"] == n_test


def test_empty_cells_of_a_diary_count_as_absent(tmp_path):
    study = put(trial(tmp_path), "subjects", "SUBJID == '001'", completd="N", disc_rs="G", add_trt="Y")
    put(study, "diary", f"SUBJID in ['001', '002'] and {on_days(6)}", dosedtc="", **dict.fromkeys(SCORES, ""))
    outcome = study.edit("diary", lambda table: table.assign(**dict.fromkeys(SCORES[4:], ""))).analyze()
    # The first left at rescue, and so has no later scores. The second is said to have completed.
    assert [query.id for query in outcome.queries] == ["diary_ends_early/002=5"]
    assert "secondary_endpoint" in [item.id for item in outcome.unassessed]


@pytest.mark.parametrize(("start", "is_queried"), [("", True), ("2026-04", True), ("2026-05", False)])
def test_a_dated_rescue_does_not_hide_one_that_may_have_come_before_it(tmp_path, start, is_queried):
    taken = pd.DataFrame({"SUBJID": "001", "medication": ["Loratadine", "Cetirizine"], "start": ["2026-04-22", start]})
    study = trial(tmp_path).write("taken", taken).set(data={"concomitant_medications": "taken.csv"})
    assert ("rescue_date_unknown/001" in [query.id for query in study.analyze().queries]) == is_queried

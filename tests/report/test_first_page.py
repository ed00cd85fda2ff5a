"""Page 1 says what was measured and against which guidance, and uses the room that it has."""

from documents import table_of, words_of
from helpers import SIX_SUBJECTS, Study, parameter_table

import be_lib
from be_lib.common.resources import PACKAGE
from be_lib.report.wording import FILTERS


def test_a_simple_pk_study_shows_its_mean_profiles_and_that_its_guidance_is_superseded(tmp_path):
    study = Study.example("pk-2x2", tmp_path)
    assert "Mean concentration–time profiles" in be_lib.open_report(study.path).summary()._repr_html_()
    assert "have been revised in June 2020, May 2023 and December 2025" in words_of(study, "summary")


def test_a_pk_study_with_only_parameters_shows_each_subjects_ratio(study):
    subjects = [(order, first + n, second + n) for n, (order, first, second) in enumerate(SIX_SUBJECTS * 2)]
    own = study("pk", {"parameters": parameter_table(subjects)})
    assert "Individual test/reference ratios" in be_lib.open_report(own.path).summary()._repr_html_()


def test_a_clinical_verdict_says_what_was_measured_and_a_flag_is_the_sponsors_exclusion(tmp_path):
    study = Study.example("topical-gel", tmp_path)
    measured = "the percent reduction from baseline in inflammatory lesion count and non-inflammatory lesion count."
    assert f"equivalent to the reference in {measured}" in words_of(study, "summary")
    assert "Another added those whom any per-protocol criterion had excluded." in words_of(study, "methods")
    rows = table_of(study, "exclusions", "exclusions")
    assert {tuple(row[-2:]) for row in rows} == {
        ("Discontinued prematurely", "Sponsor"),
        ("Protocol violation", "Sponsor"),
    }


def test_a_copy_of_a_guidance_in_a_released_wording_is_not_altered(tmp_path):
    text = (PACKAGE / "guidances/fluticasone-nasal-2019.yaml").read_text("utf-8")
    text = text.replace("undated version", "undated text, inferred to be 2019")
    study = Study.example("pk-2x2", tmp_path).set(guidance="copy.yaml")
    (study.path.parent / "copy.yaml").write_text(text, encoding="utf-8")
    assert study.analyze().queries == ()


def test_a_label_loses_its_capital_in_a_sentence_unless_it_may_be_a_name():
    labels = ["Lesion count", "IGA success", "Nugent score", "Amsel criteria met"]
    assert list(map(FILTERS["in_sentence"], labels)) == ["lesion count", *labels[1:]]
    names = ["Dmax at 3 cm", "Cavg was low", "D50", "Stevens-Johnson syndrome", "Pari LC Plus nebulizer", ""]
    assert list(map(FILTERS["in_sentence"], names)) == names
    assert FILTERS["in_sentence"]("Dissolution (Acid Stage): Low Cmax") == "dissolution (Acid Stage): low Cmax"
    assert FILTERS["in_brackets"]("Missed PK samples. Moved away. ") == "missed PK samples. Moved away"

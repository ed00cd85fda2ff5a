"""`new` on the files of a clinical study with a table of outcomes."""

import shutil

import pandas as pd
import pytest
from helpers import Study

from be_lib.common.resources import EXAMPLES
from be_lib.drafting.config_text import config_text
from be_lib.drafting.steps import drafted
from be_lib.drafting.summary import understood
from be_lib.validation.shipped import STUDIES


def settled(folder, files, **answers):
    """Draft a config. A question with one of the keywords in it gets that answer, and any other is left open."""

    def ask(choice):
        return next((answer for word, answer in answers.items() if word in choice.what), None)

    draft = drafted([folder / name for name in files], folder / "study.yaml", ask)
    (folder / "study.yaml").write_text(config_text(draft, understood(draft)), "utf-8")
    return Study(folder), [choice.what for choice in draft.open_choices]


def test_a_table_with_a_row_for_each_subject(tmp_path):
    shutil.copy(STUDIES / "endpoints-by-subject/outcomes.csv", tmp_path / "export.csv")
    _, still_open = settled(tmp_path, ["export.csv"])
    assert still_open == ["how the endpoint is derived from lesions", "which is better for the endpoint from lesions"]
    study, still_open = settled(tmp_path, ["export.csv"], derived="percent_reduction")
    outcome = study.analyze()
    assert (still_open, outcome.ready) == ([], True)
    assert outcome.comparison("lesions/equivalence").values["ratio"] == pytest.approx(1.017110741)
    assert outcome.comparison("success/equivalence").values["difference"] == pytest.approx(0.003890221156)


@pytest.mark.slow
def test_adam_datasets(tmp_path):
    table = pd.read_csv(STUDIES / "endpoints-by-visit/outcomes.csv", dtype=str).rename(columns={"subject": "USUBJID"})
    names = {"site": "SITEID", "treatment": "TRT01A", "pp": "PPROTFL", "mitt": "MITTFL", "lack_of_effect": "LOEFL"}
    table.drop_duplicates("USUBJID")[["USUBJID", *names]].rename(columns=names).to_csv(
        tmp_path / "adsl.csv", index=False
    )
    long = table.rename(columns={"visit": "AVISITN"}).melt(
        ["USUBJID", "AVISITN"], ["lesions", "success"], "PARAMCD", "AVAL"
    )
    long.dropna().to_csv(tmp_path / "adqs.csv", index=False)
    answers = {
        "derived": "percent_reduction",
        "baseline visit": "0",
        "final visit": "12",
        "success (": "a secondary endpoint",
    }
    study, still_open = settled(tmp_path, ["adsl.csv", "adqs.csv"], **answers)
    outcome = study.analyze()
    assert (still_open, outcome.comparison("success/equivalence").decisive) == ([], False)
    assert outcome.comparison("lesions/equivalence").values["ratio"] == pytest.approx(1.005619404)


@pytest.mark.slow
def test_the_examples_files(tmp_path):
    files = [shutil.copy(path, tmp_path) for path in sorted((EXAMPLES / "topical-gel").glob("*.csv"))]
    answers = {"derived": "percent_reduction", "baseline visit": "Baseline", "final visit": "Week 12"}
    study, still_open = settled(tmp_path, files, **answers)
    outcome = study.analyze()
    assert (still_open, sorted(outcome.data)) == ([], ["adverse_events", "deviations", "outcomes", "subjects"])
    assert len([item for item in outcome.comparisons if item.decisive]) == 9

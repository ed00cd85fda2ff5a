"""`new` reaches the right result from a lab's own layout, by asking what it cannot tell."""

import re
from functools import cache

import pandas as pd
import pytest
from a_user import user_of
from helpers import SIX_SUBJECTS, Study, cli_here, parameter_table
from lab_layouts import KINDS, german_lab_file, lab_file, numbers_of, randomization
from sheets import gives_the_known_answer, samples, workbook

from be_lib.cli.new import write_draft
from be_lib.drafting.config_text import config_text
from be_lib.drafting.steps import drafted


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    return cache(lambda table: numbers_of(KINDS[table].tidy_twin(tmp_path_factory.mktemp(table)).path))


@pytest.mark.parametrize("seed", range(1, 7))
@pytest.mark.parametrize("make", [lab_file, german_lab_file])
@pytest.mark.parametrize("table", KINDS)
@pytest.mark.slow
def test_a_generated_layout_is_drafted_to_the_result_of_its_tidy_twin(tmp_path, twin, table, make, seed):
    file, files, questions = make(table, seed), [tmp_path / "lab.xlsx"], []
    file.save(files[0])
    if file.kind.study_type == "pk":
        files.append(tmp_path / "randomization.csv")
        randomization().to_csv(files[1], index=False)
    draft = drafted(files, tmp_path / "study.yaml", user_of(file, questions))
    draft.path.write_text(config_text(draft, {}), encoding="utf-8")
    assert numbers_of(draft.path) == twin(table), questions


@pytest.fixture
def talk(tmp_path):
    """Draft a file, giving each answer to the next question: a pattern for one of its options, or a text."""

    def draft(content, *answers):
        path, answers = tmp_path / ("lab.xlsx" if isinstance(content, bytes) else "lab.csv"), list(answers)
        path.write_bytes(content if isinstance(content, bytes) else content.to_csv(index=False).encode())
        own = Study(tmp_path)
        own.questions = []

        def ask(choice):
            own.questions.append(choice.what)
            answer = answers.pop(0)
            return next(option for option in choice.options if re.search(answer, option)) if choice.options else answer

        own.draft = drafted([path], own.path, ask)
        own.path.write_text(config_text(own.draft, {}), encoding="utf-8")
        assert answers == []
        return own

    return draft


def in_spanish():
    headers = {"subject": "Sujeto", "period": "Fase", "treatment": "Forma", "time": "Horario", "concentration": "Nivel"}
    return samples().drop(columns="sequence").replace({"T": "Prueba", "R": "Patrón"}).rename(columns=headers)


def test_unknown_headers_are_asked_about_with_their_values(talk):
    places = ["'Horario': 0.0, 0.5", "'Sujeto': 001, 002", "'Forma': Prueba", "'Fase': 1, 2", "'Nivel'"]
    assert gives_the_known_answer(talk(in_spanish(), "^pharmacokinetic", "^concentrations", *places, "R", "T"))


def test_without_a_terminal_an_unknown_study_is_left_open(tmp_path):
    in_spanish().to_csv(tmp_path / "lab.csv", index=False)
    write_draft([tmp_path / "lab.csv"], tmp_path / "study.yaml")
    text = (tmp_path / "study.yaml").read_text("utf-8")
    assert ("type: <choose pk or in_vitro or clinical_endpoint>" in text, "# Forma: Prueba, Patrón" in text) == (
        True,
        True,
    )
    assert "still to be filled in" in Study(tmp_path).problems()


def test_two_codes_that_are_both_the_test_are_asked_again(talk):
    own = talk(samples().drop(columns="sequence").replace({"T": "A", "R": "B"}), "T", "T", "T", "R")
    assert (gives_the_known_answer(own), "every row would have the treatment T" in own.questions[2]) == (True, True)


def at_steady_state():
    shares = {0: 0, 24: 0.2, 48: 0.2, 48.5: 0.6, 49: 1, 50: 0.8, 56: 0.5, 72: 0.2}
    rows = parameter_table(SIX_SUBJECTS).merge(pd.DataFrame({"time": list(shares)}), how="cross")
    return rows.assign(concentration=rows.pop("cmax") * rows["time"].map(shares))


def test_troughs_before_a_profile_ask_for_the_interval_and_refuse_one_that_is_no_number(talk):
    own = talk(at_steady_state(), "steady state", "daily", "48", "24", "48")
    assert own.draft.content["analysis"] == {"dosing_interval": "24", "dose_time": "48"}
    assert round(own.values("auc_tau")["lower"], 4) == 0.8742


def test_drug_before_every_dose_asks_about_a_baseline(talk):
    own = talk(samples().assign(concentration=lambda rows: rows["concentration"] + 30), "endogenous")
    assert gives_the_known_answer(own)


def test_two_stages_ask_for_alpha(talk):
    table = parameter_table(SIX_SUBJECTS)
    own = talk(table.assign(auc_last=table["cmax"], Stage=1 + table.index // 8), "two stages", "0.0294")
    content = own.draft.content
    assert (content["analysis"], content["data"]["parameters"][0]["columns"]) == (
        {"alpha": "0.0294"},
        {"group": "Stage"},
    )


def test_a_lone_column_of_a_crossover_is_asked_about_once(talk):
    own = talk(parameter_table(SIX_SUBJECTS).rename(columns={"cmax": "Var"}), "Cmax")
    assert round(own.values("cmax")["lower"], 4) == 0.8742


def profiles(code):
    rows = samples().query("treatment == @code").pivot(index="subject", columns="time", values="concentration")
    return [["Subject", *rows.columns], *rows.reset_index().to_numpy().tolist()]


def test_a_sheet_with_an_empty_corner_is_read_like_its_neighbour_and_working_is_left_out(talk):
    reference, working = profiles("R"), [["."], ["Subject 1"], ["ID", "Time", "Conc"], ["001", 0, 0], ["001", 0.5, 100]]
    reference[0][0] = None
    sequences = samples()[["subject", "sequence"]].drop_duplicates()
    order = [list(sequences), *sequences.to_numpy().tolist()]
    assert gives_the_known_answer(talk(workbook(order, Test=profiles("T") + working, Reference=reference)))


def test_the_rows_as_read_are_shown(tmp_path):
    wide = samples().pivot(index=["subject", "period", "treatment"], columns="time", values="concentration")
    wide.astype(object).replace(0, "<LLOQ").to_csv(tmp_path / "lab.csv")
    lines = [line.split() for line in cli_here("new", "lab.csv", cwd=tmp_path).stdout.splitlines()]
    assert ["row", "subject", "period", "treatment", "time", "concentration"] in lines
    assert [x for x in lines if x[:1] == ["2"]][:2] == [
        ["2", "001", "1", "T", "0", "BLQ"],
        ["2", "001", "1", "T", "0.5", "100"],
    ]


def test_an_encrypted_workbook_is_called_that(tmp_path):
    (tmp_path / "lab.xlsx").write_bytes(b"%Protected%" + bytes(range(1, 200)) + bytes(1500) + bytes(range(256)) * 9)
    assert "binary file" in cli_here("new", "lab.xlsx", cwd=tmp_path).stderr


def tablets():
    return KINDS["dissolution"].records.drop(columns="measure")


def test_a_column_headed_unit_that_holds_a_percent_sign_is_not_the_tablet(talk, twin):
    rows = tablets().rename(columns={"container": "Replicate", "value": "Result"}).assign(Unit="%")
    assert numbers_of(talk(rows, "'Replicate'").path) == twin("dissolution")


@pytest.mark.parametrize(("delimiter", "decimal"), [(";", ","), (",", ".")])
def test_spaces_in_unknown_headers_are_not_the_delimiter(tmp_path, delimiter, decimal):
    wide = tablets().pivot(index=["product", "batch", "container"], columns="time", values="value").add_suffix(" min")
    wide.rename_axis(["Producto", "Lote", "Vaso"]).to_csv(tmp_path / "lab.csv", sep=delimiter, decimal=decimal)
    draft = drafted([tmp_path / "lab.csv"], tmp_path / "study.yaml", lambda _choice: None)
    assert draft.content["data"]["dissolution"][0]["columns"] == {"product": "Producto"}


def test_a_known_word_inside_an_unknown_header_does_not_make_spaces_the_delimiter(tmp_path):
    (tmp_path / "lab.csv").write_text(
        "Volunteer No,Order,Study Period,Drug Given,Hours post dose\n1,TR,1,T,0\n1,TR,1,T,1\n1,TR,2,R,0\n1,TR,2,R,1\n"
    )
    draft = drafted([tmp_path / "lab.csv"], tmp_path / "study.yaml", lambda _choice: None)
    assert draft.found.unknown[0].top.delimiter == ","

"""One cause gives one message, and the line that it offers can be pasted."""

import gzip
import io
import re
import zipfile

import pandas as pd
import pytest
import yaml
from sheets import gives_the_known_answer, samples, workbook

import be_lib
from be_lib.config.advice import on_one_line
from be_lib.config.yaml_file import read_yaml


def problems_of(study):
    with pytest.raises(be_lib.InputError) as caught:
        study.analyze()
    return caught.value.problems


def offered(problem):
    return re.findall("write(?: under data:)? `(.*?)`", problem.cause)


def pasted(study, line):
    study.path.write_text(f"study: {{id: S, type: pk}}\ndata:\n  {line}\n", encoding="utf-8")
    return study


def test_many_cells_with_one_fault_are_one_problem_that_keeps_them_all(read):
    (problem,) = problems_of(read(samples().replace({"concentration": {0: "0..1"}}).to_csv(index=False)))
    assert (problem.file, problem.row, problem.column, problem.value) == ("c.csv", 2, "concentration", "0..1")
    assert [other.row for other in problem.likewise] == list(range(6, 50, 4))
    assert "(the first of 12; also rows 6, 10, 14, 18, 22 and 6 more)" in str(problem)


@pytest.mark.parametrize("header", ["PCSPEC", "Matrix"])
def test_several_things_in_one_export_are_one_problem(read, header):
    other = samples().assign(**{header: "Other: 1", "concentration": "ND"})
    own = read(pd.concat([samples().assign(**{header: "Wanted"}), other]).to_csv(index=False))
    (problem,) = problems_of(own)
    wanted, unwanted = offered(problem)
    assert gives_the_known_answer(pasted(own, wanted))
    assert "'ND'" in pasted(own, unwanted).problems()


def test_a_column_that_may_be_the_period_is_not_offered_as_a_filter_to_paste(read):
    own = read(samples().rename(columns={"period": "VISIT"}).drop(columns="treatment").to_csv(index=False))
    (problem,) = problems_of(own)
    as_period, _, as_filter = offered(problem)
    assert gives_the_known_answer(pasted(own, as_period))
    assert "still to be filled in" in pasted(own, as_filter).problems()


def test_a_wrong_header_row_is_one_problem(read):
    (problem,) = problems_of(read("Study 7,final\n" + samples().to_csv(index=False), header_row=1))
    assert "subject, concentration; found Study 7, final" in problem.cause


def test_unknown_codes_have_no_echo(example):
    own = example("nasal-spray").edit("priming", lambda table: table.replace({"product": {"T": "Ours"}}))
    assert [problem.value for problem in problems_of(own)] == ["Ours"]


def test_a_line_keeps_the_real_path_the_options_and_the_other_sources(study, tmp_path):
    rows = samples().replace({"T": "A", "R": "B"})
    outside = tmp_path / "lab, final" / "p1.csv"
    outside.parent.mkdir()
    outside.write_text("x\n" * 3 + rows[rows["period"] == 1].to_csv(index=False))
    second = samples()[samples()["period"] == 2]
    sources = [{"path": "../lab, final/p1.csv", "skip_rows": "1-3", "codes": {"treatment": {"B": "R"}}}, "p2.csv"]
    own = study("pk", {"p2": second}).set(data={"p2": None, "concentrations": sources})
    _as_pairs, line = offered(*problems_of(own))
    assert yaml.safe_load(line)["concentrations"][0]["skip_rows"] == "1-3"
    assert "still to be filled in" in pasted(own, line).problems()
    assert gives_the_known_answer(pasted(own, line.replace("<choose T or R>", "T")))


def test_the_extrapolated_share_is_never_offered_as_an_area(six):
    six.edit("parameters", lambda table: table.assign(AUCINF_pred=table["cmax"], **{"AUC_%Extrap_obs": 3}))
    assert [offered(problem)[0] for problem in problems_of(six)] == [
        "parameters: {path: parameters.csv, columns: {auc_inf: AUCINF_pred}}"
    ]


@pytest.mark.parametrize(
    "text", ["010", "1.10", "a: b", "it's", "C:\\new", "null", "", "#1", "[x]", "\t", "µg", "- a", "no"]
)
def test_any_value_reads_back_as_written(text):
    line = on_one_line({"key": text, text: ["x"]})
    assert yaml.safe_load(line) == {"key": text, text: ["x"]}
    assert read_yaml("a.yaml", line.encode()).content["key"] == text


def zipped(name):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, "x")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (b"%PDF-1.7\n%\xe2\xe3\xcf\xd3", "a PDF document"),
        (b"\x89PNG\r\n\x1a\n", "a PNG picture"),
        (gzip.compress(b"a,b", mtime=0), "a gzip archive"),
        (zipped("word/document.xml"), "a Word document"),
        (zipped("data.csv"), "a zip archive"),
        (b"\xd0\xcf\x11\xe0" + "EncryptedPackage".encode("utf-16-le"), "protected by a password"),
        (b"<html><table><tr><td>1", "a web page"),
        (bytes(range(256)), "a binary file"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_binary_file_is_named(read, data, name):
    problems = read(data).problems()
    assert (name in problems, "encoding" in problems) == (True, False)


def test_a_workbook_given_as_the_config(six):
    six.path.write_bytes(workbook(samples()))
    assert "an Excel workbook, not a config. `be-report new" in six.problems()


@pytest.mark.parametrize(
    ("lines", "row", "words"),
    [
        ("data:\n\tparameters: p.csv", 3, "has a tab"),
        ('data: {parameters: "C:\\Users\\me\\p.csv"}', 2, "in single quotes"),
        ('data: {parameters: "data\\new.csv"}', 2, "in single quotes"),
        ("data:\n  parameters:p.csv", 2, "needs a space after it"),
        ("product:\n  name: Spray: 50 µg", 3, "put the whole value in single quotes"),
        ("product:\n    name: A\n  strength: B", 4, "same number of spaces"),
        ('product:\n  name: "A\n  strength: B', 3, "never closed"),
        ("product: {name: A\ndata: p.csv", 2, "is not closed"),
    ],
)
def test_slips_in_a_config_are_explained(six, lines, row, words):
    six.path.write_text(f"study: {{id: S, type: pk}}\n{lines}\n", encoding="utf-8")
    problem = problems_of(six)[0]
    assert (problem.row, words in problem.cause, re.findall("token|scalar|mapping", problem.cause)) == (row, True, [])


def test_samples_with_no_time_column_are_not_called_duplicates(read):
    rows = [f"1,TR,{period},{product},{hour},{hour + 1}" for period, product in ((1, "T"), (2, "R")) for hour in (0, 1)]
    problems = read("\n".join(["Patient ID,sequence,period,treatment,Drawn,conc", *rows])).problems()
    assert ("column 'time': this column is missing" in problems, "duplicate" in problems) == (True, False)

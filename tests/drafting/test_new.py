"""`be-report new`: a draft gives the answer of a config written by a person who knows the files."""

import os
import re
import subprocess
import sys

import pandas as pd
import pytest
import yaml
from helpers import COMMAND, REFERENCE, Study, cli_here, needs_reference
from sheets import gives_the_known_answer, samples, workbook

import be_lib
from be_lib.cli.new import write_draft
from be_lib.common.resources import EXAMPLES
from be_lib.config.study import load_study
from be_lib.drafting.steps import drafted

OPEN = re.compile("<(?:choose|fill in) [^>]*>")
EXAMPLE_ANSWERS = {
    "nasal-spray": ["andersen-28.3"],
    "fda-pbe-example": [],
    "pk-2x2": [],
    "pk-replicate": [],
    "pk-multiple-batch": ["fixed"],
    "clinical-endpoint": ["fluticasone-nasal-2015"],
    "budesonide-submission/1000-ug": ["ngi-15"],
    "budesonide-submission/250-ug": ["ngi-15"],
}


@pytest.fixture
def new(tmp_path):
    def draft(*files, answers=()):
        write_draft(files, tmp_path / "study.yaml")
        own, answers = Study(tmp_path), list(answers)
        text = own.path.read_text("utf-8")
        assert len(OPEN.findall(text)) == len(answers)
        if answers:
            assert own.problems().count("still to be filled in") == len(answers)
        own.path.write_text(OPEN.sub(lambda _: answers.pop(0), text), encoding="utf-8")
        return own

    return draft


@pytest.fixture
def file(tmp_path):
    def write(name, content):
        data = content if isinstance(content, bytes) else content.to_csv(index=False).encode()
        (tmp_path / name).write_bytes(data)
        return tmp_path / name

    return write


def files_of(path):
    tables = load_study(path).config.tables()
    return {name: [source.path.rpartition("/")[2] for source in sources] for name, sources in tables.items()}


@pytest.mark.parametrize("name", EXAMPLE_ANSWERS)
@pytest.mark.slow
def test_every_example_is_drafted(new, name):
    own = new(*sorted((EXAMPLES / name).glob("*.csv")), answers=EXAMPLE_ANSWERS[name])
    assert files_of(own.path) == files_of(EXAMPLES / name / "study.yaml")
    assert own.analyze().verdict in ("pass", "fail")


def test_a_filing_is_drafted_from_its_studies_configs(tmp_path, monkeypatch):
    folder = EXAMPLES / "budesonide-submission"
    monkeypatch.setattr("be_lib.drafting.trial_analyses.analysis_problems", lambda study: ())
    write_draft([*sorted(folder.glob("*/study.yaml")), *folder.glob("*.csv")], tmp_path / "study.yaml")
    study = load_study(tmp_path / "study.yaml")
    assert (study.config.guidance, len(study.members)) == ("budesonide-inhalation-2012", 3)
    assert files_of(tmp_path / "study.yaml") == files_of(folder / "study.yaml")


@needs_reference
@pytest.mark.parametrize(
    ("name", "answers", "ratio"),
    [
        ("ncarbe_2x2/original_beConc", [], 0.899691),
        ("bear/tidy_single_2x2", [], 1.074602),
        ("bear/original_TotalSingledata", ["RT", "TR"], 1.074602),
        ("bear/tidy_replicate", [], 1.047654),
        ("bear/original_Replicateddata", ["R", "T"], 1.047654),
        ("bear/original_Paralleldata", ["R", "T"], None),
    ],
)
@pytest.mark.slow
def test_public_studies_in_their_authors_layouts(new, name, answers, ratio):
    path = REFERENCE / "pk_studies" / f"{name}.csv"
    if ratio is None:
        means = (
            pd.read_csv(path)
            .groupby(["drug", "subj"])["conc"]
            .max()
            .groupby("drug")
            .agg(lambda c: c.prod() ** (1 / len(c)))
        )
        ratio = means[2] / means[1]
    assert new(path, answers=answers).values("cmax")["ratio"] == pytest.approx(ratio, abs=1e-6)


def test_it_shows_what_it_understood_and_never_overwrites(file, tmp_path):
    file("plasma.csv", samples())
    done = cli_here("new", "plasma.csv", cwd=tmp_path)
    assert ("6 subjects, 2 periods, 4 times" in done.stdout, gives_the_known_answer(Study(tmp_path))) == (True, True)
    (tmp_path / "study.yaml").write_text("mine")
    done = cli_here("new", "plasma.csv", cwd=tmp_path)
    assert (done.returncode, (tmp_path / "study.yaml").read_text()) == (2, "mine")


def lettered():
    return samples().replace({"T": "B", "R": "A", "TR": "BA", "RT": "AB"})


def test_which_is_the_test_is_left_open(new, file):
    assert gives_the_known_answer(new(file("c.csv", lettered()), answers=["R", "T"]))


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
@pytest.mark.slow
def test_it_asks_at_a_terminal(file, tmp_path):
    file("c.csv", lettered())
    ours, theirs = os.openpty()
    os.write(ours, b"x\nr\nT\n")
    subprocess.run([*COMMAND, "new", "c.csv"], stdin=theirs, stdout=theirs, cwd=tmp_path, check=True, timeout=120)
    assert b"the meaning of treatment B" in os.read(ours, 10_000)
    assert gives_the_known_answer(Study(tmp_path))


def test_filters_are_drafted(new, file):
    both = pd.concat(
        [samples().assign(Matrix=name) for name in ("Urine", "Plasma")]
        + [samples()[:1].assign(subject="Mean", Matrix="Plasma")]
    )
    own = new(file("c.csv", both[both["subject"] != "Mean"]), answers=["Plasma"])
    assert gives_the_known_answer(own)
    own.path.unlink()
    assert gives_the_known_answer(new(file("c.csv", both[both["Matrix"] == "Plasma"])))


def sheets(**frames):
    return workbook([["Read me first"]], **{name: [list(f), *f.to_numpy().tolist()] for name, f in frames.items()})


def by_treatment(*names):
    parts = (rows.drop(columns=["treatment", "period"]) for _, rows in samples().groupby("treatment"))
    return sheets(**dict(zip(names, parts, strict=True)))


def test_sheets_that_name_their_product(new, file):
    own = new(file("c.xlsx", by_treatment("Reference", "Test")))
    assert (gives_the_known_answer(own), "Not used: c.xlsx [Sheet]" in own.path.read_text("utf-8")) == (True, True)


def test_sheets_that_do_not(new, file):
    assert gives_the_known_answer(new(file("c.xlsx", by_treatment("A", "B")), answers=["R", "T"]))


def test_versions_of_one_table_are_not_joined(new, file):
    assert gives_the_known_answer(
        new(file("c.xlsx", sheets(Draft=samples().assign(concentration=1), Final=samples())), answers=["Final"])
    )


def test_a_table_whose_test_is_in_doubt(new, file):
    content = (EXAMPLES / "nasal-spray/priming.csv").read_bytes()
    assert list(files_of(new(file("lab.csv", content), answers=["repriming"]).path)) == ["repriming"]


def test_a_column_in_doubt_offers_its_lines(file, tmp_path, six):
    path = file("p.csv", six.read("parameters").assign(**{"AUC0-72": lambda table: table["cmax"]}))
    write_draft([path], tmp_path / "study.yaml")
    own = Study(tmp_path)
    assert "undecided: this is still to be filled in" in own.problems()
    own.path.write_text(
        re.sub(".*undecided.*", "", own.path.read_text("utf-8")).replace("# columns:", "columns:"), "utf-8"
    )
    assert own.values("auc_last") == own.values("cmax")
    asked = drafted([path], tmp_path / "other.yaml", lambda _choice: "no")
    assert asked.content["data"]["parameters"][0]["ignore"] == ["AUC0-72"]


def test_files_that_are_of_no_study_write_nothing(file, tmp_path):
    with pytest.raises(be_lib.InputError, match="headers seem to be item, price"):
        write_draft([file("x.csv", b"item,price\ntea,3\n")], tmp_path / "study.yaml")
    assert not (tmp_path / "study.yaml").exists()


def test_two_whole_studies_are_not_pooled_unasked(file, tmp_path):
    path = file("c.xlsx", sheets(Fasted=samples(), Fed=samples().assign(subject=lambda f: "1" + f["subject"])))
    write_draft([path, file("notes.pdf", b"%PDF-1.7")], tmp_path / "study.yaml")
    assert "one_study: this is still to be filled in" in Study(tmp_path).problems()
    asked = drafted([path], tmp_path / "other.yaml", lambda choice: "Fed")
    assert asked.content["data"]["concentrations"] == [{"path": "c.xlsx", "sheet": "Fed"}]


@pytest.mark.parametrize(
    ("split_by", "is_asked"), [("product", False), ("batch", False), ("stage", False), ("container", True)]
)
def test_sheets_that_no_key_tells_apart_are_joined_only_if_the_user_says_so(tmp_path, split_by, is_asked):
    table = pd.read_csv(EXAMPLES / "nasal-spray/single_actuation_content.csv")
    groups = table[split_by] > 5 if split_by == "container" else table[split_by]
    first, *others = [[list(rows), *rows.to_numpy().tolist()] for _, rows in table.groupby(groups)]
    (tmp_path / "sac.xlsx").write_bytes(workbook(first, **{f"Sheet{n}": rows for n, rows in enumerate(others, 2)}))
    draft = drafted([tmp_path / "sac.xlsx"], tmp_path / "study.yaml", lambda _choice: None)
    assert bool(draft.pooled) == is_asked


def test_sheets_that_repeat_each_other_cost_no_other_table_a_sheet(tmp_path):
    def rows(name, where="container > 0"):
        table = pd.read_csv(EXAMPLES / f"nasal-spray/{name}.csv").rename(columns={"distance (cm)": "distance_cm"})
        return [list(table), *table.query(where).to_numpy().tolist()]

    sheets = {"Priming": rows("priming"), "Priming again": rows("priming"), "Re-prime": rows("repriming")}
    sheets |= {
        "Droplets T": rows("droplet_size", "product == 'T'"),
        "Droplets R": rows("droplet_size", "product == 'R'"),
    }
    (tmp_path / "lab.xlsx").write_bytes(workbook([], **sheets))
    data = drafted([tmp_path / "lab.xlsx"], tmp_path / "study.yaml", lambda _choice: None).content["data"]
    assert {name: len(sources) for name, sources in data.items()} == {"droplet_size": 2, "priming": 1, "repriming": 1}


def profiles_headed(*headers):
    rows = [
        (subject, period, "AB"[(subject + period) % 2], time, level + subject / 7 + period / 3)
        for subject in range(1, 7)
        for period in (1, 2)
        for time, level in ((0.5, 4), (1, 9), (2, 6), (4, 3), (8, 1))
    ]
    return pd.DataFrame(rows, columns=["Subject", *headers, "Conc (ng/mL)"])


def drafted_source(path):
    write_draft([path], path.parent / "study.yaml")
    return yaml.safe_load((path.parent / "study.yaml").read_text("utf-8"))["data"]["concentrations"]


@pytest.mark.parametrize(
    ("headers", "units"),
    [
        (("Study Period", "Treatment Code", "Hours post dose"), {"time": "h"}),
        (("Period No.", "Formulation ID", "Sampling Time (hr)"), None),
        (("period_no", "Product name", "Minutes after dosing"), {"time": "min"}),
        (("Trial Period Number", "Study Treatment", "Time post-dose (h)"), None),
    ],
)
def test_a_known_name_may_have_a_qualifier(file, headers, units):
    source = drafted_source(file("levels.csv", profiles_headed(*headers)))
    assert source["columns"] == dict(zip(("period", "treatment", "time"), headers, strict=True))
    assert source.get("units") == units


@pytest.mark.parametrize(
    ("header", "others"),
    [("Time code", {}), ("Hours since first dose", {}), ("Hours post dose", {"Minutes post dose": 60})],
)
def test_a_qualifier_that_may_change_the_meaning_is_asked_about(file, header, others):
    table = profiles_headed("Period", "Treatment", header)
    table = table.assign(**{name: table[header] * factor for name, factor in others.items()})
    assert OPEN.fullmatch(drafted_source(file("levels.csv", table))["columns"]["time"])

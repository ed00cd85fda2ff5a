"""The manual's walk-throughs, run from its own files, and the ways to a wrong pass under the tablet's guidance."""

import re
import textwrap

import pandas as pd
import pytest
import simulate
from helpers import ROOT, Study, cli, pdf_text, statuses

from be_lib.cli.guidance import copy_guidance
from be_lib.cli.new import write_draft
from be_lib.guidances.loader import guidance_in, guidance_named
from be_lib.guidances.model import PkRules
from be_lib.studies.pk.prescribed import analytes_check

PAGE = (ROOT / "docs/guidances.md").read_text("utf-8")


def blocks(language):
    return [textwrap.dedent(block) for block in re.findall(f"```{language}\n(.*?) *```", PAGE, re.DOTALL)]


FILES = {block.split()[1]: block for block in blocks("yaml")}


def config(folder, name):
    own = Study(folder)
    own.path = folder / f"{name}.yaml"
    return own


def samples(seed, *analytes, subjects=24):
    units = dict.fromkeys(analytes or ["examplol"], "ng/mL")
    return simulate.pk_analytes(subjects, ("TR", "RT"), units, seed=seed)["concentrations"]


@pytest.fixture
def filing(tmp_path):
    own = config(tmp_path, "filing")
    own.out = tmp_path / "out"
    for name, text in FILES.items():
        (tmp_path / name).write_text(text, "utf-8")
    own.write("fasting", samples(1)).write("fed", samples(2).drop(columns="analyte"))
    own.write("dissolution", simulate.dissolution()["dissolution"].query("batch in ('T2401', 'R7A1')"))
    return own.write("reserve_samples", blocks("csv")[0])


@pytest.fixture
def fasting(filing):
    return config(filing.folder, "fasting")


def unmet(outcome):
    return {check.id: check.message for check in outcome.checks if check.status == "not_met" and not check.flag}


@pytest.mark.parametrize("name", [name for name, text in FILES.items() if "\ntitle:" in text])
def test_each_guidance_on_the_page_loads(name):
    assert f"\nid: {guidance_in(name, FILES[name].encode()).id}\n" in FILES[name]


@pytest.mark.slow
def test_a_shipped_guidance_is_brought_up_to_date(example):
    own = example("nasal-spray").set(guidance="fluticasone.yaml", analysis={"option": None})
    path = own.folder / "fluticasone.yaml"
    copy_guidance("fluticasone-nasal-2019", path)
    assert own.analyze().ready

    text = re.sub(" +#.*", "", path.read_text("utf-8"))
    for old, new in re.findall(r"(?m)^-(.*\n)((?:\+.*\n)+)", blocks("diff")[0]):
        assert text.count(f"\n{old}") == 1
        text = text.replace(f"\n{old}", "\n" + re.sub(r"(?m)^\+", "", new))
    path.write_text(text, "utf-8")
    outcome = own.analyze()
    assert (outcome.verdict, outcome.queries) == ("incomplete", ())
    assert unmet(outcome) == {"required_tests": "Missing: dissolution."}
    assert guidance_named(str(path)).pk.max_lloq_pg_ml == 2
    own.write("dissolution", simulate.dissolution()["dissolution"]).set(data={"dissolution": "dissolution.csv"})
    assert own.analyze().ready


@pytest.mark.slow
def test_the_tablet_filing_runs_and_is_ready(filing):
    done = cli("run", "filing.yaml", "--require-ready", cwd=filing.folder)
    assert done.returncode == 0, done.stdout + done.stderr
    words = pdf_text(filing.folder / "reports/ex-filing/rev-001/report.pdf")
    expected = ["study: fasting Met", "study: fed Met", "does not ask for the same inactive ingredients"]
    assert [sentence for sentence in expected if sentence not in words] == []
    assert cli("verify", filing.folder / "reports/ex-filing/rev-001").returncode == 0


@pytest.mark.slow
def test_the_tablet_filing_is_drafted(filing):
    filing.path.unlink()
    files = ["fasting.yaml", "fed.yaml", "dissolution.yaml", "reserve_samples.csv"]
    write_draft([filing.folder / name for name in files], filing.path)
    assert filing.analyze().ready


def without_the_fed_study(filing):
    filing.set(studies=["fasting.yaml", "dissolution.yaml"])


def with_two_fasting_studies(filing):
    config(filing.folder, "fed").set(design={"fasting": True})


def with_no_word_of_food(filing):
    config(filing.folder, "fed").set(design={"fasting": None})


def with_the_fasting_data_in_disguise(filing):
    table = samples(1).drop(columns="analyte").assign(unit="pg/mL")
    measured = pd.to_numeric(table["concentration"], errors="coerce")
    subjects = 900 - table["subject"].astype(int)
    filing.write(
        "fed", table.assign(subject=subjects, concentration=(1000 * measured).round().astype(object).fillna("BLQ"))
    )


def with_another_analyte(filing):
    filing.write("fasting", samples(1, "hydroxyexamplol"))


def without_dissolution(filing):
    filing.set(studies=["fasting.yaml", "fed.yaml"])
    (filing.folder / "tablet.yaml").write_text(FILES["tablet.yaml"].replace("[in_vitro, pk]", "[pk]"))


def without_the_fed_study_under_a_route_that_forgets_pk(filing):
    without_the_fed_study(filing)
    (filing.folder / "tablet.yaml").write_text(FILES["tablet.yaml"].replace("[in_vitro, pk]", "[in_vitro]"))


def with_the_fed_study_under_other_rules(filing):
    (filing.folder / "lax.yaml").write_text(FILES["tablet.yaml"].replace(", auc_inf", ""))
    config(filing.folder, "fed").set(guidance="lax.yaml")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "requirement"),
    [
        (without_the_fed_study, "required_study/pk/fed"),
        (without_the_fed_study_under_a_route_that_forgets_pk, "required_study/pk/fed"),
        (with_two_fasting_studies, "required_study/pk/fed"),
        (with_no_word_of_food, "required_study/pk/fed"),
        (with_the_fasting_data_in_disguise, "required_study/pk/distinct"),
        (with_another_analyte, "study/EX-FASTING"),
        (without_dissolution, "required_study/in_vitro"),
        (with_the_fed_study_under_other_rules, "guidance/EX-FED"),
    ],
)
def test_a_filing_that_falls_short_is_incomplete(filing, change, requirement):
    change(filing)
    outcome = filing.analyze()
    assert (outcome.verdict, list(unmet(outcome))) == ("incomplete", [requirement])


@pytest.mark.slow
def test_a_filing_of_pk_studies_alone_is_ready_whatever_its_formulation(filing):
    rules = FILES["tablet.yaml"].replace("[in_vitro, pk]", "[pk]").replace("tests: [dissolution]", "")
    (filing.folder / "tablet.yaml").write_text(rules)
    filing.write("formulation", "ingredient,test,reference\nLactose,80,\nStarch,,60\n")
    outcome = filing.set(studies=["fasting.yaml", "fed.yaml"], data={"formulation": "formulation.csv"}).analyze()
    assert (outcome.ready, statuses(outcome)["q1"]) == (True, "not_met")


@pytest.mark.slow
def test_a_study_of_a_lower_strength_does_not_stand_for_the_highest(filing):
    filing.set(guidance="two-strengths.yaml")
    for name, strength in (("fasting", "50 mg"), ("fed", "100mg tablets"), ("dissolution", "100 mg")):
        config(filing.folder, name).set(guidance="two-strengths.yaml", product={"strength": strength})
    (filing.folder / "two-strengths.yaml").write_text(FILES["two-strengths.yaml"].replace(", auc_0_72", ""))
    found = {id: status for id, status in statuses(filing.analyze()).items() if id.endswith(" strength")}
    assert list(found.values()) == ["not_met", "met", "met"]


def under(study, **rules):
    (study.folder / "tablet.yaml").write_text(f"id: a\ntitle: A\npk: {rules}")
    return study


def primary(outcome):
    return [comparison.id for comparison in outcome.comparisons if comparison.decisive]


@pytest.mark.slow
def test_the_guidances_parameters_are_primary_unless_the_config_says_otherwise(fasting):
    assert primary(fasting.analyze()) == ["cmax", "auc_last", "auc_inf"]
    outcome = fasting.set(analysis={"decide_on": ["cmax", "auc_last"]}).analyze()
    assert (outcome.verdict, list(unmet(outcome))) == ("incomplete", ["required_parameters"])


@pytest.mark.slow
def test_a_partial_area_is_in_hours_whatever_the_datas_unit(fasting):
    in_hours = under(fasting, parameters=["cmax", "AUC0-4", "auc_0_24"]).analyze()
    assert (set(primary(in_hours)), in_hours.ready) == ({"cmax", "auc_0_4", "auc_0_24"}, True)
    table = samples(1)
    minutes = {f"{name} (min)": (60 * table.pop(f"{name} (h)")).round(3) for name in ("time", "nominal_time")}
    in_minutes = fasting.write("fasting", table.assign(**minutes)).analyze()
    assert in_minutes.comparison("auc_0_240").values["ratio"] == pytest.approx(
        in_hours.comparison("auc_0_4").values["ratio"]
    )
    assert in_minutes.ready


@pytest.mark.parametrize(("column", "status"), [("auc_0_72", "met"), ("auc_last", "not_met")])
def test_a_table_of_parameters_must_have_those_required(six, column, status):
    six.edit("parameters", lambda table: table.assign(**{column: table["cmax"].astype(float) ** 1.5}))
    outcome = under(six.set(guidance="tablet.yaml"), parameters=["cmax", "auc_0_72"]).analyze()
    assert statuses(outcome)["required_parameters"] == status


@pytest.mark.parametrize(("analytes", "status"), [(["a"], "not_assessed"), (["a", "b"], "not_met")])
def test_a_table_that_names_no_analyte_meets_no_requirement(six, analytes, status):
    outcome = under(six.set(guidance="tablet.yaml"), analytes=analytes).analyze()
    assert statuses(outcome)["required_analytes"] == status


@pytest.mark.slow
def test_a_supportive_analyte_may_fail_but_must_be_there_and_cannot_replace_the_primary(fasting):
    under(fasting, analytes=["Examplol"], supportive_analytes=["hydroxy-examplol"])
    assert unmet(fasting.analyze())["required_analytes"].startswith("Missing: hydroxy-examplol.")
    table = samples(1, "examplol", "hydroxyexamplol")
    measured = pd.to_numeric(table["concentration"], errors="coerce")
    factor = 1 + 0.3 * ((table["analyte"] != "examplol") & (table["treatment"] == "T"))
    outcome = fasting.write(
        "fasting", table.assign(concentration=(factor * measured).round(2).astype(object).fillna("BLQ"))
    ).analyze()
    assert (outcome.verdict, outcome.outstanding) == ("pass", ())
    assert "fail" in {comparison.verdict for comparison in outcome.comparisons}
    outcome = fasting.set(analysis={"deciding_analytes": ["hydroxyexamplol"]}).analyze()
    assert unmet(outcome)["required_analytes"].startswith("Not primary")


@pytest.mark.parametrize(("approach", "is_required"), [("nti", True), ("rsabe", False), ("abel", False)])
def test_only_a_narrow_therapeutic_index_requires_a_replicate_design(six, approach, is_required):
    outcome = under(six.set(guidance="tablet.yaml"), approach=approach).analyze()
    (check,) = [check for check in outcome.checks if check.id == "design_for_scaling"]
    assert (check.status, check.required, check.flag) == ("not_met", is_required, not is_required)


@pytest.mark.parametrize(
    ("measured", "status"),
    [("(−) X", "met"), ("(+)-x", "not_met"), ("(±)-x", "not_met"), ("x", "not_met")],
)
def test_an_enantiomer_is_told_by_its_sign(measured, status):
    (check,) = analytes_check(PkRules(analytes=["(-)-x"]), [measured], [measured])
    assert check.status == status


@pytest.mark.slow
def test_a_lower_strength_may_need_a_finding_of_the_filing(filing):
    routes = "routes: [{}, {lower_strength: true, submission_findings: [alike]}]"
    rules = f"id: a\ntitle: A\nstrengths: [2 mg, 1 mg]\nfindings: {{alike: {{label: Alike}}}}\n{routes}"
    (filing.folder / "tablet.yaml").write_text(rules)
    assert "alike" not in statuses(filing.set(studies=["dissolution.yaml"]).analyze())
    assert statuses(filing.set(analysis={"strengths": ["1 mg"]}).analyze())["alike"] == "not_assessed"


def in_two_media(study, change):
    table = simulate.dissolution()["dissolution"].query("batch in ('T2401', 'R7A1')")
    return study("in_vitro", {"dissolution": change(table)})


@pytest.mark.parametrize("copied", [[], ["T"], ["T", "R"]])
def test_profiles_copied_to_another_medium_are_queried(study, copied):
    def copy(table):
        first = table[(table["condition"] == "pH 4.5") & table["product"].isin(copied)]
        others = table[(table["condition"] == "pH 4.5") | ~table["product"].isin(copied)]
        return pd.concat([others, first.assign(condition="pH 6.8")])

    queries = in_two_media(study, copy).analyze().queries
    assert [(query.kind, query.overturns) for query in queries] == [("copied_values", True)] * bool(copied)


def test_the_medium_that_lacks_a_product_is_named(study):
    own = in_two_media(study, lambda table: table.query("product == 'R' or condition == 'pH 4.5'"))
    assert "after time 0 under the condition pH 6.8" in own.problems()

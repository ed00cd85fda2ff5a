"""Inhalers: the impactor at any flow, impactor-sized mass, and reports that do not speak of sprays."""

import json
import re
import zipfile

import pandas as pd
import pytest
import simulate
import yaml
from helpers import Study, files_in, pdf_text, statuses, two_products
from test_impactors import NGI, lognormal_runs

from be_lib.cli.new import write_draft
from be_lib.studies.in_vitro.impactors import flow_in, known_impactor
from be_lib.validation.shipped import STUDIES

OF_A_SPRAY = re.compile("(?i).{0,40}(?:spray|bottle).{0,40}")


@pytest.fixture
def inhaler(example):
    return example("dry-powder-inhaler")


def under_rules(own, rules):
    (own.folder / "rules.yaml").write_text(f"id: own\ntitle: Own\n{rules}")
    return own.set(guidance="rules.yaml")


def test_the_cuts_follow_the_flow():
    """By hand: 8.06 × 0.6^0.54, 2.82 × √0.6 and 0.34 × 0.6^0.67."""
    assert known_impactor("ngi-60").cutoffs_um == (8.06, 4.46, 2.82, 1.66, 0.94, 0.55, 0.34)
    at_100 = known_impactor("ngi-100").cutoffs_um
    assert (at_100[0], at_100[2], at_100[6]) == pytest.approx((6.117, 2.184, 0.2415), abs=5e-4)
    published = (11.72, 6.40, 3.99, 2.30, 1.36, 0.83, 0.54)
    assert known_impactor("ngi-30").cutoffs_um == published
    assert known_impactor("ngi-30.001").cutoffs_um == pytest.approx(published, abs=0.005)


def at_flows(study, *flows, **analysis):
    table = pd.concat(lognormal_runs(kind, 3, condition=flow) for kind in "TR" for flow in flows)
    return study("in_vitro", {"aerodynamic_size": table}, analysis=analysis)


@pytest.mark.parametrize("name", ["ngi-29.9", "ngi-101", "ngi-20", "ngi", "andersen-60"])
def test_a_flow_with_no_known_cuts_is_refused(study, name):
    assert "for a flow of N L/min from 30 to 100" in at_flows(study, "a", impactor=name).problems()


@pytest.mark.parametrize(
    ("flows", "impactor", "line"),
    [
        (["30 L/min", "60 L/min"], None, "{30 L/min: ngi-30, 60 L/min: ngi-60}"),
        (["60 LPM", "90 LPM"], "NGI 60", "{90 LPM: ngi-90}"),
        (["30 LPM", "60 LPM", "90 LPM"], "NGI 60", "{30 LPM: ngi-30, 90 LPM: ngi-90}"),
        (["30 L / min", "60 L / min"], "ngi-60", "{30 L / min: ngi-30}"),
        (["Flow 30", "Flow 60"], "ngi-60", "{Flow 30: ngi-30}"),
        (["Q=30", "Q=60"], "ngi-60", "ngi-30}"),
        (["31.5", "63"], "ngi-63", "ngi-31.5}"),
    ],
)
def test_the_error_gives_the_impactor_of_each_flow(study, flows, impactor, line):
    assert line in at_flows(study, *flows, impactor=impactor).problems()


@pytest.mark.parametrize("text", ["28,3 L/min", "28.3 SLPM", "28.3 L·min⁻¹", "28.3 litres per minute", "28.3 l/m"])
def test_a_flow_is_read_in_any_usual_spelling(text):
    assert flow_in(text) == 28.3


def test_the_induction_port_may_be_rinsed_with_the_adapter(study):
    table = two_products([{"Adapter + IP": 50, **dict.fromkeys(NGI, 2), "MOC": 1}] * 2)
    own = study("in_vitro", {"aerodynamic_size": table}, analysis={"impactor": "ngi-60"})
    outcome = under_rules(own, "tests: {aerodynamic_size: {impactor: ngi-60}}").without_data_checks()
    assert statuses(outcome)["induction_port/aerodynamic_size"] == "met"


def test_one_suggestion_corrects_every_flow(study):
    own = at_flows(study, "30", "60", "90", impactor_by_condition={"30": "ngi-90", "60": "ngi-60", "90": "ngi-30"})
    (suggested,) = re.findall("`(analysis: .*?)`", own.problems())
    assert yaml.safe_load(suggested.replace("'", "").replace('"', "")) == {
        "analysis": {"impactor_by_condition": {30: "ngi-30", 60: "ngi-60", 90: "ngi-90"}}
    }


def runs_of(study, *counts, **settings):
    """One actuation leaves 85 µg in the throat and 15 µg in the impactor, of which 13 µg is under the top stage."""
    one = {"Throat": 85, **dict.fromkeys(NGI, 2), "MOC": 1}
    runs = [{"actuations": count, **{site: count * mass for site, mass in one.items()}} for count in counts]
    return study("in_vitro", {"aerodynamic_size": two_products(runs)}, analysis={"impactor": "ngi-60"}, **settings)


@pytest.mark.parametrize(
    ("counts", "mass", "unit"), [((4, 6, 5), 13, "µg per actuation"), ((5, 5), 65, "µg per 5 actuations")]
)
def test_masses_are_compared_for_equal_actuations(study, counts, mass, unit):
    rules = "tests: {aerodynamic_size: {measures: {impactor_sized_mass: {method: pbe}}}}"
    outcome = under_rules(runs_of(study, *counts), rules).analyze()
    assert outcome.comparison("aerodynamic_size/impactor_sized_mass").values["reference_mean"] == pytest.approx(mass)
    assert f"Impactor-sized mass ({unit})" in {row["variable"] for row in outcome.derived["batch_means"]}
    assert outcome.derived["deposition_summary"][0]["mean"] == pytest.approx(85 * mass / 13)


@pytest.mark.parametrize(
    ("counts", "claim", "status", "percent"), [((4, 6), 100, "met", 100), ((5, 5), 125, "not_met", 80)]
)
def test_mass_balance_is_of_all_sites_per_actuation(study, counts, claim, status, percent):
    own = runs_of(study, *counts, product={"label_claim_ug": claim})
    outcome = under_rules(own, "tests: {aerodynamic_size: {mass_balance: [0.85, 1.15]}}").analyze()
    (check,) = [check for check in outcome.checks if check.id.startswith("mass_balance")]
    assert (check.status, check.message.partition(" of")[0]) == (status, f"{percent}.00% to {percent}.00%")


def test_contents_of_unlike_numbers_of_actuations_must_be_per_actuation(study):
    def doses(second):
        rows = [{"actuations": 1, "content": 99}, {"actuations": 2, "content": second}]
        return study("in_vitro", {"single_actuation_content": two_products(rows)})

    assert "rise with the number of actuations" in doses(202).problems()
    assert doses(101).values("single_actuation_content/content")["test_mean"] == pytest.approx(100, abs=0.01)


def test_a_required_flow_may_be_spelt_otherwise_but_not_missing(study):
    own = at_flows(study, "30", "60 SLPM", impactor_by_condition={"30": "ngi-30", "60 SLPM": "ngi-60"})
    outcome = under_rules(own, "tests: {aerodynamic_size: {conditions: [30 L/min, 60 L/min, 90 L/min]}}").analyze()
    (check,) = [check for check in outcome.checks if check.id.startswith("conditions/")]
    assert (outcome.verdict, check.message) == ("incomplete", "Missing: 90 L/min.")


@pytest.mark.parametrize(
    ("before", "rule", "mass"),
    [("Pre-separator", "null", 15), ("Pre-separator", "false", 13), ("Throat", "null", 13), ("Throat", "true", 15)],
)
def test_a_guidance_says_whether_the_top_stage_counts(study, before, rule, mass):
    table = two_products([{before: 50, **dict.fromkeys(NGI, 2), "MOC": 1}] * 2)
    own = study("in_vitro", {"aerodynamic_size": table}, analysis={"impactor": "ngi-60"})
    test = f"{{sized_mass_includes_top_stage: {rule}, measures: {{impactor_sized_mass: {{method: pbe}}}}}}"
    values = under_rules(own, f"tests: {{aerodynamic_size: {test}}}").values("aerodynamic_size/impactor_sized_mass")
    assert values["test_mean"] == pytest.approx(mass)


@pytest.mark.parametrize(("at_60", "is_queried"), [(1, False), (0.7, True)])
def test_the_label_claim_need_hold_at_one_flow_only(study, at_60, is_queried):
    doses = simulate.dry_powder_inhaler()["emitted_dose"].query("condition != '90 L/min' and stage == 'B'")
    doses["emitted dose (µg)"] *= doses["condition"].map({"30 L/min": 0.7, "60 L/min": at_60})
    outcome = study("in_vitro", {"single_actuation_content": doses}, product={"strength": "100 µg"}).analyze()
    assert [query.kind for query in outcome.queries] == ["content_unlike_label"] * is_queried


def words_of_sprays(revision):
    """In every output but the notebook's source and the copies of the config and the guidance, which hold keys."""
    texts = {"report.pdf": pdf_text(revision.pdf)}
    for name, data in files_in(revision.folder).items():
        if name.endswith(".docx"):
            texts[name] = zipfile.ZipFile(revision.folder / name).read("word/document.xml").decode()
        elif name.endswith(".pdf"):
            texts[name] = pdf_text(revision.folder / name)
        elif not name.endswith((".ipynb", ".yaml")):
            texts[name] = re.sub("base64,[^\"')]+", "", data.decode("utf-8", "replace"))
    assert {name.rpartition(".")[2] for name in texts} >= {"pdf", "html", "docx", "csv", "xpt", "json"}
    return [(name, words) for name, text in texts.items() for words in OF_A_SPRAY.findall(f"{name} {text}")]


@pytest.mark.slow
def test_the_example_is_ready_and_speaks_of_no_spray(inhaler):
    revision = inhaler.run()
    assert (revision.outcome.ready, revision.outcome.queries) == (True, ())
    assert set(statuses(revision.outcome).values()) == {"met"}
    assert "not an FDA guidance" in pdf_text(revision.pdf)
    assert words_of_sprays(revision) == []


@pytest.mark.slow
def test_nor_does_a_study_with_replicates_and_queries_whose_guidance_names_no_noun(study):
    doses = simulate.dry_powder_inhaler()["emitted_dose"].query("condition == '60 L/min'")
    doses = doses.assign(Replicate=doses.pop("stage").map({"B": 1, "M": 2, "E": 3})).drop(doses.index[1])
    own = study("in_vitro", {"single_actuation_content": doses})
    revision = under_rules(own, "tests: {single_actuation_content: {averages_sprays: true}}").run()
    assert len(revision.outcome.queries) == 1
    assert "individual replicates" in pdf_text(revision.pdf)
    assert words_of_sprays(revision) == []


@pytest.mark.slow
def test_the_study_is_drafted_with_no_question(inhaler):
    expected = inhaler.values("aerodynamic_size/impactor_sized_mass/90 L/min")
    inhaler.path.unlink()
    write_draft(sorted(inhaler.folder.glob("*.csv")), inhaler.path)
    assert OF_A_SPRAY.findall(inhaler.path.read_text("utf-8")) == []
    outcome = inhaler.set(guidance="example-guidance.yaml").analyze()
    assert (outcome.ready, outcome.comparison("aerodynamic_size/impactor_sized_mass/90 L/min").values) == (
        True,
        expected,
    )


@pytest.mark.slow
def test_the_known_answer_case_has_its_ids_and_no_query():
    case = Study(STUDIES / "inhaler-three-flows")
    outcome = case.analyze()
    assert [item.id for item in outcome.comparisons] == list(json.loads((case.folder / "expected.json").read_bytes()))
    assert outcome.ready

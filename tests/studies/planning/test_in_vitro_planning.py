import math
from dataclasses import replace

import numpy as np
import pytest
from helpers import cli, pdf_text

import be_lib
from be_lib.stats.pbe import population_bioequivalence
from be_lib.studies.in_vitro import methods

SIGMAS = {"sigma_test": 0.12, "sigma_reference": 0.10}


@pytest.mark.parametrize(
    ("ratio", "stages", "one_sided"), [(1.05, 1, False), (1.05, 3, False), (0.85, 1, True), (0.97, 2, True)]
)
@pytest.mark.slow
def test_power_agrees_with_analysing_simulated_containers(study, ratio, stages, one_sided):
    random, studies, share = np.random.default_rng(5), 1500, 0.5 if stages > 1 else 0

    def logs(mean, sigma):
        between, within = random.normal(size=(18, 1)), random.normal(size=(18, stages))
        return mean + sigma * (math.sqrt(1 - share) * between + math.sqrt(share) * within)

    passed = np.mean(
        [
            population_bioequivalence(logs(math.log(ratio), 0.12), logs(0, 0.10), one_sided=one_sided).passed
            for _ in range(studies)
        ]
    )
    settings = {"ratios": [ratio], "containers": [18], "life_stages": stages, "one_sided": one_sided}
    (row,) = study("in_vitro_planning", {}, analysis=SIGMAS | settings).analyze().derived["power"]
    assert row["probability"] == pytest.approx(passed, abs=3 * math.sqrt(passed * (1 - passed) / studies))
    assert 0.2 < passed < 0.9


def test_the_smallest_design_is_the_first_to_reach_the_target(study):
    own = study("in_vitro_planning", {}, analysis=SIGMAS | {"ratios": [1.05, 1.3]})
    found, hopeless = own.analyze().derived["sample_size"]
    sizes = [found["containers"] - 3, found["containers"]]
    fewer, enough = own.set(analysis={"containers": sizes, "ratios": [1.05]}).analyze().derived["power"]
    assert fewer["probability"] < 0.9 <= enough["probability"]
    assert hopeless["containers"] is None


def test_the_results_hold_the_curves(study):
    outcome = study("in_vitro_planning", {}, analysis=SIGMAS | {"ratios": [1.05], "containers": [18]}).analyze()
    curve = outcome.frame("power_curves")
    assert list(curve["ratio"]) == pytest.approx([1 + step / 100 for step in range(21)])
    assert curve["probability"][5] == pytest.approx(outcome.derived["power"][0]["probability"])


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"sigma_test": 0.1}, "give both sigmas"),
        ({"sigma_test": 7, "sigma_reference": 5}, "sigma_test"),
        (SIGMAS | {"within_share": 0.3}, "`life_stages` is 1"),
        ({"pilot": "absent.yaml"}, "absent.yaml"),
        ({"pilot": "study.yaml"}, "a pilot is a study of type in_vitro"),
    ],
)
def test_impossible_settings(study, settings, cause):
    assert cause in study("in_vitro_planning", {}, analysis=settings).problems()


@pytest.mark.slow
def test_a_pilot_gives_each_tests_variances_and_is_stored_with_the_plan(study, example):
    pilot = example("nasal-spray").cell("priming", 40, "content (µg)", "500")
    plan = study("in_vitro_planning", {}, analysis={"pilot": "../nasal-spray/study.yaml"})
    assert cli("run", plan.path, "--out", plan.out).returncode == 0
    revision = plan.out / "rev-001"
    derived = be_lib.analyze(revision / "inputs" / "study.yaml").derived
    found = {
        item.id: item.values for item in pilot.analyze().comparisons if item.decisive and item.method != "recorded"
    }
    assert [row["comparison"] for row in derived["tests"]] == list(found)
    for row in (row for row in derived["tests"] if "sigma_t" in found[row["comparison"]]):
        assert row["sigma_test"] == pytest.approx(found[row["comparison"]]["sigma_t"])
    assert derived["sample_size"][0]["probability"] == pytest.approx(
        math.prod(r["probability"] for r in derived["tests"])
    )
    assert max(row["monte_carlo_error"] for row in derived["power"]) < 0.005
    for words in ("taken to be independent of each other", "The pilot has one open query"):
        assert words in pdf_text(revision / "report.pdf")
    assert cli("verify", revision).returncode == 0


def test_a_pilot_is_refused_if_its_method_cannot_be_simulated(study, example, monkeypatch):
    unplanned = tuple(replace(method, can_be_planned=method.id != "ratio") for method in methods.IN_VITRO_METHODS)
    monkeypatch.setattr(methods, "IN_VITRO_METHODS", unplanned)
    example("nasal-spray")
    plan = study("in_vitro_planning", {}, analysis={"pilot": "../nasal-spray/study.yaml"})
    assert "cannot be simulated for the method by which the pilot compares Plume" in plan.problems()

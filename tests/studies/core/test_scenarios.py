"""One function runs every sensitivity analysis, and runs each only once."""

from dataclasses import replace

import pytest
from faults import source
from pk_faults import P, listed

from be_lib import NotEstimableError
from be_lib.config.study import load_study
from be_lib.studies.analyze import without_data_checks
from be_lib.studies.core import scenario
from be_lib.studies.core.scenario import Scenario, run_sensitivity_analysis


@pytest.fixture
def result(tmp_path):
    return without_data_checks(load_study(listed(tmp_path).path))


def test_only_primary_comparisons_that_change_are_kept(result):
    cmax, area, to_infinity = result.outcome.comparisons
    again = [replace(cmax, verdict="fail"), area, replace(to_infinity, verdict="fail")]
    analysis = run_sensitivity_analysis(result, Scenario("other", "another way", lambda: again))
    assert (analysis.comparisons, analysis.turns, analysis.changes_conclusion) == ((again[0],), ("Cmax",), True)


def test_a_scenario_that_cannot_be_analysed_says_why_and_is_not_run_twice(result):
    calls = []

    def analyse():
        calls.append(1)
        raise NotEstimableError("no subject is left")

    failures = [run_sensitivity_analysis(result, Scenario("none", "with nobody", analyse)).failure for _ in range(2)]
    assert (failures, calls) == (["no subject is left"] * 2, [1])


def test_skipped_rows_cause_one_further_analysis(tmp_path, monkeypatch):
    calls, analysis_of = [], scenario.analysis_of
    monkeypatch.setattr(scenario, "analysis_of", lambda study_type: calls.append(study_type) or analysis_of(study_type))
    outcome = source(listed(tmp_path), P, skip_rows=[3]).analyze()
    assert ([item.id for item in outcome.second_analyses], calls) == (["rows_left_out"], ["pk"])

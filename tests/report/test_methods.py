"""How the result of each statistical method is printed."""

import subprocess
import sys

import pytest

from be_lib.report.facts import stated
from be_lib.report.verdicts import comparison_row, method_notes, result_and_criterion
from be_lib.report.wording import Wording
from be_lib.studies.core import methods
from be_lib.studies.core.outcome import Comparison, Outcome

RATIO = {"ratio": 1.05, "lower": 0.95, "upper": 1.15, "limit_lower": 0.8, "limit_upper": 1.25}
SCALED = RATIO | {"upper_bound": -0.01, "sd_ratio_upper": 1.5}
NO_INTERVAL = {"lower": None, "upper": None}
INTERVAL = "90% CI 95.00 to 115.00"
LIMITS = "80.00 to 125.00"


def compared(method, values, verdict="pass"):
    return Comparison("cmax", "Cmax", method, decisive=True, verdict=verdict, values=values)


def row_of(comparison):
    return comparison_row(comparison, Outcome("study", "pk", None))


@pytest.mark.parametrize(
    ("method", "values", "verdict", "expected"),
    [
        ("abe", RATIO, "pass", (INTERVAL, LIMITS)),
        ("abe", RATIO, None, (INTERVAL, "For information")),
        ("abe", RATIO | NO_INTERVAL, None, ("Did not converge", LIMITS)),
        ("fieller", RATIO | NO_INTERVAL, "fail", ("Unbounded interval", LIMITS)),
        ("abel", RATIO, "pass", (INTERVAL, LIMITS)),
        ("abel", RATIO | {"limit_lower": 0.75}, "pass", (INTERVAL, f"75.00 to 125.00; ratio {LIMITS}")),
        ("rsabe", SCALED, "pass", ("Bound -0.0100", f"Bound ≤ 0; ratio {LIMITS}")),
        ("nti", SCALED | NO_INTERVAL, None, ("Did not converge", LIMITS)),
        ("dose_ratio", {"lower": 0.95, "upper": 1.15}, None, (INTERVAL, "None stated")),
        ("hodges_lehmann", {"difference": 0.5} | NO_INTERVAL, None, ("T − R = 0.50, no interval", "For information")),
        ("study", {"comparisons": 0, "passed": 0}, None, ("No result", "Complete; all pass")),
    ],
)
def test_result_and_criterion(method, values, verdict, expected):
    assert result_and_criterion(compared(method, values, verdict)) == expected


def test_a_new_method_of_a_known_shape_needs_only_its_record(monkeypatch):
    ranks = methods.Method("ranks", "Ranks", methods.RATIO_WITH_INTERVAL)
    monkeypatch.setattr(methods, "METHODS", (*methods.METHODS, ranks))
    comparison = compared("ranks", RATIO)
    assert row_of(comparison) == ["Cmax", "Ranks", "105.00", INTERVAL, LIMITS, "Pass"]
    template = b'{% import "common/phrases.md.j2" as say %}{{ say.finding(c, c.label) }}'
    assert Wording({"sentence.md.j2": template}).text("sentence", c=stated(comparison)) == (
        "For Cmax, the test/reference ratio was 105.00%, and its 90% CI of 95.00% to 115.00% was "
        "within the limits of 80.00% to 125.00%"
    )


def test_a_method_of_another_release_keeps_its_verdict():
    assert row_of(compared("novel", {})) == ["Cmax", "novel", "–", "–", "–", "Pass"]


def test_methods_with_one_note_give_it_once():
    assert len(method_notes([compared("pbe", {}), compared("pbe_one_sided", {})], "95%")) == 1


def test_printing_an_outcome_loads_no_numerical_library():
    code = "import sys, be_lib.publish.run, be_lib.cli.terminal; print({'numpy', 'pandas', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"

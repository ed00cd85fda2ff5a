"""An in vitro report speaks of the methods that its study used, and of no other."""

import pandas as pd
import pytest
from documents import document_of, words_of
from helpers import two_products

from be_lib.report.in_vitro.figures import overview
from be_lib.report.wording import Wording
from be_lib.studies.core.outcome import Comparison
from be_lib.studies.in_vitro.kinds import TEST_KINDS


@pytest.mark.parametrize("tests", [("dissolution",), ("plume_geometry",), ("dissolution", "plume_geometry")])
def test_pbe_is_not_mentioned_if_no_comparison_used_it(study, example, tests):
    tables = {
        "dissolution": example("dissolution").read("dissolution"),
        "plume_geometry": two_products([{"angle": 30 + i, "width": 20 + i % 3} for i in range(6)]),
    }
    document = document_of(study("in_vitro", {name: tables[name] for name in tests}))
    assert "PBE" not in str(document.blocks)


def test_the_overview_draws_any_interval_and_has_a_panel_of_bounds_only_for_pbe():
    interval = Comparison("a", "A", "dose_ratio", False, None, {"ratio": 1.0, "lower": 0.75, "upper": 1.5})
    bound = Comparison("b", "B", "pbe", True, "pass", {"ratio": 1.0, "estimate": -0.02, "upper_bound": -0.01})
    [ratios] = overview([interval], "Ratio").drawing.axes
    assert [75, 150] in [list(line.get_xdata()) for line in ratios.lines]
    wide = Comparison("c", "C", "ratio", True, "pass", {"ratio": 1.0, "limit_lower": 0.8, "limit_upper": 1.25})
    left, right = overview([wide], "Ratio").drawing.axes[0].get_xlim()
    assert left < 80 < 125 < right
    assert len(overview([interval, bound], "Ratio").drawing.axes) == 2


@pytest.mark.parametrize("kind", [kind.id for kind in TEST_KINDS if not kind.is_profile])
def test_each_kind_of_test_has_its_wording(kind):
    template = b'{% import "in_vitro/derivations.md.j2" as derivations %}{{ derivations[kind] is defined }}'
    assert Wording({"sentence.md.j2": template}).text("sentence", kind=kind) == "True"


def test_a_measure_that_is_compared_under_two_conditions_is_named_once(study):
    plumes = two_products([{"angle": 30 + i, "width": 20 + i % 3} for i in range(6)])
    table = pd.concat([plumes.assign(condition="upright"), plumes.assign(condition="tilted")])
    said = words_of(study("in_vitro", {"plume_geometry": table}), "synopsis")
    assert "For plume angle and plume width, the ratio of geometric means was compared" in said


def test_the_overview_counts_a_comparison_that_has_no_result(study, example):
    profiles = example("dissolution").read("dissolution")
    first_condition = profiles["condition"] == profiles["condition"].iloc[0]
    two_times = profiles[first_condition | profiles["time (min)"].isin(["5", "10"])]
    said = words_of(study("in_vitro", {"dissolution": two_times}), "overview")
    assert "Of two primary comparisons, one passed; one had no result" in said

import math

import numpy as np
import pandas as pd
import pytest
from helpers import cli_here, pdf_text, statuses

import be_lib
from be_lib.report.changes import change_tables

TIMES = (10, 20, 30, 45, 60)
MEANS = (30, 50, 70, 88, 98)


def profiles(product, means, *, batch="1", times=TIMES, units=12, spread=0.01, **constants):
    """Units lie evenly about the means, which are therefore exact. No two units are alike."""
    turn = 3 * ord(product) + ord(batch[-1])
    rows = [
        {"product": product, "batch": product + batch, "container": unit + 1, "time (min)": time}
        | {"dissolved": mean * (1 + spread * np.roll(np.linspace(-1, 1, units), turn * place)[unit])}
        for unit in range(units)
        for place, (time, mean) in enumerate(zip(times, means, strict=True))
    ]
    return pd.DataFrame(rows).assign(**constants)


def lower_by(points, means=MEANS):
    return [mean - points for mean in means]


def f2_of(*differences):
    return 50 * math.log10(100 / math.sqrt(1 + np.mean(np.square(differences))))


@pytest.fixture
def dissolved(study):
    return lambda *parts, **settings: study("in_vitro", {"dissolution": pd.concat(parts)}, **settings)


def kinds(outcome):
    return {query.id.partition("/")[0] for query in outcome.queries}


@pytest.mark.parametrize(("points", "verdict"), [(9.9, "pass"), (10, "fail")])
def test_f2_turns_between_differences_of_nine_point_nine_and_ten(dissolved, points, verdict):
    outcome = dissolved(profiles("T", lower_by(points)), profiles("R", MEANS)).analyze()
    assert outcome.comparison("dissolution/f2").values["f2"] == pytest.approx(f2_of(points))
    assert (outcome.verdict, kinds(outcome)) == (verdict, set())


def test_time_zero_and_times_after_both_reach_85_do_not_raise_f2(dissolved):
    times = (0, 10, 20, 30, 45, 60, 90, 120)
    test, reference = (0, 18, 38, 58, 86, 99, 99, 99), (0, 30, 50, 70, 88, 99, 99, 99)
    outcome = dissolved(profiles("T", test, times=times), profiles("R", reference, times=times)).analyze()
    values = outcome.comparison("dissolution/f2").values
    assert (values["times"], values["f2"], outcome.verdict) == (4, pytest.approx(f2_of(12, 12, 12, 2)), "fail")


def test_where_units_vary_the_bootstraps_lower_limit_decides(dissolved):
    means = (20, 35, 50, 65, 80)
    outcome = dissolved(profiles("T", lower_by(8, means), spread=0.4), profiles("R", means, spread=0.4)).analyze()
    found = outcome.comparison("dissolution/f2")
    assert (found.method, found.verdict) == ("f2_bootstrap", "fail")
    assert found.values["lower"] < 50 < found.values["f2"]


@pytest.mark.parametrize(("times", "method", "verdict"), [((5, 10, 15), "rapid", "pass"), ((5, 10, 20), "f2", "fail")])
def test_rapid_dissolution_needs_no_f2(dissolved, times, method, verdict):
    own = dissolved(profiles("T", (20, 60, 86), times=times), profiles("R", (50, 80, 99), times=times))
    found = own.analyze().comparison("dissolution/f2")
    assert (found.method, found.verdict) == (method, verdict)


def test_hours_are_not_minutes(dissolved):
    table = pd.concat([profiles("T", (20, 60, 86), times=(1, 2, 4)), profiles("R", (50, 80, 99), times=(1, 2, 4))])
    assert dissolved(table.rename(columns={"time (min)": "time (h)"})).analyze().verdict == "fail"
    assert "may be hours" in dissolved(table.rename(columns={"time (min)": "time"})).problems()


@pytest.mark.parametrize(
    ("settings", "means", "check"),
    [({"units": 6}, MEANS, "units/dissolution"), ({"times": (30, 60)}, (50, 90), "times/dissolution")],
)
def test_too_few_units_or_times_cannot_pass(dissolved, settings, means, check):
    outcome = dissolved(profiles("T", lower_by(1, means), **settings), profiles("R", means, **settings)).analyze()
    assert (outcome.verdict, statuses(outcome)[check]) == ("incomplete", "not_met")


def test_fractions_and_a_missing_time_are_refused(dissolved):
    fractions = [profiles(kind, [mean / 100 for mean in MEANS]) for kind in "TR"]
    assert "look like fractions" in dissolved(*fractions).problems()
    assert "has no value at 10 min" in dissolved(profiles("T", MEANS)[1:], profiles("R", MEANS)).problems()


def test_batches_that_average_to_the_reference_are_queried(dissolved):
    means = (20, 35, 50, 65, 80)
    slow, fast = (profiles("T", lower_by(by, means), batch=name) for by, name in ((11, "1"), (-11, "2")))
    outcome = dissolved(slow, fast, profiles("R", means)).analyze()
    assert outcome.comparison("dissolution/T1-vs-R1/f2").values["f2"] == pytest.approx(f2_of(11))
    assert (outcome.verdict, kinds(outcome)) == ("incomplete", {"batches_dissolve_apart"})


@pytest.mark.parametrize(("points", "raised"), [(14, {"similar_by_plateau"}), (8, set())])
def test_samples_of_a_plateau_under_85_cannot_carry_a_pass(dissolved, points, raised):
    times, level = (10, 20, 30, 45, 60, 90, 120, 180), [78] * 5
    test, reference = [*lower_by(points, (30, 50, 70)), *level], [30, 50, 70, *level]
    outcome = dissolved(profiles("T", test, times=times), profiles("R", reference, times=times)).analyze()
    assert (outcome.comparisons[0].verdict, outcome.ready, kinds(outcome)) == ("pass", not raised, raised)


def test_each_medium_is_compared_and_one_that_fails_decides(dissolved):
    parts = [profiles("T", lower_by(by), medium=name) for name, by in (("pH 1.2", 2), ("pH 6.8", 12))]
    parts += [profiles("R", MEANS, medium="pH 1.2"), profiles("R", MEANS, spread=0.02, medium="pH 6.8")]
    outcome = dissolved(*parts).analyze()
    verdicts = {item.id: item.verdict for item in outcome.comparisons}
    assert (verdicts, outcome.verdict) == ({"dissolution/f2/pH 1.2": "pass", "dissolution/f2/pH 6.8": "fail"}, "fail")


def test_times_may_run_across_the_sheet(dissolved):
    table = pd.concat([profiles("T", lower_by(5)), profiles("R", MEANS)])
    wide = table.pivot(index=["product", "batch", "container"], columns="time (min)", values="dissolved")
    own = dissolved(wide.rename(columns="{} min".format).reset_index().rename(columns={"container": "Vessel"}))
    assert own.values("dissolution/f2")["f2"] == pytest.approx(f2_of(5))


def test_an_exclusion_that_makes_the_pass_is_queried(dissolved):
    stuck = profiles("T", (1, 2, 3, 4, 5), units=2).assign(container=lambda table: table["container"] + 12)
    reasons = [{"product": "T", "container": name, "reason": "Slow"} for name in ("13", "14")]
    outcome = dissolved(profiles("T", lower_by(7)), stuck, profiles("R", MEANS), exclude=reasons).analyze()
    assert (outcome.verdict, outcome.comparison("dissolution/f2/all_data").verdict) == ("incomplete", "fail")
    assert [query.overturns for query in outcome.queries] == [True]


def test_an_excluded_unit_is_restored_at_the_shared_times_and_one_with_a_gap_keeps_no_other_out(dissolved):
    plain = profiles("T", lower_by(20), units=1, spread=0, container=13)
    extra_time = profiles("T", (*lower_by(20), 99), times=(*TIMES, 90), units=1, spread=0, container=14)
    gap = profiles("T", lower_by(20), units=1, spread=0, container=15)[1:]
    reasons = [{"product": "T", "container": name, "reason": "Slow"} for name in ("13", "14", "15")]
    parts = profiles("T", lower_by(9)), plain, extra_time, gap, profiles("R", MEANS)
    outcome = dissolved(*parts, exclude=reasons).analyze()
    values = outcome.comparison("dissolution/f2/all_data").values
    assert (values["n_test"], values["f2"]) == (14, pytest.approx(f2_of((12 * 9 + 2 * 20) / 14)))
    assert (outcome.verdict, [query.overturns for query in outcome.queries]) == ("incomplete", [True])


def test_a_guidance_may_require_dissolution_under_named_conditions(dissolved):
    parts = [profiles(kind, lower_by(by), medium="pH 1.2") for kind, by in (("T", 2), ("R", 0))]
    own = dissolved(*parts, guidance="rules.yaml")
    rules = "extends: general\nid: own\ntitle: Own\nroutes: [{tests: [dissolution]}]\n"
    rules += "tests: {dissolution: {conditions: [%s]}}"
    for conditions, verdict in (("pH 1.2", "pass"), ("pH 1.2, pH 6.8", "incomplete")):
        (own.folder / "rules.yaml").write_text(rules % conditions)
        assert own.analyze().verdict == verdict


@pytest.mark.parametrize(
    ("rule", "id", "status"),
    [
        ("supporting_records_over: 0.2", "supporting_records", "not_met"),
        ("mass_balance: [0.85, 1.15]", "mass_balance", "not_assessed"),
    ],
)
def test_a_guidances_rule_is_not_ignored_for_dissolution(dissolved, rule, id, status):
    own = dissolved(profiles("T", lower_by(2)), profiles("R", MEANS), guidance="rules.yaml")
    (own.folder / "rules.yaml").write_text(f"id: own\ntitle: Own\ntests: {{dissolution: {{{rule}}}}}")
    checks = own.set(design={"supporting_records": {"dissolution": 1}}).analyze().checks
    assert [check.status for check in checks if check.id == f"{id}/dissolution"] == [status]


@pytest.mark.slow
def test_the_report_and_its_diff_give_f2_as_it_is(dissolved):
    own = dissolved(profiles("T", lower_by(5)), profiles("R", MEANS))
    first = own.run()
    second = own.write("dissolution", pd.concat([profiles("T", lower_by(12)), profiles("R", MEANS)])).run()
    assert f"f2 was {f2_of(12):.2f}" in pdf_text(second.pdf)
    table = next(t for t in change_tables(be_lib.diff(first.folder, second.folder)) if t.id == "changes-results")
    shown = {row[1]: float(row[3]) for row in table.rows}
    assert (shown["f2"], shown["Lower limit"]) == pytest.approx((f2_of(12), f2_of(12)), abs=0.5)


def test_samples_before_any_release_cannot_carry_a_pass(dissolved):
    times, lag = (30, 60, 90, 120, 135, 150, 180), [1] * 4
    parts = profiles("T", [*lag, 30, 55, 86], times=times), profiles("R", [*lag, 45, 70, 95], times=times)
    outcome = dissolved(*parts).analyze()
    assert (outcome.verdict, kinds(outcome)) == ("incomplete", {"similar_by_plateau"})


def test_a_header_of_hours_is_their_unit(dissolved):
    times = (6, 8, 12, 24)
    table = pd.concat([profiles("T", (30, 55, 88, 95), times=times), profiles("R", (60, 85, 95, 98), times=times)])
    assert dissolved(table.rename(columns={"time (min)": "Hours"})).analyze().verdict == "fail"
    assert "may be hours" in dissolved(table.rename(columns={"time (min)": "time"})).problems()


def test_new_takes_a_medium_from_each_sheets_name(tmp_path):
    with pd.ExcelWriter(tmp_path / "dissolution.xlsx") as book:
        for name, by in (("pH 1.2", 2), ("pH 6.8", 12)):
            pd.concat([profiles("T", lower_by(by)), profiles("R", MEANS)]).to_excel(book, sheet_name=name, index=False)
    cli_here("new", "dissolution.xlsx", cwd=tmp_path)
    assert be_lib.analyze(tmp_path / "study.yaml").comparison("dissolution/f2/pH 6.8").verdict == "fail"


@pytest.mark.parametrize(
    ("condition", "times", "in_acid", "verdict"),
    [
        ("0.1 N HCl", (30, 60, 120), (1, 2, 3), "pass"),
        ("Acid stage", (120,), (0.4,), "pass"),
        ("pH 1.2", (60, 120), (0, 0), "pass"),
        ("0.1 N HCl", (30, 60, 120), (4, 8, 12), "incomplete"),
        ("Water", (30, 60, 120), (1, 2, 3), "incomplete"),
    ],
)
def test_an_acid_stage_is_meant_to_release_nothing(dissolved, condition, times, in_acid, verdict):
    acid = [profiles(product, in_acid, times=times, spread=0.2, condition=condition) for product in "TR"]
    buffer = [profiles("T", lower_by(2), condition="pH 6.8"), profiles("R", MEANS, condition="pH 6.8")]
    outcome = dissolved(*acid, *buffer).analyze()
    assert (outcome.verdict, outcome.ready) == (verdict, verdict == "pass")


def test_a_stage_column_is_queried_if_the_buffer_stage_fails_alone(dissolved):
    in_acid = [profiles(product, (5.5, 7), times=(60, 120), Stage="Acid") for product in "TR"]
    times = [120 + time for time in TIMES]
    in_buffer = [profiles("T", lower_by(11), times=times), profiles("R", MEANS, times=times)]
    outcome = dissolved(*in_acid, *(rows.assign(Stage="Buffer") for rows in in_buffer)).analyze()
    assert (outcome.verdict, kinds(outcome)) == ("incomplete", {"conditions_pooled"})

"""Several treatments and analytes, partial areas, steady state, Tmax, groups, and other criteria."""

from itertools import combinations, permutations
from math import exp, log

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from documents import assembled, document_of, paragraphs, slips_in, table_of, words_of
from helpers import SIX_SUBJECTS, cli_here, parameter_table
from scipy import stats
from statsmodels.formula.api import ols

import be_lib
from be_lib.config.study import load_study
from be_lib.stats.intervals import dosing_interval, partial_area
from be_lib.stats.rank_shift import hodges_lehmann
from be_lib.stats.scaled_power import ScaledPlan
from be_lib.studies.analyze import without_data_checks

# Subjects hold their groups, so statsmodels rightly finds some of these designs singular.
pytestmark = pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
WILLIAMS = ["".join(order) for order in permutations("ABC")]


def parameters(sequences, each=6, *, groups=1, effects=None, seed=1):
    random, rows = np.random.default_rng(seed), []
    for number in range(each * len(sequences)):
        sequence, group, level = (
            sequences[number % len(sequences)],
            number // len(sequences) % groups,
            random.normal(5, 0.4),
        )
        for period, given in enumerate(sequence, 1):
            shift = level + 0.1 * period * (1 + group) + (effects or {}).get(given, 0)
            values = np.exp(shift + random.normal(0, 0.12, 2)) * [1, 9]
            rows.append((f"{number:02}", "-".join(sequence), period, given, group + 1, *values.round(3)))
    frame = pd.DataFrame(rows, columns=["subject", "sequence", "period", "treatment", "group", "cmax", "auc_last"])
    return frame if groups > 1 else frame.drop(columns="group")


def by_statsmodels(frame, formula, test="T", alpha=0.05):
    fit = ols(f"np.log(cmax) ~ is_test + {formula}", frame.assign(is_test=1.0 * (frame["treatment"] == test))).fit()
    lower, upper = np.exp(fit.conf_int(2 * alpha).loc["is_test"])
    return {"ratio": exp(fit.params["is_test"]), "lower": lower, "upper": upper, "df": fit.df_resid}


def assert_agrees(values, expected):
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=1e-8)


def kinds(outcome):
    return [query.id.partition("/")[0] for query in outcome.queries]


@pytest.mark.parametrize(
    ("sequences", "test", "reference"),
    [
        (["ABC", "BCA", "CAB"], "A", "C"),
        (["ABCD", "BCDA", "CDAB", "DABC"], "A", "C"),
        (["AB", "BA", "AC", "CA", "BC", "CB"], "B", "C"),
        (list(permutations(["T1", "T2", "Ref"])), "T2", "Ref"),
    ],
)
def test_a_pair_is_analysed_on_its_own_data(study, sequences, test, reference):
    frame = parameters(sequences).drop(index=[4, 9])
    own = frame[frame["treatment"].isin([test, reference])].groupby("subject").filter(lambda rows: len(rows) == 2)
    analysed = study("pk", {"parameters": frame}, analysis={"compare": [[test, reference]]})
    assert_agrees(analysed.values("cmax"), by_statsmodels(own, "C(subject) + C(period)", test))
    assert slips_in(document_of(analysed)) == []
    assert_agrees(
        analysed.write("parameters", frame.drop(columns="treatment" if len(test) == 1 else "period")).values("cmax"),
        by_statsmodels(own, "C(subject) + C(period)", test),
    )


def test_three_parallel_arms(study):
    frame = parameters("ABC", 14).drop(columns=["sequence", "period"])
    own = study("pk", {"parameters": frame}, analysis={"compare": [["A", "C"], ["B", "C"]]})
    welch = stats.ttest_ind(*(np.log(frame["cmax"][frame["treatment"] == name]) for name in "BC"), equal_var=False)
    assert own.values("B-vs-C/cmax")["lower"] == pytest.approx(exp(welch.confidence_interval(0.9).low))
    assert slips_in(document_of(own)) == []


def test_each_pair_has_a_verdict_and_one_failure_fails_the_study(study):
    frame = parameters(WILLIAMS, 4, effects={"B": 0.3})
    own = study("pk", {"parameters": frame})
    assert "`analysis: {compare: [[<choose A or B or C>" in own.problems()
    own.set(analysis={"compare": [["A", "C"], ["B", "C"]]})
    assert (own.analyze().verdict, table_of(own, "summary", "pairs")) == (
        "fail",
        [["A vs C", "Yes", "Pass"], ["B vs C", "Yes", "Fail"]],
    )
    assert ("A against C met the criteria" in words_of(own, "conclusions"), slips_in(document_of(own))) == (True, [])
    own.set(analysis={"deciding_pairs": [["A", "C"]]})
    assert own.analyze().ready
    assert "A is bioequivalent to C. B against C, a secondary comparison, did not" in words_of(own, "conclusions")


def test_new_asks_for_the_pairs(tmp_path):
    parameters(WILLIAMS).to_csv(tmp_path / "p.csv", index=False)
    assert cli_here("new", "p.csv", cwd=tmp_path).returncode == 0
    assert "compare: [[<choose A or B or C>" in (tmp_path / "study.yaml").read_text("utf-8")
    assert cli_here("analyze", "study.yaml", cwd=tmp_path).returncode == 2


def test_analytes_are_as_each_alone_with_its_unit(example):
    own = example("pk-three-treatments")
    report = be_lib.open_report(own.path)
    both = report.outcome.comparison("metabolite/B-vs-C/auc_0_4").values
    text = " ".join(paragraphs(assembled(report, "parameters")))
    assert ("ng/mL for A" in text, "pg/mL for A" in text, slips_in(assembled(report))) == (True, True, [])
    own.set(analysis={"deciding_analytes": None}, design=None)
    own.set(data={"concentrations": {"path": "concentrations.csv", "where": {"analyte": "metabolite"}}})
    assert own.values("B-vs-C/auc_0_4") == both


def test_a_finding_in_several_pairs_is_one_query_and_a_failing_analyte_is_asked_about(example):
    own = example("pk-three-treatments")
    table = own.read("concentrations")
    spike = table.query("subject == '002' and treatment == 'C' and analyte == 'parent'").index[9]
    (query,) = own.cell("concentrations", spike + 2, "concentration", "600").analyze().queries
    assert query.id.startswith("extreme_value/parent.A-vs-C+parent.B-vs-C/002/2/")
    assert "Subject 002 (period 2, C)" in query.message
    rows = (table["analyte"] == "metabolite") & (table["treatment"] == "A") & (table["concentration"] != "BLQ")
    table.loc[rows, "concentration"] = (1.3 * table["concentration"][rows].astype(float)).astype(str)
    assert kinds(own.write("concentrations", table).analyze()) == ["fails_but_does_not_decide"]


def test_partial_areas_by_hand():
    times, values = np.array([1.0, 2, 4]), np.array([8.0, 4, 1])
    assert partial_area(times, values, 0.5, 3, "linear") == (4 + 8) / 4 + 6 + (4 + 2.5) / 2
    assert partial_area(times, values, 2, 3, "linear_up_log_down") == pytest.approx((4 - 2) / log(2))
    with pytest.raises(be_lib.NotEstimableError, match="last sample is before 5"):
        partial_area(times, values, 0, 5, "linear")


def test_a_dosing_interval_by_hand():
    found = dosing_interval(np.array([1.0, 3, 5]), np.array([10.0, 4, 2]), 4, "linear")
    assert (found.cmin, found.ctau, found.auc_tau, found.swing) == (4, 3, 7 + 14 + 3.5, 1.5)
    assert found.fluctuation == 6 / (24.5 / 4)


def test_truncation_decides_in_place_of_the_whole_area_but_not_under_a_guidance(example):
    own = example("pk-2x2").set(analysis={"truncate_at": 24})
    outcome = own.analyze()
    assert ([c.id for c in outcome.comparisons if c.decisive], outcome.verdict) == (["cmax", "auc_0_24"], "incomplete")
    assert own.set(analysis={"decide_on": ["Cmax", "AUC0-t", "auc_0_24"]}).analyze().ready
    outcome = own.set(guidance=None, analysis={"decide_on": None}).analyze()
    assert (outcome.verdict, [query.id for query in outcome.queries]) == ("pass", ["truncated_early/24"])
    assert "the last sample is before 72" in own.set(analysis={"truncate_at": 72}).problems()


def test_an_area_of_zero_is_not_dropped_in_silence(example):
    own = example("pk-2x2").set(analysis={"partial_auc": [[0, 0.08]]})
    early = "treatment == 'T' and subject < '004' and `nominal_time (h)` in ('0.08', '0.17')"
    own.edit("concentrations", lambda t: t.assign(**{t.columns[-1]: t.iloc[:, -1].mask(t.eval(early), "BLQ")}))
    assert [q.overturns for q in own.analyze().queries if q.id.startswith("zero_parameter")] == [True]


def test_steady_state_troughs_and_its_last_sample(example):
    own = example("pk-steady-state")
    table, before = own.read("concentrations"), own.analyze()
    assert (before.ready, slips_in(document_of(own))) == (True, [])
    first = table.query("treatment == 'T' and `nominal_time (h)` == '72.0'").iloc[:, -1].astype(float)
    assert table_of(own, "concentrations", "troughs")[0][:4] == ["Test", "72", "24", f"{first.mean():.2f}"]
    early = table.assign(**{"time (h)": table["time (h)"].replace("108.0", "107.9")})
    assert own.write("concentrations", early).values("auc_tau") == before.comparison("auc_tau").values
    low = table.iloc[:, -1].astype(float) * table["nominal_time (h)"].map({"72.0": 0.7, "84.0": 0.85}).fillna(1)
    assert kinds(own.write("concentrations", table.assign(**{table.columns[-1]: low})).analyze()) == ["troughs_rise"]
    assert "its times run from 72 to 108" in own.set(analysis={"dose_time": None}).problems()


def test_a_swing_from_a_cmin_of_zero_is_not_blamed_on_the_last_sample(example):
    own = example("pk-steady-state")
    table = own.read("concentrations")
    at_the_dose = (table["subject"] == table["subject"][0]) & (table["nominal_time (h)"] == "96.0")
    own.write("concentrations", table.assign(**{table.columns[-1]: table.iloc[:, -1].mask(at_the_dose, "BLQ")}))
    profiles = without_data_checks(load_study(own.path)).profiles
    assert [profile.lacks for profile in profiles if profile.lacks] == [{"swing": "its divisor is zero"}] * 2


@pytest.mark.parametrize(("m", "n"), [(4, 5), (7, 7), (3, 9)])
def test_the_rank_interval_against_every_arrangement(m, n):
    first, second = np.split(np.random.default_rng(m).normal(size=m + n), [m])
    us = np.array([sum(ranks) - m * (m - 1) // 2 for ranks in combinations(range(m + n), m)])
    k = max(k for k in range(m * n) if (us < k).mean() < 0.05)
    differences, shift = np.sort(np.subtract.outer(first, second).ravel()), hodges_lehmann(first, second, 0.05)
    assert (shift.lower, shift.upper) == (differences[k - 1], differences[-k])


def test_tmax_is_free_of_periods_and_decides_only_against_limits(study):
    frame = parameters(["TR", "RT"], 8)
    own = study("pk", {"parameters": frame.assign(tmax=1 + frame["period"] + 0.75 * (frame["treatment"] == "T"))})
    assert_agrees(own.values("tmax"), {"difference": 0.75, "lower": 0.75, "upper": 0.75})
    assert (own.analyze().verdict, own.set(analysis={"tmax_limits": [-0.5, 0.5]}).analyze().verdict) == ("pass", "fail")
    assert "was 0.75 (90% CI 0.75 to 0.75), with an interval that is not within" in words_of(own, "conclusions")


@pytest.mark.parametrize(
    ("sequences", "analysis", "formula"),
    [
        ("TR", {"variance": "pooled"}, "C(group)"),
        (["TRTR", "RTRT"], {"approach": "abel"}, "C(subject) + C(group):C(period)"),
        (["TRC", "CTR", "RCT"], {"compare": [["T", "R"]]}, "C(subject) + C(group):C(period)"),
    ],
)
def test_groups_enter_the_model(study, sequences, analysis, formula):
    frame = parameters(sequences, 15, groups=2).query("subject != '03'")
    values = study("pk", {"parameters": frame}, analysis=analysis).values("cmax")
    assert_agrees(values, by_statsmodels(frame.query("treatment != 'C'"), formula))


def test_welch_in_groups_by_hand(study):
    """Two equal groups: the estimate is the mean of their differences, and each variance is pooled over them."""
    frame = parameters("TR", 12, groups=2)
    variances = np.log(frame["cmax"]).groupby([frame["treatment"], frame["group"]]).var().groupby("treatment").mean()
    df = variances.sum() ** 2 / (variances**2 / 10).sum()
    assert_agrees(study("pk", {"parameters": frame}).values("cmax"), {"se": (variances.sum() / 12) ** 0.5, "df": df})


@pytest.mark.parametrize("approach", ["abe", "rsabe", "nti"])
def test_a_period_effect_of_one_group_changes_nothing_in_fdas_methods(study, approach):
    frame = parameters(["TRTR", "RTRT"], 13, groups=2).drop(index=7)
    own = study("pk", {"parameters": frame}, analysis={"approach": approach})
    before = {name: value for name, value in own.values("cmax").items() if value and not name.endswith("mean")}
    frame["cmax"] *= np.where((frame["group"] == 2) & (frame["period"] == 3), 2, 1)
    after = own.write("parameters", frame).values("cmax")
    assert {name: after[name] for name in before} == pytest.approx(before, rel=1e-5)


def test_alpha_and_limits_reach_every_number_and_label(example):
    own = example("pk-2x2").set(analysis={"alpha": 0.0294, "limits": [0.9, 1.1111]}, exclude=None)
    report = be_lib.open_report(own.path)
    outcome = report.outcome
    frame = outcome.frame("nca").query("subject != '007'")
    assert_agrees(outcome.comparison("cmax").values, by_statsmodels(frame, "C(subject) + C(period)", alpha=0.0294))
    text = str([{k: v for k, v in b.items() if k not in ("source", "tokens")} for b in assembled(report).blocks])
    assert ("94.12% CI" in text, "90.00 to 111.11" in text, outcome.verdict) == (True, True, "fail")
    assert [words for words in ("90% ", "80.00", "125.00", "0.95,") if words in text] == []


@pytest.mark.parametrize("analysis", [{"alpha": 0.2}, {"limits": [0.7, 1.43]}])
def test_a_pass_by_looser_criteria_is_held_back(study, analysis):
    frame = parameters(["TR", "RT"])
    factor = 1.18 / by_statsmodels(frame, "C(subject) + C(period)")["ratio"]
    frame["cmax"] *= np.where(frame["treatment"] == "T", factor, 1)
    outcome = study("pk", {"parameters": frame}, analysis=analysis).analyze()
    assert (outcome.verdict, kinds(outcome)) == ("incomplete", ["looser_criteria"])


def test_one_parameter_can_be_excluded(example):
    own = example("pk-2x2")
    before = own.analyze()
    rule = {"subject": "012", "period": 1, "parameter": "AUC0-∞", "reason": "Poor fit"}
    after = before.reanalyze(exclude=[*before.config["exclude"], rule])
    assert after.comparison("auc_last") == before.comparison("auc_last")
    assert after.comparison("auc_inf").values["n_test"] == before.comparison("auc_inf").values["n_test"] - 1
    assert after.derived["nca"] == before.derived["nca"]
    assert "AUC0-∞ of subject 012, period 1, was excluded" in words_of(own.set(exclude=[rule]), "subjects")


@pytest.mark.parametrize(
    ("analysis", "words"),
    [
        ({"limits": [80, 125]}, "fractions on either side of 1"),
        ({"limits": [0.9, 1.11], "approach": "nti"}, "sets its own limits"),
        ({"dose_time": 96}, "starts a `dosing_interval`"),
        ({"dosing_interval": 12, "truncate_at": 72}, "for a single dose"),
        ({"partial_auc": [[5, 0]]}, "a start and a later end"),
        ({"partial_auc": [0, 5]}, "needs concentrations, or a column auc_0_5"),
        ({"decide_on": ["cmx"]}, "did you mean 'cmax'"),
        ({"compare": [["R", "T"]]}, "the test first"),
        ({"compare": [["T", "X"]]}, "no treatment 'X'"),
        ({"deciding_analytes": ["parent"]}, "names no analytes"),
    ],
)
def test_an_impossible_setting_gets_one_error(study, analysis, words):
    (line,) = study("pk", {"parameters": parameter_table(SIX_SUBJECTS)}, analysis=analysis).problems().splitlines()
    assert words in line


@pytest.mark.slow
def test_pp_has_the_standard_codes_and_reads_back(example):
    own = example("pk-steady-state")
    revision = own.set(analysis={"partial_auc": [[0, 4]]}).run()
    pp, _ = pyreadstat.read_xport(revision.folder / "datasets/pp.xpt")
    first, nca = (
        pp.query("USUBJID == '001' and EPOCH == 'PERIOD 1'").set_index("PPTESTCD"),
        revision.outcome.derived["nca"][0],
    )
    assert list(first.index) == ["CMAX", "TMAX", "AUCTAU", "CTROUGH", "CMIN", "CAVG", "FLUCP", "SWING", "AUCINT"]
    assert list(first.loc[["AUCTAU", "FLUCP"], "PPSTRESN"]) == pytest.approx([nca["auc_tau"], 100 * nca["fluctuation"]])
    assert list(first.loc["AUCINT", ["PPSTRESU", "PPSTINT", "PPENINT"]]) == ["h*ng/mL", "PT0H", "PT4H"]
    assert not pp.duplicated(["USUBJID", "PPSEQ"]).any()


@pytest.mark.parametrize("approach", ["rsabe", "nti", "abel"])
@pytest.mark.slow
def test_a_scaled_plan_has_a_whole_report(study, approach):
    own = study("pk_planning", {}, analysis={"approach": approach, "cv": 0.35, "design": "2x2x4"})
    assert ("80% power needs" in words_of(own, "summary"), slips_in(document_of(own))) == (True, [])
    assert "needs one of" in own.set(analysis={"design": "2x2"}).problems()


@pytest.mark.parametrize(
    ("approach", "design", "sequences"), [("abel", "2x4x4", "TRTR RTRT TRRT RTTR"), ("rsabe", "2x2x3", "TRT RTR")]
)
@pytest.mark.slow
def test_simulated_statistics_agree_with_simulated_subjects(approach, design, sequences):
    from be_lib.config.pk import PkAnalysis
    from be_lib.studies.pk.approaches import assess
    from be_lib.studies.pk.design import REPLICATE
    from be_lib.studies.pk.profiles import Profile

    random, options, passed = np.random.default_rng(3), PkAnalysis(approach=approach), []
    for _ in range(400):
        profiles = [
            Profile(
                str(n),
                period,
                order,
                kind,
                None,
                None,
                None,
                kind,
                order,
                {"cmax": exp(random.normal(0.15 * (kind == "T"), 0.7))},
            )
            for n, order in enumerate(sequences.split() * (24 // len(sequences.split())))
            for period, kind in enumerate(order, 1)
        ]
        passed.append(assess(profiles, "cmax", REPLICATE, options).passed)
    assert np.mean(passed) == pytest.approx(ScaledPlan(approach, design, 0.49, 0.49).power(24, exp(0.15)), abs=0.075)


def test_subjects_deleted_from_one_deciding_analyte_are_queried(study):
    parent = parameters(["TR", "RT"], 10).assign(analyte="parent")
    metabolite = parameters(["TR", "RT"], 10, seed=2).assign(analyte="metabolite")
    assert kinds(study("pk", {"parameters": pd.concat([parent, metabolite])}).analyze()) == []
    assert kinds(study("pk", {"parameters": pd.concat([parent, metabolite[4:]])}).analyze()) == ["analyte_missing"]


def test_a_deciding_tmax_needs_twelve_subjects_and_no_blanks(study):
    table = parameters(["TR", "RT"], 10).assign(tmax=lambda table: 1 + table.index % 3 / 10)
    table.loc[:17, "tmax"] = np.nan
    outcome = study("pk", {"parameters": table}, analysis={"tmax_limits": [-0.5, 0.5]}).analyze()
    assert (outcome.verdict, kinds(outcome)) == ("incomplete", ["blank_parameters"])
    assert (
        next(c.message for c in outcome.checks if c.id == "minimum_subjects") == "The study had 11 evaluable subjects."
    )


@pytest.mark.parametrize(
    "settings", [{"dose_time": 95}, {"dose_time": 98, "dosing_interval": 10}, {"dosing_interval": 6}]
)
def test_a_misplaced_interval_is_queried(example, settings):
    assert "interval_unlike_samples" in kinds(example("pk-steady-state").set(analysis=settings).analyze())


def test_a_short_interval_cannot_hide_a_product_that_fades(example):
    own = example("pk-steady-state")
    table = own.read("concentrations")
    nominal, actual, value = (next(c for c in table if c.startswith(name)) for name in ("nominal", "time", "conc"))
    later = table[table[nominal].astype(float) == 108].assign(**{nominal: "120", actual: "120"})
    later.loc[later["treatment"] == "T", value] = "0.001"
    assert "samples_after_interval" in kinds(own.write("concentrations", pd.concat([table, later])).analyze())

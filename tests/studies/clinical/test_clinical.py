import pandas as pd
import pytest
from helpers import pdf_pages, statuses
from statsmodels.formula.api import ols
from statsmodels.stats.anova import anova_lm

import be_lib
from be_lib.common.resources import EXAMPLES
from be_lib.config.study import load_study
from be_lib.studies.analyze import without_data_checks
from be_lib.studies.clinical import derived
from be_lib.studies.clinical.comparisons import compare, compare_by_site, interaction_p
from be_lib.studies.clinical.definitions import PLANNED_COMPARISONS, Endpoint
from be_lib.studies.clinical.medication import Medication
from be_lib.studies.clinical.subjects import pool_sites

SLOTS = [(day, time) for day in [*range(-7, 0), *range(1, 15)] for time in ("AM", "PM")]
TREATMENT = SLOTS[SLOTS.index((1, "PM")) :]
SYMPTOMS = ["rrunny_s", "rsneeze_s", "ritch_s", "rconge_s"]


def diary(subject, before, after, *, undosed=(), unscored=(), totals=None):
    """A diary whose rTNSS is `before` up to the first dose and `after` from then on."""
    for slot in SLOTS:
        total = (totals or {}).get(slot, after if slot in TREATMENT else before)
        scores = [""] * 4 if slot in unscored else [(total + i) // 4 for i in range(4)]
        yield [subject, *slot, *scores, "2026-04-14" if slot[1] == "AM" and slot[0] not in undosed else ""]


@pytest.fixture
def trial(study):
    """Eighteen ordinary subjects at one site, and subject X as described."""

    def build(about=None, *, effects=(5, 5, 1), analysis=None, before=9, after=4, **conduct):
        subjects, rows = [{"SUBJID": "X", "AGE": 30, "EXTRT": "A", "completd": "Y"} | (about or {})], []
        rows += diary("X", before, after, **conduct)
        for i in range(18):
            subjects.append({"SUBJID": f"S{i}", "AGE": 40, "EXTRT": "ABC"[i % 3], "completd": "Y"})
            rows += diary(f"S{i}", 8 + i % 2, 8 + i % 2 - effects[i % 3] + i // 6 - 1)
        tables = {
            "subjects": pd.DataFrame(subjects),
            "diary": pd.DataFrame(rows, columns=["SUBJID", "studydy", "scrttc", *SYMPTOMS, "dosedtc"]),
        }
        return study("clinical_endpoint", tables, guidance="fluticasone-nasal-2015", analysis=analysis)

    return build


def subject_x(study):
    return without_data_checks(load_study(study.path)).subjects.set_index("subject").loc["X"]


def left(reason):
    return {"completd": "N", "disc_rs": reason}


GONE_AFTER_DAY_5 = {"undosed": range(6, 15), "unscored": TREATMENT[9:]}


@pytest.mark.parametrize(
    ("about", "conduct", "in_pp"),
    [
        ({}, {"before": 6}, True),
        ({}, {"before": 6, "totals": {(-3, "AM"): 5}}, False),
        ({}, {"before": 6, "totals": {(-4, "PM"): 0}}, True),
        ({"AGE": 18}, {}, True),
        ({"AGE": 17}, {}, False),
        ({}, {"undosed": [3, 9]}, True),
        ({}, {"undosed": [3, 6, 9]}, False),
        ({}, {"undosed": [3, 4, 5], "analysis": {"per_protocol": {"min_dose_share": 0.5}}}, True),
        ({}, {"undosed": [3, 4, 5, 6], "analysis": {"per_protocol": {"min_dose_share": 0.5}}}, False),
        ({}, {"undosed": [11, 12, 13, 14], "analysis": {"per_protocol": {"min_dose_share": 0.5}}}, False),
        ({}, {"unscored": TREATMENT[:5]}, True),
        ({}, {"unscored": TREATMENT[:6]}, False),
        ({"violation": "N"}, {}, True),
        ({"violation": "Took an antihistamine"}, {}, False),
        (left("G"), GONE_AFTER_DAY_5, True),
        (left("H") | {"add_trt": "Y"}, GONE_AFTER_DAY_5, True),
        (left("G") | {"violation": "Y"}, GONE_AFTER_DAY_5, False),
        (left("G") | {"violation": "Y", "add_trt": "Y"}, GONE_AFTER_DAY_5, True),
        (left("G") | {"violation": "Took a prohibited medication"}, GONE_AFTER_DAY_5, False),
        (left("G") | {"violation": "Took a prohibited medication", "is_rescue": "Y"}, GONE_AFTER_DAY_5, True),
        (left("G") | {"violation": "Was given the wrong kit"}, GONE_AFTER_DAY_5, False),
        (left("G"), GONE_AFTER_DAY_5 | {"before": 5}, False),
        (left("A"), {"undosed": [14]}, True),
        (left("A"), GONE_AFTER_DAY_5, False),
        (left("A"), GONE_AFTER_DAY_5 | {"analysis": {"per_protocol": {"keep_reasons": ["A", "B", "G"]}}}, True),
        (left("H"), {"undosed": [14]}, False),
        (left(""), {}, False),
    ],
)
def test_per_protocol_rule_at_its_boundary(trial, about, conduct, in_pp):
    row = subject_x(trial(about, **conduct))
    assert (row["in_pp"], row["in_mitt"], row["in_safety"]) == (in_pp, True, True)


@pytest.mark.parametrize(
    ("about", "undosed", "treated"), [({}, range(2, 15), True), ({}, range(1, 15), False), ({"EXTRT": ""}, (), False)]
)
def test_safety_and_mitt_need_an_arm_and_one_dose(trial, about, undosed, treated):
    row = subject_x(trial(about, undosed=undosed))
    assert (row["in_mitt"], row["in_safety"]) == (treated, treated)


def test_a_subject_with_no_treatment_score_is_counted_but_not_analysed(trial):
    study = trial(unscored=TREATMENT)
    assert (subject_x(study)["in_mitt"], study.values("rtnss/test_vs_placebo")["n_active"]) == (True, 6)
    assert any("no treatment-period score" in exclusion.reason for exclusion in study.analyze().exclusions)


def test_baseline_has_seven_scores_and_treatment_twenty_seven(trial):
    row = subject_x(trial(totals={(1, "AM"): 2, (1, "PM"): 12, (-4, "PM"): 0}))
    assert (row["rtnss_baseline"], row["rtnss_change"]) == pytest.approx((8, (26 * 4 + 12) / 27 - 8))


@pytest.mark.slow
def test_locf_carries_treatment_scores_only(trial):
    conduct = {"unscored": [TREATMENT[0], *TREATMENT[3:]], "totals": {TREATMENT[1]: 8, TREATMENT[2]: 2}}
    assert subject_x(trial(**conduct))["rtnss_change"] == pytest.approx(5 - 9)
    beside = trial(**conduct).values("rtnss/test_vs_placebo/locf")
    study = trial(analysis={"missing_data": "locf"}, **conduct)
    assert (subject_x(study)["rtnss_change"], subject_x(study)["in_pp"]) == (
        pytest.approx((8 + 25 * 2) / 26 - 9),
        False,
    )
    assert study.values("rtnss/test_vs_placebo") == beside

    tables = study.run().folder / "tables"
    raw, modified = (
        pd.read_csv(tables / f"data-{name}.csv").query("SUBJID == 'X' and studydy > 0")
        for name in ("daily", "dailymod")
    )
    assert (raw["rtnss"].count(), list(modified["rtnss"].fillna(-1))) == (3, [9, -1, 8, *[2] * 25])
    row = pd.read_csv(tables / "data-subjects.csv").query("SUBJID == 'X'").iloc[0]
    assert list(row[["dose_pla", "dose_trt", "rs_base", "rn_base", "rs_trt", "rn_trt", "pp", "pp_rs", "complan"]]) == [
        7,
        14,
        63,
        7,
        10,
        2,
        "N",
        "F",
        0,
    ]
    assert " ".join(row.index) == (
        "STUDYID SUBJID SITEID AGE AGEU SEX RACE EXTRT dose_pla dose_trt completd disc_rs add_trt pp pp_rs mitt "
        "mitt_rs safety safe_rs rs_base rn_base rs_trt rn_trt is_base in_base is_trt in_trt rtnss_b rtnss_tt "
        "rtnss_ch itnss_b itnss_tt itnss_ch complan CM AE"
    )
    assert " ".join(raw) == (
        "STUDYID SUBJID EXTRT studydy studydt ELTMBS rrunny_s rsneeze_s ritch_s rconge_s rtnss irunny_s isneeze_s "
        "iitch_s iconge_s itnss scrdtc scrttc dosedtc dosettc"
    )


def test_sponsor_flags_are_compared_and_may_override(trial):
    assert (subject_x(trial({"pp": "N"}))["in_pp"], statuses(trial({"pp": "N"}).analyze())["population_flags"]) == (
        True,
        "not_met",
    )
    assert not subject_x(trial({"pp": "N"}, analysis={"population_flags": "sponsor"}))["in_pp"]


def test_the_deviations_listing_records_violations(trial):
    study = (
        trial()
        .write("dv", "SUBJID,deviation,violation\nX,Steroid,Y\nS0,Late visit,N\nS1,None,Y\n")
        .set(data={"deviations": "dv.csv"})
    )
    assert [row["subject"] for row in study.analyze().derived["subjects"] if not row["pp"]] == ["X"]


def test_arms_are_held_against_the_randomization_schedule(example):
    study = example("clinical-endpoint")
    assert statuses(study.analyze())["randomization"] == "met"
    assert statuses(study.cell("randomization", 2, "EXTRT", "B").analyze())["randomization"] == "not_met"


def test_an_excluded_subject_is_shown_both_ways(trial):
    outcome = trial().set(exclude=[{"subject": "X", "reason": "Enrolled twice"}]).analyze()
    assert [outcome.comparison(id).values["n_test"] for id in ("rtnss/equivalence", "rtnss/equivalence/all_data")] == [
        6,
        7,
    ]


def test_small_sites_are_pooled_smallest_first():
    assert pool_sites({"1": 30, "2": 4, "3": 5, "10": 5, "4": 12}, 10) == {
        "1": "1",
        "4": "4",
        **dict.fromkeys(["2", "3", "10"], "2+3+10"),
    }


def test_pooling_takes_sites_out_of_the_model(example):
    study = example("clinical-endpoint")
    assert (
        study.set(analysis={"pool_sites_below": 1000}).values("rtnss/equivalence")["df"]
        == 5 + study.set(analysis={"pool_sites_below": None}).values("rtnss/equivalence")["df"]
    )


@pytest.mark.parametrize(
    ("effects", "explanation"),
    [
        ((5, 5, 5), "was not shown to be superior to placebo"),
        ((2, 2, 6), "was not shown to be superior to placebo"),
        ((0, 0, -2), "The interval is unbounded"),
    ],
)
@pytest.mark.slow
def test_failures_are_explained_on_page_one(trial, effects, explanation):
    revision = trial(effects=effects, after=9 - effects[0]).run()
    assert revision.outcome.verdict == "fail"
    assert explanation in pdf_pages(revision.pdf)[0]


@pytest.mark.parametrize(
    ("column", "value", "cause"),
    [
        ("ritch_s", "4", "row 3, column 'ritch_s', value '4': this is outside the range 0 to 3"),
        ("ritch_s", "1.5", "whole number"),
        ("rtnss", "8", "row 3, column 'rtnss', value '8': this total contradicts its symptoms"),
        ("scrttc", "AM", "duplicate of diary.csv row 2"),
        ("studydy", "0", "there is no day 0"),
        ("SUBJID", "Y", "value 'Y': this subject is not in the subjects table"),
        ("EXTRT", "B", "subject X has arm A in the subjects table"),
    ],
)
def test_bad_diaries_are_refused_by_name(trial, column, value, cause):
    assert cause in trial().cell("diary", 3, column, value).problems()


@pytest.mark.parametrize(
    ("start", "end", "timing"),
    [
        ("2026-04-01", "2026-04-13", "Before day 1 only"),
        ("2026-04-14", "2026-04-14", "During the study only"),
        ("2026-04-13", "2026-04-14", "Both"),
        ("2021", "", "Both"),
        ("2026-04", "", "Unknown"),
    ],
)
def test_medication_timing(start, end, timing):
    assert Medication("X", "Aspirin", "", start, end, "2026-04-14").timing == timing


def six_subjects(**changes):
    """A subject table with no diary behind it. The test arm ends 10 above placebo, at any baseline."""
    rows = {"arm": list("TTTPPP"), "site": "1", "in_mitt": True, "in_pp": True}
    return pd.DataFrame(rows | {"x_baseline": [1, 2, 3] * 2, "x_value": [11, 13, 12, 1, 3, 2]} | changes)


@pytest.mark.parametrize(("better", "passed"), [("higher", True), ("lower", False)])
def test_superiority_goes_by_the_endpoints_direction(better, passed):
    endpoint = Endpoint("x", "X", is_binary=False, better=better, primary=True)
    fit = compare(six_subjects(), endpoint, PLANNED_COMPARISONS[1])
    assert (fit.id, fit.model.difference, fit.passed) == ("x/test_vs_placebo", pytest.approx(10), passed)


def test_a_site_with_too_few_subjects_has_only_its_counts():
    subjects = six_subjects(arm=list("TTTRRR"), site=list("111112"))
    endpoint = Endpoint("x", "X", is_binary=False, better="higher", primary=True)
    counts = [(site.site, site.n_test, site.n_reference, site.df) for site in compare_by_site(subjects, endpoint)]
    assert (counts, interaction_p(subjects, endpoint)) == ([("1", 3, 2, 2), ("2", 0, 1, None)], None)


@pytest.fixture(scope="module")
def shipped():
    return be_lib.analyze(EXAMPLES / "clinical-endpoint" / "study.yaml")


def test_site_comparisons_agree_with_statsmodels(shipped):
    rows = shipped.frame("subjects").query("pp and arm in ('A', 'B')").eval("is_test = 1 * (arm == 'A')")
    assert [site["site"] for site in shipped.derived["site_comparisons"]] == sorted(set(rows["site"]))
    for site in shipped.derived["site_comparisons"]:
        at_site = rows[rows["site"] == site["site"]]
        fit = ols("rtnss_change ~ is_test + rtnss_baseline", at_site).fit()
        means = fit.predict(pd.DataFrame({"is_test": [1, 0], "rtnss_baseline": at_site["rtnss_baseline"].mean()}))
        assert site == pytest.approx(
            {
                "endpoint": "rtnss",
                "site": site["site"],
                "n_test": at_site["is_test"].sum(),
                "n_reference": (1 - at_site["is_test"]).sum(),
                "test_mean": means[0],
                "reference_mean": means[1],
                "difference": fit.params["is_test"],
                "lower": fit.conf_int()[0]["is_test"],
                "upper": fit.conf_int()[1]["is_test"],
                "df": fit.df_resid,
            }
        )
    additive, crossed = (ols(f"rtnss_change ~ is_test {sign} site + rtnss_baseline", rows).fit() for sign in "+*")
    assert shipped.derived["treatment_by_site"][0]["p_value"] == pytest.approx(crossed.compare_f_test(additive)[1])
    model = shipped.derived["models"][0]
    assert [model["lower"], model["upper"]] == pytest.approx(list(additive.conf_int().loc["is_test"]))
    assert model["unadjusted_mean"] == pytest.approx(rows.query("is_test == 1")["rtnss_change"].mean())
    anova = shipped.frame("anova").query("comparison == 'rtnss/equivalence'")
    expected = anova_lm(additive, typ=2)["sum_sq"]
    assert sorted(anova["sum_of_squares"]) == pytest.approx(sorted(expected))


def test_the_demographic_summary_agrees_with_pandas(shipped):
    supplied = pd.read_csv(EXAMPLES / "clinical-endpoint" / "subjects.csv", dtype={"SUBJID": str})
    members = supplied[supplied["SUBJID"].isin(shipped.frame("subjects").query("pp and arm == 'B'")["subject"])]
    summary = shipped.frame("demographic_summary").query("population == 'pp' and arm == 'reference'")
    assert list(summary["variable"]) == ["age", "bmi"]
    assert list(summary["mean"]) == pytest.approx(list(members[["AGE", "BMI"]].mean()))
    assert list(summary["sd"]) == pytest.approx(list(members[["AGE", "BMI"]].std()))


@pytest.mark.parametrize(
    ("table", "rows", "subjects", "column"),
    [
        ("baseline_summary", "endpoint == 'itnss' and population == 'pp' and arm == 'total'", "pp", "itnss_baseline"),
        ("site_summary", "site == '02' and arm == 'placebo'", "mitt and site == '02' and arm == 'C'", "rtnss_change"),
    ],
)
def test_summaries_agree_with_pandas(shipped, table, rows, subjects, column):
    summary = shipped.frame(table).query(rows)[["n", "mean", "sd", "se", "median", "minimum", "maximum"]]
    expected = (
        shipped.frame("subjects").query(subjects)[column].agg(["count", "mean", "std", "sem", "median", "min", "max"])
    )
    assert summary.to_numpy().tolist() == [pytest.approx(list(expected))]


def test_diary_summaries_by_hand(trial):
    """X joins six others on the test product, whose totals go from 8, 9, 8, 9, 8, 9 to 2, 3, 3, 4, 4, 5."""
    outcome = trial(undosed=range(3, 7), unscored=[(2, "AM"), (2, "PM"), (3, "AM")]).analyze()

    def of_test_arm(table):
        return outcome.frame(table).query("arm == 'test'")

    assert list(of_test_arm("compliance_summary")["mean"]) == pytest.approx([(6 * 14 + 10) / 7, (6 * 27 + 24) / 7])
    assert of_test_arm("compliance_counts").to_numpy().tolist() == [["test", 7, 6, 1, 6 / 7, 1 / 7]]
    by_day = of_test_arm("daily_means").set_index("day").loc[[-1, 2, 3]]
    assert list(by_day["n"]) == [7, 6, 7]
    assert list(by_day["mean"]) == pytest.approx([(51 + 9) / 7, 21 / 6, (21 + 4) / 7])
    # A runny nose scores a quarter of the total, rounded down: from 2 in everyone to 0, 0, 0, 1, 1, 1, and 1 in X.
    changes = of_test_arm("symptom_changes").set_index("symptom")["mean"]
    assert (changes["Runny nose"], changes.sum()) == pytest.approx((4 / 7 - 2, -5))


@pytest.mark.parametrize(("start", "timing"), [("2026-04-13", "Both"), ("2026-04-14", "During the study only")])
def test_day_one_is_counted_back_from_the_first_dated_record(trial, start, timing):
    """X has no date before the dose of day 3, on 16 April. So day 1 was 14 April, for the report and the queries."""
    study = trial(undosed=[1, 2])
    study.edit("diary", lambda rows: rows.assign(dosedtc=rows["dosedtc"].str.replace("-14", "-16")))
    study.write("cm", f"SUBJID,medication,start,end\nX,Loratadine,{start},\n")
    outcome = study.set(data={"concomitant_medications": "cm.csv"}).analyze()
    counts = outcome.frame("medication_counts").query("heading == 'By timing' and arm == 'total' and n > 0")
    assert list(counts["category"]) == list(outcome.table("concomitant_medications-listing")["Timing"]) == [timing]
    assert ("treated_throughout/X" in outcome.outstanding) == (timing == "Both")


def test_events_of_a_subject_who_was_never_dosed_are_counted_apart(trial):
    study = trial(undosed=range(1, 15)).write("ae", "SUBJID,term\nX,Headache\nX,Rash\nS1,Headache\n")
    [summary] = study.set(data={"adverse_events": "ae.csv"}).analyze().derived["adverse_event_summary"]
    assert (summary["count"], summary["outside"]) == (1, 2)


def test_counts_of_subjects_by_hand(trial):
    """The test arm is X, S0, S3 and four more; the reference arm is S1 and five more. X withdraws consent."""
    events = "SUBJID,term\nX,Headache\nX,headache\nS0,Headache\nS3,Rash\nS1,Headache\n"
    study = trial(left("H") | {"AGE": 41}).write("ae", events).write("dv", "SUBJID,deviation\nS1,Late visit\n")
    outcome = study.set(data={"adverse_events": "ae.csv", "deviations": "dv.csv"}).analyze()

    def counts(table, rows="arm == 'test'"):
        return outcome.frame(table).query(rows)[["category", "n", "out_of"]].to_numpy().tolist()

    assert counts("adverse_event_counts") == [["Any event", 3, 7], ["Headache", 2, 7], ["Rash", 1, 7]]
    differences = outcome.frame("adverse_event_differences")["difference"]
    assert list(differences) == pytest.approx([3 / 7 - 1 / 6, 2 / 7 - 1 / 6, 1 / 7])
    assert outcome.derived["adverse_event_summary"] == [
        {"count": 5, "subjects": 4, "serious": None, "unassigned": 0, "outside": 0, "commonest_subjects": 3}
    ]
    assert counts("discontinuation_counts") == [["Discontinued", 1, 7], ["Withdrew consent", 1, 7]]
    assert [n for _, n, _ in counts("population_counts")] == [7, 7, 6, 1, 0]
    assert [n for _, n, _ in counts("site_counts", "arm == 'total'")] == [19, 19, 17]
    assert outcome.derived["deviation_summary"] == [{"count": 1}]
    assert counts("deviation_counts", "arm == 'reference'")[-1] == ["Late visit", 1, 6]
    ages = counts("demographic_counts", "arm == 'test' and population == 'mitt' and n > 0")
    assert ages == [["18 to 40", 6, 7], ["41 to 64", 1, 7]]
    assert list(outcome.derived["disposition"][-1].values()) == ["total", 19, 0, 19, 18, 1, 1, 19, 19, 17]
    assert outcome.derived["placebo_responders"] == [{"not_randomized": 0, "randomized": 0}]


def test_a_sensitivity_analysis_computes_no_summaries(trial, monkeypatch):
    calls, summary_tables = [], derived.summary_tables
    monkeypatch.setattr(derived, "summary_tables", lambda result: calls.append(1) or summary_tables(result))
    outcome = trial().set(data={"diary": {"path": "diary.csv", "skip_rows": [30]}}).analyze()
    assert ("rows_left_out" in [analysis.id for analysis in outcome.second_analyses], calls) == (True, [1])

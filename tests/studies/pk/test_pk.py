import math

import numpy as np
import pandas as pd
import pytest
from documents import assembled
from helpers import SIX_SUBJECTS, parameter_table, pdf_pages, statuses

import be_lib

SHAPE = {0: 0, 1: 1, 2: 0.5, 4: 0.125, 6: 0.03125}


@pytest.fixture
def profile(study):
    """Six subjects, the first of whom has these (nominal time, actual time, value) samples in period 1."""

    def build(samples, **settings):
        rows = [
            (row.subject, row.sequence, row.period, *sample)
            for row in parameter_table(SIX_SUBJECTS).itertuples()
            for sample in (samples if row.Index == 0 else [(t, t, row.cmax * share) for t, share in SHAPE.items()])
        ]
        table = pd.DataFrame(rows, columns=["subject", "sequence", "period", "nominal_time", "time", "concentration"])
        return study("pk", {"concentrations": table}, **settings)

    return build


def on_time(times, values):
    return list(zip(times, times, values, strict=True))


def first(study):
    return study.analyze().derived["nca"][0]


@pytest.mark.parametrize(
    ("samples", "auc"),
    [
        (on_time([0, 1, 2, 3, 4], ["BLQ", 8, "BLQ", 4, 2]), 13),
        (on_time([0, 1, 2, 3, 4], ["BLQ", 8, "", 4, 2]), 4 + 12 + 3),
        (on_time([0, 1, 12, 2, 4], [0, 8, 1, 4, 2]), 28),
        (on_time([1, 2, 4], [8, 4, 2]), 16),
        ([(0, -0.5, 0.2), (1, 1, 8), (2, 2, 4)], 4.1 + 6),
        ([(0, "", 0.2), (1, 1, 8), (2, 2, 4)], 4.1 + 6),
        ([(0, 0.5, 0.2), (1, 1, 8), (2, 2, 4)], 0.05 + 2.05 + 6),
        ([(-1, -1, 0.3), (0, -0.1, 0.1), (1, 1.5, 8), (2, 2, 4)], 1.5 * 4.05 + 3),
    ],
)
def test_auc_by_hand(profile, samples, auc):
    assert first(profile(samples))["auc_last"] == pytest.approx(auc)


def test_two_samples_at_one_time_name_both_rows(profile):
    problems = profile(on_time([0, 1, 2, 2, 4], [0, 10, 8, 4, 2])).problems()
    assert "row 5" in problems
    assert "duplicate of concentrations.csv row 4" in problems
    assert "duplicate" in profile([(0, 0, 0), (1, 1.5, 8), (2, 1.5, 4)]).problems()


def test_an_all_blq_period_is_listed_and_excluded(profile):
    outcome = profile(on_time([0, 1, 2], ["BLQ"] * 3)).analyze()
    assert (outcome.exclusions[0].period, outcome.exclusions[0].reason) == (
        1,
        "No quantifiable concentration after dosing",
    )
    assert outcome.comparison("cmax").values["df"] == 3


@pytest.mark.parametrize(("predose", "limit", "subjects"), [(0.35, 0.05, 6), (0.36, 0.05, 5), (3, "null", 6)])
def test_predose_rule_at_its_boundary_and_before_correction(profile, predose, limit, subjects):
    study = profile(on_time([0, 1, 2], [predose, 7, 4]), analysis={"predose_limit": limit, "baseline": "subtract"})
    study.path.write_text(study.path.read_text().replace("'null'", "null"))
    assert study.values("cmax")["n_test"] == subjects


def test_baseline_is_the_mean_predose_value_floored_at_zero(profile):
    study = profile(on_time([-1, 0, 1, 2, 4], [0.5, 0.3, 10.4, 5.4, 0.2]), guidance="fluticasone-nasal-2019")
    outcome = study.analyze()
    assert (first(study)["cmax"], first(study)["auc_last"]) == pytest.approx((10, 5 + 7.5))
    ratios = [outcome.comparison(id).values["ratio"] for id in ("cmax/uncorrected", "cmax")]
    assert ratios[0] / ratios[1] == pytest.approx(1.04 ** (1 / 6))
    assert statuses(study.set(analysis={"baseline": "none"}).analyze())["baseline_correction"] == "not_met"


def test_a_chosen_terminal_window_goes_by_nominal_time(profile):
    samples = [(0, 0, 0), (1, 1, 16), (2, 2.1, 8), (4, 4.1, 2), (6, 6.1, 0.5), (8, 8.1, 0.45)]
    window = {"subject": "001", "period": 1, "start": 2, "end": 6, "reason": "Last sample haemolysed"}
    row = first(profile(samples, analysis={"lambda_z": [window]}))
    assert (row["lambda_z"], row["lambda_z_n"]) == pytest.approx((math.log(2), 3))
    assert "three or more" in profile(samples, analysis={"lambda_z": [window | {"end": 4}]}).problems()


def test_missing_auc_inf_drops_the_subject_from_that_parameter_alone(profile):
    outcome = profile(on_time([0, 1, 2, 4, 6, 8], [0, 10, 1, 2, 3, 4])).analyze()
    assert [outcome.comparison(id).values["n_test"] for id in ("auc_last", "auc_inf")] == [6, 5]
    assert "do not fall" in outcome.exclusions[0].reason
    assert not outcome.comparison("auc_inf").decisive


def test_excluding_one_sample(profile):
    study = profile(
        on_time([0, 1, 2, 4], [0, 8, 400, 2]), exclude=[{"subject": "001", "period": 1, "time": 2, "reason": "Mix-up"}]
    )
    assert first(study)["auc_last"] == 4 + 15


def test_a_single_sample_has_no_auc(profile):
    outcome = profile(on_time([0, 1], ["BLQ", 80])).analyze()
    assert (outcome.derived["nca"][0]["auc_last"], outcome.comparison("auc_last").values["n_test"]) == (None, 5)
    assert "single sample" in outcome.exclusions[0].reason


def test_a_marked_sample_gives_way_to_its_repeat(profile):
    study = profile(on_time([0, 1, 2, 2, 4], [0, 8, 400, 4, 2]))
    study.edit("concentrations", lambda t: t.assign(NCAXFL=np.where(t.index == 2, "Y", ""), NCA1XRS="Tube mix-up"))
    outcome = study.analyze()
    assert outcome.derived["nca"][0]["auc_last"] == 4 + 6 + 6
    marked = outcome.exclusions[0]
    assert (marked.time, marked.product, marked.reason) == (2, "T", "Marked as excluded in the file: Tube mix-up")
    (again,) = (second for second in outcome.second_analyses if second.id == "marked_records")
    assert again.comparisons[0].values["ratio"] / outcome.comparison("cmax").values["ratio"] == pytest.approx(
        50 ** (1 / 6)
    )


def test_flags_never_drop_data(profile):
    outcome = profile(on_time([0, 1, 2, 4], [0, 1, 0.5, 0.1])).analyze()
    assert (statuses(outcome)["low_exposure"], statuses(outcome)["cmax_at_first_sample"]) == ("not_met", "not_met")
    assert outcome.comparison("auc_last").values["n_test"] == 6


def test_a_negative_concentration_is_an_error(profile):
    assert (
        "row 3, column 'concentration', value '-8': this is negative" in profile(on_time([0, 1], [0, "-8"])).problems()
    )


def test_fewer_than_twelve_subjects_is_incomplete_and_a_failure_comes_first(study, six):
    assert six.analyze().verdict == "incomplete"
    lowered = six.edit(
        "parameters", lambda t: t.assign(cmax=t["cmax"].astype(float) * np.where(t["treatment"] == "T", 0.9, 1))
    )
    assert lowered.analyze().verdict == "fail"
    assert study("pk", {"parameters": parameter_table(SIX_SUBJECTS * 2)}).analyze().verdict == "pass"


def test_a_dropout_is_listed(six):
    outcome = six.edit("parameters", lambda table: table[:-1]).analyze()
    assert {e.subject for e in outcome.exclusions} == {"006"}
    assert outcome.comparison("cmax").values["df"] == 3


def test_users_exclusions_come_with_the_result_without_them(six):
    outcome = six.set(exclude=[{"subject": "006", "reason": "Vomited"}]).analyze()
    assert [round(100 * outcome.comparison(id).values["ratio"], 2) for id in ("cmax", "cmax/all_data")] == [
        97.38,
        99.29,
    ]
    assert "matches no subject" in six.set(exclude=[{"subject": "6", "reason": "Vomited"}]).problems()


def test_contradictions_in_the_design(six):
    assert "sequence TR has R in this period" in six.cell("parameters", 3, "treatment", "T").problems()
    assert "subject 001 has sequence 'TR'" in six.cell("parameters", 3, "sequence", "RT").problems()


@pytest.mark.parametrize("column", ["sequence", "period", "treatment"])
def test_any_two_design_columns_give_the_third(six, column):
    assert round(100 * six.edit("parameters", lambda t: t.drop(columns=column)).values("cmax")["lower"], 2) == 87.42


def test_a_crossover_without_periods_is_not_taken_for_parallel(six):
    assert (
        "without a period column" in six.edit("parameters", lambda t: t.drop(columns=["sequence", "period"])).problems()
    )


def test_guidance_checks_rest_on_what_the_config_states(example):
    study = example("pk-2x2").set(design={"dose_mg": 0.4, "fasting": None, "lloq_pg_ml": 1})
    found = statuses(study.analyze())
    assert [found[id] for id in ("design", "dose", "fasting", "quantification_limit")] == [
        "met",
        "not_met",
        "not_assessed",
        "met",
    ]
    assert "quantification_limit" not in statuses(study.set(guidance="mometasone-nasal-2015").analyze())


def test_the_batch_model_must_be_stated_and_decides(example):
    study = example("pk-multiple-batch")
    beside = study.values("cmax/random")
    assert study.set(analysis={"batch_model": "random"}).values("cmax") == beside
    assert study.edit("concentrations", lambda t: t.drop(columns="cohort")).values("cmax")["lower"] == pytest.approx(
        beside["lower"]
    )
    assert (
        "4 cohorts of batches, so state fixed, random or superbatch"
        in study.set(analysis={"batch_model": None}).problems()
    )


@pytest.mark.slow
def test_targeted_batch(six):
    six.write("screen", "product,batch,value\nT,a,3\nT,b,1\nT,c,2\nR,x,5\nR,y,7\nR,z,6\n").set(
        data={"batch_screening": "screen.csv"}
    )
    assert statuses(six.analyze())["targeted_batch"] == "not_assessed"
    assert (
        statuses(six.set(design={"batches": {"test": "a", "reference": "z"}}).analyze())["targeted_batch"] == "not_met"
    )
    pages = pdf_pages(six.set(design={"batches": {"test": "c", "reference": "z"}}).run().pdf)
    assert "Test: median c, dosed c; Reference: median z, dosed z. Met" in " ".join(pages)
    assert "support conclusions about the batches dosed" in pages[0]


class TestReplicate:
    @pytest.fixture
    def replicate(self, study):
        def build(sequences, approach, sd_test=0.1, sd_reference=0.1, ratio=1, each=24):
            rng = np.random.default_rng(1)
            subjects = [
                (
                    name,
                    *np.exp(
                        rng.normal(0, 0.4)
                        + np.array(
                            [
                                rng.normal(math.log(ratio), sd_test) if k == "T" else rng.normal(0, sd_reference)
                                for k in name
                            ]
                        )
                    ),
                )
                for name in sequences * each
            ]
            return study("pk", {"parameters": parameter_table(subjects)}, analysis={"approach": approach})

        return build

    def test_the_switch_is_made_per_parameter(self, replicate):
        study = replicate(["TRTR", "RTRT"], "rsabe", 0.5, 0.5)
        outcome = study.edit("parameters", lambda t: t.assign(auc_last=t["cmax"].astype(float) ** 0.3)).analyze()
        assert [outcome.comparison(id).method for id in ("cmax", "auc_last")] == ["rsabe", "abe"]

    def test_scaling_still_needs_the_ratio_within_the_limits(self, replicate):
        comparison = replicate(["TRR", "RTR", "RRT"], "rsabe", 0.2, 0.9, 1.4, each=60).analyze().comparison("cmax")
        assert (comparison.values["upper_bound"] < 0, comparison.values["ratio"] > 1.25, comparison.verdict) == (
            True,
            True,
            "fail",
        )

    def test_a_partial_replicate_cannot_pass_under_a_guidance_for_nti(self, replicate):
        study = replicate(["TRR", "RTR", "RRT"], "abe", 0.1, 0.1).set(guidance="rules.yaml")
        (study.folder / "rules.yaml").write_text("id: a\ntitle: A\npk: {approach: nti}")
        outcome = study.analyze()
        overturning = [query.kind for query in outcome.queries if query.overturns]
        assert (outcome.verdict, overturning) == ("incomplete", ["other_method"])

    def test_nti_fails_a_more_variable_test_product(self, replicate):
        assert replicate(["TRTR", "RTRT"], "nti").analyze().verdict == "pass"
        comparison = replicate(["TRTR", "RTRT"], "nti", 0.27, 0.1, each=150).analyze().comparison("cmax")
        assert (comparison.values["upper_bound"] < 0, comparison.values["upper"] < 1.25, comparison.verdict) == (
            True,
            True,
            "fail",
        )

    def test_ema_widens_the_limits_for_cmax_alone(self, replicate):
        outcome = (
            replicate(["TRTR", "RTRT"], "abel", 0.6, 0.6)
            .edit("parameters", lambda t: t.assign(auc_last=t["cmax"]))
            .analyze()
        )
        assert [round(outcome.comparison(id).values["limit_lower"], 4) for id in ("cmax", "auc_last")] == [0.6984, 0.8]

    @pytest.mark.parametrize(
        ("sequences", "approach", "cause"),
        [
            (["TR", "RT"], "rsabe", "needs a replicate design"),
            (["TRR", "RTR", "RRT"], "nti", "needs a full replicate"),
            (["TTR", "TRT", "RTT"], "abel", "reference twice"),
            (["TRR", "RTR"], "rsabe", "period effects do not cancel"),
        ],
    )
    def test_a_design_that_cannot_support_the_approach(self, replicate, sequences, approach, cause):
        assert cause in replicate(sequences, approach).problems()

    @pytest.mark.parametrize(("sequences", "approach"), [(["RRT", "TRR", "RTR"], "abe"), (["TRTR", "RTRT"], "rsabe")])
    def test_only_subjects_in_the_comparison_are_evaluable(self, replicate, sequences, approach):
        study = replicate(sequences, approach, 0.5, 0.5, each=12 // len(sequences))
        assert statuses(study.analyze())["minimum_subjects"] == "met"
        study.edit("parameters", lambda table: table.drop(index=len(sequences[0]) - 1))
        assert statuses(study.analyze())["minimum_subjects"] == "not_met"

    def test_pooling_batches_must_be_stated(self, replicate):
        study = replicate(["TRTR", "RTRT"], "abe").edit(
            "parameters", lambda t: t.assign(batch=t["treatment"] + t["period"])
        )
        assert "state superbatch" in study.problems()
        assert study.set(analysis={"batch_model": "superbatch"}).analyze().verdict == "pass"

    def test_a_fit_that_did_not_converge_is_no_result(self, study):
        repeated = [(sequence * 2, a, b, a, b) for sequence, a, b in SIX_SUBJECTS * 2]
        report = be_lib.open_report(study("pk", {"parameters": parameter_table(repeated)}).path)
        comparison = report.outcome.comparison("cmax")
        assert (report.outcome.verdict, comparison.verdict, comparison.values["ratio"]) == ("incomplete", None, None)
        assert "Did not converge" in str(assembled(report, "summary").tables[0]["rows"])

    @pytest.mark.parametrize(
        ("approach", "named", "absent"),
        [("abel", "EMA's Method A", "FDA's mixed model"), ("nti", "FDA's mixed model", "EMA")],
    )
    @pytest.mark.slow
    def test_the_report_names_only_its_own_agency(self, replicate, approach, named, absent):
        text = " ".join(pdf_pages(replicate(["TRTR", "RTRT"], approach, each=8).run().pdf))
        assert named in text
        assert absent not in text

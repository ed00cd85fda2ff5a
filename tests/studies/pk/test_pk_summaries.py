"""The tables under `derived`, against pandas or arithmetic by hand, and the records that parameters are defined by."""

from math import log, sqrt
from typing import get_args

import numpy as np
import pandas as pd
import pytest

import be_lib
from be_lib.config.pk import PkApproach
from be_lib.studies.pk.approaches import APPROACHES
from be_lib.studies.pk.parameters import PARAMETERS, parameter_named, unit_of

STATISTICS = ["n", "mean", "sd", "median", "minimum", "maximum"]
IN_PANDAS = ["count", "mean", "std", "median", "min", "max"]
CURVE = {0: 0, 1: 50, 2: 64, 4: 32, 8: 9, 12: 2}


def profiles(sequences=("TR", "RT"), subjects=12, seed=1):
    random = np.random.default_rng(seed)
    rows = []
    for subject in range(1, subjects + 1):
        sequence = sequences[subject % len(sequences)]
        size = random.lognormal(0, 0.4)
        for period, treatment in enumerate(sequence, 1):
            rows.append((str(subject), sequence, period, treatment, 100 * size * random.lognormal(0, 0.4)))
    return pd.DataFrame(rows, columns=["subject", "sequence", "period", "treatment", "cmax"])


def samples(curve=CURVE):
    table = profiles().merge(pd.DataFrame(curve.items(), columns=["nominal_time", "level"]), how="cross")
    noise = np.random.default_rng(2).lognormal(0, 0.05, len(table))
    return table.assign(concentration=table.pop("cmax") * table.pop("level") * noise)


def analysed(data, **settings):
    return be_lib.analyze({"study": {"id": "S", "type": "pk"}, "data": data, **settings})


def table_of(outcome, name, *index):
    return pd.DataFrame(outcome.derived[name]).set_index(list(index)).sort_index()


def terms_of(outcome, comparison):
    return table_of(outcome, "model_terms", "comparison", "term")["value"][comparison]


def test_the_total_df_is_one_less_than_the_number_of_values(six):
    assert terms_of(six.analyze(), "cmax")["total_df"] == 2 * 6 - 1


def assert_summarizes(summary, groups):
    expected = groups.agg(IN_PANDAS)
    assert list(summary.index) == list(expected.index)
    np.testing.assert_allclose(summary[STATISTICS].to_numpy(float), expected.to_numpy(float))


@pytest.fixture(scope="module")
def without_subject_1():
    return analysed({"concentrations": samples()}, exclude=[{"subject": "1", "reason": "Vomited"}])


def test_parameters_are_summarized_over_the_profiles_analysed(without_subject_1):
    summary = table_of(without_subject_1, "parameter_summary", "parameter", "treatment")
    nca = pd.DataFrame(without_subject_1.derived["nca"]).query("subject != '1'")
    for parameter in ("cmax", "tmax", "auc_last", "auc_inf", "extrapolated", "half_life", "lambda_z"):
        assert_summarizes(summary.loc[parameter], nca.groupby("treatment")[parameter])
    peaks = samples().query("subject != '1' and treatment == 'T'").groupby("subject")["concentration"].max()
    assert summary.loc[("cmax", "T"), "geometric_mean"] == pytest.approx(np.exp(np.log(peaks).mean()))
    assert summary.loc[("cmax", "T"), "cv"] == pytest.approx(peaks.std() / peaks.mean())


def test_concentrations_are_summarized_by_nominal_time(without_subject_1):
    groups = samples().query("subject != '1'").groupby(["treatment", "nominal_time"])["concentration"]
    assert_summarizes(table_of(without_subject_1, "concentration_summary", "treatment", "time"), groups)
    predose = without_subject_1.derived["concentration_summary"][0]
    assert (predose["time"], predose["mean"], predose["cv"], predose["geometric_mean"]) == (0, 0, None, None)


def test_the_disposition_counts_each_sequence_and_then_all(without_subject_1):
    assert [tuple(row.values()) for row in without_subject_1.derived["disposition"]] == [
        ("TR", 6, 6, 0, 6),
        ("RT", 6, 6, 0, 5),
        (None, 12, 12, 0, 11),
    ]


def test_a_subject_who_lacks_a_period_is_counted_in_their_sequence(six):
    outcome = six.edit("parameters", lambda rows: rows[:-1]).analyze()
    assert [row["lacking_a_period"] for row in outcome.derived["disposition"]] == [0, 1, 1]


def test_troughs_are_summarized_by_dose():
    table = samples({-24: 7, -12: 8, **CURVE, 0: 9, 12: 9})
    outcome = analysed({"concentrations": table}, analysis={"dosing_interval": 12})
    groups = table.query("nominal_time <= 0").groupby(["treatment", "nominal_time"])["concentration"]
    assert_summarizes(table_of(outcome, "trough_summary", "treatment", "time"), groups)


def test_each_analyte_has_its_summary():
    both = pd.concat([profiles().assign(analyte="parent"), profiles(seed=5).assign(analyte="metabolite")])
    summary = table_of(analysed({"parameters": both}), "parameter_summary", "analyte", "treatment")
    assert_summarizes(summary, both.groupby(["analyte", "treatment"])["cmax"])


def test_the_laboratory_statistics_by_hand():
    keys = {"subject": "2", "period": [1, 1, 2], "time": [1, 2, 1]}
    data = {
        "concentrations": samples(),
        "standards": pd.DataFrame({"run": [1, 2, 3], "kind": "QC", "nominal": 10, "measured": [10, 11, 12]}),
        "reanalysis": pd.DataFrame({**keys, "reason": ["Spill", "spill", "Noise"], "replaced": ["Y", "N", "Y"]}),
        "incurred_samples": pd.DataFrame({**keys, "original": 90, "repeat": [90, 110, 111]}),
    }
    derived = analysed(data).derived
    (level,) = derived["standards_summary"]
    assert [level[name] for name in ("n", "mean", "cv", "bias")] == pytest.approx([3, 11, 1 / 11, 0.1])
    assert derived["incurred_sample_summary"] == [{"n": 3, "within": 2, "fraction": 2 / 3}]
    assert derived["laboratory_summary"] == [
        pytest.approx(
            {
                **{"runs": 3, "largest_cv": 1 / 11, "largest_bias": 0.1},
                **{"samples": 24 * 6, "reanalysed": 3, "reanalysed_fraction": 3 / 144, "replaced": 2},
                **{"incurred": 3, "incurred_within": 2, "incurred_fraction": 2 / 3, "incurred_is_met": True},
            }
        )
    ]
    assert [tuple(row.values()) for row in derived["reanalysis_summary"] if row["n"]] == [
        ("Noise", "R", 1, 1 / 72, 1),
        ("Spill", "T", 2, 2 / 72, 1),
        (None, "T", 2, 2 / 72, 1),
        (None, "R", 1, 1 / 72, 1),
    ]


def test_the_counts_in_the_reports_sentences_by_hand():
    table = samples().query("subject != '3' or period == 1").assign(time=lambda rows: rows["nominal_time"] * 1.0)
    table.loc[table.eval("subject == '2' and period == 1 and nominal_time == 4"), "time"] = 4.5
    deviations = pd.DataFrame({"subject": ["1", "1", "2"], "deviation": ["Late meal", "Smoked", "Late meal"]})
    people = pd.DataFrame({"subject": list(map(str, range(1, 14))), "age": 30})
    derived = analysed({"concentrations": table, "deviations": deviations, "demographics": people}).derived
    # Subject 13 has no data. Subject 3 has one period, which the model cannot use.
    (counts,) = derived["study_counts"]
    assert counts == {
        **{"enrolled": 13, "evaluable": 11, "groups": 1, "cohorts": 1, "nominal_times": 6, "dropouts": 2},
        **{"marked_records": 0, "periods_excluded_by_rule": 1, "samples_off_time": 1},
        **{"deviations": 3, "subjects_with_deviations": 2, "periods": 2, "last_nominal_time": 12},
    }
    assert [tuple(row.values()) for row in derived["time_deviations"]] == [("2", 1, "T", 4, 4.5, 0.5)]
    assert derived["comparison_sizes"][0] == {"comparison": "cmax", "subjects": 11, "evaluable": 11}


def test_ages_are_summarized_for_those_enrolled_and_those_analysed():
    people = pd.DataFrame({"subject": list(map(str, range(1, 14))), "age": range(21, 34)})
    summary = analysed({"parameters": profiles(), "demographics": people}).derived["demographic_summary"]
    assert [(row["group"], row["n"], row["mean"]) for row in summary] == [("Enrolled", 13, 27), ("Analysed", 12, 26.5)]


def test_the_terms_of_a_crossover_follow_from_the_period_differences():
    table = profiles().assign(tmax=lambda rows: np.where(rows["treatment"] == "T", 2, 3))
    outcome = analysed({"parameters": table})
    wide = table.pivot(index=["subject", "sequence"], columns="treatment", values="cmax")
    ratios = wide["T"] / wide["R"]
    np.testing.assert_allclose(table_of(outcome, "subject_ratios", "subject")["ratio"], ratios)
    difference = np.log(ratios).mean()
    mse = np.log(ratios).groupby("sequence").var().mean() / 2
    se = sqrt(2 * mse / 12)
    anova = table_of(outcome, "anova", "source")
    assert list(anova.loc["Residual", ["df", "mean_square"]]) == pytest.approx([10, mse])
    assert anova.loc["Treatment", "f"] == pytest.approx((difference / se) ** 2)
    assert terms_of(outcome, "cmax")["t_lower"] == pytest.approx((difference - log(0.8)) / se)
    assert dict(terms_of(outcome, "tmax")) == {"median_reference": 3, "median_test": 2}


def test_a_cohort_ratio_is_the_geometric_mean_of_its_subjects_ratios():
    table = profiles().assign(cohort=lambda rows: np.where(rows["subject"].astype(int) <= 6, "A", "B"))
    outcome = analysed({"parameters": table}, analysis={"batch_model": "fixed"})
    wide = np.log(table.pivot(index=["subject", "cohort"], columns="treatment", values="cmax"))
    by_cohort = table_of(outcome, "cohort_ratios", "comparison", "cohort")["ratio"]["cmax"]
    np.testing.assert_allclose(by_cohort, np.exp((wide["T"] - wide["R"]).groupby("cohort").mean()))
    assert [(row["cohort"], row["subjects"]) for row in outcome.derived["cohort_sizes"]] == [("A", 6), ("B", 6)]


def test_groups_that_disagree_are_each_shown_with_no_verdict():
    table = profiles(subjects=24).assign(group=lambda rows: np.where(rows["subject"].astype(int) <= 12, "A", "B"))
    table.loc[table.eval("group == 'B' and treatment == 'T'"), "cmax"] *= 4
    wide = np.log(table.pivot(index=["subject", "group"], columns="treatment", values="cmax"))
    shown = {item.id: item for item in analysed({"parameters": table}).second_analyses}
    for group, ratio in np.exp((wide["T"] - wide["R"]).groupby("group").mean()).items():
        alone = shown[f"group/{group}"]
        (cmax,) = alone.comparisons
        assert cmax.values["ratio"] == pytest.approx(ratio)
        assert (cmax.verdict, cmax.decisive, alone.turns, alone.failure) == (None, False, (), None)


def test_the_terms_of_the_scaled_bound_give_the_bound():
    table = profiles(("TRTR", "RTRT"), subjects=24)
    outcome = analysed({"parameters": table}, analysis={"approach": "rsabe"})
    terms = terms_of(outcome, "cmax")
    reference = table.query("treatment == 'R'").groupby(["sequence", "subject"])["cmax"]
    variance = np.log(reference.first() / reference.last()).groupby("sequence").var().mean() / 2
    assert [terms["s2wr"], terms["df_wr"], terms["y"]] == pytest.approx([variance, 22, -terms["theta"] * variance])
    bound = terms["x"] + terms["y"] + np.hypot(terms["x_bound"] - terms["x"], terms["y_bound"] - terms["y"])
    assert outcome.comparison("cmax").values["upper_bound"] == pytest.approx(bound)
    assert terms_of(outcome, "cmax/abe")["within_reference"] > 0


@pytest.mark.parametrize("parameter", PARAMETERS, ids=lambda parameter: parameter.id)
def test_each_parameter_can_be_derived_and_fits_a_transport_file(parameter):
    assert parameter_named(parameter.id) is parameter
    assert parameter.after_single_dose or parameter.at_steady_state
    assert max(len(parameter.sas_name or parameter.id), len(parameter.cdisc_code)) <= 8


def test_a_unit_needs_those_that_it_is_made_of():
    units = {"time": "h", "concentration": "ng/mL"}
    assert [unit_of(id, units) for id in ("auc_0_1.5", "lambda_z", "swing")] == ["h·ng/mL", "1/h", None]
    assert (unit_of("auc_last", {"time": "h"}), unit_of("auc_last", {"auc_last": "h*ng/mL"})) == (None, "h*ng/mL")


def test_each_approach_of_the_config_has_a_record():
    assert tuple(approach.method.id for approach in APPROACHES) == get_args(PkApproach)


def test_the_geometric_cv_comes_from_the_variance_of_the_logs():
    # The logs of 25, 25, 100 and 100 are each ln 2 from their mean, so s² = 4 (ln 2)² / 3 = 0.640604,
    # and the CV is √(1.897627 − 1).
    table = profiles(subjects=4)
    table.loc[table["treatment"] == "T", "cmax"] = [25, 25, 100, 100]
    row = table_of(analysed({"parameters": table}), "parameter_summary", "parameter", "treatment").loc[("cmax", "T")]
    assert [row["geometric_mean"], row["geometric_cv"]] == pytest.approx([50, 0.947432], abs=1e-6)


@pytest.mark.parametrize(("name", "make"), [("parameters", profiles), ("concentrations", samples)])
def test_a_period_of_missing_values_is_not_completed(name, make):
    table = make()
    table.loc[table.eval("subject == '1' and period == 2"), table.columns[-1]] = np.nan
    events = pd.DataFrame({"subject": ["1"], "period": [2], "term": ["Fever at check-in"]})
    derived = analysed({name: table, "adverse_events": events}).derived
    assert (derived["disposition"][-1]["lacking_a_period"], derived["study_counts"][0]["dropouts"]) == (1, 1)
    on_test = derived["adverse_event_counts"][0]
    assert (on_test["treatment"], on_test["n"], on_test["out_of"]) == ("T", 0, 11)


def test_an_unplanned_treatment_is_no_screen_failure():
    people = profiles().drop_duplicates("subject")[["subject"]].assign(age=30, ARMCD="X", ACTARMCD="X", ARMNRS="")
    people.loc[0, ["ACTARMCD", "ARMNRS"]] = ["", "UNPLANNED TREATMENT"]
    people.loc[99] = ["13", 30, "", "", "SCREEN FAILURE"]
    assert analysed({"parameters": profiles(), "demographics": people}).derived["study_counts"][0]["enrolled"] == 12

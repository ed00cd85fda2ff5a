"""Samples that are absent, late, early or below the limit: what the analysis does, and when it asks."""

from math import exp, log

import numpy as np
import pandas as pd
import pytest
from faults import drop, ending_of, put, scale
from pk_faults import ONE, VALUE, C, P, listed, sampled

import be_lib

TIMES = [0, 1, 2, 12, 24, 48, 72]


def at(time):
    return f"{ONE} and nominal_time == '{time:.1f}'"


def halving_daily(last_time, values=(0, 50, 64, 45, 32, 16), **settings):
    """Return the first profile's parameters. Its last sample is due at 72 h; the level halves each day."""
    rows = []
    for subject in range(6):
        for period in (1, 2):
            times = [*TIMES[:-1], last_time if (subject, period) == (0, 1) else 72]
            size = 1 + 0.01 * subject * period
            for nominal, time, value in zip(TIMES, times, [*values, 16 * 2 ** ((48 - times[-1]) / 24)], strict=True):
                rows.append((subject, ["TR", "RT"][subject % 2], period, nominal, time, value * size))
    table = pd.DataFrame(rows, columns=["subject", "sequence", "period", "nominal_time", "time", "concentration"])
    config = {"study": {"id": "S", "type": "pk"}, "data": {"concentrations": table}, **settings}
    return be_lib.analyze(config).derived["nca"][0]


@pytest.mark.parametrize(("last_time", "window", "has_area"), [(70, 120, True), (70, 119, False), (70, None, False)])
def test_an_early_return_visit_inside_the_window_is_extrapolated_by_lambda_z(last_time, window, has_area):
    window_of_fit = [{"subject": "0", "period": 1, "start": 24, "end": 72, "reason": "By hand"}]
    settings = {"analysis": {"truncate_at": 72, "lambda_z": window_of_fit}, "design": {"sampling_window_min": window}}
    rate, last = log(2) / 24, 16 * 2 ** (-22 / 24)
    by_hand = 25 + 57 + 545 + 462 + 576 + 11 * (16 + last) + last * (1 - exp(-2 * rate)) / rate
    assert halving_daily(last_time, **settings)["auc_0_72"] == (pytest.approx(by_hand) if has_area else None)


def test_without_lambda_z_the_area_stays_missing():
    settings = {"analysis": {"truncate_at": 72}, "design": {"sampling_window_min": 120}}
    assert halving_daily(70, values=(0, 1, 2, 3, 4, 16), **settings)["auc_0_72"] is None


def test_cmin_is_not_above_ctau_when_the_last_sample_is_late():
    first = halving_daily(72.02, analysis={"dosing_interval": 72}, values=(9, 50, 64, 45, 32, 16))
    between = 16 + (16 * 2 ** (-24.02 / 24) - 16) * 24 / 24.02
    assert (first["cmin"], first["ctau"]) == (pytest.approx(between), pytest.approx(between))


def test_a_profile_with_no_baseline_is_excluded_and_queried(tmp_path):
    study = sampled(tmp_path).set(analysis={"baseline": "subtract", "predose_limit": None})
    put(study, C, "nominal_time == '0.0'", concentration="0.9")
    without_subject = study.set(exclude=[{"subject": "05", "reason": "By hand"}]).values("cmax")
    outcome = drop(study.set(exclude=None), C, at(0)).analyze()
    assert (outcome.outstanding, outcome.comparison("cmax").values) == (("no_baseline/05.2",), without_subject)
    outcome = drop(study, C, "nominal_time == '0.0'").analyze()
    assert (outcome.verdict, outcome.outstanding[0]) == ("incomplete", "no_baseline/all")


def test_a_blq_between_high_values_is_queried_and_skipped(tmp_path):
    study = sampled(tmp_path)
    skipped = put(study, C, at(8), concentration="").values("auc_last")
    outcome = put(study, C, at(8), concentration="BLQ").analyze()
    assert outcome.outstanding == ("blq_within_profile/05.2.8",)
    assert outcome.second_analyses[0].comparisons[0].values == skipped
    put(put(study, C, at(8), concentration="30"), C, at(16), concentration="BLQ")
    assert put(study, C, at(24), concentration="1.1").analyze().ready


@pytest.mark.parametrize(
    ("subject", "period", "ending"), [("05", 2, "ready"), ("05", 1, "provisional"), ("06", 2, "provisional")]
)
def test_a_late_sample_is_a_note_if_its_deviation_is_recorded(tmp_path, subject, period, ending):
    study = put(sampled(tmp_path), C, at(1), time="1.4")
    study.write("deviations", f"subject,period,deviation\n{subject},{period},Drawn late\n")
    assert ending_of(study.set(data={"deviations": "deviations.csv"}))[0] == ending


def test_a_recorded_late_sample_is_queried_if_the_conclusion_rests_on_it(tmp_path):
    study = put(sampled(tmp_path), C, "treatment == 'T' and nominal_time == '24.0'", time="60")
    scale(study, C, "treatment == 'T'", 0.78, VALUE).set(analysis={"decide_on": ["auc_last"]})
    study.write("deviations", study.read(C).query("time == '60'")[["subject", "period"]].assign(deviation="Late"))
    assert "time_far_from_nominal" in ending_of(study.set(data={"deviations": "deviations.csv"}))[1]


def test_a_slip_is_still_noticed_beside_a_missed_sample(tmp_path):
    study = put(sampled(tmp_path), C, at(8), concentration="")
    assert study.analyze().ready
    assert ending_of(scale(study, C, at(12), 10, VALUE))[1] == ("extreme_value",)


@pytest.mark.parametrize(("reason", "ending"), [("Withdrew consent", "ready"), ("Unknown", "provisional")])
@pytest.mark.parametrize("gone", ["subject == '05'", f"{ONE} and nominal_time != '0.0'"])
def test_what_the_dropouts_table_explains_is_not_asked(tmp_path, gone, reason, ending):
    study = drop(sampled(tmp_path), C, gone).write("dropouts", f"subject,period,reason\n05,2,{reason}\n")
    assert ending_of(study.set(data={"dropouts": "dropouts.csv"}))[0] == ending


def test_sampling_that_stops_at_72_hours_is_offered_truncation(tmp_path):
    study = sampled(tmp_path)
    rows = study.read(C)
    hours = 3 * rows["time"].astype(float)
    rng = np.random.default_rng(1)
    sizes = rng.lognormal(0, 0.1, 48)[rows.groupby(["subject", "period"]).ngroup()]
    values = 100 * sizes * (np.exp(-0.005 * hours) - np.exp(-hours)) * rng.lognormal(0, 0.02, len(rows))
    study.write(C, rows.assign(time=hours, nominal_time=hours, concentration=values.round(3)))
    assert "set `truncate_at: 72`" in study.analyze().queries[0].message
    assert study.set(analysis={"truncate_at": 72}).analyze().ready


@pytest.mark.parametrize(
    ("usual", "one", "kinds"), [(0.4, 0.9, ()), (0.4, 1.02, ("partial_area_too_large",)), (1, 1.02, ())]
)
def test_a_partial_area_cannot_exceed_the_whole(tmp_path, usual, one, kinds):
    study = listed(tmp_path).set(analysis={"partial_auc": [[0, 4]]})
    study.edit(P, lambda rows: rows.assign(auc_0_4=(usual * rows["auc_last"].astype(float)).round(2)))
    assert ending_of(scale(study, P, ONE, one / usual, "auc_0_4"))[1] == kinds


def test_a_mean_under_a_subjects_number(tmp_path):
    study = listed(tmp_path).set(data={"randomization": None})
    rows = study.read(P).astype(dict.fromkeys(["cmax", "auc_last", "auc_inf"], float))
    means = rows.groupby("treatment", as_index=False).mean(numeric_only=True).round(2)
    study.write(P, pd.concat([rows, means.assign(subject="25", sequence="RT", period=[1, 2])]))
    assert study.analyze().outstanding == ("summary_rows/parameters/25",)


def with_flag_blank(folder, where):
    """Every pre-dose sample of this study is BLQ."""
    study = sampled(folder)
    study.edit(C, lambda table: table.assign(ANL01FL="Y"))
    return put(study, C, where, ANL01FL="")


def messages(outcome):
    return {query.id: query.message for query in outcome.queries}


def test_a_predose_sample_that_the_file_excludes_is_not_said_to_be_absent(tmp_path):
    study = with_flag_blank(tmp_path, at(0))
    drop(study, C, "subject == '06' and period == '2' and nominal_time == '0.0'")
    assert messages(study.analyze())["no_predose_sample/05.2+06.2"] == (
        "There is no pre-dose sample, so carry-over cannot be checked: subject 06 (period 2, T). "
        "The pre-dose sample is excluded, so carry-over cannot be checked: subject 05 (period 2, R). "
        "Include the samples, or answer why carry-over can be ruled out."
    )


def test_nor_is_one_that_the_config_excludes(tmp_path):
    study = sampled(tmp_path).set(exclude=[{"subject": "05", "period": 2, "time": 0, "reason": "Haemolysed"}])
    assert messages(study.analyze())["no_predose_sample/05.2"].startswith("The pre-dose sample is excluded, so")


def test_an_excluded_row_with_no_value_is_no_sample(tmp_path):
    study = put(with_flag_blank(tmp_path, at(0)), C, at(0), concentration="")
    assert messages(study.analyze())["no_predose_sample/05.2"].startswith("There is no pre-dose sample, so")


def test_a_baseline_that_the_file_excludes_is_not_said_to_be_absent(tmp_path):
    outcome = with_flag_blank(tmp_path, at(0)).set(analysis={"baseline": "subtract"}).analyze()
    assert messages(outcome)["no_baseline/05.2"] == (
        "With the pre-dose sample excluded there is no baseline to subtract, so these were excluded: "
        "subject 05 (period 2, R). Include the samples, or answer why not."
    )
    reasons = [item.reason for item in outcome.exclusions]
    assert "The pre-dose sample is excluded, so no baseline can be subtracted" in reasons


def test_a_file_may_exclude_every_baseline(tmp_path):
    outcome = with_flag_blank(tmp_path, "nominal_time == '0.0'").set(analysis={"baseline": "subtract"}).analyze()
    assert "but every pre-dose sample is excluded, so nothing" in messages(outcome)["no_baseline/all"]

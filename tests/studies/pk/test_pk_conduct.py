"""Ordinary records of dosing and of the laboratory, which must raise no query."""

import pandas as pd
import pytest

import be_lib

CURVE = {0: 9, 1: 50, 4: 32, 8: 16, 12: 9}


def dated(rows, hours):
    """Period 2 follows period 1 by 48 hours."""
    since_start = pd.to_timedelta(48 * rows["period"] + hours, "h")
    return (pd.Timestamp("2026-03-02 08:00") + since_start).dt.strftime("%Y-%m-%dT%H:%M")


def samples():
    rows = [
        (str(subject), period, treatment, time, level * (10 + subject**period % 7), "ng/mL")
        for subject in range(1, 7)
        for period, treatment in enumerate("TR" if subject % 2 else "RT", 1)
        for time, level in CURVE.items()
    ]
    return pd.DataFrame(rows, columns=["subject", "period", "treatment", "nominal_time", "concentration", "unit"])


def four_doses_in_each_period():
    periods = samples()[["subject", "period", "treatment"]].drop_duplicates()
    doses = [periods.assign(dosed_at=dated(periods, hour), EXOCCUR="Y") for hour in (-36, -24, -12, 0)]
    return pd.concat(doses, ignore_index=True)


def ids_of(kind, data, **settings):
    config = {"study": {"id": "S", "type": "pk"}, "data": data, "analysis": {"dosing_interval": 12}, **settings}
    return [query.id for query in be_lib.analyze(config).queries if query.kind == kind]


def with_doses(table, doses):
    return {"concentrations": table.assign(sampled_at=dated(table, table["nominal_time"])), "doses": doses}


def test_with_no_washout_only_the_subject_who_missed_a_dose_is_queried():
    doses = four_doses_in_each_period().query("not (subject == '5' and dosed_at == '2026-03-05T08:00')")
    assert ids_of("doses_missed", with_doses(samples(), doses)) == ["doses_missed/5"]


def test_a_dose_not_given_is_queried_only_in_a_period_with_data():
    doses = four_doses_in_each_period()
    doses.loc[doses.eval("subject in ['4', '5'] and period == 2"), "EXOCCUR"] = "N"
    table = samples().query("not (subject == '5' and period == 2)")
    assert ids_of("dose_not_given", with_doses(table, doses)) == ["dose_not_given/4"]


@pytest.mark.parametrize(("assay", "expected"), [("ligand_binding", []), ("chromatographic", ["failed_runs/1"])])
def test_anchor_points_do_not_fail_a_run(assay, expected):
    # The lowest standard in the range is 24% off, and the three beyond the range are 60% off.
    measured = {1: 1.6, 2: 3.2, 5: 6.2, 20: 20, 50: 50, 200: 200, 500: 500, 1000: 1000, 2000: 3200}
    standards = pd.DataFrame(measured.items(), columns=["nominal", "measured"]).assign(run="1", kind="STD")
    conduct = {"methods": [{"analyte": "drug", "range": "5 to 1000 ng/mL"}]}
    data = {"concentrations": samples(), "standards": standards}
    assert ids_of("failed_runs", data, design={"assay": assay}, conduct=conduct) == expected

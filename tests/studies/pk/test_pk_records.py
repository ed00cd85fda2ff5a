"""Data checks that read the clinic's records, on tables that leave out what is optional."""

import pandas as pd
import pytest
from helpers import SIX_SUBJECTS, parameter_table

SHAPE = {0: 0, 1: 1, 2: 0.5, 4: 0.125, 6: 0.03125}
DOSED_ON = {1: "2026-03-02", 2: "2026-03-09"}


def samples():
    profiles = parameter_table(SIX_SUBJECTS)
    rows = profiles.merge(pd.DataFrame({"nominal_time": SHAPE.keys(), "height": SHAPE.values()}), how="cross")
    return rows.assign(concentration=rows["cmax"] * rows["height"]).drop(columns=["cmax", "height"])


def queries_of(kind, study):
    return [query.id.removesuffix("/decides") for query in study.analyze().queries if query.kind == kind]


@pytest.mark.parametrize(
    ("record", "expected"),
    [
        ({"adverse_events": "subject,term,onset\n001,Vomiting,2026-03-02"}, ["dose_in_doubt/001"]),
        ({"adverse_events": "subject,period,term,onset\n001,2,Vomiting,2026-03-09"}, ["dose_in_doubt/001.2"]),
        ({"adverse_events": "subject,period,term,onset\n001,1,Vomiting,2026-03-09"}, []),
        ({"adverse_events": "subject,term,onset\n001,Vomiting,2026-03-05"}, []),
        ({"deviations": "subject,period,deviation,start\n001,1,Vomited,the first day"}, ["dose_in_doubt/001.1"]),
    ],
)
def test_vomiting_is_dated_against_doses_that_state_no_period(study, record, expected):
    table = samples()
    day = table["period"].map(DOSED_ON)
    table["sampled_at"] = day + (8 + table["nominal_time"]).map("T{:02}:00".format)
    doses = pd.DataFrame({"subject": table["subject"], "dosed_at": day + "T08:00"}).drop_duplicates()
    assert queries_of("dose_in_doubt", study("pk", {"concentrations": table, "doses": doses, **record})) == expected


def test_a_late_sample_is_queried_beside_an_empty_table_of_deviations(study):
    table = samples().assign(time=lambda rows: rows["nominal_time"])
    table.loc[4, "time"] = 9
    late = study("pk", {"concentrations": table, "deviations": "subject,period,deviation\n"})
    assert queries_of("time_far_from_nominal", late) == ["time_far_from_nominal/001.1.9"]


def test_an_unreliable_auc_inf_is_queried_if_nothing_can_be_compared_without_it(study):
    table = parameter_table(SIX_SUBJECTS)
    table["auc_last"] = 1000 + table["cmax"] / 10
    table["auc_inf"] = 1.1 * table["auc_last"]
    # Subject 001 is the only one of its sequence with an AUC0-∞, and in period 1 that is 51% extrapolated.
    table.loc[0, "auc_last"] = 0.49 * table.loc[0, "auc_inf"]
    table.loc[table["subject"].isin(["002", "003"]), "auc_inf"] = None
    assert queries_of("terminal_fit", study("pk", {"parameters": table})) == ["terminal_fit/001.1"]


def test_incurred_samples_of_a_parallel_study_need_no_period(study):
    table = samples().query("period == 1").drop(columns=["sequence", "period"])
    incurred = "subject,time,original,repeat\n001,1,100,101\n002,1,120,118\n003,1,160,158"  # 003 has 80
    parallel = study("pk", {"concentrations": table, "incurred_samples": incurred})
    assert queries_of("incurred_unlike_data", parallel) == ["incurred_unlike_data/003.1.1"]


@pytest.mark.parametrize(
    ("dtype", "auc"), [("HALFLLOQ", 128.125), ("LLOD", 128.125), ("ULOQ", 234.375), ("LOCF", 234.375)]
)
def test_only_a_value_below_the_lower_limit_is_read_as_blq(study, dtype, auc):
    """The first profile is 0, 100, 50, 12.5 and 3.125 at 0, 1, 2, 4 and 6 h, and its value at 2 h was derived."""
    table = samples().assign(DTYPE="")
    table.loc[2, "DTYPE"] = dtype
    first = study("pk", {"concentrations": table}).analyze().derived["nca"][0]
    assert first["auc_last"] == pytest.approx(auc)


@pytest.mark.parametrize(("in_data", "expected"), [("123", []), ("00123", []), ("124", ["lots_differ/00123+124"])])
def test_a_batch_that_lost_its_leading_zeros_is_the_one_stated(study, in_data, expected):
    table = parameter_table(SIX_SUBJECTS)
    table["batch"] = table["treatment"].map({"T": in_data, "R": "r7"})
    stated = {"batches": {"test": "00123", "reference": "R7"}}
    assert queries_of("lots_differ", study("pk", {"parameters": table}, design=stated)) == expected


def test_a_sequence_that_was_completed_is_noted(study):
    table = parameter_table([*SIX_SUBJECTS, ("TR", 100, None)]).drop(columns="sequence")
    notes = study("pk", {"parameters": table}).analyze().table("interpretations")["Interpretation"]
    assert "the only sequence that fits was taken: for 007." in " ".join(notes)


def doses_of(table, hours_by_period):
    """Date the samples, in place, and return doses at these hours from each period's last."""

    def moments(rows, hours):
        start = pd.to_datetime(rows["period"].map(DOSED_ON))
        return (start + pd.to_timedelta(hours, "h")).dt.strftime("%Y-%m-%dT%H:%M")

    table["sampled_at"] = moments(table, table["nominal_time"])
    planned = pd.DataFrame({"period": hours_by_period.keys(), "hour": hours_by_period.values()}).explode("hour")
    doses = table[["subject", "period", "treatment"]].drop_duplicates().merge(planned)
    return doses.assign(dosed_at=moments(doses, doses["hour"].astype(int))).drop(columns="hour")


@pytest.mark.parametrize(
    ("test", "reference", "are_unequal"),
    [("1,000 mg", "2 x 500 mg", False), ("1,000 mg", "1 mg", True), ("0,998", "1,002", False)],
)
def test_a_comma_in_a_dose_groups_thousands_unless_the_column_has_decimal_commas(study, test, reference, are_unequal):
    table = parameter_table(SIX_SUBJECTS)
    table["dose"] = table["treatment"].map({"T": test, "R": reference})
    assert bool(queries_of("unequal_doses", study("pk", {"parameters": table}))) == are_unequal


@pytest.mark.parametrize(("test", "expected"), [("0.25 g", []), ("500 mg", ["unequal_doses/250_mg+500_mg"])])
def test_the_table_of_doses_may_give_each_amount_its_unit(study, test, expected):
    table = samples()
    doses = doses_of(table, {1: [0], 2: [0]})
    doses["dose"] = doses["treatment"].map({"T": test, "R": "250 mg"})
    assert queries_of("unequal_doses", study("pk", {"concentrations": table, "doses": doses})) == expected


def test_a_missed_dose_is_judged_against_the_same_period_of_the_others(study):
    table = samples().assign(concentration=lambda rows: rows["concentration"] + 10)
    doses = doses_of(table, {1: [-24, -18, -12, -6, 0], 2: [-12, -6, 0]}).drop(index=1)
    dosed = study("pk", {"concentrations": table, "doses": doses}, analysis={"dosing_interval": 6})
    assert queries_of("doses_missed", dosed) == ["doses_missed/001"]


@pytest.mark.parametrize(
    ("row", "status"), [("001,1,110,111", "passed"), ("001,1,160,158", "raised"), ("001,60,100,101", "not_run")]
)
def test_an_incurred_sample_with_no_period_must_match_one_of_them(study, row, status):
    """At 1 h, subject 001 has 100 in period 1 and 110 in period 2."""
    tables = {"concentrations": samples(), "incurred_samples": f"subject,time,original,repeat\n{row}"}
    statuses = {item.id: item.status for item in study("pk", tables).analyze().data_checks}
    assert statuses["incurred_unlike_data"] == status


@pytest.mark.parametrize(("header", "is_offered"), [("TAD (h)", True), ("Tadalafil", False)])
def test_only_a_column_of_times_after_the_dose_is_offered_as_one(study, header, is_offered):
    table = samples().assign(**{header: 1})
    table["time"] = table.pop("nominal_time") + 168 * (table["period"] - 1)
    assert ("counts from the dose" in study("pk", {"concentrations": table}).problems()) == is_offered

"""Columns that we have no name for are read, queried or noted, by what they hold."""

import numpy as np
import pandas as pd
import pytest
from clinical_faults import trial
from faults import ending_of, put, scale, source
from in_vitro_faults import BOTTLE, priming
from pk_faults import VALUE, C, P, listed, parallel, sampled

from be_lib.config.study import load_study
from be_lib.studies.analyze import analyze_study

TAIL = "treatment == 'T' and nominal_time == '24.0'"
SAMPLE = "subject == '05' and period == '2' and nominal_time == '1.5'"


def values_in(outcome):
    return {item.id: item.values for item in outcome.comparisons}


def results(study):
    return values_in(study.analyze())


def expected_from(plain):
    return values_in(plain.without_data_checks())


def add(study, table, **columns):
    return study.edit(table, lambda rows: rows.assign(**columns))


@pytest.fixture
def twins(tmp_path):
    return sampled(tmp_path / "flagged"), sampled(tmp_path / "plain")


@pytest.mark.parametrize(
    ("header", "yes", "no"),
    [
        ("CENS", "1", "0"),
        ("BLQ", "Y", ""),
        ("BLQFL", "Y", "N"),
        ("is_blq", "1.0", "0.0"),
        ("AVALC", "<0.5", ""),
        ("Flag", "<LLOQ", ""),
    ],
)
def test_a_flag_marks_samples_as_below_the_limit(twins, header, yes, no):
    flagged, plain = twins
    put(add(flagged, C, **{header: no}), C, TAIL, **{header: yes})
    assert results(flagged) == expected_from(put(plain, C, TAIL, concentration="BLQ"))


def test_any_header_can_be_named_as_a_standard_column(twins):
    flagged, plain = twins
    source(put(flagged, C, f"{TAIL} and subject < '09'", Qual="Y"), C, columns={"blq_flag": "Qual"})
    assert results(flagged) == expected_from(put(plain, C, f"{TAIL} and subject < '09'", concentration="BLQ"))
    assert "no such column" in source(flagged, C, columns={"blq_flag": "Other"}).problems()


def test_a_standard_column_that_is_ignored_is_also_analysed(twins):
    flagged, _ = twins
    put(flagged, C, "treatment == 'T' and nominal_time in ['8.0', '12.0', '16.0', '24.0']", CENS="1")
    assert source(flagged, C, ignore=["CENS"]).analyze().outstanding == ("unused_column/concentrations/CENS/decides",)


@pytest.mark.parametrize(
    ("header", "marked", "others"),
    [("MDV", "1", "0"), ("ANL01FL", "", "Y"), ("NCA2XRS", "Haemolysed", ""), ("Include", "no", "yes")],
)
def test_a_flag_excludes_a_record_which_is_then_tried_with_the_rest(twins, header, marked, others):
    flagged, plain = twins
    whole = expected_from(plain)
    put(add(flagged, C, **{header: others}), C, SAMPLE, **{header: marked})
    outcome = flagged.analyze()
    assert values_in(outcome) == expected_from(put(plain, C, SAMPLE, concentration=""))
    assert [(item.subject, item.period, item.time) for item in outcome.exclusions] == [("05", 2, 1.5)]
    again = next(item for item in outcome.second_analyses if item.id == "marked_records")
    assert again.comparisons[-1].values == whole["auc_last"]


@pytest.mark.parametrize("table", [C, "randomization"])
def test_a_population_flag_excludes_a_subject(twins, table):
    flagged, plain = twins
    put(add(flagged, table, PKFL="Y"), table, "subject == '05'", PKFL="N")
    outcome = flagged.analyze()
    assert values_in(outcome)["cmax"] == expected_from(plain.set(exclude=[{"subject": "05", "reason": "Out"}]))["cmax"]
    assert [item.id for item in outcome.second_analyses] == ["marked_records"]


@pytest.mark.parametrize("dropped", [[], ["EVID"]])
@pytest.mark.parametrize(("test_dose", "kinds"), [("100", ()), ("200", ("unequal_doses",))])
def test_dose_rows_are_no_samples_and_give_the_dose(twins, dropped, test_dose, kinds):
    flagged, plain = twins
    samples = flagged.read(C).assign(EVID="0", AMT=".", MDV="0")
    doses = samples[samples["time"] == "0.0"].assign(EVID="1", MDV="1", concentration=".")
    doses["AMT"] = np.where(doses["treatment"] == "T", test_dose, "100")
    flagged.write(C, pd.concat([doses, samples]).drop(columns=dropped))
    outcome = flagged.analyze()
    assert (values_in(outcome), tuple(query.kind for query in outcome.queries)) == (expected_from(plain), kinds)


@pytest.mark.parametrize(
    ("test", "reference", "ending"),
    [
        ("2 x 100 mg", "0.2 g", "ready"),
        ("1 x 200 mg tablet", "2 x 100 mg capsules", "ready"),
        ("99.1", "101", "ready"),
        ("200 mg", "100 mg", "incomplete"),
        ("two tablets", "one tablet", "incomplete"),
    ],
)
def test_the_dose_of_each_product(tmp_path, test, reference, ending):
    study = put(add(listed(tmp_path), P, Dose=reference), P, "treatment == 'T'", Dose=test)
    assert ending_of(study)[0] == ending


def test_a_dose_by_body_weight_is_no_finding(tmp_path):
    assert add(listed(tmp_path), P, Dose=lambda rows: 300 + 7 * rows["subject"].astype(int)).analyze().ready


@pytest.mark.parametrize("kept", ["time", "nominal_time"])
@pytest.mark.parametrize(("header", "text"), [("Deviation (min)", "6"), ("time_dev", "+6 min"), ("Dev_h", "0.1")])
def test_time_deviations_give_the_actual_times(twins, kept, header, text):
    flagged, plain = twins
    put(flagged, C, SAMPLE, **{header: text})
    flagged.edit(C, lambda rows: rows.drop(columns={"time", "nominal_time"} - {kept}))
    assert results(flagged) == expected_from(put(plain, C, SAMPLE, time="1.6"))


def test_time_deviations_are_not_added_twice_or_without_a_unit(twins):
    flagged, plain = twins
    put(flagged, C, SAMPLE, Deviation="6")
    assert "units: {time_deviation: min}" in ending_of(flagged)[2]
    source(flagged, C, units={"time_deviation": "min"})
    expected = expected_from(put(plain, C, SAMPLE, time="1.6"))
    assert results(flagged) == expected
    assert results(put(flagged, C, SAMPLE, time="1.6")) == expected


def test_the_result_at_steady_state_is_given_for_a_steady_state_export(tmp_path):
    study = add(listed(tmp_path), P, AUC_TAU=lambda rows: rows["auc_last"].astype(float) * 0.6)
    scale(study, P, "treatment == 'T'", 0.8, "AUC_TAU")
    outcome = study.analyze()
    assert (outcome.verdict, outcome.outstanding) == ("incomplete", ("steady_state_columns/AUC_TAU/decides",))
    expected = 0.8 * outcome.comparison("auc_last").values["ratio"]
    assert outcome.second_analyses[0].comparisons[0].values["ratio"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize("header", ["AUC0-2", "pAUC(0-2h)", "AUC_0_2 (h*ng/mL)", "AUC2"])
def test_the_result_with_a_partial_area_is_given(tmp_path, header):
    study = add(listed(tmp_path), P, **{header: lambda rows: rows["cmax"]})
    outcome = study.analyze()
    assert (outcome.verdict, "[0, 2]" in outcome.queries[0].message) == ("pass", True)
    assert outcome.second_analyses[0].comparisons[0].values == outcome.comparison("cmax").values
    assert source(study, P, ignore=[header]).analyze().ready
    scale(study.edit(P, lambda rows: rows.rename(columns={header: "p"})), P, "treatment == 'T'", 0.7, "p")
    assert study.edit(P, lambda rows: rows.rename(columns={"p": header})).analyze().verdict == "incomplete"


def test_the_result_under_pococks_alpha_is_given_for_two_stages(tmp_path):
    study = put(add(listed(tmp_path), P, Stage="1"), P, "subject > '12'", Stage="2")
    (second,) = study.analyze().second_analyses
    assert ending_of(source(study, P, columns={"group": "Stage"}))[1] == ("two_stages",)
    outcome = study.set(analysis={"alpha": 0.0294}).analyze()
    assert (outcome.ready, outcome.comparison("cmax").values) == (True, second.comparisons[0].values)


@pytest.mark.parametrize(
    ("usual", "rows", "other", "words"),
    [
        ("", SAMPLE, "Y", "marks 1 row of"),
        ("Final", SAMPLE, "Rejected", "marks 1 row of"),
        ("N", "subject == '05'", "Y", "marks 24 rows of"),
        ("fasted", "treatment == 'T'", "fed", "differs between the test and the reference (fasted, fed)"),
    ],
)
def test_an_unknown_column_that_marks_rows_or_separates_the_products(tmp_path, usual, rows, other, words):
    study = put(add(sampled(tmp_path), C, State=usual), C, rows, State=other)
    (query,) = study.analyze().queries
    assert (query.id, words in query.message) == ("unknown_columns/concentrations.State", True), query.message
    assert source(study, C, ignore=["State"]).analyze().ready


def test_ordinary_further_columns_get_one_note_and_no_query(tmp_path):
    study = sampled(tmp_path)
    rows = study.read(C)
    number, is_test = rows["subject"].astype(int), rows["treatment"] == "T"
    further = {
        "Comments": np.where(rows.index == 7, "Slow draw", ""),
        "Sex": np.where(number % 5 == 0, "1", "0"),
        "Country of birth": np.where(number == 3, "FR", "US"),
        "Study day": np.where(rows["time"] == "24.0", "2", "1"),
        "Dilution": np.where(rows["time"].eq("1.5") & (number > 20), "10", "1"),
        "Analyst": np.where(rows.index < 40, "KL", "MN"),
        "Sample ID": rows.index,
        "Run": number // 2,
        "Product name": np.where(is_test, "Ours", "Theirs"),
        "Code": np.where(is_test, "A", "B"),
        "TRTAN": np.where(is_test, "1", "2"),
        "ABLFL": np.where(rows["time"] == "0.0", "Y", ""),
        "Why none": np.where(rows[VALUE] == "BLQ", "low", ""),
    }
    assert add(study, C, **further).analyze().queries == ()
    (note,) = analyze_study(load_study(study.path)).cautions()
    assert (note.count("were not used"), all(repr(header) in note for header in further)) == (1, True)


def test_unknown_columns_of_every_type_of_study(tmp_path):
    in_vitro = put(priming(tmp_path / "in-vitro"), "priming", BOTTLE, OOS="Y")
    clinical = put(trial(tmp_path / "clinical"), "subjects", "SUBJID < '005'", Unblinded="Y")
    arms = put(add(parallel(tmp_path / "pk"), P, Clinic="North"), P, "treatment == 'T'", Clinic="South")
    assert [ending_of(study)[1] for study in (in_vitro, clinical, arms)] == [("unknown_columns",)] * 3
    assert put(clinical, "subjects", "SUBJID < '005'", Unblinded="", pp_rs="A").analyze().ready


def test_a_mark_on_one_row_of_a_table_with_a_row_for_each_parameter(tmp_path):
    study = listed(tmp_path)
    keys = ["subject", "sequence", "period", "treatment"]
    study.edit(P, lambda rows: rows.melt(keys, var_name="parameter").assign(Meaning=lambda long: long["parameter"]))
    assert study.analyze().ready
    put(study, P, "subject == '05' and period == '1' and parameter == 'auc_inf'", Doubt="Y")
    assert study.analyze().outstanding == ("unknown_columns/parameters.Doubt",)


def test_a_flagged_zero_before_the_dose_is_missing_only_among_measured_values(tmp_path):
    study = put(sampled(tmp_path), C, "nominal_time == '0.0'", concentration="0", MDV="1")
    assert study.analyze().ready
    put(study, C, "nominal_time == '0.0' and subject != '05'", concentration="0.9", MDV="0")
    assert study.set(analysis={"baseline": "subtract"}).analyze().outstanding == ("no_baseline/05.1+05.2",)


@pytest.mark.parametrize("header", ["AUC0-30min", "AUC8-t", "AUC0-Tmax", "pAUC1"])
def test_a_partial_area_of_unknown_span_is_queried(tmp_path, header):
    outcome = add(listed(tmp_path), P, **{header: lambda rows: rows["cmax"], "AUCall": "1"}).analyze()
    assert (outcome.outstanding, outcome.second_analyses) == ((f"partial_area_unused/{header}",), ())

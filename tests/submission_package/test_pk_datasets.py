"""The values and flags of a pharmacokinetic study's CDISC datasets, on a study small enough to work by hand."""

import datetime

import pandas as pd
import pyreadstat
import pytest
from helpers import Study
from packaged import assert_describes_its_files, assert_valid, dataset_in, file_in, package_of

from be_lib.config.study import load_study
from be_lib.studies.analyze import without_data_checks
from be_lib.submission_package.pk.adsl import subject_level_of
from be_lib.submission_package.pk.periods import dose_times

TIMES = (-1, 0, 1, 2, 4, 6)
CURVE = (0, 0, 16, 8, 4, 2)


def samples():
    """Subject 5 drops out, and subject 6 has a pre-dose value in period 2. Each curve is a multiple of CURVE."""
    rows = [
        (subject, period, treatment, time, value * (subject if period == 1 else subject % 3 + 2) or "BLQ")
        for subject in range(1, 8)
        for period, treatment in enumerate(("TR" if subject % 2 else "RT")[: 1 if subject == 5 else 2], 1)
        for time, value in zip(TIMES, CURVE, strict=True)
    ]
    table = pd.DataFrame(rows, columns=["subject", "period", "treatment", "nominal_time (h)", "conc (µg/mL)"])
    table.loc[(table["subject"] == 6) & (table["period"] == 2) & (table["nominal_time (h)"] == 0), "conc (µg/mL)"] = 9
    return table


@pytest.fixture(scope="module")
def package(tmp_path_factory):
    people = pd.DataFrame({"subject": range(1, 9), "age": 30, "race": "White", "TR01SDTM": "2026-02-02T08:30"})
    events = "subject,period,preferred term,severity,start\n2,1,Headache,Mild,2026-02\n2,2,Nausea,Grade 2,2026-02-16\n"
    events += "5,2,Rash,Mild,\n8,,Faint,Mild,\n"
    people.loc[7, "race"] = "Métis"
    tables = {"concentrations": samples(), "demographics": people, "adverse_events": events}
    exclude = [
        {"subject": 7, "reason": "Vomited"},
        {"subject": 2, "period": 1, "time": 6, "reason": "Haemolysed"},
        {"subject": 3, "period": 1, "parameter": "auc_last", "reason": "Gap"},
    ]
    study = Study.new(tmp_path_factory.mktemp("pk"), "pk", tables, exclude=exclude, design={"dose_mg": 5})
    return package_of(study)


def subjects_with(frame, flag):
    return sorted(set(frame["SUBJID"][frame[flag] == "Y"]))


def test_the_definitions_are_valid_and_describe_the_files(package):
    assert_valid(file_in(package, "define.xml"))
    assert_describes_its_files(file_in(package, "define.xml"))


def test_adsl_has_everyone_enrolled(package):
    adsl = dataset_in(package, "adsl").set_index("SUBJID", drop=False)
    assert (subjects_with(adsl, "SAFFL"), subjects_with(adsl, "PKFL")) == (list("1234567"), list("1234"))
    assert list(adsl.loc["5", ["USUBJID", "RACE", "ARM", "TRT01A", "TRT02P", "TRT02A"]]) == [
        *("S1-5", "WHITE", "TR", "Test", "Reference", "")
    ]
    assert any("ADSL.ARM in 1 of 8 records" in line for line in package.missing)


def test_a_period_whose_samples_are_all_missing_has_no_actual_treatment(study):
    table = samples()
    table.loc[(table["subject"] == 4) & (table["period"] == 2), "conc (µg/mL)"] = ""
    result = without_data_checks(load_study(study("pk", {"concentrations": table}).path))
    adsl = subject_level_of(result, dm=pd.DataFrame()).frame
    assert list(adsl.loc["4", ["TRT01A", "TRT02P", "SAFFL"]]) == ["Reference", "Test", "Y"]
    assert pd.isna(adsl.at["4", "TRT02A"])


def test_adpc_flags_each_sample(package):
    adpc = dataset_in(package, "adpc").set_index(["SUBJID", "APERIOD"]).sort_index()
    flags = adpc[["ANL01FL", "ANL02FL", "ANL03FL"]].replace("", "-")
    assert flags.loc["1", 1].sum().tolist() == ["YYYYYY", "-YYYYY", "---YYY"]
    assert flags.loc["2", 1].sum().tolist() == ["YYYYY-", "-YYYY-", "------"]
    assert set(flags.loc["7"].sum()) == {"-" * 12} and set(flags.loc["6", 2].sum()) == {"-" * 6}
    assert set(adpc["NCA1XRS"]) == {"", "Vomited", "Haemolysed"}
    assert set(adpc["NCA2XRS"]) == {"", "Pre-dose value is 28.13% of Cmax, over 5%"}
    first = adpc.loc["1", 1]
    assert (list(first["AVAL"]), list(first["PCSTRESC"][:3])) == (list(CURVE), ["BLQ", "BLQ", "16"])
    assert list(first.iloc[0][["AVALU", "RRLTU", "DOSEA", "DOSEU"]]) == ["ug/mL", "h", 5, "mg"]


def test_the_time_of_the_dose_is_a_sas_date_and_time(package):
    first = pyreadstat.read_xport(file_in(package, "adpc.xpt"))[0].iloc[0]
    dosed = datetime.datetime(2026, 2, 2, 8, 30)
    assert list(first[["PCRFTDTM", "PCRFTDT", "PCRFTTM"]]) == [dosed, dosed.date(), dosed.time()]
    assert any("ADPC.PCRFTDTM in 36 of 78 records" in line for line in package.missing)


def test_the_time_of_the_dose_comes_from_the_table_of_doses(study):
    table = samples()
    days = {1: datetime.datetime(2026, 2, 2, 8), 2: datetime.datetime(2026, 2, 16, 9)}
    dosed = table["period"].map(days) + pd.to_timedelta(table["subject"], "min")
    table["PCDTC"] = dosed + pd.to_timedelta(table["nominal_time (h)"] + 0.05, "h")
    doses = table[["subject", "period"]].assign(dosed_at=dosed).drop_duplicates()
    times = dose_times(without_data_checks(load_study(study("pk", {"concentrations": table, "doses": doses}).path)))
    assert (len(times), times["1", 1], times["4", 2]) == (13, "2026-02-02T08:01:00", "2026-02-16T09:04:00")


@pytest.mark.slow
def test_a_dose_in_the_data_is_never_replaced_by_the_configs(study):
    table = samples()
    table["dose (mg)"] = table["subject"].map({1: "", 2: "not given"}).fillna("10")
    own = package_of(study("pk", {"concentrations": table}, design={"dose_mg": 5}))
    assert dataset_in(own, "adpc").groupby("SUBJID")["DOSEA"].max().dropna().to_dict() == dict.fromkeys("34567", 10)
    assert any("ADPC.DOSEA in 24 of 78 records" in line for line in own.missing)


def test_adpp_flags_the_values_of_each_comparison(package):
    adpp = dataset_in(package, "adpp")
    by_code = dict(list(adpp.groupby("PARAMCD")))
    flagged = {code: subjects_with(by_code[code], "ANL01FL") for code in ("CMAX", "AUCLST", "AUCIFO")}
    assert flagged == {"CMAX": list("1234"), "AUCLST": list("124"), "AUCIFO": list("134")}
    assert list(by_code["AUCLST"].iloc[0][["AVAL", "AVALU"]]) == [8 + 12 + 12 + 6, "h*ug/mL"]
    unflagged = adpp[adpp["ANL01FL"] == ""]
    assert (unflagged["NCA1XRS"] + unflagged["NCA2XRS"] + unflagged["ANL01RS"] != "").all()


def test_pp_has_only_sdtms_variables_and_terms(package):
    pp, about = pyreadstat.read_xport(file_in(package, "pp.xpt"))
    assert " ".join(pp) == (
        "STUDYID DOMAIN USUBJID PPSEQ PPGRPID PPTESTCD PPTEST PPCAT PPORRES PPORRESU PPSTRESC PPSTRESN PPSTRESU "
        "PPSTAT PPREASND PPSPEC EPOCH PPRFTDTC"
    )
    labels = about.column_names_to_labels
    assert [labels[name] for name in ("PPGRPID", "PPCAT", "EPOCH")] == ["Group ID", "Parameter Category", "Epoch"]
    assert list(pp.iloc[1][["USUBJID", "PPTEST", "PPRFTDTC"]]) == [
        *("S1-1", "Time of CMAX Observation", "2026-02-02T08:30:00")
    ]
    done = pp[pp["PPSTAT"] == ""]
    assert list(map(float, done["PPSTRESC"])) == list(done["PPSTRESN"])


def test_adae_has_each_events_treatment_and_imputes_no_date(package):
    adae = pyreadstat.read_xport(file_in(package, "adae.xpt"))[0]
    assert adae[["SAFFL", "TRTP", "TRTA", "AEDECOD", "AESEV", "AESTDTC"]].to_numpy().tolist() == [
        ["Y", "Reference", "Reference", "Headache", "MILD", "2026-02"],
        ["Y", "Test", "Test", "Nausea", "Grade 2", "2026-02-16"],
        ["Y", "Reference", "", "Rash", "MILD", ""],
        ["N", "", "", "Faint", "MILD", ""],
    ]
    assert pd.isna(adae["ASTDT"][0]) and adae["ASTDT"][1] == datetime.date(2026, 2, 16)


def test_values_outside_cdiscs_terms_are_listed(package):
    missing = " ".join(package.missing)
    assert "ADSL.RACE has values that are not CDISC's terms: Métis." in missing
    assert "ADAE.AESEV has values that are not CDISC's terms: Grade 2." in missing


@pytest.mark.slow
def test_adsl_has_a_subject_who_is_only_in_the_demographics(study):
    schedule = pd.DataFrame({"subject": range(1, 8), "sequence": ["TR", "RT"] * 3 + ["TR"]})
    people = pd.DataFrame({"subject": range(1, 9), "age": 30})
    own = package_of(study("pk", {"concentrations": samples(), "randomization": schedule, "demographics": people}))
    assert list(dataset_in(own, "adsl").iloc[-1][["SUBJID", "AGE", "ARM", "SAFFL"]]) == ["8", 30, "", "N"]


@pytest.mark.slow
def test_a_parameter_that_has_no_unit_needs_none(example):
    own = package_of(example("pk-steady-state"))
    assert set(dataset_in(own, "adpp").query("AVALU == ''")["PARAMCD"]) == {"SWING"}
    assert not any("AVALU" in line for line in own.missing)

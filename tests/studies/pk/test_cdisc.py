"""SDTM and ADaM datasets give the numbers of the plain table that they were made from."""

import pandas as pd
import pytest
from helpers import cli_here

import be_lib
from be_lib.config.in_memory import study_of
from be_lib.studies.analyze import without_data_checks

START = pd.Timestamp("2026-03-02T08:00")


def plain(example, name):
    table = example(name).read("concentrations").rename(columns=lambda header: header.partition(" (")[0])
    return table.astype({"period": int, "nominal_time": float, "time": float})


def config_of(tables, analysis):
    return {"study": {"id": "S", "type": "pk"}, "data": tables, "analysis": analysis}


def analysed(tables, **analysis):
    outcome = without_data_checks(study_of(config_of(tables, analysis))).outcome
    intervals = pd.DataFrame.from_dict({item.id: item.values for item in outcome.comparisons}, orient="index")
    return intervals.reindex(columns=["ratio", "lower", "upper", "df"])


def moment(table, hours):
    offset = 24 * 14 * (table["period"] - 1) + table["subject"].astype(int) / 30 + hours
    return (START + pd.to_timedelta((3600 * offset).round(), "s")).dt.strftime("%Y-%m-%dT%H:%M:%S")


def sdtm(table, dose_times=(0,), nominal=None):
    hours = table["nominal_time"] if nominal is None else nominal
    pc = pd.DataFrame({"USUBJID": "S-" + table["subject"], "PCTESTCD": "DRUG", "PCSTRESC": table["concentration"]})
    pc = pc.assign(PCELTM=hours.map("PT{:g}H".format), PCDTC=moment(table, table["time"]), VISIT=table["period"])
    periods = table.drop_duplicates(["subject", "period"])
    names = periods["treatment"].map({"T": "TEST", "R": "REFERENCE"})
    doses = [
        pd.DataFrame({"USUBJID": "S-" + periods["subject"], "EXTRT": names, "EXSTDTC": moment(periods, at)})
        for at in dose_times
    ]
    return {"concentrations": pc, "doses": pd.concat(doses, ignore_index=True)}


def test_times_periods_and_treatments_come_from_the_doses(example):
    table = plain(example, "pk-2x2")
    table.loc[table["nominal_time"] == 0, "time"] = -0.3
    expected, files = analysed({"concentrations": table}), sdtm(table)
    pd.testing.assert_frame_equal(analysed(files), expected, rtol=1e-6)
    without_nominal = files | {"concentrations": files["concentrations"].drop(columns="PCELTM")}
    pd.testing.assert_frame_equal(analysed(without_nominal), expected, rtol=1e-6)


def test_several_doses_in_a_period(example):
    table = plain(example, "pk-steady-state")
    files = sdtm(table, range(0, 97, 12), (table["nominal_time"] - 96).clip(lower=0))
    expected = analysed({"concentrations": table}, dose_time=96, dosing_interval=12)
    pd.testing.assert_frame_equal(analysed(files, dosing_interval=12), expected, rtol=1e-6)
    with pytest.raises(be_lib.InputError):
        analysed(files)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda ex: ex.query("USUBJID != 'S-003'"), "no dose of this subject fits"),
        (lambda ex: ex.drop(index=ex.index[ex["USUBJID"] == "S-003"][1]), "no dose of this subject fits"),
        (lambda ex: ex.assign(EXSTDTC=ex["EXSTDTC"].str[:10]), "give the time of day too"),
        (lambda ex: ex.assign(EXTRT=ex["EXTRT"].str[2]), "codes: {treatment: {F: <choose T or R>"),
    ],
)
def test_doses_that_do_not_fit(example, change, words):
    files = sdtm(plain(example, "pk-2x2"))
    with pytest.raises(be_lib.InputError) as caught:
        analysed(files | {"doses": change(files["doses"])})
    assert words in str(caught.value)


def test_new_recognizes_pc_with_ex(example, tmp_path):
    for name, frame in zip(("pc", "ex"), sdtm(plain(example, "pk-2x2")).values(), strict=True):
        frame.to_csv(tmp_path / f"{name}.csv", index=False)
    assert cli_here("new", "pc.csv", "ex.csv", cwd=tmp_path).returncode == 0
    assert be_lib.analyze(tmp_path / "study.yaml").comparison("cmax").values["n_test"] == 35


def test_adam_records_that_were_derived(example):
    table = plain(example, "pk-2x2")
    names = {"subject": "USUBJID", "period": "APERIOD", "treatment": "TRTA", "sequence": "TRTSEQA"}
    names |= {"nominal_time": "NRRLT", "time": "ARRLT", "concentration": "AVAL"}
    adpc = table[list(names)].rename(columns=names).assign(PARAMCD="DRUG", DTYPE="")
    adpc.loc[adpc["AVAL"] == "BLQ", ["AVAL", "DTYPE"]] = ["0.25", "HALFLLOQ"]
    adpc.loc[adpc["AVAL"] == "", ["AVAL", "DTYPE"]] = ["7", "LOCF"]
    predose = adpc[adpc["NRRLT"] == 0]
    extra = [predose.assign(DTYPE="COPY/HALFLLOQ"), predose.assign(PARAMCD="DOSE", AVAL="200", DTYPE="")]
    extra.append(adpc[adpc["NRRLT"] == 1].assign(DTYPE="COPY"))
    found = analysed({"concentrations": pd.concat([*extra, adpc], ignore_index=True)})
    pd.testing.assert_frame_equal(found, analysed({"concentrations": table}))


def outcome_of(tables, **analysis):
    return be_lib.analyze(config_of(tables, analysis))


def kinds(tables, **analysis):
    return [query.id.partition("/")[0] for query in outcome_of(tables, **analysis).queries]


def three_treatments(example):
    """With one name in EXTRT, so that only the periods tell the treatments apart."""
    table = plain(example, "pk-three-treatments").query("analyte == 'parent'").drop(columns="analyte")
    table = table[(table["subject"] != table["subject"].iloc[0]) | (table["period"] != 2)]
    files = sdtm(table)
    arms = table.drop_duplicates("subject")
    dm = pd.DataFrame({"USUBJID": "S-" + arms["subject"], "ARMCD": arms["sequence"], "AGE": 30})
    return table, files | {"doses": files["doses"].assign(EXTRT="DRUG"), "randomization": dm}


def test_a_missed_period_does_not_shift_the_later_ones(example):
    table, files = three_treatments(example)
    pairs = [["A", "C"], ["B", "C"]]
    expected = analysed({"concentrations": table}, compare=pairs)
    pd.testing.assert_frame_equal(analysed(files, compare=pairs), expected, rtol=1e-4)
    for name, column in (("doses", "EXSTDTC"), ("concentrations", "PCDTC")):
        own = files[name]["USUBJID"] == "S-" + table["subject"].iloc[0]
        files[name].loc[own, column] = files[name][column].str.replace("2026", "2027")
    with pytest.raises(be_lib.InputError, match="may have missed a period"):
        analysed(files, compare=pairs)


@pytest.mark.slow
def test_new_takes_the_arms_from_dm_and_asks_for_the_pairs(example, tmp_path):
    for name, frame in zip(("pc", "ex", "dm"), three_treatments(example)[1].values(), strict=True):
        frame[frame["USUBJID"] <= "S-006"].to_csv(tmp_path / f"{name}.csv", index=False)
    cli_here("new", "pc.csv", "ex.csv", "dm.csv", cwd=tmp_path)
    draft = (tmp_path / "study.yaml").read_text()
    assert "randomization:\n    path: dm.csv" in draft
    assert "compare: [[<choose A or B or C>" in draft


def test_three_treatments_in_the_doses_are_offered_as_pairs(example):
    files = sdtm(plain(example, "pk-2x2"))
    files["doses"]["EXTRT"] = [*"ABC" * 30][: len(files["doses"])]
    with pytest.raises(be_lib.InputError, match="compare"):
        analysed(files)


def test_without_nominal_times_a_lost_dose_does_not_merge_two_periods(example):
    files = sdtm(plain(example, "pk-2x2"))
    doses = files["doses"].drop(index=files["doses"].index[files["doses"]["USUBJID"] == "S-003"][1])
    with pytest.raises(be_lib.InputError, match="no dose of this subject fits"):
        analysed({"concentrations": files["concentrations"].drop(columns="PCELTM"), "doses": doses})


@pytest.mark.parametrize(
    ("change", "raised"),
    [
        (lambda ex: ex.assign(EXDOSE=10, EXOCCUR="Y"), []),
        (lambda ex: ex.assign(EXDOSE=ex["EXTRT"].map({"TEST": 20, "REFERENCE": 10})), ["unequal_doses"]),
        (lambda ex: ex.assign(EXOCCUR=["N", *"Y" * (len(ex) - 1)]), ["dose_not_given"]),
    ],
)
def test_what_the_doses_record(example, change, raised):
    files = sdtm(plain(example, "pk-2x2"))
    assert kinds(files | {"doses": change(files["doses"])}) == raised


def test_doses_at_steady_state_are_held_against_the_interval(example):
    table = plain(example, "pk-steady-state")
    files = sdtm(table, range(0, 97, 12), (table["nominal_time"] - 96).clip(lower=0))
    assert kinds(files, dosing_interval=12) == []
    doses = files["doses"].sort_values(["USUBJID", "EXSTDTC"])
    assert kinds(files | {"doses": doses.drop(index=doses.index[7])}, dosing_interval=12) == ["doses_missed"]
    daily = sdtm(table, range(0, 97, 24), (table["nominal_time"] - 96).clip(lower=0))
    assert "other_interval" in kinds(daily, dosing_interval=12)


def adnca(example):
    """AVAL is in ng/mL, and the laboratory's result beside it in pg/mL."""
    table = plain(example, "pk-2x2")
    names = {"subject": "USUBJID", "period": "APERIOD", "treatment": "TRTA", "sequence": "TRTSEQA"}
    names |= {"nominal_time": "NRRLT", "time": "ARRLT", "concentration": "PCSTRESC"}
    adpc = table[list(names)].rename(columns=names).assign(PCSTRESU="pg/mL", AVALU="ng/mL", RRLTU="HOURS")
    numbers = pd.to_numeric(adpc["PCSTRESC"].replace("BLQ", "0.25"), errors="coerce")
    return table, adpc.assign(AVAL=numbers / 1000)


def test_aval_is_analysed_in_its_own_unit_and_a_blq_beside_it_counts(example):
    table, adpc = adnca(example)
    outcome, expected = outcome_of({"concentrations": adpc}), outcome_of({"concentrations": table})
    for name in ("cmax", "auc_last"):
        found = [1000 * (row[name] or 0) for row in outcome.derived["nca"]]
        assert found == pytest.approx([row[name] or 0 for row in expected.derived["nca"]])
    assert (outcome.queries, dict(outcome._result.table.units)) == (
        (),
        {"nominal_time": "h", "time": "h", "concentration": "ng/mL"},
    )


@pytest.mark.parametrize(("factor", "raised"), [(0.99, []), (0.7, ["second_candidate"])])
def test_a_second_result_that_disagrees_is_queried_if_the_conclusion_changes(example, factor, raised):
    _, adpc = adnca(example)
    other = 1000 * adpc["AVAL"] * adpc["TRTA"].map({"T": factor, "R": 1})
    assert kinds({"concentrations": adpc.assign(PCSTRESN=other)}) == raised


def test_times_from_the_first_dose_alone_are_named_as_the_cause(example):
    adpc = adnca(example)[1].rename(columns={"NRRLT": "NFRLT", "ARRLT": "AFRLT"})
    with pytest.raises(be_lib.InputError, match="time since the last dose"):
        analysed({"concentrations": adpc})


def test_a_mistyped_analyte_is_named(example):
    adpc = adnca(example)[1].assign(PARAMCD="DRUG")
    adpc.loc[40, "PARAMCD"] = "DRGU"
    with pytest.raises(be_lib.InputError, match=r"row 40.*misspelling of 'DRUG'") as caught:
        analysed({"concentrations": adpc})
    assert len(caught.value.problems) == 1


def test_ages_in_months_are_converted(example):
    table = plain(example, "pk-2x2")
    dm = pd.DataFrame({"USUBJID": table["subject"].unique(), "AGE": 30, "AGEU": "YEARS"})
    dm.loc[0, ["AGE", "AGEU"]] = [210, "MONTHS"]
    ages = outcome_of({"concentrations": table, "demographics": dm})._result.tables["demographics"].frame["age"]
    assert list(ages[:2]) == [17.5, 30]


@pytest.mark.parametrize("withdrawals", [0, 2])
def test_only_withdrawals_in_ds_are_dropouts(example, withdrawals):
    rows = [
        ("001", "INFORMED CONSENT OBTAINED", "INFORMED CONSENT OBTAINED", "PROTOCOL MILESTONE"),
        ("001", "Finished the trial", "COMPLETED", "DISPOSITION EVENT"),
        ("099", "Low haemoglobin", "SCREEN FAILURE", "DISPOSITION EVENT"),
        *[("007", "Withdrew consent", "WITHDRAWAL BY SUBJECT", "DISPOSITION EVENT")] * withdrawals,
    ]
    ds = pd.DataFrame(rows, columns=["USUBJID", "DSTERM", "DSDECOD", "DSCAT"])
    outcome = outcome_of({"concentrations": plain(example, "pk-2x2"), "dropouts": ds})
    assert list(outcome._result.tables["dropouts"].frame["subject"]) == ["007"][:withdrawals]


def test_a_time_zone_on_one_table_only_is_named(example):
    files = sdtm(plain(example, "pk-2x2"))
    expected = analysed(files)
    files["doses"]["EXSTDTC"] += "+02:00"
    with pytest.raises(be_lib.InputError, match="has a time zone"):
        analysed(files)
    files["concentrations"]["PCDTC"] += "+02:00"
    pd.testing.assert_frame_equal(analysed(files), expected)


@pytest.mark.parametrize("date", ["2026-03-02T09", "2026-03-02T-:15", "2026-03-01/2026-03-03"])
def test_a_sample_with_a_partial_date_stands_at_its_nominal_time(example, date):
    table = plain(example, "pk-2x2")
    files = sdtm(table)
    files["concentrations"].loc[5, "PCDTC"] = date
    table.loc[5, "time"] = table.loc[5, "nominal_time"]
    pd.testing.assert_frame_equal(analysed(files), analysed({"concentrations": table}), rtol=1e-6)


def test_a_domain_with_only_usubjid_is_matched_to_a_table_with_both_ids(example):
    adpc = adnca(example)[1]
    adpc = adpc.assign(SUBJID=adpc["USUBJID"], USUBJID="S-" + adpc["USUBJID"])
    ds = pd.DataFrame({"USUBJID": ["S-007"], "DSTERM": "Withdrew consent"})
    dropouts = outcome_of({"concentrations": adpc, "dropouts": ds})._result.tables["dropouts"]
    assert list(dropouts.frame["subject"]) == ["007"]

"""SDTM and ADaM datasets give the numbers of the plain table that they were made from."""

import pandas as pd
import pytest
from helpers import cli

import be_lib

START = pd.Timestamp("2026-03-02T08:00")


def plain(example, name):
    table = example(name).read("concentrations").rename(columns=lambda header: header.partition(" (")[0])
    return table.astype({"period": int, "nominal_time": float, "time": float})


def analysed(tables, **analysis):
    outcome = be_lib.analyze({"study": {"id": "S", "type": "pk"}, "data": tables, "analysis": analysis})
    return outcome.frame("comparisons").set_index("id")[["ratio", "lower", "upper", "df"]]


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
    assert cli("new", "pc.csv", "ex.csv", cwd=tmp_path).returncode == 0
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

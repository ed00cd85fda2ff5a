"""Whatever its layout, a table gives exactly the result of its tidy twin."""

from functools import cache

import pandas as pd
import pytest
from helpers import SIX_SUBJECTS, parameter_table
from lab_layouts import KINDS, lab_file, numbers_of
from sheets import gives_the_known_answer, samples, workbook

from be_lib.config.study import load_study
from be_lib.guidances.loader import NO_GUIDANCE, shipped_guidance
from be_lib.inputs.tables.layouts.keys_in_text import parts_of, read_header, read_name
from be_lib.studies.analyze import read_study_tables
from be_lib.studies.in_vitro.columns import table_specs
from be_lib.studies.pk.specs import PARAMETERS_OF_ANY_DOSING

SEEDS = [0, 1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 20))]


@pytest.fixture(scope="module")
def twin(tmp_path_factory):
    return cache(lambda table: numbers_of(KINDS[table].tidy_twin(tmp_path_factory.mktemp(table)).path))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("table", KINDS)
def test_a_generated_layout_gives_the_result_of_its_tidy_twin(tmp_path, twin, table, seed):
    file = lab_file(table, seed)
    own = file.kind.study(tmp_path, "lab.xlsx")
    source = {"path": "lab.xlsx", "sheet": file.save(own.folder / "lab.xlsx"), "layout": file.layout()}
    assert numbers_of(own.set(data={table: source}).path) == twin(table)


@pytest.mark.parametrize(
    ("header", "treatment", "rest"),
    [
        ("Cmax_T", "T", "Cmax"),
        ("AUC0-t_R", "R", "AUC0-t"),
        ("T_AUC0-t", "T", "AUC0-t"),
        ("AUC_0_t_T", "T", "AUC_0_t"),
        ("t1/2 (h) Reference", "R", "t1/2 (h)"),
        ("Cmax (Test)", "T", "Cmax"),
        ("Tmax", None, "Tmax"),
    ],
)
def test_the_product_is_told_from_the_name_of_a_parameter(header, treatment, rest):
    spec = PARAMETERS_OF_ANY_DOSING
    reading = read_header(
        header, [spec.by_name["treatment"]], lambda text: any(c.is_named_by(text) for c in spec.columns)
    )
    assert (reading.values.get("treatment"), reading.rest) == (treatment, rest)


@pytest.mark.parametrize(
    ("title", "values"),
    [
        (
            "Table 2. Reference product, Batch No. AB-123, pH 6.8",
            {"product": "R", "batch": "AB-123", "condition": "pH 6.8"},
        ),
        ("Product T", {"product": "T"}),
        ("Stored at T 25 C for a month", {}),
        ("Dissolution test of the reference", {}),
    ],
)
def test_keys_in_a_title(title, values):
    columns = table_specs(shipped_guidance(NO_GUIDANCE))["dissolution"].by_name
    assert read_name(title, [columns[name] for name in ("product", "batch", "condition")]).values == values


def test_the_parts_of_a_label():
    labels = ["T-2401-03", "Lot A-1_0.5 h", "V12"]
    assert list(map(parts_of, labels)) == [["T", "2401", "03"], ["Lot", "A-1", "0.5h"], ["V", "12"]]


def across(*keys):
    """Return the samples with a row for each time, and a heading with a captioned row for each key."""
    wide = samples().pivot(index="time", columns=list(keys), values="concentration")
    heading = [[name.title(), *wide.columns.get_level_values(name)] for name in keys]
    return heading, wide.reset_index().to_numpy().tolist()


def test_a_table_on_its_side(read):
    heading, rows = across("subject", "period", "treatment")
    assert gives_the_known_answer(read(workbook([*heading, ["Time (h)"], *rows]), "c.xlsx"))
    assert gives_the_known_answer(read(workbook([*heading, *rows]), "c.xlsx", columns={"time": "column A"}))


def test_a_missing_label_is_not_taken_from_its_neighbour(read):
    heading, rows = across("subject", "period", "treatment")
    heading[2][3] = None
    assert (
        "is this a subject and period and treatment?"
        in read(workbook([*heading, ["Time"], *rows]), "c.xlsx").problems()
    )


def test_columns_that_are_cut_off_are_also_analysed(read):
    heading, rows = across("subject", "period", "treatment")
    outcome = read(workbook([*heading, ["Time"], *rows]), "c.xlsx", last_column="K").analyze()
    (whole,) = [item for item in outcome.second_analyses if item.label.startswith("with column beside")]
    assert (outcome.comparison("cmax").values["df"], round(whole.comparisons[0].values["lower"], 4)) == (3, 0.8742)


def test_keys_in_the_parts_of_a_cell(read):
    frame = samples()
    frame = frame.assign(id="S" + frame.pop("subject") + "/" + frame.pop("period").astype(str) + "/x")
    layout = {"subject": "column id part 1", "period": "column id part 2"}
    assert gives_the_known_answer(read(frame.to_csv(index=False), layout=layout))


def test_a_key_in_the_name_of_a_file(study):
    tables = {
        f"plasma_{name}": rows.drop(columns=["treatment", "period"])
        for name, (_, rows) in zip(("ref", "test"), samples().groupby("treatment"), strict=True)
    }
    sources = [{"path": f"{name}.csv", "layout": {"treatment": "file"}} for name in tables]
    assert gives_the_known_answer(study("pk", tables).set(data=dict.fromkeys(tables) | {"concentrations": sources}))


def test_filling_down_is_offered_and_never_assumed(read):
    frame = samples()
    text = frame.assign(subject=frame["subject"].mask(frame["subject"].duplicated())).to_csv(index=False)
    assert "layout: {subject: fill down}" in read(text).problems()
    assert gives_the_known_answer(read(text, layout={"subject": "fill down"}))


def titled_tables(*further_rows):
    rows = []
    for code, table in samples().groupby("treatment"):
        table = table.drop(columns=["treatment", "period"])
        rows += [[f"Treatment {code}"], list(table), *table.to_numpy().tolist(), []]
    return workbook([*rows, *further_rows])


def test_a_further_table_under_titles_is_never_dropped_unasked(read):
    layout = {"treatment": "title"}
    assert gives_the_known_answer(read(titled_tables(), "c.xlsx", layout=layout))
    other = titled_tables(["Means"], ["hour", "test"], [0.5, 99.5], [2, 49.5])
    assert "skip_rows: [55-58]" in read(other, "c.xlsx", layout=layout).problems()


def test_a_lone_row_under_a_title_is_read(read):
    own = read(titled_tables(["Treatment T"], ["007", "TR", 0.5, 99.5]), "c.xlsx", layout={"treatment": "title"})
    assert own.table().frame.query("subject == '007'")["concentration"].tolist() == [99.5]


def test_a_replicate_design_with_a_column_for_each_administration(study):
    wide = pd.DataFrame(
        [["1", "TRTR", 11, 13, 12, 14], ["2", "RTRT", 22, 24, 21, 23]],
        columns=["subject", "sequence", "Cmax_T1", "Cmax_T2", "Cmax_R1", "Cmax_R2"],
    )
    rows = read_study_tables(load_study(study("pk", {"parameters": wide}).path))["parameters"].frame
    assert list(rows["cmax"]) == [11, 12, 13, 14, 21, 22, 23, 24]
    assert "".join(rows["treatment"]) == "TRTRRTRT"


def test_nonmems_clock_starts_again_at_each_dose(read):
    frame = samples().assign(time=lambda rows: rows["time"] + 168 * (rows["period"] - 1), EVID=0)
    doses = frame.groupby(["subject", "period"], as_index=False).first().assign(EVID=1, concentration=".")
    assert gives_the_known_answer(read(pd.concat([doses, frame]).to_csv(index=False)))


def test_adams_treatments_by_period_give_the_sequence(study):
    table = parameter_table(SIX_SUBJECTS).drop(columns="treatment")
    sequences = table.pop("sequence")
    own = study("pk", {"parameters": table.assign(TRT01A=sequences.str[0], TRT02A=sequences.str[1])})
    assert round(own.values("cmax")["lower"], 4) == 0.8742


def test_a_layout_that_cannot_be_is_refused(read):
    text = samples().to_csv(index=False)
    assert "write one of: header, row N" in read(text, layout={"time": "across"}).problems()
    assert "did you mean 'time'?" in read(text, layout={"tim": "sheet"}).problems()
    assert "`layout` names row 90" in read(text, layout={"group": "row 90"}).problems()


def vessels(*further_rows):
    """Return six vessels at 10 and 20 minutes, whose means are 32.5 and 62.5 and whose SD is 1.87."""
    return workbook([["Vessel", 10, 20], *([n, 29 + n, 59 + n] for n in range(1, 7)), *further_rows])


@pytest.mark.parametrize(
    ("rows", "skipped"),
    [
        ([["Mean", 32.5, 62.5], ["Bottom", 30, 60], ["Top", 35, 65]], "[8-10]"),
        ([["Середнє", 32.5, 62.5], ["Розмах", 5, 5]], "[8, 9]"),
        ([["Écart-type", 1.9, 1.9]], "[8]"),
        ([["Spare", 31, 64]], None),
    ],
)
def test_rows_of_statistics_are_known_by_their_values_and_their_neighbours(study, rows, skipped):
    own = study("in_vitro", {}, data={"dissolution": {"path": "d.xlsx", "constants": {"product": "T", "batch": "1"}}})
    (own.folder / "d.xlsx").write_bytes(vessels(*rows))
    if skipped:
        assert f"skip_rows: {skipped}" in own.problems()
    else:
        assert read_study_tables(load_study(own.path))["dissolution"].frame["container"].nunique() == 7


def test_runs_that_number_their_vessels_again_and_a_signed_footer(study):
    constants = [{"product": "T", "batch": "1", "container_set": run} for run in "AB"]
    own = study("in_vitro", {}, data={"dissolution": [{"path": "d.xlsx", "constants": each} for each in constants]})
    (own.folder / "d.xlsx").write_bytes(vessels([], ["Analyst: JK", "Checked: MP"]))
    containers = read_study_tables(load_study(own.path))["dissolution"].frame["container"].unique()
    assert list(containers) == [f"{run}-{number}" for run in "AB" for number in range(1, 7)]


def test_a_blinding_key_gives_the_product_and_the_batch(study):
    results, key = [["Sample", "Content"], ["X1", 50], ["X2", 60]], [["Sample", "Product", "Lot"], ["X2", "T", "B"]]
    own = study("in_vitro", {}, data={"priming": {"path": "p.xlsx", "sheet": "Sheet", "lookup": "Key"}})
    (own.folder / "p.xlsx").write_bytes(workbook(results, Key=key))
    assert "row 2, column 'Product, from sheet Key'" in own.problems()
    (own.folder / "p.xlsx").write_bytes(workbook(results, Key=[*key, ["X1", "R", "A"]]))
    rows = read_study_tables(load_study(own.path))["priming"].frame
    assert rows[["product", "batch", "content"]].to_numpy().tolist() == [["T", "B", 60], ["R", "A", 50]]

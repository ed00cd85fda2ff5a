"""Ordinary layouts give, with no settings, the answer of the plain one."""

import datetime

import pandas as pd
import pytest
from helpers import SIX_SUBJECTS, parameter_table, statuses
from sheets import AREA, HEADER, SHARES, gives_the_known_answer, samples, workbook

from be_lib.config.study import load_study
from be_lib.inputs.parsing.durations import are_elapsed
from be_lib.studies.analyze import analyze_study, read_study_tables

DESIGN = ["subject", "sequence", "period", "treatment"]
CLOCK = {0: "0:00", 0.5: "0:30", 2: "2:00", 24: "24:00"}


def csv(frame):
    return frame.to_csv(index=False, lineterminator="\n")


def fda_wide():
    wide = (
        samples().pivot(index=DESIGN, columns="time", values="concentration").set_axis(["C1", "C2", "C3", "C4"], axis=1)
    )
    wide = wide.assign(C5=".", **{f"T{n}": time for n, time in enumerate([*SHARES, "."], 1)}).reset_index()
    return wide.rename(columns=dict(zip(DESIGN, ["SUB", "SEQ", "PER", "TRT"], strict=True))).assign(GRP=1)


def in_parts(day, hour, headers=("Day Nominal", "Hour Nominal", "Minute Nominal")):
    frame = samples()
    parts = (day(frame), hour(frame), 60 * (frame["time"] % 1))
    return frame.assign(**dict(zip(headers, parts, strict=True))).drop(columns="time")


CONCENTRATIONS = {
    "FDA's wide layout": lambda: csv(fda_wide()),
    "hours start again": lambda: csv(in_parts(lambda f: 1 + f["time"] // 24, lambda f: f["time"] % 24 // 1)),
    "hours run on": lambda: csv(in_parts(lambda f: 1 + f["time"] // 24, lambda f: f["time"] // 1)),
    "days of the study": lambda: csv(
        in_parts(lambda f: 7 * f["period"] + f["time"] // 24, lambda f: f["time"] % 24 // 1, ("Day", "Hour", "Min"))
    ),
    "colons": lambda: csv(samples().replace({"time": CLOCK})),
    "colons in headers": lambda: csv(
        samples().pivot(index=DESIGN, columns="time", values="concentration").rename(columns=CLOCK).reset_index()
    ),
    "a workbook's durations": lambda: workbook(
        [[*DESIGN, "time (hh:mm)", "conc"]]
        + [[*row[:4], datetime.timedelta(hours=row[4]), row[5]] for row in samples().to_numpy().tolist()]
    ),
    "blank actual times": lambda: csv(
        samples().assign(nominal_time=lambda f: f["time"], time=lambda f: f["time"].mask(f.index % 3 == 1))
    ),
    "working below": lambda: csv(samples()) + "\nWorking for subject 1\nstep,width,area\n1,0.5,25\n2,1.5,112.5\n",
    "working right below": lambda: csv(samples()) + "step,width,area\n1,0.5,25\n",
    "notes below": lambda: csv(samples()) + "\nChecked by the analyst\nBLQ: under 0.5 ng/mL\n",
}


@pytest.mark.parametrize("layout", CONCENTRATIONS)
def test_layouts_of_concentrations(read, layout):
    assert gives_the_known_answer(read(CONCENTRATIONS[layout]()))


def cautions(study):
    return " ".join(analyze_study(load_study(study.path)).cautions())


def test_what_was_made_up_for_or_left_is_said(read):
    assert "nominal time was used for 12 samples" in cautions(read(CONCENTRATIONS["blank actual times"]()))
    assert "ends at row 49" in cautions(read(CONCENTRATIONS["working below"]()))


def test_fdas_group_is_read_and_a_sample_needs_its_time(read):
    wide = fda_wide()
    assert set(read(csv(wide.assign(GRP=wide["SUB"].astype(int) % 2))).table().frame["group"]) == {"0", "1"}
    assert "column 'C4': each sample needs" in read(csv(wide.drop(columns="T4"))).problems()
    assert "row 2, column 'T3', value 'x'" in read(csv(wide.assign(T3=["x", *[2] * 11]))).problems()


def test_hours_that_may_or_may_not_start_again_are_asked_about(read):
    frame = in_parts(lambda f: 1 + f["time"] // 24, lambda f: f["time"].replace(24, 12) // 1)
    assert "If they count from the dose" in read(csv(frame)).problems()


@pytest.mark.parametrize(
    ("hours", "is_elapsed"),
    [
        ([0, 0.25, 0.5, 1, 2, 4, 8, 12], True),
        ([0.25, 1, 4, 12, 23.95], True),
        ([8, 8.5, 12, 32], True),
        ([8, 8.25, 9, 10, 12, 16, 20], False),
        ([8, 8.25, 9, 12, 16, 0, 0.1, 4], False),
        ([22, 22.5, 23, 0, 1, 2, 6, 10], False),
    ],
)
def test_elapsed_time_is_told_from_clock_time(hours, is_elapsed):
    assert are_elapsed(hours) == is_elapsed


def test_clock_times_are_refused(read):
    assert "clock times" in read(HEADER + "\n1,T,8:00,0\n1,T,8:30,5\n1,T,12:00,1").problems()


@pytest.fixture
def across(study):
    def build(change=lambda frame: frame, **options):
        tables = {
            code: change(rows.pivot(index="time", columns="subject", values="concentration").reset_index())
            for code, rows in samples().groupby("treatment")
        }
        own = study("pk", tables | {"randomization": samples()[["subject", "sequence"]].drop_duplicates()})
        sources = [{"path": f"{code}.csv", "constants": {"treatment": code}, **options} for code in tables]
        return own.set(data={"T": None, "R": None, "concentrations": sources})

    return build


def test_subjects_across(across):
    assert gives_the_known_answer(across())
    assert gives_the_known_answer(
        across(lambda f: f.add_prefix("Subject ").rename(columns={"Subject time": "Time (h)"}).assign(Mean=1, SD=2))
    )
    assert "column 'JK': is this a subject?" in across(lambda frame: frame.rename(columns={"006": "JK"})).problems()


def test_a_subject_across_that_is_ignored_is_tried_back_in(across):
    (second,) = [item for item in across(ignore="006").analyze().second_analyses if "006" in item.id]
    assert round(second.comparisons[0].values["lower"], 4) == 0.8742


def long_parameters():
    wide = parameter_table(SIX_SUBJECTS).rename(columns={"cmax": "CMAX"})
    long = wide.assign(AUCLST=AREA * wide["CMAX"], R2ADJ=0.99).melt(DESIGN, var_name="PPTESTCD", value_name="PPSTRESN")
    return long.assign(PPSTRESU=long["PPTESTCD"].map({"CMAX": "ng/mL", "AUCLST": "h*ng/mL"}))


def test_parameters_in_long_form(study):
    own = study("pk", {"parameters": long_parameters()})
    assert gives_the_known_answer(own)
    assert [query.id for query in own.analyze().queries if query.id.startswith("column")] == []
    assert read_study_tables(load_study(own.path))["parameters"].units == {"cmax": "ng/mL", "auc_last": "h*ng/mL"}
    assert "row 14, column 'PPSTRESN', value 'x'" in own.cell("parameters", 14, "PPSTRESN", "x").problems()
    assert (
        "both ng/mL and pg/mL"
        in own.write("parameters", long_parameters()).cell("parameters", 3, "PPSTRESU", "pg/mL").problems()
    )
    repeated = pd.concat([long_parameters(), long_parameters()[:1]])
    assert (
        "row 38, column 'treatment', value 'T': duplicate of parameters.csv row 2"
        in own.write("parameters", repeated).problems()
    )


def test_choosing_from_long_parameters_leaves_nothing_out(study):
    both = pd.concat([long_parameters().assign(PPCAT=name) for name in ("parent", "metabolite")])
    own = study("pk", {"parameters": both})
    assert own.values("metabolite/cmax") == own.values("parent/cmax")
    own.set(data={"parameters": {"path": "parameters.csv", "where": {"PPCAT": "parent"}}})
    assert (gives_the_known_answer(own), own.analyze().exclusions) == (True, ())


def test_one_marked_parameter_goes_alone(study):
    own = study("pk", {"parameters": long_parameters().assign(PPEXCLFL="")}).cell("parameters", 25, "PPEXCLFL", "Y")
    assert (own.values("cmax")["df"], own.values("auc_last")["df"]) == (4, 3)


def test_a_phoenix_export(study):
    wide = parameter_table(SIX_SUBJECTS)
    wide = wide.assign(
        AUClast=AREA * wide["cmax"], HL_Lambda_z=4.6, Lambda_z=0.15, Cl_F_obs=2, **{"AUC_%Extrap_obs": 3}
    )
    header, rows = csv(wide).split("\n", 1)
    own = study("pk", {"parameters": f"{header}\n,,,,ng/mL,h*ng/mL,h,1/h,mL/h/kg,%\n{rows}"})
    units = read_study_tables(load_study(own.path))["parameters"].units
    assert (gives_the_known_answer(own), units["half_life"], units["lambda_z"]) == (True, "h", "1/h")


def test_data_under_working_is_never_dropped_unasked(read):
    rows = csv(samples()).splitlines()
    text = "\n".join([*rows[:41], "", "step,width,area", "1,0.5,25", "", *rows[41:]])
    problems = read(text).problems()
    assert (problems.count("\n"), "last_row: 41" in problems, "row 46 may be more" in problems) == (0, True, True)
    for setting in ({"last_row": 41}, {"skip_rows": "42-60"}):
        (second,) = [item for item in read(text, **setting).analyze().second_analyses if item.id == "rows_left_out"]
        assert round(second.comparisons[0].values["lower"], 4) == 0.8742
    assert gives_the_known_answer(read(text, skip_rows=["43-44"]))


def test_ending_a_table_above_its_working_leaves_nothing_out(read):
    assert read(CONCENTRATIONS["working below"](), last_row=49).analyze().exclusions == ()


def test_a_remark_between_rows_does_not_end_the_table(read):
    rows = csv(samples()).splitlines()
    assert "row 43" in read("\n".join([*rows[:41], "", "Second day", *rows[41:]])).problems()


def only(example, name, table, **source):
    own = example(name)
    config = load_study(own.path).yaml.content
    own.set(data=dict.fromkeys(config["data"]) | {table: {"path": f"{table}.csv", **source}})
    return own.set(guidance=None, findings=None, design=None)


def numbers(outcome):
    return {
        f"{item.id} {name}": value
        for item in outcome.comparisons
        for name, value in item.values.items()
        if isinstance(value, float)
    }


def per_actuation(table):
    return table.assign(**{"Mass (µg/actuation)": table.pop("mass (µg)").astype(float) / 10})


def with_span(table):
    d10, d90 = (table.pop(f"d{p} (µm)").astype(float) for p in (10, 90))
    return table.assign(Span=(d90 - d10) / table["d50 (µm)"].astype(float))


def renamed(pattern):
    return lambda table: table.rename(columns={f"d{p} (µm)": pattern.format(p, p / 100) for p in (10, 50, 90)})


@pytest.mark.parametrize(
    ("table", "change"),
    [
        ("small_particles", lambda table: table.rename(columns={"site": "Stage"})),
        ("small_particles", per_actuation),
        (
            "small_particles",
            lambda t: per_actuation(t).rename(columns={"Mass (µg/actuation)": "Mass per actuation (µg)"}),
        ),
        ("small_particles", lambda table: per_actuation(table).drop(columns="actuations")),
        ("priming", lambda table: table.rename(columns={"content (µg)": "Content, mcg/actuation"})),
        ("droplet_size", with_span),
        ("droplet_size", lambda table: table.assign(Span=1)),
        ("droplet_size", renamed("Dx ({0}) (µm)")),
        ("droplet_size", renamed("Dv({0})")),
        ("droplet_size", renamed("d({1})")),
    ],
)
def test_layouts_of_in_vitro_tests(example, table, change):
    own = only(example, "nasal-spray", table)
    plain = numbers(own.without_data_checks())
    assert numbers(own.edit(table, change).analyze()) == pytest.approx(plain, rel=1e-9)


def test_mass_balance_from_masses_per_actuation(example):
    own = example("nasal-spray").edit("small_particles", per_actuation)
    assert statuses(own.analyze())["mass_balance/small_particles"] == "met"


@pytest.mark.parametrize(
    ("cells", "minutes"),
    [
        (["6:30", "10:15"], [6.5, 10.25]),
        (["0:06:30", "0:10:15"], [6.5, 10.25]),
        ([datetime.time(0, 6, 30), datetime.time(0, 10)], [6.5, 10]),
        ([datetime.time(6, 30), datetime.time(10, 15)], [6.5, 10.25]),
        (["6:30", 6.3], None),
    ],
)
def test_nebulization_time_in_minutes_and_seconds(study, cells, minutes):
    own = study("in_vitro", {}, data={"nebulization": "n.xlsx"})
    rows = [
        ["product", "batch", "container", "Time (mm:ss)", "dose"],
        *(["T", "A", n, cell, 5] for n, cell in enumerate(cells)),
    ]
    (own.folder / "n.xlsx").write_bytes(workbook(rows))
    if minutes is None:
        assert "write all in one way" in own.problems()
    else:
        table = read_study_tables(load_study(own.path))["nebulization"]
        assert (list(table.frame["time"]), table.units["time"]) == (pytest.approx(minutes), "min")


def test_options_in_any_case(six):
    plain = six.values("cmax")
    six.set(
        study={"type": "PK"}, guidance="Fluticasone-Nasal-2019", analysis={"approach": "ABE", "auc_method": "Linear"}
    )
    assert six.set(data={"parameters": {"path": "parameters.csv", "decimal": "Point"}}).values("cmax") == plain


@pytest.mark.parametrize(
    "rearranged",
    [lambda rows: rows[rows.columns[::-1]], lambda rows: rows.assign(n=1).set_index("n", append=False).reset_index()],
)
def test_more_data_under_a_header_of_its_own_is_never_dropped(read, rearranged):
    text = csv(samples()[:40]) + "\nSecond group\n" + csv(rearranged(samples()[40:]))
    assert "last_row: 41" in read(text).problems()
    assert [query.id for query in read(text, last_row=41).analyze().queries if query.id.startswith("rows_left_out")]


def test_minutes_that_repeat_the_hours_are_not_added(read):
    frame = samples().rename(columns={"time": "Hours"})
    assert gives_the_known_answer(read(csv(frame.assign(Minutes=60 * frame["Hours"]))))
    assert "too many to be added" in read(csv(frame.assign(Minutes=90))).problems()


def test_clock_times_in_parts_are_refused(read):
    frame = in_parts(lambda f: 1 + f["time"] // 24, lambda f: 8 + f["time"] % 24 // 1)
    assert "clock times" in read(csv(frame)).problems()


def test_rows_of_statistics_and_remarks_have_one_line_to_paste(read):
    rows = csv(samples()).splitlines()
    for inserted in ("001,TR,1,Mean,1,2", "001,TR,1,T,Cmax,100", "Second day"):
        problems = read("\n".join([*rows[:9], inserted, *rows[9:]])).problems()
        assert ("\n" in problems, "skip_rows: [10]" in problems) == (False, True)

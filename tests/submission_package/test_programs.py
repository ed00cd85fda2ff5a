"""Each kind of study: its R program reproduces the report, its definitions hold, and its datasets read back."""

import numpy as np
import pandas as pd
import pytest
import simulate
import yaml
from packaged import (
    assert_describes_its_files,
    assert_reproduced,
    assert_valid,
    dataset_in,
    file_in,
    package_of,
    rewrite,
    run_r,
)

from be_lib.common.resources import EXAMPLES
from be_lib.config.study import load_study
from be_lib.studies.analyze import without_data_checks
from be_lib.studies.core.outcome import PLANS

pytestmark = pytest.mark.slow
STUDIES = [
    path.parent.relative_to(EXAMPLES).as_posix()
    for path in sorted(EXAMPLES.rglob("study.yaml"))
    if yaml.safe_load(path.read_bytes())["study"]["type"] not in (*PLANS, "submission")
    and "fluticasone-submission" not in path.parts  # its studies have the data of three other examples
]
CONCENTRATION = "concentration (pg/mL)"


def main_comparisons(study):
    comparisons = without_data_checks(load_study(study.path)).outcome.comparisons
    main = [item for item in comparisons if not item.id.endswith(("/all_data", "/uncorrected"))]
    return {(item.id, name): value for item in main for name, value in item.values.items() if value is not None}


def without(settings, *keys):
    return {key: value for key, value in settings.items() if key not in keys}


def assert_pk_reads_back(study, package):
    """Analyse ADPC, and then ADPP, without the settings that each has applied already."""
    expected = main_comparisons(study)
    config = yaml.safe_load(study.path.read_bytes())
    of_parameters = [rule for rule in config.get("exclude", ()) if "parameter" in rule]
    for table, name, exclude, applied in (
        ("concentrations", "adpc.xpt", of_parameters, ["dose_time"]),
        ("parameters", "adpp.xpt", [], ["dose_time", "baseline", "lambda_z"]),
    ):
        for path in package.folder.rglob(name):
            tables = {table: str(path), "demographics": str(path.with_name("adsl.xpt"))}
            analysis = without(config.get("analysis", {}), *applied)
            study.path.write_text(yaml.safe_dump(config | {"data": tables, "analysis": analysis, "exclude": exclude}))
            assert main_comparisons(study) == pytest.approx(expected, rel=1e-9), name


def assert_clinical_reads_back(study, package):
    """Analyse ADSL and ADEFF as a table of outcomes, without the settings that they have applied already."""

    def of_the_main_analysis():
        return {key: value for key, value in main_comparisons(study).items() if key[0].count("/") == 1}

    expected = of_the_main_analysis()
    config = without(yaml.safe_load(study.path.read_bytes()), "guidance", "exclude", "design")
    analysis = without(config.get("analysis", {}), "per_protocol", "population_flags")
    codes = dataset_in(package, "adeff")["PARAMCD"].unique()
    scores = [{"id": code.lower(), "kind": "continuous", "derive": "change", "better": "lower"} for code in codes]
    pairs = zip(analysis.get("endpoints", scores), codes, strict=True)
    analysis["endpoints"] = [without(endpoint, "baseline") | {"column": code} for endpoint, code in pairs]
    tables = {"subjects": str(file_in(package, "adsl.xpt")), "outcomes": str(file_in(package, "adeff.xpt"))}
    study.path.write_text(yaml.safe_dump(config | {"data": tables, "analysis": analysis}))
    assert of_the_main_analysis() == pytest.approx(expected, rel=1e-9)


def checked(study):
    """Package a study and check all that can be. Return what its program prints."""
    package = package_of(study)
    for define in package.folder.rglob("define.xml"):
        assert_valid(define)
        assert_describes_its_files(define)
    printed = assert_reproduced(file_in(package, "reproduce.r"))
    assert "not derived here" not in printed and "This program does not check:" in printed
    if any(package.folder.rglob("adpp.xpt")):
        assert_pk_reads_back(study, package)
    if any(package.folder.rglob("adeff.xpt")):
        assert_clinical_reads_back(study, package)
    return printed


@pytest.mark.parametrize("name", STUDIES)
def test_every_example(example, name):
    own = example(name)
    primary = [item for item in without_data_checks(load_study(own.path)).outcome.comparisons if item.decisive]
    printed = checked(own)
    assert "does not have its method" not in printed
    assert printed.count("this program  ") + printed.count("It is a judgement") == len(primary)


def untidy(table):
    """Add what real studies have: missing and early samples, pre-dose values, and a profile that is all BLQ."""
    time, nominal = "time (h)", "nominal_time (h)"
    table = table.astype({CONCENTRATION: object})
    first = table["period"] == 1

    def put(subject, where, column, value):
        table.loc[first & (table["subject"] == subject) & where, column] = value

    last = table[nominal] == table[nominal].max()
    put("001", table[nominal] == 0, CONCENTRATION, "5")
    put("002", table[nominal] == 0, CONCENTRATION, "0.1")
    put("003", table[nominal] == 0, CONCENTRATION, "")
    put("004", True, CONCENTRATION, "BLQ")
    put("005", last, time, table[nominal].max() - 0.1)
    put("006", last, time, table[nominal].max() - 0.8)
    put("008", last, CONCENTRATION, "")
    put("009", table[nominal] > 1, CONCENTRATION, "BLQ")
    return table


def in_groups(table):
    return table.assign(group=np.where(table["subject"] <= "011", "first", "second"))


def without_cohorts(table):
    return table.drop(columns="cohort")


def with_actual_times_only(table):
    return table.drop(columns="nominal_time (h)")


EXCLUSIONS = [
    {"subject": "010", "period": 1, "reason": "Vomited"},
    {"subject": "011", "period": 1, "time": 1, "reason": "Haemolysed"},
    {"subject": "012", "parameter": "cmax", "reason": "No sample near the peak"},
]
WINDOW = {"subject": "013", "period": 1, "start": 4, "end": 12, "reason": "The last sample is high"}
TMAX = {"tmax_limits": [-0.5, 0.5]}
AREAS = {"partial_auc": [[0.25, 10.5], [0, 24]], "auc_inf_decisive": True, "lambda_z": [WINDOW]}
DESIGNS = {
    "2x2, log-down, partial areas": (("TR", "RT"), {}, None, {"auc_method": "linear_up_log_down", **AREAS, **TMAX}),
    "baseline, groups, truncated": (("TR", "RT"), {}, in_groups, {"baseline": "subtract", "truncate_at": 24}),
    "other limits": (("TR", "RT"), {}, with_actual_times_only, {"alpha": 0.0294, "limits": [0.95, 1.05]}),
    "random batches": (("TR", "RT"), {"cohorts": 3}, in_groups, {"batch_model": "random"}),
    "batches of a pair": (
        ("TR", "RT"),
        {"cohorts": 3},
        without_cohorts,
        {"batch_model": "fixed", "compare": ["T", "R"]},
    ),
    "parallel": (("T", "R"), {}, None, TMAX),
    "parallel in groups": (("T", "R"), {}, in_groups, {}),
    "parallel, pooled": (("T", "R"), {}, in_groups, {"variance": "pooled"}),
    "partial replicate": (("TRR", "RTR", "RRT"), {"within": 0.5}, in_groups, {"approach": "rsabe", **TMAX}),
    "EMA": (("TRTR", "RTRT"), {"within": 0.4}, in_groups, {"approach": "abel"}),
    "mixed model, by the switch": (("TRTR", "RTRT"), {}, None, {"approach": "rsabe", "decide_on": ["cmax"]}),
    "mixed model": (("TRT", "RTR"), {}, None, {"decide_on": ["auc_last"]}),
    "mixed model, narrow index": (("TRTR", "RTRT"), {"within": 0.1}, None, {"approach": "nti"}),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_every_pk_design(study, name):
    sequences, options, change, analysis = DESIGNS[name]
    table = untidy(simulate.pk_study(24, sequences, **options, seed=8)["concentrations"])
    exclude = [rule for rule in EXCLUSIONS if "time" not in rule or change is not with_actual_times_only]
    own = study("pk", {"concentrations": change(table) if change else table}, analysis=analysis, exclude=exclude)
    printed = checked(own.set(design={"sampling_window_min": 60}))
    assert ("NOT REPRODUCED: The interval of FDA's mixed model" in printed) == name.startswith("mixed model")


def test_an_untidy_steady_state(example):
    own = example("pk-steady-state")
    table = own.read("concentrations")
    nominal, time, value = (table.filter(regex=pattern).columns[0] for pattern in ("^nominal", "^time", "^conc"))
    for subject, due, column, cell in (
        ("001", 96, value, ""),
        ("002", 108, time, "107.9"),
        ("003", 108, time, "108.4"),
        ("004", 108, time, "107"),
        ("005", 108, value, "BLQ"),
    ):
        table.loc[(table["subject"] == subject) & (table[nominal].astype(float) == due), column] = cell
    analysis = {"auc_method": "linear_up_log_down", "partial_auc": [[0, 3.3]], "decide_on": ["ctau", "auc_tau"]}
    checked(own.write("concentrations", table).set(analysis=analysis))


def test_a_table_of_parameters(six):
    checked(six.set(exclude=[{"subject": "001", "period": 2, "reason": "Vomited"}]))


def test_variable_dissolution_in_hours_and_two_media(example):
    own = example("dissolution")
    table = own.read("dissolution")
    noise = np.where(table["condition"] == "pH 4.5", np.random.default_rng(1).uniform(0.6, 1, len(table)), 1)
    table["dissolved (%)"] = (table["dissolved (%)"].astype(float) * noise).round(1)
    table["time (h)"] = table.pop("time (min)").astype(float) / 60
    own.write("dissolution", table)
    printed = checked(own)
    assert (printed.count("  f2  "), printed.count("NOT REPRODUCED: The bootstrap")) == (2, 1)


def test_diaries_with_locf_pooled_sites_and_exclusions(example):
    own = example("clinical-endpoint").edit("diary", lambda diary: diary.assign(exclusion_reason=""))
    own.cell("diary", 30, "exclusion_reason", "Scored from memory")
    analysis = {"missing_data": "locf", "pool_sites_below": 55}
    checked(own.set(analysis=analysis, exclude=[{"subject": "0002", "reason": "Enrolled twice"}]))


def test_observed_visits_with_a_binary_primary_endpoint(example):
    endpoints = [
        {"id": "inflammatory", "kind": "continuous", "derive": "change", "better": "lower"},
        {"id": "inflammatory_left", "column": "inflammatory", "kind": "continuous", "better": "lower"},
        {"id": "success", "kind": "binary"},
    ]
    own = example("topical-gel").set(analysis={"endpoints": endpoints, "missing_data": "observed"})
    assert checked(own).count("verdict") == 9


def test_an_early_termination_is_carried_forward(example):
    own = example("topical-gel")
    table = own.read("outcomes")
    last_of_a_dropout = ~table["subject"].duplicated(keep="last") & (table["visit"] == "Week 8")
    assert last_of_a_dropout.any()
    table.loc[last_of_a_dropout, "visit"] = "Early termination"
    checked(own.write("outcomes", table))


def test_a_row_for_each_subject_with_no_site_or_placebo(study):
    random = np.random.default_rng(2)
    rows = [f"{n},{'TR'[n % 2]},{random.integers(0, 9)},{random.integers(0, 5)},{'YN'[n % 3 == 0]}" for n in range(40)]
    endpoints = [
        {"id": "pain", "kind": "continuous", "derive": "percent_change", "baseline": "before", "better": "lower"},
        {"id": "score", "column": "before", "kind": "continuous", "better": "lower"},
        {"id": "relapse", "kind": "binary", "better": "lower"},
    ]
    table = "\n".join(["subject,treatment,before,pain,relapse", *rows])
    checked(study("clinical_endpoint", {"outcomes": table}, analysis={"endpoints": endpoints}))


def first_row_where(condition, column, change):
    def alter(frame):
        row = frame.query(condition).index[0]
        frame.loc[row, column] = change(frame.loc[row, column])
        return frame

    return alter


def slightly_more(value):
    return value * 1.001


ALTERATIONS = {
    "pk-2x2": [
        ("adpc", "NRRLT == 12", "AVAL", slightly_more),
        ("adpc", "NRRLT == 12", "ARRLT", slightly_more),
        ("adpp", "PARAMCD == 'CMAX'", "AVAL", slightly_more),
        ("adpp", "PARAMCD == 'AUCLST'", "ANL01FL", lambda _: ""),
        ("adpp", "PARAMCD == 'LAMZ' and TRTA == 'Test'", "TRTA", lambda _: "Reference"),
        ("adpp", "TRTSEQA == 'TR'", "TRTSEQA", lambda _: "RT"),
        ("adpc", "NRRLT == 12 and TRTA == 'Test'", "TRTA", lambda _: "Reference"),
        ("adpc", "ANL01FL == 'Y'", "ANL01FL", lambda _: ""),
        ("adpc", "ANL02FL == 'Y'", "ANL02FL", lambda _: ""),
        ("adpc", "ANL01FL == 'Y'", "NCAXFL", lambda _: "Y"),
        ("adsl", "PKFL == 'Y'", "PKFL", lambda _: "N"),
    ],
    "clinical-endpoint": [
        ("addiary", "PARAMCD == 'RTNSS' and ADY == 5 and TRTA == 'Test'", "ITCH", lambda score: 3 - score)
    ],
    "topical-gel": [
        ("adeff", "ANL02FL == 'Y' and DTYPE == ''", "AVAL", lambda count: count + 1),
        ("adsl", "PPROTFL == 'Y' and TRT01A == 'Test'", "PPROTFL", lambda _: "N"),
        ("adeff", "TRTA == 'Test'", "TRTA", lambda _: "Reference"),
    ],
    "nasal-spray": [(name, "VALUE > 0", "VALUE", slightly_more) for name in ("sac", "plume1")],
    "dissolution": [("dissraw", "TIME > 0", "DISSOLVD", slightly_more)],
}


@pytest.mark.parametrize("name", ALTERATIONS)
def test_an_altered_value_fails(example, name):
    package = package_of(example(name))
    for dataset, *alteration in ALTERATIONS[name]:
        path = file_in(package, f"{dataset}.xpt")
        original = path.read_bytes()
        rewrite(path, first_row_where(*alteration))
        done = run_r(file_in(package, "reproduce.r"))
        assert (done.returncode, done.stderr, "DIFFERS" in done.stdout) == (1, "", True), alteration
        path.write_bytes(original)


def test_a_repeated_record_fails(six):
    package = package_of(six)
    rewrite(file_in(package, "adpp.xpt"), lambda frame: pd.concat([frame, frame.head(1)]))
    done = run_r(file_in(package, "reproduce.r"))
    assert done.returncode == 1 and "S1 S1-001 1 CMAX  DIFFERS" in done.stdout


def test_an_in_vitro_program_says_that_it_does_not_check_the_raw_measurements(example):
    printed = assert_reproduced(file_in(package_of(example("nasal-spray")), "reproduce.r"))
    assert "in the datasets named *raw" in printed.partition("This program does not check:")[2]

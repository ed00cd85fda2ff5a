from unittest.mock import ANY

import numpy as np
import pandas as pd
import pytest
import simulate
import yaml
from faults import drop, fault, put, row_numbers, scale, source
from helpers import Study
from scipy.stats import lognorm

from be_lib.studies.in_vitro.data_checks.extremes import ExtremeMeasurement
from be_lib.studies.in_vitro.data_checks.label import Misfit

CONTENT = "content (µg)"
TABLES = simulate.nasal_spray(12)
STATED = {
    "single_actuation_content": {"actuations": "1"},
    "small_particles": {"stage": "B"},
    "spray_pattern": {"stage": "B", "actuations": "1"},
    "plume_geometry": {"stage": "B"},
    "priming": {"actuations": "1"},
    "repriming": {"actuations": "1"},
}
RULES = """extends: fluticasone-nasal-2015
id: fewer-tests
title: The nasal rules, for fewer tests
routes: [{{tests: [{}]}}]
tests:
  droplet_size: {{supporting_records_over: null}}
  spray_pattern: {{supporting_records_over: null}}
  plume_geometry: {{supporting_records_over: null, at_greater_distance_of: null}}
"""


def of(*tests):
    def clean(folder):
        tables = {name: TABLES[name].assign(**STATED.get(name, {})) for name in tests}
        study = Study.new(folder, "in_vitro", tables, guidance="rules.yaml", product={"label_claim_ug": 50})
        (study.folder / "rules.yaml").write_text(RULES.format(", ".join(tests)))
        return study.set(analysis={"impactor": "andersen-28.3"})

    return clean


priming, content, droplets = of("priming"), of("single_actuation_content"), of("droplet_size")
impactor, pattern, plume = of("small_particles"), of("spray_pattern"), of("plume_geometry")
BOTTLE = "batch == 'R7A1' and container == '7'"
BAD_BOTTLE = "batch == 'T2401' and container == '5'"
BATCHES = [*simulate.BATCHES["T"], *simulate.BATCHES["R"]]
BATCH_NAMES = [f"{'test' if batch[0] == 'T' else 'reference'} batch {batch}" for batch in BATCHES]


def about(value):
    """Within the noise of the simulated data."""
    return pytest.approx(value, rel=0.02)


def extreme(batch, container, measure, value, row=ANY):
    return ExtremeMeasurement(batch[0], batch, container, ANY, measure, value, median=ANY, file=ANY, row=row)


def as_logs(table, *columns, log=np.log):
    return table.assign(**{name: log(table[name].astype(float)).round(4) for name in columns})


@fault(priming, "refused", says="the header says these are logs")
def logs_by_header(study, near):
    study.edit("priming", lambda table: as_logs(table, CONTENT).rename(columns={CONTENT: "ln content"}))
    source(study, "priming", columns={"content": "ln content"}, **({"scale": "log"} if near else {}))


@fault(priming, "refused", says="the log of the label's 50 µg")
def logs_by_size(study, near):
    study.edit("priming", lambda table: as_logs(table, CONTENT))
    source(study, "priming", **({"scale": "log"} if near else {}))


@fault(plume, "incomplete", {"may_be_logs/plume_geometry/decides": {"title": "Plume geometry"}})
def logs_with_no_label_to_go_by(study, near):
    scale(study, "plume_geometry", "product == 'T'", 1 if near else 1.3, "angle (°)")
    study.edit("plume_geometry", lambda table: as_logs(table, "angle (°)"))


@fault(plume, "incomplete", {"not_logs/plume_geometry/decides": {"tables": ["plume_geometry"]}})
def small_values_said_to_be_logs(study, near):
    scale(study, "plume_geometry", "product == 'T'", 1 if near else 1.3, "width (mm)")
    scale(study, "plume_geometry", "product != ''", 0.001, "width (mm)", "angle (°)")
    source(study, "plume_geometry", scale="log")


@fault(priming, "refused", says="skip_rows: [74, 75]")
def summary_rows(study, near):
    rows = [["R", "R8C2", "Mean", "50.1", "1"], ["R", "R8C2", "%RSD", "2.4", "1"]]
    study.edit("priming", lambda table: pd.concat([table, pd.DataFrame(rows, columns=table.columns)]))
    source(study, "priming", skip_rows=[74, 75] if near else [])


def copy(study, name, onto, rows, column):
    table = study.read(name)
    put(study, name, onto, **{column: table.query(rows)[column].to_numpy()})


@fault(
    priming,
    "incomplete",
    {"copied_values/priming/T.T2401=R.R7B4x12": {"where": "priming"}},
    says="test batch T2401 and reference batch R7B4",
)
def batch_copied_across_products(study, near):
    some = "container in ['1', '2']" if near else "container != ''"
    copy(study, "priming", f"batch == 'T2401' and {some}", f"batch == 'R7B4' and {some}", CONTENT)


@fault(
    droplets,
    "incomplete",
    {"copied_values/droplet_size/T.T2401.3=T.T2402.9": {"where": "droplet size"}},
    says="container 3 and test batch T2402, container 9",
)
def container_copied(study, near):
    one = " and stage == 'B' and distance_cm == '3' and spray == '1'" if near else ""
    for column in ("d10 (µm)", "d50 (µm)", "d90 (µm)"):
        onto, rows = "batch == 'T2401' and container == '3'", "batch == 'T2402' and container == '9'"
        copy(study, "droplet_size", onto + one, rows + one, column)


@fault(
    of("single_actuation_content", "priming", "repriming"),
    "incomplete",
    {
        "copied_values/single_actuation_content/repriming/6_items_a37a7f9c": {
            "pairs": [f"12 values of content in {batch}" for batch in BATCH_NAMES]
        }
    },
)
def test_copied_from_another(study, near):
    first = study.read("single_actuation_content").query("stage == 'B'").drop(columns="stage")
    study.write("priming" if near else "repriming", first)


@fault(priming, "incomplete", {"shared_lot/TR/R7A1": {"products": ("T", "R"), "lots": ["R7A1"]}}, says="R7A1")
def lot_under_both_products(study, near):
    serial = dict(zip(BATCHES, "123123", strict=True))
    study.edit("priming", lambda table: table.replace({"batch": serial if near else {"T2401": "R7A1"}}))


@fault(priming, "incomplete", {"codes_pooled/T/A+B": {"codes": ["A", "B"], "product": "T"}})
def two_codes_for_one_product(study, near):
    put(study, "priming", "product == 'T'", product="A")
    put(study, "priming", "batch == 'T2403'", product="a" if near else "B")
    source(study, "priming", codes={"product": {"A": "T", "B": "T"}})


@fault(
    priming,
    "incomplete",
    {"extreme_value/priming/R/R7A1/7/5.01/decides": {"extremes": [extreme("R7A1", "7", "Content", 5.01, row=44)]}},
    says="widens the scaled limit",
)
def slipped_decimal_in_the_reference(study, near):
    scale(study, "priming", "product == 'T'", 1 if near else 1.18, CONTENT)
    put(study, "priming", BOTTLE, **{CONTENT: "58.1" if near else "5.01"})


@fault(
    priming,
    "fail",
    {"extreme_value/priming/T/T2401/5/501": {"extremes": [extreme("T2401", "5", "Content", 501, row=6)]}},
    says="the one affected comparison passes: Priming",
)
def slipped_decimal_in_the_test(study, near):
    put(study, "priming", BAD_BOTTLE, **{CONTENT: "55.1" if near else "501"})


@fault(
    droplets,
    "provisional",
    {"extreme_value/droplet_size/R/R7A1/7/d90.6.E.2=997.3": {"extremes": [extreme("R7A1", "7", "D90", 997.3)]}},
    says="D90",
)
def slipped_decimal_in_one_spray(study, near):
    one = f"{BOTTLE} and stage == 'E' and distance_cm == '6' and spray == '2'"
    scale(study, "droplet_size", one, 1.2 if near else 10, "d90 (µm)")


@fault(
    impactor,
    "provisional",
    {"extreme_value/small_particles/R/R7A1/7/stage_2=0.0396": {"extremes": [extreme("R7A1", "7", "Mass", 0.0396)]}},
    says="Mass",
)
def slipped_decimal_on_one_stage(study, near):
    scale(study, "small_particles", f"{BOTTLE} and site == '{'filter' if near else 'stage 2'}'", 0.1, "mass (µg)")


@fault(
    priming,
    "incomplete",
    {
        "reference_outliers/priming/4_items_2bf25275/decides": {
            "outliers": [
                extreme("R7A1", "4", "Content", 34.1),
                extreme("R7A1", "7", "Content", 34.6),
                extreme("R7B4", "4", "Content", 34.4),
                extreme("R8C2", "4", "Content", 33.9),
            ]
        }
    },
)
def mild_reference_outliers_that_decide(study, near):
    scale(study, "priming", "product == 'T'", 1 if near else 0.85, CONTENT)
    put(study, "priming", "product == 'R' and container in ['4']", **{CONTENT: ["34.1", "34.4", "33.9"]})
    put(study, "priming", BOTTLE, **{CONTENT: "34.6"})


@fault(
    of("repriming"),
    "incomplete",
    {"scattered_reference/repriming/content/1.2": {"measure": "Repriming", "sigma_r": about(np.log(10) / 2)}},
)
def half_of_the_reference_in_another_unit(study, near):
    study.set(product=None)
    scale(
        study,
        "repriming",
        "product == 'R' and container in ['1', '2', '3', '4', '5', '6']",
        1.1 if near else 10,
        CONTENT,
    )


@fault(
    priming,
    "provisional",
    {"departure/actuations/priming/5": {"requirement": "Priming: one actuation"}},
    says="Up to 5 actuations were used",
)
def too_many_actuations(study, near):
    put(study, "priming", "product != ''", actuations="1" if near else "5")


@fault(
    of("priming", "repriming"),
    "provisional",
    {"departure/same_batches/T2401+T9999": {"details": "Not in every test: T2401, T9999."}},
    says="T9999",
    traceless=("guidance",),
)
def lots_that_differ_between_tests(study, near):
    for name in ("priming", "repriming") if near else ("priming",):
        study.edit(name, lambda table: table.replace("T2401", "T9999"))


@fault(
    priming,
    "provisional",
    {"altered_guidance/fluticasone-nasal-2015/routes+tests+title+version": {"guidance": "fluticasone-nasal-2015"}},
    says="routes",
    traceless=("guidance",),
)
def guidance_altered_under_its_own_name(study, near):
    rules = study.folder / "rules.yaml"
    rules.write_text(rules.read_text().replace("fewer-tests", "mine" if near else "fluticasone-nasal-2015"))


@fault(priming, "provisional", {"rule_never_applied/routes": {"keys": ["routes"]}}, says="remove its dash")
def a_route_that_cannot_be_chosen(study, near):
    rules = yaml.safe_load((study.folder / "rules.yaml").read_text())
    rules["routes"].append({"tests": ["repriming"], **({"option": "other"} if near else {})})
    (study.folder / "rules.yaml").write_text(yaml.safe_dump(rules))


@fault(priming, "incomplete", {"marked_records/priming.T.T2401.5/decides": {"records": 1}})
def record_marked_as_excluded(study, near):
    scale(study, "priming", BAD_BOTTLE, 1 if near else 3, CONTENT)
    put(study, "priming", BAD_BOTTLE, Excluded="Y")


@fault(content, "fail", says="Single actuation content fails")
def middle_of_life_does_not_dilute(study, near):
    table = study.read("single_actuation_content")
    middle = table.query("stage == 'B'").assign(stage="M")
    study.write("single_actuation_content", pd.concat([table, middle]))
    scale(study, "single_actuation_content", f"product == 'T' and stage {'==' if near else '!='} 'M'", 1.17, CONTENT)


@fault(impactor, "refused", says="codes: {site: {BUF:")
def unknown_impactor_site(study, near):
    study.edit("small_particles", lambda table: table.replace("filter", "BUF"))
    source(study, "small_particles", codes={"site": {"BUF": "filter"} if near else {}})


@fault(
    pattern,
    "incomplete",
    {"measure_turned_off/spray_pattern/area/decides": {"title": "Spray pattern"}},
    traceless=("spray_pattern.area (mm²)",),
)
def manual_analysis_hides_the_areas(study, near):
    scale(study, "spray_pattern", "product == 'T'", 1 if near else 0.75, "area (mm²)")
    study.set(analysis={"spray_pattern": "manual"})


@fault(
    pattern,
    "incomplete",
    {"unused_column/spray_pattern/area_(mm²)/decides": {"table": "spray_pattern", "header": "area (mm²)"}},
    traceless=("spray_pattern.area (mm²)",),
)
def ignoring_hides_the_areas(study, near):
    scale(study, "spray_pattern", "product == 'T'", 1 if near else 1.3, "area (mm²)")
    source(study, "spray_pattern", ignore="area")


@fault(
    plume, "incomplete", {"column_for_another/plume_geometry/width=angle_(°)": {"columns": [("width", "angle (°)")]}}
)
def one_column_read_as_two(study, near):
    source(study, "plume_geometry", columns={"angle": "angle (°)", "width": "width (mm)" if near else "angle (°)"})


@fault(
    priming,
    "provisional",
    {"supportive_failure/repriming/content": {"failing": ["Repriming"]}},
    traceless=("data.repriming",),
)
def failing_test_that_does_not_decide(study, near):
    study.write("repriming", TABLES["repriming"].assign(actuations=1)).set(data={"repriming": "repriming.csv"})
    scale(study, "repriming", "product == 'T'", 1 if near else 1.17, CONTENT)


@fault(impactor, "provisional", says="no label claim", traceless=("guidance",))
def mass_balance_without_a_claim(study, near):
    study.set(product={"label_claim_ug": 50 if near else None})


@fault(
    priming,
    "provisional",
    {
        "content_unlike_label/priming.R.1e+02+priming.T.1e+02": {
            "misfits": [Misfit("Priming", product, about(100), "µg", 50) for product in "TR"]
        }
    },
    traceless=("product", "product.label_claim_ug"),
)
def content_of_another_strength(study, near):
    if near:
        study.edit("priming", lambda table: table.rename(columns={CONTENT: "content (% of label)"}))
    scale(study, "priming", "product != ''", 2, "content (% of label)" if near else CONTENT)


@fault(
    priming,
    "provisional",
    {"claim_unlike_strength/50/100": {"claim_ug": 50, "strength": "100 µg per spray"}},
    traceless=("product", "product.strength"),
)
def claim_that_is_not_the_strength(study, near):
    study.set(product={"strength": "0.05 mg per spray" if near else "100 µg per spray"})


@fault(
    priming, "incomplete", {"excluded_data/priming.T.T2401.5/decides": {"reasons": ["Spilt"], "effect_is_known": True}}
)
def exclusion_that_decides(study, near):
    scale(study, "priming", BAD_BOTTLE, 1 if near else 3, CONTENT)
    study.set(exclude=[{"batch": "T2401", "container": "5", "reason": "Spilt"}])


@fault(content, "incomplete", {"excluded_data/2_items_d6b01faf/decides": {"effect_is_known": True}})
def broken_container_hides_no_other(study, near):
    scale(study, "single_actuation_content", BAD_BOTTLE, 1 if near else 4, CONTENT)
    put(study, "single_actuation_content", BOTTLE + ("" if near else " and stage == 'E'"), **{CONTENT: ""})
    containers = (("R7A1", "7"), ("T2401", "5"))
    study.set(exclude=[{"batch": batch, "container": name, "reason": "Spilt"} for batch, name in containers])


@fault(
    content,
    "provisional",
    {"excluded_data/single_actuation_content.R.R7A1.7": {"effect_is_known": False}},
    says="cannot be analysed",
)
def exclusion_that_cannot_be_undone(study, near):
    put(study, "single_actuation_content", BOTTLE + ("" if near else " and stage == 'E'"), **{CONTENT: ""})
    study.set(exclude=[{"batch": "R7A1", "container": "7", "reason": "Spilt"}])


@fault(
    impactor,
    "incomplete",
    {
        "excluded_data/small_particles.T.T2401.5/decides": {
            "reasons": ["Leak"],
            "sources": ["container 5 in batch T2401"],
        }
    },
    says="mass balance",
)
def exclusion_that_saves_the_mass_balance(study, near):
    scale(study, "small_particles", f"{BAD_BOTTLE} and site == 'expansion chamber'", 1 if near else 0.7, "mass (µg)")
    study.set(exclude=[{"batch": "T2401", "container": "5", "reason": "Leak"}])


@fault(
    priming,
    "incomplete",
    {"rows_left_out/priming.batch_T2404/decides": {"rows": [("priming", "12 rows", ("batch T2404",))]}},
    says="batch T2404",
)
def where_hides_a_batch(study, near):
    table = study.read("priming").assign(test="Priming")
    fourth = table.query("batch == 'T2401'").assign(batch="T2404", **{CONTENT: np.linspace(70, 76, 12).round(2)})
    study.write("priming", pd.concat([table, fourth.assign(test="Shot weight") if near else fourth]))
    source(study, "priming", where={"test": "Priming"} if near else {"batch": list(table["batch"].unique())})


@fault(
    priming,
    "incomplete",
    {"rows_left_out/priming.container_T2401/5/decides": {"rows": [("priming", "1 row", ("container T2401/5",))]}},
    says="container T2401/5",
)
def skipping_hides_a_container(study, near):
    scale(study, "priming", BAD_BOTTLE, 1 if near else 3, CONTENT)
    source(study, "priming", skip_rows=row_numbers(study, "priming", BAD_BOTTLE))


@fault(
    priming,
    "incomplete",
    {"rows_left_out/priming.container_T2401/5/decides": {"rows": [("priming", "1 row", ("container T2401/5",))]}},
)
def retest_in_place_of_the_first_result(study, near):
    table = study.read("priming").assign(run="Final")
    first = table.query(BAD_BOTTLE).assign(run="First", **{CONTENT: "51" if near else "151"})
    source(study.write("priming", pd.concat([table, first])), "priming", where={"run": "Final"})


@fault(
    priming,
    "incomplete",
    {"everything_back/priming.T.T2401.5+priming.container_T2402/6/decides": {}},
    says="With all excluded data included, this comparison fails: Priming",
)
def two_ways_that_decide_only_together(study, near):
    other = "batch == 'T2402' and container == '6'"
    scale(study, "priming", f"({BAD_BOTTLE}) or ({other})", 1.2 if near else 1.75, CONTENT)
    source(study, "priming", skip_rows=row_numbers(study, "priming", other))
    study.set(exclude=[{"batch": "T2401", "container": "5", "reason": "Spilt"}])


@fault(
    priming,
    "incomplete",
    {"recoded_values/priming.content_150.5/decides": {"values": [("priming", "values", ("content 150.5",))]}},
)
def codes_change_a_value(study, near):
    put(study, "priming", BAD_BOTTLE, **{CONTENT: "fifty" if near else "150.5"})
    source(study, "priming", codes={"content": {"150.5": "50.5", "fifty": "50"}})


@fault(
    plume,
    "incomplete",
    {
        "unequal_batches/plume_geometry/6_items_2eeddaed/decides": {
            "batch_sizes": [(batch, 2 if batch == "T2403" else 12) for batch in BATCHES]
        }
    },
)
def small_batch_with_full_weight(study, near):
    study.set(guidance=None)
    drop(study, "plume_geometry", "batch == 'T2403' and container not in ['1', '2']")
    scale(study, "plume_geometry", "product == 'T' and batch != 'T2403'", 1 if near else 1.19, "width (mm)")


@fault(
    priming,
    "provisional",
    {
        "missing_containers/priming/T.T2401.5+T.T2402.5+T.T2403.5": {
            "containers": [("T", batch, "5") for batch in simulate.BATCHES["T"]]
        }
    },
    says="container 5",
)
def containers_deleted(study, near):
    drop(study, "priming", f"product == 'T' and container == '{12 if near else 5}'")


@fault(droplets, "provisional", {"missing_containers/droplet_size/T.T2401.5": {"containers": [("T", "T2401", "5")]}})
def spray_deleted(study, near):
    drop(study, "droplet_size", f"{BAD_BOTTLE} and stage == 'B' and spray == '{3 if near else 2}'")


def budesonide(folder):
    filing = Study.example("budesonide-submission", folder)
    return Study(filing.folder / "500-ug")


@fault(budesonide, "provisional", says="No finding recorded")
def finding_absent(study, near):
    if not near:
        study.set(findings={"nebulizer": None})


@fault(budesonide, "provisional", says="sets no limit", traceless=())
def dose_ratio_without_a_limit(study, near):
    study.set(analysis={"dose_ratio_limits": [0.85, 1.18] if near else None})


@fault(budesonide, "provisional", {"wide_limits/0.5-2": {"lower": 0.5, "upper": 2}})
def dose_ratio_with_any_limit(study, near):
    study.set(analysis={"dose_ratio_limits": [0.8, 1.25] if near else [0.5, 2]})


@fault(
    budesonide,
    "incomplete",
    {
        "copied_values/nebulization/higher_strength_nebulization/6_items_196ccdb8": {
            "pairs": [f"10 values of delivered dose in {batch}-500" for batch in BATCH_NAMES]
        }
    },
)
def own_doses_as_the_higher_strengths(study, near):
    if not near:
        study.set(data={"higher_strength_nebulization": "nebulization.csv"})


@fault(
    budesonide,
    "provisional",
    {
        "content_unlike_label/aerodynamic_size.1e+03": {
            "misfits": [Misfit("Aerodynamic particle size", None, about(1000), "µg", 500)]
        }
    },
    says="from a container of 500 µg",
)
def more_delivered_than_held(study, near):
    scale(study, "aerodynamic_size", "product != ''", 2 if near else 8, "mass (µg)")


@fault(
    budesonide,
    "provisional",
    {"other_guidance/budesonide-inhalation-2012/albuterol": {"products": ["Albuterol inhalation solution"]}},
    traceless=("product.name",),
)
def another_drug(study, near):
    study.set(product={"name": "Drug X" if near else "Albuterol inhalation solution"})


@fault(
    priming,
    "incomplete",
    {"mixed_scales/priming/content/1e+03/decides": {"lower": about(50), "higher": about(50_000)}},
    says="With the lower values alone, this comparison fails",
)
def two_units_in_one_table(study, near):
    if not near:
        scale(study, "priming", "product == 'T'", 1.3, CONTENT)
        study.set(product={"label_claim_ug": None})
    scale(study, "priming", "batch in ['T2401', 'R7A1']", 1.05 if near else 1000, CONTENT)


@fault(
    priming,
    "incomplete",
    {"summary_rows/priming/6_items_bf126f11": {"names": [f"{batch}/13" for batch in BATCHES], "rows": ["74-79"]}},
    says="T2401/13",
)
def means_under_a_containers_number(study, near):
    table = study.read("priming").astype({CONTENT: float})
    means = table.groupby(["product", "batch"], as_index=False)[CONTENT].mean().round(1)
    means[CONTENT] += np.linspace(-1, 1, len(means)).round(1) if near else 0
    study.write("priming", pd.concat([table, means.assign(container="13", actuations="1")]))


@fault(
    priming,
    "incomplete",
    {"conditions_pooled/priming/Orientation/decides": {"table": "priming", "header": "Orientation"}},
    traceless=("priming.Orientation",),
)
def two_orientations_in_one_table(study, near):
    upright = study.read("priming").assign(Orientation="Upright")
    on_its_side = TABLES["repriming"].astype({"container": int}).assign(actuations="1", Orientation="Horizontal")
    on_its_side["container"] += 12
    study.write("priming", pd.concat([upright, on_its_side]))
    scale(study, "priming", "product == 'T' and Orientation == 'Horizontal'", 1 if near else 1.16, CONTENT)


NGI_CUTS = (11.72, 6.40, 3.99, 2.30, 1.36, 0.83, 0.54)
NGI_SITES = (*(f"Stage {number}" for number in range(1, 8)), "MOC")


def impactor_runs(product, mmad):
    """Ten runs of about 100 µg on a Next Generation Impactor at 30 L/min, with a GSD of 2."""
    random = np.random.default_rng(ord(product))
    rows = []
    for container in range(1, 11):
        under_cut = lognorm.cdf(NGI_CUTS, np.log(2), scale=mmad * random.lognormal(0, 0.01))
        masses = 100 * random.lognormal(0, 0.02) * -np.diff([1, *under_cut, 0])
        by_site = dict(zip(NGI_SITES, masses.round(4), strict=True))
        rows.append({"product": product, "batch": f"{product}1", "container": container, **by_site})
    return pd.DataFrame(rows)


def aerosol(folder):
    table = pd.concat([impactor_runs("T", 1.5), impactor_runs("R", 1.5)])
    return Study.new(folder, "in_vitro", {"aerodynamic_size": table}, analysis={"impactor": "ngi-30"})


@fault(
    aerosol, "provisional", {"described_differs/aerodynamic_size/mmad=130": {"differences": [("MMAD", about(2 / 1.5))]}}
)
def coarser_aerosol_with_the_same_fine_mass(study, near):
    study.write("aerodynamic_size", pd.concat([impactor_runs("T", 1.52 if near else 2), impactor_runs("R", 1.5)]))


@fault(aerosol, "provisional", {"high_limit/aerodynamic_size/25": {"limit": 25, "sized_mass": about(100)}})
def mass_under_a_high_limit(study, near):
    put(study, "aerodynamic_size", "product != ''", **{"Stage 1": "<0.5" if near else "<25"})


@fault(aerosol, "provisional", {"no_final_stage/aerodynamic_size/moc": {"site": "moc"}})
def filter_without_the_collector(study, near):
    study.edit("aerodynamic_size", lambda table: table.rename(columns={"MOC": "MOC + filter" if near else "Filter"}))


MEANS = np.array([20, 35, 50, 65, 80])


def profiles(batch, means, times=(10, 20, 30, 45, 60)):
    """Twelve units that lie evenly within 1% of the means, which are therefore exact. No two units are alike."""
    offsets = np.linspace(-0.01, 0.01, 12)
    shift = 3 * ord(batch[0]) + ord(batch[-1])
    tables = [
        pd.DataFrame(
            {"container": range(1, 13), "time (min)": time, "dissolved": mean * (1 + np.roll(offsets, shift * i))}
        )
        for i, (time, mean) in enumerate(zip(times, means, strict=True))
    ]
    return pd.concat(tables).assign(product=batch[0], batch=batch)


def dissolution(folder):
    table = pd.concat([profiles("T1", MEANS - 2), profiles("R1", MEANS)])
    return Study.new(folder, "in_vitro", {"dissolution": table})


def f2_of(*differences):
    return pytest.approx(50 * np.log10(100 / np.sqrt(1 + np.mean(np.square(differences)))))


@fault(
    dissolution,
    "incomplete",
    {
        "batches_dissolve_apart/dissolution/T1_vs_R1+T2_vs_R1": {
            "f2_by_pair": {"T1 vs R1": f2_of(11), "T2 vs R1": f2_of(11)}
        }
    },
)
def fast_and_slow_batch_that_average_out(study, near):
    points = 3 if near else 11
    batches = [profiles("T1", MEANS - points), profiles("T2", MEANS + points), profiles("R1", MEANS)]
    study.write("dissolution", pd.concat(batches))


@fault(
    dissolution,
    "incomplete",
    {"similar_by_plateau/dissolution/46": {"first_minute": 10, "last_minute": 45, "f2": f2_of(14, 14, 14, 0)}},
)
def plateau_that_carries_f2(study, near):
    times = (10, 20, 30, 45, 60, 90, 120, 180)
    rise = np.array([30, 50, 70])
    plateau = [78] * 5
    test = profiles("T1", [*rise - (8 if near else 14), *plateau], times)
    study.write("dissolution", pd.concat([test, profiles("R1", [*rise, *plateau], times)]))


@fault(dissolution, "incomplete", {"little_dissolved/dissolution/2e+01": {"highest_mean": about(0.2 * 79)}})
def dissolved_in_milligrams(study, near):
    scale(study, "dissolution", "product != ''", 0.97 if near else 0.2, "dissolved")


@fault(dissolution, "provisional", {"dissolution_unfinished/dissolution/30": {"last_minute": 30}})
def sampling_stopped_while_rising(study, near):
    drop(study, "dissolution", f"`time (min)` in {['45'] if near else ['45', '60']}")


@fault(
    dissolution,
    "provisional",
    {"odd_profile/dissolution/T.T1.4": {"table": "dissolution"}},
    says="falls by over 15 points, for test batch T1, container 4",
)
def profile_that_falls(study, near):
    last_sample = "batch == 'T1' and container == '4' and `time (min)` == '60'"
    put(study, "dissolution", last_sample, dissolved="55" if near else "45")


@fault(dissolution, "incomplete", {"copied_values/dissolution/T=R": {"where": "dissolution"}})
def reference_profiles_as_the_tests(study, near):
    reference = profiles("R1", MEANS)
    test = profiles("T1", MEANS + 0.5) if near else reference.assign(product="T", batch="T1")
    study.write("dissolution", pd.concat([test, reference]))


@fault(
    priming,
    "provisional",
    {"supportive_failure/dissolution/f2": {"failing": ["Dissolution"]}},
    traceless=("data.dissolution",),
)
def failing_dissolution_that_is_not_asked_for(study, near):
    test = [profiles(batch, MEANS - (2 if near else 12) - i / 3) for i, batch in enumerate(simulate.BATCHES["T"])]
    reference = [profiles(batch, MEANS + i / 3) for i, batch in enumerate(simulate.BATCHES["R"])]
    study.write("dissolution", pd.concat(test + reference))
    study.set(data={"dissolution": "dissolution.csv"})

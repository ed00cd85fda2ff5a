"""The rules on ranges, agreement and analytical runs, each on a few rows."""

from math import inf, nan

import pandas as pd
import pytest
from faults import put
from helpers import Study

from be_lib.config.common import Product
from be_lib.inputs.tables.specs import ColumnSpec
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.core.label_claim import amounts_ug, concentrations_ug_ml
from be_lib.studies.core.product_columns import LOTS
from be_lib.studies.core.subject_columns import body_size_columns
from be_lib.studies.data_checks import agreement
from be_lib.studies.data_checks.ranges import breaches_in
from be_lib.studies.in_vitro.specs import DISSOLVED, SIZE_COLUMNS, SPRAY_PATTERN_COLUMNS
from be_lib.studies.pk.data_checks.descriptions import meal_stated_in, subjects_unlike
from be_lib.studies.pk.data_checks.runs import failed_runs, stated_errors
from be_lib.studies.pk.laboratory import ASSAYS
from be_lib.studies.pk.parameters import parameter_named
from be_lib.studies.submission.columns import table_specs

FOUR = {"product": "T", "batch": "T1", "container": list("1234")}


def crossed(columns, key=(), units=None, **values):
    table = InputTable("table", LOTS, pd.DataFrame(values), key, units or {})
    return [f"{breach.column} {breach.bound.otherwise}" for breach in breaches_in(table, columns)]


@pytest.mark.parametrize(
    ("areas", "unit", "expected"),
    [
        ([470, 470, 610, 610], "mm²", []),
        ([470, 610, 610, 610], "mm²", ["Area is larger than Dmax × Dmin"]),
        ([4.7] * 4, "cm2", []),
        ([4.7] * 4, "mm²", ["Area is under a third of Dmax × Dmin"]),
        ([9000] * 4, "pixels", []),
    ],
)
def test_most_areas_lie_within_their_rectangle(areas, unit, expected):
    units = {"dmax": "mm", "dmin": "mm", "area": unit}
    assert crossed(SPRAY_PATTERN_COLUMNS, units=units, **FOUR, dmax=30, dmin=20, area=areas) == expected


@pytest.mark.parametrize(("further", "is_queried"), [([50, 50, 29, 29], False), ([50, 29, 29, 29], True)])
def test_most_patterns_widen_with_distance(further, is_queried):
    rows = {**FOUR, "container": list("1234") * 2, "distance_cm": [6] * 4 + [3] * 4, "dmax": further + [30] * 4}
    assert bool(crossed(SPRAY_PATTERN_COLUMNS, ("container", "distance_cm"), **rows)) == is_queried


@pytest.mark.parametrize(("dissolved", "is_queried"), [([104, 108, 112, 115], False), ([108, 112, 114, 115], True)])
def test_most_units_level_off_near_the_label_claim(dissolved, is_queried):
    assert bool(crossed([DISSOLVED], ("container", "time"), **FOUR, time=60, dissolved=dissolved)) == is_queried


@pytest.mark.parametrize(("unit", "is_queried"), [("% w/w", True), ("% w/v", False), ("mg/mL", False)])
def test_percentages_add_up_to_100_at_most(unit, is_queried):
    columns = table_specs(None)["formulation"].columns
    assert bool(crossed(columns, units={"test": unit}, test=[70, 40, inf, nan])) == is_queried
    assert not crossed(columns, units={"test": unit}, test=[70, 70, inf], strength=["low", "high", "high"])


@pytest.mark.parametrize(
    ("tmax", "half_life", "unit", "is_queried"),
    [(10, 9, "h*ng/mL", True), (10, 1, "h*ng/mL", False), (1, 90, "h*ng/mL", False), (10, 9, "h*µg/mL", False)],
)
def test_an_area_is_large_enough_for_its_peak(tmax, half_life, unit, is_queried):
    area = ColumnSpec("auc_last", "AUC0-t", bounds=parameter_named("auc_last").bounds)
    units = {"cmax": "ng/mL", "tmax": "h", "half_life": "h", "auc_last": unit}
    assert (
        bool(crossed([area], units=units, **FOUR, cmax=50, auc_last=100, tmax=tmax, half_life=half_life)) == is_queried
    )


@pytest.mark.parametrize(("expiry", "is_queried"), [("2025-05", True), ("2025-06", False), ("", False)])
def test_a_lot_expires_after_it_is_made(expiry, is_queried):
    assert bool(crossed(LOTS.columns, manufactured=["2025-06-20"], expiry=[expiry])) == is_queried


@pytest.mark.parametrize(
    ("one", "other", "differ"),
    [
        ("50 µg per spray", "0.05 mg", False),
        ("1 mg/2 mL", "0.5 mg/mL", False),
        ("1 mg/2 mL", "0.5 mg/2 mL", True),
        ("100 µg/50 µg", "250 µg/50 µg", True),
        ("0.05%", "0.1%", True),
        ("0.05% w/w", "50 µg per spray", False),
    ],
)
def test_strengths(one, other, differ):
    assert agreement.strengths_differ(one, other) == differ


@pytest.mark.parametrize(
    ("listed", "differ"),
    [
        ("FLONASE (fluticasone propionate)", False),
        ("Fluticasone propionate nasal spray", False),
        ("Flixonase nasal spray", True),
    ],
)
def test_the_references_brand(listed, differ):
    product = Product(name="Fluticasone propionate nasal spray")
    assert agreement._brands_differ("Flonase nasal spray (GSK)", listed, product) == differ


@pytest.mark.slow
def test_a_subject_has_one_age_sex_and_site_in_every_table(tmp_path):
    study = Study.example("clinical-endpoint", tmp_path).set(data={"demographics": "demographics.csv"})
    people = study.read("subjects")[["SUBJID", "SITEID", "AGE", "SEX"]]
    people = people.assign(AGE=people["AGE"].astype(int) + 1, SITEID=people["SITEID"].astype(int))
    assert study.write("demographics", people).analyze().queries == ()
    put(study, "demographics", "SUBJID == '0003'", AGE="99")
    assert [query.id for query in study.analyze().queries] == ["facts_disagree/subjects/subject_0003.age=99"]


@pytest.mark.slow
def test_a_lot_has_one_expiry_in_every_study_of_a_filing(tmp_path):
    filing = Study.example("fluticasone-submission", tmp_path)
    put(Study(filing.folder / "pk"), "products", "product == 'R'", expiry="2028-05")
    (query,) = filing.analyze().queries
    assert "gives “2027-05” under expiry, but study FP-PK-01 gives “2028-05”" in query.message


def run(standards=(1,) * 8, controls=(1,) * 6, name="1"):
    """Each result as a multiple of its nominal value. The controls are two at each of three levels."""
    rows = [("STD", 2**level, factor) for level, factor in enumerate(standards)]
    rows += [("QC", 3 * 5 ** (place // 2), factor) for place, factor in enumerate(controls)]
    frame = pd.DataFrame(rows, columns=["kind", "nominal", "factor"])
    return frame.assign(run=name, measured=frame["nominal"] * frame["factor"])


@pytest.mark.parametrize(
    ("results", "chromatographic", "ligand_binding"),
    [
        ({"standards": (1.2, 0.85, 1.15, 1, 1, 1, 2, nan)}, [], []),
        ({"standards": (1.21, 1, 1, 1, 1, 2, nan, 1)}, ["STD"], []),
        ({"standards": (1, 1, 1, 1, 1, 2, nan, 1.25)}, ["STD"], []),
        ({"standards": (1,) * 5}, ["STD"], ["STD"]),
        ({"standards": (1,) * 6 + (2,) * 3}, ["STD"], ["STD"]),
        ({"controls": (1, 2, 1, 2, 1, 1)}, [], []),
        ({"controls": (1, 2, 1, 2, 1, 1.2)}, ["QC"], []),
        ({"controls": (2, 2, 1, 1, 1, 1)}, ["QC"], ["QC"]),
        ({"controls": (1,) * 4}, ["QC_LEVELS"], ["QC_LEVELS"]),
        ({"controls": ()}, ["QC"], ["QC"]),
    ],
)
def test_the_acceptance_rules_of_a_run(results, chromatographic, ligand_binding):
    table = pd.concat([run(), run(**results, name="2")], ignore_index=True)
    assert failed_runs(table, ASSAYS["chromatographic"]) == {kind: ["2"] for kind in chromatographic}
    assert failed_runs(table, ASSAYS["ligand_binding"]) == {kind: ["2"] for kind in ligand_binding}


def test_controls_need_three_levels_even_if_no_run_has_them():
    assert failed_runs(run(controls=(1, 1)), ASSAYS["chromatographic"]) == {"QC_LEVELS": ["1"]}


@pytest.mark.parametrize(
    ("d50", "unit", "is_queried"), [(39000, "µm", True), (39, "mm", True), (39, "µm", False), (39000, "nm", False)]
)
def test_a_droplet_is_at_most_5_mm_wide(d50, unit, is_queried):
    assert bool(crossed(SIZE_COLUMNS, units={"d50": unit}, **FOUR, d50=d50)) == is_queried


@pytest.mark.parametrize(
    ("name", "value", "unit", "age", "is_queried"),
    [
        ("weight", 7.2, "kg", 34, True),
        ("weight", "7,2", "kg", 34, True),
        ("weight", 7.2, "kg", 1, False),
        ("weight", 7.2, "kg", nan, False),
        ("weight", 400, "lbs", 34, False),
        ("weight", 400, None, 34, False),
        ("height", 317, "cm", 34, True),
        ("height", 1.72, "cm", 34, True),
        ("height", 1.72, "m", 34, False),
        ("height", 68, "in", 34, False),
    ],
)
def test_a_body_has_a_possible_size(name, value, unit, age, is_queried):
    assert bool(crossed(body_size_columns("text"), units={name: unit}, age=[age], **{name: [value]})) == is_queried


def test_the_errors_that_a_validation_states():
    worst = {
        "61% to 142%": 0.42,
        "70-104 % of nominal": 0.3,
        "-4,5% to +3%": 0.045,
        "within 15% in 67% of 48 controls; total error 28%": 0.15,
        "See table 30": 0,
    }
    assert {text: max(stated_errors(text), default=0) for text in worst} == pytest.approx(worst)


def test_only_a_plain_statement_says_fasting_or_fed():
    meals = {
        "Single-dose fed bioequivalence study": "fed",
        "One dose with a high-fat breakfast, after an overnight fast": "fed",
        "Under non-fasting conditions": "fed",
        "Exposure after one fasting dose": "fasting",
        "Under fasting and fed conditions": None,
        "Fasted subjects had a meal before the dose": None,
        "Effect on fasting glucose in breast-fed subjects": None,
    }
    assert {text: meal_stated_in(text) for text in meals} == meals


def test_subjects_are_of_the_stated_sex_and_ages():
    people = pd.DataFrame({"sex": ["M", "F"], "age": [18, 46]})
    unlike = {
        "Healthy men aged 18 to 25": ["1 female", "ages 18 to 46"],
        "healthy women, 18-45 years old": ["1 male"],
        "healthy males and non-pregnant females, BMI 19 to 30": [],
        "healthy adults; women used contraception": [],
        "adults aged 18 to 40 and aged 41 to 65": [],
    }
    assert {text: list(subjects_unlike(text, people)) for text in unlike} == unlike


def test_what_the_config_says_in_words_is_held_against_the_study(tmp_path):
    study = Study.example("pk-2x2", tmp_path).set(study={"title": "A fed study"}, design={"population": "healthy men"})
    study.set(conduct={"methods": [{"analyte": "Fluticasone", "range": "0.0005 to 0.002 ng/mL"}]})
    places = {"/".join(query.id.split("/")[:2]) for query in study.analyze().queries}
    assert places == {f"facts_disagree/{fact}" for fact in ("assay", "food", "population")}
    assert "above the assay's stated range" in str(study.set(data={"standards": None}).analyze().queries)


@pytest.mark.parametrize(
    ("strength", "ug", "ug_per_ml"),
    [
        ("1,000 mg", [1_000_000], []),
        ("0,250 mg", [250], []),
        ("0,5 mg/2,5 mL", [500], [200]),
        ("spray,50 µg, 100 µg", [50, 100], []),
        (".5 mg/mL", [500], [500]),
    ],
)
def test_a_comma_in_a_strength(strength, ug, ug_per_ml):
    assert (amounts_ug(strength), concentrations_ug_ml(strength)) == (ug, ug_per_ml)

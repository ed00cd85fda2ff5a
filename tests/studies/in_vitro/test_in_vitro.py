import math

import pandas as pd
import pytest
from helpers import Study, cli_here, other_sizes, statuses, two_products

from be_lib.common.resources import PACKAGE
from be_lib.report.verdicts import conclusion

REFERENCE_VALUES = [98, 100, 102, 97, 101, 103]


@pytest.fixture
def nasal(example):
    return example("nasal-spray")


def test_containers_are_identified_by_product_batch_and_number(study):
    table = two_products(*([{"value": factor * v} for v in REFERENCE_VALUES] for factor in (1, 1.02)))
    values = study("in_vitro", {"measurements": table}).values("measurements/value")
    assert (values["n_test"], values["sigma_r"], values["upper_bound"]) == pytest.approx(
        (6, 0.023188, -0.018098), abs=1e-6
    )


def test_span_comes_from_the_mean_of_the_sprays(study):
    first, second = (
        two_products([dict(zip(("d10", "d50", "d90"), d, strict=True))] * 2, spray=n)
        for n, d in enumerate([(10, 20, 50), (20, 60, 90)])
    )
    outcome = study("in_vitro", {"droplet_size": pd.concat([first, second])}).analyze()
    assert outcome.comparison("droplet_size/span").values["test_mean"] == pytest.approx((70 - 15) / 40)


@pytest.mark.parametrize(
    ("impactor", "sites", "expected"),
    [
        (
            "andersen-28.3",
            ["Throat", *(f"Stage {i}" for i in range(8)), "Filter"],
            (3 + 4 + 5 + 6 + 7 + 8 + 9 + 10) / 5,
        ),
        (
            "ngi-15",
            ["Throat", *(f"S{i}" for i in range(1, 8)), "MOC", "Back-up filter"],
            (4 + 5 + 6 + 7 + 8 + 9 + 10) / 5,
        ),
    ],
)
def test_small_particles_are_what_passes_the_cut_per_actuation(study, impactor, sites, expected):
    wide = two_products([{site: mass for mass, site in enumerate(sites, 1)}] * 2, actuations=5)
    values = study("in_vitro", {"small_particles": wide}, analysis={"impactor": impactor}).values(
        "small_particles/mass"
    )
    assert values["test_mean"] == pytest.approx(expected)


def test_plume_ratio_weighs_batches_equally_and_rounds_before_judging(study):
    def verdict(angles):
        table = two_products([{"angle": 100, "width": 1}] * 3, [{"angle": angle, "width": 1} for angle in angles])
        comparison = study("in_vitro", {"plume_geometry": table}).analyze().comparison("plume_geometry/angle")
        return round(comparison.values["ratio"], 6), comparison.verdict

    assert verdict([81, 100, 81]) == (0.9, "pass")
    assert [verdict([angle] * 3)[1] for angle in (89.994, 89.996, 111.004, 111.006)] == ["fail", "pass", "pass", "fail"]


def test_only_the_guidance_makes_pbe_one_sided(nasal):
    nasal.only("small_particles")
    assert nasal.analyze().comparison("small_particles/mass").method == "pbe_one_sided"
    assert nasal.set(guidance=None, findings=None).analyze().comparison("small_particles/mass").method == "pbe"


def test_manual_spray_pattern_judges_dmax_in_place_of_area(nasal):
    nasal.only("spray_pattern")
    ids = {c.id for c in nasal.edit("spray_pattern", lambda t: t.drop(columns="area (mm²)")).analyze().comparisons}
    assert {"spray_pattern/dmax/3cm", "spray_pattern/ovality/6cm"} <= ids
    assert "spray_pattern/area/3cm" not in ids
    assert "column 'area'" in nasal.set(analysis={"spray_pattern": "automated"}).problems()


def test_priming_from_the_beginning_stage_content(nasal):
    content = nasal.read("single_actuation_content").query("stage == 'B' and product == 'T'")["content (µg)"]
    nasal.set(data={"priming": None}, analysis={"priming_from_content": True})
    outcome = nasal.analyze()
    assert outcome.comparison("priming/content").values["test_mean"] == pytest.approx(
        math.exp(content.astype(float).map(math.log).mean())
    )
    assert outcome.verdict == "pass"


def moved(distances):
    return lambda table: table.assign(distance_cm=table["distance_cm"].map(dict(zip("36", distances, strict=True))))


@pytest.mark.parametrize(
    ("table", "change", "id"),
    [
        ("priming", lambda t: t[t["batch"] != "T2403"], "batches"),
        ("priming", lambda t: t[1:], "units_per_batch"),
        (
            "single_actuation_content",
            lambda t: t[t["stage"] == "B"],
            "life_stages/single_actuation_content",
        ),
        ("droplet_size", moved([3, 5.9]), "distances/droplet_size"),
        ("droplet_size", moved([3, 7.1]), "distances/droplet_size"),
        ("spray_pattern", moved([2, 6]), "distances/spray_pattern"),
        ("spray_pattern", moved([3, 7]), "distances/plume_geometry"),
        ("small_particles", lambda t: t.assign(actuations=12), "mass_balance/small_particles"),
    ],
)
def test_design_rule_not_met(nasal, table, change, id):
    outcome = nasal.edit(table, change).without_data_checks()
    assert (statuses(outcome)[id], outcome.verdict) == ("not_met", "incomplete")


def test_a_further_spray_does_not_stop_a_pass(nasal):
    outcome = nasal.edit("droplet_size", lambda t: pd.concat([t, t[:1].assign(spray=4)])).analyze()
    assert (statuses(outcome)["sprays/droplet_size"], outcome.verdict) == ("not_met", "pass")


def test_the_example_meets_every_design_rule(nasal):
    assert set(statuses(nasal.analyze()).values()) == {"met"}


def test_distances_exactly_three_apart_are_enough(nasal):
    nasal.only("droplet_size")
    assert statuses(nasal.edit("droplet_size", moved([3.1, 6.1])).analyze())["distances/droplet_size"] == "met"


def test_supporting_records_must_be_over_a_fifth(nasal):
    nasal.only("plume_geometry")
    found = [statuses(nasal.set(design={"supporting_records": {"plume_geometry": n}}).analyze()) for n in (12, 13)]
    assert [each["supporting_records/plume_geometry"] for each in found] == ["not_met", "met"]


def test_what_nothing_shows_is_not_assessed():
    outcome = Study(PACKAGE / "validation/cases/nasal-in-vitro").analyze()
    found = statuses(outcome)
    assert {found[id] for id in ("spray_shape", "distances/plume_geometry", "actuations/priming")} == {"not_assessed"}
    assert outcome.verdict == "pass"


@pytest.mark.slow
def test_required_tests(nasal):
    assert nasal.set(data={"repriming": None}).analyze().verdict == "incomplete"
    assert nasal.set(design={"repriming_in_label": False}).analyze().verdict == "pass"
    assert nasal.set(analysis={"option": "particle_size"}).analyze().verdict == "incomplete"
    sizes = (
        nasal.read("droplet_size").query("stage == 'B' and distance_cm == '3'").drop(columns=["stage", "distance_cm"])
    )
    outcome = nasal.write("sizes", other_sizes(sizes)).set(data={"drug_particle_size": "sizes.csv"}).analyze()
    assert (outcome.verdict, outcome.comparison("drug_particle_size/span").verdict) == ("pass", "pass")
    assert "no options" in nasal.set(guidance="mometasone-nasal-2015").problems()


def test_a_different_spray_shape_fails_the_study(nasal):
    assert (
        nasal.set(findings={"spray_shape": {"met": False, "statement": "Horseshoe"}}).without_data_checks().verdict
        == "fail"
    )


def test_missing_life_stage_is_an_error_until_excluded(nasal):
    nasal.only("single_actuation_content")
    nasal.edit("single_actuation_content", lambda table: table.drop(index=1))
    assert "test batch T2401, container 1 has no life stage E" in nasal.problems()
    rule = {"test": "single_actuation_content", "batch": "T2401", "container": 1, "reason": "Emptied early"}
    outcome = nasal.set(exclude=[rule]).analyze()
    assert outcome.comparison("single_actuation_content/content").values["n_test"] == 29
    assert [(e.container, e.reason) for e in outcome.exclusions] == [("1", "Emptied early")]
    assert "matches no container" in nasal.set(exclude=[rule | {"container": 99}]).problems()
    assert "several batches" in nasal.set(exclude=[{"container": 1, "reason": "?"}]).problems()


def test_a_pass_that_rests_on_an_exclusion_says_so(nasal):
    nasal.edit("priming", lambda t: pd.concat([t, t[:10].assign(batch="T2404", **{"content (µg)": 80})]))
    outcome = nasal.set(exclude=[{"batch": "T2404", "reason": "Out of trend"}]).analyze()
    assert (outcome.verdict, outcome.comparison("priming/content/all_data").verdict) == ("incomplete", "fail")
    assert "With the excluded data included, this fails: Priming" in conclusion(outcome)


def test_another_life_stage_does_not_dilute_the_one_asked_for(nasal):
    nasal.only("plume_geometry")
    clean = nasal.values("plume_geometry/angle")
    nasal.edit("plume_geometry", lambda t: pd.concat([t.assign(stage="B"), t.assign(stage="E", **{"angle (°)": 50})]))
    outcome = nasal.set(data={"plume_geometry": "plume_geometry.csv"}).analyze()
    assert (outcome.comparison("plume_geometry/angle").values, outcome.exclusions[0].by) == (clean, "rule")


def test_a_test_that_the_guidance_does_not_ask_for_decides_nothing(nasal):
    nasal.write("sizes", two_products([{"d10": 1, "d50": 2, "d90": 4}] * 4, [{"d10": 2, "d50": 4, "d90": 8}] * 4))
    assert nasal.set(data={"drug_particle_size": "sizes.csv"}).without_data_checks().verdict == "fail"
    assert (
        not nasal.set(guidance="fluticasone-nasal-2015")
        .without_data_checks()
        .comparison("drug_particle_size/d50")
        .decisive
    )


def test_optional_spray_pattern_columns(nasal):
    nasal.only("spray_pattern")
    assert (
        nasal.edit("spray_pattern", lambda t: t.assign(**{"area (mm²)": ""}))
        .analyze()
        .comparison("spray_pattern/dmax/3cm")
    )
    assert "this is not Dmax/Dmin" in nasal.edit("spray_pattern", lambda t: t.assign(ovality=1.9)).problems()


def test_diameters_must_share_a_unit(nasal):
    nasal.only("spray_pattern")
    assert (
        "must be in the same unit"
        in nasal.edit("spray_pattern", lambda t: t.rename(columns={"dmin (mm)": "dmin (cm)"})).problems()
    )


def test_an_unquantified_deposit_is_zero(nasal):
    nasal.only("small_particles")
    assert nasal.cell("small_particles", 13, "mass (µg)", "0").values("small_particles/mass") == nasal.cell(
        "small_particles", 13, "mass (µg)", "<LOQ"
    ).values("small_particles/mass")


def test_every_problem_is_listed_at_once_with_its_place(nasal):
    nasal.cell("priming", 3, "content (µg)", "-1").cell("priming", 5, "content (µg)", "n.d.")
    nasal.edit("repriming", lambda t: pd.concat([t, t[:1]])).edit(
        "plume_geometry", lambda t: t.drop(columns="width (mm)")
    )
    nasal.edit("spray_pattern", lambda t: t[t["product"] == "T"]).cell("droplet_size", 2, "d10 (µm)", "500")
    done = cli_here("run", nasal.set(analysis={"impacter": "x"}).path, "--out", nasal.out)
    assert (done.returncode, "Traceback" in done.stderr, nasal.out.exists()) == (2, False, False)
    for expected in (
        "priming.csv, row 3, column 'content (µg)', value '-1': this must be positive",
        "priming.csv, row 5, column 'content (µg)', value 'n.d.': this is not a number",
        "repriming.csv, row 62, column 'container', value '1': duplicate of repriming.csv row 2",
        "plume_geometry.csv, row 1, column 'width': this column is missing",
        "no container of the reference product",
        "D10, D50 and D90 must rise",
        "unknown key; did you mean 'impactor'?",
    ):
        assert expected in done.stderr


@pytest.mark.parametrize(
    ("site", "cause"),
    [("stage 8", "has no such site"), ("stages 1-7", "the mass is counted once"), ("cone", "no mass for stage 2")],
)
def test_a_misnamed_site_cannot_change_the_mass(nasal, site, cause):
    assert cause in nasal.only("small_particles").cell("small_particles", 7, "site", site).problems()


def test_a_new_product_is_a_guidance_file(study):
    own = study("in_vitro", {"viscosity": two_products([{"mpas": v} for v in REFERENCE_VALUES])}, guidance="gel.yaml")
    (own.folder / "gel.yaml").write_text(
        "id: gel\ntitle: Gel\nmin_batches: 3\nroutes: [{tests: [viscosity]}]\n"
        "tests: {viscosity: {title: Viscosity, dataset: visc, measures: {mpas: {label: Viscosity}}}}"
    )
    outcome = own.analyze()
    assert (outcome.comparison("viscosity/mpas").verdict, statuses(outcome)["batches"]) == ("pass", "not_met")


class TestBudesonide:
    @pytest.fixture
    def strength(self, example):
        folder = example("budesonide-submission").folder
        return lambda dose: Study(folder / f"{dose}-ug")

    def test_option_b_does_without_the_impactor(self, strength):
        highest = strength(1000).set(data={"aerodynamic_size": None})
        assert highest.analyze().verdict == "incomplete"
        assert highest.set(analysis={"option": "B"}).analyze().verdict == "pass"

    def test_lower_strengths_have_shorter_lists_and_preconditions(self, strength):
        lower = strength(250).set(data={"aerodynamic_size": None, "drug_particle_size": None}, analysis={"option": "B"})
        assert lower.analyze().verdict == "pass"
        assert (
            lower.set(findings={"same_drug_substance": {"met": False, "statement": "Other mill"}}).analyze().verdict
            == "incomplete"
        )
        assert "the guidance's strengths are" in lower.set(product={"strength": "2 mg"}).problems()

    def test_dose_ratio_is_judged_only_against_a_stated_limit(self, strength):
        lower = strength(500)
        dose = lower.read("nebulization").drop(columns="time (min)")
        factor = dose["product"].map({"T": 2.4, "R": 2})
        lower.write(
            "higher_strength_nebulization",
            dose.assign(**{"delivered dose (µg)": dose.iloc[:, -1].astype(float) * factor}),
        )
        judged = lower.analyze()
        values = judged.comparison("delivered_dose_ratio").values
        assert (values["test_ratio"], values["reference_ratio"], values["ratio"]) == pytest.approx((2.4, 2, 1.2))
        assert judged.verdict == "fail"
        outcome = lower.set(analysis={"dose_ratio_limits": None}).analyze()
        assert (outcome.verdict, statuses(outcome)["delivered_dose_ratio"]) == ("pass", "not_assessed")


def test_the_span_stands_in_for_empty_percentiles(study):
    table = two_products([{"d10": "", "d50": d50, "d90": "", "span": span} for d50, span in ((3, 1), (4, 4))])
    own = study("in_vitro", {"drug_particle_size": table})
    assert own.values("drug_particle_size/span")["test_mean"] == pytest.approx(2)

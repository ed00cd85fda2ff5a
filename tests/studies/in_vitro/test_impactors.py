"""Other impactors, pooled stages, replicates and conditions."""

import math

import numpy as np
import pandas as pd
import pytest
from helpers import two_products
from scipy.stats import lognorm
from test_in_vitro import REFERENCE_VALUES

NGI = [f"Stage {i}" for i in range(1, 8)]
NGI_30 = (11.72, 6.40, 3.99, 2.30, 1.36, 0.83, 0.54)


@pytest.fixture
def small(study):
    def with_masses(masses, impactor):
        table = two_products([masses] * 2, actuations=1)
        return study("in_vitro", {"small_particles": table}, analysis={"impactor": impactor})

    return with_masses


@pytest.mark.parametrize(
    ("impactor", "masses", "expected"),
    [
        ("ngi-30", {"Throat": 50, **dict.fromkeys(NGI, 2), "MOC": 1}, 5 * 2 + 1),
        ("ngi-30", {"Pre-separator": 50, **dict.fromkeys(NGI, 2), "Stage 7": "<0.05", "MOC": "< 0.05"}, 4 * 2),
        ("andersen-28.3", {"Chamber": 90, "Stage 0": 5, "Stage 1 to filter": 3}, 3),
        ("andersen-28.3", {"Group 1 (>9 µm)": 95, "Group 2 (<9 µm)": 4}, 4),
        ("andersen-28.3", {"Stage 0": 5, "Stages 1-3": 3, "Stages 4-7": 2, "Filter": 1}, 6),
        ("ngi-30", {"Stage 1+2": 5, "Stages 3, 4 and 5": 3, "Stage 6": 2, "Stage 7 + MOC": 1}, 6),
        ("ngi-30", {"Stage 1+2": 5, "Stages 3-6": 5, "Stage 7 + MOC": 1, "Filter": 2}, 8),
        ({"name": "Short stack", "cuts_um": {"Top": 9.0, "Low": 4.7}}, {"Top": 9, "Low": 3, "Filter": 2}, 5),
        (
            {"name": "ACI", "cuts_um": {"-1": 9.0, "0": 5.8, "1": 4.7}},
            {"Stage -1": 9, "Stage 0": 3, "Stage 1": 2, "F": 1},
            6,
        ),
    ],
)
def test_small_particles_by_hand(small, impactor, masses, expected):
    assert small(masses, impactor).values("small_particles/mass")["test_mean"] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("impactor", "masses", "cause"),
    [
        ("andersen-28.3", {"Stage 0": 5, "Stage 1": 1, "Stage 1 to filter": 3}, "the mass is counted once"),
        ("ngi-30", {"Stage 1+2": 5, "Stage 3 to MOC": 3, "MOC": 1}, "the mass is counted once"),
        ("andersen-28.3", {"Stages 0-2": 5, "Stage 3 to filter": 3}, "both sides of the cut at 9"),
        ("ngi-30", {">9 µm": 5, "<9 µm": 3}, "has no cut at 9 µm"),
        ("andersen-28.3", {"Stage 0": 5, "Stages 1-3": 3, "Filter": 1}, "has no mass for stage 4"),
        ("ngi-20", {"Stage 1": 1}, "analysis.impactor: "),
        ({"name": "Own", "cuts_um": {"A": 4.7, "B": 9}}, {"A": 1}, "analysis.impactor: list the sites from the top"),
        ({"name": "Own", "cuts": {"A": 4.7}}, {"A": 1}, "analysis.impactor.cuts: unknown key"),
    ],
)
def test_sites_that_do_not_fit_are_refused(small, impactor, masses, cause):
    assert cause in small(masses, impactor).problems()


def lognormal_runs(product, mmad, **constants):
    """Ten runs of about 100 µg, with a GSD of 2."""
    random, rows = np.random.default_rng(ord(product)), []
    for container in range(10):
        under = lognorm.cdf(NGI_30, math.log(2), scale=mmad * random.lognormal(0, 0.01))
        masses = 100 * random.lognormal(0, 0.02) * -np.diff([1, *under, 0])
        sites = dict(zip([*NGI, "MOC"], masses, strict=True))
        rows.append({"product": product, "batch": product, "container": container, **sites, **constants})
    return pd.DataFrame(rows)


def test_a_guidance_may_judge_sized_mass_and_mmad(study):
    table = pd.concat([lognormal_runs("T", 4), lognormal_runs("R", 3)])
    own = study("in_vitro", {"aerodynamic_size": table}, analysis={"impactor": "ngi-30"}, guidance="rules.yaml")
    judged = "{impactor_sized_mass: {method: pbe}, mmad: {method: pbe}}"
    rules = f"extends: general\nid: own\ntitle: Own\ntests: {{aerodynamic_size: {{measures: {judged}}}}}"
    (own.folder / "rules.yaml").write_text(rules)
    outcome, test = own.analyze(), table[table["product"] == "T"]
    below_the_top = np.exp(np.log(test[[*NGI[1:], "MOC"]].sum(axis=1)).mean())
    assert outcome.comparison("aerodynamic_size/impactor_sized_mass").values["test_mean"] == pytest.approx(
        below_the_top
    )
    mmad = outcome.comparison("aerodynamic_size/mmad")
    assert (mmad.values["ratio"], mmad.verdict) == (pytest.approx(4 / 3, rel=0.02), "fail")


@pytest.mark.parametrize(("mmad", "is_queried"), [(2.0, True), (1.52, False)])
def test_a_described_size_that_differs_is_queried(study, mmad, is_queried):
    table = pd.concat([lognormal_runs("T", mmad), lognormal_runs("R", 1.5)])
    outcome = study("in_vitro", {"aerodynamic_size": table}, analysis={"impactor": "ngi-30"}).analyze()
    assert (outcome.verdict, any("described_differs" in query.id for query in outcome.queries)) == ("pass", is_queried)


def test_each_flow_needs_its_own_cuts(study):
    table = pd.concat(lognormal_runs(kind, 3, condition=flow) for kind in "TR" for flow in ("30 L/min", "15 L/min"))
    own = study("in_vitro", {"aerodynamic_size": table}, analysis={"impactor": "ngi-30"})
    assert "right for '15 L/min'" in own.problems()
    outcome = own.set(analysis={"impactor_by_condition": {"15 L/min": "ngi-15"}}).analyze()
    slow, fast = (outcome.comparison(f"aerodynamic_size/fine_particle_mass/{flow} L per min") for flow in (15, 30))
    assert fast.values["test_mean"] == pytest.approx(100 * lognorm.cdf(5, math.log(2), scale=3), rel=0.02)
    assert slow.values["test_mean"] < 0.9 * fast.values["test_mean"]


def test_a_containers_sprays_are_averaged_each_with_its_own_ovality(study):
    sprays = [
        two_products([{"dmax": long, "dmin": short}] * 2, spray=n)
        for n, (long, short) in enumerate([(30, 20), (20, 20)])
    ]
    values = study("in_vitro", {"spray_pattern": pd.concat(sprays)}).values("spray_pattern/ovality")
    assert (values["test_mean"], values["n_test"]) == (pytest.approx(1.25), 2)


def rested(**factors):
    return pd.concat(
        two_products(*([{"content": by * v} for v in REFERENCE_VALUES] for by in (1, factor)), condition=name)
        for name, factor in factors.items()
    )


def test_conditions_are_never_pooled(study):
    outcome = study("in_vitro", {"repriming": rested(week=1.25, month=0.8)}).analyze()
    ratios = {item.id: item.values["ratio"] for item in outcome.comparisons}
    assert ratios == pytest.approx({"repriming/content/month": 0.8, "repriming/content/week": 1.25})
    assert outcome.verdict == "fail"


def test_a_condition_needs_both_products_and_a_name_in_every_row(study):
    table = rested(week=1.01, month=1.02)
    lacking = table[(table["condition"] == "week") | (table["product"] == "R")]
    assert "under the condition month" in study("in_vitro", {"repriming": lacking}).problems()
    assert "name this one's" in study("in_vitro", {"repriming": table}).cell("repriming", 2, "condition", "").problems()


def test_the_parts_of_a_bound_by_hand(study):
    """The test's logs are 0.1 ± 0.2 by batch and ± 0.1 within it; the reference's are ± 0.05."""
    test = [{"value": math.exp(log)} for log in (0.4, 0.0, 0.2, -0.2)]
    reference = [{"value": math.exp(log)} for log in (0.05, -0.05, -0.05, 0.05)]
    outcome = study("in_vitro", {"measurements": two_products(reference, test)}).analyze()
    (parts,) = outcome.derived["pbe_parts"]
    ours = [parts[name] for name in ("means", "between_batches", "within_batches", "within_containers", "allowance")]
    assert ours == pytest.approx([0.01, 0.16 / 3, 0.04 / 3, 0, -0.01 / 3 - 0.020891], abs=1e-6)
    shares = [parts[f"{name}_share"] for name in ("means", "between_batches", "within_batches", "within_containers")]
    assert shares == pytest.approx([3 / 23, 16 / 23, 4 / 23, 0])
    assert sum(ours) + parts["uncertainty"] == pytest.approx(outcome.comparisons[0].values["upper_bound"])


def kinds(outcome):
    return [query.id.partition("/")[0] for query in outcome.queries]


def oriented(ratio):
    """Each orientation has bottles of its own."""
    random = np.random.default_rng(3)
    rows = [
        (kind, kind, bottle, "Horizontal" if bottle >= 30 else "Upright", 100 * by * random.lognormal(0, 0.02))
        for kind in "TR"
        for bottle in range(60)
        for by in [1 if kind == "R" else ratio if bottle >= 30 else 0.98]
    ]
    return pd.DataFrame(rows, columns=["product", "batch", "container", "Orientation", "content"])


@pytest.mark.parametrize(
    ("ratio", "verdict", "raised"), [(1.17, "incomplete", ["conditions_pooled"]), (1.02, "pass", [])]
)
def test_conditions_under_another_header_cannot_hide_a_failure(study, ratio, verdict, raised):
    outcome = study("in_vitro", {"repriming": oriented(ratio)}).analyze()
    assert (outcome.verdict, kinds(outcome)) == (verdict, raised)


def test_codes_cannot_join_a_failing_condition_to_another(study):
    source = {"path": "repriming.csv", "columns": {"condition": "Orientation"}}
    own = study("in_vitro", {"repriming": oriented(1.17)})
    outcome = own.set(data={"repriming": source | {"codes": {"condition": {"Horizontal": "Upright"}}}}).analyze()
    assert (outcome.verdict, kinds(outcome)) == ("incomplete", ["recoded_values"])


def test_two_spellings_of_a_condition_are_refused(study):
    assert "spell this otherwise" in study("in_vitro", {"repriming": rested(**{"14 days": 1, "14days": 1})}).problems()


@pytest.mark.parametrize(("text", "raised"), [("<25", ["high_limit"]), ("<0.05", [])])
def test_a_high_limit_of_quantification_is_queried(study, text, raised):
    table = pd.concat(lognormal_runs(kind, 3) for kind in "TR").assign(**{"Stage 2": text})
    assert kinds(study("in_vitro", {"aerodynamic_size": table}, analysis={"impactor": "ngi-30"}).analyze()) == raised


def test_a_flow_that_is_not_the_impactors_or_has_no_data(study):
    table = pd.concat(lognormal_runs(kind, 3, **{"Flow (L/min)": 60}) for kind in "TR")
    own = study("in_vitro", {"aerodynamic_size": table}, analysis={"impactor": "ngi-30"})
    own.set(data={"aerodynamic_size": {"path": "aerodynamic_size.csv", "ignore": ["Flow (L/min)"]}})
    assert kinds(own.analyze()) == ["conditions_pooled"]
    assert "no row of the data has" in own.set(analysis={"impactor_by_condition": {"15": "ngi-15"}}).problems()


def test_swapped_diameters_of_one_spray_are_refused(study):
    sprays = [two_products([{"dmax": long, "dmin": 20}] * 2, spray=n) for n, long in enumerate((30, 19))]
    assert "Dmin is greater than Dmax" in study("in_vitro", {"spray_pattern": pd.concat(sprays)}).problems()


@pytest.mark.parametrize(
    ("impactor", "finals", "absent"),
    [
        ("ngi-15", ["MOC", "Filter"], None),
        ("ngi-15", ["MOC + filter"], None),
        ("ngi-15", ["MOC"], "filter"),
        ("ngi-15", ["Filter"], "moc"),
        ("ngi-30", ["MOC"], None),
        ("ngi-30", ["Filter"], "moc"),
    ],
)
def test_a_missing_collector_or_filter_is_queried(small, impactor, finals, absent):
    ids = small(dict.fromkeys([*NGI, *finals], 2), impactor).analyze().outstanding
    assert list(ids) == ([f"no_final_stage/small_particles/{absent}"] if absent else [])

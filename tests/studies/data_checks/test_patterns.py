"""The rules of balance, structure and regularity, on a few rows each."""

import re

import numpy as np
import pandas as pd
import pytest
from helpers import two_products
from scipy import stats

from be_lib.inputs.tables.specs import SUBJECT, ColumnSpec, TableSpec
from be_lib.inputs.tables.table import InputTable
from be_lib.stats.ancova import treatment_by_site_p
from be_lib.stats.crossover import crossover
from be_lib.stats.patterns import excess_p, interaction_of, shift_of
from be_lib.studies.clinical.rhinitis.columns import DIARY
from be_lib.studies.data_checks import balance, regularity, structure, subgroups
from be_lib.studies.pk.specs import table_specs

ARMS = np.repeat(["T", "R", "P"], 20)
UNITS = pd.DataFrame({"product": ARMS, "lot": ARMS}, pd.Index([str(n) for n in range(60)], name="subject"))
NOISE = np.random.default_rng(1).normal(0, 0.1, 60)
ONE_STRATUM = np.zeros(60, dtype=int)


def unbalanced_in(name, values, **declared):
    columns = (SUBJECT, ColumnSpec(name, name, **declared)) if declared else (SUBJECT,)
    frame = pd.DataFrame({"subject": UNITS.index, name: values})
    table = InputTable("listing", TableSpec(columns, is_listing=True), frame, key=())
    return [
        product for query in balance.unbalanced([(table, UNITS)], "subject") for *_, product in query.facts["columns"]
    ]


def on(arm, value, otherwise):
    return np.where(arm == ARMS, value, otherwise)


@pytest.mark.parametrize(
    ("name", "values", "declared", "products"),
    [
        ("new_number", on("T", 3, 1) + NOISE, {"kind": "number"}, ["T"]),
        ("new_number", NOISE, {"kind": "number"}, []),
        ("result", on("T", 3, 1) + NOISE, {"depends_on": "product"}, []),
        ("dosed", on("P", "2026-11-02", "2026-04-13"), {"kind": "date"}, ["P"]),
        ("drug", on("P", "Cetirizine", ""), {"kind": "text", "depends_on": "effect"}, []),
        ("drug", on("R", "Cetirizine", ""), {"kind": "text", "depends_on": "effect"}, ["R"]),
        ("RFSTDTC", on("P", "2026-11-02", "2026-04-13"), {}, ["P"]),
        ("Instrument", [*"A" * 18, *"B" * 42], {}, ["T"]),
        ("serious", [*"Y" * 4, *"N" * 56], {"kind": "code", "rare_value": "Y"}, ["T"]),
        ("serious", [*"Y" * 2, *"N" * 58], {"kind": "code", "rare_value": "Y"}, []),
        ("related", [*"Y" * 4, *"N" * 56], {"kind": "code"}, []),
        ("ACTARM", ARMS, {}, []),
        ("Kit", [f"K{n}" for n in range(60)], {}, []),
        ("Bottle mass", (on("T", 30, 20) + NOISE).astype(str), {}, []),
        ("Bottle mass", on("T", "30,5", [f"20,{n % 3}" for n in range(60)]), {}, []),
        ("weight", [f"{95 if n < 20 else 60},{n}" for n in range(60)], {"kind": "text"}, ["T"]),
    ],
)
def test_a_column_is_tested_for_balance_by_what_it_declares(name, values, declared, products):
    assert unbalanced_in(name, values, **declared) == products


def test_the_exact_test_is_fishers():
    has_trait = np.isin(np.arange(60), [*range(9), 30, 45])
    expected = stats.fisher_exact([[9, 11], [2, 38]], alternative="greater").pvalue
    assert excess_p(has_trait, ARMS == "T", ONE_STRATUM) == pytest.approx(expected)


def test_what_follows_the_period_is_balanced_however_unequal_the_sequences():
    period = np.repeat([0, 1], 30)
    is_test = np.repeat([True, False, False, True], [25, 5, 25, 5])
    assert excess_p(period == 0, is_test, period) == pytest.approx(1)


def test_a_shift_is_students_t_test_or_within_pairs_the_paired_one():
    later = np.arange(60) >= 30
    assert shift_of(NOISE, later, ONE_STRATUM)[1] == pytest.approx(stats.ttest_ind(NOISE[30:], NOISE[:30]).pvalue)
    assert shift_of(NOISE, later, np.arange(60) % 30)[1] == pytest.approx(
        stats.ttest_rel(NOISE[30:], NOISE[:30]).pvalue
    )


def test_what_shifts_both_parallel_arms_is_no_interaction():
    later = np.arange(60) >= 40
    is_test = np.arange(60) % 2 == 0
    assert interaction_of(NOISE + later, later, is_test) == pytest.approx(interaction_of(NOISE, later, is_test))
    assert interaction_of(NOISE + later * is_test, later, is_test)[0] == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    ("shifts", "factors"),
    [(on("P", 0.6, 0), ["order"]), (on("P", 0.15, 0), []), (np.resize([0, 1.2], 60), ["cluster"]), (20 * NOISE, [])],
)
def test_an_effect_must_be_both_large_and_beyond_chance(shifts, factors):
    order = structure.along_the_order("order", list(UNITS.index))
    response = structure.Response("ratio", "", "", NOISE + shifts, order, ONE_STRATUM, np.log(1.25), may_cluster=True)
    assert [effect.division.factor for effect in structure.large_effects([response])] == factors


@pytest.mark.parametrize(
    ("sd", "df", "is_small"), [(0.01, 22, True), (0.025, 500, False), (0.01, 4, False), (0, 4, True)]
)
def test_a_spread_must_be_both_far_too_small_and_beyond_chance(sd, df, is_small):
    assert bool(regularity.far_too_small([regularity.Spread("within_subjects", "", sd, df, least=0.04)])) == is_small


@pytest.mark.parametrize(
    ("counts", "is_clipped"), [([1] * 9 + [5], True), ([1] * 9 + [4], False), ([6] * 9 + [9], False)]
)
def test_ties_from_rounding_are_no_ceiling(counts, is_clipped):
    frame = pd.DataFrame({"area": np.repeat(np.arange(1.0, 11), counts)})
    table = InputTable("pattern", TableSpec((ColumnSpec("area", "Area", positive=True),)), frame, key=())
    assert bool(regularity.clipped_values(table)) == is_clipped


def test_of_two_products_the_late_one_is_named_with_the_unit():
    units = UNITS.iloc[:39]
    frame = pd.DataFrame({"subject": units.index, "delay": (on("T", 2, 1) + NOISE)[:39]})
    table = InputTable("samples", TableSpec((SUBJECT, ColumnSpec("delay", "Delay"))), frame, (), {"delay": "h"})
    (query,) = balance.unbalanced([(table, units)], "subject")
    assert re.search(r"test subjects, against 0 of the other 19, have delay over [0-9.]+ h in", query.message)


@pytest.mark.parametrize(
    ("spec", "columns"),
    [
        (table_specs(None)["standards"], ("measured", "nominal")),
        (table_specs(None)["incurred_samples"], ("repeat", "original")),
        (DIARY, ("irunny_s", "rrunny_s")),
    ],
)
@pytest.mark.parametrize(("equal", "unequal", "is_a_copy"), [(39, 1, True), (36, 4, False), (19, 0, False)])
def test_a_measured_column_does_not_copy_another(spec, columns, equal, unequal, is_a_copy):
    frame = pd.DataFrame([(2, 2)] * equal + [(2, 3)] * unequal + [(0, 0)] * 100, columns=columns)
    assert bool(regularity.copied_columns_in(InputTable("table", spec, frame, key=()))) == is_a_copy


THIRDS = np.repeat(["a", "b", "c"], 20)
ALTERNATE = np.arange(60) % 2 == 0


def test_subgroups_are_tested_as_in_the_ancova_or_the_crossover():
    values = NOISE + 0.4 * (THIRDS == "c") * ALTERNATE
    arms = {"arm": np.where(ALTERNATE, "T", "R"), "baseline": NOISE[::-1]}
    in_arms = subgroups.disagreement(pd.DataFrame({"subgroup": THIRDS, "value": values, **arms}))
    assert in_arms.p_value == pytest.approx(treatment_by_site_p(values, ALTERNATE, THIRDS, NOISE[::-1]))
    crossed = pd.DataFrame({"subgroup": THIRDS, "value": values, "sequence": ALTERNATE})
    expected = crossover(values, 0 * values, ALTERNATE, group=THIRDS).group_by_treatment_p
    assert subgroups.disagreement(crossed).p_value == pytest.approx(expected)
    assert subgroups.disagreement(crossed, min_range=0.3) is None


@pytest.mark.parametrize(("swapped", "effects"), [("c", {"a": 0.8, "b": 0.8, "c": -0.8}), ("", None)])
def test_sites_can_disagree_on_a_binary_endpoint(swapped, effects):
    cured = ALTERNATE ^ (np.arange(60) % 20 < 2)
    arms = np.where(ALTERNATE ^ (swapped == THIRDS), "T", "R")
    found = subgroups.disagreement(pd.DataFrame({"subgroup": THIRDS, "value": cured, "arm": arms, "baseline": np.nan}))
    assert (found and found.effects) == (effects and pytest.approx(effects))


def containers(means, seed, **constants):
    """Twenty reference containers and twenty of the test, in alternate batches, with a CV of 3%."""
    rows = [{"value": value} for value in np.random.default_rng(seed).lognormal(np.log(means), 0.03).round(2)]
    return two_products(rows[:20], rows[20:], **constants)


def test_a_harmless_extreme_value_does_not_hide_clipped_values(study):
    table = containers([65] + [100] * 19 + [112] * 20, seed=1)
    outcome = study("in_vitro", {"measurements": table.assign(value=table["value"].clip(upper=103))}).analyze()
    assert outcome.verdict == "incomplete"
    assert [query.kind for query in outcome.queries] == ["extreme_value", "clipped_values"]


def test_a_query_under_one_condition_does_not_hide_a_pattern_under_another(study):
    with_a_slip = containers([100] * 39 + [64], seed=1, condition="upright")
    with_unlike_batches = containers([75, 130] * 10 + [100] * 20, seed=2, condition="inverted")
    outcome = study("in_vitro", {"measurements": pd.concat([with_a_slip, with_unlike_batches])}).analyze()
    assert {"extreme_value", "unexpected_effect"} <= {query.kind for query in outcome.queries}


def verdict_and_kinds(study, table, name="measurements", **settings):
    outcome = study("in_vitro", {name: table}, **settings).analyze()
    return outcome.verdict, [query.kind for query in outcome.queries]


def test_a_harmless_extreme_value_does_not_hide_a_scattered_reference(study):
    table = containers([*np.geomspace(55, 180, 19), 2000] + [135] * 20, seed=1)
    assert verdict_and_kinds(study, table) == ("incomplete", ["scattered_reference", "extreme_value"])


def test_a_harmless_scattered_reference_does_not_hide_the_clusters_that_carry_a_pass(study):
    table = containers([70, 70, 140, 140] * 5 + [118] * 20, seed=1)
    assert verdict_and_kinds(study, table) == ("incomplete", ["scattered_reference", "unexpected_effect"])


def test_a_harmless_effect_does_not_hide_one_on_another_measure(study):
    d50 = containers([80, 125] * 10 + [100] * 20, seed=1).rename(columns={"value": "d50"})
    table = d50.assign(span=containers([80, 125] * 10 + [120] * 20, seed=2)["value"] / 100)
    assert verdict_and_kinds(study, table, "drug_particle_size") == ("incomplete", ["unexpected_effect"])


def test_a_batch_of_extreme_values_makes_one_query(study):
    table = containers([170] * 6 + [100] * 34, seed=1).assign(container=range(40))
    table.loc[:5, "batch"] = 3
    table["batch"] = table["product"] + table["batch"].astype(str)
    assert verdict_and_kinds(study, table)[1] == ["extreme_value"]


def test_a_skipped_row_explains_only_its_own_gap(study):
    table = containers([100] * 40, seed=1).assign(batch=np.repeat(range(8), 5), container=[1, 2, 3, 4, 5] * 8)
    source = {"path": "measurements.csv", "skip_rows": [3]}
    (query,) = (
        study("in_vitro", {"measurements": table.drop(index=37)}, data={"measurements": source}).analyze().queries
    )
    assert query.facts["containers"] == [("T", "7", "3")]

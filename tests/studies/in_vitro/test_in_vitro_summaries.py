"""The descriptive statistics under `derived`, against hand and pandas arithmetic."""

import math
import statistics

import pandas as pd
import pytest
from helpers import two_products
from test_dissolution import MEANS, lower_by, profiles

from be_lib.guidances.model import KIND_OPTIONS, METHOD_OPTIONS
from be_lib.studies.in_vitro.kinds import TEST_KINDS
from be_lib.studies.in_vitro.methods import IN_VITRO_METHODS


def row(outcome, table, **key):
    [found] = [record for record in outcome.derived[table] if key.items() <= record.items()]
    return found


def test_a_guidance_can_name_exactly_the_kinds_and_methods_that_exist():
    assert [option.id for option in KIND_OPTIONS] == [kind.id for kind in TEST_KINDS]
    assert [option.id for option in METHOD_OPTIONS] == [method.id for method in IN_VITRO_METHODS]


def test_summaries_by_batch_by_hand(study):
    """The reference's batches hold 40, 60 and 45, 75. The test's hold 50, 50 and 40, 90."""
    reference, test = [40, 45, 60, 75], [50, 40, 50, 90]
    table = two_products(*([{"content (µg)": value} for value in values] for values in (reference, test)))
    outcome = study("in_vitro", {"priming": table}, product={"label_claim_ug": 50}).analyze()

    batch = row(outcome, "batch_summary", measure="priming/content", product="T", batch="2")
    assert [batch[name] for name in ("n", "mean", "geometric_mean", "cv")] == pytest.approx(
        [2, 65, 60, 25 * math.sqrt(2) / 65]
    )
    pooled = row(outcome, "batch_summary", product="T", batch=None)
    assert pooled["cv"] == pytest.approx(statistics.stdev(test) / 57.5)
    assert pooled["between_batch_cv"] == pytest.approx(7.5 * math.sqrt(2) / 57.5)
    assert pooled["ratio_of_means"] == pytest.approx(57.5 / 55)
    assert pooled["ratio_of_geometric_means"] == pytest.approx((math.prod(test) / math.prod(reference)) ** 0.25)

    assert row(outcome, "batch_means", variable="Content (µg)", product="R", batch="2")["mean"] == 60
    of_label = row(outcome, "percent_of_label", product="R")
    assert (of_label["mean"], of_label["minimum"], of_label["maximum"]) == (110, 80, 150)

    test_variance, reference_variance = (statistics.variance(map(math.log, values)) for values in (test, reference))
    variances = row(outcome, "pbe_variances", product="T")
    assert variances["variance"] == pytest.approx(test_variance)
    assert variances["sigma_ratio"] == pytest.approx(math.sqrt(test_variance / reference_variance))


def test_life_stages_and_distances_are_summarized_apart(example):
    nasal = example("nasal-spray")
    outcome = nasal.analyze()
    sprays = nasal.read("droplet_size").query("product == 'T' and stage == 'E' and distance_cm == '3'")
    containers = (
        sprays.filter(like="d50").squeeze().astype(float).groupby([sprays["batch"], sprays["container"]]).mean()
    )
    batch = sprays["batch"].iloc[0]
    key = {"life_stage": "E", "product": "T", "batch": batch}
    summary = row(outcome, "batch_summary", measure="droplet_size/d50/3cm", **key)
    assert summary["cv"] == pytest.approx(containers[batch].std() / containers[batch].mean())
    means = outcome.frame("batch_means").query("variable.str.startswith('D50')").to_dict("records")
    [mean] = [record["mean"] for record in means if (key | {"distance_cm": 3}).items() <= record.items()]
    assert mean == pytest.approx(containers[batch].mean())


def test_deposition_by_hand(study):
    runs = [{"Stage 0": 5, "Stage 1 to filter": mass} for mass in (2, 3, 4)]
    tables = {"small_particles": two_products(runs, actuations=1)}
    outcome = study("in_vitro", tables, analysis={"impactor": "andersen-28.3"}).analyze()
    site = row(outcome, "deposition_summary", site="stage 1 to filter", product="R")
    assert (site["mean"], site["sd"]) == (3, 1)


def test_dissolution_means_and_ranges(study):
    table = pd.concat([profiles("T", MEANS), profiles("T", lower_by(4), batch="2"), profiles("R", MEANS)])
    outcome = study("in_vitro", {"dissolution": table}).analyze()
    batch = row(outcome, "dissolution_summary", batch="T1", minutes=20)
    assert [batch[name] for name in ("n", "mean", "minimum", "maximum")] == pytest.approx([12, 50, 49.5, 50.5])
    pooled = row(outcome, "dissolution_summary", product="T", batch=None, minutes=20)
    sd = table["dissolved"][(table["product"] == "T") & (table["time (min)"] == 20)].std()
    assert [pooled[name] for name in ("n", "mean", "sd", "cv")] == pytest.approx([24, 48, sd, sd / 48])

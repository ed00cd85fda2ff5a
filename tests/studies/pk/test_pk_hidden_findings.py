"""A harmless finding must not keep a graver one from being queried."""

import numpy as np
import pandas as pd
import pytest
from helpers import parameter_table

from be_lib.config.study import load_study
from be_lib.studies.analyze import without_data_checks
from be_lib.studies.core.outcome import Query
from be_lib.studies.pk.data_checks.extremes import extreme_values

TIMES = np.array([0, 0.5, 1, 2, 4, 6, 8, 12, 16, 24])


def with_one_stray_sample(peaks):
    """Concentrations in proportion to these peaks, with a decimal point slipped at 12 h in the first profile."""
    table = peaks.merge(pd.DataFrame({"time": TIMES}), how="cross")
    noise = np.random.default_rng(1).lognormal(0, 0.04, len(table))
    table["concentration"] = table.pop("cmax") * (np.exp(-0.15 * table["time"]) - np.exp(-2 * table["time"])) * noise
    table.loc[7, "concentration"] /= 10
    return table.round(3)


def peaks_of(sequences, subjects, within):
    rng = np.random.default_rng(4)
    levels = rng.lognormal(5, 0.3, (subjects, 1)) * rng.lognormal(0, within, (subjects, len(sequences[0])))
    return parameter_table([(sequences[i % 2], *values) for i, values in enumerate(levels)])


@pytest.mark.parametrize(
    ("subjects", "fold", "kind"),
    [(["001"], 30, "extreme_value"), (["003", "005", "007"], 3.3, "reference_outliers")],
)
def test_a_stray_sample_does_not_hide_reference_values_that_switch_scaling_on(study, subjects, fold, kind):
    """A true ratio of 1.25 cannot pass unscaled, and an sWR of 0.1 allows no scaling."""
    peaks = peaks_of(["TRTR", "RTRT"], 12, within=0.1)
    peaks.loc[peaks["treatment"] == "T", "cmax"] *= 1.25
    peaks.loc[peaks["subject"].isin(subjects) & (peaks["period"] == 2), "cmax"] *= fold
    scaled = study("pk", {"concentrations": with_one_stray_sample(peaks)}, analysis={"approach": "rsabe"})
    observed = extreme_values(without_data_checks(load_study(scaled.path)).pairs[0])
    assert {item.kind for item in observed if isinstance(item, Query) and item.overturns} == {kind}


def test_a_stray_sample_does_not_hide_two_clusters_of_ratios(study):
    peaks = peaks_of(["TR", "RT"], 24, within=0.05)
    factors = np.where(peaks["subject"].astype(int) % 4 < 2, 1.6, 1 / 1.6)
    peaks["cmax"] *= np.where(peaks["treatment"] == "T", factors, 1)
    outcome = study("pk", {"concentrations": with_one_stray_sample(peaks)}).analyze()
    assert {query.kind for query in outcome.queries} == {"extreme_value", "unexpected_effect"}


def test_a_note_on_one_terminal_fit_does_not_hide_low_coverage_in_all(study):
    """AUC0-t covers 60% of AUC0-∞, and 48% in the first profile."""
    table = peaks_of(["TR", "RT"], 12, within=0.06)
    table["auc_last"] = 8 * table["cmax"]
    table["auc_inf"] = table["auc_last"] / np.where(table.index == 0, 0.48, 0.6)
    assert [query.kind for query in study("pk", {"parameters": table}).analyze().queries] == ["low_auc_coverage"]

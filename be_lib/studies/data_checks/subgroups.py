"""Subgroups that disagree: the treatment effect differs between sites, groups or cohorts, which should not affect it.

One F-test of treatment × subgroup serves them all. It takes a table with a row for each subject.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from be_lib.stats.ancova import treatment_by_site_p
from be_lib.stats.linear_model import LinearModel, effects, indicators

ALPHA = 0.002


@dataclass(frozen=True)
class Disagreement:
    """`effects` has test minus reference in each subgroup that has both."""

    effects: dict[str, float]
    p_value: float


def _in_parallel_arms(subjects: pd.DataFrame) -> tuple[pd.Series, float | None]:
    """Fit value ~ subgroup + baseline + treatment + treatment × subgroup."""
    is_test = subjects["arm"] == "T"
    has_baselines = "baseline" in subjects and subjects["baseline"].notna().all()
    baseline = subjects["baseline"] if has_baselines else None
    p_value = treatment_by_site_p(subjects["value"], is_test, subjects["subgroup"].to_numpy(dtype=str), baseline)
    test, reference = (subjects[rows].groupby("subgroup")["value"].mean() for rows in (is_test, ~is_test))
    return (test - reference).dropna(), p_value


def _in_a_crossover(subjects: pd.DataFrame) -> tuple[pd.Series, float | None]:
    """Fit difference ~ sequence(subgroup) + subgroup, so that each subgroup may have its own period effects."""
    subgroups = subjects["subgroup"].to_numpy(dtype=str)
    sequences = effects(subjects["sequence"].to_numpy(dtype=str))
    terms = {
        "Sequence": np.column_stack([sequences * members[:, None] for members in indicators(subgroups).T]),
        "Treatment": np.ones(len(subjects)),
        "Interaction": effects(subgroups),
    }
    rows = LinearModel(subjects["value"].to_numpy(dtype=float), terms).anova("Interaction")
    by_sequence = subjects.groupby(["subgroup", "sequence"])["value"].mean()
    return by_sequence.groupby("subgroup").mean(), rows[0].p_value if rows else None


def disagreement(subjects: pd.DataFrame, *, min_range: float = 0) -> Disagreement | None:
    """Return the subgroups' treatment effects, if they differ beyond chance and span more than `min_range`.

    Each subject has a `subgroup` and a `value`. In a parallel study there is also the `arm`, T or R, and there may be
    a `baseline`. A binary value is 0 or 1. In a crossover there is the `sequence`, and the value is T minus R.
    """
    if subjects["subgroup"].nunique() < 2:
        return None
    subjects = subjects.astype({"value": float})
    fit = _in_parallel_arms if "arm" in subjects else _in_a_crossover
    by_subgroup, p_value = fit(subjects)
    if p_value is None or p_value >= ALPHA or by_subgroup.max() - by_subgroup.min() <= min_range:
        return None
    return Disagreement({str(name): effect for name, effect in by_subgroup.items()}, p_value)

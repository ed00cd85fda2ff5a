"""Subgroups that disagree: the treatment effect differs between sites, groups or cohorts, which should not affect it.

One F-test of treatment × subgroup serves them all. It takes a table with a row for each subject.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from be_lib.stats.distributions import Floats
from be_lib.stats.linear_model import LinearModel, effects, indicators

ALPHA = 0.002


@dataclass(frozen=True)
class Disagreement:
    """`effects` has test minus reference in each subgroup that has both."""

    effects: dict[str, float]
    p_value: float


def _interaction_p(subjects: pd.DataFrame, treatment: Floats, other_terms: list[Floats]) -> float | None:
    """Return the p-value of treatment × subgroup, or None if it cannot be tested."""
    terms = {
        "Others": np.column_stack(other_terms),
        "Treatment": treatment,
        "Interaction": effects(subjects["subgroup"].to_numpy(dtype=str)) * treatment[:, None],
    }
    rows = LinearModel(subjects["value"].to_numpy(dtype=float), terms).anova("Interaction")
    return rows[0].p_value if rows else None


def _in_parallel_arms(subjects: pd.DataFrame, subgroups: Floats) -> tuple[pd.Series, float | None]:
    """Fit value ~ subgroup + baseline + treatment + treatment × subgroup."""
    is_test = subjects["arm"] == "T"
    other_terms = [subgroups]
    if "baseline" in subjects and subjects["baseline"].notna().all():
        other_terms.append(subjects["baseline"].to_numpy(dtype=float))
    test, reference = (subjects[rows].groupby("subgroup")["value"].mean() for rows in (is_test, ~is_test))
    return (test - reference).dropna(), _interaction_p(subjects, np.where(is_test, 1.0, -1.0), other_terms)


def _in_a_crossover(subjects: pd.DataFrame, subgroups: Floats) -> tuple[pd.Series, float | None]:
    """Fit difference ~ sequence(subgroup) + subgroup, so that each subgroup may have its own period effects."""
    sequences = effects(subjects["sequence"].to_numpy(dtype=str))
    other_terms = [sequences * members[:, None] for members in subgroups.T]
    by_sequence = subjects.groupby(["subgroup", "sequence"])["value"].mean()
    return by_sequence.groupby("subgroup").mean(), _interaction_p(subjects, np.ones(len(subjects)), other_terms)


def disagreement(subjects: pd.DataFrame, *, min_range: float = 0) -> Disagreement | None:
    """Return the subgroups' treatment effects, if they differ beyond chance and span more than `min_range`.

    Each subject has a `subgroup` and a `value`. In a parallel study there is also the `arm`, T or R, and there may be
    a `baseline`. A binary value is 0 or 1. In a crossover there is the `sequence`, and the value is T minus R.
    """
    if subjects["subgroup"].nunique() < 2:
        return None
    subjects = subjects.astype({"value": float})
    fit = _in_parallel_arms if "arm" in subjects else _in_a_crossover
    by_subgroup, p_value = fit(subjects, indicators(subjects["subgroup"].to_numpy(dtype=str)))
    if p_value is None or p_value >= ALPHA or by_subgroup.max() - by_subgroup.min() <= min_range:
        return None
    return Disagreement({str(name): effect for name, effect in by_subgroup.items()}, p_value)

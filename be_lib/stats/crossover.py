"""The 2x2 crossover, with groups or with the batch cohorts of Burmeister Getz et al., AAPS J 2021.

With both periods of every subject, the fixed-effects ANOVA splits exactly in two: subjects' sums carry the
between-subject effects, and their differences d = log T − log R carry period and treatment.
"""

from dataclasses import dataclass, replace
from math import exp, sqrt
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from be_lib.common.errors import NotEstimableError
from be_lib.stats.average import AverageFit, LogRatio
from be_lib.stats.distributions import Floats
from be_lib.stats.linear_model import AnovaRow, LinearModel, effects, indicators

BatchModel = Literal["fixed", "random", "superbatch"]


@dataclass(frozen=True, repr=False)
class CrossoverFit(AverageFit):
    """`fitted` and `residuals` are those of each subject's first period; the second mirrors the residual."""

    cohort_ratios: dict[str, LogRatio]
    batch_variance: float | None
    group_by_treatment_p: float | None

    def at_level(self, alpha: float) -> Self:
        ratios = {cohort: replace(ratio, alpha=alpha) for cohort, ratio in self.cohort_ratios.items()}
        return replace(super().at_level(alpha), cohort_ratios=ratios)


def _between_subjects(means: Floats, sign: Floats, stratum: ArrayLike, name: str) -> list[AnovaRow]:
    strata = effects(stratum)
    terms = {name: strata, "Sequence": sign, f"Sequence × {name.lower()}": strata * sign[:, None]}
    model = LinearModel(sqrt(2) * means, {"Mean": np.ones(len(means)), **terms})
    nesting = f"sequence × {name.lower()}" if strata.size else "sequence"
    return [*model.anova(*terms), replace(model.error, source=f"Subject ({nesting})")]


def _levels(factor: ArrayLike | None, subjects: int) -> NDArray[np.str_]:
    """Return each subject's level of a factor. One that is not given has a single level."""
    return np.full(subjects, "") if factor is None else np.asarray(factor, dtype=str)


def _within_subject_terms(sign: Floats, groups: NDArray[np.str_], cohorts: NDArray[np.str_]) -> dict[str, Floats]:
    """Return the model's columns for d. Dividing by √2 puts the sums of squares on the scale of single observations."""
    period = "Period (group)" if len(set(groups)) > 1 else "Period"
    terms = {
        period: indicators(groups) * sign[:, None],
        "Treatment": np.ones(len(sign)),
        "Treatment × cohort": effects(cohorts),
    }
    return {name: columns / sqrt(2) for name, columns in terms.items()}


def _cohort_effects(model: LinearModel, cohort: ArrayLike) -> tuple[Floats, Floats]:
    coding = effects(np.unique(np.asarray(cohort)))
    return model.estimate({"Treatment": np.ones((len(coding), 1)), "Treatment × cohort": coding})


def _cohort_ratios(cohorts: NDArray[np.str_], thetas: Floats, covariance: Floats, df: int) -> dict[str, LogRatio]:
    levels = np.unique(cohorts)
    return {str(level): LogRatio(float(thetas[i]), sqrt(covariance[i, i]), df) for i, level in enumerate(levels)}


def _batch_variance(cohort_effects: Floats, covariance: Floats) -> float:
    """Moment estimate: the cohort effects vary by 2σb² beyond their own sampling error."""
    c = len(cohort_effects)
    sampling = (np.trace(covariance) - covariance.sum() / c) / (c - 1)
    return max(float(cohort_effects.var(ddof=1) - sampling) / 2, 0.0)


def _with_random_batches(
    within: list[AnovaRow], model: LinearModel, thetas: Floats, covariance: Floats
) -> tuple[LogRatio, list[AnovaRow]]:
    """Return the estimate and the rows with treatment tested against the spread of the cohort effects, `thetas`."""
    c = len(thetas)
    estimate = LogRatio(float(thetas.mean()), float(thetas.std(ddof=1)) / sqrt(c), c - 1)
    # The error mean square that makes the F test agree with the interval; MS(treatment × cohort) if balanced.
    error = model.error.mean_square * estimate.se**2 / (covariance.sum() / c**2) if covariance.any() else 0.0
    treatment = model.term_row("Treatment").tested_against(AnovaRow("", c - 1, error * (c - 1)))
    return estimate, [treatment if row.source == "Treatment" else row for row in within]


def _group_by_treatment_p(d: Floats, terms: dict[str, Floats], groups: NDArray[np.str_]) -> float | None:
    if len(set(groups)) < 2:
        return None
    name = "Treatment × group"
    rows = LinearModel(d, {**terms, name: effects(groups)}).anova(name)
    return rows[0].p_value if rows else None


def _subject_means(
    means: Floats, sign: Floats, cohorts: NDArray[np.str_], groups: NDArray[np.str_]
) -> tuple[list[AnovaRow], AnovaRow, float]:
    """The between-subject rows, the row for subjects, and the plain mean over sequences and strata."""
    if len(set(groups)) < 2:
        stratum_name = "Cohort"
    elif len(set(cohorts)) < 2:
        stratum_name = "Group"
    else:
        stratum_name = "Cohort and group"
    stratum = np.char.add(np.char.add(cohorts, "\n"), groups)
    *between, subjects = _between_subjects(means, sign, stratum, stratum_name)
    cells = indicators(np.char.add(stratum, sign.astype(str)))
    return between, subjects, float((means @ cells / cells.sum(axis=0)).mean())


def crossover(
    log_test: ArrayLike,
    log_reference: ArrayLike,
    test_first: ArrayLike,
    *,
    group: ArrayLike | None = None,
    cohort: ArrayLike | None = None,
    batch_model: BatchModel = "fixed",
) -> CrossoverFit:
    """Fit d ~ treatment + period, one value of each argument per subject.

    Periods are nested in `group`. With `cohort`, the estimate is the plain mean of the cohort effects; its error
    is the residual (`fixed`) or their spread (`random`). `superbatch` ignores the cohorts.

    >>> test, reference = np.log([100, 120, 80, 100, 115, 78]), np.log([110, 105, 95, 90, 130, 70])
    >>> round(crossover(test, reference, [1, 1, 1, 0, 0, 0]).estimate.lower, 4)
    0.8742
    """
    test, reference = np.asarray(log_test, dtype=float), np.asarray(log_reference, dtype=float)
    sign = np.where(np.asarray(test_first, dtype=bool), 1.0, -1.0)
    if len(set(sign)) < 2:
        raise NotEstimableError("a crossover needs subjects with both periods in each of the two sequences")
    groups = _levels(group, len(sign))
    cohorts = _levels(None if batch_model == "superbatch" else cohort, len(sign))
    c = len(set(cohorts))
    if batch_model == "random" and c < 2:
        raise NotEstimableError("the random batch effect needs at least two cohorts")

    terms = _within_subject_terms(sign, groups, cohorts)
    d = (test - reference) / sqrt(2)
    model = LinearModel(d, terms)
    thetas, covariance = _cohort_effects(model, cohorts)
    estimate = LogRatio(float(thetas.mean()), sqrt(covariance.sum()) / c, model.error.df)
    within = model.anova(*terms)
    if batch_model == "random":
        estimate, within = _with_random_batches(within, model, thetas, covariance)

    between, subjects, centre = _subject_means((test + reference) / 2, sign, cohorts, groups)
    residuals = sign * model.residuals / sqrt(2)
    return CrossoverFit(
        estimate=estimate,
        test_mean=exp(centre + estimate.difference / 2),
        reference_mean=exp(centre - estimate.difference / 2),
        anova=(*between, *([subjects.tested_against(model.error)] if subjects.df else []), *within, model.error),
        residual_variance=model.error.mean_square,
        fitted=np.where(sign > 0, test, reference) - residuals,
        residuals=residuals,
        cohort_ratios=_cohort_ratios(cohorts, thetas, covariance, model.error.df) if c > 1 else {},
        batch_variance=_batch_variance(thetas, covariance) if c > 1 else None,
        group_by_treatment_p=_group_by_treatment_p(d, terms, groups),
    )

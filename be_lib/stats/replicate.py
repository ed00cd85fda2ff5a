"""Replicate crossover data, and EMA's all-fixed-effects analysis of it (Method A)."""

from dataclasses import dataclass
from math import exp, sqrt

import numpy as np
from numpy.typing import NDArray

from be_lib.errors import NotEstimableError
from be_lib.stats.average import AverageFit, LogRatio
from be_lib.stats.distributions import Floats
from be_lib.stats.linear_model import AnovaRow, LinearModel, effects


@dataclass(frozen=True)
class ReplicateData:
    """Each subject's sequence, such as "TRTR", and natural logs: subjects by periods, NaN where missing."""

    sequences: NDArray[np.str_]
    logs: Floats

    @property
    def is_test(self) -> NDArray[np.bool_]:
        return np.array([[letter == "T" for letter in sequence] for sequence in self.sequences])

    def only(self, treatment: str) -> "ReplicateData":
        return ReplicateData(self.sequences, np.where(self.is_test == (treatment == "T"), self.logs, np.nan))


@dataclass(frozen=True)
class WithinSubject:
    """One product's within-subject variance on the log scale."""

    variance: float
    df: int

    @property
    def sd(self) -> float:
        return sqrt(self.variance)


def _centre_on_subjects(columns: Floats, subject: NDArray[np.intp]) -> Floats:
    table = columns.reshape(len(subject), columns.size // len(subject))
    sums = np.zeros((subject.max() + 1, table.shape[1]))
    np.add.at(sums, subject, table)
    return np.asarray(table - sums[subject] / np.bincount(subject)[subject, None])


def _within_subject_model(data: ReplicateData) -> LinearModel:
    observed = ~np.isnan(data.logs)
    subject, period = np.nonzero(observed)
    terms = {"Period": effects(period), "Treatment": data.is_test[observed].astype(float)}
    return LinearModel(
        _centre_on_subjects(data.logs[observed], subject).ravel(),
        {name: _centre_on_subjects(columns, subject) for name, columns in terms.items()},
        absorbed=len(set(subject)),
    )


def anova_within_subject(data: ReplicateData, treatment: str) -> WithinSubject | None:
    """EMA's estimate: the residual mean square of one product's values on sequence, subject and period."""
    own = data.only(treatment)
    if np.isnan(own.logs).all():
        return None
    error = _within_subject_model(own).error
    return WithinSubject(error.mean_square, error.df) if error.df > 0 else None


def method_a(data: ReplicateData) -> AverageFit:
    """Sequence, subject within sequence, period and treatment, all fixed, on every observation."""
    observed = ~np.isnan(data.logs)
    if not observed.any():
        raise NotEstimableError("no values to analyse")
    model = _within_subject_model(data)
    (difference,), covariance = model.estimate({"Treatment": [1]})
    subject, period = np.nonzero(observed)
    y, treatment = data.logs[observed], np.where(data.is_test[observed], 0.5, -0.5)
    within_terms: dict[str, Floats] = {"Period": effects(period), "Treatment": treatment}
    sequence = effects(data.sequences[subject])

    # Between subjects the sums of squares are sequential, because subjects' periods differ when some are missing.
    between = LinearModel(y, {"Mean": np.ones(len(y)), "Sequence": sequence, **within_terms})
    lost = max(between.error.sum_of_squares - model.error.sum_of_squares, 0)
    subjects = AnovaRow("Subject (sequence)", between.error.df - model.error.df, lost)
    sequence_row = between.term_row("Sequence")
    rows = [sequence_row.tested_against(subjects)] if sequence_row.df else []
    if subjects.df:
        rows.append(subjects.tested_against(model.error))

    # A subject's level is what remains of its values without the period and treatment effects.
    count = within_terms["Period"].shape[1]
    period_effects, _ = model.estimate({"Period": np.eye(count)})
    level = y - within_terms["Period"] @ period_effects - treatment * difference
    seen = np.unique(subject)
    levels = np.bincount(subject, level)[seen] / np.bincount(subject)[seen]
    centre = np.mean([levels[data.sequences[seen] == name].mean() for name in np.unique(data.sequences[seen])])
    return AverageFit(
        estimate=LogRatio(float(difference), sqrt(covariance[0, 0]), model.error.df),
        test_mean=exp(centre + difference / 2),
        reference_mean=exp(centre - difference / 2),
        anova=(*rows, *model.anova("Period", "Treatment"), model.error),
        residual_variance=model.error.mean_square,
        fitted=y - model.residuals,
        residuals=model.residuals,
    )

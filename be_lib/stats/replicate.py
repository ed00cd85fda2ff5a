"""Crossover data of over two periods, and EMA's all-fixed-effects analysis of it (Method A)."""

from dataclasses import dataclass, replace
from math import exp, sqrt

import numpy as np
from numpy.typing import NDArray

from be_lib.common.errors import NotEstimableError
from be_lib.stats.average import AverageFit, LogRatio
from be_lib.stats.distributions import Floats
from be_lib.stats.linear_model import AnovaRow, LinearModel, effects


@dataclass(frozen=True)
class ReplicateData:
    """Each subject's sequence, such as "TRTR", and natural logs: subjects by periods, NaN where missing.

    With `groups`, periods are nested in them.
    """

    sequences: NDArray[np.str_]
    logs: Floats
    groups: NDArray[np.str_] | None = None

    @property
    def group_of(self) -> NDArray[np.str_]:
        return np.full(len(self.sequences), "") if self.groups is None else self.groups

    def cells(self) -> list[tuple[str, NDArray[np.bool_]]]:
        """Each sequence, in each group apart, and its subjects."""
        pairs = sorted(set(zip(self.group_of, self.sequences, strict=True)))
        return [(str(name), (self.group_of == group) & (self.sequences == name)) for group, name in pairs]

    def within_groups(self, labels: NDArray[np.intp] | NDArray[np.str_], subject: NDArray[np.intp]) -> Floats:
        """For each observation, the coding of a factor that is nested in its subject's group."""
        groups = self.group_of[subject]
        blocks = []
        for group in np.unique(groups):
            own = effects(labels[groups == group])
            blocks.append(np.zeros((len(subject), own.shape[1])))
            blocks[-1][groups == group] = own
        return np.hstack(blocks)

    @property
    def is_test(self) -> NDArray[np.bool_]:
        return np.array([[letter == "T" for letter in sequence] for sequence in self.sequences])

    def only(self, treatment: str) -> "ReplicateData":
        return replace(self, logs=np.where(self.is_test == (treatment == "T"), self.logs, np.nan))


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
    terms = {"Period": data.within_groups(period, subject), "Treatment": data.is_test[observed].astype(float)}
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
    within_terms: dict[str, Floats] = {"Period": data.within_groups(period, subject), "Treatment": treatment}
    sequence, group = data.within_groups(data.sequences[subject], subject), effects(data.group_of[subject])

    # Between subjects the sums of squares are sequential, because subjects' periods differ when some are missing.
    between = LinearModel(y, {"Mean": np.ones(len(y)), "Group": group, "Sequence": sequence, **within_terms})
    lost = max(between.error.sum_of_squares - model.error.sum_of_squares, 0)
    subjects = AnovaRow("Subject (sequence)", between.error.df - model.error.df, lost)
    rows = [row.tested_against(subjects) for row in map(between.term_row, ("Group", "Sequence")) if row.df]
    if subjects.df:
        rows.append(subjects.tested_against(model.error))

    # A subject's level is what remains of its values without the period and treatment effects.
    level = y - within_terms["Period"] @ model.coefficients("Period") - treatment * difference
    seen = np.unique(subject)
    levels = np.bincount(subject, level)[seen] / np.bincount(subject)[seen]
    centre = np.mean([levels[members[seen]].mean() for _, members in data.cells() if members[seen].any()])
    return AverageFit(
        estimate=LogRatio(float(difference), sqrt(covariance[0, 0]), model.error.df),
        test_mean=exp(centre + difference / 2),
        reference_mean=exp(centre - difference / 2),
        anova=(*rows, *model.anova("Period", "Treatment"), model.error),
        residual_variance=model.error.mean_square,
        fitted=y - model.residuals,
        residuals=model.residuals,
    )

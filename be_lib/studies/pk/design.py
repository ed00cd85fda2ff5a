"""The designs of a study, each with the model that compares test with reference."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from be_lib.common.errors import NotEstimableError
from be_lib.config.pk import PkAnalysis
from be_lib.stats.average import AverageFit, parallel, parallel_in_groups
from be_lib.stats.batch_power import BATCH_APPROACHES, BatchApproach
from be_lib.stats.crossover import crossover
from be_lib.stats.distributions import Floats
from be_lib.stats.replicate import ReplicateData, method_a
from be_lib.studies.pk.profiles import Profile, are_test, by_subject, logs_of, one_per_subject, values_of
from be_lib.studies.pk.treatments import OTHER

BATCH_MODELS: dict[str, BatchApproach] = {id: model for id, model in BATCH_APPROACHES.items() if not model.screens}
"""The models for several batches, as `analysis.batch_model` names them."""


def batch_model_of(options: PkAnalysis) -> BatchApproach:
    return BATCH_MODELS[options.batch_model or "fixed"]


@dataclass(frozen=True, kw_only=True)
class StudyDesign:
    """`label` names the design on page 1, `summary_label` in the summary of the study, and `noun` in a sentence."""

    id: str
    label: str
    summary_label: str
    noun: str
    fit: Callable[[Sequence[Profile], str, PkAnalysis], AverageFit] | None
    """Fits the model to a parameter. A replicate design has none, since its model depends on the approach."""
    needs_both_periods: bool = False
    models_cohorts: bool = False
    """Whether the model can have an effect for each cohort of batches. If not, batches are pooled."""
    is_parallel: bool = False
    is_replicate: bool = False
    is_two_by_two: bool = False
    is_multiway: bool = False


def replicate_data(profiles: Sequence[Profile], parameter: str) -> ReplicateData:
    """Return the log-transformed values, with a row for each subject and a column for each period."""
    subjects = list(by_subject(profiles).values())
    logs = np.full((len(subjects), len(profiles[0].sequence)), np.nan)
    for row, periods in enumerate(subjects):
        for profile in periods:
            logs[row, profile.period - 1] = np.log(profile.parameters[parameter])
    sequences = [periods[0].sequence for periods in subjects]
    groups = [periods[0].group or "" for periods in subjects]
    return ReplicateData(np.array(sequences), logs, np.array(groups))


def _logs(profiles: Sequence[Profile], parameter: str, treatment: str) -> Floats:
    return np.log(values_of(profiles, parameter, treatment))


def _fit_parallel(profiles: Sequence[Profile], parameter: str, options: PkAnalysis) -> AverageFit:
    pooled = options.variance == "pooled"
    groups = [profile.group or "" for profile in profiles]
    if len(set(groups)) > 1:
        return parallel_in_groups(logs_of(profiles, parameter), are_test(profiles), groups, pooled=pooled)
    return parallel(_logs(profiles, parameter, "T"), _logs(profiles, parameter, "R"), pooled=pooled)


def _fit_two_by_two(profiles: Sequence[Profile], parameter: str, options: PkAnalysis) -> AverageFit:
    first_periods = one_per_subject(profiles)
    return crossover(
        _logs(profiles, parameter, "T"),
        _logs(profiles, parameter, "R"),
        [profile.sequence == "TR" for profile in first_periods],
        group=[profile.group or "" for profile in first_periods],
        cohort=[profile.cohort or "" for profile in first_periods],
        batch_model=options.batch_model or "fixed",
    )


def _fit_multiway(profiles: Sequence[Profile], parameter: str, _options: PkAnalysis) -> AverageFit:
    if not profiles:
        raise NotEstimableError("no subject has values for both treatments")
    return method_a(replicate_data(profiles, parameter))


TWO_BY_TWO = StudyDesign(
    id="2x2",
    label="2x2 crossover",
    summary_label="Crossover ({sequences})",
    noun="2x2 design",
    fit=_fit_two_by_two,
    needs_both_periods=True,
    models_cohorts=True,
    is_two_by_two=True,
)
PARALLEL = StudyDesign(
    id="parallel",
    label="Parallel",
    summary_label="Parallel",
    noun="parallel design",
    fit=_fit_parallel,
    is_parallel=True,
)
REPLICATE = StudyDesign(
    id="replicate",
    label="Replicate crossover",
    summary_label="Replicate crossover ({sequences})",
    noun="replicate design",
    fit=None,
    is_replicate=True,
)
MULTIWAY = StudyDesign(
    id="multiway",
    label="Crossover of several treatments",
    summary_label="Crossover ({sequences})",
    noun="crossover of several treatments",
    fit=_fit_multiway,
    is_multiway=True,
    needs_both_periods=True,
)


def design_of(sequences: Iterable[str]) -> StudyDesign:
    """Recognize the design from the sequences of one pair of treatments, written in T and R."""
    names = set(sequences)
    if names <= {"T", "R"}:
        return PARALLEL
    if any(OTHER in name for name in names):
        return MULTIWAY
    return TWO_BY_TWO if names <= {"TR", "RT"} else REPLICATE

"""Sensitivity analyses of one pair of treatments: its comparisons, repeated on other profiles or settings."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from be_lib.common.phrases import listed
from be_lib.config.pk import PkExclusion
from be_lib.studies.core.outcome import Comparison, SensitivityAnalysis
from be_lib.studies.core.scenario import Scenario, run_sensitivity_analysis
from be_lib.studies.pk.profiles import Profile
from be_lib.studies.pk.result import PairResult


class SampleKey(NamedTuple):
    """One sample, by its nominal time since the dose. A time of None stands for every sample of the period."""

    subject: str
    period: int
    time: float | None


def repeat_on(
    result: PairResult, id: str, label: str, changed: PairResult, *, only: Sequence[str] = ()
) -> SensitivityAnalysis:
    """Repeat the primary comparisons on a copy of the result that has other profiles or settings.

    With `only`, those parameters are compared instead, as if they were primary.
    """

    def compare() -> Iterator[Comparison]:
        for parameter in only or [item.parameter for item in result.primary]:
            yield changed.assess(parameter).comparison()
        if changed.options.tmax_limits and not only:
            yield changed.assess_tmax().comparison()

    return run_sensitivity_analysis(result, Scenario(id, label, compare))


def repeat_without_subjects(result: PairResult, id: str, profiles: Iterable[Profile]) -> SensitivityAnalysis:
    """Repeat the primary comparisons without any data of the subjects of these profiles."""
    subjects = dict.fromkeys(profile.subject for profile in profiles)
    label = f"without {'subject' if len(subjects) == 1 else 'subjects'} {listed(subjects, 6)}"
    return repeat_on(result, id, label, result.without_subjects(subjects))


def without_samples(result: PairResult, samples: Iterable[SampleKey]) -> PairResult:
    """Return a copy whose profiles are derived as if the config excluded these samples too."""
    exclusions = [PkExclusion(reason="In doubt", **sample._asdict()) for sample in samples]
    return result.with_exclusions([*result.config.exclude, *exclusions])


def repeat_without_samples(
    result: PairResult, id: str, label: str, samples: Iterable[SampleKey]
) -> SensitivityAnalysis:
    """Repeat the primary comparisons as if the config excluded these samples too."""
    return repeat_on(result, id, label, without_samples(result, samples))

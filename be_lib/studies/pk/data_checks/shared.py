"""What every data check needs: to name profiles in its wording, and to repeat a pair's comparisons after a change."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import log
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from be_lib.common.phrases import listed
from be_lib.config.pk import PkExclusion
from be_lib.stats.distributions import Floats
from be_lib.studies.core.outcome import Check, Comparison, SensitivityAnalysis, flag
from be_lib.studies.core.query import in_words
from be_lib.studies.core.scenario import Scenario, run_sensitivity_analysis
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.profiles import Profile, by_subject, values_of
from be_lib.studies.pk.result import PairResult


class ProfileName(NamedTuple):
    """A profile as a message names it. `treatment` is the study's name for it; a parallel study has no `period`."""

    subject: str
    period: int | None
    treatment: str


def name_of(profile: Profile) -> ProfileName:
    return ProfileName(profile.subject, profile.period if len(profile.plan) > 1 else None, profile.given)


def id_of(profile: Profile) -> str:
    return f"{profile.subject}.{profile.period}"


def about(profiles: Sequence[Profile]) -> dict[str, Any]:
    """Return the arguments with which a query names these profiles, in its id and as its fact `profiles`."""
    return {"found": [id_of(profile) for profile in profiles], "profiles": list(map(name_of, profiles))}


def worded(macro: str, **facts: Any) -> str:
    """Return the text of a macro in `templates/queries/pk.txt.j2`."""
    text, _ = in_words("pk", macro, facts, analyses=())
    return text


def note(id: str, expectation: str, profiles: Sequence[Profile]) -> Check:
    """Return a note that these profiles miss an expectation. Its wording is the macro `<id>_note`."""
    return flag(id, expectation, met=False, message=worded(f"{id}_note", profiles=list(map(name_of, profiles))))


def values_compared(item: Assessment) -> tuple[list[Profile], Floats]:
    """Return a profile of each subject, and the subject's log value or, in a crossover, log of test over reference.

    A crossover's subjects who lack either product are left out.
    """
    if item.design.is_parallel:
        return list(item.used), np.log([profile.parameters[item.parameter] for profile in item.used])
    subjects = []
    ratios = []
    for periods in by_subject(item.used).values():
        test, reference = (values_of(periods, item.parameter, product) for product in "TR")
        if test and reference:
            subjects.append(periods[0])
            ratios.append(fmean(map(log, test)) - fmean(map(log, reference)))
    return subjects, np.array(ratios)


class SampleKey(NamedTuple):
    """One sample, by its nominal time since the dose. A time of None stands for every sample of the period."""

    subject: str
    period: int
    time: float | None


def repeat_on(result: PairResult, id: str, label: str, changed: PairResult) -> SensitivityAnalysis:
    """Repeat the primary comparisons on a copy of the result that has other profiles or settings."""

    def compare() -> Iterator[Comparison]:
        for item in result.primary:
            yield changed.assess(item.parameter).comparison()
        if changed.options.tmax_limits:
            yield changed.assess_tmax().comparison()

    return run_sensitivity_analysis(result, Scenario(id, label, compare))


def repeat_without_subjects(result: PairResult, id: str, profiles: Iterable[Profile]) -> SensitivityAnalysis:
    """Repeat the primary comparisons without any data of the subjects of these profiles."""
    subjects = dict.fromkeys(profile.subject for profile in profiles)
    label = f"without {'subject' if len(subjects) == 1 else 'subjects'} {listed(subjects, 6)}"
    others = tuple(profile for profile in result.profiles if profile.subject not in subjects)
    return repeat_on(result, id, label, replace(result, profiles=others))


def repeat_without_samples(
    result: PairResult, id: str, label: str, samples: Iterable[SampleKey]
) -> SensitivityAnalysis:
    """Repeat the primary comparisons as if the config excluded these samples too."""
    exclusions = [PkExclusion(reason="In doubt", **sample._asdict()) for sample in samples]
    return repeat_on(result, id, label, result.with_exclusions([*result.config.exclude, *exclusions]))

"""Concentrations and parameters far outside the rest on the log scale, as from a slipped decimal point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from be_lib.stats.distributions import Floats
from be_lib.stats.outliers import far_out
from be_lib.studies.core.needs import unless_raised
from be_lib.studies.core.outcome import Query, SensitivityAnalysis
from be_lib.studies.core.query import Observation, Observations, QueryKind
from be_lib.studies.pk.data_checks.missing import seriously_incomplete
from be_lib.studies.pk.data_checks.naming import ProfileName, about, id_of, name_of
from be_lib.studies.pk.data_checks.needs import SCALING
from be_lib.studies.pk.data_checks.scopes import for_each_pair
from be_lib.studies.pk.data_checks.sensitivity import SampleKey, repeat_on, repeat_without_samples, without_samples
from be_lib.studies.pk.parameters import AUC_LAST, CMAX, USUAL_PARAMETERS, label_of, main_area
from be_lib.studies.pk.profiles import Profile, are_test, logs_of, one_per_subject
from be_lib.studies.pk.result import PairResult
from be_lib.studies.pk.spikes import FOLD_BEYOND_NEIGHBOURS, FOLD_FOR_PEAK_AFTER_LAG, spikes_and_dips

EXTREME_FOLD = 4
FALSE_ALARMS_PER_STUDY = 0.003
REFERENCE_OUTLIER_FOLD = 2.5
REFERENCE_OUTLIERS_PER_STUDY = 0.05
MAX_PROFILES_QUERIED_SEPARATELY = 4

EXTREME_VALUE = QueryKind(
    "extreme_value",
    "pk",
    topic="values",
    rule=f"A parameter is an outlier, and {EXTREME_FOLD} times from the subject's other values (from its product's, "
    "if the subject has no other); or, in a table of parameters, Cmax/AUC0-t is. Or a sample is an outlier, "
    f"{EXTREME_FOLD} times off the line between its neighbours, and {FOLD_BEYOND_NEIGHBOURS} times beyond both "
    f"({FOLD_FOR_PEAK_AFTER_LAG} times, if it is the first after a lag).",
    reason="A misplaced decimal point gives a 10-fold error, while highly variable drugs can vary 3-fold.",
)
REFERENCE_OUTLIERS = QueryKind(
    "reference_outliers",
    "pk",
    topic="values",
    needs=(SCALING, unless_raised("extreme_value")),
    rule=f"Under scaling, a reference value is {REFERENCE_OUTLIER_FOLD} times off, and further than 1 sound study in "
    f"{1 / REFERENCE_OUTLIERS_PER_STUDY:g} shows. Excluding it changes the conclusion, or cannot be done.",
    reason="It widens the scaled limit.",
)


@dataclass(frozen=True)
class ExtremeValue:
    """A sample, which has a nominal `time`; or a `parameter`, which has its product's `median`.

    `others` are the sample's neighbours, or the subject's values of the parameter in other periods.
    """

    profile: Profile
    value: float
    others: Sequence[float]
    time: float | None = None
    parameter: str = ""
    median: float | None = None

    @property
    def id(self) -> str:
        return f"{self.parameter}={self.value:.3g}" if self.parameter else f"{self.time:g}={self.value:g}"

    @property
    def key(self) -> SampleKey:
        return SampleKey(*self.profile.key, self.time)

    @property
    def label(self) -> str:
        return label_of(self.parameter)

    @property
    def profile_name(self) -> ProfileName:
        return name_of(self.profile)


def _quantified_neighbours(concentrations: Floats, position: int) -> list[float]:
    """Return the nearest sample that was drawn on each side of one in a profile, unless it is BLQ."""
    drawn = np.flatnonzero(~np.isnan(concentrations))
    nearest = [*drawn[drawn < position][-1:], *drawn[drawn > position][:1]]
    return [value for value in concentrations[nearest] if value > 0]


def _extreme_samples(result: PairResult) -> Iterator[ExtremeValue]:
    """Yield the spikes and dips of the profiles that are included, earliest first."""
    schedule = result.schedule
    if not schedule:
        return
    is_extreme = spikes_and_dips(schedule.concentrations, fold=EXTREME_FOLD, chance=FALSE_ALARMS_PER_STUDY)
    for column, planned_time in enumerate(schedule.times):
        for row in np.flatnonzero(is_extreme[:, column]):
            profile = result.profiles[row]
            if profile.included and profile.samples:
                nominal_times = profile.samples.nominal
                time = float(nominal_times[np.abs(nominal_times - planned_time).argmin()])
                neighbours = _quantified_neighbours(schedule.concentrations[row], column)
                yield ExtremeValue(profile, schedule.concentrations[row, column], neighbours, time=time)


def _logs_minus_product_median(profiles: Sequence[Profile], parameter: str) -> Floats:
    logs = logs_of(profiles, parameter)
    is_test = are_test(profiles)
    return np.asarray(logs - np.where(is_test, np.median(logs[is_test]), np.median(logs[~is_test])))


def _minus_subjects_other_values(subjects: NDArray[np.str_], centred: Floats) -> Floats:
    """Return each value minus the mean of its subject's other values, or NaN if there is no other.

    Two values differ from each other equally, so then the one that is nearer to its product's median gets NaN.
    """
    numbers = np.unique(subjects, return_inverse=True)[1]
    others = np.bincount(numbers)[numbers] - 1
    mean_of_others = (np.bincount(numbers, centred)[numbers] - centred) / np.where(others, others, np.nan)
    nearest = pd.Series(np.abs(centred)).groupby(numbers).transform("idxmin").to_numpy()
    is_the_nearer_of_two = (others == 1) & (nearest == np.arange(len(centred)))
    return np.where(is_the_nearer_of_two, np.nan, centred - mean_of_others)


def _outlying_profiles(result: PairResult, parameter: str, fold: float, chance_per_study: float) -> list[Profile]:
    """Return the profiles in which a parameter is far out: at most one of each subject, and the furthest first.

    People differ widely, so a value is held against its subject's other values. Only a subject's sole value is held
    against those of its product.
    """
    profiles = [profile for profile in result.profiles if profile.has(parameter)]
    subjects = np.array([profile.subject for profile in profiles])
    is_sole_value = ~pd.Series(subjects).duplicated(keep=False).to_numpy()
    from_product = _logs_minus_product_median(profiles, parameter)
    from_subject = _minus_subjects_other_values(subjects, from_product)

    def is_far_among(distances: Floats, peers: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return far_out(np.where(peers, distances, np.nan), fold=fold, chance=chance_per_study / len(profiles))

    is_test = are_test(profiles)
    is_far = is_sole_value & (is_far_among(from_product, is_test) | is_far_among(from_product, ~is_test))
    # Only a replicate design can show that one product varies more within subjects than the other.
    if result.design.is_replicate:
        is_far |= is_far_among(from_subject, is_test) | is_far_among(from_subject, ~is_test)
    else:
        is_far |= is_far_among(from_subject, np.ones_like(is_test))
    furthest_first = sorted(np.flatnonzero(is_far), key=lambda row: -abs(np.nan_to_num(from_subject[row])))
    return one_per_subject([profiles[row] for row in furthest_first])


def _extreme_parameter(result: PairResult, profile: Profile, parameter: str) -> ExtremeValue:
    others = [other for other in result.profiles if parameter in other.parameters and other is not profile]
    of_product = [other.parameters[parameter] for other in others if other.treatment == profile.treatment]
    of_subject = [other.parameters[parameter] for other in others if other.subject == profile.subject]
    median = float(np.median(of_product))
    return ExtremeValue(profile, profile.parameters[parameter], of_subject, parameter=parameter, median=median)


def _cmax_out_of_proportion_to_auc(result: PairResult) -> Iterator[ExtremeValue]:
    """Where Cmax/AUC0-t is far out, yield the one of the two that is further from its product's median.

    That ratio varies little, even where both parameters vary much.
    """
    included = [profile for profile in result.profiles if profile.included]
    profiles = [profile for profile in included if {CMAX.id, AUC_LAST.id}.issubset(profile.parameters)]
    if {profile.treatment for profile in profiles} != {"T", "R"}:
        return
    cmax = _logs_minus_product_median(profiles, CMAX.id)
    auc = _logs_minus_product_median(profiles, AUC_LAST.id)
    is_far = far_out(cmax - auc, fold=EXTREME_FOLD, chance=FALSE_ALARMS_PER_STUDY / len(profiles))
    for row in np.flatnonzero(is_far):
        yield _extreme_parameter(result, profiles[row], CMAX.id if abs(cmax[row]) > abs(auc[row]) else AUC_LAST.id)


def _extreme_parameters(result: PairResult) -> list[ExtremeValue]:
    parameters = [item.parameter for item in result.primary]
    extremes: list[ExtremeValue] = []
    if result.has_concentrations:
        # An early area or a trough varies many times over by nature, and its samples are checked one by one.
        stable = (*USUAL_PARAMETERS, main_area(result.options))
        parameters = [parameter for parameter in parameters if parameter in stable]
    else:
        extremes += _cmax_out_of_proportion_to_auc(result)
    already_found = {(extreme.profile.subject, extreme.parameter) for extreme in extremes}
    for parameter in parameters:
        for profile in _outlying_profiles(result, parameter, EXTREME_FOLD, FALSE_ALARMS_PER_STUDY):
            if (profile.subject, parameter) not in already_found:
                extremes.append(_extreme_parameter(result, profile, parameter))
    return extremes


def _queries_on(result: PairResult, extremes: Sequence[ExtremeValue]) -> Observations:
    """Yield the analyses without these values, then a query for each profile, or one for all if they are many."""

    def without(id: str, label: str, chosen: Sequence[ExtremeValue]) -> SensitivityAnalysis:
        return repeat_without_samples(result, id, label, [extreme.key for extreme in chosen])

    analyses = [without("without_extremes", "without the extreme values", extremes)]
    of_reference = [extreme for extreme in extremes if extreme.profile.treatment == "R"]
    if 0 < len(of_reference) < len(extremes):
        analyses.append(without("without_reference_extremes", "without the extreme reference values", of_reference))
    yield from analyses

    def query(*place: object, found: list[str], named: Sequence[ExtremeValue]) -> Query:
        return EXTREME_VALUE.query(
            *place,
            found=found,
            analyses=analyses,
            profiles=list(dict.fromkeys(extreme.profile_name for extreme in named)),
            extremes=named,
            dose_time=result.options.dose_time,
            units={name: result.unit(name) or "" for name in ("time", "concentration")},
            widens_limit=bool(of_reference) and result.approach.is_scaled,
        )

    by_profile: dict[tuple[str, int], list[ExtremeValue]] = {}
    for extreme in extremes:
        by_profile.setdefault(extreme.profile.key, []).append(extreme)
    if len(by_profile) > MAX_PROFILES_QUERIED_SEPARATELY:
        yield query(found=[f"{id_of(extreme.profile)}.{extreme.id}" for extreme in extremes], named=extremes)
    else:
        for (subject, period), in_profile in by_profile.items():
            yield query(subject, period, found=[extreme.id for extreme in in_profile], named=in_profile)


def _reference_outliers(result: PairResult) -> Observations:
    """Repeat a scaled analysis without milder outliers of the reference, and query them if they matter."""
    scaled_parameters = [item.parameter for item in result.primary if item.approach.is_scaled]
    outliers: dict[tuple[str, int], Profile] = {}
    for parameter in scaled_parameters:
        outlying = _outlying_profiles(result, parameter, REFERENCE_OUTLIER_FOLD, REFERENCE_OUTLIERS_PER_STUDY)
        outliers |= {profile.key: profile for profile in outlying if profile.treatment == "R"}
    if outliers:
        others = tuple(profile for profile in result.profiles if profile.key not in outliers)
        label = "without the outlying reference values"
        without_them = repeat_on(result, "without_reference_outliers", label, replace(result, profiles=others))
        yield from REFERENCE_OUTLIERS.query_if_conclusion_changes(without_them, **about(list(outliers.values())))


def _unexplained_parameters(result: PairResult, samples: Sequence[ExtremeValue]) -> list[ExtremeValue]:
    """Return the extreme parameters, except those that missing samples or these extreme samples explain."""
    extremes = _extreme_parameters(result)
    explained = {extreme.profile.subject for extreme in samples}
    if any(extreme.profile.subject in explained for extreme in extremes):
        still_extreme = _extreme_parameters(without_samples(result, [sample.key for sample in samples]))
        explained -= {extreme.profile.subject for extreme in still_extreme}
    explained |= {profile.subject for profile in seriously_incomplete(result)}
    return [extreme for extreme in extremes if extreme.profile.subject not in explained]


def _overturns_a_pass(observations: Sequence[Observation]) -> bool:
    return any(isinstance(observed, Query) and observed.overturns for observed in observations)


def extreme_values(result: PairResult) -> Observations:
    """Query samples and parameters far outside the rest, and milder outliers of the reference.

    Beside an extreme value, the milder outliers are reported only if they change the conclusion and it does not.
    """
    samples = list(_extreme_samples(result))
    extremes = samples + _unexplained_parameters(result, samples)
    on_extremes = list(_queries_on(result, extremes)) if extremes else []
    yield from on_extremes
    if not _overturns_a_pass(on_extremes):
        on_outliers = list(_reference_outliers(result))
        if not extremes or _overturns_a_pass(on_outliers):
            yield from on_outliers


DATA_CHECKS = (for_each_pair(extreme_values),)

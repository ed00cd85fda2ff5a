"""Subjects, periods and parameters that are absent from the analysis: excluded by the config, or without data."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from math import inf

from be_lib.common.phrases import listed
from be_lib.common.placeholders import is_placeholder
from be_lib.stats.distributions import binomial_tail
from be_lib.studies.core.needs import Need, with_column
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.scenario import repeat_as_variant
from be_lib.studies.data_checks.left_out import excluded_data
from be_lib.studies.pk.assessment import ALL_DATA, VARIANTS
from be_lib.studies.pk.data_checks.naming import about
from be_lib.studies.pk.data_checks.needs import CROSSOVER, PARAMETERS
from be_lib.studies.pk.data_checks.scopes import for_each_pair
from be_lib.studies.pk.data_checks.sensitivity import repeat_without_subjects
from be_lib.studies.pk.exclusions import absent_subjects, roster_in
from be_lib.studies.pk.parameters import FROM_TERMINAL_FIT, TMAX
from be_lib.studies.pk.profiles import ExclusionRule, Profile, by_subject, one_per_subject
from be_lib.studies.pk.result import PairResult, PkStudy, ProfileSet
from be_lib.studies.pk.treatments import treatments_by_period

MAX_FRACTION_OF_DROPOUTS = 1 / 3
P_FOR_UNEVEN_DROPOUTS = 0.01
MIN_SKIPPED_TEST_PERIODS = 3

PERIOD_MISSING = QueryKind(
    "period_missing",
    "pk",
    topic="completeness",
    needs=(CROSSOVER,),
    rule=f"A subject has data for a later period but none for the first. Or at least {MIN_SKIPPED_TEST_PERIODS} "
    "periods were skipped by subjects who returned, and all of them are of the test product.",
    reason="Ordinary dropouts do not return.",
)
MANY_DROPOUTS = QueryKind(
    "many_dropouts",
    "pk",
    topic="completeness",
    needs=(CROSSOVER,),
    rule=f"Over {MAX_FRACTION_OF_DROPOUTS:.0%} of the subjects lack a period, or the first period that they lack is "
    f"more often of one product than chance explains (p < {P_FOR_UNEVEN_DROPOUTS}).",
    reason="Ordinary dropouts are few, and fall on both products.",
)
LEFT_WITHIN_PERIOD = QueryKind(
    "left_within_period",
    "pk",
    topic="completeness",
    needs=(CROSSOVER,),
    rule="A period after the first has a pre-dose sample or an adverse event, but no profile. It is not queried if the "
    "`dropouts` table gives a reason for leaving by then.",
    reason="The subject was at the clinic, and may have been dosed.",
)
BLANK_PARAMETERS = QueryKind(
    "blank_parameters",
    "pk",
    topic="completeness",
    needs=(PARAMETERS,),
    rule="In a table of parameters, a profile lacks a primary parameter other than AUC0-∞, though it has others.",
    reason="A profile that has a Cmax has an AUC0-t, and the reverse.",
)
SUBJECTS_WITHOUT_DATA = QueryKind(
    "subjects_without_data",
    "pk",
    topic="completeness",
    needs=(Need("a list of the subjects enrolled", lambda study: roster_in(study.tables)),),
    rule="An enrolled subject has no data in any period. One for whom the `dropouts` table gives a reason is not "
    f"queried, unless over {MAX_FRACTION_OF_DROPOUTS:.0%} of the subjects have no data.",
    reason="Ordinary dropouts are few, and have a reason.",
)
ANALYTE_MISSING = QueryKind(
    "analyte_missing",
    "pk",
    topic="completeness",
    needs=(Need("several analytes", lambda study: len(study.analytes) > 1),),
    rule="A subject's period has data for one analyte, and none for another that is primary.",
    reason="A dropout would lack every analyte.",
)
DROPOUT_WITH_DATA = QueryKind(
    "dropout_with_data",
    "pk",
    topic="records",
    needs=(with_column("the periods in which dropouts left", "period", "dropouts"),),
    rule="A subject in the `dropouts` table has data from a later period than the one in which they left.",
    reason="The report would make two statements that contradict each other.",
)


def excluded_by_the_config(result: PairResult) -> Observations:
    """Query the data under `exclude`, if including them changes the conclusion or cannot be done."""
    if not result.config.exclude:
        return
    with_all_data = repeat_as_variant(result, ALL_DATA, VARIANTS[ALL_DATA])
    repeated = {item.parameter for item in result.assessments if item.variant == ALL_DATA}
    not_repeated = [item.label for item in result.primary if item.parameter not in repeated]
    if not_repeated:
        with_all_data = replace(with_all_data, failure=f"no result for {listed(not_repeated)}")
    yield from excluded_data(result.outcome, with_all_data)


def _explained_dropouts(result: ProfileSet) -> dict[str, float]:
    """Return the subjects for whom the dropouts table gives a reason, each with the period of leaving (1 if none)."""
    if "dropouts" not in result.tables:
        return {}
    rows = result.tables["dropouts"].frame.reindex(columns=["subject", "period", "reason"]).fillna({"period": 1})
    return {subject: period for subject, period, reason in rows.to_numpy() if not is_placeholder(reason)}


def _has_data(profile: Profile) -> bool:
    """Whether a period has samples after dosing or parameters, even if a rule excludes them."""
    return profile.cause is not ExclusionRule.NO_SAMPLES and bool(profile.samples or profile.values or profile.cause)


def _is_accounted_for(profile: Profile) -> bool:
    return _has_data(profile) or bool(profile.excluded_by_user)


def _lost_periods(result: PairResult) -> list[Profile]:
    """Return a stand-in profile for each planned period that has no data, and that the config does not exclude."""
    lost = []
    for periods in by_subject(result.profiles).values():
        if all(profile.excluded_by_user for profile in periods):
            continue
        first = periods[0]
        given = treatments_by_period(first.order, first.given)
        accounted_for = {profile.period for profile in periods if _is_accounted_for(profile)}
        for period, product in first.plan.items():
            if period not in accounted_for:
                lost.append(replace(first, period=period, treatment=product, given=given[period - 1]))
    return lost


def _falls_on_one_product(lost: Sequence[Profile], everyone: Sequence[Profile]) -> bool:
    """Whether the first period that subjects lost is of one product more often than chance would have it."""
    first_lost = Counter(profile.treatment for profile in one_per_subject(lost))
    planned = Counter(product for profile in one_per_subject(everyone) for product in profile.plan.values())
    return any(
        binomial_tail(count, first_lost.total(), planned[product] / planned.total()) < P_FOR_UNEVEN_DROPOUTS
        for product, count in first_lost.items()
    )


def _suspiciously_skipped(lost: Sequence[Profile], everyone: Sequence[Profile]) -> list[Profile]:
    """Return the lost first periods of subjects who have later data; or all such periods, if several are all test."""
    subjects = by_subject(everyone)
    skipped = []
    for profile in lost:
        if any(other.period > profile.period and _has_data(other) for other in subjects[profile.subject]):
            skipped.append(profile)
    if len(skipped) >= MIN_SKIPPED_TEST_PERIODS and all(profile.treatment == "T" for profile in skipped):
        return skipped
    return [profile for profile in skipped if profile.period == 1]


def unusual_dropouts(result: PairResult) -> Observations:
    """Query lost periods that are unlike ordinary dropouts, who are few, fall on both products, and do not return."""
    lost = _lost_periods(result)
    skipped = _suspiciously_skipped(lost, result.profiles)
    if skipped:
        yield PERIOD_MISSING.query(**about(skipped))
    already_queried = {profile.key for profile in skipped}
    others = [profile for profile in lost if profile.key not in already_queried]
    dropouts = len(by_subject(others))
    subjects = len(by_subject(result.profiles))
    if dropouts > MAX_FRACTION_OF_DROPOUTS * subjects or _falls_on_one_product(others, result.profiles):
        periods = Counter(profile.treatment for profile in others)
        yield MANY_DROPOUTS.query(
            **about(others),
            dropouts=dropouts,
            subjects=subjects,
            test_periods=periods["T"],
            reference_periods=periods["R"],
        )


def left_within_a_period(result: PairResult) -> Observations:
    """Query a period that a subject attended but that has no profile, unless the dropouts table says why."""
    attended = {profile.key for profile in result.profiles if profile.samples and profile.samples.predose is not None}
    events = result.tables.get("adverse_events")
    if events and "period" in events:
        attended.update(zip(events.frame["subject"], events.frame["period"], strict=True))
    left_in = _explained_dropouts(result)
    unexplained = [profile for profile in _lost_periods(result) if profile.period < left_in.get(profile.subject, inf)]
    begun = [profile for profile in unexplained if profile.key in attended and profile.period > 1]
    if begun:
        yield LEFT_WITHIN_PERIOD.query(**about(begun))


def parameters_left_blank(result: PairResult) -> Observations:
    """Query each profile in a table of parameters that has some of them, but lacks a primary one other than AUC0-∞."""
    if result.has_concentrations:
        return
    needed = {item.parameter for item in result.primary} - set(FROM_TERMINAL_FIT)
    if result.options.tmax_limits:
        needed.add(TMAX.id)
    with_values = [profile for profile in result.profiles if profile.included and profile.values]
    incomplete = [profile for profile in with_values if not needed.issubset(profile.values)]
    if incomplete:
        without_them = repeat_without_subjects(result, "without_blank_parameters", incomplete)
        yield from BLANK_PARAMETERS.query_with(without_them, **about(incomplete))


def subjects_without_data(study: PkStudy) -> Observations:
    """Query enrolled subjects who have no data, unless the dropouts table says why and they are at most a third."""
    roster = roster_in(study.tables)
    if roster is None:
        return
    absent = absent_subjects(study.tables, study.profiles)
    if len(absent) <= MAX_FRACTION_OF_DROPOUTS * len(roster.frame):
        explained = _explained_dropouts(study)
        absent = [subject for subject in absent if subject not in explained]
    if absent:
        yield SUBJECTS_WITHOUT_DATA.query(found=absent, table=roster.name, subjects=absent)


def missing_from_an_analyte(study: PkStudy) -> Observations:
    """Query each period that has data for one analyte, and none for a primary one."""
    every_profile = [profile for analyte in study.analytes for profile in analyte.profiles]
    sampled = {profile.key: profile for profile in every_profile if _has_data(profile) and not profile.excluded_by_user}
    for analyte in study.analytes:
        accounted_for = {profile.key for profile in analyte.profiles if _is_accounted_for(profile)}
        absent = [profile for key, profile in sampled.items() if key not in accounted_for]
        if absent and analyte.scope.is_primary:
            yield ANALYTE_MISSING.query(analyte.scope.analyte, **about(absent), analyte=analyte.scope.analyte)


def dropouts_with_later_data(study: PkStudy) -> Observations:
    """Query each subject who has data from after the period in which the dropouts table says that they left."""
    table = study.tables.get("dropouts")
    if table is None or "period" not in table:
        return
    left_in = dict(table.frame[["subject", "period"]].to_numpy())
    with_data = [profile for profile in study.profiles if profile.parameters]
    later = [profile for profile in with_data if profile.period > left_in.get(profile.subject, inf)]
    if later:
        subjects = [profile.subject for profile in later]
        yield DROPOUT_WITH_DATA.query(found=subjects, periods=[profile.name for profile in later])


DATA_CHECKS = (
    for_each_pair(excluded_by_the_config),
    for_each_pair(unusual_dropouts),
    for_each_pair(left_within_a_period),
    for_each_pair(parameters_left_blank),
    subjects_without_data,
    missing_from_an_analyte,
    dropouts_with_later_data,
)

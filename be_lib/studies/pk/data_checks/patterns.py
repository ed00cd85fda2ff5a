"""What a pharmacokinetic study hands to the general checks of balance, structure and regularity."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import compress
from math import log, sqrt
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from be_lib.inputs.tables.specs import ColumnSpec
from be_lib.inputs.tables.table import InputTable
from be_lib.stats.distributions import Floats
from be_lib.stats.patterns import Codes, Flags, group_means, similar_rows
from be_lib.studies.core.outcome import Query, SensitivityAnalysis
from be_lib.studies.core.query import Observations
from be_lib.studies.data_checks import balance, regularity, structure
from be_lib.studies.data_checks.regularity import Spread
from be_lib.studies.data_checks.structure import Division, Effect, Response
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.data_checks.copies import copied_values
from be_lib.studies.pk.data_checks.extremes import extreme_values
from be_lib.studies.pk.data_checks.laboratory import concentrations_that_may_be_logs
from be_lib.studies.pk.data_checks.scopes import for_each_pair
from be_lib.studies.pk.data_checks.sensitivity import repeat_without_subjects
from be_lib.studies.pk.laboratory import incurred_differences, incurred_limit
from be_lib.studies.pk.parameters import TMAX, label_of
from be_lib.studies.pk.profiles import Profile, are_test, by_subject, logs_of, values_of
from be_lib.studies.pk.result import PairResult
from be_lib.studies.pk.spikes import quantified_logs
from be_lib.studies.pk.summaries import values_compared

MAX_FRACTION_OF_REFERENCE_OUTLIERS = 0.25
MIN_SAMPLES_FOR_A_MULTIPLE = 8


def _units(profiles: Sequence[Profile], *, by_period: bool) -> pd.DataFrame:
    """Return the product and batch of each profile, indexed as the check of balance needs."""
    rows = [(*profile.key, profile.treatment, profile.treatment + (profile.batch or "")) for profile in profiles]
    units = pd.DataFrame(rows, columns=["subject", "period", "product", "lot"])
    return units.set_index(["subject", "period"] if by_period else "subject")


def _with_derived(table: InputTable, column: ColumnSpec, values: pd.Series) -> InputTable:
    spec = replace(table.spec, columns=(*table.spec.columns, column))
    return replace(table, spec=spec, frame=table.frame.assign(**{column.name: values}))


def _with_derived_columns(table: InputTable, result: PairResult) -> InputTable:
    """Add what a pair of columns shows and neither does alone: how late a sample was, or that a repeat failed."""
    frame = table.frame
    if "nominal_time" in table and "time" in table:
        delay = ColumnSpec("mean_sampling_delay", "Mean sampling delay", unit=table.units.get("time"))
        return _with_derived(table, delay, (frame["time"] - frame["nominal_time"]).round(6))
    if table.name == "incurred_samples":
        fails = incurred_differences(frame).reindex(frame.index) > incurred_limit(result)
        outcome = ColumnSpec("repeat_outcome", "Repeat outcome", "text")
        return _with_derived(table, outcome, fails.map({True: "failed", False: ""}))
    return table


def unbalanced(result: PairResult) -> Observations:
    """Query anything recorded that is more common on one product's subjects or periods than chance explains.

    Dropouts have their own check.
    """
    is_crossover = not result.design.is_parallel
    units = _units(result.profiles, by_period=is_crossover)
    main = result.tables[result.table.name]
    others = [table for name, table in result.tables.items() if name not in (main.name, "dropouts")]

    def repeat_without(chosen: Flags) -> SensitivityAnalysis:
        return repeat_without_subjects(result, "without_unbalanced", compress(result.profiles, chosen))

    tables = [(_with_derived_columns(table, result), units) for table in (main, *others)]
    yield from balance.unbalanced(tables, "period" if is_crossover else "subject", repeat_without)


def _strata(profiles: Sequence[Profile], *attributes: str) -> Codes:
    """Number the profiles so that those alike in these attributes, such as "sequence", have the same number."""
    names = [str([getattr(profile, name) for name in attributes]) for profile in profiles]
    return np.unique(names, return_inverse=True)[1]


def _response(what: str, item: Assessment, values: Floats, *, min_fold: float, **details: Any) -> Response:
    return Response(what, item.parameter, label_of(item.parameter), values, min_shift=log(min_fold), **details)


def _along_the_subjects(profiles: Sequence[Profile]) -> list[Division]:
    return structure.along_the_order("subject_order", [profile.subject for profile in profiles])


def _by_demographics(result: PairResult, subjects: Sequence[Profile]) -> list[Division]:
    if "demographics" not in result.tables:
        return []
    traits = balance.traits_of(result.tables["demographics"], _units(subjects, by_period=False).assign(lot=""))
    return [Division(trait.column, f"{trait.relation} {trait.value}", trait.has) for trait in traits if trait.column]


def _ratio_responses(result: PairResult, item: Assessment) -> Iterator[Response]:
    """Yield the subjects' ratios, which should not follow their order or demographics, nor form clusters."""
    is_parallel = item.design.is_parallel
    subjects, values = values_compared(item)
    if not subjects:
        return
    # Groups and cohorts that disagree have their own queries, and a period effect sets the sequences apart.
    strata = _strata(subjects, "group", "cohort", *(() if is_parallel else ("sequence",)))
    values = values - group_means(values, strata)
    ratios = partial(
        _response, "ratio", item, values, strata=strata, is_test=are_test(subjects) if is_parallel else None
    )
    yield ratios(min_fold=structure.MODERATE_FOLD, divisions=_along_the_subjects(subjects))
    divisions = _by_demographics(result, subjects)
    yield ratios(min_fold=structure.LARGE_FOLD, divisions=divisions, may_cluster=not is_parallel)


def _exposure_response(item: Assessment) -> Response:
    """Return each subject's mean, which should not follow the sequence, the group or the order of the subjects."""
    each_subject = list(by_subject(item.used).values())
    subjects = [periods[0] for periods in each_subject]
    means = np.array([logs_of(periods, item.parameter).mean() for periods in each_subject])
    divisions = structure.by_level("group", [profile.group for profile in subjects]) + _along_the_subjects(subjects)
    if item.design.is_parallel:
        strata = _strata(subjects, "treatment")
    else:
        strata = _strata(subjects)
        divisions += structure.by_level("sequence", [profile.order for profile in subjects])
    return _response("exposure", item, means, min_fold=structure.VERY_LARGE_FOLD, divisions=divisions, strata=strata)


def _period_response(item: Assessment) -> Response:
    """Return the values without the effect of the product, which within a subject should not follow the period."""
    profiles = sorted(item.used, key=lambda profile: profile.period)
    product_effect = item.estimate.difference if item.estimate else 0
    values = logs_of(profiles, item.parameter) - product_effect * are_test(profiles)
    periods = structure.by_level("period", [profile.period for profile in profiles])
    subjects = _strata(profiles, "subject")
    return _response("level", item, values, min_fold=structure.FOLD_BETWEEN_PERIODS, divisions=periods, strata=subjects)


def _replicate_response(item: Assessment) -> Response:
    """Return the ratios of each subject's two reference values. Clusters of them would widen a scaled limit."""
    references = by_subject([profile for profile in item.used if profile.treatment == "R"])
    pairs = [periods for periods in references.values() if len(periods) == 2]
    subjects = [first for first, _ in pairs]
    ratios = logs_of([second for _, second in pairs], item.parameter) - logs_of(subjects, item.parameter)
    return _response(
        "replicates",
        item,
        ratios,
        min_fold=structure.VERY_LARGE_FOLD,
        divisions=_along_the_subjects(subjects),
        strata=_strata(subjects, "sequence", "group"),
        may_cluster=True,
    )


def _between_products(result: PairResult, parameter: str, min_fold: float) -> Iterator[Response]:
    """Yield the log values of a parameter such as half-life, to be tested for a difference between the products."""
    profiles = [profile for profile in result.analysed if profile.has(parameter)]
    if profiles:
        yield Response(
            parameter,
            "",
            label_of(parameter),
            logs_of(profiles, parameter),
            divisions=[Division("product", "T", are_test(profiles))],
            strata=_strata(profiles, "group" if result.design.is_parallel else "subject"),
            min_shift=log(min_fold),
        )


def _fold_for_tmax(result: PairResult) -> float:
    """Return the ratio of Tmax that is queried. A smaller one is enough if the medians are hours apart."""
    test, reference = (values_of(result.analysed, TMAX.id, product) for product in "TR")
    hours_apart = result.hours_per_unit * abs(median(test) - median(reference)) if test and reference else 0
    return structure.LARGE_FOLD if round(hours_apart, 1) >= structure.HOURS_FAR_APART else structure.VERY_LARGE_FOLD


def _is_of_outliers(result: PairResult, effect: Effect) -> bool:
    """Whether an effect is only a cluster of outliers, which the check of extreme values deals with.

    That check must name at least half as many subjects as the smaller cluster has, unless it is a small cluster of
    reference replicates.
    """
    if effect.division.factor != "cluster":
        return False
    is_higher = effect.division.members
    in_smaller = min(is_higher.sum(), (~is_higher).sum())
    if effect.response.what == "replicates" and in_smaller < MAX_FRACTION_OF_REFERENCE_OUTLIERS * len(is_higher):
        return True
    queries = [observed for observed in extreme_values(result) if isinstance(observed, Query)]
    named = {profile.subject for query in queries for profile in query.facts["profiles"]}
    return bool(len(named) >= in_smaller / 2)


def unexpected_effects(result: PairResult) -> Observations:
    """Query a large effect of something that should have none, such as the period or the order of the subjects.

    Half-life and Tmax, which no criterion judges, should likewise not differ much between the products.
    """
    if regularity.clipped_values(result.table):
        return  # That distorts Cmax and Tmax, and has its own query.
    responses = list(_between_products(result, "half_life", structure.MODERATE_FOLD))
    if not result.options.tmax_limits:
        responses += _between_products(result, TMAX.id, _fold_for_tmax(result))
    for item in result.primary:
        responses += _ratio_responses(result, item)
        responses.append(_exposure_response(item))
        if not item.design.is_parallel:
            responses.append(_period_response(item))
        if item.approach.is_scaled:
            responses.append(_replicate_response(item))
    effects = [effect for effect in structure.large_effects(responses) if not _is_of_outliers(result, effect)]
    yield from structure.one_query_for_each_kind(effects)


def _spreads_of(item: Assessment) -> Iterator[Spread]:
    """Yield a parameter's variation within subjects, and between the subjects of each product."""
    label = label_of(item.parameter)
    within_subjects = partial(Spread, "within_subjects", label, least=regularity.LEAST_CV_WITHIN_SUBJECTS)
    between_subjects = partial(Spread, "between_subjects", label, least=regularity.LEAST_CV_BETWEEN_SUBJECTS)
    if not item.design.is_parallel:
        subjects, ratios = values_compared(item)
        sequences = _strata(subjects, "sequence")
        df = len(ratios) - len(set(sequences))
        if df > 0:
            residuals = ratios - group_means(ratios, sequences)
            yield within_subjects(sqrt((residuals**2).sum() / df / 2), df=df)
    for product, within in (("T", item.within_test), ("R", item.within_reference)):
        if within:
            yield within_subjects(within.sd, df=within.df, names=(product,))
        logs = np.log(values_of(item.used, item.parameter, product))
        if len(logs) > 1:
            yield between_subjects(float(logs.std(ddof=1)), df=len(logs) - 1, names=(product,))


def _spreads_about_a_multiple(result: PairResult) -> Iterator[Spread]:
    """Yield the variation of pairs of profiles about a constant ratio between them."""
    if result.schedule:
        logs = quantified_logs(result.schedule.concentrations)
        names = [profile.name for profile in result.profiles]
        for one, other, sd, df in similar_rows(logs, min_columns=MIN_SAMPLES_FOR_A_MULTIPLE):
            yield Spread(
                "profiles", "", sd, df=df, least=regularity.LEAST_CV_OF_AN_ASSAY, names=(names[one], names[other])
            )


def too_regular(result: PairResult) -> Observations:
    """Query values that pile up at the highest, or else vary too little, unless they are queried as copies or logs."""
    spreads = [spread for item in result.primary for spread in _spreads_of(item)]
    queries = regularity.clipped_values(result.table) or list(regularity.too_regular(spreads))
    queries = queries or list(regularity.too_regular(list(_spreads_about_a_multiple(result))))
    if queries and not any(copied_values(result)) and not any(concentrations_that_may_be_logs(result)):
        yield from queries


DATA_CHECKS = (for_each_pair(unbalanced), for_each_pair(unexpected_effects), for_each_pair(too_regular))

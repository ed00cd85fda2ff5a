"""The data checks of a pharmacokinetic study, in the order in which their queries are reported.

A check runs once for the whole study, unless it is wrapped here in `for_each_analyte` or `for_each_pair` (each pair of
treatments, in each analyte). A finding that several of those share is one query. The wording of the queries is in
`templates/queries/pk.txt.j2`.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from be_lib.studies.core.outcome import Exclusion, Query, SensitivityAnalysis
from be_lib.studies.core.query import CHANGES_CONCLUSION, Observations, query_id
from be_lib.studies.pk.assessment import Scope
from be_lib.studies.pk.data_checks import (
    conduct,
    copies,
    descriptions,
    dosing,
    dosing_events,
    dropouts,
    extremes,
    groups,
    laboratory,
    missing,
    other_designs,
    patterns,
    predose,
    runs,
    sampling,
    terminal_phase,
    times,
)
from be_lib.studies.pk.data_checks.shared import worded
from be_lib.studies.pk.requirements import in_scope
from be_lib.studies.pk.result import PairResult, PkStudy, ProfileSet

AnalyteOrPair = TypeVar("AnalyteOrPair", bound=ProfileSet)


def _merged(queries: Mapping[Scope, Query]) -> Query:
    """Return one query for a finding that was made in these analytes or pairs. Its id names them all.

    It has the wording and the facts of the most serious, and the facts of each under `by_scope`.
    """

    def seriousness(scope: Scope) -> tuple[bool, bool]:
        return queries[scope].id.endswith(CHANGES_CONCLUSION), queries[scope].overturns

    first, *others = sorted(queries, key=seriousness, reverse=True)
    most_serious = queries[first]
    kind_and_scopes = query_id(most_serious.kind, found=[scope.id.replace("/", ".") for scope in queries])
    opening = worded("in_analytes_and_pairs", first=first.name, others=[scope.name for scope in others])
    return replace(
        most_serious,
        id=kind_and_scopes + most_serious.id.removeprefix(most_serious.kind),
        message=f"{opening} {most_serious.message}",
        second_analyses=tuple(scope.id_of(id) for scope, query in queries.items() for id in query.second_analyses),
        facts={**most_serious.facts, "by_scope": {scope.id: query.facts for scope, query in queries.items()}},
    )


def _run_on_each(data_check: Callable[[AnalyteOrPair], Observations], results: Iterable[AnalyteOrPair]) -> Observations:
    """Yield what a check observes in each primary analyte or pair, and name that one if the study has several."""
    by_finding: dict[str, dict[Scope, Query]] = {}
    for result in results:
        scope = result.scope
        if not scope.is_primary:
            continue
        for observed in data_check(result):
            if not scope.id or isinstance(observed, Exclusion):
                yield observed
            elif isinstance(observed, Query):
                by_finding.setdefault(observed.id.removesuffix(CHANGES_CONCLUSION), {})[scope] = observed
            elif isinstance(observed, SensitivityAnalysis):
                yield replace(observed, id=scope.id_of(observed.id), label=scope.label_of(observed.label))
            else:
                yield in_scope(observed, scope)
    yield from map(_merged, by_finding.values())


def for_each_pair(data_check: Callable[[PairResult], Observations]) -> Callable[[PkStudy], Observations]:
    return lambda study: _run_on_each(data_check, study.pairs)


def for_each_analyte(data_check: Callable[[ProfileSet], Observations]) -> Callable[[PkStudy], Observations]:
    return lambda study: _run_on_each(data_check, study.analytes)


DATA_CHECKS = (
    for_each_pair(dropouts.excluded_by_the_config),
    for_each_pair(missing.nothing_quantifiable),
    for_each_pair(predose.excluded_for_predose),
    for_each_pair(predose.kept_despite_predose),
    for_each_pair(predose.baseline_unlike_the_guidance),
    for_each_pair(predose.no_baseline_to_subtract),
    for_each_pair(dropouts.unusual_dropouts),
    for_each_pair(dropouts.left_within_a_period),
    for_each_pair(dropouts.parameters_left_blank),
    dropouts.subjects_without_data,
    dropouts.missing_from_an_analyte,
    for_each_analyte(copies.copied_values),
    for_each_pair(extremes.extreme_values),
    for_each_pair(laboratory.concentrations_that_may_be_logs),
    for_each_pair(missing.missing_samples),
    for_each_pair(predose.no_predose_sample),
    for_each_pair(missing.parameters_not_estimable),
    for_each_pair(laboratory.blq_within_a_profile),
    for_each_pair(times.times_far_from_nominal),
    for_each_pair(times.several_doses),
    for_each_pair(terminal_phase.auc_inf_fails_alone),
    for_each_pair(terminal_phase.auc_inf_left_blank),
    for_each_pair(sampling.weak_sampling),
    for_each_pair(sampling.truncated_early),
    sampling.dates_unlike_sampling,
    for_each_pair(laboratory.values_out_of_range),
    for_each_pair(terminal_phase.auc_inf_under_auc_last),
    for_each_pair(terminal_phase.partial_area_over_the_whole),
    for_each_pair(terminal_phase.poor_terminal_fits),
    for_each_pair(terminal_phase.chosen_windows),
    for_each_analyte(dosing.rising_troughs),
    for_each_analyte(dosing.interval_unlike_the_samples),
    for_each_pair(dosing.samples_after_the_interval),
    dosing.doses_not_given_or_unequal,
    for_each_pair(dosing_events.doses_in_doubt),
    dosing.doses_off_schedule,
    dosing.dose_unlike_the_config,
    for_each_pair(dosing.dose_column_differs),
    other_designs.steady_state_columns,
    other_designs.two_stages,
    other_designs.partial_areas_not_compared,
    for_each_pair(groups.weights_of_cohorts),
    for_each_pair(groups.weights_of_groups),
    for_each_pair(groups.groups_that_disagree),
    for_each_pair(groups.cohorts_that_disagree),
    for_each_pair(groups.small_sequence),
    for_each_pair(patterns.unbalanced),
    for_each_pair(patterns.unexpected_effects),
    for_each_pair(patterns.too_regular),
    for_each_pair(conduct.too_few_for_scaling),
    for_each_pair(conduct.method_unlike_the_guidance),
    for_each_pair(conduct.pooled_variance),
    for_each_pair(conduct.looser_criteria),
    for_each_analyte(laboratory.data_unlike_the_stated_limit),
    conduct.stated_lots,
    conduct.subjects_under_age,
    conduct.specimen_unlike_the_guidance,
    conduct.failing_but_not_primary,
    dropouts.dropouts_with_later_data,
    for_each_analyte(laboratory.limits_that_disagree),
    descriptions.descriptions_that_disagree,
    for_each_analyte(runs.analytical_runs),
    for_each_analyte(runs.poor_validation),
    for_each_analyte(laboratory.incurred_samples_unlike_the_data),
)

"""Every comparison of one analyte between two treatments: the main ones, their variants, and checks on the models."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product

from be_lib.common.errors import InputError, NotEstimableError
from be_lib.studies.core.outcome import Check, check, flag
from be_lib.studies.core.result import outcome_of
from be_lib.studies.pk.approaches import ABE
from be_lib.studies.pk.assessment import ALL_DATA, UNCORRECTED, UNSCALED, Assessment
from be_lib.studies.pk.design import BATCH_MODELS
from be_lib.studies.pk.exclusions import exclusions_of
from be_lib.studies.pk.parameters import TMAX, can_give, compared, label_of, primary_parameters
from be_lib.studies.pk.profiles import ExclusionRule, Profile
from be_lib.studies.pk.requirements import cohort_check, subjects_check
from be_lib.studies.pk.result import PairResult
from be_lib.studies.pk.tmax import TmaxComparison


def _has_cohorts(pair: PairResult) -> bool:
    return pair.design.models_cohorts and len({profile.cohort for profile in pair.profiles}) > 1


def _variants(pair: PairResult) -> dict[str, PairResult]:
    """Return the pair as it is under each variant of the analysis that applies to this study."""
    variants: dict[str, PairResult] = {}
    if _has_cohorts(pair):
        variants = {id: pair.under(batch_model=id) for id in BATCH_MODELS if id != pair.options.batch_model}
    if pair.approach.reports_contrast:
        variants[UNSCALED] = pair.under(approach=ABE.method.id)
    if pair.subtracts_baseline and pair.scope.is_primary:
        variants[UNCORRECTED] = replace(pair, baseline="none").rederived()
    if pair.config.exclude and pair.scope.is_primary:
        variants[ALL_DATA] = pair.with_exclusions([])
    return variants


def _unmet(item: Assessment, id: str, requirement: str, message: str) -> Check:
    """Return an unmet requirement if the comparison is primary, and otherwise a note."""
    if item.decisive:
        return check(f"{id}/{item.id}", requirement, met=False, message=message, required=True)
    return flag(f"{id}/{item.id}", requirement, met=False, message=message)


def _model_checks(item: Assessment) -> Iterator[Check]:
    """Require that the model converged, and that period effects cancel in a scaled estimate."""
    if item.failure:
        yield _unmet(item, "converged", f"The model for {item.label} converged", f"No result: {item.failure}.")
    if item.approach.is_scaled and item.contrast and not item.contrast.free_of_periods:
        requirement = f"The scaled estimate for {item.label} is free of period effects"
        yield _unmet(item, "period_effects", requirement, "A sequence has no subject with every period.")


def _not_estimable_note(pair: PairResult, parameter: str, variant: str | None, error: NotEstimableError) -> Check:
    id = pair.scope.id_of(parameter, variant)
    label = pair.scope.label_of(label_of(parameter), variant)
    return flag(f"estimable/{id}", f"Comparison of {label}", None, f"Not possible: {error}.")


def _likely_cause(profiles: Sequence[Profile], parameter: str) -> str:
    """Return a remark in brackets on why too few profiles have the parameter; "" if nothing explains it."""
    reasons = [profile.lacks[parameter] for profile in profiles if parameter in profile.lacks]
    if reasons:
        return f" ({min(reasons)})"
    rules = Counter(profile.cause for profile in profiles if profile.cause)
    if not rules:
        return ""
    commonest = rules.most_common(1)[0][0]
    if commonest is ExclusionRule.PREDOSE:
        advice = "; at steady state give `dosing_interval`, and for an endogenous drug see `predose_limit`"
    else:
        advice = f", such as: {next(profile.excluded for profile in profiles if profile.cause is commonest)}"
    return f" ({rules.total()} of {len(profiles)} periods are excluded by rule{advice})"


def _assess_all(pair: PairResult, variants: Mapping[str, PairResult]) -> tuple[list[Assessment], list[Check]]:
    """Compare every parameter, in the main analysis and then in each variant.

    If a primary comparison, or the only one, cannot be made, the study is refused. Any other gets a note.
    """
    assessments: list[Assessment] = []
    checks: list[Check] = []
    parameters = compared(pair.options, pair.table)

    def attempt(parameter: str, variant: str | None) -> None:
        is_main = variant is None and pair.scope.is_primary
        is_primary = is_main and parameter in primary_parameters(pair.options)
        data = variants[variant] if variant else pair
        try:
            assessments.append(data.assess(parameter, is_primary=is_primary, variant=variant))
            checks.extend(_model_checks(assessments[-1]))
        except NotEstimableError as error:
            if is_primary or (is_main and len(parameters) == 1):
                label = pair.scope.label_of(label_of(parameter))
                cause = f"{label} cannot be compared by {pair.options.approach}: {error}"
                raise InputError(pair.table.whole_problem(cause + _likely_cause(pair.profiles, parameter))) from None
            checks.append(_not_estimable_note(pair, parameter, variant, error))

    for parameter in parameters:
        attempt(parameter, None)
    for variant, main in product(variants, tuple(assessments)):
        if variant != UNSCALED or main.approach.is_scaled:
            attempt(main.parameter, variant)
    return assessments, checks


def _main_tmax(pair: PairResult) -> tuple[TmaxComparison | None, list[Check]]:
    """Compare Tmax if the data have it. If that is impossible, refuse the study for a primary Tmax, or give a note."""
    if not can_give(pair.table, TMAX.id):
        return None, []
    try:
        return pair.assess_tmax(), []
    except NotEstimableError as error:
        if pair.options.tmax_limits and pair.scope.is_primary:
            cause = f"{pair.scope.label_of(TMAX.label)} cannot be compared: {error}"
            raise InputError(pair.table.whole_problem(cause)) from None
        return None, [_not_estimable_note(pair, TMAX.id, None, error)]


def compare_pair(pair: PairResult) -> PairResult:
    """Analyse one pair, whose table and profiles are in T and R. The result has an outcome for this pair alone."""
    variants = _variants(pair)
    assessments, checks = _assess_all(pair, variants)
    tmax, tmax_notes = _main_tmax(pair)
    pair = replace(pair, assessments=tuple(assessments), tmax=tmax)
    comparisons = [item.comparison() for item in assessments]
    if tmax:
        comparisons.append(tmax.comparison())
        if tmax.limits and ALL_DATA in variants:
            comparisons.append(variants[ALL_DATA].assess_tmax().comparison(ALL_DATA))
    if pair.scope.is_primary:
        checks.insert(0, pair.scope.named_in(subjects_check(pair)))
        if pair.main and _has_cohorts(pair):
            checks.append(pair.scope.named_in(cohort_check(pair)))
    exclusions = exclusions_of(pair.table, pair.profiles, pair.config.exclude, pair.main)
    outcome = outcome_of(pair.study, pair.guidance, comparisons, [*checks, *tmax_notes], exclusions)
    return replace(pair, outcome=outcome)

"""The criteria of bioequivalence, unscaled and scaled, and `assess`, which applies one to a parameter."""

from collections.abc import Sequence
from dataclasses import replace

from be_lib.common.criteria import BE_LIMITS, MIN_SUBJECTS_FOR_SCALING, NTI_SD_RATIO_LIMIT
from be_lib.common.errors import NotEstimableError
from be_lib.common.rounding import within_limits
from be_lib.config.pk import PkAnalysis
from be_lib.stats import scaled
from be_lib.stats.average import AverageFit, LogRatio
from be_lib.stats.mixed import NotConvergedError, mixed_model
from be_lib.stats.replicate import ReplicateData, anova_within_subject, method_a
from be_lib.studies.core.methods import method_named
from be_lib.studies.pk.assessment import Approach, Assessment
from be_lib.studies.pk.design import StudyDesign, replicate_data
from be_lib.studies.pk.profiles import Profile, by_subject


def _judged_by_interval(item: Assessment, fit: AverageFit) -> Assessment:
    fit = fit.at_level(item.alpha)
    return replace(item, fit=fit, estimate=fit.estimate, passed=fit.estimate.within(item.limits))


def _judged_by_mixed_model(item: Assessment, data: ReplicateData) -> Assessment:
    try:
        return _judged_by_interval(item, mixed_model(data))
    except NotConvergedError as error:
        return replace(item, failure=str(error))


def _meets_point_estimate_constraint(estimate: LogRatio) -> bool:
    return within_limits(estimate.ratio, estimate.ratio, BE_LIMITS)


def _obstacle_to_scaling(item: Assessment, data: ReplicateData) -> str | None:
    """Return the reason that FDA's scaled bound cannot be computed from these data, if there is one."""
    needs_both_variances = item.approach.limits_sd_ratio
    if any(max(map(sequence.count, "TR")) > 2 for sequence in data.sequences):
        return "a sequence gives one product more than twice"
    if needs_both_variances and not (item.within_reference and item.within_test):
        return "it needs a full replicate, in which both products are given twice"
    if item.within_reference is None:
        return "too few subjects received the reference twice"
    if not scaled.periods_cancel(data.sequences):
        return "period effects do not cancel across these sequences"
    if item.contrast is None and (needs_both_variances or item.within_reference.sd >= scaled.RSABE_SWITCH):
        return "too few subjects have every period"
    return None


def _with_scaled_bound(item: Assessment, data: ReplicateData, theta: float) -> Assessment:
    """Add the within-subject variances and FDA's scaled bound. An unscaled approach can do without the bound."""
    item = replace(
        item,
        within_reference=scaled.contrast_within_subject(data, "R"),
        within_test=scaled.contrast_within_subject(data, "T"),
        contrast=scaled.subject_contrast(data, item.alpha),
    )
    obstacle = _obstacle_to_scaling(item, data)
    if obstacle and item.approach.is_scaled:
        raise NotEstimableError(obstacle)
    if obstacle or not (item.contrast and item.within_reference):
        return replace(item, contrast=None)
    return replace(item, bound=scaled.scaled_bound(item.contrast, item.within_reference, theta=theta))


def _unscaled(item: Assessment, data: ReplicateData) -> Assessment:
    """Pass if the interval of FDA's mixed model is within the limits. The scaled bound is only for information."""
    return _judged_by_mixed_model(_with_scaled_bound(item, data, scaled.RSABE_THETA), data)


def _reference_scaled(item: Assessment, data: ReplicateData) -> Assessment:
    """Pass if the scaled criterion's upper bound is at most 0, and the point estimate is within 80-125%.

    With sWR under 0.294, judge by the unscaled interval instead.
    """
    item = _with_scaled_bound(item, data, scaled.RSABE_THETA)
    assert item.within_reference
    if item.within_reference.sd < scaled.RSABE_SWITCH:
        return _judged_by_mixed_model(replace(item, approach=ABE), data)
    assert item.contrast and item.bound  # or `_with_scaled_bound` would have refused
    passed = item.bound.upper_bound <= 0 and _meets_point_estimate_constraint(item.contrast)
    return replace(item, estimate=item.contrast, passed=passed)


def _narrow_therapeutic_index(item: Assessment, data: ReplicateData) -> Assessment:
    """Pass if the unscaled interval passes, the bound is at most 0, and the upper limit of σWT/σWR is at most 2.5."""
    item = _judged_by_mixed_model(_with_scaled_bound(item, data, scaled.NTI_THETA), data)
    assert item.bound and item.within_test and item.within_reference
    sd_ratio_upper = scaled.sd_ratio_upper_limit(item.within_test, item.within_reference, item.alpha)
    passed = item.passed and item.bound.upper_bound <= 0 and sd_ratio_upper <= NTI_SD_RATIO_LIMIT
    return replace(item, sd_ratio_upper=sd_ratio_upper, passed=passed)


def _expanding_limits(item: Assessment, data: ReplicateData) -> Assessment:
    """Pass if Method A's interval is within the limits, which widen for Cmax only, and the ratio within 80-125%."""
    reference = anova_within_subject(data, "R")
    if reference is None:
        raise NotEstimableError("too few subjects received the reference twice")
    limits = scaled.expanded_limits(reference) if item.is_of_peak else BE_LIMITS
    fit = method_a(data)
    item = _judged_by_interval(replace(item, limits=limits), fit)
    passed = item.passed and _meets_point_estimate_constraint(fit.estimate)
    return replace(item, passed=passed, within_reference=reference, within_test=anova_within_subject(data, "T"))


ABE = Approach(
    method=method_named("abe"),
    title="Average bioequivalence",
    in_words="unscaled average bioequivalence",
    label_of_use="Unscaled",
    assess_replicate=_unscaled,
)
APPROACHES = (
    ABE,
    Approach(
        method=method_named("rsabe"),
        title="Reference scaling (FDA)",
        in_words="FDA's reference scaling",
        label_of_use="Scaled",
        assess_replicate=_reference_scaled,
        is_scaled=True,
        has_scaled_bound=True,
        reports_contrast=True,
        expected_subjects=MIN_SUBJECTS_FOR_SCALING,
    ),
    Approach(
        method=method_named("nti"),
        title="Narrow therapeutic index (FDA)",
        in_words="FDA's method for a narrow therapeutic index",
        label_of_use="Scaled and unscaled",
        assess_replicate=_narrow_therapeutic_index,
        is_scaled=True,
        has_scaled_bound=True,
        is_stricter_than_unscaled=True,
        limits_sd_ratio=True,
    ),
    Approach(
        method=method_named("abel"),
        title="Expanding limits (EMA)",
        in_words="EMA's expanding limits",
        label_of_use="Expanded limits",
        assess_replicate=_expanding_limits,
        is_scaled=True,
        expands_limits=True,
        is_fdas=False,
    ),
)


def approach_named(id: str) -> Approach:
    return next(approach for approach in APPROACHES if approach.method.id == id)


def assess(profiles: Sequence[Profile], parameter: str, design: StudyDesign, options: PkAnalysis) -> Assessment:
    """Compare test with reference in one parameter. Raises NotEstimableError if the data cannot support that."""
    used = [profile for profile in profiles if profile.has(parameter)]
    if {profile.treatment for profile in used} != {"T", "R"}:
        raise NotEstimableError("it needs values for both the test and the reference product")
    if design.needs_both_periods:
        used = [profile for periods in by_subject(used).values() if len(periods) == 2 for profile in periods]
    item = Assessment(parameter, design, ABE, tuple(used), limits=options.limits, alpha=options.alpha)
    if design.fit:
        return _judged_by_interval(item, design.fit(used, parameter, options))
    approach = approach_named(options.approach)
    return approach.assess_replicate(replace(item, approach=approach), replicate_data(used, parameter))

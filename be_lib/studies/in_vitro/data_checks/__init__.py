"""The data checks of an in vitro study, in the order in which their queries are reported."""

from be_lib.studies.in_vitro.data_checks import (
    choices,
    copies,
    dissolution,
    extremes,
    label,
    missing,
    scales,
    supportive,
)

DATA_CHECKS = (
    copies.copied_values,
    scales.values_on_two_scales,
    extremes.extreme_values,
    label.content_unlike_the_label,
    label.claim_unlike_the_strength,
    choices.excluded_containers,
    choices.areas_turned_off,
    supportive.failing_tests,
    supportive.described_measures_that_differ,
    choices.unequal_batches,
    choices.wide_dose_ratio_limits,
    choices.conditions_pooled,
    missing.high_limit_of_quantification,
    scales.values_that_may_be_logs,
    missing.missing_containers,
    missing.no_collector_or_filter,
    copies.copied_profiles,
    dissolution.incomplete_dissolution,
    dissolution.batches_that_differ,
    dissolution.similar_only_by_plateaus,
    dissolution.similar_only_by_fdas_rule,
)

"""Groups of subjects, cohorts of batches, and sequences: how they are weighted, and whether they agree."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from math import exp, log

import pandas as pd

from be_lib.common.errors import NotEstimableError
from be_lib.common.text import natural_key
from be_lib.stats.crossover import CrossoverFit
from be_lib.studies.core.outcome import Comparison, Query, SensitivityAnalysis
from be_lib.studies.core.query import Observations, QueryKind, query_id, roughly
from be_lib.studies.core.scenario import Scenario, repeat_as_variant, run_sensitivity_analysis
from be_lib.studies.data_checks import subgroups
from be_lib.studies.pk.assessment import VARIANTS, Assessment
from be_lib.studies.pk.data_checks.needs import CROSSOVER, GROUPS, SEVERAL_BATCHES
from be_lib.studies.pk.data_checks.scopes import for_each_pair
from be_lib.studies.pk.data_checks.sensitivity import repeat_on
from be_lib.studies.pk.design import BATCH_MODELS
from be_lib.studies.pk.profiles import one_per_subject
from be_lib.studies.pk.result import PairResult
from be_lib.studies.pk.summaries import values_compared

MAX_FOLD_BETWEEN_RATIOS = 1.2
MAX_SD_BETWEEN_BATCHES = 0.25
MIN_FRACTION_OF_LARGEST_SEQUENCE = 0.25

COHORT_WEIGHTS = QueryKind(
    "cohort_weights",
    "pk",
    topic="analysis",
    needs=(SEVERAL_BATCHES,),
    rule="With several batches, the fixed batch effect or the superbatch changes the conclusion of the `batch_model`.",
    reason="The models weight the cohorts differently. The random batch effect is not queried, since it can fail "
    "merely because there are few batches.",
)
GROUP_WEIGHTS = QueryKind(
    "group_weights",
    "pk",
    topic="analysis",
    needs=(GROUPS,),
    rule="The subjects are in several groups, and pooling them changes the conclusion or cannot be done.",
)
GROUPS_DISAGREE = QueryKind(
    "groups_disagree",
    "pk",
    topic="analysis",
    needs=(GROUPS,),
    rule=f"Two groups' ratios are over {MAX_FOLD_BETWEEN_RATIOS} times apart, and treatment × group has "
    f"p < {subgroups.ALPHA}. Each group's result is shown.",
    reason="One ratio may describe neither. A level of 0.05 would raise too many false alarms.",
)
COHORTS_DISAGREE = QueryKind(
    "cohorts_disagree",
    "pk",
    topic="analysis",
    needs=(SEVERAL_BATCHES,),
    rule=f"Two cohorts' ratios are over {MAX_FOLD_BETWEEN_RATIOS} times apart, treatment × cohort has "
    f"p < {subgroups.ALPHA}, and the SD between batches is over {MAX_SD_BETWEEN_BATCHES}.",
    reason="Batches do differ, with an SD of about 0.1.",
)
SMALL_SEQUENCE = QueryKind(
    "small_sequence",
    "pk",
    topic="patterns",
    needs=(CROSSOVER,),
    rule=f"A sequence of a crossover has under {MIN_FRACTION_OF_LARGEST_SEQUENCE:.0%} of the largest one's subjects.",
    reason="Sequences are weighted equally in the analysis.",
)


def weights_of_cohorts(result: PairResult) -> Observations:
    """Query the choice of batch model, if the fixed effect or the superbatch changes the conclusion."""
    chosen = result.options.batch_model or "fixed"
    not_random = [id for id, model in BATCH_MODELS.items() if not model.is_random]
    analyses = [repeat_as_variant(result, id, f"as {VARIANTS[id]}") for id in not_random]
    changing = [analysis for analysis in analyses if analysis.changes_conclusion]
    if changing:
        yield from changing
        yield COHORT_WEIGHTS.query(chosen, analyses=changing, model=VARIANTS[chosen])


def _groups(result: PairResult) -> list[str]:
    return sorted({profile.group for profile in result.analysed if profile.group}, key=natural_key)


def weights_of_groups(result: PairResult) -> Observations:
    """Repeat the analysis with the groups pooled, and query them if that changes the conclusion."""
    groups = _groups(result)
    if len(groups) > 1:
        ungrouped = tuple(replace(profile, group=None) for profile in result.profiles)
        pooled = repeat_on(result, "groups_pooled", "with the groups pooled", replace(result, profiles=ungrouped))
        yield from GROUP_WEIGHTS.query_if_conclusion_changes(
            pooled, found=groups, groups=groups, is_parallel=result.design.is_parallel
        )


def _disagreement(item: Assessment, factor: str) -> subgroups.Disagreement | None:
    """Test whether a parameter's ratio differs by the subjects' `group` or `cohort`."""
    profiles, values = values_compared(item)
    subjects = pd.DataFrame({"subgroup": [getattr(profile, factor) for profile in profiles], "value": values})
    if item.design.is_parallel:
        subjects["arm"] = [profile.treatment for profile in profiles]
    else:
        subjects["sequence"] = [profile.sequence for profile in profiles]
    return subgroups.disagreement(subjects, min_range=log(MAX_FOLD_BETWEEN_RATIOS))


def _query_on(
    kind: QueryKind, item: Assessment, ratios: Mapping[str, float], analyses: Sequence[SensitivityAnalysis] = ()
) -> Query:
    ids = [f"{name}={roughly(ratio)}" for name, ratio in ratios.items()]
    return kind.query(found=ids, analyses=analyses, parameter=item.label, ratios=ratios)


def _group_alone(result: PairResult, group: str) -> SensitivityAnalysis:
    """Repeat each primary comparison that one group is large enough for.

    The results are only for display. A group is not expected to pass alone, so it has no verdict and cannot fail.
    """
    members = tuple(profile for profile in result.profiles if profile.group == group)
    alone = replace(result, profiles=members).under(batch_model="superbatch")

    def compare() -> Iterator[Comparison]:
        for item in result.primary:
            with suppress(NotEstimableError):
                yield replace(alone.assess(item.parameter).comparison(), verdict=None)

    analysis = run_sensitivity_analysis(result, Scenario(query_id("group", group), f"in group {group} alone", compare))
    shown = tuple(replace(comparison, decisive=False) for comparison in analysis.comparisons)
    return replace(analysis, comparisons=shown, failure=None)


def groups_that_disagree(result: PairResult) -> Observations:
    """Query the first primary parameter whose ratio differs between groups beyond chance, and show each group."""
    for item in result.primary:
        if found := _disagreement(item, "group"):
            analyses = {group: _group_alone(result, group) for group in _groups(result)}
            # The query quotes the ratios that are shown. A group may be too small to have one.
            ratios = {
                group: comparison.values["ratio"]
                for group, analysis in analyses.items()
                for comparison in analysis.comparisons
                if comparison.id == item.id and comparison.values["ratio"]
            }
            if len(ratios) < 2:
                ratios = {group: exp(effect) for group, effect in found.effects.items()}
            yield from analyses.values()
            yield _query_on(GROUPS_DISAGREE, item, ratios, list(analyses.values()))
            return


def cohorts_that_disagree(result: PairResult) -> Observations:
    """Query the first primary parameter whose ratio differs between cohorts by more than batches should."""
    primary = {item.parameter for item in result.primary}
    for item in result.assessments:
        if isinstance(item.fit, CrossoverFit) and item.parameter in primary:
            batches_vary_widely = (item.fit.batch_variance or 0) > MAX_SD_BETWEEN_BATCHES**2
            if batches_vary_widely and _disagreement(item, "cohort"):
                ratios = {cohort: estimate.ratio for cohort, estimate in item.fit.cohort_ratios.items()}
                yield _query_on(COHORTS_DISAGREE, item, ratios)
                return


def small_sequence(result: PairResult) -> Observations:
    """Query a crossover in which one sequence has far fewer subjects than another."""
    sizes = Counter(profile.sequence for profile in one_per_subject(result.analysed))
    if not result.design.is_parallel and min(sizes.values()) < MIN_FRACTION_OF_LARGEST_SEQUENCE * max(sizes.values()):
        ids = [f"{sequence}_{size}" for sequence, size in sizes.items()]
        yield SMALL_SEQUENCE.query(found=ids, sizes=dict(sorted(sizes.items())))


DATA_CHECKS = (
    for_each_pair(weights_of_cohorts),
    for_each_pair(weights_of_groups),
    for_each_pair(groups_that_disagree),
    for_each_pair(cohorts_that_disagree),
    for_each_pair(small_sequence),
)

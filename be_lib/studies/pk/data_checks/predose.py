"""Pre-dose samples: carry-over from an earlier period, and the correction for an endogenous baseline."""

from collections.abc import Sequence
from dataclasses import replace

from be_lib.config.pk import PkAnalysis
from be_lib.studies.core.needs import GUIDANCE, Need
from be_lib.studies.core.outcome import SensitivityAnalysis
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.scenario import repeat_as_variant
from be_lib.studies.pk.assessment import UNCORRECTED, VARIANTS
from be_lib.studies.pk.data_checks.naming import ProfileName, about, name_of
from be_lib.studies.pk.data_checks.needs import CONCENTRATIONS, CROSSOVER, PREDOSE_SAMPLES, SINGLE_DOSE
from be_lib.studies.pk.data_checks.scopes import for_each_pair
from be_lib.studies.pk.data_checks.sensitivity import repeat_on
from be_lib.studies.pk.profiles import ExclusionRule, Profile, by_subject
from be_lib.studies.pk.result import PairResult

USUAL_PREDOSE_LIMIT = PkAnalysis().predose_limit or 0
MAX_FRACTION_WITH_CARRY_OVER = 0.10
MIN_SUBJECTS_FOR_CARRY_OVER_QUERY = 3

PREDOSE_RULE = QueryKind(
    "predose_rule",
    "pk",
    topic="dosing",
    needs=(CONCENTRATIONS, SINGLE_DOSE, PREDOSE_SAMPLES),
    rule="The pre-dose rule excludes a period while baselines are subtracted, or excludes periods of at least "
    f"{MIN_SUBJECTS_FOR_CARRY_OVER_QUERY} subjects who are over {MAX_FRACTION_WITH_CARRY_OVER:.0%} of all. Fewer are "
    "queried if including them changes the conclusion, or cannot be done.",
    reason="Carry-over is rare.",
)
PREDOSE_KEPT = QueryKind(
    "predose_kept",
    "pk",
    topic="dosing",
    needs=(CONCENTRATIONS, SINGLE_DOSE, PREDOSE_SAMPLES),
    rule=f"Profiles with a pre-dose value over {USUAL_PREDOSE_LIMIT:.0%} of Cmax are analysed uncorrected, and none is "
    "in period 1. If one is, they are queried if subtracting baselines, or applying the usual pre-dose rule, changes "
    "the conclusion or cannot be done.",
    reason="Drug that is there before the dose makes the products look alike. What is never there before the first "
    "dose is not endogenous.",
)
NO_PREDOSE_SAMPLE = QueryKind(
    "no_predose_sample",
    "pk",
    topic="dosing",
    needs=(CONCENTRATIONS, CROSSOVER, SINGLE_DOSE),
    rule="In a single-dose study, a period after the first has no pre-dose sample, or only one that is excluded.",
    reason="Carry-over cannot be checked.",
)
BASELINE_SUBTRACTED = QueryKind(
    "baseline_subtracted",
    "pk",
    topic="dosing",
    needs=(CONCENTRATIONS, SINGLE_DOSE),
    rule="Baselines are subtracted though no guidance asks for it, and the uncorrected data change the conclusion.",
)
# Its id is that of the query on the unmet requirement `baseline_correction`, which it replaces.
BASELINE_DEPARTURE = QueryKind(
    "departure",
    "pk",
    topic="guidance",
    needs=(GUIDANCE,),
    rule="The guidance asks for baseline correction, and the config disables it.",
    reason="The result with baselines subtracted is shown.",
)
NO_BASELINE = QueryKind(
    "no_baseline",
    "pk",
    topic="dosing",
    needs=(Need("baseline correction", lambda study: study.subtracts_baseline),),
    rule="Baselines are subtracted, and a profile has no pre-dose sample, or only one that is excluded.",
    reason="That profile is excluded. If no profile has one, nothing is subtracted.",
    overturns_if="If no profile has one",
)


def _excluded_by(rule: ExclusionRule, result: PairResult) -> list[Profile]:
    """Return the profiles that a rule excludes, and that the config does not exclude anyway."""
    return [profile for profile in result.profiles if profile.cause is rule and not profile.excluded_by_user]


def _with_baselines_subtracted(result: PairResult) -> SensitivityAnalysis:
    corrected = replace(result, baseline="subtract").rederived()
    return repeat_on(result, "corrected", "with baselines subtracted", corrected)


def excluded_for_predose(result: PairResult) -> Observations:
    """Repeat the analysis with the periods that the pre-dose rule excludes, and query them if they matter."""
    excluded = _excluded_by(ExclusionRule.PREDOSE, result)
    if not excluded:
        return
    label = "including the periods that the pre-dose rule excludes"
    with_them = repeat_on(result, "predose_kept", label, result.under(predose_limit=None).rederived())
    yield with_them
    affected = len(by_subject(excluded))
    subjects = len(by_subject(result.profiles))
    is_many = affected >= MIN_SUBJECTS_FOR_CARRY_OVER_QUERY and affected > MAX_FRACTION_WITH_CARRY_OVER * subjects
    if is_many or result.subtracts_baseline or with_them.changes_conclusion or with_them.failure:
        yield PREDOSE_RULE.query(
            **about(excluded),
            analyses=[with_them],
            affected=affected,
            subjects=subjects,
            is_many=is_many,
            subtracts_baseline=result.subtracts_baseline,
        )


def kept_despite_predose(result: PairResult) -> Observations:
    """Query profiles that the usual pre-dose rule would exclude, if they look like carry-over or if they matter."""
    kept = [p for p in result.analysed if p.samples and p.samples.predose_to_cmax > USUAL_PREDOSE_LIMIT]
    if not kept or result.subtracts_baseline or result.is_at_steady_state:
        return
    analyses = [_with_baselines_subtracted(result)]
    usual_rule_leaves_enough = len(by_subject(kept)) <= len(by_subject(result.analysed)) / 2
    if usual_rule_leaves_enough:
        changed = result.under(predose_limit=USUAL_PREDOSE_LIMIT).rederived()
        analyses.append(repeat_on(result, "usual_predose_limit", "under the usual pre-dose rule", changed))
    yield from analyses
    is_carry_over = all(profile.period > 1 for profile in kept)
    if is_carry_over or any(analysis.changes_conclusion or analysis.failure for analysis in analyses):
        yield PREDOSE_KEPT.query(**about(kept), analyses=analyses, limit=USUAL_PREDOSE_LIMIT)


def _with_predose_excluded(profiles: Sequence[Profile]) -> list[ProfileName]:
    """Name the profiles that do have a pre-dose sample, which the file or the config excludes."""
    return [name_of(profile) for profile in profiles if profile.samples and profile.samples.predose_is_excluded]


def no_predose_sample(result: PairResult) -> Observations:
    """Query each period after the first that has no pre-dose sample to show carry-over."""
    later_periods = [profile for profile in result.analysed if profile.period > 1]
    lacking = [profile for profile in later_periods if profile.samples and profile.samples.predose is None]
    if lacking and not result.is_at_steady_state:
        yield NO_PREDOSE_SAMPLE.query(**about(lacking), sample_excluded=_with_predose_excluded(lacking))


def baseline_unlike_the_guidance(result: PairResult) -> Observations:
    """Query a baseline correction that the guidance asks for and is not made, or that it does not and that matters."""
    is_asked_for = bool(result.guidance.pk and result.guidance.pk.baseline == "subtract")
    is_possible = result.has_concentrations and not result.is_at_steady_state
    if result.subtracts_baseline and not is_asked_for:
        uncorrected = repeat_as_variant(result, UNCORRECTED, VARIANTS[UNCORRECTED])
        if uncorrected.changes_conclusion:
            yield from BASELINE_SUBTRACTED.query_with(uncorrected)
    elif is_asked_for and is_possible and not result.subtracts_baseline:
        yield from BASELINE_DEPARTURE.query_with(_with_baselines_subtracted(result), "baseline_correction")


def no_baseline_to_subtract(result: PairResult) -> Observations:
    """Query each profile that has no pre-dose sample, where baselines are subtracted."""
    if not result.subtracts_baseline:
        return
    excluded = _excluded_by(ExclusionRule.NO_BASELINE, result)
    if excluded:
        yield NO_BASELINE.query(**about(excluded), sample_excluded=_with_predose_excluded(excluded))
    elif all(profile.samples and profile.samples.baseline is None for profile in result.analysed):
        yield NO_BASELINE.query(
            "all", overturns=True, profiles=[], sample_excluded=_with_predose_excluded(result.analysed)
        )


DATA_CHECKS = (
    for_each_pair(excluded_for_predose),
    for_each_pair(kept_despite_predose),
    for_each_pair(baseline_unlike_the_guidance),
    for_each_pair(no_baseline_to_subtract),
    for_each_pair(no_predose_sample),
)

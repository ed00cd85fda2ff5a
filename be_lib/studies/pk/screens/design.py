"""The method, the weights and the size of a pharmacokinetic study."""

from dataclasses import replace
from itertools import combinations
from math import comb, log, sqrt

from be_lib.errors import NotEstimableError
from be_lib.inputs.text import natural_key
from be_lib.phrases import counted, listed
from be_lib.stats.average import LogRatio
from be_lib.stats.distributions import t_cdf
from be_lib.studies.outcome import SecondAnalysis
from be_lib.studies.pk.assessment import VARIANTS, Assessment, assess
from be_lib.studies.pk.result import PkResult
from be_lib.studies.pk.screens.again import analysed_again
from be_lib.studies.queries.departures import DEPARTURE
from be_lib.studies.queries.lots import lots_unlike_those_stated
from be_lib.studies.queries.notices import Notices, asked_if_it_turns, query, query_id, sensitivity_analysis

MIN_SUBJECTS_FOR_SCALING = 24
"""FDA, Statistical Approaches to Establishing Bioequivalence."""
CHANCE_OF_DISAGREEMENT = 0.005
LEAST_DISAGREEMENT = 1.2
_METHODS = {
    "abe": "unscaled average bioequivalence",
    "rsabe": "FDA's reference scaling",
    "nti": "FDA's method for a narrow therapeutic index",
    "abel": "EMA's expanding limits",
}


def too_few_for_scaling(result: PkResult) -> Notices:
    fewest = min((item.evaluable for item in result.deciding), default=MIN_SUBJECTS_FOR_SCALING)
    if result.config.analysis.approach == "rsabe" and fewest < MIN_SUBJECTS_FOR_SCALING:
        finding = (
            f"Reference scaling rests on {counted(fewest, 'evaluable subject')}. FDA expects at least "
            f"{MIN_SUBJECTS_FOR_SCALING}, since the limit comes from their variance."
        )
        yield query(query_id("too_few_for_scaling", fewest), finding, "Answer with the justification.")


def method_unlike_the_guidance(result: PkResult) -> Notices:
    options, asked_for = result.config.analysis, result.guidance.pk.approach if result.guidance.pk else None
    if result.config.guidance and not asked_for and options.approach == "abel":
        asked_for = "abe"
    if asked_for and asked_for != options.approach:
        label, theirs = f"by {_METHODS[asked_for]}", options.model_copy(update={"approach": asked_for})
        second = analysed_again(result, "guidance_method", label, result.profiles, theirs)
        finding = f"The study is judged by {_METHODS[options.approach]}, which is not the guidance's method."
        yield from asked_if_it_turns(second, query_id("other_method", options.approach), finding, DEPARTURE)


def pooled_variance(result: PkResult) -> Notices:
    options = result.config.analysis
    if result.design == "parallel" and options.variance == "pooled":
        welch = options.model_copy(update={"variance": "welch"})
        second = analysed_again(result, "welch", "with unequal variances", result.profiles, welch)
        yield from asked_if_it_turns(second, "pooled_variance", "The two arms' variances are taken to be equal.")


def weights_of_cohorts(result: PkResult) -> Notices:
    """The random batch effect is not held against a study: with few batches it fails for want of them."""
    chosen = result.config.analysis.batch_model or "fixed"
    seconds = [sensitivity_analysis(result.outcome, name, f"as {VARIANTS[name]}") for name in ("fixed", "superbatch")]
    if turning := [second for second in seconds if second.turns]:
        yield from turning
        finding = f"The result depends on the weight that the {VARIANTS[chosen]} gives each cohort of batches."
        remedy = "Answer with the justification, such as the protocol's choice of model."
        yield query(query_id("cohort_weights", chosen), finding, remedy, seconds=turning)


def _groups(result: PkResult) -> list[str]:
    return sorted({profile.group for profile in result.analysed if profile.group}, key=natural_key)


def groups_pooled(result: PkResult) -> Notices:
    if result.design == "2x2" and len(groups := _groups(result)) > 1:
        pooled = [replace(profile, group=None) for profile in result.profiles]
        second = analysed_again(result, "groups_pooled", "with the groups pooled", pooled)
        finding = f"The model has periods within {counted(len(groups), 'group')}."
        yield from asked_if_it_turns(second, query_id("group_weights", found=groups), finding)


def _by_group(result: PkResult, parameter: str) -> dict[str, Assessment]:
    """Each group that is large enough to be analysed alone."""
    found = {}
    options = result.config.analysis.model_copy(update={"batch_model": "superbatch"})
    for group in _groups(result):
        try:
            found[group] = assess([p for p in result.profiles if p.group == group], parameter, result.design, options)
        except NotEstimableError:
            continue
    return found


def _disagree(estimates: list[LogRatio]) -> bool:
    """Welch's test of each pair, allowing for the number of pairs."""
    for one, other in combinations(estimates, 2):
        gap, variance = abs(one.difference - other.difference), one.se**2 + other.se**2
        if gap > log(LEAST_DISAGREEMENT) and variance:
            df = variance**2 / (one.se**4 / one.df + other.se**4 / other.df)
            if 2 * t_cdf(-gap / sqrt(variance), df) * comb(len(estimates), 2) < CHANCE_OF_DISAGREEMENT:
                return True
    return False


def groups_that_disagree(result: PkResult) -> Notices:
    if len(_groups(result)) < 2:
        return
    by_parameter = {item.label: _by_group(result, item.parameter) for item in result.deciding}
    estimates = {
        label: {group: item.estimate for group, item in groups.items() if item.estimate}
        for label, groups in by_parameter.items()
    }
    if not (disagreeing := [label for label, own in estimates.items() if _disagree(list(own.values()))]):
        return
    shown = []
    for group in _groups(result):
        own = [groups[group].comparison(result.design) for groups in by_parameter.values() if group in groups]
        # A group is not expected to pass alone.
        comparisons = tuple(replace(item, verdict=None) for item in own)
        shown.append(SecondAnalysis(query_id("group", group), f"in group {group} alone", comparisons))
    yield from shown
    ratios = listed(f"{item.ratio:.0%} in group {group}" for group, item in estimates[disagreeing[0]].items())
    finding = f"The groups disagree by more than chance, so one ratio may describe neither. {disagreeing[0]}: {ratios}."
    remedy = "Check each group's codes and conduct, then correct or answer."
    yield query(query_id("groups_disagree", found=_groups(result)), finding, remedy, seconds=shown)


def stated_lots(result: PkResult) -> Notices:
    frame = result.table.frame
    yield from lots_unlike_those_stated(result.config.design.batches, frame["treatment"], frame.get("batch"))


SCREENS = (
    too_few_for_scaling,
    method_unlike_the_guidance,
    pooled_variance,
    weights_of_cohorts,
    groups_pooled,
    groups_that_disagree,
    stated_lots,
)

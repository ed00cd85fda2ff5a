"""The study's method, criteria, subjects and specimen, held against what FDA and the guidance expect."""

from be_lib.common.criteria import ALPHA, BE_LIMITS, MIN_SUBJECTS_FOR_SCALING
from be_lib.studies.core.needs import GUIDANCE, Need, with_column
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.data_checks.lots import lots_unlike_those_stated
from be_lib.studies.pk.approaches import ABE, approach_named
from be_lib.studies.pk.data_checks.needs import SCALING
from be_lib.studies.pk.data_checks.scopes import for_each_pair
from be_lib.studies.pk.data_checks.sensitivity import repeat_on
from be_lib.studies.pk.parameters import USUALLY_PRIMARY, primary_parameters
from be_lib.studies.pk.prescribed import is_supportive
from be_lib.studies.pk.result import PairResult, PkStudy

ADULT_AGE = 18
_USUAL_SPECIMENS = ("plasma", "serum", "blood")
TOO_FEW_FOR_SCALING = QueryKind(
    "too_few_for_scaling",
    "pk",
    topic="guidance",
    needs=(SCALING,),
    rule=f"The `approach` is `rsabe`, and under {MIN_SUBJECTS_FOR_SCALING} subjects are evaluable.",
    reason="That is the figure in FDA's Statistical Approaches to Establishing Bioequivalence.",
)
OTHER_METHOD = QueryKind(
    "other_method",
    "pk",
    topic="guidance",
    needs=(GUIDANCE,),
    rule="The `approach` is not the guidance's, and the guidance's changes the conclusion or cannot be applied.",
    reason="Under a guidance that names no approach, EMA's expanding limits are compared with the unscaled limits.",
    overturns_if="If the guidance's approach is `nti`",
)
POOLED_VARIANCE = QueryKind(
    "pooled_variance",
    "pk",
    topic="analysis",
    needs=(Need("a parallel design", lambda study: study.design.is_parallel),),
    rule="A parallel study has `variance: pooled`, and Welch's interval changes the conclusion or cannot be made.",
    reason="The two arms' variances may not be equal.",
)
LOOSER_CRITERIA = QueryKind(
    "looser_criteria",
    "pk",
    topic="guidance",
    rule=f"`alpha` is over {ALPHA}, or `limits` are wider than {BE_LIMITS[0]:.0%} to {BE_LIMITS[1]:.0%}.",
    reason="Those are FDA's criteria, and the result under them is shown.",
)
UNDER_AGE = QueryKind(
    "under_age",
    "pk",
    topic="guidance",
    needs=(GUIDANCE, with_column("the subjects' ages", "age", "demographics")),
    rule=f"The study is under a guidance, and a subject is under {ADULT_AGE}.",
)
OTHER_SPECIMEN = QueryKind(
    "other_specimen",
    "pk",
    topic="guidance",
    needs=(GUIDANCE, with_column("the name of the specimen", "specimen")),
    rule="The study is under a guidance, and the specimen is not blood, plasma or serum.",
    reason="The guidance measures the drug in plasma.",
)
FAILS_BUT_NOT_PRIMARY = QueryKind(
    "fails_but_does_not_decide",
    "pk",
    topic="guidance",
    rule="The primary comparisons pass, but Cmax or an area fails that would be primary were it not for `decide_on`, "
    "`truncate_at` or `deciding_analytes`.",
    reason="A pair of treatments that is not primary is another product, and is only shown.",
)


def too_few_for_scaling(result: PairResult) -> Observations:
    """Query FDA's reference scaling on fewer evaluable subjects than FDA expects."""
    expected = result.approach.expected_subjects
    subjects = min((item.evaluable for item in result.primary), default=expected)
    if subjects < expected:
        yield TOO_FEW_FOR_SCALING.query(subjects, subjects=subjects, minimum=expected)


def method_unlike_the_guidance(result: PairResult) -> Observations:
    """Repeat the analysis by the guidance's approach, if that is another, and query it if the conclusion changes."""
    used = result.approach
    if result.guidance.pk and result.guidance.pk.approach:
        expected = approach_named(result.guidance.pk.approach)
    elif result.config.guidance and not used.is_fdas:
        expected = ABE
    else:
        return
    # Whether the design allows scaling at all is a requirement.
    if expected != used and result.design.is_replicate:
        changed = result.under(approach=expected.method.id, limits=BE_LIMITS)
        repeated = repeat_on(result, "guidance_method", f"by {expected.in_words}", changed)
        yield from OTHER_METHOD.query_if_conclusion_changes(
            repeated, used.method.id, overturns=expected.is_stricter_than_unscaled, method=used.in_words
        )


def pooled_variance(result: PairResult) -> Observations:
    """Query a pooled variance in a parallel study, if Welch's interval changes the conclusion."""
    if result.design.is_parallel and result.options.variance == "pooled":
        welch = repeat_on(result, "welch", "with unequal variances", result.under(variance="welch"))
        yield from POOLED_VARIANCE.query_if_conclusion_changes(welch)


def looser_criteria(result: PairResult) -> Observations:
    """Query an alpha or limits that are looser than FDA's, and repeat the analysis with them tightened."""
    options = result.options
    alpha = min(options.alpha, ALPHA)
    limits = max(options.limits[0], BE_LIMITS[0]), min(options.limits[1], BE_LIMITS[1])
    if alpha == options.alpha and limits == options.limits:
        return
    label = "under the usual criteria"
    tightened = repeat_on(result, "usual_criteria", label, result.under(alpha=alpha, limits=limits))
    criteria = [f"{value:g}" for value in (options.alpha, *options.limits)]
    yield from LOOSER_CRITERIA.query_with(
        tightened,
        *criteria,
        alpha=options.alpha if alpha != options.alpha else None,
        limits=options.limits if limits != options.limits else None,
        usual_alpha=ALPHA,
    )


def stated_lots(study: PkStudy) -> Observations:
    """Query lots under `design.batches` that are not those in the data."""
    yield from lots_unlike_those_stated(study.config.design.batches, study.roles(), study.table.frame.get("batch"))


def subjects_under_age(study: PkStudy) -> Observations:
    """Under a guidance, query subjects who are not adults."""
    demographics = study.tables.get("demographics")
    if study.guidance.pk and demographics and "age" in demographics:
        minors = list(demographics.frame["subject"][demographics.frame["age"] < ADULT_AGE])
        if minors:
            yield UNDER_AGE.query(found=minors, subjects=minors, adult_age=ADULT_AGE)


def specimen_unlike_the_guidance(study: PkStudy) -> Observations:
    """Under a guidance, query a specimen that is not blood, plasma or serum."""
    if study.guidance.pk and "specimen" in study.table:
        specimens = sorted(set(study.table.frame["specimen"].str.lower()) - {""})
        others = [name for name in specimens if not any(usual in name for usual in _USUAL_SPECIMENS)]
        if others:
            yield OTHER_SPECIMEN.query(found=others, specimens=others)


def failing_but_not_primary(study: PkStudy) -> Observations:
    """Query a failing comparison that only the config keeps from being primary, if the primary ones pass."""
    usually_primary = {*USUALLY_PRIMARY, *primary_parameters(study.under(decide_on=()).options)}
    primary_pairs = {pair.scope.pair for pair in study.primary_pairs}
    failing = [item for item in study.main if item.passed is False and not item.decisive]
    demoted = [item for item in failing if item.parameter in usually_primary and item.scope.pair in primary_pairs]
    demoted = [item for item in demoted if not is_supportive(item.scope.analyte, study.guidance.pk)]
    if demoted and all(item.passed for item in study.primary):
        labels = [item.label for item in demoted]
        yield FAILS_BUT_NOT_PRIMARY.query(found=[item.id for item in demoted], comparisons=labels)


DATA_CHECKS = (
    for_each_pair(too_few_for_scaling),
    for_each_pair(method_unlike_the_guidance),
    for_each_pair(pooled_variance),
    for_each_pair(looser_criteria),
    stated_lots,
    subjects_under_age,
    specimen_unlike_the_guidance,
    failing_but_not_primary,
)

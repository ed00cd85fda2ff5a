"""Power, type I error and sample size of a planned pharmacokinetic study."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from itertools import product
from math import ceil, log
from statistics import median_high

from be_lib.common.criteria import BE_LIMITS, MIN_SUBJECTS
from be_lib.config.study_types import PlanningAnalysis, PlanningConfig
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.stats.batch_power import BATCH_APPROACHES, Approach, BatchDesign
from be_lib.stats.descriptive import lognormal_cv
from be_lib.stats.power import (
    DESIGNS,
    monte_carlo_error,
    smallest_by_bisection,
    smallest_reaching,
    tost_power,
    tost_sample_size,
)
from be_lib.stats.scaled_power import SCALED_RULES, SIMULATIONS, ScaledRule
from be_lib.studies.core.outcome import Record
from be_lib.studies.core.result import outcome_of
from be_lib.studies.planning.pk.result import (
    CURVE_RATIOS,
    ChanceOfPassing,
    Plan,
    PlanningResult,
    PowerCase,
    SampleSize,
    ScaledSampleSize,
    SmallestDesign,
)

_USUAL_BATCH_COUNTS = (1, 2, 4, 8, 16)
_USUAL_RATIO = 0.95
_UNSCALED_ONLY = ("batch_variances", "batches", "screened_batches", "planning_batch_variance", "total_variance")
_POINTS_ON_A_CURVE = 10
_SINGLE_BATCH: list[tuple[Approach, int]] = [("fixed", 1)]


def _refuse(reader: TableReader, key: str, cause: str, value: float | None = None) -> None:
    reader.refuse(("analysis", key), cause, None if value is None else str(value))


def _planning_ratio(settings: PlanningAnalysis, ratios: tuple[float, ...], usual: float) -> float:
    """Return the stated planning ratio, or else the first of `ratios` inside the limits, or else the usual one."""
    inside_limits = [ratio for ratio in ratios if BE_LIMITS[0] < ratio < BE_LIMITS[1]]
    return settings.planning_ratio or next(iter(inside_limits), usual)


def _unscaled_plan(reader: TableReader, settings: PlanningAnalysis) -> Plan:
    if settings.design and DESIGNS[settings.design].is_parallel and not settings.total_variance:
        _refuse(reader, "design", "parallel groups need `total_variance`, between plus within subjects")
    n = settings.subjects
    if n % 2:
        _refuse(reader, "subjects", "two equal sequences need an even number", n)
    for count in settings.batches or ():
        if n % (2 * count):
            _refuse(reader, "batches", f"{n} subjects do not divide into {count} cohorts of two equal sequences", count)
    for count in settings.screened_batches:
        if count % 2 == 0:
            _refuse(reader, "screened_batches", "only an odd number of batches has a median batch", count)
    if settings.total_variance and settings.total_variance < settings.residual_variance:
        cause = "this includes the residual variance, so it cannot be less"
        _refuse(reader, "total_variance", cause, settings.total_variance)
    reader.raise_problems()
    batch_variance = settings.planning_batch_variance
    if batch_variance is None:
        batch_variance = median_high([variance for variance in settings.batch_variances if variance] or [0.0])
    batches = settings.batches or tuple(count for count in _USUAL_BATCH_COUNTS if n % (2 * count) == 0)
    return Plan(settings, batches, _planning_ratio(settings, settings.ratios, _USUAL_RATIO), batch_variance)


def _scaled_plan(reader: TableReader, settings: PlanningAnalysis, rule: ScaledRule) -> Plan:
    approach = settings.approach
    stated = settings.model_fields_set
    if settings.design and settings.design not in rule.designs:
        _refuse(reader, "design", f"{approach} needs one of {', '.join(rule.designs)}")
    if not {"cv", "residual_variance"} & stated:
        _refuse(reader, "approach", f"the limits of {approach} depend on the within-subject `cv`; give it, as 0.45")
    for key in _UNSCALED_ONLY:
        if key in stated:
            _refuse(reader, key, f"this is for planning a 2x2 or parallel study, and not for {approach}")
    reader.raise_problems()
    ratio = _planning_ratio(settings, settings.ratios if "ratios" in stated else (), rule.usual_ratio)
    return Plan(settings, batches=(), ratio=ratio, batch_variance=0)


def _plan_from(reader: TableReader, settings: PlanningAnalysis) -> Plan:
    """Refuse settings that contradict each other, and give those that are not stated their usual values."""
    rule = SCALED_RULES.get(settings.approach)
    if settings.cv and "residual_variance" in settings.model_fields_set:
        _refuse(reader, "cv", "this and `residual_variance` say the same thing; keep one")
    if settings.cv_test and (rule is None or rule.expands_limits):
        _refuse(reader, "cv_test", "only rsabe and nti are planned with a variance of the test's own")
    if settings.cv:
        settings = settings.model_copy(update={"residual_variance": log(1 + settings.cv**2)})
    return _scaled_plan(reader, settings, rule) if rule else _unscaled_plan(reader, settings)


def _fewest_subjects(step: int) -> int:
    """Return the smallest multiple of `step` that FDA accepts as a number of subjects."""
    return ceil(MIN_SUBJECTS / step) * step


def _unscaled_sample_size(plan: Plan, design: str, variance: float) -> SampleSize:
    def power(subjects: int | None) -> float | None:
        if not subjects or subjects <= DESIGNS[design].sequences:
            return None
        return tost_power(subjects, variance=variance, ratio=plan.ratio, design=design)

    settings = plan.settings
    needed = tost_sample_size(variance=variance, ratio=plan.ratio, target_power=settings.target_power, design=design)
    if needed:
        needed = max(needed, 2 * MIN_SUBJECTS if DESIGNS[design].is_parallel else MIN_SUBJECTS)
    return SampleSize(design, variance, power(settings.subjects), needed, power(needed))


def _scaled_sample_size(plan: Plan, design: str) -> ScaledSampleSize:
    settings = plan.settings
    study = plan.scaled(design)
    sizes = range(_fewest_subjects(study.step), settings.max_subjects + 1, study.step)
    needed = smallest_by_bisection(lambda subjects: study.power(subjects, plan.ratio), sizes, settings.target_power)
    power = study.power(needed, plan.ratio) if needed else None
    is_balanced = settings.subjects % study.step == 0 and settings.subjects >= 2 * study.step
    return ScaledSampleSize(
        design,
        settings.residual_variance,
        power_as_planned=study.power(settings.subjects, plan.ratio) if is_balanced else None,
        subjects=needed,
        power=power,
        approach=settings.approach,
        monte_carlo_error=monte_carlo_error(power or 0.5, SIMULATIONS),
        implied_limit=study.implied_limit,
        type_one_error=study.power(needed, study.implied_limit) if needed else None,
    )


def _sample_sizes(plan: Plan) -> Iterator[SampleSize]:
    """Yield the sample size of the stated design, or else of each design that the settings allow."""
    settings = plan.settings
    for design in plan.rule.designs if plan.rule else DESIGNS:
        if settings.design not in (None, design):
            continue
        variance = settings.total_variance if DESIGNS[design].is_parallel else settings.residual_variance
        if plan.is_scaled:
            yield _scaled_sample_size(plan, design)
        elif variance is not None:
            yield _unscaled_sample_size(plan, design, variance)


def _smallest_design(plan: Plan, approach: Approach, batches: int) -> SmallestDesign:
    def probability(subjects: int, ratio: float = plan.ratio) -> float:
        design = BatchDesign(approach, subjects, batches, plan.settings.residual_variance, plan.batch_variance)
        return design.exact_probability(ratio)

    # Each dosed batch has a cohort of two equal sequences.
    step = 2 if BATCH_APPROACHES[approach].screens else 2 * batches
    fewest = _fewest_subjects(step)
    sizes = range(fewest, max(plan.settings.max_subjects, fewest) + 1, step)
    needed = smallest_reaching(probability, sizes, plan.settings.target_power)
    subjects = needed or sizes[-1]
    return SmallestDesign(approach, batches, needed, probability(subjects), probability(subjects, BE_LIMITS[1]))


def _cases(
    designs: Iterable[tuple[Approach, int]], variances: Iterable[float], ratios: Iterable[float]
) -> list[PowerCase]:
    return [PowerCase(*design, variance, ratio) for design, variance, ratio in product(designs, variances, ratios)]


def _further_cases(plan: Plan) -> list[PowerCase]:
    """Return the other cases that a report gives: a single batch, and the ratio and variance that are planned for."""
    settings = plan.settings
    return [
        *_cases(_SINGLE_BATCH, [plan.batch_variance], [plan.ratio, BE_LIMITS[1]]),
        *_cases(_SINGLE_BATCH, settings.batch_variances, settings.ratios),
        *_cases(plan.cases(), [plan.batch_variance], settings.ratios),
    ]


def _curve_cases(plan: Plan) -> list[PowerCase]:
    """Return the points of the curves: of a single batch at each variance, and of each design at the planned one."""
    variances = [0, plan.batch_variance, *plan.settings.batch_variances]
    return [*_cases(_SINGLE_BATCH, variances, CURVE_RATIOS), *_cases(plan.cases(), [plan.batch_variance], CURVE_RATIOS)]


def _chance_of_passing(settings: PlanningAnalysis, case: PowerCase) -> ChanceOfPassing:
    design = BatchDesign(
        case.approach, settings.subjects, case.batches, settings.residual_variance, case.batch_variance
    )
    return ChanceOfPassing(design.paper_probability(case.ratio), design.exact_probability(case.ratio))


def _power_by_subjects(plan: Plan, sample_sizes: Sequence[SampleSize]) -> Iterator[Record]:
    """Yield the points of each design's curve under a scaled approach, up to 1.5 times the most subjects needed."""
    most = 1.5 * max(size.subjects or plan.settings.max_subjects for size in sample_sizes)
    for size in sample_sizes:
        study = plan.scaled(size.design)
        step = study.step * max(round(most / study.step / _POINTS_ON_A_CURVE), 1)
        for subjects in range(MIN_SUBJECTS, int(most) + 1, step):
            yield {"design": size.design, "subjects": subjects, "probability": study.power(subjects, plan.ratio)}


def _variances_as_cvs(plan: Plan) -> list[Record]:
    """Return each variance that the plan assumes, on the log scale, with its coefficient of variation."""
    between_batches = [] if plan.is_scaled else [plan.batch_variance, *plan.settings.batch_variances]
    variances = dict.fromkeys([plan.settings.residual_variance, *between_batches])
    return [{"variance": variance, "cv": lognormal_cv(variance)} for variance in variances]


def analyze(reader: TableReader, guidance: Guidance) -> PlanningResult:
    study = reader.study
    assert isinstance(study.config, PlanningConfig)
    plan = _plan_from(reader, study.config.analysis)
    stated_cases = _cases(plan.cases(), plan.settings.batch_variances, plan.settings.ratios)
    further_cases = [case for case in dict.fromkeys(_further_cases(plan)) if case not in stated_cases]
    curve_cases = [] if plan.is_scaled else list(dict.fromkeys(_curve_cases(plan)))
    chances = {case: _chance_of_passing(plan.settings, case) for case in stated_cases + further_cases + curve_cases}
    rows = {case: case._asdict() | asdict(chance) for case, chance in chances.items()}
    sample_sizes = tuple(_sample_sizes(plan))
    smallest_designs = tuple(_smallest_design(plan, approach, batches) for approach, batches in plan.cases())
    derived: dict[str, list[Record]] = {
        "assumptions": [
            {
                "true_ratio": plan.ratio,
                "target_power": plan.settings.target_power,
                "subjects_assumed": plan.settings.subjects,
            }
        ],
        "variances": _variances_as_cvs(plan),
        "power": [rows[case] for case in stated_cases],
        "sample_size": [asdict(size) for size in sample_sizes],
        "smallest_designs": [asdict(design) for design in smallest_designs],
    }
    if plan.is_scaled:
        derived["power_by_subjects"] = list(_power_by_subjects(plan, sample_sizes))
    else:
        derived["further_power"] = [rows[case] for case in further_cases]
        derived["power_curves"] = [rows[case] for case in curve_cases]
    return PlanningResult(
        study=study,
        guidance=guidance,
        outcome=outcome_of(study, guidance, derived=derived),
        tables={},
        interpretations=tuple(reader.interpretations),
        plan=plan,
        chances=chances,
        sample_sizes=sample_sizes,
        smallest_designs=smallest_designs,
    )

"""The power of in vitro tests by ratio and number of containers, and the fewest containers that reach a target."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from math import sqrt

import numpy as np

from be_lib.common.errors import InputError
from be_lib.common.phrases import listed
from be_lib.config.study import Study
from be_lib.config.study_types import InVitroPlanningAnalysis, InVitroPlanningConfig
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.table import Interpretation
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.stats.distributions import Floats
from be_lib.stats.pbe import ProductVariance
from be_lib.stats.pbe_power import SIMULATIONS, PlannedTest, Variation
from be_lib.stats.power import smallest_by_bisection
from be_lib.studies.analyze import analyze_study
from be_lib.studies.core.outcome import Record
from be_lib.studies.core.result import outcome_of
from be_lib.studies.in_vitro.methods import pbe_of
from be_lib.studies.in_vitro.result import InVitroResult, MeasureResult
from be_lib.studies.planning.in_vitro.result import MAX_CURVES, InVitroPlan, Ratio, SimulatedComparison

_USUAL_RATIOS = (1.0, 1.025, 1.05, 1.075, 1.10, 1.125)
_USUAL_RATIO = 1.05
_USUAL_BATCHES = 3
_LAST_RATIO_OF_A_CURVE = 1.2
_POINTS_ON_A_CURVE = 21
_MIN_CONTAINERS_PER_BATCH = 2
_GIVEN_BY_A_PILOT = ("sigma_test", "sigma_reference", "life_stages", "within_share", "one_sided")


def _refuse_contradictions(reader: TableReader, settings: InVitroPlanningAnalysis) -> None:
    stated = settings.model_fields_set
    given_twice = [key for key in _GIVEN_BY_A_PILOT if key in stated]
    if settings.pilot and given_twice:
        reader.refuse(("analysis", given_twice[0]), "the `pilot` gives this for each of its tests; keep one of the two")
    elif not settings.pilot and not (settings.sigma_test and settings.sigma_reference):
        missing = "sigma_reference" if settings.sigma_test else "sigma_test"
        reader.refuse(("analysis", missing), "give both sigmas, or a `pilot` study")
    elif "within_share" in stated and settings.life_stages == 1:
        cause = "this describes the variance between life stages, but `life_stages` is 1"
        reader.refuse(("analysis", "within_share"), cause)
    reader.raise_problems()


def _from_the_settings(settings: InVitroPlanningAnalysis) -> SimulatedComparison:
    fraction_within = settings.within_share if settings.life_stages > 1 else 0
    variances = [(sigma or 0) ** 2 for sigma in (settings.sigma_test, settings.sigma_reference)]
    test, reference = (Variation((1 - fraction_within) * total, fraction_within * total) for total in variances)
    planned = PlannedTest(test, reference, settings.life_stages, one_sided=settings.one_sided)
    return SimulatedComparison("pbe", "PBE", planned, ratio=1)


def _variation(product: ProductVariance) -> Variation:
    """Split the pilot's σ² into that between and within containers. The latter is capped, so the total stays σ²."""
    within = min(product.msw, product.sigma**2)
    return Variation(product.sigma**2 - within, within)


def _from_the_pilot(measure: MeasureResult, random_stream: int) -> SimulatedComparison:
    """Plan a comparison with the pilot's variances and ratio. For a ratio of means too, PBE's formulas give them."""
    pbe = measure.pbe or pbe_of(measure.values)
    test = PlannedTest(
        _variation(pbe.test),
        _variation(pbe.reference),
        pbe.test.stages,
        one_sided=measure.method.is_one_sided,
        limits=None if measure.pbe else measure.definition.limits,
        stream=random_stream,
    )
    return SimulatedComparison(measure.id, measure.label, test, pbe.ratio)


def _analyse_pilot(reader: TableReader) -> InVitroResult | None:
    """Return the pilot study's result, if the plan names one, and warn of each of its open queries."""
    member = reader.study.pilot
    if member is None:
        return None
    try:
        if member.study is None:
            raise InputError(member.problems)
        result = analyze_study(member.study)
    except InputError as error:
        problems = [replace(problem, file=f"{problem.file} (the pilot)", remedies=()) for problem in error.problems]
        raise InputError(problems) from None
    assert isinstance(result, InVitroResult)
    for query in result.outcome.open_queries:
        text = f"The pilot has an open query, so its variances may be wrong. {query.finding}"
        reader.interpretations.append(Interpretation(member.path, text, caution=True))
    return result


def _primary_labels(pilot: InVitroResult) -> dict[str, str]:
    return {comparison.id: comparison.label for comparison in pilot.outcome.comparisons if comparison.decisive}


def _comparisons_of(pilot: InVitroResult, study: Study) -> list[SimulatedComparison]:
    primary = _primary_labels(pilot)
    measures = [measure for test in pilot.single_value_tests for measure in test.measures if measure.id in primary]
    if not measures:
        raise InputError(study.problem(("analysis", "pilot"), "the pilot has no primary comparison by PBE or a ratio"))
    others = [measure.label for measure in measures if not measure.method.can_be_planned]
    if others:
        cause = f"power cannot be simulated for the method by which the pilot compares {listed(others)}"
        raise InputError(study.problem(("analysis", "pilot"), cause))
    return [_from_the_pilot(measure, random_stream) for random_stream, measure in enumerate(measures)]


def _sizes_to_try(guidance: Guidance, max_containers: int) -> range:
    """Return the numbers of containers of each product that the guidance allows, in equal numbers from each batch."""
    batches = guidance.min_batches or _USUAL_BATCHES
    fewest = batches * (guidance.min_units_per_batch or _MIN_CONTAINERS_PER_BATCH)
    return range(fewest, max(max_containers, fewest) + 1, batches)


def _chances(planned: Sequence[SimulatedComparison], containers: int, ratios: Sequence[Ratio]) -> Floats:
    """Return the chances of passing, with a row for each ratio and a column for each comparison."""
    return np.array([item.test.power(containers, [ratio or item.ratio for ratio in ratios]) for item in planned]).T


def _bonferroni_bound(probabilities: Iterable[float]) -> float:
    """Return the least chance that all comparisons pass, however they depend on each other."""
    return max(1 - float(np.sum([1 - probability for probability in probabilities])), 0)


def _monte_carlo_error_of_product(probabilities: Floats) -> float:
    """Return the standard error of a product of independently simulated probabilities, by the delta method."""
    variance = 0.0
    for i, p in enumerate(probabilities):
        product_of_the_others = np.delete(probabilities, i).prod()
        variance += p * (1 - p) / SIMULATIONS * product_of_the_others**2
    return sqrt(variance)


def _power_rows(
    planned: Sequence[SimulatedComparison], sizes: Sequence[int], ratios: Sequence[Ratio]
) -> Iterator[Record]:
    """Yield the chance that all comparisons pass, if they are independent, by number of containers and by ratio."""
    for containers in sizes:
        for ratio, probabilities in zip(ratios, _chances(planned, containers, ratios), strict=True):
            yield {
                "ratio": ratio,
                "containers": containers,
                "probability": float(probabilities.prod()),
                "at_least": _bonferroni_bound(probabilities),
                "monte_carlo_error": _monte_carlo_error_of_product(probabilities),
            }


def _sample_size_row(planned: Sequence[SimulatedComparison], ratio: Ratio, sizes: range, target: float) -> Record:
    """Return the fewest containers that reach the target power; if none do, None and the power of the most."""

    def power(containers: int) -> float:
        return float(_chances(planned, containers, [ratio]).prod())

    needed = smallest_by_bisection(power, sizes, target)
    return {"ratio": ratio, "containers": needed, "probability": power(needed or sizes[-1])}


def _power_of_each(planned: Sequence[SimulatedComparison], containers: int, ratio: Ratio) -> dict[str, list[Record]]:
    """Return two tables for one size of study: the power of each comparison, and the least chance that all pass."""
    probabilities = _chances(planned, containers, [ratio])[0].tolist()
    rows: list[Record] = [
        {
            "comparison": comparison.id,
            "ratio": ratio or comparison.ratio,
            "containers": containers,
            "probability": probability,
            "sigma_test": comparison.test.test.sigma,
            "sigma_reference": comparison.test.reference.sigma,
        }
        for comparison, probability in zip(planned, probabilities, strict=True)
    ]
    return {"tests": rows, "all_tests": [{"containers": containers, "at_least": _bonferroni_bound(probabilities)}]}


def analyze(reader: TableReader, guidance: Guidance) -> InVitroPlan:
    study = reader.study
    assert isinstance(study.config, InVitroPlanningConfig)
    settings = study.config.analysis
    _refuse_contradictions(reader, settings)
    pilot = _analyse_pilot(reader)
    if pilot:
        planned = _comparisons_of(pilot, study)
        ratio = settings.planning_ratio
        ratios = tuple(dict.fromkeys([None, *(settings.ratios or ()), ratio]))
        planned_ids = {comparison.id for comparison in planned}
        left_out = [label for id, label in _primary_labels(pilot).items() if id not in planned_ids]
    else:
        planned = [_from_the_settings(settings)]
        ratio = settings.planning_ratio or (settings.ratios[0] if settings.ratios else _USUAL_RATIO)
        ratios = tuple(dict.fromkeys([*(settings.ratios or _USUAL_RATIOS), ratio]))
        left_out = []
    applied = pilot.guidance if pilot and not study.config.guidance else guidance
    sizes = _sizes_to_try(applied, settings.max_containers)
    ratios_to_size = [ratio] if pilot else ratios
    stated_sizes = sorted(set(settings.containers))
    derived = {
        "power": list(_power_rows(planned, stated_sizes, ratios)),
        "sample_size": [_sample_size_row(planned, each, sizes, settings.target_power) for each in ratios_to_size],
    }
    if pilot:
        containers = int(derived["sample_size"][0]["containers"] or sizes[-1])
        derived |= _power_of_each(planned, containers, ratio)
    else:
        ends = [1, _LAST_RATIO_OF_A_CURVE, *filter(None, ratios)]
        along_a_curve = np.linspace(min(ends), max(ends), _POINTS_ON_A_CURVE).tolist()
        derived["power_curves"] = list(_power_rows(planned, stated_sizes[:MAX_CURVES], along_a_curve))
    return InVitroPlan(
        study=study,
        guidance=guidance,
        outcome=outcome_of(study, guidance, derived=derived),
        tables={},
        interpretations=tuple(reader.interpretations),
        settings=settings,
        planned=tuple(planned),
        ratios=ratios,
        ratio=ratio,
        sizes=sizes,
        pilot=pilot,
        left_out=tuple(left_out),
    )

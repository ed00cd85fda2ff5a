"""The facts that the templates of a pharmacokinetic report can use. Users copy templates, so the names must stay."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from be_lib.common.criteria import NTI_SD_RATIO_LIMIT
from be_lib.config.pk import PkExclusion
from be_lib.report.formatting import MISSING, confidence, fixed
from be_lib.report.pk.summaries import name_in_sentence, parameter_precision
from be_lib.report.verdicts import standing
from be_lib.stats.scaled import ABEL_CAP_CV, ABEL_SLOPE, ABEL_SWITCH_CV, RSABE_SWITCH
from be_lib.studies.core.demographics import Events, People
from be_lib.studies.pk import subjects
from be_lib.studies.pk.design import batch_model_of
from be_lib.studies.pk.laboratory import laboratory_facts
from be_lib.studies.pk.parameters import label_of, main_area, parameters_of, partial_areas, primary_parameters
from be_lib.studies.pk.profiles import Profile
from be_lib.studies.pk.result import PkStudy, ProfileSet
from be_lib.studies.pk.summaries import parameter_summaries
from be_lib.studies.pk.tmax import HODGES_LEHMANN


@dataclass(frozen=True)
class AnalyteFacts:
    name: str
    unit: str | None
    lloq_pg_ml: float | None
    decides: bool


@dataclass(frozen=True)
class PairFacts:
    """`standing` is the verdict on a pair of treatments in words, as if the study were of this pair alone."""

    test: str
    reference: str
    decides: bool
    standing: str
    passed: bool
    failed: Sequence[str]


@dataclass(frozen=True)
class DesignFacts:
    """`kind` is 2x2, parallel, replicate or multiway. `times` counts the nominal times, if there are any.

    `treatments` is empty for a test and a reference, and `analytes` for a study of one.
    """

    kind: str
    is_parallel: bool
    is_replicate: bool
    is_two_by_two: bool
    is_multiway: bool
    models_cohorts: bool
    treatments: Sequence[str]
    analytes: Sequence[AnalyteFacts]
    from_doses: bool
    partial_areas: Sequence[str]
    extrapolates_areas: bool
    sequences: Sequence[str]
    periods: int
    groups: int
    cohorts: int
    has_several_batches: bool
    batch_model: str
    concludes_only_on_batches_dosed: bool
    from_concentrations: bool
    has_actual_times: bool
    subtracts_baseline: bool
    times: int | None
    last_time: float | None
    time_unit: str | None
    concentration_unit: str | None


@dataclass(frozen=True)
class SubjectFacts:
    """`dosed` have data, and `completed` have it for every period. `excluded_by_rule` are periods with data."""

    enrolled: int | None
    dosed: int
    completed: int
    analysed: int
    evaluable: int
    dropouts: Sequence[subjects.Dropout]
    excluded: Sequence[PkExclusion]
    marked: int
    excluded_by_rule: Sequence[Profile]
    people: People | None


@dataclass(frozen=True)
class TypicalValue:
    """A parameter's mean for each product, or for Tmax its median, as text.

    `test` and `reference` are those of the first pair.
    """

    label: str
    unit: str | None
    test: str
    reference: str
    by_product: Mapping[str, str]


def _design(result: PkStudy, counts: subjects.StudyCounts) -> DesignFacts:
    frame = result.analytes[0].table.frame
    batch_model = batch_model_of(result.options)
    return DesignFacts(
        kind=result.design.id,
        is_parallel=result.design.is_parallel,
        is_replicate=result.design.is_replicate,
        is_two_by_two=result.design.is_two_by_two,
        is_multiway=result.design.is_multiway,
        models_cohorts=result.design.models_cohorts,
        treatments=list(result.products) if result.options.compare else [],
        analytes=[
            AnalyteFacts(each.scope.analyte, each.unit("cmax"), each.config.design.only_lloq, each.scope.is_primary)
            for each in result.analytes
            if each.scope.analyte
        ],
        from_doses="doses" in result.tables,
        partial_areas=list(map(label_of, partial_areas(result.options))),
        extrapolates_areas=any(profile.extended for analyte in result.analytes for profile in analyte.profiles),
        sequences=subjects.sequences_of(result),
        periods=counts.periods,
        groups=counts.groups,
        cohorts=counts.cohorts,
        has_several_batches=result.has_several_batches,
        batch_model=batch_model.label.lower(),
        concludes_only_on_batches_dosed=result.has_several_batches and not batch_model.is_random,
        from_concentrations="concentration" in frame,
        has_actual_times=subjects.has_actual_times(result) or "nominal_time" not in frame,
        subtracts_baseline=result.subtracts_baseline,
        times=counts.nominal_times,
        last_time=counts.last_nominal_time,
        time_unit=result.unit("time"),
        concentration_unit=result.analytes[0].unit("concentration"),
    )


def _subjects(result: PkStudy, counts: subjects.StudyCounts) -> SubjectFacts:
    everyone = subjects.dispositions(result)[-1]
    return SubjectFacts(
        enrolled=counts.enrolled,
        dosed=everyone.with_data,
        completed=everyone.with_every_period,
        analysed=everyone.analysed,
        evaluable=counts.evaluable,
        dropouts=subjects.dropouts(result),
        excluded=result.config.exclude,
        marked=counts.marked_records,
        excluded_by_rule=subjects.periods_excluded_by_rule(result),
        people=subjects.people_analysed(result),
    )


def typical_values(analyte: ProfileSet) -> dict[str, TypicalValue]:
    """Return the typical value of each main parameter that every analysed treatment has, by the parameter's id."""
    options = analyte.options
    analysed = [name for name in analyte.products if any(profile.treatment == name for profile in analyte.analysed)]
    first_pair = options.compare[0] if options.compare else ("test", "reference")
    by_parameter = parameter_summaries(analyte)
    summaries = {parameter.id: by_treatment for parameter, by_treatment in by_parameter.items()}
    precisions = {parameter.id: parameter_precision(analyte, parameter) for parameter in by_parameter}
    medians = {parameter.id for parameter in by_parameter if parameter.is_summarized_by_median}
    found = {}
    for id in ("cmax", main_area(options), "auc_last", "auc_inf", "tmax", "half_life"):
        if id not in summaries or not all(summaries[id][name].n for name in analysed):
            continue
        by_median = id in medians
        values = {name: summaries[id][name].median if by_median else summaries[id][name].mean for name in analysed}
        by_product = {
            name_in_sentence(analyte, name): fixed(value, 2) if by_median else precisions[id].average(value)
            for name, value in values.items()
        }
        test, reference = (by_product.get(product, MISSING) for product in first_pair)
        found[id] = TypicalValue(label_of(id), analyte.unit(id), test, reference, by_product)
    return found


def _pair_facts(result: PkStudy, test: str, reference: str) -> PairFacts:
    """Judge one pair of treatments on the primary parameters of the primary analytes."""
    scopes = [pair.scope for pair in result.pairs if pair.scope.pair == f"{test} vs {reference}"]
    primary_analytes = {analyte.scope.analyte for analyte in result.analytes if analyte.scope.is_primary}
    parameters = primary_parameters(result.options)
    ids = {scope.id_of(id) for scope in scopes if scope.analyte in primary_analytes for id in parameters}
    comparisons = tuple(replace(item, decisive=True) for item in result.outcome.comparisons if item.id in ids)
    alone = replace(result.outcome, comparisons=comparisons)
    is_primary = any(scope.is_primary for scope in scopes)
    passed = alone.verdict == "pass"
    # The data checks cover only the primary pairs, so of any other we know only that its intervals pass.
    verdict = "Within limits" if passed and not is_primary else standing(alone.verdict, alone.ready)
    failed = [item.label for item in comparisons if item.verdict == "fail"]
    return PairFacts(test, reference, decides=is_primary, standing=verdict, passed=passed, failed=failed)


def _within_subject_cv(result: PkStudy) -> dict[str, float]:
    """Return the within-subject CV of each primary comparison of a crossover; in a replicate, the reference's."""
    cvs = {
        item.label: item.comparison().values.get("cv_wr" if item.within_reference else "cv_within")
        for item in result.primary
    }
    return {label: cv for label, cv in cvs.items() if cv}


def _events(result: PkStudy) -> Events | None:
    if "adverse_events" not in result.tables:
        return None
    events = subjects.adverse_event_summary(result)
    return replace(events, affected={name_in_sentence(result, name): n for name, n in events.affected.items()})


def facts_of(result: PkStudy) -> dict[str, Any]:
    options = result.options
    counts = subjects.study_counts(result)
    labels = {parameter.id: parameter.label for parameter in parameters_of(options)}
    # By the id of each main comparison: the name of its analyte and pair, and its parameter's label.
    names = {pair.scope.id_of(id): (pair.scope.name, labels[id]) for pair in result.pairs for id in labels}
    return {
        "in_parts": names,
        "deciding_names": list(dict.fromkeys(names[c.id][1] for c in result.outcome.comparisons if c.decisive)),
        "limits": options.limits,
        "alpha": options.alpha,
        "confidence": confidence(options.alpha),
        "bound_confidence": confidence(options.alpha, 1),
        "parameter_descriptions": [each.description for each in parameters_of(result.options) if each.description],
        "parameter_names": labels,
        "pairs": [_pair_facts(result, test, reference) for test, reference in options.compare],
        "main_area": main_area(options),
        "design": _design(result, counts),
        "protocol": result.analytes[0].config.design,
        "analysis": options,
        "approach": result.approach,
        "tmax_comparisons": [item.id for item in result.outcome.comparisons if item.method == HODGES_LEHMANN.id],
        "subjects": _subjects(result, counts),
        "typical": typical_values(result.analytes[0]),
        "within_subject_cv": _within_subject_cv(result),
        "events": _events(result),
        "laboratory": laboratory_facts(result.analytes[0]),
        "scaling": {
            "rsabe_switch": RSABE_SWITCH,
            "nti_sd_ratio": NTI_SD_RATIO_LIMIT,
            "abel_switch_cv": ABEL_SWITCH_CV,
            "abel_cap_cv": ABEL_CAP_CV,
            "abel_slope": ABEL_SLOPE,
        },
    }

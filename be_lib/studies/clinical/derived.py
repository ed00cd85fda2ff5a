"""The tables under `derived` in the `results.json` of any clinical endpoint study."""

from collections import defaultdict
from dataclasses import asdict

from be_lib.stats.ancova import Ancova
from be_lib.stats.proportions import TwoProportions
from be_lib.studies.clinical import summaries
from be_lib.studies.clinical.comparisons import FittedComparison, compare_by_site, interaction_p
from be_lib.studies.clinical.definitions import POPULATIONS
from be_lib.studies.clinical.fda_codes import arm_code
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.subjects import EFFICACY_POPULATIONS
from be_lib.studies.core.demographics import count_records, demographic_counts, deviations_in, summaries_of
from be_lib.studies.core.outcome import Record
from be_lib.studies.core.result import anova_records

_STATISTICS = ("n", "mean", "sd", "se", "median", "minimum", "maximum")


def summary_records(by_arm: summaries.SummaryByArm, **labels: str | None) -> list[Record]:
    """Return a row for each arm. `labels` say what was summarized."""
    return [
        {**labels, "arm": arm, **{name: getattr(summary, name) for name in _STATISTICS}}
        for arm, summary in by_arm.items()
    ]


def _subject_records(result: ClinicalResult) -> list[Record]:
    subjects = result.subjects
    table = subjects[["subject", "arm", "site"]].assign(arm=subjects["arm"].map(arm_code))
    for population in POPULATIONS:
        table[population.id] = subjects[population.member_column]
    for endpoint in result.endpoints:
        if endpoint.has_baseline:
            table[endpoint.baseline_column] = subjects[endpoint.baseline_column]
        table[endpoint.value_column] = subjects[endpoint.value_column]
    return [{str(name): value for name, value in row.items()} for row in table.to_dict("records")]


def _proportions_record(fit: FittedComparison, model: TwoProportions) -> Record:
    """Return the counts behind a comparison of rates, and the 95% interval of their difference."""
    lower, upper = model.difference_interval
    return {
        "comparison": fit.id,
        "successes": model.successes[0],
        "control_successes": model.successes[1],
        "se": model.se,
        "continuity_correction": model.continuity_correction,
        "lower": lower,
        "upper": upper,
    }


def _model_record(fit: FittedComparison, model: Ancova) -> Record:
    """Return the figures of a model that the report prints, beside those of its comparison."""
    lower, upper = model.difference_interval
    return {
        "comparison": fit.id,
        "unadjusted_mean": model.unadjusted_means[0],
        "control_unadjusted_mean": model.unadjusted_means[1],
        "mean_baseline": model.mean_baseline,
        "variance": model.variances[0],
        "control_variance": model.variances[1],
        "covariance": model.covariance,
        "difference": model.difference,
        "lower": lower,
        "upper": upper,
        "fieller_t": model.ratio_interval.t if fit.is_equivalence else None,
        "fieller_g": model.ratio_interval.g if fit.is_equivalence else None,
    }


def _efficacy_tables(result: ClinicalResult) -> dict[str, list[Record]]:
    tables: dict[str, list[Record]] = defaultdict(list)
    for fit in result.fits:
        if isinstance(fit.model, TwoProportions):
            tables["proportions"].append(_proportions_record(fit, fit.model))
        else:
            tables["models"].append(_model_record(fit, fit.model))
            tables["anova"] += anova_records(fit.id, fit.model.anova)
    for endpoint in result.primary_endpoints:
        sites = compare_by_site(result.subjects, endpoint)
        tables["site_comparisons"] += [{"endpoint": endpoint.id, **asdict(site)} for site in sites]
        p_value = interaction_p(result.subjects, endpoint)
        tables["treatment_by_site"].append({"endpoint": endpoint.id, "p_value": p_value})
        for site, by_arm in summaries.site_summaries(result, endpoint).items():
            tables["site_summary"] += summary_records(by_arm, endpoint=endpoint.id, site=site or None)
    return tables


def _baseline_tables(result: ClinicalResult) -> dict[str, list[Record]]:
    tables: dict[str, list[Record]] = defaultdict(list)
    groups = {}
    for population in EFFICACY_POPULATIONS:
        groups[population.id], body_sizes = summaries.demographic_groups(result, population)
    with_baselines = [endpoint for endpoint in result.endpoints if endpoint.has_baseline]
    for endpoint in with_baselines:
        for id, arms in groups.items():
            by_arm = summaries_of(endpoint.baseline_column, arms)
            tables["baseline_summary"] += summary_records(by_arm, endpoint=endpoint.id, population=id)
    for name in ("age", *body_sizes):
        for id, arms in groups.items():
            tables["demographic_summary"] += summary_records(summaries_of(name, arms), variable=name, population=id)
    for id, arms in groups.items():
        tables["demographic_counts"] += count_records(
            demographic_counts(arms, result.race_by_code), "arm", population=id
        )
    return tables


def summary_tables(result: ClinicalResult) -> dict[str, list[Record]]:
    """Return each subject's values, and the statistics that the report prints beside the comparisons."""
    arms = {**result.by_arm(result.subjects), "total": result.subjects}
    events = summaries.adverse_event_summary(result)
    deviations = deviations_in(result.tables)
    event_counts = summaries.adverse_event_counts(result)
    return {
        "subjects": _subject_records(result),
        **_efficacy_tables(result),
        **_baseline_tables(result),
        "disposition": [{"arm": arm, **asdict(summaries.disposition(rows))} for arm, rows in arms.items()],
        "population_counts": count_records(summaries.population_counts(result), "arm"),
        "flag_disagreements": [
            {"subject": item.subject, "population": item.population.id} for item in result.disagreements
        ],
        "site_counts": count_records(summaries.site_counts(result), "arm"),
        "discontinuation_counts": count_records(summaries.discontinuation_counts(result), "arm"),
        "deviation_summary": [] if deviations is None else [{"count": len(deviations)}],
        "deviation_counts": count_records(summaries.deviation_counts(result), "arm"),
        "medication_counts": count_records(summaries.medication_counts(result), "arm"),
        "adverse_event_summary": [events.record()] if events else [],
        "adverse_event_counts": count_records(event_counts, "arm"),
        "adverse_event_differences": [
            {"heading": row.heading or None, "category": row.label, "difference": summaries.rate_difference(row)}
            for row in event_counts
        ],
    }

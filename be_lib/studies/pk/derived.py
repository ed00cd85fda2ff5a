"""The tables under `derived` in `results.json`: each profile's parameters, and the statistics that the report prints.

Numbers are unrounded, a percentage is a fraction, and what is missing is None.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict

from be_lib.common.text import natural_key
from be_lib.stats.crossover import CrossoverFit
from be_lib.stats.descriptive import Summary
from be_lib.stats.mixed import MixedFit
from be_lib.studies.core.demographics import count_records, demographic_counts, summaries_of
from be_lib.studies.core.outcome import Record
from be_lib.studies.core.result import anova_records
from be_lib.studies.pk import laboratory, subjects, summaries
from be_lib.studies.pk.analytes import LABORATORY_TABLES
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.parameters import SINGLE_DOSE_PARAMETERS, TMAX, parameters_of
from be_lib.studies.pk.result import PairResult, PkStudy, ProfileSet

_STATISTICS = ("n", "mean", "sd", "cv", "geometric_mean", "median", "minimum", "maximum")
_MIXED_MODEL_TERMS = (
    "between_test",
    "between_reference",
    "between_covariance",
    "within_test",
    "within_reference",
    "minus_two_log_likelihood",
)
_Rows = Iterator[tuple[str, Record]]
"""Each row comes with the name of its table."""


def _naming_analyte(analyte: ProfileSet, record: Record) -> Record:
    return {"analyte": analyte.scope.analyte, **record} if analyte.scope.analyte else record


def _statistics(summary: Summary) -> Record:
    return {name: getattr(summary, name) for name in _STATISTICS}


def _nca(analyte: ProfileSet) -> Iterator[Record]:
    parameters = [*SINGLE_DOSE_PARAMETERS, *parameters_of(analyte.options)]
    for profile in analyte.profiles:
        values = profile.values
        fit = profile.nca.terminal if profile.nca else None
        yield {
            "subject": profile.subject,
            "period": profile.period,
            "sequence": profile.sequence,
            "treatment": profile.treatment,
            **{parameter.id: values.get(parameter.id) for parameter in parameters},
            "lambda_z_n": fit.n if fit else None,
            "lambda_z_start": fit.start if fit else None,
            "lambda_z_end": fit.end if fit else None,
            "lambda_z_r2": fit.r_squared if fit else None,
            "lambda_z_adj_r2": fit.adjusted_r_squared if fit else None,
            "tlast": profile.nca.tlast if profile.nca else None,
            "clast": profile.nca.clast if profile.nca else None,
            "lambda_z_reason": profile.no_fit_reason,
            "excluded": profile.exclusion_reason,
        }


def nca_records(study: PkStudy) -> list[Record]:
    """Return a record for each profile, with its parameters and its terminal fit."""
    return [_naming_analyte(analyte, record) for analyte in study.analytes for record in _nca(analyte)]


def _analyte_rows(analyte: ProfileSet) -> _Rows:
    for parameter, by_treatment in summaries.parameter_summaries(analyte).items():
        for treatment, summary in by_treatment.items():
            statistics = {**_statistics(summary), "geometric_cv": summary.geometric_cv}
            yield "parameter_summary", {"treatment": treatment, "parameter": parameter.id, **statistics}
    over_time = {
        "concentration_summary": summaries.concentration_summaries(analyte),
        "trough_summary": summaries.trough_summaries(analyte),
    }
    for table, each_treatment in over_time.items():
        for treatment, by_time in each_treatment.items():
            for time, summary in by_time.items():
                yield table, {"treatment": treatment, "time": time, **_statistics(summary)}
    for level in laboratory.standard_levels(analyte):
        row = {"kind": level.kind, "nominal": level.nominal, **_statistics(level.measured), "bias": level.bias}
        yield "standards_summary", row
    for count in laboratory.reanalysed_samples(analyte):
        yield "reanalysis_summary", asdict(count)
    work = laboratory.laboratory_facts(analyte)
    if work.incurred:
        row = {"n": work.incurred, "within": work.incurred_within, "fraction": work.incurred_fraction}
        yield "incurred_sample_summary", row
    if any(name in analyte.tables for name in LABORATORY_TABLES):
        yield "laboratory_summary", asdict(work)


def _subject_rows(study: PkStudy) -> _Rows:
    for disposition in subjects.dispositions(study):
        yield "disposition", asdict(disposition)
    yield "study_counts", asdict(subjects.study_counts(study))
    if "demographics" in study.tables:
        groups, sizes = subjects.demographic_groups(study)
        variables = ["age", *sizes] if "age" in study.tables["demographics"] else list(sizes)
        for variable in variables:
            for group, summary in summaries_of(variable, groups).items():
                yield "demographic_summary", {"group": group, "variable": variable, **_statistics(summary)}
        for row in count_records(demographic_counts(groups, races={}), "group"):
            yield "demographic_counts", row
    if "adverse_events" in study.tables:
        yield "adverse_event_summary", subjects.adverse_event_summary(study).record()
        for row in count_records(subjects.adverse_event_counts(study), "treatment"):
            yield "adverse_event_counts", row
    off_time = subjects.samples_off_time(study)
    if off_time is not None:
        for sample in off_time.to_dict("records"):
            yield "time_deviations", {str(name): value for name, value in sample.items()}


def _terms_of(item: Assessment) -> dict[str, float | None]:
    """Return the intermediate results of a comparison that are not among its `values`."""
    terms: dict[str, float | None] = {}
    if item.fit and item.estimate:
        terms["difference"] = item.estimate.difference
        terms["t_lower"], terms["t_upper"] = (t for t, _ in item.estimate.one_sided_tests(item.limits))
    if item.total_df is not None:
        terms["total_df"] = item.total_df
    if item.batch_cv is not None:
        terms["batch_cv"] = item.batch_cv
    if isinstance(item.fit, MixedFit):
        terms |= {name: getattr(item.fit, name) for name in _MIXED_MODEL_TERMS}
    for product, within in (("t", item.within_test), ("r", item.within_reference)):
        if within:
            terms |= {f"s2w{product}": within.variance, f"df_w{product}": within.df}
    if item.bound and item.contrast:
        terms |= {f"contrast_{name}": getattr(item.contrast, name) for name in ("difference", "se", "df", "subjects")}
        terms |= asdict(item.bound)
    return terms


def _comparison_rows(item: Assessment) -> _Rows:
    if item.variant is None and not item.design.is_parallel:
        for subject, values in summaries.subject_ratios(item).items():
            yield "subject_ratios", {"subject": subject, **asdict(values), "ratio": values.ratio}
    by_cohort = item.fit.cohort_ratios if isinstance(item.fit, CrossoverFit) else {}
    for cohort in sorted(by_cohort, key=natural_key):
        interval = {name: getattr(by_cohort[cohort], name) for name in ("ratio", "lower", "upper")}
        yield "cohort_ratios", {"cohort": cohort, **interval}
    for row in anova_records(item.id, item.fit.anova if item.fit else ()):
        yield "anova", row
    for term, value in _terms_of(item).items():
        yield "model_terms", {"term": term, "value": value}
    yield "comparison_sizes", {"subjects": item.subjects(), "evaluable": item.evaluable}


def _pair_rows(pair: PairResult) -> _Rows:
    if pair.tmax:
        id = pair.scope.id_of(TMAX.id)
        yield "model_terms", {"comparison": id, "term": "median_test", "value": pair.tmax.median_test}
        yield "model_terms", {"comparison": id, "term": "median_reference", "value": pair.tmax.median_reference}
    for cohort, size in subjects.cohort_sizes(pair).items():
        if cohort:
            yield "cohort_sizes", _naming_analyte(pair, {"pair": pair.scope.pair, "cohort": cohort, "subjects": size})


def summary_tables(study: PkStudy) -> dict[str, list[Record]]:
    """Return the statistics that the report prints beside the comparisons. A table with no rows is omitted."""
    tables: dict[str, list[Record]] = defaultdict(list)
    for analyte in study.analytes:
        for table, row in _analyte_rows(analyte):
            tables[table].append(_naming_analyte(analyte, row))
    for table, row in _subject_rows(study):
        tables[table].append(row)
    for item in study.assessments:
        for table, row in _comparison_rows(item):
            tables[table].append({"comparison": item.id, **row})
    for pair in study.pairs:
        for table, row in _pair_rows(pair):
            tables[table].append(row)
    return dict(tables)

"""The tables under `derived` in `results.json`: each profile's parameters, and the statistics that the report prints.

Numbers are unrounded, a percentage is a fraction, and what is missing is None.
"""

from collections.abc import Iterator
from dataclasses import asdict

from be_lib.common.text import natural_key
from be_lib.stats.crossover import CrossoverFit
from be_lib.stats.descriptive import Summary, lognormal_cv
from be_lib.stats.mixed import MixedFit
from be_lib.studies.core.demographics import count_records, demographic_counts, summaries_of
from be_lib.studies.core.outcome import Record
from be_lib.studies.core.result import anova_records
from be_lib.studies.pk import laboratory, subjects, summaries
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.parameters import SINGLE_DOSE_PARAMETERS, parameters_of
from be_lib.studies.pk.result import PkStudy, ProfileSet

_STATISTICS = ("n", "mean", "sd", "cv", "geometric_mean", "median", "minimum", "maximum")
_MIXED_MODEL_TERMS = (
    "between_test",
    "between_reference",
    "between_covariance",
    "within_test",
    "within_reference",
    "minus_two_log_likelihood",
)


def _naming_analyte(analyte: ProfileSet, record: Record) -> Record:
    return {"analyte": analyte.scope.analyte, **record} if analyte.scope.analyte else record


def _statistics(summary: Summary) -> Record:
    return {name: getattr(summary, name) for name in _STATISTICS}


def _nca(analyte: ProfileSet) -> Iterator[Record]:
    parameters = [*SINGLE_DOSE_PARAMETERS, *parameters_of(analyte.config.analysis)]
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
            "excluded": profile.excluded_by_user or profile.excluded,
        }


def nca_records(study: PkStudy) -> list[Record]:
    """Return a record for each profile, with its parameters and its terminal fit."""
    return [_naming_analyte(analyte, record) for analyte in study.analytes for record in _nca(analyte)]


def _parameter_summary(analyte: ProfileSet) -> Iterator[Record]:
    for parameter, by_treatment in summaries.parameter_summaries(analyte).items():
        for treatment, summary in by_treatment.items():
            yield {"treatment": treatment, "parameter": parameter.id, **_statistics(summary)}


def _by_time(by_treatment: summaries.SummariesByTime) -> Iterator[Record]:
    for treatment, by_time in by_treatment.items():
        for time, summary in by_time.items():
            yield {"treatment": treatment, "time": time, **_statistics(summary)}


def _standards_summary(analyte: ProfileSet) -> Iterator[Record]:
    for level in laboratory.standard_levels(analyte):
        yield {"kind": level.kind, "nominal": level.nominal, **_statistics(level.measured), "bias": level.bias}


def _incurred_sample_summary(analyte: ProfileSet) -> Iterator[Record]:
    samples = laboratory.incurred_samples(analyte)
    if samples.n:
        yield {"n": samples.n, "within": samples.within, "fraction": samples.fraction}


def _tables_of_analyte(analyte: ProfileSet) -> dict[str, Iterator[Record]]:
    return {
        "parameter_summary": _parameter_summary(analyte),
        "concentration_summary": _by_time(summaries.concentration_summaries(analyte)),
        "trough_summary": _by_time(summaries.trough_summaries(analyte)),
        "standards_summary": _standards_summary(analyte),
        "reanalysis_summary": map(asdict, laboratory.reanalysed_samples(analyte)),
        "incurred_sample_summary": _incurred_sample_summary(analyte),
    }


def _demographic_summary(study: PkStudy) -> Iterator[Record]:
    if "demographics" not in study.tables:
        return
    groups, sizes = subjects.demographic_groups(study)
    variables = ["age", *sizes] if "age" in study.tables["demographics"] else list(sizes)
    for variable in variables:
        for group, summary in summaries_of(variable, groups).items():
            yield {"group": group, "variable": variable, **_statistics(summary)}


def _subject_ratios(study: PkStudy) -> Iterator[Record]:
    in_crossovers = [item for pair in study.pairs if not pair.design.is_parallel for item in pair.main]
    for item in in_crossovers:
        for subject, values in summaries.subject_ratios(item).items():
            yield {"comparison": item.id, "subject": subject, **asdict(values), "ratio": values.ratio}


def _cohort_ratios(study: PkStudy) -> Iterator[Record]:
    for item in study.assessments:
        by_cohort = item.fit.cohort_ratios if isinstance(item.fit, CrossoverFit) else {}
        for cohort in sorted(by_cohort, key=natural_key):
            interval = {name: getattr(by_cohort[cohort], name) for name in ("ratio", "lower", "upper")}
            yield {"comparison": item.id, "cohort": cohort, **interval}


def _anova(study: PkStudy) -> Iterator[Record]:
    for item in study.assessments:
        yield from anova_records(item.id, item.fit.anova if item.fit else ())


def _terms_of(item: Assessment) -> dict[str, float | None]:
    """Return the intermediate results of a comparison that are not among its `values`."""
    terms: dict[str, float | None] = {}
    if item.fit and item.estimate:
        terms["difference"] = item.estimate.difference
        terms["t_lower"], terms["t_upper"] = (t for t, _ in item.estimate.one_sided_tests(item.limits))
    if isinstance(item.fit, CrossoverFit) and item.fit.batch_variance is not None:
        terms["batch_cv"] = lognormal_cv(item.fit.batch_variance)
    if isinstance(item.fit, MixedFit):
        terms |= {name: getattr(item.fit, name) for name in _MIXED_MODEL_TERMS}
    for product, within in (("t", item.within_test), ("r", item.within_reference)):
        if within:
            terms |= {f"s2w{product}": within.variance, f"df_w{product}": within.df}
    if item.bound and item.contrast:
        terms |= {f"contrast_{name}": getattr(item.contrast, name) for name in ("difference", "se", "df", "subjects")}
        terms |= asdict(item.bound)
    return terms


def _model_terms(study: PkStudy) -> Iterator[Record]:
    by_comparison = {item.id: _terms_of(item) for item in study.assessments}
    for pair in study.pairs:
        if pair.tmax:
            id = pair.scope.id_of("tmax")
            by_comparison[id] = {"median_test": pair.tmax.median_test, "median_reference": pair.tmax.median_reference}
    for id, terms in by_comparison.items():
        yield from ({"comparison": id, "term": term, "value": value} for term, value in terms.items())


def summary_tables(study: PkStudy) -> dict[str, list[Record]]:
    """Return the statistics that the report prints beside the comparisons. A table with no records is omitted."""
    tables: dict[str, list[Record]] = {}
    for analyte in study.analytes:
        for name, records in _tables_of_analyte(analyte).items():
            tables.setdefault(name, []).extend(_naming_analyte(analyte, record) for record in records)
    tables["disposition"] = list(map(asdict, subjects.dispositions(study)))
    tables["demographic_summary"] = list(_demographic_summary(study))
    if "demographics" in study.tables:
        groups, _ = subjects.demographic_groups(study)
        tables["demographic_counts"] = count_records(demographic_counts(groups, races={}), "group")
    if "adverse_events" in study.tables:
        tables["adverse_event_summary"] = [subjects.adverse_event_summary(study).record()]
        tables["adverse_event_counts"] = count_records(subjects.adverse_event_counts(study), "treatment")
    tables["subject_ratios"] = list(_subject_ratios(study))
    tables["cohort_ratios"] = list(_cohort_ratios(study))
    tables["anova"] = list(_anova(study))
    tables["model_terms"] = list(_model_terms(study))
    return {name: records for name, records in tables.items() if records}

"""The facts for a pharmacokinetic study's R program: its settings, and the model of each primary comparison."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from be_lib.studies.core.dataset import Dataset
from be_lib.studies.core.outcome import Comparison
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.datasets import constant_in
from be_lib.studies.pk.derivation import sampling_window_in
from be_lib.studies.pk.design import batch_model_of
from be_lib.studies.pk.parameters import TMAX, partial_areas
from be_lib.studies.pk.result import PairResult, PkStudy
from be_lib.submission_package.pk.adpp import MAIN_FLAG, analyses_of, parameter_codes
from be_lib.submission_package.program import Name, Program, Refit, as_r, not_refitted, primary_comparisons
from be_lib.submission_package.stored import StoredRevision

_INTERVAL = ("ratio", "lower", "upper", "df", "n_test", "n_reference")
_CONTRAST = ("contrast_ratio", "contrast_lower", "contrast_upper", "upper_bound", "swr")
_MIXED_MODEL = (
    "The interval of FDA's mixed model, and so the verdict: R's base and recommended packages cannot fit that model "
    "with Satterthwaite's degrees of freedom."
)


class Model(NamedTuple):
    """A function of the R program, its further arguments, the quantities that it reproduces, and what it cannot."""

    function: str
    arguments: dict[str, object]
    quantities: tuple[str, ...] = _INTERVAL
    not_reproduced: str = ""


def _replicate_model(pair: PairResult, item: Assessment) -> Model:
    if item.approach.expands_limits:
        return Model("expanding_limits", {"widens": item.is_of_peak}, (*_INTERVAL, "swr", "limit_upper"))
    if item.approach.reports_contrast:
        return Model("reference_scaled", {}, ("ratio", "lower", "upper", "df", "swr", "upper_bound"))
    if item.approach.limits_sd_ratio:
        return Model("narrow_index", {}, (*_CONTRAST, "swt", "sd_ratio_upper"), _MIXED_MODEL)
    of_scaling: tuple[str, ...] = ("swr",) if pair.approach.is_scaled else ()
    supporting = _CONTRAST if item.contrast else of_scaling
    return Model("without_mixed_model", {}, ("n_test", "n_reference", *supporting), _MIXED_MODEL)


def _model(pair: PairResult, item: Assessment) -> Model:
    if pair.design.is_replicate:
        return _replicate_model(pair, item)
    if pair.design.is_parallel:
        return Model("parallel_groups", {})
    has_cohorts = pair.design.models_cohorts and len({profile.cohort for profile in item.used}) > 1
    batch_model = batch_model_of(pair.options)
    if has_cohorts and not batch_model.pools:
        return Model("batch_cohorts", {"random": batch_model.is_random})
    return Model("crossover", {})


def _tmax_model(pair: PairResult) -> Model:
    test_first = {p.order for p in pair.profiles if p.sequence.find("T") < p.sequence.find("R")}
    arguments: dict[str, object] = {"limits": pair.options.tmax_limits}
    if not pair.design.is_parallel:
        arguments["test_first"] = sorted(test_first)
    return Model("shift_in_tmax", arguments, ("difference", "lower", "upper"))


def _refit(
    study: PkStudy, pair: PairResult, comparison: Comparison, parameter: str, model: Model, *, flag: str
) -> Refit:
    given = {profile.treatment: study.products[profile.given] for profile in pair.profiles}
    code = parameter_codes(study)[parameter]
    selection = [code, given["T"], given["R"], flag, *filter(None, [pair.scope.analyte])]
    conditions = [f"PARAMCD = {code}", f"{flag} = Y"]
    conditions += [f"ANALYTE = {pair.scope.analyte}"] if pair.scope.analyte else []
    data = Name(f"values_of({', '.join(map(as_r, selection))})")
    source = f"ADPP with {' and '.join(conditions)}"
    arguments = {"data": data, **model.arguments}
    return Refit(comparison, source, model.function, arguments, model.quantities, not_reproduced=model.not_reproduced)


def _refits(revision: StoredRevision, study: PkStudy) -> Iterator[Refit]:
    flags = {analysis.pair: flag for flag, analysis in analyses_of(study).items() if analysis.pair}
    models = {}
    for pair in study.pairs:
        models[pair.scope.id_of(TMAX.id)] = pair, TMAX.id, _tmax_model(pair)
        models |= {item.id: (pair, item.parameter, _model(pair, item)) for item in pair.main}
    for comparison in primary_comparisons(revision):
        if comparison.id in models:
            pair, parameter, model = models[comparison.id]
            yield _refit(study, pair, comparison, parameter, model, flag=flags.get(pair.scope.pair or "", MAIN_FLAG))
        else:
            yield not_refitted(comparison, "This program does not have its method.")


def _windows(study: PkStudy, subject_level: Dataset) -> Iterator[Mapping[str, object]]:
    """Yield each window for λz that the config chooses, with the profile's keys as the program joins them."""
    for analyte in study.analytes:
        for profile in analyte.profiles:
            if profile.window:
                keys = [subject_level.frame["USUBJID"][profile.subject], str(profile.period)]
                keys += [constant_in(analyte, "analyte")] if len(study.analytes) > 1 else []
                yield {"profile": " ".join(keys), "start": profile.window.start, "end": profile.window.end}


def program_of(revision: StoredRevision, study: PkStudy, subject_level: Dataset) -> Program:
    options = study.options
    codes = parameter_codes(study)
    facts = {
        "options": options,
        "design": study.design,
        "has_samples": study.has_concentrations,
        "has_nominal_times": "nominal_time" in study.table,
        "has_groups": "group" in study.table,
        "has_cohorts": "cohort" in study.table,
        "has_analytes": len(study.analytes) > 1,
        "subtracts_baseline": study.subtracts_baseline,
        "periods": len(study.pairs[0].profiles[0].sequence),
        "partial_areas": {codes[id]: span for id, span in partial_areas(options).items()},
        "sampling_window": sampling_window_in(study.table, study.config),
        "windows": list(_windows(study, subject_level)),
    }
    return Program("pk.r.j2", list(_refits(revision, study)), facts)

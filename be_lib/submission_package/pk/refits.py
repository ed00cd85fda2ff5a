"""The facts for a pharmacokinetic study's R program: its settings, and the model of each primary comparison."""

from collections.abc import Iterator, Mapping

from be_lib.inputs.parsing.numbers import conversion
from be_lib.studies.core.dataset import Dataset
from be_lib.studies.core.outcome import Comparison
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.datasets import constant_in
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
Model = tuple[str, dict[str, object], tuple[str, ...], str]
"""The program's function, its further arguments, the quantities that it reproduces, and what it cannot."""


def _replicate_model(pair: PairResult, item: Assessment) -> Model:
    if item.approach.expands_limits:
        return "expanding_limits", {"widens": item.parameter == "cmax"}, (*_INTERVAL, "swr", "limit_upper"), ""
    if item.approach.reports_contrast:
        return "reference_scaled", {}, (*_INTERVAL[:4], "swr", "upper_bound"), ""
    if item.approach.limits_sd_ratio:
        return "narrow_index", {}, (*_CONTRAST, "swt", "sd_ratio_upper"), _MIXED_MODEL
    supporting = _CONTRAST if item.contrast else ("swr",) if pair.approach.is_scaled else ()
    return "without_mixed_model", {}, ("n_test", "n_reference", *supporting), _MIXED_MODEL


def _model(pair: PairResult, item: Assessment) -> Model:
    if pair.design.is_replicate:
        return _replicate_model(pair, item)
    if pair.design.is_parallel:
        return "parallel_groups", {}, _INTERVAL, ""
    has_cohorts = pair.design.models_cohorts and len({profile.cohort for profile in item.used}) > 1
    if has_cohorts and pair.options.batch_model != "superbatch":
        return "batch_cohorts", {"random": pair.options.batch_model == "random"}, _INTERVAL, ""
    return "crossover", {}, _INTERVAL, ""


def _tmax_model(pair: PairResult) -> Model:
    test_first = {p.order for p in pair.profiles if p.sequence.find("T") < p.sequence.find("R")}
    arguments: dict[str, object] = {"limits": pair.options.tmax_limits}
    if not pair.design.is_parallel:
        arguments["test_first"] = sorted(test_first)
    return "shift_in_tmax", arguments, ("difference", "lower", "upper"), ""


def _refit(
    study: PkStudy, pair: PairResult, comparison: Comparison, parameter: str, model: Model, *, flag: str
) -> Refit:
    given = {profile.treatment: study.products[profile.given] for profile in pair.profiles}
    code = parameter_codes(study)[parameter]
    selection = [code, given["T"], given["R"], flag, *filter(None, [pair.scope.analyte])]
    conditions = [f"PARAMCD = {code}", f"{flag} = Y"]
    conditions += [f"ANALYTE = {pair.scope.analyte}"] if pair.scope.analyte else []
    function, arguments, quantities, caveat = model
    data = Name(f"values_of({', '.join(map(as_r, selection))})")
    return Refit(
        comparison,
        f"ADPP with {' and '.join(conditions)}",
        function,
        {"data": data, **arguments},
        quantities,
        not_reproduced=caveat,
    )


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
    minute = conversion("min", study.table.units.get("time", "h")) or 0
    facts = {
        "options": options,
        "design": study.design,
        "has_samples": "concentration" in study.table,
        "has_nominal_times": "nominal_time" in study.table,
        "has_groups": "group" in study.table,
        "has_cohorts": "cohort" in study.table,
        "has_analytes": len(study.analytes) > 1,
        "subtracts_baseline": study.subtracts_baseline,
        "periods": len(study.pairs[0].profiles[0].sequence),
        "partial_areas": {codes[id]: span for id, span in partial_areas(options).items()},
        "sampling_window": (study.config.design.sampling_window_min or 0) * minute,
        "windows": list(_windows(study, subject_level)),
    }
    return Program("pk.r.j2", list(_refits(revision, study)), facts)

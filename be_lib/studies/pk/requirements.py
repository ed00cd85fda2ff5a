"""The guidances' requirements of a pharmacokinetic study. None of them excludes data."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

from be_lib.common.criteria import MIN_SUBJECTS
from be_lib.common.phrases import counted, listed, series
from be_lib.config.pk import PkConfig
from be_lib.guidances.model import PkRules
from be_lib.studies.core.outcome import Check, check, flag, stated_check
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.pk.analytes import names_in
from be_lib.studies.pk.approaches import approach_named
from be_lib.studies.pk.assessment import Approach, Assessment
from be_lib.studies.pk.design import batch_model_of
from be_lib.studies.pk.laboratory import incurred_limit, laboratory_facts
from be_lib.studies.pk.notes import notes_on
from be_lib.studies.pk.parameters import AUC_INF, TMAX, label_of, primary_parameters
from be_lib.studies.pk.prescribed import analytes_check, required_parameters, which_study_check
from be_lib.studies.pk.result import PairResult, PkStudy, ProfileSet


def subjects_check(pair: PairResult) -> Check:
    """Require enough evaluable subjects in every primary comparison; in a parallel design, in each arm."""
    counts = [(item.subjects("T"), item.subjects("R"), item.evaluable) for item in pair.primary or pair.main]
    tmax = pair.tmax
    if tmax and tmax.limits:
        # In a crossover, each subject who counts for Tmax has a value on both products.
        counts.append((len(tmax.test), len(tmax.reference), len(tmax.test)))
    on_test, on_reference, evaluable = (min(column) for column in zip(*counts, strict=True))
    requirement = f"At least {MIN_SUBJECTS} evaluable subjects"
    if pair.design.is_parallel:
        message = f"{on_test} on the test and {on_reference} on the reference; {MIN_SUBJECTS} needed on each."
        met = min(on_test, on_reference) >= MIN_SUBJECTS
        return check("minimum_subjects", f"{requirement} in each arm", met, message, required=True)
    message = f"The study had {counted(evaluable, 'evaluable subject')}."
    return check("minimum_subjects", requirement, evaluable >= MIN_SUBJECTS, message, required=True)


def _completeness_checks(main: Sequence[Assessment], config: PkConfig, required: Sequence[str]) -> Iterator[Check]:
    """Require that the primary parameters were compared. Under a guidance, these must include the `required`."""
    compared = {item.parameter: item for item in main}
    if not any(item.decisive for item in main):
        key = "auc_inf_decisive" if list(compared) == [AUC_INF.id] else "decide_on"
        message = f"Only {' and '.join(map(label_of, compared))} was given; to make it primary, set analysis.{key}."
        yield check("deciding_parameter", "At least one primary parameter", met=False, message=message, required=True)
    if not config.guidance:
        absent = [label_of(id) for id in primary_parameters(config.analysis) if id not in (*compared, TMAX.id)]
        if absent:
            yield check("required_parameters", f"Comparison of {' and '.join(absent)}", None, "Not in the table.")
        return
    absent = [label_of(id) for id in required if id not in compared]
    secondary = [label_of(id) for id in required if id in compared and not compared[id].decisive]
    message = "Both were analysed." if len(required) == 2 else "Each was analysed."
    if absent:
        source = "A study at steady state" if config.analysis.dosing_interval else "The table"
        message = f"{source} has no {' or '.join(absent)}."
        if config.analysis.decide_on or (config.data.concentrations and not config.analysis.dosing_interval):
            message = f"The settings under `analysis` give no comparison of {' or '.join(absent)}."
    elif secondary:
        message = f"The analysis treats {' and '.join(secondary)} as secondary."
    requirement = series(map(label_of, required), most=len(required))
    yield check("required_parameters", requirement, not (absent or secondary), message, required=True)


def _analytes_in(pairs: Sequence[PairResult], study: PkStudy) -> list[str]:
    """Return the analytes of these comparisons. In a study of one analyte, only the table has its name, if any."""
    return list(dict.fromkeys(pair.scope.analyte for pair in pairs if pair.scope.analyte)) or names_in(study.table)


def _design_for_scaling(approach: Approach, study: PkStudy) -> Iterator[Check]:
    """Check that the design allows the guidance's scaling. Where that only widens the limits, this is a note."""
    requirement = f"A replicate design, for {approach.in_words}"
    message = f"The data are from a {study.design.noun}."
    if approach.is_stricter_than_unscaled:
        yield check("design_for_scaling", requirement, study.design.is_replicate, message, required=True)
    elif approach.is_scaled and not study.design.is_replicate:
        message += " It was judged by the unscaled limits, since scaling is optional."
        yield flag("design_for_scaling", requirement, met=False, message=message)


def _guidance_checks(rules: PkRules, study: PkStudy) -> Iterator[Check]:
    """Check each rule that the guidance gives for a PK study, other than its parameters."""
    stated = study.config.design
    yield from which_study_check(study.config, study.guidance.pk_studies)
    yield from analytes_check(rules, _analytes_in(study.pairs, study), _analytes_in(study.primary_pairs, study))
    if rules.two_way_crossover:
        message = f"The data are from a {study.design.noun}."
        yield check("design", "Two-way crossover", study.design.is_two_by_two, message, found=[study.design.id])
    if rules.approach:
        yield from _design_for_scaling(approach_named(rules.approach), study)
    if rules.dose_mg:
        requirement = f"Dose of {rules.dose_mg:g} mg"
        met = stated.dose_mg == rules.dose_mg
        yield stated_check("dose", requirement, stated.dose_mg, met, "design.dose_mg", said="The dose was {} mg.")
    if rules.fasting:
        said = "Subjects were dosed fasting." if stated.fasting else "Subjects were dosed after food."
        yield stated_check("fasting", "Fasting", stated.fasting, bool(stated.fasting), "design.fasting", said=said)
    if rules.max_lloq_pg_ml:
        requirement = f"Limit of quantification at most {rules.max_lloq_pg_ml:g} pg/mL"
        said = "The limit was {} pg/mL."
        for analyte in study.analytes:
            if analyte.scope.is_primary:
                lloq = analyte.config.design.only_lloq
                met = (lloq or 0) <= rules.max_lloq_pg_ml
                found = stated_check("quantification_limit", requirement, lloq, met, "design.lloq_pg_ml", said=said)
                yield analyte.scope.named_in(found)
    if rules.baseline == "subtract":
        yield _baseline_check(study)


def _baseline_check(study: PkStudy) -> Check:
    """Check that the baseline was subtracted: by us from concentrations, or by whoever computed the parameters."""
    id = "baseline_correction"
    requirement = "Baseline-corrected AUC and Cmax"
    if study.has_concentrations:
        profiles = [profile for analyte in study.analytes for profile in analyte.profiles]
        if not study.subtracts_baseline:
            message = "No baseline was subtracted."
        elif any(profile.samples and profile.samples.baseline for profile in profiles):
            message = "Each period's baseline was subtracted."
        else:
            message = "No period had a baseline above zero, so the correction changed no value."
        return check(id, requirement, study.subtracts_baseline, message)
    corrected = study.config.design.baseline_corrected
    said = "The parameters were corrected." if corrected else "The parameters were not corrected."
    return stated_check(id, requirement, corrected, bool(corrected), "design.baseline_corrected", said=said)


def cohort_check(pair: PairResult) -> Check:
    """Check that no batch is in two cohorts.

    This is a requirement under the random batch effect, which takes cohorts to be independent, and otherwise a note.
    """
    dosed = {(profile.treatment, profile.batch, profile.cohort) for profile in pair.main[0].used if profile.batch}
    cohorts_per_batch = Counter((treatment, batch) for treatment, batch, _ in dosed)
    shared = sorted(batch for (_, batch), cohorts in cohorts_per_batch.items() if cohorts > 1)
    message = "No batch is in two cohorts." if dosed else "The data give no batch numbers."
    if shared:
        message = f"In several cohorts: {listed(shared)}."
    requirement = "Each cohort has its own batch of each product"
    met = not shared if dosed else None
    if batch_model_of(pair.options).is_random:
        return check("cohort_batches", requirement, met, message, found=shared)
    return flag("cohort_batches", requirement, met, message)


@dataclass(frozen=True)
class ScreenedBatch:
    """A batch that was measured in vitro before the study, so that the median batch could be dosed."""

    product: str
    batch: str
    value: float
    is_median: bool


def screened_batches(study: PkStudy) -> list[ScreenedBatch]:
    """List each product's batches by rising value. Of an even number, both middle batches count as the median."""
    table = study.tables.get("batch_screening")
    if table is None:
        return []
    screened = []
    for product in PRODUCT_NAMES:
        rows = table.frame[table.frame["product"] == product].sort_values("value", kind="stable")
        middle = set(rows["value"].iloc[(len(rows) - 1) // 2 : len(rows) // 2 + 1])
        for batch, value in zip(rows["batch"], rows["value"], strict=True):
            screened.append(ScreenedBatch(product, batch, value, is_median=value in middle))
    return screened


def _targeted_batch_check(screened: Sequence[ScreenedBatch], dosed: Mapping[str, Sequence[str]]) -> Check:
    """Check that the one batch of each product that was dosed is its median batch."""
    findings = []
    met = True
    for product, name in PRODUCT_NAMES.items():
        medians = [item.batch for item in screened if item.product == product and item.is_median]
        used = dosed.get(product, [])
        met = met and len(used) == 1 and used[0] in medians
        median_text = " or ".join(medians) or "not screened"
        findings.append(f"{name}: median {median_text}, dosed {listed(used) or 'not stated'}")
    is_known = all(dosed.get(product) for product in PRODUCT_NAMES)
    requirement = "The median batch of each product was dosed"
    batches = [*dosed.get("T", ()), *dosed.get("R", ())]
    return check("targeted_batch", requirement, met if is_known else None, "; ".join(findings) + ".", found=batches)


def _incurred_samples_check(analyte: ProfileSet) -> Iterator[Check]:
    """Check that two thirds of the incurred samples' repeats are within the assay's limit of their originals."""
    laboratory = laboratory_facts(analyte)
    if laboratory.incurred:
        requirement = f"Two thirds of incurred sample repeats within {incurred_limit(analyte):.0%}"
        message = f"{laboratory.incurred_within} of {laboratory.incurred} repeats agreed."
        found = [f"{laboratory.incurred_within}of{laboratory.incurred}"]
        yield check("incurred_samples", requirement, laboratory.incurred_is_met, message, found=found)


def study_checks(study: PkStudy) -> Iterator[Check]:
    """Yield the requirements and notes that concern the whole study or a whole analyte."""
    required = required_parameters(study.guidance.pk, study.table)
    yield from _completeness_checks(study.pairs[0].main, study.config, required)
    if study.config.guidance and study.guidance.pk:
        yield from _guidance_checks(study.guidance.pk, study)
    paired = {name for pair in study.options.compare for name in pair}
    others = [name for name in study.products if name not in paired]
    if paired and others:
        yield flag("uncompared", "Every treatment is in a comparison", met=False, message=f"In none: {listed(others)}.")
    for analyte in study.analytes:
        for item in (*notes_on(analyte), *_incurred_samples_check(analyte)):
            yield analyte.scope.named_in(item)
    if screened := screened_batches(study):
        yield _targeted_batch_check(screened, study.batches())

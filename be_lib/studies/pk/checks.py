"""The guidance's pharmacokinetic rules, and the flags that never drop data."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from be_lib.config.study_types import Baseline, PkAnalysis, PkConfig
from be_lib.criteria import MIN_SUBJECTS
from be_lib.guidances.model import PkRules
from be_lib.inputs.table import Table
from be_lib.phrases import counted, listed
from be_lib.studies.outcome import Check, check, flag, stated_check
from be_lib.studies.pk.assessment import Assessment
from be_lib.studies.pk.columns import PARAMETERS
from be_lib.studies.pk.design import Design
from be_lib.studies.pk.profiles import Profile
from be_lib.studies.result import PRODUCT_NAMES

MIN_COVERAGE = 0.80
MAX_SHARE_UNCOVERED = 0.20
LOW_EXPOSURE = 0.05


@dataclass(frozen=True)
class ScreenedBatch:
    product: str
    batch: str
    value: float
    is_median: bool


def screen_batches(table: Table) -> list[ScreenedBatch]:
    """Each product's batches by rising value. With an even number, both middle batches count as the median."""
    screened = []
    for product in PRODUCT_NAMES:
        rows = table.frame[table.frame["product"] == product].sort_values("value", kind="stable")
        middle = set(rows["value"].iloc[(len(rows) - 1) // 2 : len(rows) // 2 + 1])
        for batch, value in zip(rows["batch"], rows["value"], strict=True):
            screened.append(ScreenedBatch(product, batch, value, is_median=value in middle))
    return screened


def targeted_check(screened: Sequence[ScreenedBatch], dosed: Mapping[str, Sequence[str]]) -> Check:
    found, met = [], True
    for product, name in PRODUCT_NAMES.items():
        medians = [item.batch for item in screened if item.product == product and item.is_median]
        used = dosed.get(product, [])
        met = met and len(used) == 1 and used[0] in medians
        found.append(f"{name}: median {' or '.join(medians) or 'not screened'}, dosed {listed(used) or 'not stated'}")
    known = all(dosed.get(product) for product in PRODUCT_NAMES)
    requirement, batches = "The median batch of each product was dosed", [*dosed.get("T", ()), *dosed.get("R", ())]
    return check("targeted_batch", requirement, met if known else None, "; ".join(found) + ".", found=batches)


def subjects_check(deciding: Sequence[Assessment], design: Design) -> Check:
    requirement = f"At least {MIN_SUBJECTS} evaluable subjects"
    if design == "parallel":
        test, reference = (min(item.subjects(product) for item in deciding) for product in PRODUCT_NAMES)
        message = f"{test} on the test and {reference} on the reference; {MIN_SUBJECTS} needed on each."
        met = min(test, reference) >= MIN_SUBJECTS
        return check("minimum_subjects", f"{requirement} in each arm", met, message, required=True)
    fewest = min(item.evaluable for item in deciding)
    message = f"{counted(fewest, 'evaluable subject')}; {MIN_SUBJECTS} needed."
    return check("minimum_subjects", requirement, fewest >= MIN_SUBJECTS, message, required=True)


def guidance_checks(
    rules: PkRules, config: PkConfig, design: Design, table: Table, baseline: Baseline
) -> Iterator[Check]:
    stated, from_samples = config.design, "concentration" in table
    absent = [] if from_samples else [name for name in ("cmax", "auc_last") if name not in table]
    message = (
        f"The table has no {' or '.join(PARAMETERS[name] for name in absent)}." if absent else "Both were analysed."
    )
    yield check("required_parameters", "Cmax and AUC0-t", not absent, message, required=True)
    if rules.two_way_crossover:
        message = f"The data are from a {design} design."
        yield check("design", "Two-way crossover", design == "2x2", message, found=[design])
    if rules.dose_mg:
        yield stated_check(
            "dose",
            f"Dose of {rules.dose_mg:g} mg",
            stated.dose_mg,
            stated.dose_mg == rules.dose_mg,
            "design.dose_mg",
            said="The dose was {} mg.",
        )
    if rules.fasting:
        said = "Subjects were dosed fasting." if stated.fasting else "Subjects were dosed after food."
        yield stated_check("fasting", "Fasting", stated.fasting, bool(stated.fasting), "design.fasting", said=said)
    if limit := rules.max_lloq_pg_ml:
        requirement = f"Limit of quantification at most {limit:g} pg/mL"
        yield stated_check(
            "quantification_limit",
            requirement,
            stated.lloq_pg_ml,
            (stated.lloq_pg_ml or 0) <= limit,
            "design.lloq_pg_ml",
            said="The limit was {} pg/mL.",
        )
    if rules.baseline == "subtract":
        id, requirement, corrected = "baseline_correction", "Baseline-corrected AUC and Cmax", stated.baseline_corrected
        if from_samples:
            met = baseline == "subtract"
            message = "Each period's baseline was subtracted." if met else "No baseline was subtracted."
            yield check(id, requirement, met, message)
        else:
            said = "The parameters were corrected." if corrected else "The parameters were not corrected."
            yield stated_check(id, requirement, corrected, bool(corrected), "design.baseline_corrected", said=said)


def _low_exposure(profiles: Sequence[Profile]) -> list[Profile]:
    low = []
    for treatment in PRODUCT_NAMES:
        own = [p for p in profiles if p.treatment == treatment and "auc_last" in p.parameters]
        logs, subjects = np.log([p.parameters["auc_last"] for p in own]), np.array([p.subject for p in own])
        for profile, value in zip(own, logs, strict=True):
            others = logs[subjects != profile.subject]
            if others.size and value - others.mean() < np.log(LOW_EXPOSURE):
                low.append(profile)
    return low


def _flag(id: str, requirement: str, flagged: Sequence[Profile], tail: str = "Kept in the analysis.") -> Check:
    message = (
        f"{counted(len(flagged), 'profile')}: {listed(p.name for p in flagged)}. {tail}" if flagged else "None found."
    )
    return flag(id, requirement, not flagged, message)


def _peaks_first(profile: Profile) -> bool:
    samples = profile.samples
    return bool(samples and profile.nca and profile.nca.tmax <= samples.times[samples.nominal > 0].min(initial=np.inf))


def profile_flags(kept: Sequence[Profile], baseline: Baseline) -> Iterator[Check]:
    if whole := [p for p in kept if {"auc_last", "auc_inf"} <= set(p.parameters)]:
        short = [p for p in whole if p.parameters["auc_last"] < MIN_COVERAGE * p.parameters["auc_inf"]]
        requirement = (
            f"AUC0-t covers {MIN_COVERAGE:.0%} of AUC0-∞ in at least {1 - MAX_SHARE_UNCOVERED:.0%} of profiles"
        )
        message = f"It covers less in {len(short)} of the {len(whole)} profiles with an AUC0-∞."
        yield flag("auc_coverage", requirement, len(short) / len(whole) <= MAX_SHARE_UNCOVERED, message)
    if any("auc_last" in profile.parameters for profile in kept):
        yield _flag(
            "low_exposure", f"No AUC0-t under {LOW_EXPOSURE:.0%} of its product's geometric mean", _low_exposure(kept)
        )
    if sampled := [(profile, profile.samples) for profile in kept if profile.samples]:
        yield _flag(
            "cmax_at_first_sample", "No Cmax at the first sample after dosing", list(filter(_peaks_first, kept))
        )
        if disordered := [profile for profile, samples in sampled if (np.diff(samples.nominal) < 0).any()]:
            yield _flag("sample_order", "Actual times follow the order of nominal times", disordered)
        lacking = [profile for profile, samples in sampled if samples.baseline is None]
        if baseline == "subtract" and lacking:
            yield _flag(
                "baseline_sample", "A pre-dose sample in every period", lacking, "Nothing was subtracted from them."
            )


def cohort_check(used: Sequence[Profile], options: PkAnalysis) -> Iterator[Check]:
    """The random batch effect takes cohorts to be independent, which a shared batch undoes."""
    pairs = {(profile.treatment, profile.batch, profile.cohort) for profile in used if profile.batch}
    shared = sorted(batch for (_, batch), count in Counter(pair[:2] for pair in pairs).items() if count > 1)
    message = "No batch is in two cohorts." if pairs else "The data name no batches."
    if shared:
        message = f"In several cohorts: {listed(shared)}."
    requirement, met = "Each cohort has its own batch of each product", not shared if pairs else None
    if options.batch_model == "random":
        yield check("cohort_batches", requirement, met, message, found=shared)
    else:
        yield flag("cohort_batches", requirement, met, message)

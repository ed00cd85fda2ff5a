"""What the templates of a pharmacokinetic report may speak of."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from be_lib.config.study_types import PkExclusion
from be_lib.criteria import NTI_SD_RATIO_LIMIT
from be_lib.report import people
from be_lib.report.formatting import decimals_for, fixed
from be_lib.report.pk import subjects
from be_lib.report.pk.laboratory import laboratory
from be_lib.stats.descriptive import lognormal_cv, summarize
from be_lib.stats.scaled import ABEL_CAP_CV, ABEL_SLOPE, ABEL_SWITCH_CV, RSABE_SWITCH
from be_lib.studies.pk.assessment import VARIANTS, by_subject
from be_lib.studies.pk.exclusions import roster_in
from be_lib.studies.pk.profiles import Profile
from be_lib.studies.pk.result import PARAMETER_LABELS, PkResult
from be_lib.studies.result import PRODUCT_NAMES


@dataclass(frozen=True)
class Design:
    """`kind` is 2x2, parallel or replicate. `times` counts the nominal times, if there are any."""

    kind: str
    sequences: Sequence[str]
    periods: int
    groups: int
    cohorts: int
    has_several_batches: bool
    batch_model: str
    from_concentrations: bool
    has_actual_times: bool
    subtracts_baseline: bool
    times: int | None
    last_time: float | None
    time_unit: str | None
    concentration_unit: str | None


@dataclass(frozen=True)
class Subjects:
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
    people: people.People | None


@dataclass(frozen=True)
class Typical:
    """A parameter's mean for each product, or for Tmax its median, as text."""

    label: str
    unit: str | None
    test: str
    reference: str


def _design(result: PkResult) -> Design:
    frame, sequences = result.table.frame, sorted({profile.sequence for profile in result.profiles}, reverse=True)
    nominal = frame["nominal_time"].unique() if "nominal_time" in frame else None
    return Design(
        kind=result.design,
        sequences=sequences,
        periods=len(sequences[0]),
        groups=frame["group"].nunique() if "group" in frame else 1,
        cohorts=len({profile.cohort for profile in result.analysed}),
        has_several_batches=result.has_several_batches,
        batch_model=VARIANTS[result.config.analysis.batch_model or "fixed"],
        from_concentrations="concentration" in frame,
        has_actual_times=any("time" in headers for headers in result.table.headers.values()) or nominal is None,
        subtracts_baseline=result.subtracts_baseline,
        times=None if nominal is None else len(nominal),
        last_time=None if nominal is None else float(nominal.max()),
        time_unit=result.unit("time"),
        concentration_unit=result.unit("concentration"),
    )


def _subjects(result: PkResult) -> Subjects:
    everyone, analysed = by_subject(result.profiles), list(by_subject(result.analysed))
    roster, table = roster_in(result.tables), result.tables.get("demographics")
    exclusions = result.outcome.exclusions
    by_rule = {(item.subject, item.period) for item in exclusions if item.by == "rule" and item.parameter is None}
    return Subjects(
        enrolled=len(roster.frame) if roster else None,
        dosed=len(everyone),
        completed=sum(len(periods) == len(periods[0].sequence) for periods in everyone.values()),
        analysed=len(analysed),
        evaluable=result.evaluable,
        dropouts=subjects.dropouts(result),
        excluded=result.config.exclude,
        marked=sum(item.is_marked for item in exclusions),
        excluded_by_rule=[profile for profile in result.profiles if profile.key in by_rule],
        people=people.described(table.frame[table.frame["subject"].isin(analysed)]) if table else None,
    )


def _typical(result: PkResult) -> dict[str, Typical]:
    found = {}
    for name in ("cmax", "auc_last", "auc_inf", "tmax", "half_life"):
        values = (
            [p.parameters[name] for p in result.analysed if p.treatment == k and name in p.parameters] for k in "TR"
        )
        middles = [s.median if name == "tmax" else s.mean for s in map(summarize, values)]
        if None not in middles:
            test, reference = (fixed(middle, 2 if name == "tmax" else decimals_for(middles)) for middle in middles)
            found[name] = Typical(PARAMETER_LABELS[name], result.unit(name), test, reference)
    return found


def _within_subject_cv(result: PkResult) -> dict[str, float]:
    """In a replicate design, that of the reference."""
    variances = {
        item.label: item.within_reference.variance
        if item.within_reference
        else getattr(item.fit, "residual_variance", None)
        for item in result.deciding
    }
    return {label: lognormal_cv(value) for label, value in variances.items() if value and result.design != "parallel"}


def _events(result: PkResult) -> people.Events | None:
    if "adverse_events" not in result.tables:
        return None
    events = subjects.assigned_events(result)
    affected = {
        PRODUCT_NAMES[kind].lower(): (events["subject"][events["treatment"] == kind].nunique(), total)
        for kind, total in subjects.exposed(result, events).items()
    }
    return people.events_in(events, affected, unassigned=int((events["treatment"] == "").sum()))


def facts_of(result: PkResult) -> dict[str, Any]:
    return {
        "design": _design(result),
        "protocol": result.config.design,
        "analysis": result.config.analysis,
        "subjects": _subjects(result),
        "typical": _typical(result),
        "within_subject_cv": _within_subject_cv(result),
        "events": _events(result),
        "laboratory": laboratory(result),
        "scaling": {
            "rsabe_switch": RSABE_SWITCH,
            "nti_sd_ratio": NTI_SD_RATIO_LIMIT,
            "abel_switch_cv": ABEL_SWITCH_CV,
            "abel_cap_cv": ABEL_CAP_CV,
            "abel_slope": ABEL_SLOPE,
        },
    }

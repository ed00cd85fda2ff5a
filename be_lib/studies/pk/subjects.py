"""Who took part in a pharmacokinetic study: their disposition, dropouts, late samples and adverse events."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from be_lib.common.rounding import denoise
from be_lib.common.text import natural_key
from be_lib.inputs.parsing.numbers import conversion
from be_lib.studies.core.demographics import (
    Category,
    Count,
    Events,
    Groups,
    People,
    counts_by_term,
    described,
    deviations_in,
    events_in,
    with_body_sizes,
)
from be_lib.studies.pk.exclusions import absent_subjects, roster_in
from be_lib.studies.pk.profiles import Profile, absent_periods, by_subject
from be_lib.studies.pk.result import PkStudy, ProfileSet

# Unless the config gives the protocol's window, a sample is off its nominal time if it is beyond both of these.
MAX_FRACTION_OFF_TIME = 0.05
MAX_MINUTES_OFF_TIME = 2


def sequences_of(result: ProfileSet) -> list[str]:
    """Return the sequences in alphabetical order, except that T comes before R."""
    return sorted({profile.sequence for profile in result.profiles}, reverse=not result.options.compare)


def periods_with_data(study: ProfileSet) -> list[Profile]:
    return [profile for profile in study.profiles if not profile.is_blank]


@dataclass(frozen=True)
class Disposition:
    """The numbers of subjects in a sequence, or in the whole study if `sequence` is None."""

    sequence: str | None
    with_data: int
    with_every_period: int
    lacking_a_period: int
    analysed: int


def dispositions(study: ProfileSet) -> list[Disposition]:
    """Return the disposition of each sequence, and then that of the whole study."""
    analysed = by_subject(study.analysed).keys()
    with_data = periods_with_data(study)
    counts = []
    for sequence in [*sequences_of(study), None]:
        subjects = by_subject([profile for profile in with_data if sequence in (None, profile.sequence)])
        complete = sum(not absent_periods(periods) for periods in subjects.values())
        lacking = len(subjects) - complete
        counts.append(Disposition(sequence, len(subjects), complete, lacking, analysed=len(subjects.keys() & analysed)))
    return counts


@dataclass(frozen=True)
class Dropout:
    """`lacking` are the periods with no data, and `product` is the last with data. The sponsor gives the rest."""

    subject: str
    lacking: tuple[int, ...]
    has_data: bool
    period: int | None
    product: str | None
    reason: str | None


def dropouts(study: PkStudy) -> list[Dropout]:
    """List the subjects who lack data and whom the config does not exclude, and those in the dropouts table."""
    table = study.tables.get("dropouts")
    rows = table.frame.reindex(columns=["subject", "period", "reason"]).to_numpy() if table else ()
    stated = {subject: (period, reason) for subject, period, reason in rows}
    subjects = by_subject(periods_with_data(study))
    left_early = [
        subject
        for subject, periods in by_subject(study.profiles).items()
        if (absent_periods(periods) or any(profile.is_blank for profile in periods))
        and not all(profile.excluded_by_user for profile in periods)
    ]
    found = []
    for subject in dict.fromkeys([*left_early, *absent_subjects(study.tables, study.profiles), *stated]):
        periods = subjects.get(subject, [])
        last_period, reason = stated.get(subject, (np.nan, None))
        given = [profile.treatment for profile in periods if np.isnan(last_period) or profile.period <= last_period]
        dropout = Dropout(
            subject,
            lacking=tuple(absent_periods(periods)) if periods else (),
            has_data=bool(periods),
            period=None if np.isnan(last_period) else int(last_period),
            product=study.products[given[-1]] if given else None,
            reason=reason,
        )
        found.append(dropout)
    return found


def minutes_per_time_unit(study: PkStudy) -> float | None:
    return conversion(study.unit("time") or "", "min")


def sampling_window(study: PkStudy) -> float | None:
    """Return the protocol's window in minutes; None if the config gives none, or the data have no unit of time."""
    return study.config.design.sampling_window_min if minutes_per_time_unit(study) else None


def has_actual_times(study: PkStudy) -> bool:
    return any("time" in headers for headers in study.table.headers.values())


def samples_off_time(study: PkStudy) -> pd.DataFrame | None:
    """Return the post-dose samples drawn outside the window; None unless the data have actual and nominal times."""
    frame = study.analytes[0].table.frame
    if "nominal_time" not in frame or not has_actual_times(study):
        return None
    minutes = minutes_per_time_unit(study)
    window = sampling_window(study)
    usual = np.maximum(MAX_FRACTION_OFF_TIME * frame["nominal_time"], MAX_MINUTES_OFF_TIME / minutes if minutes else 0)
    allowed = pd.Series(window / minutes if window and minutes else usual, frame.index).map(denoise)
    is_off = (frame["time"] - frame["nominal_time"]).abs().round(9) > allowed
    as_read = study.analytes[0].tables[study.table.name].frame
    samples = as_read[is_off & (frame["nominal_time"] > 0) & frame["concentration"].notna()]
    samples = samples[["subject", "period", "treatment", "nominal_time", "time"]].astype({"period": int})
    return samples.assign(difference=samples["time"] - samples["nominal_time"])


def periods_excluded_by_rule(study: PkStudy) -> list[Profile]:
    """Return the periods that have data, and that a rule excludes from every comparison."""
    by_rule = [item for item in study.outcome.exclusions if item.by == "rule"]
    keys = {(item.subject, item.period) for item in by_rule if not (item.parameter or item.pair or item.analyte)}
    return [profile for profile in periods_with_data(study) if profile.key in keys]


@dataclass(frozen=True)
class StudyCounts:
    """The numbers that the report gives in its sentences. What the data do not show is None."""

    enrolled: int | None
    evaluable: int
    """The fewest evaluable subjects in any primary comparison."""
    groups: int
    cohorts: int
    periods: int
    nominal_times: int | None
    last_nominal_time: float | None
    dropouts: int
    marked_records: int
    periods_excluded_by_rule: int
    deviations: int | None
    subjects_with_deviations: int | None
    samples_off_time: int | None


def study_counts(study: PkStudy) -> StudyCounts:
    frame = study.analytes[0].table.frame
    roster = roster_in(study.tables)
    deviations = deviations_in(study.tables)
    off_time = samples_off_time(study)
    return StudyCounts(
        enrolled=len(roster.frame) if roster else None,
        evaluable=min(item.evaluable for item in study.primary or study.main),
        groups=frame["group"].nunique() if "group" in frame else 1,
        cohorts=len(cohort_sizes(study.pairs[0])),
        periods=len(study.profiles[0].plan),
        nominal_times=frame["nominal_time"].nunique() if "nominal_time" in frame else None,
        last_nominal_time=float(frame["nominal_time"].max()) if "nominal_time" in frame else None,
        dropouts=len(dropouts(study)),
        marked_records=sum(item.is_marked for item in study.outcome.exclusions),
        periods_excluded_by_rule=len(periods_excluded_by_rule(study)),
        deviations=None if deviations is None else len(deviations),
        subjects_with_deviations=None if deviations is None else deviations["subject"].nunique(),
        samples_off_time=None if off_time is None else len(off_time),
    )


def cohort_sizes(pair: ProfileSet) -> dict[str, int]:
    """Count the analysed subjects of each cohort, in the order of the cohorts' names."""
    members = {(profile.cohort or "", profile.subject) for profile in pair.analysed}
    sizes = Counter(cohort for cohort, _ in members)
    return {cohort: sizes[cohort] for cohort in sorted(sizes, key=natural_key)}


def people_analysed(result: ProfileSet) -> People | None:
    table = result.tables.get("demographics")
    return described(table.frame[table.frame["subject"].isin(list(by_subject(result.analysed)))]) if table else None


def demographic_groups(study: PkStudy) -> tuple[Groups, dict[str, str]]:
    """Return the demographics of those enrolled, those analysed and each parallel arm, and the body sizes' labels."""
    table = study.tables["demographics"]
    frame, sizes = with_body_sizes(table.frame, table)
    groups = {"Enrolled": frame, "Analysed": frame[frame["subject"].isin(list(by_subject(study.analysed)))]}
    if study.design.is_parallel:
        for treatment, name in study.products.items():
            in_arm = [profile.subject for profile in study.analysed if profile.treatment == treatment]
            groups[name] = frame[frame["subject"].isin(in_arm)]
    return groups, sizes


def adverse_events(study: PkStudy) -> pd.DataFrame:
    """Return the adverse events, each with the treatment taken: the one stated, else that of its period, else "".

    A treatment that was only planned gets no event. Nor does the one before it, since a subject may have been dosed
    and have left before any sample.
    """
    events = study.tables["adverse_events"].frame
    dosed = {profile.key for profile in periods_with_data(study)}
    if "doses" in study.tables:
        dosed.update(study.periods_named_in(study.tables["doses"].frame))
    was_dosed = [key in dosed for key in study.periods_named_in(events)]
    taken = study.treatments_planned(events).where(pd.Series(was_dosed, events.index, dtype=bool), "")
    stated = events.get("treatment", pd.Series("", events.index))
    return events.assign(treatment=stated.where(stated != "", taken))


def adverse_event_counts(study: PkStudy) -> list[Category]:
    """Count each treatment's subjects with any adverse event, and then with each.

    The denominator is those with data on the treatment, or with an event after it. Events of no known treatment are
    counted under "", with no denominator.
    """
    events = adverse_events(study)
    exposed: dict[str, int | None] = {}
    for treatment in study.products:
        with_data = {profile.subject for profile in periods_with_data(study) if profile.treatment == treatment}
        exposed[treatment] = len(with_data | set(events["subject"][events["treatment"] == treatment]))
    if (events["treatment"] == "").any():
        exposed[""] = None

    def count(chosen: pd.DataFrame) -> dict[str, Count]:
        affected = chosen.groupby("treatment")["subject"].nunique()
        return {treatment: Count(int(affected.get(treatment, 0)), total) for treatment, total in exposed.items()}

    return [Category("Any event", count(events)), *counts_by_term(events, count)]


def adverse_event_summary(study: PkStudy) -> Events:
    events = adverse_events(study)
    with_any_event = adverse_event_counts(study)[0].counts
    affected = {treatment: with_any_event[treatment] for treatment in study.products}
    return events_in(events, affected, unassigned=int((events["treatment"] == "").sum()))

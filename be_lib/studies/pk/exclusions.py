"""The list of what a pharmacokinetic analysis leaves out, each with its product and its reason."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from be_lib.config.study_types import PkExclusion
from be_lib.inputs.table import Table
from be_lib.studies.outcome import Exclusion
from be_lib.studies.pk.assessment import Assessment, by_subject
from be_lib.studies.pk.profiles import Cause, Profile

_UNPAIRED = "The other period has no usable value, and the model needs both"
_NOT_SCALED = "Not in the scaled estimate, which needs every period"


def _left_out_of_models(profile: Profile, used: Mapping[str, set[tuple[str, int]]]) -> Iterator[Exclusion]:
    left_out = [name for name in used if profile.key not in used[name]]
    unpaired = [name for name in left_out if name in profile.parameters]
    for name in (name for name in left_out if name not in unpaired):
        why = f"Not estimable: {profile.no_fit_reason}" if profile.samples else "No value in the table"
        yield Exclusion(why, "rule", profile.subject, profile.period, parameter=name)
    for parameter in [None] if len(unpaired) == len(used) else unpaired:
        yield Exclusion(_UNPAIRED, "rule", profile.subject, profile.period, parameter=parameter)


def roster_in(tables: Mapping[str, Table]) -> Table | None:
    """The table that lists everyone who was enrolled."""
    return tables.get("randomization") or tables.get("demographics")


def _absent_subjects(subjects: Mapping[str, list[Profile]], roster: Table | None) -> list[str]:
    return [subject for subject in roster.frame["subject"] if subject not in subjects] if roster else []


def _absent_periods(periods: list[Profile]) -> list[int]:
    return sorted(set(range(1, len(periods[0].sequence) + 1)) - {profile.period for profile in periods})


def dropouts_of(profiles: Sequence[Profile], roster: Table | None) -> list[str]:
    """The subjects who lack a period or have no data, bar those whom the user excluded."""
    subjects = dict(by_subject(profiles))
    left_early = [
        subject
        for subject, periods in subjects.items()
        if _absent_periods(periods) and not all(profile.excluded_by_user for profile in periods)
    ]
    return list(dict.fromkeys([*left_early, *_absent_subjects(subjects, roster)]))


def _periods(subjects: Mapping[str, list[Profile]], main: Sequence[Assessment]) -> Iterator[Exclusion]:
    used = {item.parameter: {profile.key for profile in item.used} for item in main}
    for subject, periods in subjects.items():
        if all(profile.excluded_by_user for profile in periods):
            continue
        for period in _absent_periods(periods):
            yield Exclusion("No data for this period", "rule", subject, period)
        for profile in periods:
            if profile.included:
                yield from _left_out_of_models(profile, used)
            elif profile.cause is Cause.MARKED_IN_FILE and not profile.excluded_by_user:
                yield Exclusion(profile.excluded or "", "user", subject, profile.period, is_marked=True)
            elif profile.excluded and not profile.excluded_by_user:
                kind = "Pre-dose value over the limit" if profile.cause is Cause.PREDOSE else None
                yield Exclusion(profile.excluded, "rule", subject, profile.period, kind=kind)


def _marked_records(table: Table, profiles: Sequence[Profile]) -> Iterator[Exclusion]:
    """A period that is marked as a whole is listed once, with the other periods."""
    whole = {profile.key for profile in profiles if profile.cause is Cause.MARKED_IN_FILE}
    marks = table.marks
    for _, row in table.frame.assign(mark=marks)[marks != ""].iterrows():
        if (row["subject"], row["period"]) not in whole:
            time = float(row[table.key[-1]]) if "concentration" in table else None
            yield Exclusion(row["mark"], "user", row["subject"], int(row["period"]), time, is_marked=True)


def _not_scaled(main: Sequence[Assessment]) -> Iterator[Exclusion]:
    for item in (item for item in main if item.method in ("rsabe", "nti")):
        for subject, periods in by_subject(item.used).items():
            if len(periods) < len(periods[0].sequence):
                yield Exclusion(_NOT_SCALED, "rule", subject, parameter=item.parameter)


def _with_product(item: Exclusion, periods: Sequence[Profile]) -> Exclusion:
    """That of its period; for a whole subject, those given."""
    if item.period and periods:
        return replace(item, product=periods[0].sequence[item.period - 1])
    return replace(item, product=", ".join(sorted({profile.treatment for profile in periods}, reverse=True)) or None)


def exclusions_of(
    table: Table,
    profiles: Sequence[Profile],
    given: Sequence[PkExclusion],
    main: Sequence[Assessment],
    roster: Table | None,
) -> list[Exclusion]:
    subjects = dict(by_subject(profiles))
    found = [
        *(Exclusion(rule.reason, "user", rule.subject, rule.period, rule.time) for rule in given),
        *_marked_records(table, profiles),
        *_periods(subjects, main),
        *_not_scaled(main),
        *(Exclusion("No data for any period", "rule", subject) for subject in _absent_subjects(subjects, roster)),
    ]
    return [_with_product(item, subjects.get(item.subject or "", [])) for item in found]

"""The list of what a pharmacokinetic analysis excludes, each entry with its product and its reason."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from be_lib.common.text import natural_key
from be_lib.config.pk import PkConfig, PkExclusion
from be_lib.inputs.tables.table import InputTable
from be_lib.studies.core.outcome import Exclusion
from be_lib.studies.pk.assessment import Assessment, Scope
from be_lib.studies.pk.profiles import ExclusionRule, Profile, absent_periods, by_subject
from be_lib.studies.pk.sample_times import time_column

ROSTERS = ("randomization", "demographics")
"""The tables that list everyone who was enrolled."""
_UNPAIRED = "No usable value in the other period"
_NOT_SCALED = "Not in the scaled estimate, which needs every period"


def roster_in(tables: Mapping[str, InputTable]) -> InputTable | None:
    return next((tables[name] for name in ROSTERS if name in tables), None)


def absent_subjects(tables: Mapping[str, InputTable], profiles: Sequence[Profile]) -> list[str]:
    """Return the enrolled subjects who have no data."""
    roster = roster_in(tables)
    with_data = by_subject(profiles)
    return [subject for subject in roster.frame["subject"] if subject not in with_data] if roster else []


def _from_config(rules: Sequence[PkExclusion]) -> list[Exclusion]:
    return [Exclusion(by="user", **rule.model_dump()) for rule in rules]


def _marked_records(table: InputTable, profiles: Sequence[Profile]) -> Iterator[Exclusion]:
    """Yield the records that the file marks as excluded, except in periods that are marked as a whole."""
    whole_periods = {profile.key for profile in profiles if profile.cause is ExclusionRule.MARKED_IN_FILE}
    marks = table.marks
    for _, row in table.frame.assign(mark=marks)[marks != ""].iterrows():
        if (row["subject"], row["period"]) not in whole_periods:
            time = float(row[time_column(table)]) if "concentration" in table else None
            yield Exclusion(row["mark"], "user", row["subject"], int(row["period"]), time, is_marked=True)


def _unused_values(profile: Profile, used: Mapping[str, set[tuple[str, int]]]) -> Iterator[Exclusion]:
    """Yield the parameters of an included period that enter no model. `used` has each model's subjects and periods."""
    unused = [id for id in used if profile.key not in used[id] and id not in profile.set_aside]
    for id in unused:
        if not profile.has(id):
            yield Exclusion(profile.why_not(id), "rule", profile.subject, profile.period, parameter=id)
    unpaired = [id for id in unused if profile.has(id)]
    if unpaired and len(unpaired) == len(used):
        yield Exclusion(_UNPAIRED, "rule", profile.subject, profile.period)
    else:
        yield from (Exclusion(_UNPAIRED, "rule", profile.subject, profile.period, parameter=id) for id in unpaired)


def _excluded_periods(profiles: Sequence[Profile], main: Sequence[Assessment]) -> Iterator[Exclusion]:
    used = {item.parameter: {profile.key for profile in item.used} for item in main}
    for subject, periods in by_subject(profiles).items():
        remaining = [profile for profile in periods if not profile.excluded_by_user]
        if remaining:
            yield from (Exclusion("No data for this period", "rule", subject, n) for n in absent_periods(periods))
        for profile in remaining:
            if profile.cause is ExclusionRule.MARKED_IN_FILE:
                yield Exclusion(profile.excluded or "", "user", subject, profile.period, is_marked=True)
            elif profile.excluded:
                kind = "Pre-dose value over the limit" if profile.cause is ExclusionRule.PREDOSE else None
                yield Exclusion(profile.excluded, "rule", subject, profile.period, kind=kind)
            else:
                yield from _unused_values(profile, used)


def _not_in_scaled_estimates(main: Sequence[Assessment]) -> Iterator[Exclusion]:
    """Yield each subject who lacks a period, and so is not in the scaled T/R estimate. They may still count in sWR."""
    scaled = [item for item in main if item.approach.has_scaled_bound]
    for item in scaled:
        for subject, periods in by_subject(item.used).items():
            if absent_periods(periods):
                yield Exclusion(_NOT_SCALED, "rule", subject, parameter=item.parameter)


def exclusions_of(
    table: InputTable, profiles: Sequence[Profile], rules: Sequence[PkExclusion], main: Sequence[Assessment]
) -> list[Exclusion]:
    """List what is excluded from the comparison of one analyte between two treatments."""
    return [
        *_from_config(rules),
        *_marked_records(table, profiles),
        *_excluded_periods(profiles, main),
        *_not_in_scaled_estimates(main),
    ]


def _with_product(item: Exclusion, periods: Sequence[Profile]) -> Exclusion:
    """Add the product of the excluded period or, for a whole subject, the products that they received."""
    if item.period and periods:
        return replace(item, product=periods[0].plan[item.period])
    given = sorted({profile.treatment for profile in periods}, key=natural_key)
    return replace(item, product="T, R" if given == ["R", "T"] else ", ".join(given) or None)


def study_exclusions(
    config: PkConfig,
    profiles: Sequence[Profile],
    by_scope: Sequence[tuple[Scope, Sequence[Exclusion]]],
    tables: Mapping[str, InputTable],
) -> list[Exclusion]:
    """Merge the exclusions of every analyte and pair, so that each is listed once.

    An entry names its analyte unless it holds for all of them. It names its pair only if the cause is that the pair's
    other period has no value.
    """
    options = config.analysis
    analytes_affected: dict[Exclusion, list[str | None]] = {}
    for scope, exclusions in by_scope:
        not_from_config = [item for item in exclusions if item.by == "rule" or item.is_marked]
        for item in not_from_config:
            pair = scope.pair if item.reason == _UNPAIRED and len(options.compare) > 1 else None
            time = None if item.time is None else round(item.time + options.dose_time, 9)
            analytes_affected.setdefault(replace(item, pair=pair, time=time), []).append(scope.analyte)
    every_analyte = {scope.analyte for scope, _ in by_scope}
    merged = _from_config(config.exclude)
    for item, analytes in analytes_affected.items():
        if set(analytes) == every_analyte:
            merged.append(item)
        else:
            merged += [replace(item, analyte=name) for name in dict.fromkeys(analytes)]
    merged += [Exclusion("No data for any period", "rule", subject) for subject in absent_subjects(tables, profiles)]
    subjects = by_subject(profiles)
    return [_with_product(item, subjects.get(item.subject or "", [])) for item in merged]

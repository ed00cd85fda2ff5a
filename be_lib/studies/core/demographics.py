"""Descriptive statistics of a study's subjects: demographics, protocol deviations and adverse events."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import pandas as pd

from be_lib.common.text import fold
from be_lib.inputs.tables.specs import SEXES
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.units import split_unit
from be_lib.stats.descriptive import Summary, summarize
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.core.outcome import Record
from be_lib.studies.core.subject_columns import BODY_SIZES, is_violation

Groups = Mapping[str, pd.DataFrame]
"""Tables with a row for each subject, by the group's name. A subject may be in several."""

# The lowest age in each group, and the lowest in the next.
_AGE_GROUPS = {
    "Under 18": (0, 18),
    "18 to 40": (18, 41),
    "41 to 64": (41, 65),
    "65 to 75": (65, 76),
    "Over 75": (76, 200),
}
_KILOGRAMS = {"kg": 1, "lb": 0.45359237, "lbs": 0.45359237}
_METRES = {"m": 1, "cm": 0.01, "in": 0.0254}


class Count(NamedTuple):
    """A number of subjects. `out_of` is None where there is no denominator."""

    n: int
    out_of: int | None

    @property
    def fraction(self) -> float | None:
        return self.n / self.out_of if self.out_of else None


@dataclass(frozen=True)
class Category:
    """One row of a table of counts, such as "Female" under the heading "Sex". `counts` are by group."""

    label: str
    counts: Mapping[str, Count]
    heading: str = ""


def count_among(subjects: pd.Series, groups: Groups) -> dict[str, Count]:
    """Count the members of each group who are among `subjects`."""
    chosen = set(subjects.tolist())
    return {name: Count(len(chosen & set(frame["subject"].tolist())), len(frame)) for name, frame in groups.items()}


def count_records(categories: Iterable[Category], group_key: str, **labels: str) -> list[Record]:
    """Return a row of `results.json` for each category and group. The group's name stands under `group_key`."""
    records: list[Record] = []
    for category in categories:
        names = {**labels, "heading": category.heading or None, "category": category.label}
        for group, count in category.counts.items():
            records.append({**names, group_key: group, **count._asdict(), "fraction": count.fraction})
    return records


def summaries_of(column: str, groups: Groups) -> dict[str, Summary]:
    return {name: summarize(frame[column]) for name, frame in groups.items()}


def demographic_counts(groups: Groups, races: Mapping[str, str]) -> list[Category]:
    """Count each group's subjects by age group, sex and race, as far as they are recorded. `races` label any codes."""
    everyone = pd.concat(groups.values())
    categories = []
    if "age" in everyone and everyone["age"].notna().any():
        for label, (youngest, too_old) in _AGE_GROUPS.items():
            subjects = everyone["subject"][everyone["age"].between(youngest, too_old, "left")]
            categories.append(Category(label, count_among(subjects, groups), "Age group (years)"))
    sexes = {code: spellings[0] for code, spellings in SEXES.items()}
    for column, labels in (("sex", sexes), ("race", races)):
        if column in everyone and (everyone[column] != "").any():
            blank_last = sorted(set(everyone[column]), key=lambda level: (level == "", level))
            for level in blank_last:
                counts = count_among(everyone["subject"][everyone[column] == level], groups)
                categories.append(Category(labels.get(level, level or "Not recorded"), counts, column.capitalize()))
    return categories


def stated_unit(table: InputTable, column: str) -> str | None:
    """Return a column's unit, from the config or from its header, even if the column was read as text."""
    headers = next(iter(table.headers.values()), {})
    return table.units.get(column) or split_unit(headers.get(column, ""))[1]


def as_numbers(values: pd.Series) -> pd.Series:
    """Return a column as numbers, even if it was read as text with decimal commas. Any other text gives NaN."""
    if pd.api.types.is_numeric_dtype(values):
        return values
    return pd.to_numeric(values.astype(str).str.replace(",", "."), errors="coerce")


def with_body_sizes(frame: pd.DataFrame, table: InputTable) -> tuple[pd.DataFrame, dict[str, str]]:
    """Return the subjects with weight, height and BMI as numbers, and the label of each of those columns.

    Where BMI is not given, it is computed if weight and height both state their units.
    """
    given = [name for name in BODY_SIZES if name in table]
    units = {name: stated_unit(table, name) for name in given}
    sizes = {name: as_numbers(frame[name]) for name in given}
    kg = _KILOGRAMS.get(fold(units.get("weight") or ""))
    metres = _METRES.get(fold(units.get("height") or ""))
    if kg and metres and "bmi" not in sizes:
        sizes["bmi"] = kg * sizes["weight"] / (metres * sizes["height"].where(sizes["height"] > 0)) ** 2
    units["bmi"] = units.get("bmi") or "kg/m²"
    return frame.assign(**sizes), {name: with_unit(BODY_SIZES[name], units[name]) for name in sizes}


@dataclass(frozen=True)
class People:
    """The sexes and ages of some subjects. What was not recorded for any of them is None."""

    men: int | None
    women: int | None
    age: Summary | None
    lacking_sex: int
    lacking_age: int


def described(frame: pd.DataFrame) -> People:
    """Return the sexes and ages in a table with a row for each subject."""
    age = summarize(frame["age"]) if "age" in frame and frame["age"].notna().any() else None
    lacking_age = len(frame) - age.n if age else 0
    sexes = list(frame.get("sex", ()))
    men = sexes.count("M")
    women = sexes.count("F")
    if not (men or women):
        return People(None, None, age, lacking_sex=0, lacking_age=lacking_age)
    return People(men, women, age, lacking_sex=len(frame) - men - women, lacking_age=lacking_age)


def one_spelling(names: pd.Series) -> pd.Series:
    """Give names that differ only in case the first spelling, so that Headache and headache count together."""
    return names.groupby(names.str.casefold()).transform("first")


def deviations_in(tables: Mapping[str, InputTable]) -> pd.DataFrame | None:
    """Return the listed protocol deviations, without the rows that say there was none."""
    if "deviations" not in tables:
        return None
    frame = tables["deviations"].frame
    return frame.assign(deviation=one_spelling(frame["deviation"])).loc[list(map(is_violation, frame["deviation"]))]


@dataclass(frozen=True)
class Events:
    """A summary of the adverse events.

    `affected` gives each product's subjects with an event, and those who received it. `serious` counts subjects, and
    is None if there is none but seriousness is not recorded for every event. Events from `outside` the safety
    population count in nothing else.
    """

    count: int
    subjects: int
    affected: Mapping[str, Count]
    commonest: Sequence[str]
    commonest_subjects: int
    serious: int | None
    unassigned: int
    outside: int = 0

    def record(self) -> Record:
        numbers = ("count", "subjects", "serious", "unassigned", "outside", "commonest_subjects")
        return {name: getattr(self, name) for name in numbers}


def events_in(events: pd.DataFrame, affected: Mapping[str, Count], unassigned: int = 0) -> Events:
    by_term = events.groupby(one_spelling(events["term"]))["subject"].nunique()
    most = int(by_term.max()) if len(by_term) else 0
    flags = events.get("serious", pd.Series("", events.index))
    serious = events["subject"][flags == "Y"].nunique()
    return Events(
        count=len(events),
        subjects=events["subject"].nunique(),
        affected=affected,
        commonest=list(by_term.index[by_term == most]),
        commonest_subjects=most,
        serious=serious if serious or (flags != "").all() else None,
        unassigned=unassigned,
    )


def commonest_first(events: pd.DataFrame, column: str) -> list[tuple[str, pd.DataFrame]]:
    """Split the events by a column, starting with the level that has the most subjects."""
    levels = [(str(level), rows) for level, rows in events.groupby(column)]
    return sorted(levels, key=lambda level: -level[1]["subject"].nunique())


def counts_by_term(events: pd.DataFrame, count: Callable[[pd.DataFrame], Mapping[str, Count]]) -> list[Category]:
    """Count the subjects with each adverse event, the commonest first, under its body system if that is given.

    `count` takes some of the events, and counts their subjects by treatment.
    """
    events = events.assign(**{name: one_spelling(events[name]) for name in ("term", "body_system") if name in events})
    if "body_system" not in events or (events["body_system"] == "").all():
        return [Category(term, count(rows), "By event") for term, rows in commonest_first(events, "term")]
    categories = []
    for system, in_system in events.groupby("body_system"):
        heading = str(system) or "Body system not recorded"
        categories.append(Category("Any event", count(in_system), heading))
        categories += [Category(term, count(rows), heading) for term, rows in commonest_first(in_system, "term")]
    return categories

"""Asking where a table's needed columns stand, until it has them all."""

import re
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

from be_lib.common.phrases import spoken
from be_lib.common.remedies import Ask, Choice
from be_lib.common.text import fold
from be_lib.config.layout import MEASURE
from be_lib.drafting.locations import Location, columns_of_values, examples, locations_of
from be_lib.drafting.recognition import Assigned
from be_lib.drafting.view import View, is_spelt_by_values, with_keys_in_names
from be_lib.inputs.tables.headers import split_unit
from be_lib.inputs.tables.labels import UNITS_OF_STUDY, read_name

_NOWHERE = Location("it is not in the file", (), {})
_MOST_LEVELS = 60
_IN_WORDS = {
    "container": "container or dosage unit (bottle, canister, tablet or vessel)",
    "product": "product (test or reference)",
    "treatment": "treatment (test or reference)",
    "stage": "life stage (beginning, middle or end)",
    "site": "impactor's deposition site",
    "distance_cm": "distance",
    "time": "sampling time",
    "dissolved": "percentage dissolved",
    "condition": "condition (such as the medium, flow rate or rest period)",
    "spray": "replicate spray",
    MEASURE: "name of each measure",
}


def _in_words(name: str, view: View) -> str:
    if name in view.spec.values and name != "dissolved":
        return view.spec.by_name[name].label
    return _IN_WORDS.get(name, spoken(name))


def _is_parallel(view: View) -> bool:
    subjects, treatments = view.column("subject"), view.column("treatment")
    if subjects is None or treatments is None or len(treatments.distinct) < 2:
        return False
    return len(set(zip(subjects.cells, treatments.cells, strict=True))) == len(set(subjects.cells))


def _design_needed(view: View, given_elsewhere: Collection[str]) -> Iterator[str]:
    """Yield what a PK table lacks of its treatment, period and sequence. Any two give the third."""
    for name in ("treatment", "period", "sequence"):
        known = {*view.present, *given_elsewhere} & {"treatment", "period", "sequence"}
        if name not in known and len(known) < 2 and not _is_parallel(view):
            yield name


def _measures_needed(view: View, *, was_asked: bool) -> Iterator[str]:
    spec = view.spec
    if view.source.holds_one_measure:
        return
    if len(spec.values) > 1 and not view.values and not view.spare_numbers:
        yield MEASURE
    replaced = {name for column in spec.columns if column.name in view.present for name in column.instead_of}
    absent = [spec.by_name[name] for name in spec.values if name not in view.present | replaced]
    # The analysis itself asks about a header that resembles an optional measure's.
    patterns = [column.resembles for column in absent if column.resembles and not column.required]
    spare = [fold(split_unit(column.header)[0]) for column in view.spare_numbers]
    has_others = not all(any(re.search(pattern, header) for pattern in patterns) for header in spare)
    for column in absent:
        is_derived = column.instead_of and view.present >= set(column.instead_of)
        may_be_there = column.is_measurement and has_others and (was_asked or len(view.values) < 2)
        if (column.required or may_be_there) and not is_derived and column.name not in ("ctau", "cmin"):
            yield column.name


def _needed(view: View, given_elsewhere: Collection[str], *, was_asked: bool) -> Iterator[str]:
    """Yield the columns to ask about, the keys first."""
    across = [name for name, place in view.heading.placed.items() if place.is_across] if view.heading else []
    # In a sheet that we did not recognize, headers that are bare numbers could be anything.
    guessed = [name for name in across if name in (*UNITS_OF_STUDY, "time", "site") and name not in view.source.layout]
    keys = [column.name for column in view.spec.key_columns if column.required]
    is_in_doubt = was_asked or not view.present >= set(keys).intersection(UNITS_OF_STUDY)
    sure = view.present - {name for name in guessed if is_in_doubt and not is_spelt_by_values(view, name)}
    if "nominal_time" in view.spec.key and "nominal_time" not in sure and "doses" not in given_elsewhere:
        keys.append("time")
    yield from (name for name in sorted(keys, key=lambda name: name not in ("time", "site")) if name not in sure)
    if "treatment" in view.spec.key or (view.table == "randomization" and was_asked):
        yield from (name for name in _design_needed(view, given_elsewhere) if name in view.spec.by_name)


@dataclass
class _Interview:
    """The parts of one table. An answer serves each part that lacks the same column and has the same place for it."""

    views: list[View]
    ask: Ask
    asked: set[tuple[int, str]] = field(default_factory=set)
    explained: set[str] = field(default_factory=set)

    def _locations(self, name: str, view: View) -> list[Location]:
        if name in view.spec.values:
            return columns_of_values(name, view)
        found = locations_of(name, view, self.views)
        if (name == "container" and not {"time", "site"} & set(view.spec.key)) or (
            name == "subject" and "time" not in view.spec.key
        ):
            found.append(Location(f"nowhere; each row is another {name}", (), {"layout": {name: "row number"}}))
        has_one_each = name in ("product", "treatment", "period", "sequence", MEASURE) and len(self.views) > 1
        if name == "batch":
            found.append(Location("nowhere; there is one batch of each product", (), {"layout": {name: "product"}}))
        elif has_one_each or (name == MEASURE and view.sheet is None):
            what = "it is the same in all the rows" + (" of a sheet or file" if len(self.views) > 1 else "")
            found.append(Location(what, (), {"constants": {name: self._constant(name, view)}}))
        return found

    def _constant(self, name: str, view: View) -> Choice:
        options = view.spec.values if name == MEASURE else tuple(view.spec.by_name[name].choices)
        return Choice(f"the {name} in {view.part.label}", options)

    def _apply(self, name: str, what: str | None, lacking: Sequence[int]) -> None:
        before = list(self.views)
        self.explained.add(what or "")
        for position in lacking:
            chosen = [each for each in self._locations(name, before[position]) if each.what == what]
            if chosen or what in (None, _NOWHERE.what) or position == lacking[0]:
                self.asked.add((position, name))
            if chosen:
                self.views[position] = before[position].with_options(**chosen[0].options)

    def ask_where(self, name: str, lacking: Sequence[int]) -> None:
        view = self.views[lacking[0]]
        locations = {str(location): location for location in self._locations(name, view)}
        constants = [
            location for location in locations.values() if not location.values and "constants" in location.options
        ]
        is_optional = name not in view.spec.by_name or not view.spec.by_name[name].required
        answer = None
        if len(locations) > len(constants):
            nowhere = [] if not is_optional and not all(each.values for each in locations.values()) else [_NOWHERE.what]
            where = view.part.label + (" and those like it" if len(lacking) > 1 else "")
            answer = self.ask(Choice(f"In {where}, where is the {_in_words(name, view)}?", (*locations, *nowhere)))
        # With no answer, the analysis will offer the columns. Only a value for each sheet is for us to offer.
        if answer is None and constants and name in ("product", "treatment"):
            answer = str(constants[0])
        self._apply(name, locations[answer].what if answer in locations else answer, lacking)

    def _is_explained(self, location: Location) -> bool:
        """Whether a key was read from a place, from a part of it, or from the whole of which it is a part."""
        view = self.views[0]
        has_parts_in_use = location.what == location.whole and any(w.endswith(location.whole) for w in self.explained)
        in_names = [name for name, place in view.source.places.items() if place.where == "title"]
        keys = [key for key in view.spec.key_columns if key.name in (*in_names, *view.source.constants)]
        rests = {read_name(value, keys).rest for value in location.values}
        is_all_read = location.is_a_name and len({rest for rest in rests if not view.measure_named_by(rest)}) < 2
        return bool({location.what, location.whole} & self.explained) or has_parts_in_use or is_all_read

    def _next_unexplained(self) -> tuple[Location, list[str]] | None:
        """Return a place whose text varies and gives no key yet, and the keys that it could give."""
        view = self.views[0]
        names = [key.name for key in view.absent_keys]
        names += [MEASURE] if len(view.spec.values) > 1 and not view.values and not _names_its_measures(view) else []
        found: dict[str, tuple[Location, list[str]]] = {}
        for name in names:
            for location in locations_of(name, view, self.views):
                if 1 < len(set(location.values)) <= _MOST_LEVELS and not self._is_explained(location):
                    found.setdefault(location.what, (location, []))[1].append(name)
        return next(iter(found.values()), None)

    def ask_what_tells_records_apart(self) -> None:
        """Ask which key each further column, label or name gives, for as long as records seem to repeat."""
        while _records_repeat(self.views) and (unexplained := self._next_unexplained()):
            location, names = unexplained
            options = {_in_words(name, self.views[0]): name for name in names}
            what = f"What is told apart by {location.what} ({examples(location.values)})?"
            self.explained.add(location.what)
            if name := options.get(self.ask(Choice(what, (*options, "none of these"))) or ""):
                self._apply(name, location.what, range(len(self.views)))


def _names_its_measures(view: View) -> bool:
    return MEASURE in {*view.source.layout, *view.source.columns, *view.source.constants}


def _records_repeat(views: Sequence[View]) -> bool:
    """Whether the keys so far leave many values with the same record, so that something else must tell them apart."""
    records = []
    for view in views:
        if view.sheet is None:
            return True
        keys = [column.cells for name in view.spec.key if (column := view.column(name))]
        measures = [view.sheet.headers[index] for index in view.sheet.parts] or [""] * len(view.sheet.rows)
        constants = tuple(view.options.get("constants", {}).values())
        records += [(*record, constants) for record in zip(*keys, measures, strict=True)]
    first = views[0]
    measured = [column for column in first.spare_numbers if len(column.distinct) > len(column.cells) / 2]
    has_values_to_spare = not first.values and len(measured) > (len(first.spec.values) == 1 or len(first.spec.values))
    return len(set(records)) < 0.75 * len(records) or has_values_to_spare


def sources_of(table: Assigned, given_elsewhere: Collection[str], ask: Ask) -> list[dict[str, object]]:
    """Return the table's sources, with what their names settle and what the user says of the columns that they lack.

    `given_elsewhere` are the other tables of the study, and the columns of its randomization.
    """
    interview = _Interview(with_keys_in_names(table.views), ask)

    def ask_all(*, of_measures: bool) -> None:
        while True:
            needs = {
                position: list(
                    _measures_needed(view, was_asked=table.was_asked)
                    if of_measures
                    else _needed(view, given_elsewhere, was_asked=table.was_asked)
                )
                for position, view in enumerate(interview.views)
            }
            still_open = [(p, name) for p, names in needs.items() for name in names if (p, name) not in interview.asked]
            if not still_open:
                return
            name = still_open[0][1]
            interview.ask_where(name, [position for position, other in still_open if other == name])
            interview.views = with_keys_in_names(interview.views)

    if table.was_asked or table.views[0].spec.values:
        ask_all(of_measures=False)
        interview.ask_what_tells_records_apart()
        ask_all(of_measures=True)
    return [dict(view.options) for view in interview.views]

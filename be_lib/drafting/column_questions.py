"""Which columns a table still lacks, and asking where each stands."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from be_lib.common.phrases import spoken
from be_lib.common.remedies import Ask, Choice
from be_lib.config.layout import MEASURE
from be_lib.drafting.column_places import Location, columns_of_values, examples, locations_of
from be_lib.drafting.evident_settings import is_spelt_by_values, with_keys_in_names
from be_lib.drafting.recognition import Assigned
from be_lib.drafting.table_view import View, fraction_repeated
from be_lib.inputs.tables.layouts.keys_in_text import AXES, UNITS_OF_STUDY, read_name

_NOT_IN_THE_FILE = "it is not in the file"
_NONE_OF_THESE = "none of these"
_MOST_LEVELS = 60
_NOTABLY_REPEATED = 0.25
_IN_WORDS = {
    "container": "container or dosage unit (bottle, canister, tablet or vessel)",
    "product": "product (test or reference)",
    "treatment": "treatment (test or reference)",
    "stage": "life stage (beginning, middle or end)",
    "site": "impactor's deposition site",
    "distance_cm": "distance",
    "time": "sampling time",
    "period": "period (a parallel study has none)",
    "sequence": "sequence (a parallel study has none)",
    "dissolved": "percentage dissolved",
    "condition": "condition (such as the medium, flow rate or rest period)",
    "spray": "replicate spray",
    "container_set": "run or set of further containers, which are numbered from the start again",
    MEASURE: "name of each measure",
}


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
    """Yield the measures that may stand under headers that we do not know; and first, if none can, their names."""
    spec = view.spec
    if view.source.holds_one_measure:
        return
    if len(spec.values) > 1 and not view.values and not view.spare_numbers:
        yield MEASURE
    lacking = {column.name for column in spec.absent(view.present)}
    absent = [spec.by_name[name] for name in spec.values if name in lacking]
    # The analysis itself asks about a header that resembles an optional measure's.
    patterns = [column.resembles for column in absent if column.resembles and not column.required]
    spare = [column.name for column in view.spare_numbers]
    has_others = not all(any(re.search(pattern, header) for pattern in patterns) for header in spare)
    for column in absent:
        is_derived = column.instead_of and view.present >= set(column.instead_of)
        may_be_there = column.is_measurement and has_others and (was_asked or len(view.values) < 2)
        if (column.required or may_be_there) and not is_derived and column.name not in ("ctau", "cmin"):
            yield column.name


def _keys_needed(view: View, given_elsewhere: Collection[str], *, was_asked: bool) -> Iterator[str]:
    """Yield the keys to ask about. A time or site comes first, since it says what the headers' numbers are not."""
    across = view.heading.keys_across if view.heading else []
    # In a sheet that we did not recognize, headers that are bare numbers could be anything.
    guessed = [name for name in across if name in (*UNITS_OF_STUDY, *AXES) and name not in view.source.layout]
    keys = [column.name for column in view.spec.key_columns if column.required]
    is_in_doubt = was_asked or not view.present >= set(keys).intersection(UNITS_OF_STUDY)
    sure = view.present - {name for name in guessed if is_in_doubt and not is_spelt_by_values(view, name)}
    if "nominal_time" in view.spec.key and "nominal_time" not in sure and "doses" not in given_elsewhere:
        keys.append("time")
    yield from (name for name in sorted(keys, key=lambda name: name not in AXES) if name not in sure)
    if "treatment" in view.spec.key or (view.table == "randomization" and was_asked):
        yield from (name for name in _design_needed(view, given_elsewhere) if name in view.spec.by_name)


def _has_columns_to_spare(view: View) -> bool:
    """Whether there are more columns of measurements than the table has measures, so that their headers hold a key."""
    measured = [column for column in view.spare_numbers if len(column.distinct) > len(column.cells) / 2]
    has_twins = len(view.values) < sum(column.ours in view.values for column in view.columns)
    return view.sheet is None or has_twins or (not view.values and len(measured) > len(view.spec.values))


def _in_words(name: str, view: View) -> str:
    if name in view.spec.values and name != "dissolved":
        return view.spec.by_name[name].label
    return _IN_WORDS.get(name, spoken(name))


def _without_a_place(name: str, view: View, views: Sequence[View]) -> Iterator[Location]:
    """Yield the ways to do without a place for a key."""
    if name in UNITS_OF_STUDY and set(AXES).isdisjoint(view.spec.key):
        yield Location(f"nowhere; each row is another {name}", (), {"layout": {name: "row number"}})
    if name == "batch":
        yield Location("nowhere; there is one batch of each product", (), {"layout": {name: "product"}})
    is_of_a_whole_part = name in ("product", "treatment", "period", "sequence", MEASURE) and len(views) > 1
    if is_of_a_whole_part or (name == MEASURE and view.sheet is None):
        options = view.spec.values if name == MEASURE else tuple(view.spec.by_name[name].choices)
        value = Choice(f"the {name} in {view.part.label}", options)
        yield Location("it is the same in all the rows of a sheet or file", (), {"constants": {name: value}})


@dataclass
class _Interview:
    """The parts of one table. An answer serves each part that lacks the same column and has the same place for it.

    `asked` has each part's position with the columns that were asked about, `explained` the places that give a key,
    and `declined` those that the user says give none.
    """

    views: list[View]
    ask: Ask
    asked: set[tuple[int, str]] = field(default_factory=set)
    explained: list[Location] = field(default_factory=list)
    declined: set[str] = field(default_factory=set)

    def _locations(self, name: str, view: View) -> list[Location]:
        if name in view.spec.values:
            return columns_of_values(name, view)
        return [*locations_of(name, view, self.views), *_without_a_place(name, view, self.views)]

    def _reading(self, name: str, chosen: Location, positions: Iterable[int]) -> list[View]:
        """Return the views with a column read from a place, in those of the `positions` that have the place."""
        views = list(self.views)
        for position in positions:
            for location in self._locations(name, self.views[position]):
                if location.what == chosen.what:
                    views[position] = views[position].with_options(**location.options)
        return views

    def _where(self, name: str, view: View, label: str) -> Location | None:
        """Ask for a column's place, and return it. With no answer, the analysis will offer the spare columns."""
        locations = {str(location): location for location in self._locations(name, view)}
        constants = [each for each in locations.values() if not each.values and "constants" in each.options]
        answer = None
        if len(locations) > len(constants):
            is_required = name in view.spec.by_name and view.spec.by_name[name].required
            can_do_without = is_required and not all(location.values for location in locations.values())
            options = (*locations, *([] if can_do_without else [_NOT_IN_THE_FILE]))
            answer = self.ask(Choice(f"In {label}, where is the {_in_words(name, view)}?", options))
        if answer is None and constants and name in ("product", "treatment"):
            return constants[0]
        return locations.get(answer or "")

    def ask_for_each(self, needed: Callable[[View], Iterable[str]]) -> None:
        while True:
            needs = [(position, name) for position, view in enumerate(self.views) for name in needed(view)]
            still_open = [need for need in needs if need not in self.asked]
            if not still_open:
                return
            first, name = still_open[0]
            lacking = [position for position, other in still_open if other == name]
            label = self.views[first].part.label + (" and those like it" if len(lacking) > 1 else "")
            location = self._where(name, self.views[first], label)
            if location is None:
                views, served = self.views, lacking
            else:
                views = self._reading(name, location, lacking)
                served = [position for position in lacking if views[position] is not self.views[position]]
                self.explained.append(location)
            self.asked |= {(position, name) for position in (first, *served)}
            self.views = with_keys_in_names(views)

    def ask_which_measure(self) -> None:
        """Ask what a lone column of numbers holds, in a table that may have any of several measures."""
        view = self.views[0]
        names = list(_measures_needed(view, was_asked=True))
        if view.values or len(view.spare_numbers) != 1 or len(names) < 2 or len(self.views) > 1:
            return
        (location,), labels = self._locations(names[0], view), {_in_words(name, view): name for name in names}
        answer = self.ask(Choice(f"In {view.part.label}, what is in {location}?", tuple(labels)))
        self.asked |= {(0, name) for name in names}
        if answer:
            self.views = self._reading(labels[answer], location, [0])

    def _is_explained(self, location: Location) -> bool:
        """Whether a key was read from a place, from a part of it, or from the whole of which it is a part."""
        view = self.views[0]
        in_titles = view.source.keys_placed("title")
        keys = [key for key in view.spec.key_columns if key.name in (*in_titles, *view.source.constants)]
        rests = {read_name(value, keys).rest for value in location.values}
        is_all_read = location.is_a_name and len({rest for rest in rests if not view.measure_named_by(rest)}) < 2
        constants = [{other.source.constants.get(name) for other in self.views} for name in view.source.constants]
        return any(map(location.overlaps, self.explained)) or set(location.values) in constants or is_all_read

    def _unexplained(self) -> Iterator[tuple[Location, list[str]]]:
        """Yield each place whose text varies and gives no key yet, with the keys that it could give."""
        view = self.views[0]
        names = [key.name for key in view.absent_keys]
        names_measures = view.values or MEASURE in {*view.source.layout, *view.source.columns, *view.source.constants}
        names += [MEASURE] if len(view.spec.values) > 1 and not names_measures else []
        found: dict[str, tuple[Location, list[str]]] = {}
        for name in names:
            for location in locations_of(name, view, self.views):
                if 1 < len(set(location.values)) <= _MOST_LEVELS and not self._is_explained(location):
                    found.setdefault(location.what, (location, []))[1].append(name)
        still_open = [each for what, each in found.items() if what not in self.declined]
        yield from sorted(still_open, key=lambda each: each[0].part is not None)

    def _tells_records_apart(self, location: Location, name: str) -> bool:
        if location.is_in_heading:
            return _has_columns_to_spare(self.views[0])
        before = fraction_repeated(self.views)
        after = fraction_repeated(self._reading(name, location, range(len(self.views))))
        return before > _NOTABLY_REPEATED and (after < before or before == 1)

    def ask_what_tells_records_apart(self) -> None:
        """Ask which key each further column, label or name gives, for as long as records repeat without it."""
        while fraction_repeated(self.views) > _NOTABLY_REPEATED or _has_columns_to_spare(self.views[0]):
            helpful = (each for each in self._unexplained() if self._tells_records_apart(each[0], each[1][0]))
            location, names = next(helpful, (None, []))
            if location is None:
                return
            options = {_in_words(name, self.views[0]): name for name in names}
            question = f"What is told apart by {location.what} ({examples(location.values)})?"
            name = options.get(self.ask(Choice(question, (*options, _NONE_OF_THESE))) or "")
            if name is None:
                self.declined.add(location.what)
            else:
                self.explained.append(location)
                self.views = self._reading(name, location, range(len(self.views)))


def sources_of(table: Assigned, given_elsewhere: Collection[str], ask: Ask) -> list[dict[str, object]]:
    """Return the table's sources, with what their names settle and what the user says of the columns that they lack.

    `given_elsewhere` are the other tables of the study, and the columns of its randomization.
    """
    interview = _Interview(with_keys_in_names(table.views), ask)
    if table.was_asked or table.views[0].spec.values:
        interview.ask_for_each(lambda view: _keys_needed(view, given_elsewhere, was_asked=table.was_asked))
        interview.ask_what_tells_records_apart()
        interview.ask_which_measure()
        interview.ask_for_each(lambda view: _measures_needed(view, was_asked=table.was_asked))
    return [dict(view.options) for view in interview.views]

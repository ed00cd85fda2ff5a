"""Which type of study the files are of, and which table each part is. What is not evident is asked."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from be_lib.common.errors import InputError, Problem
from be_lib.common.phrases import listed, spoken
from be_lib.common.remedies import Ask, Choice
from be_lib.config.common import StudyType
from be_lib.config.layout import MEASURE
from be_lib.drafting.evident_settings import is_spelt_by_values, view_of
from be_lib.drafting.file_parts import Part
from be_lib.drafting.main_tables import is_a_main_table, is_evident, only_value_column
from be_lib.drafting.table_view import View, fraction_repeated, name_likeness
from be_lib.guidances.loader import NO_GUIDANCE, shipped_guidance
from be_lib.inputs.formats.grid import cell_text
from be_lib.inputs.tables.specs import TableSpec
from be_lib.studies.clinical.outcomes.columns import subjects_spec
from be_lib.studies.core.packages import module_of
from be_lib.studies.pk.specs import PARAMETERS_OF_ANY_DOSING

Catalogue = Mapping[StudyType, Mapping[str, TableSpec]]
STUDY_TYPES: dict[StudyType, str] = {
    "pk": "pharmacokinetic: concentrations, or parameters such as Cmax and AUC",
    "in_vitro": "in vitro: dissolution, or a test of a spray or an inhaler",
    "clinical_endpoint": "clinical endpoint: patients' outcomes, or their symptom diaries",
}
_ANY_TEST = "measurements of any other test, with one value for each container"
_NOT_NEEDED = "nothing that the analysis needs"
_HINTS: dict[tuple[str, ...], str] = {
    ("small_particles", "aerodynamic_size"): ": a nasal spray's mass in small particles, or a whole size distribution"
}
_CLEAR_LEAD = 2
_MOST_PARTS_ASKED_APART = 4
_MAY_DIFFER_BETWEEN_PARTS = {"batch", "unit", "exclusion_flag", "exclusion_reason"}


def catalogue() -> Catalogue:
    guidance = shipped_guidance(NO_GUIDANCE)
    specs = {kind: module_of(kind, "columns").table_specs(guidance) for kind in (*STUDY_TYPES, "submission")}
    specs["pk"]["parameters"] = PARAMETERS_OF_ANY_DOSING
    return specs


def catalogue_for(parts: Sequence[Part], specs: Catalogue) -> Catalogue:
    """Return the catalogue with the clinical tables that go with outcomes, if the files hold those.

    Beside diaries or PK data, a table with visits or a placebo arm is only a listing.
    """

    def any_part_is(kind: StudyType, table: str) -> bool:
        return any(is_evident(view_of(part, table, specs[kind][table])) for part in parts)

    if not any_part_is("clinical_endpoint", "outcomes"):
        return specs
    clinical = dict(specs["clinical_endpoint"])
    if (
        any_part_is("clinical_endpoint", "diary")
        or any_part_is("pk", "concentrations")
        or any_part_is("pk", "parameters")
    ):
        del clinical["outcomes"]
    else:
        del clinical["diary"]
        clinical["subjects"] = subjects_spec()
    return {**specs, "clinical_endpoint": clinical}


@dataclass(frozen=True)
class Fit:
    """How well a part fits a table. A higher `rank` is a better fit."""

    view: View

    @cached_property
    def absent(self) -> int:
        """The number of needed columns that it lacks. The product may be said by the name of a file or sheet."""
        spec, present = self.view.spec, self.view.present
        needed = {column.name for column in spec.columns if column.required} - {"product", *spec.values}
        lacks_a_needed_measure = any(column.required and column.name in spec.values for column in spec.absent(present))
        needs_values = spec.values and not self.view.source.holds_one_measure
        lacks_values = needs_values and (lacks_a_needed_measure or not self.view.values)
        return len(needed - present) + bool(lacks_values)

    @cached_property
    def likeness(self) -> int:
        return name_likeness(self.view.part, self.view.table)

    @cached_property
    def repeats_records(self) -> bool:
        key = self.view.column(*self.view.spec.key)
        return bool(key and key.cells) and fraction_repeated([self.view]) > 0.5

    @cached_property
    def score(self) -> int:
        view, present = self.view, set(self.view.present)
        # A column headed Stage may hold an impactor's stages, and a distance belongs to the tests that have several.
        present -= {"stage"} if view.column("stage") and not is_spelt_by_values(view, "stage") else set()
        has_its_distance = "distance_cm" in present.intersection(view.spec.key)
        has_a_row_per_measure = bool(view.sheet and view.sheet.parts)
        return len(present) + has_its_distance + 2 * (has_a_row_per_measure - self.absent - self.repeats_records)

    @property
    def rank(self) -> tuple[int, int]:
        return 0 if self.absent > 1 else self.likeness, self.score

    @property
    def is_possible(self) -> bool:
        if is_a_main_table(self.view):
            return is_evident(self.view)
        has_a_row_each = self.likeness or self.view.spec.key != ("subject",) or not self.repeats_records
        has_enough = len(self.view.present) >= (0 if self.likeness else 2)
        return self.absent <= (len(self.view.present) > 4) and has_enough and bool(has_a_row_each)


def _fit(part: Part, table: str, spec: TableSpec) -> Fit:
    """Fit a part to a table. If a table of one measure has only one column of numbers left, that is the measure."""
    view = view_of(part, table, spec)
    column = only_value_column(view) if len(spec.values) == 1 and {"time", "site"} & set(spec.key) else None
    if column and not column.ours and not view.values and is_evident(view):
        view = view.with_options(columns={spec.values[0]: column.header})
    return Fit(view)


@dataclass
class Assigned:
    """The parts of one table. If `candidates` has several names, only a person can say which it is.

    With `was_asked`, a person said which table it is, since its headers did not.
    """

    candidates: tuple[str, ...]
    views: list[View] = field(default_factory=list)
    was_asked: bool = False

    def takes(self, view: View) -> bool:
        """Whether a further part can belong to the table: it has the same columns, or another of the measures."""
        if any(other.part.top is view.part.top for other in self.views):
            return self.lacks_measure_of(view)
        return self.views[0].present ^ view.present <= _MAY_DIFFER_BETWEEN_PARTS or self.lacks_measure_of(view)

    def lacks_measure_of(self, view: View) -> bool:
        first, values = self.views[0], set(view.spec.values)
        has_one_each = len(first.values) == len(view.values) == 1 and first.values != view.values
        return has_one_each and first.present - values == view.present - values


@dataclass(frozen=True)
class Recognized:
    """`tables` are under one of their candidates that is free. `unused` gives the reason for each other part.

    `type` is None if nobody could say it. The parts that might then be tables are `unknown`.
    """

    type: StudyType | None
    tables: dict[str, Assigned]
    unused: dict[str, str]
    unknown: Sequence[Part] = ()


def _best(fits: Sequence[Fit]) -> list[Fit]:
    """Return the tables that a part fits best. A main table, or one that the part is named for, goes before others."""
    fits = [fit for fit in fits if is_a_main_table(fit.view) or fit.likeness] or fits
    best = [fit for fit in fits if fit.rank == max(fit.rank for fit in fits)]
    by_name = [fit for fit in best if fit.likeness and fit.likeness == max(fit.likeness for fit in best)]
    # With no name, a column of values is just that, and every such test is compared in the same way.
    return by_name or [fit for fit in best if fit.view.table == "measurements"] or best


def _assign(fits: Sequence[Fit], tables: dict[str, Assigned]) -> None:
    """Give a sheet or file to the table that it fits best, if that can take it."""
    best = [fit for fit in _best(fits) if fit.view.table not in tables or tables[fit.view.table].takes(fit.view)]
    candidates = tuple(fit.view.table for fit in best)
    for fit in reversed(best):
        view = fit.view
        table = tables.setdefault(view.table, Assigned(candidates))
        is_its_other_half = table.candidates == candidates and _is_only_a_part(view)
        if not table.views or len(table.candidates) == len(candidates) == 1 or is_its_other_half:
            table.views.append(view)
            return


def _is_only_a_part(view: View) -> bool:
    """Whether a sheet or file cannot be a whole test: it has one product or measure, or its name gives a key."""
    products = view.column("product")
    has_one_product = products is None or len(products.distinct) < 2
    return has_one_product or view.source.holds_one_measure or bool(view.keys_in_its_name)


def _with_test_chosen(fits: Sequence[Fit], answers: dict[object, str | None], ask: Ask) -> Sequence[Fit]:
    """Ask which of several tests with the same columns a part holds. The parts of one test are asked about once."""
    best = _best(fits)
    if len(best) < 2:
        return fits
    view, candidates = best[0].view, tuple(fit.view.table for fit in best)
    question = (candidates, None if _is_only_a_part(view) else view.part)
    if question not in answers:
        answers[question] = ask(Choice(f"Which test is in {view.part.label}{_HINTS.get(candidates, '')}?", candidates))
    return [fit for fit in best if fit.view.table == answers[question]] or fits


def _merit(fits: Mapping[Part, Sequence[Fit]]) -> int | None:
    """Return how well the files fit one type of study, or None if none of them is evidently its main table."""
    best = [fit for of_one_part in fits.values() for fit in _best(of_one_part)[:1]]
    has_main_table = any(is_a_main_table(fit.view) for fit in best)
    return sum(fit.score + bool(fit.likeness) for fit in best) if has_main_table else None


def _evident_type(fits: Mapping[StudyType, Mapping[Part, Sequence[Fit]]]) -> StudyType | None:
    merits = {kind: merit for kind in fits if (merit := _merit(fits[kind])) is not None}
    leaders = [kind for kind in merits if max(merits.values()) - merits[kind] < _CLEAR_LEAD]
    return leaders[0] if len(leaders) == 1 else None


def _first_headers(part: Part) -> str:
    row = max(part.top.rows[:10], key=lambda cells: sum(bool(cell_text(cell)) for cell in cells))
    return listed(part.first_line.values() or filter(None, map(cell_text, row)), 12)


def _not_a_table(part: Part) -> Problem:
    cause = (
        f"this holds no table of results; its headers seem to be {_first_headers(part)}. Give the file with the "
        "study's measurements, or start from an example with `be-report init`"
    )
    return Problem(part.label, cause)


def _ask_which_tables(
    parts: Sequence[Part], specs: Mapping[str, TableSpec], tables: dict[str, Assigned], ask: Ask
) -> None:
    """Ask which table each part is, and give it to that table. Many sheets that are alike are asked about once."""
    options = {
        _ANY_TEST if name == "measurements" else spoken(name): name
        for name in sorted(specs, key=lambda name: not specs[name].values)
    }
    answers: dict[str, str | None] = {}
    for part in parts:
        alike = [other for other in parts if _first_headers(other) == _first_headers(part)]
        label = part.label if len(alike) <= _MOST_PARTS_ASKED_APART else f"{alike[0].label} and those like it"
        if label not in answers:
            answers[label] = ask(
                Choice(f"Which table is in {label}, with the headers {_first_headers(part)}?", (*options, _NOT_NEEDED))
            )
        if name := options.get(answers[label] or ""):
            # Unless other tests have the same columns, sheets with the same headers are of the same table.
            if sum(spec.values == specs[name].values for spec in specs.values()) == 1:
                answers |= dict.fromkeys((other.label for other in alike), answers[label])
            tables.setdefault(name, Assigned((name,), was_asked=True)).views.append(view_of(part, name, specs[name]))


def _with_a_measure_each(table: Assigned) -> None:
    """Say which measure each part holds, where each holds one."""
    if any(map(table.lacks_measure_of, table.views)):
        table.views = [view.with_options(constants={MEASURE: view.values[0]}) for view in table.views]


def _asked_type(parts: Sequence[Part], ask: Ask) -> StudyType | None:
    largest = max(parts, key=lambda part: len(part.top.rows))
    question = f"What type of study is in {largest.label}, with the headers {_first_headers(largest)}?"
    answer = ask(Choice(question, tuple(STUDY_TYPES.values())))
    return next((kind for kind, text in STUDY_TYPES.items() if text == answer), None)


def _assigned(fits: Mapping[Part, Sequence[Fit]], ask: Ask) -> dict[str, Assigned]:
    """Give each part to the table that it fits best. A sheet's first table goes first, and then the surest."""

    def order(part: Part) -> tuple[bool, tuple[int, int]]:
        is_first_on_its_sheet = part is next(other for other in fits if other.top is part.top)
        return is_first_on_its_sheet, max((fit.rank for fit in fits[part]), default=(0, 0))

    tables: dict[str, Assigned] = {}
    tests: dict[object, str | None] = {}
    for part in sorted(fits, key=order, reverse=True):
        _assign(_with_test_chosen(fits[part], tests, ask), tables)
    return tables


def _possible_fits(parts: Sequence[Part], specs: Mapping[str, TableSpec]) -> dict[Part, list[Fit]]:
    """Return the tables that each part could be. A blinding key that another part looks up is no table."""
    tried = {part: [_fit(part, table, spec) for table, spec in specs.items()] for part in parts}
    fits = {part: [fit for fit in tried[part] if fit.is_possible] for part in parts}
    looked_up = {(fit.view.part.path, fit.view.source.lookup) for each in fits.values() for fit in each}
    return {part: each for part, each in fits.items() if not (part.sheet and (part.path, part.sheet) in looked_up)}


def recognized(parts: Sequence[Part], specs: Catalogue, ask: Ask, kind: StudyType | None = None) -> Recognized:
    """Decide the type of study, unless `kind` gives it, and which table each sheet or file is."""
    shown = [part for part in parts if not part.top.hidden.sheet] or parts
    unused = {part.label: "the sheet is hidden" for part in parts if part not in shown}
    with_numbers = [part for part in shown if part.holds_numbers]
    fits_by_type = {each: _possible_fits(shown, specs[each]) for each in ([kind] if kind else specs)}
    evident = kind or _evident_type(fits_by_type)
    if not evident and not with_numbers:
        raise InputError(map(_not_a_table, shown))
    chosen = evident or _asked_type(with_numbers, ask)
    if chosen is None:
        return Recognized(None, {}, unused, with_numbers)
    fits = fits_by_type[chosen]
    if not evident:
        # Results under headers that we do not know may pass for a list of subjects.
        fits = {part: [f for f in fits[part] if is_a_main_table(f.view) or not f.view.spare_numbers] for part in fits}
    tables = _assigned(fits, ask)
    _ask_which_tables([part for part in with_numbers if fits.get(part) == []], specs[chosen], tables, ask)
    if not kind and not any(is_a_main_table(table.views[0]) for table in tables.values()):
        return Recognized(None, {}, unused, with_numbers)
    in_use = [view.part for table in tables.values() for view in table.views]
    no_table = f"its columns fit no further table of a study of type {chosen}"
    unused |= {part.label: no_table for part in fits if part not in in_use}
    if "concentrations" in tables and "parameters" in tables:
        reason = "parameters are computed from the concentrations; to use these instead, give this file alone"
        unused |= {view.part.label: reason for view in tables.pop("parameters").views}
    for table in tables.values():
        table.views.sort(key=lambda view: list(parts).index(view.part))
        _with_a_measure_each(table)
    return Recognized(chosen, {name: tables[name] for name in specs[chosen] if name in tables}, unused)

"""Reading the table of outcomes, and the table of subjects if there is one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from be_lib.common.errors import raise_problems
from be_lib.common.phrases import listed
from be_lib.common.remedies import Choice, Remedy
from be_lib.common.text import fold
from be_lib.config.endpoints import EndpointSettings
from be_lib.config.study_types import ClinicalConfig
from be_lib.inputs.tables.specs import MARKS
from be_lib.inputs.tables.standard_columns import is_only_unflagged
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.clinical.outcomes.columns import RESERVED_NAMES, baseline_name, outcomes_spec, subjects_spec
from be_lib.studies.clinical.outcomes.visits import Visits, positions_of


def visits_in(table: InputTable) -> Visits:
    """Return the table's visits. One with a row for each subject has a single visit, with no name."""
    if "visit" not in table:
        return Visits(("",), {"": ""})
    positions = positions_of(table.frame["visit"].unique())
    names = table.frame.get("visit_name", table.frame["visit"]).groupby(table.frame["visit"]).first()
    in_order = tuple(sorted(positions, key=positions.__getitem__))
    return Visits(in_order, {visit: names[visit] or visit for visit in in_order})


def _with_one_spelling_of_each_visit(reader: TableReader, table: InputTable) -> InputTable:
    """Spell 12 and 12.0, or Week 4 and WK4, in one way. A visit that cannot be put in order is a problem."""
    visits = table.frame["visit"]
    positions = positions_of(sorted(visits.unique()))
    unplaced = visits[~visits.isin(list(positions))].drop_duplicates()
    if len(unplaced):
        codes = {label: Choice(f"a number that puts visit {label} in order") for label in unplaced}
        cause = "this visit cannot be put in order among the others"
        problem = table.problem(unplaced.index[0], "visit", cause)
        reader.problems.append(table.settled_by(problem, Remedy({"codes": {"visit": codes}})))
    spellings = {position: label for label, position in positions.items()}
    respelt = visits.map({label: spellings[position] for label, position in positions.items()}).fillna(visits)
    return replace(table, frame=table.frame.assign(visit=respelt.astype("str")))


def _without_marks_on_whole_visits(reader: TableReader, table: InputTable, final_visit: str | None) -> InputTable:
    """Use the records of a visit at which an analysis flag includes none: that only says that another is analysed.

    ADaM's flag is often blank at baseline, or everywhere but at the final visit. A record that the file excludes in
    any other way stays excluded.
    """
    visits = table.frame["visit"]
    has_none_included = (table.marks != "").groupby(visits).transform("all")
    is_final = visits == visits_in(table).find(final_visit or "")
    to_use = has_none_included & ~is_final & table.marks.map(is_only_unflagged)
    if not to_use.any():
        return table
    reader.note(table, f"No record is flagged for analysis at visit {listed(visits[to_use].unique())}; all were used.")
    cleared = {column.name: table.frame[column.name].mask(to_use, "") for column in MARKS if column.name in table}
    return replace(table, frame=table.frame.assign(**cleared))


def _prepared(reader: TableReader, config: ClinicalConfig, table: InputTable) -> InputTable:
    if "visit" not in table:
        return table
    table = _with_one_spelling_of_each_visit(reader, table)
    return _without_marks_on_whole_visits(reader, table, config.analysis.final_visit)


def _refuse_clashing_names(reader: TableReader, endpoints: Sequence[EndpointSettings]) -> None:
    """Refuse a measurement that has the name of one of our own columns, or is spelt in two ways, or of two kinds."""
    problems = []
    seen: dict[str, tuple[str, str]] = {}
    for position, endpoint in enumerate(endpoints):
        for name in (endpoint.measurement, baseline_name(endpoint)):
            place = ("analysis", "endpoints", position)
            if fold(name) in RESERVED_NAMES or not fold(name):
                problems.append(reader.study.problem(place, "this column cannot hold a measurement", name))
            elif seen.setdefault(fold(name), (name, endpoint.kind)) != (name, endpoint.kind):
                cause = "another endpoint has this column too, but spells it otherwise or is of the other kind"
                problems.append(reader.study.problem(place, cause, name))
    raise_problems(problems)


def read_outcomes(
    reader: TableReader, config: ClinicalConfig, endpoints: Sequence[EndpointSettings]
) -> dict[str, InputTable]:
    """Return the table of outcomes and any table of subjects, by name. One that cannot be read is absent."""
    _refuse_clashing_names(reader, endpoints)
    subjects = reader.read("subjects", subjects_spec())
    # A table of subjects that cannot be read has its own errors, and may well have the arms.
    arms_are_known = "treatment" in subjects if subjects else bool(config.data.subjects)
    needs_days = config.analysis.per_protocol.final_visit_days is not None
    spec = outcomes_spec(endpoints, arms_are_known=arms_are_known, needs_days=needs_days)
    outcomes = reader.read("outcomes", spec, partial(_prepared, reader, config))
    return {table.name: table for table in (subjects, outcomes) if table}

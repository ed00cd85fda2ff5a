"""Reading the tables of an in vitro study."""

from collections.abc import Collection
from dataclasses import replace

from be_lib.common.errors import suggestion
from be_lib.common.remedies import Choice, Remedy
from be_lib.config.study_types import InVitroConfig
from be_lib.guidances.model import Guidance
from be_lib.inputs.parsing.numbers import PER_ACTUATION
from be_lib.inputs.tables.bad_cells import fill_down_remedy
from be_lib.inputs.tables.column_checks import which_header
from be_lib.inputs.tables.specs import TableSpec
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.core.product_columns import LOTS, PRODUCTS_TABLE
from be_lib.studies.in_vitro.impactors import custom_sites_in
from be_lib.studies.in_vitro.kinds import TestKind, kind_of
from be_lib.studies.in_vitro.specs import condition_key


def _with_conditions_checked(reader: TableReader, table: InputTable) -> InputTable:
    """Require each row to name its condition in one spelling. A lone condition is dropped from the table's key."""
    if "condition" not in table:
        return table
    names = table.frame["condition"]
    if names.nunique() > 1:
        unnamed = table.problems_where(names == "", "condition", "other rows name their condition; name this one's")
        reader.problems += [table.settled_by(problem, fill_down_remedy("condition")) for problem in unnamed]
        spellings = names[~names.str.casefold().duplicated()]
        is_respelt = spellings.map(condition_key).duplicated().reindex(names.index, fill_value=False)
        reader.problems += table.problems_where(is_respelt, "condition", "other rows spell this otherwise; use one way")
        return table
    frame = table.frame if any(names) else table.frame.drop(columns="condition")
    return replace(table, frame=frame, key=tuple(name for name in table.key if name != "condition"))


def _with_sets_in_names(table: InputTable) -> InputTable:
    """Put each container's set before its number, where the numbers start again in each set."""
    if "container_set" not in table:
        return table
    frame = table.frame.assign(container=table.frame["container_set"] + "-" + table.frame["container"])
    return replace(table, frame=frame.drop(columns="container_set"))


def _without_empty_optional_columns(reader: TableReader, table: InputTable) -> InputTable:
    """Drop a column, such as area, that an instrument exports although the measure was not taken."""
    optional = [c.name for c in table.spec.columns if c.blank_ok and not c.required and not c.instead_of]
    empty = [name for name in optional if name in table and table.frame[name].isna().all()]
    for name in empty:
        reader.note(table, f"Column {name} is empty, so it was not used.")
    return replace(table, frame=table.frame.drop(columns=empty))


def _with_masses_per_run(reader: TableReader, table: InputTable, kind: TestKind) -> InputTable:
    """Convert masses that are given per actuation to masses per run, if the table gives the actuations."""
    is_per_actuation = table.units.get("mass", "").endswith(PER_ACTUATION)
    if is_per_actuation and "actuations" in table:
        reader.note(table, "Masses are given per actuation, so each was multiplied by its run's actuations.")
        frame = table.frame.assign(mass=table.frame["mass"] * table.frame["actuations"])
        return replace(table, frame=frame, units={**table.units, "mass": "µg"})
    if kind.is_per_actuation and not is_per_actuation and "actuations" not in table:
        number = Choice("the number of actuations in each run")
        remedies = [Remedy({"constants": {"actuations": number}}, "if it is the same in every run")]
        if table.unused:
            header = which_header("actuations", table.unused)
            remedies.append(Remedy({"columns": {"actuations": header}}, "if the file has it"))
        reader.problems.append(table.settled_by(table.whole_problem("this column is missing", "actuations"), *remedies))
    return table


def table_specs(guidance: Guidance, custom_sites: Collection[str] = ()) -> dict[str, TableSpec]:
    specs = {PRODUCTS_TABLE: LOTS}
    for name, definition in guidance.tests.items():
        kind = kind_of(definition)
        specs[name] = kind.table_spec(definition, kind.value_columns(definition), custom_sites)
    return specs


def read_tables(reader: TableReader, guidance: Guidance) -> dict[str, InputTable]:
    config = reader.study.config
    assert isinstance(config, InVitroConfig)
    specs = table_specs(guidance, custom_sites_in(config.analysis))
    for name in config.tables():
        if name not in specs:
            reader.problems.append(reader.study.problem(("data", name), "unknown key" + suggestion(name, specs)))
    tables = {name: table for name, spec in specs.items() if (table := reader.read(name, spec, _with_sets_in_names))}
    for name, definition in guidance.tests.items():
        if name in tables:
            table = _with_conditions_checked(reader, tables[name])
            table = _without_empty_optional_columns(reader, table)
            tables[name] = _with_masses_per_run(reader, table, kind_of(definition))
    return tables

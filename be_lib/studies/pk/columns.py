"""Reading the tables of a pharmacokinetic study, and linking them."""

from collections.abc import Mapping
from dataclasses import replace

from be_lib.common.errors import InputError, Problem
from be_lib.common.phrases import listed
from be_lib.common.remedies import Remedy
from be_lib.common.text import fold
from be_lib.config.pk import PkConfig
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.column_checks import which_header
from be_lib.inputs.tables.specs import TableSpec
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.core.unique_ids import by_unique_ids
from be_lib.studies.pk import analytes, cdisc, pairs
from be_lib.studies.pk.exclusions import ROSTERS, roster_in
from be_lib.studies.pk.parameters import compared
from be_lib.studies.pk.sample_times import with_doses, with_times
from be_lib.studies.pk.sequences import with_cohorts, with_design
from be_lib.studies.pk.specs import BY_PERIOD, SUBJECT_TABLES, specs_under, table_specs

__all__ = ["read_tables", "table_specs"]
_NO_ROSTER = "; if they left before any sample, list everyone in a `randomization` or `demographics` table"


def _no_time_problem(table: InputTable) -> Problem:
    """Return the problem of a table with no times, with a remedy if it has ADaM's times from the first dose."""
    ours = {"nfrlt": "nominal_time", "afrlt": "time"}
    from_first_dose = {ours[fold(header)]: header for header in table.unused if fold(header) in ours}
    if not from_first_dose:
        remedy = Remedy({"columns": {"time": which_header("time", table.unused)}})
        return table.settled_by(table.whole_problem("this column is missing", "time"), remedy)
    cause = (
        f"the time since the last dose (NRRLT or ARRLT) is missing; the file has only "
        f"{listed(from_first_dose.values())}, counted from the first dose"
    )
    remedy = Remedy({"columns": from_first_dose}, "if those times start again in each period")
    return table.settled_by(table.whole_problem(cause, "time"), remedy)


def _read_concentrations(
    reader: TableReader, spec: TableSpec, doses: InputTable | None, config: PkConfig
) -> InputTable | None:
    def prepare(table: InputTable) -> InputTable | None:
        table = analytes.in_one_spelling(reader, table)
        if doses:
            table = with_doses(reader, table, doses, config.analysis)
        if "time" not in table and "nominal_time" not in table:
            reader.problems.append(_no_time_problem(table))
            return None
        return cdisc.as_measured(reader, table)

    table = reader.read("concentrations", spec, prepare)
    return with_times(reader, analytes.with_units(reader, table)) if table else None


def _read_parameters(reader: TableReader, spec: TableSpec, config: PkConfig) -> InputTable | None:
    table = reader.read("parameters", spec, lambda read: analytes.in_one_spelling(reader, read))
    if table and not compared(config.analysis, table):
        *others, last = compared(config.analysis)
        problem = table.whole_problem(f"no {', '.join(others)} or {last} column")
        remedy = Remedy({"columns": {"cmax": which_header("cmax", table.unused)}})
        reader.problems.append(table.settled_by(problem, remedy))
    return table


def _linked(
    reader: TableReader, main: InputTable, given: Mapping[str, InputTable]
) -> tuple[InputTable, dict[str, InputTable]]:
    """Match the subjects of every table with the list of those enrolled, and spell them as it does."""
    tables = {name: by_unique_ids(reader, table, main) for name, table in given.items()}
    for name in ROSTERS:
        if name in tables:
            main = reader.link(main, "subject", tables[name])
    roster = roster_in(tables) or main
    listings = [name for name in SUBJECT_TABLES if name in tables and name not in ROSTERS]
    for name in listings:
        tables[name] = reader.link(tables[name], "subject", roster, advice=_NO_ROSTER if roster is main else "")
    return main, tables


def read_tables(reader: TableReader, guidance: Guidance) -> dict[str, InputTable]:
    """Read and link the tables. The main one always gets a subject, sequence, period and treatment in each row."""
    config = reader.study.config
    assert isinstance(config, PkConfig)
    specs = specs_under(config, guidance)
    doses = reader.read("doses", specs["doses"])
    if config.data.doses and (doses is None or doses.lacks_rows):
        raise InputError(reader.problems)
    main = _read_concentrations(reader, specs["concentrations"], doses, config)
    main = main or _read_parameters(reader, specs["parameters"], config)
    others = {name: spec for name, spec in specs.items() if name not in ("concentrations", "parameters", "doses")}
    tables = {name: table for name, spec in others.items() if (table := reader.read(name, spec))}
    pairs.offer_compare(reader, guidance)
    if main is None:
        return tables
    if "randomization" in config.tables() and "randomization" not in tables:
        reader.raise_problems()
    main, tables = _linked(reader, main, tables)
    main = main if reader.unmark else cdisc.with_population_flags(reader, main, tables)
    cdisc.offer_arms(reader, main, tables)
    treatments = pairs.treatments_in(config, [main, *filter(None, [tables.get("randomization")])])
    main = with_design(reader, main, tables.get("randomization"), treatments)
    main = main if config.analysis.compare else with_cohorts(reader, main)
    periods = max(len(treatments.split(name)) for name in main.frame["sequence"].unique())
    with_periods = [name for name in BY_PERIOD if name in tables and "period" in tables[name]]
    for name in with_periods:
        beyond = tables[name].frame["period"] > periods
        reader.problems += tables[name].problems_where(beyond, "period", "the study has no such period")
    if "adverse_events" in tables:
        tables["adverse_events"] = pairs.with_known_treatments(reader, tables["adverse_events"], treatments)
    order = [name for name in ("subject", "period", "nominal_time", "time") if name in main]
    by_analyte = ["analyte"] if len(analytes.names_in(main)) > 1 else []
    # Revisions match samples by nominal time where there is one, so that a corrected actual time is a changed cell.
    main = replace(main.ordered([*by_analyte, *order]), key=(*by_analyte, *order[:3]))
    return {main.name: main, **tables, **({"doses": doses} if doses else {})}

"""The tables of a pharmacokinetic study."""

import re
from dataclasses import replace

from be_lib.errors import Problem
from be_lib.guidances.model import Guidance
from be_lib.inputs.column_checks import which_header
from be_lib.inputs.durations import as_hours
from be_lib.inputs.headers import split_unit
from be_lib.inputs.numbers import conversion, read_hours
from be_lib.inputs.specs import BATCH, MARKS, PRODUCT, SUBJECT, Column, TableSpec, WideLayout
from be_lib.inputs.table import Table, TableReader
from be_lib.phrases import counted, listed, ranges
from be_lib.remedies import Remedy
from be_lib.studies.pk import layouts
from be_lib.studies.pk.design import with_design
from be_lib.studies.pk.time_parts import TIME_IN_PARTS
from be_lib.studies.product_columns import LOTS, PRODUCTS_TABLE
from be_lib.studies.subject_columns import ADVERSE_EVENT, AGE, BODY_SIZES, RACE, SEX, flag, optional

PARAMETERS = {"cmax": "Cmax", "auc_last": "AUC0-t", "auc_inf": "AUC0-∞"}
_LIKE_AUC_LAST = "auc(?!.*(?:inf|extr|ratio)|i$|if|pe|pb|res)"
_LIKE_AUC_INF = "auc(?!.*(?:extr|ratio))(?:.*inf|i$|if)"
_TIME_HEADER = re.compile(
    r"(?:concentration|conc|time|[ctxh])?[ _]?(-?[0-9]+(?:[.,_p][0-9]+)?)[ _]?([a-z]*)", re.IGNORECASE
)


def _time_header(header: str) -> tuple[str, str] | None:
    """A header such as "0.5", "T0.5", SAS's "T0_5", "30 min" or "Pre-dose"."""
    name, unit = split_unit(header)
    if as_hours(name) is not None:
        return name, ""
    if match := _TIME_HEADER.fullmatch(name):
        number, unit = re.sub("[,_pP]", ".", match[1]), match[2] or unit
        if unit and read_hours(f"{number} {unit}") is not None:
            return f"{number} {unit}", ""
        return None if match[2] else (number, "")
    return ("0", "") if read_hours(name) == 0 else None


def _period_number(text: str) -> str:
    number = re.sub(r"^(?:period|per|p) ?", "", text, flags=re.IGNORECASE)
    return {"I": "1", "II": "2", "III": "3", "IV": "4"}.get(number.upper(), number)


_SEQUENCE = Column("sequence", "Sequence", "text", required=False, aliases=("seq",), fallbacks=("trtseqa", "trtseqp"))
_PERIOD = Column(
    "period",
    "Period",
    "integer",
    required=False,
    aliases=("prd", "per", "aperiod"),
    minimum=1,
    maximum=12,
    canonical=_period_number,
    resembles="^period",
)
_TREATMENT = replace(
    PRODUCT,
    name="treatment",
    label="Treatment",
    required=False,
    aliases=("product", "treat", "tmt", "form", *PRODUCT.aliases),
    fallbacks=("trta", "trtp"),
    sas_name="TRT",
)
_COHORT = Column("cohort", "Cohort", "id", required=False, resembles="cohort")
_GROUP = Column("group", "Group", "id", required=False, resembles="^(dosing)?group(no|number|id)?$")
_DESIGN = (SUBJECT, _SEQUENCE, _PERIOD, _TREATMENT, _COHORT, _GROUP, replace(BATCH, required=False))
_BY_CONTENT = (layouts.FDA_GROUP, layouts.TREATMENT_ID)
_PROFILE = ("subject", "period", "treatment")

_CONCENTRATIONS = TableSpec(
    (
        *_DESIGN,
        Column(
            "nominal_time",
            "Nominal time",
            "time",
            required=False,
            aliases=("ntime", "nom time", "nominal", "scheduled time", "planned time", "nrrlt"),
            fallbacks=("pceltm", "pctpt"),
            sas_name="NTIME",
            resembles="^time$|^(nom|sched|plan|protocol).*time",
        ),
        Column(
            "time",
            "Time",
            "time",
            required=False,
            blank_ok=True,
            aliases=("actual time", "act time", "actual sampling time", "elapsed time", "atime", "arrlt"),
            resembles="^(act|real|elapsed).*time|time.*actual",
            fallbacks=("hour", "hours", "t"),
        ),
        Column(
            "concentration",
            "Concentration",
            "concentration",
            blank_ok=True,
            aliases=("conc", "plasma concentration"),
            fallbacks=("pcstresc", "pcstresn", "pcorres", "avalc", "aval", "dv", "cp"),
            minimum=0,
        ),
        optional("unit", "Unit", "text", "pcstresu", "units", "avalu"),
        replace(optional("analyte", "Analyte", "text", "pctestcd"), is_single=True),
        replace(optional("specimen", "Specimen", "text", "pcspec", "matrix"), is_single=True),
        *MARKS,
    ),
    (*_PROFILE, "nominal_time", "time"),
    WideLayout("time", ("concentration",), _time_header, unexplained="[0-9]"),
    layouts=(*_BY_CONTENT, *TIME_IN_PARTS, layouts.NUMBERED_SAMPLES, layouts.SUBJECTS_ACROSS),
)
_PARAMETERS = TableSpec(
    (
        *_DESIGN,
        *(
            Column(
                name,
                PARAMETERS[name],
                required=False,
                blank_ok=True,
                positive=True,
                aliases=aliases,
                resembles=resembles,
            )
            for name, aliases, resembles in (
                ("cmax", ("max conc",), "cma"),
                ("auc_last", ("auct", "auc0t", "auc0last", "auclst", "AUC to last nonzero conc"), _LIKE_AUC_LAST),
                ("auc_inf", ("auci", "auc0inf", "aucifo", "aucinf obs", "AUC infinity obs"), _LIKE_AUC_INF),
            )
        ),
        Column("tmax", "Tmax", required=False, blank_ok=True, minimum=0),
        Column(
            "half_life",
            "Half-life",
            required=False,
            blank_ok=True,
            minimum=0,
            aliases=("thalf", "t1/2"),
            fallbacks=("hl lambda z", "half-life lambda z"),
            sas_name="LAMZHL",
        ),
        Column("lambda_z", "λz", required=False, blank_ok=True, minimum=0, aliases=("kel", "ke"), sas_name="LAMZ"),
        *MARKS,
    ),
    _PROFILE,
    log_scale_ok=True,
    layouts=(*_BY_CONTENT, layouts.ROW_PER_PARAMETER),
)
_IN_PERIOD = replace(_PERIOD, blank_ok=True)
_SAMPLE_TIME = Column("time", "Nominal time", "time", aliases=("nominal time", "ntime"))
_BELOW_LIMIT = dict.fromkeys(("blq", "bql", "bloq", "lloq", "loq"), 0.0)
STANDARD_KINDS = {"STD": ("Calibration standard", "standard", "calibrator", "cal", "cs"), "QC": ("Quality control",)}
_SUBJECT_TABLES = {
    "randomization": TableSpec((SUBJECT, _SEQUENCE, _TREATMENT, _COHORT, _GROUP), ("subject",), is_listing=True),
    "demographics": TableSpec(
        (
            SUBJECT,
            AGE,
            SEX,
            RACE,
            *(optional(name, label, "number") for name, label in BODY_SIZES.items()),
        ),
        ("subject",),
        is_listing=True,
    ),
    "adverse_events": TableSpec(
        (SUBJECT, _IN_PERIOD, replace(_TREATMENT, blank_ok=True), *ADVERSE_EVENT), is_listing=True
    ),
    "dropouts": TableSpec(
        (SUBJECT, _IN_PERIOD, Column("reason", "Reason", "text", aliases=("dsterm", "reason for dropout"))),
        ("subject",),
        is_listing=True,
    ),
    "deviations": TableSpec(
        (SUBJECT, _IN_PERIOD, Column("deviation", "Deviation", "text", aliases=("dvterm", "type"), sas_name="DVTERM")),
        is_listing=True,
    ),
    "reanalysis": TableSpec(
        (
            SUBJECT,
            _PERIOD,
            _SAMPLE_TIME,
            Column("reason", "Reason", "text", aliases=("reason for reanalysis",)),
            replace(flag("replaced", "The repeat was used", "repeat used"), required=True, blank_ok=False),
        ),
        ("subject", "period", "time"),
        is_listing=True,
    ),
    "incurred_samples": TableSpec(
        (
            SUBJECT,
            _PERIOD,
            _SAMPLE_TIME,
            Column("original", "Original value", aliases=("initial", "original value"), minimum=0, words=_BELOW_LIMIT),
            Column("repeat", "Repeat value", aliases=("repeat value", "reassay", "isr"), minimum=0, words=_BELOW_LIMIT),
        ),
        ("subject", "period", "time"),
        is_listing=True,
    ),
}
_STANDARDS = TableSpec(
    (
        Column("run", "Run", "id", aliases=("run id", "run no", "analytical run")),
        Column("kind", "Kind", "code", aliases=("type", "sample type"), choices=STANDARD_KINDS),
        Column("nominal", "Nominal concentration", aliases=("nominal concentration", "nominal conc"), minimum=1e-12),
        Column("measured", "Measured concentration", blank_ok=True, aliases=("found", "back-calculated"), minimum=0),
    ),
    is_listing=True,
)
_SCREENING = TableSpec(
    (PRODUCT, BATCH, Column("value", "In vitro value", aliases=("in vitro measurement", "result"))),
    ("product", "batch"),
)


_NO_ROSTER = "; if they left before any sample, list everyone in a `randomization` or `demographics` table"
_BY_PERIOD = ("dropouts", "deviations", "reanalysis", "incurred_samples")
_OTHER_TABLES = {**_SUBJECT_TABLES, "batch_screening": _SCREENING, "standards": _STANDARDS, PRODUCTS_TABLE: LOTS}


def table_specs(_guidance: Guidance) -> dict[str, TableSpec]:
    return {"concentrations": _CONCENTRATIONS, "parameters": _PARAMETERS, **_OTHER_TABLES}


def _single_valued(table: Table) -> tuple[Table, list[Problem]]:
    """Each of a table's files may be of one analyte, specimen and unit, and still not of the same."""
    problems, units = [], dict(table.units)
    for column in (name for name in ("analyte", "specimen", "unit") if name in table):
        values = table.frame[column][(table.frame[column] != "") & ~table.frame[column].str.casefold().duplicated()]
        if len(values) > 1:
            remedy = "give all in one unit" if column == "unit" else "an analysis is of one"
            cause = f"the table also has {values.iloc[0]!r}; {remedy}"
            problems.append(table.problem(values.index[1], column, cause))
        elif len(values) and column == "unit":
            units.setdefault("concentration", values.iloc[0])
    return replace(table, units=units), problems


def _with_times(reader: TableReader, table: Table) -> Table:
    """Gives the table its `time`, and checks the times of each profile."""
    frame, units = table.frame, dict(table.units)
    if "nominal_time" not in table:
        reader.problems += table.problems_where(frame["time"].isna(), "time", "a time is required here")
        return table
    if "time" not in table:
        reader.note(table, "There are no actual times, so the nominal times were used.")
        units |= {"time": units["nominal_time"]} if "nominal_time" in units else {}
        return replace(table, frame=frame.assign(time=frame["nominal_time"]), units=units)
    actual_unit, nominal_unit = units.get("time"), units.get("nominal_time")
    if actual_unit and nominal_unit and (factor := conversion(actual_unit, nominal_unit)) != 1:
        if factor is None:
            cause = f"actual times are in {actual_unit}, but nominal times in {nominal_unit}"
            reader.problems.append(table.whole_problem(cause, "nominal_time"))
        reader.note(table, f"Actual times were converted from {actual_unit} to {nominal_unit}.")
        frame = frame.assign(time=frame["time"] * (factor or 1))
    units |= {"time": nominal_unit} if nominal_unit else {}
    measured, after_dose = frame["concentration"].notna(), frame["nominal_time"] > 0
    if (untimed := measured & ~after_dose & frame["time"].isna()).any():
        reader.note(
            table, f"{untimed.sum()} pre-dose samples have no actual time, so they stand at their nominal time."
        )
        frame = frame.assign(time=frame["time"].mask(untimed, frame["nominal_time"]))
    if (untimed := measured & frame["time"].isna()).any():
        numbers = listed(ranges(frame["_row"][untimed]))
        text = f"The nominal time was used for {counted(untimed.sum(), 'sample')} with no actual time (rows {numbers})."
        reader.note(table, text, caution=True)
        frame = frame.assign(time=frame["time"].mask(untimed, frame["nominal_time"]))
    reader.problems += table.problems_where(
        after_dose & (frame["time"] <= 0), "time", "a post-dose sample before dosing"
    )
    profile = [name for name in _PROFILE if name in table]
    # Rows alike in both times are reported by the reader; these agree in one only.
    distinct = frame.drop_duplicates([*profile, "nominal_time", "time"])
    for column, rows in (("nominal_time", after_dose), ("time", measured & frame["time"].notna())):
        reader.problems += replace(table, frame=distinct[rows[distinct.index]], key=(*profile, column)).duplicates()
    return replace(table, frame=frame, units=units)


def _read_concentrations(reader: TableReader) -> Table | None:
    table = reader.read("concentrations", _CONCENTRATIONS)
    if table is None:
        return None
    if "time" not in table and "nominal_time" not in table:
        remedy = Remedy({"columns": {"time": which_header("time", table.unused)}})
        reader.problems.append(table.settled_by(table.whole_problem("this column is missing", "time"), remedy))
        return None
    table, problems = _single_valued(table)
    reader.problems += problems
    return _with_times(reader, table)


def _read_parameters(reader: TableReader) -> Table | None:
    table = reader.read("parameters", _PARAMETERS)
    if table and not any(name in table for name in PARAMETERS):
        remedy = Remedy({"columns": {"cmax": which_header("cmax", table.unused)}})
        reader.problems.append(table.settled_by(table.whole_problem("no cmax, auc_last or auc_inf column"), remedy))
    return table


def read_tables(reader: TableReader, _guidance: Guidance) -> dict[str, Table]:
    """The main table always ends with subject, sequence, period and treatment."""
    main = _read_concentrations(reader) or _read_parameters(reader)
    tables = {name: table for name, spec in _OTHER_TABLES.items() if (table := reader.read(name, spec))}
    if main is None:
        return tables
    if "randomization" in reader.study.config.tables() and "randomization" not in tables:
        reader.raise_problems()
    for name in ("randomization", "demographics"):
        if name in tables:
            main = reader.link(main, "subject", tables[name])
    roster = tables.get("randomization") or tables.get("demographics") or main
    for name in (name for name in _SUBJECT_TABLES if name in tables and name not in ("randomization", "demographics")):
        tables[name] = reader.link(tables[name], "subject", roster, advice=_NO_ROSTER if roster is main else "")
    main = with_design(reader, main, tables.get("randomization"))
    for name in (name for name in _BY_PERIOD if name in tables and "period" in tables[name]):
        beyond = tables[name].frame["period"] > main.frame["sequence"].str.len().max()
        reader.problems += tables[name].problems_where(beyond, "period", "the study has no such period")
    order = [name for name in ("subject", "period", "nominal_time", "time") if name in main]
    # Revisions match samples by nominal time where there is one, so that a corrected actual time is a changed cell.
    return {main.name: replace(main.ordered(order), key=tuple(order[:3])), **tables}

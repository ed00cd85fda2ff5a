"""The tables of a clinical endpoint study, under the variable names of the 2015 nasal guidances (items 28 to 30)."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from be_lib.common.errors import Problem, raise_problems
from be_lib.common.text import fold
from be_lib.config.study_types import ClinicalConfig
from be_lib.guidances.model import Guidance
from be_lib.inputs.tables.specs import BATCH, ColumnSpec, TableSpec
from be_lib.inputs.tables.standard_columns import OpenSheet, StandardColumn
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.clinical.definitions import Discontinuation
from be_lib.studies.clinical.fda_codes import DISCONTINUATION_BY_CODE, EXTRT, STUDYID, SUBJID
from be_lib.studies.clinical.outcomes.columns import outcomes_spec
from be_lib.studies.clinical.outcomes.reading import read_outcomes
from be_lib.studies.clinical.rhinitis.columns import DERIVED_VARIABLES, DIARY, check_diary
from be_lib.studies.clinical.settings import endpoints_in_force, settings_problems
from be_lib.studies.core.product_columns import LOTS, PRODUCTS_TABLE
from be_lib.studies.core.subject_columns import (
    ADVERSE_EVENT,
    AGE,
    AGE_UNIT,
    NOT_BEFORE_START,
    RACE,
    SEX,
    affected_by_treatment,
    body_size_columns,
    flag,
    optional,
)
from be_lib.studies.core.unique_ids import by_unique_ids

_IS_RESCUE = replace(
    flag("is_rescue", "The violation is the rescue treatment"), sas_name="ISRESCUE", depends_on="effect"
)
SUBJECTS = TableSpec(
    (
        STUDYID,
        SUBJID,
        ColumnSpec(
            "siteid",
            "Site",
            "id",
            required=False,
            aliases=("site", "site no", "center", "centre"),
            resembles="site|cent(er|re)",
            is_fixed=True,
        ),
        AGE,
        replace(optional("ageu", "Age units", "code"), choices={"YEARS": ("Years", "year", "y", "yr", "yrs")}),
        SEX,
        RACE,
        # As text, since they are only described: a cell that is no number must not stop the analysis.
        *body_size_columns("text"),
        EXTRT,
        replace(flag("completd", "Completed the study", "completed"), resembles="^complet", depends_on="product"),
        ColumnSpec(
            "disc_rs",
            "Reason for discontinuation",
            "code",
            required=False,
            blank_ok=True,
            choices={code: (reason.value,) for code, reason in DISCONTINUATION_BY_CODE.items()}
            | {"G": (Discontinuation.LACK_OF_EFFECT.value, "Unsatisfactory treatment response")},
            resembles="discont|withdraw",
            depends_on="product",
        ),
        replace(flag("add_trt", "Needed additional treatment"), depends_on="product"),
        replace(optional("violation", "Protocol violation", "text", "protocol violation"), resembles="violat|deviat"),
        _IS_RESCUE,
        *(
            replace(flag(name, f"Sponsor's {name} flag"), fallbacks=(in_adam,), depends_on="product")
            for name, in_adam in (("pp", "pprotfl"), ("mitt", "mittfl"), ("safety", "saffl"))
        ),
        *affected_by_treatment(flag("cm", "Concomitant medication"), flag("ae", "Adverse event reported")),
        replace(BATCH, required=False, blank_ok=True),
    ),
    ("subject",),
    standard_columns=(AGE_UNIT,),
    harmless=DERIVED_VARIABLES,
)
_MEDICATION = affected_by_treatment(
    ColumnSpec("medication", "Medication", "text", aliases=("cmtrt", "drug"), fallbacks=("cmdecod",), sas_name="CMTRT"),
    optional("reason", "Reason for use", "text", "cmindc", "indication"),
    optional("start", "Start date", "date", "cmstdtc", "start date"),
    replace(
        optional("end", "Stop date", "date"),
        aliases=("cmendtc", "stop", "end date", "stop date"),
        bounds=NOT_BEFORE_START,
    ),
)


def _read_deviation_class(opened: OpenSheet, place: int) -> None:
    """Read a column that classes every deviation as major or minor as saying which of them are violations."""
    major = {"major", "important", "critical"}
    minor = {"minor", "notimportant", "nonimportant"}
    classes = list(map(fold, opened.texts(place)))
    if "violation" not in opened.places and classes and set(classes) <= major | minor:
        opened.add("violation", ["Y" if name in major else "N" for name in classes])
        opened.sheet.notes.append(f"Column {opened.sheet.headers[place]!r} says which deviations are violations.")


_DEVIATION_CLASS = StandardColumn(
    "deviation_class",
    "(?:dv|deviation)?(?:s?cat|category|class|classification|severity|grade|type)",
    _read_deviation_class,
)
_DEVIATION = (
    ColumnSpec("deviation", "Deviation", "text", aliases=("dvterm", "description"), sas_name="DVTERM"),
    replace(flag("violation", "Affects the evaluation", "major"), blank_ok=False, sas_name="VIOLATN"),
    _IS_RESCUE,
)
_OPTIONAL_SUBJID = replace(SUBJID, required=False, blank_ok=True)


@dataclass(frozen=True)
class Listing:
    """An optional table, which is passed on as the dataset `dataset` with any further columns that it has."""

    table: str
    dataset: str
    label: str
    spec: TableSpec


def _spec(*columns: ColumnSpec) -> TableSpec:
    return TableSpec(columns, is_listing=True)


ADVERSE_EVENTS = Listing("adverse_events", "ae", "Adverse events", _spec(SUBJID, *ADVERSE_EVENT))
MEDICATIONS = Listing("concomitant_medications", "cm", "Concomitant medication", _spec(SUBJID, *_MEDICATION))
DEVIATIONS = Listing(
    "deviations", "dv", "Protocol deviations", replace(_spec(SUBJID, *_DEVIATION), standard_columns=(_DEVIATION_CLASS,))
)
LISTINGS = (
    ADVERSE_EVENTS,
    MEDICATIONS,
    DEVIATIONS,
    Listing(
        "randomization", "random", "Randomization schedule", _spec(_OPTIONAL_SUBJID, replace(EXTRT, required=False))
    ),
    Listing("demographics", "dm", "Demographics", _spec(SUBJID)),
    Listing("vital_signs", "vs", "Vital signs", _spec(SUBJID)),
    Listing("disposition", "ds", "Disposition", _spec(SUBJID)),
    Listing("trial_arms", "ta", "Trial arms", _spec()),
    Listing("visits", "sv", "Subject visits", _spec(SUBJID)),
    Listing("medical_history", "mh", "Medical history", _spec(SUBJID)),
    Listing("compliance", "complian", "Compliance", _spec(SUBJID)),
    Listing("pollen_counts", "pollen", "Pollen counts", _spec()),
    Listing(PRODUCTS_TABLE, "products", "Products and their batches", LOTS),
    Listing("comments", "co", "Comments", _spec(_OPTIONAL_SUBJID)),
)
FLAGGED_LISTINGS = {"cm": MEDICATIONS, "ae": ADVERSE_EVENTS}
"""By the column of the subject table that says who has a row in the listing."""


def _disposition_problems(subjects: InputTable) -> list[Problem]:
    """Refuse a completer with a reason for leaving, and a randomized subject of whom the table says neither."""
    if "completd" not in subjects:
        return []
    frame = subjects.frame.reindex(columns=["extrt", "completd", "disc_rs"], fill_value="")
    has_reason = frame["disc_rs"] != ""
    contradictory = (frame["completd"] == "Y") & has_reason
    unknown = (frame["completd"] == "") & (frame["extrt"] != "") & ~has_reason
    return [
        *subjects.problems_where(contradictory, "disc_rs", "completd is Y, yet the subject discontinued"),
        *subjects.problems_where(unknown, "completd", "say whether this randomized subject completed the study"),
    ]


def table_specs(_guidance: Guidance) -> dict[str, TableSpec]:
    """Return every table, for `new` to recognize. The outcomes lack their measurements, which only a config names."""
    listings = {listing.table: listing.spec for listing in LISTINGS}
    return {"subjects": SUBJECTS, "diary": DIARY, "outcomes": outcomes_spec(()), **listings}


def _read_all(reader: TableReader, specs: Mapping[str, TableSpec]) -> dict[str, InputTable]:
    return {name: table for name, spec in specs.items() if (table := reader.read(name, spec))}


def read_tables(reader: TableReader, guidance: Guidance) -> dict[str, InputTable]:
    """Read every table that the config names. What is wrong with them is added to the reader's problems."""
    config = reader.study.config
    assert isinstance(config, ClinicalConfig)
    raise_problems(list(settings_problems(reader.study, config, guidance)))
    if config.data.outcomes:
        tables = read_outcomes(reader, config, endpoints_in_force(config, guidance))
    else:
        tables = _read_all(reader, {"subjects": SUBJECTS, "diary": DIARY})
    tables |= _read_all(reader, {listing.table: listing.spec for listing in LISTINGS})
    if roster := tables.get("subjects" if config.data.subjects else "outcomes"):
        if config.data.diary:
            reader.problems += _disposition_problems(roster)
        # A subject whose row was refused would otherwise be reported again as missing.
        has_refused_rows = any(problem.file in roster.headers for problem in reader.problems)
        for name in ("diary", "outcomes", ADVERSE_EVENTS.table, MEDICATIONS.table, DEVIATIONS.table):
            if name in tables and name != roster.name and not has_refused_rows:
                tables[name] = reader.link(by_unique_ids(reader, tables[name], roster), "subject", roster)
    if diary := tables.get("diary"):
        check_diary(reader, diary, roster)
    return tables

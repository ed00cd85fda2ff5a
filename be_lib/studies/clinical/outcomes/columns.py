"""The columns of an `outcomes` table, and of the `subjects` table that may go with it."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

from be_lib.common.text import as_code, fold
from be_lib.config.endpoints import EndpointSettings
from be_lib.inputs.tables.specs import BATCH, MARKS, PRODUCTS, SUBJECT, YES_NO, ColumnSpec, TableSpec
from be_lib.inputs.tables.standard_columns import RECORD_FLAGS
from be_lib.studies.clinical.outcomes.adam import ACTUAL_ARMS, ARMS, PLANNED_ARMS, base_of, row_for_each_parameter
from be_lib.studies.core.subject_columns import AGE, AGE_UNIT, RACE, SEX, body_size_columns, flag, optional

_SUCCESS = ("y", "yes", "1", "true", "success", "responder", "cure", "cured")
_FAILURE = ("n", "no", "0", "false", "failure", "nonresponder", "notcured")

TREATMENT = ColumnSpec(
    "treatment",
    "Treatment",
    "code",
    blank_ok=True,
    aliases=("trt", "product", "treatment arm", "treatment group", "extrt"),
    fallbacks=(*ACTUAL_ARMS, *PLANNED_ARMS, "group"),
    choices={**PRODUCTS, "P": ("Placebo", "vehicle", "placebo control", "pbo")},
    depends_on="product",
)
COMPLIANCE = ColumnSpec(
    "compliance",
    "Compliance (%)",
    required=False,
    blank_ok=True,
    minimum=0,
    aliases=("compliance percent", "trtcmp", "trcmp"),
    depends_on="effect",
)


def _subject_flag(name: str, label: str, *aliases: str, resembles: str | None = None) -> ColumnSpec:
    return replace(flag(name, label, *aliases), resembles=resembles, depends_on="product", is_fixed=True)


ABOUT_SUBJECTS = (
    replace(
        optional("site", "Site", "id"),
        aliases=("siteid", "site no", "site number", "center", "centre"),
        resembles="^site(?!gr)|^cent(er|re)",
        is_fixed=True,
    ),
    TREATMENT,
    _subject_flag(
        "pp", "In the PP population", "pprotfl", "ppfl", "per protocol", resembles="^pp|perprot|^eval(uable|fl)"
    ),
    _subject_flag("mitt", "In the mITT population", "mittfl", resembles="^mitt|modifieditt"),
    _subject_flag("safety", "In the safety population", "saffl"),
    replace(
        flag("lack_of_effect", "Left for lack of efficacy", "lack of efficacy", "loe", "loefl"),
        resembles="lackof|noeffect|treatmentfailure|rescue",
        depends_on="product",
        sas_name="LOEFL",
    ),
    replace(
        flag("completed", "Completed the study", "completd"),
        fallbacks=("complfl", "eosstt"),
        choices={"Y": (*YES_NO["Y"], "completed"), "N": (*YES_NO["N"], "discontinued")},
        depends_on="product",
        sas_name="COMPLFL",
    ),
    replace(
        optional("reason_for_leaving", "Reason for discontinuation", "text", "reason for discontinuation"),
        fallbacks=("dcsreas", "discontinuation reason"),
        resembles="discont|withdraw",
        depends_on="product",
        sas_name="DCSREAS",
    ),
    replace(optional("violation", "Protocol violation", "text", "protocol violation"), resembles="violat"),
    COMPLIANCE,
    optional("first_dose", "Date of first dose", "date", "first dose date", sas_name="TRTSDT"),
    AGE,
    SEX,
    RACE,
    # As text, since they are only described: a cell that is no number must not stop the analysis.
    *body_size_columns("text"),
    replace(BATCH, required=False, blank_ok=True),
)
"""A subject has one value of each, in whichever of the two tables it stands."""
VISIT = ColumnSpec(
    "visit",
    "Visit",
    "text",
    required=False,
    fallbacks=("avisitn", "avisit", "visitnum", "visit number", "visit no", "week"),
    is_a_name=True,
)
_ABOUT_RECORDS = (
    VISIT,
    replace(optional("visit_name", "Visit's name", sas_name="VISITNM"), fallbacks=("avisit",), depends_on="product"),
    replace(
        optional("derivation", "How the record was derived", sas_name="DTYPE"), depends_on="product", beside="visit"
    ),
    *MARKS,
)
_DAY = ColumnSpec("day", "Study day", "integer", blank_ok=True, aliases=("study day", "ady"), depends_on="product")
_STRUCTURE = (
    SUBJECT,
    TREATMENT,
    VISIT,
    *(column for column in ABOUT_SUBJECTS if column.name in ("site", "pp", "mitt")),
)
RESERVED_NAMES = {fold(column.name) for column in _STRUCTURE}
"""No measurement may have one of these names."""


def _as_word(text: str) -> str:
    """Return a cell's letters alone. A number keeps its sign and its decimal mark."""
    return as_code(text) if text[:1] in "+-.0123456789" else fold(text)


def is_binary_value(text: str) -> bool:
    return _as_word(text) in (*_SUCCESS, *_FAILURE)


def _as_0_or_1(text: str) -> str:
    if not is_binary_value(text):
        raise ValueError("a binary endpoint has only two values: Y or 1, and N or 0")
    return "1" if _as_word(text) in _SUCCESS else "0"


def baseline_name(endpoint: EndpointSettings) -> str:
    """Return the name of an endpoint's column of baseline values. ADaM's BASE gives one for each parameter."""
    return (
        endpoint.baseline if endpoint.baseline and fold(endpoint.baseline) != "base" else base_of(endpoint.measurement)
    )


def _measurement_columns(endpoint: EndpointSettings) -> Iterator[ColumnSpec]:
    """Yield the column of an endpoint's measurement and, if it is continuous, that of its baseline."""
    measured = ColumnSpec(endpoint.measurement, endpoint.measurement, blank_ok=True, depends_on="product")
    if endpoint.is_binary:
        yield replace(measured, canonical=_as_0_or_1)
        return
    # A percentage of a negative amount would have the wrong sign.
    measured = replace(measured, minimum=0 if endpoint.is_percentage else None)
    yield measured
    name = baseline_name(endpoint)
    is_named = endpoint.baseline is not None
    aliases = (endpoint.baseline,) if endpoint.baseline else ()
    yield replace(measured, name=name, label=name, aliases=aliases, required=is_named, depends_on="chance")


def _unless_taken(columns: Iterable[ColumnSpec], measurements: Iterable[ColumnSpec]) -> list[ColumnSpec]:
    """Leave out our own columns whose header is that of a measurement, as weight may be."""
    taken = {fold(column.name) for column in measurements}
    return [column for column in columns if taken.isdisjoint(column.spellings)]


def subjects_spec() -> TableSpec:
    columns = [replace(column, required=False) for column in ABOUT_SUBJECTS]
    return TableSpec((SUBJECT, *columns), ("subject",), conventions=(ARMS,), standard_columns=(AGE_UNIT,))


def outcomes_spec(
    endpoints: Sequence[EndpointSettings], *, arms_are_known: bool = False, needs_days: bool = False
) -> TableSpec:
    """Return the table of these endpoints' measurements.

    If `arms_are_known` from the table of subjects, a treatment here is only held against them, and needs no `codes`.
    """
    measurements: dict[str, ColumnSpec] = {}
    for endpoint in endpoints:
        for column in _measurement_columns(endpoint):
            # A column that several endpoints share must meet the demands of each.
            earlier = measurements.get(column.name, column)
            minimum = column.minimum if earlier.minimum is None else earlier.minimum
            measurements[column.name] = replace(column if column.required else earlier, minimum=minimum)
    values = tuple(dict.fromkeys(endpoint.measurement for endpoint in endpoints))
    treatment = replace(TREATMENT, kind="text", choices={}, required=False) if arms_are_known else TREATMENT
    about_subjects = [treatment if column is TREATMENT else column for column in ABOUT_SUBJECTS]
    others = _unless_taken((*about_subjects, *_ABOUT_RECORDS, *([_DAY] if needs_days else [])), measurements.values())
    return TableSpec(
        (SUBJECT, *measurements.values(), *others),
        ("subject", "visit", "derivation"),
        values=values,
        conventions=(ARMS, row_for_each_parameter(values)),
        standard_columns=(AGE_UNIT, *RECORD_FLAGS),
    )

"""The columns and the key of each shape of in vitro table."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import partial

from be_lib.common.bounds import Bound
from be_lib.common.short_names import short_name
from be_lib.common.text import fold
from be_lib.guidances.model import InVitroTest
from be_lib.inputs.formats.grid import Sheet, cell_text
from be_lib.inputs.parsing.numbers import is_unit
from be_lib.inputs.tables.sheet_edits import rename
from be_lib.inputs.tables.specs import BATCH, MARKS, PRODUCT, ColumnSpec, Convention, Found, TableSpec
from be_lib.inputs.tables.standard_columns import RECORD_FLAGS
from be_lib.studies.in_vitro.sites import site_header, site_name

CONTAINER_KEY = ["product", "batch", "container"]
LIFE_STAGES = {
    "B": ("Beginning", "begin", "beg", "bol", "beginning of life", "start"),
    "M": ("Middle", "mid", "mol", "middle of life"),
    "E": ("End", "eol", "end of life"),
}
"""The spellings of each life stage. The first is the one that is printed."""

_CONTAINER = ColumnSpec(
    "container",
    "Container",
    "id",
    aliases=(
        "bottle",
        "canister",
        "ampule",
        "ampoule",
        "vial",
        "container id",
        "container no",
        "bottle no",
        "bottle id",
    ),
    fallbacks=("unit", "device", "sample"),
    sas_name="CONTAINR",
)
_CONTAINER_SET = ColumnSpec("container_set", "Set of containers", "id", required=False)
_LIFE_STAGE = ColumnSpec(
    "stage",
    "Life stage",
    "code",
    required=False,
    aliases=("life stage", "stage of life", "sector"),
    resembles="stage",
    choices=LIFE_STAGES,
)
_DISTANCE = ColumnSpec(
    "distance_cm",
    "Distance",
    required=False,
    aliases=("distance", "dist"),
    resembles="distance",
    minimum=0,
    unit="cm",
    sas_name="DISTCM",
)
_ACTUATIONS = ColumnSpec(
    "actuations",
    "Actuations",
    "integer",
    required=False,
    aliases=("number of actuations", "n actuations"),
    minimum=1,
    sas_name="ACTUATNS",
)
_UNQUANTIFIED = dict.fromkeys(("blq", "bql", "bloq", "loq", "lloq"), 0.0)
_SPRAY = ColumnSpec(
    "spray",
    "Spray",
    "id",
    required=False,
    aliases=("replicate", "rep", "spray no", "shot"),
    in_label="(?:spray|shot|replicate|rep)[ _.#-]?([0-9]+)",
)
_CONDITION = ColumnSpec(
    "condition",
    "Condition",
    "id",
    required=False,
    blank_ok=True,
    aliases=("test condition",),
    sas_name="COND",
    in_label="(ph ?[0-9]+(?:[.,][0-9]+)?|[0-9.]+ ?(?:lpm|l/min|rpm|days?)|upright|inverted|horizontal)",
)
_TIME = ColumnSpec(
    "time",
    "Time",
    "time",
    aliases=("time point", "sampling time", "minutes", "hours"),
    fallbacks=("min", "mins"),
    minimum=0,
)
DISSOLVED = ColumnSpec(
    "dissolved",
    "Dissolved",
    blank_ok=True,
    aliases=("percent dissolved", "released", "release", "dissolution", "drug released"),
    minimum=-5,
    maximum=150,
    unit="%",
    words=_UNQUANTIFIED,
    sas_name="DISSOLVD",
    bounds=(
        Bound("falls by over 15 points", low=-15, rises_with="time", query="odd_profile"),
        Bound("passes 120% of the label claim", high=120, query="odd_profile"),
        Bound("passes 110% of the label claim in most units of a batch", high=110, for_most=True, query="odd_profile"),
    ),
    depends_on="product",
)
_SITE = ColumnSpec("site", "Deposition site", "text", aliases=("deposition site", "location"))
MASS = ColumnSpec(
    "mass",
    "Mass",
    blank_ok=True,
    minimum=0,
    unit="µg",
    aliases=("amount", "deposition"),
    fallbacks=("mass per actuation", "amount per actuation"),
    words=_UNQUANTIFIED,
)
_WIDENS = Bound("is smaller at a greater distance", low=0, rises_with="distance_cm", for_most=True)
_BOUNDS_OF_MEASURES = {
    **dict.fromkeys(("d10", "d50", "d90"), (Bound("is over 5 mm", high=5000, unit="µm", for_most=True),)),
    "angle": (Bound("is 180° or more", high=179.999),),
    "dmax": (_WIDENS,),
    "dmin": (_WIDENS,),
    "width": (_WIDENS,),
    "area": (
        _WIDENS,
        # An ellipse fills 79% of its rectangle, and a triangle half.
        Bound("is larger than Dmax × Dmin", high=1, relative_to=("dmax", "dmin"), for_most=True),
        Bound("is under a third of Dmax × Dmin", low=1 / 3, relative_to=("dmax", "dmin"), for_most=True),
    ),
}
"""By a measure's name, in whichever test or guidance file it stands."""


def _measured(name: str, label: str, *aliases: str, required: bool = True) -> ColumnSpec:
    # Empty cells are judged after exclusions, since a container may be excluded for just that.
    column = ColumnSpec(name, label, required=required, blank_ok=True, positive=True, aliases=aliases, resembles=name)
    return replace(column, bounds=_BOUNDS_OF_MEASURES.get(name, ()))


def _diameter(percent: int) -> ColumnSpec:
    """Return the column of a percentile. D05 may be the fifth, so d(0.5) is read only if no other header fits."""
    fraction = f"0.{percent // 10}"
    column = _measured(f"d{percent}", f"D{percent}", f"dv{percent}", f"x{percent}", f"dv({fraction})")
    fallbacks = (f"Dx({percent})", f"d({fraction})", f"d({fraction}0)", f"Dv({fraction}0)", f"x{percent},3")
    return replace(column, fallbacks=fallbacks)


SIZE_COLUMNS = (
    _diameter(10),
    _diameter(50),
    _diameter(90),
    ColumnSpec("span", "Span", required=False, blank_ok=True, positive=True, instead_of=("d10", "d90")),
)
SPRAY_PATTERN_COLUMNS = (
    _measured("dmax", "Dmax", "longest diameter", required=False),
    _measured("dmin", "Dmin", "shortest diameter", required=False),
    _measured("ovality", "Ovality ratio", "ovality ratio", required=False),
    _measured("area", "Area", required=False),
)


def columns_of_measures(definition: InVitroTest) -> list[ColumnSpec]:
    """Return a column for each measure that the guidance names, for a test whose table holds them directly."""
    columns = []
    for name, measure in definition.measures.items():
        column = _measured(name, measure.label, *measure.aliases, fold(name)[:8])
        columns.append(replace(column, sas_name=short_name(name), is_duration=name == "time"))
    return columns


def _has_stage_but_no_site(_headers: Sequence[str], found: Found) -> bool:
    return bool(found.get("stage")) and "site" not in found


def _read_stage_as_site(sheet: Sheet, _headers: Sequence[str], found: Found) -> None:
    """Rename a column headed Stage that holds an impactor's stages, and not life stages."""
    for index in found["stage"]:
        names = {cell_text(cell) for cell in sheet.columns[index]}
        sites = [name for name in names if site_header(name) and not _LIFE_STAGE.code_for(name)]
        if len(sites) > len(LIFE_STAGES):
            rename(sheet, index, "site", "it holds the sites of an impactor")


def _has_a_column_headed_unit(headers: Sequence[str], found: Found) -> bool:
    return any(fold(headers[index]) == "unit" for index in found.get("container", ()))


def _read_unit_of_results(sheet: Sheet, _headers: Sequence[str], found: Found) -> None:
    """Rename a column headed Unit that holds the results' unit, such as %, and not the dosage unit."""
    index = found["container"][0]
    if all(is_unit(cell_text(cell)) for cell in set(sheet.columns[index])):
        rename(sheet, index, "result unit", "it holds a unit of measurement")


_UNIT_OF_RESULTS = Convention(_has_a_column_headed_unit, _read_unit_of_results)


def _has_percentiles_and_a_span(headers: Sequence[str], found: Found) -> bool:
    return "d10" in found and "d90" in found and "span" in map(fold, headers)


def _skip_empty_percentiles(sheet: Sheet, _headers: Sequence[str], found: Found) -> None:
    """Set aside an empty column of D10 or D90, so that the span is read instead."""
    for index in sorted({*found["d10"], *found["d90"]}.intersection(sheet.empty_columns)):
        sheet.consumed.add(index)
        sheet.notes.append(f"Column {sheet.headers[index]!r} is empty, so the span was read instead.")


def _determination_key(definition: InVitroTest) -> list[str]:
    return [*CONTAINER_KEY, "condition", *(["distance_cm"] if definition.per_distance else []), "stage"]


def container_table(
    definition: InVitroTest,
    values: Sequence[ColumnSpec],
    _custom_sites: Collection[str],
    *,
    has_sprays: bool = False,
    may_hold_logs: bool = False,
) -> TableSpec:
    """Describe a table with a row for each container, life stage, distance and spray."""
    replicate = replace(_SPRAY, label=definition.replicate_name.capitalize(), called=definition.replicate_name)
    spray = [replicate] if has_sprays or definition.averages_sprays else []
    return TableSpec(
        (
            PRODUCT,
            BATCH,
            _CONTAINER,
            _CONDITION,
            _LIFE_STAGE,
            _DISTANCE,
            _ACTUATIONS,
            *spray,
            _CONTAINER_SET,
            *values,
            *MARKS,
        ),
        key=(*_determination_key(definition), "spray", "container_set"),
        values=tuple(column.name for column in values),
        log_scale_ok=may_hold_logs,
        conventions=(_UNIT_OF_RESULTS, Convention(_has_percentiles_and_a_span, _skip_empty_percentiles)),
        standard_columns=RECORD_FLAGS,
    )


def impactor_table(definition: InVitroTest, values: Sequence[ColumnSpec], custom_sites: Collection[str]) -> TableSpec:
    """Describe a table with a row for each run of an impactor and each deposition site."""
    site = replace(
        _SITE,
        canonical=partial(site_name, custom_sites=custom_sites),
        from_label=partial(site_header, custom_sites=custom_sites),
    )
    return TableSpec(
        (PRODUCT, BATCH, _CONTAINER, _CONDITION, _LIFE_STAGE, _ACTUATIONS, site, _CONTAINER_SET, *values, *MARKS),
        key=(*_determination_key(definition), "site", "container_set"),
        values=(MASS.name,),
        conventions=(Convention(_has_stage_but_no_site, _read_stage_as_site), _UNIT_OF_RESULTS),
        standard_columns=RECORD_FLAGS,
    )


def dissolution_table(
    _definition: InVitroTest, values: Sequence[ColumnSpec], _custom_sites: Collection[str]
) -> TableSpec:
    """Describe a table with a row for each dosage unit and sampling time."""
    dosage_unit = replace(_CONTAINER, aliases=(*_CONTAINER.aliases, "vessel", "tablet", "capsule"))
    medium = replace(_CONDITION, aliases=(*_CONDITION.aliases, "medium", "media"))
    return TableSpec(
        (PRODUCT, BATCH, dosage_unit, medium, _TIME, _CONTAINER_SET, *values, *MARKS),
        key=(*CONTAINER_KEY, "condition", "time", "container_set"),
        values=(DISSOLVED.name,),
        conventions=(_UNIT_OF_RESULTS,),
        standard_columns=RECORD_FLAGS,
    )


def life_stage_name(code: str) -> str:
    return LIFE_STAGES[code][0]


def condition_key(name: str) -> str:
    """Return a condition's name without spaces or capitals. Its decimal point stays: pH 6.8 is not pH 68."""
    return re.sub(r"[\s_]+", "", name.casefold()).replace(",", ".")

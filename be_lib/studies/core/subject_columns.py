"""Columns that describe people, shared by pharmacokinetic and clinical studies."""

from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from be_lib.common.bounds import Bound
from be_lib.common.text import as_code, fold, natural_key, without_decimal_zeros
from be_lib.config.common import Batches
from be_lib.inputs.parsing.cell_kinds import number_in
from be_lib.inputs.tables.identifiers import matching_id
from be_lib.inputs.tables.specs import SEXES, YES_NO, ColumnSpec, Kind
from be_lib.inputs.tables.standard_columns import OpenSheet, StandardColumn


def optional(name: str, label: str, kind: Kind = "text", *aliases: str, sas_name: str | None = None) -> ColumnSpec:
    return ColumnSpec(name, label, kind, required=False, blank_ok=True, aliases=aliases, sas_name=sas_name)


def flag(name: str, label: str, *aliases: str) -> ColumnSpec:
    return ColumnSpec(name, label, "code", required=False, blank_ok=True, aliases=aliases, choices=YES_NO)


def affected_by_treatment(*columns: ColumnSpec) -> tuple[ColumnSpec, ...]:
    """Return the columns as ones in which placebo may differ from the active products."""
    return tuple(replace(column, depends_on="effect") for column in columns)


def _read_age_unit(opened: OpenSheet, place: int) -> None:
    """Convert each age that is in months, weeks or days to years."""
    if "age" not in opened.places:
        return
    in_years = {}
    for row, (age, unit) in enumerate(zip(opened.texts(opened.places["age"]), opened.texts(place), strict=True)):
        number, per_year = number_in(age), IN_A_YEAR.get(fold(unit).removesuffix("s"))
        if number is not None and per_year:
            in_years[row] = round(number / per_year, 6)
    if in_years:
        opened.overwrite("age", in_years)
        units = opened.sheet.columns[place]
        opened.sheet.columns[place] = ["YEARS" if row in in_years else unit for row, unit in enumerate(units)]
        opened.sheet.notes.append(f"By column {opened.sheet.headers[place]!r}, ages were converted to years.")


IN_A_YEAR = {"month": 12, "week": 365.25 / 7, "day": 365.25, "hour": 365.25 * 24}
AGE_UNIT = StandardColumn("ageu", "ageu|ageunits?", _read_age_unit)
AGE = ColumnSpec("age", "Age", required=False, blank_ok=True, minimum=0, maximum=130, is_fixed=True)
SEX = ColumnSpec("sex", "Sex", "code", required=False, blank_ok=True, aliases=("gender",), choices=SEXES, is_fixed=True)
RACE = replace(optional("race", "Race"), canonical=without_decimal_zeros)
BODY_SIZES = {"weight": "Weight", "height": "Height", "bmi": "BMI"}
_BOUNDS_OF_BODY_SIZES = {
    "weight": (
        Bound("is over 350 kg", high=350, unit="kg"),
        Bound("is over 770 lb", high=770, unit="lb"),
        Bound("is under 25 kg in an adult", low=25, unit="kg", from_age=18),
        Bound("is under 55 lb in an adult", low=55, unit="lb", from_age=18),
    ),
    "height": (
        Bound("is over 250 cm", high=250, unit="cm"),
        Bound("is over 98 inches", high=98, unit="in"),
        Bound("is under 100 cm in an adult", low=100, unit="cm", from_age=18),
        Bound("is under 39 inches in an adult", low=39, unit="in", from_age=18),
    ),
    "bmi": (Bound("is outside 8 to 100 kg/m²", low=8, high=100),),
}


def body_size_columns(kind: Kind) -> list[ColumnSpec]:
    return [
        replace(optional(name, label, kind), bounds=_BOUNDS_OF_BODY_SIZES[name]) for name, label in BODY_SIZES.items()
    ]


NOT_BEFORE_START = (Bound("is before the start", not_before="start"),)
_ADVERSE_EVENT = (
    ColumnSpec(
        "term",
        "Adverse event",
        "text",
        aliases=("aedecod", "preferred term"),
        fallbacks=("aeterm", "event", "ae", "adverse event"),
    ),
    replace(
        optional("body_system", "Body system", sas_name="AEBODSYS"), fallbacks=("aesoc", "soc", "system organ class")
    ),
    optional("severity", "Severity", "text", "aesev", "intensity"),
    replace(
        optional("relation", "Relation to study medication"), aliases=("aerel", "related", "relationship", "causality")
    ),
    replace(flag("serious", "Serious", "aeser"), rare_value="Y"),
    replace(optional("start", "Date of onset", "date"), aliases=("aestdtc", "onset", "start date", "onset date")),
    replace(
        optional("end", "Date of resolution", "date"),
        aliases=("aeendtc", "resolved", "end date", "stop date"),
        bounds=NOT_BEFORE_START,
    ),
    optional("action", "Action taken", "text", "aeacn", "action taken"),
    optional("outcome", "Outcome", "text", "aeout"),
)
ADVERSE_EVENT = affected_by_treatment(*_ADVERSE_EVENT)
_NO_VIOLATION = {"", "n", "no", "none", "nil", "na", "0", "false", "notapplicable", "noviolation", "nodeviation"}


def is_violation(text: str) -> bool:
    return fold(as_code(text)) not in _NO_VIOLATION


def same_batch(batch: str, known: Iterable[str]) -> str | None:
    """Return a batch as `known` spells it, or None. Case does not count, nor do leading zeros that Excel drops."""
    by_folded = {name.casefold(): name for name in known}
    return by_folded.get(matching_id(batch.casefold(), by_folded, zeros_lost=True) or "")


def batches_stated(stated: Batches) -> dict[str, set[str]]:
    return {"T": set(stated.test), "R": set(stated.reference), "P": set(stated.placebo)}


def batches_in_data(stated: Batches, products: Iterable[str], batches: pd.Series | None) -> dict[str, set[str]]:
    """Return the batches of each product in a table's batch column, spelt as the config spells them."""
    in_config = batches_stated(stated)
    found: dict[str, set[str]] = {product: set() for product in in_config}
    if batches is not None:
        for product, batch in set(zip(products, batches, strict=True)):
            if product and batch:
                found[product].add(same_batch(batch, in_config[product]) or batch)
    return found


def batches_used(stated: Batches, products: Iterable[str], batches: pd.Series | None) -> dict[str, list[str]]:
    """Return the batches of each product that has any, from the config and from a table's batch column."""
    in_data = batches_in_data(stated, products, batches)
    found = {product: names | in_data[product] for product, names in batches_stated(stated).items()}
    return {product: sorted(names, key=natural_key) for product, names in found.items() if names}

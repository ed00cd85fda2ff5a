"""Whether test and reference are two products, each of them one, and the ones that the study says."""

import re
from collections.abc import Collection, Mapping

import pandas as pd

from be_lib.common.text import fold, natural_key
from be_lib.guidances.loader import shipped_ids
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.units import folded_name
from be_lib.studies.core.needs import GUIDANCE, LOT_NUMBERS, with_setting
from be_lib.studies.core.query import SINGLE_STUDIES, Observations, QueryKind
from be_lib.studies.core.result import StudyResult

CODES_POOLED = QueryKind(
    "codes_pooled",
    "every_study",
    topic="products",
    only_in=SINGLE_STUDIES,
    rule="`codes` maps two treatment codes to one product.",
    reason="A product that fails can hide behind one that passes. A replicate design may code its first and second "
    "doses separately, and that is not queried.",
    always_overturns=True,
)
SHARED_LOT = QueryKind(
    "shared_lot",
    "every_study",
    topic="products",
    needs=(LOT_NUMBERS,),
    only_in=SINGLE_STUDIES,
    rule="The same batch number is listed for two products.",
    reason="A product may be compared with itself. Serial numbers such as 1, 2, 3 are not taken as batch numbers.",
    always_overturns=True,
)
OTHER_GUIDANCE = QueryKind(
    "other_guidance",
    "every_study",
    topic="guidance",
    needs=(GUIDANCE, with_setting("the product's name", "product.name")),
    rule="The product is named as an inhaled drug other than the one that the shipped guidance is for.",
    reason="The study would be assessed under the wrong rules.",
)
COLUMN_FOR_ANOTHER = QueryKind(
    "column_for_another",
    "every_study",
    topic="files",
    rule="`columns` reads one measure from the column of another.",
    reason="A value may be compared with itself.",
    always_overturns=True,
)

_SERIAL = re.compile("(?:batch|lot|b|l)?(?:0?[0-9]{1,2}|[a-z]|i{2,3}|iv)")
_FIRST_SERIAL = re.compile("(?:batch|lot|b|l)?(?:0?1|a|i)")
_INHALED_DRUGS = re.compile(
    "albuterol|salbutamol|azelastine|beclometh?asone|budesonide|ciclesonide|cromolyn|flunisolide"
    "|fluticasone(?: furoate)?|formoterol|ipratropium|mometasone|olopatadine|salmeterol|tiotropium|tobramycin"
    "|triamcinolone"
)


def _are_repeats(table: InputTable, rows: pd.DataFrame) -> bool:
    """Whether the codes only tell a product's first dose from its second, in a design that repeats the reference."""
    if "period" not in rows or "sequence" not in rows or not table.frame["sequence"].str.contains("R.*R").any():
        return False
    names = {re.sub("[^A-Z]", "", code) for code in rows["_code"].unique()}
    if len(names) > 1 and max(map(len, names)) > 1:
        return False  # T1 and T2, or A and C, but not "Test fasted" and "Test fed"
    dose_numbers = [
        sequence[: int(period)].count(product)
        for sequence, period, product in rows[["sequence", "period", "treatment"]].to_numpy()
    ]
    return bool(rows["_code"].groupby(dose_numbers).nunique().max() == 1)


def _pooled_codes(table: InputTable) -> dict[str, list[str]]:
    column = next(name for name in ("product", "treatment", "extrt") if name in table)
    pooled = {}
    for (_, product), rows in table.frame[table.frame[column] != ""].groupby(["_file", column]):
        if rows["_code"].nunique() > 1 and not _are_repeats(table, rows):
            pooled[str(product)] = sorted(code or str(product) for code in rows["_code"].unique())
    return pooled


def codes_pooled(result: StudyResult) -> Observations:
    """Query two codes in a file that the config reads as one product."""
    is_pk = result.study.config.study.type == "pk"
    for table in result.tables.values():
        if "_code" in table and (table.name == "randomization" or not table.spec.is_listing):
            has_own_names = "treatment" in table and not table.spec.by_name["treatment"].choices
            for product, codes in _pooled_codes(table).items():
                yield CODES_POOLED.query(
                    product, found=codes, codes=codes, product=product, has_own_names=has_own_names, is_pk=is_pk
                )


def are_serial_numbers(batches: Collection[str]) -> bool:
    """Whether the batches are only counted, as 1, 2, 3 or A, B, C are for each product, and so name no lot."""
    names = [fold(batch) for batch in batches]
    if len(names) == 1:
        return len(names[0]) == 1 and bool(_FIRST_SERIAL.fullmatch(names[0]))
    return all(map(_SERIAL.fullmatch, names)) and any(map(_FIRST_SERIAL.fullmatch, names))


def lots_in_both(one: Collection[str], other: Collection[str]) -> list[str]:
    if are_serial_numbers(one) and are_serial_numbers(other):
        return []
    others = set(map(fold, other))
    return sorted((lot for lot in one if fold(lot) in others), key=natural_key)


def lot_under_two_products(result: StudyResult) -> Observations:
    """Query a lot number that two of the test, the reference and the placebo share."""
    batches = result.batches()
    for one, other in (("T", "R"), ("T", "P"), ("R", "P")):
        if lots := lots_in_both(batches.get(one, ()), batches.get(other, ())):
            yield SHARED_LOT.query(one + other, found=lots, products=(one, other), lots=lots)


def another_drugs_guidance(result: StudyResult) -> Observations:
    """Query a shipped guidance that is applied to a product whose name is that of another inhaled drug."""
    product = result.study.config.product
    guidance = result.guidance
    names = list(filter(None, (product.name, product.reference)))
    named_drugs = [drug for name in names for drug in _INHALED_DRUGS.findall(name.lower())]
    other_drugs = [drug for drug in named_drugs if drug not in guidance.title.lower()]
    if other_drugs and guidance.id in shipped_ids():
        yield OTHER_GUIDANCE.query(guidance.id, found=other_drugs, products=names, guidance=guidance.title)


def _misdirected(table: InputTable, headers: Mapping[str, str]) -> list[tuple[str, str]]:
    """Return each number, with its header, that is read from another's column or from the same column as another."""
    numbers = [column for column in table.spec.columns if column.kind == "number" and not column.unit]
    read = {column.name: folded_name(headers[column.name]) for column in numbers if column.name in headers}
    owners = {spelling: column.name for column in numbers for spelling in column.spellings}
    twice = [name for name in read if list(headers.values()).count(headers[name]) > 1]
    under_other_headers = [name for name in read if fold(headers[name]) != fold(name)]
    others = [name for name in under_other_headers if owners.get(read[name], name) != name]
    return [(name, headers[name]) for name in others or twice]


def columns_misdirected(result: StudyResult) -> Observations:
    """Query a number that `columns` reads from the column of another number."""
    for table in result.tables.values():
        columns = [pair for headers in table.headers.values() for pair in _misdirected(table, headers)]
        if columns:
            names = [f"{name}={header}" for name, header in columns]
            yield COLUMN_FOR_ANOTHER.query(table.name, found=names, table=table.name, columns=columns)


DATA_CHECKS = (codes_pooled, lot_under_two_products, another_drugs_guidance, columns_misdirected)

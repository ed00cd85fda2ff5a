"""Whether test and reference are two products, each of them one, and the ones that the study says."""

import re
from collections.abc import Collection, Mapping

import pandas as pd

from be_lib.guidances.loader import shipped_ids
from be_lib.inputs.headers import split_unit
from be_lib.inputs.table import Table
from be_lib.phrases import listed, spoken
from be_lib.studies.queries.notices import Notices, query, query_id
from be_lib.studies.result import StudyResult
from be_lib.text import fold, natural_key

_PRODUCTS = {"T": "test", "R": "reference", "P": "placebo", "A": "test", "B": "reference", "C": "placebo"}
_SERIAL = re.compile("(?:batch|lot|b|l)?(?:0?[0-9]{1,2}|[a-z]|i{2,3}|iv)")
_FIRST_SERIAL = re.compile("(?:batch|lot|b|l)?(?:0?1|a|i)")
_INHALED_DRUGS = re.compile(
    "albuterol|salbutamol|azelastine|beclometh?asone|budesonide|ciclesonide|cromolyn|flunisolide"
    "|fluticasone(?: furoate)?|formoterol|ipratropium|mometasone|olopatadine|salmeterol|tiotropium|tobramycin"
    "|triamcinolone"
)


def _are_repeats(table: Table, rows: pd.DataFrame) -> bool:
    """A replicate design repeats the reference, and may code every first dose one way and every second another."""
    if "period" not in rows or "sequence" not in rows or not table.frame["sequence"].str.contains("R.*R").any():
        return False
    names = {re.sub("[^A-Z]", "", code) for code in rows["_code"].unique()}
    if len(names) > 1 and max(map(len, names)) > 1:
        return False  # T1 and T2, or A and C, but not "Test fasted" and "Test fed"
    turns = [
        sequence[: int(period)].count(product)
        for sequence, period, product in rows[["sequence", "period", "treatment"]].to_numpy()
    ]
    return bool(rows["_code"].groupby(turns).nunique().max() == 1)


def _pooled_codes(table: Table) -> dict[str, list[str]]:
    column = next(name for name in ("product", "treatment", "extrt") if name in table)
    pooled = {}
    for (_, product), rows in table.frame[table.frame[column] != ""].groupby(["_file", column]):
        if rows["_code"].nunique() > 1 and not _are_repeats(table, rows):
            pooled[str(product)] = sorted(code or str(product) for code in rows["_code"].unique())
    return pooled


def codes_pooled(result: StudyResult) -> Notices:
    for table in result.tables.values():
        if "_code" in table and (table.name == "randomization" or not table.spec.is_listing):
            for product, codes in _pooled_codes(table).items():
                has_own_names = "treatment" in table and not table.spec.by_name["treatment"].choices
                name = f"treatment {product}" if has_own_names else f"the {_PRODUCTS[product]} product"
                finding = (
                    f"Codes {listed(codes)} are all analysed as {name}. If they are "
                    "different products, one that fails can hide behind one that passes."
                )
                remedy = "Analyse each apart, or answer that they are one product."
                if result.study.config.study.type == "pk":
                    remedy = "Compare them in pairs under `analysis.compare`, or answer that they are one product."
                yield query(query_id("codes_pooled", product, found=codes), finding, remedy, overturns=True)


def are_serial_numbers(batches: Collection[str]) -> bool:
    """Batches 1, 2, 3 or A, B, C are counted anew for each product, and name no lot."""
    names = [fold(batch) for batch in batches]
    if len(names) == 1:
        return len(names[0]) == 1 and bool(_FIRST_SERIAL.fullmatch(names[0]))
    return all(map(_SERIAL.fullmatch, names)) and any(map(_FIRST_SERIAL.fullmatch, names))


def lots_in_both(one: Collection[str], other: Collection[str]) -> list[str]:
    if are_serial_numbers(one) and are_serial_numbers(other):
        return []
    others = set(map(fold, other))
    return sorted((lot for lot in one if fold(lot) in others), key=natural_key)


def lot_under_two_products(result: StudyResult) -> Notices:
    batches = result.batches()
    for one, other in ("TR", "TP", "RP"):
        if lots := lots_in_both(batches.get(one, ()), batches.get(other, ())):
            finding = (
                f"The {_PRODUCTS[one]} and the {_PRODUCTS[other]} product share a lot number: {listed(lots)}. The "
                "study may compare a product with itself."
            )
            remedy = "Correct the lots, or answer that they are different lots."
            yield query(query_id("shared_lot", one + other, found=lots), finding, remedy, overturns=True)


def another_drugs_guidance(result: StudyResult) -> Notices:
    product, guidance = result.study.config.product, result.guidance
    names = " against ".join(filter(None, (product.name, product.reference)))
    drugs = [drug for drug in _INHALED_DRUGS.findall(names.lower()) if drug not in guidance.title.lower()]
    if drugs and guidance.id in shipped_ids():
        finding = f"The product is {names}, but it is judged by the {guidance.title}."
        remedy = "Correct `product` or `guidance`, or answer why that guidance applies."
        yield query(query_id("other_guidance", guidance.id, found=drugs), finding, remedy)


def _misdirected(table: Table, headers: Mapping[str, str]) -> list[str]:
    """Numbers that are read from another's column, or from the same column as another."""
    numbers = [column for column in table.spec.columns if column.kind == "number" and not column.unit]
    read = {column.name: fold(split_unit(headers[column.name])[0]) for column in numbers if column.name in headers}
    owners = {spelling: column.name for column in numbers for spelling in column.spellings}
    twice = [name for name in read if list(headers.values()).count(headers[name]) > 1]
    others = [name for name, header in read.items() if owners.get(header, name) != name]
    return [f"{name}={headers[name]}" for name in others or twice]


def columns_misdirected(result: StudyResult) -> Notices:
    for table in result.tables.values():
        if found := [name for headers in table.headers.values() for name in _misdirected(table, headers)]:
            finding = (
                f"In {spoken(table.name)}, one column stands for another, so a value may be compared with itself: "
                f"{listed(name.replace('=', ' is read from ', 1) for name in found)}."
            )
            id = query_id("column_for_another", table.name, found=found)
            yield query(id, finding, "Correct `columns`, or answer that the header is wrong.", overturns=True)


SCREENS = (codes_pooled, lot_under_two_products, another_drugs_guidance, columns_misdirected)

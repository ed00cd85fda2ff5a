"""Whether test and reference are two products, each of them one, and the ones that the study says."""

import re
from collections.abc import Collection

import pandas as pd

from be_lib.guidances.loader import shipped_ids
from be_lib.inputs.tables import Table
from be_lib.inputs.text import fold, natural_key
from be_lib.phrases import listed
from be_lib.studies.queries.notices import Notices, query, query_id
from be_lib.studies.result import StudyResult

_PRODUCTS = {"T": "test", "R": "reference", "P": "placebo", "A": "test", "B": "reference", "C": "placebo"}
_SERIAL = re.compile("(?:batch|lot|b|l)?(?:0?[0-9]{1,2}|[a-z]|i{2,3}|iv)")
_FIRST_SERIAL = re.compile("(?:batch|lot|b|l)?(?:0?1|a|i)")
_INHALED_DRUGS = re.compile(
    "albuterol|salbutamol|azelastine|beclomet[h]?asone|budesonide|ciclesonide|cromolyn|flunisolide|fluticasone"
    "|formoterol|ipratropium|mometasone|olopatadine|salmeterol|tiotropium|tobramycin|triamcinolone"
)


def _are_repeats(rows: pd.DataFrame) -> bool:
    """In a replicate design a product's first dose may have one code and its second another, in every subject."""
    if "period" not in rows or "sequence" not in rows:
        return False
    turns = [
        sequence[: int(period)].count(product)
        for sequence, period, product in rows[["sequence", "period", "treatment"]].to_numpy()
    ]
    return bool(rows["_code"].groupby(turns).nunique().max() == 1)


def _pooled_codes(table: Table) -> dict[str, list[str]]:
    column = next(name for name in ("product", "treatment", "extrt") if name in table)
    pooled = {}
    for (_, product), rows in table.frame[table.frame[column] != ""].groupby(["_file", column]):
        if rows["_code"].nunique() > 1 and not _are_repeats(rows):
            pooled[product] = sorted(code or product for code in rows["_code"].unique())
    return pooled


def codes_pooled(result: StudyResult) -> Notices:
    for table in result.tables.values():
        if "_code" in table and (table.name == "randomization" or not table.spec.is_listing):
            for product, codes in _pooled_codes(table).items():
                finding = (
                    f"Codes {listed(codes)} are all analysed as the {_PRODUCTS[product]} product. If they are "
                    "different products, one that fails can hide behind one that passes."
                )
                remedy = "Analyse each apart, or answer that they are one product."
                yield query(query_id("codes_pooled", product, found=codes), finding, remedy, overturns=True)


def are_serial_numbers(batches: Collection[str]) -> bool:
    """Batches 1, 2, 3 or A, B, C are counted anew for each product, and name no lot."""
    names = [fold(batch) for batch in batches]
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
    name, guidance = result.study.config.product.name or "", result.guidance
    drugs = _INHALED_DRUGS.findall(name.lower())
    if drugs and guidance.id in shipped_ids() and not any(drug in guidance.title.lower() for drug in drugs):
        finding = f"The product is {name}, but it is judged by the {guidance.title}."
        remedy = "Correct `product.name` or `guidance`, or answer why that guidance applies."
        yield query(query_id("other_guidance", guidance.id, found=drugs), finding, remedy)


SCREENS = (codes_pooled, lot_under_two_products, another_drugs_guidance)

"""The lots in the data, held against the table of products."""

import pandas as pd

from be_lib.inputs.dates import date_span
from be_lib.inputs.table import matching_id, plain
from be_lib.phrases import listed
from be_lib.rounding import denoise
from be_lib.studies.product_columns import LOTS, PRODUCTS_TABLE
from be_lib.studies.queries.notices import Notices, query, query_id
from be_lib.studies.result import StudyResult

MOST_ASSAY_DIFFERENCE = 5
"""In points of the label claim: FDA's limit between the test and reference lots of a pharmacokinetic study."""
_PRODUCTS = {"T": "test", "R": "reference", "P": "placebo"}


def _listing(result: StudyResult) -> pd.DataFrame | None:
    table = result.tables.get(PRODUCTS_TABLE)
    return table.frame if table and table.spec == LOTS else None


def _listed_as(lot: str, product: str, listing: pd.DataFrame) -> str | None:
    known = {name.casefold(): name for name in listing["batch"][listing["product"] == product]}
    return known.get(matching_id(lot.casefold(), known, zeros_lost=True) or "")


def _lots_used(result: StudyResult) -> pd.DataFrame:
    """Where the data name no lot of a product, any that is listed may have been used."""
    listing, in_data = _listing(result), result.batches()
    if listing is None:
        return pd.DataFrame(columns=["product", "batch"])
    used = {(product, _listed_as(lot, product, listing)) for product, lots in in_data.items() for lot in lots}
    pairs = zip(listing["product"], listing["batch"], strict=True)
    return listing[[not in_data.get(product) or (product, lot) in used for product, lot in pairs]]


def lots_not_listed(result: StudyResult) -> Notices:
    listing = _listing(result)
    if listing is None:
        return
    pairs = [(product, lot) for product, lots in result.batches().items() for lot in lots]
    if absent := [(product, lot) for product, lot in pairs if not _listed_as(lot, product, listing)]:
        lots = listed(f"{lot} ({_PRODUCTS[product]})" for product, lot in absent)
        id = query_id("lot_not_listed", found=(lot for _, lot in absent))
        yield query(
            id, f"The table of products lacks a lot that is in the data: {lots}.", "Add it, correct it, or answer."
        )


def expired_lots(result: StudyResult) -> Notices:
    lots, last_day = _lots_used(result), result.last_day_of_use()
    if "expiry" not in lots or not last_day:
        return
    expired = lots[[bool(expiry) and date_span(expiry)[1] < last_day for expiry in lots["expiry"]]]
    if len(expired):
        dates = listed(f"{lot} ({expiry})" for lot, expiry in zip(expired["batch"], expired["expiry"], strict=True))
        finding = f"A lot expired before the study's last use of the products, on {last_day}: {dates}."
        yield query(
            query_id("expired_lot", found=expired["batch"]), finding, "Correct the dates, or answer when it was used."
        )


def lots_made_too_late(result: StudyResult) -> Notices:
    lots, last_day = _lots_used(result), result.last_day_of_use()
    if "manufactured" not in lots or not last_day:
        return
    late = lots[[bool(made) and date_span(made)[0] > last_day for made in lots["manufactured"]]]
    if len(late):
        dates = listed(f"{lot} ({made})" for lot, made in zip(late["batch"], late["manufactured"], strict=True))
        finding = f"A lot was made after the study's last use of the products, on {last_day}: {dates}."
        yield query(query_id("lot_made_later", found=late["batch"]), finding, "Correct the dates, or answer.")


def assays_apart(result: StudyResult) -> Notices:
    lots = _lots_used(result)
    if result.study.config.study.type != "pk" or "assay" not in lots:
        return
    test, reference = (lots[lots["product"] == product].dropna(subset="assay") for product in "TR")
    pairs = test.merge(reference, how="cross")
    apart = pairs[(pairs["assay_x"] - pairs["assay_y"]).abs().map(denoise) > MOST_ASSAY_DIFFERENCE]
    if len(apart):
        rows = apart[["batch_x", "assay_x", "batch_y", "assay_y"]].to_numpy()
        texts = (f"{ours} at {plain(one)}% and {theirs} at {plain(other)}%" for ours, one, theirs, other in rows)
        finding = (
            f"The assays of the test and reference lots are over {MOST_ASSAY_DIFFERENCE} points of the label claim "
            f"apart, which can hide or mimic a difference in exposure: {listed(texts, 3, '; ')}."
        )
        yield query(query_id("assays_apart", found=[*apart["batch_x"], *apart["batch_y"]]), finding)


SCREENS = (lots_not_listed, expired_lots, lots_made_too_late, assays_apart)

"""The lots in the data, held against the table of products and against those that the config states.

A lot's dates are bounded where its columns are declared, and `ranges.py` raises those two kinds of query.
"""

import pandas as pd

from be_lib.common.rounding import denoise
from be_lib.config.common import Batches
from be_lib.studies.core.needs import LOT_NUMBERS, Need, with_column, with_table
from be_lib.studies.core.product_columns import LOTS, PRODUCTS_TABLE
from be_lib.studies.core.query import SINGLE_STUDIES, Observations, QueryKind
from be_lib.studies.core.result import StudyResult
from be_lib.studies.core.subject_columns import batches_in_data, batches_stated, same_batch

MAX_ASSAY_DIFFERENCE = 5
"""In points of the label claim: FDA's limit between the test and reference lots of a pharmacokinetic study."""

_ASSAYS = Need("the assays of both batches", lambda result: _products_with_an_assay(result) >= {"T", "R"})
_DAY_OF_USE = Need("the study's dates", lambda result: result.last_day_of_use())
_STATED_LOTS = Need("batch numbers from the protocol", lambda result: result.config.design.batches != Batches())
LOT_NOT_LISTED = QueryKind(
    "lot_not_listed",
    "every_study",
    topic="products",
    needs=(with_table(PRODUCTS_TABLE), LOT_NUMBERS),
    only_in=SINGLE_STUDIES,
    rule="A batch in the data is not in the `products` table.",
    reason="The report would describe batches other than those that were used.",
)
EXPIRED_LOT = QueryKind(
    "expired_lot",
    "every_study",
    topic="products",
    needs=(with_column("the batches' expiry dates", "expiry", PRODUCTS_TABLE), _DAY_OF_USE),
    rule="A batch expired before the last dose or, in vitro, before the last analysis.",
    reason="An expiry that is given as a month runs to the end of that month.",
)
LOT_MADE_LATER = QueryKind(
    "lot_made_later",
    "every_study",
    topic="products",
    needs=(with_column("the batches' manufacture dates", "manufactured", PRODUCTS_TABLE), _DAY_OF_USE),
    rule="A batch was manufactured after the study's last use of the products.",
    reason="The report would give two dates that contradict each other.",
)
ASSAYS_APART = QueryKind(
    "assays_apart",
    "every_study",
    topic="products",
    needs=(_ASSAYS,),
    only_in=("pk",),
    rule=f"In a PK study, the assays of the test and reference batches differ by over {MAX_ASSAY_DIFFERENCE}% of the "
    "label claim.",
    reason="A difference in content can hide or mimic a difference in exposure.",
)
LOTS_DIFFER = QueryKind(
    "lots_differ",
    "every_study",
    topic="products",
    needs=(with_column("each subject's batch", "batch", "concentrations", "parameters", "subjects"), _STATED_LOTS),
    only_in=("pk", "clinical_endpoint"),
    rule="The batches under `design.batches` are not those in the data.",
    reason="The report would name batches that were not used.",
)


def _products_table(result: StudyResult) -> pd.DataFrame | None:
    table = result.tables.get(PRODUCTS_TABLE)
    return table.frame if table and table.spec == LOTS else None


def _as_listed(lot: str, product: str, listing: pd.DataFrame) -> str | None:
    """Return the lot as the table of products spells it, or None if that table lacks it."""
    return same_batch(lot, listing["batch"][listing["product"] == product])


def lots_used(result: StudyResult) -> pd.DataFrame:
    """Return the rows of the table of products that the study used. If the data name no lot, that may be any."""
    listing = _products_table(result)
    in_data = result.batches()
    if listing is None:
        return pd.DataFrame(columns=["product", "batch"])
    used = {(product, _as_listed(lot, product, listing)) for product, lots in in_data.items() for lot in lots}
    pairs = zip(listing["product"], listing["batch"], strict=True)
    return listing[[not in_data.get(product) or (product, lot) in used for product, lot in pairs]]


def _products_with_an_assay(result: StudyResult) -> set[str]:
    lots = lots_used(result).reindex(columns=["product", "assay"])
    return set(lots.dropna()["product"])


def lots_not_listed(result: StudyResult) -> Observations:
    """Query each lot in the data that the table of products lacks."""
    listing = _products_table(result)
    if listing is None:
        return
    in_data = [(lot, product) for product, lots in result.batches().items() for lot in lots]
    absent = [(lot, product) for lot, product in in_data if not _as_listed(lot, product, listing)]
    if absent:
        yield LOT_NOT_LISTED.query(found=[lot for lot, _ in absent], lots=absent)


def assays_apart(result: StudyResult) -> Observations:
    """Query test and reference lots of a pharmacokinetic study whose assays differ by more than FDA's limit."""
    lots = lots_used(result)
    if not ASSAYS_APART.applies_to(result.study.config.study.type) or "assay" not in lots:
        return
    test, reference = (lots.loc[lots["product"] == product, ["batch", "assay"]].dropna() for product in "TR")
    pairs = test.merge(reference, how="cross", suffixes=("_test", "_reference"))
    apart = pairs[(pairs["assay_test"] - pairs["assay_reference"]).abs().map(denoise) > MAX_ASSAY_DIFFERENCE]
    if len(apart):
        names = [*apart["batch_test"], *apart["batch_reference"]]
        yield ASSAYS_APART.query(found=names, pairs=apart.to_numpy().tolist(), limit=MAX_ASSAY_DIFFERENCE)


def lots_unlike_those_stated(stated: Batches, products: pd.Series, batches: pd.Series | None) -> Observations:
    """Query lots that are in the config or in the data, but not in both. `products` and `batches` are by row."""
    in_data = batches_in_data(stated, products, batches)
    differing = []
    for product, in_config in batches_stated(stated).items():
        if in_config and in_data[product]:
            differing += sorted(in_config ^ in_data[product])
    if differing:
        yield LOTS_DIFFER.query(found=differing, lots=differing)


DATA_CHECKS = (lots_not_listed, assays_apart)

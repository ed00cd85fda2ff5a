"""Whether a filing's studies are all of one product, and independent of each other."""

from collections import defaultdict
from itertools import combinations, permutations
from typing import Any

from be_lib.studies.core.label_claim import amounts_ug
from be_lib.studies.core.needs import Need
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.result import StudyResult
from be_lib.studies.data_checks.agreement import conflicts_among, query_about, statements_in_config, statements_on_lots
from be_lib.studies.data_checks.copies import copied_series, copy_query
from be_lib.studies.data_checks.products import lots_in_both
from be_lib.studies.submission.result import SubmissionResult

_NAMED_PRODUCTS = Need(
    "the product's name in each study",
    lambda result: all(study.study.config.product.name for study in _results_by_id(result).values()),
)
_LOTS_OF_TWO_STUDIES = Need(
    "batch numbers in two studies",
    lambda result: sum(bool(study.batches()) for study in _results_by_id(result).values()) > 1,
)
OTHER_PRODUCT = QueryKind(
    "other_product",
    "submission",
    topic="products",
    needs=(_NAMED_PRODUCTS,),
    rule="A study's product name, reference product, strength, sponsor or label claim does not fit the filing's. A "
    "shorter form of the same name fits.",
    reason="The study may belong to another filing.",
)
SHARED_LOT = QueryKind(
    "shared_lot",
    "submission",
    topic="products",
    needs=(_LOTS_OF_TWO_STUDIES,),
    rule="A batch is the test product in one study, and the reference product in another.",
    reason="One of the studies may have its products swapped. Serial numbers such as 1, 2, 3 are not taken as batch "
    "numbers.",
    always_overturns=True,
)
LOT_OF_TWO_STRENGTHS = QueryKind(
    "lot_of_two_strengths",
    "submission",
    topic="products",
    needs=(Need("studies of several strengths", lambda result: len(result.strengths) > 1),),
    rule="In vitro studies of two strengths list the same batch.",
    reason="A batch has only one strength.",
)


def _results_by_id(result: SubmissionResult) -> dict[str, StudyResult]:
    """Return the result of each study that ran and is not a plan."""
    return {study.id: study.result for study in result.studies if study.result and not study.is_plan}


def facts_that_differ_between_studies(result: SubmissionResult) -> Observations:
    """Query what one study says of a product or a lot, if the filing or an earlier study says otherwise.

    Under a guidance that lists several strengths, the studies' strengths may differ, though a lot's may not.
    """
    studies = _results_by_id(result)
    is_of_one_strength = not result.guidance.strengths
    stated = statements_in_config(result.config.product, "the filing")
    listed = list(statements_on_lots(result, "the filing's products table", is_of_one_strength=is_of_one_strength))
    already_queried = set()
    for id, study in studies.items():
        in_config = statements_in_config(study.study.config.product, f"study {id}")
        in_table = list(statements_on_lots(study, f"study {id}", is_of_one_strength=is_of_one_strength))
        already_queried |= {later for _, later in conflicts_among([*in_config, *in_table])}
        stated += [statement for statement in in_config if is_of_one_strength or statement.fact != "strength"]
        listed += in_table
    in_configs = conflicts_among(stated)
    for earlier, later in in_configs:
        id = later.source.removeprefix("study ")
        key = "reference" if "reference" in later.about else later.fact
        # A label claim that stands in for the strength has a check of its own.
        if getattr(studies[id].study.config.product, key):
            facts: dict[str, Any] = {"study": id, "key": key, "in_study": later.value, "in_filing": earlier.value}
            yield OTHER_PRODUCT.query(id, key, later.value, **facts)
    facts_queried = {(later.about, later.fact) for _, later in in_configs}
    unqueried = [item for item in listed if item not in already_queried]
    statements = [item for item in (*stated, *unqueried) if (item.about, item.fact) not in facts_queried]
    yield from query_about(conflicts_among(statements), "studies")


def label_claims_unlike_the_filing(result: SubmissionResult) -> Observations:
    """Query a study that names no strength, if its label claim is no amount of the filing's strength."""
    strength = result.config.product.strength
    amounts = amounts_ug(strength)
    for id, study in _results_by_id(result).items():
        product = study.study.config.product
        claim = product.label_claim_ug
        if amounts and claim and not product.strength and claim not in amounts:
            key = "label_claim"
            yield OTHER_PRODUCT.query(id, key, f"{claim:g}", study=id, key=key, in_study=claim, in_filing=strength)


def lots_that_change_product(result: SubmissionResult) -> Observations:
    """Query a lot that is the test product in one study and the reference in another, unless lots are just 1, 2, 3."""
    studies = _results_by_id(result)
    test = {id: study.batches().get("T", ()) for id, study in studies.items()}
    reference = {id: study.batches().get("R", ()) for id, study in studies.items()}
    for one, other in permutations(studies, 2):
        # A lot under both products of one study is queried in that study.
        already_queried = {*lots_in_both(test[one], reference[one]), *lots_in_both(test[other], reference[other])}
        lots = [lot for lot in lots_in_both(test[one], reference[other]) if lot not in already_queried]
        if lots:
            yield SHARED_LOT.query(one, other, found=lots, as_test_in=one, as_reference_in=other, lots=lots)


def lots_of_two_strengths(result: SubmissionResult) -> Observations:
    """Query a lot that is in the in vitro studies of two strengths."""
    studies = [(study, study.result.batches()) for study in result.studies if study.result and study.strength]
    for (one, batches), (other, other_batches) in combinations(studies, 2):
        lots = [lot for product in "TR" for lot in lots_in_both(batches[product], other_batches[product])]
        if lots and one.strength != other.strength:
            yield LOT_OF_TWO_STRENGTHS.query(one.id, other.id, found=lots, studies=[one.label, other.label], lots=lots)


def studies_that_share_values(result: SubmissionResult) -> Observations:
    """Query two studies that hold the same run of values."""
    studies = _results_by_id(result)
    if len(studies) < 2:
        return
    all_series = [(id, series) for id, study in studies.items() for series in study.values_to_search_for_copies()]
    by_studies: dict[tuple[str, str], dict[str, str]] = defaultdict(dict)
    for i, j, count in copied_series([series for _, series in all_series]):
        one, series = all_series[i]
        other, other_series = all_series[j]
        if one != other:
            name_in_id = f"{series.table}.{series.batch}={other_series.batch}x{count}"
            by_studies[one, other][name_in_id] = " and ".join(dict.fromkeys((series.table, other_series.table)))
    for (one, other), pairs in by_studies.items():
        yield copy_query((one, other), f"studies {one} and {other}", pairs)


DATA_CHECKS = (
    facts_that_differ_between_studies,
    label_claims_unlike_the_filing,
    lots_that_change_product,
    lots_of_two_strengths,
    studies_that_share_values,
)

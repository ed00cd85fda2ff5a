"""Whether the study is of the strength that it names."""

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.table import rows_by_each
from be_lib.studies.core.label_claim import claims_ug, volume_ml
from be_lib.studies.core.needs import Need, with_setting
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.in_vitro.impactors import flow_in
from be_lib.studies.in_vitro.label_claim import claims_for, labelled_amounts
from be_lib.studies.in_vitro.refusals import determination_key
from be_lib.studies.in_vitro.result import InVitroResult, TestResult

MIN_FRACTION_OF_LABEL = 0.80
MAX_FRACTION_OF_LABEL = 1.20

_CONTENT_AND_CLAIM = Need(
    "contents and a label claim",
    lambda result: any(is_held_against_the_label(result, test) for test in result.single_value_tests),
)
CONTENT_UNLIKE_LABEL = QueryKind(
    "content_unlike_label",
    "in_vitro",
    topic="products",
    needs=(_CONTENT_AND_CLAIM,),
    rule=f"A product's median content is outside {MIN_FRACTION_OF_LABEL:.0%} to {MAX_FRACTION_OF_LABEL:.0%} of the "
    f"label claim, or the median mass delivered is over {MAX_FRACTION_OF_LABEL:.0%} of what a container holds. Of "
    "several flow rates, one must fit.",
    reason="That range is wider than any specification, and narrower than the step to the next strength.",
)
CLAIM_UNLIKE_STRENGTH = QueryKind(
    "claim_unlike_strength",
    "in_vitro",
    topic="products",
    needs=(
        with_setting("a label claim", "product.label_claim_ug"),
        with_setting("the product's strength", "product.strength"),
    ),
    rule="`product.label_claim_ug` is not an amount that `product.strength` names.",
    reason="A label claim that is chosen to fit the data would make any mass balance pass.",
)


class Misfit(NamedTuple):
    """A median that does not fit the label. With no `product`, it is the mass that both products delivered."""

    title: str
    product: str | None
    median: float
    unit: str | None
    claim_ug: float | None


def is_held_against_the_label(result: InVitroResult, test: TestResult) -> bool:
    return "content" in test.kept and bool(claims_for(test, result.config.product))


def _fits(rows: pd.DataFrame, amounts: list[float]) -> bool:
    """Return whether the median content, as it stands or per actuation, is near one of the labelled amounts."""
    medians = (rows["content"].median(), (rows["content"] / rows.get("actuations", 1)).median())
    fractions = [median / amount for median in medians for amount in amounts]
    return any(MIN_FRACTION_OF_LABEL <= fraction <= MAX_FRACTION_OF_LABEL for fraction in fractions)


def _contents_off_the_label(result: InVitroResult, test: TestResult) -> Iterator[Misfit]:
    """Yield the median content of each product and life stage that does not fit the label."""
    frame = test.kept.frame
    claims = claims_for(test, result.config.product)
    unit = test.kept.units.get("content")
    amounts = labelled_amounts(claims, unit, volume_ml(result.config.product.strength))
    for (product, *_), rows in rows_by_each(frame, [name for name in ("product", "stage") if name in frame]):
        if amounts and not _fits(rows, amounts):
            yield Misfit(test.title, product, rows["content"].median(), unit, claims[0] if claims else None)


def _median_delivered_ug(test: TestResult) -> float | None:
    """Return the median mass that one container delivered, or None if the test does not measure that."""
    frame = test.kept.frame
    if test.kind.sizes_whole_dose and "actuations" not in frame:
        return float(frame.groupby(determination_key(test.kept))["mass"].sum().median())
    factor = conversion(test.kept.units.get("delivered_dose", "ug"), "ug")
    return factor * frame["delivered_dose"].median() if factor and "delivered_dose" in frame else None


def _more_than_a_container_holds(result: InVitroResult, test: TestResult) -> Iterator[Misfit]:
    claims = claims_ug(result.config.product, per_container=True)
    delivered = _median_delivered_ug(test)
    if claims and delivered and delivered > MAX_FRACTION_OF_LABEL * max(claims):
        yield Misfit(test.title, None, delivered, "µg", max(claims))


def _fits_at_some_flow(result: InVitroResult, test: TestResult) -> bool:
    """Return whether a test of content at several flows fits the label at one. An inhaler's claim is for one flow."""
    at_flows = [other for other in result.tests if other.name == test.name and flow_in(other.condition or "")]
    return "content" in test.kept and any(not any(_contents_off_the_label(result, other)) for other in at_flows)


def content_unlike_the_label(result: InVitroResult) -> Observations:
    """Query contents that do not fit the label, and delivered masses that are more than a container holds."""
    misfits = {}
    for test in result.single_value_tests_of_this_strength:
        if _fits_at_some_flow(result, test):
            continue
        find = _contents_off_the_label if "content" in test.kept else _more_than_a_container_holds
        for misfit in find(result, test):
            name = ".".join(filter(None, (test.id, misfit.product, f"{misfit.median:.2g}")))
            misfits[name] = misfit
    if misfits:
        yield CONTENT_UNLIKE_LABEL.query(found=misfits, misfits=list(misfits.values()))


def claim_unlike_the_strength(result: InVitroResult) -> Observations:
    """Query a label claim that is none of the amounts that the product's strength names."""
    product = result.config.product
    claim = product.label_claim_ug
    amounts = claims_ug(product.model_copy(update={"label_claim_ug": None}), per_container=False)
    if claim and amounts and claim not in amounts:
        yield CLAIM_UNLIKE_STRENGTH.query(f"{claim:g}", f"{amounts[0]:g}", claim_ug=claim, strength=product.strength)


DATA_CHECKS = (content_unlike_the_label, claim_unlike_the_strength)

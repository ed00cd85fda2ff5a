"""Whether the study is of the strength that it names."""

from be_lib.inputs.numbers import conversion
from be_lib.inputs.text import fold
from be_lib.phrases import listed
from be_lib.studies.in_vitro.result import InVitroResult, TestResult
from be_lib.studies.labels import claims_ug
from be_lib.studies.queries.notices import Notices, query, query_id
from be_lib.studies.result import PRODUCT_NAMES

SHARE_OF_LABEL = (0.80, 1.20)
_PER_UNIT = ("peractuation", "actuation", "perspray", "spray", "act", "perampule", "ampule", "pervial", "vial")


def _labelled_amounts(claims: list[float], unit: str | None) -> list[float]:
    """What the label claims, in the table's unit. A table with none may be in µg or mg."""
    if unit is None:
        return [amount for claim in claims for amount in (claim, claim / 1000)]
    if "%" in unit:
        return [] if "w" in unit.lower() else [100.0]
    mass = next((fold(unit).removesuffix(end) for end in _PER_UNIT if fold(unit).endswith(end)), unit)
    factor = conversion("ug", mass)
    return [claim * factor for claim in claims] if factor else []


def _fits(test: TestResult, product: str, amounts: list[float]) -> bool:
    rows = test.kept.frame[test.kept.frame["product"] == product]
    readings = (rows["content"].median(), (rows["content"] / rows.get("actuations", 1)).median())
    return any(SHARE_OF_LABEL[0] <= reading / amount <= SHARE_OF_LABEL[1] for reading in readings for amount in amounts)


def content_unlike_the_label(result: InVitroResult) -> Notices:
    found = {}
    for test in (test for test in result.own_tests if "content" in test.kept):
        claims = claims_ug(result.config.product, per_container=test.id == "unit_dose_content")
        unit, frame = test.kept.units.get("content"), test.kept.frame
        amounts = _labelled_amounts(claims, unit)
        for kind in (kind for kind in PRODUCT_NAMES if amounts and not _fits(test, kind, amounts)):
            median = frame["content"][frame["product"] == kind].median()
            claim = f"{claims[0]:g} µg" if claims else "100%"
            found[f"{test.id}.{kind}.{median:.2g}"] = (
                f"{test.test.title.lower()} of the {PRODUCT_NAMES[kind].lower()} product is about {median:.4g} "
                f"{unit or '(no unit stated)'}, against {claim}"
            )
    if found:
        contents = listed(found.values(), 2, "; ")
        finding = f"The content does not fit the label, so the data may be of another strength: {contents}."
        remedy = "Correct the data, their `units` or the label under `product`, or answer."
        yield query(query_id("content_unlike_label", found=found), finding, remedy)


def claim_unlike_the_strength(result: InVitroResult) -> Notices:
    """A claim that is set to suit the data would make any mass balance pass."""
    product = result.config.product
    amounts = claims_ug(product.model_copy(update={"label_claim_ug": None}), per_container=False)
    if product.label_claim_ug and amounts and product.label_claim_ug not in amounts:
        finding = f"The label claim is given as {product.label_claim_ug:g} µg, but the strength as {product.strength}."
        id = query_id("claim_unlike_strength", f"{product.label_claim_ug:g}", f"{amounts[0]:g}")
        yield query(id, finding, "Correct `product.label_claim_ug` or `product.strength`, or answer.")


SCREENS = (content_unlike_the_label, claim_unlike_the_strength)

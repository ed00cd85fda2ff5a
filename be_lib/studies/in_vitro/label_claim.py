"""A test's contents and recoveries, held against what the label claims."""

from math import log, log10

import pandas as pd

from be_lib.common.errors import Problem
from be_lib.common.text import fold
from be_lib.config.common import Product
from be_lib.config.study_types import InVitroConfig
from be_lib.inputs.parsing.numbers import conversion
from be_lib.studies.core.label_claim import claims_ug, volume_ml
from be_lib.studies.in_vitro.result import TestData, TestResult

MASS_BALANCE = "Mass balance (% of label)"
CONTENT = "Content (% of label)"
_MAX_LOG_DISTANCE_FROM_CLAIM = 0.4
"""A content between two thirds and one and a half times the claim."""
_PER_DOSE = ("peractuation", "actuation", "perspray", "spray", "act", "perampule", "ampule", "pervial", "vial")
"""What may follow the mass in a unit, as in "µg per spray"."""


def claims_for(test: TestData, product: Product) -> list[float]:
    """Return the µg that one determination of content should find: one amount for each drug in the product."""
    return claims_ug(product, per_container=test.name == "unit_dose_content")


def labelled_amounts(claims: list[float], unit: str | None, volume: float | None) -> list[float]:
    """Convert claims in µg to a table's unit, given a container's volume in mL. With no unit, return µg and mg."""
    if unit is None:
        return [amount for claim in claims for amount in (claim, claim / 1000)]
    if "%" in unit:
        is_by_weight = "w" in unit.lower()
        return [] if is_by_weight else [100.0]
    if volume and fold(unit).endswith("ml"):
        return [amount / volume for amount in labelled_amounts(claims, fold(unit).removesuffix("ml"), None)]
    mass_unit = next((fold(unit).removesuffix(end) for end in _PER_DOSE if fold(unit).endswith(end)), unit)
    factor = conversion("ug", mass_unit)
    return [claim * factor for claim in claims] if factor else []


def percent_of_label(test: TestResult, product: Product) -> dict[str, pd.Series]:
    """Return each determination's recovery or content, under its heading; or nothing if claim or unit is in doubt."""
    rows = test.determinations
    unit = test.kept.units.get("content")
    if "recovered" in rows and product.label_claim_ug:
        return {MASS_BALANCE: 100 * rows["recovered"] / product.label_claim_ug}
    if "content" not in rows or unit is None or "%" in unit:
        return {}
    amounts = labelled_amounts(claims_for(test, product), unit, volume_ml(product.strength))
    # The content of several actuations may be their sum or their mean.
    is_of_one_actuation = "/" in unit or "actuations" not in rows or (rows["actuations"] == 1).all()
    return {CONTENT: 100 * rows["content"] / amounts[0]} if len(amounts) == 1 and is_of_one_actuation else {}


def scale_is_stated(test: TestData, config: InVitroConfig) -> bool:
    """Return whether the config says, for each of a test's files, if it holds logs or original values."""
    return all(source.scale == "log" or source.states_original_scale for source in config.tables().get(test.name, ()))


def contents_that_are_logs(test: TestData, config: InVitroConfig) -> list[Problem]:
    """Refuse contents that are near the log of the label claim, unless the config states their scale."""
    table = test.kept
    if "content" not in table or scale_is_stated(test, config):
        return []
    typical = table.frame["content"][table.frame["product"] == "R"].median()
    near = _MAX_LOG_DISTANCE_FROM_CLAIM
    for claim in claims_for(test, config.product):
        is_log = abs(typical - log(claim)) < near or abs(typical - log10(claim)) < near / log(10)
        if is_log and all(abs(log(typical / amount)) > near for amount in (claim, claim / 1000)):
            cause = (
                f"these values are near {typical:.3g}, the log of the label's {claim:g} µg. Give the original values, "
                "or write `scale: log` for natural logs; if they are not logs, write `scale: original`"
            )
            return [table.whole_problem(cause, "content")]
    return []

"""Qualitative (Q1) and quantitative (Q2) sameness of the inactive ingredients."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from be_lib.common.phrases import counted, listed
from be_lib.common.rounding import denoise
from be_lib.common.text import fold
from be_lib.guidances.model import Guidance, strength_key
from be_lib.inputs.parsing.numbers import conversion
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.core.outcome import Check, check

_WATER_OR_PH_ADJUSTER = re.compile(
    r"^(?:(?:highly|purified|sterile|distilled|deioni[sz]ed),? )*(?:water|wfi)(?:$|,| \(| for | usp| nf| ep| purif)"
    r"|\bph[ -]adjust|adjust(?:ment of)? ph|^(?:hcl|naoh)\b"
    r"|(?:hydrochloric|sul(?:f|ph)uric) acid|(?:sodium|potassium) hydroxide",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Ingredient:
    """An ingredient's amount in each product: 0 if the product lacks it, and infinity if it is added as needed."""

    strength: str
    name: str
    test: float
    reference: float
    tolerance: float

    @property
    def in_both(self) -> bool:
        return bool(self.test) == bool(self.reference)

    @property
    def difference(self) -> float | None:
        """The test's amount minus the reference's, as a fraction of the latter. None unless both have an amount."""
        measured = all(0 < amount < math.inf for amount in (self.test, self.reference))
        return denoise(self.test / self.reference) - 1 if measured else None

    @property
    def within_tolerance(self) -> bool:
        return self.difference is None or denoise(abs(self.difference)) <= self.tolerance

    @property
    def is_unquantified(self) -> bool:
        """Whether it is given as q.s. where an amount is due. Only water and pH adjusters may be, in both products."""
        as_needed = [amount == math.inf for amount in (self.test, self.reference)]
        return self.in_both and any(as_needed) and not (all(as_needed) and _WATER_OR_PH_ADJUSTER.search(self.name))

    @property
    def label(self) -> str:
        return f"{self.name} ({self.strength})" if self.strength else self.name


def ingredients_in(rows: pd.DataFrame, tolerance: float) -> list[Ingredient]:
    rows = rows.fillna({"test": 0.0, "reference": 0.0})
    return [
        Ingredient(row.get("strength", ""), row["ingredient"], row["test"], row["reference"], tolerance)
        for row in rows.to_dict("records")
    ]


def inactive_ingredients(reader: TableReader, table: InputTable | None, tolerance: float) -> list[Ingredient]:
    """Return the rows of the formulation that are not marked as active, and report any that cannot be compared."""
    if table is None:
        return []
    frame = table.frame
    test_unit = table.units.get("test")
    reference_unit = table.units.get("reference")
    if test_unit and reference_unit and conversion(test_unit, reference_unit) != 1:
        cause = f"test is in {test_unit}, but reference in {reference_unit}"
        reader.problems.append(table.whole_problem(cause, "reference"))
    is_total = frame["ingredient"].map(fold).isin(["total", "sum"])
    cause = "a total is not an ingredient; name its row under `skip_rows`"
    reader.problems += table.problems_where(is_total, "ingredient", cause)
    if not reader.problems:
        is_in_neither = (frame[["test", "reference"]].fillna(0) == 0).all(axis=1)
        cause = "neither product has an amount of this ingredient"
        reader.problems += table.problems_where(is_in_neither, "test", cause)
    return ingredients_in(frame[frame["active"] != "Y"] if "active" in table else frame, tolerance)


def _completeness(ingredients: Sequence[Ingredient], strengths: Sequence[str]) -> tuple[bool | None, str]:
    """Judge a formulation in which nothing differs: it is the same only if every strength of the filing is given."""
    if not ingredients:
        return None, "No formulation given (data.formulation)."
    given = {strength_key(ingredient.strength) for ingredient in ingredients}
    holds_for_all = "" in given
    not_given = [strength for strength in strengths if strength_key(strength) not in given]
    if not_given and not holds_for_all:
        return None, f"No formulation given for {listed(not_given)} (data.formulation)."
    return True, f"{counted(len(ingredients), 'amount')} compared."


def _q1_check(ingredients: Sequence[Ingredient], strengths: Sequence[str]) -> Check:
    """Require each inactive ingredient to be in both products."""
    met, message = _completeness(ingredients, strengths)
    in_one_only = [ingredient.label for ingredient in ingredients if not ingredient.in_both]
    if in_one_only:
        met, message = False, f"In one product only: {listed(in_one_only)}."
    return check("q1", "Q1: the same inactive ingredients", met, message, required=True)


def _q2_check(ingredients: Sequence[Ingredient], strengths: Sequence[str], tolerance: float) -> Check:
    """Require the test's amount of each inactive ingredient to be within the tolerance of the reference's."""
    met, message = _completeness(ingredients, strengths)
    outside = [ingredient.label for ingredient in ingredients if not ingredient.within_tolerance]
    unquantified = [ingredient.label for ingredient in ingredients if ingredient.is_unquantified]
    if outside:
        met, message = False, f"Outside: {listed(outside)}."
    elif unquantified:
        met, message = None, f"Given as q.s., so there is no amount to compare: {listed(unquantified)}."
    elif ingredients and all(math.inf in (ingredient.test, ingredient.reference) for ingredient in ingredients):
        met, message = None, "No ingredient has an amount to compare."
    return check("q2", f"Q2: each within ±{100 * tolerance:g}% of the reference", met, message, required=True)


def sameness_checks(ingredients: Sequence[Ingredient], strengths: Sequence[str], guidance: Guidance) -> list[Check]:
    """Check Q1 and Q2. If the guidance does not ask for them, they are notes on any formulation that is given."""
    checks = [_q1_check(ingredients, strengths), _q2_check(ingredients, strengths, guidance.q2_tolerance)]
    if guidance.q1_q2:
        return checks
    return [replace(item, required=False, flag=True) for item in checks if ingredients]

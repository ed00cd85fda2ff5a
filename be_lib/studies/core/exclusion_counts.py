"""The exclusions counted by reason and product, so that a reviewer can see an imbalance."""

from collections.abc import Sequence

from be_lib.studies.core.outcome import Exclusion, Record

_USUAL_PRODUCTS = ("T", "R", "P", "T, R")


def _products_in_order(present: set[str]) -> list[str]:
    """Return the products to count. Test and reference are among them even if they have no exclusion."""
    named = sorted(present.difference(_USUAL_PRODUCTS), key=lambda name: (", " in name, name))
    counted = present if named else {"T", "R", *present}
    return [*(code for code in _USUAL_PRODUCTS if code in counted), *named]


def exclusion_counts(exclusions: Sequence[Exclusion]) -> list[Record]:
    """Return a row for each reason and product. The last rows, whose `reason` is None, are for any reason.

    What is excluded from several comparisons or tests counts once.
    """
    units: dict[str | None, set[tuple[object, ...]]] = {}
    for item in exclusions:
        if item.product:
            unit = (item.product, item.subject, item.period, item.batch, item.container)
            units.setdefault(item.kind or item.reason, set()).add(unit)
    if not units:
        return []
    units[None] = set().union(*units.values())
    products = _products_in_order({item.product for item in exclusions if item.product})
    return [
        {"reason": reason, "product": product, "n": sum(unit[0] == product for unit in excluded)}
        for reason, excluded in units.items()
        for product in products
    ]


def exclusion_summary(exclusions: Sequence[Exclusion]) -> Record:
    """Count the exclusions by who made them. `subjects` counts those concerned, if every exclusion is of a subject."""
    by_sponsor = sum(item.is_the_sponsors for item in exclusions)
    subjects = {item.subject for item in exclusions}
    return {
        "by_sponsor": by_sponsor,
        "by_rule": len(exclusions) - by_sponsor,
        "subjects": None if None in subjects else len(subjects),
    }

"""What a product's label says that one dose or container holds."""

import re

from be_lib.config.common import Product
from be_lib.inputs.parsing.numbers import conversion

_GROUPED = r"[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?"
_NUMBER = rf"{_GROUPED}|(?:[0-9]+[.,]|\.)?[0-9]+"
_AMOUNT = re.compile(rf"({_NUMBER}) ?([nuµμm]g|mcg|g)(?![a-z])", re.IGNORECASE)
_PER_VOLUME = re.compile(rf"(?:/|per|in) ?({_NUMBER})? ?(?:ml|g)(?![a-z])", re.IGNORECASE)


def _value_of(number: str) -> float:
    """Return 1000 for "1,000" and 0.5 for "0,5": a comma is a decimal mark only if it cannot group thousands."""
    return float(number.replace(",", "" if re.fullmatch(_GROUPED, number) else "."))


def amounts_ug(strength: str | None) -> list[float]:
    """Return each mass that a strength names, in µg and to nine digits: 50 for "0.05 mg per spray"."""
    amounts = _AMOUNT.findall(_PER_VOLUME.sub("", strength or ""))
    return [float(f"{_value_of(number) * (conversion(unit, 'ug') or 1):.9g}") for number, unit in amounts]


def concentrations_ug_ml(strength: str) -> list[float]:
    """Return each mass that a strength names, per mL or g: 500 for "1 mg/2 mL". It is empty if there is no volume."""
    volume = _PER_VOLUME.search(strength)
    return [round(amount / (_value_of(volume[1] or "1") or 1), 6) for amount in amounts_ug(strength)] if volume else []


def volume_ml(strength: str | None) -> float | None:
    """Return the volume of a container, if the strength states it: 2 for "1 mg/2 mL"."""
    volume = _PER_VOLUME.search(strength or "")
    return _value_of(volume[1]) if volume and volume[1] else None


def claims_ug(product: Product, *, per_container: bool) -> list[float]:
    """Return the µg of each drug that one actuation, or one whole container, should hold, if the label says."""
    if product.label_claim_ug and not per_container:
        return [product.label_claim_ug]
    volume = _PER_VOLUME.search(product.strength or "")
    # "1 mg/2 mL" is one container, "50 µg per spray" one actuation, and "0.5 mg/mL" neither.
    states_it = bool(volume and volume[1]) if per_container else volume is None
    return amounts_ug(product.strength) if states_it else []

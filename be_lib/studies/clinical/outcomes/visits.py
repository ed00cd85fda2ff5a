"""The order of a study's visits, from their numbers or names."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from be_lib.common.text import fold
from be_lib.inputs.tables.standard_columns import number_in

_NUMBERED = re.compile(r"(?P<before>\D*?)(?P<number>(?:(?<!\S)-)?\d+(?:[.,]\d+)?)\s*(?P<after>[^\W\d]*)")
_BEFORE_TREATMENT = {"screening": -math.inf, "baseline": 0.0, "randomization": 0.0, "randomisation": 0.0}
_DAYS_IN = {"day": 1, "d": 1, "week": 7, "wk": 7, "w": 7, "month": 365.25 / 12, "mo": 365.25 / 12, "m": 365.25 / 12}


def positions_of(labels: Iterable[str]) -> dict[str, float]:
    """Return a number that orders each visit, such as 4 for "Week 4". A visit that cannot be placed has none.

    Days, weeks and months may be mixed, and are then all counted in days. So is a plain number among them.
    """
    positions = {}
    words = {}
    for label in labels:
        if fold(label) in _BEFORE_TREATMENT:
            positions[label] = _BEFORE_TREATMENT[fold(label)]
        elif match := _NUMBERED.match(label.replace("−", "-")):
            positions[label] = float(match["number"].replace(",", "."))
            words[label] = fold(match["before"] or match["after"]).removesuffix("s")
    named = [word for word in words.values() if word]
    if len(set(named)) > 1:
        has_times = any(word in _DAYS_IN for word in named)
        usual = max(sorted(named), key=named.count)
        for label, word in words.items():
            if word in _DAYS_IN:
                positions[label] *= _DAYS_IN[word]
            elif word and (has_times or word != usual):
                del positions[label]
    return positions


@dataclass(frozen=True)
class Visits:
    """The visits in order, as the table spells them. `names` has what the report calls each."""

    in_order: tuple[str, ...]
    names: Mapping[str, str]

    def find(self, wanted: str) -> str | None:
        """Return the visit that a config names: by its spelling, by its name, or by its number alone."""
        number = number_in(wanted)
        if number is None:
            found = [visit for visit in self.in_order if fold(wanted) in (fold(visit), fold(self.names[visit]))]
        else:
            found = [visit for visit in self.in_order if positions_of([visit]).get(visit) == number]
        return found[0] if len(found) == 1 else None

    def after(self, visit: str | None) -> tuple[str, ...]:
        return self.in_order[self.in_order.index(visit) + 1 :] if visit else self.in_order

"""The order of a study's visits, from their numbers or names."""

import math
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from be_lib.common.text import fold
from be_lib.inputs.parsing.cell_kinds import number_in

_NUMBERED = re.compile(r"(?P<before>\D*?)(?P<number>(?:(?<!\S)-)?\d+(?:[.,]\d+)?)\s*(?P<unit>[^\W\d]*)(?P<rest>.*)")
_BEFORE_TREATMENT = {"screening": -math.inf, "baseline": 0.0, "randomization": 0.0, "randomisation": 0.0}
_NAMED_AS_BEFORE_TREATMENT = re.compile(
    "(?:visit|day|week|v|[0-9])*(?:screening|baseline|randomi[sz]ation)+(?:visit|day|week|v|[0-9])*"
)
_DAY_ONE = re.compile("(?:(?:visit|v)[0-9]+)?(?:day|d)0?1(?:predose)?")
_EARLY_TERMINATION = re.compile(
    "early(?:term|exit|withdr|discont)|premature|^et(?:visit)?$|^discontinuation|^withdrawal"
)
_ONLY_A_SECOND_NAME = re.compile(
    "(?:baseline|screening|endof(?:treatment|study)|eot|eos|final|testofcure|toc|et|earlytermination|visit|day|week|[0-9])*"
)
_DAYS_IN = {
    **dict.fromkeys(("minute", "min"), 1 / 1440),
    **dict.fromkeys(("hour", "hr", "h"), 1 / 24),
    **dict.fromkeys(("day", "d"), 1.0),
    **dict.fromkeys(("week", "wk", "w"), 7.0),
    **dict.fromkeys(("month", "mo"), 365.25 / 12),
}


def _counted_in(match: re.Match[str]) -> str:
    """Return what a visit's number counts: "week" in "Week 12 (end of treatment)", but not in "Week 4 follow-up"."""
    before, after = fold(match["before"]), fold(match["unit"])
    rest = (after if before else "") + fold(match["rest"])
    return (before or after).removesuffix("s") + ("" if _ONLY_A_SECOND_NAME.fullmatch(rest) else rest)


def positions_of(labels: Iterable[str]) -> dict[str, float]:
    """Return a number that orders each visit, such as 4 for "Week 4". A visit that cannot be placed has none.

    Units of time may be mixed, and are then all counted in days. So is a plain number among them.
    """
    positions = {}
    words = {}
    for label in labels:
        if fold(label) in _BEFORE_TREATMENT:
            positions[label] = _BEFORE_TREATMENT[fold(label)]
        elif (number := number_in(label)) is not None:
            positions[label] = number
            words[label] = ""
        elif match := _NUMBERED.match(label.replace("−", "-")):
            positions[label] = float(match["number"].replace(",", "."))
            words[label] = _counted_in(match)
        elif _EARLY_TERMINATION.search(fold(label)):
            positions[label] = math.inf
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
    """The visits in order, as the table spells them. `names` has what the report calls each.

    `stated_final` is the final visit, if the config names one.
    """

    in_order: tuple[str, ...]
    names: Mapping[str, str]
    stated_final: str | None = None

    def find(self, wanted: str) -> str | None:
        """Return the visit that a config names: by its spelling, by its name, or by its number alone."""
        number = number_in(wanted)
        if number is None:
            found = [visit for visit in self.in_order if fold(wanted) in (fold(visit), fold(self.names[visit]))]
        else:
            found = [visit for visit in self.in_order if positions_of([visit]).get(visit) == number]
        if len(found) > 1:
            # Only a sign tells Day 14 from Day -14.
            found = [visit for visit in found if wanted.lower() in (visit.lower(), self.names[visit].lower())]
        return found[0] if len(found) == 1 else None

    def is_before_treatment(self, visit: str) -> bool:
        """Return whether a visit's number or name says so, as do 0, "Day -7" and "Visit 2 (Baseline)"."""
        return any(
            positions_of([label]).get(label, math.inf) <= 0 or _NAMED_AS_BEFORE_TREATMENT.fullmatch(fold(label))
            for label in (visit, self.names[visit])
        )

    @property
    def opening_day_one(self) -> str | None:
        """The visit named "Day 1", if only screening comes before it. Its values then precede the first dose."""
        for visit in self.in_order[:-1]:
            name = self.names[visit]
            is_screening = "screening" in fold(name) or positions_of([name]).get(name, 0) < 0
            if not is_screening:
                return visit if _DAY_ONE.fullmatch(fold(name)) and visit != self.stated_final else None
        return None

    @property
    def on_leaving(self) -> tuple[str, ...]:
        """The visits of early termination, which are a subject's last before the final visit whatever their number.

        One that serves as a scheduled visit too, such as "Week 12/Early termination" or the stated final visit, is
        not among them.
        """
        names = {visit: fold(self.names[visit]) for visit in self.in_order if visit != self.stated_final}
        return tuple(visit for visit, name in names.items() if _EARLY_TERMINATION.search(name) and name.isalpha())

    def after(self, visit: str | None) -> tuple[str, ...]:
        """Return the scheduled visits after this one, or all of them."""
        later = self.in_order if visit is None else self.in_order[self.in_order.index(visit) + 1 :]
        return tuple(other for other in later if other not in self.on_leaving)

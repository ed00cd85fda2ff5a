"""Short ways to declare a CDISC variable, and the variables that several datasets share."""

import datetime
import math
from collections.abc import Iterable, Mapping
from typing import Any

from be_lib.inputs.parsing.dates import has_time_of_day, is_exact
from be_lib.studies.core.dataset import Variable, VariableKind

YES = {"Y": "Yes"}
YES_OR_NO = {"N": "No", "Y": "Yes"}
BASIC_STRUCTURE = "BASIC DATA STRUCTURE"
SECONDS_A_DAY = 86_400
_SAS_EPOCH = datetime.datetime(1960, 1, 1)


def copied(name: str, label: str, source: str, kind: VariableKind = "text", **options: Any) -> Variable:
    """Declare a variable whose values are those of the inputs, or of another dataset."""
    return Variable(name, label, kind=kind, origin="Predecessor", derivation=source, **options)


def derived(name: str, label: str, derivation: str, kind: VariableKind = "text", **options: Any) -> Variable:
    return Variable(name, label, kind=kind, origin="Derived", derivation=derivation, **options)


def assigned(name: str, label: str, meaning: str, kind: VariableKind = "text", **options: Any) -> Variable:
    """Declare a variable that holds a constant or a code of ours."""
    return Variable(name, label, kind=kind, origin="Assigned", derivation=meaning, **options)


def record_flag(name: str, label: str, derivation: str) -> Variable:
    """Declare a flag that is Y or empty."""
    return derived(name, label, derivation, codes=YES, is_kept_if_empty=True)


def population_flag(name: str, label: str, derivation: str) -> Variable:
    """Declare a flag that is Y or N."""
    return derived(name, label, derivation, codes=YES_OR_NO)


def flagged(is_set: object) -> str:
    return "Y" if is_set else ""


def yes_or_no(is_set: object) -> str:
    return "Y" if is_set else "N"


def as_codes(values: Iterable[str]) -> dict[str, str]:
    """Return the code list of values that explain themselves."""
    return {value: value for value in values if value}


def standard_term(text: str, terms: Iterable[str]) -> str:
    """Return CDISC's term if the text is that but for case, and otherwise the text as it is."""
    return text.upper() if text.upper() in terms else text


def sas_datetime(moment: str) -> float:
    """Convert an ISO date and time to SAS's seconds since 1960, on the clock as written; NaN if it has no time."""
    if not has_time_of_day(moment):
        return math.nan
    return (datetime.datetime.fromisoformat(moment).replace(tzinfo=None) - _SAS_EPOCH).total_seconds()


def sas_date(day: str) -> float:
    """Convert an ISO date to SAS's days since 1960; NaN if it is empty or partial."""
    return (datetime.datetime.fromisoformat(day[:10]) - _SAS_EPOCH).days if is_exact(day) else math.nan


def from_adsl(variables: Mapping[str, Variable], *names: str) -> list[Variable]:
    """Declare copies of some of ADSL's variables."""
    originals = [variables[name] for name in names]
    return [copied(v.name, v.label, f"ADSL.{v.name}", v.kind or "text", codes=v.codes) for v in originals]

"""What every study concludes, as `results.json` holds it."""

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Any, Literal

FORMAT_VERSION = 1
Verdict = Literal["pass", "fail", "incomplete"]
Status = Literal["met", "not_met", "not_assessed"]
Record = Mapping[str, str | float | int | bool | None]


@dataclass(frozen=True)
class Comparison:
    """`verdict` is None where there is no criterion, or no result to hold against it."""

    id: str
    label: str
    method: str
    decisive: bool
    verdict: Literal["pass", "fail"] | None
    values: Mapping[str, float | None]


@dataclass(frozen=True)
class Check:
    """A `required` check that is not met makes the study incomplete."""

    id: str
    requirement: str
    status: Status
    message: str
    required: bool = False


@dataclass(frozen=True)
class Exclusion:
    """What was left out of an analysis; the fields that do not apply are None."""

    reason: str
    by: Literal["user", "rule"]
    subject: str | None = None
    period: int | None = None
    time: float | None = None
    parameter: str | None = None
    population: str | None = None
    test: str | None = None
    product: str | None = None
    batch: str | None = None
    container: str | None = None

    @property
    def scope(self) -> dict[str, str | float]:
        return {key: value for key, value in asdict(self).items() if value is not None and key not in ("reason", "by")}


def pass_or_fail(passed: bool | None) -> Literal["pass", "fail"] | None:
    return None if passed is None else "pass" if passed else "fail"


def check(id: str, requirement: str, met: bool | None, message: str, *, required: bool = False) -> Check:
    """`met` is None when neither the data nor the config shows it."""
    return Check(id, requirement, "not_assessed" if met is None else "met" if met else "not_met", message, required)


def stated_check(id: str, requirement: str, stated: float | bool | None, met: bool, key: str) -> Check:
    """A rule that only a statement in the config can show."""
    if stated is None:
        return check(id, requirement, None, f"Not stated in the config ({key}).")
    shown = ("yes" if stated else "no") if isinstance(stated, bool) else f"{stated:g}"
    return check(id, requirement, met, f"Stated in the config: {shown}.")


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _known_fields(kind: type, stored: Mapping[str, Any]) -> dict[str, Any]:
    return {item.name: stored[item.name] for item in fields(kind) if item.name in stored}


@dataclass(frozen=True)
class Outcome:
    """A study's verdict and every number behind it."""

    study_id: str
    study_type: str
    guidance: str | None
    comparisons: tuple[Comparison, ...] = ()
    checks: tuple[Check, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()
    derived: Mapping[str, Sequence[Record]] = field(default_factory=dict)

    @property
    def verdict(self) -> Verdict | None:
        if self.study_type == "pk_planning":
            return None
        deciding = [comparison.verdict for comparison in self.comparisons if comparison.decisive]
        if "fail" in deciding:
            return "fail"
        unmet = any(item.required and item.status == "not_met" for item in self.checks)
        return "incomplete" if unmet or not deciding or None in deciding else "pass"

    @property
    def passing_only_by_exclusion(self) -> list[Comparison]:
        """The deciding comparisons that pass, but fail with the user's exclusions undone."""
        failing = {item.id for item in self.comparisons if item.verdict == "fail"}
        return [c for c in self.comparisons if c.decisive and c.verdict == "pass" and f"{c.id}/all_data" in failing]

    def comparison(self, id: str) -> Comparison:
        """The comparison with this id; KeyError if there is none."""
        return {comparison.id: comparison for comparison in self.comparisons}[id]

    def to_json(self) -> str:
        content = {
            "format_version": FORMAT_VERSION,
            "study": {"id": self.study_id, "type": self.study_type},
            "guidance": self.guidance,
            "verdict": self.verdict,
            "comparisons": [asdict(comparison) for comparison in self.comparisons],
            "checks": [asdict(item) for item in self.checks],
            "exclusions": [{**item.scope, "reason": item.reason, "by": item.by} for item in self.exclusions],
            "derived": self.derived,
        }
        return json.dumps(_plain(content), indent=1) + "\n"

    @classmethod
    def from_json(cls, text: str | bytes) -> "Outcome":
        content = json.loads(text)
        return cls(
            content["study"]["id"],
            content["study"]["type"],
            content["guidance"],
            tuple(Comparison(**_known_fields(Comparison, item)) for item in content["comparisons"]),
            tuple(Check(**_known_fields(Check, item)) for item in content["checks"]),
            tuple(Exclusion(**_known_fields(Exclusion, item)) for item in content["exclusions"]),
            content["derived"],
        )

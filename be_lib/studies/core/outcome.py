"""What every study concludes, as `results.json` holds it."""

import json
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Literal

FORMAT_VERSION = 1
PLAN_TABLES: dict[str, dict[str, tuple[str, ...]]] = {
    "pk_planning": {
        "power": ("approach", "batches", "batch_variance", "ratio"),
        "sample_size": ("design",),
        "smallest_designs": ("approach", "batches"),
    },
    "in_vitro_planning": {"power": ("ratio", "containers"), "sample_size": ("ratio",), "tests": ("comparison",)},
}
"""A plan has no comparisons. Its main results are these tables of `derived`, with the settings that name a row."""
PLANS = tuple(PLAN_TABLES)
"""The study types that have no data and no verdict."""
NO_ANSWER_YET = "<your answer>"
Verdict = Literal["pass", "fail", "incomplete"]
Status = Literal["met", "not_met", "not_assessed"]
Topic = Literal[
    "files", "completeness", "values", "patterns", "records", "products", "dosing", "sampling", "laboratory",
    "parameters", "medication", "populations", "exclusions", "analysis", "guidance",
]  # fmt: skip
"""What a data check is about. `report/data_checks.py` has the words for each."""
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
    """A requirement or, with `flag`, something that is only worth knowing.

    A requirement that is not assessed is outstanding. One that is not met makes the study incomplete if it is
    `required`, and otherwise raises a query, whose id ends in what was `found`. A requirement of one test starts
    with that test's name, its `topic`.
    """

    id: str
    requirement: str
    status: Status
    message: str
    required: bool = False
    flag: bool = False
    found: tuple[str, ...] = field(default=(), compare=False)
    topic: str = field(default="", compare=False)


@dataclass(frozen=True)
class SensitivityAnalysis:
    """The primary comparisons that change when the data are analysed another way, or the `failure` that prevented it.

    `label` follows a comparison's name: "Cmax, with the excluded data". `turns` names what fails here and did not
    fail in the main analysis.
    """

    id: str
    label: str
    comparisons: tuple[Comparison, ...] = ()
    turns: tuple[str, ...] = ()
    failure: str | None = None

    @property
    def changes_conclusion(self) -> bool:
        return bool(self.turns)


@dataclass(frozen=True)
class Query:
    """What one would ask before signing. `message` ends with the `remedy`, which an answered query does not need.

    `facts` are what the data check found, before they were put into words. While a query that `overturns` is open, a
    pass is reported as incomplete.
    """

    id: str
    message: str
    overturns: bool = False
    answer: str | None = None
    second_analyses: tuple[str, ...] = ()
    remedy: str = field(default="", compare=False)
    facts: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    @property
    def kind(self) -> str:
        return self.id.partition("/")[0]

    @property
    def finding(self) -> str:
        return self.message.removesuffix(self.remedy).strip()

    @property
    def answer_line(self) -> str:
        """What to paste under `answers`."""
        is_plain_yaml = re.fullmatch(r"[\w/.+=-]+", self.id)
        key = self.id if is_plain_yaml else json.dumps(self.id, ensure_ascii=False)
        # In quotes, since YAML would end an answer at " #" and refuse one with ": ".
        return f'{key}: "{NO_ANSWER_YET}"'


@dataclass(frozen=True)
class DataCheckStatus:
    """What became of the check for one kind of query. One that was not run says what the study `lacks` for it."""

    id: str
    status: Literal["passed", "raised", "not_run"]
    topic: Topic | None = field(default=None, compare=False)
    lacks: str = field(default="", compare=False)


@dataclass(frozen=True)
class Exclusion:
    """What was left out of an analysis; the fields that do not apply are None.

    `kind` is what it is counted under, where each `reason` has a figure of its own. One that `is_marked` was made
    by the sponsor in the data file, and not in the config.
    """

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
    analyte: str | None = None
    pair: str | None = None
    condition: str | None = None
    kind: str | None = field(default=None, compare=False)
    is_marked: bool = field(default=False, compare=False)

    @property
    def is_the_sponsors(self) -> bool:
        """Whether the sponsor decided it: in the config, or by a mark or a population flag in the data."""
        return self.by == "user" or self.is_marked

    @property
    def is_of_a_whole_subject(self) -> bool:
        return self.scope.keys() - {"product", "population"} == {"subject"}

    @property
    def scope(self) -> dict[str, str | float]:
        scope = {key: value for key, value in vars(self).items() if key not in ("reason", "by", "kind", "is_marked")}
        return {key: value for key, value in scope.items() if value is not None}

    @property
    def key(self) -> dict[str, str | float]:
        """What tells it from the others. A subject's product follows from the rest."""
        return {name: value for name, value in self.scope.items() if name != "product" or self.subject is None}


def pass_or_fail(passed: bool | None) -> Literal["pass", "fail"] | None:
    if passed is None:
        return None
    return "pass" if passed else "fail"


def check(
    id: str, requirement: str, met: bool | None, message: str, *, required: bool = False, found: Iterable[object] = ()
) -> Check:
    """Return the record of a requirement. `met` is None when neither the data nor the config shows it."""
    status: Status = "not_assessed"
    if met is not None:
        status = "met" if met else "not_met"
    return Check(id, requirement, status, message, required=required, found=tuple(map(str, found)))


def flag(id: str, expectation: str, met: bool | None, message: str) -> Check:
    return replace(check(id, expectation, met, message), flag=True)


def stated_check(id: str, requirement: str, stated: float | bool | None, met: bool, key: str, *, said: str) -> Check:
    """Return the record of a requirement that only the config can show to be met. `said` words that statement."""
    if stated is None:
        return check(id, requirement, None, f"Not stated ({key}).")
    shown = ("yes" if stated else "no") if isinstance(stated, bool) else f"{stated:g}"
    return check(id, requirement, met, said.format(shown), found=[shown])


def as_stored(value: Any) -> Any:
    """Return a value as `results.json` holds it: in plain lists and numbers, with None for NaN."""
    if isinstance(value, Mapping):
        return {key: as_stored(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_stored(item) for item in value]
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _stored(item: Check | Query | DataCheckStatus) -> dict[str, Any]:
    """Return the fields that `results.json` holds. The others only serve the run that made them."""
    return {part.name: getattr(item, part.name) for part in fields(item) if part.compare}


def _read_all(kind: type, stored: Iterable[Mapping[str, Any]]) -> tuple[Any, ...]:
    """Make a record of this kind from each stored item. A key that only another release knows is passed over."""
    records = []
    for item in stored:
        known = {part.name: item[part.name] for part in fields(kind) if part.name in item}
        if "comparisons" in known:
            known["comparisons"] = _read_all(Comparison, known["comparisons"])
        lists = {name: tuple(value) for name, value in known.items() if isinstance(value, list)}
        records.append(kind(**known | lists))
    return tuple(records)


@dataclass(frozen=True)
class Outcome:
    """A study's verdict, its comparisons and its derived tables.

    `screened` is false for a revision of release 1.0, which had no data checks.
    """

    study_id: str
    study_type: str
    guidance: str | None
    comparisons: tuple[Comparison, ...] = ()
    checks: tuple[Check, ...] = ()
    exclusions: tuple[Exclusion, ...] = ()
    derived: Mapping[str, Sequence[Record]] = field(default_factory=dict)
    queries: tuple[Query, ...] = ()
    second_analyses: tuple[SensitivityAnalysis, ...] = ()
    screened: bool = True
    data_checks: tuple[DataCheckStatus, ...] = ()

    @property
    def is_filing(self) -> bool:
        return self.study_type == "submission"

    @property
    def verdict(self) -> Verdict | None:
        if self.study_type in PLANS:
            return None
        deciding = [comparison.verdict for comparison in self.comparisons if comparison.decisive]
        if "fail" in deciding:
            return "fail"
        unmet = any(item.required and item.status == "not_met" for item in self.checks)
        overturned = any(query.overturns for query in self.open_queries)
        return "incomplete" if unmet or overturned or not deciding or None in deciding else "pass"

    @property
    def open_queries(self) -> list[Query]:
        """Those that overturn a pass come first."""
        return sorted((query for query in self.queries if query.answer is None), key=lambda query: not query.overturns)

    @property
    def unassessed(self) -> list[Check]:
        return [item for item in self.checks if item.status == "not_assessed" and not item.flag]

    @property
    def outstanding(self) -> tuple[str, ...]:
        """The ids of the open queries, and of the requirements that are not assessed."""
        return (*(query.id for query in self.open_queries), *(item.id for item in self.unassessed))

    @property
    def ready(self) -> bool | None:
        if self.verdict is None or not self.screened:
            return None
        return self.verdict == "pass" and not self.outstanding

    @property
    def passing_only_by_exclusion(self) -> list[Comparison]:
        """The deciding comparisons that pass, but fail with the user's exclusions undone."""
        failing = {item.id for item in self.comparisons if item.verdict == "fail"}
        return [c for c in self.comparisons if c.decisive and c.verdict == "pass" and f"{c.id}/all_data" in failing]

    def comparison(self, id: str) -> Comparison:
        """Return the comparison with this id; KeyError if there is none."""
        return {comparison.id: comparison for comparison in self.comparisons}[id]

    def to_json(self) -> str:
        content = {
            "format_version": FORMAT_VERSION,
            "study": {"id": self.study_id, "type": self.study_type},
            "guidance": self.guidance,
            "verdict": self.verdict,
            "ready": self.ready,
            "outstanding": self.outstanding,
            "queries": [_stored(query) for query in self.queries],
            "comparisons": [asdict(comparison) for comparison in self.comparisons],
            "second_analyses": [asdict(second) for second in self.second_analyses],
            "checks": [_stored(item) for item in self.checks],
            "data_checks": [_stored(item) for item in self.data_checks],
            "exclusions": [{**item.scope, "reason": item.reason, "by": item.by} for item in self.exclusions],
            "derived": self.derived,
        }
        return json.dumps(as_stored(content), indent=1) + "\n"

    @classmethod
    def from_json(cls, text: str | bytes) -> "Outcome":
        content = json.loads(text)
        return cls(
            study_id=content["study"]["id"],
            study_type=content["study"]["type"],
            guidance=content["guidance"],
            comparisons=_read_all(Comparison, content["comparisons"]),
            checks=_read_all(Check, content["checks"]),
            exclusions=_read_all(Exclusion, content["exclusions"]),
            derived=content["derived"],
            queries=_read_all(Query, content.get("queries", ())),
            second_analyses=_read_all(SensitivityAnalysis, content.get("second_analyses", ())),
            screened="queries" in content,
            data_checks=_read_all(DataCheckStatus, content.get("data_checks", ())),
        )

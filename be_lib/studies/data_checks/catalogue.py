"""Every kind of query, and the manual's page that lists them. `make docs` writes that page."""

import pkgutil
import sys
from functools import cache
from importlib import import_module

from be_lib.config.common import StudyType
from be_lib.studies.core.packages import TYPES_OF_STUDY
from be_lib.studies.core.query import Area, QueryKind

_AREAS: dict[Area, tuple[str, str]] = {
    "every_study": ("Every study", "be_lib.studies.data_checks"),
    "in_vitro": ("In vitro", "be_lib.studies.in_vitro.data_checks"),
    "pk": ("Pharmacokinetic", "be_lib.studies.pk.data_checks"),
    "clinical": ("Clinical endpoint", "be_lib.studies.clinical.data_checks"),
    "rhinitis": ("Clinical endpoint, from symptom diaries", "be_lib.studies.clinical.data_checks"),
    "outcomes": ("Clinical endpoint, from a table of outcomes", "be_lib.studies.clinical.data_checks"),
    "submission": ("Filing", "be_lib.studies.submission.data_checks"),
}
_OPENING = """\
<!-- Written by `make docs` from the QueryKind records in be_lib/studies. Edit those, and not this page. -->

# Queries

Use this page to look up why a query was raised. A query's id starts with its kind, which is in the first column.
[Verdicts](verdicts.md) says what a query is, and how to answer one.

A pass is provisional while any query is unanswered. It is incomplete if an unanswered query's sensitivity analysis
changes the conclusion, that is, fails a comparison that the main analysis passes. The last column lists the other
cases in which an unanswered query makes a pass incomplete.

On this page, an outlier is a value outside the prediction interval of the other values. Unless a rule gives another
level, the interval is so wide that only about 1 valid study in 200 has any outlier by chance.
"""


@cache
def query_kinds(*areas: Area) -> tuple[QueryKind, ...]:
    """Return each QueryKind that is defined in the data checks of these areas, or of all."""
    found: list[QueryKind] = []
    for area in areas or _AREAS:
        _, package = _AREAS[area]
        for module in pkgutil.iter_modules(import_module(package).__path__, f"{package}."):
            found += [value for value in vars(import_module(module.name)).values() if isinstance(value, QueryKind)]
    return tuple(sorted(set(found), key=lambda kind: (kind.id, kind.area)))


def kinds_for(study_type: StudyType, subtype: str = "") -> list[QueryKind]:
    """Return the kinds of query that apply to a type of study. None applies to a plan."""
    area = TYPES_OF_STUDY[study_type].area
    if area is None:
        return []
    kinds = [kind for kind in query_kinds("every_study", area) if kind.area in ("every_study", area, subtype)]
    return [kind for kind in kinds if kind.applies_to(study_type)]


def manual_page() -> str:
    lines = [_OPENING]
    for area, (title, _) in _AREAS.items():
        lines += [f"## {title}\n", "| Kind | Raised when | Why | Makes a pass incomplete |", "|---|---|---|---|"]
        for kind in query_kinds():
            if kind.area == area:
                overturns = "Always" if kind.always_overturns else kind.overturns_if
                lines.append(f"| `{kind.id}` | {kind.rule} | {kind.reason} | {overturns} |")
        lines.append("")
    return "\n".join(lines)


if __name__ == "__main__":
    sys.stdout.buffer.write(manual_page().encode())

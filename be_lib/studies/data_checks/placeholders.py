"""Reasons that are only placeholders. Such an answer leaves its query open, and such a finding is not assessed."""

from collections.abc import Iterator

from be_lib.common.placeholders import is_placeholder
from be_lib.config.common import Model
from be_lib.studies.core.query import SINGLE_STUDIES, Observations, QueryKind
from be_lib.studies.core.result import StudyResult

NO_REASON_GIVEN = QueryKind(
    "no_reason_given",
    "every_study",
    topic="records",
    only_in=SINGLE_STUDIES,
    rule="A `reason` in the config, such as that of an exclusion, is a [placeholder](verdicts.md#placeholders).",
    reason="The report would print it as the sponsor's justification.",
)


def _without_a_reason(section: Model, key: str = "") -> Iterator[str]:
    """Yield the key of each part of the config whose `reason` is a placeholder, with what that part is about."""
    settings = dict(section)
    if "reason" in settings and is_placeholder(settings.pop("reason")):
        about = [f"{name} {value}" for name, value in settings.items() if value is not None]
        yield " ".join([key, *about])
    for name, value in settings.items():
        for part in value if isinstance(value, tuple) else [value]:
            if isinstance(part, Model):
                yield from _without_a_reason(part, name)


def placeholders_for_reasons(result: StudyResult) -> Observations:
    """Query each `reason` in the config that is a placeholder, such as "n/a" or "TBD"."""
    entries = list(_without_a_reason(result.study.config))
    if entries:
        yield NO_REASON_GIVEN.query(found=entries, entries=entries)


DATA_CHECKS = (placeholders_for_reasons,)

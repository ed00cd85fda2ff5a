"""Whether the guidance that a study applied has the same rules as another, such as the one that it was copied from."""

import json
from typing import Any

from be_lib.guidances.model import Guidance
from be_lib.studies.core.result import StudyResult

_REWORDED = {
    "undated text, inferred to be 2019": "undated version",
    "Mass per actuation": "Small-particle mass per actuation",
    "Spray shape is similar at both distances": "Test and reference have a similar spray shape at each distance",
}
"""Released wording of the shipped guidances, with today's. Any other change of wording may change what is required."""


def _rules_of(guidance: Guidance, result: StudyResult) -> dict[str, Any]:
    """Return a guidance's content in today's wording, without the keys that can change nothing in this study."""
    no_rules: dict[str, Any] = {"id": True, "superseded": True, "tests": {"__all__": {"replicate_name"}}}
    if "outcomes" not in result.tables:
        # This only forbids a table of outcomes, and released copies lack it.
        no_rules["clinical"] = {"symptom_diaries"}
    text = guidance.model_dump_json(exclude=no_rules)
    for earlier, today in _REWORDED.items():
        text = text.replace(f'"{earlier}"', f'"{today}"')
    return dict(json.loads(text))


def rules_unlike(guidance: Guidance, result: StudyResult) -> list[str]:
    """Return the keys in which a guidance differs from the one that a study applied."""
    applied = _rules_of(result.guidance, result)
    return [key for key, rule in _rules_of(guidance, result).items() if rule != applied[key]]


def was_applied(guidance: Guidance, result: StudyResult) -> bool:
    """Return whether the study applied a guidance with this one's id and rules."""
    return result.guidance.id == guidance.id and not rules_unlike(guidance, result)

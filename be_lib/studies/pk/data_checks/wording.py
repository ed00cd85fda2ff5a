"""How a data check names profiles to its template, and words what is not a query."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from be_lib.studies.core.outcome import Check, flag
from be_lib.studies.core.query import in_words
from be_lib.studies.pk.profiles import Profile


class ProfileName(NamedTuple):
    """A profile as a message names it. `treatment` is the study's name for it; a parallel study has no `period`."""

    subject: str
    period: int | None
    treatment: str


def name_of(profile: Profile) -> ProfileName:
    return ProfileName(profile.subject, profile.period if len(profile.plan) > 1 else None, profile.given)


def names_of(profiles: Sequence[Profile]) -> list[ProfileName]:
    return [name_of(profile) for profile in profiles]


def id_of(profile: Profile) -> str:
    return f"{profile.subject}.{profile.period}"


def about(profiles: Sequence[Profile]) -> dict[str, Any]:
    """Return the arguments with which a query names these profiles, in its id and as its fact `profiles`."""
    return {"found": [id_of(profile) for profile in profiles], "profiles": names_of(profiles)}


def worded(macro: str, **facts: Any) -> str:
    """Return the text of a macro in `templates/queries/pk.txt.j2`."""
    text, _ = in_words("pk", macro, facts, analyses=())
    return text


def note(id: str, expectation: str, **facts: Any) -> Check:
    """Return a note that an expectation is not met. Its wording is the macro `<id>_note`."""
    return flag(id, expectation, met=False, message=worded(f"{id}_note", **facts))

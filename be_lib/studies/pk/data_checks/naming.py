"""How queries and notes name profiles, in their ids and in their wording."""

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


def id_of(profile: Profile) -> str:
    return f"{profile.subject}.{profile.period}"


def about(profiles: Sequence[Profile]) -> dict[str, Any]:
    """Return the arguments with which a query names these profiles, in its id and as its fact `profiles`."""
    return {"found": [id_of(profile) for profile in profiles], "profiles": list(map(name_of, profiles))}


def worded(macro: str, **facts: Any) -> str:
    """Return the text of a macro in `templates/queries/pk.txt.j2`."""
    text, _ = in_words("pk", macro, facts, analyses=())
    return text


def note(id: str, expectation: str, profiles: Sequence[Profile]) -> Check:
    """Return a note that these profiles miss an expectation. Its wording is the macro `<id>_note`."""
    return flag(id, expectation, met=False, message=worded(f"{id}_note", profiles=list(map(name_of, profiles))))

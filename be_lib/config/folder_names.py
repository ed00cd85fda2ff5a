"""The names of a study's folder, from its id."""

import re
import unicodedata

from be_lib.common.paths import portable_name, short_hash

_LONGEST = 60


def comparable(id: str) -> str:
    """Return a name in the form in which Windows and macOS compare names."""
    return unicodedata.normalize("NFC", id).casefold()


def first_release_name(id: str) -> str:
    return re.sub("[^a-z0-9]+", "-", id.lower()).strip("-")[:_LONGEST] or "study"


def readable_name(id: str) -> str:
    """Return the id as a folder's name, keeping its letters in any script."""
    kept = (c if unicodedata.category(c)[0] in "LMN" else "-" for c in unicodedata.normalize("NFC", id).lower())
    return portable_name(re.sub("-+", "-", "".join(kept)).strip("-")[:_LONGEST] or "study")


def unique_name(id: str) -> str:
    return f"{first_release_name(id)}-{short_hash(comparable(id))}"


def ascii_name(id: str) -> str:
    """Return the name of a study's folder within a filing, whose links and eCTD rules want plain letters."""
    plain = first_release_name(id)
    return plain if plain == readable_name(id) and len(id) <= _LONGEST else unique_name(id)


def all_names(id: str) -> list[str]:
    return [readable_name(id), unique_name(id), first_release_name(id)]

"""The names of an impactor's deposition sites, single or pooled."""

import re
from collections.abc import Collection

from be_lib.common.text import fold
from be_lib.inputs.tables.units import split_unit

FINAL_SITES = ("moc", "filter")
TO_MOC = " to moc"
"""Ends the name of a group that stops at the micro-orifice collector, so that a filter may follow it."""
_LAST_STAGE = 7
_STAGE = re.compile("(?:stage|stg|st|s|plate|cup)?([0-9])")
_FILTER = re.compile("f|(?:final|backup|after|external|moc|mocand)?filter(?:(?:and|plus)?moc)?")
_ACCESSORY = re.compile(
    r"chamber|flask|throat|inlet|actuator|adapt[eo]r|piece|sep[ae]rator|accessor|induction|nebuli[sz]er|spacer|valve"
    r"|(?<![a-z])(?:ports?|stem|cone|ip|pre-?sep|ps|device|pump|bulb|sphere|elbow|nose|nozzle|tub(?:e|ing))(?![a-z])"
)
_NOT_ONE_SITE = re.compile("stage|stg|filter|moc|total|sum|balance|dose|emitted|delivered|recover|^[0-9]|^s[0-9]")
_NUMBER = "([0-9]+(?:[.,][0-9]+)?)"
_MICRONS = r" ?(?:[uµμ]m|microns?)"
_OVER = re.compile(rf"(?:[>≥]=?|over|above|larger than) ?{_NUMBER}{_MICRONS}")
_UNDER = re.compile(rf"(?:[<≤]=?|under|below|smaller than) ?{_NUMBER}{_MICRONS}")
_BETWEEN = re.compile(rf"{_NUMBER}(?:{_MICRONS})? ?(?:[-–]|to) ?{_NUMBER}{_MICRONS}")
_STAGE_WORD = "(?:stages?|stg|st|s|plates?|cups?)"
_STAGE_RANGE = re.compile(
    rf"(?:group ?\w+\W+)?{_STAGE_WORD} ?([0-9]) ?(?:[-–]|to|through) ?{_STAGE_WORD}? ?([0-9]|f|filter|moc)\)?"
)
_PRE_SEPARATOR = re.compile("sep[ae]rator|(?<![a-z])(?:pre-?sep|ps)(?![a-z])")
_INDUCTION_PORT = re.compile("port|throat|inlet|induction|(?<![a-z])ip(?![a-z])")
SIZE_GROUP = re.compile(rf"over {_NUMBER} µm|under {_NUMBER} µm|{_NUMBER} to {_NUMBER} µm")
STAGE_GROUP = re.compile("stage ([0-9]) to (stage [0-9]|filter)")


def is_accessory(site: str) -> bool:
    """Say whether a site, such as the induction port, lies before the impactor's stages and so has no cut."""
    return site not in FINAL_SITES and not site.startswith("stage ") and not SIZE_GROUP.fullmatch(site)


def is_induction_port(site: str) -> bool:
    """Say whether a site is the induction port, alone or rinsed with another part, as in "adapter + ip"."""
    return bool(_INDUCTION_PORT.search(site))


def is_pre_separator(site: str) -> bool:
    return bool(_PRE_SEPARATOR.search(site))


def _words_of(text: str) -> str:
    return " ".join(text.lower().replace("_", " ").split())


def _size(text: str) -> float:
    return float(text.replace(",", "."))


def _stage_range(first: str, last: str) -> str:
    """Name the group from a stage's number down to another number, "moc", or the filter."""
    if last.isdigit():
        return f"stage {first} to stage {last}"
    return f"stage {first}{TO_MOC}" if last == "moc" else f"stage {first} to filter"


def _listed_stages(words: str) -> str | None:
    """Name a group given as a list of consecutive stages, such as "stages 3, 4 and 5" or "stage 7 + MOC"."""
    names = [re.sub(f"^{_STAGE_WORD} ?", "", item) for item in re.split(r" ?(?:[+,&]|\band\b) ?", words) if item]
    numbers = [int(name) for name in names if name.isdigit()]
    finals = [name for name in names if not name.isdigit()]
    are_consecutive = numbers and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    if not (are_consecutive and re.match(_STAGE_WORD, words) and len(names) > 1 and set(finals) <= {"f", *FINAL_SITES}):
        return None
    # Every known impactor ends at stage 7; after an earlier one, the stages between would be taken as included.
    if finals and numbers[-1] != _LAST_STAGE:
        return None
    final = "moc" if finals == ["moc"] else "filter"
    return _stage_range(str(numbers[0]), final if finals else str(numbers[-1]))


def _group_name(text: str) -> str | None:
    """Return our name for a group of stages, such as "stage 3 to filter", "over 9 µm" or "4.7 to 9 µm"."""
    words = _words_of(text)
    if stages := _listed_stages(words):
        return stages
    if ends := _STAGE_RANGE.fullmatch(words):
        return _stage_range(ends[1], ends[2])
    over, under, between = (pattern.search(words) for pattern in (_OVER, _UNDER, _BETWEEN))
    if between or (over and under):
        sizes = between.groups() if between else [match[1] for match in (over, under) if match]
        return "{:g} to {:g} µm".format(*sorted(map(_size, sizes)))
    if over:
        return f"over {_size(over[1]):g} µm"
    return f"under {_size(under[1]):g} µm" if under else None


def custom_site_name(text: str) -> str:
    """Return our name for a site of an impactor that the config describes. Stage -1 is not stage 1."""
    words = _words_of(text).replace("−", "-")
    return "stage " + re.sub(f"^{_STAGE_WORD}(?![a-z]) ?", "", words)


def _single_site(text: str) -> str:
    name = fold(text)
    if (match := _STAGE.fullmatch(name)) and not re.search("[-−] ?[0-9]", text.removeprefix("Stage-")):
        return f"stage {match[1]}"
    if _FILTER.fullmatch(name):
        return "filter"
    if name in ("moc", "microorificecollector"):
        return "moc"
    if _NOT_ONE_SITE.search(name) and not name.startswith("accessory"):
        raise ValueError("this is not one site, nor a group such as `stage 1 to filter` or `under 9 µm`")
    accessory = _words_of(text)
    if not _ACCESSORY.search(accessory):
        raise ValueError(
            "this is neither a stage nor a known accessory, and may be a filter or a total; say which site it is: "
            f"`stage N`, `moc`, `filter`, `accessory {text}`, or a group such as `stage 1 to filter`"
        )
    return accessory


def site_name(text: str, custom_sites: Collection[str] = ()) -> str:
    """Return our name for a site: "stage N", "moc", "filter", a group of those, or an accessory's name as given.

    Raises ValueError for any other text, so that a misspelt stage does not pass as an accessory.
    """
    name, in_brackets = split_unit(text)
    for spelling in (text, name):
        if custom_site_name(spelling) in custom_sites:
            return custom_site_name(spelling)
    # The sizes in "Stage 3 (3.3-4.7 µm)" only describe it.
    is_one_stage = (
        in_brackets and text.endswith((")", "]")) and (_STAGE.fullmatch(fold(name)) or _FILTER.fullmatch(fold(name)))
    )
    return _single_site(name) if is_one_stage else _group_name(text) or _group_name(name) or _single_site(text)


def site_title(site: str) -> str:
    """Capitalize the first letter only, so that MOC keeps its capitals."""
    return site[0].upper() + site[1:]


def site_header(header: str, custom_sites: Collection[str] = ()) -> str | None:
    """Return the site that a header of a wide table names, if it names one."""
    name, unit = split_unit(header)
    try:
        return site_name(header if re.search(f"{_MICRONS}$", unit or "") else name, custom_sites)
    except ValueError:
        return None

"""Cascade impactors, and the names of their deposition sites."""

import re
from dataclasses import dataclass

from be_lib.inputs.headers import split_unit
from be_lib.text import fold

FINAL_SITES = ("moc", "filter")
_STAGE = re.compile("(?:stage|stg|st|s|plate|cup)?([0-9])")
_FILTER = re.compile("f|(?:final|backup|after|external|moc|mocand)?filter(?:(?:and|plus)?moc)?")
_ACCESSORY = re.compile(
    r"chamber|flask|throat|inlet|actuator|adapt[eo]r|piece|sep[ae]rator|accessor|induction|nebuli[sz]er|spacer|valve"
    r"|(?<![a-z])(?:ports?|stem|cone|ip|pre-?sep|ps|device|pump|bulb|sphere|elbow|nose|nozzle|tub(?:e|ing))(?![a-z])"
)
_NOT_ONE_SITE = re.compile("stage|stg|filter|moc|total|sum|balance|dose|emitted|delivered|recover|^[0-9]|^s[0-9]")


@dataclass(frozen=True)
class Impactor:
    label: str
    first_stage: int
    cutoffs_um: tuple[float, ...]
    has_collector: bool

    @property
    def stages(self) -> list[str]:
        return [f"stage {self.first_stage + i}" for i in range(len(self.cutoffs_um))]

    def cut_at_or_below(self, size_um: float) -> float | None:
        return next((cut for cut in self.cutoffs_um if cut <= size_um), None)

    def sites_below(self, cut_um: float) -> list[str]:
        """Where the drug that passes the stage with this cut lands."""
        return [*self.stages[self.cutoffs_um.index(cut_um) + 1 :], *FINAL_SITES]


IMPACTORS = {
    "andersen-28.3": Impactor(
        "Andersen impactor at 28.3 L/min", 0, (9.0, 5.8, 4.7, 3.3, 2.1, 1.1, 0.7, 0.4), has_collector=False
    ),
    "ngi-15": Impactor(
        "Next Generation Impactor at 15 L/min", 1, (14.1, 8.61, 5.39, 3.30, 2.08, 1.36, 0.98), has_collector=True
    ),
}


def is_accessory(site: str) -> bool:
    return site not in FINAL_SITES and not site.startswith("stage ")


def site_name(text: str) -> str:
    """One of "stage N", "moc", "filter", or an accessory's own name. A near miss must not pass as an accessory."""
    name = fold(text)
    if (match := _STAGE.fullmatch(name)) and not re.search("[-−] ?[0-9]", text.removeprefix("Stage-")):
        return f"stage {match[1]}"
    if _FILTER.fullmatch(name):
        return "filter"
    if name in ("moc", "microorificecollector"):
        return "moc"
    if _NOT_ONE_SITE.search(name) and not name.startswith("accessory"):
        raise ValueError("this is not one site: `stage N`, `moc`, `filter` or an accessory")
    accessory = " ".join(text.lower().replace("_", " ").split())
    if not _ACCESSORY.search(accessory):
        raise ValueError(
            "this is neither a stage nor a known accessory, and may be a filter or a total; "
            f"say which site it is: `stage N`, `moc`, `filter` or `accessory {text}`"
        )
    return accessory


def site_title(site: str) -> str:
    """Not `capitalize`, which would lower the MOC."""
    return site[0].upper() + site[1:]


def site_header(header: str) -> tuple[str, str] | None:
    try:
        return site_name(split_unit(header)[0]), ""
    except ValueError:
        return None

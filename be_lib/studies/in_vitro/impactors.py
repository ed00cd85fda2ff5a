"""Cascade impactors, and what is left of one when a laboratory pools its stages."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import isclose

from be_lib.config.study_types import InVitroAnalysis, OwnImpactor
from be_lib.studies.in_vitro.sites import FINAL_SITES, SIZE_GROUP, STAGE_GROUP, is_accessory, own_site_name

_SAME_CUT = 0.01


class SiteError(ValueError):
    """A site does not fit the impactor, or the other sites."""

    def __init__(self, site: str, cause: str) -> None:
        super().__init__(cause)
        self.site = site


@dataclass(frozen=True)
class Impactor:
    """Each of `stages` holds what is larger than its cut and passed the one above. `finals` hold the rest."""

    label: str
    stages: tuple[str, ...]
    cutoffs_um: tuple[float, ...]
    finals: tuple[str, ...]

    def cut_at_or_below(self, size_um: float) -> float | None:
        return next((cut for cut in self.cutoffs_um if cut <= size_um), None)

    def sites_below(self, cut_um: float) -> list[str]:
        """Where the drug that passes the stage with this cut lands."""
        return [*self.stages[self.cutoffs_um.index(cut_um) + 1 :], *self.finals]

    def _below(self, site: str, size: str) -> int:
        """The place of the first stage that holds only what is under this size."""
        for place, cut in enumerate(self.cutoffs_um, 1):
            if isclose(cut, float(size), rel_tol=_SAME_CUT):
                return place
        raise SiteError(site, f"the {self.label} has no cut at {size} µm")

    def _places(self, site: str) -> range:
        """The stages that a site covers, from the top; the place after the last is the filter's."""
        end, names = len(self.stages) + 1, [*self.stages, "filter"]
        if site in self.stages or site in self.finals:
            place = names.index(site if site in self.stages else "filter")
            return range(place, place + 1)
        if sizes := SIZE_GROUP.fullmatch(site):
            smallest, largest = sizes[1] or sizes[3], sizes[2] or sizes[4]
            return range(self._below(site, largest) if largest else 0, self._below(site, smallest) if smallest else end)
        if (run := STAGE_GROUP.fullmatch(site)) and f"stage {run[1]}" in names and run[2] in names:
            return range(names.index(f"stage {run[1]}"), names.index(run[2]) + 1)
        raise SiteError(site, f"the {self.label} has no such site")

    def as_sampled(self, sites: Iterable[str]) -> "Impactor":
        """With each group of these sites as one stage. Raises SiteError for a foreign site, or one counted twice."""
        covered = {site: self._places(site) for site in dict.fromkeys(sites) if not is_accessory(site)}
        groups = {site: places for site, places in covered.items() if site not in (*self.stages, *self.finals)}
        for group, places in groups.items():
            if not places:
                raise SiteError(group, "a group runs from a higher stage down to a lower one")
            if other := next((site for site in covered if site != group and set(covered[site]) & set(places)), None):
                raise SiteError(group, f"this holds {other}, which is given too; a mass must count once")
        names = [*self.stages, self.finals[0]]
        for group, places in groups.items():
            names[places.start : places.stop] = [group] * len(places)
        cuts = {name: cut for name, cut in zip(names, self.cutoffs_um, strict=False) if name != names[-1]}
        finals = (names[-1],) if names[-1] in groups else self.finals
        return replace(self, stages=tuple(cuts), cutoffs_um=tuple(cuts.values()), finals=finals)


def _numbered(label: str, first: int, cuts: tuple[float, ...], finals: tuple[str, ...]) -> Impactor:
    return Impactor(label, tuple(f"stage {first + i}" for i in range(len(cuts))), cuts, finals)


IMPACTORS = {
    "andersen-28.3": _numbered(
        "Andersen impactor at 28.3 L/min", 0, (9.0, 5.8, 4.7, 3.3, 2.1, 1.1, 0.7, 0.4), ("filter",)
    ),
    "ngi-15": _numbered(
        "Next Generation Impactor at 15 L/min", 1, (14.1, 8.61, 5.39, 3.30, 2.08, 1.36, 0.98), FINAL_SITES
    ),
    "ngi-30": _numbered(
        "Next Generation Impactor at 30 L/min", 1, (11.72, 6.40, 3.99, 2.30, 1.36, 0.83, 0.54), FINAL_SITES
    ),
}


def _impactor(stated: str | OwnImpactor) -> Impactor:
    if isinstance(stated, str):
        return IMPACTORS[stated]
    return Impactor(stated.name, tuple(map(own_site_name, stated.cuts_um)), tuple(stated.cuts_um.values()), FINAL_SITES)


def impactor_under(options: InVitroAnalysis, condition: str | None) -> Impactor | None:
    by_condition = {name.casefold(): stated for name, stated in options.impactor_by_condition.items()}
    stated = by_condition.get((condition or "").casefold(), options.impactor)
    return _impactor(stated) if stated else None


def own_sites(options: InVitroAnalysis) -> tuple[str, ...]:
    """Those of the impactors that the config describes."""
    stated = (options.impactor, *options.impactor_by_condition.values())
    return tuple(site for own in stated if isinstance(own, OwnImpactor) for site in _impactor(own).stages)

"""Cascade impactors, and what is left of one when a laboratory pools its stages."""

import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from math import isclose

from be_lib.config.study_types import NGI_FLOWS, InVitroAnalysis, OwnImpactor
from be_lib.studies.in_vitro.sites import FINAL_SITES, SIZE_GROUP, STAGE_GROUP, TO_MOC, custom_site_name, is_accessory

_CUT_TOLERANCE = 0.01
_NGI_CUTS_AT_60 = (8.06, 4.46, 2.82, 1.66, 0.94, 0.55, 0.34)
_NGI_EXPONENTS = (0.54, 0.52, 0.50, 0.47, 0.53, 0.60, 0.67)
"""At Q L/min, a stage's cut is its cut at 60 L/min times (60/Q) to this power. See the manual's page of methods."""
_PUBLISHED_NGI_CUTS = {
    15.0: (14.1, 8.61, 5.39, 3.30, 2.08, 1.36, 0.98),
    30.0: (11.72, 6.40, 3.99, 2.30, 1.36, 0.83, 0.54),
}
_ANDERSEN_CUTS = (9.0, 5.8, 4.7, 3.3, 2.1, 1.1, 0.7, 0.4)
LITRES_PER_MINUTE = r"(?:s?lpm|l(?:it(?:er|re)s?)?\W*(?:per ?)?min(?:ute|-1|⁻¹)?|l/m\b)"
"""Matches L/min, L / min, LPM, SLPM, L·min⁻¹ and litres per minute, among others."""
_FLOW = re.compile(rf"([0-9]+(?:[.,][0-9]+)?) *{LITRES_PER_MINUTE}", re.IGNORECASE)
FLOW_LABEL = r"(?:flow(?:[ _]?rate)?|q)[ _=:-]*"
"""Matches what stands before the number in "Flow 30" or "Q=30"."""
_NUMBER = re.compile(rf"(?:{FLOW_LABEL})?([0-9]+(?:\.[0-9]+)?)", re.IGNORECASE)
_USUAL_FLOWS = (15, 28.3, 30, 60, 90, 100)


class SiteError(ValueError):
    """A site does not fit the impactor, or the other sites."""

    def __init__(self, site: str, cause: str) -> None:
        super().__init__(cause)
        self.site = site


@dataclass(frozen=True)
class Impactor:
    """Each of `stages` collects what passed the stage above and is larger than its cut. `finals` collect the rest."""

    label: str
    stages: tuple[str, ...]
    cutoffs_um: tuple[float, ...]
    finals: tuple[str, ...]
    id: str | None = None
    """Its name in a config, unless the config gives it by its cuts."""
    expected_finals: tuple[str, ...] = ()
    """Those of a Next Generation Impactor's `finals` whose absence from a table is queried."""

    def cut_at_or_below(self, size_um: float) -> float | None:
        return next((cut for cut in self.cutoffs_um if cut <= size_um), None)

    def sites_below(self, cut_um: float) -> list[str]:
        """Return the sites that collect what passes the stage with this cut."""
        return [*self.stages[self.cutoffs_um.index(cut_um) + 1 :], *self.finals]

    def _position_below(self, site: str, size: str) -> int:
        """Return the position of the first stage that holds only what is under this size."""
        for position, cut in enumerate(self.cutoffs_um, 1):
            if isclose(cut, float(size), rel_tol=_CUT_TOLERANCE) or round(cut, 2) == float(size):
                return position
        raise SiteError(site, f"the {self.label} has no cut at {size} µm")

    def _positions(self, site: str) -> range:
        """Return the positions of the stages that a site covers, from the top. The filter counts as the last."""
        names = [*self.stages, "filter"]
        if site in self.stages or site in self.finals:
            position = names.index(site if site in self.stages else "filter")
            return range(position, position + 1)
        if sizes := SIZE_GROUP.fullmatch(site):
            smallest = sizes[1] or sizes[3]
            largest = sizes[2] or sizes[4]
            start = self._position_below(site, largest) if largest else 0
            return range(start, self._position_below(site, smallest) if smallest else len(names))
        ends = STAGE_GROUP.fullmatch(site.replace(TO_MOC, " to filter"))
        if ends and f"stage {ends[1]}" in names and ends[2] in names:
            return range(names.index(f"stage {ends[1]}"), names.index(ends[2]) + 1)
        raise SiteError(site, f"the {self.label} has no such site")

    def as_sampled(self, sites: Iterable[str]) -> "Impactor":
        """Return this impactor as the laboratory used it: each group of pooled stages among `sites` becomes one stage.

        A group has the cut of its last, finest stage. One that includes the filter has no cut, and collects the rest.
        Raises SiteError for a site that the impactor lacks, or one that is counted twice.
        """
        covered = {site: self._positions(site) for site in dict.fromkeys(sites) if not is_accessory(site)}
        groups = {site: positions for site, positions in covered.items() if site not in (*self.stages, *self.finals)}
        for group, positions in groups.items():
            if not positions:
                raise SiteError(group, "a group runs from a higher stage down to a lower one")
            for other in covered:
                follows_the_group = other == "filter" and group.endswith(TO_MOC)
                if other != group and not follows_the_group and set(covered[other]) & set(positions):
                    raise SiteError(
                        group,
                        f"this holds {other}, which is also given separately; remove one, "
                        f"so that the mass is counted once",
                    )
        names = [*self.stages, self.finals[0]]
        for group, positions in groups.items():
            names[positions.start : positions.stop] = [group] * len(positions)
        # A group's name is repeated, so the last of its cuts is the one that stays.
        cuts = {name: cut for name, cut in zip(names, self.cutoffs_um, strict=False) if name != names[-1]}
        finals = self.finals
        if names[-1] in groups:
            finals = (names[-1], "filter") if "filter" in covered else (names[-1],)
        return replace(self, stages=tuple(cuts), cutoffs_um=tuple(cuts.values()), finals=finals)


def known_impactor(id: str) -> Impactor:
    """Return the impactor that a config or a guidance names, such as ngi-60."""
    make, _, flow = id.partition("-")
    if make == "andersen":
        stages = tuple(f"stage {number}" for number in range(8))
        return Impactor(f"Andersen impactor at {flow} L/min", stages, _ANDERSEN_CUTS, ("filter",), id)
    scaled = tuple(cut * (60 / float(flow)) ** x for cut, x in zip(_NGI_CUTS_AT_60, _NGI_EXPONENTS, strict=True))
    cuts = _PUBLISHED_NGI_CUTS.get(float(flow), scaled)
    stages = tuple(f"stage {number}" for number in range(1, 8))
    # The micro-orifice collector (MOC) alone is usual, but at 15 L/min a filter goes with it.
    expected_finals = FINAL_SITES if flow == "15" else ("moc",)
    label = f"Next Generation Impactor at {flow} L/min"
    return Impactor(label, stages, cuts, FINAL_SITES, id=id, expected_finals=expected_finals)


def ngi_at(flow: float) -> str | None:
    """Return the name of the Next Generation Impactor at a flow, if its cuts there are known."""
    return f"ngi-{flow:g}" if flow in _PUBLISHED_NGI_CUTS or NGI_FLOWS[0] <= flow <= NGI_FLOWS[1] else None


def flow_in(text: str, *, any_number: bool = False) -> float | None:
    """Return the flow in L/min that a text names.

    A number with no unit, as in "30" or "Flow 30", counts if it is a usual flow, or with `any_number`.
    """
    if flow := _FLOW.search(text):
        return float(flow[1].replace(",", "."))
    number = _NUMBER.fullmatch(text)
    return float(number[1]) if number and (any_number or float(number[1]) in _USUAL_FLOWS) else None


def flows_of(conditions: Collection[str], stated: Iterable[Impactor | None]) -> dict[str, float | None]:
    """Return the flow that each condition names. If one is a usual flow or an impactor's, every number is a flow."""
    known = {*_USUAL_FLOWS, *(flow_in(impactor.label) for impactor in stated if impactor)} - {None}
    are_flows = any(flow_in(condition, any_number=True) in known for condition in conditions)
    return {condition: flow_in(condition, any_number=are_flows) for condition in conditions}


def _impactor(stated: str | OwnImpactor) -> Impactor:
    if isinstance(stated, str):
        return known_impactor(stated)
    return Impactor(
        stated.name, tuple(map(custom_site_name, stated.cuts_um)), tuple(stated.cuts_um.values()), FINAL_SITES
    )


def impactor_under(options: InVitroAnalysis, condition: str | None) -> Impactor | None:
    by_condition = {name.casefold(): stated for name, stated in options.impactor_by_condition.items()}
    stated = by_condition.get((condition or "").casefold(), options.impactor)
    return _impactor(stated) if stated else None


def custom_sites_in(options: InVitroAnalysis) -> tuple[str, ...]:
    """Return the stages of the impactors that the config describes."""
    stated = (options.impactor, *options.impactor_by_condition.values())
    return tuple(site for item in stated if isinstance(item, OwnImpactor) for site in _impactor(item).stages)

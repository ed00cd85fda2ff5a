"""Structure: a large effect of something that should have none, such as the period or the order of the subjects.

Each type of study lists its `Response`s: values, and the ways to divide them that should make no difference.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import exp, log
from typing import Any

import numpy as np

from be_lib.stats.distributions import Floats
from be_lib.stats.patterns import Codes, Flags, group_means, interaction_of, shift_of, two_clusters
from be_lib.studies.core.outcome import Query, SensitivityAnalysis
from be_lib.studies.core.query import SINGLE_STUDIES, QueryKind

ALPHA = 0.002
MIN_UNITS_ON_EACH_SIDE = 4
CUTS_IN_AN_ORDER = np.linspace(1 / 6, 5 / 6, 17)
"""As fractions of the units. Nearer to an end, one or two outliers could pass for a shift."""
MIN_GAP_IN_SDS = 3
MIN_VALUES_FOR_CLUSTERS = 18

MODERATE_FOLD = 1.25
FOLD_BETWEEN_PERIODS = 1.35
LARGE_FOLD = 1.5
VERY_LARGE_FOLD = 2
HOURS_FAR_APART = 2

UNEXPECTED_EFFECT = QueryKind(
    "unexpected_effect",
    "every_study",
    topic="patterns",
    only_in=SINGLE_STUDIES,
    rule=f"A factor that should have no effect has a large one, by a t-test at a level of {ALPHA} for all such tests "
    f"together, or as two clusters with a gap of {MIN_GAP_IN_SDS} SDs. In PK: the test/reference ratio shifts "
    f"{MODERATE_FOLD}-fold along the order of the subjects, or {LARGE_FOLD}-fold by their demographics; one period is "
    f"{FOLD_BETWEEN_PERIODS} times the others; exposure differs {VERY_LARGE_FOLD}-fold by sequence, group or order of "
    f"subjects; or the products' half-lives are {MODERATE_FOLD}-fold apart, or their Tmax {VERY_LARGE_FOLD}-fold "
    f"({LARGE_FOLD}-fold if that is {HOURS_FAR_APART} h or more). In vitro: a product's values differ "
    f"{LARGE_FOLD}-fold by batch, life stage, order of containers or cluster, or {MODERATE_FOLD}-fold if the "
    "conclusion changes without that difference. In a clinical study: the difference between test and reference "
    "shifts by 1 SD along the order of the subjects.",
    reason="The overall mean then represents no part of the data, and a scaled limit is widened. Small effects of "
    "periods and batches are ordinary. About 1 sound study in 1,000 is queried.",
)


@dataclass(frozen=True)
class Division:
    """A way to divide values in two. The `members` are those at one `level` of a `factor`, or from that level on."""

    factor: str
    level: str
    members: Flags


@dataclass(frozen=True)
class Response:
    """Values that none of the `divisions` should shift by `min_shift`, within their `strata`.

    `what` is the kind of value, for the wording, and `label` names the measure. Unless `is_logged` is False, the values
    are logs. With `may_cluster`, they are also searched for two clusters that no division explains.
    """

    what: str
    id: str
    label: str
    values: Floats
    divisions: Sequence[Division]
    strata: Codes
    min_shift: float
    may_cluster: bool = False
    is_logged: bool = True
    is_test: Flags | None = None
    """Given for parallel arms, where it is the difference between the arms that should not shift."""


@dataclass(frozen=True)
class Effect:
    response: Response
    division: Division
    shift: float
    p_value: float | None = None

    def query(self, analyses: Sequence[SensitivityAnalysis] = ()) -> Query:
        response = self.response
        size = exp(self.shift) if response.is_logged else self.shift
        place = (response.id, response.what, self.division.factor, self.division.level, f"{size:.2g}")
        facts: dict[str, Any] = {"factor": self.division.factor, "level": self.division.level, "size": size}
        facts |= {"what": response.what, "measure": response.label, "p_value": self.p_value}
        return UNEXPECTED_EFFECT.query(*place, analyses=analyses, members=int(self.division.members.sum()), **facts)


def by_level(factor: str, labels: Iterable[object]) -> list[Division]:
    """Set each level of a factor against the others. Of two levels, the second is enough."""
    texts = np.array([str(label) for label in labels])
    levels = list(dict.fromkeys(texts.tolist()))
    return [Division(factor, level, texts == level) for level in (levels if len(levels) > 2 else levels[1:])]


def along_the_order(factor: str, names: Sequence[str]) -> list[Division]:
    """Set the later units against the earlier, at places spread evenly along their order."""
    cuts = np.unique((len(names) * CUTS_IN_AN_ORDER).round().astype(int))
    return [Division(factor, names[cut], np.arange(len(names)) >= cut) for cut in cuts if 0 < cut < len(names)]


def _testable(response: Response) -> list[Division]:
    most = len(response.values) - MIN_UNITS_ON_EACH_SIDE
    return [division for division in response.divisions if MIN_UNITS_ON_EACH_SIDE <= division.members.sum() <= most]


def _clearest_effect(response: Response, alpha: float) -> Effect | None:
    """Return the most significant of the large effects; failing that, any two clusters.

    `alpha` is this response's part of the overall level. It is divided again among the divisions (Bonferroni).
    """
    divisions = _testable(response)
    effects = []
    for division in divisions:
        if response.is_test is None:  # not a study of parallel arms
            shift, p_value = shift_of(response.values, division.members, response.strata)
        else:
            centred = response.values - group_means(response.values, response.strata)
            shift, p_value = interaction_of(centred, division.members, response.is_test)
        if abs(shift) > response.min_shift and p_value * len(divisions) < alpha:
            effects.append(Effect(response, division, shift, p_value))
    if effects:
        return min(effects, key=lambda effect: effect.p_value or 0)
    if response.may_cluster and len(response.values) >= MIN_VALUES_FOR_CLUSTERS:
        clusters = two_clusters(response.values, min_fold=exp(response.min_shift), min_gap_in_sds=MIN_GAP_IN_SDS)
        if clusters:
            higher = Division("cluster", "", response.values > log(clusters.boundary))
            return Effect(response, higher, log(clusters.higher / clusters.lower))
    return None


def large_effects(responses: Sequence[Response]) -> Iterator[Effect]:
    """Yield the clearest large effect on each response that has one. The responses share the level of the tests."""
    tested = sum(bool(response.divisions) for response in responses)
    for response in responses:
        if effect := _clearest_effect(response, ALPHA / max(tested, 1)):
            yield effect


def one_query_for_each_kind(effects: Iterable[Effect]) -> Iterator[Query]:
    """Yield a query for the first effect on each kind of value, since one cause moves Cmax and AUC alike."""
    by_kind: dict[str, Effect] = {}
    for effect in effects:
        by_kind.setdefault(effect.response.what, effect)
    return (effect.query() for effect in by_kind.values())

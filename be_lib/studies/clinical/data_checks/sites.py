"""Sites: how much each weighs in the means, and whether they agree."""

import math
from collections import Counter

from be_lib.studies.clinical.comparisons import analysed_rows
from be_lib.studies.clinical.data_checks.common import repeat_with
from be_lib.studies.clinical.definitions import EQUIVALENCE
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.subjects import pool_sites, randomized
from be_lib.studies.core.needs import Need
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.data_checks import subgroups

MIN_FRACTION_OF_MEDIAN_SITE = 0.5
"""The median is over subjects, of the size of their site."""

_SITES = Need("several sites", lambda result: len(result.sites("site")) > 1)
SMALL_SITES = QueryKind(
    "small_sites",
    "clinical",
    topic="analysis",
    needs=(_SITES,),
    rule=f"Some sites are under {MIN_FRACTION_OF_MEDIAN_SITE:.0%} of the size of the median subject's site, and the "
    "conclusion changes when they are pooled.",
    reason="Sites are weighted equally in the means, whatever their size.",
)
SITES_POOLED = QueryKind(
    "sites_pooled",
    "clinical",
    topic="analysis",
    needs=(_SITES,),
    rule="Sites are pooled by `pool_sites_below`, and the conclusion changes when no sites are pooled.",
    reason="Pooling changes the weight of each subject in the means.",
)
SITES_DISAGREE = QueryKind(
    "sites_disagree",
    "clinical",
    topic="analysis",
    needs=(_SITES,),
    rule=f"Among the subjects who are compared for equivalence, treatment × site has p < {subgroups.ALPHA}.",
    reason="Codes that were swapped at one site make two different products look alike.",
)


def small_sites(result: ClinicalResult) -> Observations:
    """Query small sites, if the conclusion changes when they are pooled."""
    site_of_subject = randomized(result.subjects)["site"]
    sizes = Counter(site_of_subject)
    min_size = MIN_FRACTION_OF_MEDIAN_SITE * site_of_subject.map(sizes).median()
    small = [site for site, size in sizes.items() if size < min_size]
    if small:
        pooled = result.subjects["site"].map(pool_sites(sizes, math.ceil(min_size)))
        analysis = repeat_with(result, "sites_pooled", "with the small sites pooled", site=pooled)
        facts = {"sites": small, "subject_count": sum(sizes[site] for site in small), "weight": len(small) / len(sizes)}
        yield from SMALL_SITES.query_if_conclusion_changes(analysis, found=small, **facts)


def sites_pooled_by_the_config(result: ClinicalResult) -> Observations:
    """Query the pooling of sites, if the conclusion changes with every site apart."""
    recorded = result.subjects["siteid"]
    if (recorded != result.subjects["site"]).any():
        min_size = result.config.analysis.pool_sites_below
        analysis = repeat_with(result, "sites_apart", "with no sites pooled", site=recorded)
        yield from SITES_POOLED.query_if_conclusion_changes(analysis, min_size, min_size=min_size)


def sites_that_disagree(result: ClinicalResult) -> Observations:
    """Query a significant treatment × site interaction, naming the two sites whose differences are furthest apart."""
    for endpoint in result.primary_endpoints:
        rows = analysed_rows(result.subjects, endpoint, EQUIVALENCE)
        if found := subgroups.disagreement(rows.rename(columns={"site": "subgroup"})):
            lowest, *_, highest = sorted(found.effects, key=found.effects.__getitem__)
            sites = [lowest, highest]
            differences = [found.effects[site] for site in sites]
            yield SITES_DISAGREE.query(found=sites, sites=sites, differences=differences, p_value=found.p_value)


DATA_CHECKS = (small_sites, sites_pooled_by_the_config, sites_that_disagree)

"""What the screens for copied values share."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from be_lib.phrases import listed
from be_lib.stats.copies import same_runs
from be_lib.studies.outcome import Query
from be_lib.studies.queries.notices import query, query_id
from be_lib.studies.result import Series


def copied_series(series: Sequence[Series]) -> list[tuple[int, int, int]]:
    """Each pair of series that measure the same thing and share a run: their positions, and the values shared."""
    by_measure = defaultdict(list)
    for position, item in enumerate(series):
        by_measure[item.measured].append(position)
    found = []
    for positions in by_measure.values():
        own = [series[position] for position in positions]
        runs = same_runs([item.values for item in own], [(item.table, item.product, item.batch) for item in own])
        found += [(positions[one], positions[other], count) for (one, other), count in runs.items()]
    return found


def copy_query(place: Sequence[str], where: str, pairs: Mapping[str, str], *, overturns: bool = True) -> Query:
    """`pairs` gives each pair's name in the id, and its words in the message."""
    places = listed(dict.fromkeys(pairs.values()), 4, "; ")
    finding = (
        f"The same run of values stands twice in {where}: {places}. Separate measurements do not agree so closely, so "
        "one may be a copy of the other."
    )
    remedy = "Check them against the source records, then correct or answer."
    return query(query_id("copied_values", *place, found=pairs), finding, remedy, overturns=overturns)

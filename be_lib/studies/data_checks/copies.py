"""What the data checks for copied values share."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from be_lib.stats.copies import same_runs
from be_lib.studies.core.needs import Need
from be_lib.studies.core.outcome import Query
from be_lib.studies.core.query import QueryKind
from be_lib.studies.core.result import ValuesInOrder

_TWO_SETS_OF_DATA = Need("two studies", lambda result: not result.outcome.is_filing or len(result.studies) > 1)
COPIED_VALUES = QueryKind(
    "copied_values",
    "every_study",
    topic="patterns",
    needs=(_TWO_SETS_OF_DATA,),
    rule="Two products, batches, containers, subjects, tests or studies have an identical run of at least 4 values. "
    "Or two diaries match for a week that includes 20 changes of score.",
    reason="The run must be so long that rounding alone would produce it less than once in 100,000. The priming "
    "test may legitimately repeat values of the content test.",
    overturns_if="If the values enter a primary comparison",
)


def copied_series(series: Sequence[ValuesInOrder]) -> list[tuple[int, int, int]]:
    """Return each pair of series of one measure that share a run: their two positions, and the length of the run."""
    by_measure = defaultdict(list)
    for position, item in enumerate(series):
        by_measure[item.measured].append(position)
    found = []
    for positions in by_measure.values():
        alike = [series[position] for position in positions]
        runs = same_runs([item.values for item in alike], [(item.table, item.product, item.batch) for item in alike])
        found += [(positions[one], positions[other], count) for (one, other), count in runs.items()]
    return found


def copy_query(place: Sequence[str], where: str, pairs: Mapping[str, str], *, overturns: bool = True) -> Query:
    """Return the query on copies in `where`. `pairs` gives each pair's name in the id, and its name in the message."""
    in_words = list(dict.fromkeys(pairs.values()))
    return COPIED_VALUES.query(*place, found=pairs, overturns=overturns, where=where, pairs=in_words)

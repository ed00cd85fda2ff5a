"""Results that are not in the table, though the rest of it shows that there were some."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from be_lib.phrases import listed
from be_lib.studies.in_vitro.columns import CONTAINER_KEY
from be_lib.studies.in_vitro.result import InVitroResult, TestResult
from be_lib.studies.in_vitro.rows import unit_name
from be_lib.studies.outcome import flag
from be_lib.studies.queries.left_out import rows_kept_out
from be_lib.studies.queries.notices import Notices, query, query_id

FEWEST_THAT_SET_THE_NUMBERING = 3


def _skipped(numbered: Mapping[tuple[str, ...], tuple[str, ...]]) -> list[tuple[str, ...]]:
    """Where most groups are numbered alike, the numbers that another group skips. It may well stop sooner."""
    counts = Counter(numbered.values())
    usual = max(counts, key=lambda names: (counts[names] >= len(numbered) / 2, len(names)))
    if counts[usual] < max(FEWEST_THAT_SET_THE_NUMBERING, len(numbered) / 2):
        return []
    return [
        (*group, name)
        for group, own in numbered.items()
        if set(own) < set(usual)
        for name in usual[: usual.index(own[-1])]
        if name not in own
    ]


def _numbering(frame: pd.DataFrame, within: list[str], column: str) -> dict[tuple[str, ...], tuple[str, ...]]:
    names = frame[column].to_numpy()
    groups = frame.groupby(within, sort=False).indices
    return {key: tuple(dict.fromkeys(names[rows])) for key, rows in groups.items() if isinstance(key, tuple)}


def _lacking_a_spray(test: TestResult) -> list[tuple[str, ...]]:
    """A gap in their numbers, or one product with fewer sprays throughout."""
    if "spray" not in test.table:
        return []
    sprays = _numbering(test.table.frame, [name for name in test.table.key if name != "spray"], "spray")
    usual = {kind: np.median([len(names) for key, names in sprays.items() if key[0] == kind]) for kind in "TR"}
    fewer = [key for key in sprays if usual[key[0]] < max(usual.values())]
    return [key[:3] for key in (*_skipped(sprays), *fewer)]


def _lacking_a_distance(test: TestResult) -> list[tuple[str, ...]]:
    if not (test.test.per_distance and "distance_cm" in test.table):
        return []
    distances = test.table.frame.groupby(CONTAINER_KEY, sort=False)["distance_cm"].nunique()
    return list(distances.index[distances < distances.median()])


def missing_containers(result: InVitroResult) -> Notices:
    tried_back_in = {item.table for item in rows_kept_out(result)}
    for test in (test for test in result.own_tests if test.name not in tried_back_in):
        absent = _skipped(_numbering(test.table.frame, ["product", "batch"], "container"))
        if missing := list(dict.fromkeys([*absent, *_lacking_a_distance(test), *_lacking_a_spray(test)])):
            names = listed((unit_name(*container) for container in missing), 4, "; ")
            finding = (
                f"{test.test.title}: values that the other containers have are absent for {names}. Results that were "
                "left out cannot be tried back in."
            )
            remedy = "Supply them, with an exclusion if need be, or answer why there are none."
            yield query(query_id("missing_containers", test.id, found=map(".".join, missing)), finding, remedy)


def no_back_up_filter(result: InVitroResult) -> Notices:
    """At 15 L/min the collector alone lets the finest particles through."""
    for test in result.tests:
        if (
            test.test.impactor
            and "site" in test.kept
            and not test.kept.frame["site"].str.contains("filter|^under").any()
        ):
            message = "The table has only the MOC, which is taken to include it."
            yield flag(f"back_up_filter/{test.id}", f"{test.test.title}: a back-up filter", met=False, message=message)


SCREENS = (missing_containers, no_back_up_filter)

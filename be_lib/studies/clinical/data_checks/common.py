"""What the clinical data checks share.

A check picks subjects with a Series of True and False, `chosen`, that has a value for each row of the subject table.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from be_lib.studies.clinical.comparisons import compare
from be_lib.studies.clinical.definitions import Arm, comparisons_among
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.core.needs import Need
from be_lib.studies.core.outcome import Comparison, SensitivityAnalysis
from be_lib.studies.core.scenario import Scenario, run_sensitivity_analysis
from be_lib.studies.data_checks import balance

DISPOSITION = Need("a record of who completed the study", lambda result: (result.subjects["completd"] != "").any())
IMBALANCE_ALPHA = 0.002
"""The two-sided level at which test and reference are held to differ in their dropouts or missing data."""


def repeat_with(result: ClinicalResult, id: str, label: str, **columns: Any) -> SensitivityAnalysis:
    """Repeat the primary comparisons with these columns of the subject table replaced, such as `in_pp` or `site`."""

    def analyse() -> Iterator[Comparison]:
        subjects = result.subjects.assign(**columns)
        for endpoint in result.primary_endpoints:
            for planned in comparisons_among(result.arms):
                yield compare(subjects, endpoint, planned).comparison()

    return run_sensitivity_analysis(result, Scenario(id, label, analyse))


def has_primary_value(result: ClinicalResult) -> pd.Series:
    return result.subjects[[endpoint.value_column for endpoint in result.primary_endpoints]].notna().any(axis=1)


def falls_on_one_product(result: ClinicalResult, chosen: pd.Series) -> bool:
    """Return whether test or reference has more of the chosen subjects than chance explains."""
    return balance.falls_on_one_product(chosen.to_numpy(dtype=bool), result.subjects["arm"], IMBALANCE_ALPHA / 2)


def arms_and_sites(subjects: pd.DataFrame) -> Iterator[tuple[str, pd.Index]]:
    """Yield each arm and then each site of these randomized subjects, as a query names it, with its rows' index."""
    for arm, rows in subjects.groupby(subjects["arm"].map(lambda arm: Arm(arm).word)):
        yield f"the {arm} arm", rows.index
    for site, rows in subjects.groupby("siteid"):
        yield f"site {site}", rows.index


def about(result: ClinicalResult, chosen: pd.Series, details: Iterable[object] | None = None) -> dict[str, Any]:
    """Return what a query needs to name the chosen subjects: `found` for its id, and the facts `subjects` and `arms`.

    `details` has a value for each row of the subject table. The id then names that too, as in 007=3.
    """
    rows = result.subjects[chosen]
    subjects = rows["subject"].tolist()
    found = subjects
    if details is not None:
        of_chosen = [detail for detail, is_chosen in zip(details, chosen, strict=True) if is_chosen]
        found = [f"{subject}={detail}" for subject, detail in zip(subjects, of_chosen, strict=True)]
    counts = {arm.word: int((rows["arm"] == arm).sum()) for arm in Arm}
    return {"found": found, "subjects": subjects, "arms": {arm: count for arm, count in counts.items() if count}}

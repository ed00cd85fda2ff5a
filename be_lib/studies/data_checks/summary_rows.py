"""A mean that stands among the data under the number of a subject or container, with no label to show it."""

from collections.abc import Iterator
from math import comb, log10

import numpy as np
import pandas as pd

from be_lib.common.phrases import ranges
from be_lib.inputs.tables.table import InputTable
from be_lib.stats.distributions import Floats
from be_lib.stats.patterns import Codes
from be_lib.stats.summaries import MIN_ROWS_SUMMARIZED, evidence_of_a_mean
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.result import StudyResult

MIN_EVIDENCE = 5.5
"""Less than about 1 in 300,000 by chance, for each of the few ways in which a table is searched."""
LAST_UNITS_SEARCHED = 4
"""A mean may be followed by an SD, a CV and a count."""

SUMMARY_ROWS = QueryKind(
    "summary_rows",
    "every_study",
    topic="files",
    only_in=("in_vitro", "pk"),
    rule=f"One of the last {LAST_UNITS_SEARCHED} subjects or containers of a product or batch is the mean of those "
    "before it.",
    reason="It would add to the sample size and lower the variance. The match must be rarer by chance than about 1 in "
    "300,000.",
    always_overturns=True,
)


def _means_among(matrix: Floats, units: Codes) -> Iterator[tuple[float, int]]:
    """Yield the evidence for, and the number of, any of the last of these units that is the mean of those before it."""
    for last in range(max(MIN_ROWS_SUMMARIZED, len(units) - LAST_UNITS_SEARCHED), len(units)):
        if evidence := evidence_of_a_mean(matrix[units[last]], matrix[units[:last]]):
            yield evidence, units[last]
            return


def _summary_rows(table: InputTable) -> pd.DataFrame | None:
    """Return the rows of the subjects or containers that are the mean of those before them, if there are any."""
    values = [c.name for c in table.spec.columns if (c.is_measurement or c.name == "dissolved") and c.name in table]
    if not values or not ("subject" in table or "container" in table):
        return None
    frame = table.frame[table.marks == ""].sort_values(["_file", "_row"], kind="stable")
    if "subject" in table:
        unit, groupings = ["treatment", "sequence", "subject"], [["treatment"], ["treatment", "sequence"]]
    else:
        unit, groupings = ["product", "batch", "container"], [["product", "batch"], ["product"]]
    alike = [name for name in table.key if name not in ("subject", "period", "product", "batch", "container")]
    unit_numbers = frame.groupby(unit, sort=False, dropna=False).ngroup()
    cells = frame.groupby(alike, sort=False, dropna=False).ngroup() if alike else unit_numbers * 0
    # The matrix and `units` have a row for each unit, in the order of the file.
    matrix = frame[values].groupby([unit_numbers, cells]).first().unstack().to_numpy(dtype=float)
    units = frame[~unit_numbers.duplicated()]
    for grouping in groupings:
        groups = units.groupby(grouping, sort=False).indices.values()
        found = [pair for members in groups for pair in _means_among(matrix, np.asarray(members))]
        if found and sum(evidence for evidence, _ in found) - log10(comb(len(groups), len(found))) > MIN_EVIDENCE:
            return pd.concat([frame[unit_numbers == number] for _, number in found])
    return None


def unlabelled_means(result: StudyResult) -> Observations:
    """Query a last subject or container whose values are the mean of those before it."""
    for table in result.tables.values():
        rows = None if table.spec.is_listing else _summary_rows(table)
        if rows is not None:
            unit = ["subject"] if "subject" in rows else ["batch", "container"]
            names = ["/".join(key) for key in rows[unit].drop_duplicates().to_numpy()]
            found = [name.replace("/", ".") for name in names]
            yield SUMMARY_ROWS.query(
                table.name, found=found, table=table.name, unit=unit[-1], names=names, rows=ranges(rows["_row"])
            )


DATA_CHECKS = (unlabelled_means,)

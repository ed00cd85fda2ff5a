"""Values far outside the rest of their product, and values that may be logs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from be_lib.inputs.tables import plain
from be_lib.phrases import listed
from be_lib.stats.outliers import far_out
from be_lib.studies.in_vitro.comparisons import compare
from be_lib.studies.in_vitro.result import InVitroResult, MeasureResult, TestResult
from be_lib.studies.in_vitro.rows import unit_name
from be_lib.studies.in_vitro.screens.again import comparisons_on, comparisons_with
from be_lib.studies.in_vitro.tables import CONTAINER_KEY, value_columns
from be_lib.studies.outcome import SecondAnalysis
from be_lib.studies.queries.notices import Notices, query, query_id, second_analysis

EXTREME_FOLD = 1.5
EXTREME_FOLD_ON_A_SITE = 4
LEAST_SHARE_ON_A_SITE = 0.02
CHANCE_PER_STUDY = 0.005
CONTAINERS_THAT_MAKE_A_BATCH = 3
SIZE_OF_LOGS = (2, 8)
LARGEST_CV_OF_LOGS = 0.02


@dataclass(frozen=True)
class _Extreme:
    """`cell` tells it from the container's other values, if it has others."""

    container: tuple[str, str, str]
    cell: str
    text: str


def _far_rows(rows: pd.DataFrame, column: str, alike: list[str], fold: float, chance: float) -> Iterator[pd.Series]:
    """Each row far from those `alike`, with their median as `typical`."""
    values = rows[column].to_numpy(dtype=float)
    logs = np.log(np.where(values > 0, values, np.nan))
    for positions in rows.groupby(alike, sort=False).indices.values():
        for position in positions[far_out(logs[positions], fold=fold, chance=chance)]:
            typical = pd.Series({"typical": np.nanmedian(values[positions])})
            yield pd.concat([rows.iloc[position], typical])


def _matters_on_its_site(test: TestResult, row: pd.Series) -> bool:
    """Traces near the limit of quantification scatter widely, and move no result."""
    frame = test.kept.frame
    sized = frame["mass"][frame["site"].str.match("stage|moc|filter")].sum() / len(test.units)
    return bool(max(row["mass"], row["typical"]) >= LEAST_SHARE_ON_A_SITE * sized)


def _extremes_as_measured(test: TestResult, chance: float) -> Iterator[_Extreme]:
    table, is_impactor = test.kept, "site" in test.kept
    conditions = [name for name in table.key if name not in CONTAINER_KEY]
    alike = ["product", *(name for name in conditions if name != "spray")]
    columns = [column for column in value_columns(test.test) if column.name in table]
    for column in columns:
        fold = EXTREME_FOLD_ON_A_SITE if is_impactor else EXTREME_FOLD
        for row in _far_rows(table.frame, column.name, alike, fold, chance):
            if is_impactor and not _matters_on_its_site(test, row):
                continue
            cell = [plain(row[name]) for name in conditions if table.frame[name].nunique() > 1]
            text = (
                f"{column.label} is {plain(row[column.name])} ({row['_file']} row {row['_row']}), where the product's "
                f"median is {row['typical']:.4g}"
            )
            name = ".".join([column.name, *cell] if len(columns) > 1 else cell)
            yield _Extreme(tuple(row[CONTAINER_KEY]), name, text)


def _extremes_as_derived(measure: MeasureResult, chance: float) -> Iterator[_Extreme]:
    for row in _far_rows(measure.values, "value", ["product", "stage"], EXTREME_FOLD, chance):
        text = f"{measure.variable} is {row['value']:.4g}, where the product's median is {row['typical']:.4g}"
        yield _Extreme(tuple(row[CONTAINER_KEY]), measure.name, text)


def _extremes(test: TestResult, chance: float) -> list[_Extreme]:
    found = list(_extremes_as_measured(test, chance))
    explained = {item.container for item in found}
    for measure in test.measures:
        if measure.measure.method != "described" and (measure.name not in test.kept or "site" in test.kept):
            found += [item for item in _extremes_as_derived(measure, chance) if item.container not in explained]
    return found


def _without(result: InVitroResult, test: TestResult, found: Sequence[_Extreme], id: str, which: str) -> SecondAnalysis:
    frame = test.kept.frame
    rows = frame[~pd.MultiIndex.from_frame(frame[CONTAINER_KEY]).isin([item.container for item in found])]
    label = f"without the {which} with an extreme value"
    return second_analysis(result.outcome, f"{id}/{test.id}", label, lambda: comparisons_on(result, test, rows))


def _by_cause(found: Sequence[_Extreme]) -> Iterator[tuple[str, str, list[_Extreme]]]:
    """The end of an id, a place and its values: one for each container, or for a batch that has several."""
    for kind, batch in dict.fromkeys(item.container[:2] for item in found):
        own = [item for item in found if item.container[:2] == (kind, batch)]
        containers = list(dict.fromkeys(item.container[2] for item in own))
        place = unit_name(kind, batch)
        if len(containers) >= CONTAINERS_THAT_MAKE_A_BATCH:
            yield query_id(kind, batch, found=containers), f"{place}, containers {listed(containers)}", own
            continue
        for container in containers:
            values = [item for item in own if item.container[2] == container]
            id = query_id(kind, batch, container, found=(item.cell for item in values))
            yield id, f"{place}, container {container}", values


def extreme_values(result: InVitroResult) -> Notices:
    chance = CHANCE_PER_STUDY / sum(test.cells.size for test in result.tests)
    for test in result.tests:
        if not (found := _extremes(test, chance)):
            continue
        seconds = [_without(result, test, found, "without_extremes", "containers")]
        # A wild test value and a wild reference value may cancel; the first may be true and the second a slip.
        if 0 < len(in_reference := [item for item in found if item.container[0] == "R"]) < len(found):
            seconds.append(_without(result, test, in_reference, "without_reference_extremes", "reference containers"))
        yield from seconds
        for id, place, values in _by_cause(found):
            why = "A wild reference value widens the scaled limit." if values[0].container[0] == "R" else ""
            texts = listed((item.text for item in values), 3, "; ")
            finding = f"{test.test.title}, {place}: {texts}. It may be a slip. {why}".strip()
            yield query(f"extreme_value/{test.id}/{id}", finding, seconds=seconds)


def _looks_like_logs(measure: MeasureResult) -> bool:
    reference = measure.values["value"][measure.values["product"] == "R"]
    is_small = measure.values["value"].between(*SIZE_OF_LOGS).all()
    return bool(not measure.unit and is_small and reference.std() / reference.mean() < LARGEST_CV_OF_LOGS)


def _as_logs(measure: MeasureResult) -> MeasureResult:
    values = measure.values.assign(value=np.exp(measure.values["value"]))
    pbe, batch_means = compare(values, measure.measure)
    return replace(measure, values=values, pbe=pbe, batch_means=batch_means)


def values_that_may_be_logs(result: InVitroResult) -> Notices:
    """With no label and no unit to go by, they are asked about only if it decides."""
    for test in result.tests:
        sources = result.config.tables().get(test.id, ())
        if all(source.scale == "log" or source.states_original_scale for source in sources):
            continue
        if suspects := tuple(_as_logs(measure) for measure in test.measures if _looks_like_logs(measure)):
            comparisons = list(comparisons_with(result, [replace(test, measures=suspects)]))
            id = query_id("may_be_logs", test.id)
            second = second_analysis(result.outcome, id, "taken as natural logs", comparisons.copy)
            if second.turns:
                yield second
                finding = f"{test.test.title}: the values are as small and as alike as logs would be."
                remedy = "Give the original values, or state `scale: log` or `scale: original`."
                yield query(id, finding, remedy, seconds=[second])


SCREENS = (extreme_values, values_that_may_be_logs)

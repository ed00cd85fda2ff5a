"""Values far from the rest of their product, and reference values that widen the scaled limit of PBE."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import PureWindowsPath

import numpy as np
import pandas as pd

from be_lib.common.criteria import BE_LIMITS
from be_lib.inputs.tables.table import plain
from be_lib.stats.outliers import far_out
from be_lib.studies.core.needs import unless_raised
from be_lib.studies.core.outcome import Query, SensitivityAnalysis
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.in_vitro.comparisons import repeat_on_rows
from be_lib.studies.in_vitro.data_checks.needs import PBE, SINGLE_VALUES
from be_lib.studies.in_vitro.data_checks.scales import clusters_in_both_products
from be_lib.studies.in_vitro.result import InVitroResult, MeasureResult, TestResult
from be_lib.studies.in_vitro.sites import is_accessory
from be_lib.studies.in_vitro.specs import CONTAINER_KEY

EXTREME_FOLD = 1.5
EXTREME_FOLD_ON_A_SITE = 4
MIN_FRACTION_OF_SIZED_MASS = 0.02
FALSE_ALARMS_PER_STUDY = 0.005
MIN_CONTAINERS_FOR_A_BATCH_QUERY = 3

OUTLIER_FOLD = 1.2
OUTLIER_FALSE_ALARMS_PER_MEASURE = 0.05
MAX_FRACTION_OF_VARIANCE_LEFT = 1 / 3

MAX_REFERENCE_SIGMA = 0.3
MAX_SIGMA_RATIO = 4

EXTREME_VALUE = QueryKind(
    "extreme_value",
    "in_vitro",
    topic="values",
    needs=(SINGLE_VALUES,),
    rule=f"A value is an outlier, and over {EXTREME_FOLD} times from its product's median. A mass on an impactor's "
    f"deposition site must be {EXTREME_FOLD_ON_A_SITE} times from it, and it or the median at least "
    f"{MIN_FRACTION_OF_SIZED_MASS:.0%} of the sized mass. The analysis is repeated without those containers.",
    reason="One value in 30 must be off by a factor of 1.7 to raise σR over 0.1. Traces on an impactor scatter widely.",
)
REFERENCE_OUTLIERS = QueryKind(
    "reference_outliers",
    "in_vitro",
    topic="values",
    needs=(PBE, unless_raised("extreme_value")),
    rule=f"Under reference scaling, reference values are {OUTLIER_FOLD} times from their median, and are outliers at "
    f"a level of 1 study in {1 / OUTLIER_FALSE_ALARMS_PER_MEASURE:.0f}. They make up "
    f"{1 - MAX_FRACTION_OF_VARIANCE_LEFT:.0%} of the reference's variance, and the conclusion changes without them.",
    reason="They widen the scaled limit.",
)
SCATTERED_REFERENCE = QueryKind(
    "scattered_reference",
    "in_vitro",
    topic="patterns",
    needs=(PBE,),
    rule=f"σR is over {MAX_REFERENCE_SIGMA}, and over {MAX_SIGMA_RATIO} times σT.",
    reason="When half of the values are wrong, as in another unit, none stands out, and the scaled limit is very wide.",
    overturns_if=f"If the ratio is outside {BE_LIMITS[0]:.0%} to {BE_LIMITS[1]:.0%}",
)


@dataclass(frozen=True)
class ExtremeMeasurement:
    """A value that is far from its product's `median`. One that was derived has no `file` or `row`.

    `name_in_id` tells it from the container's other values, as in "d90.E=412".
    """

    product: str
    batch: str
    container: str
    name_in_id: str
    measure: str
    value: float
    median: float
    file: str | None = None
    row: int | None = None

    @property
    def container_key(self) -> tuple[str, str, str]:
        return self.product, self.batch, self.container


def _far_rows(
    rows: pd.DataFrame, column: str, group_by: list[str], fold: float, chance: float
) -> Iterator[tuple[pd.Series, float]]:
    """Yield each row whose value is far from the others of its group, with the median of that group."""
    values = rows[column].to_numpy(dtype=float)
    logs = np.log(np.where(values > 0, values, np.nan))
    for group in rows.groupby(group_by, sort=False).indices.values():
        positions = np.asarray(group, dtype=np.int64)
        for position in positions[far_out(logs[positions], fold=fold, chance=chance)]:
            yield rows.iloc[int(position)], float(np.nanmedian(values[positions]))


def _is_trace(test: TestResult, mass: float) -> bool:
    """Return whether a mass is so small a fraction of an impactor's sized mass that it can move no result."""
    frame = test.kept.frame
    is_sized = ~frame["site"].map(is_accessory).astype(bool)
    sized_mass_per_run = frame["mass"][is_sized].sum() / len(test.determinations)
    return bool(mass < MIN_FRACTION_OF_SIZED_MASS * sized_mass_per_run)


def _measured_extremes(test: TestResult, chance: float) -> Iterator[ExtremeMeasurement]:
    """Yield the extreme values in a test's table, among those of one product, life stage, distance and site."""
    table = test.kept
    is_impactor = "site" in table
    fold = EXTREME_FOLD_ON_A_SITE if is_impactor else EXTREME_FOLD
    within_container = [name for name in table.key if name not in CONTAINER_KEY]
    group_by = ["product", *(name for name in within_container if name != "spray")]
    columns = test.value_columns
    for column in columns:
        for row, median in _far_rows(table.frame, column.name, group_by, fold, chance):
            value = row[column.name]
            if is_impactor and _is_trace(test, max(row["mass"], median)):
                continue
            levels = [plain(row[name]) for name in within_container if table.frame[name].nunique() > 1]
            place = ".".join([column.name, *levels] if len(columns) > 1 else levels)
            name_in_id = f"{place}={plain(value)}" if place else plain(value)
            # The name alone, since the results must not depend on the folder that the file was in.
            file = PureWindowsPath(row["_file"]).name
            product, batch, container = row[CONTAINER_KEY]
            yield ExtremeMeasurement(
                product,
                batch,
                container,
                name_in_id,
                column.label,
                value=value,
                median=median,
                file=file,
                row=row["_row"],
            )


def _extremes_of_measure(measure: MeasureResult, fold: float, chance: float) -> Iterator[ExtremeMeasurement]:
    """Yield a measure's outliers, among the values of one product and life stage that enter the comparison.

    An outlier is over `fold` times from their median, and so far out that a sound value has only this `chance` of it.
    """
    for row, median in _far_rows(measure.values, "value", ["product", "stage"], fold, chance):
        product, batch, container = row[CONTAINER_KEY]
        name_in_id = f"{measure.name}={row['value']:.3g}"
        yield ExtremeMeasurement(
            product, batch, container, name_in_id, measure.variable, value=row["value"], median=median
        )


def _extremes_of(test: TestResult, chance: float) -> list[ExtremeMeasurement]:
    """Return the extreme values as measured, and the extreme derived values of the other containers."""
    extremes = list(_measured_extremes(test, chance))
    explained = {extreme.container_key for extreme in extremes}
    for measure in test.measures:
        is_derived = measure.name not in test.kept or "site" in test.kept
        if is_derived and measure.results:
            derived = _extremes_of_measure(measure, EXTREME_FOLD, chance)
            extremes += [extreme for extreme in derived if extreme.container_key not in explained]
    return extremes


def _of_the_reference(extremes: Sequence[ExtremeMeasurement]) -> list[ExtremeMeasurement]:
    return [extreme for extreme in extremes if extreme.product == "R"]


def without_containers(rows: pd.DataFrame, extremes: Sequence[ExtremeMeasurement]) -> pd.DataFrame:
    containers = [extreme.container_key for extreme in extremes]
    return rows[~pd.MultiIndex.from_frame(rows[CONTAINER_KEY]).isin(containers)]


def _remaining(test: TestResult, extremes: Sequence[ExtremeMeasurement]) -> TestResult:
    """Return the test without the containers that have these values."""
    if not extremes:
        return test
    measures = tuple(measure.with_values(without_containers(measure.values, extremes)) for measure in test.measures)
    return replace(test.with_rows(without_containers(test.kept.frame, extremes)), measures=measures)


def _repeat_without(
    result: InVitroResult, test: TestResult, extremes: Sequence[ExtremeMeasurement], id: str, containers: str
) -> SensitivityAnalysis:
    """Repeat a test without the containers that have these values. `containers` is what the label calls them."""
    rows = without_containers(test.kept.frame, extremes)
    label = f"without the {containers} with an extreme value"
    return repeat_on_rows(result, f"{id}/{test.id}", label, test, rows)


def _are_most_of_the_variance(measure: MeasureResult, outliers: Sequence[ExtremeMeasurement]) -> bool:
    """Return whether the outliers make up most of the reference's variance, as the tails of a wide spread do not."""
    reference = measure.values[measure.values["product"] == "R"]
    variance = np.log(reference["value"]).var()
    variance_left = np.log(without_containers(reference, outliers)["value"]).var()
    return bool(variance_left < MAX_FRACTION_OF_VARIANCE_LEFT * variance)


def _reference_outliers(result: InVitroResult, test: TestResult) -> Observations:
    """Query milder outliers of the reference under scaling, if the conclusion changes without them."""
    outliers = []
    for measure in test.measures:
        if measure.pbe and measure.pbe.is_reference_scaled:
            chance = OUTLIER_FALSE_ALARMS_PER_MEASURE / len(measure.values)
            candidates = _of_the_reference(list(_extremes_of_measure(measure, OUTLIER_FOLD, chance)))
            if candidates and _are_most_of_the_variance(measure, candidates):
                outliers += candidates
    if outliers:
        analysis = _repeat_without(result, test, outliers, "without_reference_outliers", "reference containers")
        names = [f"{outlier.batch}.{outlier.container}.{outlier.name_in_id}" for outlier in outliers]
        yield from REFERENCE_OUTLIERS.query_if_conclusion_changes(
            analysis, test.id, found=names, title=test.title, outliers=outliers
        )


def _scattered_reference(test: TestResult, remaining: TestResult) -> Observations:
    """Query each measure in which the `remaining` reference values vary widely, and far more than the test product."""
    for measure, of_remaining in zip(test.measures, remaining.measures, strict=True):
        pbe, rest = measure.pbe, of_remaining.pbe
        if pbe and rest and rest.reference.sigma > max(MAX_REFERENCE_SIGMA, MAX_SIGMA_RATIO * rest.test.sigma):
            yield SCATTERED_REFERENCE.query(
                measure.id,
                f"{pbe.reference.sigma:.1f}",
                overturns=not all(BE_LIMITS[0] <= ratio <= BE_LIMITS[1] for ratio in (pbe.ratio, rest.ratio)),
                measure=measure.label,
                sigma_r=pbe.reference.sigma,
                sigma_t=pbe.test.sigma,
            )


def _grouped_for_queries(extremes: Sequence[ExtremeMeasurement]) -> Iterator[list[ExtremeMeasurement]]:
    """Yield the extreme values of each container, or those of a whole batch if many of its containers have one."""
    for batch in dict.fromkeys((extreme.product, extreme.batch) for extreme in extremes):
        in_batch = [extreme for extreme in extremes if (extreme.product, extreme.batch) == batch]
        containers = dict.fromkeys(extreme.container for extreme in in_batch)
        if len(containers) >= MIN_CONTAINERS_FOR_A_BATCH_QUERY:
            yield in_batch
        else:
            for container in containers:
                yield [extreme for extreme in in_batch if extreme.container == container]


def _query_on(
    test: TestResult, extremes: Sequence[ExtremeMeasurement], analyses: Sequence[SensitivityAnalysis]
) -> Query:
    """Return the query on the extreme values of one container, or of several containers of one batch."""
    containers = list(dict.fromkeys(extreme.container for extreme in extremes))
    place = [test.id, extremes[0].product, extremes[0].batch]
    if len(containers) == 1:
        place += containers
        names = [extreme.name_in_id for extreme in extremes]
    else:
        names = [f"{extreme.container}.{extreme.name_in_id}" for extreme in extremes]
    return EXTREME_VALUE.query(
        *place, found=names, analyses=analyses, title=test.title, containers=containers, extremes=extremes
    )


def extreme_values(result: InVitroResult) -> Observations:
    """Query each container that has an extreme value, and repeat its test without those containers.

    Then look among the other reference containers for milder values that widen the scaled limit, unless extreme values
    of the reference already put the conclusion in doubt.
    """
    values_in_study = sum(test.cells.size for test in result.single_value_tests)
    chance = FALSE_ALARMS_PER_STUDY / max(values_in_study, 1)
    for test in result.single_value_tests:
        if any(map(clusters_in_both_products, test.measures)):
            continue  # That is the cause, and is queried as `mixed_scales`.
        extremes = _extremes_of(test, chance)
        in_reference = _of_the_reference(extremes)
        analyses = [_repeat_without(result, test, extremes, "without_extremes", "containers")] if extremes else []
        # Extremes of the two products may cancel, though that of the test is true and that of the reference a slip.
        if 0 < len(in_reference) < len(extremes):
            id = "without_reference_extremes"
            analyses.append(_repeat_without(result, test, in_reference, id, "reference containers"))
        if not (in_reference and any(analysis.changes_conclusion or analysis.failure for analysis in analyses)):
            remaining = _remaining(test, in_reference)
            yield from _reference_outliers(result, remaining)
            yield from _scattered_reference(test, remaining)
        yield from analyses
        for group in _grouped_for_queries(extremes):
            yield _query_on(test, group, analyses)


DATA_CHECKS = (extreme_values,)

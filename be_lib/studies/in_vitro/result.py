"""The typed result of an in vitro study, and its individual data."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import pandas as pd

from be_lib.common.text import natural_key
from be_lib.config.study_types import USUAL_IMPACTORS, InVitroAnalysis, InVitroConfig
from be_lib.guidances.model import InVitroTest, Measure, Route
from be_lib.inputs.tables.specs import ColumnSpec
from be_lib.inputs.tables.table import InputTable, plain, rows_by_each
from be_lib.stats.dissolution import Similarity
from be_lib.stats.pbe import PbeResult
from be_lib.studies.core.dataset import Dataset, Variable, dataset_of, with_unit
from be_lib.studies.core.outcome import Comparison
from be_lib.studies.core.product_columns import LOTS
from be_lib.studies.core.result import PRODUCT_NAMES, StudyResult, ValuesInOrder
from be_lib.studies.in_vitro.impactors import Impactor
from be_lib.studies.in_vitro.methods import InVitroMethod, MethodResult, method_of
from be_lib.studies.in_vitro.specs import CONTAINER_KEY, life_stage_name

if TYPE_CHECKING:
    from be_lib.studies.in_vitro.kinds import TestKind

DOSE_RATIO_ID = "delivered_dose_ratio"
# Table 1 of the budesonide guidance.
_FDA_LAYOUT = (
    Variable("Batches", "Batches"),
    Variable("Container", "Container", "CONTAINR"),
    Variable("Stage", "Stage"),
    Variable("Product", "Product"),
    Variable("In vitro measurement (original data)", "In vitro measurement (original data)", "VALUE"),
)


def at_distance(distance_cm: float | None) -> str:
    return "" if distance_cm is None else f" at {plain(distance_cm)} cm"


def batches_in(frames: Sequence[pd.DataFrame], combine: Callable[..., set[str]]) -> dict[str, list[str]]:
    """Return each product's batches that are in any table (with `set.union`) or in all (with `set.intersection`)."""
    batches = {}
    for product in PRODUCT_NAMES:
        by_table = [set(frame["batch"][frame["product"] == product].unique()) for frame in frames]
        batches[product] = sorted(combine(*by_table), key=natural_key)
    return batches


@dataclass(frozen=True)
class MeasureResult:
    """One measure at one distance, and what its method found. A measure that is only described has no `results`.

    `values` has the columns product, batch, container, stage ("" if none) and value; and for a profile, time.
    """

    id: str
    label: str
    name: str
    definition: Measure
    unit: str | None
    distance: float | None
    condition: str | None
    values: pd.DataFrame
    results: Sequence[MethodResult]

    @property
    def method(self) -> InVitroMethod:
        return method_of(self.definition)

    @property
    def variable(self) -> str:
        return self.definition.label + at_distance(self.distance)

    @property
    def lacking(self) -> int:
        """The number of determinations that have no value of this measure."""
        return int(self.values["value"].isna().sum())

    @property
    def pbe(self) -> PbeResult | None:
        return next((item.details for item in self.results if isinstance(item.details, PbeResult)), None)

    def with_values(self, values: pd.DataFrame) -> Self:
        """Compare other values by the same method."""
        return replace(self, values=values, results=self.method.compare(values, self.definition))


@dataclass(frozen=True)
class TestData:
    """One test under one condition, ready to be analysed. `condition` is None unless the test has several.

    `table` has every row, and `excluded` each row's reason for exclusion, or "". `kept` has the rows to analyse, and
    `kept_in_all_conditions` has those of the test's other conditions too.
    """

    name: str
    condition: str | None
    definition: InVitroTest
    kind: TestKind
    options: InVitroAnalysis
    is_primary: bool
    impactor: Impactor | None
    table: InputTable
    excluded: pd.Series
    kept: InputTable
    kept_in_all_conditions: pd.DataFrame

    @property
    def id(self) -> str:
        return self.with_condition(self.name)

    @property
    def title(self) -> str:
        return f"{self.definition.title} ({self.condition})" if self.condition else self.definition.title

    @property
    def value_columns(self) -> list[ColumnSpec]:
        """The columns of measurements that the table has."""
        return [column for column in self.kind.value_columns(self.definition) if column.name in self.table]

    @property
    def is_from_content(self) -> bool:
        """Whether this is priming that rests on the single actuation contents at the beginning of life."""
        return self.name == "priming" and self.options.priming_from_content

    @property
    def actuations(self) -> list[int]:
        """The numbers of actuations that its runs used, excluded or not, in rising order. Empty if none is given."""
        return sorted({int(count) for count in self.table.frame.get("actuations", ())})

    @property
    def spray_analysis(self) -> str:
        """Whether images of sprays were analysed by an automated or a manual method."""
        return self.options.spray_pattern or ("automated" if "area" in self.table else "manual")

    @property
    def measures_in_use(self) -> dict[str, Measure]:
        """The guidance's measures, without those that belong to the other way of analysing sprays."""
        measures = self.definition.measures.items()
        return {name: m for name, m in measures if self.kind.is_profile or m.only_if in (None, self.spray_analysis)}

    def by_distance(self, rows: pd.DataFrame) -> dict[float | None, pd.DataFrame]:
        """Split rows by distance, if the guidance compares distances separately. Otherwise all are under None."""
        if not (self.definition.per_distance and "distance_cm" in rows and len(rows)):
            return {None: rows}
        distances = rows["distance_cm"]
        return {distance: rows[distances == distance] for distance in sorted(distances.dropna().unique())}

    def with_condition(self, id: str) -> str:
        return f"{id}/{self.condition.replace('/', ' per ')}" if self.condition else id

    def comparison_id(self, id: str) -> str:
        """Add the condition to a comparison's id. A slash in it becomes " per ", unless an NGI runs above 30 L/min.

        Release 1.1 wrote "L per min" for "L/min", and knew no such NGI. Studies that it could analyse keep their ids.
        """
        stated = (self.options.impactor, *self.options.impactor_by_condition.values())
        has_faster_ngi = any(isinstance(impactor, str) and impactor not in USUAL_IMPACTORS for impactor in stated)
        return f"{id}/{self.condition}" if self.condition and has_faster_ngi else self.with_condition(id)

    def with_rows(self, rows: pd.DataFrame) -> Self:
        return replace(self, kept=replace(self.table, frame=rows))


@dataclass(frozen=True)
class TestResult(TestData):
    """`determinations` has a row for each container, life stage and distance (or time), and a column per measure."""

    determinations: pd.DataFrame
    measures: tuple[MeasureResult, ...]

    @property
    def column_labels(self) -> dict[str, str]:
        """The heading of each column of measurements, by its name."""
        return {column.name: with_unit(column.label, self.kept.units.get(column.name)) for column in self.value_columns}

    @property
    def measure_labels(self) -> dict[str, str]:
        return {measure.name: with_unit(measure.definition.label, measure.unit) for measure in self.measures}

    @property
    def containers(self) -> tuple[int, int]:
        """The numbers of containers analysed, of the test product and of the reference."""
        counts = self.determinations.drop_duplicates(CONTAINER_KEY)["product"].value_counts()
        return int(counts["T"]), int(counts["R"])

    @property
    def similarities(self) -> dict[tuple[str, str] | None, Similarity]:
        """The similarity of the profiles of each pair of batches, and under None that of the products as wholes."""
        return {item.batches: item.details for item in self.measures[0].results if isinstance(item.details, Similarity)}

    @cached_property
    def cells(self) -> pd.DataFrame:
        """The values analysed, as measured, with one row for each container."""
        frame = self.kept.frame
        within_container = [name for name in self.kept.key if name not in CONTAINER_KEY]
        if "spray" in frame:
            # Sprays may be numbered through the whole study.
            frame = frame.assign(spray=frame.groupby([name for name in self.kept.key if name != "spray"]).cumcount())
        values = [column.name for column in self.value_columns]
        wide = frame.set_index([*CONTAINER_KEY, *within_container])[values].unstack(within_container)
        return pd.DataFrame(wide).loc[pd.MultiIndex.from_frame(frame[CONTAINER_KEY].drop_duplicates())]

    def values_to_search_for_copies(self) -> Iterator[ValuesInOrder]:
        """Yield each column of `cells`, batch by batch, for the search for copied values."""
        for (product, batch), rows in rows_by_each(self.cells, ["product", "batch"]):
            names = rows.columns.get_level_values(0)
            sites = rows.columns.get_level_values(-1)
            for name, site, values in zip(names, sites, rows.to_numpy().T, strict=True):
                measured = f"{name} {site}" if "site" in self.kept else name
                yield ValuesInOrder(self.id, measured, product, batch, values[values > 0])


def _as_measured(conditions: Sequence[TestResult]) -> Dataset:
    definition = conditions[0].definition
    table = replace(conditions[0].table, frame=pd.concat(test.table.frame for test in conditions))
    raw = dataset_of(table, f"{definition.dataset}raw", f"{definition.title}, as measured")
    variables = [*raw.variables, Variable("excluded", "Reason for exclusion")]
    reasons = pd.concat(test.excluded for test in conditions)
    frame = raw.frame.assign(excluded=reasons)
    if definition.replicate_name != "spray":
        frame = frame.rename(columns={"spray": "replicate"})
        replicate = Variable("replicate", definition.replicate_name.capitalize(), "REPLICAT")
        variables = [replicate if variable.name == "spray" else variable for variable in variables]
    return Dataset(raw.name, raw.label, variables, frame)


def _in_fda_layout(measure: MeasureResult, name: str) -> Dataset:
    values = measure.values
    life_stages = values["stage"].map(lambda code: life_stage_name(code) if code else "")
    columns = [values["batch"], values["container"], life_stages, values["product"].map(PRODUCT_NAMES), values["value"]]
    frame = pd.DataFrame({variable.name: column for variable, column in zip(_FDA_LAYOUT, columns, strict=True)})
    return Dataset(name, with_unit(measure.label, measure.unit), _FDA_LAYOUT, frame, comparison=measure.id)


def _datasets_of_test(conditions: Sequence[TestResult]) -> list[Dataset]:
    """Return the datasets of one test, given its result under each condition. FDA's layout cannot hold a profile."""
    measures = [measure for test in conditions if not test.kind.is_profile for measure in test.measures]
    datasets = [_as_measured(conditions)]
    for number, measure in enumerate(measures, 1):
        name = conditions[0].definition.dataset + (str(number) if len(measures) > 1 else "")
        datasets.append(_in_fda_layout(measure, name))
    return datasets


@dataclass(frozen=True)
class InVitroResult(StudyResult):
    config: InVitroConfig
    route: Route
    strength: str | None
    tests: tuple[TestResult, ...]

    @property
    def dose_ratio(self) -> Comparison | None:
        return next((item for item in self.outcome.comparisons if item.id == DOSE_RATIO_ID), None)

    @property
    def tests_done(self) -> list[str]:
        return list(dict.fromkeys(test.name for test in self.tests))

    @property
    def profile_tests(self) -> list[TestResult]:
        return [test for test in self.tests if test.kind.is_profile]

    @property
    def single_value_tests(self) -> list[TestResult]:
        return [test for test in self.tests if not test.kind.is_profile]

    @property
    def single_value_tests_of_this_strength(self) -> list[TestResult]:
        return [test for test in self.single_value_tests if not test.kind.is_of_higher_strength]

    def datasets(self) -> list[Dataset]:
        datasets = []
        for name in self.tests_done:
            datasets += _datasets_of_test([test for test in self.tests if test.name == name])
        lots = [table for table in self.tables.values() if table.spec == LOTS]
        return datasets + [dataset_of(table, table.name, "Products and their batches") for table in lots]

    def tables_in_use(self) -> dict[str, InputTable]:
        lots = {name: table for name, table in self.tables.items() if table.spec == LOTS}
        return {test.id: test.kept for test in self.tests} | lots

    def values_to_search_for_copies(self) -> list[ValuesInOrder]:
        return [
            series for test in self.single_value_tests_of_this_strength for series in test.values_to_search_for_copies()
        ]

    def batches(self) -> dict[str, list[str]]:
        return batches_in([test.table.frame for test in self.tests if not test.kind.is_of_higher_strength], set.union)

    def last_day_of_use(self) -> str | None:
        dates = self.config.conduct.analysis_dates
        return str(dates[1]) if dates else None

    def batches_in_every_test(self) -> dict[str, list[str]]:
        done = [test for test in self.tests if not test.kind.is_of_higher_strength]
        required = [test for test in done if test.name in self.route.tests] or done
        return batches_in([test.kept.frame for test in required], set.intersection)

"""The statistical methods that compare an in vitro measure. A guidance file chooses one with `method:`.

To add a method, add its function and its record here, and its name and label to `METHOD_OPTIONS` in
`guidances/model.py`. The report then prints its result, its criterion and its `description`.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import product
from math import exp

import numpy as np
import pandas as pd

from be_lib.common.rounding import within_limits
from be_lib.guidances.model import Measure
from be_lib.inputs.tables.table import rows_by
from be_lib.stats.descriptive import mean_of_batch_geometric_means
from be_lib.stats.dissolution import SIMILAR_FROM, Similarity, similarity
from be_lib.stats.distributions import Floats
from be_lib.stats.pbe import PbeResult, population_bioequivalence
from be_lib.studies.in_vitro.specs import CONTAINER_KEY


@dataclass(frozen=True)
class MethodResult:
    """The `method`, verdict and `values` of one comparison. `details` serve the tables of that method alone.

    A comparison of two `batches`, and not of the products as wholes, is never primary.
    """

    method: str
    passed: bool | None
    values: Mapping[str, float | None]
    details: PbeResult | Similarity | None = None
    batches: tuple[str, str] | None = None


def logs_by_container(values: pd.DataFrame, product_code: str) -> Floats:
    """Return one product's natural logs, with a row for each container and a column for each life stage."""
    rows = values[values["product"] == product_code]
    by_life_stage = rows.pivot(index=["batch", "container"], columns="stage", values="value")
    return np.log(np.asarray(by_life_stage, dtype=np.float64))


def by_time(rows: pd.DataFrame, column: str) -> pd.DataFrame:
    """Return a column's values with a row for each container, in the table's order, and a column for each time."""
    profiles = rows.pivot(index=CONTAINER_KEY, columns="time", values=column)
    return profiles.loc[pd.MultiIndex.from_frame(rows[CONTAINER_KEY].drop_duplicates())]


def pbe_of(values: pd.DataFrame, *, one_sided: bool = False) -> PbeResult:
    test = logs_by_container(values, "T")
    reference = logs_by_container(values, "R")
    return population_bioequivalence(test, reference, one_sided=one_sided)


def _compare_by_pbe(values: pd.DataFrame, measure: Measure) -> list[MethodResult]:
    """Compare by PBE. Means are geometric, and sigmas are total SDs of the logs.

    `estimate` and `upper_bound` are those of the criterion that applies, reference-scaled or constant-scaled.
    """
    pbe = pbe_of(values, one_sided=method_of(measure).is_one_sided)
    statistics = {
        "ratio": pbe.ratio,
        "test_mean": exp(pbe.test.mean),
        "reference_mean": exp(pbe.reference.mean),
        "sigma_t": pbe.test.sigma,
        "sigma_r": pbe.reference.sigma,
        "estimate": pbe.criterion.estimate,
        "upper_bound": pbe.criterion.upper_bound,
        "n_test": pbe.test.containers,
        "n_reference": pbe.reference.containers,
        "reference_scaled_estimate": pbe.reference_scaled.estimate,
        "reference_scaled_upper_bound": pbe.reference_scaled.upper_bound,
        "constant_scaled_estimate": pbe.constant_scaled.estimate,
        "constant_scaled_upper_bound": pbe.constant_scaled.upper_bound,
    }
    return [MethodResult(measure.method, pbe.passed, statistics, pbe)]


def ratio_of_means(test_mean: float, reference_mean: float, measure: Measure) -> MethodResult:
    assert measure.limits
    ratio = test_mean / reference_mean
    statistics = {
        "ratio": ratio,
        "test_mean": test_mean,
        "reference_mean": reference_mean,
        "limit_lower": measure.limits[0],
        "limit_upper": measure.limits[1],
    }
    return MethodResult(measure.method, within_limits(ratio, ratio, measure.limits), statistics)


def _compare_by_ratio(values: pd.DataFrame, measure: Measure) -> list[MethodResult]:
    """Hold the ratio of geometric means against fixed limits. Each batch has the same weight, whatever its size."""

    def mean_of(product_code: str) -> float:
        batches = values[values["product"] == product_code].groupby("batch")["value"]
        return mean_of_batch_geometric_means([batch_values for _, batch_values in batches])

    return [ratio_of_means(mean_of("T"), mean_of("R"), measure)]


def _f2_result(test: pd.DataFrame, reference: pd.DataFrame, batches: tuple[str, str] | None = None) -> MethodResult:
    found = similarity(test.columns.to_numpy(), test.to_numpy(), reference.to_numpy())
    statistics = {
        "f2": found.f2,
        "lower": found.lower,
        "upper": found.upper,
        "times": found.times,
        "n_test": len(test),
        "n_reference": len(reference),
        "limit": SIMILAR_FROM,
    }
    method = "f2_bootstrap" if found.is_variable else "f2"
    return MethodResult("rapid" if found.is_rapid else method, found.passed, statistics, found, batches)


def _compare_by_f2(values: pd.DataFrame, _measure: Measure) -> list[MethodResult]:
    """Compare the products' profiles as wholes, and then, if there are several pairs of batches, each pair's."""
    profiles = by_time(values, "value")
    test = profiles.loc[["T"]]
    reference = profiles.loc[["R"]]
    results = [_f2_result(test, reference)]
    pairs = list(product(rows_by(test, "batch"), rows_by(reference, "batch")))
    if len(pairs) > 1:
        for (test_batch, test_units), (reference_batch, reference_units) in pairs:
            results.append(_f2_result(test_units, reference_units, (test_batch, reference_batch)))
    return results


@dataclass(frozen=True)
class InVitroMethod:
    """`compare` takes a measure's values, with the columns product, batch, container, stage and value.

    If the method `takes_logs`, a value that is zero or missing is refused first. `description` is a sentence or two for
    the report's methods section. A method without one is explained in `templates/in_vitro/methods.md.j2`.
    `can_be_planned` says that `stats/pbe_power.py` simulates its rule. A plan refuses a pilot that uses any other.
    """

    id: str
    compare: Callable[[pd.DataFrame, Measure], list[MethodResult]]
    takes_logs: bool = True
    description: str = ""
    can_be_planned: bool = False
    is_one_sided: bool = False
    is_ratio_of_means: bool = False


IN_VITRO_METHODS = (
    InVitroMethod("pbe", _compare_by_pbe, can_be_planned=True),
    InVitroMethod("pbe_one_sided", _compare_by_pbe, can_be_planned=True, is_one_sided=True),
    InVitroMethod("ratio", _compare_by_ratio, can_be_planned=True, is_ratio_of_means=True),
    InVitroMethod("described", lambda _values, _measure: [], takes_logs=False),
    InVitroMethod("f2", _compare_by_f2, takes_logs=False),
)


def method_of(measure: Measure) -> InVitroMethod:
    return next(method for method in IN_VITRO_METHODS if method.id == measure.method)

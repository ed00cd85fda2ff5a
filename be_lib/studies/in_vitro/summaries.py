"""The descriptive statistics that an in vitro report prints, as the rows of the tables under `derived`.

CVs and ratios are fractions. A `batch` of None stands for all of a product's batches together.
"""

from collections.abc import Iterator, Sequence
from math import sqrt
from typing import Any

import numpy as np
import pandas as pd

from be_lib.config.common import Product
from be_lib.inputs.tables.table import rows_by, rows_by_each
from be_lib.stats.descriptive import summarize
from be_lib.stats.pbe import PbeResult
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.core.outcome import Record
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.in_vitro.determinations import comparable_deposition
from be_lib.studies.in_vitro.dissolution import profiles_of
from be_lib.studies.in_vitro.label_claim import percent_of_label
from be_lib.studies.in_vitro.result import MeasureResult, TestResult

_MIN_SIGMA_FOR_A_RATIO = 1e-12


def _pbe_terms(measure: MeasureResult, pbe: PbeResult) -> Iterator[Record]:
    for term in pbe.distinct_terms():
        figures = {name: getattr(term, name) for name in ("e", "h", "u", "df", "quantile")}
        yield {"comparison": measure.id, "term": term.name, **figures}


def _pbe_criteria(measure: MeasureResult, pbe: PbeResult) -> Iterator[Record]:
    for scaling, criterion in (("reference", pbe.reference_scaled), ("constant", pbe.constant_scaled)):
        figures = {name: getattr(criterion, name) for name in ("estimate", "upper_bound", "u")}
        yield {"comparison": measure.id, "scaling": scaling, **figures}


def _pbe_parts(measure: MeasureResult, pbe: PbeResult) -> Record:
    """Return what the upper bound is the sum of, for a formulator who must know what to change.

    The test product has four parts, its mean and three of its variance, and each has a share of their sum.
    `allowance` is negative.
    """
    rows = measure.values[measure.values["product"] == "T"]
    container_means = rows.assign(log=np.log(rows["value"])).groupby(["batch", "container"])["log"].mean()
    between_batches = float(container_means.groupby("batch").transform("mean").var())
    estimates = {term.name: term.e for term in pbe.criterion.terms}
    means = estimates.get("D", 0.0)
    between_containers = estimates.get("1", 0.0)
    within_containers = estimates.get("2", 0.0)
    of_test_product = {
        "means": means,
        "between_batches": between_batches,
        "within_batches": between_containers - between_batches,
        "within_containers": within_containers,
    }
    total = sum(of_test_product.values())
    return {
        "comparison": measure.id,
        **of_test_product,
        **{f"{name}_share": part / total if total else None for name, part in of_test_product.items()},
        "allowance": pbe.criterion.estimate - sum([means, between_containers, within_containers]),
        "uncertainty": sqrt(pbe.criterion.u),
    }


def _pbe_variances(measure: MeasureResult, pbe: PbeResult) -> Iterator[Record]:
    """Yield each product's mean and variance on the log scale. `sigma_ratio` is σT/σR, in the test product's row."""
    has_ratio = pbe.reference.sigma > _MIN_SIGMA_FOR_A_RATIO
    for product, found in (("T", pbe.test), ("R", pbe.reference)):
        yield {
            "comparison": measure.id,
            "product": product,
            "containers": found.containers,
            "life_stages": found.stages,
            "mean_of_logs": found.mean,
            "msb": found.msb,
            "msw": found.msw if found.stages > 1 else None,
            "variance": found.sigma**2,
            "sigma": found.sigma,
            "sigma_ratio": found.sigma / pbe.reference.sigma if product == "T" and has_ratio else None,
        }


def _ratio(numerator: float | None, denominator: float | None) -> float | None:
    return numerator / denominator if numerator and denominator else None


def _batch_row(key: Record, batch: str | None, values: pd.Series) -> dict[str, Any]:
    found = summarize(values)
    statistics = {"n": found.n, "mean": found.mean, "geometric_mean": found.geometric_mean, "cv": found.cv}
    of_all_batches = dict.fromkeys(("between_batch_cv", "ratio_of_means", "ratio_of_geometric_means"))
    return {**key, "batch": batch, **statistics, **of_all_batches}


def _batch_summary(measure: MeasureResult) -> Iterator[Record]:
    """Summarize each batch at each life stage. All together also have a CV of batch means and, for T, ratios to R."""
    for life_stage, at_life_stage in rows_by(measure.values, "stage"):
        reference = summarize(at_life_stage["value"][at_life_stage["product"] == "R"])
        for product in PRODUCT_NAMES:
            rows = at_life_stage[at_life_stage["product"] == product]
            key = {"measure": measure.id, "life_stage": life_stage or None, "product": product}
            batches = [_batch_row(key, batch, of_batch["value"]) for batch, of_batch in rows_by(rows, "batch")]
            pooled = _batch_row(key, None, rows["value"])
            pooled["between_batch_cv"] = summarize([batch["mean"] for batch in batches]).cv
            if product == "T":
                pooled["ratio_of_means"] = _ratio(pooled["mean"], reference.mean)
                pooled["ratio_of_geometric_means"] = _ratio(pooled["geometric_mean"], reference.geometric_mean)
            yield from (*batches, pooled)


def _batch_geometric_means(measure: MeasureResult) -> Iterator[Record]:
    """Yield each batch's geometric mean over all life stages, for the batches that have values."""
    for (product, batch), rows in rows_by_each(measure.values.dropna(subset="value"), ["product", "batch"]):
        mean = summarize(rows["value"]).geometric_mean
        yield {"measure": measure.id, "product": product, "batch": batch, "geometric_mean": mean}


def _container_counts(test: TestResult) -> Iterator[Record]:
    for product, containers in zip(PRODUCT_NAMES, test.containers, strict=True):
        yield {"test": test.id, "product": product, "containers": containers}


def variables_of(test: TestResult, product: Product) -> dict[str, pd.Series]:
    """Return the determinations of what is compared and of what it is derived from, by heading."""
    columns = [column for column in test.kind.value_columns(test.definition) if column.name in test.determinations]
    labels = {column.name: with_unit(column.label, test.kept.units.get(column.name)) for column in columns}
    labels |= test.measure_labels
    return {label: test.determinations[name] for name, label in labels.items()} | percent_of_label(test, product)


def _batch_means(test: TestResult, product: Product) -> Iterator[Record]:
    """Yield the arithmetic means of each measure, and of what it is derived from. `variable` is its heading."""
    key = [name for name in ("distance_cm", "stage", "product", "batch") if name in test.determinations]
    groups = [test.determinations[name] for name in key]
    for variable, values in variables_of(test, product).items():
        means = values.groupby(groups, sort=False, dropna=False).mean()
        for row in means.reset_index(name="mean").to_dict("records"):
            where = {"distance_cm": row.get("distance_cm"), "life_stage": row.get("stage")}
            batch = {"product": row["product"], "batch": row["batch"]}
            yield {"test": test.id, "variable": variable, **where, **batch, "mean": row["mean"]}


def _label_summary(test: TestResult, product: Product) -> Iterator[Record]:
    """Summarize each product's contents or mass balances, in percent of the label claim."""
    for variable, values in percent_of_label(test, product).items():
        for code in PRODUCT_NAMES:
            percents = values[test.determinations["product"] == code]
            statistics = {"mean": percents.mean(), "minimum": percents.min(), "maximum": percents.max()}
            yield {"test": test.id, "variable": variable, "product": code, **statistics}


def _deposition_summary(test: TestResult) -> Iterator[Record]:
    """Summarize the mass at each deposition site, over each product's runs."""
    masses = comparable_deposition(test)
    means = {product: masses.loc[product].mean() for product in PRODUCT_NAMES}
    sds = {product: masses.loc[product].std() for product in PRODUCT_NAMES}
    for site in masses.columns:
        for product in PRODUCT_NAMES:
            statistics = {"mean": means[product][site], "sd": sds[product][site]}
            yield {"test": test.id, "site": site, "product": product, **statistics}


def _at_each_time(test: TestResult, product: str, batch: str | None, profiles: pd.DataFrame) -> Iterator[Record]:
    """Summarize the percent dissolved at each time. The `sd` of a single unit is NaN."""
    key = {"test": test.id, "product": product, "batch": batch}
    for minutes, mean, sd in zip(profiles.columns, profiles.mean(), profiles.std(), strict=True):
        values = profiles[minutes]
        statistics = {"n": len(values), "mean": mean, "sd": sd, "cv": sd / mean if mean else None}
        yield {**key, "minutes": float(minutes), **statistics, "minimum": min(values), "maximum": max(values)}


def _dissolution_summary(test: TestResult) -> Iterator[Record]:
    profiles = profiles_of(test)
    for (product, batch), of_batch in rows_by_each(profiles, ["product", "batch"]):
        yield from _at_each_time(test, product, batch, of_batch)
    for product in PRODUCT_NAMES:
        yield from _at_each_time(test, product, None, profiles.loc[[product]])


def summaries_of(tests: Sequence[TestResult], product: Product) -> dict[str, list[Record]]:
    single_value_tests = [test for test in tests if not test.kind.is_profile]
    measures = [measure for test in single_value_tests for measure in test.measures]
    by_pbe = [(measure, measure.pbe) for measure in measures if measure.pbe]
    return {
        "pbe_terms": [row for measure, pbe in by_pbe for row in _pbe_terms(measure, pbe)],
        "pbe_criteria": [row for measure, pbe in by_pbe for row in _pbe_criteria(measure, pbe)],
        "pbe_parts": [_pbe_parts(measure, pbe) for measure, pbe in by_pbe],
        "pbe_variances": [row for measure, pbe in by_pbe for row in _pbe_variances(measure, pbe)],
        "batch_summary": [row for measure in measures for row in _batch_summary(measure)],
        "batch_geometric_means": [row for measure in measures for row in _batch_geometric_means(measure)],
        "container_counts": [row for test in tests for row in _container_counts(test)],
        "missing_values": [{"measure": measure.id, "n": measure.lacking} for measure in measures if measure.lacking],
        "batch_means": [row for test in single_value_tests for row in _batch_means(test, product)],
        "percent_of_label": [row for test in tests for row in _label_summary(test, product)],
        "deposition_summary": [row for test in tests if test.impactor for row in _deposition_summary(test)],
        "dissolution_summary": [row for test in tests if test.kind.is_profile for row in _dissolution_summary(test)],
    }

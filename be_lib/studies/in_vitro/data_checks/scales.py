"""Values that may be on another scale than they seem: two measures or units in one table, or logarithms."""

from dataclasses import replace

import numpy as np
import pandas as pd

from be_lib.stats.patterns import (
    MIN_FRACTION_IN_A_CLUSTER,
    MIN_VALUES_IN_A_CLUSTER,
    Clusters,
    two_clusters,
)
from be_lib.studies.core.outcome import SensitivityAnalysis
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.core.scenario import Scenario, run_sensitivity_analysis
from be_lib.studies.in_vitro.comparisons import comparisons_with, is_primary, repeat_with
from be_lib.studies.in_vitro.data_checks.label import is_held_against_the_label
from be_lib.studies.in_vitro.data_checks.needs import SINGLE_VALUES
from be_lib.studies.in_vitro.label_claim import scale_is_stated
from be_lib.studies.in_vitro.result import InVitroResult, MeasureResult, TestResult
from be_lib.studies.in_vitro.specs import CONTAINER_KEY

MIN_FOLD_BETWEEN_CLUSTERS = 1.5
MIN_GAP_IN_SDS = 2
CLEAR_GAP_FOLD = 2

RANGE_OF_LOGS = (1, 8)
MAX_DECIMAL_LOG = 2
MAX_CV_OF_LOGS = 0.02
_MEASURES_SMALL_BY_NATURE = ("ovality", "span")

MIXED_SCALES = QueryKind(
    "mixed_scales",
    "in_vitro",
    topic="values",
    needs=(SINGLE_VALUES,),
    rule=f"In both products, the values form two groups whose medians are over {MIN_FOLD_BETWEEN_CLUSTERS} times "
    f"apart, with a gap of {MIN_GAP_IN_SDS} SDs or of {CLEAR_GAP_FOLD}-fold. Each group has at least "
    f"{MIN_FRACTION_IN_A_CLUSTER:.0%} of the values, and at least {MIN_VALUES_IN_A_CLUSTER}. Each is also analysed "
    "alone.",
    reason="Two measures or units in one table widen the scaled limit.",
    overturns_if="If the test is primary",
)
MAY_BE_LOGS = QueryKind(
    "may_be_logs",
    "in_vitro",
    topic="values",
    needs=(SINGLE_VALUES,),
    rule=f"All values are from {RANGE_OF_LOGS[0]} to {RANGE_OF_LOGS[1]}, the reference's CV is under "
    f"{MAX_CV_OF_LOGS:.0%}, there is no label claim to compare them with, and the comparison fails if they are read "
    "as logarithms.",
    reason="Log-transforming twice makes any two products look alike. The evidence is too weak to refuse the data.",
    always_overturns=True,
)


def clusters_in_both_products(measure: MeasureResult) -> dict[str, Clusters]:
    """Return each product's two clusters of a compared measure, or nothing unless both products have them."""
    if not measure.results:
        return {}
    clusters = {}
    for product in "TR":
        logs = np.log(measure.values["value"][measure.values["product"] == product].to_numpy(dtype=float))
        found = two_clusters(
            logs, min_fold=MIN_FOLD_BETWEEN_CLUSTERS, min_gap_in_sds=MIN_GAP_IN_SDS, clear_gap_fold=CLEAR_GAP_FOLD
        )
        if not found:
            return {}
        clusters[product] = found
    return clusters


def _repeat_with_each_cluster(
    result: InVitroResult, test: TestResult, measure: MeasureResult, clusters: dict[str, Clusters]
) -> list[SensitivityAnalysis]:
    """Analyse the lower and the higher values apart, if each cluster has at least two whole containers."""
    values = measure.values
    boundaries = {product: clusters[product].boundary for product in clusters}
    is_higher = values["value"] > values["product"].map(boundaries)
    splits_a_container = is_higher.groupby([values[name] for name in CONTAINER_KEY]).nunique().max() > 1
    containers = values[CONTAINER_KEY].assign(is_higher=is_higher).drop_duplicates()
    if splits_a_container or containers.groupby(["product", "is_higher"]).size().min() < 2:
        return []

    def repeat_alone(cluster: str, rows: pd.DataFrame) -> SensitivityAnalysis:
        alone = replace(test, measures=(measure.with_values(rows),))
        comparisons = [item for item in comparisons_with(result, [alone]) if item.id == measure.id]
        scenario = Scenario(f"{cluster}_values/{measure.id}", f"with the {cluster} values alone", lambda: comparisons)
        return run_sensitivity_analysis(result, scenario)

    return [repeat_alone("lower", values[~is_higher]), repeat_alone("higher", values[is_higher])]


def values_on_two_scales(result: InVitroResult) -> Observations:
    """Query a measure whose values fall into two clusters far apart, in both products.

    The gap counts as variance of the reference, so the scaled criterion would pass almost any product.
    """
    for test in result.single_value_tests:
        for measure in test.measures:
            if clusters := clusters_in_both_products(measure):
                analyses = _repeat_with_each_cluster(result, test, measure, clusters)
                yield from analyses
                reference = clusters["R"]
                yield MIXED_SCALES.query(
                    measure.id,
                    f"{reference.higher / reference.lower:.1g}",
                    analyses=analyses,
                    overturns=is_primary(result, test),
                    measure=measure.label,
                    lower=reference.lower,
                    higher=reference.higher,
                )


def _scale_is_known(result: InVitroResult, test: TestResult) -> bool:
    """Return whether the config or the label shows a test's scale. Aerodynamic sizes are derived, so never logs."""
    return scale_is_stated(test, result.config) or test.kind.sizes_whole_dose or is_held_against_the_label(result, test)


def _looks_like_logs(measure: MeasureResult) -> bool:
    """Return whether all the values are as small as logs, and those of the reference as alike."""
    values = measure.values["value"]
    reference = values[measure.values["product"] == "R"]
    is_small = measure.name not in _MEASURES_SMALL_BY_NATURE and values.between(*RANGE_OF_LOGS).all()
    return bool(is_small and reference.std() / reference.mean() < MAX_CV_OF_LOGS)


def _back_transformed(measure: MeasureResult) -> MeasureResult:
    logs = measure.values["value"]
    base = 10 if logs.median() < MAX_DECIMAL_LOG else np.e
    return measure.with_values(measure.values.assign(value=base**logs))


def values_that_may_be_logs(result: InVitroResult) -> Observations:
    """Query values that are as small and as alike as logarithms, if taking them as such changes the conclusion."""
    for test in result.single_value_tests:
        if _scale_is_known(result, test):
            continue
        suspects = [measure for measure in test.measures if _looks_like_logs(measure)]
        if suspects:
            as_logs = replace(test, measures=tuple(map(_back_transformed, suspects)))
            analysis = repeat_with(result, MAY_BE_LOGS.id_of(test.id), "with the values read as logarithms", as_logs)
            if analysis.changes_conclusion:
                yield from MAY_BE_LOGS.query_with(analysis, test.id, title=test.title)


DATA_CHECKS = (values_on_two_scales, values_that_may_be_logs)

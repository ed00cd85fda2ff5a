"""What an in vitro study hands to the general checks of balance, structure and regularity."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import zip_longest
from math import hypot, log, sqrt
from statistics import fmean

import numpy as np
import pandas as pd

from be_lib.stats.distributions import Floats
from be_lib.stats.patterns import group_means, rounding_sd, similar_rows
from be_lib.studies.core.outcome import Query, SensitivityAnalysis
from be_lib.studies.core.query import Observations, query_id
from be_lib.studies.data_checks import balance, regularity, structure
from be_lib.studies.data_checks.regularity import Spread
from be_lib.studies.data_checks.structure import Effect, Response
from be_lib.studies.in_vitro.comparisons import is_primary, repeat_with
from be_lib.studies.in_vitro.data_checks import copies, extremes, scales
from be_lib.studies.in_vitro.result import InVitroResult, MeasureResult, TestResult
from be_lib.studies.in_vitro.specs import CONTAINER_KEY

MIN_CONTAINERS_FOR_A_MULTIPLE = 8
MIN_PERCENT_DISSOLVED = 25
"""Below this, as in an acid stage, all units may rightly be alike."""


def _containers(test: TestResult) -> pd.DataFrame:
    names = test.cells.index
    return pd.DataFrame([(product, product + batch) for product, batch, _ in names], names, ["product", "lot"])


def unbalanced(result: InVitroResult) -> Observations:
    """Query what falls on one product's containers, such as an instrument or a number of actuations."""
    yield from balance.unbalanced(
        [(replace(test.kept, name=test.id), _containers(test)) for test in result.tests], "container"
    )


def _is_queried_already(result: InVitroResult, test: TestResult, *, overturns: bool) -> bool:
    """Return whether this test, under this condition, has a query on extreme, rescaled or copied values.

    That may be the cause of a pattern, which then needs no query. But a pattern that `overturns` a pass gives way
    only to a query that does so too.
    """
    checks = (extremes.extreme_values, scales.values_on_two_scales, scales.values_that_may_be_logs)
    observed = [item for check in (*checks, copies.copied_values, copies.copied_profiles) for item in check(result)]
    queries = [item for item in observed if isinstance(item, Query)]
    if overturns:
        queries = [query for query in queries if query.overturns]
    places = [query_id(id) for id in (test.id, *(measure.id for measure in test.measures))]
    return any(f"/{place}/" in f"{query.id}/" for query in queries for place in places)


def _compared(test: TestResult) -> list[MeasureResult]:
    return [measure for measure in test.measures if measure.results]


def _response(measure: MeasureResult, product: str) -> Response:
    """Return one product's values, which should not follow the batch, life stage or order of containers."""
    is_ours = measure.values["product"].to_numpy() == product
    rows = {name: measure.values[name].to_numpy()[is_ours] for name in ("batch", "container", "stage", "value")}
    places = np.zeros(is_ours.sum(), dtype=np.intp)
    for batch in set(rows["batch"]):
        in_batch = rows["batch"] == batch
        places[in_batch] = pd.factorize(rows["container"][in_batch])[0]
    divisions = [*structure.by_level("batch", rows["batch"]), *structure.by_level("life_stage", rows["stage"])]
    for division in structure.along_the_order("container_order", [str(n + 1) for n in range(places.max() + 1)]):
        divisions.append(replace(division, members=division.members[places]))
    logs = np.log(rows["value"].astype(float))
    strata = np.zeros(len(logs), dtype=np.intp)
    return Response(
        product,
        measure.id,
        measure.label,
        logs,
        divisions=divisions,
        strata=strata,
        min_shift=log(structure.MODERATE_FOLD),
        may_cluster=True,
    )


def _without_effect(measure: MeasureResult, effect: Effect) -> MeasureResult:
    """Return the measure with the parts of one product moved to their common mean."""
    logs = effect.response.values
    by_batch = [item.members for item in effect.response.divisions if item.factor == "batch"]
    divisions = by_batch if effect.division.factor == "batch" else [effect.division.members]
    parts = np.unique(divisions, axis=1, return_inverse=True)[1].ravel()
    evened = np.exp(logs - group_means(logs, parts) + logs.mean())
    values = measure.values.astype({"value": float})
    values.loc[values["product"] == effect.response.what, "value"] = evened
    return measure.with_values(values)


def _is_made_by_extreme_values(result: InVitroResult, test: TestResult, measure: MeasureResult, product: str) -> bool:
    """Return whether a product's large effect is gone without the containers that are queried as extreme."""
    place = f"{extremes.EXTREME_VALUE.id_of(test.id, product)}/"
    queries = [item for item in extremes.extreme_values(result) if isinstance(item, Query)]
    queried = [value for query in queries if query.id.startswith(place) for value in query.facts["extremes"]]
    remaining = replace(measure, values=extremes.without_containers(measure.values, queried))
    if not queried or product not in set(remaining.values["product"]):
        return False
    return not any(structure.large_effects([_response(remaining, product)]))


def unexpected_effects(result: InVitroResult) -> Observations:
    """Query a test in which one product's values fall into parts that lie far apart, and remove that difference.

    A test has one such query: on its first effect that changes the conclusion, or else on its first large one.
    """
    measures = {measure.id: (test, measure) for test in result.single_value_tests for measure in _compared(test)}
    responses = [_response(measure, product) for _, measure in measures.values() for product in "RT"]
    queried: dict[str, tuple[Effect, SensitivityAnalysis]] = {}
    for effect in structure.large_effects(responses):
        test, measure = measures[effect.response.id]
        if _is_made_by_extreme_values(result, test, measure, effect.response.what):
            continue
        evened = replace(test, measures=(_without_effect(measure, effect),))
        analysis = repeat_with(
            result, f"without_effect/{measure.id}/{effect.response.what}", "without that difference", evened
        )
        if test.id in queried:
            _, earlier = queried[test.id]
            matters = analysis.changes_conclusion and not earlier.changes_conclusion
        else:
            matters = analysis.changes_conclusion or abs(effect.shift) > log(structure.LARGE_FOLD)
        if matters and not _is_queried_already(result, test, overturns=analysis.changes_conclusion):
            queried[test.id] = effect, analysis
    for effect, analysis in queried.values():
        yield analysis
        yield effect.query([analysis])


def _log_container_means(measure: MeasureResult) -> dict[tuple[str, str], Floats]:
    """Return the log of each container's mean of its positive values, for each batch with two or more containers."""
    containers = defaultdict(list)
    columns = [measure.values[name].tolist() for name in (*CONTAINER_KEY, "value")]
    for product, batch, container, value in zip(*columns, strict=True):
        if value > 0:
            containers[product, batch, container].append(value)
    batches = defaultdict(list)
    for (product, batch, _), values in containers.items():
        batches[product, batch].append(log(fmean(values)))
    return {name: np.array(logs) for name, logs in batches.items() if len(logs) > 1}


def _spreads_of(measure: MeasureResult, *, is_profile: bool) -> Iterator[Spread]:
    """Yield the variation between each batch's containers, and of pairs of batches about a constant ratio."""
    batches = _log_container_means(measure)
    if not batches or (is_profile and measure.values["value"].max() <= MIN_PERCENT_DISSOLVED):
        return
    hidden = rounding_sd(np.exp(np.concatenate(list(batches.values()))).round(9))
    sds = {name: hypot(logs.std(ddof=1), hidden) for name, logs in batches.items()}
    if is_profile:
        yield from _spreads_of_dissolution(measure)
    else:
        for (product, batch), sd in sds.items():
            of_other = min((other_sd for (other, _), other_sd in sds.items() if other != product), default=0)
            least = max(regularity.LEAST_CV_OF_CONTAINERS, regularity.LEAST_FRACTION_OF_OTHER_PRODUCTS_CV * of_other)
            yield Spread(
                "containers", measure.label, sd, df=len(batches[product, batch]) - 1, least=least, names=(batch,)
            )
    names = list(batches)
    table = np.array(list(zip_longest(*batches.values(), fillvalue=np.nan))).T
    for one, other, sd, df in similar_rows(table, min_columns=MIN_CONTAINERS_FOR_A_MULTIPLE):
        least = min(sds[names[one]] / 2, sds[names[other]] / 2, regularity.LEAST_CV_OF_AN_ASSAY)
        yield Spread(
            "batches", measure.label, hypot(sd, hidden), df=df, least=least, names=(names[one][1], names[other][1])
        )


def _spreads_of_dissolution(measure: MeasureResult) -> Iterator[Spread]:
    """Yield the variation between each batch's units, pooled over the sampling times."""
    at_each_time = measure.values.groupby(["product", "batch", "time"])["value"].agg(["mean", "var", "count"])
    at_each_time = at_each_time[at_each_time["mean"] > MIN_PERCENT_DISSOLVED]
    for (_, batch), rows in at_each_time.groupby(["product", "batch"]):
        sd = sqrt(rows["var"].mean())
        yield Spread(
            "units",
            measure.label,
            sd,
            df=rows["count"].max() - 1,
            least=regularity.LEAST_SD_OF_DISSOLUTION,
            names=(str(batch),),
        )


def too_regular(result: InVitroResult) -> Observations:
    """Query each test whose values pile up at the highest, or else vary too little."""
    for test in result.tests:
        spreads: list[Spread] = []
        for measure in _compared(test):
            spreads += _spreads_of(measure, is_profile=test.kind.is_profile)
        primary = is_primary(result, test)
        queries = regularity.clipped_values(test.kept, test.id, is_primary=primary)
        queries = queries or list(regularity.too_regular(spreads, test.id, is_primary=primary))
        if queries and not _is_queried_already(result, test, overturns=primary):
            yield from queries


DATA_CHECKS = (unbalanced, unexpected_effects, too_regular)

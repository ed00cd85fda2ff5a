"""An in vitro study's part of the package: its datasets in the guidance's layouts, and the facts for its program."""

from collections.abc import Iterator, Mapping

import pandas as pd

from be_lib.datasets.transport import fields_of
from be_lib.studies.core.dataset import Dataset
from be_lib.studies.core.outcome import Comparison
from be_lib.studies.in_vitro.result import DOSE_RATIO_ID, InVitroResult, MeasureResult, TestResult
from be_lib.submission_package.layout import IN_VITRO_REPORTS
from be_lib.submission_package.program import Program, Refit, not_refitted, primary_comparisons
from be_lib.submission_package.stored import StoredRevision
from be_lib.submission_package.study_data import StudyData

_PBE = ("ratio", "sigma_t", "sigma_r", "estimate", "upper_bound", "n_test", "n_reference")
_BOOTSTRAP = "The bootstrap limit that decides is not reproduced exactly, since R draws other resamples."


def _limits(comparison: Comparison) -> list[float | None]:
    return [comparison.values["limit_lower"], comparison.values["limit_upper"]]


def _profiles(comparison: Comparison, test: TestResult, measure: MeasureResult, raw: Dataset) -> Refit:
    names = {field.source: field.name for field in reversed(list(fields_of(raw)))}
    columns = [
        "product",
        "batch",
        "container",
        "time",
        measure.name,
        "excluded",
        *(["condition"] * bool(test.condition)),
    ]
    arguments = {
        "dataset": raw.name,
        "columns": [names[column] for column in columns],
        "condition": test.condition,
        "minutes_per_unit": round(float(measure.values["time"].max() / test.kept.frame["time"].max()), 6),
    }
    caveat = _BOOTSTRAP if comparison.method == "f2_bootstrap" else ""
    return Refit(
        comparison, raw.name, "similarity", arguments, ("f2", "times", "n_test", "n_reference"), not_reproduced=caveat
    )


def _measure(comparison: Comparison, measure: MeasureResult, dataset: str) -> Refit:
    if measure.pbe:
        arguments = {"dataset": dataset, "one_sided": measure.method.is_one_sided}
        return Refit(comparison, dataset, "population_be", arguments, _PBE)
    if measure.method.is_ratio_of_means:
        limits = {"dataset": dataset, "limits": _limits(comparison)}
        return Refit(comparison, dataset, "ratio_of_means", limits, ("ratio", "test_mean", "reference_mean"))
    return not_refitted(comparison, "This program does not have its method.")


def _dose_ratio(comparison: Comparison, result: InVitroResult, holders: Mapping[str | None, str]) -> Refit:
    high = next(test.measures[0] for test in result.tests if test.kind.is_of_higher_strength)
    measures = [measure for test in result.single_value_tests_of_this_strength for measure in test.measures]
    low = next(measure for measure in measures if measure.name == high.name)
    arguments = {"higher": holders[high.id], "lower": holders[low.id], "limits": _limits(comparison)}
    return Refit(comparison, holders[high.id], "dose_ratio", arguments, ("ratio", "lower", "upper", "df"))


def _refits(revision: StoredRevision, result: InVitroResult, datasets: Mapping[str, Dataset]) -> Iterator[Refit]:
    holders = {dataset.comparison: name for name, dataset in datasets.items()}
    measures = {measure.id: (test, measure) for test in result.tests for measure in test.measures}
    for comparison in primary_comparisons(revision):
        if comparison.id == DOSE_RATIO_ID:
            yield _dose_ratio(comparison, result, holders)
        elif comparison.id not in measures:
            yield not_refitted(comparison, "It is a judgement that the report records, and has no data here.")
        elif comparison.id in holders:
            yield _measure(comparison, measures[comparison.id][1], holders[comparison.id])
        else:
            test, measure = measures[comparison.id]
            yield _profiles(comparison, test, measure, datasets[f"{test.definition.dataset}raw"])


def study_data(revision: StoredRevision, _dm: pd.DataFrame) -> StudyData:
    result = revision.result
    assert isinstance(result, InVitroResult)
    datasets = result.datasets()
    refits = list(_refits(revision, result, {dataset.name: dataset for dataset in datasets}))
    return StudyData(IN_VITRO_REPORTS, Program("in_vitro.r.j2", refits, {}), legacy=datasets)

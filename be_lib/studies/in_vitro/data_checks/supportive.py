"""Evidence that the products differ, in results that are not primary."""

from typing import NamedTuple

from be_lib.studies.core.needs import with_table
from be_lib.studies.core.query import Observations, QueryKind, roughly
from be_lib.studies.in_vitro.comparisons import is_primary
from be_lib.studies.in_vitro.methods import pbe_of
from be_lib.studies.in_vitro.result import InVitroResult, MeasureResult
from be_lib.studies.in_vitro.specs import CONTAINER_KEY

MAX_DIFFERENCE_OF_LIKE_MEANS = 0.05
MIN_FRACTION_OF_RUNS = 0.5
"""A measure is compared only if it can be derived for more than this fraction of each product's runs."""

SUPPORTIVE_FAILURE = QueryKind(
    "supportive_failure",
    "in_vitro",
    topic="analysis",
    rule="A test fails that the guidance does not ask for, and that is therefore not primary.",
    reason="It is still evidence that the products differ.",
)
DESCRIBED_DIFFERS = QueryKind(
    "described_differs",
    "in_vitro",
    topic="analysis",
    needs=(with_table("aerodynamic_size"),),
    rule="A measure of aerodynamic size that is only descriptive, such as MMAD, would fail PBE, or can be derived "
    "for most runs of one product only.",
    reason="Two aerosols can have the same fine-particle mass, and nothing else in common. A failure is not queried if "
    f"the means are within {MAX_DIFFERENCE_OF_LIKE_MEANS:.0%} and the criterion's estimate is met, since the study was "
    "not sized for this measure.",
)


class DescribedDifference(NamedTuple):
    """A described measure that differs. It has no `ratio` if it can be derived for most runs of one product only."""

    measure: str
    ratio: float | None


def failing_tests(result: InVitroResult) -> Observations:
    """Query each test that the guidance does not ask for, and in which a measure fails."""
    failing_ids = {comparison.id for comparison in result.outcome.comparisons if comparison.verdict == "fail"}
    for test in result.tests:
        failing = [measure for measure in test.measures if measure.id in failing_ids]
        if failing and not is_primary(result, test) and not test.kind.is_for_information(test):
            is_profile = test.kind.is_profile
            names = [measure.method.id if is_profile else measure.id.partition("/")[2] for measure in failing]
            labels = [measure.label for measure in failing]
            yield SUPPORTIVE_FAILURE.query(test.id, found=names, failing=labels, is_dissolution=is_profile)


def _difference_in(measure: MeasureResult) -> DescribedDifference | None:
    """Compare a described measure by PBE, on the containers for which it could be derived. Return None if it passes."""
    values = measure.values
    by_container = (values["value"] > 0).groupby([values[name] for name in CONTAINER_KEY])
    is_derived = by_container.transform("all")
    test_fraction, reference_fraction = (is_derived[values["product"] == product].mean() for product in "TR")
    if abs(test_fraction - reference_fraction) > MIN_FRACTION_OF_RUNS:
        return DescribedDifference(measure.variable, None)
    if min(test_fraction, reference_fraction) <= MIN_FRACTION_OF_RUNS:
        return None
    pbe = pbe_of(values[is_derived])
    # With like means and a criterion whose estimate is met, only the width of the bound would fail it.
    looks_alike = abs(pbe.ratio - 1) <= MAX_DIFFERENCE_OF_LIKE_MEANS and pbe.criterion.estimate <= 0
    return None if pbe.passed or looks_alike else DescribedDifference(measure.variable, pbe.ratio)


def described_measures_that_differ(result: InVitroResult) -> Observations:
    """Query the measures of a primary aerodynamic test that are only described, if they differ between products."""
    for test in result.single_value_tests:
        if not (test.kind.sizes_whole_dose and is_primary(result, test)):
            continue
        described = [measure for measure in test.measures if not measure.results]
        differences = {}
        for measure in described:
            if difference := _difference_in(measure):
                size = "none" if difference.ratio is None else roughly(difference.ratio)
                differences[f"{measure.name}={size}"] = difference
        if differences:
            yield DESCRIBED_DIFFERS.query(
                test.id, found=differences, title=test.title, differences=list(differences.values())
            )


DATA_CHECKS = (failing_tests, described_measures_that_differ)

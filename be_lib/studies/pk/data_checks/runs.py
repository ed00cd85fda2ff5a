"""Bioanalytical runs: the acceptance rules of ICH M10, as recalled, for each run and over all runs."""

import re
from collections.abc import Iterator
from fractions import Fraction

import pandas as pd

from be_lib.common.rounding import denoise
from be_lib.common.text import natural_key
from be_lib.inputs.tables.table import plain
from be_lib.studies.core.needs import Need, unless_raised, with_table
from be_lib.studies.core.query import Observations, QueryKind
from be_lib.studies.pk.data_checks.laboratory import without_anchor_points
from be_lib.studies.pk.data_checks.scopes import for_each_analyte
from be_lib.studies.pk.laboratory import ASSAYS, Assay, assay_of, methods_of, standard_levels
from be_lib.studies.pk.result import ProfileSet

MIN_FRACTION_OF_STANDARDS = Fraction(3, 4)
MIN_LEVELS_OF_STANDARDS = 6
MIN_FRACTION_OF_CONTROLS = Fraction(2, 3)
MIN_LEVELS_OF_CONTROLS = 3
MIN_FRACTION_AT_A_LEVEL = 0.5
_CHROMATOGRAPHIC, _LIGAND_BINDING = ASSAYS["chromatographic"], ASSAYS["ligand_binding"]
_NUMBER = r"[0-9]+(?:[.,][0-9]+)?"
_PERCENTAGE = re.compile(rf"{_NUMBER}(?= ?(?:(?:to|-|–) ?[+−-]?{_NUMBER} ?)?%)")
_OTHER_PERCENTAGE = re.compile(
    rf"total error[^;]*|{_NUMBER} ?% (?:ci\b|confidence|of (?!(?:the )?(?:nominal|theoretical|target)))"
)

FAILED_RUNS = QueryKind(
    "failed_runs",
    "pk",
    topic="laboratory",
    needs=(with_table("standards"), unless_raised("quality_controls")),
    rule=f"In a run, under {MIN_FRACTION_OF_STANDARDS} of the standards, or under {MIN_LEVELS_OF_STANDARDS} of their "
    f"levels, are within {_CHROMATOGRAPHIC.max_error:.0%} of nominal ({_CHROMATOGRAPHIC.max_error_at_lowest:.0%} at "
    f"the lowest). Or under {MIN_FRACTION_OF_CONTROLS} of the quality controls are, or under half at any level, "
    f"or they are at under {MIN_LEVELS_OF_CONTROLS} levels. With "
    f"`design.assay: ligand_binding` the limits are {_LIGAND_BINDING.max_error:.0%}, and "
    f"{_LIGAND_BINDING.max_error_at_lowest:.0%} at the lowest and highest standards. Anchor points, beyond the range "
    "under `conduct.methods`, are not judged.",
    reason="These are ICH M10's rules, as recalled. A blank result is not within its limit, and a run fails if it "
    "lacks the standards or controls that other runs have.",
)
QUALITY_CONTROLS = QueryKind(
    "quality_controls",
    "pk",
    topic="laboratory",
    needs=(with_table("standards"),),
    rule=f"Over all runs, a level of quality control has a bias or a CV over {_CHROMATOGRAPHIC.max_error:.0%}, or "
    f"{_LIGAND_BINDING.max_error:.0%} in a ligand binding assay. Any failed runs are then named in this query.",
    reason="These are ICH M10's limits, as recalled.",
)
POOR_VALIDATION = QueryKind(
    "poor_validation",
    "pk",
    topic="laboratory",
    needs=(
        Need(
            "a method's stated accuracy or precision, in percent",
            lambda study: any(
                stated_errors(f"{method.accuracy}; {method.precision}") for method in study.config.conduct.methods
            ),
        ),
    ),
    rule="Under `conduct.methods`, `accuracy` or `precision` states a bias or a CV over "
    f"{_CHROMATOGRAPHIC.max_error_at_lowest:.0%}, or {_LIGAND_BINDING.max_error_at_lowest:.0%} in a ligand binding "
    "assay.",
    reason="These are ICH M10's limits at the lowest level, as recalled. They are its widest, and the text need not "
    "say which level a figure is for.",
)


def stated_errors(text: str) -> list[float]:
    """Return each percentage in a text as an error: 0.04 for a bias or a CV of 4%, and for 96% or 104% of nominal."""
    numbers = _PERCENTAGE.findall(_OTHER_PERCENTAGE.sub("", text.casefold()))
    fractions = [float(number.replace(",", ".")) / 100 for number in numbers]
    return [denoise(min(fraction, abs(fraction - 1))) for fraction in fractions]


def poor_validation(result: ProfileSet) -> Observations:
    """Query a validation whose stated accuracy or precision would not be accepted at any level."""
    limit = assay_of(result).max_error_at_lowest
    poor = [
        (name, text)
        for method in methods_of(result)
        for name, text in (("accuracy", method.accuracy), ("precision", method.precision))
        if text and max(stated_errors(text), default=0) > limit
    ]
    if poor:
        found = [f"{name}={max(stated_errors(text)):g}" for name, text in poor]
        yield POOR_VALIDATION.query(found=found, stated=poor, limit=limit)


def _is_accurate(results: pd.DataFrame, assay: Assay) -> pd.Series:
    """Mark each result that is within its limit of the nominal concentration."""
    standards = results["nominal"].where(results["kind"] == "STD")
    in_run = standards.groupby(results["run"])
    limits = pd.Series(assay.max_error, results.index)
    limits[standards == in_run.transform("min")] = assay.max_error_at_lowest
    limits[standards == in_run.transform("max")] = assay.max_error_at_highest
    return (results["measured"] / results["nominal"] - 1).abs().round(9) <= limits


def _by_run(results: pd.DataFrame) -> pd.DataFrame:
    """For each run, give the `fraction` of results that are accurate, and count its `levels` and `passing_levels`."""
    levels = results.groupby(["run", "nominal"])["accurate"].mean()
    passing = (levels >= MIN_FRACTION_AT_A_LEVEL).groupby("run")
    fraction = results.groupby("run")["accurate"].mean()
    return pd.DataFrame({"fraction": fraction, "levels": passing.size(), "passing_levels": passing.sum()})


def failed_runs(results: pd.DataFrame, assay: Assay) -> dict[str, list[str]]:
    """Return the runs that fail on their standards (STD) and on their controls (QC), if the table has that kind.

    Under QC_LEVELS are the runs whose controls are at too few levels.
    """
    results = results.assign(accurate=_is_accurate(results, assay))
    standards, controls = (_by_run(results[results["kind"] == kind]) for kind in ("STD", "QC"))
    enough_standards = standards["fraction"] >= float(MIN_FRACTION_OF_STANDARDS)
    enough_controls = controls["fraction"] >= float(MIN_FRACTION_OF_CONTROLS)
    passes = {
        "STD": enough_standards & (standards["passing_levels"] >= MIN_LEVELS_OF_STANDARDS),
        "QC": enough_controls & (controls["passing_levels"] == controls["levels"]),
    }
    # A run that lacks a kind which other runs have does not pass.
    failed = {kind: set(results["run"]) - set(runs.index[runs]) for kind, runs in passes.items() if len(runs)}
    failed["QC_LEVELS"] = set(controls.index[controls["levels"] < MIN_LEVELS_OF_CONTROLS])
    return {kind: sorted(runs, key=natural_key) for kind, runs in failed.items() if runs}


def _poor_levels(result: ProfileSet, assay: Assay) -> Iterator[float]:
    for level in standard_levels(result):
        error = max(abs(level.bias or 0), level.measured.cv or 0)
        if level.kind == "QC" and denoise(error) > assay.max_error:
            yield level.nominal


def analytical_runs(result: ProfileSet) -> Observations:
    """Query levels of quality control that are poor over all runs, or else each run that fails its acceptance rules."""
    if "standards" not in result.tables:
        return
    assay = assay_of(result)
    failed = failed_runs(without_anchor_points(result), assay)
    if poor := list(_poor_levels(result, assay)):
        yield QUALITY_CONTROLS.query(found=map(plain, poor), levels=poor, runs=failed, limit=assay.max_error)
    elif failed:
        yield FAILED_RUNS.query(
            found=[run for runs in failed.values() for run in runs], runs=failed, limit=assay.max_error
        )


DATA_CHECKS = (for_each_analyte(analytical_runs), for_each_analyte(poor_validation))

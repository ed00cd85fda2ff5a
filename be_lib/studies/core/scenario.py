"""Sensitivity analyses: the primary comparisons, repeated after a change to the data or the settings."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

from be_lib.common.errors import InputError, NotEstimableError
from be_lib.common.phrases import listed
from be_lib.config.common import Config
from be_lib.inputs.tables.table_reader import TableReader
from be_lib.studies.core.differences import same_number
from be_lib.studies.core.outcome import Comparison, Outcome, SensitivityAnalysis
from be_lib.studies.core.packages import analysis_of
from be_lib.studies.core.result import StudyResult

_JUDGE_MEASUREMENTS = ("q1", "q2", "mass_balance")
"""The requirements that judge measurements, as a comparison does. The others judge the design."""


@dataclass(frozen=True)
class Scenario:
    """Another way to analyse a study. `label` follows a comparison's name, as in "Cmax, with the excluded data".

    `analyse` makes the change. It returns the comparisons, or a whole outcome if requirements are judged again too.
    Two scenarios of one study with the same `id` and `label` are the same.
    """

    id: str
    label: str
    analyse: Callable[[], Iterable[Comparison] | Outcome]


def run_sensitivity_analysis(result: StudyResult, scenario: Scenario) -> SensitivityAnalysis:
    """Run a scenario, once only, and hold its primary comparisons against those of the main analysis."""
    key = (scenario.id, scenario.label)
    if key not in result.already_run:
        result.already_run[key] = _run(result.outcome, scenario)
    analysis: SensitivityAnalysis = result.already_run[key]
    return analysis


def _run(main: Outcome, scenario: Scenario) -> SensitivityAnalysis:
    try:
        analysed = scenario.analyse()
        comparisons = list(analysed.comparisons if isinstance(analysed, Outcome) else analysed)
    except (InputError, NotEstimableError) as error:
        return SensitivityAnalysis(scenario.id, scenario.label, failure=_cause_of(error))
    in_main = {comparison.id: comparison for comparison in main.comparisons if comparison.decisive}
    changed = [item for item in comparisons if item.decisive and not _is_same(item, in_main.get(item.id))]
    failed_before = {comparison.id for comparison in in_main.values() if comparison.verdict == "fail"}
    newly_failing = [item.label for item in changed if item.verdict == "fail" and item.id not in failed_before]
    if isinstance(analysed, Outcome):
        missed_before = _missed_criteria(main)
        newly_failing += [text for id, text in _missed_criteria(analysed).items() if id not in missed_before]
    # A filing's study has no verdict while it is incomplete, which is reported elsewhere.
    unfinished = [item.label for item in changed if item.verdict is None and not main.is_filing]
    failure = f"no result for {listed(unfinished)}" if unfinished else None
    return SensitivityAnalysis(scenario.id, scenario.label, tuple(changed), tuple(newly_failing), failure)


def _is_same(one: Comparison, other: Comparison | None) -> bool:
    if other is None or one.verdict != other.verdict or one.values.keys() != other.values.keys():
        return False
    return all(same_number(value, other.values[name]) for name, value in one.values.items())


def _missed_criteria(outcome: Outcome) -> Mapping[str, str]:
    unmet = [check for check in outcome.checks if check.status == "not_met"]
    return {check.id: check.requirement for check in unmet if check.id.partition("/")[0] in _JUDGE_MEASUREMENTS}


def _cause_of(error: InputError | NotEstimableError) -> str:
    """Return the first cause, without the advice after it, which is about a config that the user never wrote."""
    if isinstance(error, NotEstimableError):
        return str(error)
    first = error.problems[0]
    place = f"row {first.row}: " if first.row else ""
    return place + first.cause.partition("; ")[0]


def result_under(result: StudyResult, config: Config, *, unmark: bool = False) -> StudyResult:
    """Analyse the study again from its files, under another config. Each config is analysed once only.

    With `unmark`, records that the files mark as excluded are read like any other.
    """
    key = (repr(config), unmark)
    if key not in result.already_run:
        # Files go by their stored names, since a cause of failure becomes part of the results.
        reader = TableReader(replace(result.study, config=config, written_as={}), unmark=unmark)
        try:
            result.already_run[key] = analysis_of(config.study.type)(reader, result.guidance)
        except InputError as error:
            raise InputError([*reader.problems, *error.problems]) from None
    again: StudyResult = result.already_run[key]
    return again


def repeat_under_config(
    result: StudyResult, id: str, label: str, config: Config, *, unmark: bool = False
) -> SensitivityAnalysis:
    """Run the scenario in which the files are read and analysed under another config."""
    scenario = Scenario(id, label, lambda: result_under(result, config, unmark=unmark).outcome)
    return run_sensitivity_analysis(result, scenario)


def repeat_as_variant(result: StudyResult, variant: str, label: str) -> SensitivityAnalysis:
    """Run a scenario whose results are among the supportive comparisons already, under ids that end in `/variant`."""
    by_id = {comparison.id: comparison for comparison in result.outcome.comparisons}
    variants = [
        replace(by_id[f"{primary.id}/{variant}"], id=primary.id, label=primary.label, decisive=True)
        for primary in result.outcome.comparisons
        if primary.decisive and f"{primary.id}/{variant}" in by_id
    ]
    return run_sensitivity_analysis(result, Scenario(variant, label, lambda: variants))

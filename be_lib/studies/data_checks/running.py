"""Running a study's data checks, and matching the config's answers to the queries that they raise."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from be_lib.common.errors import Problem, raise_problems
from be_lib.common.placeholders import is_placeholder
from be_lib.config.study import Study
from be_lib.studies.core.outcome import Check, DataCheckStatus, Exclusion, Query, SensitivityAnalysis
from be_lib.studies.core.query import CHANGES_CONCLUSION, Observation
from be_lib.studies.core.result import StudyResult
from be_lib.studies.data_checks.catalogue import kinds_for, query_kinds

DataCheck = Callable[[Any], Iterable[Observation]]


def _answer_problems(study: Study, raised: Collection[str]) -> Iterator[Problem]:
    """Refuse each answer whose id starts with no known kind of query."""
    unmatched = [id for id in study.config.answers if id not in raised]
    for id in unmatched:
        kind = id.partition("/")[0]
        known = [each.id for each in query_kinds()]
        if kind not in known:
            close = get_close_matches(kind, known, n=1)
            advice = f"did you mean {close[0]!r}?" if close else "copy the id that the terminal prints"
            yield study.problem(("answers", id), f"this answer matches no query of any known kind; {advice}")


def _unused_answers(study: Study, raised: Collection[str]) -> Iterator[str]:
    """Warn of each answer that is a placeholder, or whose query no longer arises as the data or software changed."""
    answers = study.config.answers
    still_open = sorted(set(raised) - set(answers))
    for id, answer in answers.items():
        if id in raised and is_placeholder(answer):
            yield f"Warning: {study.name}: {answer!r} is no answer that a reviewer can read, so {id} stays open."
        elif id not in raised:
            close = get_close_matches(id, still_open, n=1)
            advice = "You can remove it."
            if close:
                advice = f"The finding may have changed: if the answer holds for {close[0]} too, give it that id."
            yield f"Warning: {study.name}: the answer to {id} was not used, as that query no longer arises. {advice}"


def _one_for_each_cause(observed: Iterable[Observation]) -> dict[str, Query]:
    """Return the queries by id. Of two that have one cause the first stays, unless only the second overturns a pass."""
    by_cause: dict[str, Query] = {}
    for item in observed:
        if isinstance(item, Query):
            cause = item.id.removesuffix(CHANGES_CONCLUSION)
            if cause not in by_cause or (item.overturns and not by_cause[cause].overturns):
                by_cause[cause] = item
    return {query.id: query for query in by_cause.values()}


def _statuses(result: StudyResult) -> tuple[DataCheckStatus, ...]:
    """Return what became of each check that applies to this type of study. Kinds that share an id count as one."""
    raised = {query.kind for query in result.outcome.queries}
    statuses: dict[str, DataCheckStatus] = {}
    for kind in kinds_for(result.study.config.study.type, result.subtype):
        if kind.id in raised:
            statuses[kind.id] = DataCheckStatus(kind.id, "raised", kind.topic)
        elif lacks := next((need.name for need in kind.needs if not need.is_met(result)), ""):
            statuses[kind.id] = DataCheckStatus(kind.id, "not_run", kind.topic, lacks)
        else:
            statuses[kind.id] = DataCheckStatus(kind.id, "passed", kind.topic)
    return tuple(statuses.values())


def with_data_checks(result: StudyResult, data_checks: Iterable[DataCheck]) -> StudyResult:
    """Return the result with all that the data checks observed, and with the config's answers. No number changes."""
    observed = [item for data_check in data_checks for item in data_check(result)]
    queries = _one_for_each_cause(observed)
    answers = {id: text for id, text in result.study.config.answers.items() if not is_placeholder(text)}
    raise_problems(list(_answer_problems(result.study, queries)))
    analyses = {item.id: item for item in observed if isinstance(item, SensitivityAnalysis)}
    outcome = replace(
        result.outcome,
        queries=tuple(replace(query, answer=answers.get(id)) for id, query in queries.items()),
        second_analyses=tuple(analyses.values()),
        checks=(*result.outcome.checks, *(item for item in observed if isinstance(item, Check))),
        exclusions=(*result.outcome.exclusions, *(item for item in observed if isinstance(item, Exclusion))),
    )
    outcome = replace(outcome, data_checks=_statuses(replace(result, outcome=outcome)))
    return replace(result, outcome=outcome, warnings=(*result.warnings, *_unused_answers(result.study, queries)))

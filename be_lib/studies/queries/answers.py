"""Running a study's screens, and matching the config's answers to the queries that they raise."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

from be_lib.config.study import Study
from be_lib.errors import Problem, raise_problems
from be_lib.studies.outcome import NO_ANSWER_YET, Check, Exclusion, Query, SecondAnalysis
from be_lib.studies.queries.notices import DECIDES, Notice
from be_lib.studies.result import StudyResult
from be_lib.text import fold

Screen = Callable[[Any], Iterable[Notice]]


def _answer_problems(study: Study, queries: Iterable[Query]) -> list[Problem]:
    raised, problems = {query.id for query in queries}, []
    for id, answer in study.config.answers.items():
        if id not in raised:
            close = get_close_matches(id, sorted(raised - set(study.config.answers)), n=1)
            remedy = (
                f"the finding may have changed: if it answers {close[0]!r} too, give that id"
                if close
                else "if the finding is gone, remove it"
            )
            problems.append(study.problem(("answers", id), f"this answer matches no query; {remedy}"))
        elif fold(answer) in ("", "todo", "tbd", "tbc", fold(NO_ANSWER_YET)):
            problems.append(study.problem(("answers", id), "write the answer that a reviewer is to read", answer))
    return problems


def screened(result: StudyResult, screens: Iterable[Screen]) -> StudyResult:
    """The result with all that the screens noticed. An answer changes no number."""
    notices = [notice for screen in screens for notice in screen(result)]
    by_cause: dict[str, Query] = {}
    for item in notices:
        if isinstance(item, Query):
            by_cause.setdefault(item.id.removesuffix(DECIDES), item)
    queries = {query.id: query for query in by_cause.values()}
    raise_problems(_answer_problems(result.study, queries.values()))
    answers, outcome = result.study.config.answers, result.outcome
    seconds = {item.id: item for item in notices if isinstance(item, SecondAnalysis)}
    outcome = replace(
        outcome,
        queries=tuple(replace(query, answer=answers.get(id)) for id, query in queries.items()),
        second_analyses=tuple(seconds.values()),
        checks=(*outcome.checks, *(item for item in notices if isinstance(item, Check))),
        exclusions=(*outcome.exclusions, *(item for item in notices if isinstance(item, Exclusion))),
    )
    return replace(result, outcome=outcome)

"""Running a data check on each analyte, or on each pair of treatments in each analyte.

A check runs once for the whole study, unless its file's `DATA_CHECKS` wraps it in `for_each_analyte` or
`for_each_pair`. A finding that several of those share is one query.
"""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import wraps
from typing import TypeVar

from be_lib.studies.core.outcome import Exclusion, Query, SensitivityAnalysis
from be_lib.studies.core.query import CHANGES_CONCLUSION, Observations, query_id
from be_lib.studies.pk.assessment import Scope
from be_lib.studies.pk.data_checks.naming import worded
from be_lib.studies.pk.result import PairResult, PkStudy, ProfileSet

AnalyteOrPair = TypeVar("AnalyteOrPair", bound=ProfileSet)


def _merged(queries: Mapping[Scope, Query]) -> Query:
    """Return one query for a finding that was made in these analytes or pairs. Its id names them all.

    It has the wording and the facts of the most serious, and the facts of each under `by_scope`.
    """

    def seriousness(scope: Scope) -> tuple[bool, bool]:
        return queries[scope].id.endswith(CHANGES_CONCLUSION), queries[scope].overturns

    first, *others = sorted(queries, key=seriousness, reverse=True)
    most_serious = queries[first]
    kind_and_scopes = query_id(most_serious.kind, found=[scope.id.replace("/", ".") for scope in queries])
    opening = worded("in_analytes_and_pairs", first=first.name, others=[scope.name for scope in others])
    return replace(
        most_serious,
        id=kind_and_scopes + most_serious.id.removeprefix(most_serious.kind),
        message=f"{opening} {most_serious.message}",
        second_analyses=tuple(scope.id_of(id) for scope, query in queries.items() for id in query.second_analyses),
        facts={**most_serious.facts, "by_scope": {scope.id: query.facts for scope, query in queries.items()}},
    )


def _run_on_each(data_check: Callable[[AnalyteOrPair], Observations], results: Iterable[AnalyteOrPair]) -> Observations:
    """Yield what a check observes in each primary analyte or pair, and name that one if the study has several."""
    by_finding: dict[str, dict[Scope, Query]] = {}
    for result in results:
        scope = result.scope
        if not scope.is_primary:
            continue
        for observed in data_check(result):
            if not scope.id or isinstance(observed, Exclusion):
                yield observed
            elif isinstance(observed, Query):
                by_finding.setdefault(observed.id.removesuffix(CHANGES_CONCLUSION), {})[scope] = observed
            elif isinstance(observed, SensitivityAnalysis):
                yield replace(observed, id=scope.id_of(observed.id), label=scope.label_of(observed.label))
            else:
                yield scope.named_in(observed)
    yield from map(_merged, by_finding.values())


def for_each_pair(data_check: Callable[[PairResult], Observations]) -> Callable[[PkStudy], Observations]:
    return wraps(data_check)(lambda study: _run_on_each(data_check, study.pairs))


def for_each_analyte(data_check: Callable[[ProfileSet], Observations]) -> Callable[[PkStudy], Observations]:
    return wraps(data_check)(lambda study: _run_on_each(data_check, study.analytes))

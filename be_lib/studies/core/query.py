"""A kind of query: its rule, and how a data check raises it.

A data check is a function that takes a study's result and yields what it observed. It runs after the analysis, so it
can change no number. It finds facts; their wording is in `templates/queries`.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import TYPE_CHECKING, Any, Literal

from be_lib.common.phrases import counted, listed, spoken
from be_lib.common.resources import QUERY_TEMPLATES
from be_lib.config.common import StudyType
from be_lib.inputs.tables.table import plain
from be_lib.studies.core.needs import Need
from be_lib.studies.core.outcome import Check, Exclusion, Query, SensitivityAnalysis, Topic

if TYPE_CHECKING:
    from jinja2 import Environment

Observation = Query | SensitivityAnalysis | Check | Exclusion
Observations = Iterator[Observation]
Area = Literal["every_study", "in_vitro", "pk", "clinical", "rhinitis", "outcomes", "submission"]
SINGLE_STUDIES: tuple[StudyType, ...] = ("in_vitro", "pk", "clinical_endpoint")
"""The types of study that have measurements of their own, as a filing and a plan do not."""

CHANGES_CONCLUSION = "/decides"
"""Ends the id of a query whose sensitivity analysis fails what passed, so that an earlier answer does not cover it."""
_LONGEST_NAME = 48
_WHAT_TO_DO = "\x1e"
"""Stands between what was found and what to do about it."""


@cache
def _environment() -> "Environment":
    # Imported here, since most studies raise no query.
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    from be_lib.common.compiled_templates import CompiledTemplates

    environment = Environment(
        loader=FileSystemLoader(QUERY_TEMPLATES), undefined=StrictUndefined, bytecode_cache=CompiledTemplates("queries")
    )
    environment.globals["what_to_do"] = _WHAT_TO_DO
    environment.filters |= {"counted": counted, "listed": listed, "spoken": spoken, "plain": plain, "number": format}
    return environment


def _filled(template: str, macro: str, **facts: Any) -> str:
    return str(getattr(_environment().get_template(f"{template}.txt.j2").module, macro)(**facts))


def _on_one_line(text: str) -> str:
    return " ".join(text.split())


def in_words(
    area: str, kind: str, facts: Mapping[str, Any], analyses: Sequence[SensitivityAnalysis]
) -> tuple[str, str]:
    """Return a query's whole message, and the last part of it, which says what to do."""
    finding, _, remedy = _filled(area, kind, **facts).rpartition(_WHAT_TO_DO)
    outcomes = [_filled("phrases", "what_it_shows", analysis=analysis) for analysis in analyses]
    return _on_one_line(" ".join([finding, *outcomes, remedy])), _on_one_line(remedy)


def query_id(kind: str, *place: object, found: Iterable[object] = ()) -> str:
    """Return an id that names what was found. Users' answers are stored under ids, so this must never change."""
    names = sorted({str(name).replace(" ", "_") for name in found})
    name = "+".join(names)
    if len(name) > _LONGEST_NAME:
        name = f"{len(names)}_items_{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    return "/".join(str(part).replace(" ", "_") for part in (kind, *place, name) if part != "")


def roughly(ratio: float) -> str:
    """Return a ratio to the nearest 10%, for an id: a corrected digit is no new finding."""
    return f"{10 * round(10 * ratio)}"


@dataclass(frozen=True)
class QueryKind:
    """One kind of query. The manual's list of queries is made from these records.

    Its wording is the macro named `id` in `templates/queries/<area>.txt.j2`. `rule` says when it is raised, with its
    thresholds, and `reason` says why there. An open query makes a pass incomplete if its sensitivity analysis changes
    the conclusion, if the kind `always_overturns`, or in the case that `overturns_if` describes.

    The report's appendix counts the check under its `topic`. It counts as not run unless the study has all that it
    `needs`. A kind for every study may yet apply `only_in` some types of study.
    """

    id: str
    area: Area
    rule: str
    topic: Topic
    reason: str = ""
    always_overturns: bool = False
    overturns_if: str = ""
    needs: tuple[Need, ...] = ()
    only_in: tuple[StudyType, ...] = ()

    def applies_to(self, study_type: StudyType) -> bool:
        return not self.only_in or study_type in self.only_in

    def id_of(self, *place: object, found: Iterable[object] = ()) -> str:
        return query_id(self.id, *place, found=found)

    def query(
        self,
        *place: object,
        found: Iterable[object] = (),
        analyses: Sequence[SensitivityAnalysis] = (),
        overturns: bool = False,
        **facts: Any,
    ) -> Query:
        """Return a query of this kind. `place` and `found` complete its id, and `facts` fill its template.

        `overturns` says whether the case in `overturns_if` holds. What the `analyses` show is added to the message.
        """
        assert self.overturns_if or not overturns, f"say in `overturns_if` when {self.id} overturns a pass"
        changes_conclusion = any(analysis.changes_conclusion for analysis in analyses)
        message, remedy = in_words(self.area, self.id, facts, analyses)
        return Query(
            self.id_of(*place, found=found) + (CHANGES_CONCLUSION if changes_conclusion else ""),
            message,
            overturns=self.always_overturns or overturns or changes_conclusion,
            second_analyses=tuple(analysis.id for analysis in analyses),
            remedy=remedy,
            facts=facts,
        )

    def query_with(self, analysis: SensitivityAnalysis, *place: object, **details: Any) -> Observations:
        """Yield the sensitivity analysis and the query, whatever the analysis shows."""
        yield analysis
        yield self.query(*place, analyses=[analysis], **details)

    def query_if_conclusion_changes(
        self, analysis: SensitivityAnalysis, *place: object, **details: Any
    ) -> Observations:
        """Yield the sensitivity analysis, and the query only if it changes the conclusion or cannot be made."""
        yield analysis
        if analysis.changes_conclusion or analysis.failure:
            yield self.query(*place, analyses=[analysis], **details)

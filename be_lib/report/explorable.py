"""An outcome that a notebook can look into. What that needs is imported when asked for, so that a rerun stays quick."""

from __future__ import annotations

import copy
import logging
from dataclasses import fields
from typing import TYPE_CHECKING, Any

from be_lib.common.errors import BeReportError, UnknownNameError
from be_lib.studies.core.outcome import Comparison, Outcome

if TYPE_CHECKING:
    from pathlib import Path

    import pandas as pd
    from matplotlib.figure import Figure

    from be_lib.config.study import Study
    from be_lib.report.sections import Report
    from be_lib.studies.core.result import StudyResult

_MAX_COMPARISONS_IN_REPR = 5


def _fields_of(outcome: Outcome) -> dict[str, Any]:
    return {field.name: getattr(outcome, field.name) for field in fields(Outcome)}


class StudyOutcome(Outcome):
    """A study's verdict and numbers, with its data, tables and figures."""

    _study: Study | None = None
    _result: StudyResult | None = None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Outcome) and _fields_of(self) == _fields_of(other)

    __hash__ = Outcome.__hash__

    def __getstate__(self) -> dict[str, Any]:
        """Pickle all but the whole result, which can be had again from the study."""
        return {name: value for name, value in vars(self).items() if name != "_result"}

    def __repr__(self) -> str:
        from be_lib.report import verdicts

        rows = [verdicts.comparison_row(item, self) for item in self.comparisons if item.decisive]
        shown = rows[:_MAX_COMPARISONS_IN_REPR]
        lines = [f"  {label}: {result}, {verdict}" for label, _, _, result, _, verdict in shown]
        if len(rows) > len(lines):
            lines.append(f"  and {len(rows) - len(lines)} more")
        headline = verdicts.headline(self) if self.verdict else "a plan"
        return "\n".join([f"Outcome of {self.study_id}: {headline}", *lines])

    def _repr_html_(self) -> str | None:
        return self._report().summary()._repr_html_() if self._study else None

    def _analysed(self) -> StudyResult:
        from be_lib.studies.analyze import analyze_study

        if self._result is None:
            self._result = analyze_study(study_behind(self))
        return self._result

    def _report(self) -> Report[Any]:
        from be_lib.report.opening import draft_of

        return draft_of(self._analysed())

    def comparison(self, id: str) -> Comparison:
        try:
            return super().comparison(id)
        except KeyError:
            raise UnknownNameError(id, (item.id for item in self.comparisons)) from None

    def frame(self, name: str) -> pd.DataFrame:
        """Return comparisons, checks, queries, data_checks, exclusions, second_analyses or a derived table."""
        from be_lib.report.frames import outcome_frame

        return outcome_frame(self, name)

    @property
    def data(self) -> dict[str, pd.DataFrame]:
        """A copy of each table as it was read and checked, under our column names."""
        from be_lib.report.frames import data_frame

        return {name: data_frame(table) for name, table in self._analysed().tables.items()}

    @property
    def config(self) -> dict[str, Any]:
        """A copy of the config as it was written."""
        return copy.deepcopy(dict(study_behind(self).yaml.content))

    def exhibits(self) -> pd.DataFrame:
        """List the id, kind and caption of each of the report's tables and figures."""
        import pandas as pd

        from be_lib.report.markdown import slug

        rows = [(slug(item.id), type(item).__name__.lower(), item.title) for item in self._report()._exhibits()]
        return pd.DataFrame(rows, columns=["id", "kind", "caption"])

    def table(self, id: str) -> pd.DataFrame:
        """Return one of the report's tables, as it is printed."""
        from be_lib.report.blocks import Table
        from be_lib.report.frames import printed_frame

        exhibit = self._report()._exhibit_named(id)
        if not isinstance(exhibit, Table):
            raise BeReportError(f"{id} is a figure; ask for it with `figure`.")
        return printed_frame(exhibit)

    def figure(self, id: str) -> Figure:
        """Draw one of the report's figures anew, to restyle or save."""
        drawing: Figure | None = getattr(self._report()._exhibit_named(id), "drawing", None)
        if drawing is None:
            raise BeReportError(f"{id} is no figure that be-report draws; ask for a table with `table`.")
        return drawing

    def reanalyze(self, **changes: Any) -> StudyOutcome:
        """Return the outcome with these keys of the config changed, from the data as they were read."""
        from be_lib.config.in_memory import with_changes
        from be_lib.studies.analyze import analyze_study

        study = with_changes(study_behind(self), changes)
        if (answers := study.config.answers) and "answers" not in changes:
            unanswered = with_changes(study, {"answers": None})
            raised = {query.id for query in analyze_study(unanswered).outcome.queries}
            for id in sorted(answers.keys() - raised):
                logging.getLogger("be_lib").warning("The query %s no longer arises, so its answer is not used.", id)
            study = with_changes(unanswered, {"answers": {id: text for id, text in answers.items() if id in raised}})
        result = analyze_study(study)
        return explorable(result.outcome, study, result)


def study_behind(outcome: StudyOutcome) -> Study:
    if outcome._study is None:
        raise BeReportError("This outcome has no study behind it; get one from be_lib.analyze.")
    return outcome._study


def explorable(outcome: Outcome, study: Study, result: StudyResult | None = None) -> StudyOutcome:
    """Return an outcome that knows its study. Without a `result`, the study is analysed when one is needed."""
    explored = StudyOutcome(**_fields_of(outcome))
    explored._study = study
    explored._result = result
    return explored


def explorable_report(study: Study, revision: str | Path | None) -> Report[Any]:
    """Open a study's report, with an `outcome` that a notebook can look into."""
    from be_lib.report.opening import open_report

    report = open_report(study, revision)
    report.outcome = explorable(report.outcome, report._result.study, report._result)
    return report

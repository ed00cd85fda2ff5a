"""The report of a study with symptom diaries, with the facts, tables and figures that only it has."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from be_lib.report import people
from be_lib.report.blocks import Block, Figure, Table
from be_lib.report.clinical import efficacy, sites
from be_lib.report.clinical.sections import ClinicalReport
from be_lib.report.clinical.subjects import SubjectFacts, arm_table
from be_lib.report.plotting import GUIDE, MARKS, canvas, finished
from be_lib.studies.clinical.definitions import MITT, Arm
from be_lib.studies.clinical.fda_codes import discontinuations_coded
from be_lib.studies.clinical.rhinitis.columns import ITNSS, RTNSS
from be_lib.studies.clinical.rhinitis.diary import DAYS, RUN_IN_DAYS, TREATMENT_DAYS, TREATMENT_SCORES
from be_lib.studies.clinical.rhinitis.result import Responders, RhinitisResult
from be_lib.studies.clinical.summaries import site_summaries
from be_lib.studies.core.demographics import summaries_of

_CHANGE = "Mean change from baseline"
_LABELLED_DAYS = (-7, -4, -1, 1, 4, 7, 10, 14)


@dataclass(frozen=True)
class RhinitisSubjects(SubjectFacts):
    """The means are of the mITT population."""

    responders: Responders
    mean_baseline: Mapping[str, float | None]
    mean_doses: Mapping[str, float | None]


def _means(result: RhinitisResult, column: str) -> dict[str, float | None]:
    by_arm = summaries_of(column, result.by_arm(result.members(MITT)))
    return {arm.word: by_arm[arm.word].mean for arm in Arm}


def compliance(result: RhinitisResult) -> Table:
    groups = result.by_arm(result.members(MITT))
    rows = [
        *people.summary_rows(f"Doses taken, of {TREATMENT_DAYS}", "doses", groups),
        *people.count_rows(result.dosing_counts()),
        *people.summary_rows(f"rTNSS scores recorded, of {TREATMENT_SCORES}", "treatment_scores", groups),
    ]
    return arm_table("compliance", "Compliance, mITT population", groups, rows)


def daily_means(result: RhinitisResult) -> Figure:
    with canvas(2.8) as figure:
        panels = figure.subplots(1, len(result.endpoints), sharey=True, squeeze=False)[0]
        for axes, scale in zip(panels, result.diaries.observed, strict=True):
            days = result.daily_means(scale).values()
            for arm in Arm:
                by_day = np.array([day[arm.word].mean for day in days], dtype=float)
                axes.plot(np.arange(len(DAYS)), by_day, label=arm.label, **MARKS[arm])
            axes.axvline(RUN_IN_DAYS - 0.5, **GUIDE)
            axes.set_xticks([DAYS.index(day) for day in _LABELLED_DAYS], [str(day) for day in _LABELLED_DAYS])
            axes.set(title=scale.endpoint.label, xlabel="Study day")
        panels[0].set_ylabel("Mean score (0 to 12)")
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=3)
        return finished(figure, "daily-means", "Daily mean scores by arm")


class RhinitisReport(ClinicalReport[RhinitisResult]):
    _FIRST_BOX_OF_FLOW_CHART = "Entered the run-in"
    _BASELINE_VALUE = "Baseline mean {}"

    def _facts(self) -> Mapping[str, Any]:
        result = self._result
        facts = super()._facts()
        rules = result.config.analysis.per_protocol
        return {
            **facts,
            "kept_reasons": list(map(str.lower, discontinuations_coded(rules.keep_reasons))),
            "kept_if_compliant_reasons": list(map(str.lower, discontinuations_coded(rules.keep_if_compliant_reasons))),
            "has_itnss": ITNSS in result.endpoints,
            "subjects": RhinitisSubjects(
                **vars(facts["subjects"]),
                responders=result.placebo_responders(),
                mean_baseline=_means(result, RTNSS.baseline_column),
                mean_doses=_means(result, "doses"),
            ),
        }

    def _compliance_tables(self) -> list[Table]:
        return [compliance(self._result)]

    def _efficacy(self) -> Iterable[Block]:
        result = self._result
        primary = next(fit for fit in result.fits if fit.is_primary and fit.is_equivalence)
        ratio_plots, undrawn = efficacy.ratio_plot(result)
        by_site = {site or "All": summaries for site, summaries in site_summaries(result, RTNSS).items()}
        exhibits = [
            *efficacy.equivalence(result),
            *efficacy.superiority(result),
            *sites.exhibits(result, primary),
            *ratio_plots,
            daily_means(result),
            efficacy.means_plot("change-by-site", "Change in rTNSS by site", by_site, _CHANGE),
            efficacy.means_plot(
                "change-by-symptom", "Change in each reflective symptom score", result.symptom_changes(), _CHANGE
            ),
        ]
        interaction = sites.interaction(result, RTNSS)
        return self._section(
            "efficacy", exhibits, undrawn=undrawn, mean_changes=primary.model.means, interaction=interaction
        )

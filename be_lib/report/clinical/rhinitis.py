"""The facts, tables and figures that only a study with symptom diaries has."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from be_lib.config.study_types import SubjectExclusion
from be_lib.report import people
from be_lib.report.blocks import Figure, Table
from be_lib.report.clinical.efficacy import mean_change_plot
from be_lib.report.clinical.subjects import arm_table
from be_lib.report.plotting import GUIDE, MARKS, canvas, finished
from be_lib.studies.clinical import summaries
from be_lib.studies.clinical.definitions import MITT, Arm
from be_lib.studies.clinical.fda_codes import discontinuations_coded
from be_lib.studies.clinical.rhinitis.columns import ITNSS, RTNSS
from be_lib.studies.clinical.rhinitis.diary import DAYS, RUN_IN_DAYS, TREATMENT_DAYS, TREATMENT_SCORES
from be_lib.studies.clinical.rhinitis.result import Responders, RhinitisResult
from be_lib.studies.core.demographics import People, described, summaries_of

_LABELLED_DAYS = (-7, -4, -1, 1, 4, 7, 10, 14)


@dataclass(frozen=True)
class ClinicalSubjects(summaries.Disposition):
    """The subjects as the templates see them. `people` and the means are of the mITT population."""

    by_arm: Mapping[str, int]
    responders: Responders
    excluded: Sequence[SubjectExclusion]
    people: People
    mean_baseline: Mapping[str, float | None]
    mean_doses: Mapping[str, float | None]


def _means(result: RhinitisResult, column: str) -> dict[str, float | None]:
    by_arm = summaries_of(column, summaries.by_arm(result.members(MITT)))
    return {arm.word: by_arm[arm.word].mean for arm in Arm}


def facts_of(result: RhinitisResult) -> dict[str, Any]:
    """Return what the templates may speak of."""
    rules = result.config.analysis.per_protocol
    arms = summaries.by_arm(result.subjects)
    subjects = ClinicalSubjects(
        **vars(summaries.disposition(result.subjects)),
        by_arm={arm.word: len(arms[arm.word]) for arm in Arm},
        responders=result.placebo_responders(),
        excluded=result.config.exclude,
        people=described(result.members(MITT)),
        mean_baseline=_means(result, RTNSS.baseline_column),
        mean_doses=_means(result, "doses"),
    )
    return {
        "protocol": result.config.design,
        "analysis": result.config.analysis,
        "rules": rules,
        "kept_reasons": list(map(str.lower, discontinuations_coded(rules.keep_reasons))),
        "kept_if_compliant_reasons": list(map(str.lower, discontinuations_coded(rules.keep_if_compliant_reasons))),
        "sites": len([site for site in result.sites("siteid") if site]),
        "model_sites": len(result.sites("site")),
        "has_itnss": ITNSS in result.endpoints,
        "subjects": subjects,
        "events": summaries.adverse_event_summary(result),
    }


def compliance(result: RhinitisResult) -> Table:
    groups = summaries.by_arm(result.members(MITT))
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


def change_by_symptom(result: RhinitisResult) -> Figure:
    return mean_change_plot("change-by-symptom", "Change in each reflective symptom score", result.symptom_changes())

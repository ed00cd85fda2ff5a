"""The report of a study with symptom diaries, with the facts, tables and figures that only it has."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from be_lib.report import people
from be_lib.report.blocks import Block, Figure, Table
from be_lib.report.clinical import efficacy, sites
from be_lib.report.clinical.sections import ClinicalReport
from be_lib.report.clinical.subjects import SubjectFacts, arm_sizes, arm_table
from be_lib.report.formatting import count_and_percent
from be_lib.report.plotting import GUIDE, MARKS, canvas, finished
from be_lib.studies.clinical.definitions import MITT, Arm
from be_lib.studies.clinical.fda_codes import discontinuations_coded
from be_lib.studies.clinical.rhinitis.columns import ITNSS, RTNSS
from be_lib.studies.clinical.rhinitis.diary import DAYS, RUN_IN_DAYS, TREATMENT_DAYS, TREATMENT_SCORES
from be_lib.studies.clinical.rhinitis.result import Responders, RhinitisResult

_CHANGE = "Mean change from baseline"
_LABELLED_DAYS = (-7, -4, -1, 1, 4, 7, 10, 14)


@dataclass(frozen=True)
class RhinitisSubjects(SubjectFacts):
    """The means are of the mITT population."""

    responders: Responders
    mean_baseline: Mapping[str, float | None]
    mean_doses: Mapping[str, float | None]


def _means_by_arm(summaries: people.Records) -> dict[str, float | None]:
    return {summary["arm"]: summary["mean"] for summary in summaries if summary["arm"] != "total"}


def compliance(result: RhinitisResult) -> Table:
    sizes = arm_sizes(result, MITT)
    doses = result.derived_rows("compliance_summary", variable="doses")
    scores = result.derived_rows("compliance_summary", variable="treatment_scores")
    by_arm = result.derived_rows("compliance_counts")
    max_gap = result.config.analysis.per_protocol.max_gap_days
    rows = list(people.summary_rows(f"Doses taken, of {TREATMENT_DAYS}", doses, sizes))
    for name, label in (("every_dose", "Every dose"), ("long_gap", f"A gap of over {max_gap} days")):
        rows.append([label, *(count_and_percent(arm[name], arm[f"{name}_fraction"]) for arm in by_arm)])
    rows += people.summary_rows(f"rTNSS scores recorded, of {TREATMENT_SCORES}", scores, sizes)
    return arm_table("compliance", "Compliance, mITT population", sizes, rows)


def daily_means(result: RhinitisResult) -> Figure:
    with canvas(2.8) as figure:
        panels = figure.subplots(1, len(result.endpoints), sharey=True, squeeze=False)[0]
        for axes, scale in zip(panels, result.diaries.observed, strict=True):
            for arm in Arm:
                days = result.derived_rows("daily_means", endpoint=scale.endpoint.id, arm=arm.word)
                by_day = np.array([day["mean"] for day in days], dtype=float)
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
        baselines = result.derived_rows("baseline_summary", endpoint=RTNSS.id, population=MITT.id)
        return {
            **facts,
            "kept_reasons": list(map(str.lower, discontinuations_coded(rules.keep_reasons))),
            "kept_if_compliant_reasons": list(map(str.lower, discontinuations_coded(rules.keep_if_compliant_reasons))),
            "has_itnss": ITNSS in result.endpoints,
            "subjects": RhinitisSubjects(
                **vars(facts["subjects"]),
                responders=Responders(**result.derived_rows("placebo_responders")[0]),
                mean_baseline=_means_by_arm(baselines),
                mean_doses=_means_by_arm(result.derived_rows("compliance_summary", variable="doses")),
            ),
        }

    def _compliance_tables(self) -> list[Table]:
        return [compliance(self._result)]

    def _efficacy(self) -> Iterable[Block]:
        result = self._result
        primary = next(fit for fit in result.fits if fit.is_primary and fit.is_equivalence)
        ratio_plots, undrawn = efficacy.ratio_plot(result)
        by_site = result.derived_rows("site_summary", endpoint=RTNSS.id)
        by_symptom = result.derived_rows("symptom_changes")
        exhibits = [
            *efficacy.equivalence(result),
            *efficacy.superiority(result),
            *sites.exhibits(result, primary),
            *ratio_plots,
            daily_means(result),
            efficacy.means_plot("change-by-site", "Change in rTNSS by site", by_site, "site", _CHANGE),
            efficacy.means_plot(
                "change-by-symptom", "Change in each reflective symptom score", by_symptom, "symptom", _CHANGE
            ),
        ]
        interaction = sites.interaction(result, RTNSS)
        return self._section(
            "efficacy", exhibits, undrawn=undrawn, mean_changes=primary.model.means, interaction=interaction
        )

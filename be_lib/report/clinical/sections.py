"""The sections of any clinical endpoint report. `rhinitis` and `outcomes` each complete them."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, ClassVar, TypeVar

from be_lib.common.phrases import counted
from be_lib.report.blocks import Block, Exhibit, Table, section
from be_lib.report.clinical import efficacy, rates, subjects
from be_lib.report.clinical.subjects import count_tables
from be_lib.report.sections import Report
from be_lib.studies.clinical import summaries
from be_lib.studies.clinical.columns import ADVERSE_EVENTS, DEVIATIONS, MEDICATIONS
from be_lib.studies.clinical.definitions import POPULATIONS, Arm
from be_lib.studies.clinical.medication import medication_timings
from be_lib.studies.clinical.result import ClinicalResult
from be_lib.studies.clinical.subjects import EFFICACY_POPULATIONS
from be_lib.studies.core.demographics import Count

ResultT = TypeVar("ResultT", bound=ClinicalResult)


class ClinicalReport(Report[ResultT]):
    _TITLE = "Clinical endpoint bioequivalence report"
    _FIRST_BOX_OF_FLOW_CHART: ClassVar[str]
    _BASELINE_VALUE: ClassVar[str]

    def _compliance_tables(self) -> list[Table]:
        raise NotImplementedError

    def _efficacy(self) -> Iterable[Block]:
        raise NotImplementedError

    def _title_lines(self) -> list[tuple[str, str | None]]:
        counts = self._facts_once["subjects"]
        sizes = f"{counts.randomized:,} randomized; mITT {counts.mitt:,}; PP {counts.pp:,}"
        sites = counted(len(self._result.sites("siteid")), "site")
        arms = "Three arms" if self._facts_once["has_placebo"] else "Two arms"
        has_sites = any(self._result.sites("siteid"))
        return [("Design", f"{arms}, {sites}" if has_sites else arms), ("Subjects", sizes)]

    def _facts(self) -> Mapping[str, Any]:
        result = self._result
        return {
            "protocol": result.config.design,
            "analysis": result.config.analysis,
            "rules": result.config.analysis.per_protocol,
            "sites": len([site for site in result.sites("siteid") if site]),
            "model_sites": len(result.sites("site")),
            "has_placebo": Arm.PLACEBO in result.arms,
            "subjects": subjects.subject_facts(result),
            "events": summaries.adverse_event_summary(result),
        }

    def _names(self) -> Mapping[str, str]:
        endpoints = {endpoint.id: endpoint.label for endpoint in self._result.endpoints}
        return endpoints | {population.id: population.label for population in POPULATIONS}

    @section
    def methods(self) -> Iterator[Block]:
        yield from self._section("methods")

    @section
    def disposition(self) -> Iterator[Block]:
        result = self._result
        populations = result.derived_rows("population_counts")
        discontinuations = result.derived_rows("discontinuation_counts")
        exhibits: list[Exhibit] = [
            subjects.flow_chart(result, self._FIRST_BOX_OF_FLOW_CHART),
            *count_tables("populations", "Analysis populations", populations),
            subjects.populations_by_site(result),
            *count_tables("discontinuations", "Discontinuations, by reason", discontinuations),
            *subjects.flag_disagreements(result),
        ]
        yield from self._section("disposition", exhibits, disagreements=len(result.disagreements))

    @section
    def baseline(self) -> Iterator[Block]:
        tables = [
            subjects.baseline(self._result, population, self._BASELINE_VALUE) for population in EFFICACY_POPULATIONS
        ]
        tables = [table for table in tables if table.rows]
        yield from self._section("baseline", tables, has_baseline_data=bool(tables))

    @section
    def compliance(self) -> Iterator[Block]:
        yield from self._section("compliance", self._compliance_tables())

    @section
    def deviations(self) -> Iterator[Block]:
        result = self._result
        tables = count_tables(
            "deviations", "Subjects with protocol deviations", result.derived_rows("deviation_counts")
        )
        listed = next((row["count"] for row in result.derived_rows("deviation_summary")), None)
        yield from self._section("deviations", tables, is_supplied=bool(tables), listed=listed)

    @section
    def efficacy(self) -> Iterator[Block]:
        """Equivalence and superiority, overall and by site."""
        yield from self._efficacy()

    @section
    def adverse_events(self) -> Iterator[Block]:
        result = self._result
        if events := self._facts_once["events"]:
            tables = [subjects.adverse_events(result)]
        else:
            title = "Subjects with adverse events, from the subject table"
            tables = count_tables("flag-ae", title, result.derived_rows("adverse_event_counts"))
        yield from self._section("adverse_events", tables, outside=events.outside if events else 0)

    @section
    def concomitant_medication(self) -> Iterator[Block]:
        result = self._result
        counts = result.derived_rows("medication_counts")
        if MEDICATIONS.table in result.tables:
            with_any = counts[: len(result.arms)]
            users = {count["arm"]: Count(count["n"], count["out_of"]) for count in with_any}
            has_users = any(count.n for count in users.values())
            title = "Subjects with concomitant medication, safety population"
            tables = count_tables("concomitant-medication", title, counts) if has_users else []
        else:
            users = {}
            tables = count_tables("flag-cm", "Subjects with concomitant medication, from the subject table", counts)
        yield from self._section("concomitant_medication", tables, affected=users)

    @section
    def models(self) -> Iterator[Block]:
        tables = []
        models = []
        for fit, model in efficacy.ancova_fits(self._result):
            if not fit.variant:
                tables.append(efficacy.model_table(fit, model))
                arms = [fit.planned.arm.word, fit.planned.control.word]
                fieller = model.ratio_interval if fit.is_equivalence else None
                has_baseline = fit.endpoint.has_baseline
                models.append(
                    {"id": tables[-1].id, "arms": arms, "fit": model, "fieller": fieller, "has_baseline": has_baseline}
                )
        tables += rates.workings(self._result)
        yield from self._section("models", tables, models=models)

    @section
    def listings(self) -> Iterator[Block]:
        result = self._result
        tables = [*subjects.discontinued_subjects(result), *subjects.listing_with_arms(result, ADVERSE_EVENTS)]
        if MEDICATIONS.table in result.tables:
            tables += subjects.listing_with_arms(result, MEDICATIONS, Timing=medication_timings(result))
        tables += subjects.listing_with_arms(result, DEVIATIONS)
        yield from self._section("listings", tables)

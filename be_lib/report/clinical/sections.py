"""The sections of a clinical endpoint report."""

from collections.abc import Iterator, Mapping
from typing import Any

from be_lib.common.phrases import counted
from be_lib.report.base import Report
from be_lib.report.blocks import Block, Exhibit, section
from be_lib.report.clinical import efficacy, rhinitis, subjects
from be_lib.report.clinical.subjects import count_tables
from be_lib.report.formatting import p_statement
from be_lib.studies.clinical import summaries
from be_lib.studies.clinical.columns import ADVERSE_EVENTS, DEVIATIONS, MEDICATIONS
from be_lib.studies.clinical.comparisons import interaction_p
from be_lib.studies.clinical.definitions import POPULATIONS, SAFETY
from be_lib.studies.clinical.medication import medication_timings
from be_lib.studies.clinical.rhinitis.result import RhinitisResult
from be_lib.studies.clinical.subjects import EFFICACY_POPULATIONS
from be_lib.studies.core.demographics import deviations_in


class ClinicalReport(Report[RhinitisResult]):
    _TITLE = "Clinical endpoint bioequivalence report"

    def _title_lines(self) -> list[tuple[str, str | None]]:
        counts = summaries.disposition(self._result.subjects)
        sizes = f"{counts.randomized:,} randomized; mITT {counts.mitt:,}; PP {counts.pp:,}"
        sites = counted(len(self._result.sites("siteid")), "site")
        return [("Design", f"Three arms, {sites}"), ("Subjects", sizes)]

    def _facts(self) -> Mapping[str, Any]:
        return rhinitis.facts_of(self._result)

    def _names(self) -> Mapping[str, str]:
        endpoints = {endpoint.id: endpoint.label for endpoint in self._result.endpoints}
        return endpoints | {population.id: population.label for population in POPULATIONS}

    @section
    def methods(self) -> Iterator[Block]:
        yield from self._section("methods")

    @section
    def disposition(self) -> Iterator[Block]:
        result = self._result
        populations = summaries.population_counts(result)
        discontinuations = summaries.discontinuation_counts(result)
        exhibits: list[Exhibit] = [
            subjects.flow_chart(result.subjects),
            *count_tables("populations", "Analysis populations", result.subjects, populations),
            subjects.populations_by_site(result),
            *count_tables("discontinuations", "Discontinuations, by reason", result.subjects, discontinuations),
            *subjects.flag_disagreements(result),
        ]
        yield from self._section("disposition", exhibits, disagreements=len(result.disagreements))

    @section
    def baseline(self) -> Iterator[Block]:
        tables = [subjects.baseline(self._result, population) for population in EFFICACY_POPULATIONS]
        yield from self._section("baseline", tables)

    @section
    def compliance(self) -> Iterator[Block]:
        yield from self._section("compliance", [rhinitis.compliance(self._result)])

    @section
    def deviations(self) -> Iterator[Block]:
        counts = summaries.deviation_counts(self._result)
        tables = count_tables("deviations", "Subjects with protocol deviations", self._result.subjects, counts)
        listing = deviations_in(self._result.tables)
        count = None if listing is None else len(listing)
        yield from self._section("deviations", tables, is_supplied=bool(tables), listed=count)

    @section
    def efficacy(self) -> Iterator[Block]:
        """Equivalence and superiority, with scores by day, site and symptom."""
        result = self._result
        primary = next(fit for fit in result.fits if fit.is_primary and fit.is_equivalence)
        ratio_plots, undrawn = efficacy.ratio_plot(result)
        exhibits = [
            efficacy.equivalence(result),
            efficacy.superiority(result),
            *efficacy.site_exhibits(result, primary),
            *ratio_plots,
            rhinitis.daily_means(result),
            efficacy.change_by_site(result, primary.endpoint),
            rhinitis.change_by_symptom(result),
        ]
        p_value = interaction_p(result.subjects, primary.endpoint)
        yield from self._section(
            "efficacy",
            exhibits,
            undrawn=undrawn,
            mean_changes=primary.model.means,
            interaction=None if p_value is None else p_statement(p_value),
        )

    @section
    def adverse_events(self) -> Iterator[Block]:
        result = self._result
        if events := summaries.adverse_event_summary(result):
            tables = [subjects.adverse_events(result)]
            outside = events.outside
        else:
            title = "Subjects with adverse events, from the subject table"
            tables = count_tables("flag-ae", title, result.members(SAFETY), summaries.adverse_event_counts(result))
            outside = 0
        yield from self._section("adverse_events", tables, outside=outside)

    @section
    def concomitant_medication(self) -> Iterator[Block]:
        result = self._result
        counts = summaries.medication_counts(result)
        if medications := result.tables.get(MEDICATIONS.table):
            users = summaries.affected(result, medications.frame)
            title = "Subjects with concomitant medication, safety population"
            has_users = any(count.n for count in users.values())
            tables = count_tables("concomitant-medication", title, result.members(SAFETY), counts) if has_users else []
        else:
            users = {}
            title = "Subjects with concomitant medication, from the subject table"
            tables = count_tables("flag-cm", title, result.members(SAFETY), counts)
        yield from self._section("concomitant_medication", tables, affected=users)

    @section
    def models(self) -> Iterator[Block]:
        fits = [fit for fit in self._result.fits if not fit.variant]
        tables = [efficacy.model_table(fit) for fit in fits]
        models = [
            {
                "id": table.id,
                "arms": [fit.planned.arm.word, fit.planned.control.word],
                "fit": fit.model,
                "fieller": fit.model.ratio_interval if fit.is_equivalence else None,
            }
            for fit, table in zip(fits, tables, strict=True)
        ]
        yield from self._section("models", tables, models=models)

    @section
    def listings(self) -> Iterator[Block]:
        result = self._result
        tables = [*subjects.discontinued_subjects(result), *subjects.listing_with_arms(result, ADVERSE_EVENTS)]
        if MEDICATIONS.table in result.tables:
            tables += subjects.listing_with_arms(result, MEDICATIONS, Timing=medication_timings(result))
        tables += subjects.listing_with_arms(result, DEVIATIONS)
        yield from self._section("listings", tables)

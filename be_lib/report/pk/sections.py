"""The sections of a pharmacokinetic report."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from be_lib.report import people
from be_lib.report.base import Report
from be_lib.report.blocks import Block, Exhibit, Table, section
from be_lib.report.facts import stated
from be_lib.report.pk import batches, figures, listings, panels, subjects, tables
from be_lib.report.pk.facts import facts_of
from be_lib.report.pk.laboratory import laboratory_tables
from be_lib.report.pk.model_tables import model_details, model_of
from be_lib.report.pk.parameter_tables import descriptive, study_summary
from be_lib.report.plotting import Interval, forest
from be_lib.studies.pk.assessment import VARIANTS, by_subject
from be_lib.studies.pk.exclusions import roster_in
from be_lib.studies.pk.result import PARAMETER_LABELS, PkResult

_BATCH_MODELS = ("fixed", "random", "superbatch")


class PkReport(Report[PkResult]):
    _TITLE = "Pharmacokinetic bioequivalence report"

    def _batch_model(self) -> str:
        return VARIANTS[self._result.config.analysis.batch_model or "fixed"]

    def _title_lines(self) -> list[tuple[str, str | None]]:
        result = self._result
        design = {"2x2": "2x2 crossover", "parallel": "Parallel", "replicate": "Replicate crossover"}[result.design]
        dosed, roster = len(by_subject(result.profiles)), roster_in(result.tables)
        enrolled = f" with data; {len(roster.frame)} enrolled" if roster and len(roster.frame) > dosed else ""
        return [
            ("Design", design + (f", {self._batch_model()}" if result.has_several_batches else "")),
            ("Subjects", f"{result.evaluable} evaluable of {dosed}{enrolled}"),
        ]

    def _facts(self) -> Mapping[str, Any]:
        return facts_of(self._result)

    def _names(self) -> Mapping[str, str]:
        return PARAMETER_LABELS

    def _cautions(self) -> Iterable[Block]:
        return self._own("cautions") if self._result.has_several_batches or self._result.screened else ()

    def _laboratory_work(self) -> Iterable[Block]:
        return self._own("laboratory", laboratory_tables(self._result))

    def _sensitivity_tables(self) -> Iterator[Table]:
        if others := [item for item in self._result.assessments if item.variant in ("uncorrected", "all_data")]:
            yield tables.variants("sensitivity", "Sensitivity analyses", [*self._result.main, *others], "Main analysis")

    @section
    def methods(self) -> Iterator[Block]:
        yield from self._own("methods")

    @section
    def subjects(self) -> Iterator[Block]:
        """Who was dosed, dropped out and was analysed; deviations; and demographics if supplied."""
        result = self._result
        off_time, deviations = subjects.samples_off_time(result), people.deviations_in(result.tables)
        exhibits = [
            subjects.disposition(result),
            *subjects.dropout_table(result),
            *subjects.deviation_table(result),
            *subjects.time_deviation_table(result),
            *subjects.demographics(result),
        ]
        yield from self._own(
            "subjects",
            exhibits,
            deviations=None if deviations is None else len(deviations),
            deviating=0 if deviations is None else deviations["subject"].nunique(),
            off_time=None if off_time is None else len(off_time),
            window=subjects.sampling_window(result),
            usual_window=(subjects.WINDOW_SHARE, subjects.WINDOW_MINUTES),
        )

    @section
    def concentrations(self) -> Iterator[Block]:
        result, exhibits, peaks = self._result, list[Exhibit](), {}
        if "concentration" in result.table and listings.has_schedule(result):
            means = listings.mean_concentrations(result)
            exhibits, peaks = (
                [figures.mean_curves(result, means), listings.mean_table(result, means)],
                listings.peaks(means),
            )
        yield from self._own("concentrations", exhibits, peaks=peaks)

    @section
    def parameters(self) -> Iterator[Block]:
        yield from self._own("parameters", [study_summary(self._result), descriptive(self._result)])

    def _comparison_exhibits(self) -> Iterator[Exhibit]:
        result = self._result
        if result.config.analysis.approach != "abe":
            yield tables.scaled_summary(result)
        yield tables.statistical_summary(result)
        yield from tables.one_sided_tests(result)
        if lines := [
            Interval(i.label, ratio=e.ratio, lower=e.lower, upper=e.upper, limits=i.limits, emphasized=i.decisive)
            for i in result.assessments
            if (e := i.estimate)
        ]:
            yield forest(lines, "ratios", "Ratios of geometric means")
        yield (
            figures.group_values(result, result.main)
            if result.design == "parallel"
            else figures.subject_ratios(result.main)
        )
        if result.design == "replicate":
            yield from (tables.within_subject(result), figures.replicate_agreement(result.main))

    @section
    def bioequivalence(self) -> Iterator[Block]:
        failures = {item.label: item.failure for item in self._result.assessments if item.failure}
        yield from self._own("bioequivalence", self._comparison_exhibits(), failures=failures)

    @section
    def batches(self) -> Iterator[Block]:
        """Nothing for a study of one unscreened batch of each product."""
        result, exhibits = self._result, list[Exhibit]()
        others = [item for item in result.assessments if item.variant in _BATCH_MODELS]
        if others:
            items = [*result.main, *others]
            exhibits = [tables.variants("batch-models", "The three batch models", items, self._batch_model())]
            exhibits += batches.cohort_exhibits(result, items)
        if result.screened:
            exhibits.append(batches.screening_table(result))
        deciding = {item.parameter for item in result.deciding}
        compared = [stated(item.comparison(result.design)) for item in others if item.parameter in deciding]
        yield from self._own(
            "batches", exhibits, has_models=bool(others), other_models=compared, screened=result.screened
        )

    @section
    def adverse_events(self) -> Iterator[Block]:
        """Nothing without a table of them."""
        if "adverse_events" in self._result.tables:
            yield from self._own("adverse_events", subjects.adverse_event_tables(self._result))

    @section
    def models(self) -> Iterator[Block]:
        """Each model's table, the terms of any scaled bound, and residual plots."""
        result = self._result
        with_cohorts = "fixed" if result.config.analysis.batch_model == "superbatch" else None
        shown = [item for item in result.assessments if item.variant in (None, "abe", with_cohorts)]
        exhibits: list[Exhibit] = [table for item in shown for table in model_details(result, item)]
        fits = {item.parameter: (PARAMETER_LABELS[item.parameter], item.fit) for item in reversed(shown) if item.fit}
        if fits:
            exhibits.append(figures.residuals([fits[name] for name in PARAMETER_LABELS if name in fits]))
        yield from self._own("models", exhibits, models=[model_of(result, item) for item in shown])

    @section
    def individual_curves(self) -> Iterator[Block]:
        """Nothing without concentrations."""
        if "concentration" in self._result.table:
            pages = list(panels.individual_curves(self._result))
            yield from self._own("individual_curves", pages, pages=[page.id for page in pages])

    @section
    def listings(self) -> Iterator[Block]:
        result = self._result
        exhibits = [*tables.individual_ratios(result), *listings.parameter_listings(result)]
        if "concentration" in result.table:
            exhibits += listings.concentration_listings(result)
        has_stars = len(result.analysed) < len(result.profiles) or bool((result.sample_exclusions != "").any())
        yield from self._own("listings", exhibits, has_stars=has_stars)

"""The sections of a pharmacokinetic report."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, get_args

from be_lib.common.phrases import listed
from be_lib.config.pk import BatchModel
from be_lib.report.blocks import Block, Column, Exhibit, Figure, Heading, Table, section, texts
from be_lib.report.facts import stated
from be_lib.report.formatting import confidence
from be_lib.report.pk import batches, conduct, figures, listings, panels, summaries, tables
from be_lib.report.pk.facts import facts_of, typical_values
from be_lib.report.plotting import Interval, forest
from be_lib.report.sections import Report
from be_lib.report.wording import named_for
from be_lib.studies.core.outcome import Comparison
from be_lib.studies.pk import subjects
from be_lib.studies.pk.assessment import UNSCALED, Assessment
from be_lib.studies.pk.design import batch_model_of
from be_lib.studies.pk.laboratory import incurred_limit, laboratory_facts
from be_lib.studies.pk.parameters import label_of
from be_lib.studies.pk.requirements import screened_batches
from be_lib.studies.pk.result import PairResult, PkStudy, ProfileSet
from be_lib.studies.pk.summaries import concentration_summaries, trough_summaries

MAX_COMPARISONS_ON_PAGE_ONE = 20
MAX_PANELS = 4
_HEIGHT_ON_PAGE_ONE = 2.0
_Contents = tuple[Iterable[Exhibit], Mapping[str, Any]]
"""A section's tables and figures, and the facts that only its template needs."""


def _laboratory(analyte: ProfileSet) -> _Contents:
    facts = {"laboratory": laboratory_facts(analyte), "incurred_limit": incurred_limit(analyte)}
    return conduct.laboratory_tables(analyte), facts


def _mean_concentrations(analyte: ProfileSet) -> _Contents:
    means = concentration_summaries(analyte)
    troughs = trough_summaries(analyte)
    exhibits: list[Exhibit] = []
    if means:
        exhibits += [summaries.mean_curves(analyte, means), summaries.mean_table(analyte, means)]
    if troughs:
        exhibits += [summaries.trough_curves(analyte, troughs), summaries.trough_table(analyte, troughs)]
    return exhibits, {"peaks": summaries.peaks(analyte, means), "has_troughs": bool(troughs)}


def _parameter_summaries(analyte: ProfileSet) -> _Contents:
    exhibits = [summaries.study_summary(analyte), summaries.descriptive_statistics(analyte)]
    return exhibits, {"typical": typical_values(analyte)}


def _comparison_exhibits(study: PkStudy) -> Iterator[Exhibit]:
    if study.approach.is_scaled:
        yield tables.scaled_summary(study)
    yield tables.statistical_summary(study)
    yield from tables.one_sided_tests(study)
    yield from tables.tmax_table(study)
    plotted = study.assessments if len(study.pairs) == 1 else study.main
    lines = [
        Interval(item.label, e.ratio, e.lower, e.upper, limits=item.limits, emphasized=item.decisive)
        for item in plotted
        if (e := item.estimate)
    ]
    if lines:
        yield forest(lines, "ratios", "Ratios of geometric means", confidence(study.options.alpha))
    if study.design.is_replicate:
        yield tables.within_subject(study)


def _subject_figures(pair: PairResult, height: float = 2.3) -> Iterator[Figure]:
    items = sorted(pair.main, key=lambda item: not item.decisive)[:MAX_PANELS]
    if pair.design.is_parallel:
        yield figures.group_values(pair, items, height)
    else:
        yield figures.subject_ratios(items, pair.options.limits, height)
    if pair.design.is_replicate:
        yield figures.replicate_agreement(items)


def _residual_figures(pair: PairResult, shown: Sequence[Assessment]) -> list[Figure]:
    """Plot the residuals of each parameter's first model among those shown, if any has a model."""
    first_fits = {item.parameter: item.fit for item in reversed(shown) if item.fit and item.scope == pair.scope}
    parameters = [item.parameter for item in pair.main if item.parameter in first_fits][:MAX_PANELS]
    if not parameters:
        return []
    figure = figures.residuals({label_of(parameter): first_fits[parameter] for parameter in parameters})
    if not pair.scope.id:
        return [figure]
    return [block for block in named_for([figure], pair.scope.name) if isinstance(block, Figure)]


def _curves(analyte: ProfileSet) -> _Contents:
    pages = list(panels.individual_curves(analyte))
    return pages, {"pages": [page.id for page in pages]}


def _listings(analyte: ProfileSet, ratios: Sequence[Table]) -> _Contents:
    samples = list(listings.concentration_listings(analyte))
    has_exclusions = (
        len(analyte.analysed) < len(analyte.profiles)
        or any(profile.set_aside for profile in analyte.profiles)
        or bool((analyte.sample_exclusions != "").any())
    )
    exhibits = [*ratios, listings.parameter_listing(analyte), *listings.terminal_fits(analyte), *samples]
    return exhibits, {"has_stars": has_exclusions, "samples": [table.id for table in samples]}


class PkReport(Report[PkStudy]):
    _TITLE = "Pharmacokinetic bioequivalence report"

    def _title_lines(self) -> list[tuple[str, str | None]]:
        result = self._result
        design = result.design.label + (", at steady state" if result.is_at_steady_state else "")
        batch_model = f", {self._facts_once['design'].batch_model}" if result.has_several_batches else ""
        people = self._facts_once["subjects"]
        enrolled = f" with data; {people.enrolled} enrolled" if (people.enrolled or 0) > people.dosed else ""
        return [
            ("Design", design + batch_model),
            ("Subjects", f"{people.evaluable} evaluable of {people.dosed}{enrolled}"),
        ]

    def _facts(self) -> Mapping[str, Any]:
        return facts_of(self._result)

    def _names(self) -> Mapping[str, str]:
        return dict(self._facts_once["parameter_names"])

    def _first_page_comparisons(self) -> Sequence[Comparison]:
        """If the comparisons are too many for page 1, omit the secondary ones that pass."""
        main = self._main_comparisons()
        if len(main) <= MAX_COMPARISONS_ON_PAGE_ONE:
            return main
        return [item for item in main if item.decisive or item.verdict == "fail"]

    def _cautions(self) -> Iterable[Block]:
        pairs = self._facts_once["pairs"]
        if len(pairs) > 1:
            rows = [[f"{p.test} vs {p.reference}", "Yes" if p.decides else "No", p.standing] for p in pairs]
            columns = [*texts("Test vs reference", "Primary"), Column("Verdict", "verdict")]
            analytes = self._result.options.deciding_analytes
            title = "Result for each pair of treatments" + (f", for {listed(analytes)}" if analytes else "")
            yield from self._section("pairs", [Table("pairs", title, columns, rows, style="summary")])
        if self._result.has_several_batches or screened_batches(self._result):
            yield from self._section("cautions")

    def _first_page_figures(self) -> Iterator[Figure]:
        """Yield the mean profiles, or without those the subjects' values, if there is one analyte and one pair."""
        if len(self._result.pairs) > 1:
            return
        analyte = self._result.analytes[0]
        if means := concentration_summaries(analyte):
            yield replace(summaries.mean_curves(analyte, means, _HEIGHT_ON_PAGE_ONE), id="mean-profiles")
        else:
            yield replace(next(_subject_figures(self._result.pairs[0], _HEIGHT_ON_PAGE_ONE)), id="individual-results")

    def _for_each_analyte(
        self, template: str, contents: Callable[[ProfileSet], _Contents], level: int = 3
    ) -> Iterator[Block]:
        """Fill in a template for each analyte, under a heading of this level if the study has several."""
        for analyte in self._result.analytes:
            exhibits, facts = contents(analyte)
            design = replace(self._facts_once["design"], concentration_unit=analyte.unit("concentration"))
            blocks = self._repeated_section(analyte.scope.analyte, template, exhibits, design=design, **facts)
            if blocks and analyte.scope.analyte:
                yield Heading(f"Analyte: {analyte.scope.name}", level)
            yield from blocks

    def _laboratory_work(self) -> Iterable[Block]:
        return self._for_each_analyte("laboratory", _laboratory)

    @section
    def methods(self) -> Iterator[Block]:
        yield from self._section("methods")

    @section
    def subjects(self) -> Iterator[Block]:
        """Who was dosed, dropped out and was analysed; deviations; and demographics if supplied."""
        result = self._result
        counts = subjects.study_counts(result)
        yield from self._section(
            "subjects",
            conduct.subject_tables(result),
            deviations=counts.deviations,
            deviating=counts.subjects_with_deviations or 0,
            off_time=counts.samples_off_time,
            window=subjects.sampling_window(result),
            usual_window=(subjects.MAX_FRACTION_OFF_TIME, subjects.MAX_MINUTES_OFF_TIME),
        )

    @section
    def concentrations(self) -> Iterator[Block]:
        yield from self._for_each_analyte("concentrations", _mean_concentrations)

    @section
    def parameters(self) -> Iterator[Block]:
        yield from self._for_each_analyte("parameters", _parameter_summaries)

    @section
    def bioequivalence(self) -> Iterator[Block]:
        result = self._result
        has_several = len(result.pairs) > 1
        failures = {item.label: item.failure for item in result.assessments if item.failure}
        exhibits = list(_comparison_exhibits(result))
        if not has_several:
            exhibits += _subject_figures(result.pairs[0])
        facts = {"failures": failures, "several": has_several, "applied": [item.approach for item in result.primary]}
        yield from self._section("bioequivalence", exhibits, **facts)
        for pair in result.primary_pairs:
            if pair.scope.id:
                yield from self._repeated_section(pair.scope.name, "subject_figures", _subject_figures(pair))

    @section
    def batches(self) -> Iterator[Block]:
        """The batch models and the screening of batches. Nothing for a study with neither."""
        result = self._result
        for pair in result.primary_pairs:
            exhibits: list[Exhibit] = []
            other_models = [item for item in pair.assessments if item.variant in get_args(BatchModel)]
            if other_models:
                items = [*pair.main, *other_models]
                chosen = self._facts_once["design"].batch_model
                exhibits.append(tables.variants("batch-models", "The three batch models", items, chosen))
                exhibits += batches.cohort_exhibits(pair, items)
            screened = screened_batches(result) if pair is result.pairs[0] else []
            if screened:
                exhibits.append(batches.screening_table(result, screened))
            primary = {item.parameter for item in pair.primary}
            compared = [stated(item.comparison()) for item in other_models if item.parameter in primary]
            facts = {"has_models": bool(other_models), "other_models": compared, "screened": screened}
            yield from self._repeated_section(pair.scope.name if pair.scope.id else None, "batches", exhibits, **facts)

    @section
    def adverse_events(self) -> Iterator[Block]:
        """Nothing without a table of them."""
        if "adverse_events" in self._result.tables:
            yield from self._section("adverse_events", conduct.adverse_event_tables(self._result))

    @section
    def models(self) -> Iterator[Block]:
        """Each model's table, the terms of any scaled bound, and residual plots."""
        result = self._result
        with_cohorts = "fixed" if batch_model_of(result.options).pools else None
        shown = [item for item in result.assessments if item.variant in (None, UNSCALED, with_cohorts)]
        details = [table for item in shown for table in tables.model_details(item)]
        residuals = [figure for pair in result.primary_pairs for figure in _residual_figures(pair, shown)]
        yield from self._section(
            "models",
            [*details, *residuals],
            models=[tables.model_facts(result, item) for item in shown],
            residuals=[figure.id for figure in residuals],
        )

    @section
    def individual_curves(self) -> Iterator[Block]:
        """Nothing without concentrations."""
        if "concentration" in self._result.table:
            yield from self._for_each_analyte("individual_curves", _curves, level=2)

    @section
    def listings(self) -> Iterator[Block]:
        pairs = self._result.pairs
        ratios = list(listings.individual_ratios(pairs[0])) if len(pairs) == 1 else []
        if len(pairs) > 1:
            for pair in pairs:
                of_pair = listings.individual_ratios(pair)
                yield from self._repeated_section(pair.scope.name, "individual_ratios", of_pair)
        yield from self._for_each_analyte("listings", lambda analyte: _listings(analyte, ratios), level=2)

"""The sections of an in vitro report."""

from collections.abc import Iterator, Mapping
from typing import Any

from be_lib.report.blocks import Block, Exhibit, section
from be_lib.report.facts import stated
from be_lib.report.in_vitro import figures, pbe_tables, tables
from be_lib.report.in_vitro.dissolution import dissolution_exhibits
from be_lib.report.in_vitro.facts import facts_of
from be_lib.report.in_vitro.listings import listings_of
from be_lib.report.sections import Report
from be_lib.studies.in_vitro.result import InVitroResult, TestResult


def _measure_exhibits(study: InVitroResult, test: TestResult) -> Iterator[Exhibit]:
    """Yield the means by batch, and then each measure's comparison, figure and summary."""
    yield tables.batch_means_table(study, test)
    for measure in test.measures:
        if measure.pbe:
            yield from pbe_tables.tables_of_measure(study, measure, measure.pbe)
        elif measure.results:
            yield tables.comparison_table(measure, study.outcome.comparison(measure.id))
        if measure.values["value"].notna().any():
            yield figures.containers(study, measure)
        yield tables.batch_summary_table(study, measure)


def _exhibits_of(study: InVitroResult, test: TestResult) -> Iterator[Exhibit]:
    if test.kind.is_profile:
        yield from dissolution_exhibits(study, test)
    elif test.kind.is_of_higher_strength and study.dose_ratio:
        yield tables.dose_ratio_table(study.dose_ratio)
        yield tables.batch_summary_table(study, test.measures[0])
    else:
        yield from _measure_exhibits(study, test)
    if test.kind.uses_impactor:
        yield tables.deposition_table(study, test)
        yield figures.deposition_profile(study, test)


class InVitroReport(Report[InVitroResult]):
    _TITLE = "In vitro bioequivalence report"

    def _title_lines(self) -> list[tuple[str, str | None]]:
        route = self._result.route
        if not (route.option and (self._result.config.analysis.option or self._result.guidance.strengths)):
            return []
        return [("Option", route.option.replace("_", " ") + (", lower strength" if route.lower_strength else ""))]

    def _facts(self) -> Mapping[str, Any]:
        return facts_of(self._result)

    def _names(self) -> Mapping[str, str]:
        return {name: test.title for name, test in self._result.guidance.tests.items()}

    @section
    def methods(self) -> Iterator[Block]:
        yield from self._section("methods")

    @section
    def overview(self) -> Iterator[Block]:
        comparisons = [item for item in self._main_comparisons() if "ratio" in item.values]
        ratio_name = "Ratio" if self._facts_once["other_methods"] else "Geometric mean ratio"
        exhibits = [figures.overview(comparisons, ratio_name)] if comparisons else []
        has_intervals = any(comparison.values.get("lower") for comparison in comparisons)
        yield from self._section("overview", exhibits, has_intervals=has_intervals)

    @section
    def results(self) -> Iterator[Block]:
        """Each test's findings, tables and figures, then the recorded findings."""
        study = self._result
        names = dict.fromkeys([*study.route.findings, *study.config.findings])
        findings = list(self._findings(study.config.findings, names))
        exhibits = [exhibit for test in study.tests for exhibit in _exhibits_of(study, test)]
        exhibits += [figure for finding in findings for figure in finding.figures]
        dose_ratio = stated(study.dose_ratio) if study.dose_ratio else None
        yield from self._section("results", exhibits, findings=findings, dose_ratio=dose_ratio)

    @section
    def intermediate_terms(self) -> Iterator[Block]:
        """Nothing if no measure was analysed by PBE."""
        measures = [measure for test in self._result.tests for measure in test.measures if measure.pbe]
        if measures:
            exhibits = [pbe_tables.variance_table(self._result, measures), pbe_tables.terms_table(measures)]
            yield from self._section("intermediate_terms", exhibits)

    @section
    def listings(self) -> Iterator[Block]:
        exhibits = [table for test in self._result.tests for table in listings_of(self._result, test)]
        yield from self._section("listings", exhibits)

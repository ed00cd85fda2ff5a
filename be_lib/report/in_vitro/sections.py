"""The sections of an in vitro report."""

from collections.abc import Iterator

from be_lib.report.base import Report
from be_lib.report.blocks import Block, Column, Heading, Paragraph, Table, numbers, section
from be_lib.report.formatting import decimals_for, fixed
from be_lib.report.in_vitro import figures, tables
from be_lib.report.in_vitro.listings import listings
from be_lib.report.verdicts import verdict_word
from be_lib.stats.pbe import THETA_P
from be_lib.studies.in_vitro.impactors import Impactor, site_title
from be_lib.studies.in_vitro.result import InVitroResult, MeasureResult, TestResult
from be_lib.studies.in_vitro.units import deposition, spray_analysis

_PBE = (
    "Population bioequivalence (PBE) follows FDA's budesonide guidance of 2012, on natural logs. A container is "
    "identified by product, batch and container together. With m life stages, each product's variance is "
    "σ² = MSB/m + (m − 1)MSW/m, from the mean squares between and within containers. If σR is above σT0 = 0.1 the "
    "criterion is (μT − μR)² + σT² − σR² − θp σR² (reference-scaled); otherwise σT0² replaces the last σR² "
    f"(constant-scaled). θp = (ln² 1.11 + 0.01)/0.01 = {THETA_P:.4f}, used unrounded. A measure passes if the "
    "criterion's 95% upper confidence bound, unrounded, is at most 0."
)
_ONE_SIDED = (
    "Where the guidance asks for one-sided PBE, the term (μT − μR)² is dropped if the test mean is below the "
    "reference mean."
)
_RATIO = (
    "The ratio of means is that of the geometric means of the batch geometric means. It is rounded half up to two "
    "decimals in percent, then compared with its limits."
)
_SUMMARY = (
    "The PBE tables follow Table 2 of the budesonide guidance. The summaries by batch are modelled on usual practice: "
    "each %CV is a standard deviation over an arithmetic mean, of a batch's containers, of the batch means, or of "
    "all containers."
)


class InVitroReport(Report[InVitroResult]):
    _TITLE = "In vitro bioequivalence report"

    def _facts(self) -> list[tuple[str, str | None]]:
        route = self._result.route
        if not (route.option and (self._result.config.analysis.option or self._result.guidance.strengths)):
            return []
        return [("Option", route.option.replace("_", " ") + (", lower strength" if route.lower_strength else ""))]

    def _measures(self) -> list[MeasureResult]:
        return [measure for test in self._result.tests for measure in test.measures]

    def _derivation(self, result: TestResult) -> str | None:
        test, impactor, options = result.test, self._result.impactor, self._result.config.analysis
        if test.kind == "size_distribution":
            averaged = ""
            if "spray" in result.kept:
                averaged = "D10, D50 and D90 are first averaged over a container's sprays at each condition. "
            distances = " Each distance is compared on its own." if "distance_cm" in result.kept else ""
            return f"{averaged}Span is (D90 − D10)/D50.{distances}"
        if test.kind == "spray_pattern":
            source = "is Dmax/Dmin" if "dmin" in result.kept and "dmax" in result.kept else "is taken as supplied"
            return f"The image analysis is {spray_analysis(result.kept, options)}. The ovality ratio {source}."
        if test.kind == "small_particles" and impactor and test.size_limit_um:
            cut = impactor.cut_at_or_below(test.size_limit_um) or 0
            nearest = ""
            if cut != test.size_limit_um:
                nearest = f" This impactor has no cut at {test.size_limit_um:g} µm, so the nearest below it is used."
            return (
                f"{impactor.label}. The measure is the mass under {cut:g} µm per actuation: "
                f"{impactor.sites_below(cut)[0]} through the filter.{nearest} Mass balance is the sum over all sites "
                "per actuation, as a share of the label claim."
            )
        if test.kind == "aerodynamic" and impactor:
            return (
                f"{impactor.label}, with cuts at {', '.join(f'{cut:g}' for cut in impactor.cutoffs_um)} µm. The "
                "cumulative mass on the stages and filter, without the induction port, is interpolated on "
                f"log-diameter and probit axes to give the fine-particle mass (under {test.size_limit_um:g} µm), MMAD "
                "and GSD = √(d84.13/d15.87). Nothing is extrapolated."
            )
        if test.kind == "dose_ratio":
            return (
                "Each product's ratio is of geometric mean delivered doses, the highest strength over this one. The "
                "90% interval of their quotient is Welch's, on logs, with containers as independent units."
            )
        if result.id == "priming" and options.priming_from_content:
            return "The data are those of single actuation content at the beginning of life."
        return None

    @section
    def methods(self) -> Iterator[Block]:
        used = {measure.measure.method for measure in self._measures()}
        for methods, text in (({"pbe", "pbe_one_sided"}, _PBE), ({"pbe_one_sided"}, _ONE_SIDED), ({"ratio"}, _RATIO)):
            if used & methods:
                yield (Paragraph(text))
        for result in self._result.tests:
            logged = any(source.scale == "log" for source in self._config.tables().get(result.id, ()))
            note = (
                "The values were supplied as natural logs. Means, plots and listings show them on the original scale."
            )
            if text := " ".join(filter(None, [self._derivation(result), note if logged else ""])):
                yield Paragraph(text, f"{result.test.title}.")
        if self._result.strength or self._result.guidance.strengths:
            yield Paragraph(
                "The guidance names its tests but not the measure judged in each; those here follow usual practice."
            )
        yield Paragraph(_SUMMARY)

    @section
    def overview(self) -> Iterator[Block]:
        if comparisons := [
            comparison
            for comparison in self.outcome.comparisons
            if comparison.values and "/all_data" not in comparison.id
        ]:
            yield figures.overview(comparisons)

    def _measure_blocks(self, measure: MeasureResult) -> Iterator[Block]:
        if measure.pbe:
            yield from tables.pbe_tables(measure, measure.pbe)
        elif measure.batch_means:
            yield tables.ratio_table(
                measure, measure.batch_means, verdict_word(self.outcome.comparison(measure.id).verdict)
            )
        else:
            yield Paragraph("This measure is described; no criterion applies to it.")
        if measure.values["value"].notna().any():
            yield figures.containers(measure)
        yield tables.batch_table(measure)

    def _deposition(self, result: TestResult, impactor: Impactor) -> Iterator[Block]:
        masses = deposition(result.kept, impactor)
        decimals = decimals_for(masses.mean(), 3)
        rows = [
            [
                site_title(site),
                *(fixed(value, decimals) for kind in "TR" for value in masses[site].loc[kind].agg(["mean", "std"])),
            ]
            for site in masses.columns
        ]
        columns = [
            Column("Site"),
            *numbers("Mean", "SD", group="Test (µg per run)"),
            *numbers("Mean", "SD", group="Reference (µg per run)"),
        ]
        yield Table(f"{result.id}-sites", f"{result.test.title}: mean deposition", columns, rows, style="summary")
        if result.test.kind == "aerodynamic":
            yield figures.deposition_profile(result.test.title, masses)

    @section
    def results(self) -> Iterator[Block]:
        """Each test's tables and figures, then the recorded findings."""
        study = self._result
        findings = study.config.findings
        pending = dict.fromkeys([*study.route.findings, *findings])
        for result in study.tests:
            yield Heading(result.test.title, new_page=len(study.tests) > 1)
            if result.test.kind == "dose_ratio" and study.dose_ratio:
                verdict = verdict_word(self.outcome.comparison("delivered_dose_ratio").verdict)
                yield tables.dose_ratio_table(study.dose_ratio, study.config.analysis.dose_ratio_limits, verdict)
                yield tables.batch_table(result.measures[0])
                continue
            for position, measure in enumerate(result.measures):
                if len(result.measures) > 1:
                    yield (Heading(measure.variable, 3, new_page=position > 0))
                yield from self._measure_blocks(measure)
            if "site" in result.kept and study.impactor:
                yield Heading("Deposition", 3)
                yield from self._deposition(result, study.impactor)
            if own := [name for name in pending if study.guidance.findings[name].test == result.id]:
                yield Heading("Recorded findings", 3)
                yield from self._finding_blocks(findings, own)
                pending = {name: None for name in pending if name not in own}
        if pending:
            yield Heading("Recorded findings")
            yield from self._finding_blocks(findings, pending)

    @section
    def intermediate_terms(self) -> Iterator[Block]:
        if measures := [(measure, measure.pbe) for measure in self._measures() if measure.pbe]:
            yield Paragraph(
                "Each bound can be recomputed from these terms. With Δ the difference of the means of logs, term D "
                "has E = Δ² and H = (|Δ| + t √(MSB(T)/(N(T) m) + MSB(R)/(N(R) m)))². Terms 1 and 2 are the test's "
                "MSB/m and (m − 1)MSW/m. Terms 3 and 4 are the reference's, times −(1 + θp) if reference-scaled (s) "
                "or −1 if constant-scaled (c). For terms 1 to 4, H = df × E/χ², at the 5% point for the test and the "
                "95% point for the reference. U = (H − E)²."
            )
            yield tables.variance_table(measures)
            yield tables.terms_table(measures)
        else:
            yield Paragraph("No measure was analysed by PBE.")

    @section
    def listings(self) -> Iterator[Block]:
        for result in self._result.tests:
            yield from listings(result, self._result.impactor, self._config.product.label_claim_ug)

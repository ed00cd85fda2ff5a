"""The sections of a pharmacokinetic report."""

from collections.abc import Iterator

import pandas as pd

from be_lib.criteria import BE_LIMITS
from be_lib.inputs.table import plain
from be_lib.phrases import listed
from be_lib.report import people
from be_lib.report.base import Report
from be_lib.report.blocks import Block, Column, Heading, Paragraph, Row, Table, numbers, section, texts
from be_lib.report.formatting import interval, percent
from be_lib.report.pk import figures, listings, panels, tables
from be_lib.report.pk.methods import BATCHES_DOSED, methods
from be_lib.report.pk.model_tables import model_details
from be_lib.report.pk.parameter_tables import descriptive, study_summary
from be_lib.report.plotting import Interval, forest
from be_lib.stats.crossover import CrossoverFit
from be_lib.studies.dataset import with_unit
from be_lib.studies.pk.assessment import VARIANTS, Assessment, by_subject
from be_lib.studies.pk.exclusions import dropouts_of, roster_in
from be_lib.studies.pk.result import PARAMETER_LABELS, PkResult
from be_lib.studies.result import PRODUCT_NAMES
from be_lib.text import natural_key

_BATCH_MODELS = ("fixed", "random", "superbatch")


class PkReport(Report[PkResult]):
    _TITLE = "Pharmacokinetic bioequivalence report"

    def _batch_model(self) -> str:
        return VARIANTS[self._result.config.analysis.batch_model or "fixed"]

    def _facts(self) -> list[tuple[str, str | None]]:
        result = self._result
        design = {"2x2": "2x2 crossover", "parallel": "Parallel", "replicate": "Replicate crossover"}[result.design]
        analysed = min(item.evaluable for item in [item for item in result.main if item.decisive] or result.main)
        dosed = len(by_subject(result.profiles))
        return [
            ("Design", design + (f", {self._batch_model()}" if result.has_several_batches else "")),
            ("Subjects", f"{analysed} evaluable of {dosed}"),
        ]

    def _cautions(self) -> Iterator[Block]:
        if self._result.has_several_batches or self._result.screened:
            yield Paragraph(BATCHES_DOSED, "Batches:", small=True)

    @section
    def methods(self) -> Iterator[Block]:
        yield from methods(self._result)

    @section
    def subjects(self) -> Iterator[Block]:
        """Who was dosed, dropped out and was analysed, and demographics if supplied."""
        result = self._result
        subjects, analysed = by_subject(result.profiles), by_subject(result.analysed)
        rows: list[Row] = []
        for sequence in [*sorted({periods[0].sequence for periods in subjects.values()}, reverse=True), None]:
            own = {name: periods for name, periods in subjects.items() if sequence in (None, periods[0].sequence)}
            complete = sum(len(periods) == len(periods[0].sequence) for periods in own.values())
            rows.append(
                [
                    sequence or "All",
                    *map(str, (len(own), complete, len(own) - complete, len(own.keys() & analysed.keys()))),
                ]
            )
        columns = [Column("Sequence"), *numbers("With data", "With every period", "Lacking a period", "Analysed")]
        if result.design == "parallel":
            columns = [Column("Group"), *numbers("With data", "Analysed")]
            rows = [[PRODUCT_NAMES.get(row[0], row[0]), row[1], row[-1]] for row in rows]
        yield Table("disposition", "Subjects", columns, rows, style="summary", strong_rows=[len(rows) - 1])
        dropouts = dropouts_of(result.profiles, roster_in(result.tables))
        yield Paragraph(f"{listed(dropouts, 60)}." if dropouts else "None.", "Dropouts:")
        if table := result.tables.get("demographics"):
            groups = {"Enrolled": table.frame, "Analysed": table.frame[table.frame["subject"].isin(list(analysed))]}
            rows = list(people.demographic_rows(groups, {}))
            for name in (name for name in ("weight", "height", "bmi") if name in table):
                rows += people.continuous_rows(
                    with_unit(table.spec.by_name[name].label, table.units.get(name)), name, groups
                )
            yield Table("demographics", "Demographics", [Column(""), *people.centered(groups)], rows, style="summary")

    @section
    def concentrations(self) -> Iterator[Block]:
        result = self._result
        if "concentration" not in result.table:
            yield Paragraph("No concentrations were supplied.")
        elif listings.has_schedule(result):
            means = listings.mean_concentrations(result)
            yield figures.mean_curves(result, means)
            yield listings.mean_table(result, means)
        else:
            yield Paragraph(
                "Sampling times differ between subjects and no nominal times were given, so there are no mean curves."
            )

    @section
    def parameters(self) -> Iterator[Block]:
        yield study_summary(self._result)
        yield descriptive(self._result)

    @section
    def bioequivalence(self) -> Iterator[Block]:
        result = self._result
        scaling = result.config.analysis.approach != "abe"
        if scaling:
            yield tables.scaled_summary(result)
        yield tables.statistical_summary(result)
        yield from tables.one_sided_tests(result)
        if result.design == "replicate":
            yield tables.within_subject(result)
        for item in (item for item in result.assessments if item.failure):
            yield Paragraph(f"There is no result, because {item.failure}.", f"{item.label}.")
        rows = [
            Interval(i.label, ratio=e.ratio, lower=e.lower, upper=e.upper, limits=i.limits, emphasized=i.decisive)
            for i in result.assessments
            if (e := i.estimate)
        ]
        if rows:
            scaled = ""
            if any(i.method == "rsabe" for i in result.main):
                scaled = " Under FDA's scaling the bound decides, and the range applies to the ratio alone."
            yield forest(rows, "Ratios of geometric means", f"Filled points decide.{scaled}")
        if others := [item for item in result.assessments if item.variant in ("uncorrected", "all_data")]:
            yield tables.variants("sensitivity", "Sensitivity analyses", [*result.main, *others], "Main analysis")
        yield (
            figures.group_values(result, result.main)
            if result.design == "parallel"
            else figures.subject_ratios(result.main)
        )
        if result.design == "replicate":
            yield figures.replicate_agreement(result.main)

    def _cohort_blocks(self, items: list[Assessment]) -> Iterator[Block]:
        by_parameter = {i.parameter: i.fit for i in items if isinstance(i.fit, CrossoverFit) and i.fit.cohort_ratios}
        fits = [(PARAMETER_LABELS[name], fit) for name, fit in by_parameter.items()]
        if not fits:
            return
        rows, lines = [], []
        for cohort in dict.fromkeys(
            profile.cohort or "" for profile in sorted(self._result.analysed, key=lambda p: natural_key(p.cohort or ""))
        ):
            own = [profile for profile in self._result.analysed if profile.cohort == cohort]
            batches = [
                next((p.batch for p in own if p.treatment == kind), None) or "Not stated" for kind in PRODUCT_NAMES
            ]
            ratios = [fit.cohort_ratios.get(cohort) for _, fit in fits]
            cells = [f"{percent(e.ratio)} ({interval(e.lower, e.upper)})" if e else "None" for e in ratios]
            rows.append([cohort, *batches, str(len(by_subject(own))), *cells])
        for label, fit in fits:
            ordered = sorted(fit.cohort_ratios.items(), key=lambda item: natural_key(item[0]))
            lines += [
                [
                    Interval(
                        f"{label}, cohort {name}",
                        ratio=e.ratio,
                        lower=e.lower,
                        upper=e.upper,
                        limits=BE_LIMITS,
                        emphasized=False,
                    )
                    for name, e in ordered
                ]
            ]
        columns = [Column("Cohort"), *(Column(name, "left", "Batch") for name in PRODUCT_NAMES.values()), *numbers("N")]
        columns += [Column(label, "center", "Ratio (90% CI), %") for label, _ in fits]
        note = "Each cohort's interval uses the residual variance of the whole study."
        yield Table("cohorts", "Ratios by cohort", columns, rows, notes=[note], style="summary")
        if len(rows) <= 8:
            yield forest([line for each in lines for line in each], "Ratios by cohort", note)
        else:
            yield from (
                forest(each, f"{label}: ratios by cohort", note) for (label, _), each in zip(fits, lines, strict=True)
            )
        yield tables.batch_variances(fits)

    @section
    def batches(self) -> Iterator[Block]:
        """Nothing for a study of one unscreened batch of each product."""
        result = self._result
        items = [*result.main, *(item for item in result.assessments if item.variant in _BATCH_MODELS)]
        if len(items) > len(result.main):
            yield Heading("Multiple batches")
            yield Paragraph(BATCHES_DOSED)
            yield tables.variants(
                "batch-models",
                "The three batch models",
                items,
                self._batch_model(),
                ["Bold is the model stated in the config."],
            )
            yield from self._cohort_blocks(items)
        if result.screened:
            yield Heading("Targeted batch")
            yield Paragraph(
                "Each product's batches are ranked by their in vitro value, and the median one is targeted; of an "
                "even number, either middle batch. The analysis is then the usual one, and describes only the "
                "batches dosed."
            )
            dosed, unit = result.batches(), result.tables["batch_screening"].units.get("value")
            rows = [
                [
                    PRODUCT_NAMES[b.product],
                    b.batch,
                    plain(b.value),
                    "Yes" if b.is_median else "",
                    "Yes" if b.batch in dosed.get(b.product, ()) else "",
                ]
                for b in result.screened
            ]
            columns = [
                *texts("Product", "Batch"),
                *numbers(with_unit("In vitro value", unit)),
                *texts("Median", "Dosed"),
            ]
            medians = [i for i, batch in enumerate(result.screened) if batch.is_median]
            yield Table(
                "batch-screening", "In vitro screening of batches", columns, rows, style="summary", strong_rows=medians
            )

    @section
    def adverse_events(self) -> Iterator[Block]:
        table = self._result.tables.get("adverse_events")
        if table is None or table.frame.empty:
            yield Paragraph(
                "The table of adverse events is empty." if table else "No table of adverse events was supplied."
            )
            return
        given = {(profile.subject, profile.period): profile.treatment for profile in self._result.profiles}
        events = table.frame.reindex(columns=["subject", "period", "treatment", "term"])
        periods = events["period"].fillna(1) if self._result.design == "parallel" else events["period"]
        by_period = pd.Series(
            [given.get(key, "") for key in zip(events["subject"], periods, strict=True)], events.index
        )
        events["treatment"] = events["treatment"].where(events["treatment"].isin(list(PRODUCT_NAMES)), by_period)
        exposed = {
            kind: len({s for (s, _), given_kind in given.items() if given_kind == kind}) for kind in PRODUCT_NAMES
        }
        titles = {kind: f"{name} (N = {exposed[kind]})" for kind, name in PRODUCT_NAMES.items()}
        titles |= {"": "Not assigned"} if (events["treatment"] == "").any() else {}
        rows = [
            [term, *(str(own["subject"][own["treatment"] == kind].nunique()) for kind in titles)]
            for term, own in [("Any event", events), *events.groupby("term")]
        ]
        columns = [Column("Adverse event"), *numbers(*titles.values())]
        yield Table("adverse-events", "Subjects with adverse events", columns, rows, style="summary", strong_rows=[0])
        yield people.listing(
            "adverse-event-listing",
            "Adverse events",
            table,
            {} if "treatment" in table else {"Treatment": events["treatment"]},
        )

    @section
    def models(self) -> Iterator[Block]:
        """Each model's table, the terms of any scaled bound, and residual plots."""
        result = self._result
        with_cohorts = "fixed" if result.config.analysis.batch_model == "superbatch" else None
        shown = [item for item in result.assessments if item.variant in (None, "abe", with_cohorts)]
        for item in shown:
            yield from model_details(result, item)
        fits = {item.parameter: (PARAMETER_LABELS[item.parameter], item.fit) for item in reversed(shown) if item.fit}
        note = "Of each subject's first period; the second is its mirror image." if result.design == "2x2" else ""
        if result.design == "replicate" and result.config.analysis.approach != "abel":
            note = "About the fixed effects, so they include the variation between subjects."
        if fits:
            yield figures.residuals([fits[name] for name in PARAMETER_LABELS if name in fits], note)

    @section
    def individual_curves(self) -> Iterator[Block]:
        if "concentration" in self._result.table:
            yield from panels.individual_curves(self._result)
        else:
            yield Paragraph("No concentrations were supplied.")

    @section
    def listings(self) -> Iterator[Block]:
        yield from listings.parameter_listings(self._result)
        if "concentration" in self._result.table:
            yield from listings.concentration_listings(self._result)

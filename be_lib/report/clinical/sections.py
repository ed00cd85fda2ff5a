"""The sections of a clinical endpoint report."""

from collections.abc import Iterator

import pandas as pd

from be_lib.criteria import ALPHA, BE_LIMITS
from be_lib.phrases import counted
from be_lib.report import people
from be_lib.report.base import Report
from be_lib.report.blocks import Block, Paragraph, Row, Table, section, texts
from be_lib.report.clinical import figures, tables
from be_lib.report.formatting import USUAL_LIMITS
from be_lib.report.plotting import Interval, forest
from be_lib.studies.clinical.columns import ARMS, DISCONTINUATION_REASONS
from be_lib.studies.clinical.populations import POPULATIONS
from be_lib.studies.clinical.result import ClinicalResult


def _reasons(codes: tuple[str, ...]) -> str:
    return " or ".join(DISCONTINUATION_REASONS[code].lower() for code in codes) or "no reason"


class ClinicalReport(Report[ClinicalResult]):
    _TITLE = "Clinical endpoint bioequivalence report"

    def _facts(self) -> list[tuple[str, str | None]]:
        subjects = self._result.subjects
        sizes = (
            f"{(subjects['extrt'] != '').sum():,} randomized; mITT {subjects['in_mitt'].sum():,}; PP "
            f"{subjects['in_pp'].sum():,}"
        )
        return [("Design", f"Three arms, {counted(len(self._result.sites('siteid')), 'site')}"), ("Subjects", sizes)]

    def _arms(self, rows: pd.DataFrame) -> pd.Series:
        arms = dict(self._result.subjects[["subject", "extrt"]].to_numpy())
        return rows["subject"].map(lambda subject: ARMS.get(arms[subject], "None"))

    @section
    def methods(self) -> Iterator[Block]:
        options = self._result.config.analysis
        yield Paragraph(
            "The total nasal symptom score (TNSS) is the sum of four scores from 0 to 3, and is missing if any is. "
            "Baseline is the mean of 7 scores: AM and PM on days −3 to −1, and AM on day 1. Treatment is the mean of "
            "27: PM on day 1, and AM and PM on days 2 to 14. The endpoint is treatment minus baseline. The "
            "reflective score (rTNSS) decides; the instantaneous (iTNSS) is secondary.",
            "Endpoints.",
        )
        observed, locf = (
            "means of the observed scores",
            "the last treatment-period score carried into each later empty slot (LOCF), never a baseline score",
        )
        main, other = (observed, locf) if options.missing_data == "observed" else (locf, observed)
        yield Paragraph(
            (
                f"The main analysis uses {main}. A sensitivity analysis uses {other}. Populations always rest on the "
                "observed scores."
            ),
            "Missing data.",
        )
        yield self._population_rules()
        yield self._models()
        if options.pool_sites_below:
            yield Paragraph(
                "The site with the fewest randomized subjects is merged with the next smallest, until each has at "
                f"least {options.pool_sites_below}. Ties go by site name. The table of populations by site shows the "
                "outcome.",
                "Pooling.",
            )

    def _population_rules(self) -> Paragraph:
        options = self._result.config.analysis
        rules = options.per_protocol
        treated = ", or who needed additional treatment," if "G" in rules.keep_reasons else ""
        flags = ""
        if options.population_flags == "sponsor":
            flags = " Where the sponsor's own flags differ from these rules, the flags were used."
        return Paragraph(
            "The safety and modified intent-to-treat (mITT) populations are those randomized and dosed at least once "
            "on days 1 to 14. The per-protocol (PP) population also needs a baseline mean rTNSS of at least "
            f"{rules.min_baseline:g}, an age of at least {rules.min_age}, no recorded violation, at least "
            f"{100 * rules.min_dose_share:g}% of the 14 doses, no gap in dosing of over {rules.max_gap_days} days, "
            f"and at least {100 * rules.min_score_share:g}% of the 27 scores. Subjects who left for "
            f"{_reasons(rules.keep_reasons)}{treated} "
            "stay in despite the last three rules, and despite a violation that is the additional treatment. "
            f"Those who left for {_reasons(rules.keep_if_compliant_reasons)} "
            f"stay in if they meet them. Other dropouts are out.{flags}",
            "Populations.",
        )

    def _models(self) -> Paragraph:
        has_sites = len(self._result.sites("site")) > 1
        terms = ["treatment", "site", "baseline"] if has_sites else ["treatment", "baseline"]
        weights = ", with sites weighted equally" if has_sites else ""
        return Paragraph(
            f"Each comparison fits change ~ {' + '.join(terms)} to its two arms alone, without logs. "
            "Least-squares means are at the mean baseline of the subjects in the "
            f"model{weights}. Equivalence, in PP, needs Fieller's 90% interval "
            f"for the ratio of means within {USUAL_LIMITS}, after rounding half up to two decimals. Sensitivity, "
            f"in mITT, needs both active arms to beat placebo at two-sided p < {ALPHA}. The study passes only with all "
            "three.",
            "Models.",
        )

    @section
    def disposition(self) -> Iterator[Block]:
        result = self._result
        yield figures.flow(result.subjects)
        failures = result.subjects["extrt"] == ""
        low = result.diaries.scores["rtnss"].baseline.mean < result.config.analysis.per_protocol.min_baseline
        yield Paragraph(
            "Placebo responders, whose baseline mean rTNSS is under "
            f"{result.config.analysis.per_protocol.min_baseline:g}: {(low & failures).sum()} of the {failures.sum()} "
            f"subjects who were not randomized, and {(low & ~failures).sum()} of those who were."
        )
        yield from tables.populations(result)
        if result.disagreements:
            rows = [
                [
                    d.subject,
                    POPULATIONS[d.population],
                    "In" if d.sponsor else "Out",
                    f"Out: {d.derived_reason}" if d.sponsor else "In",
                ]
                for d in result.disagreements
            ]
            yield Table(
                "flag-disagreements",
                "Population flags that differ from the rules",
                texts("Subject", "Population", "Sponsor", "Rules"),
                rows,
            )

    @section
    def baseline(self) -> Iterator[Block]:
        yield tables.baseline(self._result, "mitt")
        yield tables.baseline(self._result, "pp")

    @section
    def compliance(self) -> Iterator[Block]:
        yield tables.compliance(self._result)

    @section
    def efficacy(self) -> Iterator[Block]:
        """Equivalence and superiority, with scores by day, site and symptom."""
        result = self._result
        for check in self.outcome.checks:
            if check.id in ("sensitivity", "bounded_interval") and check.status == "not_met":
                yield Paragraph(check.message, "Fails.")
        yield tables.equivalence(result)
        ratios = [(item, item.model.ratio_interval) for item in result.endpoints if item.contrast == "equivalence"]
        lines = [
            Interval(item.label, ratio=r.ratio, lower=r.lower, upper=r.upper, limits=BE_LIMITS, emphasized=i == 0)
            for i, (item, r) in enumerate(ratios)
            if r.ratio and r.upper and r.lower and r.lower > 0
        ]
        if undrawn := [item.label for item, _ in ratios if item.label not in {line.label for line in lines}]:
            yield Paragraph(
                (
                    f"{'; '.join(undrawn)}. The interval is unbounded or reaches zero, because a mean change is too "
                    "uncertain for a ratio."
                ),
                "Not plotted:",
            )
        if lines:
            yield forest(lines, "Ratios of mean change", "A filled point decides.")
        yield tables.superiority(result)
        yield figures.daily_means(result)
        yield figures.by_site(result)
        yield figures.by_symptom(result)

    @section
    def adverse_events(self) -> Iterator[Block]:
        result = self._result
        if table := result.tables.get("adverse_events"):
            yield tables.adverse_events(result, table.frame)
        else:
            yield from self._flag_only("ae", "adverse events", "Any event")

    def _flag_only(self, flag: str, what: str, label: str) -> Iterator[Block]:
        subjects = self._result.subjects
        yield Paragraph(f"No table of {what} was supplied.")
        if (subjects[flag] != "").any():
            groups = tables.by_arm(subjects[subjects["in_safety"]])
            rows = [people.share_row(label, groups, subjects["subject"][subjects[flag] == "Y"])]
            yield tables.arm_table(f"flag-{flag}", f"Subjects with {what}, from the subject table", groups, rows)

    @section
    def concomitant_medication(self) -> Iterator[Block]:
        result = self._result
        table = result.tables.get("concomitant_medications")
        if table is None:
            yield from self._flag_only("cm", "concomitant medication", "Any medication")
            return
        frame, groups = table.frame, tables.by_arm(result.subjects[result.subjects["in_safety"]])
        timings = tables.medication_timings(result, frame)
        rows: list[Row] = [people.share_row("Any medication", groups, frame["subject"]), ["By timing"]]
        rows += [people.share_row(timing, groups, frame["subject"][timings == timing]) for timing in tables.TIMINGS]
        rows += [
            ["By medication"],
            *(
                people.share_row(str(name), groups, subjects)
                for name, subjects in frame.groupby("medication")["subject"]
            ),
        ]
        notes = ["Timing is against the date of day 1. A medication with an empty stop date is taken to go on."]
        yield tables.arm_table(
            "concomitant-medication", "Subjects with concomitant medication, safety population", groups, rows, notes
        )

    @section
    def deviations(self) -> Iterator[Block]:
        subjects, table = self._result.subjects, self._result.tables.get("deviations")
        groups = tables.by_arm(subjects)
        rows: list[Row] = [people.share_row("Any violation", groups, subjects["subject"][subjects["has_violation"]])]
        if table:
            rows += [people.share_row("Any listed deviation", groups, table.frame["subject"]), ["By deviation"]]
            rows += [
                people.share_row(str(name), groups, own) for name, own in table.frame.groupby("deviation")["subject"]
            ]
        if table or (subjects["violation"] != "").any():
            yield tables.arm_table(
                "deviations",
                "Subjects with protocol deviations",
                groups,
                rows,
                ["A violation keeps a subject out of PP, unless it is additional treatment after a lack of effect."],
            )
        else:
            yield Paragraph("No protocol deviations or violations were supplied.")

    @section
    def models(self) -> Iterator[Block]:
        yield from tables.models(self._result)

    @section
    def listings(self) -> Iterator[Block]:
        result = self._result
        yield Paragraph(
            "Diary rows and each subject's derived values are in the datasets that go with this report, not here."
        )
        left = result.subjects.assign(doses=result.diaries.doses)[
            result.subjects["discontinued"] & (result.subjects["extrt"] != "")
        ]
        rows = [
            [
                str(s.subject),
                str(s.siteid),
                ARMS[str(s.extrt)],
                DISCONTINUATION_REASONS.get(str(s.disc_rs), "No reason given"),
                str(s.doses),
                "Yes" if s.in_pp else "No",
            ]
            for s in left.itertuples()
        ]
        if rows:
            yield Table(
                "discontinued-subjects",
                "Subjects who discontinued",
                texts("Subject", "Site", "Arm", "Reason", "Doses", "In PP"),
                rows,
                style="listing",
            )
        for name, title in (
            ("adverse_events", "Adverse events"),
            ("concomitant_medications", "Concomitant medication"),
            ("deviations", "Protocol deviations"),
        ):
            if (table := result.tables.get(name)) and len(table.frame):
                extra = {"Arm": self._arms(table.frame)}
                extra |= (
                    {"Timing": tables.medication_timings(result, table.frame)}
                    if name == "concomitant_medications"
                    else {}
                )
                yield people.listing(f"{name}-listing", title, table, extra)

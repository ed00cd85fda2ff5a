"""The sections of a submission's summary report."""

import math
from collections.abc import Iterator, Mapping

from be_lib.inputs.table import plain
from be_lib.phrases import counted
from be_lib.report import queries, verdicts
from be_lib.report.base import Report
from be_lib.report.blocks import Block, Column, Heading, Paragraph, Table, numbers, section, texts
from be_lib.report.formatting import MISSING, beside_limit, fixed
from be_lib.studies.dataset import with_unit
from be_lib.studies.result import PRODUCT_NAMES
from be_lib.studies.submission.filed import STUDY_NAMES
from be_lib.studies.submission.formulation import Ingredient
from be_lib.studies.submission.reserves import PRODUCTS
from be_lib.studies.submission.result import SubmissionResult
from be_lib.studies.submission.tracing import batches_of

_STATUS = {True: "Met", False: "Not met", None: "Not assessed"}


def _q2_status(item: Ingredient) -> str:
    if item.is_unquantified:
        return _STATUS[None]
    return MISSING if item.difference is None else _STATUS[item.within_tolerance]


class SubmissionReport(Report[SubmissionResult]):
    _TITLE = "Bioequivalence submission summary"

    def _facts(self) -> list[tuple[str, str | None]]:
        option = self._result.route.option
        return [("Option", option and option.replace("_", " ")), ("Strengths", ", ".join(self._result.strengths))]

    def _links(self) -> Mapping[str, str]:
        return {
            s.id: f"studies/{s.member.study.folder_name}/report"
            for s in self._result.studies
            if s.result and s.member.study
        }

    def _cautions(self) -> Iterator[Block]:
        filing = [
            check
            for check in self.outcome.checks
            if check.id.startswith(("required_study", "q1", "q2", "batch_tracing", "reserve"))
        ]
        rows = [[check.requirement, verdicts.status_word(check)] for check in filing]
        yield Table(
            "completeness",
            "Completeness of the filing",
            [Column("Requirement"), Column("Status", "verdict")],
            rows,
            style="summary",
        )
        excluded = {
            s.id: sum(e.by == "user" for e in s.result.outcome.exclusions) for s in self._result.studies if s.result
        }
        if counts := [f"{id} ({count})" for id, count in excluded.items() if count]:
            yield Paragraph(
                f"{', '.join(counts)}. Each study's report lists them.", "Excluded by the user:", small=True
            )
        for study in self._result.studies:
            answered = [query for query in study.result.outcome.queries if query.answer] if study.result else []
            if answered:
                rests = " Its pass rests on an answer." if any(query.overturns for query in answered) else ""
                text = f"{counted(len(answered), 'query', 'queries')}, under Studies.{rests}"
                yield Paragraph(text, f"Answered in {study.id}:", small=True)

    @section
    def studies(self) -> Iterator[Block]:
        """Each study's conclusion and deciding comparisons, with a link to its report."""
        for number, study in enumerate(self._result.studies, 1):
            yield Heading(study.label)
            if study.result is None:
                yield Paragraph(f"{study.error}", "This study did not run.")
                continue
            outcome = study.result.outcome
            summary = verdicts.conclusion(outcome) if outcome.verdict else "A plan has no verdict."
            columns = [*texts("Report", "Conclusion"), Column("Verdict", "verdict")]
            row = [study.id, summary, verdicts.standing(outcome.verdict, outcome.ready)]
            yield Table(f"study-{number}-report", "", columns, [row], links=[self._links()[study.id]])
            if rows := [verdicts.comparison_row(item, outcome) for item in outcome.comparisons if item.decisive]:
                yield Table(
                    f"study-{number}",
                    f"{study.id}: deciding comparisons",
                    self._comparison_columns(),
                    rows,
                    style="summary",
                )
            for status in ("not_met", "not_assessed"):
                if names := [c.requirement for c in outcome.checks if c.status == status and not c.flag]:
                    yield Paragraph(". ".join(names) + ".", f"{verdicts.verdict_word(status)}:", small=True)
            if outcome.queries:
                yield queries.query_table(outcome, f"study-{number}-queries", f"{study.id}: queries and answers")

    @section
    def formulation(self) -> Iterator[Block]:
        result = self._result
        if not result.ingredients:
            yield Paragraph("No formulation was supplied, so Q1 and Q2 sameness are not assessed.")
            return
        rows, limit = [], 100 * result.guidance.q2_tolerance
        order = {strength: place for place, strength in enumerate(result.strengths)}
        for item in sorted(result.ingredients, key=lambda item: order.get(item.strength, len(order))):
            shown = MISSING
            if item.difference is not None:
                # Rounded, so that exactly 5% does not print as 5.000000000000004%.
                change = round(100 * item.difference, 9)
                shown = beside_limit(change, limit if item.difference > 0 else -limit, 2)
            amounts = [
                {0: "Absent", math.inf: "q.s."}.get(amount) or plain(amount) for amount in (item.test, item.reference)
            ]
            rows.append(
                [
                    item.label,
                    *amounts,
                    shown,
                    _STATUS[item.in_both],
                    _q2_status(item),
                ]
            )
        units = result.tables["formulation"].units
        columns = [
            Column("Inactive ingredient"),
            *numbers(*(with_unit(name, units.get(name.lower())) for name in PRODUCT_NAMES.values()), "Difference (%)"),
        ]
        notes = [
            f"Q1: both products have the ingredient. Q2: the test's amount is within ±{limit:g}% of the reference's, "
            "unrounded."
        ]
        yield Table(
            "formulation",
            "Q1 and Q2 sameness",
            [*columns, Column("Q1", "verdict"), Column("Q2", "verdict")],
            rows,
            notes=notes,
            style="summary",
        )

    @section
    def batches(self) -> Iterator[Block]:
        studies = self._result.studies
        used = {
            kind: batches_of(studies, kind)
            for kind in ("in_vitro", "pk", "clinical_endpoint")
            if any(s.type == kind for s in studies)
        }
        rows = [
            [name, batch, *("Used" if batch in batches.get(product, ()) else MISSING for batches in used.values())]
            for product, name in PRODUCT_NAMES.items()
            for batch in dict.fromkeys(batch for batches in used.values() for batch in batches.get(product, ()))
        ]
        if rows:
            columns = [*texts("Product", "Batch"), *(Column(STUDY_NAMES[kind], "center") for kind in used)]
            notes = ["An in vitro batch is one that went through every test that the guidance asks for."]
            yield Table("batches", "Batches by study", columns, rows, notes=notes, style="summary")
        for check in (check for check in self.outcome.checks if check.id.startswith("batch_tracing")):
            yield Paragraph(f"{verdicts.verdict_word(check.status)}. {check.message}", f"{check.requirement}.")

    @section
    def reserve_samples(self) -> Iterator[Block]:
        yield Paragraph(next(check.message for check in self.outcome.checks if check.id == "reserve_samples"))
        rows = [
            [r.studies, PRODUCTS[r.product], r.scope, fixed(r.needed), fixed(r.held), _STATUS[r.enough]]
            for r in self._result.reserves
        ]
        if rows:
            columns = [*texts("Studies", "Product", "Scope"), *numbers("Needed", "Held"), Column("Status", "verdict")]
            yield Table(
                "reserve-samples",
                "Reserve samples, in units",
                columns,
                rows,
                ["A batch used in several studies counts once."],
            )

    @section
    def findings(self) -> Iterator[Block]:
        recorded = self._result.config.findings
        names = dict.fromkeys([*self._result.route.submission_findings, *recorded])
        if names:
            yield Heading("Recorded findings", 1)
            yield Paragraph("These are the applicant's own findings. They are recorded here, not derived from data.")
            yield from self._finding_blocks(recorded, names)

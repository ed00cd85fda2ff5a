"""The sections of a submission's summary report."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from be_lib.common.phrases import listed
from be_lib.inputs.tables.table import plain
from be_lib.report import outcome_tables, verdicts
from be_lib.report.blocks import Block, Column, Table, numbers, section, texts
from be_lib.report.facts import stated_outcome
from be_lib.report.formatting import MISSING, beside_limit, fixed
from be_lib.report.sections import Report
from be_lib.studies.core.dataset import with_unit
from be_lib.studies.core.packages import TYPES_OF_STUDY
from be_lib.studies.core.result import PRODUCT_NAMES
from be_lib.studies.submission.filed import FiledStudy, batches_of
from be_lib.studies.submission.formulation import Ingredient
from be_lib.studies.submission.reserves import PRODUCTS
from be_lib.studies.submission.result import SubmissionResult

_STATUS = {True: "Met", False: "Not met", None: "Not assessed"}
_CHECKS_ON_PAGE_1 = ("required_study", "q1", "q2", "batch_tracing", "reserve")
_AMOUNTS_IN_WORDS = {0: "Absent", math.inf: "q.s."}


def _q2_status(item: Ingredient) -> str:
    if item.is_unquantified:
        return _STATUS[None]
    return MISSING if item.difference is None else _STATUS[item.within_tolerance]


def _stated_study(number: int, study: FiledStudy) -> dict[str, Any]:
    """A filing's study, as the templates see it.

    `outcome` is None if it did not run, and `error` says why. `exhibit` starts the ids of its tables.
    """
    outcome = study.result.outcome if study.result else None
    return {
        "id": study.id,
        "label": study.label,
        "exhibit": f"study-{number}",
        "outcome": stated_outcome(outcome) if outcome else None,
        "error": study.error,
        "excluded": sum(item.by == "user" for item in outcome.exclusions) if outcome else 0,
    }


class SubmissionReport(Report[SubmissionResult]):
    _TITLE = "Bioequivalence submission summary"

    def _title_lines(self) -> list[tuple[str, str | None]]:
        option = self._result.route.option
        return [("Option", option and option.replace("_", " ")), ("Strengths", ", ".join(self._result.strengths))]

    def _facts(self) -> Mapping[str, Any]:
        result = self._result
        return {
            "studies": [_stated_study(number, study) for number, study in enumerate(result.studies, 1)],
            "strengths": result.strengths,
            "checks": {check.id: check for check in self.outcome.checks},
            "has_formulation": bool(result.ingredients),
            "asks_for_q1_q2": result.guidance.q1_q2,
            "q2_tolerance": result.guidance.q2_tolerance,
        }

    def _links(self) -> Mapping[str, str]:
        ran = [study for study in self._result.studies if study.result]
        return {study.id: f"studies/{study.member.study.folder_name}/report" for study in ran if study.member.study}

    def _cautions(self) -> Iterator[Block]:
        checks = [check for check in self.outcome.checks if check.id.startswith(_CHECKS_ON_PAGE_1)]
        rows = [[check.requirement, verdicts.status_word(check)] for check in checks]
        columns = [Column("Requirement"), Column("Status", "verdict")]
        table = Table("completeness", "Completeness of the filing", columns, rows, style="summary")
        yield from self._section("cautions", [table])

    def _study_tables(self) -> Iterator[Table]:
        for number, study in enumerate(self._result.studies, 1):
            if study.result is None:
                continue
            outcome = study.result.outcome
            columns = [*texts("Report", "Conclusion"), Column("Verdict", "verdict")]
            standing = verdicts.standing(outcome.verdict, outcome.ready)
            row = [study.id, verdicts.conclusion(outcome, self._wording), standing]
            yield Table(f"study-{number}-report", "", columns, [row], links=[self._links()[study.id]])
            rows = [verdicts.comparison_row(item, outcome) for item in outcome.comparisons if item.decisive]
            if rows:
                title = f"{study.id}: primary comparisons"
                yield Table(f"study-{number}", title, outcome_tables.comparison_columns(), rows, style="summary")
            if outcome.queries:
                yield outcome_tables.query_table(outcome, f"study-{number}-queries", f"{study.id}: queries and answers")

    def _summary_of_studies(self) -> Table:
        rows = []
        for study in self._result.studies:
            lots = study.result.batches() if study.result else {}
            config = study.member.study and study.member.study.config
            objective = (config.study.objective or config.study.title) if config else None
            lot_cells = [listed(lots.get(kind, ()), 32) or MISSING for kind in PRODUCT_NAMES]
            rows.append([study.label, objective or MISSING, *lot_cells, verdicts.standing(study.verdict, study.ready)])
        columns = [*texts("Study", "Objective"), *(Column(name, "left", "Batches") for name in PRODUCT_NAMES.values())]
        columns.append(Column("Verdict", "verdict"))
        return Table("studies", "Summary of the studies", columns, rows, style="summary")

    @section
    def studies(self) -> Iterator[Block]:
        """Each study's conclusion and primary comparisons, with a link to its report."""
        yield from self._section("studies", [self._summary_of_studies(), *self._study_tables()])

    def _formulation_table(self) -> Table:
        result = self._result
        rows = []
        limit = 100 * result.guidance.q2_tolerance
        order = {strength: place for place, strength in enumerate(result.strengths)}
        for item in sorted(result.ingredients, key=lambda item: order.get(item.strength, len(order))):
            shown = MISSING
            if item.difference is not None:
                # Rounded, so that exactly 5% does not print as 5.000000000000004%.
                change = round(100 * item.difference, 9)
                shown = beside_limit(change, limit if item.difference > 0 else -limit, 2)
            amounts = [_AMOUNTS_IN_WORDS.get(amount) or plain(amount) for amount in (item.test, item.reference)]
            rows.append([item.label, *amounts, shown, _STATUS[item.in_both], _q2_status(item)])
        units = result.tables["formulation"].units
        products = [with_unit(name, units.get(name.lower())) for name in PRODUCT_NAMES.values()]
        columns = [Column("Inactive ingredient"), *numbers(*products, "Difference (%)")]
        columns += [Column("Q1", "verdict"), Column("Q2", "verdict")]
        return Table("formulation", "Q1 and Q2 sameness", columns, rows, style="summary")

    @section
    def formulation(self) -> Iterator[Block]:
        yield from self._section("formulation", [self._formulation_table()] if self._result.ingredients else [])

    @section
    def batches(self) -> Iterator[Block]:
        studies = self._result.studies
        performed = {study.type for study in studies if not study.is_plan}
        used = {kind: batches_of(studies, kind) for kind in TYPES_OF_STUDY if kind in performed}
        rows = [
            [name, batch, *("Used" if batch in batches.get(product, ()) else MISSING for batches in used.values())]
            for product, name in PRODUCT_NAMES.items()
            for batch in dict.fromkeys(batch for batches in used.values() for batch in batches.get(product, ()))
        ]
        columns = [*texts("Product", "Batch"), *(Column(TYPES_OF_STUDY[kind].label, "center") for kind in used)]
        table = Table("batches", "Batches by study", columns, rows, style="summary")
        yield from self._section("batches", [table] if rows else [])

    @section
    def reserve_samples(self) -> Iterator[Block]:
        rows = [
            [r.studies, PRODUCTS[r.product], r.scope, fixed(r.needed), fixed(r.held), _STATUS[r.enough]]
            for r in self._result.reserves
        ]
        columns = [*texts("Studies", "Product", "Scope"), *numbers("Needed", "Held"), Column("Status", "verdict")]
        table = Table("reserve-samples", "Reserve samples, in units", columns, rows)
        yield from self._section("reserve_samples", [table] if rows else [])

    @section
    def findings(self) -> Iterator[Block]:
        recorded = self._result.config.findings
        names = dict.fromkeys([*self._result.route.submission_findings, *recorded])
        findings = list(self._findings(recorded, names))
        if findings:
            figures = [figure for finding in findings for figure in finding.figures]
            yield from self._section("findings", figures, findings=findings)

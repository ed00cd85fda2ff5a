"""The sections that every report has."""

import hashlib
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import ClassVar, Generic, TypeVar

from PIL import Image

from be_lib.config.common import Finding
from be_lib.inputs.table import plain
from be_lib.phrases import listed
from be_lib.report import queries, verdicts
from be_lib.report.blocks import (
    SIMULATED_NOTICE,
    Block,
    Column,
    Conclusion,
    Contents,
    Figure,
    Heading,
    Paragraph,
    Row,
    Table,
    Title,
    data_uri,
    numbers,
    section,
    texts,
)
from be_lib.report.changes import change_blocks
from be_lib.report.formatting import MISSING
from be_lib.report.revision import RevisionInfo, software_versions
from be_lib.studies.outcome import Exclusion
from be_lib.studies.result import StudyResult

ResultT = TypeVar("ResultT", bound=StudyResult)
_MOST_ON_PAGE_ONE = 5
_PRODUCTS = {"T": "Test", "R": "Reference", "P": "Placebo", "T, R": "Both"}


def _exclusion_counts(exclusions: Sequence[Exclusion]) -> Iterator[Table]:
    """An imbalance between products is what a reviewer looks for."""
    if not (products := [code for code in _PRODUCTS if any(item.product == code for item in exclusions)]):
        return
    products = list(dict.fromkeys(["T", "R", *products]))
    units: dict[str, set[tuple[object, ...]]] = {}
    for item in (item for item in exclusions if item.product):
        # One that is out of several comparisons or tests counts once.
        unit = (item.product, item.subject, item.period, item.batch, item.container)
        for reason in (item.kind or item.reason, ""):
            units.setdefault(reason, set()).add(unit)
    rows = [
        [reason or "Any reason", *(str(sum(unit[0] == code for unit in units[reason])) for code in products)]
        for reason in sorted(units, key=lambda reason: not reason)
    ]
    columns = [Column("Reason"), *numbers(*(_PRODUCTS[code] for code in products))]
    notes = ["Counts of containers, subjects or periods, as listed below."]
    yield Table(
        "exclusion-counts",
        "Exclusions by product",
        columns,
        rows,
        notes=notes,
        style="summary",
        strong_rows=[len(rows) - 1],
    )


class Report(Generic[ResultT]):
    """A study's report. Each public method gives one section, for a notebook cell to display."""

    _TITLE: ClassVar[str]

    def __init__(self, result: ResultT, revision: RevisionInfo) -> None:
        self._result, self._revision = result, revision
        self._config = result.study.config
        self.outcome = result.outcome

    def _facts(self) -> list[tuple[str, str | None]]:
        """A study type's own lines for the title block."""
        return []

    def _cautions(self) -> Iterable[Block]:
        """What page 1 must add for its verdict not to mislead."""
        return ()

    def _links(self) -> Mapping[str, str]:
        """Other reports, by comparison id."""
        return {}

    def _image(self, path: str) -> tuple[str, tuple[int, int]]:
        data = self._result.study.file(path) or b""
        image = Image.open(io.BytesIO(data))
        return data_uri("image/png" if image.format == "PNG" else "image/jpeg", data), image.size

    def _title(self) -> Title:
        config, guidance = self._config, self._result.guidance
        facts = [
            ("Study", config.study.id),
            ("Version", f"{self._revision.label}, {self._revision.date.isoformat()}"),
            ("Sponsor", config.product.sponsor),
            ("Reference", config.product.reference),
            *self._facts(),
            ("Authors", ", ".join(config.report.authors)),
            ("Guidance", guidance.citation if config.guidance else "None applied"),
        ]
        return Title(
            config.study.title or self._TITLE,
            ", ".join(filter(None, (config.product.name, config.product.strength))),
            [(name, value) for name, value in facts if value],
            SIMULATED_NOTICE if self._result.study.is_simulated else "",
            self._image(config.report.logo)[0] if config.report.logo else "",
        )

    @staticmethod
    def _comparison_columns() -> list[Column]:
        name, method, ratio, result, criterion, verdict = verdicts.HEADINGS
        return [*texts(name, method), Column(ratio, "number"), *texts(result, criterion), Column(verdict, "verdict")]

    def _comparison_table(self) -> Table:
        ordered = sorted(self.outcome.comparisons, key=lambda comparison: not comparison.decisive)
        rows: list[Row] = [verdicts.comparison_row(comparison, self.outcome) for comparison in ordered]
        links = [self._links().get(comparison.id, "") for comparison in ordered]
        if (deciding := sum(comparison.decisive for comparison in ordered)) < len(rows):
            rows.insert(deciding, ["Supportive; these do not decide"])
            links.insert(deciding, "")
        columns = self._comparison_columns()
        if self.outcome.study_type == "submission":
            columns, rows = [columns[0], *columns[3:]], [[*row[:1], *row[3:]] for row in rows]
        return Table(
            "verdicts",
            "Comparisons and verdicts",
            columns,
            rows,
            notes=verdicts.legend(self.outcome),
            style="summary",
            links=links,
        )

    @section
    def summary(self) -> Iterator[Block]:
        """Page 1: the title block, the conclusion, anything unmet or outstanding, and every comparison."""
        outcome = self.outcome
        yield self._title()
        yield Conclusion(verdicts.standing(outcome.verdict, outcome.ready), verdicts.conclusion(outcome))
        unmet = [check for check in outcome.checks if check.required and check.status == "not_met"]
        for check in unmet[:_MOST_ON_PAGE_ONE]:
            yield Paragraph(f"{check.requirement}. {check.message}", "Not met:", small=True)
        if others := unmet[_MOST_ON_PAGE_ONE:]:
            yield Paragraph(queries.requirements_in_brief(others), "Also not met:", small=True)
        yield from queries.outstanding_items(outcome)
        if outcome.comparisons:
            yield self._comparison_table()
        yield from queries.answered_items(outcome)
        if by_user := Counter(exclusion.reason for exclusion in outcome.exclusions if exclusion.by == "user"):
            reasons = listed((f"{reason} ({count})" for reason, count in by_user.items()), 4)
            yield Paragraph(f"{reasons}. The appendix lists each.", "Excluded by the user:", small=True)
        yield from self._cautions()

    @section
    def contents(self) -> Iterator[Block]:
        yield Contents()

    @section
    def changes(self) -> Iterator[Block]:
        """Nothing in a first revision."""
        if self._revision.changes:
            yield Heading(f"Changes since revision {self._revision.previous}", 1)
            yield Paragraph(self._revision.reason or "none given", "Reason:")
            yield from change_blocks(self._revision.changes)

    @section
    def checklist(self) -> Iterator[Block]:
        """The requirements, then any queries and second analyses under a heading of their own."""
        if not self._config.guidance:
            yield Paragraph("The config names no guidance, so no guidance's design rules were checked.")
        if checks := self.outcome.checks:
            rows = [
                [c.requirement + ("\u00a0*" if c.required else ""), c.message, verdicts.status_word(c)] for c in checks
            ]
            notes = [
                "* Required: if it is not met, the verdict cannot be a pass. Not assessed: neither the data nor the "
                "config shows it. Flagged: worth knowing, but no requirement."
            ]
            yield Table(
                "checklist",
                "Requirements and findings",
                [*texts("Requirement", "Found"), Column("Status", "verdict")],
                rows,
                notes,
            )
        yield from queries.query_section(self.outcome)

    @section
    def exclusions(self) -> Iterator[Block]:
        exclusions = self.outcome.exclusions
        if not exclusions:
            yield Paragraph("Nothing was excluded.")
            return
        yield from _exclusion_counts(exclusions)
        order = ("test", "subject", "period", "product", "batch", "container", "time", "parameter", "population")
        scopes = [exclusion.scope for exclusion in exclusions]
        for scope in scopes:
            if "product" in scope or "subject" in scope:
                scope["product"] = _PRODUCTS.get(str(scope.get("product")), "None")
        keys = [key for key in order if any(key in scope for scope in scopes)]
        rows = [
            [
                *(plain(scope.get(key, "all" if "product" in scope else MISSING)) for key in keys),
                exclusion.reason,
                exclusion.by.capitalize(),
            ]
            for exclusion, scope in zip(exclusions, scopes, strict=True)
        ]
        yield Table(
            "exclusions", "Exclusions and their reasons", texts(*map(str.capitalize, keys), "Reason", "By"), rows
        )

    def _finding_blocks(self, findings: Mapping[str, Finding], names: Iterable[str]) -> Iterator[Block]:
        for name in names:
            label, finding = self._result.guidance.findings[name].label, findings.get(name)
            if finding is None:
                yield Paragraph("Not assessed: no finding is recorded.", f"{label}.")
                continue
            yield Paragraph(f"Recorded as {'met' if finding.met else 'not met'}: {finding.statement}", f"{label}.")
            for image in finding.images:
                source, (width, height) = self._image(image.path)
                yield Figure(
                    image.caption or label,
                    source,
                    min(0.75 * width, 480, 300 * width / height),
                    "Supplied with the finding.",
                )

    @section
    def provenance(self) -> Iterator[Block]:
        """Input hashes, each interpretation made in reading the files, and software versions."""
        files = [[name, hashlib.sha256(data).hexdigest()] for name, data in self._result.study.files.items()]
        yield Table("inputs", "Input files, as stored in the revision's inputs folder", texts("File", "SHA-256"), files)
        if notes := self._result.interpretations:
            rows = [[note.file, note.text] for note in dict.fromkeys(notes)]
            yield Table("interpretations", "How the files were read", texts("File", "Interpretation"), rows)
        elif self._result.tables and not self._result.study.members:
            yield Paragraph("Every column was used, and no cell needed interpreting.")
        if self._result.study.members:
            yield Paragraph("Each study's own report says how its files were read.")
        yield Paragraph(
            ", ".join(f"{name} {version}" for name, version in software_versions().items()) + ".", "Software:"
        )

    @section
    def signatures(self) -> Iterator[Block]:
        rows = [["Author", name, "", ""] for name in self._config.report.authors or ("",)]
        rows += [[role, "", "", ""] for role in ("Reviewer", "Approver")]
        yield Table("signatures", "", texts("Role", "Name", "Signature", "Date"), rows, style="form")

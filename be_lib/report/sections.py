"""The sections that every report has. Python gives the facts, tables and figures; the words are in templates/."""

import dataclasses
import hashlib
import io
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import ClassVar

from PIL import Image

from be_lib.config.common import Finding
from be_lib.report import conduct, first_page, outcome_tables, sensitivity, verdicts
from be_lib.report.base import BaseReport, ResultT
from be_lib.report.blocks import (
    SIMULATED_NOTICE,
    Block,
    Conclusion,
    Contents,
    Figure,
    Table,
    Title,
    data_uri,
    section,
    texts,
)
from be_lib.report.changes import change_facts, change_tables, input_change_tables
from be_lib.report.data_checks import data_check_tables
from be_lib.report.facts import repeated_by
from be_lib.report.formatting import confidence
from be_lib.report.revision import software_versions
from be_lib.studies.core.outcome import Comparison
from be_lib.studies.pk.parameters import PARAMETERS


@dataclasses.dataclass(frozen=True)
class StatedFinding:
    """A finding that the sponsor records, as the templates see it.

    `met` is None if it is not recorded. `test` is the id of the test that it belongs to, if any.
    """

    label: str
    test: str | None
    met: bool | None
    statement: str
    figures: tuple[Figure, ...]


class Report(BaseReport[ResultT]):
    """A study's report. Each public method gives one section, for a notebook cell to display."""

    _TITLE: ClassVar[str]
    _has_shown_conduct = False

    # The report of each type of study overrides `_facts`, and some of the next seven methods.

    def _title_lines(self) -> list[tuple[str, str | None]]:
        """Return the lines that this type of study adds to the title block."""
        return []

    def _cautions(self) -> Iterable[Block]:
        """Return what page 1 must add for its verdict not to mislead."""
        return ()

    def _first_page_figures(self) -> Iterable[Figure]:
        """Return a further figure for page 1, which is asked for only if there is room."""
        return ()

    def _laboratory_work(self) -> Iterable[Block]:
        """Return what follows the analytical method."""
        return ()

    def _names(self) -> Mapping[str, str]:
        """Return the labels of tests, parameters and populations, by id."""
        return {}

    def _links(self) -> Mapping[str, str]:
        """Return the paths of other reports, by comparison id."""
        return {}

    def _first_page_comparisons(self) -> Sequence[Comparison]:
        return self._main_comparisons()

    def _main_comparisons(self) -> list[Comparison]:
        """Return the primary and secondary comparisons, without the sensitivity analyses that repeat them."""
        return [item for item in self.outcome.comparisons if not repeated_by(item, self.outcome)]

    @property
    def _report_title(self) -> str:
        return self._config.study.title or self._TITLE

    def _image(self, path: str) -> tuple[str, tuple[int, int]]:
        """Return one of the study's pictures as a data URI, with its width and height in pixels."""
        data = self._result.study.file(path) or b""
        image = Image.open(io.BytesIO(data))
        return data_uri("image/png" if image.format == "PNG" else "image/jpeg", data), image.size

    def _title(self) -> Title:
        config = self._config
        facts = [
            ("Study", config.study.id),
            ("Version", f"{self._revision.label}, {self._revision.date.isoformat()}"),
            ("Sponsor", config.product.sponsor),
            ("Reference", config.product.reference),
            *self._title_lines(),
            ("Authors", ", ".join(config.report.authors)),
            ("Guidance", self._result.guidance.citation if config.guidance else "None applied"),
        ]
        return Title(
            self._report_title,
            ", ".join(filter(None, (config.product.name, config.product.strength))),
            [(name, value) for name, value in facts if value],
            SIMULATED_NOTICE if self._result.study.is_simulated else "",
            self._image(config.report.logo)[0] if config.report.logo else "",
        )

    def _findings(self, recorded: Mapping[str, Finding], names: Iterable[str]) -> Iterator[StatedFinding]:
        for name in names:
            rule = self._result.guidance.findings[name]
            finding = recorded.get(name)
            figures = []
            for number, image in enumerate(finding.images if finding else (), 1):
                source, (width, height) = self._image(image.path)
                shown_width = min(0.75 * width, 480, 300 * width / height)
                figures.append(Figure(image.caption or rule.label, source, shown_width, id=f"{name}-{number}"))
            met, statement = (finding.met, finding.statement) if finding and finding.is_recorded else (None, "")
            yield StatedFinding(rule.label, rule.test, met=met, statement=statement, figures=tuple(figures))

    @section
    def summary(self) -> Iterator[Block]:
        """Page 1: the title block, the conclusion, anything unmet or outstanding, and every comparison."""
        outcome = self.outcome
        comparisons = self._first_page_comparisons()
        bound_confidence = confidence(self._facts_once.get("alpha"), 1)
        yield self._title()
        yield Conclusion(verdicts.standing(outcome.verdict, outcome.ready), verdicts.conclusion(outcome, self._wording))
        tables = [outcome_tables.comparison_table(outcome, comparisons, self._links())] if outcome.comparisons else []
        figures = first_page.forest_plot(outcome, comparisons)
        if first_page.has_room_for_a_figure(outcome, comparisons):
            figures += self._first_page_figures()
        by_sponsor = [exclusion for exclusion in outcome.exclusions if exclusion.by == "user"]
        yield from self._common_section(
            "summary",
            [*tables, *figures],
            headline=verdicts.headline(outcome),
            methods={comparison.method for comparison in comparisons},
            not_shown=len(self._main_comparisons()) - len(comparisons),
            bound_confidence=bound_confidence,
            method_notes=verdicts.method_notes(comparisons, bound_confidence),
            excluded=Counter(exclusion.reason for exclusion in by_sponsor),
            sponsors_exclusions=by_sponsor,
            revisions=self._result.guidance.later_revisions,
        )
        yield from self._cautions()

    @section
    def synopsis(self) -> Iterator[Block]:
        yield from self._section("synopsis")

    @section
    def contents(self) -> Iterator[Block]:
        yield Contents()

    @section
    def abbreviations(self) -> Iterator[Block]:
        """The table of abbreviations. The finished report keeps only those that it uses."""
        yield from self._common_section("abbreviations", pk_parameters=PARAMETERS)

    @section
    def changes(self) -> Iterator[Block]:
        """What changed since the previous revision. A first revision has no such section."""
        if changes := self._revision.changes:
            facts = {"previous": self._revision.previous, "reason": self._revision.reason, **change_facts(changes)}
            yield from self._common_section("changes", change_tables(changes), **facts)

    def _conduct_tables(self) -> list[Table]:
        return [*conduct.study_information(self._config, self._report_title), *conduct.products(self._result)]

    def _analytical_method(self) -> Iterator[Block]:
        laboratory_work = list(self._laboratory_work())
        if laboratory_work or self._config.conduct.methods:
            yield from self._common_section("analytical_method", conduct.method_validation(self._config))
            yield from laboratory_work

    @section
    def conduct(self) -> Iterator[Block]:
        """Sponsor, sites, dates, products, design and analytical method, as far as they are known."""
        self._has_shown_conduct = True
        tables = self._conduct_tables()
        yield from self._common_section("conduct", tables, has_products=any(table.id == "products" for table in tables))
        yield from self._section("design")
        yield from self._analytical_method()

    @section
    def checklist(self) -> Iterator[Block]:
        """The requirements, then any queries and sensitivity analyses."""
        outcome = self.outcome
        tables = []
        if outcome.checks:
            tables.append(outcome_tables.checklist_table(outcome.checks))
        if outcome.queries:
            tables.append(outcome_tables.query_table(outcome, "queries", "Queries and answers"))
        if analyses := sensitivity.sensitivity_analyses(outcome):
            tables.append(sensitivity.sensitivity_table(analyses))
        notes = sum(check.flag for check in outcome.checks)
        yield from self._common_section("superseded", revisions=self._result.guidance.later_revisions)
        in_config = [item for item in outcome.exclusions if item.by == "user" and not item.is_marked]
        yield from self._common_section(
            "checklist", tables, further=notes, second_analyses=outcome.second_analyses, excluded_in_config=in_config
        )

    @section
    def conclusions(self) -> Iterator[Block]:
        yield from self._section("conclusions")

    @section
    def exclusions(self) -> Iterator[Block]:
        tables = outcome_tables.exclusion_tables(self.outcome, self._names())
        [counts] = self._result.derived_rows("exclusion_summary") or [{"by_sponsor": 0, "by_rule": 0, "subjects": 0}]
        by_whom = {"by_sponsor": counts["by_sponsor"], "by_rule": counts["by_rule"]}
        yield from self._common_section("exclusions", tables, **by_whom, concerned=counts["subjects"] or 0)

    @section
    def data_checks(self) -> Iterator[Block]:
        """The data checks by topic: how many were run, what they raised, and what the others needed."""
        statuses = Counter(item.status for item in self.outcome.data_checks)
        counts = {"total": statuses.total(), "not_run": statuses["not_run"]}
        yield from self._common_section("data_checks", data_check_tables(self.outcome), **counts)

    @section
    def provenance(self) -> Iterator[Block]:
        """Input hashes, each interpretation made in reading the files, and software versions."""
        notes = self._result.interpretations
        files = [[name, hashlib.sha256(data).hexdigest()] for name, data in self._result.study.files.items()]
        tables = [Table("inputs", "Source files", texts("File", "SHA-256"), files)]
        if notes:
            files_by_text: dict[str, list[str]] = {}
            for note in dict.fromkeys(notes):
                files_by_text.setdefault(note.text, []).append(note.file)
            rows = [[", ".join(files), text] for text, files in files_by_text.items()]
            tables.append(Table("interpretations", "How the files were read", texts("File", "Interpretation"), rows))
        if self._revision.changes:
            tables += input_change_tables(self._revision.changes)
        facts = {"has_data": bool(self._result.tables), "was_interpreted": bool(notes), "software": software_versions()}
        yield from self._common_section("provenance", tables, **facts)
        # A notebook from before there was such a section must not lose what was supplied for it.
        if not self._has_shown_conduct:
            supplied = self._config.conduct.model_fields_set or "products" in self._result.tables
            if supplied:
                yield from self._conduct_tables()
            yield from self._analytical_method()

    @section
    def signatures(self) -> Iterator[Block]:
        rows = [["Author", name, "", ""] for name in self._config.report.authors or ("",)]
        rows += [[role, "", "", ""] for role in ("Reviewer", "Approver")]
        yield Table("signatures", "", texts("Role", "Name", "Signature", "Date"), rows, style="form")

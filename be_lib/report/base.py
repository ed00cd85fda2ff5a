"""How a report fills in its templates, and lets a notebook look up, add or replace a table or figure."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from typing import Any, Generic, TypeVar

from be_lib.common.criteria import ALPHA, BE_LIMITS
from be_lib.common.errors import BeReportError, UnknownNameError
from be_lib.report import conduct, sensitivity
from be_lib.report.blocks import Block, Blocks, Exhibit, Figure, Table
from be_lib.report.facts import stated_outcome
from be_lib.report.markdown import current_id, slug
from be_lib.report.revision import RevisionInfo
from be_lib.report.user_exhibits import user_exhibit
from be_lib.report.wording import Wording, named_for
from be_lib.studies.core.result import StudyResult

ResultT = TypeVar("ResultT", bound=StudyResult)


class BaseReport(Generic[ResultT]):
    """A report with no sections. `sections.Report` adds those that every report has."""

    def __init__(self, result: ResultT, revision: RevisionInfo, *, is_a_run: bool = False) -> None:
        """Open the report. In JupyterLab its cells may run in any order; in a run, once and from the top."""
        self._result = result
        self._revision = revision
        self._is_a_run = is_a_run
        self._config = result.study.config
        self._replacements: dict[str, tuple[object, str | None]] = {}
        self._shown: set[str] = set()
        self.outcome = result.outcome

    def __repr__(self) -> str:
        return f"<The report of {self.outcome.study_id}; each of its methods shows a section>"

    def _facts(self) -> Mapping[str, Any]:
        """Return the facts that every template of this type of study may use."""
        return {}

    @cached_property
    def _facts_once(self) -> Mapping[str, Any]:
        return self._facts()

    @cached_property
    def _wording(self) -> Wording:
        study = self._result.study
        config = self._config
        lots = self._result.batches()
        return Wording(
            study.template_overrides(),
            study.label(config.templates or ""),
            study=config.study,
            product=config.product,
            conduct=config.conduct,
            guidance=self._result.guidance.citation if config.guidance else None,
            lots={name.lower(): lots.get(code, []) for code, name in conduct.PRODUCT_WORDS.items()},
            outcome=stated_outcome(self.outcome),
            sensitivity_analyses=sensitivity.sensitivity_analyses(self.outcome),
            **{"limits": BE_LIMITS, "alpha": ALPHA, **self._facts_once},
        )

    def _as_shown(self, exhibit: Exhibit) -> Exhibit:
        """Note that an exhibit has been shown, and return it or the user's replacement for it."""
        id = slug(exhibit.id)
        self._shown.add(id)
        if id not in self._replacements:
            return exhibit
        content, caption = self._replacements[id]
        replacement = user_exhibit(content, exhibit.id, caption or exhibit.title, "")
        if isinstance(replacement, Table) and isinstance(exhibit, Table):
            return dataclasses.replace(replacement, style=exhibit.style)
        return replacement

    def _exhibits(self) -> Iterator[Exhibit]:
        """Yield every numbered table and figure, section by section, without the user's replacements."""
        fresh = type(self)(self._result, self._revision)
        for ancestor in reversed(type(self).__mro__):
            for name, method in vars(ancestor).items():
                is_section_in_force = hasattr(method, "__wrapped__") and getattr(type(self), name) is method
                if is_section_in_force:
                    blocks = method.__wrapped__(fresh)
                    yield from (block for block in blocks if isinstance(block, Table | Figure) and block.title)

    def _exhibit_named(self, id: str) -> Exhibit:
        known = []
        for exhibit in self._exhibits():
            if slug(exhibit.id) == current_id(id):
                return exhibit
            known.append(slug(exhibit.id))
        raise UnknownNameError(id, known)

    def exhibit(self, content: object, caption: str, *, id: str | None = None, note: str = "") -> None:
        """Show a DataFrame or matplotlib figure, numbered and in the contents. Markdown cites it as [](#id)."""
        from IPython.display import display

        display(Blocks([user_exhibit(content, slug(id or caption) or "exhibit", caption, note)]))  # type: ignore[no-untyped-call]

    def replace(self, id: str, content: object, caption: str | None = None) -> None:
        """Show a DataFrame or matplotlib figure in place of one of the report's. Call it above that section's cell."""
        if current_id(id) in self._shown and self._is_a_run:
            raise BeReportError(f"{id} has been shown already. Move this cell above the one that shows it.")
        shipped = self._exhibit_named(id)
        user_exhibit(content, id, shipped.title, "")  # so that a wrong kind of content fails in this cell
        self._replacements[current_id(id)] = content, caption

    def _template(self, name: str) -> str:
        """Return the path of a section's template for this type of study, less its suffix."""
        return f"{self._config.study.type}/{name}"

    def _section(self, name: str, exhibits: Iterable[Exhibit] = (), **facts: Any) -> list[Block]:
        """Return a section in the words of a template for this type of study."""
        return self._wording.blocks(self._template(name), map(self._as_shown, exhibits), **facts)

    def _repeated_section(self, label: str | None, name: str, exhibits: Iterable[Exhibit], **facts: Any) -> list[Block]:
        """Return a section that comes once for each `label`, such as an analyte; with None, just once."""
        if label is None:
            return self._section(name, exhibits, **facts)
        blocks = named_for(self._wording.blocks(self._template(name), exhibits, **facts), label)
        return [self._as_shown(block) if isinstance(block, Table | Figure) else block for block in blocks]

    def _common_section(self, name: str, exhibits: Iterable[Exhibit] = (), **facts: Any) -> list[Block]:
        return self._wording.blocks(f"common/{name}", map(self._as_shown, exhibits), **facts)

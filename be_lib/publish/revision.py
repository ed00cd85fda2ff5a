"""What a run is asked to do, and the revision that it leaves or finds unchanged. Nothing heavy is imported here."""

import datetime
import html
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from be_lib.common import paths
from be_lib.common.errors import BeReportError
from be_lib.common.phrases import listed
from be_lib.common.text import printable
from be_lib.config.study import Study
from be_lib.report.explorable import StudyOutcome, explorable, study_behind
from be_lib.report.revision import RevisionInfo, report_date
from be_lib.revisions.manifest import Manifest, read_manifest, read_results
from be_lib.revisions.recipe import Recipe
from be_lib.revisions.store import Store

_MAX_NAMED_IN_A_WARNING = 20
_LOG = logging.getLogger("be_lib")


@dataclass(frozen=True)
class RunOptions:
    draft: bool
    reason: str | None
    jobs: int
    cell_timeout: int
    progress: Callable[[str], None] = lambda _message: None


@dataclass(frozen=True)
class Run:
    """One study's run: what its report is made from, where the revision goes, and the date that it bears."""

    recipe: Recipe
    store: Store
    date: datetime.date
    options: RunOptions

    @classmethod
    def of(cls, study: Study, out: Path, options: RunOptions) -> "Run":
        return cls(Recipe.of(study), Store(out), report_date(study.config.report.date), options)

    @property
    def study(self) -> Study:
        return self.recipe.study

    def next_revision(self, failures: Mapping[str, str]) -> RevisionInfo:
        latest = self.store.latest()
        return RevisionInfo(
            self.date,
            number=None if self.options.draft else latest + 1,
            reason=printable(self.options.reason or "").strip() or None,
            previous=latest or None,
            failures=failures,
        )


@dataclass(frozen=True, repr=False)
class Revision:
    """What a run left. `created` is False if nothing had changed; `errors` are those of a submission's studies."""

    folder: Path
    outcome: StudyOutcome
    created: bool
    errors: tuple[BeReportError, ...] = ()

    @property
    def pdf(self) -> Path:
        return self.folder / "report.pdf"

    def without_result(self) -> "Revision":
        """Return a copy that does not hold the study's tables in memory."""
        return replace(self, outcome=explorable(self.outcome, study_behind(self.outcome)))

    def _state(self) -> str:
        errors = "".join(f"\n{line}" for error in self.errors for line in error.lines())
        return f"{'Written' if self.created else 'Unchanged'}: {self.pdf}{errors}"

    def __repr__(self) -> str:
        return f"{self._state()}\n{self.outcome!r}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self._state())}</pre>{self.outcome._repr_html_()}"


def warn_about(revision: Path) -> None:
    """Warn if a finished revision has characters with no font on this computer, or paths too long for Word."""
    manifest = read_manifest(revision)
    if missing := manifest.missing_characters:
        characters = [f"{character} (U+{ord(character):04X})" for character in missing]
        places = dict.fromkeys(place for places in missing.values() for place in places)
        _LOG.warning(
            "No font on this computer has %s, so the PDF shows boxes in %s. Install one that has, and run again.",
            listed(characters, _MAX_NAMED_IN_A_WARNING),
            listed(places, _MAX_NAMED_IN_A_WARNING),
        )
    longest = len(str(revision.absolute())) + 1 + max(map(len, manifest.outputs))
    if paths.IS_WINDOWS and longest > paths.LONGEST_WINDOWS_PATH:
        _LOG.warning(
            "Paths in %s reach %d characters. If Word cannot open a file, choose a shorter --out.", revision, longest
        )


def unchanged_revision(run: Run, failures: Mapping[str, str]) -> Revision | None:
    """Return the latest revision if it is intact and this run would only repeat it. A draft is always made anew."""
    if run.options.draft or run.study.problems or not run.store.latest():
        return None
    manifest = run.store.latest_if_made_from(run.recipe.fingerprint(failures))
    if manifest is None or _has_gained_a_font(manifest, run.study.config.report.font):
        return None
    folder = run.store.path(run.store.latest())
    return Revision(folder, explorable(read_results(folder), run.study), created=False)


def _has_gained_a_font(manifest: Manifest, font: str | None) -> bool:
    missing = manifest.missing_characters
    if not missing:
        return False
    from be_lib.render.fonts import without_glyph

    return set(without_glyph(missing, system=True, font=font)) != set(missing)

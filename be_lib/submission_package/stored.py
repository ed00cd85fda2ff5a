"""A stored revision that verifies, as the source of a package."""

import datetime
from dataclasses import dataclass
from pathlib import Path

from be_lib.common.errors import InputError, Problem
from be_lib.common.paths import of_any_length, patiently, shown
from be_lib.common.phrases import listed
from be_lib.config.common import Config
from be_lib.render.document import PageInfo
from be_lib.report import verdicts
from be_lib.revisions.manifest import Manifest, read_manifest, read_results
from be_lib.revisions.verify import Verification, verification
from be_lib.studies.core.outcome import PLANS, Outcome
from be_lib.studies.core.result import StudyResult


@dataclass(frozen=True)
class StoredRevision:
    """`reported` is the outcome in its report, and `result` what this release makes of its inputs."""

    folder: Path
    manifest: Manifest
    reported: Outcome
    result: StudyResult
    filed_studies: tuple["StoredRevision", ...]

    @property
    def config(self) -> Config:
        return self.result.study.config

    @property
    def id(self) -> str:
        return self.config.study.id

    @property
    def date(self) -> datetime.date:
        return datetime.date.fromisoformat(self.manifest.report_date)

    @property
    def label(self) -> str:
        return f"Revision {self.manifest.revision}" if self.manifest.revision else "Draft"

    @property
    def is_simulated(self) -> bool:
        return self.result.study.is_simulated

    def file(self, name: str) -> bytes:
        path = of_any_length(self.folder / name)
        return patiently(path.read_bytes, path)

    def page(self, title: str) -> PageInfo:
        """Return the header and footer for a PDF about this revision."""
        return PageInfo(
            title,
            self.id,
            self.label,
            self.manifest.report_date,
            draft=not self.manifest.revision,
            simulated=self.is_simulated,
            font=self.config.report.font,
        )

    def warnings(self) -> list[str]:
        """Return each reason that the revision is not fit to be filed."""
        found = []
        if not self.manifest.revision:
            found.append(f"{self.id} is a draft, and its report is watermarked.")
        now = self.result.outcome
        if self.reported.ready is False:
            found.append(f"{self.id} is not ready. Its report says: {verdicts.headline(self.reported)}.")
        elif now.ready is False:
            found.append(f"{self.id} is not ready by this release's checks. They say: {verdicts.headline(now)}.")
        return found


def _stored(folder: Path, found: Verification) -> StoredRevision:
    if found.faults or found.result is None:
        cause = f"this revision does not verify, so it cannot be packaged: {listed(found.faults, 3, '; ')}"
        raise InputError(Problem(shown(folder), cause))
    studies = [_stored(folder / "studies" / name, of_study) for name, of_study in found.filed_studies.items()]
    return StoredRevision(folder, read_manifest(folder), read_results(folder), found.result, tuple(studies))


def open_revision(folder: Path) -> StoredRevision:
    """Verify a revision and return it. One that does not verify is refused, and so is a plan."""
    revision = _stored(folder, verification(folder))
    if revision.config.study.type in PLANS:
        cause = "this is a plan, which has no data to package; give a revision of a study or of a filing"
        raise InputError(Problem(shown(folder), cause))
    return revision

"""What a revision and a preview share: from a study's result to its executed notebook, ready to be rendered."""

import datetime
import getpass
from collections.abc import Mapping
from dataclasses import replace

from nbformat import NotebookNode

from be_lib.common.errors import InputError
from be_lib.common.paths import of_any_length
from be_lib.config.study import Study
from be_lib.notebook.execute import execute, read_notebook
from be_lib.notebook.kernel import Kernel
from be_lib.publish.revision import Run
from be_lib.render.document import PageInfo
from be_lib.render.fonts import has_font
from be_lib.report.revision import RevisionInfo, software_versions
from be_lib.revisions.compare import Version, changes_since, made_from
from be_lib.revisions.manifest import MANIFEST, REVISION_INFO, Manifest, digest, hashes, sha256
from be_lib.revisions.recipe import Recipe, library_hash
from be_lib.studies.core.outcome import Outcome
from be_lib.studies.core.result import StudyResult


def check_notebook_and_font(recipe: Recipe) -> None:
    """Refuse a notebook that cannot be run, or a font that is not installed, before anything is written."""
    study = recipe.study
    font = study.config.report.font
    read_notebook(study.label(study.config.notebook or "notebook"), recipe.notebook)
    if font and not has_font(font):
        cause = "this font is not installed on this computer; install it, or remove the key for the built-in font"
        raise InputError(study.problem(("report", "font"), cause, font))


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError):
        return "unknown"


def manifest_of(run: Run, result: StudyResult, info: RevisionInfo) -> Manifest:
    """Return what a report is made from. Its outputs are still to be added."""
    recipe = run.recipe
    previous = of_any_length(run.store.path(info.previous) / MANIFEST) if info.previous else None
    return Manifest(
        study=recipe.study.config.study.id,
        revision=info.number,
        created_at=datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        created_by=_user(),
        reason=info.reason,
        report_date=info.date.isoformat(),
        previous_revision=info.previous,
        previous_manifest_sha256=sha256(previous.read_bytes()) if previous and previous.is_file() else None,
        config=recipe.config,
        fingerprint=recipe.fingerprint(info.failures),
        packages=software_versions(),
        library=library_hash(),
        notebook=sha256(recipe.notebook),
        guidance=digest(result.guidance.model_dump(mode="json")),
        templates=hashes(recipe.templates),
        inputs=hashes(recipe.inputs),
        outputs={},
    )


def with_changes(
    info: RevisionInfo, run: Run, result: StudyResult, manifest: Manifest, filed: Mapping[str, Outcome]
) -> RevisionInfo:
    """Add what has changed since the previous revision. `filed` are the outcomes of a filing's studies, by id."""
    if not info.previous:
        return info
    now = Version(run.study, result.tables, result.outcome, made_from(manifest), filed)
    return replace(info, changes=changes_since(run.store.path(info.previous), now))


def page_of(study: Study, info: RevisionInfo) -> PageInfo:
    config = study.config
    title = config.study.title or config.product.name or "Bioequivalence report"
    return PageInfo(
        title=title,
        study=config.study.id,
        version=info.label,
        date=info.date.isoformat(),
        authors=config.report.authors,
        draft=not info.number,
        simulated=study.is_simulated,
        font=config.report.font,
    )


def _can_hand_over(study: Study, info: RevisionInfo) -> bool:
    """Return whether the notebook may reuse the run's analysis: only if that names every file as it is stored.

    Otherwise it may hold paths of this computer, and the notebook analyses the stored copy.
    """
    studies = [member.study for member in study.other_studies]
    if not study.members:
        studies.append(study)
    return not info.failures and all(each and not each.written_as for each in studies)


def supply_kernel(kernel: Kernel, run: Run, result: StudyResult, info: RevisionInfo) -> None:
    """Give the kernel a copy of the inputs, the revision's details and the result."""
    kernel.write({**run.recipe.inputs, REVISION_INFO: info.to_json()})
    if _can_hand_over(run.study, info):
        kernel.hand_over(result)


def execute_notebook(run: Run, kernel: Kernel) -> NotebookNode:
    return execute(
        read_notebook("notebook", run.recipe.notebook),
        kernel,
        {"config": run.recipe.config, "revision": REVISION_INFO},
        cell_timeout=run.options.cell_timeout,
        progress=run.options.progress,
    )

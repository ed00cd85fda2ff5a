"""Making a revision's files from a study's result."""

import datetime
import getpass
import shutil
from collections.abc import Mapping
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from nbformat import NotebookNode

from be_lib.common.errors import BeReportError, InputError, NotebookError
from be_lib.common.paths import of_any_length, portable_path
from be_lib.config.study import Study
from be_lib.guidances.loader import guidance_file
from be_lib.notebook.execute import CellError, execute, notebook_bytes, read_notebook
from be_lib.notebook.kernel import Kernel, Kernels
from be_lib.publish.revision import Run
from be_lib.render.document import PageInfo
from be_lib.render.fonts import has_font
from be_lib.report import figure_spool
from be_lib.report.blocks import FULL_WIDTH, data_uri
from be_lib.report.revision import RevisionInfo, software_versions
from be_lib.revisions.compare import Version, changes_since, filed_outcomes, made_from
from be_lib.revisions.manifest import (
    MANIFEST,
    RESULTS,
    REVISION_INFO,
    Manifest,
    digest,
    hashes,
    in_filed_studies,
    sha256,
)
from be_lib.revisions.recipe import Recipe, library_hash
from be_lib.revisions.store import Store
from be_lib.studies.core.result import StudyResult

if TYPE_CHECKING:
    from be_lib.render.typography import Typography
    from be_lib.render.word.report import Pictures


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


def _manifest(recipe: Recipe, result: StudyResult, info: RevisionInfo, store: Store) -> Manifest:
    previous = of_any_length(store.path(info.previous) / MANIFEST) if info.previous else None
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


def _page(study: Study, info: RevisionInfo) -> PageInfo:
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


def _characters_missing_in_studies(filed_files: Mapping[str, bytes]) -> dict[str, list[str]]:
    places: dict[str, list[str]] = {}
    for name in in_filed_studies(filed_files, MANIFEST):
        manifest = Manifest.model_validate_json(filed_files[name])
        for character in manifest.missing_characters:
            places.setdefault(character, []).append(f"the report of {manifest.study}")
    return places


def _can_hand_over(study: Study, info: RevisionInfo) -> bool:
    """Return whether the notebook may reuse the run's analysis: only if that names every file as it is stored.

    Otherwise it may hold paths of this computer, and the notebook analyses the stored copy.
    """
    studies = [member.study for member in (*study.members, study.pilot) if member]
    if not study.members:
        studies.append(study)
    return not info.failures and all(each and not each.written_as for each in studies)


def _draw_until_done(
    running: Future[NotebookNode], kernel: Kernel, pictures: "Pictures", typography: "Typography"
) -> None:
    """Draw Word's pictures of the notebook's figures while it runs. What fails here is tried later, and reported."""
    while not running.done():
        with suppress(OSError, BeReportError):
            if svg := figure_spool.take(kernel.figures):
                pictures.draw(typography.figure(data_uri("image/svg+xml", svg)), FULL_WIDTH)
                continue
        wait([running], timeout=0.02)


def _execute_and_render(
    run: Run, result: StudyResult, info: RevisionInfo, kernel: Kernel
) -> tuple[dict[str, bytes], dict[str, list[str]]]:
    """Return the reports and datasets, and the characters in them that no font has.

    To save time, this thread loads the renderers and writes the datasets while the kernel runs the notebook.
    """
    recipe = run.recipe
    options = run.options
    parameters = {"config": recipe.config, "revision": REVISION_INFO}
    with ThreadPoolExecutor(1) as background:
        try:
            notebook = read_notebook("notebook", recipe.notebook)
            running = background.submit(
                execute, notebook, kernel, parameters, cell_timeout=options.cell_timeout, progress=options.progress
            )
            from be_lib.datasets.files import data_files
            from be_lib.publish.typed_text import typography_of
            from be_lib.render.rendering import Rendering
            from be_lib.render.report_files import missing_characters, report_files
            from be_lib.render.word.report import Pictures
            from be_lib.report.verdicts import conclusion

            page = _page(run.study, info)
            pictures = Pictures(page.font)
            typography = typography_of(result, info)
            datasets = data_files(result.datasets(), page, recipe.templates)
            if result.outcome.verdict:
                conclusion(result.outcome)  # compiles the words that the terminal prints at the end
            _draw_until_done(running, kernel, pictures, typography)
            executed = running.result()
        finally:
            kernel.kill()
        # With the kernel gone, nothing would remove its copy of the data if this process were killed.
        shutil.rmtree(kernel.folder, ignore_errors=True)
        background.submit(kernel.close)
        options.progress("Rendering HTML, PDF and Word")
        rendering = Rendering.of_notebook(executed, page, recipe.templates, typography)
        files = datasets | report_files(rendering, pictures) | {"report.ipynb": notebook_bytes(executed)}
    return files, missing_characters(rendering.document)


def revision_files(
    run: Run,
    result: StudyResult,
    info: RevisionInfo,
    filed_files: Mapping[str, bytes],
    *,
    kernel: Kernel,
    kernels: Kernels,
) -> dict[str, bytes]:
    """Return every file of the revision, by name. `filed_files` are those of a filing's studies."""
    manifest = _manifest(run.recipe, result, info, run.store)
    if info.previous:
        now = Version(run.study, result.tables, result.outcome, made_from(manifest), filed_outcomes(filed_files))
        info = replace(info, changes=changes_since(run.store.path(info.previous), now))
    files = {REVISION_INFO: info.to_json(), RESULTS: result.outcome.to_json().encode()}
    if run.study.config.guidance:
        files["guidance.yaml"] = guidance_file(result.guidance)

    kernel.write({REVISION_INFO: files[REVISION_INFO]})
    if _can_hand_over(run.study, info):
        kernel.hand_over(result)
    try:
        rendered, missing = _execute_and_render(run, result, info, kernel)
    except CellError as error:
        kernels.raise_if_cancelled()
        kept = run.store.keep_failed_notebook(error.notebook)
        raise NotebookError(f"{error}\nThe notebook is kept at {kept}") from None

    outputs = {portable_path(name): data for name, data in (files | rendered).items()} | dict(filed_files)
    missing = _characters_missing_in_studies(filed_files) | missing
    manifest = manifest.model_copy(update={"outputs": hashes(outputs), "missing_characters": missing})
    return {**run.recipe.inputs, **outputs, MANIFEST: manifest.to_json()}

"""Making a revision's files from a study's result."""

import shutil
from collections.abc import Mapping
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import TYPE_CHECKING

from nbformat import NotebookNode

from be_lib.common.errors import BeReportError, NotebookError
from be_lib.common.paths import portable_path
from be_lib.guidances.loader import guidance_file
from be_lib.notebook.execute import CellError, notebook_bytes
from be_lib.notebook.kernel import Kernel, Kernels
from be_lib.publish.jobs import threads
from be_lib.publish.notebook_steps import execute_notebook, manifest_of, page_of, supply_kernel, with_changes
from be_lib.publish.revision import Run
from be_lib.report import figure_spool
from be_lib.report.blocks import FULL_WIDTH, data_uri
from be_lib.report.revision import RevisionInfo
from be_lib.revisions.compare import filed_outcomes
from be_lib.revisions.manifest import (
    MANIFEST,
    RESULTS,
    REVISION_INFO,
    Manifest,
    hashes,
    in_filed_studies,
)
from be_lib.studies.core.result import StudyResult

if TYPE_CHECKING:
    from be_lib.render.typography import Typography
    from be_lib.render.word.report import Pictures


def _characters_missing_in_studies(filed_files: Mapping[str, bytes]) -> dict[str, list[str]]:
    places: dict[str, list[str]] = {}
    for name in in_filed_studies(filed_files, MANIFEST):
        manifest = Manifest.model_validate_json(filed_files[name])
        for character in manifest.missing_characters:
            places.setdefault(character, []).append(f"the report of {manifest.study}")
    return places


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
    with threads(1) as background:
        try:
            running = background.submit(execute_notebook, run, kernel)
            from be_lib.datasets.files import data_files
            from be_lib.publish.typed_text import typography_of
            from be_lib.render.rendering import Rendering
            from be_lib.render.report_files import missing_characters, report_files
            from be_lib.render.word.report import Pictures

            page = page_of(run.study, info)
            pictures = Pictures(page.font)
            typography = typography_of(result, info)
            datasets = data_files(result.datasets(), page, recipe.templates)
            _draw_until_done(running, kernel, pictures, typography)
            executed = running.result()
        finally:
            kernel.kill()
        # With the kernel gone, nothing would remove its copy of the data if this process were killed.
        shutil.rmtree(kernel.folder, ignore_errors=True)
        background.submit(kernel.close)
        run.options.progress("Rendering HTML, PDF and Word")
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
    manifest = manifest_of(run, result, info)
    info = with_changes(info, run, result, manifest, filed_outcomes(filed_files))
    files = {REVISION_INFO: info.to_json(), RESULTS: result.outcome.to_json().encode()}
    if run.study.config.guidance:
        files["guidance.yaml"] = guidance_file(result.guidance)

    supply_kernel(kernel, run, result, info)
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

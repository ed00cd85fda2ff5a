"""A preview: the report as one HTML file, marked as a draft. It is no revision, and takes no lock."""

import html
import os
import re
from contextlib import suppress
from functools import partial
from pathlib import Path

from be_lib.common.paths import of_any_length, patiently, write_file
from be_lib.notebook.kernel import Kernel
from be_lib.publish.notebook_steps import (
    check_notebook_and_font,
    execute_notebook,
    manifest_of,
    page_of,
    supply_kernel,
    with_changes,
)
from be_lib.publish.revision import Run
from be_lib.publish.typed_text import typography_of
from be_lib.render.rendering import Rendering
from be_lib.studies.core.result import StudyResult

_NOTICE = (
    '<div id="out-of-date" style="position: sticky; top: 0; z-index: 9; max-height: 40vh; overflow: auto; '
    'padding: 1em; background: #a8201a; color: white; font-family: sans-serif; white-space: pre-wrap">'
    "<strong>This preview is out of date.</strong>\n{}</div>"
)
_PLACE_OF_THE_NOTICE = re.compile(r'(<body[^>]*>)(?:<div id="out-of-date".*?</div>)?', re.DOTALL)


def preview_html(run: Run, result: StudyResult, kernel: Kernel) -> bytes:
    """Execute the notebook, and return the HTML that a draft of this study would have."""
    check_notebook_and_font(run.recipe)
    info = run.next_revision(failures={})
    filed = {each.outcome.study_id: each.outcome for each in result.filed_results()}
    info = with_changes(info, run, result, manifest_of(run, result, info), filed)
    supply_kernel(kernel, run, result, info)
    executed = execute_notebook(run, kernel)
    typography = typography_of(result, info)
    return Rendering.of_notebook(executed, page_of(run.study, info), run.recipe.templates, typography).html()


def write_preview(path: Path, page: bytes) -> None:
    """Replace the preview in one step, so that a browser never loads half of it."""
    aside = path.with_name(f".{os.getpid()}.part")
    try:
        write_file(aside, page)
        patiently(partial(of_any_length(aside).replace, of_any_length(path)), path)
    finally:
        with suppress(OSError):
            of_any_length(aside).unlink()


def mark_out_of_date(path: Path, reason: str) -> None:
    """Put a notice at the top of any earlier preview, so that its verdict is not taken for the current one."""
    with suppress(OSError):
        page = of_any_length(path).read_bytes().decode(errors="replace")
        notice = _NOTICE.format(html.escape(reason))
        marked, found = _PLACE_OF_THE_NOTICE.subn(lambda match: match[1] + notice, page, count=1)
        write_preview(path, (marked if found else f"<body>{notice}{page}").encode(errors="replace"))

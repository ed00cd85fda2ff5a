"""A run, step by step: analyse a study, execute its notebook, and add a revision if anything has changed.

Heavy modules are imported only after the check for changes, and once the kernel has been started.
"""

from __future__ import annotations

import logging
import threading
from contextlib import ExitStack
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

from be_lib.config.study import Study
from be_lib.publish.filing import FiledRuns, run_filed_studies
from be_lib.publish.revision import Revision, Run, RunOptions, unchanged_revision, warn_about
from be_lib.report.explorable import explorable

if TYPE_CHECKING:
    from be_lib.notebook.kernel import Kernels
    from be_lib.studies.core.result import StudyResult

# Analyses hold the interpreter anyway. Taken one at a time, the first study's notebook starts sooner.
_ONE_ANALYSIS = threading.Lock()


def run_study(study: Study, out: Path, options: RunOptions, kernels: Kernels | None = None) -> Revision:
    """Run one study. With `kernels`, another thread can cancel the run."""
    revision, result = _run_steps(Run.of(study, out, options), kernels)
    if result:
        from be_lib.guidances.loader import superseded_warning

        # Said here and not with each analysis, so that a filing says it once.
        if warning := superseded_warning(result.guidance):
            logging.getLogger("be_lib").warning("%s", warning)
    warn_about(revision.folder)
    return revision


def _run_steps(run: Run, kernels: Kernels | None = None) -> tuple[Revision, StudyResult | None]:
    """Return the revision, and the study's result if it had to be analysed."""
    # 1. Stop if the latest revision was made from the same things. A filing's study that failed is tried again.
    run.store.refuse_another_study(run.study)
    latest = unchanged_revision(run, failures={})
    if latest and not any(study["error"] for study in latest.outcome.derived.get("studies", ())):
        return latest, None

    from be_lib.notebook.kernel import Kernels

    kernels = kernels or Kernels()
    with ExitStack() as stack:
        # 2. Run a filing's studies, and start the kernel, which loads during the analysis.
        start_kernel = cache(lambda: stack.enter_context(kernels.start(run.study.config.study.type)))
        filed = run_filed_studies(run, _run_steps, kernels, when_a_job_is_free=start_kernel)
        kernel = start_kernel()

        # 3. Analyse.
        result = _analyse(run, filed)

        from be_lib.publish.notebook_steps import check_notebook_and_font
        from be_lib.publish.revision_files import revision_files

        check_notebook_and_font(run.recipe)

        # 4. Lock the folder and look again, since another run may have added a revision meanwhile.
        stack.enter_context(run.store.locked(partial(_while_waiting, run, kernels)))
        run.store.refuse_another_study(run.study)
        if latest := unchanged_revision(run, filed.failures):
            return replace(latest, errors=tuple(filed.errors)), result

        # 5. Execute the notebook and render the report, in memory.
        info = run.next_revision(filed.failures)
        files = revision_files(run, result, info, filed.files, kernel=kernel, kernels=kernels)

        # 6. Store the revision, whole or not at all.
        folder = run.store.publish(info.number, files)
        outcome = explorable(result.outcome, run.study, result)
        return Revision(folder, outcome, created=True, errors=tuple(filed.errors)), result


def _analyse(run: Run, filed: FiledRuns) -> StudyResult:
    run.options.progress("Checking the input and analysing")
    with _ONE_ANALYSIS:
        from be_lib.studies.analyze import analyze_study

        if run.study.members:
            from be_lib.studies.submission.analysis import summarize

            result = analyze_study(run.study, partial(summarize, studies=filed.studies))
        else:
            result = analyze_study(run.study)
    for caution in result.cautions():
        logging.getLogger("be_lib").warning("%s", caution)
    return result


def _while_waiting(run: Run, kernels: Kernels) -> None:
    kernels.raise_if_cancelled()
    run.options.progress("Waiting for another run in this folder")

"""`run`, for one config or a batch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from be_lib.cli.exits import FINISHED, MISMATCH, report_error, worst
from be_lib.cli.folders import folder_of_one_study
from be_lib.cli.progress import shown_progress
from be_lib.config.study import load_study
from be_lib.publish.revision import Revision, RunOptions
from be_lib.publish.run import run_study
from be_lib.studies.core.outcome import Outcome


@dataclass(frozen=True)
class Required:
    """What --require-pass and --require-ready ask of every study. A plan has no verdict, and always meets it."""

    passing: bool
    ready: bool

    def is_met_by(self, outcome: Outcome) -> bool:
        if self.passing and outcome.verdict not in ("pass", None):
            return False
        return not (self.ready and outcome.ready is False)


def _report_status(revision: Revision, required: Required) -> int:
    """Print the errors of a filing's studies, and return the run's exit status."""
    verdict_status = FINISHED if required.is_met_by(revision.outcome) else MISMATCH
    return worst([*map(report_error, revision.errors), verdict_status])


def run_one(config: Path, out: Path | None, options: RunOptions, required: Required) -> int:
    """Run a study, print its results, and return the exit status."""
    with shown_progress() as progress:
        study = load_study(config)
        revision = run_study(study, folder_of_one_study(study, config, out), replace(options, progress=progress))
    from be_lib.cli import terminal

    terminal.show_outcome(revision.outcome)
    if not revision.created:
        terminal.say(f"Nothing has changed since {revision.folder.name}, so nothing was written.")
    terminal.say(f"Report: {revision.pdf}", "bold")
    return _report_status(revision, required)


def run_several(configs: Sequence[Path], out: Path | None, options: RunOptions, required: Required) -> int:
    """Run a batch. Print each study's verdict or error and then a table of them all, and return the worst status."""
    from be_lib.publish.batch import run_batch

    with shown_progress() as progress:
        batch = run_batch(configs, out, replace(options, progress=progress))
    from be_lib.cli import terminal

    statuses = []
    rows = []
    for item in batch:
        heading = f"\n{item.name} ({item.config})" if item.study else f"\n{item.config}"
        terminal.say(heading, "bold", error=item.error is not None)
        if item.error:
            statuses.append(report_error(item.error))
            rows.append([item.name, *terminal.verdict_cells(None), "none written", str(item.config)])
        elif revision := item.revision:
            terminal.show_verdict(revision.outcome)
            statuses.append(_report_status(revision, required))
            state = f"{revision.folder.name}, {'new' if revision.created else 'unchanged'}"
            rows.append([item.name, *terminal.verdict_cells(revision.outcome), state, str(revision.pdf)])
    terminal.show_table("", ["Study", *terminal.VERDICT_HEADINGS, "Revision", "Path"], rows)
    return worst(statuses)

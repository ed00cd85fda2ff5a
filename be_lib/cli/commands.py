"""The commands and their exit statuses. Each imports what it needs, so that `--help` is quick."""

import gc
import io
import json
import os
import sys
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import be_lib
from be_lib.cli.exits import MISMATCH, Stopped, report_error, stop_on_signals
from be_lib.cli.progress import shown_progress
from be_lib.common.errors import BeReportError
from be_lib.common.paths import IS_WINDOWS

_MAX_LINES = 1000
_MAX_DIFFERENCES = 15

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
ConfigPath = Annotated[Path, typer.Argument(metavar="CONFIG", help="The study's YAML file.")]
ConfigPaths = Annotated[
    list[Path], typer.Argument(metavar="CONFIG...", help="Each study's YAML file. Wildcards such as */study.yaml work.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON alone on standard output.")]


def _print_version(asked: bool) -> None:
    if asked:
        print(f"be-report {be_lib.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Turn a bioequivalence study into the report that an FDA reviewer reads.

    Exit status: 0 done, whatever the verdict; 2 bad input; 3 not passing under --require-pass, not ready under
    --require-ready, or a mismatch in verify or validate; 1 anything else.
    """


def _print_lines(heading: str, lines: Sequence[object], *, most: int = _MAX_LINES) -> None:
    more = [f"and {len(lines) - most} more"] if len(lines) > most else []
    print(heading, *(f"  {line}" for line in [*lines[:most], *more]), sep="\n")


@app.command()
def new(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="One study's data files.")],
    out: Annotated[Path, typer.Option(metavar="CONFIG", help="The config to write.")] = Path("study.yaml"),
) -> None:
    """Draft a commented config from your data files."""
    from be_lib.cli.folders import files_named
    from be_lib.cli.new import write_draft

    write_draft(files_named(files), out)


@app.command()
def run(
    configs: ConfigPaths,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR",
            help="Where revisions go; with several configs, in a folder for each study. "
            "Default: reports/<study id> beside the config.",
        ),
    ] = None,
    draft: Annotated[bool, typer.Option("--draft", help="Replace DIR/draft, watermarked, and use no number.")] = False,
    watch: Annotated[
        bool, typer.Option("--watch", help="Rewrite DIR/preview/report.html after each save, and make no revision.")
    ] = False,
    reason: Annotated[str | None, typer.Option(metavar="TEXT", help="Why this revision is made.")] = None,
    jobs: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Studies to run at once. Default: what the cores and memory allow."),
    ] = None,
    require_pass: Annotated[
        bool, typer.Option("--require-pass", help="Exit with 3 unless the verdict is a pass.")
    ] = False,
    require_ready: Annotated[
        bool, typer.Option("--require-ready", help="Exit with 3 unless it is a pass with nothing outstanding.")
    ] = False,
    cell_timeout: Annotated[
        int, typer.Option(min=1, metavar="SECONDS", help="Time limit for each notebook cell.")
    ] = 600,
) -> None:
    """Execute each study's notebook, and write a revision."""
    from be_lib.cli.folders import configs_named
    from be_lib.cli.runs import Required, run_one, run_several
    from be_lib.publish.jobs import jobs_that_fit
    from be_lib.publish.revision import RunOptions

    configs = configs_named(configs)
    options = RunOptions(draft or watch, reason, jobs or jobs_that_fit(), cell_timeout)
    required = Required(passing=require_pass, ready=require_ready)
    if watch:
        if len(configs) > 1:
            raise typer.BadParameter("a preview is of one study, so give one config", param_hint="--watch")
        if require_pass or require_ready:
            cause = "a preview has no exit status to set, so leave out --require-pass and --require-ready"
            raise typer.BadParameter(cause, param_hint="--watch")
        from be_lib.cli.watch import watch_and_preview

        watch_and_preview(configs[0], out, options)
    elif len(configs) == 1:
        raise typer.Exit(run_one(configs[0], out, options, required))
    else:
        raise typer.Exit(run_several(configs, out, options, required))


@app.command()
def analyze(configs: ConfigPaths, as_json: AsJson = False) -> None:
    """The same checks and numbers, with no notebook and no files."""
    from be_lib.cli.analysis import analyse_one, analyse_several
    from be_lib.cli.folders import configs_named

    configs = configs_named(configs)
    if len(configs) == 1:
        raise typer.Exit(analyse_one(configs[0], as_json=as_json))
    raise typer.Exit(analyse_several(configs, as_json=as_json))


@app.command()
def init(
    example: Annotated[str | None, typer.Argument(metavar="[EXAMPLE]", help="Leave out to list them.")] = None,
    folder: Annotated[Path | None, typer.Argument(metavar="[DIR]", help="Default: the example's name.")] = None,
    customize: Annotated[
        bool, typer.Option("--customize", help="Also copy the notebook and templates, to edit.")
    ] = False,
) -> None:
    """Copy a commented, runnable example."""
    from be_lib.cli import examples

    if example is None:
        for name, description in examples.examples().items():
            print(f"{name:24} {description}")
        return
    folder = folder or Path(example)
    examples.copy_example(example, folder, customize=customize)
    print(f"Copied {example} to {folder}. Next: be-report run {folder / examples.CONFIG}")


@app.command()
def guidance(
    name: Annotated[str | None, typer.Argument(metavar="[NAME_OR_FILE]", help="Leave out to list them.")] = None,
    copy: Annotated[Path | None, typer.Option(metavar="FILE", help="Write it as a commented file to edit.")] = None,
) -> None:
    """List the shipped guidances, print one's rules, or copy one to edit."""
    from be_lib.cli.guidance import copy_guidance, list_guidances, print_rules

    if copy:
        copy_guidance(name, copy)
    elif name:
        print_rules(name)
    else:
        list_guidances()


@app.command(context_settings={"allow_extra_args": True, "ignore_unknown_options": True})
def lab(config: ConfigPath, context: typer.Context) -> None:
    """Open the study's notebook in JupyterLab. Further options, such as --no-browser, go to JupyterLab."""
    from be_lib.cli.lab import open_in_lab

    raise typer.Exit(open_in_lab(config, context.args))


@app.command()
def diff(old: Path, new: Path, as_json: AsJson = False) -> None:
    """Show what changed between two revision folders."""
    from be_lib.cli import terminal
    from be_lib.report.changes import change_tables, input_change_tables
    from be_lib.revisions.manifest import read_manifest

    changes, reason = be_lib.diff(old, new), read_manifest(new).reason
    if as_json:
        print(json.dumps({"reason": reason, **asdict(changes)}, indent=1))
        return
    terminal.say(f"Reason for {new.resolve().name}: {reason or 'none given'}")
    terminal.say(repr(changes))
    for table in (*change_tables(changes), *input_change_tables(changes)):
        rows = table.rows[: table.limit if table.id == "changes-results" else _MAX_LINES]
        terminal.show_table(table.title, [column.title for column in table.columns], rows)
        if len(table.rows) > len(rows):
            terminal.say(f"The first {len(rows)} of {len(table.rows)} rows; --json has them all.")


@app.command()
def verify(revision: Path) -> None:
    """Check a revision's hashes, and recompute its numbers."""
    from be_lib.revisions.verify import verification

    found = verification(revision)
    if found.damage or (found.differences and not found.other_release):
        _print_lines(f"{revision} does not verify:", found.faults)
        raise typer.Exit(MISMATCH)
    if found.differences:
        heading = (
            f"The files of {revision} are intact. {found.other_release} wrote them, and be-report "
            f"{be_lib.__version__} does not reproduce their numbers:"
        )
        _print_lines(heading, found.differences, most=_MAX_DIFFERENCES)
    else:
        print(f"{revision} verifies: every file matches the manifest, and the numbers recompute from its inputs.")
    if found.judgement:
        wrote = "" if found.differences else f"{found.other_release} wrote it. "
        _print_lines(f"{wrote}This release, {be_lib.__version__}, judges it so:", found.judgement)
    if found.differences:
        raise typer.Exit(MISMATCH)


@app.command()
def package(
    revision: Annotated[Path, typer.Argument(metavar="REVISION", help="A revision's folder, such as rev-001.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Write a revision's reports, CDISC datasets and R program, in the folders of an eCTD."""
    written = be_lib.package(revision, out)
    for warning in written.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"Wrote {len(written.files)} files to {out}. They are listed in {written.contents}.")
    if written.notes:
        _print_lines("Notes:", written.notes)
    if written.missing:
        _print_lines("Still to supply:", written.missing)


@app.command()
def validate(
    reference: Annotated[Path | None, typer.Option(metavar="DIR", help="A folder of further reference data.")] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where the validation report goes.")] = Path("validation"),
) -> None:
    """Run the known-answer cases, and write a validation report."""
    from be_lib.cli import terminal
    from be_lib.validation.suite import validate

    with shown_progress() as progress:
        results, pdf = validate(reference, out, progress)
    failed = [result for result in results if not result.passed]
    for result in failed:
        terminal.say(f"Failed: {result.case.name}: {result.summary}", "red")
    terminal.say(f"{len(results) - len(failed)} of {len(results)} cases pass.\nReport: {pdf}", "bold")
    if failed:
        raise typer.Exit(MISMATCH)


def _arguments() -> list[str]:
    """Return the arguments as typed, but for a leading ~ in a path, which Windows's shells leave to each program.

    Left to itself on Windows, typer takes every argument for a pattern: `lot [2]` then names the folder `lot 2`.
    """
    in_home = ("~/", "~\\") if IS_WINDOWS else ()
    return [str(Path.home()) + word[1:] if word.startswith(in_home) else word for word in sys.argv[1:]]


def main() -> None:
    # The matrices are small: threads would only slow the start and vary the last digits.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)
    # Windows gives redirected output a code page that lacks ∞, σ and most of the world's letters.
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    stop_on_signals()
    try:
        app(_arguments(), prog_name="be-report")
    except Stopped:
        sys.exit("Interrupted. No partial revision was left.")
    except (BeReportError, OSError) as error:
        sys.exit(report_error(error))
    finally:
        # Nothing is left to collect that matters, and a last sweep over pandas and friends takes a while.
        gc.freeze()

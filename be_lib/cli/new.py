"""The conversation of `be-report new`."""

import sys
from collections.abc import Sequence
from pathlib import Path

from be_lib.cli.terminal import say, show_table
from be_lib.common.errors import InputError, Problem
from be_lib.common.phrases import counted, listed
from be_lib.common.remedies import Choice
from be_lib.config.advice import with_advice
from be_lib.drafting.config_text import config_text
from be_lib.drafting.draft import Draft
from be_lib.drafting.steps import drafted
from be_lib.drafting.summary import Understood, understood
from be_lib.revisions.manifest import refuse_inside_a_revision

_LONGEST_TO_TYPE = 12


def _ask(choice: Choice) -> str | None:
    """Ask the user to choose, by number if the options are long. An empty answer leaves the choice open."""
    are_numbered = any(len(option) > _LONGEST_TO_TYPE for option in choice.options)
    answers = {str(number): option for number, option in enumerate(choice.options, 1)} if are_numbered else {}
    say(choice.what if choice.what.endswith("?") else f"Give {choice.what}", "bold")
    for number, option in answers.items():
        say(f"  {number}. {option}")
    prompt = "Its number" if answers else " or ".join(choice.options) or "Answer"
    answers |= {option.casefold(): option for option in choice.options if not (answers and option.isdigit())}
    while True:
        try:
            answer = input(f"{prompt} (or Enter to leave it open): ").strip()
        except EOFError:
            return None
        if not answer or not choice.options or answer.casefold() in answers:
            return answers.get(answer.casefold(), answer) or None


def _show(draft: Draft, remarks: dict[str, Understood]) -> None:
    say(f"Study type: {draft.found.type or 'not known from these headers'}", "bold")
    for name, sources in draft.content["data"].items():
        files = listed(f"{s['path']} [{s['sheet']}]" if "sheet" in s else s["path"] for s in sources)
        read = remarks.get(name, Understood("to be read once it is settled", [], []))
        say(f"  {draft.names.get(name, name)} from {files}: {read.counts}")
        for caution in read.cautions:
            say(f"    {caution}", "dim")
        if read.rows:
            say("    Check its first rows and its last, as they were read:")
            show_table("", read.rows[0], read.rows[1:])
    for label, reason in draft.found.unused.items():
        say(f"  Not used: {label}, as {reason}.", "yellow")


def _show_next_step(draft: Draft) -> None:
    still_open = [*(choice.what for choice in draft.open_choices), *map(str, draft.undecided)]
    if draft.found.type is None:
        still_open = ["the type of study", "the name of each table", "the header of each needed column"]
    if still_open:
        say(f"Wrote {draft.path}. Only you can give what it has between < and >:", "bold yellow")
        for what in still_open:
            say(f"  {what}")
    elif draft.remaining:
        say(f"Wrote {draft.path}. {counted(len(draft.remaining), 'problem')} to mend first:", "bold yellow")
        for problem in draft.remaining:
            say(f"  {with_advice(draft.trial(), problem) if problem.remedies else problem}")
    else:
        say(f"Wrote {draft.path}.", "bold")
    path = f'"{draft.path}"' if " " in str(draft.path) else draft.path
    say(f"{'Then' if still_open or draft.remaining else 'Next'}: be-report run {path}")


def write_draft(files: Sequence[Path], path: Path) -> None:
    if path.exists() or path.is_symlink():
        raise InputError(Problem(str(path), "this exists already, and is left as it is; name another with --out"))
    refuse_inside_a_revision(path.parent, "choose another --out")
    is_attended = sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()
    draft = drafted(files, path, _ask if is_attended else lambda _choice: None)
    remarks = understood(draft)
    with path.open("x", encoding="utf-8") as file:
        file.write(config_text(draft, remarks))
    _show(draft, remarks)
    _show_next_step(draft)

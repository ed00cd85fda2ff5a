"""Listing guidances, printing one's rules, and copying one to edit."""

from pathlib import Path

from be_lib.common.errors import InputError, Problem
from be_lib.common.paths import of_any_length, write_file
from be_lib.guidances.commented import commented_file
from be_lib.guidances.loader import NO_GUIDANCE, guidance_named, shipped_guidance, shipped_ids


def list_guidances() -> None:
    for name in shipped_ids():
        print(f"{name:28}{shipped_guidance(name).citation}")
    print(f"{NO_GUIDANCE:28}The standard in vitro tests with no rules, to build your own on")
    print("\nThese are not FDA's current texts. To check one: be-report guidance NAME. To edit it, add --copy FILE.")


def print_rules(name_or_path: str) -> None:
    guidance = guidance_named(name_or_path)
    from be_lib.report.guidance import rules_in_words  # slow to import, and a fault needs none of it

    print(rules_in_words(guidance))


def copy_guidance(name_or_path: str | None, target: Path) -> None:
    """Write a guidance as a commented file. With no name, it is the standard tests with no rules."""
    text = commented_file(guidance_named(name_or_path or NO_GUIDANCE))
    if target.suffix.lower() not in (".yaml", ".yml"):
        raise InputError(Problem(str(target), "a guidance file's name must end in .yaml"))
    if of_any_length(target).exists():
        raise InputError(Problem(str(target), "this file exists already, so nothing was copied"))
    write_file(target, text.encode())
    print(f"Wrote {target}. Edit it, then check it: be-report guidance {target}")

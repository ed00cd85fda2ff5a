"""The `be-report` command."""

from be_lib.cli.commands import main

__all__ = ["main"]

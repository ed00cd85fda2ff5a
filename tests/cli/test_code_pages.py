"""Redirected output is UTF-8, though Windows offers it a legacy code page."""

import io
import json
import sys
from unittest import mock

import pytest
from helpers import cli_here

from be_lib.cli import main

OWN_TEXT = "空腹 Ж σ≤½"


def redirected(code_page, *arguments):
    """Run a command with both its streams in a code page, and return what it wrote, read as UTF-8."""
    streams = {name: io.TextIOWrapper(io.BytesIO(), code_page, newline="\n") for name in ("stdout", "stderr")}
    with (
        mock.patch.multiple(sys, argv=["be-report", *map(str, arguments)], **streams),
        mock.patch("signal.signal"),
        mock.patch("gc.freeze"),
        pytest.raises(SystemExit),
    ):
        main()
    return "".join(stream.detach().getvalue().decode("utf-8") for stream in streams.values())


@pytest.mark.parametrize("code_page", ["cp1252", "cp437"])
def test_a_table_keeps_its_symbols_and_its_columns(six, code_page):
    six.edit("parameters", lambda table: table.assign(auc_inf=table["cmax"] + "0")).set(study={"id": OWN_TEXT})
    lines = redirected(code_page, "analyze", six.path).splitlines()
    rows = [line for line in lines if "87.42" in line and line.split()[0] in ("Cmax", "AUC0-∞")]
    assert lines[0].strip() == OWN_TEXT
    assert len(rows) == 2
    assert rows[0].index("87.42") == rows[1].index("87.42")


@pytest.mark.parametrize("code_page", ["cp1252", "cp437"])
@pytest.mark.parametrize(
    "arguments",
    [("guidance", "budesonide-inhalation-2012"), ("verify", OWN_TEXT), (OWN_TEXT,)],
    ids=["plain text", "error", "usage"],
)
def test_a_code_page_changes_nothing_that_is_printed(code_page, arguments):
    done = cli_here(*arguments)
    printed = redirected(code_page, *arguments)
    assert printed == done.stdout + done.stderr
    assert not printed.isascii()


def test_json_gives_back_a_users_text(six):
    printed = redirected("cp1252", "analyze", six.set(study={"id": OWN_TEXT}).path, "--json")
    assert json.loads(printed)["study"]["id"] == OWN_TEXT

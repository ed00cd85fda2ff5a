"""Windows's shells expand nothing, so a command gets its arguments as they were typed."""

import shutil
from pathlib import Path

import pytest
from helpers import cli_here


def test_brackets_in_a_path_are_no_pattern(six, tmp_path):
    shutil.copytree(six.set(study={"id": "OTHER"}).folder, tmp_path / "lot 2")
    shutil.copytree(six.set(study={"id": "MEANT"}).folder, tmp_path / "lot [2]")
    assert cli_here("analyze", "lot [2]/study.yaml", cwd=tmp_path).stdout.split()[0] == "MEANT"


@pytest.mark.parametrize("text", ["*", "%PATH%", "$PATH", "100%%", "~"])
def test_text_arrives_as_typed(six, text):
    assert f"'{text}'" in cli_here(text, cwd=six.folder).stderr


def test_new_takes_a_wildcard(six):
    assert cli_here("new", "*.csv", "--out", "new.yaml", cwd=six.folder).returncode == 0
    assert "parameters.csv" in (six.folder / "new.yaml").read_text("utf-8")


def test_a_path_may_start_at_home_on_windows(six, monkeypatch):
    monkeypatch.setattr("be_lib.cli.commands.IS_WINDOWS", True)
    monkeypatch.setattr(Path, "home", lambda: six.folder)
    assert cli_here("analyze", "~/study.yaml").stdout.split()[0] == "S1"

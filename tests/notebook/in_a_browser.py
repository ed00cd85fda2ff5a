"""Real JupyterLab in real Chromium. `make lab-test` runs this; `make test` does not."""

import re
import shutil
import subprocess
import time
import urllib.error
import urllib.request

import nbformat
import pytest
from helpers import COMMAND
from playwright.sync_api import expect, sync_playwright

from be_lib.cli.examples import notebook_for

MINUTES_3 = 180_000


@pytest.fixture
def opened(example, tmp_path, monkeypatch):
    """A study with one revision, and the address that `be-report lab` prints for it."""
    for name in ("JUPYTER_CONFIG_DIR", "JUPYTER_RUNTIME_DIR"):
        monkeypatch.setenv(name, str(tmp_path / name))
    study = example("pk-2x2").set(notebook="own.ipynb")
    (study.folder / "own.ipynb").write_bytes(notebook_for("pk", "study.yaml"))
    study.run()
    # Left alone, JupyterLab would look online for news and updates.
    offline = ["--LabApp.news_url=None", "--LabApp.extension_manager=readonly"]
    offline += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    command = [*COMMAND, "lab", str(study.path), "--no-browser", *offline]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as server:
        try:
            found = (re.search(r"(http://127\.0\.0\.1:\d+)/\S*token=(\w+)", line) for line in server.stderr)
            address, token = next(filter(None, found)).groups()
            next(line for line in server.stderr if "to stop this server" in line)
            time.sleep(2)  # it prints its address just before it listens
            yield study, address, token
        finally:
            server.terminate()
            server.communicate()


def test_open_run_all_and_save(opened, tmp_path):
    study, address, token = opened
    with pytest.raises(urllib.error.HTTPError, match="403"):
        urllib.request.urlopen(f"{address}/api/contents")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium") or shutil.which("chrome"))
        page = browser.new_page(viewport={"width": 1400, "height": 1100})
        page.goto(f"{address}/lab/tree/own.ipynb?token={token}")
        idle = page.get_by_text("Python 3 (be-report) | Idle")
        idle.wait_for(timeout=MINUTES_3)
        page.get_by_role("menuitem", name="Run", exact=True).click()
        page.get_by_text("Run All Cells", exact=True).click()
        # JupyterLab draws only the cells in view, so the saved file says when the last has run.
        for _ in range(60):
            page.wait_for_timeout(2000)
            page.keyboard.press("Control+s")
            if "Approver" in (study.folder / "own.ipynb").read_text("utf-8"):
                break
        page.screenshot(path=tmp_path / "end.png")

        notebook = page.locator(".jp-WindowedPanel-outer")
        notebook.evaluate("panel => panel.scrollTo(0, 0)")
        expect(page.locator(".be-report .conclusion")).to_contain_text("Pass")
        expect(page.locator(".be-report .conclusion")).to_be_visible()
        page.screenshot(path=tmp_path / "verdict.png")
        figure = page.locator(".be-report figure img").first
        for _ in range(100):
            if figure.is_visible():
                break
            notebook.evaluate("panel => panel.scrollBy(0, 600)")
            page.wait_for_timeout(200)
        figure.scroll_into_view_if_needed()
        assert figure.evaluate("image => image.naturalWidth") > 100
        page.screenshot(path=tmp_path / "figure.png")

    cells = [cell for cell in nbformat.read(study.folder / "own.ipynb", 4).cells if cell.cell_type == "code"]
    assert all(cell.execution_count for cell in cells if cell.source)
    assert [
        out for cell in cells for out in cell.outputs if out.output_type == "error" or "stderr" in out.values()
    ] == []
    assert not study.run().created

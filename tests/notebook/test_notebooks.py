"""What users add to a notebook, and notebooks outside a run."""

import shutil
import subprocess
import sys

import docx
import nbformat
import pandas as pd
import pytest
from documents import document_of
from helpers import Study, pdf_text
from IPython import display
from IPython.core.formatters import DisplayFormatter

import be_lib
from be_lib.cli import lab
from be_lib.cli.examples import copy_example
from be_lib.common.resources import EXAMPLES, NOTEBOOKS
from be_lib.config.study import load_study
from be_lib.render.cell_outputs import notebook_blocks
from be_lib.revisions.recipe import Recipe


def blocks_of(shown):
    data = shown if isinstance(shown, dict) else DisplayFormatter().format(shown)[0]
    cell = nbformat.v4.new_code_cell("show()", outputs=[nbformat.v4.new_output("display_data", data=data)], id="cell-7")
    return notebook_blocks(nbformat.v4.new_notebook(cells=[cell]))


@pytest.mark.slow
@pytest.mark.windows
def test_own_exhibits_are_numbered_listed_and_cited(six):
    own = (
        "import pandas as pd\n\nreport.exhibit(pd.DataFrame({'Site': ['<A>'], 'kg': [70.25]}), 'Weights', note='Dry.')"
    )
    plot = "report.exhibit(pd.Series([1, 3]).plot(), 'A line', id='line')"
    swap = "report.replace('disposition', pd.DataFrame({'Mine': ['replaced']}), 'Own count')"
    cite = nbformat.v4.new_markdown_cell("See [](#weights), [](#line) and [](#disposition).")
    cells = "report.contents()", own, plot, swap, "report.subjects()", cite, "'unused'"
    folder = six.with_cells(*cells, keep=4).run().folder
    text = pdf_text(folder / "report.pdf")
    assert [text.count(caption) for caption in ("Table 2. Weights", "Figure 2. A line", "Table 3. Own count")] == [
        2
    ] * 3
    assert ("See Table 2, Figure 2 and Table 3." in text, "<A> 70.25 Dry." in text) == (True, True)
    assert (folder / "report.html").read_text("utf-8").count("<img") == 2  # page 1 has a forest plot
    assert pd.read_csv(folder / "tables/disposition.csv")["Mine"].tolist() == ["replaced"]
    assert "Table 2. Weights" in [p.text for p in docx.Document(folder / "report.docx").paragraphs]


def test_a_replacement_must_be_of_something_and_come_in_time(six):
    report = be_lib.open_report(six.path)
    with pytest.raises(be_lib.BeReportError, match="did you mean 'disposition'"):
        report.replace("dispositon", pd.DataFrame({"a": [1]}))
    with pytest.raises(be_lib.BeReportError, match="not a list"):
        report.exhibit([1, 2], "Numbers")
    report._is_a_run = True
    report.subjects()
    with pytest.raises(be_lib.BeReportError, match="Move this cell above"):
        report.replace("disposition", pd.DataFrame({"a": [1]}))


@pytest.mark.parametrize(
    "shown",
    [
        {"application/vnd.plotly.v1+json": {}, "text/html": "<div id='p'></div><script>draw()</script>"},
        {"application/vnd.plotly.v1+json": {}},
        {"application/vnd.jupyter.widget-view+json": {}, "text/plain": "IntSlider(value=0)"},
        display.Javascript("draw()"),
        display.IFrame("plot.html", 400, 300),
        display.HTML("<img src='plot.png'>"),
    ],
)
def test_an_output_with_no_static_form_stops_the_report(shown):
    with pytest.raises(be_lib.NotebookError, match=r"cell 7 \(`show\(\)`\) cannot go on paper.*Show it as a picture"):
        blocks_of(shown)


@pytest.mark.parametrize(
    ("shown", "kinds"),
    [
        (display.Markdown("**a**"), ["prose"]),
        (display.JSON({"a": 1}), ["preformatted"]),
        (display.HTML("<p>a</p><svg width='9' height='9'></svg><table><tr><td>1"), ["paragraph", "figure", "table"]),
        ({"application/vnd.plotly.v1+json": {}, "image/svg+xml": "<svg width='9'/>"}, ["figure"]),
    ],
)
def test_a_static_form_is_rendered(shown, kinds):
    assert [block["kind"] for block in blocks_of(shown)] == kinds


@pytest.mark.parametrize("shown", [display.Math(r"\frac{a}{b}"), display.Latex(r"$$\frac{a}{b}$$")])
def test_math_is_set(shown):
    (token,) = blocks_of(shown)[0]["tokens"]
    assert (token.type, token.content.strip()) == ("math_block", r"\frac{a}{b}")


def test_saving_a_notebook_is_no_change_but_editing_it_is(six):
    def fingerprint():
        return Recipe.of(load_study(six.path)).fingerprint({})

    path, before = six.with_cells().folder / "own.ipynb", fingerprint()
    notebook = nbformat.read(path, as_version=4)
    notebook.metadata["kernelspec"]["display_name"] = "Other"
    notebook.cells[2].update(outputs=[nbformat.v4.new_output("stream", text="x")], execution_count=3, id="new")
    notebook.cells.append(nbformat.v4.new_code_cell(""))
    nbformat.write(notebook, path)
    assert fingerprint() == before
    notebook.cells[-1].source = "report.summary()"
    nbformat.write(notebook, path)
    assert fingerprint() != before


def test_lab_copies_a_notebook_once_and_leaves_the_config(six, capsys):
    config, path = six.path.read_bytes(), lab.notebook_of(six.path)
    assert 'config = \\"study.yaml\\"' in path.read_text("utf-8")
    path.write_text("mine")
    assert (lab.notebook_of(six.path).read_text(), six.path.read_bytes()) == ("mine", config)
    assert lab.notebook_of(six.with_cells().path).name == "own.ipynb"
    assert "own.ipynb opens ../params/pk-2x2/study.yaml" in capsys.readouterr().out


def test_without_jupyterlab_the_line_to_install_it(six, monkeypatch):
    monkeypatch.setattr(lab, "find_spec", lambda _name: None)
    with pytest.raises(be_lib.BeReportError, match=r'-m pip install "be-report\[lab\]"'):
        lab.open_in_lab(six.path, [])


def papermill(name, folder, *parameters):
    command = [sys.executable, "-m", "papermill", shutil.copy(NOTEBOOKS / f"{name}.ipynb", folder), "out.ipynb"]
    done = subprocess.run([*command, *map(str, parameters)], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return (folder / "out.ipynb").read_text("utf-8")


@pytest.mark.slow
def test_a_notebook_runs_under_plain_papermill(six):
    assert f"{100 * six.values('cmax')['lower']:.2f}" in papermill("pk", six.folder, "-p", "config", six.path)


@pytest.mark.slow
def test_the_tutorial_ends_in_a_pdf(tmp_path):
    assert '"image/svg+xml"' in papermill("tutorial", tmp_path)
    assert "logarithmic" in pdf_text(tmp_path / "reports/tutorial/rev-001/report.pdf")


@pytest.mark.parametrize("config", sorted(EXAMPLES.glob("*/study.yaml")), ids=lambda path: path.parent.name)
@pytest.mark.slow
def test_the_teaching_cells_work_on_every_example(config):
    """A run skips them, so nothing else would notice."""
    report = be_lib.open_report(config)
    cells = nbformat.read(NOTEBOOKS / f"{report.outcome.study_type}.ipynb", as_version=4).cells
    teaching = [cell for cell in cells if cell.cell_type == "code" and "explore" in cell.metadata.get("tags", ())]
    namespace = {"report": report, "be_lib": be_lib, "config": config}
    for cell in teaching:
        exec(cell.source, namespace)
    assert (len(teaching) > 2, namespace["outcome"].verdict) == (True, report.outcome.verdict)


def test_powers_long_lines_and_footnotes_keep_their_meaning():
    assert blocks_of(display.HTML("<table><tr><td>10<sup>3</sup><br>g"))[0]["rows"] == [["10^3 g"]]
    assert max(map(len, blocks_of({"text/plain": "1," * 200})[0]["text"].splitlines())) == 80
    assert len(blocks_of(display.Markdown("See[^1].\n\n[^1]: Protocol"))) == 2


@pytest.mark.parametrize("name", ["pk-three-treatments", "nasal-spray", "clinical-endpoint", "pk-planning"])
@pytest.mark.slow
def test_copied_templates_work_as_they_are(tmp_path, name):
    copy_example(name, tmp_path, customize=True)
    assert len(document_of(Study(tmp_path)).tables) > 5

"""A report assembled in this process, with no kernel and with blank figures, for tests of what it says."""

import re
from unittest import mock

import nbformat

import be_lib
from be_lib.common.resources import NOTEBOOKS
from be_lib.render.cell_outputs import notebook_blocks
from be_lib.render.document import PageInfo, assemble

PAGE = PageInfo("Title", "S1", "Draft", "2026-03-02")


def blank(_figure, buffer, **_options):
    buffer.write('<svg xmlns="http://www.w3.org/2000/svg" width="10" height="10"/>')


def document_of(study, *sections):
    """Of the shipped notebook, or of just these sections."""
    return assembled(be_lib.open_report(study.path), *sections)


def assembled(report, *sections):
    notebook = nbformat.read(NOTEBOOKS / f"{report.outcome.study_type}.ipynb", as_version=4)
    if sections:
        notebook.cells = [nbformat.v4.new_code_cell(f"report.{name}()") for name in sections]
    with (
        mock.patch("matplotlib.figure.Figure.savefig", blank),
        mock.patch("matplotlib.layout_engine.ConstrainedLayoutEngine.execute"),
    ):
        for cell in notebook.cells:
            is_shown = cell.cell_type == "code" and "remove-cell" not in cell.metadata.get("tags", ())
            if is_shown and (call := re.fullmatch(r"report\.(\w+)\(\)", cell.source)):
                data = getattr(report, call[1])()._repr_mimebundle_()
                cell.outputs = [nbformat.NotebookNode(output_type="display_data", data=data)]
    return assemble(notebook_blocks(notebook), PAGE)


def paragraphs(document):
    blocks = (block for block in document.blocks if block["kind"] in ("prose", "paragraph", "conclusion"))
    return [" ".join(filter(None, (b.get("verdict"), b.get("lead"), b["text"]))) for b in blocks]


def words_of(study, *sections):
    return " ".join(paragraphs(document_of(study, *sections)))


def table_of(study, section, id):
    (table,) = [table for table in document_of(study, section).tables if table["id"] == id]
    return [list(row) for row in table["rows"]]


SINGULAR = "subject|item|lot|sample|period|requirement|comparison|event|test|exclusion"
SLIPS = re.compile(
    rf"\b(?:[Oo]ne|1) (?:(?:{SINGULAR})s|queries)\b"
    r"|\b(?:two|three|four|five|[2-9]|[0-9]{2,}) (?:subject|query|item|lot|sample|requirement|exclusion)[ .,]"
    r"|\b(?:[Oo]ne|[Nn]o) (?:subject|sample|query|item|requirement) (?:were|are)\b"
    r"|(?<!against )(?:subjects|queries|items) (?:was|is)\b"
    r"|\bNone\b(?! found| is)|\bnan\b|–%|\(\)| [.,;](?: |$)|\.\.|,,|  |\b([a-z]+) \1\b|\{\{|\{%|\*\*|\]\(|\\\\"
)
# A paragraph may also end by leading into a formula.
WHOLE = re.compile(r"(?:[^a-z]|x\b|but |[mri][A-Z]).*(?:[.:]”?|\b(?:is|has|to|on|which|x))|x")


def slips_in(document):
    """What a sentence built from parts can get wrong."""
    texts = [re.sub(r"\$[^$]*\$", "x", text) for text in paragraphs(document)]
    texts += [note for block in document.blocks for note in (*block.get("notes", ()), block.get("note", "")) if note]
    return [text for text in texts if SLIPS.search(text) or not WHOLE.fullmatch(text)]

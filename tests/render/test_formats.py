"""Mathematics, the Word files, and what users copied from the first release."""

import io
import re
import shutil

import docx
import nbformat
import pypdf
import pytest
from bs4 import BeautifulSoup
from documents import PAGE, document_of
from helpers import ROOT, pdf_pages, pdf_text

import be_lib
from be_lib.common.resources import shipped_templates
from be_lib.render.rendering import Rendering
from be_lib.render.word.report import Pictures, whole_report
from be_lib.render.word.summary_tables import summary_tables
from be_lib.report.blocks import Paragraph, Table, texts

COPIED = ROOT / "tests/fixtures/release-1.0.0/customized"


def rendering(markdown, **templates):
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(markdown)])
    return Rendering.of_notebook(notebook, PAGE, shipped_templates() | templates)


def test_a_formula_has_one_structure_in_every_format():
    own = rendering(r"$$\frac{1}{n}\sum_{i=1}^{n} x_i$$")
    math = BeautifulSoup(own.html(), "html.parser").math
    assert ([part.text for part in math.mfrac.children], math.munderover.text, math.msub.text) == (
        ["1", "n"],
        "∑i=1n",
        "xi",
    )
    word = docx.Document(io.BytesIO(whole_report(own.document, []))).element
    assert [word.xpath(f"//m:{path}//m:t/text()") for path in ("num", "den", "nary/m:e")] == [["1"], ["n"], ["x", "i"]]
    places = {}

    def visit(text, matrix, text_matrix, *_):
        places.setdefault(text.strip(), pypdf.mult(text_matrix, matrix)[4:])

    pypdf.PdfReader(io.BytesIO(own.pdf())).pages[0].extract_text(visitor_text=visit)
    assert places["1"][1] > places["𝑛"][1]
    assert max(places["1"][0], places["𝑛"][0]) < places["∑"][0]


@pytest.mark.parametrize(
    "latex",
    [r"\text{<script>#read(\"x\")}", r"a \# b \$ c \% , ; \& \_", r"\href{x}{y}", r"\nosuch", r"\frac{1}", "x^{"],
)
def test_no_formula_is_code_or_stops_the_report(latex):
    own = rendering(f"Before ${latex}$ after.")
    assert "after." in pypdf.PdfReader(io.BytesIO(own.pdf())).pages[0].extract_text()
    assert BeautifulSoup(own.html(), "html.parser").select("script, [href]") == []


def test_a_formula_that_cannot_be_set_stays_as_typed_and_says_so(caplog):
    assert (rb"$\nosuch x$" in rendering(r"$\nosuch x$").html(), r"\nosuch is not known" in caplog.text) == (True, True)


def test_citing_what_is_not_there_is_an_error():
    with pytest.raises(be_lib.NotebookError, match=r"`See .* cites #absent"):
        rendering("See [](#absent).")


def test_a_misspelt_name_in_a_page_template_names_its_line():
    with pytest.raises(be_lib.BeReportError, match=r"report\.html\.j2, line 2: .*'titel'"):
        rendering("Text", **{"report.html.j2": b"<p>\n{{ resources.page.titel }}"}).html()


def test_word_has_real_headings_captions_references_and_header_rows(example):
    document = document_of(example("pk-2x2"))
    word = docx.Document(io.BytesIO(whole_report(document, Pictures(None).of(document))))
    headings = [p.text for p in word.paragraphs if p.style.name.startswith("Heading")]
    assert headings == [entry["label"] for entry in document.contents["heading"]]
    codes = word.element.xpath("//w:instrText/text()")
    cited = {match[1] for code in codes if (match := re.match(r" REF (\w+)", code))}
    assert len(cited) > 15
    assert cited <= set(word.element.xpath("//w:bookmarkStart/@w:name"))
    assert sum("SEQ Table" in code for code in codes) == len(document.contents["table"])
    assert len(word.inline_shapes) == len(document.contents["figure"])
    assert all(table._tbl.xpath("w:tr[1]/w:trPr/w:tblHeader") for table in word.tables)

    summary = docx.Document(io.BytesIO(summary_tables(document)))
    numbers = [match[1] for p in summary.paragraphs if (match := re.match(r"Table ([0-9.]+)\. ", p.text))]
    assert numbers == ["1", "2", "3", "4", "7", "8", "9.1", "9.2", "10", "11", "12", "13.1", "13.2", "14"]
    assert [section.page_width > section.page_height for section in summary.sections][:4] == [False, True, False, True]


@pytest.mark.parametrize(
    ("name", "kind", "kept"),
    [
        ("pk-2x2", "pk", "*"),
        ("fda-pbe-example", "in_vitro", "style.typ"),
        ("pk-planning", "pk_planning", "report.typ.j2"),
    ],
)
@pytest.mark.slow
def test_a_notebook_and_templates_of_the_first_release(example, name, kind, kept):
    own = example(name).set(notebook="old.ipynb", templates="old")
    shutil.copy(COPIED / f"notebooks/{kind}.ipynb", own.folder / "old.ipynb")
    (own.folder / "old").mkdir()
    for template in (COPIED / "templates").glob(kept):
        shutil.copy(template, own.folder / "old")
    revision = (own.set(design={"fasting": None}) if kind == "pk" else own).run()
    assert [
        words for words in ("Methods", "Inputs and software", "Signatures") if words not in pdf_text(revision.pdf)
    ] == []
    if kind == "pk":
        assert "Not assessed: Fasting" in pdf_pages(revision.pdf)[0]
        html = BeautifulSoup((revision.folder / "report.html").read_bytes(), "html.parser").text
        for words in ("ratio was 106.06%", "Calibration standards", "Simulated maker A"):
            assert (words in pdf_text(revision.pdf), words in " ".join(html.split())) == (True, True)


@pytest.mark.parametrize(
    ("latex", "text"),
    [
        (r"a \not= b", "a≠b"),
        (r"\boldsymbol{\beta} \sim x", "𝜷∼x"),
        (r"\begin{aligned}a&=b\\c&=d\end{aligned}", "a=bc=d"),
    ],
)
def test_signs_keep_their_meaning(latex, text):
    assert BeautifulSoup(rendering(f"$${latex}$$").html(), "html.parser").math.text == text


def test_headings_and_cells_write_a_formula_in_a_line_and_refuse_a_citation():
    heading, table = rendering("# On $\\lambda_z$\n\n|a|\n|-|\n|$\\frac{s_{WR}^2}{n-1}$|").document.blocks
    assert (heading["text"], table["rows"]) == ("On λz", [["sWR²/(n−1)"]])
    with pytest.raises(be_lib.NotebookError, match="Move it into a paragraph"):
        rendering("|a|\n|-|\n|see [](#a)|")


def test_a_table_is_named_on_each_later_page_that_it_reaches_and_on_no_other():
    def listing(name, rows):
        return Table(name, name, texts("Row"), [[f"{name}{number}x"] for number in range(rows)])

    # One of these lengths ends exactly at the foot of a page.
    for rows in range(100, 104):
        blocks = [listing("First", rows), listing("Second", 70), *[Paragraph("Words. " * 60)] * 12]
        pages = pypdf.PdfReader(io.BytesIO(Rendering.of_blocks(blocks, PAGE, shipped_templates()).pdf())).pages
        for text in (page.extract_text() for page in pages):
            for name in ("First", "Second"):
                goes_on = bool(re.search(rf"{name}\d+x", text)) and f"{name}0x" not in text
                assert (f"{name} (continued)" in text) == goes_on, (rows, name)

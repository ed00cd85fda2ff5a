"""Subscripts, minus signs, and the precision of descriptive statistics."""

import base64
import datetime
import io
import json
import shutil
import subprocess

import docx
import nbformat
import pypdf
import pytest
from bs4 import BeautifulSoup
from documents import PAGE

from be_lib.common.resources import shipped_templates
from be_lib.config.study import load_study
from be_lib.publish.typed_text import typography_of
from be_lib.render.csv_files import table_csv
from be_lib.render.rendering import Rendering
from be_lib.render.typography import Typography
from be_lib.render.word.report import whole_report
from be_lib.render.word.summary_tables import summary_tables
from be_lib.report.blocks import Blocks, Heading, Prose, Table, data_uri, numbers, texts
from be_lib.report.formatting import Precision
from be_lib.report.revision import RevisionInfo
from be_lib.report.subscripts import END, START
from be_lib.studies.analyze import analyze_study


def shown(text, **typed):
    return Typography(**typed).text(text).replace(START, "{").replace(END, "}")


@pytest.mark.parametrize(
    "printed",
    [
        "C{max}, T{max}, C{min}, C{avg} and C{τ}.",
        "AUC{0-t}/AUC{0-∞} (AUC{0-72}, AUC{0.5-4}, AUC{8-t}, AUC{τ}).",
        "t{½} = ln 2/λ{z}",
        "σ{T}, σ{T0}², σ{WT}/σ{WR}, s{WR}, s²{WR}, CV{wR}, σ{b}²",
        "(D{90} − D{10})/D{50}, D{max}/D{min}, f{2}, a C{max}-based rule",
        "−0.25 (−1.5 to −0.5), [−3], x=−2, −4.2%, 1.5e−05 and −7.",
    ],
)
def test_symbols_and_negative_numbers_are_set(printed):
    plain = printed.replace("{", "").replace("}", "").replace(" − ", " @ ").replace("−", "-").replace("@", "−")
    assert shown(plain) == printed


@pytest.mark.parametrize(
    "text",
    [
        "2026-03-02, 10-20, 0.5-1.5, SHA-256, T2401-1000, S -01-A, rev-001, a - b, --out, -1.csv",
        "D50-2401, B-D10, D100, D50A, Cmax_T, Cmax.csv, dissolution/f2, 0af2, f2e1, 12e-4a, predose/7/-0.5, cmax",
    ],
)
def test_dates_ranges_ids_and_file_names_are_left_alone(text):
    assert shown(text) == text


def test_what_the_user_typed_is_left_alone():
    typed = {"sentences": ["Stored at -20 C"], "values": ["D10", "-1", "Cmax"], "files": ["Cmax by period.csv"]}
    text = "At -20 C, subjects D10 and -1 had a Cmax of -1.5 and a D50 of -2 in Cmax by period.csv"
    assert shown(text, **typed) == (
        "At -20 C, subjects D10 and -1 had a C{max} of −1.5 and a D{50} of −2 in Cmax by period.csv"
    )


def test_a_figures_labels_are_set_and_its_geometry_is_not():
    svg = b'<svg><path d="M -1 -2"/><text x="-3">Cmax -4</text></svg>'
    printed = base64.b64decode(Typography().figure(data_uri("image/svg+xml", svg)).partition(",")[2]).decode()
    assert printed == '<svg><path d="M -1 -2"/><text x="-3">C<tspan baseline-shift="-1.9">max</tspan> −4</text></svg>'


@pytest.fixture(scope="module")
def rendering():
    columns = [*texts("Parameter"), *numbers("λz")]
    table = Table("t", "Of Tmax", columns, [["AUC0-∞", "-1.25"]], ["By sWR."], style="summary")
    blocks = Blocks([Heading("On Cmax", 1), Prose("AUC0-t <b> fell by -2, `Cmax -3`. " * 20), table])
    section = nbformat.v4.new_code_cell("report.results()")
    data = json.loads(json.dumps(blocks._repr_mimebundle_()))
    section.outputs = [nbformat.v4.new_output("display_data", data)]
    notebook = nbformat.v4.new_notebook(cells=[section, nbformat.v4.new_markdown_cell("My Cmin at -70 C")])
    return Rendering.of_notebook(notebook, PAGE, shipped_templates(), Typography())


def test_html_and_word_have_real_subscripts_and_csv_has_plain_text(rendering):
    expected = ["max", *["0-t"] * 20, "max", "z", "0-∞", "WR", "min"]
    html = BeautifulSoup(rendering.html(), "html.parser")
    assert [element.text for element in html("sub")] == expected
    lowered = "//w:r[w:rPr/w:vertAlign/@w:val='subscript']/w:t/text()"
    word = docx.Document(io.BytesIO(whole_report(rendering.document, []))).element
    assert word.xpath(lowered) == expected
    assert docx.Document(io.BytesIO(summary_tables(rendering.document))).element.xpath(lowered) == expected[-5:-1]
    for text in (html.text, "".join(word.xpath("//w:t/text()"))):
        assert [words for words in ("<b> fell by −2, Cmax -3", "−1.25", "Cmin at -70 C") if words not in text] == []
    assert table_csv(rendering.document.tables[0]).decode("utf-8-sig").split() == ["Parameter,λz", "AUC0-∞,-1.25"]


def test_the_pdf_lowers_subscripts_and_stays_searchable(rendering):
    pdf = rendering.pdf()
    reader = pypdf.PdfReader(io.BytesIO(pdf))
    heights = {}

    def visit(text, matrix, text_matrix, *_):
        heights.setdefault(text.strip(), pypdf.mult(text_matrix, matrix)[5])

    searched = [reader.pages[0].extract_text(visitor_text=visit)]
    assert heights["z"] < heights["λ"]
    assert [reader.outline[0].title, reader.outline[1][0].title] == ["1  On Cmax", "Table 1. Of Tmax"]
    for options in ([], ["-layout"]) if shutil.which("pdftotext") else ():
        command = ["pdftotext", *options, "-", "-"]
        searched.append(subprocess.run(command, input=pdf, capture_output=True, check=True).stdout.decode())
    for text in searched:
        assert [text.count(words) for words in ("On Cmax", "AUC0-t", "AUC0-∞", "sWR", "−1.25")] == [1, 20, 1, 1, 1]


@pytest.mark.parametrize(
    ("data", "mean", "sd", "printed"),
    [
        ([0.512, 11.3, 12.1], 11.6958, 3.1416, ["11.70", "3.14", "12.1"]),
        ([0.512, 11.3, 12.1], 0.52341, 0.10049, ["0.5234", "0.1005", "12.1"]),
        ([0.512, 11.3, 12.1], 0.002133, 0.01045, ["0.0021", "0.0105", "12.1"]),
        ([0.512, 11.3, 12.1], 9.99996, 1.234, ["10.00", "1.23", "12.1"]),
        ([0, 0.51, 12], 0, 0, ["0", "0", "12"]),
        ([0, 0.51, 12], 11.6958, 3.1416, ["11.7", "3.1", "12"]),
        ([41, 45, 50], 45.333, 4.509, ["45.3", "4.5", "50"]),
        ([98.76543219, 12345.678912], 6222.222, None, ["6222", "–", "12346"]),
    ],
)
def test_statistics_follow_the_precision_of_their_data(data, mean, sd, printed):
    precision = Precision.of(data)
    assert [precision.average(mean), precision.sd(sd, mean), precision.observed(max(data))] == printed


def test_the_ids_and_sentences_of_a_study_are_known_to_be_the_users(example):
    study = example("pk-2x2").set(study={"id": "D50", "type": "pk", "objective": "At -20 C"})
    deviations = study.folder / "deviations.csv"
    deviations.write_text(deviations.read_text().replace("Meal served late", "Thawed to -4 C"))
    result = analyze_study(load_study(study.path))
    typography = typography_of(result, RevisionInfo(datetime.date(2026, 3, 2), reason="Now -8 C"))
    assert typography.text("D50 -20 -4 -8 -9 D90") == f"D50 -20 -4 -8 −9 D{START}90{END}"

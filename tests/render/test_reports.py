"""Finished reports, read back."""

import base64
import io
import json
import re

import docx
import nbformat
import pandas as pd
import pikepdf
import pypdf
import pytest
from bs4 import BeautifulSoup
from helpers import Study, cli, cli_here, pdf_pages, pdf_text
from PIL import Image

import be_lib
from be_lib.cli.examples import examples
from be_lib.common.resources import NOTEBOOKS
from be_lib.config.study_types import CONFIGS
from be_lib.report.formatting import percent

HOSTILE = '<script>alert(1)</script> #read("x") $a$ {{ 7*7 }} {% raw %} \\ *b* _c_ @d ]) //e `f`'


def html_of(folder):
    return BeautifulSoup((folder / "report.html").read_text("utf-8"), "html.parser")


def outline_titles(items):
    return [title for item in items for title in (outline_titles(item) if isinstance(item, list) else [item.title])]


def assert_meets_fdas_pdf_specification(path):
    reader = pypdf.PdfReader(path)
    assert (reader.pdf_header, reader.page_mode, reader.is_encrypted, reader.attachments) == (
        "%PDF-1.7",
        "/UseOutlines",
        False,
        {},
    )
    sizes, lefts, heights = set(), set(), []

    def visit(text, matrix, text_matrix, _font, size):
        placed = pypdf.mult(text_matrix, matrix)
        if text.strip():
            sizes.add(round(size * max(abs(placed[0]), abs(placed[1])), 1))
            lefts.add(placed[4])
            heights.append(placed[5])

    for number, page in enumerate(reader.pages, 1):
        assert sorted(map(float, page.mediabox[2:])) == [612, 792]
        heights.clear()
        assert f"Page {number} of {len(reader.pages)}" in page.extract_text(visitor_text=visit)
        # A landscape page is bound at its top.
        assert max(heights) + 7 <= page.mediabox[3] - (54 if page.mediabox[3] == 612 else 27)
        assert min(filter(None, heights)) >= 27
    with pikepdf.open(path) as pdf:
        assert pdf.is_linearized
    assert 9 <= min(sizes) <= max(sizes) <= 12
    assert min(lefts - {0}) >= 54


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=() if name == "pk-2x2" else pytest.mark.slow) for name in examples()]
)
def test_each_example_runs_from_init(tmp_path, name):
    assert cli_here("init", name, tmp_path / "{a b}").returncode == 0
    done = cli("run", "{a b}/study.yaml", "--out", "rev{b}", "--jobs", 2, "--require-ready", cwd=tmp_path)
    assert (done.returncode, "From the notebook" in done.stderr) == (0, False), done.stderr
    folder = tmp_path / "rev{b}" / "rev-001"
    assert "report.pdf" in done.stdout
    assert be_lib.verify(folder) == []
    assert_meets_fdas_pdf_specification(folder / "report.pdf")
    nbformat.validate(nbformat.read(folder / "report.ipynb", as_version=4))

    page, html = pdf_pages(folder / "report.pdf")[0], html_of(folder)
    comparisons = json.loads((folder / "results.json").read_bytes())["comparisons"]
    for comparison in comparisons:
        if comparison["id"].rpartition("/")[0] in (other["id"] for other in comparisons):
            assert not comparison["decisive"]
            if comparison["verdict"]:
                assert "sensitivity analys" in page
            else:
                assert percent(comparison["values"]["ratio"]) in html.text
            continue
        assert comparison["label"] in page
        assert "ratio" not in comparison["values"] or percent(comparison["values"]["ratio"]) in page
    assert ("Simulated data" in page) == (not name.endswith("planning"))
    entries = [" ".join(link.text.split()) for link in html.select("nav a")]
    assert sorted(
        " ".join(title.split()) for title in outline_titles(pypdf.PdfReader(folder / "report.pdf").outline)
    ) == sorted([*entries, "Contents"])
    assert all(html.find(id=link["href"][1:]) for link in html.select("nav a"))
    assert (html("script"), html("link"), [image for image in html("img") if not image["src"].startswith("data:")]) == (
        [],
        [],
        [],
    )
    assert "open_report" not in html.text
    assert all(html.find(id=link["href"][1:]) for link in html.select("p a[href^='#']"))
    report = " ".join(html.text.split())
    assert re.findall(r"\b(?:config|user)s?\b", report[: report.rindex("Inputs and software")]) == []
    captions = [p.text for p in docx.Document(folder / "report.docx").paragraphs if p.style.name == "Caption"]
    assert [text for text in captions if "(continued)" not in text] == [c.text for c in html.select(".caption")]


@pytest.fixture(scope="module")
def fda_example(tmp_path_factory):
    return Study.example("fda-pbe-example", tmp_path_factory.mktemp("fda")).run().folder


def test_fdas_figures_can_be_read_from_the_pdf(fda_example):
    text = pdf_text(fda_example / "report.pdf")
    assert "Reference-scaled −0.263896 −0.031499 Pass Constant-scaled 0.057257 0.232737 Not applicable" in text
    printed = [float(number.replace("−", "-")) for number in re.findall(r"−?\d\.\d{9}", text)]
    for figure in (
        0.022094106,
        0.113976896,
        0.359860715,
        -0.505515326,
        -0.111514028,
        0.054008421,
        -0.031498721,
        0.163727878,
    ):
        assert min(abs(number - figure) for number in printed) < 1e-7


def test_word_has_fdas_two_tables_heading_for_heading(fda_example):
    word = docx.Document(fda_example / "summary-tables.docx")
    summary, criteria = ([[cell.text for cell in row.cells] for row in table.rows] for table in word.tables[1:3])
    assert summary[:2] == [
        [
            "Variable",
            "Geometric Mean",
            "Geometric Mean",
            "Geometric Mean Ratio",
            "Standard Deviation",
            "Standard Deviation",
            "SigmaT/SigmaR Ratio",
        ],
        ["Variable", "Test", "Reference", "Geometric Mean Ratio", "SigmaT", "SigmaR", "SigmaT/SigmaR Ratio"],
    ]
    assert summary[2][5] == "0.4046"
    assert criteria[:2] == [
        ["Scaled", "Linearized Point Estimate", "95% Upper Confidence Bound", "Pass or Fail PBE"],
        ["Reference-scaled", "−0.263896", "−0.031499", "Pass"],
    ]
    assert (word.styles["Normal"].font.name, word.styles["Normal"].font.size.pt) == ("Times New Roman", 10)


def test_the_summary_by_batch_by_hand(study):
    rows = "".join(
        f"{kind},{batch},{i},{factor * value}\n"
        for kind, factor in (("T", 2), ("R", 1))
        for batch, values in (("a", (2, 8)), ("b", (9, 11)))
        for i, value in enumerate(values)
    )
    outcome = study("in_vitro", {"measurements": "product,batch,container,value\n" + rows}).analyze()
    printed = outcome.table("measurements-value-batches").iloc[:, 2:]
    table = printed.apply(pd.to_numeric, errors="coerce").fillna(0)
    assert list(table.iloc[0]) == [2, 10, 8, 84.85, 0, 0, 0, 0]
    assert list(table.iloc[2]) == [4, 15, 12.6, 0, 47.14, 51.64, 2, 2]


@pytest.mark.slow
def test_cells_added_to_a_copied_notebook_arrive_whole(six):
    picture = io.BytesIO()
    Image.new("RGB", (40, 30), "red").save(picture, "PNG")
    prose = nbformat.v4.new_markdown_cell(
        "# Own notes\n\nSome **bold** words.\n\n1. first\n2. second\n\n"
        "| a | b |\n|-|-|\n| left | right "
        "|\n\n![Pasted](attachment:p.png)"
    )
    prose["attachments"] = {"p.png": {"image/png": base64.b64encode(picture.getvalue()).decode()}}
    long = "import pandas as pd\n\npd.DataFrame({'key': [f'row{i}x' for i in range(200)], 'n': 'word ' * 15 + 'end'})"
    wide = "pd.DataFrame([range(1000, 1060)], columns=[f'col{i}x' for i in range(60)])"
    plot = "import matplotlib.pyplot as plt\n\nplt.plot([1, 2, 3])"
    folder = six.with_cells(prose, long, wide, plot, "print('verdict', report.outcome.verdict)", keep=5).run().folder
    expected = ["Own notes", "Some bold words.", "second", "left", "verdict incomplete", "1059"]
    expected += [f"row{i}x" for i in range(200)] + [f"col{i}x" for i in range(60)]
    for text in (pdf_text(folder / "report.pdf"), " ".join(html_of(folder).text.split())):
        assert [words for words in expected if words not in text] == []
        assert (text.count("word end"), "matplotlib" in text) == (200, False)
    with pikepdf.open(folder / "report.pdf") as pdf:
        assert (
            sum(
                isinstance(item, pikepdf.Stream)
                and item.get("/ColorSpace", "/DeviceGray") != "/DeviceGray"
                and "/Width" in item
                and "/Decode" not in item
                for item in pdf.objects
            )
            >= 2
        )
    assert len(html_of(folder).select("figure img")) == 3  # the forest plot of page 1, and the two added


@pytest.mark.slow
def test_rows_of_a_long_listing_stay_level_across_empty_cells(six):
    events = pd.DataFrame(
        {
            "subject": "001",
            "term": [f"term{i}" for i in range(90)],
            "severity": [f"grade{i}" * (i % 4 == 3) for i in range(90)],
        }
    )
    pdf, heights = six.write("ae", events).set(data={"adverse_events": "ae.csv"}).run().pdf, {}
    for page in pypdf.PdfReader(pdf).pages:
        page.extract_text(visitor_text=lambda text, cm, tm, *_: heights.update({text.strip(): pypdf.mult(tm, cm)[5]}))
    assert [heights[f"grade{i}"] for i in range(3, 90, 4)] == pytest.approx(
        [heights[f"term{i}"] for i in range(3, 90, 4)]
    )


def test_users_text_stays_text(study):
    table = pd.DataFrame(
        [(kind, f"$x^{i % 2}$ <b>", i, 5 + i) for kind in "TR" for i in range(5)],
        columns=["product", "batch", "container", "value"],
    )
    own = study(
        "in_vitro",
        {"measurements": table.assign(**{HOSTILE: 1})},
        product={"name": HOSTILE},
        exclude=[{"product": "T", "container": 4, "reason": f"={HOSTILE}"}],
    )
    own.with_cells(nbformat.v4.new_markdown_cell('<script>x</script> #read("y") $5 or $6 {{ 6*7 }}'))
    folder = own.run().folder
    html = html_of(folder)
    for text in (pdf_text(folder / "report.pdf"), " ".join(html.text.split())):
        assert text.replace(" ", "").count(HOSTILE.replace(" ", "")) >= 3
        assert '<script>x</script> #read("y") $5 or $6 {{ 6*7 }}' in text
    assert (html("script"), html("b")) == ([], [])
    cells = [
        cell.text for table in docx.Document(folder / "summary-tables.docx").tables for cell in table.column_cells(1)
    ]
    assert "$x^1$ <b>" in cells
    for name, column in (("exclusions", "Reason"), ("data-measraw", "excluded")):
        assert set(pd.read_csv(folder / f"tables/{name}.csv")[column].dropna()) == {f"'={HOSTILE}"}


@pytest.mark.slow
def test_customized_templates_font_and_logo(tmp_path):
    cli_here("init", "fda-pbe-example", tmp_path / "own", "--customize")
    own = Study(tmp_path / "own")
    for name, old, new in (
        ("report.html.j2", "<footer>", "<footer>House style"),
        ("style.typ", "[Simulated data]", "[House style]"),
    ):
        path = own.folder / "templates" / name
        path.write_text(path.read_text("utf-8").replace(old, new), "utf-8")
    Image.new("RGB", (200, 50), "navy").save(own.folder / "logo.png")
    folder = own.set(report={"font": "DejaVu Serif", "logo": "logo.png"}).run().folder
    assert "House style" in html_of(folder).text
    assert "House style" in pdf_text(folder / "report.pdf")
    assert (len(html_of(folder).select("img.logo")), b"DejaVuSerif" in (folder / "report.pdf").read_bytes()) == (
        1,
        True,
    )
    with pytest.raises(be_lib.InputError, match="not installed"):
        own.set(report={"font": "No Such Font"}).run()


def test_init_overwrites_nothing_and_lists_examples(tmp_path):
    (tmp_path / "study.yaml").write_text("mine")
    assert (cli_here("init", "pk-2x2", tmp_path).returncode, [path.name for path in tmp_path.iterdir()]) == (
        2,
        ["study.yaml"],
    )
    assert "pk-replicate" in cli_here("init").stdout


def test_a_missing_argument_is_named():
    done = cli("run")
    assert (done.returncode, "Missing argument" in done.stderr) == (2, True)


@pytest.mark.slow
def test_exit_status_follows_the_verdict_only_on_request(six):
    assert [cli("run", six.path, "--out", six.out, *flag).returncode for flag in ([], ["--require-pass"])] == [0, 3]


@pytest.mark.slow
def test_a_parallel_study_from_unscheduled_samples_renders(study):
    rows = [
        (i, "TR"[i % 2], t * (1 + i / 100), (10 + i) * share)
        for i in range(12)
        for t, share in ((1, 1), (2, 0.5), (4, 0.2), (8, 0.03))
    ]
    text = pdf_text(
        study("pk", {"concentrations": pd.DataFrame(rows, columns=["subject", "treatment", "time", "conc"])}).run().pdf
    )
    assert "Welch" in text
    assert "mean profiles were not calculated" in text


@pytest.mark.parametrize("path", [NOTEBOOKS / f"{kind}.ipynb" for kind in CONFIGS], ids=lambda path: path.stem)
@pytest.mark.slow
def test_shipped_notebooks_are_clean_and_work_where_they_stand(path, monkeypatch):
    code = [cell for cell in nbformat.read(path, as_version=4).cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    monkeypatch.chdir(path.parent)
    exec("\n".join(cell.source for cell in code[:2]), namespace := {})
    assert "<table>" in eval(code[2].source, namespace)._repr_mimebundle_()["text/html"]

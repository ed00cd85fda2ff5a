"""Workbooks and SAS files that hold something other than what a person sees in them."""

import io

import pandas as pd
import pyreadstat
import pytest
import xlsxwriter
import xlwt
from helpers import REFERENCE, needs_reference
from sheets import HEADER, gives_the_known_answer, rewritten, samples, workbook

from be_lib.config.study import load_study
from be_lib.inputs.formats.grid import cell_text
from be_lib.inputs.formats.number_formats import shown
from be_lib.studies.analyze import read_study_tables


def written(fill):
    """By XlsxWriter, which stores 0 for a formula. `fill` gets the book and sheet, to write column D."""
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        for number, row in enumerate([HEADER.split(","), [1, "T", 0, 1], [1, "T", 1, 9], [1, "T", 2, 4]]):
            sheet.write_row(number, 0, row)
        fill(book, sheet)
    return buffer.getvalue()


def formula(text, *result):
    return written(lambda _, sheet: sheet.write_formula("D3", text, None, *result))


def resaved(data):
    """As by LibreOffice, which drops the request to calculate."""
    return rewritten(data, lambda part: part.replace(b' fullCalcOnLoad="1"', b""))


def as_xls(frame, change=None):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Plasma", cell_overwrite_ok=True)
    for y, row in enumerate([list(frame), *frame.to_numpy().tolist()]):
        for x, value in enumerate(row):
            sheet.write(y, x, value)
    change(sheet)
    book.save(buffer)
    return buffer.getvalue()


UNCALCULATED = {
    "zero": lambda: formula("=4.5*2"),
    "empty": lambda: formula("=4.5*2", ""),
    "zero as text": lambda: rewritten(formula("=4.5*2"), lambda p: p.replace(b'<c r="D3">', b'<c r="D3" t="str">')),
    "resaved": lambda: resaved(formula("=D2*9")),
    "resaved, a function": lambda: resaved(formula("=SUM(D2,8)")),
    "resaved beside a result": lambda: resaved(
        written(lambda _, s: (s.write_formula("D2", "=1*1", None, 1), s.write_formula("D3", "=D2*9")))
    ),
    "array": lambda: written(lambda _, sheet: sheet.write_array_formula("D3:D4", "{=C3:C4*2}")),
    "text": lambda: written(lambda _, sheet: sheet.write_string("D3", "=4.5*2")),
    "text for a subject": lambda: written(lambda _, sheet: sheet.write_string("A3", "=A2")),
    "xls": lambda: as_xls(samples(), lambda sheet: sheet.write(2, 5, xlwt.Formula("50*2"))),
}


@pytest.mark.parametrize("kind", UNCALCULATED)
def test_a_formula_that_was_never_calculated_is_refused(read, kind):
    problems = read(UNCALCULATED[kind](), "c.xlsx").problems()
    assert ("row 3" in problems, "never calculated" in problems, "row 4" in problems) == (True, True, kind == "array")


def test_a_result_of_zero_is_believed_where_it_was_calculated(read):
    beside = written(lambda _, s: (s.write_formula("D2", "=1*1", None, 1), s.write_formula("D3", "=MAX(0,-1)")))
    for data in (resaved(formula("=D2-1")), resaved(beside)):
        assert list(read(data, "c.xlsx").table().frame["concentration"]) == [1, 0, 4]


@pytest.mark.parametrize(
    ("value", "code", "seen"),
    [
        (0.5, '"<"0.0', "<0.5"),
        (0.5, "\\<0.00", "<0.5"),
        (0.2, '[<0.5]"BLQ";0.00', "BLQ"),
        (0, '0.0;-0.0;"NS"', "NS"),
        (0.98, "0%", "98%"),
        (98, '0"%"', "98%"),
        (1500, "0.0,", "1.5"),
        (7, '"S"000', "S007"),
        (3, ";;;", "(nothing)"),
    ],
)
def test_formats_that_change_a_meaning(value, code, seen):
    assert cell_text(shown(value, code)) == seen


@pytest.mark.parametrize(
    "code",
    ["General", "0.00", "#,##0.0", "0.00E+00", "@", "000", "# ?/?", "0.0_);[Red](0.0)", "[$-409]0.0", "0;-0;0;@",
     '_-* #,##0.00_-;-* #,##0.00_-;_-* "-"??_-;_-@_-', '"$"#,##0.00', "[Blue][>100]0;0.0"],
)  # fmt: skip
def test_formats_that_only_round_or_decorate(code):
    assert [shown(value, code) for value in (-2.25, 0, 0.5, 1234.5)] == [-2.25, 0, 0.5, 1234.5]


def formatted(value, code):
    return written(lambda book, sheet: sheet.write("D2", value, book.add_format({"num_format": code})))


def conditional(**rule):
    def fill(book, sheet):
        sheet.conditional_format("D2:D4", {**rule, "format": book.add_format({"num_format": '"BLQ"'})})

    return written(fill)


def test_a_cell_shown_as_below_quantification_is_read_so(read):
    xls = as_xls(samples()[:3], lambda sheet: sheet.write(1, 5, 0.5, xlwt.easyxf(num_format_str='"<"0.0')))
    for data in (
        formatted(0.5, '"<"0.0'),
        formatted(0.5, '"BLQ"'),
        conditional(type="cell", criteria="<", value=2),
        xls,
    ):
        frame = read(data, "c.xlsx").table().frame
        assert (list(frame["blq"]), frame["concentration"][0]) == ([True, False, False], 0)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (lambda: formatted(500, '">"0'), "holds 500"),
        (lambda: formatted(0, '"ND"'), "codes: {concentration: {ND: <choose BLQ or null>}}"),
        (lambda: formatted(0, "0;-0;;@"), "shows nothing"),
        (lambda: formatted(1500, "0.0,"), "holds 1500"),
        (lambda: formatted(0.5, "0%"), "write all in one way"),
        (lambda: conditional(type="formula", criteria="=$C2=0"), "conditional format"),
    ],
)
def test_what_a_format_leaves_in_doubt_is_asked(read, data, words):
    assert words in read(data(), "c.xlsx").problems()


def test_a_format_may_give_the_unit(read):
    table = read(formatted(1.25, '0.0" ng/mL"'), "c.xlsx").table()
    assert (table.frame["concentration"][0], table.units["concentration"]) == (1.25, "ng/mL")


def test_percentages_are_read_as_shown(study):
    rows = [["product", "batch", "container", "content"], ["T", "A", 1, 0.98], ["T", "A", 2, 1.015]]
    own = study("in_vitro", {}, data={"priming": "p.xlsx"})

    def as_percent(book):
        for cell in book.active["D"]:
            cell.number_format = "0%"

    (own.folder / "p.xlsx").write_bytes(workbook(rows, as_percent))
    table = read_study_tables(load_study(own.path))["priming"]
    assert (list(table.frame["content"]), table.units["content"]) == ([98, 101.5], "%")


def hide_rows(book):
    for row in range(2, 10):
        book.active.row_dimensions[row].hidden = True


def hide_sheet(book):
    book["Old"].sheet_state = "hidden"


def hide_xls_rows(sheet):
    for row in range(1, 9):
        sheet.row(row).hidden = True


HIDDEN = {
    "rows": (lambda: workbook(samples(), hide_rows), "8 rows in sheet Sheet of c.xlsx (subject 001)"),
    "xls rows": (lambda: as_xls(samples(), hide_xls_rows), "8 rows in sheet Plasma"),
    "column": (
        lambda: workbook(samples(), lambda b: setattr(b.active.column_dimensions["F"], "hidden", True)),
        "concentration in",
    ),
    "xls column": (lambda: as_xls(samples(), lambda sheet: setattr(sheet.col(5), "hidden", True)), "concentration in"),
    "sheet": (lambda: workbook(samples(), hide_sheet, Old=[HEADER.split(","), [1, "T", 0, 5]]), "Old (not analysed)"),
}


def on_hiding(outcome):
    return [query for query in outcome.queries if query.id.startswith("hidden")]


@pytest.mark.parametrize("kind", HIDDEN)
def test_hidden_data_are_read_and_queried(read, kind):
    own = read(HIDDEN[kind][0](), "c.xlsx")
    (query,) = on_hiding(own.analyze())
    assert (HIDDEN[kind][1] in query.message, gives_the_known_answer(own)) == (True, True)
    assert on_hiding(own.set(answers={query.id: "They belong."}).analyze())[0].answer == "They belong."


def test_the_result_without_hidden_rows_is_shown(read):
    outcome = read(HIDDEN["rows"][0](), "c.xlsx").analyze()
    (second,) = [item for item in outcome.second_analyses if item.id.startswith("hidden")]
    assert second.comparisons[0].values["df"] == 3


def test_hiding_what_is_no_data_or_not_wanted_raises_no_query(read):
    other = samples()[:8].assign(analyte="metabolite")
    both = workbook(pd.concat([other, samples().assign(analyte="parent")]), hide_rows)
    assert on_hiding(read(both, "c.xlsx", where={"analyte": "parent"}).analyze()) == []
    assert on_hiding(read(workbook(samples(), hide_sheet, Old=[["Test"], ["Reference"]]), "c.xlsx").analyze()) == []


def transport(tmp_path, version=5):
    frame = samples().set_axis(["SUBJID", "SEQ", "PERIOD", "TRT", "TIME", "CONC"], axis=1)
    pyreadstat.write_xport(frame, tmp_path / "c.xpt", file_format_version=version)
    return (tmp_path / "c.xpt").read_bytes()


@pytest.mark.parametrize("version", [5, 8])
def test_a_transport_file_that_is_cut_anywhere_is_refused(read, tmp_path, version):
    whole = transport(tmp_path, version)
    assert gives_the_known_answer(read(whole, "c.xpt"))
    # Rows are 30 bytes and records 80, so only a cut at a multiple of 240 would leave no trace.
    first_row = whole.index(b"HEADER RECORD*******OBS") + 80
    for length in (400, first_row - 80, first_row + 80, first_row + 400, len(whole) - 7):
        assert "cut short" in read(whole[:length], "c.xpt").problems()


@needs_reference
def test_a_sas_dataset_that_is_cut_is_refused(read):
    assert "cut short" in read((REFERENCE / "xpt/iris.sas7bdat").read_bytes()[:70_000], "c.sas7bdat").problems()


def test_special_missing_values_are_asked_about(read, tmp_path):
    whole = bytearray(transport(tmp_path))
    start = whole.index(b"HEADER RECORD*******OBS") + 80 + 22
    whole[start : start + 8] = b"B" + bytes(7)
    assert "row 1, column 'CONC', value '.B': this is a SAS special missing" in read(bytes(whole), "c.xpt").problems()
    assert read(bytes(whole), "c.xpt", codes={"concentration": {".B": "BLQ"}}).table().frame["blq"][0]


def test_an_error_in_the_names_of_a_sas_dataset_cites_no_row(read, tmp_path):
    said = read(transport(tmp_path), "c.xpt", units={"concentration": "ln ng/mL"}).problems()
    assert "c.xpt, column 'concentration': the unit says these are logs" in said

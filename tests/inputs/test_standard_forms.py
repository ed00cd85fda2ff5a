"""ISO 8601 dates, codes written with a decimal point, columns that agree, and cells that are struck out."""

import io

import openpyxl
import pytest
import xlwt
from faults import ending_of, scaled, source
from pk_faults import C, P, listed, sampled
from sheets import HEADER, gives_the_known_answer, samples, workbook

from be_lib.inputs.parsing.dates import iso_span
from be_lib.inputs.tables.identifiers import matching_id

ANY_DAY = ("0001-01-01", "9999-12-31")


@pytest.mark.parametrize(
    ("text", "span"),
    [
        ("2026", ("2026-01-01", "2026-12-31")),
        ("2026-02", ("2026-02-01", "2026-02-28")),
        ("2026---15", ("2026-01-15", "2026-12-15")),
        ("2026-03--T10:15", ("2026-03-01", "2026-03-31")),
        ("--02-29", ANY_DAY),
        ("-----T07:15", ANY_DAY),
        ("2026-03-02T10", ("2026-03-02", "2026-03-02")),
        ("2026-03-02T10:-:17", ("2026-03-02", "2026-03-02")),
        ("2026-03-02T10:15:30,5+01:00", ("2026-03-02", "2026-03-02")),
        ("2026-03-01T10:00/2026-03-10", ("2026-03-01", "2026-03-10")),
        ("2026-03-01/P9D", ("2026-03-01", "2026-03-10")),
        ("P1W/2026-03-10", ("2026-03-03", "2026-03-10")),
        ("2026-02-30", None),
        ("2026-13", None),
        ("2026-03-10/2026-03-01", None),
        ("03/2026", None),
    ],
)
def test_the_days_that_an_iso_date_can_mean(text, span):
    assert iso_span(text) == span


def test_partial_dates_in_a_clinical_study(example):
    study = example("clinical-endpoint")
    expected = study.values("rtnss/equivalence")
    study.cell("concomitant_medications", 2, "start", "--04-15").cell("adverse_events", 2, "start", "2026---15")
    assert study.cell("diary", 16, "dosedtc", "2026-04").values("rtnss/equivalence") == expected


@pytest.mark.parametrize("codes", [{"1": "T", "2": "R"}, {"1.0": "T", "2.0": "R"}])
@pytest.mark.parametrize("sequences", [("1.0", "2.0"), ("12.0", "21.0")])
def test_codes_written_with_a_decimal_point(read, codes, sequences):
    table = samples().replace({"T": "1.0", "R": "2.0", "TR": sequences[0], "RT": sequences[1]})
    assert gives_the_known_answer(read(table.assign(excluded="0.0").to_csv(index=False), codes={"treatment": codes}))


def test_an_identifier_with_a_decimal_point():
    assert [matching_id(name, {"3.0", "1.10"}, zeros_lost=False) for name in ("3", "1.1")] == ["3.0", None]


def test_two_columns_for_one_name_conflict_only_if_they_differ(read):
    rows = f"{HEADER},unit,units\n1,T,0,0,,ng/mL\n1,T,1,5,ng/ml,{{}}\n"
    assert read(rows.format("ng/mL")).table().units["concentration"] == "ng/mL"
    assert "both fit" in read(rows.format("pg/mL")).problems()


def strike_xlsx(rows):
    def strike(book):
        book.active["E4"].font = openpyxl.styles.Font(strike=True)

    return workbook(rows, strike)


def strike_xls(rows):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Sheet")
    for row, cells in enumerate([list(rows), *rows.to_numpy().tolist()]):
        for column, cell in enumerate(cells):
            sheet.write(row, column, cell, xlwt.easyxf("font: struck_out on" if (row, column) == (3, 4) else ""))
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("with_a_struck_cell", [strike_xlsx, strike_xls])
def test_a_struck_out_cell_is_queried(tmp_path, with_a_struck_cell):
    study = listed(tmp_path)
    (study.folder / "book").write_bytes(with_a_struck_cell(study.read(P)))
    outcome = study.set(data={P: "book"}).analyze()
    assert outcome.outstanding == ("struck_out/parameters/1_rows+subject_02",)
    assert outcome.second_analyses[0].comparisons[0].values["n_test"] == 23


@pytest.mark.parametrize("header", ["Subj,Per,Trt,Cmax", "Who,When,What,Peak"], ids=["our columns", "unknown headers"])
@pytest.mark.parametrize(("is_copy", "kinds"), [(True, ()), (False, ("rows_left_out",))])
def test_rows_cut_off_that_only_repeat_the_data(tmp_path, header, is_copy, kinds):
    study = listed(tmp_path)
    rows = study.read(P)[["subject", "period", "treatment", "cmax"]]
    below = rows if is_copy else scaled(rows.copy(), "treatment == 'T'", 0.5, "cmax")
    study.write(P, f"{rows.to_csv(index=False)}\n{header}\n{below.to_csv(index=False, header=False)}")
    assert ending_of(source(study, P, last_row=49))[1] == kinds


@pytest.mark.parametrize(("is_copy", "kinds"), [(True, ()), (False, ("rows_left_out",))])
def test_a_long_copy_cut_off_below_a_wide_table(tmp_path, is_copy, kinds):
    study = sampled(tmp_path)
    rows = study.read(C)[["subject", "treatment", "nominal_time", "concentration"]]
    wide = rows.pivot(index=["subject", "treatment"], columns="nominal_time", values="concentration")
    wide = wide[sorted(wide.columns, key=float)]
    below = rows if is_copy else scaled(rows.copy(), "treatment == 'T'", 0.5, "concentration")
    study.write(C, f"{wide.to_csv()}\nID,Trt,Time,Conc\n{below.to_csv(index=False, header=False)}")
    assert ending_of(source(study, C, last_row=49))[1] == kinds

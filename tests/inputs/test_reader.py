"""What the reader asks about, refuses, and records."""

import io
import re
import zipfile

import openpyxl
import pandas as pd
import pytest
import xlwt
from helpers import REFERENCE, SIX_SUBJECTS, cli_here, needs_reference, parameter_table, statuses
from sheets import HEADER, rewritten, workbook

from be_lib.common import limits
from be_lib.config.study import load_study
from be_lib.inputs.parsing.dates import read_date
from be_lib.studies.analyze import analyze_study, read_study_tables


def column(values, delimiter=","):
    rows = [delimiter.join(["1", "T", str(i), f'"{value}"']) for i, value in enumerate(values)]
    return "\n".join([HEADER.replace(",", delimiter), *rows])


@pytest.mark.parametrize(
    ("values", "source", "expected"),
    [
        (["1,234", "0,099"], {}, [1.234, 0.099]),
        (["1,234", "999.5"], {}, [1234, 999.5]),
        (["1.234,5", "2"], {}, [1234.5, 2]),
        (["1,234"], {"decimal": "comma"}, [1.234]),
        (["1,234"], {"decimal": "point"}, [1234]),
        (["1.234", "1e-3", "1\u00a0234.5"], {}, [1.234, 0.001, 1234.5]),
    ],
)
def test_numbers_that_the_file_or_config_settles(read, values, source, expected):
    assert list(read(column(values), **source).table().frame["concentration"]) == expected


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (column(["1,234", "7"]), ["row 2", "'1,234'", "decimal: <choose point or comma>"]),
        (column(["1.234", "7"], ";"), ["decimal: <choose point or comma>"]),
        (column(["4,5", "5,25", "5.123"], ";"), ["row 4", "is it a typing error"]),
        (column(["4.5", "5.25", "5,5"]), ["row 4", "decimal mark is '.'"]),
        (column(["ND"]), ["not a number"]),
        (column(["1e400"]), ["too large"]),
        (HEADER + "\n1,A,0,1\n1,A,1,1\n2,B,0,1", ["row 2", "rows 3, 4", "codes: {treatment: {A: <choose T or R>, B:"]),
        (HEADER + "\n1,1,0,1", ["codes: {treatment: {1:"]),
        (
            HEADER + ",conc\n1,T,0,1,2",
            ["'concentration' and 'conc' both fit", "columns: {concentration: <choose concentration or conc>}"],
        ),
        (HEADER + "\n1,T,0,1,5", ["row 2", "more cells than the header"]),
        (HEADER + '\n1,T,0,"1\n1,T,1,2\n1,T,2,3\n', ["row 2", "quotation mark"]),
        (HEADER + "\na,T,0,1\nA,T,1,1", ["only in case"]),
        (HEADER + ",PCSPEC\n1,T,0,1,X\n1,T,1,1,Y", ["where: {PCSPEC: X}"]),
        ("subject,treatment,0,1,2 weeks\n1,T,0,1,2", ["'2 weeks'", "is this a time"]),
        (HEADER, ["no data rows"]),
        ("subject,treatment,C1,C2,C3\n1,T,0,1,2", ["may be sample numbers"]),
        ("subject,treatment,T0,T1,T1half\n1,T,0,1,2", ["'T1half'", "is this a time"]),
        ("subject,treatment,nominal time,Real time (h),conc\n1,T,0,0,0", ["columns: {time: Real time (h)}"]),
        (HEADER + "\n1,T,0,1\nMean,,,1", ["row 3", "skip_rows"]),
        ((HEADER + "\nИванов,T,0,1").encode("cp1251"), ["row 2", "encoding: cp1251"]),
        ((HEADER + "\nMüller,T,0,1").encode() + b"\xeb", ["save it as UTF-8"]),
        (b"\x00\x01\x02\x03\x04" * 9 + b"\xff", ["text"]),
        (b"PK\x03\x04 not a workbook", ["not a readable workbook"]),
    ],
)
def test_what_is_ambiguous_or_broken_is_named(read, content, words):
    problems = read(content).problems()
    assert [word for word in words if word not in problems] == []


def test_blq_is_not_missing(read):
    frame = read(column(["BLQ", "bql", "<LLOQ", "< 0.5", "", "NS", "NA", "0"])).table().frame
    assert list(frame["blq"]) == [True] * 4 + [False] * 4
    assert list(frame["concentration"].isna()) == [False] * 4 + [True] * 3 + [False]


def test_identifiers_stay_text(read):
    assert list(read(HEADER + "\n010,T,0,1\n10,T,0,1\n1E5,T,0,1\nNA,T,0,1").table().frame["subject"]) == [
        "1E5",
        "010",
        "10",
        "NA",
    ]


def test_a_stated_code_page(read):
    assert list(read((HEADER + "\nИванов,T,0,1").encode("cp1251"), encoding="cp1251").table().frame["subject"]) == [
        "Иванов"
    ]


def test_a_row_of_units_a_footer_and_full_width_digits(read):
    table = read(HEADER + "\n,,min,ng/mL\n1,T,３０,2\nExported by the LIMS", skip_rows=[4]).table()
    assert (table.units, list(table.frame["time"])) == ({"time": "min", "concentration": "ng/mL"}, [30])


def test_a_column_that_resembles_an_absent_one_is_asked_about(six):
    six.edit("parameters", lambda table: table.assign(**{"AUC0-72 (h*pg/mL)": table["cmax"]}))
    assert "columns: {auc_last: 'AUC0-72 (h*pg/mL)'}" in six.problems()
    assert (
        statuses(six.set(data={"parameters": {"path": "parameters.csv", "ignore": "AUC0-72"}}).analyze())[
            "required_parameters"
        ]
        == "not_assessed"
    )
    six.set(data={"parameters": "parameters.csv"}).edit(
        "parameters", lambda t: t.rename(columns={"AUC0-72 (h*pg/mL)": "AUC(0-t) (pg*h/mL)"})
    )
    assert six.values("auc_last") == six.values("cmax")


def test_unused_columns_and_near_identical_subjects_are_pointed_out(six):
    done = cli_here(
        "analyze", six.edit("parameters", lambda t: t.assign(analyst="kl")).cell("parameters", 2, "subject", "1").path
    )
    assert (
        done.returncode,
        "'analyst' was not used" in done.stderr,
        "001 and 1 were read as different" in done.stderr,
    ) == (0, True, True)


def test_where_ignores_case(read):
    table = read(HEADER + ",Analyte\n1,T,0,1,Flut\n2,R,0,1,FLUT\n2,R,0,9,Other", where={"Analyte": "flut"}).table()
    assert list(table.frame["concentration"]) == [1, 1]


def test_sas_names_for_fractional_times(read):
    assert list(read("subj,trt,T0,T0_25,T0p5,_1_5\n1,T,0,1,2,3").table().frame["time"]) == [0, 0.25, 0.5, 1.5]


def test_units_given_in_columns_and_times_in_two_units(read):
    assert read(HEADER + ",Time unit\n1,T,30,1,min").table().units == {"time": "min"}
    table = read("subj,trt,Nominal time (h),Actual time (min),conc\n1,T,1,63,BLQ<(5.00)").table()
    assert (table.frame["time"][0], table.frame["blq"][0], table.units["time"]) == (pytest.approx(1.05), True, "h")


def test_merged_cells_and_a_repeated_header(read):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in (HEADER.split(","), [7, "T", 0, 1], [None, None, 1, 2], HEADER.split(","), [8, "R", 0, 3]):
        book.active.append(row)
    for cells in ("A2:A3", "B2:B3"):
        book.active.merge_cells(cells)
    book.save(buffer)
    assert list(read(buffer.getvalue(), "c.xlsx").table().frame["subject"]) == ["7", "7", "8"]


def test_one_table_from_a_csv_and_a_workbook_that_lost_its_zeros(six):
    table = six.read("parameters")
    table[table["period"] == "2"].astype({"subject": int}).to_excel(six.folder / "second.xlsx", index=False)
    six.write("first", table[table["period"] == "1"]).set(data={"parameters": ["first.csv", "second.xlsx"]})
    assert round(100 * six.values("cmax")["lower"], 2) == 87.42


def test_time_columns_may_mix_units(read):
    table = read("subj,trt,Pre-dose,30 min,1 h,T2 (h)\n1,T,0,1,2,3").table()
    assert (list(table.frame["time"]), table.units) == ([0, 0.5, 1, 2], {"time": "h"})


def test_treatment_codes_also_translate_sequences(six):
    six.edit("parameters", lambda table: table.replace({"T": "A", "R": "B", "TR": "A-B", "RT": "BA"}))
    six.set(data={"parameters": {"path": "parameters.csv", "codes": {"treatment": {"A": "T", "B": "R"}}}})
    assert round(100 * six.values("cmax")["lower"], 2) == 87.42


def test_each_interpretation_and_unused_column_is_recorded(six):
    table = (
        parameter_table(SIX_SUBJECTS)
        .rename(columns={"subject": "Subj"})
        .replace("R", "RLD")
        .assign(analyst="é", cmax=1.5 + table_values())
    )
    (six.folder / "parameters.csv").write_bytes(
        ("Export\n" + table.to_csv(index=False, sep=";", decimal=",")).encode("cp1252")
    )
    notes = " ".join(note.text for note in analyze_study(load_study(six.path)).interpretations)
    for words in (
        "Windows-1252",
        "';'",
        "header is row 2",
        "'Subj' was read as subject",
        "'RLD' was read as reference (R)",
        "decimal marks",
        "'analyst' was not used",
    ):
        assert words in notes


def table_values():
    return parameter_table(SIX_SUBJECTS)["cmax"]


def test_units_are_converted_or_refused(example):
    nasal = example("nasal-spray").only("spray_pattern", "small_particles")
    clean = nasal.values("spray_pattern/area/3cm")
    nasal.edit(
        "spray_pattern",
        lambda t: t.assign(distance_cm=t["distance_cm"] + "0").rename(columns={"distance_cm": "Distance [mm]"}),
    )
    assert nasal.values("spray_pattern/area/3cm") == clean
    assert (
        "must be in µg"
        in nasal.edit("small_particles", lambda t: t.rename(columns={"mass (µg)": "mass (%)"})).problems()
    )


@pytest.mark.parametrize(
    "text",
    [
        "2025-04-07",
        "2025/4/7",
        "20250407",
        "07APR2025",
        "7-Apr-25",
        "April 7, 2025",
        "7th April 2025",
        "45754",
        "2025-04-07T08:30:00",
        "07.04.2025",
    ],
)
def test_date_spellings(text):
    assert read_date(text, "dmy") == "2025-04-07"


def test_day_and_month_order_is_asked_unless_a_date_settles_it(six):
    def onsets(*dates, **source):
        six.write("ae", "subject,term,start\n" + "".join(f"001,Cough,{date}\n" for date in dates))
        return six.set(data={"adverse_events": {"path": "ae.csv", **source}})

    assert "date_order: <choose dmy or mdy>" in onsets("03/04/2025").problems()
    assert "date_order: <choose dmy or mdy>" in onsets("13/04/2025", "04/13/2025").problems()
    assert "not a date" in onsets("2025-02-30").problems()
    for study in (lambda: onsets("03/04/2025", "03/25/2025"), lambda: onsets("03/04/2025", date_order="mdy")):
        assert read_study_tables(load_study(study().path))["adverse_events"].frame["start"][0] == "2025-03-04"


def test_sheets(read):
    rows = [HEADER.split(","), [1, "T", 0, 5]]
    assert list(read(workbook([["Read me"]], Plasma=rows), "c.xlsx").table().frame["subject"]) == ["1"]
    assert "could hold this table (Sheet, Urine)" in read(workbook(rows, Urine=rows), "c.xlsx").problems()
    assert "did you mean" in read(workbook(rows, urine=rows), "c.xlsx", sheet="urin").problems()


@pytest.mark.parametrize("cell", ["#DIV/0!", "=1+1", True])
def test_a_broken_excel_cell_is_not_a_missing_sample(read, cell):
    assert "row 3" in read(workbook([HEADER.split(","), [1, "T", 0, 1], [1, "T", 1, cell]]), "c.xlsx").problems()


@pytest.mark.parametrize(
    "dialect",
    [
        {},
        {
            b"schemas.openxmlformats.org/spreadsheetml/2006/main": b"purl.oclc.org/ooxml/spreadsheetml/main",
            b"schemas.openxmlformats.org/officeDocument/2006/relationships": (
                b"purl.oclc.org/ooxml/officeDocument/relationships"
            ),
        },
        {b'<family val="2"': b'<family val="34"'},
        {b'<dimension ref="A1:D3"': b'<dimension ref="A1:A1"'},
        {b"<sheetView ": b'<sheetView synchVertical="1" '},
    ],
    ids=["usual", "strict", "invalid style", "wrong size", "unknown attribute"],
)
def test_a_formula_counts_only_with_its_result(read, dialect):
    def with_cell(cell):
        def change(part):
            for old, new in dialect.items():
                part = part.replace(old, new)
            return re.sub(rb'<c r="D3".*?</c>', cell, part.replace(b' fullCalcOnLoad="1"', b""))

        return read(rewritten(workbook([HEADER.split(","), [1, "T", 0, 1], [1, "T", 1, 9]]), change), "c.xlsx")

    assert list(with_cell(b'<c r="D3"><f>1+1</f><v>2</v></c>').table().frame["concentration"]) == [1, 2]
    assert with_cell(b'<c r="D3" t="str"><f>""</f><v></v></c>').table().frame["concentration"].isna().sum() == 1
    assert "#UNCALCULATED FORMULA" in with_cell(b'<c r="D3"><f>1+1</f></c>').problems()
    assert "never calculated" in with_cell(b'<c t="str"><f\n>1+1</f></c>').problems()
    assert "Excel error" in with_cell(b"<c r='D3' t = 'e'><f>1/0</f><v>#DIV/0!</v></c>").problems()


@pytest.mark.parametrize("cell", ["#REF!", "=1+1"])
@pytest.mark.parametrize("column", ["subject", "exclude", "analyte"])
def test_a_broken_cell_cannot_name_exclude_or_filter_a_row(read, column, cell):
    good = dict(zip(HEADER.split(","), [1, "T", 0, 1], strict=True)) | {"exclude": None, "analyte": "parent"}
    bad = good | {"time": 1, column: cell}
    book = workbook([list(good), list(good.values()), list(bad.values())])
    assert f"row 3, column '{column}'" in read(book, "c.xlsx", where={"analyte": "parent"}).problems()


def test_a_broken_xls_cell_is_not_a_missing_sample(read):
    book, buffer = xlwt.Workbook(), io.BytesIO()
    sheet = book.add_sheet("Plasma")
    for x, (name, value) in enumerate(zip(HEADER.split(","), [1, "T", 0, None], strict=True)):
        sheet.write(0, x, name)
        sheet.write(1, x, value) if value is not None else sheet.row(1).set_cell_error(x, "#DIV/0!")
    book.save(buffer)
    assert "value '#ERROR'" in read(buffer.getvalue(), "c.xls").problems()


def test_subjects_that_excel_stored_as_numbers_can_be_excluded(six):
    six.read("parameters").astype({"subject": int}).to_excel(six.folder / "p.xlsx", index=False)
    assert (
        six.set(data={"parameters": "p.xlsx"}, exclude=[{"subject": "006", "reason": "Vomited"}]).values("cmax")["df"]
        == 3
    )


def test_limits(read, monkeypatch):
    far = openpyxl.Workbook()
    far.active["XFD1048576"] = far.active["A1"] = 1
    far.save(buffer := io.BytesIO())
    assert "over the limit" in read(buffer.getvalue(), "c.xlsx").problems()
    with (
        zipfile.ZipFile(buffer, "a", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("xl/big.xml", "w") as part,
    ):
        for _ in range(limits.MAX_UNPACKED_BYTES // 2**20 + 1):
            part.write(bytes(2**20))
    assert "unpacks to over the limit" in read(buffer.getvalue(), "c.xlsx").problems()
    assert "1,000,000 rows" in read(HEADER + "\n" * (limits.MAX_ROWS + 2)).problems()
    assert "2,000 columns" in read(HEADER + ",x" * limits.MAX_COLUMNS).problems()
    monkeypatch.setattr("be_lib.config.study.MAX_FILE_BYTES", 200)
    assert "over the limit" in read(column(range(99))).problems()


def test_cdisc_pc_with_a_randomization_table(six):
    design = parameter_table(SIX_SUBJECTS)
    samples = design.merge(pd.DataFrame({"PCELTM": ["PT0H", "PT30M", "PT2H"], "share": [0, 1, 0.5]}), how="cross")
    pc = pd.DataFrame(
        {
            "USUBJID": samples["subject"],
            "VISITNUM": samples["period"],
            "PCELTM": samples["PCELTM"],
            "PCTPTNUM": 1,
            "PCSTRESU": "ng/mL",
        }
    )
    six.write("pc", pc.assign(PCSTRESC=(samples["cmax"] * samples["share"]).replace(0, "BLQ"), PCSTRESN=""))
    six.write("random", design[["subject", "sequence"]].drop_duplicates())
    six.set(
        data={
            "parameters": None,
            "concentrations": {"path": "pc.csv", "columns": {"period": "VISITNUM"}},
            "randomization": "random.csv",
        }
    )
    assert (round(100 * six.values("cmax")["lower"], 2), six.analyze().derived["nca"][0]["auc_last"]) == (
        87.42,
        25 + 112.5,
    )


@needs_reference
def test_a_pc_file_written_by_sas(read):
    source = {"where": {"VISITDY": [1, 2]}, "constants": {"treatment": "T"}}
    table = read((REFERENCE / "xpt/pc.xpt").read_bytes(), "pc.xpt", **source).table()
    assert list(table.frame["concentration"][:6]) == [998, 1430, 1670, 1360, 669, 0]
    assert (list(table.frame["time"][:6]), table.units["concentration"]) == ([0.5, 1, 2, 4, 7, 24], "ng/mL")

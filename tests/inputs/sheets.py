"""Workbooks and tables for the reader's tests."""

import io
import zipfile

import openpyxl
import pandas as pd
from helpers import SIX_SUBJECTS, parameter_table

HEADER = "subject,treatment,time,concentration"
SHARES = {0: 0, 0.5: 1, 2: 0.5, 24: 0.125}
# By hand: the trapezoids under SHARES, and the interval of SIX_SUBJECTS.
AREA, LOWER = 0.25 + 1.125 + 6.875, 0.8742


def samples():
    """SIX_SUBJECTS as profiles of one shape, so that Cmax and AUC have the same interval."""
    rows = parameter_table(SIX_SUBJECTS).merge(pd.DataFrame({"time": list(SHARES)}), how="cross")
    return rows.assign(concentration=rows["cmax"] * rows["time"].map(SHARES)).drop(columns="cmax")


def gives_the_known_answer(study):
    outcome = study.analyze()
    lower = [round(outcome.comparison(name).values["lower"], 4) for name in ("cmax", "auc_last")]
    first = outcome.derived["nca"][0]["auc_last"] if "nca" in outcome.derived else 100 * AREA
    return (lower, round(first, 6)) == ([LOWER, LOWER], 100 * AREA)


def workbook(rows, change=None, **other_sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    if isinstance(rows, pd.DataFrame):
        rows = [list(rows), *rows.to_numpy().tolist()]
    for sheet, content in [
        (book.active, rows),
        *((book.create_sheet(name), more) for name, more in other_sheets.items()),
    ]:
        for row in content:
            sheet.append(row)
    if change:
        change(book)
    book.save(buffer)
    return buffer.getvalue()


def rewritten(data, change):
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, change(old.read(name)))
    return buffer.getvalue()

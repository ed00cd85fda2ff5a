"""However a table is saved, the results are those of the clean file; however it is mangled, there is no crash."""

import datetime
import re

import pandas as pd
import pyreadstat
import pytest
import xlwt
from helpers import SIX_SUBJECTS, Study, parameter_table
from hypothesis import given, settings
from hypothesis import strategies as st

import be_lib
from be_lib.config.study import load_study

EXAMPLES = [
    "fda-pbe-example",
    "nasal-spray",
    "pk-2x2",
    "pk-multiple-batch",
    "pk-replicate",
    "clinical-endpoint",
    "budesonide-submission",
]
HEADERS = {
    "batch": "Lot",
    "container": "Bottle",
    "subject": "Subj",
    "period": "PRD",
    "concentration (pg/mL)": "Conc [pg/mL]",
}
VALUES = {"T": "Test", "R": "RLD", "BLQ": "<LLOQ"}
seeded = settings(derandomize=True, deadline=None, database=None)


def decimal_commas(table):
    return table.map(lambda text: text.replace(".", ",") if re.fullmatch(r"\d+\.\d+", text) else text)


def respelled(table):
    table = table.replace(VALUES).replace({"stage": {"B": "Beginning", "E": "END"}}).rename(columns=HEADERS)
    return table.rename(columns=lambda name: re.sub(r"^[^(\[]+", lambda match: match[0].upper(), name))


def untidy(table):
    padded = table.map(lambda text: f" {text}\u00a0").assign(**{"": ""})
    return (
        "Study export\n\n" + padded[:3].to_csv(index=False) + ",,,\n\n" + padded[3:].to_csv(index=False, header=False)
    )


def typed(table):
    """As a spreadsheet holds it: numbers, dates and text in the same column."""

    def cell(text):
        if re.fullmatch(r"\d{4}-\d\d-\d\d", text):
            return datetime.date.fromisoformat(text)
        return float(text) if re.fullmatch(r"-?(0|[1-9]\d*)(\.\d+)?", text) else text or None

    return table.astype(object).map(cell)


def save_xls(table, path):
    book, dates = xlwt.Workbook(), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    sheet = book.add_sheet("Data")
    for y, row in enumerate([table.columns, *typed(table).to_numpy()]):
        for x, value in enumerate(row):
            if pd.notna(value):
                sheet.write(y, x, value, *[dates] * isinstance(value, datetime.date))
    book.save(path)


def save_xlsx(table, path):
    with path.open("wb") as file:
        typed(table).to_excel(file, index=False, startrow=2, startcol=1, engine="openpyxl")


def save_xpt(table, path):
    names = table.rename(columns=lambda name: name.split(" (")[0].replace(" ", "_"))
    pyreadstat.write_xport(names.astype(object), str(path), table_name="DATA", file_format_version=8)


def text(encoding="utf-8", change=lambda table: table, **options):
    return lambda table, path: path.write_bytes(change(table).to_csv(index=False, **options).encode(encoding))


WAYS = {
    "bom and crlf": text("utf-8-sig", lineterminator="\r\n"),
    "utf-16 tabs": text("utf-16", sep="\t"),
    "windows code page, cr": text("cp1252", lineterminator="\r"),
    "semicolons and decimal commas": text(change=decimal_commas, sep=";"),
    "quoted decimal commas": text(change=decimal_commas),
    "other names": text(change=respelled),
    "shuffled": text(change=lambda table: table.sample(frac=1, random_state=1).iloc[:, ::-1]),
    "untidy": lambda table, path: path.write_bytes(untidy(table).encode()),
    "xlsx": save_xlsx,
    "xls": save_xls,
    "xpt": save_xpt,
}


def numbers(study):
    outcome = study.analyze()
    members = [numbers(Study((study.folder / row["config"]).parent)) for row in outcome.derived.get("studies", ())]
    return (
        outcome.verdict,
        [(c.id, c.values) for c in outcome.comparisons],
        [(c.id, c.status) for c in outcome.checks],
        members,
    )


@pytest.mark.parametrize("name", EXAMPLES)
@pytest.mark.slow
def test_each_example_saved_in_each_way(example, name):
    study = example(name)
    clean = numbers(study)
    tables = {path: pd.read_csv(path, dtype=str, keep_default_na=False) for path in study.folder.rglob("*.csv")}
    for way, save in WAYS.items():
        for path, table in tables.items():
            save(table, path)
        assert numbers(study) == clean, way


@pytest.mark.parametrize(
    ("name", "table", "level", "header"),
    [
        ("nasal-spray", "single_actuation_content", "stage", "{level}"),
        ("nasal-spray", "droplet_size", "stage", "{value} {level}"),
        ("nasal-spray", "small_particles", "site", "{level} (µg)"),
        ("pk-2x2", "concentrations", "nominal_time (h)", "{level}"),
    ],
)
@pytest.mark.slow
def test_wide_layouts(example, name, table, level, header):
    study = example(name)
    long = study.read(table).drop(columns="time (h)", errors="ignore")
    clean = numbers(study.write(table, long))
    values = [column for column in long if "(" in column and column != level]
    wide = long.pivot(index=[column for column in long if column not in (level, *values)], columns=level, values=values)
    wide.columns = [header.format(value=value.split()[0], level=each) for value, each in wide.columns]
    assert numbers(study.write(table, wide.reset_index())) == clean


@pytest.mark.slow
def test_one_table_from_several_sheets_with_constants(example):
    study = example("nasal-spray")
    clean = numbers(study)
    with pd.ExcelWriter(study.folder / "lab.xlsx") as book:
        for kind, rows in study.read("priming").groupby("product"):
            rows.drop(columns="product").to_excel(book, sheet_name=kind, index=False)
    sources = [{"path": "lab.xlsx", "sheet": kind, "constants": {"product": kind, "actuations": 1}} for kind in "RT"]
    assert numbers(study.set(data={"priming": sources})) == clean
    assert "duplicate of lab.xlsx [T] row 2" in study.set(data={"priming": [*sources, sources[1]]}).problems()


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    times = pd.DataFrame({"time": ["0", "0.5", "2", "4", "8"], "share": [0, 1.013, 0.57, 0.249, 0.061]})
    table = parameter_table(SIX_SUBJECTS).merge(times, how="cross")
    table["concentration (pg/mL)"] = (table.pop("cmax") * table.pop("share")).round(2).astype(str).replace("0.0", "BLQ")
    study = Study.new(tmp_path_factory.mktemp("small"), "pk", {"concentrations": table})
    return study, table.astype(str), numbers(study), study.path.read_bytes()


@settings(seeded, max_examples=60)
@given(
    st.permutations(range(60)),
    st.permutations(range(6)),
    st.lists(st.sampled_from([decimal_commas, respelled]), unique=True),
    st.sampled_from(",;\t|"),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    st.sampled_from(["", "Plasma, by µ-assay\n\n"]),
)
@pytest.mark.slow
def test_order_and_spelling_never_change_a_number(small, rows, columns, changes, delimiter, line_end, encoding, title):
    study, table, clean, config = small
    study.path.write_bytes(config)
    for change in changes:
        table = change(table)
    content = title + table.iloc[rows, columns].to_csv(index=False, sep=delimiter, lineterminator="\n")
    (study.folder / "concentrations.csv").write_bytes(content.replace("\n", line_end).encode(encoding))
    assert numbers(study) == clean


FRAGMENTS = st.sampled_from(
    [*(bytes([c]) for c in b",;\"'\n\r\t .:-[]{}&*#!|0159eTR\x00\xff"), b"1e999", b"nan", b"BLQ", b"", b"\xc2\xb2"]
)
EDITS = st.lists(
    st.tuples(st.integers(0, 10_000), st.integers(0, 30), FRAGMENTS | st.binary(max_size=4)), min_size=1, max_size=4
)


def analyses_or_refuses(study, path, clean, edits):
    """InputError is what the command turns into exit 2; anything else would be a traceback."""
    data = bytearray(clean)
    for place, length, fragment in edits:
        data[place % (len(data) + 1) : place % (len(data) + 1) + length] = fragment
    path.write_bytes(data)
    try:
        assert '"verdict"' in study.analyze().to_json()
    except be_lib.InputError as error:
        assert all(problem.file and problem.cause for problem in error.problems)
    finally:
        path.write_bytes(clean)


@settings(seeded, max_examples=250)
@given(EDITS, st.booleans())
@pytest.mark.slow
def test_mangled_pk_text_is_refused_cleanly(small, edits, in_config):
    study, table, _, config = small
    study.write("concentrations", table)
    path = study.path if in_config else study.folder / "concentrations.csv"
    analyses_or_refuses(study, path, config if in_config else path.read_bytes(), edits)


@pytest.fixture(scope="module", params=["nasal-spray", "clinical-endpoint"])
def larger(request, tmp_path_factory):
    return Study.example(request.param, tmp_path_factory.mktemp("larger"))


@settings(seeded, max_examples=40)
@given(EDITS, st.integers(0, 100))
@pytest.mark.slow
def test_mangled_files_of_other_studies_are_refused_cleanly(larger, edits, choice):
    names = list(load_study(larger.path).files)
    path = larger.folder / names[choice % len(names)]
    analyses_or_refuses(larger, path, path.read_bytes(), edits)

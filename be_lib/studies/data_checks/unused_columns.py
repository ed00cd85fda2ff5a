"""Columns that the analysis did not use, and that may yet hold the one fact that matters."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

from be_lib.common.phrases import spoken
from be_lib.common.text import as_code, fold
from be_lib.inputs.parsing.cell_kinds import number_in
from be_lib.inputs.tables.specs import PRODUCT, ColumnSpec
from be_lib.inputs.tables.standard_columns import NO, YES
from be_lib.inputs.tables.table import InputTable
from be_lib.inputs.tables.units import folded_name
from be_lib.studies.core.query import SINGLE_STUDIES, Observations, QueryKind
from be_lib.studies.core.result import StudyResult
from be_lib.studies.core.scenario import repeat_under_config
from be_lib.studies.data_checks.cdisc_names import is_cdisc_variable

USUAL_VALUE = 0.8
"""A value that so many rows have is the column's usual one, and the others are marked."""
MIN_UNITS_FOR_EACH_VALUE = 4
"""With fewer subjects or containers for each value, as with serial numbers, the products differ by chance."""
SAME_NUMBER = 0.01

SECOND_CANDIDATE = QueryKind(
    "second_candidate",
    "every_study",
    topic="files",
    only_in=SINGLE_STUDIES,
    rule="An unused column could have been read as the result or the treatment, and reading it changes the conclusion.",
    reason="`PCSTRESN` beside `AVAL` is an example. The same numbers in another unit agree.",
)
UNKNOWN_COLUMNS = QueryKind(
    "unknown_columns",
    "every_study",
    topic="files",
    only_in=SINGLE_STUDIES,
    rule="An [unknown column](reading-files.md#other-columns) marks a minority of the rows, or separates the test from "
    "the reference.",
    reason="It may mark exclusions, or a difference in how the products were tested.",
)

_COMMENT = re.compile("comment|remark|^notes?$|^memo$|^observations?$")
OF_THE_PERSON = re.compile("sex|gender|(?:fe)?male|race|ethnic(?:ity)?|age|weight|wt|bw|height|ht|bmi|smok.*")
OF_THE_LABORATORY = re.compile("analyst|operator|technician|instrument|notebook|date|^run|run$")
_NAMES_A_FLAG = re.compile("flag|status|code|error|valid|qc")
OF_THE_PRODUCT = re.compile(
    "^tr?t|treat|^tx|form|prod|drug|^arm|^(?:is)?(?:test|ref)|rld|brand|^name$|label|descr|lot|batch|manufact|maker|mf[gr]"
    "|expir|^exp(?:date)?$|assay$|potency|ndc|^sample(?:number|no|id|name)$|sponsor|source$"
)
_UNREMARKABLE = NO | YES | {"ok", "none", "nil", "pass", "passed", "valid", "accepted"}
_PRODUCT_COLUMNS = {"product": ("T", "R"), "treatment": (), "extrt": ("A", "B")}
_UNIT_COLUMNS = ("subject", "period", "product", "batch", "container")
_DESIGN_COLUMNS = ("sequence", "period", "nominal_time", "studydy", "scrttc", "stage", "site", "distance_cm", "spray")


@dataclass(frozen=True)
class UnknownColumn:
    """A column to query, with one of three reasons. `marked_rows` is how many rows it marks, and of how many."""

    table: str
    header: str
    values_by_product: tuple[str, ...] = ()
    may_be: str | None = None
    marked_rows: tuple[int, int] | None = None


def _data_tables(result: StudyResult) -> list[InputTable]:
    """Return the tables of subjects or containers. A listing keeps all its columns."""
    tables = [table for table in result.tables.values() if not table.spec.is_listing]
    return [table for table in tables if "subject" in table or "container" in table]


def _unused_headers(table: InputTable) -> list[str]:
    return list(dict.fromkeys(str(header) for cells in table.unused_cells.values() for header in cells))


def _rival_of(header: str, table: InputTable) -> ColumnSpec | None:
    """Return the measurement or treatment for which this unused column is another candidate."""
    for column in table.spec.columns:
        matters = column.is_measurement or column.name == "treatment"
        if matters and column.name in table and folded_name(header) in column.all_spellings:
            return column
    return None


def follows_from(values: pd.Series, keys: pd.Series) -> bool:
    """Whether rows with the same key all have the same value. Both series are of the same rows."""
    pairs = set(zip(keys.tolist(), values.tolist(), strict=True))
    present = [key for key, value in pairs if pd.notna(key) and pd.notna(value)]
    return len(present) == len(set(present))


def _disagrees(theirs: pd.Series, ours: pd.Series, column: ColumnSpec) -> bool:
    """Whether an unused column contradicts ours. Another unit, or other names for the treatments, do not."""
    if not column.is_measurement:
        return not follows_from(ours[theirs != ""], theirs[theirs != ""])
    numbers = theirs.map({text: number_in(text) for text in theirs.unique()}).astype(float)
    if not (numbers > 0).any():
        return False
    ratios = (numbers / ours)[(numbers > 0) & (ours > 0)]
    has_other_values = ((numbers > 0) & ~(ours > 0)).any()
    return bool(has_other_values or ((ratios / ratios.median() - 1).abs() > SAME_NUMBER).any())


def second_candidates(result: StudyResult) -> Observations:
    """Repeat the analysis with each unused column that could have been read and disagrees with the one that was.

    Query it if the conclusion changes. ADaM's PCSTRESC beside AVAL is an example.
    """
    for table in _data_tables(result):
        for header in _unused_headers(table):
            column = _rival_of(header, table)
            if column is None or not _disagrees(table.unused_column(header), table.frame[column.name], column):
                continue
            sources = tuple(
                source.model_copy(update={"columns": {**source.columns, column.name: header}})
                for source in result.study.config.tables()[table.name]
            )
            id = SECOND_CANDIDATE.id_of(table.name, header)
            config = result.study.config.with_tables({table.name: sources})
            with_it = repeat_under_config(
                result, id, f"with the {spoken(column.name)} read from column {header}", config
            )
            read_from = list(dict.fromkeys(headers.get(column.name, "") for headers in table.headers.values()))
            yield from SECOND_CANDIDATE.query_if_conclusion_changes(
                with_it, table.name, header, column=column.name, read_from=read_from, other=header
            )


def _analysed_rows(table: InputTable) -> pd.DataFrame:
    """Return the rows that hold a measurement and are not excluded. A mark on any other row changes nothing."""
    rows = table.frame[table.marks == ""]
    measured = [column.name for column in table.spec.columns if column.is_measurement and column.name in table]
    return rows[(rows[measured] > 0).any(axis=1)] if measured else rows


def _restates_the_design(values: pd.Series, rows: pd.DataFrame) -> bool:
    """Whether the column follows from the period, the life stage or the like, or is a stretch of time."""
    if any(follows_from(values, rows[name]) for name in (*_DESIGN_COLUMNS, "analyte", "condition") if name in rows):
        return True
    if "time" not in rows:
        return False
    spans = rows["time"].groupby(values).agg(["min", "max"]).sort_values("min")
    return bool((spans["min"].to_numpy()[1:] > spans["max"].to_numpy()[:-1]).all())


def _is_a_quantity(name: str, values: pd.Series) -> bool:
    """Whether the column holds numbers other than 0 and 1, as Tlag or a dilution factor does, and not codes."""
    numbers = set(map(number_in, set(values) - NO))
    return None not in numbers and bool(numbers - {1}) and not _NAMES_A_FLAG.search(name)


def _marked_rows(name: str, values: pd.Series, rows: pd.DataFrame) -> int:
    """Return how many rows differ from the column's usual value, or 0 if the column is no mark."""
    if _is_a_quantity(name, values) or OF_THE_LABORATORY.search(name):
        return 0
    values = values.mask(values.isin(NO), "")
    counts = values.value_counts()
    usual, fraction = counts.index[0], counts.iloc[0] / len(values)
    if usual in _UNREMARKABLE:
        is_a_mark = fraction > 0.5
    else:
        describes_a_unit = any(follows_from(values, rows[unit]) for unit in ("subject", "batch") if unit in rows)
        is_a_mark = fraction >= USUAL_VALUE and not describes_a_unit
    return len(values) - int(counts.iloc[0]) if is_a_mark else 0


def _separates_the_products(header: str, values: pd.Series, rows: pd.DataFrame) -> bool:
    """Whether each value of the column belongs to one product, and the column does not just name the product or lot."""
    column = next((name for name in _PRODUCT_COLUMNS if name in rows), None)
    if column is None:
        return False
    rows = rows[rows[column].isin(_PRODUCT_COLUMNS[column])] if _PRODUCT_COLUMNS[column] else rows
    values, products = values[rows.index], rows[column]
    if not follows_from(products, values):
        return False
    units = len(rows.drop_duplicates([name for name in _UNIT_COLUMNS if name in rows]))
    if products.nunique() < 2 or units < MIN_UNITS_FOR_EACH_VALUE * values.nunique():
        return False
    names_it = OF_THE_PRODUCT.search(fold(header)) or all(
        value in ("a", "b", "c") or any(map(PRODUCT.code_for, value.split())) for value in values.unique()
    )
    has_several_lots = "batch" in rows and rows["batch"].nunique() > products.nunique()
    names_the_lot = has_several_lots and follows_from(values, rows["batch"]) and follows_from(rows["batch"], values)
    return not (names_it or names_the_lot)


def _is_exempt(header: str, table: InputTable) -> bool:
    name = folded_name(header)
    return bool(
        name in table.spec.harmless or is_cdisc_variable(name) or _COMMENT.search(name) or _rival_of(header, table)
    )


def _unknown_columns_in(table: InputTable) -> Iterator[UnknownColumn]:
    headers = [header for header in _unused_headers(table) if not _is_exempt(header, table)]
    rows = _analysed_rows(table) if headers else table.frame
    for header in headers:
        name = folded_name(header)
        texts = table.unused_column(header)[rows.index]
        values = texts.map({text: as_code(text) for text in texts.unique()})
        if values.nunique() < 2:
            continue
        standard = next((column for column in table.spec.standard_columns if column.fits(name)), None)
        if _separates_the_products(header, values, rows):
            yield UnknownColumn(table.name, header, values_by_product=tuple(sorted(set(texts) - {""})))
        elif OF_THE_PERSON.fullmatch(name) or _follows_the_product(values, rows):
            continue
        elif standard and standard.query_if_unread:
            yield UnknownColumn(table.name, header, may_be=standard.name)
        elif (marked := _marked_rows(name, values, rows)) and not _restates_the_design(values, rows):
            yield UnknownColumn(table.name, header, marked_rows=(marked, len(rows)))


def unqueried_headers(table: InputTable) -> list[str]:
    """Return the headers of the unused columns that hold no comment, and that `unknown_columns` does not query."""
    if table.spec.is_listing:
        return []
    queried = {column.header for column in _unknown_columns_in(table)}
    headers = [header for header in _unused_headers(table) if header not in queried]
    return [header for header in headers if not (fold(header) in table.spec.harmless or _COMMENT.search(fold(header)))]


def _follows_the_product(values: pd.Series, rows: pd.DataFrame) -> bool:
    return any(follows_from(values, rows[name]) for name in _PRODUCT_COLUMNS if name in rows)


def unknown_columns(result: StudyResult) -> Observations:
    """Query, once for all of them, the unknown columns that mark a minority of rows or separate test from reference."""
    columns = [column for table in _data_tables(result) for column in _unknown_columns_in(table)]
    if columns:
        yield UNKNOWN_COLUMNS.query(found=[f"{column.table}.{column.header}" for column in columns], columns=columns)


DATA_CHECKS = (second_candidates, unknown_columns)

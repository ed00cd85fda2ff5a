"""A study's individual data as CSV and SAS transport files, with their data definition document."""

import datetime
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from be_lib.datasets.transport import RULES, Field, fields_of, renamed, transport_file
from be_lib.render.csv_files import dataset_csv
from be_lib.render.document import PageInfo
from be_lib.render.rendering import Rendering
from be_lib.report.blocks import SIMULATED_NOTICE, Block, Heading, Paragraph, Row, Table, Title, numbers, texts
from be_lib.studies.core.dataset import Dataset

_TITLE = "Data definitions"


def _variable_row(field: Field) -> Row:
    codes = "; ".join(f"{code} = {text}" for code, text in field.codes.items())
    return field.name, field.source, "Number" if field.is_number else "Text", field.label, codes


def _definitions(datasets: Sequence[tuple[Dataset, list[Field]]], page: PageInfo, *, with_csv: bool) -> Iterator[Block]:
    notice = SIMULATED_NOTICE if page.simulated else ""
    yield Title(_TITLE, page.title, [("Study", page.study), ("Version", f"{page.version}, {page.date}")], notice)
    yield Heading("Files", 1)
    in_csv = " The same rows are in tables/data-<name>.csv." if with_csv else ""
    yield Paragraph(f"Each file is SAS transport version 5 and holds one dataset of the same name.{in_csv}")
    rows = [[f"{dataset.name}.xpt", dataset.label, str(len(dataset.frame))] for dataset, _ in datasets]
    yield Table("files", "Datasets", [*texts("File", "Content"), *numbers("Rows")], rows)
    yield Heading("How values are held", 1)
    yield from map(Paragraph, RULES)
    yield Heading("Variables", 1)
    files_by_variables: dict[tuple[Row, ...], list[str]] = {}
    for dataset, fields in datasets:
        files_by_variables.setdefault(tuple(map(_variable_row, fields)), []).append(f"{dataset.name}.xpt")
    columns = texts("Variable", "Name in CSV" if with_csv else "Full name", "Type", "Label", "Codes")
    for variables, files in files_by_variables.items():
        yield Table("variables", ", ".join(files), columns, variables)


def data_files(
    datasets: Sequence[Dataset], page: PageInfo, templates: Mapping[str, bytes], *, with_csv: bool = True
) -> dict[str, bytes]:
    if not datasets:
        return {}
    files = {}
    described = []
    # With observed data, a clinical study's modified datasets are its raw ones, so their records are written once.
    written: dict[int, tuple[list[Field], bytes, bytes]] = {}
    for dataset in datasets:
        if id(dataset.frame) not in written:
            fields = list(fields_of(dataset))
            transport = transport_file(dataset, fields, datetime.date.fromisoformat(page.date))
            written[id(dataset.frame)] = fields, transport, dataset_csv(dataset) if with_csv else b""
        fields, transport, csv = written[id(dataset.frame)]
        if with_csv:
            files[f"tables/data-{dataset.name}.csv"] = csv
        files[f"datasets/{dataset.name}.xpt"] = renamed(transport, dataset)
        described.append((dataset, fields))
    define = Rendering.of_blocks(
        _definitions(described, page, with_csv=with_csv), replace(page, title=_TITLE), templates
    )
    return files | {"datasets/define.pdf": define.pdf()}

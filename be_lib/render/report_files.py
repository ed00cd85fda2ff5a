"""An executed notebook as the report in each of its formats."""

from concurrent.futures import ThreadPoolExecutor

from be_lib.render.csv_files import table_csv
from be_lib.render.rendering import Rendering
from be_lib.render.word.pictures import Pictures
from be_lib.render.word.report import whole_report
from be_lib.render.word.summary_tables import summary_tables


def report_files(rendering: Rendering, pictures: Pictures) -> dict[str, bytes]:
    """Typst sets the PDF and draws Word's pictures without Python, which meanwhile writes the rest."""
    document = rendering.document
    with ThreadPoolExecutor(2) as helpers:
        typesetting, figures = helpers.submit(rendering.typesetting()), helpers.submit(pictures.of, document)
        return {
            **{f"tables/{table['id']}.csv": table_csv(table) for table in document.tables if table["style"] != "form"},
            "report.html": rendering.html(),
            "summary-tables.docx": summary_tables(document),
            "report.docx": whole_report(document, figures.result()),
            "report.pdf": typesetting.result(),
        }

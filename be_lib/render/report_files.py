"""An executed notebook as the report in each of its formats."""

from concurrent.futures import Executor

from be_lib.render.csv_files import table_csv
from be_lib.render.rendering import Rendering
from be_lib.render.word.report import whole_report
from be_lib.render.word.summary_tables import summary_tables


def report_files(rendering: Rendering, helper: Executor) -> dict[str, bytes]:
    """`helper` typesets the PDF while the others are written."""
    typesetting = helper.submit(rendering.pdf)
    tables = [table for table in rendering.document.tables if table["style"] != "form"]
    return {
        **{f"tables/{table['id']}.csv": table_csv(table) for table in tables},
        "report.html": rendering.html(),
        "report.docx": whole_report(rendering.document),
        "summary-tables.docx": summary_tables(rendering.document),
        "report.pdf": typesetting.result(),
    }

"""nbconvert and the Jinja templates: from an executed notebook to HTML and PDF."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import partial

import nbformat
from jinja2 import Environment, FunctionLoader, Undefined
from nbconvert.exporters.templateexporter import TemplateExporter
from nbformat import NotebookNode

from be_lib.common.compiled_templates import CompiledTemplates
from be_lib.render import pdf
from be_lib.render.cell_outputs import notebook_blocks, with_prose_parsed
from be_lib.render.document import Document, PageInfo, assemble
from be_lib.render.fonts import font_list
from be_lib.render.table_layout import header_rows, row_padding
from be_lib.render.typography import Typography
from be_lib.render.typst_source import Code, literal
from be_lib.report.blocks import Block, JsonBlock, as_json
from be_lib.report.subscripts import END, START
from be_lib.report.templating import IN_MEMORY, faults_located


class _NotToBePrinted(Undefined):
    """An undefined name that is an error to print. Templates may still test for what only some blocks have."""

    __str__ = __iter__ = Undefined._fail_with_undefined_error


class _Exporter(TemplateExporter):
    """An exporter that uses only the templates given to it, never Jupyter's, and escapes by default."""

    def __init__(self, templates: Mapping[str, bytes], name: str) -> None:
        def source(file: str) -> tuple[str, str, None] | None:
            if file not in templates:
                return None
            return templates[file].decode("utf-8-sig", "replace"), IN_MEMORY + file, None

        is_html = ".html" in name
        self._given_environment = Environment(
            loader=FunctionLoader(source),
            undefined=_NotToBePrinted,
            autoescape=is_html,
            finalize=None if is_html else literal,
            bytecode_cache=CompiledTemplates("html" if is_html else "typst"),
            trim_blocks=True,
            lstrip_blocks=True,
        )
        self._given_environment.filters.update(row_padding=row_padding, header_rows=header_rows, typst_code=Code)
        super().__init__(template_file=name, template_paths=[], default_preprocessors=[])  # type: ignore[no-untyped-call]

    @property
    def environment(self) -> Environment:
        return self._given_environment


class _Uncopied(list[JsonBlock]):
    """A list that nbconvert will not copy. A report's blocks are megabytes that nothing changes."""

    def __deepcopy__(self, memo: object) -> "_Uncopied":
        return self


@dataclass(frozen=True)
class Rendering:
    """One document in each of its formats."""

    notebook: NotebookNode
    document: Document
    templates: Mapping[str, bytes]

    @classmethod
    def of_notebook(
        cls,
        notebook: NotebookNode,
        page: PageInfo,
        templates: Mapping[str, bytes],
        typography: Typography | None = None,
    ) -> "Rendering":
        return cls(notebook, assemble(notebook_blocks(notebook), page, typography), templates)

    @classmethod
    def of_blocks(cls, blocks: Iterable[Block], page: PageInfo, templates: Mapping[str, bytes]) -> "Rendering":
        return cls(nbformat.v4.new_notebook(), assemble(list(with_prose_parsed(map(as_json, blocks))), page), templates)

    def _export(self, template: str, blocks: list[JsonBlock], **further: object) -> str:
        resources = {
            "blocks": _Uncopied(blocks),
            "page": asdict(self.document.page),
            "contents": self.document.contents,
        }
        with faults_located(template):
            text, _ = _Exporter(self.templates, template).from_notebook_node(self.notebook, resources | further)
        return text

    def html(self) -> bytes:
        return (
            self._export("report.html.j2", self.document.blocks).replace(START, "<sub>").replace(END, "</sub>").encode()
        )

    def pdf(self) -> bytes:
        return self.typesetting()()

    def typesetting(self) -> Callable[[], bytes]:
        """Write the Typst source, and return the function that compiles it, which may run in another thread."""
        blocks, images = pdf.paper_blocks(self.document)
        source = self._export("report.typ.j2", blocks, fonts=font_list(self.document.page.font))
        modules = {name: data for name, data in self.templates.items() if name.endswith(".typ") and "/" not in name}
        return partial(pdf.compile_pdf, source, modules | images, self.document)

"""From Typst source to a PDF that follows FDA's specifications."""

import base64
import datetime
import io
import re
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pikepdf
import typst

from be_lib.common.errors import BeReportError
from be_lib.common.paths import write_file
from be_lib.render.document import Document
from be_lib.render.fonts import DEFAULT_FONT, fonts_for
from be_lib.render.table_layout import paper_tables, turn_openings
from be_lib.report.blocks import JsonBlock

_NARROW_FONTS = ("libertinus serif", "times new roman", "liberation serif")


def image_file(source: str, files: dict[str, bytes], font: str | None) -> str:
    """Add the picture in a data URI to `files`, and return its name there."""
    header, _, encoded = source.partition(",")
    data = base64.b64decode(encoded)
    suffix = header.removeprefix("data:image/").split(";")[0].split("+")[0]
    if suffix == "svg" and font and re.fullmatch(r"[\w .-]+", font):
        data = data.replace(f"'{DEFAULT_FONT}'".encode(), f"'{font}', '{DEFAULT_FONT}'".encode())
    name = f"image-{len(files)}.{suffix if suffix.isalpha() else 'bin'}"
    files[name] = data
    return name


def paper_blocks(document: Document) -> tuple[list[JsonBlock], dict[str, bytes]]:
    """Return the blocks with tables fitted and pages turned, and the image files that they name."""
    font = document.page.font
    files: dict[str, bytes] = {}
    blocks: list[JsonBlock] = []
    scale = 1.0 if (font or DEFAULT_FONT).casefold() in _NARROW_FONTS else 1.28
    for block in document.blocks:
        if block["kind"] == "table":
            blocks += paper_tables(block, scale)
        else:
            images = {key: image_file(block[key], files, font) for key in ("source", "logo") if block.get(key)}
            blocks.append(block | images | {"landscape": False})
    turn_openings(blocks)
    # A short line under a heading stays on the page of the table or figure that it introduces.
    for before, block, following in zip(blocks, blocks[1:], blocks[2:], strict=False):
        introduces = before["kind"] == "heading" and following["kind"] in ("table", "figure", "heading")
        block["sticky"] = introduces and len(block.get("text", "")) < 400
    return blocks, files


def _for_reviewers(data: bytes) -> bytes:
    """Make a PDF open with its bookmarks, load quickly, and link to other reports by relative paths."""
    with pikepdf.open(io.BytesIO(data)) as pdf:
        pdf.Root.PageMode = pikepdf.Name.UseOutlines
        for page in pdf.pages:
            for link in page.obj.get("/Annots", pikepdf.Array()).as_list():
                target = str(link.A.get("/URI", "")) if "/A" in link else ""
                if target.startswith("studies/") and target.endswith(".pdf"):
                    link.A = pikepdf.Dictionary(S=pikepdf.Name.GoToR, F=target, D=[0, pikepdf.Name.Fit], NewWindow=True)
        buffer = io.BytesIO()
        pdf.save(buffer, deterministic_id=True, linearize=True, fix_metadata_version=False)
    return buffer.getvalue()


def typeset(source: str, files: Mapping[str, bytes], font: str | None, **options: Any) -> bytes:
    """Compile Typst source. Its files go through a folder, since Typst takes only text from memory."""
    files = {**files, "main.typ": source.encode()}
    with tempfile.TemporaryDirectory(prefix="be-report-", ignore_cleanup_errors=True) as folder:
        for name, data in files.items():
            write_file(Path(folder) / name, data)
        compiler = typst.Compiler(Path(folder) / "main.typ", root=Path(folder), font_paths=fonts_for(files, font))
        try:
            made = compiler.compile(**options)
        except typst.TypstError as error:
            raise BeReportError(f"The PDF could not be typeset: {error.diagnostic or error.message}") from None
    assert isinstance(made, bytes)
    return made


def compile_pdf(source: str, files: Mapping[str, bytes], document: Document) -> bytes:
    timestamp = datetime.datetime.fromisoformat(document.page.date).replace(tzinfo=datetime.UTC)
    # Tags would make a long listing's PDF some twenty times larger.
    options = {"format": "pdf", "pdf_standards": ["1.7"], "timestamp": timestamp, "pdf_tags": False}
    return _for_reviewers(typeset(source, files, document.page.font, **options))

"""The characters of a report that print as boxes, and where they stand."""

import base64
import json
from collections.abc import Iterator
from dataclasses import asdict

from be_lib.render.document import Document
from be_lib.render.fonts import without_glyph

_SVG = "data:image/svg+xml;base64,"


def _texts(document: Document) -> Iterator[tuple[str, str]]:
    """Each with its place."""
    yield "the page header", json.dumps(asdict(document.page), ensure_ascii=False)
    section = "page 1"
    for block in document.blocks:
        section = block["name"] if block["kind"] == "heading" else section
        source = block.get("source", "")
        drawn = base64.b64decode(source.removeprefix(_SVG)).decode(errors="ignore") if source.startswith(_SVG) else ""
        text = json.dumps(block | {"source": drawn, "logo": None}, ensure_ascii=False, default=str)
        yield block["name"] if block.get("label") else section, text


def missing_characters(document: Document) -> dict[str, list[str]]:
    places = [(place, set(text)) for place, text in _texts(document) if not text.isascii()]
    beyond_ours = without_glyph((c for _, characters in places for c in characters), system=False)
    missing = without_glyph(beyond_ours, system=True, font=document.page.font)
    return {c: list(dict.fromkeys(place for place, characters in places if c in characters)) for c in missing}

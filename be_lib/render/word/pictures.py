"""Figures as pixels, which every version of Word shows alike."""

import hashlib

from be_lib.render.document import Document
from be_lib.render.pdf import image_file, typeset

_PIXELS_PER_INCH = 150


class Pictures:
    """Each is drawn once, so a figure may be drawn before its document exists."""

    def __init__(self, font: str | None) -> None:
        self._font, self._drawn = font, dict[tuple[bytes, float], bytes]()

    def draw(self, source: str, width: float) -> bytes:
        """`source` is a data URI, and `width` is in points."""
        key = hashlib.sha256(source.encode()).digest(), width
        if key not in self._drawn:
            files: dict[str, bytes] = {}
            image = f'#image("{image_file(source, files, self._font)}", width: {width:.2f}pt)'
            page = f"#set page(width: auto, height: auto, margin: 0pt)\n{image}"
            self._drawn[key] = typeset(page, files, self._font, format="png", ppi=_PIXELS_PER_INCH)
        return self._drawn[key]

    def of(self, document: Document) -> list[bytes]:
        return [self.draw(block["source"], block["width"]) for block in document.blocks if block["kind"] == "figure"]

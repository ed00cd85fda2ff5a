"""The fonts that the PDF is set in, and the characters that none of them has."""

import io
from collections.abc import Iterable, Mapping
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import pikepdf
import typst

from be_lib.render.typst_source import literal

DEFAULT_FONT = "Libertinus Serif"
_FALLBACK_FONTS = (DEFAULT_FONT, "STIXGeneral", "DejaVu Sans")
_FONT_OF_BOXES = "LastResort"
"""matplotlib ships it, and it has a box for every character."""
_NO_GLYPH = rb"(\000\000)"


@cache
def available_fonts(*, system: bool) -> typst.Fonts:
    """Return the shipped fonts, with the system's if asked. Without those, the PDF is the same on every machine."""
    spec = find_spec("matplotlib")
    folder = Path(str(spec and spec.origin)).parent / "mpl-data" / "fonts" / "ttf"
    return typst.Fonts(include_system_fonts=system, font_paths=[str(folder)])


def has_font(name: str) -> bool:
    return name.casefold() in (family.casefold() for family in available_fonts(system=True).families())


def font_list(user_font: str | None) -> list[str]:
    return [*filter(None, [user_font]), *_FALLBACK_FONTS]


def _shows_a_box(page: pikepdf.Page) -> bool:
    fonts = page.resources.get("/Font", pikepdf.Dictionary()).as_dict().values()
    uses_font_of_boxes = any(_FONT_OF_BOXES in str(font.get("/BaseFont")) for font in fonts)
    return uses_font_of_boxes or _NO_GLYPH in page.Contents.read_bytes()


def without_glyph(text: Iterable[str], *, system: bool, font: str | None = None) -> str:
    """Return the characters that no font has.

    Typst prints a box and says nothing, so each character is set on a separate page, which is then examined.
    """
    characters = sorted(c for c in set(text) if not c.isascii() and not c.isspace())
    if not characters:
        return ""
    pages = "\n#pagebreak()\n".join(f"#{literal(character)}" for character in characters)
    source = f"#set text(font: {literal(font_list(font))})\n{pages}".encode()
    data = typst.Compiler(source, font_paths=available_fonts(system=system)).compile(format="pdf", pdf_tags=False)
    assert isinstance(data, bytes)
    with pikepdf.open(io.BytesIO(data)) as pdf:
        return "".join(c for c, page in zip(characters, pdf.pages, strict=True) if _shows_a_box(page))


@cache
def _are_all_shipped(characters: frozenset[str]) -> bool:
    return not without_glyph(characters, system=False)


def fonts_for(files: Mapping[str, bytes], user_font: str | None) -> typst.Fonts:
    """Return the shipped fonts, with the system's only if these Typst sources and figures need them."""
    texts = (data.decode(errors="ignore") for name, data in files.items() if name.endswith((".svg", ".typ")))
    characters = frozenset(c for text in texts if not text.isascii() for c in set(text) if not c.isascii())
    return available_fonts(system=bool(user_font) or not _are_all_shipped(characters))

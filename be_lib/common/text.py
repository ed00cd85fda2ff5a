"""Bytes to text, and the tidying that every piece of users' text gets."""

import codecs
import re
import unicodedata
from functools import lru_cache

from be_lib.common.limits import UnreadableError

READ_AS_WESTERN = "Not UTF-8, so read as Windows-1252."
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Western text has its accents one or two at a time. A longer run is another alphabet, and the pairs are UTF-8's.
_NOT_WESTERN = re.compile(rb"[\x80-\x9f\xa1-\xff]{4}|[\xc0-\xff]{3}|[\xc2\xc3][\xa1-\xbf]|(?:\x83[\x40-\x7e]){2}")
_BINARY = re.compile(rb"[\x00-\x08\x0e-\x19]")
_NOT_TEXT = (
    "this is a binary file, and not text, a workbook or a SAS dataset. If your company's software encrypts documents, "
    "save a copy without that protection"
)
_DECIMAL_ZEROS = re.compile(r"^(-?[0-9]+)[.,]0{1,2}$")
_MINUS_SIGN = re.compile(r"(?:^|(?<=[(\[,/]))\s*[-\u2010-\u2014\u2212]|[-\u2010-\u2014\u2212]\s*(?=[)\],]|$)")
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_INVISIBLE = re.compile("[\u200b\u2060\ufeff\u00ad\u200e\u200f]")
# No output format can carry these.
_CONTROL = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    head = data[:2000]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        # In UTF-16 only every other byte is zero. A binary file has its zeros in runs.
        if head[offset::2].count(0) > len(head) / 4 > 2 * head[1 - offset :: 2].count(0):
            return encoding
    return None


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """Return the text, and a note if the encoding had to be inferred."""
    chosen, note = encoding or _marked_encoding(data), None
    try:
        try:
            text = data.decode(chosen or "utf-8")
        except UnicodeDecodeError:
            if chosen:
                raise
            if _NOT_WESTERN.search(data):
                raise
            text, note = data.decode("cp1252"), READ_AS_WESTERN
    except LookupError:
        raise UnreadableError(f"{encoding!r} is not a known text encoding") from None
    except UnicodeError as error:
        if not chosen and _BINARY.search(data[:4000]):
            raise UnreadableError(_NOT_TEXT) from None
        row = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
        cause = (
            f"this is not {chosen or 'UTF-8 or Windows-1252'} text; save it as UTF-8, or name a data file's code "
            "page, such as `encoding: cp1251`"
        )
        raise UnreadableError(cause, row) from None
    if "\x00" in text:
        raise UnreadableError(_NOT_TEXT)
    return text.removeprefix("\ufeff").removesuffix("\x1a"), note


def printable(text: str) -> str:
    return _CONTROL.sub(" ", text)


@lru_cache(maxsize=100_000)
def tidy(text: str) -> str:
    """Return the text without stray, doubled, non-breaking or invisible spaces."""
    return " ".join(printable(_INVISIBLE.sub("", unicodedata.normalize("NFC", text))).split())


def narrow(text: str) -> str:
    """Return digits and brackets typed on an East Asian keyboard as their ASCII forms."""
    return text if text.isascii() else text.translate(_FULL_WIDTH)


@lru_cache(maxsize=10_000)
def fold(text: str) -> str:
    """Return a name's letters and digits alone, so that `Batch_No.` and `batch no` are one name."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold().replace("∞", "inf")))


def analyte_key(name: str) -> str:
    """Return a name's letters, digits and signs, so that (+)-x, (-)-x and x are three analytes. A hyphen is no sign."""
    signed = _MINUS_SIGN.sub("minus", narrow(name).replace("±", "+/-"))
    return fold(signed.replace("+", "plus"))


def without_decimal_zeros(text: str) -> str:
    """Return 1 for "1.0", as pandas and SAS write a whole number. Any other text, such as "1.10", is unchanged."""
    return _DECIMAL_ZEROS.sub(r"\1", text)


def as_code(text: str) -> str:
    """Return the form in which two codes are compared: without regard to case, and with 1.0 the same as 1."""
    return without_decimal_zeros(text).casefold()


def natural_key(text: str) -> tuple[list[tuple[int, str]], str]:
    """Return a key that sorts subject 2 before subject 10, and keeps 010 and 10 apart."""
    parts = re.split("([0-9]+)", text)
    return [(len(part.lstrip("0")), part.lstrip("0")) if i % 2 else (0, part) for i, part in enumerate(parts)], text

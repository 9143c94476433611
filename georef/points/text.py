"""Text files as people and spreadsheets save them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from georef.errors import GeorefError, warn

MAX_BYTES = 100_000_000

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19]")


def _marked_encoding(start: bytes) -> str | None:
    """The encoding shown by a byte-order mark, or by the zero bytes of unmarked UTF-16."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:512:2], start[1:512:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    return None


def _read(path: Path, most: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(most)
    except OSError as error:
        raise GeorefError(f"cannot read {path}: {error.strerror}; check the path") from error


def opening_text(path: Path) -> str | None:
    """Enough of a file to recognise its format, or None if it is not text."""
    start = _read(path, 65536)
    text = start.decode(_marked_encoding(start) or "utf-8", errors="replace")
    # A stray one does not make a table an image, nor does a header of text make an image a table.
    binary = len(_CONTROL_CHARACTERS.findall(text)) > 3 + len(text) / 500
    return None if binary else text


def read_text(path: Path) -> str:
    """The whole file, with every kind of line end turned into a line feed."""
    data = _read(path, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise GeorefError(
            f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB; is it the right file?"
        )
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise GeorefError(f"{path} is damaged at byte {error.start}; save it again as UTF-8") from error
        text = data.decode("utf-8", errors="replace")
        if text.count("\ufffd") < len(re.findall(r"[^\x00-\x7f\ufffd]", text)):
            warn(f"{path} has a stray byte at position {error.start}, which was replaced")
            return _tidied(text)
        # Cyrillic words are runs of high bytes; western accents stand alone among ASCII letters.
        page = 1251 if re.search(rb"[\xc0-\xff]{3}", data) else 1252
        text = data.decode(f"cp{page}", errors="replace")
        warn(f"{path} is not UTF-8 and was read as Windows-{page}; if names look wrong, save it as UTF-8")
    return _tidied(text)


def _tidied(text: str) -> str:
    return re.sub(r"\r+\n|\r", "\n", text).lstrip("\ufeff").rstrip("\x1a")

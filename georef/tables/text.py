"""Reading text files in whatever encoding people and spreadsheets save them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from georef.errors import GeorefError, warn
from georef.tables import xlsx

_MAX_LINES = 2000
# Besides 0xC0 to 0xFF: Ukrainian and Russian Ґ Ё Є Ї І і ґ ё є ї.
_HIGH = rb"\xa5\xa8\xaa\xaf\xb2-\xb4\xb8\xbf-\xff"
_WORD = re.compile(rb"[A-Za-z%s]{1,40}" % _HIGH)
_LONE_WESTERN = "àåÅéèøØ×´²³".encode("cp1252")
# Usual and rare letters. Any other speaks against the code page.
_LETTERS = {1252: ("éèàáíóúñçäöüßåøæãõêôœ", "âîûëïìòùýðþ"), 1257: ("āēīūšžėäöüõņļéóåßł", "čąųķģęįśćńżź")}
_VOWELS = frozenset("aeiouyàáâãäåæèéêëìíîïòóôõöøùúûüýāēīūėąųęį")
_NOT_BALTIC = re.compile(r"[qwx]|ch|th|ou|eau|ll|tt|ss|nn|rr|[^aeiousāēīūėąųęįš]$")

MAX_BYTES = 100_000_000

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19]")


def is_workbook(path: Path) -> bool:
    """Return whether the content is that of an Excel workbook (.xlsx), which `read_text` reads as a table."""
    return path.is_file() and _read_bytes(path, 4) == _ZIP and xlsx.holds_workbook(path)


def opening_text(path: Path) -> str | None:
    """Return enough of a file's start to recognise its format, or None if it is not text."""
    start = _read_bytes(path, 65536)
    text = start.decode(unicode_encoding(start) or "utf-8", errors="replace")
    # A table may have a few stray control characters, and an image may have a header of text.
    binary = len(_CONTROL_CHARACTERS.findall(text)) > 3 + len(text) / 500
    return None if binary or start.startswith(_ZIP) else text


def read_text(path: Path) -> str:
    """Return a file's text, with line feeds as line ends. Raises GeorefError if it cannot be read.

    For an Excel workbook, return one sheet as tab-separated text, with one line per row.
    """
    data = _read_bytes(path, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise GeorefError(
            f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB; is it the right file?"
        )
    if data.startswith(_ZIP):
        return xlsx.sheet_text(path, data, MAX_BYTES)
    if data.startswith(_OLD_OFFICE):
        raise GeorefError(
            f"{path} is an old (.xls) or password-protected Office file; save it as plain .xlsx or CSV"
        )
    encoding = unicode_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding and encoding != "utf-8-sig":
            raise GeorefError(f"{path} is damaged at byte {error.start}; save it again as UTF-8") from error
        text = data.decode("utf-8", errors="replace")
        stray = text.count("\ufffd")
        if encoding or 2 * stray < len(text) - len(text.encode("ascii", errors="ignore")):
            line = data.count(b"\n", 0, error.start) + 1
            warn(f"{path}, line {line}: a stray byte, which is not UTF-8, was replaced")
        else:
            text = _decode_legacy(path, data)
    return with_line_feeds(text)


def with_line_feeds(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a\x00")


def _read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(limit)
    except OSError as error:
        raise GeorefError(f"cannot read {path}: {error.strerror}; check the path") from error


def unicode_encoding(start: bytes) -> str | None:
    """Return the encoding shown by a byte-order mark or by the zero bytes of UTF-16, or else None."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if start.startswith(mark):
            return encoding
    even, odd = start[0:512:2], start[1:512:2]
    for encoding, high, low in (("utf-16-le", odd, even), ("utf-16-be", even, odd)):
        if high.count(0) > len(high) / 2 and 0 not in low:
            return encoding
    return None


def _decode_legacy(path: Path, data: bytes) -> str:
    """Decode in the likeliest of Windows-1251, 1252 and 1257. Warn unless all three give the same text."""
    lines = []
    for number, line in enumerate(data.splitlines(), start=1):
        if not line.isascii():
            lines.append((number, line[:1000]))
            if len(lines) == _MAX_LINES:
                break
    page = _likeliest_code_page(b"\n".join(line for _, line in lines))
    for number, line in lines:
        for word in re.split(rb"[,;\t |]", line):
            readings = {other: word.decode(f"cp{other}", errors="replace") for other in (1251, 1252, 1257)}
            if len(set(readings.values())) > 1:
                warn(
                    f"{path} is not UTF-8 and was read as Windows-{page}, which gives "
                    f"'{readings[page][:40]}' in line {number}; if that is wrong, save the file as UTF-8"
                )
                return data.decode(f"cp{page}", errors="replace")
    return data.decode(f"cp{page}", errors="replace")


def _likeliest_code_page(sample: bytes) -> int:
    words = {word for word in _WORD.findall(sample) if not word.isascii()}
    cyrillic, latin = float(b"\xb9" in sample), 0.0  # №
    for word in words:
        high = sum(byte > 127 for byte in word)
        if len(word) == 1:
            cyrillic += 0.0 if word in _LONE_WESTERN else 0.5
        elif high == len(word) or high > 3 * (len(word) - high):  # a Latin i or c slips into Cyrillic words
            cyrillic += high
        else:
            latin += high
    if cyrillic > latin:
        return 1251
    return max(_LETTERS, key=lambda page: sum(_plausibility(word, page) for word in words))


def _plausibility(word: bytes, page: int) -> float:
    """Return a score for how much the word looks like a real one in this code page."""
    text = word.decode(f"cp{page}", errors="replace").lower()
    usual, rare = _LETTERS[page]
    score = 0.0
    for index, letter in enumerate(text):
        if not letter.isascii():
            score += 2 if letter in usual else 1 if letter in rare else -2
            beside_vowel = not _VOWELS.isdisjoint(
                text[max(index - 1, 0) : index] + text[index + 1 : index + 2]
            )
            if beside_vowel == (letter in _VOWELS):  # vowels and consonants tend to alternate
                score -= 0.5 if beside_vowel and index else 1.5
    if page == 1257 and _NOT_BALTIC.search(text) and text != word.decode("cp1252", errors="replace").lower():
        score -= 1.5
    return score

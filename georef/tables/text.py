"""Reading text files in whatever encoding people and spreadsheets save them."""

from __future__ import annotations

import codecs
import re
from pathlib import Path

from georef.errors import GeorefError, warn
from georef.tables import xlsx as workbook

_MOST_LINES = 2000
# Besides 0xC0 to 0xFF: Ukrainian and Russian Ґ Ё Є Ї І і ґ ё є ї.
_HIGH = rb"\xa5\xa8\xaa\xaf\xb2-\xb4\xb8\xbf-\xff"
_WORD = re.compile(rb"[A-Za-z%s]{1,40}" % _HIGH)
_LONE_WESTERN = "àåÅéèøØ×´²³".encode("cp1252")
# Usual and rare letters. Any other speaks against the code page.
_LETTERS = {
    1252: ("éèàáíóúñçäöüßåøæãõêôœ", "âîûëïìòùýðþ"),
    1257: ("āēīūšžėäöüõņļéóåßł", "čąųķģęįśćńżź"),
}
_VOWELS = frozenset("aeiouyàáâãäåæèéêëìíîïòóôõöøùúûüýāēīūėąųęį")
_NOT_BALTIC = re.compile(r"[qwx]|ch|th|ou|eau|ll|tt|ss|nn|rr|[^aeiousāēīūėąųęįš]$")

MAX_BYTES = 100_000_000

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0e-\x19]")


def decode_legacy(path: Path, data: bytes) -> str:
    """Decode in the likeliest code page, and say so unless all three give the same text."""
    lines = []
    for number, line in enumerate(data.splitlines(), start=1):
        if not line.isascii():
            lines.append((number, line[:1000]))
            if len(lines) == _MOST_LINES:
                break
    page = _likeliest(b"\n".join(line for _, line in lines))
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


def _likeliest(sample: bytes) -> int:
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
    text = word.decode(f"cp{page}", errors="replace").lower()
    usual, rare = _LETTERS[page]
    score = 0.0
    for place, letter in enumerate(text):
        if not letter.isascii():
            score += 2 if letter in usual else 1 if letter in rare else -2
            beside_vowel = not _VOWELS.isdisjoint(
                text[max(place - 1, 0) : place] + text[place + 1 : place + 2]
            )
            if beside_vowel == (letter in _VOWELS):  # vowels and consonants tend to alternate
                score -= 0.5 if beside_vowel and place else 1.5
    if page == 1257 and _NOT_BALTIC.search(text) and text != word.decode("cp1252", errors="replace").lower():
        score -= 1.5
    return score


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


def is_workbook(path: Path) -> bool:
    """Whether the content is that of an Excel workbook (.xlsx), which `read_text` reads as a table."""
    return path.is_file() and _read(path, 4) == _ZIP and workbook.holds_workbook(path)


def opening_text(path: Path) -> str | None:
    """Enough of a file to recognise its format, or None if it is not text."""
    start = _read(path, 65536)
    text = start.decode(_marked_encoding(start) or "utf-8", errors="replace")
    # A stray one does not make a table an image, nor does a header of text make an image a table.
    binary = len(_CONTROL_CHARACTERS.findall(text)) > 3 + len(text) / 500
    return None if binary or start.startswith(_ZIP) else text


def read_text(path: Path) -> str:
    """The whole file, with every kind of line end turned into a line feed.

    Of an Excel workbook, one sheet as tab-separated text, a line to each row.
    """
    data = _read(path, MAX_BYTES + 1)
    if len(data) > MAX_BYTES:
        raise GeorefError(
            f"{path} is larger than the limit of {MAX_BYTES // 10**6} MB; is it the right file?"
        )
    if data.startswith(_ZIP):
        return workbook.sheet_text(path, data, MAX_BYTES)
    if data.startswith(_OLD_OFFICE):
        raise GeorefError(
            f"{path} is an old (.xls) or password-protected Office file; save it as plain .xlsx or CSV"
        )
    encoding = _marked_encoding(data)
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
            text = decode_legacy(path, data)
    return with_line_feeds(text)


def with_line_feeds(text: str) -> str:
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return text.lstrip("\ufeff").rstrip("\x1a\x00")

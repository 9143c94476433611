"""Telling Windows-1251, -1252 and -1257 apart. The choice changes names, never digits."""

from __future__ import annotations

import re
from pathlib import Path

from georef.errors import warn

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

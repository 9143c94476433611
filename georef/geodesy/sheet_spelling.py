"""From a sheet's name as typed, or a file's name, to its bare labels."""

from __future__ import annotations

import re
import unicodedata
from dataclasses import dataclass

from georef.errors import GeorefError, warn
from georef.geodesy.sheets import BANDS, MILLION, parse_scale

_LATIN = str.maketrans("АВСЕНІЈКМОРТХавсеніјкмортх", "ABCEHIJKMOPTXabcehijkmoptx")
_EXTENSIONS = re.compile(r"(\.(?![ivx]+(\.|$))([a-z]{3,4}\d?|jp2|j2k|gz))+$", re.IGNORECASE)
_SCALE = re.compile(r"(?<![^\W_])(0*(?:[235]00|100|50|25|10|5|2)k|0*1m)(?![^\W_])", re.IGNORECASE)
_SOUTH = re.compile(r"\(?\s*Ю\.?\s*П\b\.?\s*\)?", re.IGNORECASE)
_HEAD = re.compile(
    r"(?<![^\W_])(?:(?P<front>[IV][IVX]*(?:, ?[IVX]+)*)[-_ ]+)?(?P<side>[XSN][-_]?)?"
    r"(?P<band>[A-Z]|0(?=[-_ ]))(?P<gap>[-_ .]*)(?P<column>[0-9]{2}(?=[0-9]{3}(?![0-9]))|[0-9]+)",
    re.IGNORECASE,
)
# What people add to a file's name: v2, 300dpi, ed1984, or two letters that cannot both be labels, as in gk.
_REMARK = re.compile(
    r"[-_ .](v[0-9]+|[0-9]+[a-z]{3,}|[a-z]{2}[0-9]{2,}|[efhj-uwy][a-z]|[a-y][efhj-uwy])(?![a-z])",
    re.IGNORECASE,
)
_TOKEN = re.compile(r"([\W_]*)([0-9]+|[^\W0-9_]+)")


@dataclass(frozen=True)
class Spelling:
    """Attributes:
    band: bands of 4° between the equator and the south edge.
    pieces: the labels of each joined sheet. The first starts at the column; the others may start later.
    scale: if the spelling itself settles it.
    bracketed: whether the third label is in brackets, as at 1:5,000.
    """

    band: int
    pieces: list[list[str]]
    scale: int | None
    bracketed: bool
    is_file: bool


def latin(text: str) -> str:
    """With Cyrillic letters replaced by the Latin ones that look the same."""
    return text.translate(_LATIN)


def is_roman(label: str) -> bool:
    return re.fullmatch("[IVX]+", latin(label).upper()) is not None


def read_spelling(name: str, is_file: bool) -> Spelling:
    text = re.sub("[‐-―−]", "-", unicodedata.normalize("NFKC", name)).strip()
    text, extensions = _EXTENSIONS.subn("", text)
    is_file = is_file or extensions > 0
    if is_file:
        text = re.split(r"[/\\]", text)[-1]
        text, copies = re.subn(r" \([0-9]\)$", "", text)
        if copies:
            warn(f"the number in brackets in '{name}' is taken to mark a copy, not a sheet of 1:5,000")
    scale = parse_scale(hint[1]) if (hint := _SCALE.search(text)) else None
    text, south = _SOUTH.subn("", _SCALE.sub("", text))
    text = text.strip("-_ ")
    head, *repeats = _heads(text, is_file)
    letter = head["band"].upper().replace("0", "O")
    if letter not in BANDS:
        raise GeorefError(f"there is no band {letter}; bands run from A to V")
    if text[head.start("band")] in "Нн":
        warn(f"the Cyrillic Н in '{name}' is read as band H, which it looks like; for band N type a Latin N")
    band = BANDS.index(letter)
    tail = text[head.end() :]
    for repeat in reversed(repeats):  # as in T37-1,2,T38-1,2
        start, end = repeat.start() - head.end(), repeat.start("column") - head.end()
        if tail[:start].rstrip().endswith(",") and repeat["band"].upper() == letter:
            tail = tail[:start] + tail[end:]
        elif len(repeat["column"]) == 2 and tail[:start].endswith(("_", " ")):
            raise GeorefError("it seems to name two sheets; give the one that is meant")
    tokens = _labels(tail, is_file)
    pieces = _pieces(head["column"], tokens, band >= BANDS.index("P"), scale)
    if (
        is_file
        and len(pieces) == 1
        and re.search(r"-.*[_ .]\w{1,3}$", head["gap"] + "".join(map("".join, tokens)))
    ):
        warn(f"the '{tokens[-1][1]}' in '{name}' is read as a part of the sheet; if it is not, type the name")
    if head["front"]:
        first, *others = head["front"].replace(" ", "").split(",")
        pieces, scale = [[*pieces[0], first], *pieces[1:], *([other] for other in others)], 300_000
    if south or (head["side"] or "N")[0].upper() != "N":
        band = -band - 1
    return Spelling(band, pieces, scale, len(tokens) > 1 and "(" in tokens[1][0], is_file)


def _heads(text: str, is_file: bool) -> list[re.Match[str]]:
    """Where a band and a column stand. In a file's name 'v2' is not one."""
    heads = list(_HEAD.finditer(latin(text)))
    while is_file and heads and len(heads[0]["column"]) != 2 and heads[0]["gap"] != "-":
        heads.pop(0)
    if not heads or not (is_file or re.fullmatch(r"([^\W\d_]{4,}:? +)*", text[: heads[0].start()])):
        raise GeorefError("a name starts with a band's letter and a column's number, as in O-37-122")
    return heads


def _labels(tail: str, is_file: bool) -> list[tuple[str, str]]:
    """Each label with the marks before it, up to a title or a year."""
    tokens = []
    if is_file and (remark := _REMARK.search(tail)):
        tail = tail[: remark.start()]
    for marks, token in _TOKEN.findall(tail):
        is_word = token.isalpha() and len(token) > 2 and not is_roman(token)
        if (is_word or re.fullmatch("(19|20)[0-9]{2}", token)) and (is_file or " " in marks):
            break
        if token.isalpha() and len(token) == 2 and not is_roman(token) and token.lower() != "zh":
            tokens += [(marks, token[0]), ("", token[1])]  # as in K-38-24-Гв
        else:
            tokens.append((marks, token))
    return tokens


def _pieces(column: str, tokens: list[tuple[str, str]], joined: bool, scale: int | None) -> list[list[str]]:
    """Split at commas, and at what stands for them in the file names of joined sheets."""
    pieces = [[column]]
    hyphens = any("-" in marks for marks, _ in tokens)
    for index, (marks, token) in enumerate(tokens):
        before = pieces[-1][-1]
        follows = len(token) in (2, 3) and token.isdecimal() and before.lstrip("0") == str(int(token) - 1)
        stands_for_comma = scale == MILLION or (
            index > 0 and (follows or (is_roman(before) and is_roman(token)) or (marks == "_" and hyphens))
        )
        if "," in marks or "+" in marks or (joined and stands_for_comma):
            pieces.append([])
        pieces[-1].append(token)
    return pieces

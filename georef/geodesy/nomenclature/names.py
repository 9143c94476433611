"""Reading the name of a map sheet, in its many spellings."""

from __future__ import annotations

import os
import re
import unicodedata
from dataclasses import dataclass, replace
from itertools import product

from georef.errors import GeorefError, warn
from georef.geodesy.nomenclature.sheets import BANDS, DIVISIONS, MILLION, Sheet, label_scales, parse_scale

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

# What a Latin letter may stand for: by its sound, its looks, or its place in the alphabet.
_QUARTERS = {"a": "а", "b": "бв", "c": "в", "d": "г", "g": "г", "v": "в"}
_NINTHS = _QUARTERS | {"d": "гд", "e": "е", "zh": "ж", "z": "з", "i": "и"}
_MAX_LENGTH = 1000  # characters


@dataclass(frozen=True)
class _Spelling:
    """The parts of a sheet's name, before they are matched to a scale.

    Attributes:
        band: the number of 4° bands between the equator and the south edge.
        pieces: the labels of each joined sheet. The first starts at the column; the others may start later.
        scale: the scale's denominator, if the name itself states it.
        bracketed: whether the third label is in brackets, as at 1:5,000.
    """

    band: int
    pieces: list[list[str]]
    scale: int | None
    bracketed: bool
    is_file: bool


def parse_sheet(name: str | os.PathLike[str], scale: int | str | None = None) -> Sheet:
    """Return the sheet of the Soviet topographic series that has this name.

    Args:
        name: the sheet's name, or a file name that holds it.
        scale: settles a name in digits: O-37-12 is of 1:100,000 unless 200000 is given, when it is O-37-XII.

    Returns:
        The `Sheet`, with its `bounds`, `crs` and corners.

    Raises:
        GeorefError: if there is no such sheet, or the name is ambiguous.

    Examples:
        >>> georef.geodesy.parse_sheet("O-37").bounds
        (36.0, 56.0, 42.0, 60.0)
    """
    if not isinstance(name, str | os.PathLike):
        raise GeorefError(f"a sheet's name is text such as 'O-37-122', not {type(name).__name__}")
    text, wanted = os.fspath(name), None if scale is None else parse_scale(scale)
    try:
        if len(text) > _MAX_LENGTH:
            raise GeorefError("the name is far too long; give one such as O-37-122")
        spelling = _read_spelling(text, not isinstance(name, str))
        if wanted and spelling.scale not in (None, wanted):
            raise GeorefError(f"its name says 1:{spelling.scale:,}, not 1:{wanted:,}; leave the scale out")
        wanted = wanted or spelling.scale
        sheet = _resolve_sheet(spelling, wanted or _scale_of(spelling))
    except GeorefError as error:
        raise GeorefError(f"unknown sheet '{text[-120:]}': {error}") from None
    if wanted is None:
        _warn_of_other_scale(text, spelling, sheet)
    return sheet


def _to_latin(text: str) -> str:
    """Replace Cyrillic letters by the Latin ones that look the same."""
    return text.translate(_LATIN)


def _is_roman(label: str) -> bool:
    return re.fullmatch("[IVX]+", _to_latin(label).upper()) is not None


def _read_spelling(name: str, is_file: bool) -> _Spelling:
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
    head, *repeats = _find_band_and_column(text, is_file)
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
    tokens = _split_labels(tail, is_file)
    pieces = _split_joined(head["column"], tokens, band >= BANDS.index("P"), scale)
    after_band = head["gap"] + "".join(map("".join, tokens))
    if is_file and len(pieces) == 1 and re.search(r"-.*[_ .]\w{1,3}$", after_band):
        warn(f"the '{tokens[-1][1]}' in '{name}' is read as a part of the sheet; if it is not, type the name")
    if head["front"]:
        first, *others = head["front"].replace(" ", "").split(",")
        pieces, scale = [[*pieces[0], first], *pieces[1:], *([other] for other in others)], 300_000
    if south or (head["side"] or "N")[0].upper() != "N":
        band = -band - 1
    return _Spelling(band, pieces, scale, len(tokens) > 1 and "(" in tokens[1][0], is_file)


def _find_band_and_column(text: str, is_file: bool) -> list[re.Match[str]]:
    """Return the matches of a band and a column, such as O-37. In a file name, 'v2' is not one."""
    heads = list(_HEAD.finditer(_to_latin(text)))
    while is_file and heads and len(heads[0]["column"]) != 2 and heads[0]["gap"] != "-":
        heads.pop(0)
    if not heads or not (is_file or re.fullmatch(r"([^\W\d_]{4,}:? +)*", text[: heads[0].start()])):
        raise GeorefError("a name starts with a band's letter and a column's number, as in O-37-122")
    return heads


def _split_labels(tail: str, is_file: bool) -> list[tuple[str, str]]:
    """Return each label with the punctuation before it, up to a title or a year."""
    tokens = []
    if is_file and (remark := _REMARK.search(tail)):
        tail = tail[: remark.start()]
    for marks, token in _TOKEN.findall(tail):
        is_word = token.isalpha() and len(token) > 2 and not _is_roman(token)
        if (is_word or re.fullmatch("(19|20)[0-9]{2}", token)) and (is_file or " " in marks):
            break
        if token.isalpha() and len(token) == 2 and not _is_roman(token) and token.lower() != "zh":
            tokens += [(marks, token[0]), ("", token[1])]  # as in K-38-24-Гв
        else:
            tokens.append((marks, token))
    return tokens


def _split_joined(
    column: str, tokens: list[tuple[str, str]], joined: bool, scale: int | None
) -> list[list[str]]:
    """Split at commas, and at what stands for them in the file names of joined sheets."""
    pieces = [[column]]
    hyphens = any("-" in marks for marks, _ in tokens)
    for index, (marks, token) in enumerate(tokens):
        before = pieces[-1][-1]
        follows = len(token) in (2, 3) and token.isdecimal() and before.lstrip("0") == str(int(token) - 1)
        stands_for_comma = scale == MILLION or (
            index > 0 and (follows or (_is_roman(before) and _is_roman(token)) or (marks == "_" and hyphens))
        )
        if "," in marks or "+" in marks or (joined and stands_for_comma):
            pieces.append([])
        pieces[-1].append(token)
    return pieces


def _scale_of(spelling: _Spelling) -> int:
    labels = spelling.pieces[0][1:]
    if not labels:
        return MILLION
    if len(labels) == 1:
        return 100_000 if labels[0].isdecimal() else 200_000 if _is_roman(labels[0]) else 500_000
    is_plan = spelling.bracketed or (labels[1].isdecimal() and int(labels[1]) > 4)
    scales = (5_000, 2_000) if is_plan else (50_000, 25_000, 10_000)
    return scales[min(len(labels) - 2, len(scales) - 1)]


def _resolve_sheet(spelling: _Spelling, scale: int) -> Sheet:
    """Return the sheet, trying every reading of the labels: a neighbour shows that B in 'A,B' is Б."""
    levels = [MILLION, *label_scales(scale)]
    path = spelling.pieces[0]
    if len(path) != len(levels):
        raise GeorefError(
            f"a name at 1:{scale:,} has {len(levels)} labels after the band, not {len(path)}; check it"
        )
    if len(spelling.pieces) > 4:
        raise GeorefError("at most four sheets are joined; check the commas")
    singles = []
    for piece in spelling.pieces:
        path = [*path[: max(len(path) - len(piece), 0)], *piece]
        if len(path) > len(levels):
            raise GeorefError("the joined sheets are of different scales; check the commas")
        readings = product(*(_part_indices(label, level) for label, level in zip(path, levels, strict=True)))
        singles.append([_single_sheet(spelling.band, places, scale) for places in readings])
    sheets = [
        replace(first, span=len(singles))
        for first in singles[0]
        if all(replace(first, column=first.column + step) in each for step, each in enumerate(singles))
    ]
    if not sheets or (scale in (300_000, 5_000, 2_000) and _leaves_parent(sheets[0])):
        raise GeorefError("joined sheets follow each other from west to east in one row, as in P-52-23,24")
    return _choose_reading(sheets, spelling)


def _leaves_parent(sheet: Sheet) -> bool:
    """Return whether the part of the name that is written only once differs between joined sheets."""
    side = {300_000: 3, 5_000: 16, 2_000: 48}[sheet.scale]
    return sheet.column % side + sheet.span > side


def _choose_reading(sheets: list[Sheet], spelling: _Spelling) -> Sheet:
    if len(sheets) > 1:
        doubtful = {label for piece in spelling.pieces for label in piece} & {"b", "B", "d", "D"}
        if "B" in doubtful or (sheets[0].scale == 2_000 and doubtful != {"b"}):
            raise GeorefError(
                f"a Latin {min(doubtful)} is ambiguous, so it may be {' or '.join(map(str, sheets))}; "
                "type the Cyrillic letter, or its number in the alphabet"
            )
        warn(f"a Latin b is read as the second letter, which gives {sheets[0]}; for the third type v or 3")
    return sheets[0]


def _part_indices(label: str, scale: int) -> list[int]:
    """Return the parts of the parent sheet, counted from 0, that a label may mean."""
    labels = [str(number + 1) for number in range(60)] if scale == MILLION else DIVISIONS[scale].labels
    known = [each.lower() for each in labels]
    if label.isdecimal() and 1 <= int(label) <= len(labels):
        return [int(label) - 1]
    plain = (_to_latin(label) if _is_roman(label) else label).lower()
    meant = [plain] if plain in known else list((_NINTHS if scale == 2_000 else _QUARTERS).get(plain, ""))
    if not meant or meant[0] not in known:
        what = "columns" if scale == MILLION else f"sheets of 1:{scale:,}"
        raise GeorefError(f"{what} run from {labels[0]} to {labels[-1]}, and '{label}' is not one; check it")
    return [known.index(each) for each in meant]


def _single_sheet(band: int, places: tuple[int, ...], scale: int) -> Sheet:
    row, column = band, places[0]
    for place, level in zip(places[1:], label_scales(scale), strict=True):
        side = DIVISIONS[level].side
        row, column = row * side + side - 1 - place // side, column * side + place % side
    return Sheet(scale, row, column)


def _warn_of_other_scale(text: str, spelling: _Spelling, sheet: Sheet) -> None:
    """Warn if the label's length suggests another scale.

    Collections of scans write 1:100,000 with three digits, 1:200,000 with two and 1:500,000 with one.
    """
    label = spelling.pieces[0][-1]
    if sheet.scale != 100_000 or len(label) > 2 or not (spelling.is_file or label.startswith("0")):
        return
    other = 200_000 if len(label) == 2 else 500_000
    if int(label) <= len(DIVISIONS[other].labels):
        warn(
            f"'{text}' is read as {sheet} of 1:100,000, but files of 1:{other:,} are named so too; "
            f"for that sheet write {DIVISIONS[other].labels[int(label) - 1]} in place of {label}"
        )

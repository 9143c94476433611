"""From a name to its sheet."""

from __future__ import annotations

import os
from dataclasses import replace
from itertools import product

from georef.errors import GeorefError, warn
from georef.geodesy.sheet_spelling import Spelling, is_roman, latin, read_spelling
from georef.geodesy.sheets import DIVISIONS, MILLION, Sheet, lineage, parse_scale

# What a Latin letter may stand for: by its sound, its looks, or its place in the alphabet.
_QUARTERS = {"a": "а", "b": "бв", "c": "в", "d": "г", "g": "г", "v": "в"}
_NINTHS = _QUARTERS | {"d": "гд", "e": "е", "zh": "ж", "z": "з", "i": "и"}
_LONGEST = 1000  # characters


def parse_sheet(name: str | os.PathLike[str], scale: int | str | None = None) -> Sheet:
    """The sheet that a name, or a file's name, stands for.

    `scale` settles a name in digits: O-37-12 is of 1:100,000 unless 200000 is given, when it is O-37-XII.
    """
    if not isinstance(name, str | os.PathLike):
        raise GeorefError(f"a sheet's name is text such as 'O-37-122', not {type(name).__name__}")
    text, wanted = os.fspath(name), None if scale is None else parse_scale(scale)
    try:
        if len(text) > _LONGEST:
            raise GeorefError("the name is far too long; give one such as O-37-122")
        spelling = read_spelling(text, not isinstance(name, str))
        if wanted and spelling.scale not in (None, wanted):
            raise GeorefError(f"its name says 1:{spelling.scale:,}, not 1:{wanted:,}; leave the scale out")
        wanted = wanted or spelling.scale
        sheet = _sheet(spelling, wanted or _scale_of(spelling))
    except GeorefError as error:
        raise GeorefError(f"unknown sheet '{text[-120:]}': {error}") from None
    if wanted is None:
        _warn_of_other_scale(text, spelling, sheet)
    return sheet


def _scale_of(spelling: Spelling) -> int:
    labels = spelling.pieces[0][1:]
    if not labels:
        return MILLION
    if len(labels) == 1:
        return 100_000 if labels[0].isdecimal() else 200_000 if is_roman(labels[0]) else 500_000
    is_plan = spelling.bracketed or (labels[1].isdecimal() and int(labels[1]) > 4)
    scales = (5_000, 2_000) if is_plan else (50_000, 25_000, 10_000)
    return scales[min(len(labels) - 2, len(scales) - 1)]


def _sheet(spelling: Spelling, scale: int) -> Sheet:
    """Every reading of the labels is tried, since a neighbour can settle one: in 'A,B' the B is Б."""
    levels = [MILLION, *lineage(scale)]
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
        readings = product(*(_places(label, level) for label, level in zip(path, levels, strict=True)))
        singles.append([_single(spelling.band, places, scale) for places in readings])
    sheets = [
        replace(first, span=len(singles))
        for first in singles[0]
        if all(replace(first, column=first.column + step) in each for step, each in enumerate(singles))
    ]
    if not sheets or (scale in (300_000, 5_000, 2_000) and _leaves_parent(sheets[0])):
        raise GeorefError("joined sheets follow each other from west to east in one row, as in P-52-23,24")
    return _only(sheets, spelling)


def _leaves_parent(sheet: Sheet) -> bool:
    """Whether the part of the name that is written only once differs between the joined sheets."""
    side = {300_000: 3, 5_000: 16, 2_000: 48}[sheet.scale]
    return sheet.column % side + sheet.span > side


def _only(sheets: list[Sheet], spelling: Spelling) -> Sheet:
    if len(sheets) > 1:
        doubtful = {label for piece in spelling.pieces for label in piece} & {"b", "B", "d", "D"}
        if "B" in doubtful or (sheets[0].scale == 2_000 and doubtful != {"b"}):
            raise GeorefError(
                f"a Latin {min(doubtful)} is ambiguous, so it may be {' or '.join(map(str, sheets))}; "
                "type the Cyrillic letter, or its number in the alphabet"
            )
        warn(f"a Latin b is read as the second letter, which gives {sheets[0]}; for the third type v or 3")
    return sheets[0]


def _places(label: str, scale: int) -> list[int]:
    """Which parts of its parent, counted from 0, a label may mean."""
    labels = [str(number + 1) for number in range(60)] if scale == MILLION else DIVISIONS[scale].labels
    known = [each.lower() for each in labels]
    if label.isdecimal() and 1 <= int(label) <= len(labels):
        return [int(label) - 1]
    plain = (latin(label) if is_roman(label) else label).lower()
    meant = [plain] if plain in known else list((_NINTHS if scale == 2_000 else _QUARTERS).get(plain, ""))
    if not meant or meant[0] not in known:
        what = "columns" if scale == MILLION else f"sheets of 1:{scale:,}"
        raise GeorefError(f"{what} run from {labels[0]} to {labels[-1]}, and '{label}' is not one; check it")
    return [known.index(each) for each in meant]


def _single(band: int, places: tuple[int, ...], scale: int) -> Sheet:
    row, column = band, places[0]
    for place, level in zip(places[1:], lineage(scale), strict=True):
        side = DIVISIONS[level].side
        row, column = row * side + side - 1 - place // side, column * side + place % side
    return Sheet(scale, row, column)


def _warn_of_other_scale(text: str, spelling: Spelling, sheet: Sheet) -> None:
    """Collections of scans write 1:100,000 with three digits, 1:200,000 with two and 1:500,000 with one."""
    label = spelling.pieces[0][-1]
    if sheet.scale != 100_000 or len(label) > 2 or not (spelling.is_file or label.startswith("0")):
        return
    other = 200_000 if len(label) == 2 else 500_000
    if int(label) <= len(DIVISIONS[other].labels):
        warn(
            f"'{text}' is read as {sheet} of 1:100,000, but files of 1:{other:,} are named so too; "
            f"for that sheet write {DIVISIONS[other].labels[int(label) - 1]} in place of {label}"
        )

"""Numbers with either decimal mark and any thousands separators, and angles, a whole column at a time.

Cells that differ only in their digits have one *shape*. A column has few shapes, and each is examined once.
"""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from georef.core.arrays import Floats
from georef.geodesy.numeric.angles import MOST_DEGREES, angle_parts

_YES = {"", "1", "1.0", "1,0", "true", "yes", "y", "on", "+", "так", "да", "истина", "істина"}
_NO = {"0", "0.0", "0,0", "false", "no", "n", "off", "ні", "нет", "ложь", "хибність"}
_SIGNS = dict.fromkeys("−–—‒‐‑﹣－", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
_SPACES = " \u00a0\u2007\u2009\u202f'’"
_OTHER = {".": ",", ",": "."}
_PLAIN = {mark: re.compile(rf"[0-9eE+\-{mark}\0]*") for mark in _OTHER}
# An apostrophe in front is a spreadsheet's sign for text.
_NUMBER = {
    mark: re.compile(
        rf"'?[+-]?(?:[1-9]\d{{0,2}}(?:[{_SPACES}{other}]\d{{3}})+(?:[{mark}]\d*)?"
        rf"|(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?)",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}
_ONES = bytes.maketrans(b"23456789", b"1" * 8)  # a zero stays, since no thousands follow a leading one
_ZEROS = bytes.maketrans(b"123456789", b"0" * 9)
_NO_DIGITS = bytes(set(range(256)) - set(b"0123456789"))
_FEW = 8  # angles of one shape, which are read sooner one by one


def read_flag(cell: str) -> bool | None:
    """None if it is neither yes nor no. An empty cell means yes."""
    return True if cell.lower() in _YES else False if cell.lower() in _NO else None


def _joined(cells: Sequence[str]) -> str:
    text = "\0".join(cells)
    if text.count("\0") >= len(cells):  # a damaged cell, which is no number either way
        text = "\0".join(cell.replace("\0", "?") for cell in cells)
    return _replaced(text, _SIGNS)


def _replaced(text: str, replacements: dict[str, str]) -> str:
    for old, new in replacements.items():
        text = text.replace(old, new)
    return text


def _shapes(joined: str, digits: bytes) -> list[str]:
    return joined.encode(errors="replace").translate(digits).decode().split("\0")


def marks_shown(cells: Sequence[str], mark: str) -> Iterator[tuple[int, bool]]:
    """The first row whose number may have this decimal mark, and the first whose number must, with which.

    '1,234' may be a thousand.
    """
    other, joined, seen = _OTHER[mark], _joined(cells), set()
    if mark in joined or re.search(rf"[{other}]\d{{3}}[{other}]", joined):
        shapes = _shapes(joined, _ONES)
        for shape in dict.fromkeys(shapes):
            if (mark in shape or shape.count(other) > 1) and _NUMBER[mark].fullmatch(shape):
                must = not _NUMBER[other].fullmatch(shape)
                if must not in seen:
                    seen.add(must)
                    yield shapes.index(shape), must


def first_other(cells: Sequence[str]) -> int | None:
    """The first row that is no number, with either decimal mark."""
    shapes = _shapes(_joined(cells), _ONES)
    others = (
        shape for shape in dict.fromkeys(shapes) if not any(n.fullmatch(shape) for n in _NUMBER.values())
    )
    return next(map(shapes.index, others), None)


def read_numbers(cells: Sequence[str], decimal: str) -> Floats:
    """NaN for a cell that is no number."""
    joined = _joined(cells)
    if _PLAIN[decimal].fullmatch(joined):
        with suppress(ValueError):  # such as a lone minus
            return np.array([float(cell or "nan") for cell in joined.replace(",", ".").split("\0")])
    shapes = _shapes(joined, _ONES)
    fitting = set(filter(_NUMBER[decimal].fullmatch, set(shapes)))
    if not fitting:
        return np.full(len(cells), np.nan)
    bare = _replaced(joined, dict.fromkeys(_SPACES + _OTHER[decimal], "") | {decimal: "."}).split("\0")
    return np.array(
        [float(cell) if shape in fitting else math.nan for cell, shape in zip(bare, shapes, strict=True)]
    )


def read_angles(cells: Sequence[str], axis: str | None) -> Floats:
    """Degrees, as by `read_angle`. NaN for a cell that is left to it: a rare or a faulty one.

    A cell whose letter does not suit `axis` is faulty.
    """
    rows = defaultdict(list)
    for row, shape in enumerate(_shapes(_joined(cells), _ZEROS)):
        rows[shape].append(row)
    degrees = np.full(len(cells), np.nan)
    for shape, alike in rows.items():
        if len(alike) > _FEW:
            with suppress(ValueError):
                degrees[alike] = _angles_alike([cells[row] for row in alike], shape, axis)
    return degrees


def _angles_alike(cells: Sequence[str], shape: str, wanted: str | None) -> Floats:
    parts, sign, axis = angle_parts(shape)
    spelled = " ".join(parts)
    if (wanted and axis not in (None, wanted)) or re.search(r"[eE]| 000", spelled):
        raise ValueError(shape)
    # Each cell's digits, in their order, take the places of the zeros in "00 00 00.0".
    text = np.tile(np.frombuffer(spelled.encode(), np.uint8), (len(cells), 1))
    digits = "".join(cells).encode(errors="replace").translate(None, _NO_DIGITS)
    text[:, text[0] == ord("0")] = np.frombuffer(digits, np.uint8).reshape(len(cells), -1)
    values = [
        text[:, found.start() : found.end()].copy().view(f"S{len(found[0])}")[:, 0].astype(np.float64)
        for found in re.finditer(r"\S+", spelled)
    ]
    degrees = np.sum([value / 60**place for place, value in enumerate(values)], axis=0)
    sound = np.all([degrees <= MOST_DEGREES[axis], *(value < 60 for value in values[1:])], axis=0)
    return np.where(sound, sign * degrees, np.nan)

"""Numbers with either decimal mark, and with or without thousands separators."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np

from georef.arrays import Floats

_SIGNS = dict.fromkeys("−–—‒‐‑﹣－", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff", "")
_SPACES = " \u00a0\u2007\u2009\u202f'’"
_OTHER = {".": ",", ",": "."}
_PLAIN = {mark: re.compile(rf"[0-9eE+\-{mark}]*") for mark in _OTHER}
# An apostrophe in front is a spreadsheet's sign for text.
_NUMBER = {
    mark: re.compile(
        rf"'?[+-]?(?:[1-9]\d{{0,2}}(?:[{_SPACES}{other}]\d{{3}})+(?:[{mark}]\d*)?"
        rf"|(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?)",
        re.ASCII,
    )
    for mark, other in _OTHER.items()
}


def _replaced(cells: Sequence[str], replacements: dict[str, str]) -> Sequence[str]:
    """A whole column at a time, which is many times quicker than cell by cell."""
    text = "\0".join(cells)
    if not any(old in text for old in replacements):
        return cells
    if text.count("\0") >= len(cells):  # a damaged cell, which is no number either way
        text = "\0".join(cell.replace("\0", "?") for cell in cells)
    for old, new in replacements.items():
        text = text.replace(old, new)
    return text.split("\0")


def marks_shown(cells: Sequence[str], mark: str) -> Iterator[tuple[int, bool]]:
    """The rows whose number may have this decimal mark, and whether it must: '1,234' may be a thousand."""
    other, joined = _OTHER[mark], "\n".join(cells)
    if mark in joined or re.search(rf"[{other}]\d{{3}}[{other}]", joined):
        cells = _replaced(cells, _SIGNS)
        for row, (cell, fits) in enumerate(zip(cells, map(_NUMBER[mark].fullmatch, cells), strict=True)):
            if fits and (mark in cell or cell.count(other) > 1):
                yield row, not _NUMBER[other].fullmatch(cell)


def read_numbers(cells: Sequence[str], decimal: str) -> Floats:
    """NaN for a cell that is no number."""
    cells = _replaced(cells, _SIGNS)
    if _PLAIN[decimal].fullmatch("".join(cells)):
        with suppress(ValueError):  # such as a lone minus
            return np.array([float(cell or "nan") for cell in _replaced(cells, {",": "."})])
    bare = _replaced(cells, dict.fromkeys(_SPACES + _OTHER[decimal], "") | {decimal: "."})
    fitting = map(_NUMBER[decimal].fullmatch, cells)
    return np.array([float(cell) if fits else math.nan for cell, fits in zip(bare, fitting, strict=True)])

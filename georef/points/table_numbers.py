"""Numbers with either decimal mark, and with or without thousands separators."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

import numpy as np

from georef.arrays import Floats

_SIGNS = str.maketrans(dict.fromkeys("−–—‒‐‑﹣－", "-") | dict.fromkeys("\u200b\u200e\u200f\ufeff"))
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_PLAIN = {mark: re.compile(rf"[0-9eE+\-{mark}]*") for mark in ".,"}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9][0-9]{{0,2}}(?:[\s'’{other}][0-9]{{3}})+(?:[{mark}][0-9]*)?")
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DIGITS_AND_MARKS = re.compile(r"[+-]?[\d.,][\d\s.,'’]*([eE][+-]?\d+)?")


def _tidied(cell: str) -> str:
    return (cell if cell.isascii() else cell.translate(_SIGNS)).removeprefix("'")


def mark_shown(cell: str) -> tuple[str, bool] | None:
    """The decimal mark of a number, and whether it can be nothing else: '1,234' may be a thousand."""
    cell = _tidied(cell)
    mark = "," if cell.rfind(",") > cell.rfind(".") else "."
    count = cell.count(mark)
    if count == 0 or not _DIGITS_AND_MARKS.fullmatch(cell):
        return None
    if count == 1:
        return mark, not _EITHER.fullmatch(cell)
    other = "." if mark == "," else ","
    return (other, True) if _GROUPED[other].fullmatch(cell) else None


def read_numbers(cells: Sequence[str], decimal: str) -> Floats:
    """NaN for a cell that is no number."""
    if _PLAIN[decimal].fullmatch("".join(cells)):
        try:
            return np.array([float(cell.replace(",", ".") or "nan") for cell in cells])
        except ValueError:
            pass  # such as a lone minus
    return np.array([_number(cell, decimal) for cell in cells])


def _number(cell: str, decimal: str) -> float:
    cell = _tidied(cell)
    if _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^\d+\-{decimal}]", "", cell)
    elif decimal == "," and "." in cell:
        return math.nan
    cell = cell.replace(decimal, ".")
    return float(cell) if _NUMBER.fullmatch(cell) else math.nan

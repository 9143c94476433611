"""Compiled loops that find and read the cells of delimited text, for tables of millions of rows."""

from __future__ import annotations

import numpy as np

from georef.core.arrays import Floats, Ints, Pixels
from georef.core.jit import kernel

_NEWLINE, _QUOTE, _SPACE, _MINUS, _POINT, _COMMA, _ZERO = b'\n" -.,0'


@kernel
def find_cells(text: Pixels, separator: int, slots: Ints, spans: Ints, widths: Ints) -> None:
    """Write the start and end of each wanted cell into `spans` (slots, rows, 2), without quotes or padding.

    `text` ends with a line feed. `slots` has the slot of each column, or -1. `widths` (rows, 2) gets each
    row's number of cells, and that up to its last filled one. A line is always a row: ships' names hold
    stray quotation marks, and one of them must not swallow the rows that follow.
    """
    at = 0
    for row in range(len(widths)):
        column = filled = 0
        while True:
            while text[at] == _SPACE and separator != _SPACE:
                at += 1
            start, end = at, -1
            if text[at] == _QUOTE:
                close = at + 1
                while text[close] != _NEWLINE and (text[close] != _QUOTE or text[close + 1] == _QUOTE):
                    close += 2 if text[close] == _QUOTE else 1
                if text[close] == _QUOTE and (text[close + 1] == separator or text[close + 1] <= _SPACE):
                    start, end, at = at + 1, close, close
            while text[at] != separator and text[at] != _NEWLINE:
                at += 1
            if end < 0:
                end = at
            while end > start and text[end - 1] <= _SPACE:
                end -= 1
            if column < len(slots) and slots[column] >= 0:
                spans[slots[column], row, 0] = start
                spans[slots[column], row, 1] = end
            column += 1
            if end > start:
                filled = column
            at += 1
            if text[at - 1] == _NEWLINE:
                break
        widths[row, 0] = column
        widths[row, 1] = filled


@kernel
def read_decimals(text: Pixels, spans: Ints, numbers: Floats) -> None:
    """Read plain numbers, with a decimal point or comma. Any other cell gives NaN."""
    for row in range(len(spans)):
        start, end = spans[row, 0], spans[row, 1]
        is_negative = end > start and text[start] == _MINUS
        value, scale, digits, marks = 0.0, 1.0, 0, 0
        for at in range(start + is_negative, end):
            if _ZERO <= text[at] <= _ZERO + 9:
                value = 10 * value + (text[at] - _ZERO)
                digits += 1
                if marks:
                    scale *= 10
            else:
                marks += 1 if text[at] == _POINT or text[at] == _COMMA else 2
        numbers[row] = (-value if is_negative else value) / scale if 0 < digits < 40 and marks < 2 else np.nan


@kernel
def copy_cells(text: Pixels, spans: Ints, cells: Pixels) -> None:
    """Copy each cell into its row of `cells`, as far as it fits."""
    for row in range(len(spans)):
        for offset in range(min(spans[row, 1] - spans[row, 0], cells.shape[1])):
            cells[row, offset] = text[spans[row, 0] + offset]

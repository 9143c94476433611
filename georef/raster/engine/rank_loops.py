"""The compiled loop of mode, median, min and max, which pick one of the values under an output pixel."""

from __future__ import annotations

import math

import numpy as np

from georef.core.arrays import Bools, Floats, Ints, Pixels
from georef.core.jit import helper, kernel
from georef.raster.engine.loops import position_at, row_line

STATISTICS = ("mode", "median", "min", "max")
_TOUCH = 1e-4  # a source pixel that is overlapped by less does not count


@helper
def _touched(centre: float, scale: float, size: int) -> tuple[int, int]:
    first, end = math.floor(centre - scale / 2 + _TOUCH), math.ceil(centre + scale / 2 - _TOUCH)
    return max(first, 0), min(end, size)


@helper
def _commonest(values: Pixels, count: int, table: Ints) -> int:
    """Return the index of the value that first reaches the greatest count. `values` are unsigned.

    The columns of `table` are a slot's count, an index of its value, and the slot of each index.
    """
    best = most = 0
    last = len(table) - 1
    for index in range(count):
        slot = np.int64(values[index])
        if values.itemsize > 2:  # too many for a row each, so they are hashed
            slot = (slot * 0x1E3779B97F4A7C15 + (slot >> 32) * 0x2545F491 >> 32) & last
            while table[slot, 0] and values[table[slot, 1]] != values[index]:
                slot = (slot + 1) & last
            table[slot, 1] = index
        table[index, 2] = slot
        table[slot, 0] += 1
        best, most = index if table[slot, 0] > most else best, max(most, table[slot, 0])
    for index in range(count):
        table[table[index, 2], 0] = 0
    return best


@helper
def _middle(values: Pixels, count: int) -> int:
    """Move the lower median to its sorted place by Hoare's selection, and return that."""
    wanted, low, high = (count - 1) // 2, 0, count - 1
    while low < high:
        pivot, i, j = values[wanted], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        if j < wanted:
            low = i
        if wanted < i:
            high = j
    return wanted


@kernel
def pick_ranked(
    window: Pixels,
    gaps: Bools,
    left: float,
    top: float,
    squares: Ints,
    corners: Floats,
    positions: Floats | None,
    scales: Floats,
    statistic: int,
    out: Pixels,
    hit: Pixels,
    values: Pixels,
    table: Ints,
) -> None:
    """Pick among the valid pixels that each output pixel touches, and set `hit` to 255 where there is one.

    `gaps` is empty if there are none, and `statistic` an index of `STATISTICS`. `values` has room for all the
    pixels under one, and `table` is zeros in three columns. Its rows are a power of two, and at least 65536
    and twice as many as `values`.
    """
    height, width = window.shape
    for cell in range(len(squares)):
        x0, y0, size = squares[cell, 0], squares[cell, 1], squares[cell, 2]
        for row in range(min(size, out.shape[0] - y0)):
            across, down = row_line(corners, cell, row, size, 0), row_line(corners, cell, row, size, 1)
            for i in range(min(size, out.shape[1] - x0)):
                x = position_at(across, i, positions, 0, x0, y0 + row, left)
                y = position_at(down, i, positions, 1, x0, y0 + row, top)
                first_x, end_x = _touched(x, scales[cell, 0], width)
                first_y, end_y = _touched(y, scales[cell, 1], height)
                count = 0
                for v in range(first_y, end_y):
                    for u in range(first_x, end_x):
                        values[np.uint64(count)] = window[np.uint64(v), np.uint64(u)]
                        count += not (len(gaps) and gaps[np.uint64(v), np.uint64(u)])
                if count:
                    least = greatest = values[0]
                    for k in range(count):
                        least, greatest = min(least, values[k]), max(greatest, values[k])
                    if statistic >= 2 or least == greatest:
                        value = least if statistic == 2 else greatest
                    else:
                        value = values[
                            _middle(values, count) if statistic else _commonest(values, count, table)
                        ]
                    out[y0 + row, x0 + i], hit[y0 + row, x0 + i] = value, 255

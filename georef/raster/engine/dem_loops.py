"""The compiled loops that give each output pixel its height, and from that its source position.

`squares` are those of `mesh.Cells`, and corners come in the same order.
"""

from __future__ import annotations

import math

import numpy as np

from georef.core.arrays import Floats, Ints
from georef.core.jit import helper, kernel

NOWHERE = -(2.0**30)
"""The source position of a pixel that has none."""


@helper
def _row_line(corners: Floats, cell: int, row: int, size: int, value: int) -> tuple[float, float]:
    """Return one of the corners' values at a cell row's first pixel, and the step to the next."""
    down = (row + 0.5) / size
    start = corners[cell, 0, value] + (corners[cell, 2, value] - corners[cell, 0, value]) * down
    end = corners[cell, 1, value] + (corners[cell, 3, value] - corners[cell, 1, value]) * down
    step = (end - start) / size
    return start + step / 2, step


@helper
def _clamp(value: float, last: float) -> float:
    """Clamp a value, even NaN, between 0 and `last`."""
    value = value if value > 0 else 0.0
    return value if value < last else last


@kernel
def sample_heights(
    dem: Floats, squares: Ints, lookups: Floats, out: Floats, firsts: Ints, scratch: Floats
) -> None:
    """Fill `out` with `Dem.heights` for every pixel, from `Dem.lookup` at the corners.

    It takes three loops, so that all but the fetching is done in vectors.
    """
    rows, cols = dem.shape
    values, below, last_x, last_y = dem.reshape(-1), np.uint32(cols), cols - 1.0, rows - 1.0
    past_x, past_y, sampled = scratch[0], scratch[1], scratch[2]
    for cell in range(len(squares)):
        x0, y0, size = squares[cell, 0], squares[cell, 1], squares[cell, 2]
        count = min(size, out.shape[1] - x0)
        for row in range(min(size, out.shape[0] - y0)):
            across, down = _row_line(lookups, cell, row, size, 0), _row_line(lookups, cell, row, size, 1)
            offset, void = _row_line(lookups, cell, row, size, 2), _row_line(lookups, cell, row, size, 3)
            for i in range(count):
                k = float(np.int32(i))
                x, y = across[0] + across[1] * k, down[0] + down[1] * k
                inside = (x >= -0.5) & (x <= last_x + 0.5) & (y >= -0.5) & (y <= last_y + 0.5)
                x, y = _clamp(x, last_x), _clamp(y, last_y)
                left, top = _clamp(np.floor(x), last_x - 1), _clamp(np.floor(y), last_y - 1)
                firsts[i] = np.int32(top * cols + left)
                past_x[i], past_y[i] = x - left if inside else math.nan, y - top
            for i in range(count):
                first, right = np.uint32(firsts[i]), np.uint32(firsts[i] + 1)
                upper = values[first] + (values[right] - values[first]) * past_x[i]
                lower = values[first + below] + (values[right + below] - values[first + below]) * past_x[i]
                sampled[i] = upper + (lower - upper) * past_y[i]
            for i in range(count):
                height = sampled[i] + offset[0] + offset[1] * np.int32(i)
                out[np.uint64(y0 + row), np.uint64(x0 + i)] = (
                    void[0] + void[1] * np.int32(i) if math.isnan(height) else height
                )


@kernel
def ranges(values: Floats, floor: float, squares: Ints, out: Floats, scratch: Floats) -> None:
    """Fill `out` with each square's least and greatest value above `floor`, or inf and -inf if none is."""
    least, greatest = scratch[0], scratch[1]  # by column, so that the main loop is one of vectors
    for cell in range(len(squares)):
        x0, y0, size = squares[cell, 0], squares[cell, 1], squares[cell, 2]
        count = min(size, values.shape[1] - x0)
        for i in range(count):
            least[i], greatest[i] = math.inf, -math.inf
        for row in range(y0, min(y0 + size, values.shape[0])):
            for i in range(count):
                value, low, high = values[np.uint64(row), np.uint64(x0 + i)], least[i], greatest[i]
                least[i] = value if (value > floor) & (value < low) else low
                greatest[i] = value if (value > floor) & (value > high) else high
        out[cell, 0], out[cell, 1] = math.inf, -math.inf
        for i in range(count):
            out[cell, 0], out[cell, 1] = min(out[cell, 0], least[i]), max(out[cell, 1], greatest[i])


@kernel
def project(
    heights: Floats, squares: Ints, parabolas: Floats, levels: Floats, width: int, height: int, out: Floats
) -> int:
    """Fill `out`, (2, rows, columns), and count the voids that lie in an image of `width` x `height`.

    `parabolas` (n, 4, 6) hold the column's and row's constant, linear and square terms in the height above
    the cell's level.
    """
    voids = 0
    for cell in range(len(squares)):
        x0, y0, size = squares[cell, 0], squares[cell, 1], squares[cell, 2]
        level = levels[cell]
        for row in range(min(size, heights.shape[0] - y0)):
            a0, b0 = _row_line(parabolas, cell, row, size, 0), _row_line(parabolas, cell, row, size, 1)
            a1, b1 = _row_line(parabolas, cell, row, size, 2), _row_line(parabolas, cell, row, size, 3)
            a2, b2 = _row_line(parabolas, cell, row, size, 4), _row_line(parabolas, cell, row, size, 5)
            y_out = np.uint64(y0 + row)
            for i in range(min(size, heights.shape[1] - x0)):
                x_out, k = np.uint64(x0 + i), float(np.int32(i))
                rise = heights[y_out, x_out] - level
                void = math.isnan(rise)
                rise = 0.0 if void else rise
                x = a0[0] + a0[1] * k + rise * (a1[0] + a1[1] * k + rise * (a2[0] + a2[1] * k))
                y = b0[0] + b0[1] * k + rise * (b1[0] + b1[1] * k + rise * (b2[0] + b2[1] * k))
                voids += void & (x >= 0) & (x < width) & (y >= 0) & (y < height)
                out[0, y_out, x_out] = NOWHERE if void else x
                out[1, y_out, x_out] = NOWHERE if void else y
    return voids

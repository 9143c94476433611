"""The compiled loops that cut patches out of an image, and find their edges."""

from __future__ import annotations

import math

import numpy as np

from georef.core.arrays import Floats, Pixels
from georef.core.jit import helper, kernel


@helper
def _weights(t: float) -> tuple[float, ...]:
    """Return Keys's (1981) six weights. With four, fine detail lags by up to a tenth of a pixel."""
    u = 1 - t
    return (
        t * u * u / 12,
        t * (t * (15 - 7 * t) - 8) / 12,
        1 + t * t * (4 * t - 7) / 3,
        1 + u * u * (4 * u - 7) / 3,
        u * (u * (15 - 7 * u) - 8) / 12,
        u * t * t / 12,
    )


@kernel
def sample_patches(values: Pixels, nodes: Floats, out: Pixels) -> None:
    """Interpolate `values` (rows, columns) into `out` (patches, rows, columns), with NaN outside.

    `nodes` (patches, k, k, 2) are the positions in `values` of an even lattice from a patch's first pixel
    centre to its last.
    """
    height, width = values.shape
    cells = nodes.shape[1] - 1
    per_row, per_col = cells / (out.shape[1] - 1), cells / (out.shape[2] - 1)
    for patch in range(out.shape[0]):
        lattice = nodes[patch]
        for row in range(out.shape[1]):
            i = min(int(row * per_row), cells - 1)
            v, j = row * per_row - i, -1
            x0 = y0 = x1 = y1 = 0.0
            for col in range(out.shape[2]):
                u = col * per_col
                if j != min(int(u), cells - 1):
                    j = min(int(u), cells - 1)
                    x0 = lattice[i, j, 0] + v * (lattice[i + 1, j, 0] - lattice[i, j, 0])
                    y0 = lattice[i, j, 1] + v * (lattice[i + 1, j, 1] - lattice[i, j, 1])
                    x1 = lattice[i, j + 1, 0] + v * (lattice[i + 1, j + 1, 0] - lattice[i, j + 1, 0])
                    y1 = lattice[i, j + 1, 1] + v * (lattice[i + 1, j + 1, 1] - lattice[i, j + 1, 1])
                x, y = x0 + (u - j) * (x1 - x0) - 0.5, y0 + (u - j) * (y1 - y0) - 0.5
                if not (-0.5 <= x <= width - 0.5 and -0.5 <= y <= height - 0.5):
                    out[patch, row, col] = np.nan
                    continue
                left, top = math.floor(x), math.floor(y)
                across, along = _weights(x - left), _weights(y - top)
                total = 0.0
                for down in range(6):
                    # Unsigned indices spare the test for negative ones.
                    line, part = np.uint64(min(max(top - 2 + down, 0), height - 1)), 0.0
                    for tap in range(6):
                        part += across[tap] * values[line, np.uint64(min(max(left - 2 + tap, 0), width - 1))]
                    total += along[down] * part
                out[patch, row, col] = total


@kernel
def blurred_gradients(patches: Pixels, line: Pixels, lines: Pixels, out: Pixels) -> None:
    """Fill `out` (3, patches, rows - 6, columns - 6) with g² / |g|, in two parts, and |g|, each blurred.

    g is the gradient as a complex number. `line` (3, columns - 2) and `lines` (3, rows - 2, columns - 6) are
    room to work in.
    """
    four, six, tiny = np.float32(4), np.float32(6), np.float32(1e-30)
    for patch in range(patches.shape[0]):
        for row in range(lines.shape[1]):
            above, here, below = patches[patch, row], patches[patch, row + 1], patches[patch, row + 2]
            for col in range(line.shape[1]):
                x, y = here[col + 2] - here[col], below[col + 1] - above[col + 1]
                length = np.sqrt(x * x + y * y)
                line[0, col], line[1, col] = (x * x - y * y) / (length + tiny), (x + x) * y / (length + tiny)
                line[2, col] = length
            for part in range(3):
                z, into = line[part], lines[part, row]
                for col in range(into.size):
                    into[col] = z[col] + z[col + 4] + four * (z[col + 1] + z[col + 3]) + six * z[col + 2]
        for part in range(3):
            z = lines[part]
            for row in range(out.shape[2]):
                into = out[part, patch, row]
                for col in range(into.size):
                    inner = four * (z[row + 1, col] + z[row + 3, col]) + six * z[row + 2, col]
                    into[col] = (z[row, col] + z[row + 4, col] + inner) * np.float32(1 / 256)


@kernel
def turn_field(field: Pixels, cos: float, sin: float, out: Pixels) -> None:
    """Turn a complex array about its centre into `out`, whose centre it shares. It is zero outside."""
    height, width = field.shape
    for row in range(out.shape[0]):
        for col in range(out.shape[1]):
            u, v = col - (out.shape[1] - 1) / 2, row - (out.shape[0] - 1) / 2
            x, y = cos * u + sin * v + (width - 1) / 2, cos * v - sin * u + (height - 1) / 2
            if 0 <= x < width - 1 and 0 <= y < height - 1:
                j, i = int(x), int(y)
                upper = field[i, j] + (field[i, j + 1] - field[i, j]) * (x - j)
                lower = field[i + 1, j] + (field[i + 1, j + 1] - field[i + 1, j]) * (x - j)
                out[row, col] = upper + (lower - upper) * (y - i)
            else:
                out[row, col] = 0

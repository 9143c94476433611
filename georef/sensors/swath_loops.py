"""The compiled loops that find a ground position among the cells of geolocation arrays.

`nodes` is (rows, columns, 2) x and y, or (rows, columns, 3) unit vectors. A cell lies between four nodes.
"""

from __future__ import annotations

import math

from georef.core.arrays import Bools, Floats, Ints
from georef.core.jit import helper, kernel

LEAF = 4
"""Cells along each side of the smallest block that has a bounding box."""
_EDGE = 1e-7  # of a cell, so that rounding leaves no gap between two
_MOST_STEPS = 6

Plane = tuple[float, float, float, float, float, float]


@kernel
def leaf_boxes(nodes: Floats, usable: Bools, out: Floats) -> None:
    """Widen `out`, (block rows, block columns, 2, k) of inf and -inf, to each block's usable cells."""
    depth = nodes.shape[2]
    for row in range(usable.shape[0]):
        for col in range(usable.shape[1]):
            if not usable[row, col]:
                continue
            bulge = 0.0  # the sphere rises above a cell's flat corners
            if depth == 3:
                for k in range(3):
                    bulge += (nodes[row, col, k] - nodes[row + 1, col + 1, k]) ** 2
                    bulge += (nodes[row + 1, col, k] - nodes[row, col + 1, k]) ** 2
            for k in range(depth):
                a, b = nodes[row, col, k], nodes[row, col + 1, k]
                c, d = nodes[row + 1, col, k], nodes[row + 1, col + 1, k]
                y, x = row // LEAF, col // LEAF
                out[y, x, 0, k] = min(out[y, x, 0, k], min(min(a, b), min(c, d)) - bulge)
                out[y, x, 1, k] = max(out[y, x, 1, k], max(max(a, b), max(c, d)) + bulge)


@kernel
def cell_senses(nodes: Floats, out: Ints) -> None:
    """Fill `out` with 1 or -1 for each cell, as its corners go round one way or the other."""
    for row in range(out.shape[0]):
        for col in range(out.shape[1]):
            plane = _plane(nodes[row], col)
            bx, by = _offset(nodes, row, col + 1, plane)
            cx, cy = _offset(nodes, row + 1, col, plane)
            dx, dy = _offset(nodes, row + 1, col + 1, plane)
            out[row, col] = 1 if dx * (cy - by) > dy * (cx - bx) else -1


@helper
def _plane(keys: Floats, index: int) -> Plane:
    """Return the key's x and y, or for a unit vector two directions that are square to it."""
    x, y = keys[index, 0], keys[index, 1]
    if keys.shape[1] == 2:
        return x, y, 0.0, 0.0, 0.0, 0.0
    z = keys[index, 2]
    if abs(z) < 0.7:
        return -y, x, 0.0, -z * x, -z * y, x * x + y * y
    return 0.0, -z, y, y * y + z * z, -x * y, -x * z


@helper
def _offset(nodes: Floats, row: int, col: int, plane: Plane) -> tuple[float, float]:
    """Return where a node lies, as seen from the key."""
    x, y = nodes[row, col, 0], nodes[row, col, 1]
    if nodes.shape[2] == 2:
        return x - plane[0], y - plane[1]
    z = nodes[row, col, 2]
    return x * plane[0] + y * plane[1] + z * plane[2], x * plane[3] + y * plane[4] + z * plane[5]


@helper
def _within_cell(nodes: Floats, row: int, col: int, plane: Plane) -> tuple[float, float]:
    """Return the shares of the way across and down a cell at which its bilinear map reaches the key."""
    ax, ay = _offset(nodes, row, col, plane)
    bx, by = _offset(nodes, row, col + 1, plane)
    cx, cy = _offset(nodes, row + 1, col, plane)
    dx, dy = _offset(nodes, row + 1, col + 1, plane)
    ux, uy, vx, vy = bx - ax, by - ay, cx - ax, cy - ay
    wx, wy = dx - cx - ux, dy - cy - uy
    # a + u·U + v·V + u·v·W = 0 is a quadratic in v. Of its roots, the one nearer to the cell is taken.
    square, constant = vx * wy - vy * wx, ax * uy - ay * ux
    linear = ax * wy - ay * wx + vx * uy - vy * ux
    half = -0.5 * (linear + math.copysign(math.sqrt(linear * linear - 4 * square * constant), linear))
    v = constant / half
    if not 0 <= v <= 1 and abs(half / square - 0.5) < abs(v - 0.5):
        v = half / square
    ex, ey = ux + v * wx, uy + v * wy
    return -((ax + v * vx) * ex + (ay + v * vy) * ey) / (ex * ex + ey * ey), v


@helper
def _is_inside(u: float, v: float) -> bool:
    return abs(u - 0.5) <= 0.5 + _EDGE and abs(v - 0.5) <= 0.5 + _EDGE


@helper
def _pixel(
    row: int, col: int, u: float, v: float, axes: tuple[Floats, Floats], known: Bools, owner: float
) -> tuple[float, float]:
    """Return the pixel position of a place in a cell, or NaN if its node is a fill value."""
    if not known[row + (v >= owner), col + (u >= owner)]:
        return math.nan, math.nan
    cols, rows = axes
    return cols[col] + u * (cols[col + 1] - cols[col]), rows[row] + v * (rows[row + 1] - rows[row])


@kernel
def find_pixels(
    keys: Floats,
    nodes: Floats,
    usable: Bools,
    forward: Bools,
    known: Bools,
    owner: float,
    axes: tuple[Floats, Floats],
    size: tuple[float, float],
    boxes: Floats,
    levels: Ints,
    stack: Ints,
    out: Floats,
) -> None:
    """Fill `out` with the col and row of each key, or NaN.

    It walks from the last answer, and if that fails, searches every block whose box holds the key. A position
    in a forward cell and inside an image of `size` is preferred to any other.

    Args:
        forward: the usable cells, less those that step back from one scan to the next where scans overlap.
            Such a cell lies between pixels that show other ground.
        owner: the share of a cell from which a place belongs to the next node.
        axes: the col of each column of nodes, and the row of each row.
        boxes: (n, 2, k) the bounds of the blocks of all levels. A block is four of the level before.
        levels: (m, 3) each level's first index in `boxes`, its rows and its columns.
    """
    last_row, last_col = usable.shape[0] - 1, usable.shape[1] - 1
    row, col = -1, -1
    for index in range(len(keys)):
        out[index, 0] = out[index, 1] = math.nan
        if math.isnan(keys[index, 0] + keys[index, 1]):
            continue
        plane, found = _plane(keys, index), False
        for _ in range(_MOST_STEPS if row >= 0 else 0):
            u, v = _within_cell(nodes, row, col, plane)
            if not abs(u) + abs(v) < 1e4:
                break
            if _is_inside(u, v):
                facing = 1.0
                if nodes.shape[2] == 3:  # the antipode has the same plane
                    facing = 0.0
                    for k in range(3):
                        facing += nodes[row, col, k] * keys[index, k]
                x, y = _pixel(row, col, u, v, axes, known, owner)
                found = forward[row, col] and facing > 0 and 0 <= x <= size[0] and 0 <= y <= size[1]
                if found:
                    out[index, 0], out[index, 1] = x, y
                break
            row = min(max(row + math.floor(v), 0), last_row)
            col = min(max(col + math.floor(u), 0), last_col)
        if found:
            continue
        row, waiting = -1, 1
        stack[0, 0], stack[0, 1], stack[0, 2] = len(levels) - 1, 0, 0
        while waiting and row < 0:
            waiting -= 1
            level, top, left = stack[waiting, 0], stack[waiting, 1], stack[waiting, 2]
            box, holds = levels[level, 0] + top * levels[level, 2] + left, True
            for k in range(keys.shape[1]):
                holds = holds and boxes[box, 0, k] <= keys[index, k] <= boxes[box, 1, k]
            if holds and level:
                for below in range(2 * top, min(2 * top + 2, levels[level - 1, 1])):
                    for beside in range(2 * left, min(2 * left + 2, levels[level - 1, 2])):
                        stack[waiting, 0], stack[waiting, 1], stack[waiting, 2] = level - 1, below, beside
                        waiting += 1
            elif holds:
                for cell in range(LEAF * LEAF):
                    i, j = top * LEAF + cell // LEAF, left * LEAF + cell % LEAF
                    if i > last_row or j > last_col or not usable[i, j]:
                        continue
                    u, v = _within_cell(nodes, i, j, plane)
                    if not _is_inside(u, v):
                        continue
                    x, y = _pixel(i, j, u, v, axes, known, owner)
                    if not math.isnan(x):
                        out[index, 0], out[index, 1] = x, y
                    if forward[i, j] and 0 <= x <= size[0] and 0 <= y <= size[1]:
                        row, col = i, j
                        break

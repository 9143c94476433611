"""The line along the middle of an elongated shape, in a plane."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely
from affine import Affine
from rasterio.features import rasterize
from scipy import ndimage, sparse
from scipy.sparse.csgraph import dijkstra

from georef.arrays import Floats, lengths

_CELLS = 40_000  # within the shape
_MOST_SIDE = 3000


def axis_of(polygon: Any) -> Floats:
    """From end to end. A shape too round to have ends gets its longest diameter."""
    hole = max((shapely.Polygon(ring) for ring in polygon.interiors), key=shapely.area, default=None)
    if hole is not None and hole.area > polygon.area / 2:  # a ring has no ends
        half_width = polygon.area / (hole.length + polygon.exterior.length)
        return np.asarray(shapely.get_coordinates(hole.buffer(half_width).simplify(half_width / 4).exterior))
    west, south, east, north = polygon.bounds
    cell = max(np.sqrt(polygon.area / _CELLS), max(east - west, north - south) / _MOST_SIDE)
    shape = (int((north - south) / cell) + 3, int((east - west) / cell) + 3)
    inside = (
        rasterize(
            [polygon], shape, transform=Affine(cell, 0, west - cell, 0, cell, south - cell), all_touched=True
        )
        > 0
    )
    depth = ndimage.distance_transform_edt(inside)
    path = _ridge(inside, depth)
    widths = depth[tuple(path.T)] * cell
    line = (path[:, ::-1] - 0.5) * cell + [west, south]
    along = np.append(0, np.cumsum(lengths(np.diff(line, axis=0))))
    # The ridge ends by running into a corner. That part is replaced by a straight run to the edge.
    first, last = (1.6 * widths[near].max() for near in (along < along[-1] / 4, along > 3 * along[-1] / 4))
    middle = line[(along >= first) & (along <= along[-1] - last)]
    if len(middle) * cell < 2 * widths.max():
        corners = shapely.get_coordinates(polygon.convex_hull)
        apart = lengths(corners[:, None] - corners)
        return np.asarray(corners[list(np.unravel_index(apart.argmax(), apart.shape))])
    span = int(np.clip(np.median(widths) / cell, 3, max(len(middle) // 3, 3)))
    padded = np.pad(middle, ((span, span), (0, 0)), mode="reflect", reflect_type="odd")
    middle = ndimage.uniform_filter1d(padded, 2 * span + 1, axis=0)[span:-span]
    reach = min(2 * span, len(middle) - 1)
    ends = [
        _to_edge(polygon, middle[tip], middle[back], trimmed)
        for tip, back, trimmed in ((0, reach, first), (-1, -1 - reach, last))
    ]
    return np.vstack([ends[0], middle, ends[1]])


def _ridge(inside: np.typing.NDArray[np.bool_], depth: Floats) -> np.typing.NDArray[np.intp]:
    """Rows and columns of the deepest way between the two cells that are furthest apart within the shape."""
    cells = np.argwhere(inside)
    number = np.full(inside.shape, -1)
    number[inside] = np.arange(len(cells))
    padded = np.pad(number, 1, constant_values=-1)
    starts, ends = [], []
    for down, across in ((0, 1), (1, -1), (1, 0), (1, 1)):
        other = padded[cells[:, 0] + 1 + down, cells[:, 1] + 1 + across]
        starts.append(np.flatnonzero(other >= 0))
        ends.append(other[other >= 0])
    start, end = np.concatenate(starts), np.concatenate(ends)
    steps, depths = np.linalg.norm(cells[start] - cells[end], axis=1), depth[inside]
    plain, deep = (
        sparse.csr_matrix((costs, (start, end)), shape=(len(cells),) * 2)
        for costs in (steps, steps / (depths[start] * depths[end]))
    )
    tips = [int(depths.argmax())]
    for _ in range(2):
        distance = dijkstra(plain, directed=False, indices=tips[-1])
        tips.append(int(np.where(np.isfinite(distance), distance, -1).argmax()))
    before = dijkstra(deep, directed=False, indices=tips[1], return_predecessors=True)[1]
    path = [tips[2]]
    while before[path[-1]] >= 0:
        path.append(int(before[path[-1]]))
    return cells[path]


def _to_edge(polygon: Any, tip: Floats, behind: Floats, trimmed: float) -> Floats:
    direction = (tip - behind) / max(float(lengths(tip - behind)), 1e-12)
    corners = shapely.get_coordinates(polygon.intersection(shapely.Point(tip).buffer(1.05 * trimmed)))
    return np.asarray(tip + direction * np.max((corners - tip) @ direction, initial=0))

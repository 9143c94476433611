"""The cells of a swath: geolocation arrays made ready for interpolation in both directions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from pyproj import CRS

from georef.core.arrays import Bools, Floats, Ints, finite_rows
from georef.errors import GeorefError
from georef.geodesy.crs.base import full_turn
from georef.geodesy.numeric.angles import shortest_span, unwrap_near

if TYPE_CHECKING:
    from scipy.spatial import KDTree

_POLAR = 80 / 360  # of a turn; nearer to a pole, longitudes bend too much to be interpolated
_MARGIN = 2.0  # pixels round the image that have a position
_JUMP = 50  # times the median step; a cell with a longer side spans a gap in the data, or a stray value
_STRIP = 256  # rows at a time, to save memory


@dataclass(frozen=True, eq=False)
class GeolocationArrays:
    """The x and y in `crs` of a lattice of pixels, as a file gives them.

    Attributes:
        x, y: (rows, columns), NaN where the file has a fill value.
        first, step: the (col, row) of the first value, and the pixels from each value to the next.
        at_centres: whether a value stands for the pixels round it, and not for those right of it and below.
    """

    x: Floats
    y: Floats
    crs: CRS
    first: tuple[float, float]
    step: tuple[float, float]
    at_centres: bool


class Swath:
    """Interpolates arrays bilinearly: x and y as they are, or near a pole as unit vectors. Both are "keys".

    The nodes are the arrays' values, with a rim round them that reaches just past the image's edge.

    Attributes:
        jumps: how many cells are not used, since a side is absurdly long or they have no size.
        step: the median length of the cells' shorter side, in keys for each pixel.
    """

    def __init__(self, arrays: GeolocationArrays, size: tuple[int, int]) -> None:
        self._size = (float(size[0]), float(size[1]))
        self._turn = full_turn(arrays.crs) if arrays.crs.is_geographic else None
        self._owner = 0.5 if arrays.at_centres else 1.0 + 1e-6
        known = np.isfinite(arrays.x) & np.isfinite(arrays.y)
        whole_cells = (known[1:, 1:] & known[:-1, 1:] & known[1:, :-1] & known[:-1, :-1]).sum()
        if not whole_cells:
            raise GeorefError(
                "the geolocation arrays hold only fill values, or too few others to interpolate"
            )
        self._meridian, self._on_sphere = 0.0, False
        if self._turn is not None:
            meridian = _central_meridian(arrays.x, known, self._turn)
            highest = max(np.nanmax(arrays.y), -np.nanmin(arrays.y))
            self._meridian = meridian or 0.0
            self._on_sphere = meridian is None or bool(highest > _POLAR * self._turn)
        self._nodes = np.empty((known.shape[0] + 2, known.shape[1] + 2, 2 + self._on_sphere))
        inner = self._nodes[1:-1, 1:-1]
        for top in range(0, len(known), _STRIP):
            strip = slice(top, top + _STRIP)
            inner[strip] = self.to_keys(np.stack([arrays.x[strip], arrays.y[strip]], axis=-1, dtype=float))
        inner[~known] = np.nan
        sides = _median_sides(inner)
        self.step = float(min(sides / np.abs(arrays.step)))
        if not self.step > 0:
            raise GeorefError("the geolocation arrays give the image no area: their values do not change")
        self.jumps = int(whole_cells - _cells_with_sides_below(inner, _JUMP * sides).sum())
        for view in (inner, inner.transpose(1, 0, 2)):
            _extend_into_voids(view)
        cols = _extend_to_edges(
            self._nodes[1:-1].transpose(1, 0, 2), arrays.first[0], arrays.step[0], size[0]
        )
        rows = _extend_to_edges(self._nodes, arrays.first[1], arrays.step[1], size[1])
        self._axes, self._known = (cols, rows), np.pad(known, 1, "edge")
        self._usable = np.pad(_cells_with_sides_below(inner, _JUMP * sides), 1, "edge")

    def to_keys(self, ground: Floats) -> Floats:
        x, y = ground[..., 0], ground[..., 1]
        if self._turn is None:
            return np.stack([x, y], axis=-1)
        with np.errstate(invalid="ignore"):
            if not self._on_sphere:
                return np.stack([unwrap_near(x, self._meridian, self._turn), y], axis=-1)
            radians = 2 * np.pi / self._turn
            x, y = x * radians, np.where(np.abs(y) <= self._turn / 4, y * radians, np.nan)
            across = np.cos(y)
            return np.stack([across * np.cos(x), across * np.sin(x), np.sin(y)], axis=-1)

    def to_ground(self, pixel: Floats, spans_voids: bool) -> Floats:
        """Return x and y. With `spans_voids`, a pixel without a position takes that of the nearest cell."""
        places = [
            np.interp(pixel[:, k], axis, np.arange(len(axis)), np.nan, np.nan)
            for k, axis in enumerate(self._axes)
        ]
        keys = self._keys_at(np.column_stack(places))
        if spans_voids and (lost := ~finite_rows(keys) & finite_rows(pixel)).any():
            tree, centres = self._rim
            keys[lost] = self._keys_at(centres[tree.query(pixel[lost])[1]])
        if not self._on_sphere:
            return keys
        assert self._turn is not None
        x, y, z = keys.T
        angles = np.column_stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))]) * self._turn / (2 * np.pi)
        angles[:, 0] = unwrap_near(angles[:, 0], self._meridian, self._turn)
        return np.asarray(angles)

    def look_up(self, keys: Floats) -> Floats:
        from georef.sensors.swath_loops import find_pixels

        boxes, levels = self._pyramid
        out, stack = np.empty((len(keys), 2)), np.empty((4 * len(levels), 3), np.int64)
        cells = (self._nodes, self._usable, self._forward, self._known, self._owner, self._axes, self._size)
        find_pixels(np.ascontiguousarray(keys), *cells, boxes, levels, stack, out)
        return out

    def _keys_at(self, places: Floats) -> Floats:
        """Interpolate the nodes at (n, 2) fractional columns and rows."""
        col, row = np.minimum(np.nan_to_num(places).astype(int), np.array(self._usable.shape[::-1]) - 1).T
        u, v = places[:, 0] - col, places[:, 1] - row
        nodes, across = self._nodes, u[:, None]
        upper = nodes[row, col] + (nodes[row, col + 1] - nodes[row, col]) * across
        lower = nodes[row + 1, col] + (nodes[row + 1, col + 1] - nodes[row + 1, col]) * across
        valid = self._usable[row, col] & self._known[row + (v >= self._owner), col + (u >= self._owner)]
        return np.where(valid[:, None], upper + (lower - upper) * v[:, None], np.nan)

    @cached_property
    def _rim(self) -> tuple[KDTree, Floats]:
        """The outermost places that have a position: a tree of their pixels, and their columns and rows."""
        from scipy.spatial import KDTree

        near = self._usable & (self._known[:-1, :-1] | self._known[1:, 1:])
        rows, cols = np.nonzero(
            near & ~_with_neighbours(self._usable & self._known[:-1, :-1] & self._known[1:, 1:])
        )
        shares = np.array(
            [[u, v] for u in (0.001, 0.499, 0.501, 0.999) for v in (0.001, 0.499, 0.501, 0.999)]
        )
        places = (np.column_stack([cols, rows])[:, None] + shares).reshape(-1, 2)
        pixel = np.column_stack(
            [np.interp(places[:, k], np.arange(len(axis)), axis) for k, axis in enumerate(self._axes)]
        )
        valid = finite_rows(self._keys_at(places))
        return KDTree(pixel[valid]), places[valid]

    @cached_property
    def _forward(self) -> Bools:
        """The usable cells that face the same way as most do."""
        from georef.sensors.swath_loops import cell_senses

        senses = np.empty(self._usable.shape, np.int8)
        cell_senses(self._nodes, senses)
        return np.asarray(self._usable & (senses == (1 if senses[self._usable].sum() > 0 else -1)))

    @cached_property
    def _pyramid(self) -> tuple[Floats, Ints]:
        """The `boxes` and `levels` of `find_pixels`."""
        from georef.sensors.swath_loops import LEAF, leaf_boxes

        def empty(shape: Any) -> Floats:
            return np.broadcast_to([[np.inf], [-np.inf]], (*shape, 2, self._nodes.shape[2])).copy()

        found = [empty(-(-np.array(self._usable.shape) // LEAF))]
        leaf_boxes(self._nodes, self._usable, found[0])
        found[0] += np.array([[-0.05], [0.05]]) * self.step  # since keys are rounded or interpolated
        while (shape := np.array(found[-1].shape[:2])).max() > 1:
            parents = empty(-(-shape // 2))
            for children in (found[-1][top::2, left::2] for top in (0, 1) for left in (0, 1)):
                part = parents[: children.shape[0], : children.shape[1]]
                np.minimum(part[:, :, 0], children[:, :, 0], out=part[:, :, 0])
                np.maximum(part[:, :, 1], children[:, :, 1], out=part[:, :, 1])
            found.append(parents)
        shapes = np.array([each.shape[:2] for each in found], dtype=np.int64)
        starts = np.cumsum(shapes.prod(axis=1)) - shapes.prod(axis=1)
        boxes = np.concatenate([each.reshape(-1, *each.shape[2:]) for each in found])
        return boxes, np.column_stack([starts, shapes])


def _central_meridian(longitudes: Floats, known: Bools, turn: float) -> float | None:
    """Return the meridian round which the longitudes have no seam, or None if they go all the way round."""

    def middle_if_seamless(values: Floats) -> float | None:
        west, east = float(np.nanmin(values)), float(np.nanmax(values))
        if east - west > turn / 2 and any((np.abs(np.diff(values, axis=k)) > turn / 2).any() for k in (0, 1)):
            return None
        return (west + east) / 2 if east - west <= turn else None

    if (meridian := middle_if_seamless(longitudes)) is not None:
        return meridian
    values = longitudes[known]
    span = shortest_span(values[:: len(values) // 100_000 + 1], turn)
    return middle_if_seamless(unwrap_near(longitudes, float(span.min() + span.max()) / 2, turn))


def _median_sides(nodes: Floats) -> Floats:
    """Return the median length of a step from column to column, and from row to row."""
    for skip in (max(1, int(np.sqrt(nodes[..., 0].size / 10_000))), 1):
        here = nodes[:-1:skip, :-1:skip]
        steps = [
            np.linalg.norm(there - here, axis=-1)
            for there in (nodes[:-1:skip, 1::skip], nodes[1::skip, :-1:skip])
        ]
        if all((each > 0).any() for each in steps):
            return np.array([np.median(each[each > 0]) for each in steps])
    return np.zeros(2)


def _cells_with_sides_below(nodes: Floats, limits: Floats) -> Bools:
    """Return which cells have four nodes, and no side longer than the limits along a row and a column.

    A cell whose nodes are all the same is left out too: it lies within an undeclared fill value.
    """
    cells = np.empty((nodes.shape[0] - 1, nodes.shape[1] - 1), dtype=bool)
    for top in range(0, len(cells), _STRIP):
        strip = nodes[top : top + _STRIP + 1]
        steps = (np.diff(strip, axis=1), np.diff(strip, axis=0))
        across, down = (np.einsum("ijk,ijk->ij", each, each) for each in steps)
        across, down = np.maximum(across[:-1], across[1:]), np.maximum(down[:, :-1], down[:, 1:])
        cells[top : top + _STRIP] = (across < limits[0] ** 2) & (down < limits[1] ** 2) & (across + down > 0)
    return cells


def _extend_into_voids(nodes: Floats) -> None:
    """Continue each column by one node into its voids, so that the pixels beside a fill value are whole."""
    void = np.isnan(nodes[..., 0])
    if not void.any():
        return
    padded = np.pad(~void, ((2, 2), (0, 0)))
    from_above, from_below = void & padded[:-4] & padded[1:-3], void & padded[3:-1] & padded[4:]
    rows, cols = np.nonzero(from_above | from_below)
    total, count = np.zeros((len(rows), nodes.shape[2])), np.zeros((len(rows), 1))
    for side, way in ((from_above, -1), (from_below, 1)):
        which = side[rows, cols]
        row, col = rows[which], cols[which]
        total[which] += 2 * nodes[row + way, col] - nodes[row + 2 * way, col]
        count[which] += 1
    nodes[rows, cols] = total / count


def _extend_to_edges(nodes: Floats, first: float, step: float, size: int) -> Floats:
    """Extrapolate the first and last row of nodes to beyond the image. Return every row's pixel position."""
    inner = first + step * np.arange(len(nodes) - 2)
    start, end = min(inner[0], 0) - _MARGIN, max(inner[-1], size) + _MARGIN
    nodes[0] = nodes[1] + (nodes[1] - nodes[2]) * (inner[0] - start) / step
    nodes[-1] = nodes[-2] + (nodes[-2] - nodes[-3]) * (end - inner[-1]) / step
    return np.concatenate([[start], inner, [end]])


def _with_neighbours(mask: Bools) -> Bools:
    """Return where a mask is set, and is so at the four neighbours too."""
    padded = np.pad(mask, 1)
    return np.asarray(mask & padded[:-2, 1:-1] & padded[2:, 1:-1] & padded[1:-1, :-2] & padded[1:-1, 2:])

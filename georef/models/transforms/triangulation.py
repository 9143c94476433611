"""A triangulation: affine within each Delaunay triangle, and continued beyond the hull.

Outside, each hull edge forms a sector with the centroid of the points, and the affine map of that
triangle carries on outwards. So the whole is continuous, piecewise affine and exactly invertible.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any, ClassVar

import numpy as np

from georef.core.arrays import Bools, Box, Floats, Ints, determinants, finite_rows, lengths, solve_2x2
from georef.models.transforms._base import FitData, PlaneTransform, affine_trend, spreads
from georef.models.transforms._spec import TransformSpec

_TOLERANCE = 1e-9  # of a piece's own size, so that rounding opens no gaps between pieces
_FEW = 2  # positions, for which trying every triangle is quicker than building a search tree
_SLIVER = 0.05  # a triangle's height over its longest side
_COLLAPSED = 0.05  # its area on the ground over what the overall scale would give
_MOST_TRIANGULATED = 200_000  # points in all, over a new triangulation for each point of the rim
_MOST_IN_RING = 40  # neighbours; with more, triangulating anew is quicker than trying every triple


def _areas(corners: Floats) -> Floats:
    """Return twice the signed areas of triangles (m, 3, 2)."""
    return determinants(corners[:, 1:] - corners[:, :1])


class _Pieces:
    """The regions origin + s·first + t·second of one plane, from corners (m, 3, 2) with the origin first.

    All have s, t ≥ 0. Those that are `inner` are triangles (s + t ≤ 1); the others are sectors (s + t ≥ 1).
    """

    def __init__(self, corners: Floats, inner: Bools) -> None:
        self.origins = corners[:, 0]
        self.sides = (corners[:, 1:] - corners[:, :1]).transpose(0, 2, 1)
        self._triangles, self._sectors = np.flatnonzero(inner), np.flatnonzero(~inner)
        self._inner_corners = corners[inner]

    @cached_property
    def _tree(self) -> Any:
        import shapely

        return shapely.STRtree(shapely.polygons(self._inner_corners))

    def local(self, positions: Floats, piece: Ints) -> Floats:
        return solve_2x2(self.sides[piece], positions - self.origins[piece])

    def place(self, local: Floats, piece: Ints) -> Floats:
        return np.asarray(self.origins[piece] + np.einsum("nij,nj->ni", self.sides[piece], local))

    def find(self, positions: Floats) -> Ints:
        """Return the index of the piece that holds each position, or -1."""
        import shapely

        found = np.full(len(positions), -1)
        finite = np.flatnonzero(finite_rows(positions))
        if len(finite) <= _FEW:
            asked, candidates = np.indices((len(finite), len(self._triangles))).reshape(2, -1)
        else:
            asked, candidates = self._tree.query(shapely.points(positions[finite]))
        piece = self._triangles[candidates]
        s, t = self.local(positions[finite[asked]], piece).T
        hit = (s >= -_TOLERANCE) & (t >= -_TOLERANCE) & (s + t <= 1 + _TOLERANCE)
        found[finite[asked[hit]]] = piece[hit]
        left = finite[found[finite] < 0]
        for part in np.array_split(left, len(left) * len(self._sectors) // 100_000 + 1):
            s, t = np.moveaxis(self.local(positions[part, None], self._sectors), -1, 0)
            hits = (s >= -_TOLERANCE) & (t >= -_TOLERANCE) & (s + t >= 1 - _TOLERANCE)
            found[part] = np.where(hits.any(axis=1), self._sectors[hits.argmax(axis=1)], -1)
        return found


def _map_between(positions: Floats, source: _Pieces, target: _Pieces) -> tuple[Floats, Ints]:
    piece = source.find(positions)
    mapped = target.place(source.local(positions, piece), piece)
    mapped[piece < 0] = np.nan
    return mapped, piece


@dataclass(frozen=True, eq=False)
class Triangulation(PlaneTransform):
    """`triangles` index the points, each in the order that gives a positive area in (col, row)."""

    is_smooth: ClassVar[bool] = False

    pixel: Floats
    plane: Floats
    triangles: Ints

    def evaluate(self, pixel: Floats) -> tuple[Floats, Floats]:
        source, target = self._all_pieces
        plane, piece = _map_between(pixel, source, target)
        return plane, target.sides[piece] @ np.linalg.inv(source.sides[piece])

    def inverse(self, domain: Box, gcp_pixels: Floats) -> Callable[[Floats], Floats]:
        pixel, plane, inner = self._corners
        areas = _areas(plane)
        upright = areas * areas[inner].sum() > 0
        source, target = _Pieces(pixel[upright], inner[upright]), _Pieces(plane[upright], inner[upright])
        return lambda positions: _map_between(positions, target, source)[0]

    def fold_probes(self) -> Floats:
        pixel, _, inner = self._corners
        beyond_edges = pixel[~inner, 0] + 1.01 * (pixel[~inner, 1:].mean(axis=1) - pixel[~inner, 0])
        return np.vstack([pixel[inner].mean(axis=1), beyond_edges])

    @cached_property
    def _all_pieces(self) -> tuple[_Pieces, _Pieces]:
        pixel, plane, inner = self._corners
        return _Pieces(pixel, inner), _Pieces(plane, inner)

    @cached_property
    def _corners(self) -> tuple[Floats, Floats, Bools]:
        """Return every piece's corners in the image and in the plane, and which pieces are triangles."""
        hull = _hull_edges(self.triangles)
        pieces = np.vstack([self.triangles, np.column_stack([np.full(len(hull), -1), hull])])
        pixel, plane = (
            np.vstack([points, points.mean(axis=0)])[pieces] for points in (self.pixel, self.plane)
        )
        return pixel, plane, pieces[:, 0] >= 0


def _edges(triangles: Ints) -> Ints:
    return np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1).reshape(-1, 2)


def _hull_edges(triangles: Ints) -> Ints:
    """Return the edges that belong to only one triangle."""
    edges, keys = _edges(triangles), np.array([triangles.max() + 1, 1])
    return np.asarray(edges[~np.isin(edges @ keys, edges[:, ::-1] @ keys)])


def _delaunay(pixel: Floats) -> Ints:
    """Return the Delaunay triangles, without the flat ones that Qhull may add along straight rows."""
    from scipy.spatial import Delaunay

    triangles: Ints = Delaunay(pixel - pixel.mean(axis=0)).simplices.astype(np.int64)
    areas = _areas(pixel[triangles])
    triangles[areas < 0] = triangles[areas < 0, ::-1]
    return np.asarray(triangles[np.abs(areas) > 1e-11 * lengths(np.ptp(pixel[triangles], axis=1)) ** 2])


def _without_hull_slivers(data: FitData, triangles: Ints) -> Ints:
    """Remove the slivers along the hull that lie flat or inverted on the ground.

    An outer row of points is never quite straight in the image, so Delaunay spans it with slivers that the
    least error turns over. Without them the hull simply runs through every point of the row.
    """
    pixel, plane = data.pixel, data.plane
    scale = np.linalg.det(affine_trend(pixel, plane))
    areas = _areas(pixel[triangles])
    collapsed = _areas(plane[triangles]) / scale < _COLLAPSED * areas
    if not collapsed.any():
        return triangles
    triangle_of_edge = {
        (start, end): index // 3 for index, (start, end) in enumerate(_edges(triangles).tolist())
    }
    hull = _hull_edges(triangles).tolist()
    on_hull = {start for start, _ in hull}
    waiting: list[tuple[int, int, tuple[int, ...]]] = [(start, end, ()) for start, end in hull]
    peeled: set[int] = set()
    while waiting:
        start, end, covering = waiting.pop()
        index = triangle_of_edge[start, end]
        apex = int(triangles[index].sum()) - start - end
        thin = areas[index] < _SLIVER * lengths(pixel[end] - pixel[start]) ** 2
        in_sight = (determinants(pixel[[[start, apex], [apex, end]]] - pixel.mean(axis=0)) > 0).all()
        if thin and in_sight and apex not in on_hull:
            on_hull.add(apex)
            covering = (*covering, index)
            peeled.update(covering if collapsed[index] else ())
            waiting += [(start, apex, covering), (apex, end, covering)]
    return np.delete(triangles, list(peeled), axis=0)


def _fit(data: FitData) -> Triangulation:
    return Triangulation(data.pixel, data.plane, _without_hull_slivers(data, _delaunay(data.pixel)))


def _leave_one_out(data: FitData, whole: Triangulation) -> Iterator[Floats]:
    """Yield the errors of the inner points, which change only nearby triangles, and then of all points."""
    neighbours: list[set[int]] = [set() for _ in range(len(data))]
    for corners in whole.triangles.tolist():
        for corner in corners:
            neighbours[corner].update(corners)
    rings = [sorted(ring - {index}) for index, ring in enumerate(neighbours)]
    sizes = np.array([len(ring) for ring in rings])
    estimates = np.full(data.plane.shape, np.nan)
    for size in np.unique(sizes[sizes >= 3]):
        alike = np.flatnonzero(sizes == size)
        for points in np.array_split(alike, 1 + len(alike) * size**3 // 1_000_000):
            if len(points):
                estimates[points] = _within_rings(data, points, np.array([rings[each] for each in points]))
    yield estimates - data.plane
    sums = np.array([data.pixel.sum(axis=0), data.plane.sum(axis=0)])
    rim = np.flatnonzero(np.isnan(estimates[:, 0])).tolist()
    for index in rim:
        if len(rim) * len(data) <= _MOST_TRIANGULATED:
            estimates[index] = _extrapolate(data, index)
        else:
            estimates[index] = _beyond_ring(data, index, np.array(rings[index], dtype=int), sums)
    yield estimates - data.plane


def _within_rings(data: FitData, points: Ints, rings: Ints) -> Floats:
    """Interpolate each point in the Delaunay triangle of its ring that holds it; NaN if none does.

    Of all the triangles that hold a position, Delaunay's gives the least value there to a paraboloid.
    """
    if rings.shape[1] > _MOST_IN_RING:
        return np.full((len(points), 2), np.nan)
    triangles = rings[:, list(combinations(range(rings.shape[1]), 3))]
    corners = data.pixel[triangles] - data.pixel[points, None, None]
    areas = determinants(np.stack([np.roll(corners, -1, axis=2), np.roll(corners, -2, axis=2)], axis=-2))
    squares, total = lengths(corners) ** 2, areas.sum(axis=-1, keepdims=True)
    shares = areas / np.where(np.abs(total) > 1e-11 * squares.max(axis=-1, keepdims=True), total, np.nan)
    heights = np.where((shares > -1e-9).all(axis=-1), (shares * squares).sum(axis=-1), np.inf)
    best = np.arange(len(points)), heights.argmin(axis=1)
    estimates = np.einsum("nk,nkj->nj", shares[best], data.plane[triangles[best]])
    return np.where(np.isfinite(heights[best])[:, None], estimates, np.nan)


def _beyond_ring(data: FitData, index: int, ring: Ints, sums: Floats) -> Floats:
    """Approximate `_extrapolate` from the point's neighbours alone, among which the new hull runs.

    The two differ only where a sliver would be peeled off that rim. `sums` are those of all the
    pixel positions and of all the plane positions.
    """
    centre, plane_centre = (sums - [data.pixel[index], data.plane[index]]) / (len(data) - 1)
    pairs = ring[np.column_stack(np.triu_indices(len(ring), 1))]
    # The point as centre + s·(first - centre) + t·(second - centre): the outermost edge has the least s + t.
    shares = solve_2x2((data.pixel[pairs] - centre).transpose(0, 2, 1), data.pixel[index] - centre)
    reach = np.where((shares > -1e-9).all(axis=1), shares.sum(axis=1), np.inf)
    if not 1 - 1e-9 <= reach.min(initial=np.inf) < np.inf:  # within its ring, or beside it
        return _extrapolate(data.select(np.append(index, ring)), 0)
    edge = reach.argmin()
    return np.asarray(plane_centre + shares[edge] @ (data.plane[pairs[edge]] - plane_centre))


def _extrapolate(data: FitData, index: int) -> Floats:
    others = data.without(index)
    if len(others) < 3 or spreads(others.pixel)[1] <= 1e-6 * spreads(others.pixel)[0]:
        return np.full(2, np.nan)
    return np.asarray(_fit(others).forward(data.pixel[[index]])[0])


TIN = TransformSpec(
    "tin", "triangulation", 3, Triangulation, _fit, interpolates=True, leave_one_out=_leave_one_out
)

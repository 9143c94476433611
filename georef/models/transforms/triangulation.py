"""A triangulation: affine within each Delaunay triangle, and continued beyond the hull.

Outside, each hull edge forms a sector with the centroid of the points, and the affine map of that
triangle carries on outwards. So the whole is continuous, piecewise affine and exactly invertible.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from georef.core.arrays import Bools, Box, Floats, Ints, determinants, finite_rows, lengths, solve_2x2
from georef.models.transforms._base import FitData, PlaneTransform, affine_trend

_SLACK = 1e-9  # of a piece's own size, so that rounding opens no gaps between pieces
_FEW = 2  # positions, for which trying every triangle is quicker than building a search tree
_SLIVER = 0.05  # a triangle's height over its longest side
_CRUSHED = 0.05  # its area on the ground over what the overall scale would give


def _areas(corners: Floats) -> Floats:
    """Twice the signed areas of triangles (m, 3, 2)."""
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
        placed: Floats = self.origins[piece] + np.einsum("nij,nj->ni", self.sides[piece], local)
        return placed

    def find(self, positions: Floats) -> Ints:
        """The piece that holds each position, or -1."""
        import shapely

        found = np.full(len(positions), -1)
        finite = np.flatnonzero(finite_rows(positions))
        if len(finite) <= _FEW:
            asked, candidates = np.indices((len(finite), len(self._triangles))).reshape(2, -1)
        else:
            asked, candidates = self._tree.query(shapely.points(positions[finite]))
        piece = self._triangles[candidates]
        s, t = self.local(positions[finite[asked]], piece).T
        hit = (s >= -_SLACK) & (t >= -_SLACK) & (s + t <= 1 + _SLACK)
        found[finite[asked[hit]]] = piece[hit]
        left = finite[found[finite] < 0]
        for part in np.array_split(left, len(left) * len(self._sectors) // 100_000 + 1):
            s, t = np.moveaxis(self.local(positions[part, None], self._sectors), -1, 0)
            hits = (s >= -_SLACK) & (t >= -_SLACK) & (s + t >= 1 - _SLACK)
            found[part] = np.where(hits.any(axis=1), self._sectors[hits.argmax(axis=1)], -1)
        return found


def _carry(positions: Floats, source: _Pieces, target: _Pieces) -> tuple[Floats, Ints]:
    piece = source.find(positions)
    carried = target.place(source.local(positions, piece), piece)
    carried[piece < 0] = np.nan
    return carried, piece


@dataclass(frozen=True, eq=False)
class Triangulation(PlaneTransform):
    """`triangles` index the points, each in the order that gives a positive area in (col, row)."""

    is_smooth: ClassVar[bool] = False

    pixel: Floats
    plane: Floats
    triangles: Ints

    def evaluate(self, pixel: Floats) -> tuple[Floats, Floats]:
        source, target = self._all_pieces
        plane, piece = _carry(pixel, source, target)
        return plane, target.sides[piece] @ np.linalg.inv(source.sides[piece])

    def inverse(self, domain: Box, control: Floats) -> Callable[[Floats], Floats]:
        pixel, plane, inner = self._corners
        areas = _areas(plane)
        upright = areas * areas[inner].sum() > 0
        source, target = _Pieces(pixel[upright], inner[upright]), _Pieces(plane[upright], inner[upright])
        return lambda positions: _carry(positions, target, source)[0]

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
        """Every piece's corners in the image and in the plane, and which pieces are triangles."""
        hull = _hull_edges(self.triangles)
        pieces = np.vstack([self.triangles, np.column_stack([np.full(len(hull), -1), hull])])
        pixel, plane = (
            np.vstack([points, points.mean(axis=0)])[pieces] for points in (self.pixel, self.plane)
        )
        return pixel, plane, pieces[:, 0] >= 0


def _edges(triangles: Ints) -> Ints:
    return np.stack([triangles, np.roll(triangles, -1, axis=1)], axis=-1).reshape(-1, 2)


def _hull_edges(triangles: Ints) -> Ints:
    """Those that no neighbouring triangle runs along in the other direction."""
    edges, keys = _edges(triangles), np.array([triangles.max() + 1, 1])
    hull: Ints = edges[~np.isin(edges @ keys, edges[:, ::-1] @ keys)]
    return hull


def delaunay(pixel: Floats) -> Ints:
    """Triangles of positive area. Qhull may add flat ones along straight rows of points."""
    from scipy.spatial import Delaunay

    triangles: Ints = Delaunay(pixel - pixel.mean(axis=0)).simplices.astype(np.int64)
    areas = _areas(pixel[triangles])
    triangles[areas < 0] = triangles[areas < 0, ::-1]
    solid: Ints = triangles[np.abs(areas) > 1e-11 * lengths(np.ptp(pixel[triangles], axis=1)) ** 2]
    return solid


def _without_crushed_rim(sample: FitData, triangles: Ints) -> Ints:
    """Peel off the slivers along the hull that lie flat or inverted on the ground.

    An outer row of points is never quite straight in the image, so Delaunay spans it with slivers that the
    least error turns over. Without them the hull simply runs through every point of the row.
    """
    pixel, plane = sample.pixel, sample.plane
    scale = np.linalg.det(affine_trend(pixel, plane))
    areas = _areas(pixel[triangles])
    crushed = _areas(plane[triangles]) / scale < _CRUSHED * areas
    if not crushed.any():
        return triangles
    behind = {(start, end): index // 3 for index, (start, end) in enumerate(_edges(triangles).tolist())}
    hull = _hull_edges(triangles).tolist()
    on_hull = {start for start, _ in hull}
    waiting: list[tuple[int, int, tuple[int, ...]]] = [(start, end, ()) for start, end in hull]
    peeled: set[int] = set()
    while waiting:
        start, end, covering = waiting.pop()
        index = behind[start, end]
        apex = int(triangles[index].sum()) - start - end
        thin = areas[index] < _SLIVER * lengths(pixel[end] - pixel[start]) ** 2
        in_sight = (determinants(pixel[[[start, apex], [apex, end]]] - pixel.mean(axis=0)) > 0).all()
        if thin and in_sight and apex not in on_hull:
            on_hull.add(apex)
            covering = (*covering, index)
            peeled.update(covering if crushed[index] else ())
            waiting += [(start, apex, covering), (apex, end, covering)]
    return np.delete(triangles, list(peeled), axis=0)


def fit(sample: FitData) -> Triangulation:
    return Triangulation(sample.pixel, sample.plane, _without_crushed_rim(sample, delaunay(sample.pixel)))

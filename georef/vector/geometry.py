"""Transforming geometries, with new vertices wherever the model bends a segment, and clipping them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely import GeometryType

from georef.core.arrays import Bools, Floats, Ints, Pixels, finite_rows, lengths, solve_2x2

_MAX_PROBES = 8191  # along a segment
_PROBES_AT_ONCE = 250_000
_MAX_HALVINGS = 24
_SEAM = 10.0  # pixels; a smaller jump is such as PROJ makes where one datum shift gives way to another
_SAFETY = 0.8  # of the tolerance, for what lies between the probes
_STEP = 0.01  # pixels, for derivatives
COLLECTIONS = {
    GeometryType.MULTIPOINT: shapely.multipoints,
    GeometryType.MULTILINESTRING: shapely.multilinestrings,
    GeometryType.MULTIPOLYGON: shapely.multipolygons,
    GeometryType.GEOMETRYCOLLECTION: shapely.geometrycollections,
}


@dataclass(frozen=True)
class VertexTransform:
    """Functions from a layer's coordinates to (col, row), and on to the output's. NaN means failure."""

    to_pixel: Callable[[Floats], Floats]
    from_pixel: Callable[[Floats], Floats]


class Densifier:
    """Transforms and densifies `geometries`. A segment is straight in the source, and Z is kept as it is.

    Attributes:
        transformed: the new geometries; null and empty ones are unchanged.
        failed: which of them are unusable, since they leave the transform's domain or cross a seam of it.
        pixel_bounds: (n, 4) the bounding box of each in pixels.
    """

    def __init__(
        self, geometries: Pixels, transform: VertexTransform, tolerance: float, smooth: bool
    ) -> None:
        self._spacing = 8.0 if smooth else 1.0  # pixels between probes, which must find every kink
        self._transform, self._tolerance = transform, tolerance
        self.failed = np.zeros(len(geometries), dtype=bool)
        self.pixel_bounds = np.tile([np.inf, np.inf, -np.inf, -np.inf], (len(geometries), 1))
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            self.transformed = self._map(geometries, np.arange(len(geometries)))

    def _map(self, geometries: Pixels, owners: Ints) -> Pixels:
        result = geometries.copy()
        kinds = np.where(shapely.is_empty(geometries), -1, shapely.get_type_id(geometries))
        has_z = shapely.has_z(geometries)
        for kind, with_z in set(zip(kinds[kinds >= 0].tolist(), has_z[kinds >= 0].tolist(), strict=True)):
            chosen = (kinds == kind) & (has_z == with_z)
            result[chosen] = self._map_type(geometries[chosen], owners[chosen], GeometryType(kind), with_z)
        return result

    def _map_type(self, geometries: Pixels, owners: Ints, kind: GeometryType, with_z: bool) -> Pixels:
        if kind == GeometryType.POLYGON or kind in COLLECTIONS:
            split = shapely.get_parts if kind in COLLECTIONS else shapely.get_rings
            parts, index = split(geometries, return_index=True)
            joined: Pixels = COLLECTIONS.get(kind, shapely.polygons)(
                self._map(parts, owners[index]), indices=index
            )
            return joined
        source, index = shapely.get_coordinates(geometries, include_z=with_z, return_index=True)
        pixel, target = self._map_vertices(source)
        if kind != GeometryType.POINT:
            source, pixel, target, index = self._densified(source, pixel, target, index, owners)
        known = finite_rows(target)
        self.failed[owners[index[~known]]] = True
        np.minimum.at(self.pixel_bounds[:, :2], owners[index[known]], pixel[known])
        np.maximum.at(self.pixel_bounds[:, 2:], owners[index[known]], pixel[known])
        vertices = np.column_stack([np.where(known[:, None], target, 0.0), source[:, 2:]])
        if kind == GeometryType.LINEARRING:  # an iterated inverse may answer the same question a hair apart
            firsts = np.flatnonzero(np.diff(index, prepend=-1))
            vertices[np.append(firsts[1:], len(index)) - 1] = vertices[firsts]
        build = {GeometryType.POINT: shapely.points, GeometryType.LINESTRING: shapely.linestrings}
        built: Pixels = build.get(kind, shapely.linearrings)(vertices, indices=index)
        return built

    def _map_vertices(self, source: Floats) -> tuple[Floats, Floats]:
        pixel = self._transform.to_pixel(source[:, :2].copy())
        return pixel, self._transform.from_pixel(pixel.copy())

    def _densified(
        self, source: Floats, pixel: Floats, target: Floats, index: Ints, owners: Ints
    ) -> tuple[Floats, Floats, Floats, Ints]:
        """Halve each segment that deviates. Halving gives neighbours the same vertices on a shared edge."""
        waiting = np.append(index[1:] == index[:-1], False)  # for the segment that starts at each vertex
        for _ in range(_MAX_HALVINGS):
            self.failed[owners[index[~finite_rows(target)]]] = True
            starts = np.flatnonzero(waiting & ~self.failed[owners[index]])
            deviations = self._deviations(source, pixel, target, starts)
            self.failed[owners[index[starts[np.isnan(deviations)]]]] = True
            starts = starts[deviations > _SAFETY * self._tolerance]
            waiting[:] = False
            if not len(starts):
                break
            waiting[starts] = True
            middle = (source[starts] + source[starts + 1]) / 2
            added: tuple[ArrayLike, ...] = (middle, *self._map_vertices(middle), index[starts], True)
            source, pixel, target, index, waiting = (
                np.insert(old, starts + 1, new, axis=0)
                for old, new in zip((source, pixel, target, index, waiting), added, strict=True)
            )
        starts = np.flatnonzero(waiting)  # no halving closes a jump
        self.failed[owners[index[starts[~(self._deviations(source, pixel, target, starts) < _SEAM)]]]] = True
        return source, pixel, target, index

    def _deviations(self, source: Floats, pixel: Floats, target: Floats, starts: Ints) -> Floats:
        """Return how far, in pixels, each transformed segment leaves the straight line between its ends."""
        spans = lengths(pixel[starts + 1] - pixel[starts])
        counts = np.ceil(np.nan_to_num(spans) / self._spacing).clip(1, _MAX_PROBES).astype(int) | 1
        cuts = np.flatnonzero(np.diff(np.cumsum(counts) // _PROBES_AT_ONCE)) + 1
        blocks = zip(np.split(starts, cuts), np.split(counts, cuts), strict=True)
        return np.concatenate(
            [np.empty(0), *(self._probe(source, target, *block) for block in blocks if len(block[0]))]
        )

    def _probe(self, source: Floats, target: Floats, starts: Ints, counts: Ints) -> Floats:
        firsts = np.cumsum(counts) - counts
        segment = np.repeat(np.arange(len(starts)), counts)
        along = ((np.arange(len(segment)) - firsts[segment] + 1) / (counts[segment] + 1))[:, None]
        at = starts[segment]
        pixel, true = self._map_vertices(source[at, :2] * (1 - along) + source[at + 1, :2] * along)
        middles = firsts + counts // 2
        jacobians = self._jacobians(pixel[middles], true[middles])[segment]
        chord, offset = (solve_2x2(jacobians, end - target[at]) for end in (target[at + 1], true))
        # Across a seam every probe lies near one end of the chord, so keeping pace along it counts too.
        share = np.nan_to_num((offset * chord).sum(axis=1) / (chord**2).sum(axis=1))[:, None]
        nearest = share.clip(along - 0.25, along + 0.25).clip(0, 1)
        deviations: Floats = np.maximum.reduceat(lengths(offset - nearest * chord), firsts)
        return deviations

    def _jacobians(self, pixel: Floats, target: Floats) -> Floats:
        """Return Jacobians (n, 2, 2), each from the side that changes less, as the other may cross a seam."""
        columns = []
        for step in np.eye(2) * _STEP:
            ahead = self._transform.from_pixel(pixel + step) - target
            behind = target - self._transform.from_pixel(pixel - step)
            use_behind: Bools = ~finite_rows(ahead) | (lengths(behind) < lengths(ahead))
            columns.append(np.where(use_behind[:, None], behind, ahead) / _STEP)
        return np.stack(columns, axis=-1)


def clipped(geometries: Pixels, area: shapely.Geometry) -> Pixels:
    """Return the part of each geometry within `area`, of its own dimension, or None where there is none."""
    shapely.prepare(area)
    result = geometries.copy()
    result[~shapely.intersects(area, geometries)] = None
    for place in np.flatnonzero(shapely.is_geometry(result) & ~shapely.covers(area, result)):
        whole = geometries[place]
        parts = shapely.get_parts(shapely.get_parts(shapely.make_valid(whole).intersection(area)))
        if shapely.get_type_id(whole) == GeometryType.GEOMETRYCOLLECTION:
            result[place] = shapely.geometrycollections(parts)
            continue
        dimension = shapely.get_dimensions(whole)
        parts = parts[(shapely.get_dimensions(parts) == dimension) & ~shapely.is_empty(parts)]
        join = list(COLLECTIONS.values())[dimension]
        result[place] = None if not len(parts) else parts[0] if len(parts) == 1 else join(parts)
    return result

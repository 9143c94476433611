"""Where a model places an image in the CRS of an output."""

from __future__ import annotations

import numpy as np
from pyproj import CRS

from georef.core.arrays import Box, Floats, finite_rows, lattice, lengths, outline, within
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import CrsLike, base_geographic, crs_label, full_turn, route_of
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.pinning import active_route, raster_tags
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.datums.zones import check_prefixes, in_one_zone
from georef.geodesy.numeric.angles import from_180_west, unwrap_near
from georef.models.core.base import Model

_OUTLINE_PER_SIDE = 512
_INTERIOR_PER_SIDE = 33
_STARTS = 8  # samples from which each extreme is sought


def output_crs(model: Model, width: float, height: float, crs: CrsLike | None) -> CRS:
    """Return `crs`, or by default the model's. For gk42 or gk95, return the zone of the image's centre."""
    if crs is None:
        return model.crs
    centre = model.spanning_voids().to_ground([width / 2, height / 2])
    target = in_one_zone(parse_crs(crs), centre, model.crs)
    there = CrsTransformer(model.crs, target).forward(centre)
    try:
        check_prefixes(there[finite_rows(there)], target, lambda _: "the image's centre", converted=True)
    except GeorefError as error:  # a wide mosaic may want one zone all the same
        warn(str(error))
    return target


class Placement:
    """Maps pixels to `crs` and back in one step, continuously across 180°.

    Attributes:
        outline: the image's edge, `margin` pixels out, in `crs`, as a closed ring; NaN where it has none.
        pole: +1 or -1 if `crs` is geographic and the image holds the north or south pole, else 0.
    """

    def __init__(self, model: Model, width: int, height: int, crs: CRS, margin: float = 0.0) -> None:
        model = model.spanning_voids()
        self.model, self.crs = model, crs
        self.box: Box = (0.0, 0.0, float(width), float(height))
        self.interior = lattice(self.box, _INTERIOR_PER_SIDE)
        self.interior_ground = model.to_ground(self.interior)
        self.pole = 0
        self.crs_transformer = CrsTransformer(model.crs, crs)
        self._steps = [self.crs_transformer]
        self._meridian: float | None = None
        self.crs_transformer.warn_if_doubtful(self.interior_ground)
        edge = outline((-margin, -margin, width + margin, height + margin), _OUTLINE_PER_SIDE)
        self.outline = self.to_map(edge)
        if not finite_rows(self.interior_map).any():
            raise GeorefError(f"no part of the image can be shown in {crs_label(crs)}; choose another CRS")
        if crs.is_geographic:
            self._unwrap_longitudes()
        elif is_cut_by_projection(self.outline) and crs.is_projected:
            self._continue_past_180(edge)

    @property
    def interior_map(self) -> Floats:
        return self.from_ground(self.interior_ground.copy())

    @property
    def extent(self) -> Box:
        """The bounds (west, south, east, north) of the part of the image that has a position in `crs`."""
        positions = np.vstack([self.outline, self.interior_map])
        positions = positions[finite_rows(positions)]
        west, south, east, north = map(float, (*positions.min(axis=0), *positions.max(axis=0)))
        if self.pole:
            half = full_turn(self.crs) / 2
            return (-half, south, half, half / 2) if self.pole > 0 else (-half, -half / 2, half, north)
        return west, south, east, north

    def whole_extent(self) -> Box:
        """Return `extent`, widened to extremes between its samples: at a pole, or where a projection ends."""
        west, south, east, north = self.extent
        if self.pole or self.model.dem is not None:
            return west, south, east, north
        limits, size = np.array([-west, -south, east, north]), np.array(self.box[2:])
        pixel = lattice(self.box, 2 * _INTERIOR_PER_SIDE)
        reach = _side_distances(self.to_map(pixel))
        is_torn = not self.crs.is_geographic and is_cut_by_projection(self.outline)
        is_inside = within(pixel, self.box, -size.min() / _INTERIOR_PER_SIDE / 4)
        if np.isfinite(reach).all() and not is_torn and not is_inside[reach.argmax(axis=0)].any():
            return west, south, east, north  # the edge holds every extreme, and is finely sampled
        for side in range(4):
            best, step = pixel[np.argsort(-reach[:, side])[:_STARTS]], size / _INTERIOR_PER_SIDE
            while step.max() > 1e-5:
                near = (best[:, None] + lattice((-1, -1, 1, 1), 9) * step).reshape(-1, 2).clip(0, size)
                found = _side_distances(self.to_map(near))[:, side].reshape(len(best), -1)
                best = near.reshape(len(best), -1, 2)[np.arange(len(best)), found.argmax(axis=1)]
                limits[side], step = max(limits[side], found.max()), step * 0.8
        return -float(limits[0]), -float(limits[1]), float(limits[2]), float(limits[3])

    @property
    def datum_tags(self) -> dict[str, str]:
        route = active_route(self.model.crs) or route_of(self.crs)
        return raster_tags(route, self.crs_transformer.operations(self.interior_ground))

    def to_map(self, pixel: Floats) -> Floats:
        return self.from_ground(self.model.to_ground(pixel))

    def from_ground(self, positions: Floats) -> Floats:
        """Convert positions from the model's CRS to `crs`. `positions` may be overwritten."""
        for step in self._steps:
            if self._meridian is not None and step.source.is_geographic:
                positions[:, 0] = unwrap_near(positions[:, 0], self._meridian, full_turn(step.source))
            positions = step.forward(positions)
        if self._meridian is not None and self.crs.is_geographic:
            positions[:, 0] = unwrap_near(positions[:, 0], self._meridian, full_turn(self.crs))
        return positions

    def to_pixel(self, positions: Floats) -> Floats:
        return self.model.to_pixel(self.to_ground(positions))

    def to_ground(self, positions: Floats) -> Floats:
        """Convert positions from `crs` to the model's CRS."""
        return self.crs_transformer.backward(positions)

    def _unwrap_longitudes(self) -> None:
        known = finite_rows(self.outline)
        if not known.any():
            return
        turn = full_turn(self.crs)
        longitudes = np.unwrap(self.outline[known, 0], period=turn)
        if known.all() and abs(longitudes[-1] - longitudes[0]) > turn / 2:
            self.pole = 1 if np.nanmean(self.interior_map[:, 1]) > 0 else -1
        elif known.all() and np.ptp(longitudes) < turn * (1 - 1e-9):
            longitudes = longitudes if self.crs_transformer.is_identity else from_180_west(longitudes, turn)
            self._meridian = float(longitudes.min() + longitudes.max()) / 2
        elif not known.all() or np.ptp(self.outline[:, 0]) >= turn * (1 - 1e-9):
            return
        self.outline[known, 0] = longitudes

    def _continue_past_180(self, edge: Floats) -> None:
        """Keep the image in one piece, where a world projection would cut it at its edge meridian."""
        base = base_geographic(self.crs)
        geographic = Placement(self.model, int(self.box[2]), int(self.box[3]), base)
        if geographic._meridian is None:
            return
        self._meridian = geographic._meridian
        self._steps = [CrsTransformer(self.model.crs, base), CrsTransformer(base, self.crs, past_180=True)]
        whole = self.to_map(edge)
        if not is_cut_by_projection(whole) and np.allclose(
            self.to_pixel(whole), self.to_pixel(self.outline), atol=0.01
        ):
            self.outline = whole
        else:
            self._meridian, self._steps = None, [self.crs_transformer]


def is_cut_by_projection(ring: Floats) -> bool:
    """Return whether a densified ring is cut by the edge of a projection."""
    known = ring[finite_rows(ring)]
    return len(known) > 1 and bool(lengths(np.diff(known, axis=0)).max() > np.ptp(known, axis=0).max() / 2)


def _side_distances(positions: Floats) -> Floats:
    """Return (n, 4): how far west, south, east and north each position lies, or -inf if it is unknown."""
    return np.where(finite_rows(positions)[:, None], np.hstack([-positions, positions]), -np.inf)

"""The Cartesian frame, in metres, in which rays of light are straight."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyproj import CRS, Transformer

from georef.core.arrays import Floats, determinants
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import base_geographic, crs_label, full_turn, transform_rows
from georef.geodesy.datums.offsets import metres_east_north
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.numeric.angles import unwrap_near
from georef.geodesy.numeric.checks import MEAN_RADIUS
from georef.points.core.image import read_frame
from georef.tables.positions import could_be_degrees

_FRAMES = ("auto", "grid", "tangent")
LOCAL_GRID = CRS.from_wkt(
    'ENGCRS["local grid",EDATUM["unknown"],CS[Cartesian,2],'
    'AXIS["x",east],AXIS["y",north],LENGTHUNIT["metre",1]]'
)
_MAX_SCALE_ERROR = 1.1e-3  # UTM stays below this within its zones


@dataclass(frozen=True)
class CartesianFrame:
    """A frame with its origin at height 0 under `origin`, and its y axis towards grid north of `crs`.

    A "grid" frame takes x, y and height as they are. A "tangent" one touches the ellipsoid at the origin, and
    so is free of the projection's scale and the Earth's curvature.
    """

    crs: CRS
    kind: str
    origin: tuple[float, float]

    def to_local(self, ground: Floats, heights: Floats) -> Floats:
        """Return (n, 3) metres in the frame, for positions in `crs` and heights in metres."""
        if self.kind == "grid":
            return np.column_stack([(ground - self.origin) * self._unit, heights])
        geodetic = np.column_stack([self._degrees(ground), heights])
        local = transform_rows(self._topocentric, geodetic, "FORWARD")
        rotated: Floats = np.einsum("ij,nj->ni", self._to_grid_north, local)
        return rotated

    def from_local(self, local: Floats) -> tuple[Floats, Floats]:
        if self.kind == "grid":
            return local[:, :2] / self._unit + self.origin, local[:, 2].copy()
        geodetic = transform_rows(self._topocentric, local @ self._to_grid_north, "INVERSE")
        ground = self._to_base.backward(geodetic[:, :2] * (full_turn(self._to_base.target) / 360))
        if self.crs.is_geographic:
            ground[:, 0] = unwrap_near(ground[:, 0], self.origin[0], full_turn(self.crs))
        return ground, geodetic[:, 2]

    @property
    def curvature(self) -> float:
        """The approximate curvature of level ground in this frame, per metre."""
        return 0.0 if self.kind == "grid" else 1 / MEAN_RADIUS

    @cached_property
    def _unit(self) -> float:
        return float(self.crs.axis_info[0].unit_conversion_factor)

    @cached_property
    def _to_base(self) -> CrsTransformer:
        return CrsTransformer(self.crs, base_geographic(self.crs))

    def _degrees(self, ground: Floats) -> Floats:
        return self._to_base.forward(ground) * (360 / full_turn(self._to_base.target))

    @cached_property
    def _topocentric(self) -> Transformer:
        longitude, latitude = self._degrees(np.array([self.origin]))[0].tolist()
        ellipsoid = base_geographic(self.crs).ellipsoid
        assert ellipsoid is not None
        axes = f"+a={ellipsoid.semi_major_metre!r} +b={ellipsoid.semi_minor_metre!r}"
        return Transformer.from_pipeline(
            f"+proj=pipeline +step +proj=cart {axes} "
            f"+step +proj=topocentric +lon_0={longitude!r} +lat_0={latitude!r} +h_0=0 {axes}"
        )

    @cached_property
    def _to_grid_north(self) -> Floats:
        east, north = (0, 1) if self.crs.is_geographic else _unit_steps(self.crs, self.origin)[:, 1]
        sin, cos = np.array([east, north]) / np.hypot(east, north)
        return np.array([[cos, -sin, 0], [sin, cos, 0], [0, 0, 1]])


def frame_at(crs: CRS, position: Floats, kind: str = "auto") -> CartesianFrame:
    """Return the frame at a position. "auto" is "grid" for true-scale metres, as in orientation tables."""
    origin = (float(position[0]), float(position[1]))
    if kind not in _FRAMES:
        raise GeorefError(f"unknown frame '{kind}'; choose one of {', '.join(_FRAMES)}")
    if crs.geodetic_crs is None and kind != "tangent":
        return CartesianFrame(crs, "grid", origin)
    base = base_geographic(crs)
    if not abs(CrsTransformer(crs, base).forward(np.array([origin]))[0, 1]) <= full_turn(base) / 4:
        raise GeorefError(
            f"({origin[0]:.10g}, {origin[1]:.10g}) is no place in {crs_label(crs)}; name the right "
            "CRS with --points-crs"
        )
    if crs.is_geographic and kind == "grid":
        raise GeorefError("degrees are no Cartesian grid; leave out --frame")
    if kind == "auto" and not crs.is_geographic:
        steps = _unit_steps(crs, origin)
        true_to_scale = np.abs(np.linalg.svd(steps, compute_uv=False) - 1).max() < _MAX_SCALE_ERROR
        kind = "grid" if true_to_scale and determinants(steps) > 0 else kind
    return CartesianFrame(crs, "grid" if kind == "grid" else "tangent", origin)


def assumed_crs(ground: Floats, dem: PathLike | None, what: str) -> CRS:
    """Return the CRS for positions that name none: the DEM's, or else a local grid in metres."""
    if dem is not None and (crs := read_frame(dem).crs) is not None:
        warn(f"{what} name no CRS, and were taken to be in the DEM's, {crs_label(crs)}")
        return crs
    if could_be_degrees(ground) and np.ptp(ground, axis=0).max() < 1:
        raise GeorefError(f"{what} look like degrees, but name no CRS; give it with --points-crs")
    return LOCAL_GRID


def _unit_steps(crs: CRS, origin: tuple[float, float]) -> Floats:
    """Return, as columns, the true metres east and north of one CRS unit along x and along y."""
    return metres_east_north(origin + np.eye(2), np.array([origin, origin]), crs).T

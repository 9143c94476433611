"""The RPC model, which puts each pixel of a satellite image where its line of sight meets the ground."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Box, Floats, Ints, as_pairs, finite_rows, lattice, lengths, within
from georef.core.outputs import PathLike
from georef.errors import GeorefError, warn
from georef.geodesy.crs.base import WGS84
from georef.geodesy.datums.offsets import metres_east_north
from georef.models.core.on_surface import SurfaceModel
from georef.models.terrain.dem import Dem, surface_from_record
from georef.models.terrain.surfaces import Level, Surface, broadcast_heights
from georef.sensors.coefficients import Rpcs, rpcs_from_tags
from georef.sensors.correction import RpcCorrection, correction_from_record

_LOWEST, _HIGHEST = -600.0, 9000.0  # metres above the ellipsoid, of any land
_LEAST_MARGIN = 2000  # pixels round the image in which the model answers
_MIN_DOF = 4  # degrees of freedom that a predicted error needs


@dataclass(frozen=True, eq=False, repr=False)
class RpcModel(SurfaceModel):
    """An image's rational polynomial coefficients (RPCs) on a surface, in WGS 84 longitude and latitude.

    Both directions take an optional `height` in metres above the ellipsoid, a number or (n,), in place of the
    surface. Until `on` gives it one, the ground is level at `default_height`.

    Attributes:
        correction: what `refine` found from control points, or None.
        name: "rpc".
        crs: WGS 84.
    """

    _rpcs: Rpcs
    _size: tuple[int, int]
    _surface: Surface | None = None
    correction: RpcCorrection | None = None

    name = "rpc"
    crs = WGS84

    def __repr__(self) -> str:
        refined = "" if self.correction is None else f", refined by {self.correction}"
        return f"<rpc model on {self.ground_text}{refined}>"

    @property
    def ground_text(self) -> str:
        """The surface, in words."""
        return f"level ground at {self._ground}" if self.dem is None else str(self.dem)

    def on(
        self,
        dem: PathLike | None = None,
        height: float | None = None,
        *,
        dem_ellipsoidal: bool = False,
        dem_voids_sea: bool = False,
    ) -> RpcModel:
        """Return the same model over a DEM, or over level ground at `height` metres above the ellipsoid.

        The DEM's heights are above sea level (EGM96), unless it or `dem_ellipsoidal` says otherwise.
        """
        if (dem is None) == (height is None):
            raise GeorefError("give either a height or a DEM for the ground under the RPCs")
        if dem is None:
            assert height is not None
            return replace(self, _surface=Level(height))
        left, top, right, bottom = self.image_box
        pixel = lattice((left - 64, top - 64, right + 64, bottom + 64), 9)  # room for a later correction
        around = np.vstack([self._locate(pixel, np.full(81, each)) for each in self._height_samples])
        around = around[finite_rows(around)].round(7)
        return replace(self, _surface=Dem(dem, dem_ellipsoidal, around, voids_sea=dem_voids_sea))

    def to_pixel(self, ground: ArrayLike, height: ArrayLike | None = None) -> Floats:
        lonlat = as_pairs(ground, "ground positions")
        with np.errstate(all="ignore"):
            heights = (
                self._ground.heights(lonlat) if height is None else broadcast_heights(height, len(lonlat))
            )
            pixel = self._rpcs.project(lonlat, heights)
            pixel[~(self._in_domain(lonlat) & finite_rows(pixel))] = np.nan
        return pixel if self.correction is None else self.correction.apply(pixel)

    def to_ground(self, pixel: ArrayLike, height: ArrayLike | None = None) -> Floats:
        pixel = as_pairs(pixel, "pixel positions")
        if height is None and self.dem is not None:

            def locate(which: Ints, heights: Floats) -> Floats:
                return self._locate(pixel[which], heights)

            lonlat = self.dem.meet_from_above(locate, len(pixel))
        else:
            level = self._ground.heights(pixel) if height is None else broadcast_heights(height, len(pixel))
            lonlat = self._locate(pixel, level)
        lonlat[~self._in_domain(lonlat)] = np.nan
        return lonlat

    def _locate(self, pixel: Floats, heights: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return self._rpcs.locate(
                pixel if self.correction is None else self.correction.undo(pixel), heights
            )

    def _in_domain(self, lonlat: Floats) -> Any:
        """Far from the image the polynomials turn back, and would show it a second time."""
        east = (lonlat[:, 0] - self._rpcs.offsets[0] + 180) % 360 - 180
        return within(np.column_stack([east, lonlat[:, 1]]), self._domain)

    @cached_property
    def _domain(self) -> Box:
        """The bounds round the image in which the model answers. Longitudes count from the RPCs' offset."""
        margin, (width, height) = max(_LEAST_MARGIN, max(self._size) / 2), self._size
        boxes = (self.image_box, (-margin, -margin, width + margin, height + margin))
        pixel = np.vstack([lattice(box, 3) for box in boxes])
        with np.errstate(all="ignore"):
            found = np.array([self._rpcs.locate(pixel, np.full(18, each)) for each in self._height_samples])
        found -= [self._rpcs.offsets[0], 0]
        if not finite_rows(found[0, :9]).all():
            raise GeorefError(
                f"the RPCs give parts of an image of {width} x {height} pixels no position; check that they "
                "belong to it"
            )
        # A small or coarse image must not reach much further than the polynomials were fitted.
        limit = 3 * np.abs(self._rpcs.scales[:2])
        least = np.fmax(np.nanmin(found, axis=(0, 1)), found[0, :9].min(axis=0) - limit)
        greatest = np.fmin(np.nanmax(found, axis=(0, 1)), found[0, :9].max(axis=0) + limit)
        return (least[0], max(least[1], -90), greatest[0], min(greatest[1], 90))

    @property
    def _height_samples(self) -> tuple[float, ...]:
        """The RPCs' middle height, and heights that any ground in the image lies between."""
        middle, reach = self._rpcs.offsets[2], 4 * abs(self._rpcs.scales[2]) + 2000
        return middle, max(middle - reach, _LOWEST), min(middle + reach, _HIGHEST)

    @property
    def default_height(self) -> float:
        """The mean ellipsoidal height in metres of the control points, or else the RPCs' own middle one."""
        known = None if self.correction is None else self.correction.mean_height
        return float(np.clip(self._rpcs.offsets[2] if known is None else known, _LOWEST, _HIGHEST))

    @property
    def stated_error_m(self) -> float | None:
        """The RMS error per axis in metres that the supplier states for the RPCs (ERR_BIAS), if any."""
        return self._rpcs.bias_m

    @cached_property
    def _ground(self) -> Surface:
        return self._surface or Level(round(self.default_height, 2))

    @property
    def image_box(self) -> Box:
        return (0, 0, *self._size)

    @cached_property
    def gcp_errors(self) -> Floats:
        """The (n, 2) residuals of the control points in use, in metres on the surface. NaN in a void."""
        if self.correction is None:
            return np.empty((0, 2))
        points = self.correction.points.select(self.correction.used)
        return metres_east_north(self.to_ground(points.pixel), points.ground, WGS84)

    def ground_covariance(self, pixel: Floats) -> Floats | None:
        """Return the covariance of ground positions in m², or None without enough control points.

        It comes from their scatter on the surface, and so holds the errors of its heights at those points.
        """
        errors = self.gcp_errors[finite_rows(self.gcp_errors)]
        if self.correction is None or (dof := 2 * (len(errors) - self.correction.terms)) < _MIN_DOF:
            return None
        # The scatter is itself estimated, so it is widened as F(2, dof) is against χ²(2), at 95 %.
        variance = np.sum(errors**2) / dof * dof * np.expm1(2 * np.log(20) / dof) / (2 * np.log(20))
        shape = (errors.T @ errors + 1e-12 * np.eye(2)) / (np.mean(errors**2) * len(errors) + 1e-12)
        return np.asarray((1 + self.correction.leverage(pixel))[:, None, None] * variance * shape)

    def raster_tags(self) -> dict[str, str]:
        return {"GEOREF_SENSOR": repr(self).strip("<>")}

    def _record(self) -> dict[str, Any]:
        return {
            "rpcs": self._rpcs.tags(),
            "image_size": self._size,
            "surface": self._surface and self._surface.record(),
            "correction": self.correction and self.correction.record(),
        }


def rpc_from_record(record: dict[str, Any]) -> RpcModel:
    surface, correction, (width, height) = record["surface"], record["correction"], record["image_size"]
    return RpcModel(
        rpcs_from_tags(record["rpcs"], "the model"),
        (int(width), int(height)),
        surface and surface_from_record(surface),
        correction and correction_from_record(correction),
    )


def warn_if_height_is_assumed(model: object) -> None:
    """Warn if an RPC model was given no surface, and say how much that matters."""
    if not isinstance(model, RpcModel) or model._surface is not None:
        return
    height, centre = model.default_height, np.array([model.image_box[2:]]) / 2
    moved = metres_east_north(model.to_ground(centre, height + 100), model.to_ground(centre, height), WGS84)
    is_of_points = model.correction is not None and model.correction.mean_height is not None
    whose = "the mean of the control points" if is_of_points else "the middle of the RPCs' range"
    warn(
        f"no height was given, so the ground is taken as level at {height:.0f} m above the ellipsoid, "
        f"{whose}; ground 100 m higher or lower is misplaced by {lengths(moved)[0]:.0f} m, so give --dem, "
        "or --height for level ground"
    )

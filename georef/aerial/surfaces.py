"""The ground under a camera: a level, or the part of a DEM that the photograph can show."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from pyproj import CRS

from georef.core.arrays import Floats, finite_rows, lattice
from georef.core.outputs import PathLike
from georef.errors import GeorefError, collect_warnings, warn
from georef.models.terrain.dem import Dem, DemFile
from georef.models.terrain.surfaces import Level, Surface

if TYPE_CHECKING:
    from georef.aerial.orientation import Orientation

FURTHEST = 200_000.0  # metres along a ray
_LOWEST_LAND = -500.0
_GEOID_RANGE = 110.0
_APART_METRES, _APART_CELLS = 5.0, 0.5  # control that is further above or below a DEM than both is suspect


@dataclass(frozen=True)
class SurfaceOptions:
    """Where heights come from, as `CameraModel.on` takes it."""

    dem: PathLike | None = None
    height: float | None = None
    dem_ellipsoidal: bool = False
    camera_ellipsoidal: bool = False
    dem_voids_sea: bool = False

    def __post_init__(self) -> None:
        if self.height is not None and self.dem is not None:
            raise GeorefError("give either a height or a DEM, not both")

    def surface(self, crs: CRS, around: Floats) -> Surface:
        if self.dem is not None:
            options = {"voids_sea": self.dem_voids_sea, "model_ellipsoidal": self.camera_ellipsoidal}
            return Dem(self.dem, self.dem_ellipsoidal, around, crs=crs, **options)
        if self.height is None:
            raise GeorefError("the camera model needs the height of the ground; give --dem or --height")
        return Level(self.height)

    def under(self, orientation: Orientation) -> Surface:
        nadir = np.array([orientation.position[:2]])
        surface = (
            self.surface(orientation.crs, nadir)
            if self.dem is None
            else self._dem_in_view(self.dem, orientation)
        )
        if (ground := surface.heights(nadir)[0]) >= orientation._height:
            raise GeorefError(
                f"the camera, at {orientation._height:.1f} m, is below the ground, at {ground:.1f} m; both "
                "heights must be in one unit and from one level, and not from the take-off point"
            )
        _compare_with_control(surface, orientation)
        return surface

    def _dem_in_view(self, path: PathLike, orientation: Orientation) -> Surface:
        """How far the camera sees depends on how low the ground is, which coarse looks at the DEM tell."""
        file, top = DemFile(path, orientation.crs), orientation._height
        floor = min(_LOWEST_LAND, top - 1)
        doubt = _GEOID_RANGE * (self.dem_ellipsoidal != self.camera_ellipsoidal)
        for _ in range(2):
            lowest = (
                np.fmin.reduce(file.read(_in_view(orientation, floor), coarse=True)[1], axis=None) - doubt
            )
            lowest = min(lowest, -doubt) if self.dem_voids_sea else lowest
            if lowest < top:
                floor = lowest - 0.1 * (top - lowest)
        while True:
            with collect_warnings() as warnings:
                dem = self.surface(orientation.crs, _in_view(orientation, floor))
            assert isinstance(dem, Dem)
            if dem.lowest >= floor:
                break
            floor = dem.lowest - 0.1 * (top - dem.lowest)
        for message in warnings:
            warn(message)
        return dem


def _in_view(orientation: Orientation, floor: float) -> Floats:
    """Ground positions whose hull holds every ray from the camera down to a height."""
    camera = orientation.camera
    assert camera.image_size is not None
    rays = orientation._rays(camera.to_millimetres(lattice((0, 0, *camera.image_size), 9)))
    distances = np.append(np.fmin(orientation._distances(rays, floor), FURTHEST), 0)
    ground = orientation._along(np.vstack([rays, rays[0]]), distances)[0]
    return ground[finite_rows(ground)]


def _compare_with_control(surface: Surface, orientation: Orientation) -> None:
    points = orientation.points
    if points is None or points.heights is None or surface.cell_metres is None:
        return
    apart = (points.heights - surface.heights(points.ground))[orientation.used]
    apart = apart[np.isfinite(apart)]
    if len(apart) and abs(typical := np.median(apart)) > max(
        _APART_METRES, _APART_CELLS * surface.cell_metres
    ):
        warn(
            f"the control points lie {abs(typical):.1f} m {'above' if typical > 0 else 'below'} {surface}, "
            "which misplaces the orthophoto; check the unit of both, and whether one has heights above the "
            "ellipsoid (--camera-ellipsoidal, --dem-ellipsoidal)"
        )

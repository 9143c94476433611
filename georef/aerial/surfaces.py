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

MAX_RAY_LENGTH = 200_000.0  # metres along a ray
_LOWEST_LAND = -500.0
_GEOID_RANGE = 110.0
_MAX_OFFSET_METRES, _MAX_OFFSET_CELLS = 5.0, 0.5  # GCPs further from a DEM's height than both are suspect


@dataclass(frozen=True)
class SurfaceOptions:
    """Where ground heights come from. The fields are the arguments of `CameraModel.on`."""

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
        """Return the surface that the camera sees. Raises GeorefError if the camera is below it."""
        nadir = np.array([orientation.position[:2]])
        if self.dem is None:
            surface = self.surface(orientation.crs, nadir)
        else:
            surface = self._dem_in_view(self.dem, orientation)
        if (ground := surface.heights(nadir)[0]) >= orientation._height:
            raise GeorefError(
                f"the camera, at {orientation._height:.1f} m, is below the ground, at {ground:.1f} m; both "
                "heights must be in one unit and from one level, and not from the take-off point"
            )
        _warn_if_gcps_off_surface(surface, orientation)
        return surface

    def _dem_in_view(self, path: PathLike, orientation: Orientation) -> Surface:
        """Read the DEM in view. How far that is depends on the lowest ground, found by coarse reads."""
        file, top = DemFile(path, orientation.crs), orientation._height
        floor = min(_LOWEST_LAND, top - 1)
        margin = _GEOID_RANGE * (self.dem_ellipsoidal != self.camera_ellipsoidal)
        for _ in range(2):
            coarse = file.read(_footprint(orientation, floor), coarse=True)[1]
            lowest = np.fmin.reduce(coarse, axis=None) - margin
            lowest = min(lowest, -margin) if self.dem_voids_sea else lowest
            if lowest < top:
                floor = lowest - 0.1 * (top - lowest)
        while True:
            with collect_warnings() as warnings:
                dem = self.surface(orientation.crs, _footprint(orientation, floor))
            assert isinstance(dem, Dem)
            if dem.lowest >= floor:
                break
            floor = dem.lowest - 0.1 * (top - dem.lowest)
        for message in warnings:
            warn(message)
        return dem


def _footprint(orientation: Orientation, floor: float) -> Floats:
    """Return ground positions whose hull holds every ray from the camera down to the height `floor`."""
    camera = orientation.camera
    assert camera.image_size is not None
    rays = orientation._rays(camera.to_millimetres(lattice((0, 0, *camera.image_size), 9)))
    distances = np.append(np.fmin(orientation._distances(rays, floor), MAX_RAY_LENGTH), 0)
    ground = orientation._along_rays(np.vstack([rays, rays[0]]), distances)[0]
    return ground[finite_rows(ground)]


def _warn_if_gcps_off_surface(surface: Surface, orientation: Orientation) -> None:
    points = orientation.points
    if points is None or points.heights is None or surface.cell_metres is None:
        return
    differences = (points.heights - surface.heights(points.ground))[orientation.used]
    differences = differences[np.isfinite(differences)]
    limit = max(_MAX_OFFSET_METRES, _MAX_OFFSET_CELLS * surface.cell_metres)
    if len(differences) and abs(median := np.median(differences)) > limit:
        warn(
            f"the control points lie {abs(median):.1f} m {'above' if median > 0 else 'below'} {surface}, "
            "which misplaces the orthophoto; check the unit of both, and whether one has heights above the "
            "ellipsoid (--camera-ellipsoidal, --dem-ellipsoidal)"
        )

"""The camera model, which puts each pixel where its ray meets the ground."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from georef.aerial.camera import camera_from_record
from georef.aerial.collinearity import Observations
from georef.aerial.control import points_from_record
from georef.aerial.orientation import Orientation, build_orientation
from georef.aerial.surfaces import MAX_RAY_LENGTH, SurfaceOptions
from georef.core.arrays import Box, Floats, Ints, as_pairs, finite_rows, lattice
from georef.core.outputs import PathLike
from georef.errors import GeorefError
from georef.geodesy.crs.base import crs_text, route_of
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.offsets import metres_east_north
from georef.models.core.on_surface import SurfaceModel
from georef.models.terrain.dem import surface_from_record
from georef.models.terrain.surfaces import Level, Surface, broadcast_heights

_MIN_REDUNDANCY = 4  # degrees of freedom that a predicted error needs


@dataclass(frozen=True, eq=False, repr=False)
class CameraModel(SurfaceModel):
    """A frame photograph on a surface. Ground that a hill or a building hides is not detected.

    Both directions take an optional `height` in metres, a number or (n,), in place of the surface. Until `on`
    gives it one, the model cannot warp, and locates on the mean height of its control points.

    Attributes:
        orientation: the camera, with its position and angles.
        name: "camera".
        crs: that of the orientation.

    Examples:
        >>> camera = georef.aerial.Camera(100, image_size=(600, 400), pixel_size=0.1)
        >>> above = georef.aerial.known_orientation(camera, (0, 0, 1000), (0, 0, 0), None)  # 1:10,000
        >>> georef.aerial.CameraModel(above).on(height=0).to_ground([[600, 0]]).round(1).tolist()
        [[300.0, 200.0]]
    """

    orientation: Orientation
    _surface: Surface | None = None

    name = "camera"

    def __post_init__(self) -> None:
        camera = self.orientation.camera
        if camera.image_size is None or camera._affine is None:
            raise GeorefError(
                "a camera model needs the image's pixels; give --image or --image-size, and --sensor-size, "
                "--pixel-size or --fiducials"
            )
        vars(self)["crs"] = self.orientation.crs

    def __repr__(self) -> str:
        return f"<{repr(self.orientation).strip('<>')}, on {self._ground_text}>"

    @property
    def _ground_text(self) -> str:
        if isinstance(self._surface, Level):
            return f"level ground at {self._surface.height:g} m"
        return "no surface yet" if self._surface is None else str(self._surface)

    def on(
        self,
        dem: PathLike | None = None,
        height: float | None = None,
        *,
        dem_ellipsoidal: bool = False,
        camera_ellipsoidal: bool = False,
        dem_voids_sea: bool = False,
    ) -> CameraModel:
        """Return the same camera over a DEM, or over level ground at `height` metres.

        Heights have the same vertical datum as the camera's. If only one of `dem_ellipsoidal` and
        `camera_ellipsoidal` is set, the other side is taken to be above EGM96, and the DEM is converted.
        """
        options = SurfaceOptions(dem, height, dem_ellipsoidal, camera_ellipsoidal, dem_voids_sea)
        model = replace(self, _surface=options.under(self.orientation))
        if not finite_rows(model.to_ground(lattice(self.image_box, 17))).any():
            raise GeorefError(
                f"{model._ground_text} misses the frame: none of it is in front of the camera and in "
                "view; check the orientation, the unit of its angles, and the CRS"
            )
        return model

    def to_pixel(self, ground: ArrayLike, height: ArrayLike | None = None) -> Floats:
        ground = as_pairs(ground, "ground positions")
        heights = self._ground.heights(ground) if height is None else broadcast_heights(height, len(ground))
        return self.orientation.camera.to_pixel(self.orientation._project(ground, heights))

    def to_ground(self, pixel: ArrayLike, height: ArrayLike | None = None) -> Floats:
        millimetres, dem = self.orientation.camera.to_millimetres(pixel), self.dem
        if height is not None or dem is None:
            count = len(millimetres)
            level = self._ground.heights(millimetres) if height is None else broadcast_heights(height, count)
            return self.orientation._ground_at(millimetres, level)
        rays, top = self.orientation._rays(millimetres), self.orientation._height
        margin = 1 + 0.01 * abs(top - dem.lowest)
        near = np.nan_to_num(self.orientation._distances(rays, min(dem.highest + margin, top)))
        far = self.orientation._distances(rays, dem.lowest - margin)
        if np.isnan(far).any():  # above the horizon, where only a mountain can be met
            far[np.isnan(far)] = dem.reach(np.array([self.orientation.position[:2]]))
        far = np.minimum(far, MAX_RAY_LENGTH)

        def sight(rows: Ints, fraction: Floats) -> tuple[Floats, Floats]:
            distances = near[rows] + fraction * (far - near).clip(0)[rows]
            return self.orientation._along_rays(rays[rows], distances)

        return dem.meet(sight, len(rays))

    @cached_property
    def _ground(self) -> Surface:
        if self._surface is None and self.assumed_height is None:
            raise GeorefError("the camera model needs the height of the ground; give it a DEM or a height")
        return self._surface or Level(self.assumed_height or 0.0)

    @property
    def _control_heights(self) -> Floats:
        points = self.orientation.points
        if points is None or points.heights is None:
            return np.empty(0)
        return points.heights[self.orientation.used]

    @property
    def assumed_height(self) -> float | None:
        known = self._control_heights
        return float(known.mean()) if self._surface is None and len(known) else None

    @property
    def image_box(self) -> Box:
        assert self.orientation.camera.image_size is not None
        return (0, 0, *self.orientation.camera.image_size)

    def ground_covariance(self, pixel: Floats) -> Floats | None:
        """Return the covariance of ground positions in m², or None if there are too few GCPs.

        It covers the orientation, the pointing and, on level ground, the GCPs' relief; not a DEM's error.
        """
        exterior = self.orientation
        if exterior.sigma0 is None or exterior.redundancy < _MIN_REDUNDANCY:
            return None
        ground = self.to_ground(pixel)
        heights, millimetres = self._ground.heights(ground), exterior.camera.to_millimetres(pixel)
        observed = Observations(exterior.camera, millimetres, exterior._frame.to_local(ground, heights))
        root = exterior._observations.cofactor_root(exterior._pose, exterior.used)
        propagated = observed.jacobian(exterior._pose) @ root
        # σ₀ is itself estimated, so this is widened as F(2, redundancy) is against χ²(2), at 95 %.
        widening = exterior.redundancy * np.expm1(2 * np.log(20) / exterior.redundancy) / (2 * np.log(20))
        in_image = exterior.sigma0**2 * widening * (propagated @ propagated.transpose(0, 2, 1) + np.eye(2))
        step = 1e-5 * exterior.camera.focal_length
        moves = [exterior._ground_at(millimetres + step * axis, heights) for axis in np.eye(2)]
        per_mm = np.stack([metres_east_north(moved, ground, self.crs) for moved in moves], axis=-1) / step
        covariance: Floats = per_mm @ in_image @ per_mm.transpose(0, 2, 1)
        if self.dem is None:
            per_metre = metres_east_north(exterior._ground_at(millimetres, heights - 1), ground, self.crs)
            relief = np.mean((self._control_heights - self._ground.heights(ground[:1])) ** 2)
            covariance += relief * per_metre[:, :, None] * per_metre[:, None]
        return covariance

    def raster_tags(self) -> dict[str, str]:
        return {"GEOREF_CAMERA": repr(self).strip("<>")}

    def _record(self) -> dict[str, Any]:
        exterior, dem = self.orientation, self.dem
        return {
            "crs": self.crs.to_wkt() if route_of(self.crs) else crs_text(self.crs),  # a code has no route
            "camera": exterior.camera._record(),
            "frame": exterior.frame,
            "position": exterior.position,
            "height_unit": exterior.height_unit,
            "angles_deg": exterior.angles_deg,
            "control": exterior._control
            and exterior._control._record() | {"blunders": exterior.blunders, "robust": exterior._robust},
            "surface": self._surface and self._surface.record(),
            "camera_ellipsoidal": dem is not None and dem.model_ellipsoidal,
        }


def camera_model_from_record(record: dict[str, Any]) -> CameraModel:
    camera, crs = camera_from_record(record["camera"]), parse_crs(record["crs"])
    exterior = build_orientation(
        camera, record["position"], record["angles_deg"], crs, record["frame"], record["height_unit"]
    )
    if (control := record["control"]) is not None:
        points = points_from_record(control, exterior.crs)
        exterior = replace(
            exterior, _control=points, blunders=tuple(control["blunders"]), _robust=bool(control["robust"])
        )
        exterior.residuals_mm  # noqa: B018 - points of the wrong shape fail here rather than later
    if (surface := record["surface"]) is not None:
        surface = surface_from_record(surface, crs=crs, model_ellipsoidal=record["camera_ellipsoidal"])
    return CameraModel(exterior, surface)

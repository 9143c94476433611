"""Exterior orientation: a camera's position and angles, and how precisely its GCPs determine them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyproj import CRS

from georef.aerial.camera import Camera
from georef.aerial.collinearity import Observations, Pose, rotation_of
from georef.aerial.control import PhotoPoints, metres_per
from georef.aerial.frames import LOCAL_GRID, CartesianFrame, frame_at
from georef.core.arrays import Bools, Floats, solve_2x2
from georef.errors import GeorefError
from georef.geodesy.crs.base import CrsLike, with_route
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.pinning import active_route
from georef.geodesy.datums.zones import check_prefixes, in_one_zone
from georef.models.terrain.dem import HEIGHT_UNITS
from georef.points.core.control_points import ControlPoints

Triple = tuple[float, float, float]
ELEMENTS = ("X0", "Y0", "Z0", "omega", "phi", "kappa")


@dataclass(frozen=True, eq=False, repr=False)
class Orientation:
    """The exterior orientation of a photograph. Statistics that the points cannot give are None.

    Attributes:
        camera: the `Camera` that took the photograph.
        height_unit: of the height in `position`: "m", "ft" or "us-ft".
        blunders: the ids of points that disagree with the rest. They are left out only by a robust resection.
    """

    camera: Camera
    _frame: CartesianFrame
    _pose: Pose
    height_unit: str = "m"
    _control: PhotoPoints | None = None
    blunders: tuple[str, ...] = ()
    _robust: bool = False

    def __repr__(self) -> str:
        decimals = 8 if self.crs.is_geographic else 3
        place = ", ".join(f"{value:.10g}" for value in np.round(self.position, decimals))
        angles = ", ".join(f"{angle:.5f}°" for angle in self.angles_deg)
        return f"<camera at ({place}), turned by ω, φ, κ = {angles}>"

    @property
    def crs(self) -> CRS:
        return self._frame.crs

    @property
    def frame(self) -> str:
        """The kind of Cartesian frame in which the rays are straight: "grid" or "tangent"."""
        return self._frame.kind

    @property
    def position(self) -> Triple:
        """The camera's x and y in `crs`, and its height in `height_unit`."""
        ground, height = self._frame.from_local(self._pose.centre[None])
        return _triple(np.append(ground, height / HEIGHT_UNITS[self.height_unit]))

    @property
    def angles_deg(self) -> Triple:
        """The angles ω, φ, κ in degrees."""
        return _triple(np.degrees(self._pose.angles))

    @property
    def angles_gon(self) -> Triple:
        return _triple(np.degrees(self._pose.angles) / 0.9)

    @property
    def tilt_deg(self) -> float:
        """The angle of the camera's axis from the vertical, in degrees."""
        return float(np.degrees(np.arccos(self._pose.rotation[2, 2].clip(-1, 1))))

    @property
    def points(self) -> ControlPoints | None:
        """The control points, with image positions as they were given."""
        return None if self._control is None else self._control.points

    @cached_property
    def _observations(self) -> Observations:
        assert self._control is not None
        return observations_of(self.camera, self._frame, self._control)

    @cached_property
    def used(self) -> Bools:
        """A mask of the `points` that are in the solution."""
        ids = () if self.points is None else self.points.ids
        return np.array([not (self._robust and name in self.blunders) for name in ids], dtype=bool)

    @property
    def redundancy(self) -> int:
        """The degrees of freedom: 2n − 6 for n used points."""
        return max(2 * int(self.used.sum()) - 6, 0)

    @property
    def residuals_mm(self) -> Floats:
        """The (n, 2) residuals of `points` in mm: computed minus measured, right and up."""
        return np.empty((0, 2)) if self._control is None else self._observations.residuals(self._pose)

    @property
    def sigma0(self) -> float | None:
        """The standard error of one image coordinate, in mm."""
        if not self.redundancy:
            return None
        return float(np.sqrt(self._observations.cost(self._pose, self.used) / self.redundancy))

    @cached_property
    def _cofactors(self) -> Floats:
        root = self._pose.angle_jacobian() @ self._observations.cofactor_root(self._pose, self.used)
        root[3:] = np.degrees(root[3:])
        return root @ root.T

    @property
    def covariance(self) -> Floats | None:
        """The (6, 6) covariance of X0, Y0, Z0 in metres and ω, φ, κ in degrees."""
        return None if self.sigma0 is None else self.sigma0**2 * self._cofactors

    @property
    def std_errors(self) -> Floats | None:
        """The six standard errors, in the order and units of `covariance`."""
        return None if self.covariance is None else np.sqrt(self.covariance.diagonal())

    @property
    def correlations(self) -> Floats | None:
        """The (6, 6) correlations of the elements, which depend only on the points' layout."""
        if self._control is None:
            return None
        sizes = np.sqrt(self._cofactors.diagonal())
        return np.asarray((self._cofactors / np.outer(sizes, sizes)).clip(-1, 1))

    def _leave_one_out_mm(self) -> Floats:
        """Return the leave-one-out residuals of the used points in mm, to first order."""
        leverage = self._observations.leverage(self._pose, self.used)
        return solve_2x2(np.eye(2) - leverage, self.residuals_mm)[self.used]

    def _project(self, ground: Floats, heights: Floats) -> Floats:
        """Return the millimetres in the photograph at which ground positions are imaged."""
        with np.errstate(invalid="ignore", over="ignore"):
            return self.camera._from_normalised(self._pose.normalised(self._frame.to_local(ground, heights)))

    def _rays(self, millimetres: Floats) -> Floats:
        return self._pose.directions(self.camera._to_normalised(millimetres))

    @cached_property
    def _height(self) -> float:
        return self.position[2] * HEIGHT_UNITS[self.height_unit]

    def _along_rays(self, rays: Floats, distances: Floats) -> tuple[Floats, Floats]:
        return self._frame.from_local(self._pose.centre + rays * distances[:, None])

    def _distances(self, rays: Floats, heights: Floats | float) -> Floats:
        """Return the metres along each ray to a height on a spherical Earth, or NaN if never reached."""
        drop, down = self._height - heights, -rays[:, 2]
        with np.errstate(invalid="ignore", divide="ignore"):
            root = np.sqrt(down**2 - 2 * self._frame.curvature * (1 - down**2) * drop)
            distances = 2 * drop / (down + np.sign(drop) * root)
        return np.where((distances > 0) & np.isfinite(distances), distances, np.nan)

    def _ground_at(self, millimetres: Floats, heights: Floats) -> Floats:
        """Return the ground positions where the rays through `millimetres` reach `heights`."""
        rays = self._rays(millimetres)
        aim = heights
        for _ in range(8):
            ground, reached = self._along_rays(rays, self._distances(rays, aim))
            if not (np.abs(reached - heights) > 1e-7).any():
                break
            aim = aim + heights - reached
        return ground


def known_orientation(
    camera: Camera,
    position: Sequence[float],
    angles_deg: Sequence[float],
    crs: CrsLike | None,
    *,
    frame: str = "auto",
    height_unit: str = "m",
) -> Orientation:
    """Return the exterior orientation of a photograph from a known position and angles.

    Args:
        camera: the `Camera` that took the photograph.
        position: the camera's x and y in `crs`, and its height.
        angles_deg: ω, φ, κ in degrees.
        crs: of the position. With None, x and y are metres in a local grid.
        frame: "grid", "tangent" or "auto", as for `resect`.
        height_unit: "m", "ft" or "us-ft".

    Returns:
        An `Orientation`, for `CameraModel`.

    Raises:
        GeorefError: if the position or the angles are not three finite numbers, or the CRS is unknown.

    Examples:
        >>> found = georef.aerial.known_orientation(georef.aerial.Camera(150), (0, 0, 1000), (3, 0, 90), None)
        >>> round(found.tilt_deg, 3)
        3.0
    """
    _check_elements(position, angles_deg)
    own, place = LOCAL_GRID if crs is None else parse_crs(crs), np.array([position[:2]], dtype=float)
    check_prefixes(place, own, lambda _: "the camera's position")
    own = with_route(in_one_zone(own, place, own), active_route(own))
    return build_orientation(camera, position, angles_deg, own, frame, height_unit)


def build_orientation(
    camera: Camera,
    position: Sequence[float],
    angles_deg: Sequence[float],
    crs: CRS,
    frame: str,
    height_unit: str,
) -> Orientation:
    """Return the orientation in `crs` unchanged, since a saved model must not take the active route."""
    _check_elements(position, angles_deg)
    pose = Pose(np.array([0, 0, position[2] * metres_per(height_unit)]), rotation_of(np.radians(angles_deg)))
    return Orientation(camera, frame_at(crs, np.array(position[:2]), frame), pose, height_unit)


def observations_of(camera: Camera, frame: CartesianFrame, control: PhotoPoints) -> Observations:
    """Return the GCPs as observations: millimetres in the photograph, and positions in `frame`."""
    points = control.points
    assert points.heights is not None
    millimetres = points.pixel if control.in_millimetres else camera.to_millimetres(points.pixel)
    return Observations(camera, millimetres, frame.to_local(points.ground, points.heights))


def _triple(values: Floats) -> Triple:
    first, second, third = values.tolist()
    return first, second, third


def _check_elements(position: Sequence[float], angles_deg: Sequence[float]) -> None:
    if len(position) != 3 or len(angles_deg) != 3 or not np.isfinite([position, angles_deg]).all():
        raise GeorefError("an orientation is x, y, z and ω, φ, κ: six finite numbers")

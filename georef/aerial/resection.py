"""Space resection: the exterior orientation of a photograph from control points with heights."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from georef.aerial.blunders import find_blunders
from georef.aerial.camera import Camera
from georef.aerial.collinearity import Observations, Pose, three_point_poses
from georef.aerial.control import PhotoPoints
from georef.aerial.frames import CartesianFrame, assumed_crs, frame_at
from georef.aerial.orientation import Orientation, observations_of
from georef.aerial.surfaces import SurfaceOptions
from georef.core.arrays import Bools, finite_rows, within
from georef.core.outputs import PathLike
from georef.errors import GeorefError, count_of, warn
from georef.geodesy.numeric.point_sets import on_a_line
from georef.models.fitting.plane import normalise_crs
from georef.points.core.control_points import ControlPoints, column_or_nan

_MAX_STARTS, _MAX_COST_RATIO = 8, 1e3  # how many starting poses are adjusted, and their cost over the best
_POOR, _POOR_PIXELS, _HOPELESS = 5e-4, 3.0, 0.03  # limits of σ₀: in focal lengths, pixels, focal lengths
_WEAK, _SINGULAR = 0.01, 1e6  # limits of the centre's error over its distance, and of `_error_gain`
_AXES_HINT = "image y must point up, and ground x east and y north"
_ON_A_LINE = 2e-3  # the points' width over their length
_MAX_NORMALISED = 5.0  # 79° off the axis


def resect(
    points: PhotoPoints | ControlPoints,
    camera: Camera | float,
    *,
    robust: bool = False,
    frame: str = "auto",
    dem: PathLike | None = None,
    height: float | None = None,
    dem_ellipsoidal: bool = False,
    camera_ellipsoidal: bool = False,
) -> Orientation:
    """Return the exterior orientation by least squares on collinearity. It needs no starting values.

    Args:
        points: three or more; `ControlPoints` are in pixels, with heights in metres.
        camera: a `Camera`; or, for points in millimetres, only the focal length in mm.
        robust: leave blunders out. They are reported in either case.
        frame: "grid" takes x, y and height as Cartesian, "tangent" allows for the projection's scale and the
            Earth's curvature, and "auto" takes the first only for a grid in metres that is true to scale.
        dem: an elevation raster, which gives the heights that points lack.
        height: of level ground in metres, in place of `dem`.
        dem_ellipsoidal: the DEM's heights are above the ellipsoid, as in `CameraModel.on`.
        camera_ellipsoidal: the camera's height is above the ellipsoid, as in `CameraModel.on`.

    Returns:
        An `Orientation`, with the camera's position, angles and their standard errors.

    Raises:
        GeorefError: if the points are too few, lack heights or lie on a line, or no solution fits them.

    Examples:
        >>> found = georef.aerial.resect(georef.aerial.read_photo_points("measured.csv"), 152.34)
        >>> np.round(found.position, 1).tolist()
        [6528.1, 11960.5, 995.0]
    """
    camera = camera if isinstance(camera, Camera) else Camera(camera)
    heights = SurfaceOptions(dem, height, dem_ellipsoidal, camera_ellipsoidal)
    control = _prepare_points(points, camera, heights)
    points = control.points
    assert points.crs is not None
    middle = np.argsort(points.ground[:, 0])[len(points) // 2]
    start = frame_at(points.crs, points.ground[middle], frame)
    observations = observations_of(camera, start, control)
    _check_layout(points, observations, np.ones(len(points), bool))
    starts = three_point_poses(observations)
    blunders, consensus = find_blunders(observations, starts)
    used = ~blunders if robust else np.ones(len(points), bool)
    suspects = ""
    if blunders.any() and not robust:
        suspects = f"; suspected blunders: {points.names(blunders)} (correct them, or use --robust)"
    if consensus is not None:
        _check_pose(points, observations, consensus, ~blunders, "")
        _check_in_front(points, observations, consensus, used)
        _check_layout(points, observations, used)
    poses = _solve_poses(observations, starts, used)
    if not poses:
        remedy = suspects or f"; check the points and the focal length: {_AXES_HINT}"
        raise GeorefError(f"the resection does not converge{remedy}")
    _check_pose(points, observations, poses[0], used, suspects)
    _check_in_front(points, observations, poses[0], used)
    ids = tuple(np.array(points.ids)[blunders].tolist())
    orientation = Orientation(camera, start, poses[0], control.height_unit, control, ids, robust)
    orientation = _readjust_in_frame(orientation, start.kind)
    _warn_of_weak_solution(orientation, observations, poses, frame == "auto")
    return orientation


def _prepare_points(
    given: PhotoPoints | ControlPoints, camera: Camera, heights: SurfaceOptions
) -> PhotoPoints:
    """Return the enabled GCPs, in one zone of a CRS and each with a height."""
    if not isinstance(given, PhotoPoints | ControlPoints):
        raise GeorefError(f"resect takes points, not {type(given).__name__}; get them from read_photo_points")
    control = given if isinstance(given, PhotoPoints) else PhotoPoints(given, False)
    points = control.points.select(control.points.is_control)
    if len(points) < 3:
        raise GeorefError(
            f"a resection needs at least 3 points, and there {'is' if len(points) == 1 else 'are'} "
            f"{len(points)}; add more"
        )
    points = normalise_crs(
        points.replace(crs=points.crs or assumed_crs(points.ground, heights.dem, "the points"))
    )
    assert points.crs is not None
    known = column_or_nan(points, "heights")
    missing = np.isnan(known)
    if missing.any():
        if heights.dem is None and heights.height is None:
            raise GeorefError(f"no height for {points.names(missing)}; add a z column, or give --dem")
        known = np.where(missing, heights.surface(points.crs, points.ground).heights(points.ground), known)
        if np.isnan(known).any():
            raise GeorefError(
                f"the DEM {heights.dem} has no height for {points.names(np.isnan(known))}; give it in a z "
                "column, or disable the point"
            )
    size = None if control.in_millimetres else camera.image_size
    if size and (outside := ~within(points.pixel, (0, 0, *size), 0.5)).any():
        warn(
            f"{count_of(int(outside.sum()), 'point')} outside the image: {points.names(outside)}; is "
            "it the right image?"
        )
    return PhotoPoints(points.replace(heights=known), control.in_millimetres, control.height_unit)


def _check_layout(points: ControlPoints, observations: Observations, used: Bools) -> None:
    """Raise GeorefError if points are off the CRS, out of view, repeated or collinear."""
    if (lost := ~finite_rows(observations.local)).any():
        raise GeorefError(f"{points.names(lost)}: no place in the CRS; correct it, or --points-crs")
    if (wide := ~(np.abs(observations.normalised).max(axis=1) < _MAX_NORMALISED)).any():
        raise GeorefError(
            f"{points.names(wide)}: beyond the field of a lens of {observations.camera.focal_length:g} mm; "
            "check that the focal length and the image positions are in millimetres, and any distortion"
        )
    ground, image = observations.local, observations.normalised
    for name, positions in (("on the ground", ground), ("in the image", image)):
        _, firsts = np.unique(positions[used], axis=0, return_index=True)
        if len(firsts) < min(used.sum(), 4):
            repeats = np.delete(np.flatnonzero(used), firsts).tolist()
            raise GeorefError(
                f"{points.names(repeats)}: at the same place {name} as another; correct or remove it"
            )
    # In the image, since one wild ground position would make all the others look like a dot on a line.
    if on_a_line(image[used], _ON_A_LINE) or on_a_line(ground[used], 1e-6):
        raise GeorefError(
            f"{points.names(used)} are collinear, and the camera could turn about their line; add a "
            "point well away from it"
        )


def _solve_poses(observations: Observations, starts: list[Pose], used: Bools) -> list[Pose]:
    """Return the distinct minima, best first. For three points, the most nearly vertical is first."""
    poses: list[Pose] = []
    tried: list[Pose] = []
    costs = np.nan_to_num([observations.cost(start, used) for start in starts], nan=np.inf)
    for index in np.argsort(costs):
        start = starts[index]
        if len(tried) == _MAX_STARTS or (used.sum() > 3 and costs[index] > _MAX_COST_RATIO * costs.min()):
            break
        if used.sum() == 3 or all(_differ(start, other, 0.05) for other in tried):
            tried.append(start)
            pose = observations.adjust(start, used)
            if pose is not None and all(_differ(pose, other, 1e-3) for other in poses):
                poses.append(pose)
    if used.sum() > 3:
        # Over level ground, each pose has a twin underground that has every point behind it.
        return sorted(
            poses,
            key=lambda pose: (not observations.in_front(pose)[used].any(), observations.cost(pose, used)),
        )
    exact = (_POOR * observations.camera.focal_length) ** 2 / 100
    poses = [pose for pose in poses if observations.cost(pose, used) < exact]
    poses = [pose for pose in poses if observations.in_front(pose).all()]
    return sorted(poses, key=lambda pose: -pose.rotation[2, 2])


def _differ(first: Pose, second: Pose, radians: float) -> bool:
    return bool(np.abs(first.rotation - second.rotation).max() > radians)


def _check_pose(
    points: ControlPoints, observations: Observations, pose: Pose, used: Bools, suspects: str
) -> None:
    depth = observations.local[used, 2].min() - pose.centre[2]
    sigma = np.sqrt(observations.cost(pose, used) / max(2 * used.sum() - 6, 1))
    if sigma > _HOPELESS * observations.camera.focal_length:
        remedy = suspects or f"; check the focal length, the units and the order of the points: {_AXES_HINT}"
        raise GeorefError(
            f"the resection does not converge on a camera that fits: σ₀ stays at {sigma:.3g} mm{remedy}"
        )
    if depth >= 0:
        remedy = suspects or f", as happens when one set of axes is mirrored; {_AXES_HINT}"
        raise GeorefError(f"the camera comes out {depth:.0f} m below the ground{remedy}")
    if _error_gain(observations, pose, used) > _SINGULAR:
        raise GeorefError(
            f"{points.names(used)} do not fix the camera, which can move without changing their image; add a "
            "point well away from them"
        )


def _check_in_front(points: ControlPoints, observations: Observations, pose: Pose, used: Bools) -> None:
    if (behind := used & ~observations.in_front(pose)).any():
        raise GeorefError(
            f"{points.names(behind)} would lie behind the camera; check the ground position and "
            "height, or remove it"
        )


def _error_gain(observations: Observations, pose: Pose, used: Bools) -> float:
    """Return the error of the camera's position over its distance, per radian of error in a ray."""
    distance = np.linalg.norm(observations.local[used] - pose.centre, axis=1).mean()
    error = np.linalg.norm(observations.cofactor_root(pose, used)[:3])
    return float(error * observations.camera.focal_length / distance)


def _readjust_in_frame(orientation: Orientation, kind: str) -> Orientation:
    """Adjust again in a frame under the camera, so that the angles are from its own vertical."""
    for _ in range(2):
        x, y, _ = orientation.position
        moved = replace(orientation, _frame=CartesianFrame(orientation.crs, kind, (x, y)))
        start = Pose(np.array([0, 0, orientation._height]), orientation._pose.rotation)
        if (pose := moved._observations.adjust(start, orientation.used)) is None:
            raise GeorefError(
                "the resection does not converge, since the points barely fix the camera; add some"
            )
        orientation = replace(moved, _pose=pose)
    return orientation


def _warn_of_weak_solution(
    orientation: Orientation, observations: Observations, poses: list[Pose], auto_frame: bool
) -> None:
    camera, points, sigma = orientation.camera, orientation.points, orientation.sigma0
    assert points is not None
    if orientation.blunders:
        names = points.names(np.isin(points.ids, orientation.blunders))
        plural = "s" * (len(orientation.blunders) > 1)
        warn(
            f"blunder{plural} left out: {names}"
            if orientation._robust
            else f"suspected blunder{plural}, still in the solution: {names}; check, disable, or use --robust"
        )
    if sigma is None:
        choice = f" (they allow {count_of(len(poses), 'camera')}; the most nearly vertical was taken)"
        others = choice if len(poses) > 1 else ""
        warn(
            f"with three points the solution may not be unique{others}, and it has no check; add a "
            "fourth point"
        )
        return
    fits_badly = sigma > max(_POOR * camera.focal_length, _POOR_PIXELS * (camera.pixel_mm or 0))
    if fits_badly and (orientation._robust or not orientation.blunders):
        too_few = ", since naming a blunder takes five points or more" * (int(orientation.used.sum()) < 5)
        warn(
            f"the points fit badly, with σ₀ = {sigma:.3g} mm; check the camera, the heights and their unit, "
            f"and the points themselves{too_few}"
        )
    if (ratio := _error_gain(observations, poses[0], orientation.used) * sigma / camera.focal_length) > _WEAK:
        warn(
            f"the points fix the camera's position only to {ratio:.0%} of its distance; spread them "
            "over the image"
        )
    if (
        len(poses) > 1
        and observations.cost(poses[1], orientation.used) < sigma**2 * (orientation.redundancy + 9)
        and observations.in_front(poses[1]).all()
    ):
        apart = np.linalg.norm(poses[1].centre - poses[0].centre)
        warn(f"the solution may not be unique: a camera {apart:.0f} m away fits about as well; add points")
    ignores_curvature = orientation.frame == "grid" and orientation.crs.geodetic_crs is not None
    if auto_frame and ignores_curvature and sigma > 1e-6 * camera.focal_length:
        curved = _readjust_in_frame(orientation, "tangent").sigma0
        if curved is not None and orientation.redundancy > 4 and curved < 0.7 * sigma:
            warn(
                f"the Earth's curvature matters here: --frame tangent brings σ₀ from {sigma:.3g} down "
                f"to {curved:.3g} mm"
            )

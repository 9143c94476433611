"""Making control points ready for a resection, and refusing those that cannot give one."""

from __future__ import annotations

import numpy as np
from pyproj import CRS

from georef.aerial.camera import Camera
from georef.aerial.collinearity import Observations
from georef.aerial.control import PhotoPoints
from georef.aerial.frames import LOCAL_GRID
from georef.aerial.surfaces import SurfaceOptions
from georef.core.arrays import Bools, Floats, finite_rows, within
from georef.core.outputs import PathLike
from georef.errors import GeorefError, count_of, warn
from georef.geodesy.crs.base import crs_label
from georef.geodesy.numeric.point_sets import on_a_line
from georef.models.fitting.plane import settled
from georef.points.core.control_points import ControlPoints, filled
from georef.points.core.image import read_frame
from georef.tables.positions import could_be_degrees

_ON_A_LINE = 2e-3  # the points' width over their length
_WIDEST_SLOPE = 5.0  # 79° off the axis


def assumed_crs(ground: Floats, dem: PathLike | None, what: str) -> CRS:
    """For positions that name none: the DEM's, or a local grid in metres."""
    if dem is not None and (crs := read_frame(dem).crs) is not None:
        warn(f"{what} name no CRS, and were taken to be in the DEM's, {crs_label(crs)}")
        return crs
    if could_be_degrees(ground) and np.ptp(ground, axis=0).max() < 1:
        raise GeorefError(f"{what} look like degrees, but name no CRS; give it with --points-crs")
    return LOCAL_GRID


def prepared(given: PhotoPoints | ControlPoints, camera: Camera, heights: SurfaceOptions) -> PhotoPoints:
    """Only the enabled control points, in one zone of a CRS, and each with a height."""
    if not isinstance(given, PhotoPoints | ControlPoints):
        raise GeorefError(f"resect takes points, not {type(given).__name__}; get them from read_photo_points")
    control = given if isinstance(given, PhotoPoints) else PhotoPoints(given, False)
    points = control.points.select(control.points.is_control)
    if len(points) < 3:
        raise GeorefError(
            f"a resection needs at least 3 points, and there {'is' if len(points) == 1 else 'are'} "
            f"{len(points)}; add more"
        )
    points = settled(points.replace(crs=points.crs or assumed_crs(points.ground, heights.dem, "the points")))
    assert points.crs is not None
    known = filled(points, "heights")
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
    if (
        not control.in_millimetres
        and camera.image_size
        and (outside := ~within(points.pixel, (0, 0, *camera.image_size), 0.5)).any()
    ):
        warn(
            f"{count_of(int(outside.sum()), 'point')} outside the image: {points.names(outside)}; is "
            "it the right image?"
        )
    return PhotoPoints(points.replace(heights=known), control.in_millimetres, control.height_unit)


def check_layout(points: ControlPoints, observations: Observations, used: Bools) -> None:
    if (lost := ~finite_rows(observations.local)).any():
        raise GeorefError(f"{points.names(lost)}: no place in the CRS; correct it, or --points-crs")
    if (wide := ~(np.abs(observations.slopes).max(axis=1) < _WIDEST_SLOPE)).any():
        raise GeorefError(
            f"{points.names(wide)}: beyond the field of a lens of {observations.camera.focal_length:g} mm; "
            "check that the focal length and the image positions are in millimetres, and any distortion"
        )
    for name, positions in (("on the ground", observations.local), ("in the image", observations.slopes)):
        _, firsts = np.unique(positions[used], axis=0, return_index=True)
        if len(firsts) < min(used.sum(), 4):
            repeats = np.delete(np.flatnonzero(used), firsts).tolist()
            raise GeorefError(
                f"{points.names(repeats)}: at the same place {name} as another; correct or remove it"
            )
    # In the image, since one wild ground position would make all the others look like a dot on a line.
    if on_a_line(observations.slopes[used], _ON_A_LINE) or on_a_line(observations.local[used], 1e-6):
        raise GeorefError(
            f"{points.names(used)} are collinear, and the camera could turn about their line; add a "
            "point well away from it"
        )

"""The job behind `georef resect`, and the cameras of `georef warp`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from georef.accuracy.assessment import ErrorSet
from georef.aerial.camera import Camera
from georef.aerial.checks import assess_orientation, photo_checkpoint_errors
from georef.aerial.control import PhotoPoints
from georef.aerial.model import CameraModel
from georef.aerial.orientation import Orientation
from georef.aerial.orientation_files import read_orientation
from georef.aerial.point_files import read_fiducials, read_photo_points
from georef.aerial.resection import resect
from georef.aerial.surfaces import SurfaceOptions
from georef.core.outputs import PathLike
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import CrsLike
from georef.geodesy.datums.pinning import DatumOperation, via
from georef.jobs.commands.fit import FitOptions
from georef.jobs.shared.cameras import CameraOptions, on_surface
from georef.jobs.shared.control import checkpoint_columns, read_with_fallback_crs
from georef.jobs.shared.output_checks import check_outputs
from georef.jobs.shared.reporting import ReportOptions, finalised, with_image, write_reports
from georef.models.fitting.plane import normalise_crs
from georef.points.core.control_points import ControlPoints
from georef.points.core.image import read_frame
from georef.points.io.files import find_sidecar, is_points_text


@dataclass(frozen=True)
class ResectResult:
    """A photograph's orientation. `model` is None unless the image's size and pixel geometry are known."""

    orientation: Orientation
    model: CameraModel | None
    checks: ErrorSet | None
    warnings: tuple[str, ...]
    operations: tuple[DatumOperation, ...] = ()
    inputs: tuple[PathLike | None, ...] = ()


def run_resect(
    points_file: PathLike | None,
    image: PathLike | None,
    camera: CameraOptions,
    surface: SurfaceOptions | None = None,
    fitting: FitOptions | None = None,
    reporting: ReportOptions | None = None,
    overwrite: bool = False,
) -> ResectResult:
    """Orient a photograph by its points, or by the table `camera.exterior`, and save what was asked for.

    Of `fitting`, it uses `points_crs`, `robust`, `map`, `check`, `save_model` and `via`.
    """
    surface, fitting = surface or SurfaceOptions(), fitting or FitOptions()
    reporting = reporting or ReportOptions()
    reporting.check()
    with collect_warnings() as warnings, via(fitting.via) as operations:
        sidecar = None
        if points_file is not None and not is_points_text(points_file):
            sidecar = find_sidecar(points_file, fitting.points_crs, map=fitting.map, columns=camera.columns)
        tables = (sidecar or points_file, camera.exterior, fitting.check)
        crs_files = [Path(path).with_suffix(".prj") for path in tables if path is not None]
        named = (camera.exterior, camera.fiducials, surface.dem, fitting.check)
        inputs = (image, points_file, sidecar, *named, *crs_files)
        check_outputs([fitting.save_model, *reporting.reports], inputs, overwrite)
        orientation, checks = _orient(points_file, image, camera, surface, fitting)
        if fitting.check is not None:
            if checks is not None:
                warn(
                    f"the checkpoints among the points were not used, since {fitting.check} takes their place"
                )
            control = sidecar or points_file
            checks = _read_check_file(fitting.check, control, image, camera, orientation, fitting.map)
        model = None
        if fitting.save_model is not None or (orientation.camera.image_size and orientation.camera.pixel_mm):
            model = on_surface(CameraModel(orientation), surface)
        errors = None if checks is None else photo_checkpoint_errors(orientation, model, checks)
        if model is not None and fitting.save_model is not None:
            model.save(fitting.save_model, overwrite=overwrite)
        result = ResectResult(orientation, model, errors, (), inputs=inputs)
        if reporting.wanted:
            report_orientation(result, image, None, reporting, overwrite, warnings)
    return replace(result, warnings=tuple(warnings), operations=tuple(operations))


def report_orientation(
    result: ResectResult,
    image: PathLike | None,
    output_crs: CrsLike | None,
    reporting: ReportOptions,
    overwrite: bool,
    warnings: list[str],
) -> None:
    """Assess an orientation and write its reports. `warnings` is the enclosing `collect_warnings` list."""
    assessment = assess_orientation(result.orientation, result.model, result.checks, reporting.confidence)
    facts = reporting.facts(result.inputs, result.model, output_crs)
    write_reports(finalised(with_image(assessment, image), facts, warnings), reporting, overwrite)


def _read_check_file(
    path: PathLike,
    control: PathLike | None,
    image: PathLike | None,
    camera: CameraOptions,
    orientation: Orientation,
    map_name: str | None,
) -> PhotoPoints:
    unit = camera.height_unit or orientation.height_unit
    columns = checkpoint_columns(path, control, camera.columns)

    def read(crs: CrsLike | None, map_name: str | None) -> PhotoPoints:
        return read_photo_points(path, image, crs, height_unit=unit, columns=columns, map=map_name)

    return read_with_fallback_crs(read, None, orientation.crs, map_name)[0]


def _orient(
    points_file: PathLike | None,
    image: PathLike | None,
    options: CameraOptions,
    surface: SurfaceOptions,
    fitting: FitOptions,
) -> tuple[Orientation, PhotoPoints | None]:
    """Return the orientation, and the checkpoints that were among the points."""
    camera, crs, unit = _build_camera(options, image), fitting.points_crs, options.height_unit
    if options.exterior is not None:
        name = options.photo or image or ""
        given = {"angle_unit": options.angle_unit, "height_unit": unit, "columns": options.columns}
        return read_orientation(
            options.exterior, name, camera, crs, frame=options.frame, dem=surface.dem, **given
        ), None
    if points_file is None:
        raise GeorefError("the camera's place is unknown; give control points, or a table with --exterior")
    control = read_photo_points(
        points_file, image, crs, height_unit=unit, columns=options.columns, map=fitting.map
    )
    _warn_of_unused_options(control.points, camera, unit, surface)
    control = replace(control, points=normalise_crs(control.points))
    orientation = resect(
        control,
        camera,
        robust=fitting.robust,
        frame=options.frame,
        dem=surface.dem,
        height=surface.height,
        dem_ellipsoidal=surface.dem_ellipsoidal,
        camera_ellipsoidal=surface.camera_ellipsoidal,
    )
    is_check = control.points.is_check
    return orientation, replace(control, points=control.points.select(is_check)) if is_check.any() else None


def _warn_of_unused_options(
    points: ControlPoints, camera: Camera, height_unit: str | None, surface: SurfaceOptions
) -> None:
    """Warn rather than raise, since it depends on the file whether these options have an effect."""
    if height_unit not in (None, "m") and points.heights is None:
        warn("--height-unit was not used, since the points have no heights; --height is always in metres")
    is_complete = points.heights is not None and not np.isnan(points.heights[points.is_control]).any()
    gives_crs = surface.dem is not None and points.crs is None
    has_pixels = camera.image_size and camera.pixel_mm
    if surface != SurfaceOptions() and is_complete and not gives_crs and not has_pixels:
        warn(
            f"{'--height' if surface.dem is None else '--dem'} was not used, since every point has a "
            "height and the image's pixels are unknown; give --image and --sensor-size for a camera model"
        )


def _build_camera(options: CameraOptions, image: PathLike | None) -> Camera:
    if options.focal_length is None:
        raise GeorefError("the camera's focal length is unknown; give --focal-length in millimetres")
    size = options.image_size
    if image is not None:
        frame = read_frame(image)
        if size not in (None, (frame.width, frame.height)):
            raise GeorefError(f"{image} has {frame.width} x {frame.height} pixels; leave out --image-size")
        size = (frame.width, frame.height)
    return Camera(
        options.focal_length,
        size,
        options.sensor_size,
        pixel_size=options.pixel_size,
        fiducials=None if options.fiducials is None else read_fiducials(options.fiducials),
        principal_point=options.principal_point or (0, 0),
        distortion=options.distortion or (),
    )

"""The job behind `georef resect`, and the cameras of `georef warp`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from georef.accuracy.assessment import ErrorSet
from georef.aerial.camera import Camera
from georef.aerial.checks import assess_orientation, errors_at_checks
from georef.aerial.control import PhotoPoints
from georef.aerial.model import CameraModel
from georef.aerial.orientation import Orientation
from georef.aerial.orientation_files import read_orientation
from georef.aerial.point_files import read_fiducials, read_photo_points
from georef.aerial.resection import resect
from georef.core.outputs import PathLike
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import CrsLike
from georef.geodesy.datums.pinning import DatumOperation, via
from georef.jobs.commands.fit import FitOptions
from georef.jobs.shared.cameras import CameraOptions, SurfaceOptions, on_surface
from georef.jobs.shared.control import columns_for, read_sharing
from georef.jobs.shared.output_checks import check_outputs
from georef.jobs.shared.reporting import ReportOptions, completed, deliver, of_image
from georef.models.fitting.plane import settled
from georef.points.core.control_points import ControlPoints
from georef.points.core.image import read_frame
from georef.points.io.files import find_sidecar, is_typed


@dataclass(frozen=True)
class ResectResult:
    """`model` is None unless the image's pixels are known."""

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
        if points_file is not None and not is_typed(points_file):
            sidecar = find_sidecar(points_file, fitting.points_crs, map=fitting.map, columns=camera.columns)
        inputs: tuple[PathLike | None, ...] = (
            image,
            points_file,
            sidecar,
            camera.exterior,
            camera.fiducials,
            surface.dem,
            fitting.check,
        )
        tables = [
            path for path in (sidecar or points_file, camera.exterior, fitting.check) if path is not None
        ]
        inputs += tuple(Path(path).with_suffix(".prj") for path in tables)  # which may name their CRS
        check_outputs([fitting.save_model, *reporting.reports], inputs, overwrite)
        found, checks = _oriented(points_file, image, camera, surface, fitting)
        if fitting.check is not None:
            if checks is not None:
                warn(
                    f"the checkpoints among the points were not used, since {fitting.check} takes their place"
                )
            checks = _check_file(fitting.check, sidecar or points_file, image, camera, found, fitting.map)
        model = None
        if fitting.save_model is not None or (found.camera.image_size and found.camera._affine):
            model = on_surface(CameraModel(found), surface)
        errors = None if checks is None else errors_at_checks(found, model, checks)
        if model is not None and fitting.save_model is not None:
            model.save(fitting.save_model, overwrite=overwrite)
        result = ResectResult(found, model, errors, (), inputs=inputs)
        if reporting.wanted:
            report_orientation(result, image, None, reporting, overwrite, warnings)
    return replace(result, warnings=tuple(warnings), operations=tuple(operations))


def _check_file(
    path: PathLike,
    control: PathLike | None,
    image: PathLike | None,
    camera: CameraOptions,
    found: Orientation,
    map_name: str | None,
) -> PhotoPoints:
    unit, columns = camera.height_unit or found.height_unit, columns_for(path, control, camera.columns)

    def read(crs: CrsLike | None, map_name: str | None) -> PhotoPoints:
        return read_photo_points(path, image, crs, height_unit=unit, columns=columns, map=map_name)

    return read_sharing(read, None, found.crs, map_name)[0]


def _oriented(
    points_file: PathLike | None,
    image: PathLike | None,
    options: CameraOptions,
    surface: SurfaceOptions,
    fitting: FitOptions,
) -> tuple[Orientation, PhotoPoints | None]:
    """And the checkpoints among the points."""
    camera, crs, unit = _camera(options, image), fitting.points_crs, options.height_unit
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
    _warn_of_idle_options(control.points, camera, unit, surface)
    control = replace(control, points=settled(control.points))
    found = resect(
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
    return found, replace(control, points=control.points.select(is_check)) if is_check.any() else None


def _warn_of_idle_options(
    points: ControlPoints, camera: Camera, height_unit: str | None, surface: SurfaceOptions
) -> None:
    """Whether these have an effect depends on the file, so they are not refused."""
    if height_unit not in (None, "m") and points.heights is None:
        warn("--height-unit was not used, since the points have no heights; --height is always in metres")
    is_complete = points.heights is not None and not np.isnan(points.heights[points.is_control]).any()
    gives_crs = surface.dem is not None and points.crs is None
    if (
        surface != SurfaceOptions()
        and is_complete
        and not gives_crs
        and not (camera.image_size and camera._affine)
    ):
        warn(
            f"{'--height' if surface.dem is None else '--dem'} was not used, since every point has a "
            "height and the image's pixels are unknown; give --image and --sensor-size for a camera model"
        )


def _camera(options: CameraOptions, image: PathLike | None) -> Camera:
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


def report_orientation(
    result: ResectResult,
    image: PathLike | None,
    output_crs: CrsLike | None,
    reporting: ReportOptions,
    overwrite: bool,
    warnings: list[str],
) -> None:
    """`warnings` is the list of the enclosing `collect_warnings`."""
    assessment = assess_orientation(result.orientation, result.model, result.checks, reporting.confidence)
    facts = reporting.facts(result.inputs, result.model, output_crs)
    deliver(completed(of_image(assessment, image), facts, warnings), reporting, overwrite)

"""The job behind `georef warp`."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from georef.accuracy.diagnostics import check_points_on_image, warn_about_image
from georef.aerial.model import CameraModel
from georef.aerial.surfaces import SurfaceOptions
from georef.core.outputs import PathLike, same_file
from georef.core.progress import ProgressCallback, report_progress
from georef.errors import GeorefError, collect_warnings
from georef.geodesy.crs.base import CrsLike
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums.pinning import DatumOperation, via
from georef.jobs.commands.fit import FitOptions, FitResult, report_fit, review_model, run_fit
from georef.jobs.commands.sensors import SensorResult, report_sensor, run_sensor
from georef.jobs.shared.cameras import CameraOptions, heights_unusable_error
from georef.jobs.shared.control import checkpoint_columns
from georef.jobs.shared.output_checks import check_outputs
from georef.jobs.shared.reporting import ReportOptions
from georef.jobs.shared.warp_outputs import OutputOptions, WrittenOutputs, write_outputs
from georef.models.core.base import Model
from georef.models.fitting.fitted import FittedModel
from georef.points.core.image import ImageFrame, read_frame
from georef.points.formats._display import MAP_COORDINATES
from georef.points.io.files import read_points_file
from georef.radar.missions.registry import raster_in
from georef.raster.io.world_file import world_path
from georef.sensors.checks import own_checkpoint_errors
from georef.sensors.reading import SensorModel
from georef.vector.files import vector_files

if TYPE_CHECKING:  # what a plain warp does not need is imported where it is used
    from georef.jobs.commands.resect import ResectResult

_SAVED_AS_PIXELS = (".csv", ".geojson")


@dataclass(frozen=True)
class WarpJobResult:
    """`fit` is set if a model was fitted in this run, and `resection` if a camera was oriented in it.

    `sensor` is set if the image's own RPCs or geolocation arrays placed it.
    """

    model: Model
    fit: FitResult | None
    written: WrittenOutputs
    warnings: tuple[str, ...]
    resection: ResectResult | None = None
    operations: tuple[DatumOperation, ...] = ()
    sensor: SensorResult | None = None


def run_warp(
    src: PathLike,
    dst: PathLike | None,
    *,
    points: PathLike | None = None,
    model_file: PathLike | None = None,
    fitting: FitOptions,
    output: OutputOptions,
    camera: CameraOptions | None = None,
    surface: SurfaceOptions | None = None,
    reporting: ReportOptions | None = None,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
) -> WarpJobResult:
    """Georeference `src` with a saved model, with a file of points, or else with its own points or model.

    With a `camera` the points give a resection, unless its orientation is known. It needs a `surface`.
    With RPCs the points refine those.
    """
    camera, surface = camera or CameraOptions(), surface or SurfaceOptions()
    reporting = reporting or ReportOptions()
    if dst is None and not output.world_file_only:
        raise GeorefError("no output is named; give the name of the raster to write")
    if (image := raster_in(src)) is not src:  # whose border of zeros is not declared as nodata
        src, output = image, replace(output, src_nodata=output.src_nodata or 0.0)
    fitting = replace(fitting, src_nodata=output.src_nodata)
    target = world_path(Path(src)) if dst is None else Path(dst)
    frame = read_frame(src)
    reporting.check()
    outputs = [*output.files(target), fitting.save_model, fitting.save_points, *reporting.reports]
    is_redone = output.world_file_only and _is_world_file_of(src, target)
    inputs = [src, points, model_file, fitting.check, output.like, camera.exterior, camera.fiducials]
    inputs += [fitting.reference, surface.dem, *vector_files(output.cutline)]
    replaced = [target] if is_redone else []
    check_outputs(outputs, inputs, overwrite, replaced)
    if is_redone:
        reads_points = model_file is None and fitting.sheet is None and (points or not fitting.reference)
        _check_points_survive(target, src, (points or src) if reads_points else None, fitting)
    output = replace(output, crs=None if output.crs is None else parse_crs(output.crs))
    with (
        collect_warnings() as warnings,
        via(fitting.via) as operations,
        reporting.deferred(overwrite) as reporting,
    ):
        report = (output.target_crs() if reporting.wanted else None, reporting, overwrite, warnings)
        fitted = resected = sensor = None
        if model_file is not None:
            model = _load_saved_model(model_file, surface, frame)
            if reporting.wanted:
                _report_saved(model, src, [model_file, surface.dem], *report)
        elif camera.given:
            from georef.jobs.commands.resect import report_orientation

            resected = _resect(src, points, camera, surface, fitting, overwrite)
            check_outputs([*output.files(target), *reporting.reports], resected.inputs, overwrite, replaced)
            warnings.extend(resected.warnings)
            model = resected.model or CameraModel(resected.orientation)  # which says what is missing
            if reporting.wanted:
                report_orientation(resected, src, *report)
        elif sensor := run_sensor(src, points, fitting, surface, overwrite, output.world_file_only, progress):
            check_outputs([*output.files(target), *reporting.reports], sensor.inputs, overwrite, replaced)
            model = sensor.model
            if output.crs is None and output.like is None:
                output = replace(output, crs=sensor.points_crs)
            if reporting.wanted:
                report_sensor(sensor, src, [surface.dem], output.target_crs(), *report[1:])
        else:
            if surface != SurfaceOptions():
                raise heights_unusable_error("fitted")
            report_progress(progress, "fitting", 0.0)
            fitted = run_fit(
                src if points is None else points, src, fitting, overwrite, None, progress, output
            )
            check_outputs([*output.files(target), *reporting.reports], [fitted.file], overwrite, replaced)
            warnings.extend(fitted.warnings)
            model = fitted.model
            if reporting.wanted:
                report_fit(fitted, src, [fitted.file, fitting.check], *report)
        output = _with_neatline_cutline(output, fitted) if output.trim else output
        written = write_outputs(src, target, model, frame, output, overwrite, progress)
    return WarpJobResult(model, fitted, written, tuple(warnings), resected, tuple(operations), sensor)


def _is_world_file_of(image: PathLike, file: PathLike) -> bool:
    """Return whether `file` exists, under one of the names by which GDAL finds the image's world file."""
    path = Path(image)
    endings = (world_path(path).suffix, f"{path.suffix.lower()}w", ".wld")
    ending = Path(file).suffix
    return ending.lower() in endings and Path(file).is_file() and same_file(file, path.with_suffix(ending))


def _check_points_survive(world: Path, image: PathLike, points: PathLike | None, fitting: FitOptions) -> None:
    """Raise GeorefError if replacing the `world` file would spoil the points (None if none are read).

    QGIS and ArcGIS store positions on a georeferenced image in its map coordinates, as `world` gives them.
    """
    if fitting.save_points is not None and fitting.save_points.suffix.lower() not in _SAVED_AS_PIXELS:
        raise GeorefError(
            f"{fitting.save_points} may depend on {world}, which is to be replaced; save the points as .csv"
        )
    files = [] if points is None else [(points, fitting.points_crs, fitting.columns)]
    if fitting.check is not None:
        files.append((fitting.check, None, checkpoint_columns(fitting.check, points, fitting.columns)))
    for file, crs, columns in files:
        try:
            with collect_warnings():
                found = read_points_file(file, image, crs, columns=columns)
        except GeorefError:
            continue  # the fit will say why, or else it is a file of several maps, which holds pixels
        if MAP_COORDINATES in found.conventions:
            raise GeorefError(
                f"{found.path} has its image positions in the map coordinates of {world}, and would be "
                f"wrong once that is replaced; turn them into pixels first, with georef points {found.path} "
                f"pixels.csv --image {image}, and give that file"
            )


def _resect(
    src: PathLike,
    points: PathLike | None,
    camera: CameraOptions,
    surface: SurfaceOptions,
    fitting: FitOptions,
    overwrite: bool,
) -> ResectResult:
    from georef.jobs.commands.resect import run_resect

    if surface.dem is None and surface.height is None:
        raise GeorefError(
            "an orthophoto needs the height of the ground; give --dem, or --height for level ground"
        )
    control = src if points is None and camera.exterior is None else points
    return run_resect(control, src, camera, surface, fitting, None, overwrite)


def _with_neatline_cutline(output: OutputOptions, fitted: FitResult | None) -> OutputOptions:
    import shapely

    control = fitted.control if fitted else None
    if control is None or control.border is None:
        raise GeorefError(
            "there is no frame or mask to trim at; give --sheet, points in a format that has a mask, "
            "or --cutline"
        )
    return replace(output, cutline=shapely.Polygon(control.border), cutline_crs=control.border_crs)


def _load_saved_model(path: PathLike, surface: SurfaceOptions, frame: ImageFrame) -> Model:
    from georef.jobs.shared.model_files import load_model_on
    from georef.radar.sensor.ground_level import warn_of_high_ground

    model = load_model_on(path, surface)
    if isinstance(model, FittedModel):
        on_image = model.for_image(frame.width, frame.height)
        check_points_on_image(on_image)
        warn_about_image(on_image)
    else:
        warn_of_high_ground(model)
    return model


def _report_saved(
    model: Model,
    src: PathLike,
    inputs: list[PathLike | None],
    output_crs: CrsLike | None,
    reporting: ReportOptions,
    overwrite: bool,
    warnings: list[str],
) -> None:
    from georef.jobs.commands.resect import ResectResult, report_orientation

    if isinstance(model, CameraModel):
        saved = ResectResult(model.orientation, model, None, (), inputs=(src, *inputs))
        report_orientation(saved, src, output_crs, reporting, overwrite, warnings)
    elif isinstance(model, FittedModel):
        report_fit(review_model(model), src, inputs, output_crs, reporting, overwrite, warnings)
    elif isinstance(model, SensorModel):
        own = SensorResult(model, own_checkpoint_errors(model))
        report_sensor(own, src, inputs, output_crs, reporting, overwrite, warnings)
    else:
        raise GeorefError(
            f"a saved {model.name} model has no points to report on; use georef assess, or georef "
            "radar --report"
        )

"""The job behind `georef warp`."""

from __future__ import annotations

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import shapely

from georef.accuracy.cautions import warn_about_fit, warn_about_image
from georef.accuracy.residuals import residuals
from georef.aerial.model import CameraModel
from georef.datasets import files_behind
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs import CrsLike, parse_crs
from georef.geodesy.pinning import DatumOperation, via
from georef.jobs.cameras import CameraOptions, SurfaceOptions, on_surface, unable_to_use_heights
from georef.jobs.fitting import FitOptions, FitResult, check_outputs, report_fit, run_fit, suspects_of
from georef.jobs.model_files import open_model
from georef.jobs.reporting import ReportOptions
from georef.jobs.resecting import ResectResult, report_orientation, run_resect
from georef.models.base import Model
from georef.models.fitted import FittedModel
from georef.outputs import PathLike, write_text
from georef.points.image import ImageFrame, read_frame
from georef.progress import ProgressCallback, tell
from georef.raster.cutline import open_cutline
from georef.raster.cutline_files import cutline_files
from georef.raster.grid import Grid
from georef.raster.warping import WarpResult, warp
from georef.raster.world_file import world_path, write_world_file


@dataclass(frozen=True)
class OutputOptions:
    """The options of `warp`, and what else is written."""

    resampling: str = "cubic"
    crs: CrsLike | None = None
    res: tuple[float, ...] | None = None
    bounds: tuple[float, float, float, float] | None = None
    like: Path | None = None
    align: bool = True
    cutline: Any = None  # a vector file or a shapely geometry
    cutline_crs: CrsLike | None = None
    trim: bool = False
    src_nodata: float | None = None
    dst_nodata: float | None = None
    format: str | None = None
    creation_options: Mapping[str, str] = field(default_factory=dict)
    threads: int | None = None
    footprint: Path | None = None
    world_file_only: bool = False


@dataclass(frozen=True)
class Written:
    """`raster` is None if only a world file was written, and `path` and `grid` too if not even that."""

    path: Path | None
    grid: Grid | None
    raster: WarpResult | None
    footprint: Path | None


@dataclass(frozen=True)
class WarpJobResult:
    """`fit` is None for a saved model, and for a camera, which has a `resection` unless it was saved."""

    model: Model
    fit: FitResult | None
    written: Written
    warnings: tuple[str, ...]
    resection: ResectResult | None = None
    operations: tuple[DatumOperation, ...] = ()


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
    """Georeference `src` with a saved model, with a file of points, or else with its own control points.

    With a `camera` the points give a resection, unless its orientation is known. It needs a `surface`.
    """
    camera, surface = camera or CameraOptions(), surface or SurfaceOptions()
    rebinds = surface != SurfaceOptions()
    if dst is None and not output.world_file_only:
        raise GeorefError("no output is named; give the name of the raster to write")
    target = world_path(Path(src)) if dst is None else Path(dst)
    frame = read_frame(src)
    reporting = reporting or ReportOptions()
    reporting.check()
    outputs = [target, output.footprint, fitting.save_model, fitting.save_points, *reporting.reports]
    inputs = [*files_behind(src), points, model_file, fitting.check, output.like]
    inputs += [camera.exterior, camera.fiducials, *([] if surface.dem is None else files_behind(surface.dem))]
    check_outputs(outputs, [*inputs, *cutline_files(output.cutline)], overwrite)
    crs = None if output.crs is None else parse_crs(output.crs)
    with (
        collect_warnings() as warnings,
        via(fitting.via) as operations,
        reporting.held(overwrite) as reporting,
    ):
        fitted = resected = None
        if model_file is None and camera.given:
            if surface.dem is None and surface.height is None:
                raise GeorefError(
                    "an orthophoto needs the height of the ground; give --dem, or --height for level ground"
                )
            control = src if points is None and camera.exterior is None else points
            resected = run_resect(control, src, camera, surface, fitting, reporting, overwrite)
            warnings.extend(resected.warnings)
            model: Model = resected.model or CameraModel(resected.orientation)  # which says what is missing
        elif model_file is None:
            if rebinds:
                raise unable_to_use_heights("fitted")
            tell(progress, "fitting", 0.0)
            fitted = run_fit(src if points is None else points, src, fitting, overwrite, progress=progress)
            warnings.extend(fitted.warnings)
            model = fitted.model
            if reporting.wanted:
                read = fitted.control.file if fitted.control else None
                report_fit(
                    fitted,
                    src,
                    [read, fitting.check],
                    crs,
                    reporting,
                    overwrite,
                )
        else:
            model = on_surface(open_model(model_file, keep_surface=not rebinds), surface)
            _check_saved_model(model, frame)
            if reporting.wanted and isinstance(model, CameraModel):
                files = [src, model_file, surface.dem]
                report_orientation(model.orientation, model, None, src, files, reporting, overwrite, warnings)
            elif reporting.wanted:
                _report_saved(model, src, model_file, crs, reporting, overwrite)
        output = _trimmed(output, fitted) if output.trim else output
        written = write_outputs(src, target, model, frame, replace(output, crs=crs), overwrite, progress)
    return WarpJobResult(model, fitted, written, tuple(warnings), resected, tuple(operations))


def _trimmed(output: OutputOptions, fitted: FitResult | None) -> OutputOptions:
    control = fitted.control if fitted else None
    if control is None or control.border is None:
        raise GeorefError(
            "there is no frame or mask to trim at; give --sheet, points in a format that has a mask, "
            "or --cutline"
        )
    return replace(output, cutline=shapely.Polygon(control.border), cutline_crs=control.border_crs)


def write_outputs(
    src: PathLike,
    dst: PathLike | None,
    model: Model,
    frame: ImageFrame,
    output: OutputOptions,
    overwrite: bool,
    progress: ProgressCallback | None,
) -> Written:
    outline = raster = grid = None
    output = replace(
        output, cutline=open_cutline(output.cutline, output.cutline_crs, model.crs), cutline_crs=None
    )
    if output.cutline is not None and output.world_file_only:
        raise GeorefError("a world file cannot trim the image; leave out --cutline or --world-file-only")
    if output.footprint is not None:
        from georef.raster.outline import footprint

        outline = json.dumps(footprint(model, frame.width, frame.height, cutline=output.cutline)) + "\n"
    if dst is not None and output.world_file_only:
        grid = write_world_file(src, model, dst, crs=output.crs, overwrite=overwrite)
    elif dst is not None:
        options = {
            name: value
            for name, value in vars(output).items()
            if name not in ("footprint", "world_file_only", "trim")
        }
        raster = warp(src, dst, model, **options, overwrite=overwrite, progress=progress)
        grid = raster.grid
    if output.footprint is not None and outline is not None:
        write_text(output.footprint, outline, overwrite)
    return Written(None if dst is None else Path(dst), grid, raster, output.footprint)


def _check_saved_model(model: Model, frame: ImageFrame) -> None:
    if isinstance(model, FittedModel):
        own = model.points.image
        if own is not None and own.box != frame.box:
            warn(
                f"the model was fitted to an image of {own.width} x {own.height} pixels, but this one has "
                f"{frame.width} x {frame.height}; it is misplaced unless the two share their top-left "
                "corner and scale"
            )
        warn_about_image(model._for_image(frame.width, frame.height))


def _report_saved(
    model: Model,
    src: PathLike,
    model_file: PathLike,
    crs: CrsLike | None,
    reporting: ReportOptions,
    overwrite: bool,
) -> None:
    if not isinstance(model, FittedModel):
        raise GeorefError(
            f"a saved {model.name} model has no points to report on; use georef assess, or georef "
            "radar --report"
        )
    errors = residuals(model)
    with collect_warnings() as warnings:
        warn_about_fit(model)
        suspects = suspects_of(model, errors, True)
    report_fit(
        FitResult(model, errors, suspects, tuple(warnings)), src, [model_file], crs, reporting, overwrite
    )

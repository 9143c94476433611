"""The job behind `georef fit`, which `georef warp` starts with too."""

from __future__ import annotations

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from georef.accuracy.cautions import no_point_to_spare, warn_if_mirrored
from georef.accuracy.evidence import assess_fit, own_checkpoint_errors, repeats_control
from georef.accuracy.fitting import fit
from georef.accuracy.residuals import Residuals, residuals
from georef.arrays import lengths
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs import ROUGH_ORIGIN, WGS84, Conversion, CrsLike
from georef.geodesy.pinning import DatumOperation, own_route, via
from georef.jobs.control import Control, file_control, sheet_control
from georef.jobs.reporting import ReportOptions, completed, deliver, provenance
from georef.models.fitted import FittedModel
from georef.models.kinds import KINDS
from georef.models.plane import points_in, settled
from georef.models.robust import find_blunders
from georef.outputs import PathLike, check_output, same_file
from georef.points.control_points import ControlPoints, with_checkpoints
from georef.points.files import read_points, write_points
from georef.progress import ProgressCallback

# Pixels of leave-one-out error below which no blunder is sought. A raster's own points are mostly computed,
# and their small misfits are relief.
_SCREEN_TYPED, _SCREEN_COMPUTED = 1.0, 5.0
_MOST_SUSPECTS = 0.1  # of the points; more speak against the model as much as against themselves
_MOST_COMPARED = 1000  # points; beyond, a second spline is not worth a hint


@dataclass(frozen=True)
class FitOptions:
    """Without a `model` or `fit_crs`, those of the points file hold. `sheet` takes that file's place."""

    model: str | None = None
    points_crs: CrsLike | None = None
    fit_crs: CrsLike | None = None
    robust: bool = False
    check: Path | None = None
    save_model: Path | None = None
    save_points: Path | None = None
    via: str | None = None
    columns: str | None = None
    map: str | None = None
    sheet: str | None = None
    corners: tuple[float, ...] | None = None


@dataclass(frozen=True)
class FitResult:
    """`suspects` are the ids of points that look like blunders but are still in the fit."""

    model: FittedModel
    residuals: Residuals
    suspects: tuple[str, ...]
    warnings: tuple[str, ...]
    operations: tuple[DatumOperation, ...] = ()
    control: Control | None = None


def check_outputs(
    outputs: Iterable[PathLike | None], inputs: Iterable[PathLike | None], overwrite: bool
) -> None:
    """Refuse before any work is done."""
    sources = [path for path in inputs if path is not None]
    targets: list[PathLike] = []
    for path in outputs:
        if path is not None:
            check_output(path, overwrite, sources)
            if any(same_file(path, other) for other in targets):
                raise GeorefError(f"{path} is named for two outputs; give each its own name")
            targets.append(path)


def run_fit(
    points_file: PathLike,
    image: PathLike | None,
    options: FitOptions,
    overwrite: bool = False,
    reporting: ReportOptions | None = None,
    progress: ProgressCallback | None = None,
) -> FitResult:
    """Read, fit and measure. Points and model are saved as soon as they exist, whatever fails later."""
    reporting = reporting or ReportOptions()
    reporting.check()
    outputs = [options.save_model, options.save_points, *reporting.reports]
    check_outputs(outputs, [points_file, image, options.check], overwrite)
    with collect_warnings() as warnings, via(options.via) as operations:
        control = _control(points_file, image, options, progress)
        check_outputs(outputs, [control.file], overwrite)
        points = control.points
        if options.check is not None:
            points = _with_check_file(points, options.check)
        if options.save_points is not None:
            write_points(points, options.save_points, overwrite=overwrite, image=control.image)
        points = _without_repeats(settled(points))
        plane = options.fit_crs or control.fit_crs
        model = fit(points, options.model or control.model or "auto", fit_crs=plane, robust=options.robust)
        if (
            control.sheet is not None and no_point_to_spare(model) in warnings
        ):  # its printed grid is the check
            warnings.remove(no_point_to_spare(model))
        _check_tie_to_wgs84(model)
        errors = residuals(model)
        suspects = () if options.robust else suspects_of(model, errors, control.is_picked)
        if control.is_picked:
            warn_if_mirrored(model)
        if plane is None:
            _suggest_local_plane(model, errors)

        if options.save_model is not None:
            model.save(options.save_model, overwrite=overwrite)
        result = FitResult(model, errors, suspects, tuple(warnings), control=control)
        if reporting.wanted:
            report_fit(result, control.image, [control.file, options.check], None, reporting, overwrite)
    return replace(result, warnings=tuple(warnings), operations=tuple(operations))


def _control(
    points_file: PathLike, image: PathLike | None, options: FitOptions, progress: ProgressCallback | None
) -> Control:
    if options.sheet is not None:
        return sheet_control(image or points_file, options.sheet, options.corners, progress)
    if options.corners is not None:
        raise GeorefError("--corners are those of a map sheet's frame; name the sheet with --sheet")
    return file_control(points_file, image, options.points_crs, options.map, options.columns)


def _with_check_file(points: ControlPoints, path: Path) -> ControlPoints:
    """The file's own CRS holds; without one, it shares that of the control points."""
    checks = read_points(path, points.image)
    if checks.crs is not None and points.crs is not None:
        points = settled(points)
        assert points.crs is not None
        checks = points_in(checks, points.crs)
    return with_checkpoints(points, checks)


def _check_tie_to_wgs84(model: FittedModel) -> None:
    """Of a model that states its own way there: by a pinned route, or by a named Soldner origin."""
    if model.crs.geodetic_crs is not None and (own_route(model.crs) or ROUGH_ORIGIN in model.crs.name):
        control = model.points.select(model.used)
        Conversion(model.crs, WGS84).warn_if_doubtful(control.ground, control.names)


def _without_repeats(points: ControlPoints) -> ControlPoints:
    if not points.is_check.any():
        return points
    shared = points.is_check & repeats_control(points, points.select(points.is_control))
    if shared.any():
        warn(
            f"check {points.names(shared)}: identical to control points, so they test nothing and "
            "were disabled"
        )
    return points.replace(enabled=points.enabled & ~shared)


def report_fit(
    result: FitResult,
    image: PathLike | None,
    inputs: Iterable[PathLike | None],
    output_crs: CrsLike | None,
    reporting: ReportOptions,
    overwrite: bool,
) -> None:
    """Within `collect_warnings`, which gets any further ones."""
    model = result.model
    with collect_warnings() as warnings:
        warnings.extend(result.warnings)
        assessment = assess_fit(
            model, result.residuals, result.suspects, own_checkpoint_errors(model), reporting.confidence
        )
        if image is not None:
            assessment = replace(assessment, subject=Path(image).name, image=os.fspath(image))
        facts = (
            provenance([image, *inputs], model, [output_crs], reporting.command) if reporting.reports else ()
        )
        deliver(completed(assessment, facts, warnings), reporting, overwrite)
    for message in warnings:
        warn(message)


def suspects_of(model: FittedModel, errors: Residuals, typed: bool) -> tuple[str, ...]:
    if not (lengths(errors.loo_pixels) > (_SCREEN_TYPED if typed else _SCREEN_COMPUTED)).any():
        return ()
    indices: list[int] = np.flatnonzero(model.used)[find_blunders(KINDS[model.name], model._sample)].tolist()
    if len(indices) > max(3, _MOST_SUSPECTS * model.used.sum()):
        warn(
            f"{len(indices)} of {model.used.sum()} points fit {model.name} much worse than the rest, "
            "by up to "
            f"{np.nanmax(lengths(errors.loo_pixels[indices])):.1f} pixels; either the model cannot "
            "follow the image "
            "there, as over relief (try --model auto or tps), or they are blunders (try --robust)"
        )
        return ()
    if indices:
        warn(
            f"suspected blunder{'s' * (len(indices) > 1)}, still in the fit: {model.points.names(indices)}; "
            "check, disable, or use --robust"
        )
    return tuple(model.points.ids[index] for index in indices)


def _suggest_local_plane(model: FittedModel, errors: Residuals) -> None:
    own = errors.loo_rmse
    if not model.fit_crs.is_geographic or own is None or own.pixels < 0.5 or own.count > _MOST_COMPARED:
        return
    try:
        with collect_warnings():
            local = residuals(fit(model.points.select(model.used), model.name, fit_crs="local")).loo_rmse
    except GeorefError:
        return
    if local is not None and local.metres < own.metres / 2:
        warn(
            f"degrees suit this image badly: --fit-crs local would bring the leave-one-out RMSE from "
            f"{own.metres:.1f} m down to {local.metres:.1f} m"
        )

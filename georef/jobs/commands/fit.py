"""The job behind `georef fit`, which `georef warp` starts with too."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from georef.accuracy.advice import suggest_local_plane, suspects_of
from georef.accuracy.checks import assess_fit, own_checkpoint_errors
from georef.accuracy.diagnostics import no_point_to_spare, warn_about_fit, warn_if_mirrored
from georef.accuracy.fitting import fit
from georef.accuracy.residuals import Residuals, residuals
from georef.core.outputs import PathLike, same_file
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import ROUGH_ORIGIN, WGS84, CrsLike, route_of
from georef.geodesy.datums.pinning import DatumOperation, via
from georef.geodesy.datums.transformer import CrsTransformer
from georef.jobs.shared.control import Control, file_control, sheet_control, with_check_file, without_repeats
from georef.jobs.shared.output_checks import check_outputs
from georef.jobs.shared.reporting import ReportOptions, completed, deliver, of_image
from georef.models.fitting.fitted import FittedModel
from georef.models.fitting.plane import settled
from georef.points.core.control_points import ControlPoints
from georef.points.io.files import write_points
from georef.report.results.sheet import SheetScan, scan_facts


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

    @property
    def scan(self) -> SheetScan | None:
        if self.control is None or (found := self.control.sheet) is None:
            return None
        return SheetScan(found.sheet, found.points.pixel, found.found, found.stretch, found.grid_error_m)

    @property
    def file(self) -> PathLike | None:
        """Where the points were read. A side-car file is known to be an input only then."""
        return self.control.file if self.control else None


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
        check_outputs(outputs, control.files, overwrite)
        points = control.points
        if options.check is not None:
            points = with_check_file(control, options.check, options.points_crs, options.map, options.columns)
        if options.save_points is not None:
            write_points(points, options.save_points, overwrite=overwrite, image=control.image)
        result = _fitted(without_repeats(settled(points)), control, options)
        if options.save_model is not None:
            result.model.save(options.save_model, overwrite=overwrite)
        if reporting.wanted:
            report_fit(
                result, control.image, [control.file, options.check], None, reporting, overwrite, warnings
            )
    return replace(result, warnings=tuple(warnings), operations=tuple(operations))


def _control(
    points_file: PathLike, image: PathLike | None, options: FitOptions, progress: ProgressCallback | None
) -> Control:
    if options.sheet is None:
        if options.corners is not None:
            raise GeorefError("--corners are those of a map sheet's frame; name the sheet with --sheet")
        return file_control(points_file, image, options.points_crs, options.map, options.columns)
    if image is not None and str(image) != str(points_file) and not same_file(image, points_file):
        raise GeorefError(f"--sheet takes the place of the points in {points_file}; give one or the other")
    return sheet_control(points_file, options.sheet, options.corners, progress)


def _fitted(points: ControlPoints, control: Control, options: FitOptions) -> FitResult:
    plane = options.fit_crs or control.fit_crs
    with collect_warnings() as cautions:
        model = fit(points, options.model or control.model or "auto", fit_crs=plane, robust=options.robust)
    for message in cautions:
        if control.sheet is None or message != no_point_to_spare(model):  # a sheet's grid is its check
            warn(message)
    _check_tie_to_wgs84(model)
    errors = residuals(model)
    suspects = () if options.robust else suspects_of(model, errors, control.is_picked)
    if control.is_picked:
        warn_if_mirrored(model)
    if plane is None:
        suggest_local_plane(model, errors)
    return FitResult(model, errors, suspects, (), control=control)


def _check_tie_to_wgs84(model: FittedModel) -> None:
    """Of a model that states its own way there: by a pinned route, or by a named Soldner origin."""
    if model.crs.geodetic_crs is not None and (route_of(model.crs) or ROUGH_ORIGIN in model.crs.name):
        control = model.points.select(model.used)
        CrsTransformer(model.crs, WGS84).warn_if_doubtful(control.ground, control.names)


def reviewed(model: FittedModel) -> FitResult:
    """The errors of a saved model, with the warnings that its fit gave."""
    errors = residuals(model)
    warn_about_fit(model)
    return FitResult(model, errors, suspects_of(model, errors, True), ())


def report_fit(
    result: FitResult,
    image: PathLike | None,
    inputs: Iterable[PathLike | None],
    output_crs: CrsLike | None,
    reporting: ReportOptions,
    overwrite: bool,
    warnings: list[str],
) -> None:
    """`warnings` is the list of the enclosing `collect_warnings`."""
    model, scan = result.model, result.scan
    checks = own_checkpoint_errors(model)
    assessment = assess_fit(model, result.residuals, result.suspects, checks, reporting.confidence)
    assessment = replace(assessment, grid_error_m=scan.grid_error_m if scan else None)
    facts = reporting.facts([image, *inputs], model, output_crs, scan_facts(scan) if scan else ())
    deliver(completed(of_image(assessment, image), facts, warnings), reporting, overwrite)

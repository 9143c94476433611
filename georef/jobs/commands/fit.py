"""The job behind `georef fit`, which `georef warp` starts with too."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

from georef.accuracy.advice import suggest_local_plane, suspected_blunders
from georef.accuracy.assessment import Assessment, MatchedReference, relative_to
from georef.accuracy.checks import assess_fit, own_checkpoint_errors
from georef.accuracy.diagnostics import NoPointToSpare, warn_about_fit, warn_if_mirrored
from georef.accuracy.fitting import fit
from georef.accuracy.residuals import Residuals, residuals
from georef.core.outputs import PathLike, same_file
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import ROUGH_ORIGIN, WGS84, CrsLike, route_of
from georef.geodesy.datums.pinning import DatumOperation, via
from georef.geodesy.datums.transformer import CrsTransformer
from georef.jobs.shared.control import (
    ControlSource,
    disable_repeated_checkpoints,
    find_sheet_control,
    read_control,
    with_check_file,
)
from georef.jobs.shared.output_checks import check_outputs
from georef.jobs.shared.reporting import ReportOptions, finalised, with_image, write_reports
from georef.jobs.shared.warp_outputs import OutputOptions
from georef.models.core.placement import output_crs
from georef.models.fitting.affine import for_world_file
from georef.models.fitting.fitted import FittedModel
from georef.models.fitting.plane import normalise_crs
from georef.points.core.control_points import ControlPoints
from georef.points.io.writing import write_points
from georef.report.results.match import match_facts
from georef.report.results.sheet import SheetScan, scan_facts

if TYPE_CHECKING:
    from georef.matching.finding import Matches


@dataclass(frozen=True)
class FitOptions:
    """How to fit. `model` and `fit_crs` default to the points file's own. `sheet` replaces that file.

    With a `reference` the points are found on that raster, and the file's, if any, are only a start.
    """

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
    reference: PathLike | None = None
    src_res: float | None = None
    src_nodata: float | None = None


@dataclass(frozen=True)
class FitResult:
    """A fit and its residuals. `suspects` are the ids of likely blunders that are still in the fit."""

    model: FittedModel
    residuals: Residuals
    suspects: tuple[str, ...]
    warnings: tuple[str, ...]
    operations: tuple[DatumOperation, ...] = ()
    control: ControlSource | None = None

    @property
    def scan(self) -> SheetScan | None:
        if self.control is None or (found := self.control.sheet) is None:
            return None
        return SheetScan(found.sheet, found.points.pixel, found.found, found.stretch, found.grid_error_m)

    @property
    def matches(self) -> Matches | None:
        return self.control.matches if self.control else None

    @property
    def file(self) -> PathLike | None:
        """The file that the points came from. It may be a side-car file that the user did not name."""
        return self.control.file if self.control else None


def run_fit(
    points_file: PathLike,
    image: PathLike | None,
    options: FitOptions,
    overwrite: bool = False,
    reporting: ReportOptions | None = None,
    progress: ProgressCallback | None = None,
    output: OutputOptions | None = None,
) -> FitResult:
    """Read, fit and measure. Points and model are saved as soon as they exist, whatever fails later.

    `output` is what will be made with the model, which may limit auto's choice.
    """
    reporting = reporting or ReportOptions()
    reporting.check()
    outputs = [options.save_model, options.save_points, *reporting.reports]
    check_outputs(outputs, [points_file, image, options.check, options.reference], overwrite)
    with collect_warnings() as warnings, via(options.via) as operations:
        control = _load_control(points_file, image, options, progress)
        check_outputs(outputs, control.files, overwrite)
        points = control.points
        if options.check is not None:
            points = with_check_file(control, options.check, options.points_crs, options.map, options.columns)
        if options.save_points is not None:
            write_points(points, options.save_points, overwrite=overwrite, image=control.image)
        result = fit_and_diagnose(points, control, options, output)
        if options.save_model is not None:
            result.model.save(options.save_model, overwrite=overwrite)
        if reporting.wanted:
            inputs = [control.file, options.check]
            report_fit(result, control.image, inputs, None, reporting, overwrite, warnings)
    return replace(result, warnings=tuple(warnings), operations=tuple(operations))


def review_model(model: FittedModel) -> FitResult:
    """Return the residuals of a saved model, and repeat the warnings that its fit gave."""
    errors = residuals(model)
    warn_about_fit(model)
    return FitResult(model, errors, suspected_blunders(model, errors, True), ())


def report_fit(
    result: FitResult,
    image: PathLike | None,
    inputs: Iterable[PathLike | None],
    output_crs: CrsLike | None,
    reporting: ReportOptions,
    overwrite: bool,
    warnings: list[str],
) -> None:
    """Assess a fit and write its reports. `warnings` is the list of the enclosing `collect_warnings`."""
    scan, matches = result.scan, result.matches
    assessment = assess_result(result, image, reporting.confidence)
    more = [*(scan_facts(scan) if scan else ()), *(match_facts(matches) if matches else ())]
    facts = reporting.facts([image, *inputs], result.model, output_crs, more)
    write_reports(finalised(assessment, facts, warnings), reporting, overwrite)


def assess_result(result: FitResult, image: PathLike | None, confidence: float) -> Assessment:
    from georef.jobs.shared.content import advised_within_content

    model, scan = result.model, result.scan
    assessment = assess_fit(
        model, result.residuals, result.suspects, own_checkpoint_errors(model), confidence
    )
    assessment = replace(assessment, grid_error_m=scan.grid_error_m if scan else None)
    if (found := result.matches) is not None:
        assessment = relative_to(assessment, MatchedReference(found.reference, found.grid, model, found.step))
    mask = result.control.border_pixels(model) if result.control else None
    return advised_within_content(with_image(assessment, image), mask)


def _load_control(
    points_file: PathLike, image: PathLike | None, options: FitOptions, progress: ProgressCallback | None
) -> ControlSource:
    if options.reference is not None:
        from georef.jobs.shared.matched_control import find_matched_control, read_rough_control

        image = points_file if image is None else image
        rough = read_rough_control(image, points_file, options.points_crs, options.map, options.columns)
        return find_matched_control(
            image, options.reference, rough, options.src_res, options.src_nodata, progress
        )
    if options.sheet is None:
        if options.corners is not None:
            raise GeorefError("--corners are those of a map sheet's frame; name the sheet with --sheet")
        return read_control(
            points_file, image, options.points_crs, options.map, options.columns, options.model
        )
    if image is not None and str(image) != str(points_file) and not same_file(image, points_file):
        raise GeorefError(f"--sheet takes the place of the points in {points_file}; give one or the other")
    return find_sheet_control(points_file, options.sheet, options.corners, progress)


def fit_and_diagnose(
    points: ControlPoints, control: ControlSource, options: FitOptions, output: OutputOptions | None = None
) -> FitResult:
    points = disable_repeated_checkpoints(normalise_crs(points))
    plane = options.fit_crs or control.fit_crs
    with collect_warnings() as cautions:
        model = fit(points, options.model or control.model or "auto", fit_crs=plane, robust=options.robust)
        if output is not None and output.world_file_only:
            size = model.domain[2:]
            model = for_world_file(model, options.fit_crs or output_crs(model, *size, output.crs))
    for message in cautions:
        if control.sheet is None or not isinstance(message, NoPointToSpare):  # a sheet's grid is its check
            warn(message)
    _warn_if_route_is_doubtful(model)
    errors = residuals(model)
    suspects = () if options.robust else suspected_blunders(model, errors, control.is_picked)
    if control.is_picked:
        warn_if_mirrored(model)
    if plane is None:
        suggest_local_plane(model, errors)
    return FitResult(model, errors, suspects, (), control=control)


def _warn_if_route_is_doubtful(model: FittedModel) -> None:
    """Check a model that states its own way to WGS 84: a pinned route, or a named Soldner origin."""
    if model.crs.geodetic_crs is not None and (route_of(model.crs) or ROUGH_ORIGIN in model.crs.name):
        control = model.points.select(model.used)
        CrsTransformer(model.crs, WGS84).warn_if_doubtful(control.ground, control.names)

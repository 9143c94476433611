"""The job behind `georef assess`."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from georef.accuracy.assessment import CHECKPOINT, Assessment, ErrorSet
from georef.accuracy.checks import (
    assess_fit,
    checkpoint_errors,
    own_checkpoint_errors,
    too_few_checkpoints_error,
)
from georef.accuracy.error_tables import assess_table
from georef.accuracy.geometry import describe_geometry
from georef.accuracy.statistics import check_confidence
from georef.aerial.checks import assess_orientation, photo_checkpoint_errors
from georef.aerial.control import PhotoPoints
from georef.aerial.model import CameraModel
from georef.aerial.point_files import read_photo_points
from georef.aerial.surfaces import SurfaceOptions
from georef.core.arrays import finite_rows, lengths, within
from georef.core.outputs import PathLike
from georef.core.progress import ProgressCallback
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy.crs.base import CrsLike
from georef.geodesy.crs.parse import parse_crs
from georef.geodesy.datums import pinning
from georef.geodesy.datums.pinning import DatumOperation
from georef.jobs.commands.fit import review_model
from georef.jobs.shared.content import advised_within_content
from georef.jobs.shared.control import read_with_fallback_crs
from georef.jobs.shared.model_files import GeoreferencedSource, is_model_file, open_georeferenced
from georef.jobs.shared.output_checks import check_outputs
from georef.jobs.shared.reporting import ReportOptions, finalised, provenance, write_report_files
from georef.jobs.shared.usage import UsageError, flag
from georef.models.core.base import Model
from georef.models.fitting.fitted import FittedModel
from georef.models.terrain.surfaces import Level
from georef.points.core.control_points import ControlPoints
from georef.points.io.files import find_sidecar, is_points_text, read_points
from georef.sensors import checks as sensor_checks
from georef.sensors.reading import SensorModel
from georef.vector.files import vector_files

_NO_CRS = "the checkpoints name no CRS, and were taken to be in that of what they test"
_MANY_PIXELS = 5  # nobody picks a point so badly
_OF_THE_ORIGINAL = (
    "if their col and row were picked on the original image, they do not hold in this raster: pick them on "
    "it, or assess the saved model with them"
)
_OF_THE_WARPED = (
    "if their col and row were picked on a warped raster, they do not hold for this model: pick them on the "
    "original image, or assess that raster with them"
)

Source = PathLike | Model


@dataclass(frozen=True)
class AssessOptions:
    """The arguments of `assess`, under the names of the command's options."""

    check: PathLike | ControlPoints | None = None
    image: PathLike | None = None
    objects: Sequence[PathLike] = ()
    points_crs: CrsLike | None = None
    checkpoint_accuracy: float | None = None
    compare_resampling: bool = False
    via: str | None = None
    columns: str | None = None
    map: str | None = None
    surface: SurfaceOptions = field(default_factory=SurfaceOptions)


@dataclass(frozen=True)
class AssessResult:
    assessment: Assessment
    operations: tuple[DatumOperation, ...]


def assess(
    source: Source | Sequence[PathLike],
    checkpoints: PathLike | ControlPoints | None = None,
    *,
    image: PathLike | None = None,
    objects: PathLike | Sequence[PathLike] = (),
    crs: CrsLike | None = None,
    checkpoint_accuracy: float | None = None,
    compare_resampling: bool = False,
    confidence: float = 0.95,
    via: str | None = None,
    columns: str | None = None,
    map: str | None = None,
    progress: ProgressCallback | None = None,
) -> Assessment:
    """Assess a model, a georeferenced raster, several rasters of one area, or a table of errors.

    Args:
        source: a model or its file; a georeferenced raster, or a list of them; or a table of errors. A raster
            is a path or an open rasterio dataset.
        checkpoints: independent points. A fitted model without any is assessed by its own.
        image: the raster that a model belongs to.
        objects: databases of fixed objects, which are found in a radar image and serve as checkpoints.
        crs: of the checkpoints or of a table's positions, if the file names none.
        checkpoint_accuracy: their standard error per axis in metres, where the file gives none.
        compare_resampling: warp `image` with each kernel, and find the objects in each result.
        confidence: the confidence level, between 0 and 1.
        via: pins the datum operation, as "pz90" does. By default that of the model holds.
        columns: as for `read_points`. It also serves a table of errors or of objects.
        map: which of the file's maps to read, as for `read_points`.
        progress: True draws a bar. A function gets each `Progress`, and cancels by returning False.

    Returns:
        An `Assessment`, whose `rmse_m` is the RMSE to quote, in metres. `write_report` takes it.

    Raises:
        GeorefError: if an input cannot be read, or the options do not suit the source.

    Examples:
        >>> report = georef.assess("placed.tif", "placed-check.csv", crs="EPSG:32636")  # nine checkpoints
        >>> report.evidence, len(report.errors[0].ids)
        ('checkpoint', 9)
    """
    if isinstance(source, ControlPoints):
        raise GeorefError("the argument source must be a model, a raster or a table; fit the points first")
    sources = _as_list(source)
    options = AssessOptions(
        checkpoints, image, _as_list(objects), crs, checkpoint_accuracy, compare_resampling, via, columns, map
    )
    result = run_assess(sources, options, ReportOptions(confidence=confidence), progress=progress)
    for message in result.assessment.warnings:
        warn(message)
    return result.assessment


def run_assess(
    sources: Sequence[Source],
    options: AssessOptions,
    reporting: ReportOptions,
    overwrite: bool = False,
    progress: ProgressCallback | None = None,
    with_provenance: bool = True,
) -> AssessResult:
    """Assess the sources and write the reports. The caller checks `max_rmse`, after showing the result.

    The provenance's checksums read every input, so it is left out unless asked for, or for a report.
    """
    reporting.check()
    check_confidence(reporting.confidence)
    _check_options(sources, options)
    named = (*sources, options.image, options.check, options.surface.dem, *options.objects)
    files = [each for each in named if isinstance(each, str | os.PathLike)]
    behind: list[PathLike | None] = [file for each in options.objects for file in vector_files(each)]
    if (
        reporting.reports
        and isinstance(options.check, str | os.PathLike)
        and not is_points_text(options.check)
    ):
        sidecar = find_sidecar(options.check, options.points_crs, map=options.map, columns=options.columns)
        behind.append(sidecar)
    check_outputs(reporting.reports, [*files, *behind], overwrite)
    with collect_warnings() as warnings, pinning.via(options.via) as operations:
        assessment, model = _assess_sources(sources, options, reporting.confidence, progress)
        if options.checkpoint_accuracy is not None:
            assessment = _with_accuracy(assessment, options.checkpoint_accuracy)
        if len(sources) == 1 and not isinstance(sources[0], Model):
            assessment = replace(assessment, subject=Path(options.image or sources[0]).name)
        wanted = with_provenance or reporting.reports
        facts = provenance(files, model, [], reporting.command) if wanted else ()
        assessment = finalised(replace(assessment, required_rmse_m=reporting.max_rmse), facts, warnings)
        write_report_files(assessment, reporting, overwrite)
    return AssessResult(replace(assessment, warnings=tuple(warnings)), tuple(operations))


def _as_list(given: Any) -> list[Any]:
    return [given] if isinstance(given, str | os.PathLike | Model) else list(given)


def _is_model(source: Source) -> bool:
    return isinstance(source, Model) or is_model_file(source)


def _is_table(source: Source) -> bool:
    return not isinstance(source, Model) and not is_model_file(source) and is_points_text(source)


def _check_options(sources: Sequence[Source], options: AssessOptions) -> None:
    if not sources:
        raise GeorefError("there is nothing to assess; give a model, a raster or a table")
    first, is_table = sources[0], len(sources) == 1 and _is_table(sources[0])
    if options.check is not None and options.objects:
        raise GeorefError("give either checkpoints or objects, not both")
    if (len(sources) > 1 or options.compare_resampling) and not options.objects:
        raise GeorefError(
            "several rasters, and resampling methods, are compared by fixed objects; give --objects"
        )
    if options.image is not None and (len(sources) > 1 or not _is_model(first)):
        raise GeorefError(
            f"--image names the image of one saved model, and {first} is not that; leave it out"
        )
    if is_table and (options.check is not None or options.objects):
        raise GeorefError(
            f"{first} is a table, and checkpoints or objects test a model or a raster; give one"
        )
    if options.surface != SurfaceOptions() and (is_table or len(sources) > 1):
        raise UsageError("--dem and --height are for one model, or one image with RPCs.")
    described = {"points_crs": is_table, "columns": is_table or options.objects, "map": False}
    has_check_file = isinstance(options.check, str | os.PathLike)
    for name, is_used in described.items():
        if getattr(options, name) is not None and not (is_used or has_check_file):
            raise UsageError(f"{flag(name)} describes a file of checkpoints, and needs --check.")
    if options.checkpoint_accuracy is not None and not 0 <= options.checkpoint_accuracy < np.inf:
        raise GeorefError(
            f"the checkpoints' accuracy is {options.checkpoint_accuracy}; give metres, 0 or more"
        )


def _assess_sources(
    sources: Sequence[Source], options: AssessOptions, confidence: float, progress: ProgressCallback | None
) -> tuple[Assessment, Model | None]:
    first = sources[0]
    if options.objects:
        from georef.jobs.commands import assess_objects as by_objects

        known = by_objects.known_objects(options.objects, options.columns)
        if len(sources) > 1:
            return by_objects.assess_scenes(sources, known, confidence, progress), None
        placed = open_georeferenced(first, options.image, options.surface)
        errors = by_objects.errors_at_objects(placed, known, progress)
        assessment = _assess_model(placed, errors, "fixed objects, found automatically", confidence)
        if options.compare_resampling:
            comparison = by_objects.compare_kernels(placed, known, confidence, progress)
            assessment = replace(assessment, comparisons=(*assessment.comparisons, comparison))
        return assessment, placed.model
    if not isinstance(first, Model) and _is_table(first):
        assessment = assess_table(Path(first), options.points_crs, confidence, options.columns)
        has_no_places = options.points_crs is not None and assessment.errors[0].lonlat is None
        if has_no_places and parse_crs(options.points_crs).geodetic_crs is not None:
            raise UsageError(f"--points-crs describes positions, and {first} holds errors in metres.")
        return assessment, None
    placed = open_georeferenced(first, options.image, options.surface)
    points = _read_checkpoints(options.check, placed, options.points_crs, options.map, options.columns)
    return _assess_by_checkpoints(placed, points, confidence), placed.model


def _read_checkpoints(
    given: PathLike | ControlPoints | None,
    placed: GeoreferencedSource,
    crs: CrsLike | None,
    map_name: str | None,
    columns: str | None,
) -> PhotoPoints | None:
    """Read checkpoints. A photograph's are read as `resect` reads them, so they may be in millimetres."""
    if given is None:
        return None
    if isinstance(given, ControlPoints):
        return PhotoPoints(given, False)
    model = placed.model

    def read(crs: CrsLike | None, _: object) -> PhotoPoints:
        if isinstance(model, CameraModel):
            unit = model.orientation.height_unit
            return read_photo_points(
                given, placed.image, crs, height_unit=unit, columns=columns, map=map_name
            )
        return PhotoPoints(read_points(given, placed.image, crs, map=map_name, columns=columns), False)

    checks, is_shared = read_with_fallback_crs(read, crs, model.crs, None)
    if is_shared:
        warn(_NO_CRS)
    return checks


def _assess_by_checkpoints(
    placed: GeoreferencedSource, given: PhotoPoints | None, confidence: float
) -> Assessment:
    model = placed.model
    fitted = model if isinstance(model, FittedModel) and not placed.is_map else None
    if given is None:
        if sensor_checks.is_refined(model):
            return _assess_model(
                placed, sensor_checks.own_checkpoint_errors(model), "checkpoints", confidence
            )
        if fitted is None and not (isinstance(model, CameraModel) and model.orientation.points is not None):
            raise too_few_checkpoints_error(np.empty((0, 2)), ["none were given with --check or --objects"])
        own = own_checkpoint_errors(fitted) if fitted else None
        return _assess_model(placed, own, "checkpoints", confidence)
    points = given.points
    if points.is_check.any():  # a file with both roles
        points = points.select(points.is_check)
    if points.crs is None:
        warn(_NO_CRS)
    if isinstance(model, CameraModel):
        if points.heights is None and model.assumed_height is not None:
            model = CameraModel(model.orientation, Level(model.assumed_height))
        elif points.heights is None and model.dem is None:
            model.to_ground([0.5, 0.5])  # raises if the model has no surface at all
        errors = photo_checkpoint_errors(model.orientation, model, replace(given, points=points))
    else:
        control = fitted.points.select(fitted.used) if fitted else sensor_checks.control_of(model)
        try:
            errors = checkpoint_errors(model, points, placed.box, control)
        except GeorefError as error:
            if placed.is_map and placed.box and not within(points.pixel, placed.box, 0.5).all():
                raise GeorefError(f"{error}; {_OF_THE_ORIGINAL}") from error
            raise
    if not isinstance(model, SensorModel):  # which may well be many pixels off
        _warn_if_of_another_image(errors, placed.is_map)
    return _assess_model(replace(placed, model=model), errors, "checkpoints", confidence)


def _warn_if_of_another_image(errors: ErrorSet, is_map: bool) -> None:
    if errors.pixel is None or errors.expected is None:
        return
    misses = errors.expected - errors.pixel
    distances = lengths(misses[finite_rows(misses)])
    if len(distances) and (typical := float(np.median(distances))) > _MANY_PIXELS:
        warn(
            f"the checkpoints are typically {typical:.0f} pixels off; "
            f"{_OF_THE_ORIGINAL if is_map else _OF_THE_WARPED}"
        )


def _assess_model(
    placed: GeoreferencedSource, errors: ErrorSet | None, what: str, confidence: float
) -> Assessment:
    model = placed.model
    if isinstance(model, FittedModel) and not placed.is_map:
        own = review_model(model)
        assessment = assess_fit(model, own.residuals, own.suspects, errors, confidence)
        return advised_within_content(replace(assessment, image=placed.image))
    if isinstance(model, CameraModel):
        return replace(assess_orientation(model.orientation, model, errors, confidence), image=placed.image)
    if isinstance(model, SensorModel):
        return replace(sensor_checks.assess_sensor(model, errors, confidence), image=placed.image)
    assert errors is not None
    basis = f"Measured at {len(errors.ids)} {what}. "
    basis += "They are a fair test only if they had no part in the georeferencing."
    geometry = placed.box and describe_geometry(model, placed.box, None, confidence)
    if geometry and placed.is_map:  # a geotransform fits itself, which predicts nothing
        geometry = replace(geometry, predicted=None, weakest=None)
    title, sets = f"{model.name} model", (errors,)
    return Assessment(title, errors.rmse, CHECKPOINT, basis, sets, confidence, geometry, (), placed.image)


def _with_accuracy(assessment: Assessment, metres: float) -> Assessment:
    errors = assessment.errors[0]
    if errors.kind != CHECKPOINT:
        warn("--checkpoint-accuracy was not used, since there are no checkpoints; give them with --check")
        return assessment
    own = np.full(len(errors.ids), np.nan) if errors.accuracies is None else errors.accuracies
    errors = replace(errors, accuracies=np.nan_to_num(own, nan=metres))
    return replace(assessment, errors=(errors, *assessment.errors[1:]))

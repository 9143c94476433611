"""`assess`, the job behind `georef assess`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from georef.accuracy.assessment import CHECKPOINT, Assessment, ErrorSet
from georef.accuracy.cautions import warn_about_fit
from georef.accuracy.evidence import (
    assess_fit,
    checkpoint_errors,
    own_checkpoint_errors,
    too_few_checkpoints,
)
from georef.accuracy.geometry import describe_geometry
from georef.accuracy.residuals import residuals
from georef.accuracy.statistics import check_confidence
from georef.accuracy.tables import assess_table
from georef.aerial.evidence import assess_orientation
from georef.aerial.model import CameraModel
from georef.errors import GeorefError, collect_warnings, warn
from georef.geodesy import pinning
from georef.geodesy.crs import CrsLike
from georef.jobs.fitting import check_outputs, suspects_of
from georef.jobs.placed import Placed, is_model_file, open_placed
from georef.jobs.reporting import ReportOptions, completed, deliver, provenance
from georef.models.base import Model
from georef.models.fitted import FittedModel
from georef.outputs import PathLike
from georef.points.control_points import ControlPoints
from georef.points.files import is_typed, read_points
from georef.progress import ProgressCallback

Source = PathLike | Model


def assess(
    source: Source | Sequence[PathLike],
    checkpoints: PathLike | ControlPoints | None = None,
    *,
    image: PathLike | None = None,
    objects: Sequence[PathLike] = (),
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
        checkpoints: independent points. A fitted model without any is assessed by its own.
        image: the raster that a model belongs to.
        objects: databases of fixed objects, which are found in a radar image and serve as checkpoints.
        crs: of the checkpoints or of a table's positions, if the file names none.
        checkpoint_accuracy: their standard error per axis in metres, where the file gives none.
        compare_resampling: warp `image` with each kernel, and find the objects in each result.
        via: pins the datum operation, as "pz90" does. By default that of the model holds.
        columns, map: as for `read_points`; `columns` also serves a table of errors or of objects.
    """
    sources = [source] if isinstance(source, str | Path | Model) else list(source)  # type: ignore[arg-type]
    if checkpoints is not None and objects:
        raise GeorefError("give either checkpoints or objects, not both")
    check_confidence(confidence)
    if (len(sources) > 1 or compare_resampling) and not objects:
        raise GeorefError(
            "several rasters, and resampling methods, are compared by fixed objects; give --objects"
        )
    if objects:  # which loads the radar stages
        from georef.jobs import assessing_objects as by_objects
    first, model = sources[0], None
    with collect_warnings() as warnings, pinning.via(via):
        if objects:
            known = by_objects.known_objects(objects, columns)
        if len(sources) > 1:
            assessment = by_objects.assess_scenes(sources, known, confidence, progress)
        elif not isinstance(first, Model) and is_typed(first) and not is_model_file(first):
            if checkpoints is not None or objects:
                raise GeorefError(
                    f"{first} is a table, and checkpoints or objects test a model or a raster; give one"
                )
            assessment = assess_table(Path(first), crs, confidence, columns)
        else:
            placed = open_placed(first, image)
            model = placed.model
            points = (
                checkpoints
                if checkpoints is None or isinstance(checkpoints, ControlPoints)
                else read_points(checkpoints, placed.image, crs, map=map, columns=columns)
            )
            errors = (
                by_objects.errors_at_objects(placed, known, progress)
                if objects
                else _by_checkpoints(placed, points)
            )
            assessment = _of_placed(placed, errors, bool(objects), confidence)
            if compare_resampling:
                comparison = by_objects.compare_kernels(placed, known, confidence, progress)
                assessment = replace(assessment, comparisons=(*assessment.comparisons, comparison))
        if checkpoint_accuracy is not None and assessment.errors[0].kind == CHECKPOINT:
            errors = assessment.errors[0]
            own = np.full(len(errors.ids), np.nan) if errors.accuracies is None else errors.accuracies
            errors = replace(errors, accuracies=np.nan_to_num(own, nan=checkpoint_accuracy))
            assessment = replace(assessment, errors=(errors, *assessment.errors[1:]))
        files = [each for each in (*sources, image, checkpoints, *objects) if isinstance(each, str | Path)]
        if len(sources) == 1 and not isinstance(first, Model):
            assessment = replace(assessment, subject=Path(image or first).name)
        assessment = completed(assessment, provenance(files, model, [], None), warnings)
    for message in warnings:
        warn(message)
    return assessment


def _by_checkpoints(placed: Placed, points: ControlPoints | None) -> ErrorSet | None:
    model = placed.model
    fitted = model if isinstance(model, FittedModel) and not placed.is_map else None
    control = fitted.points.select(fitted.used) if fitted else None
    if isinstance(model, CameraModel) and (resected := model.orientation).points is not None:
        if points is None:
            return None
        control = resected.points.select(resected.used)
    if points is None and fitted is not None:
        return own_checkpoint_errors(fitted)
    if points is None:
        raise too_few_checkpoints(np.empty((0, 2)), ["none were given with --check or --objects"])
    if points.is_check.any():  # a file with both roles
        points = points.select(points.is_check)
    if points.crs is None:
        warn("the checkpoints name no CRS, and were taken to be in that of what they test")
    return checkpoint_errors(model, points, placed.box, control)


def _of_placed(placed: Placed, errors: ErrorSet | None, found: bool, confidence: float) -> Assessment:
    model = placed.model
    if isinstance(model, FittedModel) and not placed.is_map:
        own = residuals(model)
        warn_about_fit(model)
        return replace(
            assess_fit(model, own, suspects_of(model, own, True), errors, confidence), image=placed.image
        )
    if isinstance(model, CameraModel):
        return replace(assess_orientation(model.orientation, model, errors, confidence), image=placed.image)
    assert errors is not None
    what = "fixed objects, found automatically" if found else "checkpoints"
    basis = f"Measured at {len(errors.ids)} {what}. "
    basis += "They are a fair test only if they had no part in the georeferencing."
    geometry = placed.box and describe_geometry(model, placed.box, None, confidence)
    if geometry and placed.is_map:  # a geotransform fits itself, which predicts nothing
        geometry = replace(geometry, predicted=None, weakest=None)
    return Assessment(
        f"{model.name} model",
        errors.rmse,
        CHECKPOINT,
        basis,
        (errors,),
        confidence,
        geometry,
        (),
        placed.image,
    )


def run_assess(
    sources: Sequence[PathLike],
    checkpoints: PathLike | None,
    reporting: ReportOptions,
    overwrite: bool,
    **options: Any,
) -> Assessment:
    """`assess`, and its reports. The caller holds the result to `max_rmse`, after showing it."""
    reporting.check()
    check_outputs(
        reporting.reports, [*sources, checkpoints, options["image"], *options["objects"]], overwrite
    )
    with collect_warnings() as warnings:
        assessment = assess(sources, checkpoints, confidence=reporting.confidence, **options)
        if reporting.command:
            assessment = replace(
                assessment, provenance=(("Command", reporting.command), *assessment.provenance)
            )
        deliver(assessment, replace(reporting, max_rmse=None), overwrite)
    return replace(assessment, warnings=tuple(warnings))

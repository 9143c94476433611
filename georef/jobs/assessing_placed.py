"""Assessing one model or raster, by checkpoints or by its own points."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from georef.accuracy.assessment import CHECKPOINT, Assessment, ErrorSet
from georef.accuracy.evidence import (
    assess_fit,
    checkpoint_errors,
    own_checkpoint_errors,
    too_few_checkpoints,
)
from georef.accuracy.geometry import describe_geometry
from georef.aerial.control import PhotoPoints
from georef.aerial.evidence import assess_orientation, errors_at_checks
from georef.aerial.model import CameraModel
from georef.aerial.point_files import read_photo_points
from georef.arrays import finite_rows, lengths, within
from georef.errors import GeorefError, warn
from georef.geodesy.crs import CrsLike
from georef.jobs.checkpoints import read_sharing
from georef.jobs.fitting import reviewed
from georef.jobs.placed import Placed
from georef.models.fitted import FittedModel
from georef.outputs import PathLike
from georef.points.control_points import ControlPoints
from georef.points.files import read_points

_NO_CRS = "the checkpoints name no CRS, and were taken to be in that of what they test"
_MANY_PIXELS = 5  # nobody picks a point so badly
_OF_THE_ORIGINAL = (
    "if their col and row were picked on the original image, they do not hold in this raster: pick them on "
    "it, or assess the saved model (--save-model) with them"
)
_OF_THE_WARPED = (
    "if their col and row were picked on a warped raster, they do not hold for this model: pick them on the "
    "original image, or assess that raster with them"
)


def read_checkpoints(
    given: PathLike | ControlPoints | None,
    placed: Placed,
    crs: CrsLike | None,
    map_name: str | None,
    columns: str | None,
) -> PhotoPoints | None:
    """Those of a photograph are read as `resect` reads them, so they may be in millimetres."""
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

    checks, is_shared = read_sharing(read, crs, model.crs, None)
    if is_shared:
        warn(_NO_CRS)
    return checks


def assess_by_checkpoints(placed: Placed, given: PhotoPoints | None, confidence: float) -> Assessment:
    model = placed.model
    fitted = model if isinstance(model, FittedModel) and not placed.is_map else None
    if given is None:
        if fitted is None and not (isinstance(model, CameraModel) and model.orientation.points is not None):
            raise too_few_checkpoints(np.empty((0, 2)), ["none were given with --check or --objects"])
        own = own_checkpoint_errors(fitted) if fitted else None
        return assess_placed(placed, own, "checkpoints", confidence)
    points = given.points
    if points.is_check.any():  # a file with both roles
        points = points.select(points.is_check)
    if points.crs is None:
        warn(_NO_CRS)
    if isinstance(model, CameraModel):
        if points.heights is None and model._surface is None:
            model = replace(model, _surface=model._ground)
        errors = errors_at_checks(model.orientation, model, replace(given, points=points))
    else:
        control = fitted.points.select(fitted.used) if fitted else None
        try:
            errors = checkpoint_errors(model, points, placed.box, control)
        except GeorefError as error:
            if placed.is_map and placed.box and not within(points.pixel, placed.box, 0.5).all():
                raise GeorefError(f"{error}; {_OF_THE_ORIGINAL}") from error
            raise
    _warn_if_of_another_image(errors, placed.is_map)
    return assess_placed(replace(placed, model=model), errors, "checkpoints", confidence)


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


def assess_placed(placed: Placed, errors: ErrorSet | None, what: str, confidence: float) -> Assessment:
    model = placed.model
    if isinstance(model, FittedModel) and not placed.is_map:
        own = reviewed(model)
        return replace(assess_fit(model, own.residuals, own.suspects, errors, confidence), image=placed.image)
    if isinstance(model, CameraModel):
        return replace(assess_orientation(model.orientation, model, errors, confidence), image=placed.image)
    assert errors is not None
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

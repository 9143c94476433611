"""How a model treats the whole image: coverage, distortion, folds and predicted error."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

import numpy as np

from georef.accuracy.prediction import predicted_error
from georef.core.arrays import Box, Floats, determinants, lattice
from georef.core.display import Shown
from georef.errors import GeorefError
from georef.models.core.base import Model, metre_steps
from georef.models.core.folds import describe_folds

_SIDE = 33


@dataclass(frozen=True, eq=False)
class Geometry(Shown):
    """What a report says of the image as a whole.

    Attributes:
        box: the image, in pixels.
        hull: a ring round the control points, as col, row.
        coverage: the share of the image inside `hull`, from 0 to 1.
        pixel_metres: the least and greatest side of a square with a pixel's area.
        angle_degrees: the most by which an angle in the image differs from that on the ground.
        folds: a text that describes where the model folds the image over; None if it does not.
        predicted: (33, 33) predicted errors in metres over `box`, row by row.
        weakest: the pixel with the greatest predicted error, where one more point would help most.
    """

    box: Box
    hull: Floats | None
    coverage: float | None
    pixel_metres: tuple[float, float]
    angle_degrees: float
    folds: str | None
    predicted: Floats | None
    weakest: tuple[float, float] | None


def hull_and_coverage(control: Floats, box: Box) -> tuple[Floats, float]:
    """Return the convex hull of pixel positions as a ring, and the fraction of the image inside it."""
    import shapely

    area, image = shapely.multipoints(control).convex_hull, shapely.box(*box)
    return shapely.get_coordinates(area), float(area.intersection(image).area / image.area)


def describe_geometry(model: Model, box: Box, control: Floats | None, confidence: float) -> Geometry:
    """Measure the model over `box`. `control` holds the GCPs' pixel positions, if it has any."""

    pixel = lattice(box, _SIDE)
    jacobian = metre_steps(model, pixel)
    jacobian = jacobian[np.isfinite(jacobian).all(axis=(1, 2))]
    if not len(jacobian):
        raise GeorefError(
            f"the {model.name} model gives no part of the image a position; is it this image's?"
        )
    sizes = np.sqrt(np.abs(determinants(jacobian)))
    major, minor = np.linalg.svd(jacobian, compute_uv=False).T
    angle = float(np.degrees(2 * np.arcsin(((major - minor) / (major + minor + 1e-300)).max())))
    hull = coverage = predicted = weakest = None
    if control is not None and len(control):
        hull, coverage = hull_and_coverage(control, box)
    with contextlib.suppress(GeorefError):
        predicted = predicted_error(model, pixel, confidence).reshape(_SIDE, _SIDE)
        col, row = pixel[np.nanargmax(predicted)].tolist()
        weakest = (col, row)
    folds = describe_folds(model, box) if model.dem is None else None
    size_range = (float(sizes.min()), float(sizes.max()))
    return Geometry(box, hull, coverage, size_range, angle, folds, predicted, weakest)

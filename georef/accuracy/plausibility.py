"""Raising an error for a fit that cannot be right, with advice that suits the likely cause."""

from __future__ import annotations

import numpy as np

from georef.accuracy.geometry import hull_and_coverage
from georef.core.arrays import determinants, within
from georef.errors import GeorefError
from georef.geodesy.crs.base import crs_label
from georef.models.fitting.fitted import FittedModel, describe_overshoot
from georef.models.transforms._base import is_thin
from georef.points.formats._display import flip_rows
from georef.tables.positions import could_be_degrees

_FINEST_PIXEL, _FINE_PIXEL = 0.05, 0.5  # metres; a map in degrees has smaller numbers for its pixel size
_FAR_FROM_ORIGIN = 3.0  # times the points' extent; a site grid starts nearer than that


def check_possible(model: FittedModel) -> None:
    """Raise GeorefError if the GCPs miss the image, or their coordinates are in the wrong unit."""
    check_points_on_image(model)
    if model.spec.keeps_geotransform:
        _check_shift(model)
    ground = model.points.ground[model.used]
    extent = np.ptp(ground, axis=0).max()
    if has_degrees_as_metres(model, _FINEST_PIXEL) and np.abs(ground).max() > _FAR_FROM_ORIGIN * extent:
        raise GeorefError(
            f"the ground coordinates look like degrees, but {crs_label(model.crs)} is a projected CRS, in "
            f"which the points would span only {extent:.2g} of a unit; give "
            "--points-crs EPSG:4326 or their own geographic CRS, or 'local' if they are a site grid"
        )


def has_degrees_as_metres(model: FittedModel, pixel: float = _FINE_PIXEL) -> bool:
    """Return whether a projected CRS seems to hold degrees, which make pixels smaller than `pixel` units."""
    ground = model.points.ground[model.used]
    if not (model.crs.is_projected and could_be_degrees(ground)) or is_thin(ground):
        return False
    jacobian = model.plane_transform.evaluate(model.fit_data.pixel)[1]
    return bool(np.median(np.abs(determinants(jacobian))) < pixel**2)


def check_points_on_image(model: FittedModel) -> None:
    """Raise GeorefError if all GCPs are outside the image, unless they enclose it like a sheet's corners."""
    image, pixel, ground = model.points.image, model.points.pixel[model.used], model.points.ground[model.used]
    if image is None:
        return
    margin = max(1.0, 0.01 * max(image.box))
    if within(pixel, image.box, margin).any() or hull_and_coverage(pixel, image.box)[1] > 0.5:
        return
    if within(flip_rows(pixel), image.box, margin).all():
        cause = "their rows are negative; count rows downwards from the top edge"
    elif within(pixel[:, ::-1], image.box, margin).all():
        cause = (
            "they would fit with col and row exchanged; check the columns, and whether the image was turned"
        )
    elif within(np.abs(ground), image.box, margin).all() and np.abs(pixel).min() > 10 * max(image.box):
        cause = "image and ground positions seem to be exchanged; name the columns with --columns"
    else:
        cause = "give the image that they were picked on, at the same size (for a PDF, the same --dpi)"
    (left, top), (right, bottom) = pixel.min(axis=0), pixel.max(axis=0)
    raise GeorefError(
        f"all control points lie outside the {image.width} x {image.height} image, at columns {left:.6g} to "
        f"{right:.6g} and rows {top:.6g} to {bottom:.6g}: {cause}"
    )


def _check_shift(model: FittedModel) -> None:
    """Raise GeorefError if the pixel size that a shift takes from the image is in the wrong unit."""
    image, plane = model.points.image, crs_label(model.fit_crs)
    remedy = "add points, and choose similarity or poly1"
    if image is not None and image.transform is not None:
        if image.crs is not None and model.fit_data.base is None:
            raise GeorefError(
                f"the image is georeferenced in {crs_label(image.crs)}, so it cannot be shifted in {plane}; "
                f"leave out --fit-crs, or {remedy}"
            )
        a, _, x, d, _, y = image.transform
        in_degrees = could_be_degrees(np.array([[x, y]]))
        degrees_in_grid = in_degrees and np.hypot(a, d) < _FINEST_PIXEL and model.fit_crs.is_projected
        if image.crs is None and (not in_degrees if model.fit_crs.is_geographic else degrees_in_grid):
            raise GeorefError(
                f"the image's geotransform names no CRS, and is not in the unit of {plane}; give the points "
                f"in the image's own CRS, or {remedy}"
            )
    elif describe_overshoot(model, model.domain):
        raise GeorefError(
            "the image has no georeferencing to shift, so a pixel would be a whole degree, and the image "
            f"would reach past the pole; {remedy}"
        )

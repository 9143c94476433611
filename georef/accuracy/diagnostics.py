"""Refusing a fit that cannot be right, and warning of faults that its residuals would not show."""

from __future__ import annotations

import numpy as np

from georef.accuracy.geometry import hull_and_coverage
from georef.core.arrays import Box, determinants, lattice, within
from georef.errors import GeorefError, count_of, join_names, warn
from georef.geodesy.crs.base import crs_label
from georef.geodesy.datums.offsets import in_area_of_use
from georef.geodesy.datums.transformer import to_degrees
from georef.models.core.base import metre_steps
from georef.models.core.folds import describe_folds
from georef.models.fitting.fitted import FittedModel, describe_overshoot
from georef.models.transforms._base import centre_and_scale, is_thin
from georef.models.transforms.polynomial import terms
from georef.points.formats._display import flip_rows
from georef.tables.positions import could_be_degrees

_LEAST_COVERAGE = 0.25
_MOST_AMPLIFICATION = 30.0

_FINEST_PIXEL, _FINE_PIXEL = 0.05, 0.5  # metres; a map in degrees has smaller numbers for its pixel size
_FAR_FROM_ORIGIN = 3.0  # times the points' extent; a site grid starts nearer than that


class NoPointToSpare(str):
    """The warning that a fit has no redundant GCP, for callers that check its accuracy in another way."""

    __slots__ = ()


def no_point_to_spare(model: FittedModel) -> NoPointToSpare:
    return NoPointToSpare(
        f"{model.name} has no point to spare, so its residuals say nothing of its accuracy; add points"
    )


def warn_about_fit(model: FittedModel) -> None:
    """Issue every warning that applies to a newly fitted model."""
    data = model.fit_data
    if model.blunders:
        blunders = count_of(len(model.blunders), "blunder")
        warn(f"the robust fit left out {blunders}: {join_names(model.blunders)}")
    if len(data) <= model.spec.fewest_points:
        warn(no_point_to_spare(model))
    if model.spec.fits_one_scale and is_thin(data.pixel):
        warn("points on one line cannot show whether the image is mirrored; add a point off that line")
        _warn_if_degrees_as_square(model)
    if model.spec.keeps_geotransform and data.base is None:
        warn("the image has no georeferencing in this CRS to shift, so shift takes a pixel for one map unit")
    if has_degrees_as_metres(model):
        warn("the ground coordinates look like degrees, but their CRS is a projected one; check the CRS")
    _warn_if_swapped(model)
    warn_about_image(model)


def warn_about_image(model: FittedModel) -> None:
    """Issue the warnings that depend on which image the model is used on."""
    image = model.points.image
    if image is not None:
        margin = max(1.0, 0.01 * max(image.box))
        outside = model.points.enabled & ~within(model.points.pixel, image.box, margin)
        if outside.any():
            warn(
                f"{outside.sum()} of {model.points.enabled.sum()} points fall outside the {image.width} x "
                f"{image.height} image ({model.points.names(outside)}); do they belong to this image?"
            )
        share = hull_and_coverage(model.fit_data.pixel, image.box)[1]
        if not model.spec.keeps_geotransform and len(model.fit_data) > 2 and share < _LEAST_COVERAGE:
            warn(
                f"the control points cover only {share:.{1 if share < 0.1 else 0}%} of the image; positions "
                "elsewhere are extrapolated, so add points towards the far corners"
            )
        elif (factor := _amplification(model, image.box)) > _MOST_AMPLIFICATION:
            warn(
                f"the layout barely determines {model.name}: an error of 1 pixel in the points grows to "
                f"{factor:.0f} in parts of the image; add points in the gaps, or choose a simpler model"
            )
    for fault in filter(None, (describe_folds(model, model.domain), describe_overshoot(model, model.domain))):
        warn(fault)


def warn_if_mirrored(model: FittedModel) -> None:
    """Warn of a mirrored image. Call it for points that a user typed, whose x and y may be swapped."""
    if is_oddly_mirrored(model):
        warn(
            "the image is a mirror image of the map; unless it is a radar scene, x and y may be swapped, or "
            f"rows counted upwards; {_swap_remedy(model)}"
        )


def is_oddly_mirrored(model: FittedModel) -> bool:
    """Return whether the image mirrors the map, although the points are not a radar scene's matches."""
    if sum(name.startswith(("coast ", "object ")) for name in model.points.ids) > len(model.points) / 2:
        return False
    # In metres east and north, since the axes of some grids, such as Krovak's, are mirrored themselves.
    return bool(np.median(determinants(metre_steps(model, model.fit_data.pixel[:500]))) > 0)


def _amplification(model: FittedModel, box: Box) -> float:
    """Return the greatest standard error of a polynomial over the image, if that of the GCPs is 1."""
    if (count := model.spec.polynomial_terms) is None:
        return 1.0
    centre, scale = centre_and_scale(model.fit_data.pixel)
    at_points = terms((model.fit_data.pixel - centre) / scale, count)
    over_image = terms((lattice(box, 9) - centre) / scale, count)
    spread = np.linalg.solve(np.linalg.qr(at_points)[1].T, over_image.T)
    return float(np.linalg.norm(spread, axis=0).max())


def _warn_if_degrees_as_square(model: FittedModel) -> None:
    """Warn of one scale in degrees, which fits points on a line however wrong it is beside that line."""
    if model.fit_crs.is_geographic:
        ratio = float(np.cos(np.radians(to_degrees(model.fit_data.plane, model.fit_crs)[:, 1].mean())))
        if ratio < 0.99:
            warn(
                "similarity in degrees takes a degree east to be as long as a degree north, but here "
                f"it has {ratio:.0%} of that; unless the image is a plain grid of degrees, use "
                "--fit-crs local"
            )


def _warn_if_swapped(model: FittedModel) -> None:
    """Warn if the points lie outside their CRS's area of use, but inside it with x and y swapped."""
    area, ground = model.crs.area_of_use, model.points.ground[model.used][:500]
    if area is None or model.crs.geodetic_crs is None:
        return
    if not in_area_of_use(ground, model.crs).any() and in_area_of_use(ground[:, ::-1], model.crs).all():
        warn(
            f"the points lie outside the region of {crs_label(model.crs)}, but would lie inside it if x and "
            f"y were exchanged; {_swap_remedy(model)}"
        )


def _swap_remedy(model: FittedModel) -> str:
    cause = "latitude comes first" if model.crs.is_geographic else "X is the northing, as surveyors write it"
    return f"if {cause}, name a table's columns in their order, as in --columns id,col,row,y,x"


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

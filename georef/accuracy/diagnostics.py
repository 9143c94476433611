"""Warnings about a fit that its residuals would not show."""

from __future__ import annotations

import numpy as np

from georef.accuracy.geometry import hull_and_coverage
from georef.accuracy.plausibility import has_degrees_as_metres
from georef.core.arrays import Box, determinants, lattice, within
from georef.errors import count_of, join_names, warn
from georef.geodesy.crs.base import crs_label
from georef.geodesy.datums.offsets import in_area_of_use
from georef.geodesy.datums.transformer import to_degrees
from georef.models.core.base import metre_steps
from georef.models.core.folds import describe_folds
from georef.models.fitting.fitted import FittedModel, describe_overshoot
from georef.models.transforms._base import centre_and_scale, is_thin
from georef.models.transforms.polynomial import terms

_LEAST_COVERAGE = 0.25
_MOST_AMPLIFICATION = 30.0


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

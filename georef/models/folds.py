"""Where a model turns the image over on itself, or gives it no position."""

from __future__ import annotations

import numpy as np

from georef.arrays import Box, determinants, lattice, lengths, within
from georef.geodesy.crs import full_turn
from georef.models.base import Model, jacobians
from georef.models.fitted import FittedModel
from georef.models.kinds import KINDS
from georef.models.mapping import affine_trend

_SAMPLES_PER_SIDE = 65


def describe_folds(model: Model, box: Box) -> str | None:
    """A warning if the model folds or fails within a box of pixel positions, else None."""
    even = lattice(box, _SAMPLES_PER_SIDE)
    probes = model._fold_probes()
    pixel = np.vstack([even, probes[within(probes, box)]])
    slopes = jacobians(model, pixel)
    areas = determinants(slopes)
    undefined = np.isnan(areas[: len(even)])
    if undefined.any():
        return (
            f"the {model.name} model gives no position to {_share(undefined.mean())} of the image, "
            "which lies beyond its horizon or off the globe"
        )
    if model.crs.is_geographic:  # a step across the seam of the longitudes is no fold
        areas[lengths(slopes[:, 0]) > 1000] = np.nan
    reversed_ = areas * np.nanmedian(areas[: len(even)]) <= 0
    if not reversed_.any():
        return None
    folded = pixel[reversed_]
    col, row = folded[np.argmin(lengths(folded - np.median(folded, axis=0)))]
    return (
        f"the {model.name} model folds over in {_share(reversed_[: len(even)].mean())} of the image, "
        f"as at pixel ({col:.0f}, {row:.0f}), where positions cannot be trusted; "
        "check the points there, add some, or choose a simpler model"
    )


def describe_overshoot(model: Model, box: Box) -> str | None:
    """The fault, if a fit in degrees carries the image further past a pole than its points span.

    A world map's margin lies past the poles too, but by less than the map's own height.
    """
    if not (isinstance(model, FittedModel) and model.fit_crs.is_geographic):
        return None
    sample, pole = model._sample, full_turn(model.fit_crs) / 4
    corners = lattice(box, 2)
    if KINDS[model.name].fewest_points > 2:  # whose own corners may run wild
        latitudes = (corners - sample.pixel.mean(axis=0)) @ affine_trend(sample.pixel, sample.plane)[1]
        latitudes += sample.plane[:, 1].mean()
    else:
        latitudes = model._mapping.forward(corners)[:, 1]
    furthest = float(latitudes[np.abs(latitudes).argmax()])
    if abs(furthest) - pole <= max(float(np.ptp(sample.plane[:, 1])), pole / 90):
        return None
    return (
        f"the {model.name} model carries the image to latitude {furthest:.4g}, which is impossible; check "
        "that the points belong to this image, and that they are degrees with the longitude first"
    )


def _share(fraction: float) -> str:
    return "less than 1%" if fraction < 0.01 else f"{fraction:.0%}"

"""Finding where a model folds the image over on itself, or gives it no position."""

from __future__ import annotations

import numpy as np

from georef.core.arrays import Box, determinants, lattice, lengths, within
from georef.models.core.base import Model, jacobians
from georef.models.core.lookup import LookupModel

_SAMPLES_PER_SIDE = 65


def describe_folds(model: Model, box: Box) -> str | None:
    """Return a warning if the model folds or gives no position within a box of pixels, and otherwise None."""
    if isinstance(model, LookupModel):
        return None
    # Collocation is smooth and costly, so half as many samples do.
    even = lattice(box, _SAMPLES_PER_SIDE // 2 + 1 if model.name == "collocation" else _SAMPLES_PER_SIDE)
    probes = model.fold_probes()
    pixel = np.vstack([even, probes[within(probes, box)]])
    jacobian = jacobians(model, pixel)
    areas = determinants(jacobian)
    undefined = np.isnan(areas[: len(even)])
    if undefined.any():
        return (
            f"the {model.name} model gives no position to {_percentage(undefined.mean())} of the image, "
            "which lies beyond its horizon or off the globe"
        )
    if model.crs.is_geographic:  # a step across the seam of the longitudes is no fold
        areas[lengths(jacobian[:, 0]) > 1000] = np.nan
    reversed_ = areas * np.nanmedian(areas[: len(even)]) <= 0
    if not reversed_.any():
        return None
    folded = pixel[reversed_]
    col, row = folded[np.argmin(lengths(folded - np.median(folded, axis=0)))]
    return (
        f"the {model.name} model folds over in {_percentage(reversed_[: len(even)].mean())} of the image, "
        f"as at pixel ({col:.0f}, {row:.0f}), where positions cannot be trusted; "
        "check the points there, add some, or choose a simpler model"
    )


def _percentage(fraction: float) -> str:
    return "less than 1%" if fraction < 0.01 else f"{fraction:.0%}"

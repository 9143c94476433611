"""Finding layouts of GCPs that cannot determine a transform."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from georef.core.arrays import Box, Floats, outline
from georef.models.transforms._base import FitData, affine_trend, spreads

_SINGULAR = 1e-7  # a smaller ratio of singular values is only rounding error


def collinear_fault(
    name: str,
    data: FitData,
    image: Box | None,
    design: Callable[[Floats], Floats] | None = None,
    fault: str = "",
) -> str | None:
    """Return the end of an error message if the GCPs lie on one line, in the image or on the ground.

    A model that needs more gives `design`, which makes its design matrix from positions, and the `fault` to
    report if that matrix is singular.
    """
    for positions, place in ((data.pixel, "in the image"), (data.plane, "on the ground")):
        on_ground = positions is data.plane
        if _is_collinear(data, on_ground):
            sliver = _describe_sliver(data, image) if on_ground else ""
            return (
                f"are collinear: they lie on one line {place}, or nearly so{sliver}; "
                f"check their coordinates, add points off that line for {name}, or choose similarity"
            )
        if design is not None:
            singular = np.linalg.svd(design(_whiten(positions)), compute_uv=False)
            if singular[-1] < _SINGULAR * singular[0]:
                return (
                    f"{fault} {place}, which leaves {name} undetermined; "
                    "add points elsewhere, or choose a simpler model"
                )
    return None


def _is_collinear(data: FitData, on_ground: bool) -> bool:
    along, across = spreads(data.pixel)
    if on_ground:
        ground_along, ground_across = spreads(data.plane)
        return ground_across / ground_along < 1e-3 * across / along
    # Picking to the nearest pixel scatters points of one line by some tenths of a pixel.
    return across < min(0.5, 0.03 * along) or across < min(3.0, 1e-3 * along)


def _describe_sliver(data: FitData, image: Box | None) -> str:
    """Describe the size of an output that would keep the image's detail, if the image keeps any area."""
    trend = affine_trend(data.pixel, data.plane)
    greatest, least = np.linalg.svd(trend, compute_uv=False)
    if least < 1e-14 * greatest:
        return ""
    corners = data.pixel if image is None else outline(image, 1)
    width, height = np.ceil(np.ptp(corners @ trend.T, axis=0) / np.sqrt(greatest * least))
    return f", and would draw the image out into a sliver across {width:,.0f} x {height:,.0f} output pixels"


def _whiten(positions: Floats) -> Floats:
    """Spread positions equally in all directions, so that a long, narrow layout does not look singular."""
    white = np.linalg.svd(positions - positions.mean(axis=0), full_matrices=False)[0]
    return np.asarray(white * np.sqrt(len(positions)))

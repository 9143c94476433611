"""The feature that is matched: the direction of edges, whichever of their sides is the brighter.

It is close to the squared orientation correlation of Fitch, Kadyrov, Christmas and Kittler (BMVC 2002).
"""

from __future__ import annotations

import numpy as np

from georef.core.arrays import Bools, Pixels
from georef.matching._loops import blurred_gradients

MARGIN = 3
"""The pixels that `edge_field` loses on each side."""
_FLOOR = 0.2  # of the mean gradient; weaker edges, such as the noise over water, count for little


def edge_field(patches: Pixels) -> tuple[Pixels, Bools]:
    """Return the complex field of patches (n, rows, columns), and where it is known; elsewhere 0.

    Its angle is twice the gradient's, so reversed contrast gives the same value. Its length is at most 1.
    """
    count, rows, cols = patches.shape
    parts = np.empty((3, count, rows - 2 * MARGIN, cols - 2 * MARGIN), np.float32)
    room = np.empty((3, cols - 2), np.float32), np.empty((3, rows - 2, parts.shape[3]), np.float32)
    blurred_gradients(patches, *room, parts)
    known = np.isfinite(parts[2])
    few = parts[2].ravel()[::13]
    scale = 1 / (parts[2] + _floor(few[np.isfinite(few)], patches.ravel()[::97]))
    field = np.empty(known.shape, np.complex64)
    field.real, field.imag = parts[0] * scale, parts[1] * scale
    field[~known] = 0
    return field, known


def _floor(strengths: Pixels, values: Pixels) -> np.float32:
    """Return the gradient below which an edge fades out."""
    if not strengths.size:
        return np.float32(1)
    # A few very bright targets, as in a radar image, must not raise the floor over everything else.
    typical = np.minimum(strengths, np.quantile(strengths, 0.98)).mean()
    rounding = 1e-5 * np.nansum(np.abs(values)) / values.size
    return np.float32(max(_FLOOR * typical, rounding, 1e-20))

"""The two rasters of a match, and the plane in which the image is moved over the reference."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from georef.core.arrays import Box, Floats, Pixels, determinants
from georef.matching.edges import MARGIN
from georef.matching.pyramid import Pyramid

Mapping = Callable[[Floats], Floats]
"""Maps (n, 2) positions to others."""


@dataclass(frozen=True, eq=False)
class Pair:
    """An image and a reference.

    The plane is the image's own grid of pixels as the start places it, or with no start a grid of square
    pixels over the reference. So a match has only the start's error to find, whatever the CRSs and sensors.

    Attributes:
        to_reference: maps the plane to the reference's pixels.
        area: the part of the plane that is searched.
    """

    image: Pyramid
    reference: Pyramid
    to_reference: Mapping
    area: Box


def patch_nodes(centres: Floats, shape: tuple[int, int], step: float, count: int) -> Floats:
    """Return the (n, count, count, 2) nodes of patches of `shape` pixels, each `step` wide."""
    across, down = (np.linspace(-0.5, 0.5, count) * (side - 1) * step for side in shape[::-1])
    return np.asarray(centres[:, None, None] + np.stack(np.meshgrid(across, down), axis=-1))


def cut(
    raster: Pyramid,
    mapping: Mapping | None,
    centres: Floats,
    shape: tuple[int, int],
    step: float,
    count: int = 5,
) -> Pixels:
    """Return patches of a raster as seen through a mapping, with the margin that `edge_field` needs."""
    shape = (shape[0] + 2 * MARGIN, shape[1] + 2 * MARGIN)
    if mapping is None:
        return raster.patches(patch_nodes(centres, shape, step, 2), shape, step)
    nodes = patch_nodes(centres, shape, step, count)
    nodes = mapping(nodes.reshape(-1, 2)).reshape(nodes.shape)
    return raster.patches(nodes, shape, step * scale_of(mapping, centres))


def scale_of(mapping: Mapping, positions: Floats) -> float:
    """Return the typical length that a mapping gives to a unit length near some positions."""
    few = positions[:: len(positions) // 9 + 1]
    here, right, below = mapping(np.vstack([few, few + [1, 0], few + [0, 1]])).reshape(3, -1, 2)
    areas = np.abs(determinants(np.stack([right - here, below - here], axis=-1)))
    return math.sqrt(max(np.median(areas), 1e-12))


def cell_centres(box: Box, count: int) -> tuple[Floats, float]:
    """Return the centres of count x count cells that fill a box, and the area of one."""
    x, y = (np.linspace(box[axis], box[axis + 2], 2 * count + 1)[1::2] for axis in (0, 1))
    area = (box[2] - box[0]) * (box[3] - box[1]) / count**2
    return np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2), area

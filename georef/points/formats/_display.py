"""The coordinates at which QGIS and ArcGIS display an image, and in which they store positions on it."""

from __future__ import annotations

import numpy as np

from georef.core.arrays import Floats, solve_2x2, within
from georef.points.core.image import ImageFrame

WIDEST_IMAGE = 200_000  # pixels

PIXELS = "image positions are pixels with y negative: col = x, row = -y, from the outer top-left corner"
MAP_COORDINATES = "image positions are the image's present map coordinates, and were turned into pixels"
PAPER = "image positions are inches or centimetres, by the TIFF's resolution, from the bottom-left corner"
ROWS_DOWN = "image positions are col and row from the outer top-left corner, with rows counted downwards"


def flipped(positions: Floats) -> Floats:
    """Between (col, row) and (col, -row)."""
    result: Floats = positions * np.array([1.0, -1.0]) + 0.0
    return result


def from_map(shown: Floats, image: ImageFrame) -> Floats:
    matrix = np.reshape(np.array(image.transform), (2, 3))
    with np.errstate(over="ignore", invalid="ignore"):
        return solve_2x2(matrix[:, :2], shown - matrix[:, 2])


def to_map(pixel: Floats, image: ImageFrame) -> Floats:
    matrix = np.reshape(np.array(image.transform), (2, 3))
    shown: Floats = pixel @ matrix[:, :2].T + matrix[:, 2]
    return shown


def from_paper(shown: Floats, image: ImageFrame) -> Floats:
    """From inches or centimetres, which count from the bottom-left corner."""
    pixel: Floats = flipped(shown * np.array(image.resolution)) + np.array([0.0, image.height])
    return pixel


def to_paper(pixel: Floats, image: ImageFrame) -> Floats:
    shown: Floats = flipped(pixel - np.array([0.0, image.height])) / np.array(image.resolution)
    return shown


def share_inside(pixel: Floats, image: ImageFrame) -> float:
    return float(within(pixel, image.box, 1).mean())

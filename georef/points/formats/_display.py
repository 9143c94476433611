"""Converting between pixels and the coordinates in which QGIS and ArcGIS display an image."""

from __future__ import annotations

import numpy as np

from georef.core.arrays import Floats, solve_2x2, within
from georef.points.core.image import ImageFrame

MAX_IMAGE_SIZE = 200_000  # pixels

PIXELS = "image positions are pixels with y negative: col = x, row = -y, from the outer top-left corner"
MAP_COORDINATES = "image positions are the image's present map coordinates, and were turned into pixels"
PAPER = "image positions are inches or centimetres, by the TIFF's resolution, from the bottom-left corner"
ASSUMED_PLANE = "the file names no plane, so a model that is asked for by name is fitted in EPSG:3857"
ROWS_DOWN = "image positions are col and row from the outer top-left corner, with rows counted downwards"


def flip_rows(positions: Floats) -> Floats:
    """Convert (col, row) to (col, -row), or back."""
    result: Floats = positions * np.array([1.0, -1.0]) + 0.0
    return result


def from_map(displayed: Floats, image: ImageFrame) -> Floats:
    """Convert map coordinates to pixels by the image's geotransform."""
    matrix = np.reshape(np.array(image.transform), (2, 3))
    with np.errstate(over="ignore", invalid="ignore"):
        return solve_2x2(matrix[:, :2], displayed - matrix[:, 2])


def to_map(pixel: Floats, image: ImageFrame) -> Floats:
    matrix = np.reshape(np.array(image.transform), (2, 3))
    displayed: Floats = pixel @ matrix[:, :2].T + matrix[:, 2]
    return displayed


def from_paper(displayed: Floats, image: ImageFrame) -> Floats:
    """Convert inches or centimetres from the bottom-left corner to pixels."""
    pixel: Floats = flip_rows(displayed * np.array(image.resolution)) + np.array([0.0, image.height])
    return pixel


def to_paper(pixel: Floats, image: ImageFrame) -> Floats:
    displayed: Floats = flip_rows(pixel - np.array([0.0, image.height])) / np.array(image.resolution)
    return displayed


def fraction_inside(pixel: Floats, image: ImageFrame) -> float:
    return float(within(pixel, image.box, 1).mean())

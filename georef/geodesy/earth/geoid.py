"""The EGM96 geoid, on which the sea lies to within a metre or two."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import numpy as np

from georef.core.arrays import Floats, bilinear
from georef.core.datasets import open_raster

_PER_DEGREE = 4


@cache
def _grid() -> Floats:
    with open_raster(Path(__file__).resolve().parents[2] / "data" / "egm96.tif") as dataset:
        heights = dataset.read(1).astype(np.float32) / 100
    return np.hstack([heights, heights[:, :1]])


def geoid_height(lonlat: Floats) -> Floats:
    """Return the geoid's height in metres above the WGS 84 ellipsoid, at (n, 2) longitude and latitude."""
    return bilinear(_grid(), (lonlat[:, 0] + 180) % 360 * _PER_DEGREE, (90 - lonlat[:, 1]) * _PER_DEGREE)

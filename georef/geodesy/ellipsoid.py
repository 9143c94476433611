"""Geocentric coordinates on WGS 84. Angles are degrees, and lengths metres."""

from __future__ import annotations

from functools import cache

import numpy as np
from pyproj import Transformer

from georef.arrays import Floats


@cache
def _cartesian() -> Transformer:
    return Transformer.from_pipeline("+proj=cart +ellps=WGS84")


def _convert(columns: list[Floats], direction: str) -> Floats:
    # pyproj takes an array of one element for a scalar, with a deprecation warning.
    x, y, z = (column.tolist() if len(column) == 1 else column for column in columns)
    converted = np.column_stack(_cartesian().transform(x, y, z, direction=direction))
    converted[np.isinf(converted)] = np.nan
    return converted


def to_geocentric(lonlat: Floats, height: Floats) -> Floats:
    """(n, 3) X, Y, Z."""
    return _convert([*lonlat.T, height], "FORWARD")


def from_geocentric(positions: Floats) -> tuple[Floats, Floats]:
    """(n, 2) longitude and latitude, and (n,) height above the ellipsoid."""
    geodetic = _convert(list(positions.T), "INVERSE")
    return geodetic[:, :2], geodetic[:, 2]

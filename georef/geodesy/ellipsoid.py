"""Geocentric coordinates on WGS 84. Angles are degrees, and lengths metres."""

from __future__ import annotations

from functools import cache

import numpy as np
from pyproj import Transformer

from georef.arrays import Floats
from georef.geodesy.legs import transformed_rows


@cache
def _cartesian() -> Transformer:
    return Transformer.from_pipeline("+proj=cart +ellps=WGS84")


def to_geocentric(lonlat: Floats, height: Floats) -> Floats:
    """(n, 3) X, Y, Z."""
    return transformed_rows(_cartesian(), np.column_stack([lonlat, height]), "FORWARD")


def from_geocentric(positions: Floats) -> tuple[Floats, Floats]:
    """(n, 2) longitude and latitude, and (n,) height above the ellipsoid."""
    geodetic = transformed_rows(_cartesian(), positions, "INVERSE")
    return geodetic[:, :2], geodetic[:, 2]

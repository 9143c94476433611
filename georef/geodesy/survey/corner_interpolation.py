"""Gauss-Krüger coordinates within a large-scale sheet, from those printed at its corners."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Box, Floats
from georef.errors import GeorefError
from georef.geodesy.earth.ellipsoids import radii
from georef.geodesy.numeric.checks import check_rows, grid_places, paired, places, plain

_LARGEST = 0.25
"""Degrees: the width of a sheet of 1:50,000."""


def interpolate_corners(position: ArrayLike, bounds: Box, corners: ArrayLike) -> Floats:
    """The (easting, northing) of a (longitude, latitude), with the parallels' sag allowed for.

    `bounds` are west, south, east and north in degrees, of a sheet of 1:50,000 or larger. `corners` are
    the (easting, northing) of its south-west, south-east, north-east and north-west corners.
    """
    (west, south, east, north), (lon, lat) = bounds, places(position)
    if not (0 < east - west <= _LARGEST + 1e-9 and 0 < north - south <= _LARGEST):
        raise GeorefError(
            f"the bounds {bounds} are not those of a sheet of 1:50,000 or larger; give west, south, east and "
            "north, or project the position instead"
        )
    frame = paired(*grid_places(corners, "corner"))
    if frame.shape != (4, 2) or not _in_order(frame):
        raise GeorefError(
            "the corners are out of order; give the easting and northing of the south-west, south-east, "
            "north-east and north-west ones"
        )
    u, v = (lon - west) / (east - west), (lat - south) / (north - south)
    outside = np.maximum(np.abs(u - 0.5), np.abs(v - 0.5)) > 0.5 + 1e-6
    check_rows(outside, "the position ({}, {}) is outside the sheet; check it and the bounds", lon, lat)
    bilinear = paired((1 - u) * (1 - v), u * (1 - v), u * v, (1 - u) * v) @ frame
    bend = radii(lat, "krass").parallel * np.sin(np.radians(lat))
    sag = bend * np.radians(lon - west) * np.radians(east - lon) / 2
    return plain(bilinear - paired(np.zeros(()), sag))


def _in_order(frame: Floats) -> bool:
    """Whether the sides run east, north, west and south, give or take the convergence."""
    sides = np.roll(frame, -1, axis=0) - frame
    ahead = (sides * [(1, 0), (0, 1), (-1, 0), (0, -1)]).sum(axis=1)
    return bool((ahead > 0.9 * np.hypot(*sides.T)).all())

"""Whether positions lie where their CRS is meant to be used."""

from __future__ import annotations

import numpy as np
from pyproj import CRS

from georef.arrays import Bools, Floats, within
from georef.geodesy.conversion import to_degrees

_MARGIN = 3.0  # degrees by which a CRS is commonly carried past its region


def in_region(positions: Floats, crs: CRS) -> Bools:
    """A CRS that states no region has the whole Earth."""
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    longitude, latitude = to_degrees(positions, crs).T
    with np.errstate(invalid="ignore"):  # eastwards from the west edge, since a region may lie across 180°
        along = (longitude - west + _MARGIN) % 360
    box = (0, max(south - _MARGIN, -90), ((east - west) % 360 or 360) + 2 * _MARGIN, min(north + _MARGIN, 90))
    return within(np.column_stack([along, latitude]), box)

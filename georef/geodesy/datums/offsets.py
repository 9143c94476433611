"""Differences between positions in true metres, and whether positions lie in their CRS's area of use."""

from __future__ import annotations

import numpy as np
from pyproj import CRS

from georef.core.arrays import Bools, Floats, finite_rows, lengths, within
from georef.geodesy.crs.base import reversed_axes
from georef.geodesy.datums.transformer import to_degrees

_MARGIN = 3.0  # degrees by which a CRS is commonly carried past its region


def metres_east_north(estimate: Floats, reference: Floats, crs: CRS) -> Floats:
    """Return estimate - reference along the geodesic, in metres to true east and north at the reference.

    This removes grid scale and convergence. In a local grid, the grid's own axes and unit are used.
    """
    if crs.geodetic_crs is None:
        metres = (estimate - reference) * crs.axis_info[0].unit_conversion_factor
        return metres * np.where(reversed_axes(crs), -1, 1)
    offsets = _geodesic_offsets(estimate, reference, crs)
    # A very bad estimate may lie off the globe; it is measured at the scale that holds near the reference.
    off_globe = ~finite_rows(offsets) & finite_rows(estimate)
    if off_globe.any():
        difference = estimate[off_globe] - reference[off_globe]
        shrink = (1e-3 if crs.is_geographic else 100.0) / np.maximum(lengths(difference), 1e-30)[:, None]
        nearby = reference[off_globe] - difference * shrink
        offsets[off_globe] = -_geodesic_offsets(nearby, reference[off_globe], crs) / shrink
    return offsets


def in_area_of_use(positions: Floats, crs: CRS) -> Bools:
    """Return which positions lie in or near the CRS's area of use, by default the whole Earth."""
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    longitude, latitude = to_degrees(positions, crs).T
    with np.errstate(invalid="ignore"):  # eastwards from the west edge, since a region may lie across 180°
        along = (longitude - west + _MARGIN) % 360
    box = (0, max(south - _MARGIN, -90), ((east - west) % 360 or 360) + 2 * _MARGIN, min(north + _MARGIN, 90))
    return within(np.column_stack([along, latitude]), box)


def _geodesic_offsets(estimate: Floats, reference: Floats, crs: CRS) -> Floats:
    geod = crs.get_geod()
    assert geod is not None
    start, end = np.split(to_degrees(np.vstack([reference, estimate]), crs), 2)
    azimuth, _, distance = geod.inv(*start.T.tolist(), *end.T.tolist())
    direction = np.radians(azimuth)
    return np.column_stack([distance * np.sin(direction), distance * np.cos(direction)])

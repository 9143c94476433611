"""Differences between positions in true metres, and whether positions lie in their CRS's area of use."""

from __future__ import annotations

import numpy as np
from pyproj import CRS

from georef.core.arrays import Bools, Floats, finite_rows, lengths, within
from georef.geodesy.crs.base import reversed_axes
from georef.geodesy.datums.transformer import to_degrees

_MARGIN = 3.0  # degrees by which a CRS is commonly carried past its region


def metres_east_north(estimate: Floats, reference: Floats, crs: CRS) -> Floats:
    """estimate - reference along the geodesic, split towards true east and true north at the reference.

    Grid scale and grid convergence are thereby removed. In a local grid with no tie to the Earth, the
    grid's own axes and unit serve.
    """
    if crs.geodetic_crs is None:
        return (
            (estimate - reference)
            * crs.axis_info[0].unit_conversion_factor
            * np.where(reversed_axes(crs), -1, 1)
        )
    offsets = _geodesic_offsets(estimate, reference, crs)
    # A wild estimate may lie off the globe; it is measured at the scale that holds near the reference.
    wild = ~finite_rows(offsets) & finite_rows(estimate)
    if wild.any():
        difference = estimate[wild] - reference[wild]
        shrink = (1e-3 if crs.is_geographic else 100.0) / np.maximum(lengths(difference), 1e-30)[:, None]
        offsets[wild] = (
            -_geodesic_offsets(reference[wild] - difference * shrink, reference[wild], crs) / shrink
        )
    return offsets


def _geodesic_offsets(estimate: Floats, reference: Floats, crs: CRS) -> Floats:
    geod = crs.get_geod()
    assert geod is not None
    start, end = np.split(to_degrees(np.vstack([reference, estimate]), crs), 2)
    azimuth, _, distance = geod.inv(*start.T.tolist(), *end.T.tolist())
    direction = np.radians(azimuth)
    return np.column_stack([distance * np.sin(direction), distance * np.cos(direction)])


def in_region(positions: Floats, crs: CRS) -> Bools:
    """A CRS that states no region has the whole Earth."""
    west, south, east, north = crs.area_of_use.bounds if crs.area_of_use else (-180, -90, 180, 90)
    longitude, latitude = to_degrees(positions, crs).T
    with np.errstate(invalid="ignore"):  # eastwards from the west edge, since a region may lie across 180°
        along = (longitude - west + _MARGIN) % 360
    box = (0, max(south - _MARGIN, -90), ((east - west) % 360 or 360) + 2 * _MARGIN, min(north + _MARGIN, 90))
    return within(np.column_stack([along, latitude]), box)

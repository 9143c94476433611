"""Differences between positions, in true metres."""

from __future__ import annotations

import numpy as np
from pyproj import CRS

from georef.arrays import Floats, finite_rows, lengths
from georef.geodesy.conversion import to_degrees
from georef.geodesy.crs import reversed_axes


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

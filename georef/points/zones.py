"""Control points in a whole system of Gauss-Krüger zones, such as gk42."""

from __future__ import annotations

import numpy as np

from georef.arrays import lengths
from georef.geodesy.conversion import Conversion
from georef.geodesy.crs import check_prefixes, in_one_zone, is_zoned
from georef.points.control_points import ControlPoints


def in_commonest_zone(points: ControlPoints) -> ControlPoints:
    """The points with their zone prefixes checked; those of several zones, in the one that has most of them.

    Disabled points are converted if they can be, but have no say unless all are disabled.
    """
    if points.crs is None:
        return points
    used = points if points.enabled.all() or not points.enabled.any() else points.select(points.enabled)
    check_prefixes(used.ground, points.crs, used.names)
    if not is_zoned(points.crs):
        return points
    zone = in_one_zone(points.crs, used.ground, points.crs)
    ground = Conversion(points.crs, zone).forward(points.ground)
    moved = lengths(ground - points.ground) > 1  # those in the zone already keep every digit
    return points.replace(ground=np.where(moved[:, None], ground, points.ground), crs=zone)

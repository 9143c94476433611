"""The polygons among any shapes."""

from __future__ import annotations

from typing import Any

import numpy as np
import shapely

from georef.arrays import Pixels


def polygons_of(shapes: Any) -> Pixels:
    """Of one shape or many, however deeply collected, in their order. Empty ones are left out."""
    parts = shapely.get_parts(shapes)
    while (shapely.get_type_id(parts) > shapely.GeometryType.POLYGON).any():
        parts = shapely.get_parts(parts)
    return np.asarray(
        parts[(shapely.get_type_id(parts) == shapely.GeometryType.POLYGON) & ~shapely.is_empty(parts)]
    )

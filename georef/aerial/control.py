"""The GCPs of a photograph, which have heights, and image positions in millimetres or pixels."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from georef.core.display import Shown
from georef.errors import GeorefError
from georef.geodesy.crs.base import CrsLike
from georef.geodesy.earth.geocentric import as_triples
from georef.models.terrain.dem import HEIGHT_UNITS
from georef.points.core.control_points import ControlPoints


@dataclass(frozen=True, eq=False)
class PhotoPoints(Shown):
    """The ground control points (GCPs) of a photograph.

    Attributes:
        points: the GCPs, with heights in metres.
        in_millimetres: whether `points.pixel` holds millimetres, right and up, in place of pixels.
        height_unit: the unit in which the heights were given, and in which the camera's height is stated.
    """

    points: ControlPoints
    in_millimetres: bool
    height_unit: str = "m"

    def _record(self) -> dict[str, Any]:
        points = self.points.select(self.points.is_control)
        return {
            "image": points.pixel.tolist(),
            "ground": points.ground.tolist(),
            "heights": np.asarray(points.heights).tolist(),
            "ids": list(points.ids),
            "in_millimetres": self.in_millimetres,
        }


def metres_per(unit: str) -> float:
    if unit not in HEIGHT_UNITS:
        raise GeorefError(f"unknown unit of height '{unit}'; choose one of {', '.join(HEIGHT_UNITS)}")
    return HEIGHT_UNITS[unit]


def photo_points(
    millimetres: ArrayLike,
    ground: ArrayLike,
    crs: CrsLike | None = None,
    *,
    ids: Iterable[object] | None = None,
) -> PhotoPoints:
    """Return points for `resect` from positions in a photograph and on the ground.

    Args:
        millimetres: (n, 2) x, y in mm in the photograph, right and up.
        ground: (n, 3) x, y in `crs`, and height in metres.
        crs: without one, x and y are metres in a local grid.
        ids: unique names; "1", "2", ... by default.

    Returns:
        The `PhotoPoints`, in millimetres.

    Raises:
        GeorefError: if an array has the wrong shape, or their lengths differ.

    Examples:
        >>> found = georef.aerial.photo_points([[0, 0], [15, 0]], [[500, 500, 20], [600, 500, 25]])
        >>> found.points.heights.tolist()
        [20.0, 25.0]
    """
    xyz = as_triples(ground, "ground positions")
    return PhotoPoints(ControlPoints(millimetres, xyz[:, :2], crs, ids=ids, heights=xyz[:, 2]), True)


def points_from_record(record: dict[str, Any], crs: CrsLike) -> PhotoPoints:
    points = ControlPoints(
        record["image"], record["ground"], crs, ids=record["ids"], heights=record["heights"]
    )
    return PhotoPoints(points, bool(record["in_millimetres"]))

"""The metadata tags that a radar model writes into a warped raster, and reading them back."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from georef.core.arrays import Floats
from georef.errors import GeorefError
from georef.geodesy.numeric.angles import wrap_longitude

_ERROR, _OBJECTS, _LEVEL = "GEOREF_ERROR95_M", "GEOREF_CONTROL_OBJECTS", "GEOREF_HEIGHT"
_SEA = "sea"


def error_tag(metres: float) -> dict[str, str]:
    return {_ERROR: f"{metres:.1f}"}


def stated_error(tags: Mapping[str, str]) -> float | None:
    """Return the greatest predicted 95 % error in the scene, in metres, or None without the tag."""
    return float(_numbers(tags, _ERROR, 1)[0, 0]) if tags.get(_ERROR, "").strip() else None


def level_tag(height: float | None = None) -> dict[str, str]:
    """Return the tag of a model without a DEM. `height` is metres above the ellipsoid; None is the sea."""
    return {_LEVEL: _SEA if height is None else f"{height:g}"}


def stated_level(tags: Mapping[str, str]) -> str | None:
    """Return, in words, the one height at which positions are right, or None without the tag."""
    if not (text := tags.get(_LEVEL, "").strip()):
        return None
    return "sea level" if text == _SEA else f"{_numbers(tags, _LEVEL, 1)[0, 0]:g} m above the ellipsoid"


def objects_tag(lonlat: Floats) -> dict[str, str]:
    return {_OBJECTS: " ".join(f"{wrap_longitude(x):.5f},{y:.5f}" for x, y in lonlat)}


def control_objects(tags: Mapping[str, str]) -> Floats:
    """Return the (n, 2) longitudes and latitudes of the fixed objects that placed the scene."""
    return _numbers(tags, _OBJECTS, 2)


def _numbers(tags: Mapping[str, str], name: str, columns: int) -> Floats:
    rows = [row.split(",") for row in tags.get(name, "").split()]
    try:
        return np.array(rows, dtype=float).reshape(len(rows), columns)
    except ValueError as error:
        raise GeorefError(f"the raster's tag {name} is damaged; warp the scene again") from error

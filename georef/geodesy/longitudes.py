"""Longitudes across 180°. `turn` is a full circle in their unit."""

from __future__ import annotations

from typing import TypeVar

import numpy as np

from georef.arrays import Floats

Longitudes = TypeVar("Longitudes", float, Floats)


def nearest_branch(longitudes: Floats, centre: Floats | float, turn: float = 360.0) -> Floats:
    """Add or remove whole turns to come within half a turn of `centre`."""
    shifted: Floats = longitudes - turn * np.round((longitudes - centre) / turn)
    return shifted


def shortest_span(longitudes: Floats, turn: float = 360.0) -> Floats:
    """The same meridians within the narrowest range, whose west end lies in [-180°, 180°)."""
    ordered = np.sort(longitudes % turn)
    gaps = np.diff(ordered, append=ordered[0] + turn)
    widest = int(np.argmax(gaps))
    shifted = nearest_branch(longitudes, float(ordered[widest] + gaps[widest] / 2 + turn / 2), turn)
    return from_180_west(shifted, turn)


def from_180_west(longitudes: Floats, turn: float = 360.0) -> Floats:
    """Move a continuous run of longitudes by whole turns, so that it starts in [-180°, 180°)."""
    shifted: Floats = longitudes - turn * np.floor(np.nanmin(longitudes) / turn + 0.5 + 1e-9)
    return shifted


def wrapped(longitudes: Longitudes) -> Longitudes:
    """The same meridians in [-180°, 180°)."""
    return (longitudes + 180) % 360 - 180

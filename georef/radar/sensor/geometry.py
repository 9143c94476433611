"""The orbit and timing of a radar image."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime

from georef.core.arrays import Floats


@dataclass(frozen=True, eq=False)
class SarGeometry:
    """The orbit, timing and range sampling of an image. Times are seconds after `start`, its first line.

    Attributes:
        states: (n, 7) time, Earth-fixed position and velocity.
        conversions: (n, 2 + k) time, ground-range origin, and the coefficients that give slant range.
        highest_tie_point: in metres above the ellipsoid, if known.
    """

    mission: str
    mode: str
    polarisation: str
    start: datetime
    width: int
    height: int
    line_seconds: float
    sample_metres: float
    states: Floats
    conversions: Floats
    highest_tie_point: float | None = None

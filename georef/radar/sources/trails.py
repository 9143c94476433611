"""What maps and reports show of the AIS."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely

from georef.core.arrays import Floats
from georef.errors import count_of
from georef.geodesy.datums.transformer import CrsTransformer
from georef.radar.ais.tracks import PlaneTrack

_TOLERANCE_METRES = 15.0
_LONGEST_SILENCE = 1800.0


@dataclass(frozen=True, eq=False)
class Trail:
    """A ship's track up to the time of the image, as longitudes and latitudes.

    Attributes:
        rank: its place among the slick's sources, from 1; None if it is not one.
        is_current: whether the track ends at the time of the image, and not earlier.
    """

    name: str
    mmsi: int
    lonlat: Floats
    rank: int | None
    is_current: bool


@dataclass(frozen=True, eq=False)
class AisEvidence:
    """The AIS behind one slick's sources.

    Attributes:
        rows, bad_rows: of all the files.
        ships: those that were weighed, being in the area in the hours before the image.
        has_orbit: whether each line's time and the shift of moving ships were known.
    """

    rows: int
    bad_rows: int
    ships: int
    has_orbit: bool
    trails: tuple[Trail, ...]

    @property
    def summary(self) -> str:
        bad = f" ({self.bad_rows} bad)" if self.bad_rows else ""
        return f"{count_of(self.ships, 'ship')} in the area, from {count_of(self.rows, 'row')}{bad}"


def trail_of(
    track: PlaneTrack, plane: CrsTransformer, time: float, reach: Any, rank: int | None
) -> Trail | None:
    """Return the track up to `time`, or None if it is no source and stays outside the polygon `reach`."""
    places, now = track.places[track.time < time], np.array([time])
    is_current = track.time[0] < time < track.time[-1] or track.silence(now)[0] < _LONGEST_SILENCE
    if is_current:
        places = np.vstack([places, track.position(now)])
    if not len(places):
        return None
    line = shapely.LineString(np.vstack([places[:1], places]))
    if rank is None and not line.intersects(reach):
        return None
    lonlat = plane.backward(
        shapely.get_coordinates(line.simplify(_TOLERANCE_METRES, preserve_topology=False))
    )
    return Trail(track.track.label, track.track.mmsi, lonlat, rank, bool(is_current))

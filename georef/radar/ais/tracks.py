"""Ships' tracks, and where a ship was between its reports."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from georef.core.arrays import Floats, Ints, finite_rows, lengths
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.earth.geocentric import to_geocentric

KNOT = 1852 / 3600

_FASTEST = 60 * KNOT
_JUMP_METRES = 2000.0  # beyond the fastest speed: long-range reports are coarse, and times may be rounded
_MOST_NAMESAKES = 20
_FIX_METRES = 15.0
_WANDER = 0.1  # of the distance from the nearest report, by which a ship strays from a steady course
_TURN_SECONDS = 120.0  # over less than this, a ship hardly strays
_UNKNOWN_SPEED = 5.0  # m/s, as a standard error
_BASELINE_SECONDS = 90.0  # either side of a time, for a velocity from positions


@dataclass(frozen=True, eq=False)
class Track:
    """One ship's reports in order of time.

    Attributes:
        length_m: the ship's own length; 0 if unknown.
        time: seconds since 1970.
        speed, course: in m/s and in radians from north; NaN where not available.
    """

    mmsi: int
    name: str
    length_m: float
    time: Floats
    lonlat: Floats
    speed: Floats
    course: Floats

    @property
    def label(self) -> str:
        return self.name or f"MMSI {self.mmsi:09d}"


class PlaneTrack:
    """A track in a local plane, in metres. It is straight between reports, and steady beyond its ends."""

    def __init__(self, track: Track, plane: CrsTransformer) -> None:
        self.track, self.time, self.places = track, track.time, plane.forward(track.lonlat)
        north = plane.forward(track.lonlat[-1:] - [0, 1e-4])[0] - self.places[-1]
        bearing = track.course + np.arctan2(*-north)
        reported = track.speed[:, None] * np.column_stack([np.sin(bearing), np.cos(bearing)])
        reported[track.speed < 0.3] = 0  # a ship at rest often has no course
        self._reported = reported

    def position(self, times: Floats) -> Floats:
        inside = np.clip(times, self.time[0], self.time[-1])
        return np.asarray(self._between(inside) + (times - inside)[:, None] * self.velocity(inside))

    def velocity(self, times: Floats) -> Floats:
        """Return the velocity of a report close in time, or else that between the positions."""
        inside, nearest = np.clip(times, self.time[0], self.time[-1]), self._nearest(times)
        before, after = (
            np.clip(inside + step, self.time[0], self.time[-1])
            for step in (-_BASELINE_SECONDS, _BASELINE_SECONDS)
        )
        moved = (self._between(after) - self._between(before)) / np.maximum(after - before, 1)[:, None]
        is_reported = finite_rows(self._reported[nearest]) & (abs(self.time[nearest] - inside) <= 60)
        return np.asarray(np.where(is_reported[:, None], self._reported[nearest], moved))

    def silence(self, times: Floats) -> Floats:
        """Return the seconds to the nearest report."""
        return np.asarray(np.abs(self.time[self._nearest(times)] - times))

    def error(self, times: Floats) -> Floats:
        """Return the standard error per axis of `position`, in metres."""
        silence, speed = self.silence(times), lengths(self.velocity(times))
        if len(self.time) == 1 and not finite_rows(self._reported)[0]:
            return np.asarray(_FIX_METRES + _UNKNOWN_SPEED * silence)
        is_beyond = (times < self.time[0]) | (times > self.time[-1])
        strayed = _WANDER * (1 + is_beyond) * (speed + 0.3) * silence**2 / (silence + _TURN_SECONDS)
        return np.asarray(np.hypot(_FIX_METRES, strayed))

    def _between(self, times: Floats) -> Floats:
        return np.column_stack([np.interp(times, self.time, axis) for axis in self.places.T])

    def _nearest(self, times: Floats) -> Ints:
        return np.rint(np.interp(times, self.time, np.arange(len(self.time)))).astype(int)


def possible_runs(time: Floats, lonlat: Floats) -> list[Ints]:
    """Split one MMSI's reports into runs that a ship could have sailed, and leave out the stray ones.

    There are several runs when ships share an MMSI, as those with a factory setting do.
    """
    places = to_geocentric(lonlat, np.zeros(len(time)))
    steps = np.linalg.norm(np.diff(places, axis=0), axis=1)
    jumps = np.flatnonzero(steps > _FASTEST * np.diff(time) + _JUMP_METRES) + 1
    runs: list[list[Ints]] = []
    for piece in np.split(np.arange(len(time)), jumps):
        ends = [run[-1][-1] for run in runs]
        apart = np.linalg.norm(places[ends] - places[piece[0]], axis=1)
        apart[apart > _FASTEST * (time[piece[0]] - time[ends]) + _JUMP_METRES] = np.inf
        if np.isfinite(apart).any():
            runs[int(apart.argmin())].append(piece)
        elif len(runs) < _MOST_NAMESAKES:
            runs.append([piece])
    joined = sorted(map(np.concatenate, runs), key=len, reverse=True)
    return [run for run in joined if len(run) >= min(max(3, len(joined[0]) / 20), len(joined[0]))]

"""Matching radar targets to AIS tracks."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from georef.core.arrays import Floats, finite_rows, lengths
from georef.geodesy.datums.transformer import CrsTransformer
from georef.geodesy.earth.geocentric import to_geocentric
from georef.radar.ais.tracks import PlaneTrack
from georef.radar.sensor.range_doppler import OrbitModel

# A moving ship's place in the image is uncertain by its speed times one of these, as a standard error.
_WITH_ORBIT_SECONDS = 12.0  # late time stamps, and the error of the velocity that gives its shift
_WITHOUT_ORBIT_SECONDS = 55.0  # its line's time and its shift, of up to 85 s times its speed, are unknown
_ROUNDED_SECONDS = 30.0  # times that are whole minutes
_ANTENNA_METRES = 50.0  # from the brightest part of a ship; a quarter of its length, if that is more
_SEEN_ODDS = 3.0  # that a ship with AIS is detected
_WITHOUT_AIS = 0.3  # share of targets
_LEAST_DENSITY = 1 / 300e6  # of targets per m²
_CROWD_METRES = 2000.0


@dataclass(frozen=True, eq=False)
class Expected:
    """Where ships should appear in the image, in a local plane, and the standard error per axis in metres."""

    places: Floats
    errors: Floats


def expected_places(
    tracks: Sequence[PlaneTrack], plane: CrsTransformer, start: float, orbit: OrbitModel | None
) -> Expected:
    """Return where each ship is imaged. `start` is the time of the first line, in seconds since 1970."""
    times = np.full((len(tracks), 1), start)
    places = np.reshape([track.position(time) for track, time in zip(tracks, times, strict=True)], (-1, 2))
    if orbit is not None:
        rows = orbit.to_pixel(plane.backward(places))[:, 1:]
        times = start + np.nan_to_num(rows - 0.5) * orbit._annotation.line_seconds
    states = np.reshape(
        [
            np.hstack([track.position(time)[0], track.velocity(time)[0], track.error(time)])
            for track, time in zip(tracks, times, strict=True)
        ],
        (-1, 5),
    )
    places, velocities = states[:, :2], states[:, 2:4]
    if orbit is not None:
        places = plane.forward(imaged_at(orbit, plane.backward(places), plane.backward(places + velocities)))
    seconds = np.hypot(
        _WITHOUT_ORBIT_SECONDS if orbit is None else _WITH_ORBIT_SECONDS,
        [_ROUNDED_SECONDS * (not (track.time % 60).any()) for track in tracks],
    )
    antenna = np.maximum(_ANTENNA_METRES, [each.track.length_m / 4 for each in tracks])
    return Expected(places, np.sqrt(states[:, 4] ** 2 + (seconds * lengths(velocities)) ** 2 + antenna**2))


def imaged_at(orbit: OrbitModel, lonlat: Floats, second_later: Floats) -> Floats:
    """Return the longitudes and latitudes at which moving ships are imaged.

    A target is focused in the line at which its range stops changing. For a ship that moves away from the
    radar that is early, so it appears behind its true place, against the direction of flight.
    """
    pixel, line_seconds = orbit.to_pixel(lonlat), orbit._annotation.line_seconds
    ship, later = (to_geocentric(each, np.zeros(len(each))) for each in (lonlat, second_later))
    satellite, velocity, acceleration = orbit._state((pixel[:, 1] - 0.5) * line_seconds)
    sight = ship - satellite
    early = (sight * (later - ship)).sum(axis=1) / (velocity**2 - sight * acceleration).sum(axis=1)
    pixel[:, 1] -= early / line_seconds
    return orbit.to_ground(pixel)


def match_chances(targets: Floats, target_errors: Floats, expected: Expected) -> Floats:
    """Return the (targets, tracks) chance that a target is that ship, given that no ship is seen twice.

    The chances are found by belief propagation (Williams and Lau 2014, IEEE Trans. Aerosp. Electron. Syst.
    50(4)). Unlike one best assignment, they show when two ships are too close to be told apart.
    """
    variances = target_errors[:, None] ** 2 + expected.errors**2
    squared = ((targets[:, None] - expected.places) ** 2).sum(axis=-1) / variances
    fits = np.where(finite_rows(expected.places), np.exp(-squared / 2) / (2 * np.pi * variances), 0)
    neighbours = KDTree(targets).query_ball_point(targets, _CROWD_METRES, return_length=True) - 1
    density = np.maximum(_LEAST_DENSITY, neighbours / (np.pi * _CROWD_METRES**2))
    odds = _SEEN_ODDS * fits / (_WITHOUT_AIS * density[:, None])
    is_free = np.ones_like(odds)
    for _ in range(50):
        claims = odds / (1 + (odds * is_free).sum(axis=1, keepdims=True) - odds * is_free)
        is_free = 1 / (1 + claims.sum(axis=0) - claims)
    return np.asarray(odds * is_free / (1 + (odds * is_free).sum(axis=1, keepdims=True)))

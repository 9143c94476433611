"""Invented AIS for the ships of a simulated scene, as a MarineCadastre table."""

from __future__ import annotations

from datetime import datetime, timedelta

import numpy as np
import shapely

from georef.core.arrays import Floats, lengths
from georef.models.core.base import Model, metre_steps
from georef.radar.ais.tracks import KNOT
from georef.radar.reference.land import Land

START = datetime(2011, 8, 1, 8)

_FIRST_MMSI = 999_000_001  # no country has the code 999, so no real ship has these
_TIMES = np.arange(-4 * 3600, 1800, 180.0)
_LINE_SPEED = 6700.0  # m/s at which the lines are recorded
_SHIFT_SECONDS = 55.0  # slant range over the satellite's speed, times the sine of the incidence
_DRIFT = np.array([0.2, -0.15])  # m/s along columns and rows
_SILENT = 7  # one ship in so many sends no AIS


def traffic_text(
    random: np.random.Generator, ships: Floats, wake: Floats, land: Land, truth: Model, pixel_metres: float
) -> str:
    """Return AIS for the ships that are imaged at the pixels `ships`, of which the first left `wake`.

    One more ship crossed the slick's middle three hours before the image, and has left.
    """
    ashore = shapely.union_all(shapely.make_valid(land.polygons))
    rows = []
    for number, pixel in enumerate([*ships, None]):
        if number % _SILENT == _SILENT - 1 and pixel is not None:
            continue
        times = _TIMES + random.integers(180)
        speed, angle = random.uniform(4, 8) / pixel_metres, random.uniform(0, 2 * np.pi)
        velocity = speed * np.array([np.cos(angle), np.sin(angle)])
        if pixel is None:
            places = wake[len(wake) // 2] + np.outer(times + 3 * 3600, velocity)
        else:
            ages = pixel[1] * pixel_metres / _LINE_SPEED - times
            if number == 0:
                places, velocity = _polluter(np.vstack([pixel, wake]), ages, speed, pixel_metres)
            else:
                places = pixel - np.outer(ages, velocity)
            places[:, 1] += _SHIFT_SECONDS * velocity[0]  # a ship that recedes is imaged in an earlier line
        steps = np.einsum("nij,nj->ni", metre_steps(truth, places), np.gradient(places, times, axis=0))
        knots, courses = lengths(steps) / KNOT, np.degrees(np.arctan2(*steps.T)) % 360
        on_land = shapely.contains_xy(ashore, *places.T)
        is_afloat = (times > times[on_land & (times < 0)].max(initial=-np.inf)) & ~on_land
        table = np.column_stack([times, truth.to_ground(places), knots, courses])[is_afloat]
        for seconds, lon, lat, sog, cog in table[np.isfinite(table).all(axis=1)]:
            time = (START + timedelta(seconds=seconds)).isoformat()
            motion = f"{lat:.5f},{lon:.5f},{sog:.1f},{round(cog, 1) % 360:.1f}"
            rows.append((time, f"{_FIRST_MMSI + number},{time},{motion},SIMULATED {number + 1}"))
    return (
        "\n".join(["MMSI,BaseDateTime,LAT,LON,SOG,COG,VesselName", *(row for _, row in sorted(rows))]) + "\n"
    )


def _polluter(oil: Floats, ages: Floats, speed: float, pixel_metres: float) -> tuple[Floats, Floats]:
    """Return the pixels from which the line of `oil` has drifted in `ages` seconds, and the last velocity."""
    ends = [oil[0] + 1000 * (oil[0] - oil[1]), oil[-1] + 1000 * (oil[-1] - oil[-2])]
    line = np.vstack([ends[0], oil, ends[1]])
    along = np.cumsum(lengths(np.diff(line, axis=0, prepend=line[:1])))
    laid = (along - along[1]) / speed
    places = np.column_stack([np.interp(ages, laid, axis) for axis in line.T])
    drift = _DRIFT / pixel_metres
    return places - np.outer(ages, drift), (oil[0] - oil[1]) / laid[2] + drift

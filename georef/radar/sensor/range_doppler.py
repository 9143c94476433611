"""The orbit model: a pixel is where a sphere of slant range, the zero-Doppler plane and a surface meet."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import datetime
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from georef.core.arrays import Box, Floats, Ints, as_pairs, finite_rows, lattice
from georef.core.outputs import PathLike
from georef.errors import GeorefError
from georef.geodesy.crs.base import WGS84
from georef.geodesy.earth.geocentric import from_geocentric, to_geocentric
from georef.geodesy.numeric.angles import from_180_west, unwrap_near
from georef.models.core.on_surface import SurfaceModel
from georef.models.terrain.dem import Dem, surface_from_record
from georef.models.terrain.surfaces import Level, Sea, Surface, broadcast_heights
from georef.radar.sensor.geometry import SarGeometry
from georef.radar.sensor.tags import level_tag

_SPEED_OF_LIGHT = 299_792_458.0
_ORBIT_DEGREE = 7
_BEYOND_SWATH = 0.1  # of its width; further out the range polynomials are continued in a straight line
_LOWEST, _HIGHEST = -500.0, 10_000.0


@dataclass(frozen=True, eq=False, repr=False)
class OrbitModel(SurfaceModel):
    """Range-Doppler geometry of a right-looking ground-range image, in WGS 84 longitude and latitude.

    Both directions take an optional `height` in metres above the ellipsoid, a number or (n,), in place of
    the model's own surface.

    Attributes:
        name: "orbit".
        crs: WGS 84.
    """

    _annotation: SarGeometry
    _surface: Surface

    name = "orbit"
    crs = WGS84

    def __repr__(self) -> str:
        return f"<orbit model of {self._annotation.mission} at {self._annotation.start}, on {self._surface}>"

    def to_pixel(self, ground: ArrayLike, height: ArrayLike | None = None) -> Floats:
        lonlat = as_pairs(ground, "ground positions")
        with np.errstate(invalid="ignore", over="ignore", divide="ignore"):
            heights = (
                self._surface.heights(lonlat) if height is None else broadcast_heights(height, len(lonlat))
            )
            target = to_geocentric(lonlat, heights)
            first, last = self._annotation.states[[0, -1], 0]
            time = np.full(len(target), self._annotation.height * self._annotation.line_seconds / 2)
            for _ in range(5):
                position, velocity, acceleration = self._state(time)
                sight = target - position
                step = _dot(sight, velocity) / (_dot(velocity, velocity) - _dot(sight, acceleration))
                time = np.clip(time + step, first, last)
                if not (np.abs(step) > 1e-5).any():
                    break
            distance = np.sqrt(_dot(sight, sight))
            line_time = time - self._delay(distance)
            sample = self._ground_range(distance, line_time) / self._annotation.sample_metres
            pixel = np.column_stack([sample, line_time / self._annotation.line_seconds]) + 0.5
            is_on_right = _dot(sight, np.cross(velocity, position)) > 0
            seen = (np.abs(step) < 1e-3) & is_on_right & (_dot(sight, target) < 0)
        pixel[~(seen & finite_rows(pixel))] = np.nan
        return pixel

    def to_ground(self, pixel: ArrayLike, height: ArrayLike | None = None) -> Floats:
        sample, line = (as_pairs(pixel, "pixel positions") - 0.5).T
        dem = self.dem
        if height is None and dem is not None:

            def locate(which: Ints, heights: Floats) -> Floats:
                """Follow the circle of one range. In layover, the highest intersection is taken."""
                return self._locate(sample[which], line[which], heights)

            lonlat = dem.meet_from_above(locate, len(line))
        else:
            lonlat = self._locate(
                sample, line, None if height is None else broadcast_heights(height, len(line))
            )
        lonlat[:, 0] = unwrap_near(lonlat[:, 0], self._central_longitude)
        return lonlat

    def _locate(self, sample: Floats, line: Floats, heights: Floats | None) -> Floats:
        with np.errstate(invalid="ignore", over="ignore"):
            line_time = line * self._annotation.line_seconds
            ground_range = sample * self._annotation.sample_metres
            distance = self._slant_range(ground_range, self._range_coefficients(line_time))[0]
            time = line_time + self._delay(distance)
            first, last = self._annotation.states[[0, -1], 0]
            position, velocity, _ = self._state(np.where((time >= first) & (time <= last), time, np.nan))
            right = _unit(np.cross(velocity, position))
            down = _unit(np.cross(velocity, right))

            def at(angle: Floats) -> Floats:
                look = np.cos(angle)[:, None] * down + np.sin(angle)[:, None] * right
                point: Floats = position + distance[:, None] * look
                return point

            # Newton's method on the look angle, started from a sphere.
            radius = np.sqrt(_dot(position, position))
            earth = radius - from_geocentric(position)[1] + (0 if heights is None else heights)
            angle = np.arccos((radius**2 + distance**2 - earth**2) / (2 * radius * distance))
            for _ in range(5):
                lonlat, reached = from_geocentric(at(angle))
                miss = (self._surface.heights(lonlat) if heights is None else heights) - reached
                angle = angle + miss / (distance * np.sin(angle) * radius / earth)
            return np.where(np.abs(miss)[:, None] < 0.01, from_geocentric(at(angle))[0], np.nan)

    def _delay(self, distance: Floats) -> Floats:
        """Return zero-Doppler time minus line time, which allows for the echo's travel to mid-swath only."""
        delay: Floats = (distance - self._middle_range) / _SPEED_OF_LIGHT
        return delay

    @cached_property
    def _middle_range(self) -> float:
        edges = np.array([0, self._swath])
        return float(self._slant_range(edges, self._range_coefficients(np.zeros(2)))[0].mean())

    @property
    def _swath(self) -> float:
        return self._annotation.width * self._annotation.sample_metres

    @cached_property
    def _central_longitude(self) -> float:
        cols, rows = (np.array([[0, 0], [0.5, 0.5], [1, 1], [0, 1], [1, 0]]) * self.image_box[2:]).T
        longitudes = self._locate(cols, rows, np.zeros(5))[:, 0]
        if np.isnan(longitudes).any():
            raise GeorefError(
                "the annotation's orbit and ranges do not meet the Earth; download the product again"
            )
        return float(from_180_west(unwrap_near(longitudes, longitudes[1]))[1])

    @cached_property
    def _orbit_polynomials(self) -> tuple[float, float, Floats]:
        """Fit them in (time - centre) / reach. ESA's velocities are not quite the positions' slope."""
        states = self._annotation.states
        centre, reach = states[:, 0].mean(), np.ptp(states[:, 0]) / 2
        degree = min(_ORBIT_DEGREE, len(states) - 1)
        fitted = polynomial.polyfit((states[:, 0] - centre) / reach, states[:, 1:], degree)
        acceleration = np.vstack([polynomial.polyder(fitted[:, 3:]) / reach, np.zeros(3)])
        return float(centre), float(reach), np.hstack([fitted, acceleration])

    def _state(self, time: Floats) -> tuple[Floats, Floats, Floats]:
        centre, reach, coefficients = self._orbit_polynomials
        values = polynomial.polyval((time - centre) / reach, coefficients).T
        return values[:, :3], values[:, 3:6], values[:, 6:]

    def _range_coefficients(self, time: Floats) -> Floats:
        """Interpolate the ground-to-slant-range coefficients in time, so that the model has no steps."""
        times, *columns = self._annotation.conversions.T
        return np.array([np.interp(time, times, column) for column in columns])

    def _slant_range(self, ground_range: Floats, coefficients: Floats) -> tuple[Floats, Floats]:
        """Return the slant range and its derivative by the ground range."""
        clipped = np.clip(ground_range, -_BEYOND_SWATH * self._swath, (1 + _BEYOND_SWATH) * self._swath)
        value = polynomial.polyval(clipped - coefficients[0], coefficients[1:], tensor=False)
        slope = polynomial.polyval(
            clipped - coefficients[0], polynomial.polyder(coefficients[1:]), tensor=False
        )
        return value + slope * (ground_range - clipped), slope

    def _ground_range(self, distance: Floats, time: Floats) -> Floats:
        coefficients = self._range_coefficients(time)
        ground_range = np.full(len(distance), self._swath / 2)
        for _ in range(8):
            value, slope = self._slant_range(ground_range, coefficients)
            step = (distance - value) / slope
            ground_range += step
            if not (np.abs(step) > 0.1).any():
                break
        return ground_range

    @property
    def image_box(self) -> Box:
        return (0, 0, self._annotation.width, self._annotation.height)

    def raster_tags(self) -> dict[str, str]:
        if self.dem is not None:
            return {}
        return level_tag(self._surface.height if isinstance(self._surface, Level) else None)

    def on_surface(
        self,
        height: float | None = None,
        dem: PathLike | None = None,
        dem_ellipsoidal: bool = False,
        dem_voids_sea: bool = False,
    ) -> OrbitModel:
        """Return the model on another surface, by default the sea. The arguments are `orbit_model`'s."""
        if height is not None and dem is not None:
            raise GeorefError("give either a height or a DEM, not both")
        if dem is None:
            return replace(self, _surface=Sea() if height is None else Level(height))
        pixel = lattice(self.image_box, 9)
        # High ground appears nearer than it is, so the DEM is needed beyond the far edge too.
        rim = np.vstack([self.to_ground(pixel[8::9], _HIGHEST), self.to_ground(pixel[::9], _LOWEST)])
        around = np.vstack([self.to_ground(pixel, 0), rim]).round(6)
        surface = Dem(dem, dem_ellipsoidal, around, voids_sea=dem_voids_sea, locates_at_sea=True)
        return replace(self, _surface=surface)

    def _record(self) -> dict[str, Any]:
        fields = {name: np.asarray(value).tolist() for name, value in vars(self._annotation).items()}
        return {
            "annotation": fields | {"start": self._annotation.start.isoformat()},
            "surface": self._surface.record(),
        }


def orbit_from_record(record: dict[str, Any]) -> OrbitModel:
    fields = record["annotation"]
    tables = {name: np.array(fields[name], dtype=float) for name in ("states", "conversions")}
    annotation = SarGeometry(**(fields | tables | {"start": datetime.fromisoformat(fields["start"])}))
    return OrbitModel(annotation, surface_from_record(record["surface"], locates_at_sea=True))


def _dot(first: Floats, second: Floats) -> Floats:
    product: Floats = np.einsum("ni,ni->n", first, second)
    return product


def _unit(vectors: Floats) -> Floats:
    scaled: Floats = vectors / np.sqrt(_dot(vectors, vectors))[:, None]
    return scaled

"""Slopes, contours, and inclined lines and planes.

Points are (easting, northing, height) in one unit. Other lengths are metres, and angles are degrees.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from georef.core.arrays import Floats, Ints
from georef.errors import GeorefError
from georef.geodesy.numeric.checks import (
    as_azimuths,
    as_bounded,
    as_columns,
    as_grid_xy,
    as_numbers,
    as_positive,
    as_result,
    broadcast,
    check_rows,
    stack_last,
    wrap_360,
)
from georef.geodesy.survey.bearings import local_offset

_MAX_CROSSINGS = 10_000_000

_PARALLEL = 1e-9  # radians within which two directions count as parallel


@dataclass(frozen=True, init=False)
class Slope:
    """The slope of a line or of the ground.

    Attributes:
        gradient: the rise over the horizontal run; negative downhill.

    Examples:
        >>> print(georef.geodesy.Slope.of(rise=5, run=20).percent)
        25.0
    """

    gradient: Floats

    def __init__(self, gradient: ArrayLike) -> None:
        object.__setattr__(self, "gradient", as_result(as_numbers(gradient, "gradient")))

    @classmethod
    def of(cls, rise: ArrayLike, run: ArrayLike) -> Slope:
        """Create a slope from a rise and a horizontal run, such as contour interval and spacing."""
        return cls(np.divide(*broadcast(as_numbers(rise, "rise"), as_positive(run, "run"))))

    @classmethod
    def from_degrees(cls, degrees: ArrayLike) -> Slope:
        angle = as_numbers(degrees, "slope")
        check_rows(np.abs(angle) >= 90, "a slope of {}° has no gradient; give less than 90°", angle)
        return cls(np.tan(np.radians(angle)))

    @property
    def degrees(self) -> Floats:
        return as_result(np.degrees(np.arctan(self.gradient)))

    @property
    def percent(self) -> Floats:
        return as_result(100 * self.gradient)

    @property
    def per_mille(self) -> Floats:
        return as_result(1000 * self.gradient)

    def contour_spacing(self, interval: ArrayLike) -> Floats:
        """Return the horizontal metres between contours, which are infinite on level ground."""
        with np.errstate(divide="ignore"):
            return as_result(
                np.divide(*broadcast(as_positive(interval, "contour interval"), np.abs(self.gradient)))
            )


@dataclass(frozen=True)
class ContourCrossings:
    """The crossings: each has its line's index, the contour's height, and its distance along the line."""

    line: Ints
    height: Floats
    distance: Floats


def contour_crossings(
    start_height: ArrayLike, end_height: ArrayLike, length: ArrayLike, interval: ArrayLike
) -> ContourCrossings:
    """Return where contours cross lines of even slope, in order. Ends count; a level line has none.

    Args:
        start_height: of each line, in metres.
        end_height: of each line, in metres.
        length: of each line, in metres.
        interval: the contour interval in metres.

    Returns:
        A record with arrays `line` (the line's index), `height` and `distance` (from the line's start).

    Raises:
        GeorefError: if a length or interval is not positive, or there are over ten million crossings.

    Examples:
        >>> found = georef.geodesy.contour_crossings(95, 115, length=200, interval=10)
        >>> found.height.tolist(), found.distance.tolist()
        ([100.0, 110.0], [50.0, 150.0])
    """
    inputs = broadcast(
        as_numbers(start_height, "start's height"),
        as_numbers(end_height, "end's height"),
        as_positive(length, "length"),
        as_positive(interval, "contour interval"),
    )
    first, last, run, step = (each.ravel() for each in inputs)
    sign = np.sign(last - first)
    # The slack keeps a contour that passes through an end, as 0.3 / 0.1 falls short of 3.
    nearest, farthest = np.ceil(sign * first / step - 1e-9), np.floor(sign * last / step + 1e-9)
    counts = (farthest - nearest + 1) * np.abs(sign)
    if counts.sum() > _MAX_CROSSINGS:
        raise GeorefError(f"that makes {counts.sum():.3g} crossings; give a wider contour interval")
    line = np.repeat(np.arange(len(counts)), counts.astype(int))
    along = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
    height = (nearest[line] + along) * (sign * step)[line] + 0.0
    fraction = (height - first[line]) / (last - first)[line]
    return ContourCrossings(line, height, np.clip(fraction, 0, 1) * run[line])


@dataclass(frozen=True, init=False)
class InclinedLine:
    """A straight line in space, through a point.

    Attributes:
        point: easting, northing and height, in one unit.
        bearing: degrees clockwise from grid north.
        elevation: degrees above the horizontal, from -90 to 90.

    Examples:
        >>> line = georef.geodesy.InclinedLine((0, 0, 0), bearing=0, elevation=0)
        >>> print(line.distance_to((3, 10, 4)).round(3))
        5.0
    """

    point: Floats
    bearing: Floats
    elevation: Floats

    def __init__(self, point: ArrayLike, bearing: ArrayLike, elevation: ArrayLike) -> None:
        object.__setattr__(self, "point", _as_points(point))
        object.__setattr__(self, "bearing", wrap_360(as_azimuths(bearing, "bearing")))
        object.__setattr__(self, "elevation", as_result(as_bounded(elevation, "elevation", -90, 90)))

    @classmethod
    def through(cls, start: ArrayLike, end: ArrayLike) -> InclinedLine:
        vector = _vector(_as_points(start), _as_points(end))
        check_rows(_norm(vector) == 0, "the two points coincide; give two that are apart")
        bearing, zenith = _polar(vector)
        return cls(start, bearing, 90 - zenith)

    @property
    def _direction(self) -> Floats:
        return local_offset(self.bearing, 90 - self.elevation, 1)

    def angle_to(self, other: InclinedLine) -> Floats:
        """Return the angle in degrees, from 0 if the lines are parallel to 90 if perpendicular."""
        return _acute_angle(self._direction, other._direction)

    def distance_to(self, other: InclinedLine | ArrayLike) -> Floats:
        """Return the shortest distance to a point or to another line."""
        if not isinstance(other, InclinedLine):
            return _norm(_cross(_vector(self.point, _as_points(other)), self._direction))
        across = _cross(self._direction, other._direction)
        skew = np.abs(_dot(_vector(self.point, other.point), across)) / np.maximum(_norm(across), _PARALLEL)
        return as_result(np.where(_norm(across) > _PARALLEL, skew, self.distance_to(other.point)))


@dataclass(frozen=True, init=False)
class InclinedPlane:
    """A sloping plane, through a point.

    Attributes:
        point: easting, northing and height, in one unit.
        dip_direction: the grid bearing towards which it falls, in degrees.
        dip: its angle below the horizontal, from 0 to 90 degrees.

    Examples:
        >>> plane = georef.geodesy.InclinedPlane((0, 0, 100), dip_direction=90, dip=45)
        >>> print(plane.height_at((30, 0)).round(3))
        70.0
    """

    point: Floats
    dip_direction: Floats
    dip: Floats

    def __init__(self, point: ArrayLike, dip_direction: ArrayLike, dip: ArrayLike) -> None:
        object.__setattr__(self, "point", _as_points(point))
        object.__setattr__(self, "dip_direction", wrap_360(as_azimuths(dip_direction, "dip direction")))
        object.__setattr__(self, "dip", as_result(as_bounded(dip, "dip", 0, 90)))

    @classmethod
    def from_strike(cls, point: ArrayLike, strike: ArrayLike, dip: ArrayLike) -> InclinedPlane:
        """Create a plane that falls to the right of its strike."""
        return cls(point, wrap_360(as_azimuths(strike, "strike") + 90), dip)

    @classmethod
    def through(cls, first: ArrayLike, second: ArrayLike, third: ArrayLike) -> InclinedPlane:
        one, other = (_vector(_as_points(first), _as_points(each)) for each in (second, third))
        normal = _cross(one, other)
        flat = _norm(normal) <= _PARALLEL * _norm(one) * _norm(other)
        check_rows(flat, "the three points lie on one line; give one to the side")
        return cls(first, *_polar(np.where(normal[..., 2:] < 0, -normal, normal + 0.0)))

    @property
    def strike(self) -> Floats:
        return wrap_360(self.dip_direction - 90)

    @property
    def _normal(self) -> Floats:
        return local_offset(self.dip_direction, self.dip, 1)

    def height_at(self, position: ArrayLike) -> Floats:
        """Return the plane's height at (easting, northing)."""
        check_rows(self.dip == 90, "a vertical plane has no height; give a dip under 90°")
        return as_result(
            -self.distance_to(stack_last(*as_grid_xy(position), np.zeros(()))) / self._normal[..., 2]
        )

    def distance_to(self, point: ArrayLike) -> Floats:
        """Return the perpendicular distance to a point, negative if the point is below the plane."""
        return _dot(_vector(self.point, _as_points(point)), self._normal)

    def angle_to(self, other: InclinedPlane | InclinedLine) -> Floats:
        """Return the angle in degrees, from 0 if the two are parallel to 90 if perpendicular."""
        if isinstance(other, InclinedLine):
            return as_result(90 - _acute_angle(self._normal, other._direction))
        return _acute_angle(self._normal, other._normal)

    def pierced_by(self, line: InclinedLine) -> Floats:
        """Return the point at which a line meets the plane. Raises GeorefError if they are parallel."""
        approach = _dot(self._normal, line._direction)
        check_rows(np.abs(approach) < _PARALLEL, "the line is parallel to the plane, so they do not cross")
        return as_result(line.point - (self.distance_to(line.point) / approach)[..., None] * line._direction)

    def intersection(self, other: InclinedPlane) -> InclinedLine:
        """Return the line in both planes, pointing downhill, from its point nearest to `self.point`."""
        along = _cross(self._normal, other._normal)
        check_rows(_norm(along) < _PARALLEL, "the planes are parallel, so they do not cross")
        towards = _cross(along, self._normal)
        point = self.point - (other.distance_to(self.point) / _norm(along) ** 2)[..., None] * towards
        bearing, zenith = _polar(np.where(along[..., 2:] > 0, -along, along))
        return InclinedLine(point, bearing, 90 - zenith)


def _as_points(values: ArrayLike) -> Floats:
    return stack_last(*as_columns(values, "point", ("easting", "northing", "height")))


def _dot(first: Floats, second: Floats) -> Floats:
    return as_result(np.multiply(*broadcast(first, second)).sum(axis=-1))


def _cross(first: Floats, second: Floats) -> Floats:
    first, second = broadcast(first, second)
    return as_result(np.cross(first, second))


def _norm(vector: Floats) -> Floats:
    return as_result(np.linalg.norm(vector, axis=-1))


def _vector(start: Floats, end: Floats) -> Floats:
    return as_result(np.subtract(*broadcast(end, start)))


def _acute_angle(first: Floats, second: Floats) -> Floats:
    return as_result(np.degrees(np.arctan2(_norm(_cross(first, second)), np.abs(_dot(first, second)))))


def _polar(vector: Floats) -> tuple[Floats, Floats]:
    """Return a vector's bearing and its angle from straight up, in degrees."""
    east, north, up = np.moveaxis(vector, -1, 0)
    return wrap_360(np.degrees(np.arctan2(east, north))), np.degrees(np.arctan2(np.hypot(east, north), up))

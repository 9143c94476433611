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
    between,
    check_rows,
    columns,
    directions,
    grid_places,
    in_circle,
    matched,
    numbers,
    paired,
    plain,
    positive,
)
from georef.geodesy.survey.bearings import local_offset

_MOST_CROSSINGS = 10_000_000

_PARALLEL = 1e-9
"""Radians within which two directions are one."""


@dataclass(frozen=True, init=False)
class Slope:
    """A `gradient`, which is the rise over the horizontal run; negative downhill."""

    gradient: Floats

    def __init__(self, gradient: ArrayLike) -> None:
        object.__setattr__(self, "gradient", plain(numbers(gradient, "gradient")))

    @classmethod
    def of(cls, rise: ArrayLike, run: ArrayLike) -> Slope:
        """From a rise over a horizontal run, such as a contour interval over the contours' spacing."""
        return cls(np.divide(*matched(numbers(rise, "rise"), positive(run, "run"))))

    @classmethod
    def from_degrees(cls, degrees: ArrayLike) -> Slope:
        angle = numbers(degrees, "slope")
        check_rows(np.abs(angle) >= 90, "a slope of {}° has no gradient; give less than 90°", angle)
        return cls(np.tan(np.radians(angle)))

    @property
    def degrees(self) -> Floats:
        return plain(np.degrees(np.arctan(self.gradient)))

    @property
    def percent(self) -> Floats:
        return plain(100 * self.gradient)

    @property
    def per_mille(self) -> Floats:
        return plain(1000 * self.gradient)

    def contour_spacing(self, interval: ArrayLike) -> Floats:
        """Horizontal metres between contours; infinite on level ground."""
        with np.errstate(divide="ignore"):
            return plain(np.divide(*matched(positive(interval, "contour interval"), np.abs(self.gradient))))


@dataclass(frozen=True)
class ContourCrossings:
    """For each crossing: its line's index, the contour's height, and the distance from the line's start."""

    line: Ints
    height: Floats
    distance: Floats


def contour_crossings(
    start_height: ArrayLike, end_height: ArrayLike, length: ArrayLike, interval: ArrayLike
) -> ContourCrossings:
    """Where contours cross lines of even slope, in order. The ends count; a level line has none."""
    inputs = matched(
        numbers(start_height, "start's height"),
        numbers(end_height, "end's height"),
        positive(length, "length"),
        positive(interval, "contour interval"),
    )
    first, last, run, step = (each.ravel() for each in inputs)
    way = np.sign(last - first)
    # The slack keeps a contour that passes through an end, as 0.3 / 0.1 falls short of 3.
    nearest, farthest = np.ceil(way * first / step - 1e-9), np.floor(way * last / step + 1e-9)
    counts = (farthest - nearest + 1) * np.abs(way)
    if counts.sum() > _MOST_CROSSINGS:
        raise GeorefError(f"that makes {counts.sum():.3g} crossings; give a wider contour interval")
    line = np.repeat(np.arange(len(counts)), counts.astype(int))
    along = np.arange(len(line)) - (np.cumsum(counts) - counts)[line]
    height = (nearest[line] + along) * (way * step)[line] + 0.0
    share = (height - first[line]) / (last - first)[line]
    return ContourCrossings(line, height, np.clip(share, 0, 1) * run[line])


def _points(values: ArrayLike) -> Floats:
    return paired(*columns(values, "point", ("easting", "northing", "height")))


def _dot(first: Floats, second: Floats) -> Floats:
    return plain(np.multiply(*matched(first, second)).sum(axis=-1))


def _cross(first: Floats, second: Floats) -> Floats:
    first, second = matched(first, second)
    return plain(np.cross(first, second))


def _size(vector: Floats) -> Floats:
    return plain(np.linalg.norm(vector, axis=-1))


def _from_to(start: Floats, end: Floats) -> Floats:
    return plain(np.subtract(*matched(end, start)))


def _acute(first: Floats, second: Floats) -> Floats:
    return plain(np.degrees(np.arctan2(_size(_cross(first, second)), np.abs(_dot(first, second)))))


def _polar(vector: Floats) -> tuple[Floats, Floats]:
    """The bearing, and the angle from straight up."""
    east, north, up = np.moveaxis(vector, -1, 0)
    return in_circle(np.degrees(np.arctan2(east, north))), np.degrees(np.arctan2(np.hypot(east, north), up))


@dataclass(frozen=True, init=False)
class InclinedLine:
    """Through a point, at a grid bearing and an elevation above the horizontal, in degrees."""

    point: Floats
    bearing: Floats
    elevation: Floats

    def __init__(self, point: ArrayLike, bearing: ArrayLike, elevation: ArrayLike) -> None:
        object.__setattr__(self, "point", _points(point))
        object.__setattr__(self, "bearing", in_circle(directions(bearing, "bearing")))
        object.__setattr__(self, "elevation", plain(between(elevation, "elevation", -90, 90)))

    @classmethod
    def through(cls, start: ArrayLike, end: ArrayLike) -> InclinedLine:
        vector = _from_to(_points(start), _points(end))
        check_rows(_size(vector) == 0, "the two points coincide; give two that are apart")
        bearing, zenith = _polar(vector)
        return cls(start, bearing, 90 - zenith)

    @property
    def _direction(self) -> Floats:
        return local_offset(self.bearing, 90 - self.elevation, 1)

    def angle_to(self, other: InclinedLine) -> Floats:
        """Degrees, from 0 if they are parallel to 90 if they are perpendicular."""
        return _acute(self._direction, other._direction)

    def distance_to(self, other: InclinedLine | ArrayLike) -> Floats:
        """The shortest, to a point or to another line."""
        if not isinstance(other, InclinedLine):
            return _size(_cross(_from_to(self.point, _points(other)), self._direction))
        across = _cross(self._direction, other._direction)
        skew = np.abs(_dot(_from_to(self.point, other.point), across)) / np.maximum(_size(across), _PARALLEL)
        return plain(np.where(_size(across) > _PARALLEL, skew, self.distance_to(other.point)))


@dataclass(frozen=True, init=False)
class InclinedPlane:
    """Through a point, falling by `dip` degrees towards the grid bearing `dip_direction`."""

    point: Floats
    dip_direction: Floats
    dip: Floats

    def __init__(self, point: ArrayLike, dip_direction: ArrayLike, dip: ArrayLike) -> None:
        object.__setattr__(self, "point", _points(point))
        object.__setattr__(self, "dip_direction", in_circle(directions(dip_direction, "dip direction")))
        object.__setattr__(self, "dip", plain(between(dip, "dip", 0, 90)))

    @classmethod
    def from_strike(cls, point: ArrayLike, strike: ArrayLike, dip: ArrayLike) -> InclinedPlane:
        """The plane falls to the right of its strike."""
        return cls(point, in_circle(directions(strike, "strike") + 90), dip)

    @classmethod
    def through(cls, first: ArrayLike, second: ArrayLike, third: ArrayLike) -> InclinedPlane:
        one, other = (_from_to(_points(first), _points(each)) for each in (second, third))
        normal = _cross(one, other)
        flat = _size(normal) <= _PARALLEL * _size(one) * _size(other)
        check_rows(flat, "the three points lie on one line; give one to the side")
        return cls(first, *_polar(np.where(normal[..., 2:] < 0, -normal, normal + 0.0)))

    @property
    def strike(self) -> Floats:
        return in_circle(self.dip_direction - 90)

    @property
    def _normal(self) -> Floats:
        return local_offset(self.dip_direction, self.dip, 1)

    def height_at(self, position: ArrayLike) -> Floats:
        """At (easting, northing)."""
        check_rows(self.dip == 90, "a vertical plane has no height; give a dip under 90°")
        return plain(-self.distance_to(paired(*grid_places(position), np.zeros(()))) / self._normal[..., 2])

    def distance_to(self, point: ArrayLike) -> Floats:
        """Square to the plane; negative below it."""
        return _dot(_from_to(self.point, _points(point)), self._normal)

    def angle_to(self, other: InclinedPlane | InclinedLine) -> Floats:
        """Degrees, from 0 if they are parallel to 90 if they are perpendicular."""
        if isinstance(other, InclinedLine):
            return plain(90 - _acute(self._normal, other._direction))
        return _acute(self._normal, other._normal)

    def pierced_by(self, line: InclinedLine) -> Floats:
        """The point at which a line meets the plane."""
        approach = _dot(self._normal, line._direction)
        check_rows(np.abs(approach) < _PARALLEL, "the line is parallel to the plane, so they do not cross")
        return plain(line.point - (self.distance_to(line.point) / approach)[..., None] * line._direction)

    def intersection(self, other: InclinedPlane) -> InclinedLine:
        """The line in both planes, pointing downhill, through its point nearest to this plane's."""
        along = _cross(self._normal, other._normal)
        check_rows(_size(along) < _PARALLEL, "the planes are parallel, so they do not cross")
        towards = _cross(along, self._normal)
        point = self.point - (other.distance_to(self.point) / _size(along) ** 2)[..., None] * towards
        bearing, zenith = _polar(np.where(along[..., 2:] > 0, -along, along))
        return InclinedLine(point, bearing, 90 - zenith)
